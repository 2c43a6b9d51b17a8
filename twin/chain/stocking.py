"""Dispatch in a supply chain with real inventory: sites ship from stock, and reorder from upstream."""

import math
from collections import deque
from collections.abc import Generator, Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import simpy

from scenarios.base.arrays import Floats
from scenarios.uncertainty.inventory import Inventory
from twin.chain.floor import ChainFloor, Order
from twin.chain.sizing import BASE_STOCK, UP_TO, StockPlan
from twin.simulation.floor import DUST
from twin.simulation.ledger import Figure, StockFigure

LEAST_PLANNED = 0.1  # share of a row's flow below which a site takes only its overflow


@dataclass(slots=True)
class Refill:
    """What a shelf has asked one source for, and has not been sent."""

    shelf: "Shelf"
    remaining: float


@dataclass(slots=True, eq=False)
class Shelf:
    """One product at one place. A supplier's never runs out.

    Attributes:
        ordered: asked for upstream and not yet here, of which `coming` is on its way.
        queue, owed: the orders and refills that wait for it, first come first served, and their total.
    """

    product: int
    column: int
    on_hand: float
    ordered: float = 0.0
    coming: float = 0.0
    owed: float = 0.0
    queue: deque[Order | Refill] = field(default_factory=deque)


class Stocked:
    """An order goes to its cheapest sites. What none has waits at the first, if it may.

    With a `charge` for their room, it first tries a site that was stocked for it, each in its planned share.
    """

    waves = 1

    def __init__(
        self, floor: ChainFloor, plan: StockPlan, inventory: Inventory, charge: Floats | None, rng: np.random.Generator
    ) -> None:
        self.floor = floor
        self.plan = plan
        self.inventory = inventory
        self.rng = rng
        self.charge = np.zeros(floor.calm.limit.shape) if charge is None else charge
        planned = np.where(plan.serving >= LEAST_PLANNED, plan.serving, 0.0) * (charge is not None)
        self.planned = [{c: one / row.sum() for c, one in enumerate(row.tolist()) if one} for row in planned]
        self.due = [dict.fromkeys(row, 0.0) for row in self.planned]
        self.is_site = floor.data.is_site[floor.calm.sites].tolist()
        quantity = plan.exposure.quantity
        first = np.where(self.is_site, np.maximum(plan.point + quantity * rng.random(quantity.shape), 0), np.inf)
        first[~plan.share.any(axis=2) & self.is_site] = 0  # nothing can get there
        self.shelves = [[Shelf(k, c, units) for c, units in enumerate(row)] for k, row in enumerate(first.tolist())]
        stocked = (
            shelf
            for row in self.shelves
            for shelf in row
            if self.is_site[shelf.column] and plan.share[shelf.product, shelf.column].any()
        )
        self.downstream_first = sorted(stocked, key=lambda shelf: -plan.depth[shelf.product, shelf.column])
        self._options: dict[int, list[int]] = {}
        if inventory.review:
            floor.env.process(self._reviews())

    def waiting(self) -> Iterator[Order]:
        return (claim for row in self.shelves for shelf in row for claim in shelf.queue if isinstance(claim, Order))

    @property
    def worth(self) -> float:
        """Of the stock on hand and on its way, at what it costs to get there."""
        return sum(
            (one.on_hand + one.coming) * self.plan.landed[one.product, one.column] for one in self.downstream_first
        )

    def wave(self) -> None:
        """Nothing is held back."""

    def changed(self) -> None:
        """What waits tries again, at other sites and sources too."""
        self._options.clear()
        for shelf in (shelf for row in self.shelves for shelf in row if shelf.queue):
            self._serve(shelf)
            for claim in list(shelf.queue):
                before = claim.remaining
                if isinstance(claim, Order):
                    self._from_any(claim)
                else:
                    self._from_others(claim, shelf)
                shelf.owed -= before - claim.remaining
            self._tidy(shelf)

    def close(self) -> None:
        """Stock and backorders are charged for as the period ends."""
        floor = self.floor
        waiting_cost = self.floor.operations.backorder_cost or 0.0
        for shelf in (shelf for row in self.shelves for shelf in row):
            for claim in shelf.queue:
                if isinstance(claim, Order) and not floor.may_wait(claim):
                    shelf.owed -= claim.remaining
                    floor.deliver(claim, floor.count, claim.remaining)
                elif isinstance(claim, Order):
                    floor.figures[Figure.BACKORDER_COST] += waiting_cost * claim.remaining / floor.volume[shelf.product]
            self._tidy(shelf)
            if self.is_site[shelf.column]:
                for figure, amount in (
                    (StockFigure.STOCK, shelf.on_hand),
                    (StockFigure.OWED, shelf.owed),
                    (StockFigure.COMING, shelf.coming),
                ):
                    self._count(shelf, figure, amount)
                floor.figures[Figure.HOLDING_COST] += shelf.on_hand * self.plan.holding[shelf.product, shelf.column]

    @staticmethod
    def _tidy(shelf: Shelf) -> None:
        shelf.queue = deque(claim for claim in shelf.queue if claim.remaining)
        shelf.owed = shelf.owed if shelf.queue else 0.0

    def _count(self, shelf: Shelf, figure: StockFigure, amount: float) -> None:
        self.floor.stock[shelf.product][figure][shelf.column] += amount

    def _choices(self, order: Order) -> list[Shelf]:
        """Those that can be stocked and cost no more than outsourcing, best first."""
        k = order.product
        if order.row not in self._options or self.floor.promise:
            cost = self.floor.costs_of(order.row)
            whole = np.where(self.plan.share[k].any(axis=1), cost[:-1] + self.plan.landed[k], np.inf)
            ranked = np.argsort(whole + self.charge[k], kind="stable")
            self._options[order.row] = ranked[whole[ranked] <= cost[-1]].tolist()
        return [self.shelves[k][column] for column in self._options[order.row]]

    def _planned_first(self, order: Order, choices: list[Shelf]) -> list[Shelf]:
        """The planned site that is furthest behind its share. While a service level is behind, its tolls decide."""
        due = self.due[order.row]
        promise = self.floor.promise
        able = [shelf for shelf in choices if shelf.column in due]
        if not able or (promise and promise.behind.max() > 0):
            return choices
        if len(able) > 1:
            total = sum(self.planned[order.row][shelf.column] for shelf in able)
            for shelf in able:
                due[shelf.column] += order.remaining * self.planned[order.row][shelf.column] / total
        first = max(able, key=lambda shelf: due[shelf.column])
        due[first.column] -= order.remaining * (len(able) > 1)
        return [first, *choices]

    def receive(self, order: Order) -> None:
        floor = self.floor
        choices = self._planned_first(order, self._choices(order))
        first = next(
            (one for one in choices if floor.free(one.product, one.column) > 0), choices[0] if choices else None
        )
        if first:
            self._count(first, StockFigure.DEMANDED, order.remaining)
            self._count(first, StockFigure.FILLED, self._give(first, order))
            self._from_any(order)
        if first and order.remaining and floor.may_wait(order):
            order.waiting_since = order.placed
            self._enqueue(first, order)
        elif order.remaining:
            floor.deliver(order, floor.count, order.remaining)

    def _from_any(self, order: Order) -> None:
        for shelf in self._choices(order) if order.remaining else ():
            if order.remaining:
                self._give(shelf, order)

    def _enqueue(self, shelf: Shelf, claim: Order | Refill) -> None:
        shelf.queue.append(claim)
        shelf.owed += claim.remaining
        self._watch(shelf)

    def _give(self, shelf: Shelf, claim: Order | Refill, queued: bool = False) -> float:
        """As much as it has, and has room to ship."""
        floor = self.floor
        k = shelf.product
        column = shelf.column
        amount = min(claim.remaining, shelf.on_hand, floor.free(k, column))
        if isinstance(claim, Order):
            if not floor.fits(claim, amount) or floor.network.unit_cost[claim.row, column] == np.inf:
                return 0.0
            shelf.on_hand -= amount
            floor.deliver(claim, column, amount)
        else:
            if amount <= 0 or floor.network.link[k, claim.shelf.column, column] == np.inf:
                return 0.0
            shelf.on_hand -= amount
            claim.remaining = 0.0 if amount >= claim.remaining * (1 - DUST) else claim.remaining - amount
            floor.send(k, column, claim.shelf.column, amount)
            self._dispatch(claim.shelf, column, amount)
        if queued:
            shelf.owed -= amount
        else:
            self._watch(shelf)
        return amount

    def _serve(self, shelf: Shelf) -> None:
        for claim in list(shelf.queue):
            if shelf.on_hand <= 0:
                break
            self._give(shelf, claim, queued=True)
        self._tidy(shelf)

    def _watch(self, shelf: Shelf) -> None:
        if not self.inventory.review and self.is_site[shelf.column]:
            self._review(shelf)

    def _reviews(self) -> Generator[simpy.Event, Any, None]:
        env = self.floor.env
        interval = self.inventory.review
        tick = math.ceil(env.now / interval - 1e-9)
        while True:
            yield env.timeout(max(tick * interval - env.now, 0.0))
            for shelf in self.downstream_first:
                self._review(shelf)
            tick += 1

    def _review(self, shelf: Shelf) -> None:
        plan = self.plan
        at = (shelf.product, shelf.column)
        point = float(plan.point[at])
        quantity = float(plan.exposure.quantity[at])
        short = point - (shelf.on_hand + shelf.ordered - shelf.owed)
        rounding = DUST * (abs(point) + quantity + shelf.owed)
        if plan.policy[at] == BASE_STOCK or not quantity:
            amount = short if short > rounding else 0.0
        elif short < -rounding:
            amount = 0.0
        else:
            amount = short + quantity if plan.policy[at] == UP_TO else quantity * (1 + (short + rounding) // quantity)
        if amount:
            self._reorder(shelf, amount)

    def _reorder(self, shelf: Shelf, amount: float) -> None:
        """From its sources in their planned shares."""
        floor = self.floor
        shares = self.plan.share[shelf.product, shelf.column]
        shelf.ordered += amount
        floor.figures[Figure.INBOUND_COST] += self.inventory.order_cost
        for column in np.flatnonzero(shares).tolist():
            if column == floor.count:
                self._dispatch(shelf, column, amount)
                continue
            source = self.shelves[shelf.product][column]
            refill = Refill(shelf, amount * float(shares[column]))
            self._count(source, StockFigure.DEMANDED, refill.remaining)
            self._count(source, StockFigure.FILLED, self._give(source, refill))
            self._from_others(refill, source)
            if refill.remaining:
                self._enqueue(source, refill)

    def _from_others(self, refill: Refill, planned: Shelf) -> None:
        """If the planned source cannot ship, rather than just lacks stock: from those that lie further upstream."""
        floor = self.floor
        k = planned.product
        column = refill.shelf.column
        cost = floor.network.link[k, column] + self.plan.landed[k]
        depth = self.plan.depth[k]
        if not refill.remaining or (floor.free(k, planned.column) > 0 and cost[planned.column] < np.inf):
            return
        dearest = floor.network.unit_cost[floor.data.product == k, -1].max(initial=0)
        for other in np.argsort(cost, kind="stable").tolist():
            if refill.remaining and cost[other] <= dearest and depth[other] < depth[column] and other != planned.column:
                self._give(self.shelves[k][other], refill)

    def _dispatch(self, shelf: Shelf, source: int, amount: float) -> None:
        floor = self.floor
        at = (shelf.product, shelf.column, source)
        spread = self.inventory.lead_time_cv
        takes = self.plan.lead_time[at] * (self.rng.gamma(spread**-2, spread**2) if spread > 1e-6 else 1.0)
        shelf.coming += amount

        def arrive(_: object) -> None:
            shelf.on_hand, shelf.ordered, shelf.coming = (
                shelf.on_hand + amount,
                shelf.ordered - amount,
                shelf.coming - amount,
            )
            self._count(shelf, StockFigure.RECEIVED, amount)
            self._serve(shelf)

        floor.env.timeout(
            float(takes * floor.conditions.delay[at] + floor.conditions.extra_delay[at])
        ).callbacks.append(arrive)
