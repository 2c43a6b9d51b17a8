"""Sourcing under real inventory: sites ship from their shelves."""

from collections.abc import Iterable, Sequence

import numpy as np
import simpy

from scenarios.design.features import SUPPLY_CHAIN
from twin.simulation.accounting.journal import Journal
from twin.simulation.inventory.sizing import StockPlan
from twin.simulation.ledger import Figure, SiteFigure, StockFigure
from twin.simulation.network.depots import Depots
from twin.simulation.network.multipliers import Multipliers
from twin.simulation.network.routes import Computed
from twin.simulation.orders.order import DUST, Order
from twin.simulation.orders.sample_path import Period, SamplePath, Span
from twin.simulation.sourcing.base import Sourcing
from twin.simulation.sourcing.replenishment import Replenishment
from twin.simulation.sourcing.shelves import InventoryState, Shelf


class StockSourcing(Sourcing):
    """An order ships from the stock of the sites that are asked for it. What none has waits at the first, if it may.

    A refill that has left cannot be taken back, so a period's cuts come off its budgets from the start. Stock and
    backorders are charged for as each period ends.
    """

    handles = SUPPLY_CHAIN
    closing_margin = 2.0**-30  # a power of two, so that whole times stay exact

    def __init__(
        self,
        env: simpy.Environment,
        sample_path: SamplePath,
        depots: Depots,
        journal: Journal,
        multipliers: Multipliers | None,
        plan: StockPlan,
        state: InventoryState,
    ) -> None:
        super().__init__(env, sample_path, depots, journal, multipliers)
        self.stock_plan = plan
        self.shelves = state.shelves
        self.replenishment = Replenishment(env, sample_path, depots, state, plan, self.ship)
        self.available = Computed(self._room_at, self._unshipped)
        self.banked = Computed(depots.banked.__getitem__, self._unshipped)
        self.down_since = Computed(depots.down_since.__getitem__, self._unshipped)

    def open_period(self, period: Period) -> None:
        self.depots.open_period(period.spans[0].conditions, known_share=period.share)

    def enter(self, span: Span) -> None:
        super().enter(span)
        self.replenishment.enter(span)

    def close_period(self, period: int, backlog: Sequence[Order]) -> None:
        for order in backlog:
            self.journal.waiting_cost[order.customer] += order.remaining * self._waiting_rate[order.customer]
        self.journal.close_period(period)
        replenishment = self.replenishment
        for shelves in self.shelves:
            for shelf in shelves:
                shelf.drop_finished()
                if replenishment.is_site[shelf.facility]:
                    replenishment.count(shelf, StockFigure.STOCK, shelf.on_hand)
                    replenishment.count(shelf, StockFigure.OWED, shelf.owed)
                    replenishment.count(shelf, StockFigure.COMING, shelf.coming)

        books = self.journal.books
        ledger = books.ledger
        volumes = np.array(replenishment.tally)
        ledger.stock[period] += volumes / books.data.volume[:, None, None]
        ledger.sites[period, SiteFigure.SHIPPED] += volumes[:, StockFigure.SHIPPED].sum(axis=0)
        ledger.sites[period, SiteFigure.STOCK] += ledger.stock[period, :, StockFigure.STOCK].sum(axis=0)
        ledger.figures[period, Figure.INBOUND_COST] += replenishment.inbound_cost
        holding_cost = volumes[:, StockFigure.STOCK] * replenishment.plan.holding
        books.charge_facilities(period, Figure.HOLDING_COST, holding_cost.sum(axis=0))
        replenishment.reset_tally()

    def stock_value(self) -> float:
        landed = self.replenishment.plan.flows.landed
        shelves = self.replenishment.site_shelves
        return float(sum((shelf.on_hand + shelf.coming) * landed[shelf.product, shelf.facility] for shelf in shelves))

    def _room_at(self, site: int) -> float:
        """Return what a facility can ship from stock of the order in hand, or else its own room."""
        if self.in_hand is None:
            return self.depots.available[site]
        shelf = self.shelves[self.in_hand.product][site]
        return min(shelf.on_hand, self.replenishment.room(shelf))

    def ship(self, order: Order, site: int, quantity: float) -> None:
        replenishment = self.replenishment
        shelf = self.shelves[order.product][site]
        is_first_choice = order.first_choice is None
        if is_first_choice:
            self._ask_first(order, site)
        shipped = self.ship_along(order, site, min(quantity, shelf.on_hand))
        if not shipped:
            return
        shelf.on_hand -= shipped
        self.depots.round_off(self._on_path[order.product][site], DUST * shipped)
        if is_first_choice:
            replenishment.count(shelf, StockFigure.FILLED, shipped)
        waits_at = self._queue_of(order)
        if waits_at:
            waits_at.owed -= shipped
        if waits_at is not shelf:
            replenishment.position_fell(shelf)

    def _ask_first(self, order: Order, site: int) -> None:
        order.first_choice = site
        self.replenishment.count(self.shelves[order.product][site], StockFigure.DEMANDED, order.remaining)

    def _queue_of(self, order: Order) -> Shelf | None:
        """Return the shelf at which the order waits, if it does."""
        if not order.waits or order.first_choice is None:
            return None
        return self.shelves[order.product][order.first_choice]

    def ship_in_turn(self, order: Order, sites: Iterable[int]) -> None:
        """Ship from each site in turn. The first choice is the first with capacity, whether or not it has stock."""
        sites = list(sites)
        shelves = self.shelves[order.product]
        for site in sites:
            if self.replenishment.room(shelves[site]) > 0:
                self.ship(order, site, order.remaining)
                if not order.remaining:
                    return
        if sites and order.first_choice is None:
            self._ask_first(order, sites[0])

    def ship_cheapest(self, order: Order) -> None:
        self.ship_in_turn(order, (order.routes or self.routes).by_cost[order.customer])

    def outsource(self, order: Order) -> None:
        waits_at = self._queue_of(order)
        if waits_at:
            waits_at.owed -= order.remaining
        super().outsource(order)

    def could_serve_later(self, order: Order) -> bool:
        return order.first_choice is not None or bool((order.routes or self.routes).by_cost[order.customer])

    def is_held_up(self, order: Order) -> bool:
        """Return True, since stock may arrive at any time."""
        return True

    def start_waiting(self, order: Order) -> None:
        site = order.first_choice
        if site is None:
            site = (order.routes or self.routes).by_cost[order.customer][0]
            self._ask_first(order, site)
        super().start_waiting(order)
        self.replenishment.enqueue(self.shelves[order.product][site], order)

    def charge_waiting(self, order: Order, quantity: float) -> None:
        """Charge nothing for the time, since what waits is charged for as each period ends."""
