"""The state of real inventory: what is on each shelf, what waits for it, and what is on its way."""

from collections import deque
from dataclasses import dataclass, field

import numpy as np

from scenarios.base.arrays import Bools
from twin.simulation.inventory.sizing import StockPlan
from twin.simulation.orders.order import Order


@dataclass(slots=True, eq=False)
class Shelf:
    """A shelf holds one product at one facility. That of a supplier never runs out.

    Attributes:
        ordered: what has been asked for upstream and is not yet here, of which `coming` is on its way.
        queue, owed: the orders and refills that wait for it, first come first served, and their total.
    """

    product: int
    facility: int
    on_hand: float
    ordered: float = 0.0
    coming: float = 0.0
    owed: float = 0.0
    queue: "deque[Order | Refill]" = field(default_factory=deque)

    @property
    def position(self) -> float:
        """Return the inventory position: what is on hand and on order, less what is owed."""
        return self.on_hand + self.ordered - self.owed

    def drop_finished(self) -> None:
        """Remove from the queue what no longer waits."""
        self.queue = deque(claim for claim in self.queue if claim.remaining)
        if not self.queue:
            self.owed = 0.0


@dataclass(slots=True)
class Refill:
    """A refill is what a shelf has asked one source for, and has not yet been sent."""

    shelf: Shelf
    remaining: float


@dataclass(slots=True, eq=False)
class InTransit:
    """These goods are on their way to a shelf."""

    shelf: Shelf
    volume: float
    arrives: float


@dataclass
class InventoryState:
    """This is all the real inventory of a replication. A warm-up hands it on to the run.

    Attributes:
        shelves: by product and facility.
        rng: the stream of random lead times.
        review_origin: a time at which a periodic review falls.
        in_transit: the goods on their way, in the order in which they left.
    """

    shelves: list[list[Shelf]]
    rng: np.random.Generator
    review_origin: float = 0.0
    in_transit: dict[InTransit, None] = field(default_factory=dict)

    @classmethod
    def stocked(
        cls, plan: StockPlan, is_site: Bools, rng: np.random.Generator, review_origin: float
    ) -> "InventoryState":
        """Return shelves whose stock lies at random between the reorder point and one order quantity above it."""
        quantity = plan.exposure.quantity
        at_sites = np.maximum(plan.point + quantity * rng.random(quantity.shape), 0)
        on_hand = np.where(is_site, np.where(plan.is_supplied, at_sites, 0.0), np.inf)
        shelves = [
            [Shelf(product, facility, volume) for facility, volume in enumerate(volumes)]
            for product, volumes in enumerate(on_hand.tolist())
        ]
        return cls(shelves, rng, review_origin)

    def restart_clock(self, now: float) -> None:
        """Count time from `now` on."""
        self.review_origin -= now
        for goods in self.in_transit:
            goods.arrives -= now
