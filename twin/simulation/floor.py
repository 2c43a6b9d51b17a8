"""The present moment of a replication: all that a dispatcher can see and do."""

import math
from collections.abc import Callable, Generator, Iterable
from typing import Any

import numpy as np
import simpy

from scenarios.base.arrays import Floats
from scenarios.design.plan import Plan
from scenarios.design.problem import Problem
from scenarios.uncertainty.world import Operations
from twin.simulation.network.depots import Depots
from twin.simulation.network.routes import Routes
from twin.simulation.orders.order import Order
from twin.simulation.sourcing.base import Sourcing

__all__ = ["Floor", "Order"]


class Floor:
    """The floor carries out a dispatcher's decisions within the rules. Of the future, it holds only what is announced.

    A *site* here is a position among the open facilities, so it may be a supplier with direct lanes. A *customer* is a
    row: with several products, a customer and product. Amounts are volumes.

    Attributes:
        routes: the unit costs in force, and each customer's sites in order of cost.
        available: what each site can ship now, its buffer included; zero while it is down. While an order is being
            received, it also allows for the supply or stock of that order's product.
        banked: what a site that is down can still ship of the orders placed before `down_since`.
        announced_demand: the factor on each customer's demand that has been announced.
        orders_are_real: whether they come from a log, so that `operations` does not describe them.
        backlog: the orders that wait. They are received again as each period opens and whenever conditions change.
        rng: a random stream for the dispatcher alone.
        depots, sourcing: the state of every resource, and the part that finds the goods for a shipment and records it.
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
        recorder: Sourcing,
    ) -> None:
        self.problem = problem
        self.plan = plan
        self.operations = operations
        self.routes = routes
        self.rng = rng
        self.depots = depots
        self.sourcing = recorder
        self.available = recorder.available
        self.banked = recorder.banked
        self.down_since = recorder.down_since
        self.announced_demand: Floats = np.ones(len(plan.regular))
        self.announcements: Callable[[], Floats] = lambda: self.announced_demand[None]
        self.orders_are_real = False
        self.period = 0
        self.periods = math.inf
        self.backlog: list[Order] = []
        self.change_callbacks: list[Callable[[], None]] = []
        self.closing_callbacks: list[Callable[[], None]] = []
        self._env = env

    @property
    def now(self) -> float:
        return self._env.now

    @property
    def time_left(self) -> float:
        """Return the share of the period that is still to come."""
        return self.period + 1 - self._env.now

    @property
    def periods_left(self) -> float:
        """Return the whole periods after this one. A run with a warm-up stands for one without end."""
        return self.periods - 1 - self.period

    @property
    def buffer_claims(self) -> Floats:
        """Return how much of its room each site would keep or set aside for its buffer, were that not shipped.

        In the last period, that is only what it would otherwise owe.
        """
        depots = self.depots
        wanted = depots.target - depots.refills.sum(axis=0)
        if not self.periods_left:
            wanted = np.minimum(wanted, depots.stock + depots.owed)
        return np.maximum(wanted, 0)

    def announced_ahead(self, count: int) -> Floats:
        """Return the announced factor on each customer's demand in each of the next periods; past the run, its mean."""
        announcements = self.announcements()
        ahead = np.arange(self.period + 1, self.period + 1 + count)
        return announcements[np.minimum(ahead, len(announcements) - 1)]

    def on_change(self, callback: Callable[[], None]) -> None:
        """Call back as each period opens, and whenever costs, lanes, capacity or announced demand change."""
        self.change_callbacks.append(callback)

    def on_close(self, callback: Callable[[], None]) -> None:
        """Call back just before each period closes, which is the last moment to place its orders."""
        self.closing_callbacks.append(callback)

    def between_waves(self, waves: int, callback: Callable[[], None]) -> None:
        """Call back at the moments that divide each period into `waves` equal parts."""

        def clock() -> Generator[simpy.Event, Any, None]:
            tick = 0
            while True:
                tick += 1
                if tick % waves:  # the other ticks are the ends of periods
                    yield self._env.timeout(max(0.0, tick / waves - self._env.now))
                    callback()

        if waves > 1:
            self._env.process(clock())

    def routes_of(self, order: Order) -> Routes:
        """Return the routes at the costs that the order pays."""
        return order.routes or self.routes

    def fill(self, order: Order, sites: Iterable[int]) -> None:
        """Ship from `sites` in turn, and give up on whatever is left."""
        self.sourcing.ship_in_turn(order, sites)
        if order.remaining:
            self.give_up(order)

    def fill_cheapest(self, order: Order) -> None:
        """Ship by the cheapest ways that have room, and give up on whatever is left."""
        self.sourcing.ship_cheapest(order)
        if order.remaining:
            self.give_up(order)

    def ship(self, order: Order, site: int, quantity: float) -> None:
        """Ship up to `quantity`: as much as the site can, or nothing if that would split a whole order."""
        self.sourcing.ship(order, site, quantity)

    def may_wait(self, order: Order) -> bool:
        """Return whether the order may be carried into the next period."""
        operations = self.operations
        return operations.backorder_cost is not None and self.period < math.floor(order.placed) + operations.max_wait

    def give_up(self, order: Order) -> None:
        """Backorder what remains if it may still wait, and otherwise outsource it.

        A backorder in its last period waits for as long as something holds it up, until that period closes.
        """
        if not order.remaining:
            return
        sourcing = self.sourcing
        if order.waits:
            waits = self.may_wait(order) or sourcing.is_held_up(order)
        else:
            waits = self.may_wait(order) and sourcing.could_serve_later(order)
        if not waits:
            self.outsource(order)
            return
        order.waits += 1
        self.backlog.append(order)
        if order.waits == 1:
            sourcing.start_waiting(order)

    def outsource(self, order: Order) -> None:
        """End what remains of the order without shipping it. Under profit, its sale may be lost instead."""
        self.sourcing.outsource(order)

    def charge_waiting(self, order: Order, quantity: float) -> None:
        """Charge some of a backorder for the time since `waiting_since`."""
        self.sourcing.charge_waiting(order, quantity)
