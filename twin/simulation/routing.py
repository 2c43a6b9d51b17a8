"""The twin's routes."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from scenarios.base.arrays import Floats
from scenarios.design.layout import Plan
from scenarios.design.problem import Problem
from scenarios.uncertainty.world import Operations
from twin.simulation.timeline import Conditions


@dataclass(frozen=True, eq=False)
class Routes:
    """Unit costs under given conditions. Lists mirror the arrays, since single lookups in them are faster.

    Attributes:
        unit_cost: customers by open sites, then a column for outsourcing; infinite where shipping is not allowed.
    """

    unit_cost: Floats

    @cached_property
    def cost(self) -> list[list[float]]:
        return list(self.unit_cost.tolist())

    @cached_property
    def cheapest(self) -> list[float]:
        """Each customer's least unit cost, outsourcing included."""
        return list(self.unit_cost.min(axis=1).tolist())

    @cached_property
    def by_cost(self) -> list[list[int]]:
        """Each customer's sites that cost no more than outsourcing, cheapest first."""
        order = np.argsort(self.unit_cost[:, :-1], axis=1, kind="stable").tolist()
        counts = (self.unit_cost[:, :-1] <= self.unit_cost[:, -1:]).sum(axis=1).tolist()
        return [sites[:count] for sites, count in zip(order, counts, strict=True)]

    @property
    def table(self) -> Floats:
        """The released name of `unit_cost`."""
        return self.unit_cost

    def under(self, conditions: Conditions) -> "Routes":
        if not conditions.lane_shocks and conditions.outsourcing_cost == 1:
            return self
        unit_cost = self.unit_cost.copy()
        unit_cost[:, -1] *= conditions.outsourcing_cost
        for customers, sites, factor in conditions.lane_shocks:
            unit_cost[np.ix_(customers, sites)] *= max(factor, 1e-300)  # a missing lane stays missing
        return Routes(unit_cost)


def transit_times(problem: Problem, plan: Plan, operations: Operations) -> Floats:
    times = np.full(plan.regular.shape, operations.transit_time, dtype=float)
    if operations.speed is not None and problem.network.distance is not None:
        times += problem.network.distance[:, plan.sites] / operations.speed
    return times
