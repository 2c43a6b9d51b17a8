"""Demand models, each of which is a distribution of all customers' demand in one period.

Customer i has the random demand D_i with mean d_i. κ is the coefficient of variation: the SD over the mean.
"""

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

MAX_CDF_POINTS = 50_000  # about this many values at most are tabulated to invert a distribution of whole numbers


class DemandModel(Protocol):
    """A distribution of one period's demand that knows its moments."""

    @property
    def mean(self) -> Floats:
        """Return each customer's mean demand."""

    @property
    def sd(self) -> Floats:
        """Return the standard deviation of each customer's demand."""

    def sample(self, rng: np.random.Generator, count: int) -> Floats:
        """Draw `count` scenarios by customers. Each row has the model's distribution; rows may be stratified."""


demand_models: Registry[Callable[[Network, Settings], DemandModel]] = Registry("demand model")


def latin_hypercube(rng: np.random.Generator, count: int, width: int) -> Floats:
    """Draw a Latin hypercube: `count` rows of uniform numbers, with one in each of `count` equal strata a column."""
    points = rng.random((width, count))
    points += np.arange(count)
    points /= count
    return np.clip(rng.permuted(points, axis=1, out=points).T, 1e-15, 1 - 1e-15, order="C")


class Marginals:
    """A model that gives each customer a marginal distribution of its own. Subclasses supply `quantile`.

    A one-factor Gaussian copula joins the customers: each has a standard normal *score*, any two scores have the
    same `correlation`, and a customer's demand is the quantile at its score (inverse transform sampling).
    """

    def __init__(self, network: Network, settings: Settings) -> None:
        self.mean = network.demand
        self.sd = (DEFAULT_KAPPA if settings.kappa is None else settings.kappa) * self.mean
        if settings.kappa is None and network.demand_sd is not None:
            self.sd = np.where(np.isnan(network.demand_sd) | (self.mean == 0), self.sd, network.demand_sd)
        self.correlation = settings.correlation

    @property
    def squared_cv(self) -> Floats:
        """Return the square of each customer's coefficient of variation."""
        return (self.sd / np.where(self.mean > 0, self.mean, 1.0)) ** 2

    def quantile(self, levels: Floats) -> Floats:
        """Return the demand at cumulative probabilities `levels`, which are scenarios by customers."""
        raise NotImplementedError

    def at_scores(self, scores: Floats) -> Floats:
        """Return the demand at standard normal `scores`, which are scenarios by customers."""
        return self.quantile(special.ndtr(scores).clip(1e-300, 1 - 1e-15))

    def sample(self, rng: np.random.Generator, count: int) -> Floats:
        levels = latin_hypercube(rng, count, len(self.mean))
        if self.correlation:
            shared = np.sqrt(self.correlation) * special.ndtri(latin_hypercube(rng, count, 1))
            levels = special.ndtr(shared + np.sqrt(1 - self.correlation) * special.ndtri(levels))
        return self.quantile(levels)


@demand_models.register("lognormal")
class LogNormal(Marginals):
    """Log-normal demand, whose logarithm has the variance σ² = ln(1 + κ²) and the mean μ = ln d_i − σ²/2."""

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
    """Gamma demand, whose upper tail is lighter than that of a log-normal with the same mean and SD."""

    def quantile(self, levels: Floats) -> Floats:
        shape = 1 / np.where(self.sd > 0, self.squared_cv, 1.0)
        return self.mean * np.where(self.sd > 0, special.gammaincinv(shape, levels) / shape, 1.0)


@demand_models.register("poisson")
class Poisson(Marginals):
    """Poisson demand: whole units with a variance equal to the mean, whatever κ is."""

    def __init__(self, network: Network, settings: Settings) -> None:
        super().__init__(network, settings)
        self.sd = np.sqrt(self.mean)

    def quantile(self, levels: Floats) -> Floats:
        return _count_quantile(levels, self.mean, self.sd, lambda k, i: special.pdtr(k, self.mean[i]))


@demand_models.register("negative-binomial")
class NegativeBinomial(Marginals):
    """Negative binomial demand: whole units with a variance above the mean."""

    def __init__(self, network: Network, settings: Settings) -> None:
        super().__init__(network, settings)
        underdispersed = np.flatnonzero((self.sd**2 <= self.mean) & (self.mean > 0))
        if len(underdispersed):
            raise InputError(
                network.name,
                "negative-binomial demand needs a variance above the mean, which these customers lack: "
                + some([network.customers[i] for i in underdispersed]),
                "Raise --kappa or their SD, or use --demand poisson.",
            )

    def quantile(self, levels: Floats) -> Floats:
        def cdf(k: Floats, i: int) -> Floats:
            p = self.mean[i] / self.sd[i] ** 2
            return special.betainc(self.mean[i] * p / (1 - p), k + 1, p)

        return _count_quantile(levels, self.mean, self.sd, cdf)


