"""Reading places on their own: customers without a network, and a list of sites."""

from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from scenarios.base.arrays import Floats
from scenarios.base.errors import InputError
from scenarios.design.problem import Problem
from scenarios.io.chains.discovery import ChainTables
from scenarios.io.chains.places import amounts
from scenarios.io.chains.products import read_product_demand, read_products
from scenarios.io.files import read_text
from scenarios.io.options import ReadOptions, Window
from scenarios.io.places.gazetteer import Address, look_up
from scenarios.io.sources import DATA, DEMOS, load_network
from scenarios.io.tables.detection.discovery import find_listing
from scenarios.io.tables.detection.entities import POINT, Entities, with_ids
from scenarios.io.tables.loading.figures import current_sites, customer_figures
from scenarios.io.tables.loading.history import find_history
from scenarios.io.tables.loading.positions import addresses_of, own_positions
from scenarios.io.tables.parsing.book import Book
from scenarios.io.tables.parsing.coordinates import read_points
from scenarios.io.tables.parsing.ids import Ids
from scenarios.io.tables.parsing.units import Converter
from scenarios.io.tables.sheets.cells import as_text
from scenarios.model.demand_points import DemandPoints
from scenarios.model.headings import Units


def load_demand(source: str | Path = "demo", options: ReadOptions | None = None) -> DemandPoints:
    """From a network, a table of customers, an order log, or a text file of rows of x, y and weight."""
    path = DATA / source if source in DEMOS else Path(source)
    options = options or ReadOptions()
    if not path.exists():
        raise InputError(source, "there is no such file or folder", "Check the path.")
    if (rows := _bare_rows(path)) is not None:
        return DemandPoints(tuple(map(str, range(1, len(rows) + 1))), rows[:, :2], rows[:, 2], False, path.stem)
    with suppress(InputError):  # it may be no whole network
        if (network := load_network(source, options=options)).customer_points is not None:
            return DemandPoints.of(network, Problem.of(network).demand.mean)
    book = Book.at(path, options)
    if len(book.unread) == 1 and "date" in book.table(book.unread[0], "orders").roles:
        return _of_orders(path, options)
    aside = book.findings.required(lambda: ChainTables.of(book))
    converter = Converter(book.findings, Units())
    if (table := find_listing(book, "customers")) is None:
        raise InputError(path, "it has no table of customers", "Give one with their demand and positions.")
    customers = Entities(book, with_ids(table))
    customers.join(customers)
    history = None if aside.history else find_history(book, customers, Ids("site", ()))
    usual = history.mean if history else np.ones(len(customers.keys)) if aside.history else None
    demand = history.mean if history else customer_figures(customers, converter, usual).get("demand")
    if (products := read_products(book, aside, converter)) and (aside.product_demand or aside.history):
        wants = read_product_demand(book, aside, customers, products.ids, converter)
        mean = wants.history.mean if wants.history else wants.demand
        demand = np.bincount(wants.owner, mean * products.weight[wants.product]).astype(float)
    book.findings.stop_if_faulty()
    assert demand is not None
    points, on_globe = own_positions(customers, demand)
    book.findings.stop_if_faulty()
    return DemandPoints(customers.keys, points, demand, on_globe, path.resolve().stem, tuple(book.findings.notes))


def _bare_rows(path: Path) -> Floats | None:
    if path.suffix.lower() not in (".txt", ".dat", "") or path.is_dir():
        return None
    lines = [(number, line.split()) for number, line in enumerate(read_text(path).splitlines(), 1) if line.strip()]
    rows: list[tuple[float, float, float]] = []
    for number, words in lines:
        try:
            x, y, weight = map(float, words)
        except ValueError:
            if not rows:
                return None
            raise InputError(f"{path}, line {number}", "it is not three numbers", "Write x, y and a weight.") from None
        rows.append((x, y, weight))
    return np.array(rows) if rows else None


def _of_orders(path: Path, options: ReadOptions) -> DemandPoints:
    """With each place's mean units a day."""
    from scenarios.io.orders.reader import read_order_log  # Arrow is slow to import

    log = read_order_log(path, Window(period="day"), options, locate=True)
    if log.points is None:
        raise InputError(path, "its orders have no cities or coordinates", "Add them, or pass --postcodes.")
    demand = np.bincount(log.place, log.quantity, len(log.places)) / len(log.starts)
    kept = np.flatnonzero(~np.isnan(log.points[:, 0]) & (demand > 0))
    notes = [*log.notes, "Demand is each place's mean units a day."]
    if (left_out := 1 - demand[kept].sum() / (demand.sum() or 1)) > 1e-9:
        notes.append(f"Places without coordinates are left out, with {left_out:.1%} of the units.")
    return DemandPoints(
        tuple(log.places[at] for at in kept), log.points[kept], demand[kept], True, path.stem, tuple(notes)
    )


@dataclass(frozen=True)
class SiteList:
    """Figures and points are NaN where they are not given."""

    names: tuple[str, ...]
    addresses: list[Address]
    points: Floats
    capacity: Floats
    fixed_cost: Floats
    notes: tuple[str, ...] = ()

    @classmethod
    def of_names(cls, names: list[str]) -> "SiteList":
        names = list(dict.fromkeys(name.strip() for name in names if name.strip()))
        blank = np.full(len(names), np.nan)
        return cls(tuple(names), list(map(Address.of, names)), np.column_stack((blank, blank)), blank, blank)

    def located(self, near: Floats, where: object) -> "SiteList":
        """Its cities are looked up, preferring towns `near` these points."""
        points = self.points.copy()
        notes = self.notes
        if len(lacking := np.flatnonzero(np.isnan(points[:, 0]))):
            found = look_up([self.addresses[at] for at in lacking], near)
            points[lacking] = found.points
            notes = (*notes, *found.report(np.ones(len(lacking))))
        for at in np.flatnonzero(np.isnan(points[:, 0])):
            fix = "Give a file of sites with its city, state and country, or its latitude and longitude."
            raise InputError(where, f"'{self.names[at]}' is not a known city", fix)
        return replace(self, points=points, notes=notes)


def read_site_list(path: Path, options: ReadOptions, period: str | None = None) -> SiteList:
    """A name on each line, or a table. Its figures are brought to `period`."""
    if path.suffix.lower() in (".txt", ""):
        return SiteList.of_names(read_text(path).splitlines())
    book = Book.at(path, ReadOptions(encoding=options.encoding, decimal=options.decimal))
    if not book.blocks:
        raise InputError(path, "it lists no sites", "Give each a row.")
    table = find_listing(book, "sites") or book.table(book.blocks[0], "sites")
    if not table.roles:
        return SiteList.of_names([as_text(row.cells[0]) for row in (table.block.top, *table.rows)])
    sites = Entities(book, with_ids(table))
    converter = Converter(book.findings, Units(period=period))
    table = sites.tables[0]
    points = read_points(table) if table.roles.keys() & POINT else None
    figures = [amounts(table, role, np.nan, converter) for role in ("capacity", "fixed_cost")]
    book.findings.stop_if_faulty()
    points = np.full((len(sites.keys), 2), np.nan) if points is None else points
    marked = current_sites(sites, set()) if "current" in table.roles else sites.keys
    kept = [at for at, name in enumerate(sites.keys) if name in marked]
    addresses = addresses_of(sites)
    names = tuple(sites.keys[at] for at in kept)
    capacity = figures[0][kept]
    fixed_cost = figures[1][kept]
    return SiteList(
        names, [addresses[at] for at in kept], points[kept], capacity, fixed_cost, tuple(book.findings.notes)
    )
