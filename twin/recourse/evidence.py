"""Means and intervals from weighted periods."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from scenarios.base.arrays import Floats, gram
from scenarios.design.compiled import OpenNetwork
from scenarios.design.compiled_trade import OpenTrade
from scenarios.uncertainty.sampler import TiltedBatch
from scenarios.uncertainty.tails import calibrated
from twin.recourse.statistics import CONFIDENCE, Estimate, margin

PRECISION = 1e-7  # share of a mean below which controls are not taken to have removed all doubt
# Student's interval covers too seldom when costs are skewed, so it is widened, and allows for more periods like
# the one with most influence. The coverage is measured by benchmarks/small.py.
WIDENING = 1.15
UNSEEN = 2.0


@dataclass(frozen=True, eq=False)
class Evidence:
    """Weighted periods in `batches` independent, equal batches. With no batches they are all that can happen.

    Attributes:
        weight: each period's probability.
        controls: periods by measures whose true mean is known. Their noise is taken out of every estimate.
    """

    weight: Floats
    batches: int
    controls: Floats | None = None

    @property
    def exact(self) -> bool:
        return not self.batches

    def mean(self, values: Floats) -> Any:
        return values[0] + self.weight @ (values - values[0])

    def influence(self, values: Floats) -> Floats:
        """What each period adds to the error of the mean."""
        values = self.weight * (values - self.mean(values))
        if self.controls is None:
            return values
        known, inverse = self._regression
        return np.asarray(values - np.einsum("sk,k->s", known, inverse @ np.einsum("sk,s->k", known, values)))

    @cached_property
    def _regression(self) -> tuple[Floats, Floats]:
        assert self.controls is not None
        known = self.controls * self.weight[:, None]
        return known, np.linalg.pinv(gram(known), 1e-10, hermitian=True).astype(float)

    def estimate(self, values: Floats) -> Estimate:
        mean = float(self.mean(values))
        if self.exact:
            return Estimate(mean, 0.0)
        least = 0.0 if self.controls is None else PRECISION * abs(mean)
        return Estimate(mean, max(self.half_width(self.influence(values)), least))

    def half_width(self, influence: Floats) -> float:
        errors = influence.reshape(self.batches, -1).sum(axis=1) * self.batches
        return float(WIDENING * margin(errors, (1 + CONFIDENCE) / 2) + UNSEEN * np.abs(influence).max())


def _linear_parts(network: OpenTrade) -> Iterator[Floats]:
    """Of each row at its cheapest: its cost and revenue, and the units by which it beats each service level."""
    data = network.data
    rows = np.arange(len(network.price))
    home = (network if network.mix is None else network.at_tolls(network.mix.rates)).unit_cost.argmin(axis=1)
    sold = (home < len(network.sites)) | ~network.lost
    yield np.where(sold, network.unit_cost[rows, home], 0.0)
    if data.profit:
        yield np.where(sold, network.price, 0.0)
    for level, target in enumerate(data.service.target if data.service else ()):
        yield (1 - target) * data.units - data.toll(np.eye(len(data.service.target))[level], network.sites)[rows, home]  # type: ignore[union-attr]


class Tally:
    """Gathers the weights and controls of one open network's batches."""

    def __init__(self, network: OpenNetwork, mean_demand: Floats) -> None:
        self.sites = network.sites
        self.cheapest = network.unit_cost.min(axis=1)
        self.served = np.bincount(network.unit_cost.argmin(axis=1), mean_demand, len(self.sites) + 1)[:-1].astype(float)
        if isinstance(network, OpenTrade):
            self.cheapest = np.column_stack((*_linear_parts(network),)) * network.factor[:, None]
        self.weights: list[Floats] = []
        self.controls: list[Floats] = []

    def add(self, batch: TiltedBatch) -> None:
        self.weights.append(batch.weights(self.sites))
        self.controls.append(batch.controls(self.sites, self.cheapest, self.served))

    def evidence(self) -> Evidence:
        weight, controls = calibrated(np.concatenate(self.weights), np.concatenate(self.controls))
        return Evidence(weight, len(self.weights), controls)
