"""Demand models: the distribution of D_i in one period."""

import copy
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np
from scipy import special

from scenarios.base.arrays import Floats, Ints
from scenarios.base.errors import InputError, some
from scenarios.base.registry import Registry
from scenarios.model.network import Network
from scenarios.model.settings import DEFAULT_KAPPA, Settings


class DemandModel(Protocol):
    """A distribution of one period's demand that knows its moments."""

    @property
    def mean(self) -> Floats:
        """d_i for each customer."""

    @property
    def sd(self) -> Floats:
        """Standard deviation for each customer."""

    def sample(self, rng: np.random.Generator, count: int) -> Floats:
        """`count` periods by customers. Each row has the model's distribution; rows may be stratified."""


demand_models: Registry[Callable[[Network, Settings], DemandModel]] = Registry("demand model")


def latin_hypercube(rng: np.random.Generator, count: int, width: int) -> Floats:
    """Uniform numbers of which each column has exactly one in each of `count` equal strata."""
    points = rng.random((width, count))
    points += np.arange(count)
    points /= count
    return np.clip(rng.permuted(points, axis=1, out=points).T, 1e-15, 1 - 1e-15, order="C")


class Marginals:
    """Customers' own distributions, sampled by inversion and joined by a one-factor Gaussian copula."""

    def __init__(self, network: Network, settings: Settings) -> None:
        self.mean = network.demand
        self.sd = (DEFAULT_KAPPA if settings.kappa is None else settings.kappa) * self.mean
        if settings.kappa is None and network.demand_sd is not None:
            self.sd = np.where(np.isnan(network.demand_sd) | (self.mean == 0), self.sd, network.demand_sd)
        self.correlation = settings.correlation

    @property
    def squared_cv(self) -> Floats:
        return (self.sd / np.where(self.mean > 0, self.mean, 1.0)) ** 2

    def quantile(self, levels: Floats) -> Floats:
        raise NotImplementedError

    def at_scores(self, scores: Floats) -> Floats:
        """Each customer's demand where its own normal score is as given."""
        return self.quantile(special.ndtr(scores).clip(1e-300, 1 - 1e-15))

    def sample(self, rng: np.random.Generator, count: int) -> Floats:
        levels = latin_hypercube(rng, count, len(self.mean))
        if self.correlation:
            shared = np.sqrt(self.correlation) * special.ndtri(latin_hypercube(rng, count, 1))
            levels = special.ndtr(shared + np.sqrt(1 - self.correlation) * special.ndtri(levels))
        return self.quantile(levels)


@demand_models.register("lognormal")
class LogNormal(Marginals):
    """The paper's model: σ² = ln(1 + κ²) and μ = ln d_i − σ²/2."""

    def quantile(self, levels: Floats) -> Floats:
        return self.at_scores(special.ndtri(levels))

    def at_scores(self, scores: Floats) -> Floats:
        variance = np.log1p(self.squared_cv)
        demand = np.sqrt(variance) * scores  # the rest is done in place, since samples are large
        demand -= variance / 2
        np.exp(demand, out=demand)
        demand *= self.mean
        return demand


@demand_models.register("gamma")
class Gamma(Marginals):
    def quantile(self, levels: Floats) -> Floats:
        shape = 1 / np.where(self.sd > 0, self.squared_cv, 1.0)
        return self.mean * np.where(self.sd > 0, special.gammaincinv(shape, levels) / shape, 1.0)


@demand_models.register("poisson")
class Poisson(Marginals):
    """Whole units with variance equal to the mean, whatever κ is."""

    def __init__(self, network: Network, settings: Settings) -> None:
        super().__init__(network, settings)
        self.sd = np.sqrt(self.mean)

    def quantile(self, levels: Floats) -> Floats:
        return _count_quantile(levels, self.mean, self.sd, lambda k, i: special.pdtr(k, self.mean[i]))


@demand_models.register("negative-binomial")
class NegativeBinomial(Marginals):
    """Whole units with variance above the mean."""

    def __init__(self, network: Network, settings: Settings) -> None:
        super().__init__(network, settings)
        if len(calm := np.flatnonzero((self.sd**2 <= self.mean) & (self.mean > 0))):
            raise InputError(
                network.name,
                "negative-binomial demand needs a variance above the mean, which these customers lack: "
                + some([network.customers[i] for i in calm]),
                "Raise --kappa or their SD, or use --demand poisson.",
            )

    def quantile(self, levels: Floats) -> Floats:
        def cdf(k: Floats, i: int) -> Floats:
            p = self.mean[i] / self.sd[i] ** 2
            return special.betainc(self.mean[i] * p / (1 - p), k + 1, p)

        return _count_quantile(levels, self.mean, self.sd, cdf)