def _count_quantile(levels: Floats, mean: Floats, sd: Floats, cdf: Callable[[Floats, int], Floats]) -> Floats:
    """Return quantiles of whole-number demand, by looking them up in a table of each customer's distribution.

    `cdf(k, i)` is the probability that customer i's demand is at most k.
    """
    counts = np.zeros_like(levels)
    for i in np.flatnonzero(mean > 0).tolist():
        low = max(0.0, np.floor(mean[i] - 9 * sd[i]))
        high = np.ceil(mean[i] + 6 * sd[i] + 6)
        while cdf(high, i) < levels[:, i].max():
            high += high - low
        values = np.arange(low, high + 1, max(1.0, (high - low) // MAX_CDF_POINTS))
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
    """A discrete distribution of demand: a table of scenarios, which keeps the peaks and correlation of its source.

    Attributes:
        rows: scenarios by customers.
        probability: of each row.
    """

    rows: Floats
    probability: Floats

    @classmethod
    def of(cls, rows: Floats, weight: Floats | None = None) -> "Finite":
        """Make a table from rows with relative weights, by default equal. Rows without weight are dropped."""
        if weight is None:
            return cls(rows, np.full(len(rows), 1 / len(rows)))
        return cls(rows[weight > 0], weight[weight > 0] / weight.sum())

    @cached_property
    def mean(self) -> Floats:
        # Measured from the first row, a customer whose demand never changes has exactly that mean, and an SD of 0.
        return self.rows[0] + self.probability @ (self.rows - self.rows[0])

    @cached_property
    def sd(self) -> Floats:
        return np.sqrt(self.probability @ (self.rows - self.mean) ** 2)

    @property
    def volatility(self) -> float:
        """Return the coefficient of variation of total demand."""
        total = Finite(self.rows.sum(axis=1, keepdims=True), self.probability)
        return float(total.sd[0] / total.mean[0]) if total.mean[0] else 0.0

    @cached_property
    def by_total(self) -> Ints:
        """Return the row numbers in ascending order of total demand."""
        return np.argsort(self.rows.sum(axis=1), kind="stable")

    @cached_property
    def by_severity(self) -> Ints:
        """Return the row numbers from the most ordinary to the most severe.

        A local peak can leave total demand as it is, so severity has three measures. A row counts by the one in
        which it is least likely to be equalled or exceeded.
        """
        excess = np.maximum(self.rows - self.mean, 0)
        total = self.rows.sum(axis=1)
        squared_excess = np.einsum("si,si->s", excess, excess)
        largest_z_score = (excess / np.where(self.sd > 0, self.sd, 1.0)).max(axis=1)
        exceedance = np.ones(len(self.rows))
        for measure in (total, squared_excess, largest_z_score):
            descending = np.argsort(-measure, kind="stable")
            exceedance[descending] = np.minimum(exceedance[descending], self.probability[descending].cumsum())
        return np.argsort(-exceedance, kind="stable")

    def row_at(self, levels: Floats) -> Ints:
        """Return the numbers of the rows at these quantiles of total demand."""
        at = np.searchsorted(self.probability[self.by_total].cumsum(), levels, side="right")
        return self.by_total[at.clip(max=len(self.rows) - 1)]

    def sample(self, rng: np.random.Generator, count: int) -> Floats:
        return self.rows[self.row_at(latin_hypercube(rng, count, 1)[:, 0])]


@demand_models.register("scenarios")
@demand_models.register("bootstrap")
def from_history(network: Network, settings: Settings) -> DemandModel:
    """Return the network's history as a table of scenarios, or only its mean if κ is 0."""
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
    """Return the model as a table if its scenarios can be listed, as those of a table or of certain demand can."""
    if isinstance(model, Finite):
        return model
    return None if np.any(model.sd) else Finite.of(model.mean[None])


class _ScaledMarginals(Marginals):
    """Marginal distributions with each customer's demand multiplied by a factor."""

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
    """A plugin's model with each customer's demand multiplied by a factor."""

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
    """Multiply each customer's demand by its factor. The kind of model is kept, so its tails and bands stay known."""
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
