"""Carrying out a shipment: taking the capacity on its path, and noting it in the journal."""

import math
from collections.abc import Iterable, Sequence

import simpy

from scenarios.base.arrays import Floats
from scenarios.design.features import SUPPLY_CHAIN, Feature, Part
from twin.simulation.accounting.journal import Journal
from twin.simulation.inventory.sizing import StockPlan
from twin.simulation.network.depots import Depots
from twin.simulation.network.multipliers import Multipliers
from twin.simulation.network.routes import routes_at
from twin.simulation.orders.order import DUST, Order
from twin.simulation.orders.sample_path import Period, SamplePath, Span


class Sourcing(Part):
    """Sourcing decides where the goods for a shipment come from, once a dispatcher has chosen who delivers it.

    This base class is the fast case. Nothing upstream can bind, so goods always take the path that the cost table
    names. Subclasses search for a path with room, or ship from stock. Every shipment goes through `ship_along`.

    Attributes:
        routes: those in force.
        in_hand: the order that the dispatcher is receiving, if there is one.
        available, banked, down_since: what the floor shows of each facility.
        stock_plan: under real inventory, how the sites are stocked.
        closing_margin: how long before its end a period closes, so that what is due at the end falls in the next.
    """

    handles = SUPPLY_CHAIN - {Feature.UPSTREAM_LIMITS}
    stock_plan: StockPlan | None = None
    closing_margin = 0.0

    def __init__(
        self,
        env: simpy.Environment,
        sample_path: SamplePath,
        depots: Depots,
        journal: Journal,
        multipliers: Multipliers | None,
    ) -> None:
        operations = sample_path.setup.world.operations
        self.env = env
        self.depots = depots
        self.journal = journal
        self.multipliers = multipliers
        self.allocator = sample_path.allocator
        self.routes = routes_at(sample_path.baseline_costs, multipliers)
        self.in_hand: Order | None = None
        self.available: Sequence[float] = depots.available
        self.banked: Sequence[float] = depots.banked
        self.down_since: Sequence[float] = depots.down_since
        self._splittable = operations.splittable
        self._waiting_rate = ((operations.backorder_cost or 0) * sample_path.setup.problem.compiled.units).tolist()
        self._on_path = sample_path.resources.on_path
        self._site_of = sample_path.paths.site
        self._unshipped = sample_path.paths.unshipped
        self._surcharges = [0.0] * self._unshipped

    # The passing of time

    def open_period(self, period: Period) -> None:
        """Start a period's budgets. Work on a resource that is going to be cut is noted as revocable."""
        self.depots.open_period(period.spans[0].conditions)
        self.journal.revocable = {resource: [] for resource in period.falling.nonzero()[0].tolist()}

    def enter(self, span: Span) -> None:
        """Take on conditions that have visibly changed. The depots have already been adjusted."""
        if span.costs is not self.routes.costs:
            self.routes = routes_at(span.costs, self.multipliers)

    def recall(self, time_left: float) -> list[Order]:
        """Take back what has been accepted and can no longer be done in time, and return it as orders, latest first."""
        depots = self.depots
        recalled = []
        excess = depots.overcommitted(time_left)
        for resource in self.journal.revocable:
            taken_back = list(self.journal.take_back(resource, float(excess[resource])))
            for order, path in taken_back:
                for used in self._on_path[order.product][path]:
                    depots.shipped[used] -= order.remaining
                if self.multipliers:
                    self.multipliers.count(order.customer, self._site_of[path], -order.remaining)
                recalled.append(order)
            if taken_back:
                excess = depots.overcommitted(time_left)
        if recalled:
            depots.offer_room()
        return recalled

    def close_period(self, period: int, backlog: Sequence[Order]) -> None:
        """Charge the orders that go on waiting, and book the period's shipments."""
        for order in backlog:
            self.charge_waiting(order, order.remaining)
            order.waiting_since = self.env.now
        self.journal.close_period(period)

    def stock_value(self) -> float:
        """Return what the real inventory that is on hand or on its way has cost."""
        return 0.0

    # Choosing a path

    def charge(self, duals: Floats) -> None:
        """Charge each resource its dual from now on, in `surcharges` and in the choice of paths."""
        self._surcharges = duals.tolist()

    def surcharges(self, order: Order) -> list[float]:
        """Return what each facility's best path adds to its cost. It is the same list until a figure changes."""
        return self._surcharges

    def ship_by_best_path(self, order: Order, site: int, quantity: float) -> float:
        """Ship up to `quantity` along the facility's best path alone, and return how much that was."""
        path = (order.routes or self.routes).costs.path_list[order.product][site]
        return self.ship_along(order, path, quantity)

    def ship(self, order: Order, site: int, quantity: float) -> None:
        """Ship up to `quantity` from a facility."""
        self.ship_by_best_path(order, site, quantity)

    def ship_in_turn(self, order: Order, sites: Iterable[int]) -> None:
        """Ship from each of the facilities in turn, until the order is complete."""
        available = self.depots.available
        banked = self.depots.banked
        for site in sites:
            if available[site] > 0 or banked[site] > 0:
                self.ship(order, site, order.remaining)
                if not order.remaining:
                    return

    def ship_cheapest(self, order: Order) -> None:
        """Ship by the cheapest ways that have room, as long as they cost no more than not shipping."""
        routes = order.routes or self.routes
        path = routes.costs.path_list[order.product]
        available = self.depots.available
        for site in routes.by_cost[order.customer]:
            if available[site] > 0 or self.depots.banked[site] > 0:
                self.ship_along(order, path[site], order.remaining)
                if not order.remaining:
                    return

    # Shipping

    def ship_along(self, order: Order, path: int, quantity: float) -> float:
        """Ship up to `quantity`, as far as the path has room and the order may be split. Return how much that was."""
        depots = self.depots
        available = depots.available
        resources = self._on_path[order.product][path]
        if quantity > order.remaining:
            quantity = order.remaining
        for resource in resources:
            room = available[resource] or self._banked_for(order, resource)
            if room < quantity:
                quantity = room
        completes = order.remaining - quantity <= DUST * order.quantity
        costs = (order.routes or self.routes).costs
        site = self._site_of[path]
        has_lane = costs.unit_cost_list[order.customer][site] < math.inf
        if not (quantity > 0 and has_lane and (completes or self._splittable)):
            return 0.0

        dispatched = self.env.now
        for resource in resources:
            depots.shipped[resource] += quantity
            if available[resource]:
                available[resource] -= quantity
            else:  # the work counts as done before the outage
                depots.banked[resource] -= quantity
                dispatched = min(depots.down_since[resource], dispatched)
        order.remaining = 0.0 if completes else order.remaining - quantity
        if order.waits:
            self.charge_waiting(order, quantity)
        if self.multipliers:
            self.multipliers.count(order.customer, site, quantity)
        self.journal.add(order, costs, path, quantity, dispatched)
        return quantity

    def _banked_for(self, order: Order, resource: int) -> float:
        """Return what a resource that is down can still do for an order that came before it went down."""
        return self.depots.banked[resource] if order.placed < self.depots.down_since[resource] else 0.0

    def outsource(self, order: Order) -> None:
        """End what remains of an order without shipping it. Under profit, its sale may be lost."""
        self.ship_along(order, self._unshipped, order.remaining)

    # Waiting

    def could_serve_later(self, order: Order) -> bool:
        """Return whether an order has anything to wait for. A sale that is not worth making is lost at once."""
        routes = order.routes or self.routes
        is_lost = routes.costs.is_lost[order.customer]
        return bool(not is_lost or routes.costs.closures or routes.by_cost[order.customer])

    def is_held_up(self, order: Order) -> bool:
        """Return whether something that may pass within the period keeps a backorder from one of its usual ways."""
        costs = (order.routes or self.routes).costs
        usual = costs.all_open
        for site in usual.ranking[order.customer]:
            resources = self._on_path[order.product][usual.path_list[order.product][site]]
            is_closed = costs.unit_cost_list[order.customer][site] > usual.unit_cost_list[order.customer][site]
            if is_closed or any(self.depots.factor[resource] < 1 for resource in resources):
                return True
        return False

    def start_waiting(self, order: Order) -> None:
        """Take note that an order is backordered for the first time."""
        order.waiting_since = order.placed

    def charge_waiting(self, order: Order, quantity: float) -> None:
        """Charge some of an order for the time since `waiting_since`."""
        waited = quantity * (self.env.now - order.waiting_since)
        self.journal.waiting_cost[order.customer] += waited * self._waiting_rate[order.customer]
