"""The dispatcher that gathers orders before it allocates them."""

from bisect import bisect
from collections import defaultdict
from functools import partial
from typing import NamedTuple

import numpy as np

from scenarios.base.arrays import Floats
from twin.simulation.dispatch.balancing import balanced
from twin.simulation.floor import Floor
from twin.simulation.network.allocation import Lines
from twin.simulation.network.costs import CostTable
from twin.simulation.orders.order import DUST, Order


class Kind(NamedTuple):
    """Orders of one kind are interchangeable. They have one row, pay the same costs and came after the same outages."""

    row: int
    costs: CostTable
    earlier_outages: int


class Batch:
    """This dispatcher allocates the orders of each wave at least cost, as it ends. One wave is the recourse."""

    uses_forecast = False
    ships_from_stock = False

    def __init__(self, floor: Floor, waves: int | None) -> None:
        self.floor = floor
        self.held: list[Order] = []
        floor.between_waves(waves or 1, self.release)
        floor.on_close(self.release)

    def receive(self, order: Order) -> None:
        self.held.append(order)

    def release(self) -> None:
        """Allocate the orders that are held, and ship them."""
        if not self.held:
            return
        floor = self.floor
        depots = floor.depots
        allocator = floor.sourcing.allocator
        down_since = np.where(np.array(depots.banked) > 0, depots.down_since, np.inf)
        by_kind = self._sort_held_orders(down_since)
        groups = list(by_kind.values())
        lines = self._lines(by_kind, down_since)
        demand = np.array([[sum(order.remaining for order in orders) for orders in groups]])
        room = np.add(depots.available, depots.banked)
        solve = partial(allocator.solve, demand=demand, room=room, start=np.zeros(len(room)))
        multipliers = floor.sourcing.multipliers
        rows = np.array([kind.row for kind in by_kind])
        flows = allocator.path_flows(lines, balanced(lines, rows, multipliers, solve) if multipliers else solve(lines))

        paths = lines.costs.paths
        cheapest_first = np.lexsort((lines.unit_cost[flows.line, paths.table[flows.path, 0]], flows.line))
        for line, path, quota in zip(*(column[cheapest_first].tolist() for column in flows), strict=True):
            if path != paths.unshipped:
                self._hand_out(groups[line], path, quota)
        for orders in groups:
            for order in orders:
                if order.remaining:  # it was to be outsourced, or is a whole order that straddled two quotas
                    floor.fill_cheapest(order)

    def _sort_held_orders(self, down_since: Floats) -> dict[Kind, list[Order]]:
        """Empty the list of held orders, and return them by kind."""
        outages = np.sort(down_since[down_since < np.inf]).tolist()
        by_kind: dict[tuple[int, CostTable, int], list[Order]] = defaultdict(list)
        for order in self.held:
            by_kind[order.customer, self.floor.routes_of(order).costs, bisect(outages, order.placed)].append(order)
        self.held = []
        return {Kind(*kind): orders for kind, orders in by_kind.items()}

    def _lines(self, by_kind: dict[Kind, list[Order]], down_since: Floats) -> Lines:
        """Return a line for each kind. A facility that is down is open only to the orders from before that."""
        unit_cost = np.array([kind.costs.unit_cost[kind.row] for kind in by_kind])
        firsts = [orders[0] for orders in by_kind.values()]
        placed = np.array([order.placed for order in firsts])
        lanes = unit_cost[:, :-1]
        lanes[placed[:, None] >= down_since[: lanes.shape[1]]] = np.inf
        # Detours are planned at one table's costs. If a closure bars a planned path, the order finds another later.
        costs = min((kind.costs for kind in by_kind), key=lambda costs: len(costs.closures))
        return Lines(unit_cost, np.array([order.product for order in firsts]), costs)

    def _hand_out(self, orders: list[Order], path: int, quota: float) -> None:
        """Ship the orders along a path, first come first served, until its quota is used."""
        ship_along = self.floor.sourcing.ship_along
        for order in orders:
            if order.remaining and quota > DUST * order.quantity:
                before = order.remaining
                ship_along(order, path, quota)
                quota -= before - order.remaining
