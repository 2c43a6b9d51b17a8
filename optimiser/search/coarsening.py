"""Grouping the customers of a large network, so that open sets can be searched on a small one."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from scenarios.base.arrays import Floats
from scenarios.design.problem import Problem
from scenarios.model.network import Network
from scenarios.uncertainty.demand import DemandModel

COARSEN_ABOVE = 3_000  # customers
ENOUGH_GROUPS, MAX_DEPTH = 1_000, 8


@dataclass(frozen=True)
class _Grouped:
    """The summed demand of each group; `members` is groups by customers."""

    model: DemandModel
    members: sparse.csr_array

    @property
    def mean(self) -> Floats:
        return self.members @ self.model.mean

    @property
    def sd(self) -> Floats:
        """As if the members were independent; only whether it is zero is ever used."""
        return np.sqrt(self.members @ self.model.sd**2)

    def sample(self, rng: np.random.Generator, count: int) -> Floats:
        return (self.members @ self.model.sample(rng, count).T).T


def coarsen(problem: Problem) -> Problem | None:
    """Merge customers whose cheapest few sites are the same, in the same order. None if that gains little.

    A group's members can have different regular sites, so R is lifted unless it is 1.
    """
    network, (n, m) = problem.network, problem.lane_cost.shape
    if n <= COARSEN_ABOVE:
        return None
    cost = np.minimum(problem.lane_cost, problem.gamma)
    remaining, group = np.where(problem.may_open, cost, np.inf), np.zeros(n, dtype=int)
    for _ in range(min(MAX_DEPTH, m)):
        cheapest = remaining.argmin(axis=1)
        remaining[np.arange(n), cheapest] = np.inf
        group = np.unique(group * m + cheapest, return_inverse=True)[1]
        if group.max() >= max(ENOUGH_GROUPS, 2 * m):
            break
    if (groups := int(group.max()) + 1) > n / 2:
        return None
    weight = np.maximum(problem.demand.mean, 1e-200)
    members = sparse.csr_array((np.ones(n), (group, np.arange(n))))
    demand = _Grouped(problem.demand, members)
    grouped = Network(
        sites=network.sites,
        customers=tuple(map(str, range(groups))),
        capacity=network.capacity,
        fixed_cost=network.fixed_cost,
        demand=demand.mean,
        unit_cost=sparse.csr_array((weight / (members @ weight)[group], (group, np.arange(n)))) @ cost,
    )
    settings = problem.settings.changed(max_regular=1 if problem.settings.max_regular == 1 else m)
    return replace(problem, network=grouped, settings=settings, demand=demand, lane_cost=grouped.unit_cost)
