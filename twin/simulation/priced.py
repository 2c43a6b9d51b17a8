"""The default dispatcher, which charges each order for the capacity that later ones will miss."""

import numpy as np

from scenarios.base.arrays import Floats
from scenarios.uncertainty.sampling import SampleSize
from twin.recourse.flow import allocate
from twin.simulation.floor import Floor, Order
from twin.simulation.forecast import forecast_for
from twin.simulation.prospects import Prospects

REFRESHES = 20  # of the duals a period, unless --waves says otherwise
FUTURES = SampleSize(20_000, 4, 16)
TIE = 1e-6  # share of a charged cost within which two options are equal


class Priced:
    """The cheapest option once capacity is charged at what the rest of the period would pay for it.

    The charge for a site is its dual, averaged over sampled futures. It is refreshed for the first order of each wave
    and after each change. Where options tie, as they do once the future is clear, the futures' mean allocation decides.
    """

    def __init__(self, floor: Floor, waves: int | None) -> None:
        self.floor = floor
        self.forecast = forecast_for(floor, FUTURES.periods(len(floor.plan.regular)))
        self.prospects = Prospects(floor)
        self.period = 0
        self.dual = [0.0] * len(floor.available)
        self.plan = np.zeros_like(floor.routes.unit_cost)
        self.waiting = self.at_best = [np.inf] * len(floor.plan.regular)  # unit costs if served in a later period
        self.stale = True
        floor.on_change(self._change)
        floor.between_waves(waves or REFRESHES, self._expire)

    def _expire(self) -> None:
        self.stale = True

    def _change(self) -> None:
        floor = self.floor
        self.stale = True
        if self.period != floor.period:
            self.period = floor.period
            self.forecast.open_period()
        if floor.backlog:
            self.refresh(floor.backlog)

    def refresh(self, offered: list[Order]) -> None:
        """`offered` are the orders that are about to be placed."""
        floor = self.floor
        available = np.array([self.floor.available])
        self.stale = False
        futures = self.forecast.futures(min(max(floor.time_left, 0.0), 1.0)) * floor.announced_demand
        for order in offered:
            futures[:, order.customer] += order.remaining
        unit_cost, futures = self._with_later_periods(floor.routes.unit_cost, futures)
        self.plan = np.zeros_like(unit_cost)
        solved = allocate(unit_cost, futures, available, np.array(self.dual), flows=self.plan)
        self.dual = np.where(available[0] > 0, solved.dual.mean(axis=0), 0.0).tolist()
        self.plan /= len(futures)

    def _with_later_periods(self, unit_cost: Floats, futures: Floats) -> tuple[Floats, Floats]:
        """Waiting replaces outsourcing where it is cheaper, and each buffer bids for its site's capacity.

        What waits at the end of a run is charged as outsourced, so in the last period it is no cheaper.
        """
        if (waiting := self.prospects.cost_of_waiting()) is not None:
            self.waiting = (waiting.likely if self.floor.periods_left else waiting.likely + np.inf).tolist()
            self.at_best = waiting.at_best.tolist()
            unit_cost = np.column_stack((unit_cost[:, :-1], np.minimum(unit_cost[:, -1], self.waiting)))
        if (kept := self.floor.buffer_claims).any():
            own_site = np.where(np.eye(len(kept)) > 0, 0.0, np.inf)
            unit_cost = np.vstack((unit_cost, np.column_stack((own_site, self.prospects.value_of_stock()))))
            futures = np.hstack((futures, np.tile(kept, (len(futures), 1))))
        return unit_cost, futures

    def receive(self, order: Order) -> None:
        floor = self.floor
        i = order.customer
        available = self.floor.available
        if not (order.waits or order.recalled):
            self.forecast.observe(i, order.quantity / (floor.announced_demand[i] or 1.0))
        if self.stale:
            self.refresh([order])
        routes = floor.routes_of(order)
        dual = self.dual
        cost = routes.cost[i]
        sites = routes.by_cost[i]
        if sites and not dual[sites[0]] and available[sites[0]] >= order.remaining:
            floor.ship(order, sites[0], order.remaining)
            return
        may_wait = floor.may_wait(order)
        otherwise = min(self.waiting[i], cost[-1]) if may_wait else cost[-1]
        charged = sorted([(cost[site] + dual[site], site) for site in sites if available[site] or floor.banked[site]])
        worthwhile = [site for paid, site in charged if paid <= otherwise * (1 + TIE)]
        if worthwhile:
            least = charged[0][0] * (1 + TIE)
            if (len(charged) > 1 and charged[1][0] <= least) or otherwise <= least:
                self._follow_plan(order, [site for site in sites if cost[site] + dual[site] <= least])
                if otherwise <= least and self.plan[i, -1] > TIE * order.quantity:
                    worthwhile = []
        for site in worthwhile:
            floor.ship(order, site, order.remaining)
            if not order.remaining:
                return
        if may_wait and self.at_best[i] >= cost[-1]:
            floor.outsource(order)
        else:
            floor.give_up(order)

    def _follow_plan(self, order: Order, sites: list[int]) -> None:
        quota = self.plan[order.customer]
        for site in sites:
            if (before := order.remaining) and quota[site] > TIE * order.quantity:
                self.floor.ship(order, site, float(quota[site]) if self.floor.operations.splittable else before)
                quota[site] -= before - order.remaining
