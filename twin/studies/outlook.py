"""A world as the recourse can see it. The recourse is far faster than the twin, so it stands in where it can."""

import math
import sys
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from scenarios.base.arrays import Floats, Ints
from scenarios.design.compiled import Compiled
from scenarios.design.problem import Problem
from scenarios.uncertainty.sampling import Sample
from scenarios.uncertainty.world import World
from twin.simulation.timeline import Conditions, Timeline, scaled

MEAN_OVER = 600  # periods from which the mean effect of random events is taken
GOLDEN = (math.sqrt(5) - 1) / 2  # steps of this share of a period spread moments evenly
STOCK_REACH, STOCK_LEAVES = 4, 0.3  # periods that a buffer as large as capacity bridges, and what it leaves of a peak
LEAST_FACTOR = 1e-12


class Means(NamedTuple):
    """Over time. `lanes` are the lanes' costs under the shocks that name customers; `factor` is for the rest."""

    capacity_share: Floats
    factor: Floats
    outsourcing_factor: float
    lanes: Floats


@dataclass(frozen=True, eq=False)
class Outlook:
    """Each `horizon` rows of a sample are one replication of the world. After `variety` of them, the events repeat."""

    problem: Problem
    world: World
    horizon: int
    variety: int = sys.maxsize

    def _timelines(self, periods: int, seed: int) -> Iterator[tuple[Ints, Timeline]]:
        """Each timeline, with the first rows of the replications that have it."""
        network = self.problem.network
        firsts = np.arange(0, periods, self.horizon)
        variety = min(self.variety if self.world.random else 1, len(firsts))
        for replication in range(variety):
            effects = self.world.effects(network, self.horizon, seed, replication)
            yield firsts[replication::variety], Timeline(effects, network, np.arange(len(network.sites)), self.horizon)

    def _spans(self, periods: int, seed: int, since: int = 0) -> Iterator[tuple[Ints, float, Conditions]]:
        """Each stretch of constant conditions, with the rows that it falls in and its length."""
        for firsts, timeline in self._timelines(periods, seed):
            for period in range(since, self.horizon):
                rows = (firsts + period)[firsts + period < periods]
                yield from ((rows, end - start, conditions) for start, end, conditions in timeline.spans(period))

    def amounts(self, sample: Sample) -> Sample:
        """Each period's demand and capacity, scaled by the time-average of the events' factors."""
        if not self.world.events:
            return sample
        network = self.problem.network
        demand = np.zeros_like(sample.demand)
        share = np.zeros((len(sample), len(network.sites)))
        for rows, length, conditions in self._spans(len(sample), sample.seed):
            demand[rows] += length * conditions.demand * sample.demand[rows]
            share[rows] += length * conditions.capacity
        return replace(sample, demand=demand, capacity=scaled(network.capacity, share))

    def factors(self, runs: int, since: int) -> tuple[Floats, Floats]:
        """The mean factors on each customer's demand and each site's capacity, from period `since` on."""
        network = self.problem.network
        periods = runs * (self.horizon - since)
        demand = np.zeros(len(network.customers))
        capacity = np.zeros(len(network.sites))
        for _, length, conditions in self._spans(runs * self.horizon, 0, since):
            demand += length / periods * conditions.demand
            capacity += length / periods * conditions.capacity
        return demand, capacity

    @cached_property
    def _means(self) -> Means:
        data = self.problem.compiled
        runs = min(-(-MEAN_OVER // self.horizon), self.variety) if self.world.random else 1
        share = np.zeros(data.site_count)
        times = defaultdict[object, float](float)
        costing: dict[object, Conditions] = {}
        for _, length, conditions in self._spans(runs * self.horizon, 0):
            share += length / (runs * self.horizon) * conditions.capacity
            times[conditions.costs] += length / (runs * self.horizon)
            costing[conditions.costs] = conditions
        lanes = data.lane_cost.copy()
        factor = np.zeros(data.site_count)
        outsourcing = 0.0
        for key, conditions in costing.items():
            factor += times[key] * self._site_factor(conditions)
            outsourcing += times[key] * conditions.outsourcing_cost
            rows, added = self._added_for_customers(conditions)
            lanes[rows] += times[key] * added
        return Means(share, factor, max(outsourcing, LEAST_FACTOR), lanes)

    def _added_for_customers(self, conditions: Conditions) -> tuple[Ints, Floats]:
        """The customers that shocks name, and what those add to their lanes, up to the cost of outsourcing."""
        data = self.problem.compiled
        shocks = [shock for shock in conditions.lane_shocks if len(shock[0]) < data.customer_count]
        rows = np.unique(np.concatenate([np.zeros(0, int), *(customers for customers, _, _ in shocks)]))
        usual = np.nan_to_num(data.lane_cost[rows], posinf=0.0)
        shocked = usual.copy()
        for customers, sites, by in shocks:
            shocked[np.ix_(np.searchsorted(rows, customers), sites)] *= by
        return rows, np.minimum(shocked, np.maximum(usual, data.gamma * conditions.outsourcing_cost)) - usual

    def _site_factor(self, conditions: Conditions) -> Floats:
        factor = np.ones(len(self.problem.network.sites))
        for customers, sites, by in conditions.lane_shocks:
            if len(customers) == len(self.problem.network.customers):
                factor[sites] *= max(by, LEAST_FACTOR)
        return factor

    @cached_property
    def data(self) -> Compiled:
        """The problem at the world's mean costs and capacities. A site's fixed cost includes holding its buffer."""
        data = self.problem.compiled
        operations = self.world.operations
        if holding := operations.safety_stock * operations.holding_cost:
            data = replace(data, fixed_cost=data.fixed_cost + holding * np.nan_to_num(data.capacity, posinf=0.0))
        if not self.world.events:
            return data
        share, factor, outsourcing, lanes = self._means
        capacity = scaled(data.capacity, share)
        return replace(data, lane_cost=lanes * factor, gamma=data.gamma * outsourcing, capacity=capacity)

    def with_costs(self, sample: Sample, moving: bool = True) -> Sample:
        """A sample of `amounts`, to be solved on `data`. Each period has the costs of one moment in it, which is
        `moving` from period to period or else always the same.

        Outsourcing at f times its mean cost is the same as f times the amounts on lanes at 1 / f of theirs.
        """
        if not self.world.events:
            return sample
        _, usual, outsourcing, _ = self._means
        factor = np.ones((len(sample), len(usual)))
        scale = np.ones((len(sample), 1))
        moment = (GOLDEN * (1 + np.arange(len(sample)) if moving else np.ones(len(sample)))) % 1
        passed = np.zeros(len(sample))
        for rows, length, conditions in self._spans(len(sample), sample.seed):
            reached = rows[passed[rows] <= moment[rows]]
            passed[rows] += length
            scale[reached] = max(conditions.outsourcing_cost / outsourcing, LEAST_FACTOR)
            factor[reached] = self._site_factor(conditions) / usual / scale[reached]
        if np.allclose(factor, 1) and np.allclose(scale, 1):
            return sample
        capacity = self.problem.network.capacity if sample.capacity is None else sample.capacity
        factor *= 1 if sample.cost_factor is None else sample.cost_factor
        return replace(sample, demand=sample.demand * scale, capacity=capacity * scale, cost_factor=factor)

    def smoothed(self, sample: Sample) -> Sample:
        """Stock and backorders level a replication's peaks and outages. This is a rough guide to how far."""
        operations = self.world.operations
        reach = 0
        left = 1.0
        if operations.safety_stock:
            reach = math.ceil(STOCK_REACH * operations.safety_stock)
            left = STOCK_LEAVES
        if operations.backorder_cost is not None and 2 * operations.backorder_cost < self.data.gamma:
            reach = reach + operations.max_wait
            left = min(left, 2 * operations.backorder_cost / self.data.gamma)
        if not reach:
            return sample

        def levelled(values: Floats) -> Floats:
            finite = np.nan_to_num(values, posinf=0.0)
            runs = np.split(finite, range(self.horizon, len(values), self.horizon))
            means = [ndimage.uniform_filter1d(run, min(2 * reach + 1, len(run)), axis=0, mode="wrap") for run in runs]
            return np.where(np.isinf(values), np.inf, left * finite + (1 - left) * np.concatenate(means).clip(min=0))

        capacity = None if sample.capacity is None else levelled(sample.capacity)
        return replace(sample, demand=levelled(sample.demand), capacity=capacity)
