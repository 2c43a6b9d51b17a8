"""A period's shipments, from when they are accepted until they are booked."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from scenarios.base.arrays import Floats, Ints
from twin.simulation.accounting.books import LOST, Books, Shipments
from twin.simulation.ledger import OUTCOME_FIGURES, Figure, Shipment, ShipmentLog
from twin.simulation.network.costs import CostTable
from twin.simulation.orders.order import DUST, Order
from twin.simulation.orders.sample_path import SamplePath
from twin.simulation.setup import Setup

ROW, PATH, VOLUME, PLACED, DISPATCHED, HANDLING, WAITS, NUMBER = FIELDS = range(8)
TIME_ROUNDING = 1e-12


class Accepted(NamedTuple):
    """A shipment that may be taken back: its order, and the position of its entry in the journal."""

    order: Order
    position: int


class Recall(NamedTuple):
    """A part of a shipment that was taken back: the order to place again, and the path that it no longer uses."""

    order: Order
    path: int


class Journal:
    """The journal notes shipments as flat entries of `FIELDS`, and books many at a time, which is much faster.

    Attributes:
        waiting_cost: each row's backorder cost in this period.
        revocable: for each resource that may lose accepted work in this period, the shipments that use it.
    """

    def __init__(self, sample_path: SamplePath, books: Books, log: ShipmentLog | None) -> None:
        self.setup = sample_path.setup
        self.replication = sample_path.replication
        self.resources = sample_path.resources
        self.books = books
        self.log = log
        self.data = self.setup.problem.compiled
        self.waiting_cost = [0.0] * self.data.row_count
        self.revocable: dict[int, list[Accepted]] = {}
        self._transit = _transit_times(self.setup)
        self._entries: list[float] = []
        self._costs: list[CostTable] = []  # those that each entry pays
        self._diverted = np.zeros(self.data.row_count, dtype=bool)

    def add(self, order: Order, costs: CostTable, path: int, volume: float, time: float) -> None:
        """Note that some of an order was dispatched along a path."""
        if self.revocable:
            for resource in self.resources.on_path[order.product][path]:
                if resource in self.revocable:
                    self.revocable[resource].append(Accepted(order, len(self._entries)))
        self._costs.append(costs)
        self._entries += (order.customer, path, volume, order.placed, time, order.handling, order.waits, order.number)

    def take_back(self, resource: int, volume: float) -> Iterator[Recall]:
        """Undo the latest work that uses a resource, up to `volume` or to the whole orders that cover it."""
        accepted = self.revocable[resource]
        entries = self._entries
        splittable = self.setup.world.operations.splittable
        while accepted and volume > DUST * accepted[-1].order.quantity:
            order, position = accepted[-1]
            taken = entries[position + VOLUME]
            if splittable and volume < taken * (1 - DUST):
                taken = volume
            else:
                accepted.pop()
            if taken:  # another resource on its path may have taken it back already
                entries[position + VOLUME] -= taken
                volume -= taken
                waits = int(entries[position + WAITS])
                since = entries[position + DISPATCHED]
                again = replace(order, remaining=taken, waits=waits, waiting_since=since, recalled=True)
                yield Recall(again, int(entries[position + PATH]))

    def book(self, period: int) -> None:
        """Book the entries so far, which can then no longer be taken back."""
        self.revocable = {}
        if not self._entries:
            return
        entries, shipments = self._take_entries()
        units = shipments.volume * self.data.units[shipments.row]
        channel = self.books.enter_shipments(period, shipments)
        self.books.enter_measures(period, shipments, units)

        is_shipped = shipments.option < self.books.facility_count
        lead_time = entries[:, HANDLING] * is_shipped + self._transit[shipments.row, shipments.option]
        delivered = entries[:, DISPATCHED] + lead_time
        on_time = channel != LOST
        promise = self.setup.world.operations.promise
        if promise is not None:
            on_time &= delivered - entries[:, PLACED] <= promise + TIME_ROUNDING
        figures = self.books.ledger.figures[period]
        figures[Figure.FILLED] += units[is_shipped & (entries[:, WAITS] == 0)].sum()
        figures[Figure.ON_TIME] += units[on_time].sum()
        self._diverted[shipments.row[channel > 0]] = True
        if self.log:
            for line in self._log_lines(period, entries, shipments, channel, delivered):
                self.log(line)

    def _take_entries(self) -> tuple[Floats, Shipments]:
        """Empty the journal, and return the entries that were not wholly taken back, with their costs."""
        entries = np.fromiter(self._entries, float, len(self._entries)).reshape(-1, len(FIELDS))
        tables = {self._costs[0]: 0}
        table_of = np.zeros(len(entries), dtype=int)
        if self._costs.count(self._costs[0]) < len(entries):
            tables = {costs: number for number, costs in enumerate(dict.fromkeys(self._costs))}
            table_of[:] = [tables[costs] for costs in self._costs]
        self._entries = []
        self._costs = []
        stands = entries[:, VOLUME] > 0
        if not stands.all():
            entries = entries[stands]
            table_of = table_of[stands]
        rows = entries[:, ROW].astype(int)
        paths = entries[:, PATH].astype(int)
        return entries, Shipments.at_own_costs(list(tables), table_of, rows, paths, entries[:, VOLUME].copy())

    def close_period(self, period: int) -> None:
        """Book what is left of the period, with its cost of waiting."""
        self.book(period)
        if any(self.waiting_cost):
            rows = np.arange(self.data.row_count)
            self.books.charge_rows(period, Figure.BACKORDER_COST, rows, np.array(self.waiting_cost))
            self.waiting_cost[:] = [0.0] * self.data.row_count
        self.books.ledger.figures[period, Figure.DIVERTED] = np.count_nonzero(self._diverted)
        self._diverted[:] = False

    def _log_lines(
        self, period: int, entries: Floats, shipments: Shipments, channel: Ints, delivered: Floats
    ) -> Iterator[Shipment]:
        network = self.setup.problem.network
        row_names = network.rows.customers
        site_names = [*self.setup.plan.site_ids(network), ""]
        channel_names = [figure.name.lower() for figure in OUTCOME_FIGURES]
        return map(
            Shipment,
            [self.replication + 1] * len(entries),
            [period + 1] * len(entries),
            entries[:, NUMBER].astype(int).tolist(),
            [row_names[row] for row in shipments.row.tolist()],
            [site_names[option] for option in shipments.option.tolist()],
            [channel_names[at] for at in channel.tolist()],
            (shipments.volume * self.data.units[shipments.row]).tolist(),
            np.where(channel == LOST, 0.0, shipments.volume * shipments.last_leg).tolist(),
            entries[:, PLACED].tolist(),
            entries[:, DISPATCHED].tolist(),
            delivered.tolist(),
        )

    def log_backlog(self, order: Order, costs: CostTable) -> None:
        """Log an order that still waits as the run ends, with its closing charge."""
        if self.log:
            line = Shipment(
                replication=self.replication + 1,
                period=len(self.books.ledger.figures),
                order=order.number,
                customer=self.setup.problem.network.rows.customers[order.customer],
                site="",
                channel="backlog",
                quantity=order.remaining * float(self.data.units[order.customer]),
                cost=order.remaining * float(costs.unit_cost[order.customer, -1]),
                placed=order.placed,
                dispatched=None,
                delivered=None,
            )
            self.log(line)


def _transit_times(setup: Setup) -> Floats:
    """Return rows by open facilities and, last, the outsourcer: the time on the lane. An unknown length counts as 0."""
    operations = setup.world.operations
    network = setup.problem.network
    data = setup.problem.compiled
    times = np.full((data.row_count, len(setup.plan.sites) + 1), operations.transit_time, dtype=float)
    times[:, -1] = operations.outsourced_time
    lengths = network.rows.distance
    if operations.speed is not None and lengths is not None:
        if network.chain:
            lengths = np.hstack((lengths, network.chain.direct_distance))
        times[:, :-1] += np.nan_to_num(lengths[:, data.place[setup.plan.sites]], posinf=np.inf) / operations.speed
    return times
