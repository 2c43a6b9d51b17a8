"""The SimPy model: one replication of a layout, order by order."""

import math
from collections.abc import Callable, Generator, Iterable
from typing import Any

import simpy

from scenarios.base.errors import InputError
from scenarios.base.progress import Phase, phase
from scenarios.design.features import first_supporting
from scenarios.uncertainty.orders import unit_gamma
from scenarios.uncertainty.sampling import Sample, stream
from twin.simulation.accounting.books import Books
from twin.simulation.accounting.journal import Journal
from twin.simulation.dispatch.priced import Priced
from twin.simulation.floor import Floor
from twin.simulation.hindsight.recourse import Hindsight
from twin.simulation.initial_state import InitialState
from twin.simulation.ledger import OUTCOME_FIGURES, Figure, Ledger, ShipmentLog, SiteFigure
from twin.simulation.network.costs import CostTable
from twin.simulation.network.depots import Depots
from twin.simulation.network.multipliers import Multipliers
from twin.simulation.network.routes import Routes, routes_at
from twin.simulation.orders.order import Order
from twin.simulation.orders.sample_path import Period, SamplePath, Span
from twin.simulation.setup import Setup
from twin.simulation.sourcing.base import Sourcing
from twin.simulation.sourcing.shelves import InventoryState
from twin.simulation.sourcing.stock import StockSourcing
from twin.simulation.sourcing.upstream import UpstreamSourcing

UNACCOUNTED = 1e-6  # the share of a period's units that may go unaccounted for through rounding
RECALLS = 20  # times a period that a facility which is cut gives back the work that it can no longer do
BOOKED_TOGETHER = 20_000  # orders

Process = Generator[simpy.Event, Any, None]


def simulate(setup: Setup, replication: int, sample: Sample | None = None, log: ShipmentLog | None = None) -> Ledger:
    """Run one replication and return its ledger. A `sample` gives its demand and site states, or they are drawn.

    There is no hindsight under real inventory.
    """
    sample_path = SamplePath(setup, replication, sample)
    initial_state = _warmed_up(sample_path)
    simulation = Simulation(sample_path, initial_state, log)
    if setup.with_hindsight and setup.world.inventory is None:
        hindsight = Hindsight(sample_path, initial_state)
        simulation.run(hindsight.add)
        simulation.books.compare_with(hindsight.books())
    else:
        simulation.run()
        simulation.books.leave_out_hindsight()
    return simulation.books.ledger


def _warmed_up(sample_path: SamplePath) -> InitialState:
    """Return the state at time 0, after the warm-up if there is one. With real inventory there always is.

    The warm-up is dispatched by `Priced`, so that every dispatcher and hindsight start from one state. Under real
    inventory there is no hindsight to share it with, and the run's own dispatcher brings the stock to its steady state.
    """
    setup = sample_path.setup
    stock_plan = setup.stock_plan
    if stock_plan:
        warm_setup = setup.warming_up(setup.dispatcher, max(setup.warm_up, stock_plan.transient_periods))
        rng = stream(setup.seed, "refills", sample_path.replication)
        inventory = InventoryState.stocked(stock_plan, sample_path.timeline.is_site, rng, warm_setup.periods)
    elif setup.warm_up and sample_path.carries_over:
        warm_setup = setup.warming_up(Priced, setup.warm_up)
        inventory = None
    else:
        return InitialState.fresh(sample_path)
    warm_path = SamplePath(warm_setup, sample_path.replication, paths=sample_path.paths)
    warm_up = Simulation(warm_path, InitialState.fresh(warm_path, inventory))
    warm_up.run()
    return warm_up.hand_over()


