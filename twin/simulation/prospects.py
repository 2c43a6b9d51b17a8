"""What a live dispatcher expects of later periods: the cost of letting an order wait, and the value of stock."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from scenarios.base.arrays import Floats
from scenarios.uncertainty.sampling import draw
from twin.recourse.flow import allocate, clearing_duals
from twin.simulation.floor import Floor

SPANS = np.array([1, 2, 3, 4, 6, 8, 12, 16, 24, 48])  # periods over which a backlog may be worked off
FOR_WAITING, FOR_STOCK = 4, 32  # sampled periods
BACKLOG_STEP = 0.1  # share of a period's demand by which the backlog must change for waiting to be costed again
IN_HAND = 0.9  # share of its worth in the next period that a unit of stock is kept for, since that is only a guess
MARGIN = 1e-4


class Waiting(NamedTuple):
    """What a unit of each customer costs if it is served later, with its share of working off the backlog."""

    likely: Floats
    at_best: Floats


class Prospects:
    """Later periods are taken to have today's costs, their announced demand and the sites' normal capacity."""

    def __init__(self, floor: Floor) -> None:
        self.floor = floor
        self.mean = floor.problem.demand.mean
        self.capacity = floor.problem.network.capacity[floor.plan.sites]
        self._waiting: dict[object, Waiting] = {}  # the latest, by what it depends on
        self._stock: dict[object, Floats] = {}

    @cached_property
    def _periods(self) -> Floats:
        """In order of total demand."""
        periods = draw(self.floor.problem.demand, FOR_STOCK, int(self.floor.rng.integers(2**62))).demand
        return periods[np.argsort(periods.sum(axis=1))]

    def _duals(self, demand: Floats) -> Floats:
        unit_cost = self.floor.routes.unit_cost
        capacity = self.capacity
        return allocate(unit_cost, demand, capacity[None], clearing_duals(unit_cost, demand[0], capacity)).dual

    def cost_of_waiting(self) -> Waiting | None:
        """None if no order can wait."""
        floor = self.floor
        waiting_cost = self.floor.operations.backorder_cost
        if waiting_cost is None:
            return None
        units = sum(order.remaining for order in floor.backlog)
        if (key := (floor.period, floor.routes, units // (BACKLOG_STEP * self.mean.sum() or 1.0))) not in self._waiting:
            self._waiting = {key: self._from_next_period(waiting_cost)}
        return Waiting(*(cost + waiting_cost * floor.time_left for cost in self._waiting[key]))

    def _from_next_period(self, waiting_cost: float) -> Waiting:
        floor = self.floor
        unit_cost = self.floor.routes.unit_cost
        backlog = np.zeros(len(self.mean))
        for order in floor.backlog:
            backlog[order.customer] += order.remaining
        spans = SPANS[(SPANS - 1) * waiting_cost <= unit_cost[0, -1]]
        announced = floor.announced_ahead(int(spans[-1])).cumsum(axis=0)[spans - 1] / spans[:, None]
        each = FOR_STOCK // FOR_WAITING
        deviation = (self._periods[each // 2 :: each] - self.mean) / np.sqrt(spans)[:, None, None]
        demand = (self.mean + deviation) * announced[:, None] + backlog / spans[:, None, None]
        duals = self._duals(demand.reshape(-1, len(backlog)))
        shipped = np.array([(unit_cost + np.append(dual, 0)).min(axis=1) for dual in duals]).reshape(demand.shape)
        cost = shipped + waiting_cost * (spans - 1)[:, None, None]
        return Waiting(cost[spans <= max(floor.periods_left, 1)].mean(axis=1).min(axis=0), cost.min(axis=(0, 1)))

    def value_of_stock(self) -> Floats:
        """Of a unit in each buffer as this period closes.

        What is missing after the last period is bought in, so then it is worth just too little to turn the site's own
        customers away for.
        """
        floor = self.floor
        if not floor.periods_left:
            lanes = floor.routes.unit_cost[:, :-1]
            bought = floor.routes.unit_cost[0, -1]
            dearest = lanes.max(axis=0, where=floor.plan.regular & (lanes < bought), initial=0)
            return np.asarray((bought - dearest) * (1 - MARGIN))
        if (key := (floor.period, floor.routes)) not in self._stock:
            self._stock = {key: self._duals(self._periods * floor.announced_ahead(1)).mean(axis=0)}
        return np.maximum(IN_HAND * self._stock[key] - floor.operations.holding_cost, 0)
