"""A world as the recourse can see it. The recourse is far faster than the twin, so it stands in where it can."""

import math
import sys
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from scenarios.base.arrays import Floats, Ints
from scenarios.design.compiled import Compiled
from scenarios.design.features import TRANSPORTATION, Feature
from scenarios.design.problem import Problem
from scenarios.uncertainty.sampling import Sample
from scenarios.uncertainty.world import World
from twin.simulation.network.costs import closed_network, shocked_network
from twin.simulation.network.timeline import Conditions, Shock, Timeline, scaled

MEAN_OVER = 600  # periods from which the mean effect of random events is taken
GOLDEN = (math.sqrt(5) - 1) / 2  # steps of this share of a period spread moments evenly
BUFFER_PERIODS = 4  # the periods that a buffer as large as capacity bridges
PEAK_LEFT_BY_BUFFER = 0.3
LEAST_FACTOR = 1e-12
# With no more than these, a factor on each site and on the amounts can express a scenario's own costs.
SCALABLE = TRANSPORTATION | {Feature.STRICT}


class Occurrence(NamedTuple):
    """Some conditions hold for this `length` of time in each of these `scenarios` of a sample."""

    scenarios: Ints
    length: float
    conditions: Conditions


class CostState(NamedTuple):
    """The costs and closures of these conditions hold for this share of the time."""

    time_share: float
    conditions: Conditions


class MeanFactors(NamedTuple):
    """The time-averages of the factors on each row's demand, each facility's capacity, and each product's there."""

    demand: Floats
    capacity: Floats
    product_capacity: Floats


