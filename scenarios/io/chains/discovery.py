"""Finding a supply chain's tables, before the sites and customers are looked for.

A table with several rows for each site or customer leaves a stand-in behind that has one.
"""

from dataclasses import dataclass, replace
from itertools import product

from scenarios.base.errors import InputError, some
from scenarios.io.chains.reshaping import has_two_ends, lengthen, part_plants_from_sites, stack_hubs_on_sites
from scenarios.io.tables.detection.entities import is_unique, key_column, with_ids
from scenarios.io.tables.findings import choices
from scenarios.io.tables.parsing.blocks import Block
from scenarios.io.tables.parsing.book import Book, Named
from scenarios.io.tables.parsing.table import Table
from scenarios.io.tables.parsing.totals import without_totals
from scenarios.io.tables.sheets.cells import Cell, Row
from scenarios.model.headings import Fit, vocabulary, words
from scenarios.model.schema import DEFINING, TABLES

_PLANTS = vocabulary("plant factory")


@dataclass(frozen=True)
class ChainTables:
    """Each is None if the book has no such table. `wants` has a row for each customer and product."""

    suppliers: Table | None
    products: Table | None
    assortment: Table | None
    sizes: Table | None
    product_demand: Table | None
    history: Table | None

    @property
    def wants(self) -> Table | None:  # TEMPORARY
        return self.product_demand

    @classmethod
    def of(cls, book: Book) -> "ChainTables":
        def taken(table: Table | None) -> Table | None:
            if table:
                book.unread.remove(table.block)
            return table

        part_plants_from_sites(book)
        assortment = taken(
            _one(book, "assortment", [t for t in _tables(book, "assortment") if _is_assortment(book, t)])
        )
        assortment = assortment or _by_product(book)
        suppliers = taken(_one(book, "suppliers", [t for t in _tables(book, "suppliers") if _lists_suppliers(book, t)]))
        products = _one(book, "products", [t for t in _tables(book, "products") if _lists_products(book, t)])
        if suppliers:
            stack_hubs_on_sites(book)
        sizes = _sizes(book)
        history = _history(book)
        wants = _wants(book, products, history)
        if products and not (wants or history or len(products.rows) == 1):
            book.findings.note(f"{products.where} is not used, since demand is not given by product.")
            products = None
        return cls(suppliers, taken(products), assortment, sizes, wants, history)


def _tables(book: Book, kind: str) -> list[Table]:
    return [book.table(block, kind) for block in book.free(kind)]


def _is_called(book: Book, table: Table) -> bool:
    return table.kind in book.options.mapping or book.named(table.block, table.kind) == Named.EXACTLY


def _one(book: Book, kind: str, tables: list[Table]) -> Table | None:
    tables = [table for table in tables if _is_called(book, table)] or tables
    if len(tables) > 1:
        labels = [table.block.label for table in tables]
        cause = f"several tables could hold the {kind}: {some(labels)}"
        raise InputError(book.where, cause, f"Choose with {choices(kind, labels)}.")
    return tables[0] if tables else None


def _is_assortment(book: Book, table: Table) -> bool:
    lanelike = {"site", "customer"} <= book.table(table.block, "lanes").roles.keys()
    paired = table.fits.get("place") == Fit.EXACT and "product" in table.roles and not lanelike
    listing = any(book.named(table.block, kind) == Named.EXACTLY for kind in TABLES if kind != "assortment")
    figures = table.roles.keys() & {"capacity", "unit_cost"}
    return _is_called(book, table) or bool(paired and figures and not listing and not has_two_ends(book, table.block))


def _by_product(book: Book) -> Table | None:
    """A table of suppliers with a row for each of their products is their assortment."""
    for block in book.free("suppliers") if "assortment" not in book.options.mapping else ():
        table = book.table(block, "assortment")
        if book.named(block, "suppliers") == Named.EXACTLY and {"place", "product"} <= table.roles.keys():
            table = without_totals(table, [table.roles["place"]])
            own = book.table(block, "suppliers")
            first: dict[tuple[Cell, int], Cell] = {}
            for row, column in product(
                table.rows, _columns(own, "fixed_cost", "lead_time", "failure_probability", "cost_sd")
            ):
                if first.setdefault((row.cells[table.roles["place"]], column), cell := row.cells[column]) != cell != "":
                    cause = "it differs from the supplier's first row, but holds for all its products"
                    raise InputError(row.location, f"'{own.header[column]}': {cause}", "Give it once.")
            _stand_in(
                book, table, table.roles["place"], _columns(table, "product", "capacity", "unit_cost", "available")
            )
            table.reserved_columns = table.unused
            return table
    return None


def _lists_suppliers(book: Book, table: Table) -> bool:
    """Plants are suppliers only beside another table of sites."""
    if _is_called(book, table):
        return True
    if (key := key_column(table)) is None or not is_unique(table, key) or has_two_ends(book, table.block):
        return False
    said = {*words(table.block.label), *words(table.block.title), *words(table.header[key])}
    if not table.roles.keys() & {"capacity", "fixed_cost", "unit_cost", "latitude", "point"}:
        return (
            bool(table.uses_elsewhere(key))
            and book.named(table.block, "suppliers") > Named.NOT
            and len(table.header) < 3
        )
    others = (one for one in _tables(book, "sites") if one.block is not table.block)
    return bool(said & TABLES["suppliers"].hints or (said & _PLANTS and any(map(_lists_depots, others))))


