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
from twin.recourse.estimating import Estimating
from twin.recourse.evaluator import RecourseEvaluator
from twin.recourse.flow import allocate
from twin.recourse.statistics import CONFIDENCE, share
from twin.simulation.script import Script
from twin.simulation.setup import Setup
from twin.simulation.timeline import Conditions, scaled
from twin.studies.engines import outlook_of

PILOT = SampleSize(400_000, 100, 4_000)
VARIETY = 40  # draws of the random events in a pilot
LEAST_REPLICATIONS = 4  # of a pilot
FEW_ORDERS = 30  # in a whole run: events that meet fewer are brief
BRIEF_RUNS = 4  # draws of the random events from which that is judged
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
    brief: float  # the SD of a replication's mean that comes from whether orders meet brief events

    @classmethod
    def of(cls, setup: Setup, replications: int) -> "Pilot | None":
        """Setups of one problem, length and seed share their periods. The recourse knows nothing of real inventory."""
        if setup.world.inventory:
            return None
        data = setup.problem.compiled
        plan = setup.plan
        periods = setup.periods
        operations = setup.world.operations
        plain = max(
            PILOT.periods(data.customer_count) // periods // RecourseEvaluator(data).slowdown, LEAST_REPLICATIONS
        )
        batch = data.sampler.with_tails(plain * periods, setup.seed, "pilot")
        outlook = outlook_of(setup.problem, setup.world, periods, VARIETY)
        rows = slice(int(plain * (1 + TILTED_EACH)) * periods)
        sample = outlook.amounts(batch.sample.take(rows))
        weight = batch.weights(plan.sites)[rows]
        if setup.buffers.any() or operations.backorder_cost is not None:
            capacity = (data.capacity[None] if sample.capacity is None else sample.capacity).copy()
            capacity[:, plan.sites] += setup.buffers
            if operations.backorder_cost is not None:
                capacity += operations.max_wait * data.capacity
            sample = replace(sample, capacity=capacity)
        evaluator = (
            Estimating(setup.problem, size=PILOT) if setup.problem.settings.trades else RecourseEvaluator(outlook.data)
        )
        outcomes = evaluator.evaluate(plan, outlook.with_costs(sample, moving=False))
        cost, outsourced, weight = (
            one.reshape(-1, periods) for one in (outcomes.cost, outcomes.outsourced_cost, weight)
        )
        return cls(cost, outsourced, weight / weight.sum(axis=0), plain, _brief_events(setup, replications))

    def less(self, other: "Pilot") -> "Pilot":
        """For a paired difference. Where the two weigh failures differently, only the plain periods can be paired."""
        cost = self.cost - other.cost
        outsourced = self.outsourced_cost - other.outsourced_cost
        weight = self.weight
        if not np.array_equal(weight, other.weight):
            weight = np.zeros_like(weight)
            weight[: self.plain] = 1 / self.plain
        return Pilot(cost, outsourced, weight, self.plain, abs(self.brief - other.brief))

    def _variance(self, values: Floats) -> float:
        """Of a replication's mean. Events that last several periods show only in whole replications."""
        values = values - values[0]
        within = (self.weight * (values - (self.weight * values).sum(axis=0)) ** 2).sum() / values.shape[1] ** 2
        return float(max(within, values[: self.plain].mean(axis=1).var()))

    def half_width(self, values: Floats, replications: int) -> float:
        return float(
            special.ndtri((1 + CONFIDENCE) / 2) * np.sqrt((self._variance(values) + self.brief**2) / replications)
        )

    @property
    def outsourcing_matters(self) -> bool:
        return share(self._variance(self.outsourced_cost), self._variance(self.cost)) > MATTERS

    @property
    def brief_events_matter(self) -> bool:
        return self.brief**2 > MATTERS * self._variance(self.cost)


def _brief_events(setup: Setup, replications: int) -> float:
    """Orders meet a short stretch of a period in a Poisson number. Each then has its share of what a whole period
    under those conditions would add.
    """
    mean = setup.problem.demand.mean
    operations = setup.world.operations
    if setup.problem.network.chain or not (setup.world.events and mean.any()):
        return 0.0
    runs = min(replications, BRIEF_RUNS) if setup.world.random else 1
    orders = operations.orders * mean.sum() ** 2 / (mean @ mean) / (1 + operations.order_size_cv**2)  # of like size
    stretches: list[tuple[float, Conditions, Conditions]] = []  # each with the conditions of most of its period
    for script in (Script(setup, replication) for replication in range(runs)):
        for period in range(setup.periods):
            *short, (_, _, usual) = sorted(script.timeline.spans(period), key=lambda span: span[1] - span[0])
            for start, end, conditions in short:
                if not (conditions.looks_like(usual) and np.array_equal(conditions.demand, usual.demand)):
                    stretches.append(((end - start) / runs, conditions, usual))
    if sum(length for length, _, _ in stretches) * orders * replications >= FEW_ORDERS:
        return 0.0

    def cost(conditions: Conditions) -> float:
        unit_cost = script.routes.under(conditions).unit_cost
        share = conditions.capacity
        demand = mean * conditions.demand
        capacity = scaled(script.network.capacity, share)
        return float(allocate(unit_cost, demand[None], capacity[None], np.zeros_like(share)).cost[0])

    variance = sum(length * (cost(conditions) - cost(usual)) ** 2 for length, conditions, usual in stretches)
    return float(np.sqrt(variance / orders)) / setup.periods
