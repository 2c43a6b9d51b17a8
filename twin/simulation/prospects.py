"""What a live dispatcher expects of later periods: the cost of letting an order wait, and the value of stock."""

from functools import cached_property

import numpy as np

from scenarios.base.arrays import Floats
from scenarios.uncertainty.sampling import draw
from twin.recourse.flow import allocate, clearing_duals
from twin.simulation.floor import Floor

SPANS = np.array([1, 2, 4, 8, 16, 32])  # periods over which a backlog may be worked off
MARGIN = 1e-4
FOR_WAITING, FOR_STOCK = 4, 32  # sampled periods


class Prospects:
    """Later periods are taken to have today's costs and announced demand, and the sites' normal capacity."""

    def __init__(self, floor: Floor) -> None:
        self.floor, self.mean = floor, floor.problem.demand.mean
        self.capacity = floor.problem.network.capacity[floor.plan.sites]
        self._valued: object = None  # the conditions for which `_value` holds
        self._value = np.zeros(len(self.capacity))

    @cached_property
    def _periods(self) -> Floats:
        return draw(self.floor.problem.demand, FOR_STOCK, int(self.floor.rng.integers(2**62))).demand

    def _duals(self, demand: Floats) -> Floats:
        unit_cost = self.floor.routes.unit_cost
        return allocate(
            unit_cost, demand, self.capacity[None], clearing_duals(unit_cost, demand[0], self.capacity)
        ).dual

    def cost_of_waiting(self) -> Floats | None:
        """For a unit of each customer, with its share of working off the backlog; None if no order can wait."""
        floor, waiting_cost = self.floor, self.floor.operations.backorder_cost
        if waiting_cost is None:
            return None
        unit_cost, backlog = floor.routes.unit_cost, np.zeros(len(self.mean))
        for order in floor.backlog:
            backlog[order.customer] += order.remaining
        spans = SPANS[(max(floor.periods_left, 1) >= SPANS) & ((SPANS - 1) * waiting_cost <= unit_cost[0, -1])]
        spans = spans[: len(spans) if backlog.any() else 1, None, None]
        usual = self.mean + (self._periods[:FOR_WAITING] - self.mean) / np.sqrt(spans)
        demand = usual * floor.announced_demand + backlog / spans
        duals = self._duals(demand.reshape(-1, len(backlog))).reshape(len(spans), FOR_WAITING, -1)
        shipped = np.array([[(unit_cost + np.append(dual, 0)).min(axis=1) for dual in some] for some in duals])
        return np.asarray((shipped.mean(axis=1) + waiting_cost * (spans[:, 0] - 1 + floor.time_left)).min(axis=0))

    def value_of_stock(self) -> Floats:
        """Of a unit in each buffer as this period closes. What is missing after the last period is bought in, so
        then stock is worth just too little to turn the site's own customers away for.
        """
        floor = self.floor
        if not floor.periods_left:
            lanes, bought = floor.routes.unit_cost[:, :-1], floor.routes.unit_cost[0, -1]
            return np.asarray(bought - lanes.max(axis=0, where=floor.plan.regular & (lanes < bought), initial=0)) * (
                1 - MARGIN
            )
        key = floor.routes, floor.announced_demand.tobytes()
        if key != self._valued:
            self._valued, self._value = key, self._duals(self._periods * floor.announced_demand).mean(axis=0)
        return np.maximum(self._value - floor.operations.holding_cost, 0)