def _lists_depots(table: Table) -> bool:
    if (key := key_column(table)) is None or not is_unique(table, key):
        return False
    said = {*words(table.block.label), *words(table.header[key])}
    return bool(said & TABLES["sites"].hints and not said & _PLANTS and DEFINING["sites"] & table.roles.keys())


def _lists_products(book: Book, table: Table) -> bool:
    named = "id" in table.roles and TABLES["products"].hints.intersection(words(table.header[table.roles["id"]]))
    figures = table.roles.keys() & {"volume", "weight", "outsourcing_cost", "price"}
    others = {"demand"} & book.table(table.block, "customers").roles.keys() and "customer" in book.table(
        table.block, "history"
    ).roles
    return _is_called(book, table) or bool(named and figures and not others and is_unique(table, table.roles["id"]))


def _stand_in(book: Book, table: Table, key: int, dropped: list[int], ones: int | None = None) -> None:
    """In place of the table: each id's first row, without some columns, and with 1 in the column `ones`."""
    kept = [c for c in range(len(table.header)) if c not in dropped]
    first = dict[Cell, Row]()
    for row in table.rows:
        if row.cells[key] not in first:
            first[row.cells[key]] = row._replace(cells=[1.0 if c == ones else row.cells[c] for c in kept])
    header = [table.header[c] for c in kept]
    table.form = f"by {'size' if table.kind == 'sizes' else 'product'}"
    top = table.block.top._replace(cells=list(header))
    book.put_in_place_of(table.block, replace(table.block, header=header, rows=list(first.values()), top=top))


def _columns(table: Table, *roles: str) -> list[int]:
    return [table.roles[role] for role in roles if role in table.roles]


def _sizes(book: Book) -> Table | None:
    """A table of their own, or a table of sites in which sites repeat."""
    blocks = dict.fromkeys([*book.free("sizes"), *(() if "sizes" in book.options.mapping else book.free("sites"))])
    tables = (book.table(block, "sizes") for block in blocks)
    if not (table := _one(book, "sizes", [one for one in tables if _has_sizes(book, one)])):
        return None
    listed = any(book.named(block, "sites") == Named.EXACTLY for block in book.unread if block is not table.block)
    if listed or "site" not in table.roles:
        book.unread.remove(table.block)
    else:
        table = without_totals(table, [table.roles["site"]])
        _stand_in(book, table, table.roles["site"], _columns(table, "size", "capacity", "fixed_cost", "handling_cost"))
        table.reserved_columns = table.unused
    return table


def _has_sizes(book: Book, table: Table) -> bool:
    if not ("size" in table.roles and table.roles.keys() & DEFINING["sites"]):
        return table.kind in book.options.mapping
    return _is_called(book, table) or ("site" in table.roles and not is_unique(table, table.roles["site"]))


def _history(book: Book) -> Table | None:
    """One by product."""
    tables = [t for t in _tables(book, "history") if {"period", "customer", "product", "demand"} <= t.roles.keys()]
    stated = any(
        "demand" in t.roles and "period" not in book.table(t.block, "history").roles
        for t in _tables(book, "customers")
        if book.named(t.block, "customers")
    )
    table = _one(book, "history", [t for t in tables if _is_called(book, t) or not stated])
    if table:
        table = without_totals(table, _columns(table, "period", "customer", "product"))
        if any(book.named(block, "customers") for block in book.unread if block is not table.block):
            book.unread.remove(table.block)
        else:
            dropped = _columns(table, "period", "product", "probability")
            _stand_in(book, table, table.roles["customer"], dropped, table.roles["demand"])
            table.reserved_columns = table.unused
    return table


def _wants(book: Book, products: Table | None, history: Table | None) -> Table | None:
    def others() -> list[Block]:
        return [block for block in book.unread if not (products and block is products.block)]

    for block in others() if products and book.options.mapping.get("customers.product") != "" else ():
        assert products is not None
        lengthen(book, block, list(with_ids(products).texts(key_column(products) or 0)))
    blocks = others()
    tables = [
        book.table(block, "customers")
        for block in blocks
        if not book.named(block, "orders") or book.named(block, "customers")
    ]
    tables = [t for t in tables if "product" in t.roles and key_column(t) not in (None, t.roles["product"])]
    tables = [
        t for t in tables if "period" not in book.table(t.block, "history").roles and not has_two_ends(book, t.block)
    ]
    if not (
        table := _one(
            book,
            "customers",
            [t for t in tables if "demand" in t.roles or (history and book.named(t.block, "customers"))],
        )
    ):
        return None
    table = with_ids(table)
    table = without_totals(table, [table.roles["product"]])
    for block in others() if products is None else ():
        if has_two_ends(book, block) and block is not table.block:
            lengthen(book, block, list(dict.fromkeys(table.texts(table.roles["product"]))))
    dropped = _columns(table, "product", "sd", "cv", "outsourcing_cost", "price", "elasticity")
    _stand_in(book, table, table.roles["id"], dropped, table.roles.get("demand"))
    table.reserved_columns = table.unused
    return table
