"""A log of real orders, cut into periods."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from scenarios.base.arrays import Floats, Ints
from scenarios.base.errors import InputError, some
from scenarios.io.tables.matrices import Ids
from scenarios.io.tables.table import Table
from scenarios.model.chain import Chain
from scenarios.model.geography import unit_vectors
from scenarios.model.headings import plain
from scenarios.model.network import Network
from scenarios.uncertainty.orders import Arrivals

OTHER = "Other"  # the product that stands for a long tail


@dataclass(frozen=True)
class OrderLog:
    """Orders in time order. `time` counts periods from the first of `starts`.

    Attributes:
        place: each order's index into `places` and `points`.
        points: NaN for a place whose coordinates the log never gives; None if it has no such columns.
        product: each order's index into `products`, if the log has such a column.
        left_out: rows, by the reason.
        looked_up: whether the points come from the gazetteer, and so may be missing for real places.
        notes: what was left out or assumed.
        needed: the `ReadOptions` that settled something.
        table: its header and first rows, with the role of each column.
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
    table: Table | None = None

    def arrivals(self, network: Network) -> tuple[tuple[Arrivals, ...], list[str]]:
        """Each period's orders by the network's customers, and notes. A new place goes to the nearest one."""
        known = {fold_place(customer): i for i, customer in enumerate(network.customers)} | network.customer_index
        customer = np.array([known.get(place, known.get(fold_place(place), -1)) for place in self.places])
        notes = list(self.notes)
        if self.points is not None and network.customer_points is not None:
            from scipy.spatial import KDTree

            new = np.flatnonzero((customer < 0) & ~np.isnan(self.points[:, 0]))
            customer[new] = KDTree(unit_vectors(network.customer_points)).query(unit_vectors(self.points[new]))[1]
            if moved := int(np.isin(self.place, new).sum()):
                notes.append(f"{moved:,} orders from places the network lacks went to its nearest customer.")
        kept = customer[self.place] >= 0
        if not kept.any():
            Ids("customer", network.customers).find([self.places[self.place[0]]], lambda _: self.source)
        if not kept.all():
            lost = some([self.places[at] for at in np.unique(self.place[~kept])])
            notes.append(f"Left out {(~kept).sum():,} orders from unknown places without coordinates: {lost}.")
        customer = customer[self.place]
        if network.chain and network.chain.has_products:
            customer = self._rows(network.chain, customer)
            if unwanted := int((kept & (customer < 0)).sum()):
                notes.append(
                    f"Left out {unwanted:,} orders for products that the network lacks, or lacks at their customer."
                )
            kept &= customer >= 0
        time = self.time[kept]
        customer = customer[kept]
        quantity = self.quantity[kept]
        edges = np.searchsorted(time, np.arange(len(self.starts) + 1))
        periods = (slice(*pair) for pair in pairwise(edges))
        return tuple(Arrivals(time[rows] - p, customer[rows], quantity[rows]) for p, rows in enumerate(periods)), notes

    def _rows(self, chain: Chain, customer: Ints) -> Ints:
        """Each order's row, or -1. A product that the chain lacks is its `OTHER`, if it has that."""
        if self.product is None:
            fix = 'Name one with --map "orders.product=HEADER".'
            raise InputError(self.source, "the network has products, but no column of the log names them", fix)
        ids = Ids("product", chain.products)
        rows = np.full((len(chain.first_rows) + 1, len(chain.products) + 1), -1)
        rows[chain.owner, chain.product] = np.arange(len(chain.owner))
        found = (next((k for k in (ids.get(name), ids.get(OTHER)) if k is not None), -1) for name in self.products)
        return np.asarray(rows[customer, np.fromiter(found, int)[self.product]])


def fold_place(place: str) -> str:
    """Names match whatever their case and accents; codes with digits keep their punctuation."""
    return place.casefold() if any(map(str.isdigit, place)) else ",".join(map(plain, place.split(",")))
