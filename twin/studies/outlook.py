"""A world as the recourse can see it. The recourse is far faster than the twin, so it stands in where it can."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import ndimage

from scenarios.base.arrays import Floats
from scenarios.design.compiled import Compiled
from scenarios.design.problem import Problem
from scenarios.uncertainty.sampling import Sample
from scenarios.uncertainty.world import World
from twin.simulation.timeline import Conditions, Timeline, scaled

MEAN_OVER = 600  # periods from which the mean effect of random events is taken
GOLDEN = (math.sqrt(5) - 1) / 2  # steps of this share of a period spread moments evenly
STOCK_REACH, STOCK_LEAVES = 4, 0.3  # periods that a buffer as large as capacity bridges, and what it leaves of a peak


@dataclass(frozen=True, eq=False)
class Outlook:
    """Each `horizon` rows of a sample are one replication of the world."""

    problem: Problem
    world: World
    horizon: int

    def _timelines(self, periods: int, seed: int) -> Iterator[tuple[range, Timeline]]:
        network = self.problem.network
        for replication, first in enumerate(range(0, periods, self.horizon)):
            if not replication or self.world.random:
                effects = self.world.effects(network, self.horizon, seed, replication)
                timeline = Timeline(effects, network, np.arange(len(network.sites)), self.horizon)
            yield range(first, min(first + self.horizon, periods)), timeline

    def _spans(self, periods: int, seed: int) -> Iterator[tuple[int, float, Conditions]]:
        """Each stretch of constant conditions, with its row and its length."""
        for rows, timeline in self._timelines(periods, seed):
            for period, row in enumerate(rows):
                yield from ((row, end - start, conditions) for start, end, conditions in timeline.spans(period))

    def amounts(self, sample: Sample) -> Sample:
        """Each period's demand and capacity, scaled by the time-average of the events' factors."""
        if not self.world.events:
            return sample
        network = self.problem.network
        demand, share = np.zeros_like(sample.demand), np.zeros((len(sample), len(network.sites)))
        for row, length, conditions in self._spans(len(sample), sample.seed):
            demand[row] += length * conditions.demand * sample.demand[row]
            share[row] += length * conditions.capacity
        return replace(sample, demand=demand, capacity=scaled(network.capacity, share))

    @cached_property
    def _means(self) -> tuple[Floats, Floats, float, Floats]:
        """Over time: each site's share of capacity and cost factor, the factor on γ, and the lanes' costs under the
        shocks that name customers. No lane counts as dearer than outsourcing, which an order can always turn to.
        """
        data, periods = (
            self.problem.compiled,
            self.horizon * (-(-MEAN_OVER // self.horizon) if self.world.random else 1),
        )
        share, factor, outsourcing = np.zeros(data.site_count), np.zeros(data.site_count), 0.0
        local: dict[object, tuple[float, Conditions]] = {}
        for _, length, conditions in self._spans(periods, 0):
            share += length * conditions.capacity
            factor += length * self._site_factor(conditions)
            outsourcing += length * conditions.outsourcing_cost
            if any(len(customers) < data.customer_count for customers, _, _ in conditions.lane_shocks):
                local[conditions.costs] = local.get(conditions.costs, (0.0,))[0] + length, conditions
        lanes = data.lane_cost.copy() if local else data.lane_cost
        for length, conditions in local.values():
            shocks = [shock for shock in conditions.lane_shocks if len(shock[0]) < data.customer_count]
            rows = np.unique(np.concatenate([customers for customers, _, _ in shocks]))
            usual = np.nan_to_num(data.lane_cost[rows], posinf=0.0)
            shocked = usual.copy()
            for customers, sites, by in shocks:
                shocked[np.ix_(np.searchsorted(rows, customers), sites)] *= by
            most = np.maximum(usual, data.gamma * conditions.outsourcing_cost)
            lanes[rows] += length / periods * (np.minimum(shocked, most) - usual)
        return share / periods, np.maximum(factor / periods, 1e-12), max(outsourcing / periods, 1e-12), lanes

    def _site_factor(self, conditions: Conditions) -> Floats:
        factor = np.ones(len(self.problem.network.sites))
        for customers, sites, by in conditions.lane_shocks:
            if len(customers) == len(self.problem.network.customers):
                factor[sites] *= max(by, 1e-12)
        return factor

    @cached_property
    def data(self) -> Compiled:
        """The problem at the world's mean costs and capacities. A site's fixed cost includes holding its buffer."""
        data, operations = self.problem.compiled, self.world.operations
        if holding := operations.safety_stock * operations.holding_cost:
            data = replace(data, fixed_cost=data.fixed_cost + holding * np.nan_to_num(data.capacity, posinf=0.0))
        if not self.world.events:
            return data
        share, factor, outsourcing, lanes = self._means
        capacity = scaled(data.capacity, share)
        return replace(data, lane_cost=lanes * factor, gamma=data.gamma * outsourcing, capacity=capacity)

    def with_costs(self, sample: Sample) -> Sample:
        """A sample of `amounts`, to be solved on `data`. Each period has the costs of one moment in it.

        Outsourcing at f times its mean cost is the same as f times the amounts on lanes at 1 / f of theirs.
        """
        if not self.world.events:
            return sample
        _, usual, outsourcing, _ = self._means
        factor, scale = np.ones((len(sample), len(usual))), np.ones((len(sample), 1))
        for rows, timeline in self._timelines(len(sample), sample.seed):
            for period, row in enumerate(rows):
                conditions = timeline.at(period + (0.5 + row * GOLDEN) % 1)
                scale[row] = max(conditions.outsourcing_cost / outsourcing, 1e-12)
                factor[row] = self._site_factor(conditions) / usual / scale[row]
        if np.allclose(factor, 1) and np.allclose(scale, 1):
            return sample
        capacity = self.problem.network.capacity if sample.capacity is None else sample.capacity
        factor *= 1 if sample.cost_factor is None else sample.cost_factor
        return replace(sample, demand=sample.demand * scale, capacity=capacity * scale, cost_factor=factor)

    def smoothed(self, sample: Sample) -> Sample:
        """Stock and backorders level a replication's peaks and outages. This is a rough guide to how far."""
        operations, reach, left = self.world.operations, 0, 1.0
        if operations.safety_stock:
            reach, left = math.ceil(STOCK_REACH * operations.safety_stock), STOCK_LEAVES
        if operations.backorder_cost is not None and 2 * operations.backorder_cost < self.data.gamma:
            reach, left = reach + operations.max_wait, min(left, 2 * operations.backorder_cost / self.data.gamma)
        if not reach:
            return sample

        def levelled(values: Floats) -> Floats:
            runs = np.split(np.nan_to_num(values, posinf=0.0), range(self.horizon, len(values), self.horizon))
            means = [ndimage.uniform_filter1d(run, min(2 * reach + 1, len(run)), axis=0, mode="wrap") for run in runs]
            return np.asarray(np.where(np.isinf(values), np.inf, np.concatenate(means).clip(min=0)) * (1 - left))

        def blended(values: Floats | None) -> Floats | None:
            return None if values is None else levelled(values) + left * np.nan_to_num(values, posinf=0.0)

        demand = levelled(sample.demand) + left * sample.demand
        return replace(sample, demand=demand, capacity=blended(sample.capacity))
