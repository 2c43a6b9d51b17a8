"""The SimPy model: one replication of a layout, order by order."""

import math
from collections.abc import Callable, Generator
from dataclasses import replace
from typing import Any

import numpy as np
import simpy

from scenarios.base.errors import InputError
from scenarios.base.progress import Phase, phase
from scenarios.uncertainty.orders import unit_gamma
from scenarios.uncertainty.sampling import stream
from twin.simulation.books import CHANNELS, Books
from twin.simulation.depots import Depots
from twin.simulation.floor import Floor, Order
from twin.simulation.hindsight import Hindsight
from twin.simulation.journal import Journal
from twin.simulation.ledger import Figure, Ledger, Shipment, SiteFigure
from twin.simulation.opening import Opening
from twin.simulation.priced import Priced
from twin.simulation.script import Period, Script, Span

LOST = 1e-6  # share of a period's units that may go unaccounted for through rounding
RECALLS = 20  # times a period that a site which is cut gives back the work it can no longer do
BOOKED_TOGETHER = 20_000  # orders

Process = Generator[simpy.Event, Any, None]


def opening_of(script: Script) -> Opening:
    """The warm-up always has the same dispatcher, so that every dispatcher and hindsight start from one state."""
    if not (script.setup.warm_up and script.carries_over):
        return Opening.fresh(script)
    warming = Script(script.setup.warming_up(Priced), script.replication)
    simulation = Simulation(warming, Opening.fresh(warming))
    simulation.run()
    backlog = tuple(
        replace(order, number=-order.number, placed=order.placed - warming.length, waiting_since=0.0)
        for order in simulation.floor.backlog
    )
    depots = simulation.depots
    return Opening(depots.stock, depots.refills, depots.owed, backlog, simulation.outsourcing_rate)


def replicate(script: Script, log: Callable[[Shipment], object] | None = None) -> Ledger:
    opening = opening_of(script)
    simulation = Simulation(script, opening, log)
    if not script.setup.with_hindsight:
        return simulation.run().ledger
    hindsight = Hindsight(script, opening)
    return simulation.run(hindsight.add).beside(hindsight.books())


