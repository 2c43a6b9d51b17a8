"""Grouping the customers of a large network, so that open sets can be searched on a small one."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from scenarios.design.compiled import RANDOMNESS, Compiled, Feature, Part
from scenarios.uncertainty.demand import Finite
from scenarios.uncertainty.sampling import SampleSize

GROUP_ABOVE = 3_000  # customers
ENOUGH_GROUPS, MAX_DEPTH = 1_000, 8
PERIODS = SampleSize(3_000_000, 64, 300)  # that stand for the groups' demand


class Grouping(Part):
    handles = RANDOMNESS | {Feature.REGULAR_LIMIT}

    @classmethod
    def of(cls, data: Compiled, rng: np.random.Generator) -> Compiled | None:
        """Merge customers whose cheapest few sites are the same, in the same order. None if that gains little.

        A group's members can have different regular sites, so R is lifted unless it is 1.
        """
        n, m = data.lane_cost.shape
        if n <= GROUP_ABOVE or not cls.supports(data):
            return None
        cost = np.minimum(data.lane_cost, data.gamma)
        remaining, group = np.where(data.may_open, cost, np.inf), np.zeros(n, dtype=int)
        for _ in range(min(MAX_DEPTH, m)):
            cheapest = remaining.argmin(axis=1)
            remaining[np.arange(n), cheapest] = np.inf
            group = np.unique(group * m + cheapest, return_inverse=True)[1]
            if group.max() >= max(ENOUGH_GROUPS, 2 * m):
                break
        if group.max() + 1 > n / 2:
            return None
        weight = np.maximum(data.demand.mean, 1e-200)
        members = sparse.csr_array((np.ones(n), (group, np.arange(n))))
        lane_cost = sparse.csr_array((weight / (members @ weight)[group], (group, np.arange(n)))) @ cost
        periods = data.sampler.weighted_demand(PERIODS.periods(n), rng)
        demand = Finite(np.ascontiguousarray((members @ periods.rows.T).T), periods.probability)
        limit = 1 if data.max_regular == 1 else m
        return replace(data, lane_cost=lane_cost, demand=demand, max_regular=limit)
