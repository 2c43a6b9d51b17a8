"""What a run of the twin may have missed.

A few hundred periods can hold no peak or failure at all, and their spread then says nothing of it. So the recourse is
solved on many more scenarios, tails included, and no interval is narrower than their spread allows.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import special

from scenarios.base.arrays import Floats
from scenarios.uncertainty.sampler import TILTED_PER_PLAIN
from scenarios.uncertainty.sampling import Sample, SampleSize
from twin.recourse.estimation.calibrated import CalibratedEvaluator
from twin.recourse.evaluator import RecourseEvaluator
from twin.recourse.statistics import CONFIDENCE, share
from twin.simulation.accounting.books import Shipments
from twin.simulation.network.allocation import Lines
from twin.simulation.network.timeline import Conditions
from twin.simulation.orders.sample_path import SamplePath
from twin.simulation.setup import Setup
from twin.studies.surrogate import Surrogate

PILOT = SampleSize(400_000, 100, 4_000)
VARIETY = 40  # draws of the random events in a pilot
LEAST_REPLICATIONS = 4  # of a pilot
FEW_ORDERS = 30  # in a whole run: events that meet fewer are brief
BRIEF_RUNS = 4  # draws of the random events from which that is told
MATTERS = 0.25  # the share of the variance of cost that something must cause to be worth a word


@dataclass(frozen=True)
class Pilot:
    """A pilot has the recourse's costs in many weighted scenarios, as replications by periods.

    Stock and backorders count as capacity that is always there, so the spread is not overstated.

    Attributes:
        cost: under profit, the profit shortfall.
        plain: how many of the first replications are drawn plainly. The others come from the tails.
        brief: the SD of a replication's mean that comes from whether orders meet brief events.
    """

    cost: Floats
    outsourced_cost: Floats
    weight: Floats
    plain: int
    brief: float

    @classmethod
    def of(cls, setup: Setup, replications: int) -> "Pilot | None":
        """Return a setup's pilot, or None under real inventory, of which the recourse knows nothing.

        Setups of one problem, length and seed share their scenarios.
        """
        if setup.world.inventory:
            return None
        data = setup.problem.compiled
        periods = setup.periods
        affordable = PILOT.scenarios(data.row_count) // periods // RecourseEvaluator(data).slowdown
        plain = max(affordable, LEAST_REPLICATIONS)
        batch = data.sampler.importance_batch(plain * periods, setup.seed, "pilot")
        whole_runs = slice(int(plain * (1 + TILTED_PER_PLAIN)) * periods)
        surrogate = Surrogate(setup.problem, setup.world, periods, VARIETY)
        sample = _with_carrying_as_capacity(setup, surrogate.with_amounts(batch.sample.take(whole_runs)))
        evaluator = RecourseEvaluator(surrogate.data)
        if data.flow_constraints or data.objective.counts_revenue:  # those need multipliers, or counters
            evaluator = CalibratedEvaluator(setup.problem, size=PILOT)
        outcomes = evaluator.evaluate(setup.plan, surrogate.with_costs(sample, moving=False))
        weight = batch.weights(setup.plan.sites)[whole_runs].reshape(-1, periods)
        return cls(
            cost=outcomes.cost.reshape(-1, periods),
            outsourced_cost=outcomes.outsourced_cost.reshape(-1, periods),
            weight=weight / weight.sum(axis=0),
            plain=plain,
            brief=_brief_event_sd(setup, replications),
        )

    def less(self, other: "Pilot") -> "Pilot":
        """Return the pilot of a paired difference. If the two weigh failures differently, only plain runs count."""
        weight = self.weight
        if not np.array_equal(weight, other.weight):
            weight = np.zeros_like(weight)
            weight[: self.plain] = 1 / self.plain
        outsourced_cost = self.outsourced_cost - other.outsourced_cost
        return Pilot(self.cost - other.cost, outsourced_cost, weight, self.plain, abs(self.brief - other.brief))

    def _variance(self, values: Floats) -> float:
        """Return the variance of a replication's mean. Events that last several periods show only in whole runs."""
        values = values - values[0]
        deviation = values - (self.weight * values).sum(axis=0)
        if_independent = (self.weight * deviation**2).sum() / values.shape[1] ** 2
        return float(max(if_independent, values[: self.plain].mean(axis=1).var()))

    def half_width(self, values: Floats, replications: int) -> float:
        """Return the least half-width for the mean of `values` over so many replications."""
        standard_error = np.sqrt((self._variance(values) + self.brief**2) / replications)
        return float(special.ndtri((1 + CONFIDENCE) / 2) * standard_error)

    @property
    def outsourcing_matters(self) -> bool:
        return share(self._variance(self.outsourced_cost), self._variance(self.cost)) > MATTERS

    @property
    def brief_events_matter(self) -> bool:
        return self.brief**2 > MATTERS * self._variance(self.cost)


