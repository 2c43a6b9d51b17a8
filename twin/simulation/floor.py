"""The present moment of a replication: all that a dispatcher can see and do."""

from collections.abc import Callable, Generator, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import simpy

from scenarios.base.arrays import Floats
from scenarios.design.layout import Plan
from scenarios.design.problem import Problem
from scenarios.uncertainty.world import Operations
from twin.simulation.depots import Depots
from twin.simulation.ledger import CHANNEL_COSTS, Figure
from twin.simulation.routing import Routes, transit_times

DUST = 1e-9  # share of an order that is rounding error

_REGULAR, _NON_REGULAR, _OUTSOURCED = int(Figure.REGULAR), int(Figure.NON_REGULAR), int(Figure.OUTSOURCED)
_FILLED, _ON_TIME, _BACKORDER_COST = int(Figure.FILLED), int(Figure.ON_TIME), int(Figure.BACKORDER_COST)
_COST_OF = {int(channel): int(cost) for channel, cost in CHANNEL_COSTS.items()}


@dataclass(slots=True)
class Order:
    """`remaining` units are still to be placed. `waits` counts the times the order was backordered."""

    number: int
    customer: int
    placed: float
    quantity: float
    remaining: float
    handling: float
    waits: int = 0
    waiting_since: float = 0.0


Recorder = Callable[[Order, int | None, Figure, float, float, float | None], None]


class Floor:
    """Carries out a dispatcher's decisions within the rules, and books them. It holds nothing of the future.

    Sites are positions among the open sites and customers are network indices.

    Attributes:
        routes: unit costs in force, and each customer's sites in order of cost.
        available: units each site can ship now, safety stock included; zero while it is down.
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
        recorder: Recorder | None,
    ) -> None:
        self.problem, self.plan, self.operations, self.routes, self.rng = (problem, plan, operations, routes, rng)
        self.available = depots.available
        self.announced_demand: Floats = np.ones(len(plan.regular))
        self.orders_are_real = False
        self.period = 0
        self.figures = [0.0] * len(Figure)
        self.diverted: set[int] = set()
        self.backlog: list[Order] = []
        self.change_callbacks: list[Callable[[], None]] = []
        self.closing_callbacks: list[Callable[[], None]] = []
        self._env, self._shipped, self._recorder = env, depots.shipped, recorder
        self._regular = plan.regular.tolist()
        self._transit = transit_times(problem, plan, operations).tolist()
        self._promise = np.inf if operations.promise is None else operations.promise + 1e-12
        self._splittable = operations.splittable

    @property
    def now(self) -> float:
        return self._env.now

    @property
    def time_left(self) -> float:
        """Share of the period still to come."""
        return self.period + 1 - self._env.now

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

    def fill(self, order: Order, sites: Iterable[int]) -> None:
        """Ship from `sites` in turn, and give up on whatever is left."""
        available = self.available
        for site in sites:
            if available[site] > 0:
                self.ship(order, site, order.remaining)
                if not order.remaining:
                    return
        self.give_up(order)

    def ship(self, order: Order, site: int, quantity: float) -> None:
        """Ship up to `quantity`: as much as the site has, or nothing if that would split a whole order."""
        i = order.customer
        cost = self.routes.cost[i][site]
        quantity = min(quantity, order.remaining, self.available[site])
        completes = order.remaining - quantity <= DUST * order.quantity
        if quantity <= 0 or cost == np.inf or not (completes or self._splittable):
            return
        self.available[site] -= quantity
        self._shipped[site] += quantity
        order.remaining = 0.0 if completes else order.remaining - quantity
        if not order.waits:
            self.figures[_FILLED] += quantity
        channel = _REGULAR if self._regular[i][site] else _NON_REGULAR
        self._book(order, site, channel, quantity, cost, order.handling + self._transit[i][site])

    def give_up(self, order: Order) -> None:
        """Backorder what remains if it may still wait, and otherwise outsource it."""
        if not order.remaining:
            return
        if self.operations.backorder_cost is not None and order.waits < self.operations.max_wait:
            if not order.waits:
                order.waiting_since = self.now
            order.waits += 1
            self.backlog.append(order)
        else:
            self.outsource(order)

    def outsource(self, order: Order) -> None:
        quantity, order.remaining = order.remaining, 0.0
        if quantity:
            cost = self.routes.cost[order.customer][-1]
            self._book(order, None, _OUTSOURCED, quantity, cost, self.operations.outsourced_time)

    def charge_waiting(self, order: Order, quantity: float) -> None:
        self.figures[_BACKORDER_COST] += (
            quantity * (self.now - order.waiting_since) * (self.operations.backorder_cost or 0)
        )

    def _book(self, order: Order, site: int | None, channel: int, quantity: float, cost: float, takes: float) -> None:
        figures, delivered = self.figures, self._env.now + takes
        figures[channel] += quantity
        figures[_COST_OF[channel]] += quantity * cost
        if delivered - order.placed <= self._promise:
            figures[_ON_TIME] += quantity
        if channel != _REGULAR:
            self.diverted.add(order.customer)
        if order.waits:
            self.charge_waiting(order, quantity)
        if self._recorder is not None:
            self._recorder(order, site, Figure(channel), quantity, quantity * cost, delivered)
