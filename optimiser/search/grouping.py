"""Grouping the customers of a large network, so that open sets can be searched on a small one."""

from dataclasses import replace
from typing import TypeVar

import numpy as np
from scipy import sparse

from scenarios.base.arrays import Floats, Ints
from scenarios.design.compiled import RANDOMNESS, Compiled, Feature, Part
from scenarios.design.compiled_chain import CHAINS, CompiledChain
from scenarios.uncertainty.demand import Finite
from scenarios.uncertainty.sampling import SampleSize

GROUP_ABOVE = 3_000  # customers
ENOUGH_GROUPS = 1_000
MAX_DEPTH = 8
PERIODS = SampleSize(3_000_000, 64, 300)  # that stand for the groups' demand

C = TypeVar("C", bound=Compiled)


class Grouping(Part):
    handles = RANDOMNESS | {Feature.REGULAR_LIMIT}

    @classmethod
    def of(cls, data: Compiled, rng: np.random.Generator) -> Compiled | None:
        """Merge customers whose cheapest few sites are the same, in the same order. None if that gains little.

        A group's members can have different regular sites, so R is lifted unless it is 1.
        """
        n, m = data.lane_cost.shape
        if n <= GROUP_ABOVE:
            return None
        cost = np.minimum(data.lane_cost, data.gamma)
        group = _alike(np.where(data.may_open, cost, np.inf), max(ENOUGH_GROUPS, 2 * m))
        if group.max() + 1 > n / 2:
            return None
        return _merged(data, group, cost, rng)


class ChainGrouping(Grouping):
    handles = Grouping.handles | CHAINS | {Feature.PROFIT}
    needs = frozenset({Feature.CHAIN})

    @classmethod
    def of(cls, data: Compiled, rng: np.random.Generator) -> Compiled | None:
        """Customers are merged by the sites that are cheapest for any of their products. Products stay apart."""
        if data.customer_count <= GROUP_ABOVE or not isinstance(data := data.as_costs, CompiledChain):
            return None
        products = len(data.volume)
        firsts = data.first_columns[data.is_site[data.first_columns]]
        cost = np.minimum(data.lane_cost, data.row_gamma[:, None])
        nearness = np.add.reduceat(cost[:, firsts], data.first_rows)
        customers = _alike(nearness, max(ENOUGH_GROUPS // products, len(firsts)))
        keys, group = np.unique(customers[data.owner] * products + data.product, return_inverse=True)
        if len(keys) > len(group) / 2:
            return None
        merged = _merged(data, group, np.column_stack((cost, data.row_gamma)), rng)
        gamma = merged.lane_cost[:, -1].copy()
        lanes = merged.lane_cost[:, :-1]
        lanes = np.where(lanes < gamma[:, None] * (1 - 1e-12), lanes, np.inf)
        return replace(merged, lane_cost=lanes, row_gamma=gamma, owner=keys // products, product=keys % products)


def grouped(data: Compiled, rng: np.random.Generator) -> Compiled | None:
    return next((one.of(data, rng) for one in (Grouping, ChainGrouping) if one.supports(data)), None)


def _alike(cost: Floats, enough: int) -> Ints:
    """Each row's group, by its cheapest columns: as few as give `enough` groups. `cost` is used up."""
    (n, m) = cost.shape
    group = np.zeros(len(cost), dtype=int)
    for _ in range(min(MAX_DEPTH, m)):
        cheapest = cost.argmin(axis=1)
        cost[np.arange(n), cheapest] = np.inf
        group = np.unique(group * m + cheapest, return_inverse=True)[1]
        if group.max() >= enough:
            break
    return group


def _merged(data: C, group: Ints, cost: Floats, rng: np.random.Generator) -> C:
    n = len(group)
    weight = np.maximum(data.demand.mean, 1e-200)
    members = sparse.csr_array((np.ones(n), (group, np.arange(n))))
    lane_cost = sparse.csr_array((weight / (members @ weight)[group], (group, np.arange(n)))) @ cost
    periods = data.sampler.weighted_demand(PERIODS.periods(n), rng)
    demand = Finite(np.ascontiguousarray((members @ periods.rows.T).T), periods.probability)
    return replace(
        data, lane_cost=lane_cost, demand=demand, max_regular=1 if data.max_regular == 1 else data.site_count
    )
