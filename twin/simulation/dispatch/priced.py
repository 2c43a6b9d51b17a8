"""The default dispatcher, which charges each order for the capacity that later ones will miss."""

import math
from functools import cached_property

import numpy as np

from scenarios.base.arrays import Floats
from scenarios.uncertainty.sampling import SampleSize
from twin.simulation.dispatch.cost_to_go import CostToGo
from twin.simulation.dispatch.planned_shares import PlannedShares
from twin.simulation.floor import Floor, Order
from twin.simulation.forecast.futures import Forecast, forecast_for
from twin.simulation.network.allocation import NO_GOODS, Lines

REFRESHES = 20  # of the duals in a period, unless --waves says otherwise; half as many where each takes an LP
FUTURES = SampleSize(20_000, 4, 16)
TIE = 1e-6  # the share of a charged cost within which two options are equal


class Priced:
    """This dispatcher takes the cheapest option once capacity is charged what the rest of the period would pay for it.

    The charge for a resource is its dual, averaged over sampled futures. It is refreshed for the first order of each
    wave and after each change. Where options tie, as they do once the future is clear, the futures' mean allocation
    decides. Under real inventory, capacity was priced when the stock was planned, and orders follow that plan.

    Attributes:
        quota: rows by options: what is left of the futures' mean allocation.
        likely_later, best_later: what a unit of each row would cost if it were served in a later period.
    """

    def __init__(self, floor: Floor, waves: int | None) -> None:
        self.floor = floor
        self.sourcing = floor.sourcing
        self.data = floor.problem.compiled
        self.cost_to_go = CostToGo(floor)
        self.slowdown = self.sourcing.allocator.slowdown(with_buffers=bool(floor.depots.usual_buffers.any()))
        self.period = 0
        self.is_stale = True
        self.duals = np.zeros(len(floor.depots.available))
        self.quota = np.zeros_like(floor.routes.unit_cost)
        self.likely_later = [math.inf] * self.data.row_count
        self.best_later = [math.inf] * self.data.row_count
        self._row_volume = self.data.volume[self.data.product]
        self._announced_volume = self._row_volume  # what a unit of the forecast stands for, by row
        self._volume_of_base_unit = self._row_volume.tolist()
        self._has_buffers = False
        stock_plan = self.sourcing.stock_plan
        self.planned_shares = PlannedShares(floor, stock_plan) if stock_plan else None
        if not self.planned_shares:
            floor.on_change(self._conditions_changed)
            floor.between_waves(waves or REFRESHES // min(self.slowdown, 2), self._expire)

    @cached_property
    def forecast(self) -> Forecast:
        count = FUTURES.scenarios(self.data.row_count) // self.slowdown
        return forecast_for(self.floor, max(count, FUTURES.least))

    def _expire(self) -> None:
        self.is_stale = True

    def _conditions_changed(self) -> None:
        floor = self.floor
        self.is_stale = True
        self._announced_volume = floor.announced_demand * self._row_volume
        self._volume_of_base_unit = np.where(self._announced_volume, self._announced_volume, self._row_volume).tolist()
        self._has_buffers = bool(floor.depots.target.any())
        if self.period != floor.period:
            self.period = floor.period
            self.forecast.open_period()
        if floor.backlog:
            self.refresh(floor.backlog)

    def refresh(self, offered: list[Order]) -> None:
        """Work out the duals and quotas anew. The `offered` orders are those that are about to be placed."""
        floor = self.floor
        time_left = min(max(floor.time_left, 0.0), 1.0)
        futures = self.forecast.futures(time_left) * self._announced_volume
        for order in offered:
            futures[:, order.customer] += order.remaining
        lines = Lines.of_rows(floor.routes.costs, self._with_waiting(floor.routes.unit_cost))
        if self._has_buffers and floor.buffer_claims.any():
            lines = self._with_buffers(lines)
            futures = np.hstack((futures, np.tile(floor.buffer_claims, (len(futures), 1))))
        room = np.array(floor.depots.available)
        allocation = self.sourcing.allocator.solve(lines, futures, room, self.duals)
        self.duals = np.where(room > 0, allocation.duals.sum(axis=0) / len(futures), 0.0)
        self.quota = allocation.flows / len(futures)
        self.sourcing.charge(self.duals)
        self.is_stale = False

    def _with_waiting(self, unit_cost: Floats) -> Floats:
        """Return the unit costs with waiting in place of outsourcing, where that is cheaper.

        What waits at the end of a run is charged as outsourced, so in the last period waiting is no cheaper.
        """
        later = self.cost_to_go.of_waiting()
        if later is None:
            return unit_cost
        likely = later.likely if self.floor.periods_left else np.full(len(unit_cost), np.inf)
        self.likely_later = likely.tolist()
        self.best_later = later.at_best.tolist()
        return np.column_stack((unit_cost[:, :-1], np.minimum(unit_cost[:, -1], likely)))

    def _with_buffers(self, lines: Lines) -> Lines:
        """Return the lines with one more for each buffer, which bids the value of its stock for its site's capacity."""
        value = self.cost_to_go.value_of_stock()
        own_site_only = np.where(np.eye(len(value), dtype=bool), 0.0, np.inf)
        unit_cost = np.vstack((lines.unit_cost, np.column_stack((own_site_only, value))))
        return Lines(unit_cost, np.append(lines.product, np.full(len(value), NO_GOODS)), lines.costs)

    def receive(self, order: Order) -> None:
        floor = self.floor
        if self.planned_shares:
            floor.fill(order, self.planned_shares.sites_for(order))
            return
        row = order.customer
        if not (order.waits or order.recalled):
            self.forecast.observe(row, order.quantity / self._volume_of_base_unit[row])
        if self.is_stale:
            self.refresh([order])
        while self._ship_what_is_worthwhile(order):
            pass
        if not order.remaining:
            return
        if floor.may_wait(order) and self.best_later[row] >= floor.routes_of(order).cost[row][-1]:
            floor.outsource(order)
        else:
            floor.give_up(order)

    def _ship_what_is_worthwhile(self, order: Order) -> bool:
        """Ship from the sites whose charged cost beats not shipping now, cheapest first.

        Return True if a path ran out on the way and changed those costs, so that the rest must be weighed again.
        """
        sourcing = self.sourcing
        available = sourcing.depots.available
        row = order.customer
        routes = order.routes or sourcing.routes
        sites = routes.by_cost[row]
        surcharge = sourcing.surcharges(order)
        if sites and not surcharge[sites[0]] and available[sites[0]] >= order.remaining:
            sourcing.ship_by_best_path(order, sites[0], order.remaining)
            return order.remaining > 0 and sourcing.surcharges(order) is not surcharge

        cost = routes.cost[row]
        banked = sourcing.depots.banked
        not_now = min(self.likely_later[row], cost[-1]) if self.floor.may_wait(order) else cost[-1]
        offers = sorted([(cost[site] + surcharge[site], site) for site in sites if available[site] or banked[site]])
        worthwhile = [site for charged, site in offers if charged <= not_now * (1 + TIE)]
        if not worthwhile:
            return False
        least = offers[0][0] * (1 + TIE)
        if not_now <= least or (len(offers) > 1 and offers[1][0] <= least):
            self._follow_quotas(order, [site for site in sites if cost[site] + surcharge[site] <= least])
            is_planned_unshipped = not_now <= least and self.quota[row, -1] > TIE * order.quantity
            if is_planned_unshipped or not order.remaining:
                return False
            if sourcing.surcharges(order) is not surcharge:
                return True
        for site in worthwhile:
            sourcing.ship_by_best_path(order, site, order.remaining)
            if not order.remaining:
                return False
            if sourcing.surcharges(order) is not surcharge:
                return True
        return False

    def _follow_quotas(self, order: Order, sites: list[int]) -> None:
        """Ship from sites that tie, as far as the futures' mean allocation has them serve the order's row."""
        quota = self.quota[order.customer]
        for site in sites:
            before = order.remaining
            if before and quota[site] > TIE * order.quantity:
                most = float(quota[site]) if self.floor.operations.splittable else before
                self.sourcing.ship_by_best_path(order, site, most)
                quota[site] -= before - order.remaining
