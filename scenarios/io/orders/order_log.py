"""A log of real orders, cut into periods."""

from collections import defaultdict
from dataclasses import dataclass
from datetime import date
from pathlib import Path

import numpy as np

from scenarios.base.arrays import Floats, Ints
from scenarios.base.errors import InputError, some
from scenarios.base.progress import phase
from scenarios.io.options import ReadOptions, Window
from scenarios.io.tables.book import check_mapping
from scenarios.io.tables.coordinates import check_not_swapped, read_points
from scenarios.io.tables.dates import read_dates
from scenarios.io.tables.matrices import Ids
from scenarios.io.tables.sheets import WORKBOOK_SUFFIXES, Sheet, read_csv, read_workbook
from scenarios.io.tables.table import Table
from scenarios.model.geography import EARTH_RADIUS_KM, unit_vectors
from scenarios.model.network import Network
from scenarios.model.schema import plain
from scenarios.uncertainty.orders import Arrivals

MAX_PERIODS = 20_000
SCATTERED_KM = 150


@dataclass(frozen=True)
class OrderLog:
    """Orders in time order. `time` counts periods from the first of `starts`.

    Attributes:
        place: each order's index into `places` and `points`.
        points: NaN for a place whose coordinates the log never gives; None if it has no such columns.
        notes: what was left out or assumed.
        needed: the `ReadOptions` that settled something.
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

    def arrivals(self, network: Network) -> tuple[tuple[Arrivals, ...], list[str]]:
        """Each period's orders by the network's customers, and notes. A new place goes to the nearest one."""
        known = {_fold(customer): i for i, customer in enumerate(network.customers)} | network.customer_index
        customer = np.array([known.get(place, known.get(_fold(place), -1)) for place in self.places])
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
        period = self.time.astype(int)
        periods = tuple(
            Arrivals(self.time[rows] - p, customer[self.place[rows]], self.quantity[rows])
            for p in range(len(self.starts))
            for rows in [kept & (period == p)]
        )
        return periods, notes


def read_order_log(path: Path, window: Window, options: ReadOptions) -> OrderLog:
    with phase(f"Reading {path}"):
        return _read(path, window, options)


def _read(path: Path, window: Window, options: ReadOptions) -> OrderLog:
    check_mapping(options)
    table = Table(_sheet(path, options), "orders", options)
    moments = np.array(read_dates(table, table.require("date")), dtype="datetime64[s]")
    notes = [f"{path}: ignored columns: {some(table.ignored)}."] if table.ignored else []
    if "quantity" in table.roles:
        quantity = table.numbers(table.roles["quantity"])
    else:
        quantity = np.ones(len(moments))
        notes.append("There is no quantity column, so each row counts as one unit.")
    points = read_points(table, blank=np.nan)
    if points is not None:
        points[np.isnan(points).any(axis=1)] = np.nan
        check_not_swapped(table, points, points)
        if missing := int(np.isnan(points[:, 0]).sum()):
            notes.append(f"{missing:,} of the file's {len(points):,} rows have no coordinates.")
    places, place = _places(table, points)
    centres = None if points is None else _centres(place, points, len(places))
    if points is not None and centres is not None:
        off_centre = np.linalg.norm(unit_vectors(points) - unit_vectors(centres[place]), axis=1) * EARTH_RADIUS_KM
        if len(scattered := np.unique(place[off_centre > SCATTERED_KM])):
            notes.append(
                f"These places have orders over {SCATTERED_KM} km from their centre; if namesakes were merged, "
                f"add a state column: {some([places[at] for at in scattered])}."
            )
    edges = _period_edges(path, moments, window)
    inside = np.flatnonzero((moments >= edges[0]) & (moments < edges[-1]))
    if not len(inside):
        raise InputError(path, f"no order falls between {edges[0]} and {edges[-1]}", "Change --from and --to.")
    if len(inside) < len(moments):
        span = f"{len(edges) - 1} whole {window.period}s from {edges[0]} to {edges[-1] - 1}"
        notes.append(f"{len(moments) - len(inside):,} rows fall outside the {span}.")
    inside = inside[np.argsort(moments[inside], kind="stable")]
    seconds = [values.astype("datetime64[s]").astype(float) for values in (moments[inside], edges)]
    return OrderLog(
        source=str(path),
        starts=tuple(map(str, edges[:-1])),
        time=np.interp(seconds[0], seconds[1], np.arange(len(edges))),
        place=place[inside],
        quantity=quantity[inside],
        places=places,
        points=centres,
        notes=tuple(notes),
        needed=frozenset(table.needed),
    )


def _sheet(path: Path, options: ReadOptions) -> Sheet:
    if path.suffix.lower() not in WORKBOOK_SUFFIXES:
        return read_csv(path, options.encoding)
    sheets = {plain(name): sheet for name, sheet in read_workbook(path).items() if sheet.rows}
    name = plain(options.mapping.get("orders", next(iter(sheets)) if len(sheets) == 1 else "orders"))
    if name not in sheets:
        raise InputError(path, "it is not clear which sheet holds the orders", 'Use --map "orders=SHEET".')
    return sheets[name]


def _fold(place: str) -> str:
    """Names match whatever their case and accents; codes with digits keep their punctuation."""
    return place.casefold() if any(map(str.isdigit, place)) else ",".join(map(plain, place.split(",")))


def _places(table: Table, points: Floats | None) -> tuple[tuple[str, ...], Ints]:
    """A place is a city within its region and country; failing that a customer id; failing that a point."""
    if "city" in table.roles and "customer" not in table.mapped:
        parts = [table.texts(table.roles[r], r == "city") for r in ("city", "region", "country") if r in table.roles]
        names = [", ".join(filter(None, row)) for row in zip(*parts, strict=True)]
    elif "customer" in table.roles or points is None:
        names = table.texts(table.require("customer"))
    else:
        names = [f"{latitude:.2f}, {longitude:.2f}" for latitude, longitude in points]
    spellings = defaultdict(list)
    for name in dict.fromkeys(names):
        spellings[_fold(name)].append(name)
    index = {name: at for at, group in enumerate(spellings.values()) for name in group}
    return tuple(group[0] for group in spellings.values()), np.array([index[name] for name in names])


def _centres(place: Ints, points: Floats, count: int) -> Floats:
    given = ~np.isnan(points[:, 0])
    x, y, z = (np.bincount(place[given], axis, count) for axis in unit_vectors(points[given]).T)
    centres = np.degrees([np.arctan2(z, np.hypot(x, y)), np.arctan2(y, x)]).T.round(6)
    centres[np.bincount(place[given], minlength=count) == 0] = np.nan
    return centres


def _period_edges(path: Path, moments: np.ndarray, window: Window) -> np.ndarray:
    """The first day of each whole period that both the window and the log cover, then the day after the last."""
    days = moments.astype("datetime64[D]")
    first = max(days.min(), np.datetime64(window.first_day or date.min))
    last = min(days.max(), np.datetime64(window.last_day or date.max))
    edges = np.arange(first, last + 2)
    if window.period == "week":
        edges = edges[np.is_busday(edges, weekmask="Mon")]
    elif window.period == "month":
        edges = edges[edges.astype("datetime64[M]") == edges]
    if not 2 <= len(edges) <= MAX_PERIODS:
        cause = f"its orders run from {days.min()} to {days.max()}, which gives {max(0, len(edges) - 1):,} whole"
        fix = f"Between 1 and {MAX_PERIODS:,} are needed: change --period, --from or --to."
        raise InputError(path, f"{cause} {window.period}s to use", fix)
    return edges