@dataclass(frozen=True, eq=False)
class Surrogate:
    """A surrogate puts a world's events into the recourse's problem and samples. Real inventory is left out.

    Attributes:
        horizon: each so many scenarios of a sample are the periods of one replication.
        variety: after so many replications, the random events repeat.
    """

    problem: Problem
    world: World
    horizon: int
    variety: int = sys.maxsize

    def _occurrences(self, count: int, seed: int, since: int = 0) -> Iterator[Occurrence]:
        """Yield each stretch of constant conditions in a sample of `count` scenarios, from period `since` on."""
        facilities = np.arange(self.problem.compiled.facility_count)
        firsts = np.arange(0, count, self.horizon)
        variety = min(self.variety if self.world.random else 1, len(firsts))
        for replication in range(variety):
            effects = self.world.effects(self.problem.network, self.horizon, seed, replication)
            timeline = Timeline(effects, self.problem, facilities, self.horizon)
            for period in range(since, self.horizon):
                scenarios = firsts[replication::variety] + period
                for stretch in timeline.stretches(period):
                    yield Occurrence(scenarios[scenarios < count], stretch.length, stretch.conditions)

    def with_amounts(self, sample: Sample) -> Sample:
        """Return the sample with each scenario's demand and capacity scaled by the time-average of their factors."""
        if not self.world.events:
            return sample
        capacity = self.problem.compiled.capacity
        demand = np.zeros_like(sample.demand)
        share = np.zeros((len(sample), len(capacity)))
        for scenarios, length, conditions in self._occurrences(len(sample), sample.seed):
            demand[scenarios] += length * conditions.demand * sample.demand[scenarios]
            share[scenarios] += length * conditions.capacity
        return replace(sample, demand=demand, capacity=scaled(capacity, share))

    def mean_factors(self, runs: int, since: int = 0) -> MeanFactors:
        """Return the mean factors over so many replications, from period `since` on."""
        data = self.problem.compiled
        periods = runs * (self.horizon - since)
        demand = np.zeros(data.row_count)
        capacity = np.zeros(data.facility_count)
        product_capacity = np.zeros(data.upstream.product_limit.shape)
        for _, length, conditions in self._occurrences(runs * self.horizon, 0, since):
            demand += length / periods * conditions.demand
            capacity += length / periods * conditions.capacity
            product_capacity += length / periods * conditions.capacity * conditions.product_capacity
        return MeanFactors(demand, capacity, product_capacity)

    @property
    def _runs(self) -> int:
        """Return the number of replications over which means are taken."""
        return min(math.ceil(MEAN_OVER / self.horizon), self.variety) if self.world.random else 1

    @cached_property
    def _cost_states(self) -> list[CostState]:
        periods = self._runs * self.horizon
        time_shares: dict[object, float] = defaultdict(float)
        examples: dict[object, Conditions] = {}
        for _, length, conditions in self._occurrences(periods, 0):
            key = (conditions.cost_key, conditions.closures)
            time_shares[key] += length / periods
            examples[key] = conditions
        return [CostState(time_shares[key], conditions) for key, conditions in examples.items()]

    @cached_property
    def _mean_facility_factor(self) -> Floats:
        return np.asarray(sum(share * self._facility_factor(conditions) for share, conditions in self._cost_states))

    @cached_property
    def _mean_outsourcing_factor(self) -> Floats:
        mean = sum(share * conditions.outsourcing_cost for share, conditions in self._cost_states)
        return np.asarray(np.maximum(mean, LEAST_FACTOR))

    def _last_leg_shocks(self, conditions: Conditions, on_all_rows: bool) -> list[Shock]:
        row_count = self.problem.compiled.row_count
        shocks = (shock for shock in conditions.cost_shocks if shock.effect.target in ("lane_cost", "place_cost"))
        return [shock for shock in shocks if (len(shock.rows) == row_count) == on_all_rows]

    def _facility_factor(self, conditions: Conditions) -> Floats:
        """Return the factor on all of each facility's lanes to customers."""
        factor = np.ones(self.problem.compiled.facility_count)
        for shock in self._last_leg_shocks(conditions, on_all_rows=True):
            factor[shock.senders] *= max(shock.effect.factor, LEAST_FACTOR)
        return factor

    def _mean_freight(self, freight: Floats) -> Floats:
        """Return the mean freight to customers. A lane that is singled out or closed costs at most as outsourcing."""
        mean = freight.copy()
        for time_share, conditions in self._cost_states:
            shocks = self._last_leg_shocks(conditions, on_all_rows=False)
            closures = [closure for closure in conditions.closures if closure.closes_last_legs]
            rows = np.unique(np.concatenate([np.zeros(0, int), *(shock.rows for shock in (*shocks, *closures))]))
            usual = np.nan_to_num(freight[rows], posinf=0.0)
            shocked = usual.copy()
            for shock in shocks:
                shocked[np.ix_(np.searchsorted(rows, shock.rows), shock.senders)] *= shock.effect.factor
            for closure in closures:
                shocked[np.ix_(np.searchsorted(rows, closure.rows), closure.senders)] = np.inf
            outsourcing = (self.problem.compiled.outsourcing * conditions.outsourcing_cost)[rows, None]
            mean[rows] += time_share * (np.minimum(shocked, np.maximum(usual, outsourcing)) - usual)
        return mean * self._mean_facility_factor

    def _mean_production_cost(self) -> Floats:
        usual = self.problem.compiled.production_cost
        mean = usual.copy()
        for time_share, conditions in self._cost_states:
            factor = np.ones(usual.shape)
            for shock in conditions.cost_shocks:
                if shock.effect.target == "unit_cost":
                    factor[np.ix_(shock.products, shock.senders)] *= shock.effect.factor
            mean += time_share * (factor - 1) * usual
        return np.maximum(mean, 0)

    def _mean_inbound_cost(self) -> Floats:
        """Return the mean cost of the inbound lanes, each of which costs at most as outsourcing while it is shocked."""
        data = self.problem.compiled
        usual = data.upstream.inbound_cost
        if not data.upstream.has_lanes:
            return usual
        everything = data.open(np.arange(data.facility_count))
        mean = np.zeros(usual.shape)
        for time_share, conditions in self._cost_states:
            shocked = closed_network(shocked_network(self.problem, everything, conditions), conditions.closures)
            mean += time_share * np.minimum(shocked.upstream.inbound_cost, np.maximum(usual, data.gamma))
        return mean

    @cached_property
    def data(self) -> Compiled:
        """Return the problem at the world's mean costs and capacities. A site's fixed cost includes its buffer's."""
        data = self.problem.compiled
        operations = self.world.operations
        holding_rate = operations.safety_stock * operations.holding_cost
        if holding_rate:
            buffered_capacity = np.nan_to_num(data.capacity, posinf=0.0) * data.is_site
            data = replace(data, fixed_cost=data.fixed_cost + holding_rate * buffered_capacity)
        if not self.world.events:
            return data
        flat_cost = 0.0 if data.flat_cost is None else data.flat_cost
        freight = self._mean_freight(data.lane_cost - data.production_cost[data.product] - flat_cost)
        production_cost = self._mean_production_cost()
        factors = self.mean_factors(self._runs)
        usual_limit = data.upstream.product_limit
        product_limit = np.multiply(
            usual_limit, factors.product_capacity, out=usual_limit.copy(), where=np.isfinite(usual_limit)
        )
        outsourcing_cost = data.pricing.outsourcing_cost * self._mean_outsourcing_factor
        return replace(
            data,
            lane_cost=freight + production_cost[data.product] + flat_cost,
            production_cost=production_cost,
            capacity=scaled(data.capacity, factors.capacity),
            upstream=replace(data.upstream, inbound_cost=self._mean_inbound_cost(), product_limit=product_limit),
            pricing=replace(data.pricing, outsourcing_cost=outsourcing_cost),
        )

    def with_costs(self, sample: Sample, moving: bool = True) -> Sample:
        """Return a sample of `with_amounts`, to be solved on `data`, with the costs of one moment in each scenario.

        The moment is `moving` from scenario to scenario, or else always the same. Outsourcing at f times its mean cost
        is the same as f times the amounts on lanes at 1 / f of theirs. Beyond the transportation problem that does not
        hold, and every scenario keeps the mean costs.
        """
        if not (self.world.events and self.problem.compiled.features <= SCALABLE):
            return sample
        mean_factor = self._mean_facility_factor
        cost_factor = np.ones((len(sample), len(mean_factor)))
        scale = np.ones((len(sample), 1))
        steps = 1 + np.arange(len(sample)) if moving else np.ones(len(sample))
        moment = (GOLDEN * steps) % 1
        passed = np.zeros(len(sample))
        for scenarios, length, conditions in self._occurrences(len(sample), sample.seed):
            begun = scenarios[passed[scenarios] <= moment[scenarios]]  # the last stretch to have begun holds the moment
            passed[scenarios] += length
            scale[begun] = max(conditions.outsourcing_cost[0] / self._mean_outsourcing_factor[0], LEAST_FACTOR)
            cost_factor[begun] = self._facility_factor(conditions) / mean_factor / scale[begun]
        if np.allclose(cost_factor, 1) and np.allclose(scale, 1):
            return sample
        capacity = self.problem.compiled.capacity if sample.capacity is None else sample.capacity
        if sample.cost_factor is not None:
            cost_factor *= sample.cost_factor
        return replace(sample, demand=sample.demand * scale, capacity=capacity * scale, cost_factor=cost_factor)

    def smoothed(self, sample: Sample) -> Sample:
        """Return the sample with its peaks and outages levelled, roughly as buffers and backorders would level them."""
        operations = self.world.operations
        bridged_periods = 0
        peak_left = 1.0
        if operations.safety_stock:
            bridged_periods = math.ceil(BUFFER_PERIODS * operations.safety_stock)
            peak_left = PEAK_LEFT_BY_BUFFER
        if operations.backorder_cost is not None and 2 * operations.backorder_cost < self.data.gamma:
            bridged_periods += operations.max_wait
            peak_left = min(peak_left, 2 * operations.backorder_cost / self.data.gamma)
        if not bridged_periods or self.world.inventory:
            return sample
        from scipy import ndimage  # it is slow to import, and most runs do not need it

        def levelled(values: Floats) -> Floats:
            finite = np.nan_to_num(values, posinf=0.0)
            runs = np.split(finite, range(self.horizon, len(values), self.horizon))
            width = 2 * bridged_periods + 1
            means = [ndimage.uniform_filter1d(run, min(width, len(run)), axis=0, mode="wrap") for run in runs]
            mixed = peak_left * finite + (1 - peak_left) * np.concatenate(means).clip(min=0)
            return np.where(np.isinf(values), np.inf, mixed)

        capacity = None if sample.capacity is None else levelled(sample.capacity)
        return replace(sample, demand=levelled(sample.demand), capacity=capacity)