def _with_carrying_as_capacity(setup: Setup, sample: Sample) -> Sample:
    """Return the sample with each buffer, and the capacity of the periods that an order may wait, added to capacity."""
    operations = setup.world.operations
    if not setup.buffers.any() and operations.backorder_cost is None:
        return sample
    usual = setup.problem.compiled.capacity
    capacity = (usual[None] if sample.capacity is None else sample.capacity).copy()
    capacity[:, setup.plan.sites] += setup.buffers
    if operations.backorder_cost is not None:
        capacity += operations.max_wait * usual
    return replace(sample, capacity=capacity)


class _Departure(NamedTuple):
    """For a `length` of time, these `conditions` hold in place of those of most of their period."""

    sample_path: SamplePath
    length: float
    conditions: Conditions
    usual: Conditions


def _departures(sample_path: SamplePath) -> Iterator[_Departure]:
    for period in range(sample_path.length):
        *shorter, longest = sorted(sample_path.timeline.stretches(period), key=lambda stretch: stretch.length)
        usual = longest.conditions
        for stretch in shorter:
            if not (stretch.conditions.looks_like(usual) and np.array_equal(stretch.conditions.demand, usual.demand)):
                yield _Departure(sample_path, stretch.length, stretch.conditions, usual)


def _cost_at_mean_demand(sample_path: SamplePath, conditions: Conditions) -> float:
    """Return the cost of a whole period under some conditions."""
    resources = sample_path.resources
    costs = sample_path.costs_under(conditions).with_closures(conditions.closures)
    lines = Lines.of_rows(costs)
    demand = sample_path.setup.problem.compiled.demand.mean * conditions.demand
    room = resources.budgets(resources.factors(conditions))
    allocation = sample_path.allocator.solve(lines, demand[None], room, np.zeros(len(room)))
    shipments = Shipments.at_costs(costs, *sample_path.allocator.path_flows(lines, allocation))
    return float(shipments.volume @ (shipments.last_leg + shipments.inbound))


def _brief_event_sd(setup: Setup, replications: int) -> float:
    """Return the SD that brief events add to a replication's mean cost.

    Orders meet a short stretch of a period in a Poisson number. Each then has its share of what a whole period under
    those conditions would add.
    """
    mean = setup.problem.compiled.demand.mean
    operations = setup.world.operations
    if not (setup.world.events and mean.any()):
        return 0.0
    runs = min(replications, BRIEF_RUNS) if setup.world.random else 1
    equal_orders = operations.orders * mean.sum() ** 2 / (mean @ mean) / (1 + operations.order_size_cv**2)
    departures = [one for run in range(runs) for one in _departures(SamplePath(setup, run))]
    if sum(one.length / runs for one in departures) * equal_orders * replications >= FEW_ORDERS:
        return 0.0
    variance = 0.0
    for sample_path, length, conditions, usual in departures:
        extra_cost = _cost_at_mean_demand(sample_path, conditions) - _cost_at_mean_demand(sample_path, usual)
        variance += length / runs * extra_cost**2
    return float(np.sqrt(variance / equal_orders)) / setup.periods