def _count_quantile(levels: Floats, mean: Floats, sd: Floats, cdf: Callable[[Floats, int], Floats]) -> Floats:
    """Invert each customer's distribution over whole numbers by a table that spans its levels."""
    counts = np.zeros_like(levels)
    for i in np.flatnonzero(mean > 0).tolist():
        low = max(0.0, np.floor(mean[i] - 9 * sd[i]))
        high = np.ceil(mean[i] + 6 * sd[i] + 6)
        while cdf(high, i) < levels[:, i].max():
            high += high - low
        values = np.arange(low, high + 1, max(1.0, (high - low) // 50_000))
        counts[:, i] = values[np.searchsorted(cdf(values, i), levels[:, i]).clip(max=len(values) - 1)]
    return counts


@demand_models.register("bernoulli")
class Bernoulli(Marginals):
    """A customer orders d_i / p with probability p = 1 / (1 + κ²), and otherwise nothing."""

    def quantile(self, levels: Floats) -> Floats:
        probability = 1 / (1 + self.squared_cv)
        return np.where(levels > 1 - probability, self.mean / probability, 0.0)


@dataclass(frozen=True, eq=False)
class Finite:
    """Whole periods, each with its probability, so that peaks and correlation survive."""

    rows: Floats
    probability: Floats

    @classmethod
    def of(cls, rows: Floats, weight: Floats | None = None) -> "Finite":
        """Rows that cannot happen are dropped."""
        if weight is None:
            return cls(rows, np.full(len(rows), 1 / len(rows)))
        return cls(rows[weight > 0], weight[weight > 0] / weight.sum())

    @cached_property
    def mean(self) -> Floats:
        return self.rows[0] + self.probability @ (self.rows - self.rows[0])

    @cached_property
    def sd(self) -> Floats:
        return np.sqrt(self.probability @ (self.rows - self.mean) ** 2)

    @property
    def volatility(self) -> float:
        """The SD of total demand over its mean."""
        total = Finite(self.rows.sum(axis=1, keepdims=True), self.probability)
        return float(total.sd[0] / total.mean[0]) if total.mean[0] else 0.0

    @cached_property
    def by_total(self) -> Ints:
        return np.argsort(self.rows.sum(axis=1), kind="stable")

    @cached_property
    def by_severity(self) -> Ints:
        """The rows from most ordinary to rarest: in total demand, in how far customers exceed their means, or in how
        far one does for its size. A local peak can leave the total as it is."""
        rarity = np.ones(len(self.rows))
        excess = np.maximum(self.rows - self.mean, 0)
        relative = (excess / np.where(self.sd > 0, self.sd, 1.0)).max(axis=1)
        for key in (self.rows.sum(axis=1), np.einsum("si,si->s", excess, excess), relative):
            order = np.argsort(-key, kind="stable")
            rarity[order] = np.minimum(rarity[order], self.probability[order].cumsum())
        return np.argsort(-rarity, kind="stable")

    def row_at(self, levels: Floats) -> Ints:
        """The rows at these quantiles of total demand."""
        at = np.searchsorted(self.probability[self.by_total].cumsum(), levels, side="right")
        return self.by_total[at.clip(max=len(self.rows) - 1)]

    def sample(self, rng: np.random.Generator, count: int) -> Floats:
        return self.rows[self.row_at(latin_hypercube(rng, count, 1)[:, 0])]


@demand_models.register("scenarios")
@demand_models.register("bootstrap")
def from_history(network: Network, settings: Settings) -> DemandModel:
    """κ = 0 leaves the table's mean."""
    if network.history is None:
        raise InputError(
            network.name,
            f"{settings.demand} demand needs a history or scenarios table",
            "Add one (`dctwin fit` writes it), or choose another --demand.",
        )
    table = Finite.of(network.history, network.history_probability)
    if settings.kappa == 0:
        return Fixed(table.mean)
    if settings.kappa is not None or settings.correlation:
        raise InputError(
            network.name,
            f"{settings.demand} demand takes its spread and correlation from its table",
            "Drop --kappa and --correlation, or add --demand lognormal.",
        )
    return table


@dataclass(frozen=True)
class Fixed:
    """Demand without uncertainty."""

    mean: Floats

    @property
    def sd(self) -> Floats:
        return np.zeros_like(self.mean)

    def sample(self, rng: np.random.Generator, count: int) -> Floats:
        return np.tile(self.mean, (count, 1))


def as_finite(model: DemandModel) -> Finite | None:
    """The model's periods, if they can be listed: a table's, or the one of certain demand."""
    if isinstance(model, Finite):
        return model
    return None if np.any(model.sd) else Finite.of(model.mean[None])


class _ScaledMarginals(Marginals):
    def __init__(self, model: Marginals, factor: Floats) -> None:
        self.model = model
        self.factor = factor
        self.correlation = model.correlation
        self.mean = model.mean * factor
        self.sd = model.sd * factor

    def quantile(self, levels: Floats) -> Floats:
        return self.model.quantile(levels) * self.factor


@dataclass(frozen=True, eq=False)
class _Scaled:
    model: DemandModel
    factor: Floats

    @property
    def mean(self) -> Floats:
        return self.model.mean * self.factor

    @property
    def sd(self) -> Floats:
        return self.model.sd * self.factor

    def sample(self, rng: np.random.Generator, count: int) -> Floats:
        return np.asarray(self.model.sample(rng, count)) * self.factor


def scaled_model(model: DemandModel, factor: Floats) -> DemandModel:
    """Each demand times its factor, as a model of the same kind, so that its tails and bands are still known."""
    if np.all(factor == 1):
        return model
    if isinstance(model, Finite):
        return Finite(model.rows * factor, model.probability)
    if type(model) is LogNormal:
        scaled = copy.copy(model)
        scaled.mean = model.mean * factor
        scaled.sd = model.sd * factor
        return scaled
    return _ScaledMarginals(model, factor) if isinstance(model, Marginals) else _Scaled(model, factor)
