"""What a live dispatcher expects of later periods: the cost of letting an order wait, and the value of stock."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from scenarios.base.arrays import Floats
from scenarios.uncertainty.sampling import draw
from twin.simulation.floor import Floor
from twin.simulation.network.allocation import Lines
from twin.simulation.network.routes import routes_at

HORIZONS = np.array([1, 2, 3, 4, 6, 8, 12, 16, 24, 48])  # periods over which a backlog may be worked off
STOCK_SCENARIOS = 32
WAITING_SCENARIOS = 4  # spread evenly among those for stock; half as many where each takes an LP
BACKLOG_STEP = 0.1  # the share of a period's demand by which the backlog must change for waiting to be costed again
STOCK_DISCOUNT = 0.9  # the share of its worth in the next period that stock is kept for, since that is only a guess
MARGIN = 1e-4


class LaterCost(NamedTuple):
    """What a unit of each row costs if it is served later, with its waiting and its share of clearing the backlog."""

    likely: Floats
    at_best: Floats


class CostToGo:
    """Later periods are taken to have today's costs, their announced demand, every lane and the normal capacity."""

    def __init__(self, floor: Floor) -> None:
        self.floor = floor
        self.data = floor.problem.compiled
        self.allocator = floor.sourcing.allocator
        # Each of these holds only the latest result, under a key of all that it depends on.
        self._later_cost: dict[object, LaterCost] = {}
        self._next_duals: dict[object, Floats] = {}

    @cached_property
    def _scenarios(self) -> Floats:
        """Return sampled demand, in order of its total."""
        demand = draw(self.data.demand, STOCK_SCENARIOS, int(self.floor.rng.integers(2**62))).demand
        return demand[np.argsort(demand.sum(axis=1))]

    def _usual_lines(self) -> Lines:
        costs = self.floor.routes.costs.all_open
        return Lines.of_rows(costs, routes_at(costs, self.floor.sourcing.multipliers).unit_cost)

    def _duals(self, lines: Lines, demand: Floats) -> Floats:
        """Return scenarios by resources: the duals of each scenario's demand at normal capacity."""
        capacity = self.allocator.resources.capacity
        start = self.allocator.starting_duals(lines, demand[0], capacity)
        return self.allocator.solve(lines, demand, capacity, start).duals

    def of_waiting(self) -> LaterCost | None:
        """Return what it costs to serve a unit of each row in a later period, or None if no order can wait."""
        floor = self.floor
        if floor.operations.backorder_cost is None:
            return None
        waiting_rate = floor.operations.backorder_cost * self.data.units
        backlog = sum(order.remaining for order in floor.backlog)
        key = (floor.period, floor.routes.costs, backlog // (BACKLOG_STEP * self.data.demand.mean.sum() or 1.0))
        if key not in self._later_cost:
            self._later_cost = {key: self._from_next_period(waiting_rate)}
        from_next_period = self._later_cost[key]
        until_then = waiting_rate * floor.time_left
        return LaterCost(from_next_period.likely + until_then, from_next_period.at_best + until_then)

    def _from_next_period(self, waiting_rate: Floats) -> LaterCost:
        """Work off the backlog evenly over each of several horizons, and see what a further unit would then cost."""
        floor = self.floor
        lines = self._usual_lines()
        mean = self.data.demand.mean
        backlog = np.zeros(len(mean))
        for order in floor.backlog:
            backlog[order.customer] += order.remaining
        horizons = HORIZONS[np.any(np.outer(HORIZONS - 1, waiting_rate) <= lines.unit_cost[:, -1], axis=1)]

        # These arrays are horizons by scenarios by rows. Demand is that of a mean period within the horizon.
        lengths = horizons[:, None, None]
        announced = floor.announced_ahead(int(horizons[-1])).cumsum(axis=0)[horizons - 1, None] / lengths
        step = STOCK_SCENARIOS // WAITING_SCENARIOS * min(self.allocator.slowdown(with_buffers=False), 2)
        deviation = (self._scenarios[step // 2 :: step] - mean) / np.sqrt(lengths)
        demand = (mean + deviation) * announced + backlog / lengths
        charged = []
        for duals in self._duals(lines, demand.reshape(-1, len(mean))):
            surcharge = self.allocator.best_paths(lines.costs, duals).surcharge
            charged.append((lines.unit_cost + lines.costs.by_row(surcharge)).min(axis=1))
        cost = np.reshape(charged, demand.shape) + waiting_rate * (lengths - 1)
        within_run = horizons <= max(floor.periods_left, 1)
        return LaterCost(likely=cost[within_run].mean(axis=1).min(axis=0), at_best=cost.min(axis=(0, 1)))

    def value_of_stock(self) -> Floats:
        """Return the value of a unit in each buffer as this period closes.

        What is missing after the last period is bought in. A unit is then worth just too little to turn the site's own
        customers away for.
        """
        floor = self.floor
        if not floor.periods_left:
            lanes = floor.routes.costs.unit_cost[:, :-1]
            bought_in = floor.routes.costs.dearest_unshipped
            dearest_lane = lanes.max(axis=0, where=floor.plan.regular & (lanes < bought_in), initial=0)
            return np.asarray((bought_in - dearest_lane) * (1 - MARGIN))
        key = (floor.period, floor.routes.costs)
        if key not in self._next_duals:
            duals = self._duals(self._usual_lines(), self._scenarios * floor.announced_ahead(1))
            self._next_duals = {key: duals.mean(axis=0)[: len(floor.plan.sites)]}
        return np.maximum(STOCK_DISCOUNT * self._next_duals[key] - floor.operations.holding_cost, 0)
