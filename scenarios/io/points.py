"""Reads where demand is, from input that need not be a whole network."""

from contextlib import suppress
from pathlib import Path
from typing import cast

import numpy as np

from scenarios.base.arrays import Floats
from scenarios.base.errors import InputError
from scenarios.base.location import Location
from scenarios.design.problem import Problem
from scenarios.io.chains.discovery import ChainTables
from scenarios.io.chains.products import read_product_demand, read_products
from scenarios.io.files import read_text
from scenarios.io.log_source import read_log
from scenarios.io.mapping.entries import mapping_of
from scenarios.io.mapping_file import with_mapping_file
from scenarios.io.options import ReadOptions, Window
from scenarios.io.orders.headers import in_english
from scenarios.io.sources import DATA, DEMOS, load_network
from scenarios.io.tables.detection.discovery import find_listing
from scenarios.io.tables.detection.entities import Entities, with_ids
from scenarios.io.tables.loading.figures import customer_figures
from scenarios.io.tables.loading.history import find_history
from scenarios.io.tables.loading.positions import own_positions
from scenarios.io.tables.parsing.book import Book
from scenarios.io.tables.parsing.ids import Ids
from scenarios.io.tables.parsing.units import Converter
from scenarios.model.demand_points import DemandPoints
from scenarios.model.headings import Units, words


def load_demand(source: str | Path = "demo", options: ReadOptions | None = None) -> DemandPoints:
    """Load customers from a network, a table of them, an order log, or a text file of rows of x, y and weight."""
    path = DATA / source if source in DEMOS else Path(source)
    options = options or ReadOptions()
    if not path.exists():
        raise InputError(source, "there is no such file or folder", "Check the path.")
    rows = _bare_rows(path)
    if rows is not None:
        names = tuple(str(number) for number in range(1, len(rows) + 1))
        return DemandPoints(names, points=rows[:, :2], demand=rows[:, 2], on_globe=False, name=path.stem)
    with suppress(InputError):  # it may be no whole network
        network = load_network(source, options=options)
        if network.customer_points is not None:
            return DemandPoints.of(network, Problem.of(network).demand.mean)
    if mapping_of(with_mapping_file(path, options, is_log=True).options.mapping).of_kind("orders"):
        return _from_order_log(path, options)
    book = Book.at(path, with_mapping_file(path, options).options)
    return _from_order_log(path, options) if _holds_orders(path, book) else _from_customer_table(path, book)


def _holds_orders(path: Path, book: Book) -> bool:
    """Tell whether an input is one dated table, or an export in several of which one is named for orders."""
    if len(book.unread) == 1 and "date" in book.table(book.unread[0], "orders").roles:
        return True
    if len(book.unread) > 1 and not any("order" in words(in_english(block.label)) for block in book.blocks):
        return False
    if any(
        book.table(block, "customers").has_any("demand") for block in book.unread if book.is_named(block, "customers")
    ):
        return False
    from scenarios.io.orders.columns import is_order_log  # Arrow is slow to import

    return is_order_log(path)


def _bare_rows(path: Path) -> Floats | None:
    """Read a text file of three numbers a line, or return None if the path is something else."""
    if path.suffix.lower() not in (".txt", ".dat", "") or path.is_dir():
        return None
    lines = [(number, line.split()) for number, line in enumerate(read_text(path).splitlines(), 1) if line.strip()]
    rows: list[tuple[float, float, float]] = []
    for number, fields in lines:
        try:
            x, y, weight = map(float, fields)
        except ValueError:
            if not rows:
                return None
            location = Location.of(path).at_line(number)
            raise InputError(location, "it is not three numbers", "Write x, y and a weight.") from None
        rows.append((x, y, weight))
    return np.array(rows) if rows else None


def _from_customer_table(path: Path, book: Book) -> DemandPoints:
    chain_tables = book.findings.required(lambda: ChainTables.of(book))
    table = find_listing(book, "customers")
    if table is None:
        raise InputError(path, "it has no table of customers", "Give one with their demand and positions.")
    customers = Entities(book, with_ids(table))
    customers.join(customers)
    demand = _mean_demand(book, chain_tables, customers)
    points, on_globe = own_positions(customers, demand)
    book.findings.stop_if_faulty()
    return DemandPoints(customers.keys, points, demand, on_globe, path.resolve().stem, tuple(book.findings.notes))


def _mean_demand(book: Book, chain_tables: ChainTables, customers: Entities) -> Floats:
    """Return each customer's demand: its history's mean, or else its own figure. Products count by their weight."""
    converter = Converter(book.findings, Units())
    history = None if chain_tables.history else find_history(book, customers, Ids("site", ()))
    if history:
        demand: Floats | None = history.mean
    else:
        # With a history by product the customers need no column of demand, so ones stand in until that is read.
        stand_in = np.ones(len(customers.keys)) if chain_tables.history else None
        demand = customer_figures(customers, converter, stand_in).demand
    products = read_products(book, chain_tables, converter)
    if products and (chain_tables.product_demand or chain_tables.history):
        rows = read_product_demand(book, chain_tables, customers, products.ids, converter)
        units = rows.history.mean if rows.history else rows.demand
        demand = np.bincount(rows.owner, units * products.weight[rows.product]).astype(float)
    book.findings.stop_if_faulty()
    return cast(Floats, demand)  # it is None only after a fault


def _from_order_log(path: Path, options: ReadOptions) -> DemandPoints:
    """Make a customer of each place of an order log that has coordinates, with its mean units a day."""
    log = read_log(path, Window(period="day"), options, locate=True)
    if log.points is None:
        fix = "Add them, or pass --postcodes."
        raise InputError(path, "its orders have no cities or coordinates", fix, flags=["--postcodes"])
    demand = np.bincount(log.place, log.quantity, len(log.places)) / len(log.starts)
    kept = np.flatnonzero(~np.isnan(log.points[:, 0]) & (demand > 0))
    notes = [*log.notes, "Demand is each place's mean units a day."]
    left_out = 1 - demand[kept].sum() / (demand.sum() or 1)
    if left_out > 1e-9:
        notes.append(f"Places without coordinates are left out, with {left_out:.1%} of the units.")
    names = tuple(log.places[at] for at in kept)
    return DemandPoints(names, log.points[kept], demand[kept], name=path.stem, notes=tuple(notes))
