"""What a run of the twin may have missed.

A few hundred periods can hold no peak or failure at all, and their spread then says nothing of it. So the recourse is
solved on many more periods, tails included, and no interval is narrower than their spread allows.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from scenarios.base.arrays import Floats
from scenarios.uncertainty.sampler import TILTED_EACH
from scenarios.uncertainty.sampling import SampleSize
from twin.recourse.evaluator import RecourseEvaluator
from twin.recourse.statistics import CONFIDENCE, share
from twin.simulation.setup import Setup
from twin.studies.outlook import Outlook

PILOT = SampleSize(400_000, 100, 4_000)
VARIETY = 40  # draws of the random events in a pilot
LEAST_REPLICATIONS = 4  # of a pilot
MATTERS = 0.25  # share of the variance of cost that rare outsourcing must cause to be worth a word


@dataclass(frozen=True)
class Pilot:
    """Costs of weighted periods, as replications by periods. Those of the first `plain` replications are plain.

    Stock and backorders count as capacity that is always there, so the spread is not overstated.
    """

    cost: Floats
    outsourced_cost: Floats
    weight: Floats
    plain: int

    @classmethod
    def of(cls, setup: Setup) -> "Pilot":
        """Setups of one problem, length and seed share their periods."""
        data, plan, periods, operations = setup.problem.compiled, setup.plan, setup.periods, setup.world.operations
        plain = max(PILOT.periods(data.customer_count) // periods, LEAST_REPLICATIONS)
        batch, outlook = (
            data.sampler.with_tails(plain * periods, setup.seed, "pilot"),
            Outlook(setup.problem, setup.world, periods, VARIETY),
        )
        rows = slice(int(plain * (1 + TILTED_EACH)) * periods)
        sample, weight = outlook.amounts(batch.sample.take(rows)), batch.weights(plan.sites)[rows]
        if setup.buffers.any() or operations.backorder_cost is not None:
            capacity = (data.capacity[None] if sample.capacity is None else sample.capacity).copy()
            capacity[:, plan.sites] += setup.buffers
            if operations.backorder_cost is not None:
                capacity += operations.max_wait * data.capacity
            sample = replace(sample, capacity=capacity)
        outcomes = RecourseEvaluator(outlook.data).evaluate(plan, outlook.with_costs(sample))
        cost, outsourced, weight = (
            one.reshape(-1, periods) for one in (outcomes.cost, outcomes.outsourced_cost, weight)
        )
        return cls(cost, outsourced, weight / weight.sum(axis=0), plain)

    def less(self, other: "Pilot") -> "Pilot":
        """For a paired difference. Where the two weigh failures differently, only the plain periods can be paired."""
        if np.array_equal(self.weight, other.weight):
            return replace(
                self, cost=self.cost - other.cost, outsourced_cost=self.outsourced_cost - other.outsourced_cost
            )
        cost, outsourced = (
            (a - b)[: self.plain] for a, b in ((self.cost, other.cost), (self.outsourced_cost, other.outsourced_cost))
        )
        return Pilot(cost, outsourced, np.full(cost.shape, 1 / self.plain), self.plain)

    def _variance(self, values: Floats) -> float:
        """Of a replication's mean. Events that last several periods show only in whole replications."""
        values = values - values[0]
        within = (self.weight * (values - (self.weight * values).sum(axis=0)) ** 2).sum() / values.shape[1] ** 2
        return float(max(within, values[: self.plain].mean(axis=1).var()))

    def half_width(self, values: Floats, replications: int) -> float:
        return float(special.ndtri((1 + CONFIDENCE) / 2) * np.sqrt(self._variance(values) / replications))

    @property
    def outsourcing_matters(self) -> bool:
        return share(self._variance(self.outsourced_cost), self._variance(self.cost)) > MATTERS