class Simulation:
    """One replication. Orders reach the dispatcher as they are placed, and conditions change as they happen."""

    def __init__(self, script: Script, opening: Opening, log: Callable[[Shipment], object] | None = None) -> None:
        setup = script.setup
        replication = script.replication
        operations = script.setup.world.operations
        self.script = script
        self.opening = opening
        self.operations = operations
        self.env = simpy.Environment()
        self.conditions = script.timeline.at(0)
        self.depots = Depots(script.network.capacity, setup.buffers, opening.stock, opening.refills, opening.owed)
        self.books = Books(script.network, script.length, script.setup.bands)
        self.journal = Journal(setup, self.books, replication, log)
        rng = stream(setup.seed, "dispatcher", replication)
        self.floor = Floor(
            self.env, setup.problem, setup.plan, operations, script.routes, self.depots, rng, self.journal
        )
        self.floor.orders_are_real = setup.recorded is not None
        self.floor.announcements = lambda: script.timeline.announcements
        self.floor.periods = math.inf if setup.warm_up else script.length
        self.floor.backlog = [replace(order) for order in opening.backlog]
        self.dispatcher = setup.dispatcher(self.floor, setup.waves)
        self.handling_rng = stream(setup.seed, "handling", replication)
        self.orders = 0
        self.outsourcing_rate = 0.0

    def run(self, watcher: Callable[[Period], None] | None = None) -> Books:
        """`watcher` is shown each period once it is over."""
        with phase("Period", self.script.length) as passing:
            self.env.run(self.env.process(self._periods(watcher, passing)))
        for order in self.floor.backlog:
            self.journal.write_unshipped(order, order.remaining * self.floor.routes_of(order).cost[order.customer][-1])
        return self.books

    def _periods(self, watcher: Callable[[Period], None] | None, passing: Phase) -> Process:
        for period in self.script.periods():
            self.floor.period = period.number
            carried = sum(order.remaining for order in self.floor.backlog)
            self.journal.revocable = {site: [] for site in np.flatnonzero(period.losing).tolist()}
            for span in period.spans:
                self._enter(span)
                yield from self._pass(span)
            self._close(period, carried)
            if watcher:
                watcher(period)
            passing.advance()
        self.opening.close(self.books, self.floor.backlog, self.depots.owed, self.outsourcing_rate)

    def _enter(self, span: Span) -> None:
        floor = self.floor
        before = self.conditions
        conditions = span.conditions
        self.conditions = conditions
        floor.routes = span.routes
        floor.announced_demand = conditions.announced_demand
        if span.start == floor.period:
            self.depots.open_period(conditions)
        elif conditions.looks_like(before):
            return  # only unannounced demand changed, which a dispatcher must find out from the orders
        else:
            self.depots.adjust(conditions, span.start, floor.period + 1 - span.start)
        for callback in floor.change_callbacks:
            callback()
        waiting = floor.backlog
        floor.backlog = []
        for order in waiting:
            self.dispatcher.receive(order)

    def _pass(self, span: Span) -> Process:
        """The span's orders. While a cut lasts, they alternate with recalls."""
        cut = any(span.conditions.capacity[site] < 1 for site in self.journal.revocable)
        ticks = range(math.floor(span.start * RECALLS) + 1, math.ceil(span.end * RECALLS)) if cut else ()
        first = 0
        for end in (*(tick / RECALLS for tick in ticks), span.end):
            last = int(np.searchsorted(span.orders.time, end))
            for at in range(first, last, BOOKED_TOGETHER):
                if at > first and not self.journal.revocable:
                    self.journal.book(self.floor.period)
                yield from self._arrive(span, slice(at, min(at + BOOKED_TOGETHER, last)))
            first = last
            yield self.env.timeout(max(0.0, end - self.env.now))
            self._recall(self.floor.period + 1 - end)

    def _arrive(self, span: Span, part: slice) -> Process:
        operations = self.operations
        env = self.env
        receive = self.dispatcher.receive
        routes = span.routes
        columns = [values[part].tolist() for values in (span.orders.time, span.orders.customer, span.orders.quantity)]
        handling = operations.handling_time * unit_gamma(operations.handling_cv, len(columns[0]), self.handling_rng)
        rows = zip(*columns, handling.tolist(), strict=True)
        for number, (time, customer, quantity, takes) in enumerate(rows, self.orders + 1):
            if quantity:
                yield env.timeout(max(0.0, time - env.now))
                receive(Order(number, customer, time, quantity, quantity, takes, 0, 0.0, routes))
        self.orders += len(handling)

    def _recall(self, time_left: float) -> None:
        """Dispatch again what a site has accepted and no longer has the time for."""
        if not self.journal.revocable:
            return
        excess = self.depots.overcommitted(time_left)
        recalled = []
        for site in self.journal.revocable:
            for order in self.journal.take_back(site, float(excess[site])):
                self.depots.shipped[site] -= order.remaining
                recalled.append(order)
        if recalled:
            self.depots.offer_room()
        for order in reversed(recalled):
            self.dispatcher.receive(order)

    def _close(self, period: Period, carried: float) -> None:
        floor = self.floor
        number = period.number
        self.outsourcing_rate = period.outsourcing_rate
        for callback in floor.closing_callbacks:
            callback()
        for order in floor.backlog:
            if not floor.may_wait(order):
                floor.outsource(order)
            floor.charge_waiting(order, order.remaining)
            order.waiting_since, order.routes = floor.now, floor.routes_of(order)
        floor.backlog = [order for order in floor.backlog if order.remaining]
        self.journal.close_period(number)
        figures = self.books.ledger.figures[number]
        sites = self.books.ledger.sites[number]
        sites[[SiteFigure.CAPACITY, SiteFigure.FROM_STOCK, SiteFigure.STOCK]] = self.depots.close_period()
        self.books.charge_sites(number, Figure.HOLDING_COST, sites[SiteFigure.STOCK] * self.operations.holding_cost)
        figures[Figure.ORDERS] = sum(np.count_nonzero(span.orders.quantity) for span in period.spans)
        figures[Figure.ORDERED] = sum(span.orders.quantity.sum() for span in period.spans)
        figures[Figure.BACKLOG] = sum(order.remaining for order in floor.backlog)
        self._check_nothing_is_lost(figures[Figure.ORDERED] + carried, figures[[*CHANNELS, Figure.BACKLOG]].sum())

    def _check_nothing_is_lost(self, due: float, placed: float) -> None:
        if abs(due - placed) > LOST * due:
            raise InputError(
                f"dispatcher {type(self.dispatcher).__name__}",
                f"it placed {placed:g} of the {due:g} units due in period {self.floor.period + 1}",
                "End each order once with floor.fill, floor.give_up or floor.outsource before the period closes.",
            )
