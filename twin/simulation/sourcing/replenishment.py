"""How shelves are reviewed and refilled from upstream."""

import math
from collections.abc import Callable, Generator
from functools import partial
from typing import Any

import numpy as np
import simpy

from scenarios.uncertainty.inventory import Inventory
from twin.simulation.inventory.sizing import Policy, StockPlan
from twin.simulation.ledger import StockFigure
from twin.simulation.network.depots import Depots
from twin.simulation.network.timeline import Conditions
from twin.simulation.orders.order import DUST, Order
from twin.simulation.orders.sample_path import SamplePath, Span
from twin.simulation.sourcing.shelves import InTransit, InventoryState, Refill, Shelf

ROUNDING = 1e-9
LEAST_SPREAD = 1e-6  # of a lead time that is not taken as fixed


class Replenishment:
    """Replenishment places each shelf's orders upstream, sends the goods, and serves what waits when they arrive.

    Attributes:
        site_shelves: the sites' shelves that can be supplied, those furthest downstream first.
        tally: by product, `StockFigure` and facility: the volumes of this period, but for customers' shipments.
        inbound_cost: what this period's refills have cost.
    """

    def __init__(
        self,
        env: simpy.Environment,
        sample_path: SamplePath,
        depots: Depots,
        state: InventoryState,
        plan: StockPlan,
        serve_order: Callable[[Order, int, float], object],
    ) -> None:
        """Set the goods on their way and start the reviews. `serve_order` ships a waiting order from a site."""
        self.env = env
        self.depots = depots
        self.state = state
        self.plan = plan
        self.inventory: Inventory = plan.inventory
        self.serve_order = serve_order
        self.network = sample_path.network
        self.conditions: Conditions = sample_path.timeline.baseline
        self.is_site = sample_path.timeline.is_site.tolist()
        self._on_path = sample_path.resources.on_path
        supplied = [shelf for row in state.shelves for shelf in row if plan.is_supplied[shelf.product, shelf.facility]]
        at_sites = [shelf for shelf in supplied if self.is_site[shelf.facility]]
        self.site_shelves = sorted(at_sites, key=lambda shelf: -plan.depth[shelf.product, shelf.facility])
        self.reset_tally()
        for goods in state.in_transit:
            self._await(goods)
        if self.inventory.review:
            env.process(self._periodic_reviews())

    def reset_tally(self) -> None:
        self.tally = [[[0.0] * len(row) for _ in StockFigure] for row in self.state.shelves]
        self.inbound_cost = 0.0

    def count(self, shelf: Shelf, figure: StockFigure, volume: float) -> None:
        self.tally[shelf.product][figure][shelf.facility] += volume

    def room(self, shelf: Shelf) -> float:
        """Return how much the facility's capacity lets it ship of the shelf's product now."""
        return min(map(self.depots.available.__getitem__, self._on_path[shelf.product][shelf.facility]))

    def enter(self, span: Span) -> None:
        """Let all that waits at a shelf try again under new conditions, and refills try other sources too."""
        self.network = span.costs.network
        self.conditions = span.conditions
        for shelf in [shelf for row in self.state.shelves for shelf in row if shelf.queue]:
            self._serve_queue(shelf)
            for claim in list(shelf.queue):
                match claim:
                    case Refill():
                        before = claim.remaining
                        self._send_from_others(claim, shelf)
                        shelf.owed -= before - claim.remaining

    def enqueue(self, shelf: Shelf, claim: Order | Refill) -> None:
        """Let an order or a refill wait for a shelf."""
        shelf.queue.append(claim)
        shelf.owed += claim.remaining
        self.position_fell(shelf)

    def position_fell(self, shelf: Shelf) -> None:
        """Look at a site's shelf at once, if it is under continuous review."""
        if not self.inventory.review and self.is_site[shelf.facility]:
            self._review(shelf)

    def _periodic_reviews(self) -> Generator[simpy.Event, Any, None]:
        interval = self.inventory.review
        origin = self.state.review_origin
        tick = math.ceil((self.env.now - origin) / interval - ROUNDING)
        while True:
            yield self.env.timeout(max(origin + tick * interval - self.env.now, 0.0))
            for shelf in self.site_shelves:
                self._review(shelf)
            tick += 1

    def _review(self, shelf: Shelf) -> None:
        volume = self._order_quantity(shelf)
        if volume:
            self._reorder(shelf, volume)

    def _order_quantity(self, shelf: Shelf) -> float:
        """Return what the shelf's policy orders at its present position."""
        at = (shelf.product, shelf.facility)
        point = float(self.plan.point[at])
        quantity = float(self.plan.exposure.quantity[at])
        policy = int(self.plan.policy[at])
        below_point = point - shelf.position
        rounding = DUST * (abs(point) + quantity + shelf.owed)
        if policy == Policy.BASE_STOCK or not quantity:
            return below_point if below_point > rounding else 0.0
        if below_point < -rounding:
            return 0.0
        if policy == Policy.UP_TO:
            return below_point + quantity
        return quantity * (1 + (below_point + rounding) // quantity)

    def _reorder(self, shelf: Shelf, volume: float) -> None:
        """Ask the shelf's sources for their planned shares of a volume."""
        shares = self.plan.flows.share[shelf.product, shelf.facility]
        outside = len(shares) - 1
        shelf.ordered += volume
        self.inbound_cost += self.inventory.order_cost
        for sender in shares.nonzero()[0].tolist():
            if sender == outside:
                self._set_off(shelf, outside, volume)
                continue
            source = self.state.shelves[shelf.product][sender]
            refill = Refill(shelf, volume * float(shares[sender]))
            self.count(source, StockFigure.DEMANDED, refill.remaining)
            self.count(source, StockFigure.FILLED, self._send_now(refill, source))
            self._send_from_others(refill, source)
            if refill.remaining:
                self.enqueue(source, refill)

    def _send_from_others(self, refill: Refill, planned: Shelf) -> None:
        """Turn to sources further upstream if the planned one cannot ship, as opposed to just lacking stock."""
        if not refill.remaining:
            return
        product = planned.product
        receiver = refill.shelf.facility
        cost = self.network.upstream.inbound_cost[product, receiver] + self.plan.flows.landed[product]
        if self.room(planned) > 0 and cost[planned.facility] < np.inf:
            return
        depth = self.plan.depth[product]
        dearest_unshipped = self.network.unit_cost[self.network.upstream.rows_of(product), -1].max(initial=0)
        for other in np.argsort(cost, kind="stable").tolist():
            is_upstream = depth[other] < depth[receiver] and other != planned.facility
            if refill.remaining and is_upstream and cost[other] <= dearest_unshipped:
                self._send_now(refill, self.state.shelves[product][other])

    def _send_now(self, refill: Refill, source: Shelf) -> float:
        """Send a refill that is not in the source's queue, which lowers the source's position. Return the volume."""
        volume = self._send(refill, source)
        if volume:
            self.position_fell(source)
        return volume

    def _send(self, refill: Refill, source: Shelf) -> float:
        """Send as much of a refill as the source has, and has room to ship. Return that volume."""
        volume = min(refill.remaining, source.on_hand, self.room(source))
        lane_cost = float(self.network.upstream.inbound_cost[source.product, refill.shelf.facility, source.facility])
        if volume <= 0 or lane_cost == math.inf:
            return 0.0
        source.on_hand -= volume
        refill.remaining = 0.0 if volume >= refill.remaining * (1 - DUST) else refill.remaining - volume
        resources = self._on_path[source.product][source.facility]
        for resource in resources:
            self.depots.available[resource] -= volume
            self.depots.shipped[resource] += volume
        self.depots.round_off(resources, DUST * volume)
        self.count(source, StockFigure.SHIPPED, volume)
        self.inbound_cost += volume * lane_cost
        self._set_off(refill.shelf, source.facility, volume)
        return volume

    def _set_off(self, shelf: Shelf, sender: int, volume: float) -> None:
        lane = (shelf.product, shelf.facility, sender)
        spread = self.inventory.lead_time_cv
        luck = self.state.rng.gamma(spread**-2, spread**2) if spread > LEAST_SPREAD else 1.0
        lead_time = self.conditions.lead_time(float(self.plan.lead_time[lane] * luck), *lane)
        goods = InTransit(shelf, volume, self.env.now + lead_time)
        shelf.coming += volume
        self.state.in_transit[goods] = None
        self._await(goods)

    def _await(self, goods: InTransit) -> None:
        arrival = self.env.timeout(max(goods.arrives - self.env.now, 0.0))
        arrival.callbacks.append(partial(self._arrive, goods))

    def _arrive(self, goods: InTransit, _: simpy.Event) -> None:
        del self.state.in_transit[goods]
        shelf = goods.shelf
        shelf.on_hand += goods.volume
        shelf.ordered -= goods.volume
        shelf.coming -= goods.volume
        self.count(shelf, StockFigure.RECEIVED, goods.volume)
        self._serve_queue(shelf)

    def _serve_queue(self, shelf: Shelf) -> None:
        for claim in list(shelf.queue):
            if shelf.on_hand <= 0:
                break
            match claim:
                case Refill():
                    shelf.owed -= self._send(claim, shelf)
                case Order():
                    self.serve_order(claim, shelf.facility, claim.remaining)
        shelf.drop_finished()
