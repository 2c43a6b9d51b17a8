"""A log of real orders, cut into periods."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from scenarios.base.arrays import Bools, Floats, Ints
from scenarios.base.choices import ANY_HEADER, MapChoice
from scenarios.base.errors import InputError, some
from scenarios.base.location import Location
from scenarios.io.mapping.account import Account
from scenarios.io.mapping.model import InputMapping
from scenarios.io.orders.shipments import Shipments
from scenarios.io.tables.parsing.ids import Ids
from scenarios.io.tables.parsing.table import Table
from scenarios.model.chain import Chain
from scenarios.model.geography import unit_vectors
from scenarios.model.headings import plain
from scenarios.model.network import Network
from scenarios.uncertainty.orders import Arrivals

OTHER = "Other"  # the product that stands for a long tail
UNMATCHED = -1  # the index of a customer, product or row that the network lacks


@dataclass(frozen=True)
class OrderLog:
    """The orders of a log, in time order. Each line of an order counts as an order.

    Attributes:
        starts: the first day of each period.
        time: when each order was placed, in periods since the first of `starts`.
        place: each order's index into `places` and `points`.
        points: NaN for a place whose coordinates the log never gives; None if it has no such columns.
        product: each order's index into `products`, if the log has such a column.
        left_out: the number of rows that were not used, by the value of their `Exclusion`.
        looked_up: whether the points come from the gazetteer, and so may be missing for real places.
        lookup_failure: why the busiest place that the gazetteer did not find has no point.
        notes: what was left out or assumed.
        needed: the `ReadOptions` that settled something.
        table: its header and first rows, with the role of each column.
        shipments: each line's order, weight, size, freight, service, origin and delivery date.
        account: the rows, units, columns and tables that were read, and those that were not.
        mapping: every guess that the reading made, in a form that reads the log so again.
    """

    source: str
    starts: tuple[str, ...]
    time: Floats
    place: Ints
    quantity: Floats
    places: tuple[str, ...]
    points: Floats | None
    notes: tuple[str, ...]
    needed: frozenset[str]
    product: Ints | None = None
    products: tuple[str, ...] = ()
    left_out: Mapping[str, int] = field(default_factory=dict)
    looked_up: bool = False
    lookup_failure: str = ""
    table: Table | None = None
    shipments: Shipments = field(default_factory=Shipments)
    account: Account = field(default_factory=Account)
    mapping: InputMapping = field(default_factory=InputMapping)

    def counted(self, lines: Bools) -> str:
        """Return the number of some lines in words, with that of their orders where the two differ."""
        rows = int(lines.sum())
        orders = self.shipments.count_orders(lines) or rows
        in_words = f"{orders:,} order{'s' * (orders != 1)}"
        return in_words if orders == rows else f"{rows:,} rows, of {in_words},"

    def arrivals(self, network: Network) -> tuple[tuple[Arrivals, ...], list[str]]:
        """Return each period's orders, addressed to the rows of a network, and the notes to show with them."""
        notes = list(self.notes)
        row = self._customers(network, notes)
        if network.chain and network.chain.has_products:
            has_customer = row != UNMATCHED
            row = self._product_rows(network.chain, row)
            unsold = has_customer & (row == UNMATCHED)
            if unsold.any():
                notes.append(
                    f"Left out {self.counted(unsold)} for products that the network lacks, or lacks at their customer."
                )
        kept = row != UNMATCHED
        time = self.time[kept]
        row = row[kept]
        quantity = self.quantity[kept]
        first_orders = np.searchsorted(time, np.arange(len(self.starts) + 1))
        by_period = tuple(
            Arrivals(time[first:end] - period, row[first:end], quantity[first:end])
            for period, (first, end) in enumerate(pairwise(first_orders))
        )
        return by_period, notes

    def _customers(self, network: Network, notes: list[str]) -> Ints:
        """Return each order's customer: the one with its place's name, or else the nearest, or else `UNMATCHED`."""
        by_name = {fold_place(customer): i for i, customer in enumerate(network.customers)} | network.customer_index
        of_place = np.array([by_name.get(place, by_name.get(fold_place(place), UNMATCHED)) for place in self.places])
        if self.points is not None and network.customer_points is not None:
            from scipy.spatial import KDTree

            new = np.flatnonzero((of_place == UNMATCHED) & ~np.isnan(self.points[:, 0]))
            _, nearest = KDTree(unit_vectors(network.customer_points)).query(unit_vectors(self.points[new]))
            of_place[new] = nearest
            moved = np.isin(self.place, new)
            if moved.any():
                notes.append(f"{self.counted(moved)} from places the network lacks went to its nearest customer.")
        customer = of_place[self.place]
        unmatched = customer == UNMATCHED
        if unmatched.all():  # this raises the error that names the customer most like the first place
            Ids("customer", network.customers).find([self.places[self.place[0]]], lambda _: Location(self.source))
        if unmatched.any():
            names = some([self.places[at] for at in np.unique(self.place[unmatched])])
            notes.append(f"Left out {self.counted(unmatched)} from unknown places without coordinates: {names}.")
        return customer

    def _product_rows(self, chain: Chain[Network], customer: Ints) -> Ints:
        """Return each order's row, or `UNMATCHED`. A product that the chain lacks is its `OTHER`, if it has that."""
        if self.product is None:
            raise no_product_column(self.source, "the network has products, but no column of the log names them")
        ids = Ids("product", chain.products)
        other = ids.get(OTHER)
        fallback = UNMATCHED if other is None else other
        product = np.array([fallback if at is None else at for at in map(ids.get, self.products)], dtype=int)
        # An index of UNMATCHED falls on the extra last row or column, which holds UNMATCHED.
        row_of = np.full((len(chain.first_rows) + 1, len(chain.products) + 1), UNMATCHED)
        row_of[chain.owner, chain.product] = np.arange(len(chain.owner))
        return np.asarray(row_of[customer, product[self.product]])


def no_product_column(source: str, cause: str) -> InputError:
    """Return the error for a log whose products are needed, but have no column."""
    choice = MapChoice.of("orders.product", ANY_HEADER)
    return InputError(source, cause, f"Name one with {choice}.", choices=[choice])


def fold_place(place: str) -> str:
    """Return the form in which places are compared: without case or accents. A code with digits keeps its signs."""
    return place.casefold() if any(map(str.isdigit, place)) else ",".join(map(plain, place.split(",")))
