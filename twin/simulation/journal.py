"""A period's shipments, from when they are accepted until they are booked."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from scenarios.base.arrays import Floats
from twin.simulation.books import CHANNELS, Books
from twin.simulation.floor import DUST, Order
from twin.simulation.ledger import Figure, Shipment
from twin.simulation.routing import Routes, transit_times
from twin.simulation.setup import Setup

CUSTOMER, SITE, UNITS, RATE, CHEAPEST, PLACED, DISPATCHED, HANDLING, WAITS, NUMBER = FIELDS = range(10)


class Journal:
    """Shipments are noted as flat rows of `FIELDS` and booked many at a time, which is much faster than singly.

    Attributes:
        waiting: each customer's backorder cost in this period.
        revocable: in a period in which a site may lose accepted work: its orders, each with its row's position.
    """

    def __init__(self, setup: Setup, books: Books, replication: int, log: Callable[[Shipment], object] | None) -> None:
        self.setup = setup
        self.books = books
        self.replication = replication
        self.log = log
        operations = setup.world.operations
        customers = len(setup.plan.regular)
        transit = transit_times(setup.problem, setup.plan, operations)
        self.transit = np.column_stack((transit, np.full(customers, operations.outsourced_time)))
        self.rows: list[float] = []
        self.waiting = [0.0] * customers
        self.diverted = np.zeros(customers, dtype=bool)
        self.revocable: dict[int, list[tuple[Order, int]]] = {}

    def add(self, order: Order, routes: Routes, site: int, units: float, time: float) -> None:
        i = order.customer
        if site in self.revocable:
            self.revocable[site].append((order, len(self.rows)))
        rate = routes.cost[i][site]
        cheapest = routes.cheapest[i]
        self.rows += (i, site, units, rate, cheapest, order.placed, time, order.handling, order.waits, order.number)

    def take_back(self, site: int, units: float) -> Iterator[Order]:
        """The site's latest work, up to `units` or to the whole orders that cover them, as orders to place again."""
        accepted = self.revocable[site]
        rows = self.rows
        splittable = self.setup.world.operations.splittable
        while accepted and units > DUST * accepted[-1][0].quantity:
            order, at = accepted[-1]
            taken = rows[at + UNITS]
            if splittable and units < taken * (1 - DUST):
                taken = units
            else:
                accepted.pop()
            rows[at + UNITS] -= taken
            units -= taken
            waits = int(rows[at + WAITS])
            since = rows[at + DISPATCHED]
            yield replace(order, remaining=taken, waits=waits, waiting_since=since, recalled=True)

    def book(self, period: int) -> None:
        """Book the rows so far, which can then no longer be taken back."""
        rows = np.array(self.rows, dtype=float).reshape(-1, len(FIELDS))
        self.rows = []
        self.revocable = {}
        rows = rows[rows[:, UNITS] > 0]
        customer = rows[:, CUSTOMER].astype(int)
        site = rows[:, SITE].astype(int)
        units = rows[:, UNITS]
        channel = self.books.ship(period, customer, site, units, rows[:, RATE], rows[:, CHEAPEST])
        from_site = site < len(self.setup.plan.sites)
        promise = self.setup.world.operations.promise
        delivered = rows[:, DISPATCHED] + (rows[:, HANDLING] * from_site + self.transit[customer, site])
        on_time = delivered - rows[:, PLACED] <= (np.inf if promise is None else promise + 1e-12)
        figures = self.books.ledger.figures[period]
        figures[Figure.FILLED] += units[from_site & (rows[:, WAITS] == 0)].sum()
        figures[Figure.ON_TIME] += units[on_time].sum()
        self.diverted[customer[channel > 0]] = True
        if reach := self.setup.problem.reach:
            length = reach.length[customer[from_site], self.setup.plan.sites[site[from_site]]]
            figures[Figure.LENGTH] += (units[from_site] * length).sum()
            figures[len(Figure) :] += np.bincount(reach.bands_of(length), units[from_site], self.setup.bands)
        if self.log:
            self._write(period, rows, [CHANNELS[at].name.lower() for at in channel.tolist()], delivered)

    def close_period(self, period: int) -> None:
        self.book(period)
        if any(self.waiting):
            customers = np.arange(len(self.waiting))
            self.books.charge_customers(period, Figure.BACKORDER_COST, customers, np.array(self.waiting))
        self.books.ledger.figures[period, Figure.DIVERTED] = self.diverted.sum()
        self.waiting[:] = [0.0] * len(self.waiting)
        self.diverted[:] = False

    def _write(self, period: int, rows: Floats, channels: list[str], delivered: Floats) -> None:
        assert self.log is not None
        network = self.setup.problem.network
        sites = [*self.setup.plan.site_ids(network), ""]
        for row, channel, arrives in zip(rows.tolist(), channels, delivered.tolist(), strict=True):
            where = network.customers[int(row[CUSTOMER])], sites[int(row[SITE])], channel
            what = row[UNITS], row[UNITS] * row[RATE], row[PLACED], row[DISPATCHED], arrives
            self.log(Shipment(self.replication + 1, period + 1, int(row[NUMBER]), *where, *what))

    def write_unshipped(self, order: Order, cost: float) -> None:
        if self.log:
            which = self.replication + 1, len(self.books.premiums), order.number
            where = self.setup.problem.network.customers[order.customer], "", "backlog"
            self.log(Shipment(*which, *where, order.remaining, cost, order.placed, None, None))
