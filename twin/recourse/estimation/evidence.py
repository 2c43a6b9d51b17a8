"""Means and confidence intervals from weighted scenarios, with control variates."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from scenarios.base.arrays import Floats, gram
from scenarios.design.compiled import Compiled
from scenarios.design.open_network import OpenNetwork
from scenarios.uncertainty.sampler import TiltedBatch
from scenarios.uncertainty.tails import calibrated
from twin.recourse.statistics import CONFIDENCE, Estimate, margin

PRECISION = 1e-7  # control variates never shrink an interval below this share of the mean
# Student's interval covers too seldom when costs are skewed. So it is widened, and it allows for this many more
# scenarios like the one with the most influence. benchmarks/small.py measures the coverage.
WIDENING = 1.15
UNSEEN_SCENARIOS = 2.0


@dataclass(frozen=True, eq=False)
class Evidence:
    """The evidence is weighted scenarios in independent, equal batches. With no batches they are all that can happen.

    Attributes:
        weight: each scenario's probability.
        controls: scenarios by control variates, whose true mean is 0. Their noise is taken out of every estimate.
    """

    weight: Floats
    batches: int
    controls: Floats | None = None

    @property
    def exact(self) -> bool:
        return not self.batches

    def mean(self, values: Floats) -> Any:
        """Return the weighted mean along the first axis. It is exact where all the values are the same."""
        return values[0] + self.weight @ (values - values[0])

    def influence(self, values: Floats) -> Floats:
        """Return what each scenario adds to the error of the mean, once the controls are regressed out."""
        deviation = self.weight * (values - self.mean(values))
        if self._regression is None:
            return deviation
        controls, inverse_gram = self._regression
        coefficients = inverse_gram @ np.einsum("sk,s->k", controls, deviation)
        return np.asarray(deviation - np.einsum("sk,k->s", controls, coefficients))

    @cached_property
    def _regression(self) -> tuple[Floats, Floats] | None:
        """Return the weighted controls and the pseudo-inverse of their Gram matrix, if there are controls."""
        if self.controls is None:
            return None
        controls = self.controls * self.weight[:, None]
        return controls, np.linalg.pinv(gram(controls), 1e-10, hermitian=True).astype(float)

    def estimate(self, values: Floats) -> Estimate:
        mean = float(self.mean(values))
        if self.exact:
            return Estimate(mean, 0.0)
        least = 0.0 if self.controls is None else PRECISION * abs(mean)
        return Estimate(mean, max(self.half_width(self.influence(values)), least))

    def half_width(self, influence: Floats) -> float:
        """Return the half-width of a mean's interval, by the method of batch means."""
        batch_errors = influence.reshape(self.batches, -1).sum(axis=1) * self.batches
        student = margin(batch_errors, (1 + CONFIDENCE) / 2)
        return float(WIDENING * student + UNSEEN_SCENARIOS * np.abs(influence).max())


class EvidenceCollector:
    """This gathers the weights and the control variates of one open network's batches."""

    def __init__(self, data: Compiled, network: OpenNetwork) -> None:
        self.sites = network.sites
        self.unit_figures = np.column_stack(list(_unit_figures(data, network))) * network.sales.demand_factor[:, None]
        cheapest = network.unit_cost.argmin(axis=1)
        self.usual_load = np.bincount(cheapest, data.demand.mean, len(self.sites) + 1)[:-1].astype(float)
        self.weights: list[Floats] = []
        self.controls: list[Floats] = []

    def add(self, batch: TiltedBatch) -> None:
        self.weights.append(batch.weights(self.sites))
        self.controls.append(batch.controls(self.sites, self.unit_figures, self.usual_load))

    def evidence(self) -> Evidence:
        weight, controls = calibrated(np.concatenate(self.weights), np.concatenate(self.controls))
        return Evidence(weight, len(self.weights), controls)


def _unit_figures(data: Compiled, network: OpenNetwork) -> Iterator[Floats]:
    """Yield figures for a unit of each row on its cheapest lane: its cost, any revenue, and its slack in each limit.

    Demand times such a figure is close to the scenario's own, and its mean is known, so it is a good control variate.
    """
    rows = np.arange(len(network.unit_cost))
    charged = data.at_multipliers(network, network.mix.optimal_multipliers if network.mix else None)
    cheapest = charged.unit_cost.argmin(axis=1)
    is_sold = (cheapest < len(network.sites)) | ~network.sales.lost
    yield np.where(is_sold, network.unit_cost[rows, cheapest], 0.0)
    if data.objective.counts_revenue:
        yield np.where(is_sold, network.sales.price, 0.0)
    facility = np.append(network.sites, -1)[cheapest]
    yield from data.flow_limits.allowance - data.flow_limits.usage[:, rows, facility]
