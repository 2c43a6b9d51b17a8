"""The present moment of a replication: all that a dispatcher can see and do."""

import math
from collections.abc import Callable, Generator, Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import simpy

from scenarios.base.arrays import Floats
from scenarios.design.layout import Plan
from scenarios.design.problem import Problem
from scenarios.uncertainty.world import Operations
from twin.simulation.depots import Depots
from twin.simulation.routing import Routes

if TYPE_CHECKING:
    from twin.simulation.journal import Journal

DUST = 1e-9  # share of an order that is rounding error


@dataclass(slots=True)
class Order:
    """`remaining` units are still to be placed. `waits` counts the times the order was backordered.

    `routes` holds the costs in force when it was placed, which it pays whenever it ships. An order is `recalled` when a
    site had accepted it and then lost the time to do it.
    """

    number: int
    customer: int
    placed: float
    quantity: float
    remaining: float
    handling: float
    waits: int = 0
    waiting_since: float = 0.0
    routes: Routes | None = None
    recalled: bool = False


class Floor:
    """Carries out a dispatcher's decisions within the rules. Of the future, it holds only what is announced.

    Sites are positions among the open sites and customers are network indices.

    Attributes:
        routes: unit costs in force, and each customer's sites in order of cost.
        available: units each site can ship now, safety stock included; zero while it is down.
        banked: what a site that is down can still ship of the orders placed before `down_since`.
        announced_demand: the factor on each customer's demand that has been announced.
        orders_are_real: whether they come from a log, so that `operations` does not describe them.
        rng: a random stream for the dispatcher alone.
    """

    def __init__(
        self,
        env: simpy.Environment,
        problem: Problem,
        plan: Plan,
        operations: Operations,
        routes: Routes,
        depots: Depots,
        rng: np.random.Generator,
        recorder: "Journal",
    ) -> None:
        self.problem = problem
        self.plan = plan
        self.operations = operations
        self.routes = routes
        self.rng = rng
        self.available = depots.available
        self.banked = depots.banked
        self.down_since = depots.down_since
        self.announced_demand: Floats = np.ones(len(plan.regular))
        self.announcements: Callable[[], Floats] = lambda: self.announced_demand[None]
        self.orders_are_real = False
        self.period = 0
        self.periods = math.inf
        self.backlog: list[Order] = []
        self.change_callbacks: list[Callable[[], None]] = []
        self.closing_callbacks: list[Callable[[], None]] = []
        self._env = env
        self._depots = depots
        self._journal = recorder
        self._shipped = depots.shipped
        self._splittable = operations.splittable

    @property
    def now(self) -> float:
        return self._env.now

    @property
    def time_left(self) -> float:
        """Share of the period still to come."""
        return self.period + 1 - self._env.now

    @property
    def periods_left(self) -> float:
        """Whole periods after this one. A run with a warm-up stands for one without end, so there they are infinite."""
        return self.periods - 1 - self.period

    @property
    def buffer_claims(self) -> Floats:
        """How much of `available` each site would keep or set aside for its buffer, were it not shipped. In the last
        period that is only what it would otherwise owe.
        """
        depots = self._depots
        wanted = depots.target - depots.refills.sum(axis=0)
        return np.maximum(wanted if self.periods_left else np.minimum(wanted, depots.stock + depots.owed), 0)

    def announced_ahead(self, count: int) -> Floats:
        """The announced factor on each customer's demand in each of the next periods. Past the run's end, its mean."""
        ahead = np.arange(self.period + 1, self.period + 1 + count)
        return self.announcements()[np.minimum(ahead, len(self.announcements()) - 1)]

    def on_change(self, callback: Callable[[], None]) -> None:
        """Call back as each period opens, and whenever costs, capacity or announced demand change."""
        self.change_callbacks.append(callback)

    def on_close(self, callback: Callable[[], None]) -> None:
        """Call back just before each period closes, the last moment to place its orders."""
        self.closing_callbacks.append(callback)

    def between_waves(self, waves: int, callback: Callable[[], None]) -> None:
        """Call back at the moments that divide each period into `waves` equal parts."""

        def clock() -> Generator[simpy.Event, Any, None]:
            tick = 0
            while True:
                tick += 1 if (tick + 1) % waves else 2
                yield self._env.timeout(max(0.0, tick / waves - self._env.now))
                callback()

        if waves > 1:
            self._env.process(clock())

    def routes_of(self, order: Order) -> Routes:
        """The costs that the order pays."""
        return order.routes or self.routes

    def fill(self, order: Order, sites: Iterable[int]) -> None:
        """Ship from `sites` in turn, and give up on whatever is left."""
        available = self.available
        banked = self.banked
        for site in sites:
            if available[site] > 0 or banked[site] > 0:
                self.ship(order, site, order.remaining)
                if not order.remaining:
                    return
        self.give_up(order)

    def ship(self, order: Order, site: int, quantity: float) -> None:
        """Ship up to `quantity`: as much as the site has, or nothing if that would split a whole order."""
        routes = order.routes or self.routes
        room = self.available
        now = self._env.now
        if self.banked[site] and order.placed < self.down_since[site]:
            room = self.banked
        quantity = min(quantity, order.remaining, room[site])
        completes = order.remaining - quantity <= DUST * order.quantity
        if quantity <= 0 or routes.cost[order.customer][site] == math.inf or not (completes or self._splittable):
            return
        room[site] -= quantity
        self._shipped[site] += quantity
        order.remaining = 0.0 if completes else order.remaining - quantity
        if order.waits:
            self.charge_waiting(order, quantity)
        self._journal.add(order, routes, site, quantity, now if room is self.available else self.down_since[site])

    def may_wait(self, order: Order) -> bool:
        """Whether the order may be carried into the next period."""
        operations = self.operations
        return operations.backorder_cost is not None and self.period < math.floor(order.placed) + operations.max_wait

    def give_up(self, order: Order) -> None:
        """Backorder what remains if it may still wait, and otherwise outsource it.

        A backorder in its last period waits for as long as one of its sites is cut, until that period closes.
        """
        if not order.remaining:
            return
        if self.may_wait(order) or (order.waits and self._is_held_up(order)):
            if not order.waits:
                order.waiting_since = order.placed
            order.waits += 1
            self.backlog.append(order)
        else:
            self.outsource(order)

    def _is_held_up(self, order: Order) -> bool:
        return any(self._depots.factor[site] < 1 for site in self.routes_of(order).by_cost[order.customer])

    def outsource(self, order: Order) -> None:
        quantity = order.remaining
        order.remaining = 0.0
        if quantity:
            if order.waits:
                self.charge_waiting(order, quantity)
            self._journal.add(order, self.routes_of(order), len(self.available), quantity, self._env.now)

    def charge_waiting(self, order: Order, quantity: float) -> None:
        waited = quantity * (self._env.now - order.waiting_since)
        self._journal.waiting[order.customer] += waited * (self.operations.backorder_cost or 0)