class Simulation:
    """A simulation runs one sample path. Orders reach the dispatcher when placed, and conditions change on time."""

    def __init__(self, sample_path: SamplePath, initial_state: InitialState, log: ShipmentLog | None = None) -> None:
        setup = sample_path.setup
        self.sample_path = sample_path
        self.initial_state = initial_state
        self.data = setup.problem.compiled
        self._units: list[float] = self.data.units.tolist()
        self.operations = setup.world.operations
        self.env = simpy.Environment()
        self.conditions = sample_path.timeline.at(0)
        self.depots = Depots(sample_path.resources, setup.buffers, initial_state.buffers)
        self.books = Books(sample_path)
        self.journal = Journal(sample_path, self.books, log)
        self.multipliers = Multipliers(setup.problem, setup.plan, setup.periods) if self.data.flow_constraints else None
        self.sourcing = self._sourcing()
        self.floor = self._floor()
        self.dispatcher = setup.dispatcher(self.floor, setup.waves)
        self.handling_rng = stream(setup.seed, "handling", sample_path.replication)
        self.order_count = 0
        self.outsourcing_rate = 0.0

    def _sourcing(self) -> Sourcing:
        parts = (self.env, self.sample_path, self.depots, self.journal, self.multipliers)
        stock_plan = self.sample_path.setup.stock_plan
        if stock_plan and self.initial_state.inventory:
            return StockSourcing(*parts, stock_plan, self.initial_state.inventory)
        return first_supporting("the twin", [Sourcing, UpstreamSourcing], self.sample_path.resources)(*parts)

    def _floor(self) -> Floor:
        sample_path = self.sample_path
        setup = sample_path.setup
        rng = stream(setup.seed, "dispatcher", sample_path.replication)
        routes = self.sourcing.routes
        floor = Floor(self.env, setup.problem, setup.plan, self.operations, routes, self.depots, rng, self.sourcing)
        floor.orders_are_real = setup.recorded is not None
        floor.announcements = lambda: sample_path.timeline.announcements
        floor.periods = math.inf if setup.warm_up else sample_path.length
        floor.backlog = list(self.initial_state.backlog)
        return floor

    def run(self, watcher: Callable[[Period], None] | None = None) -> None:
        """Run every period and close the books. A `watcher` is shown each period once it is over."""
        opening_value = self.sourcing.stock_value()
        with phase("Period", self.sample_path.length) as progress:
            self.env.run(self.env.process(self._periods(watcher, progress)))
        self.initial_state.charge_closing(self.books, self.floor.backlog, self.depots.owed, self.outsourcing_rate)
        self.books.ledger.figures[-1, Figure.CLOSING_COST] += opening_value - self.sourcing.stock_value()
        for order in self.floor.backlog:
            self.journal.log_backlog(order, self.initial_state.costs_of(order))

    def hand_over(self) -> InitialState:
        """Return the state in which this warm-up has ended, with its clock set back to 0."""
        length = self.sample_path.length
        for order in self.floor.backlog:
            order.number = -order.number
            order.placed -= length
            order.waiting_since = 0.0
        if self.initial_state.inventory:
            self.initial_state.inventory.restart_clock(length)
        return InitialState(
            baseline_costs=self.sample_path.baseline_costs,
            buffers=self.depots.buffer_state,
            inventory=self.initial_state.inventory,
            backlog=self.floor.backlog,
            outsourcing_rate=self.outsourcing_rate,
        )

    def _periods(self, watcher: Callable[[Period], None] | None, progress: Phase) -> Process:
        for period in self.sample_path.periods():
            self.floor.period = period.number
            carried_in = self._units_of(self.floor.backlog)
            self.sourcing.open_period(period)
            if self.multipliers:
                self.multipliers.open_period(period.number)
            for span in period.spans:
                self._enter(span)
                yield from self._pass(span)
            self._close(period)
            self._check_nothing_is_dropped(period.number, carried_in)
            if watcher:
                watcher(period)
            progress.advance()

    def _enter(self, span: Span) -> None:
        """Put a span's conditions in force, tell the dispatcher, and offer it the backlog again."""
        floor = self.floor
        before = self.conditions
        self.conditions = span.conditions
        if span.start > floor.period:
            if span.conditions.looks_like(before):
                return  # only unannounced demand changed, which a dispatcher must find out from the orders
            self.depots.adjust(span.conditions, span.start, floor.period + 1 - span.start)
        self._reroute(floor.backlog)
        self.sourcing.enter(span)
        floor.routes = self.sourcing.routes
        floor.announced_demand = span.conditions.announced_demand
        floor.backlog = [order for order in floor.backlog if order.remaining]
        for callback in floor.change_callbacks:
            callback()
        waiting = floor.backlog
        floor.backlog = []
        self._offer(waiting)

    def _reroute(self, orders: list[Order]) -> None:
        """Give waiting orders the lanes that are open now. They keep the costs of the time when they were placed."""
        known: dict[CostTable, Routes] = {}
        for order in orders:
            costs = self.initial_state.costs_of(order)
            if costs not in known:
                known[costs] = routes_at(costs.with_closures(self.conditions.closures), self.multipliers)
            order.routes = known[costs]

    def _offer(self, orders: Iterable[Order]) -> None:
        for order in orders:
            self.sourcing.in_hand = order
            self.dispatcher.receive(order)
        self.sourcing.in_hand = None

    def _pass(self, span: Span) -> Process:
        """Let a span's orders arrive. While a cut lasts, they alternate with recalls."""
        period = self.floor.period
        is_cut = any(span.factors[resource] < 1 for resource in self.journal.revocable)
        ticks = range(math.floor(span.start * RECALLS) + 1, math.ceil(span.end * RECALLS)) if is_cut else ()
        first = 0
        for end in (*(tick / RECALLS for tick in ticks), span.end):
            last = int(span.orders.time.searchsorted(end))
            for start in range(first, last, BOOKED_TOGETHER):
                if start > first and not self.journal.revocable:
                    self.journal.book(period)
                yield from self._arrive(span, slice(start, min(start + BOOKED_TOGETHER, last)))
            first = last
            margin = self.sourcing.closing_margin if end == period + 1 else 0.0
            yield self.env.timeout(max(0.0, end - margin - self.env.now))
            if self.journal.revocable:
                self._offer(reversed(self.sourcing.recall(period + 1 - end)))

    def _arrive(self, span: Span, part: slice) -> Process:
        """Hand some of a span's orders to the dispatcher, each at its time."""
        env = self.env
        sourcing = self.sourcing
        receive = self.dispatcher.receive
        routes = self.floor.routes
        orders = span.orders
        rows = orders.customer[part]
        handling = self.operations.handling_time * unit_gamma(self.operations.handling_cv, len(rows), self.handling_rng)
        columns = (orders.time[part], rows, self.data.product[rows], orders.quantity[part], handling)
        details = zip(*(column.tolist() for column in columns), strict=True)
        timeout = env.timeout
        now = env.now
        for number, (time, row, product, volume, handling_time) in enumerate(details, self.order_count + 1):
            if volume:
                delay = time - now if time > now else 0.0
                yield timeout(delay)
                now += delay
                # The arguments are positional, since this line runs for every order and keywords are slower.
                order = Order(number, row, time, volume, volume, handling_time, 0, 0.0, routes, False, product)
                sourcing.in_hand = order
                receive(order)
                sourcing.in_hand = None
        self.order_count += len(rows)

    def _close(self, period: Period) -> None:
        """End the orders that can wait no longer, refill the buffers, and book the period."""
        floor = self.floor
        self.outsourcing_rate = period.outsourcing_rate
        for callback in floor.closing_callbacks:
            callback()
        for order in floor.backlog:
            if not floor.may_wait(order):
                floor.outsource(order)
        floor.backlog = [order for order in floor.backlog if order.remaining]

        use = self.depots.close_period()
        sites = self.books.ledger.sites[period.number]
        sites[SiteFigure.CAPACITY] = use.capacity
        sites[SiteFigure.FROM_STOCK] = use.from_stock
        sites[SiteFigure.STOCK] = use.stock
        self.books.charge_facilities(period.number, Figure.HOLDING_COST, use.stock * self.operations.holding_cost)
        self.sourcing.close_period(period.number, floor.backlog)

        for span in period.spans:
            self.books.enter_orders(period.number, span.orders)
        self.books.ledger.figures[period.number, Figure.BACKLOG] = self._units_of(floor.backlog)

    def _units_of(self, orders: list[Order]) -> float:
        return sum(order.remaining * self._units[order.customer] for order in orders)

    def _check_nothing_is_dropped(self, period: int, carried_in: float) -> None:
        figures = self.books.ledger.figures[period].tolist()
        due = figures[Figure.ORDERED] + carried_in
        placed = sum(figures[channel] for channel in OUTCOME_FIGURES) + figures[Figure.BACKLOG]
        if abs(due - placed) > UNACCOUNTED * due:
            raise InputError(
                f"dispatcher {type(self.dispatcher).__name__}",
                f"it placed {placed:g} of the {due:g} units due in period {period + 1}",
                "End each order once with floor.fill, floor.give_up or floor.outsource before the period closes.",
            )
