"""Finding a supply chain's tables, and taking them out of the book before the sites and customers are looked for.

A table with several rows for each site, supplier or customer may also be their only listing. It then leaves a plain
listing in its place, which has one row for each.
"""

from dataclasses import dataclass

from scenarios.base.errors import InputError
from scenarios.io.chains.reshaping import (
    has_two_ends,
    split_plants_from_sites,
    stack_hubs_on_sites,
    unpivot_numbered_products,
    unpivot_products,
)
from scenarios.io.chains.size_columns import unpivot_sizes
from scenarios.io.tables.detection.entities import is_about_vehicles, is_unique, key_column, subject_words, with_ids
from scenarios.io.tables.detection.history_shapes import as_history
from scenarios.io.tables.detection.implied import as_stated
from scenarios.io.tables.detection.packed_cells import unpack_periodic_demand
from scenarios.io.tables.detection.preferences import visible_if_any
from scenarios.io.tables.parsing.blocks import Block
from scenarios.io.tables.parsing.book import Book
from scenarios.io.tables.parsing.inactive import mark_column
from scenarios.io.tables.parsing.table import Table
from scenarios.io.tables.parsing.totals import without_totals
from scenarios.io.tables.sheets.cells import Cell, Row
from scenarios.model.headings import Fit, vocabulary, words
from scenarios.model.schema import DEFINING, TABLES

_PLANTS = vocabulary("plant factory")


@dataclass(frozen=True)
class ChainTables:
    """The tables that only a supply chain has, apart from its lanes. Each is None if the book has no such table.

    Attributes:
        assortment: which products each supplier or site handles.
        sizes: the sizes in which sites may open.
        product_demand: a row for each customer and product.
        history: a row for each period, customer and product.
    """

    suppliers: Table | None
    products: Table | None
    assortment: Table | None
    sizes: Table | None
    product_demand: Table | None
    history: Table | None

    @classmethod
    def of(cls, book: Book) -> "ChainTables":
        """Find the tables, and take them out of the book's unread ones."""
        unpack_periodic_demand(book)
        split_plants_from_sites(book)
        unpivot_sizes(book)
        assortment = _find_assortment(book)
        suppliers = _the_one(book, [one for one in book.candidate_tables("suppliers") if _lists_suppliers(book, one)])
        if suppliers:
            suppliers = as_stated(book, suppliers)
        if suppliers and suppliers.block in book.unread:
            book.unread.remove(suppliers.block)
        products = _the_one(book, [one for one in book.candidate_tables("products") if _lists_products(book, one)])
        if suppliers:
            stack_hubs_on_sites(book)
        sizes = _find_sizes(book)
        history = _find_history_by_product(book)
        product_demand = _find_product_demand(book, products, history)
        if products and not (product_demand or history or len(products.rows) == 1):
            note_unused_without_products(products)
            products = None
        if products:
            book.unread.remove(products.block)
        return cls(suppliers, products, assortment, sizes, product_demand, history)


def note_unused_without_products(table: Table) -> None:
    """Tell the user that a table about products is of no use in this network."""
    text = f"{table.location} is not used, since demand is not given by product."
    table.findings.note(text, location=table.location)


def _the_one(book: Book, tables: list[Table]) -> Table | None:
    """Return the only table, or the only one that is declared to be of their kind. Refuse several."""
    tables = visible_if_any(tables, lambda table: table.block)
    tables = [table for table in tables if book.is_declared(table)] or tables
    if len(tables) > 1:
        raise book.ambiguity(tables[0].kind, tables)
    return tables[0] if tables else None


def _leave_listing(book: Book, table: Table, key: int, dropped: list[int], demand: int | None = None) -> None:
    """Put a plain listing in the table's place: the first row of each id in `key`, without the `dropped` columns.

    Its column of `demand`, if it has one, is all 1s, which demand by product replaces later.
    """
    kept = [column for column in range(len(table.header)) if column not in dropped]
    constants: dict[int | None, Cell] = {demand: 1.0, mark_column(table): ""}  # a mark is for one row, not for its id
    first_rows: dict[Cell, Row] = {}
    for row in table.rows:
        if row.cells[key] not in first_rows:
            first_rows[row.cells[key]] = row.with_cells([constants.get(c, row.cells[c]) for c in kept])
    listing = table.block.with_content([table.header[c] for c in kept], list(first_rows.values()))
    book.put_in_place_of(table.block, listing)
    table.form = "by size" if table.kind == "sizes" else "by product"
    table.reserved_columns = table.unused  # the listing reads those, or says that it ignores them


def _find_assortment(book: Book) -> Table | None:
    table = _the_one(book, [one for one in book.candidate_tables("assortment") if _is_assortment(book, one)])
    if table is None:
        return None if book.is_mapped("assortment") else _suppliers_by_product(book)
    if table.block is book.chosen("suppliers"):
        return _suppliers_by_product(book)
    book.unread.remove(table.block)
    return table


def _is_assortment(book: Book, table: Table) -> bool:
    if book.is_declared(table):
        return True
    block = table.block
    pairs_places_with_products = table.fits.get("place") == Fit.EXACT and "product" in table.roles
    lists_lanes = book.table(block, "lanes").has_all("site", "customer") or has_two_ends(book, block)
    is_named_otherwise = book.is_named(block, *(TABLES.keys() - {"assortment"})) or is_about_vehicles(block)
    has_figures = table.has_any("capacity", "unit_cost")
    return pairs_places_with_products and has_figures and not is_named_otherwise and not lists_lanes


def _suppliers_by_product(book: Book) -> Table | None:
    """Return as their assortment a table of suppliers that has a row for each of their products."""
    for block in book.candidates("suppliers"):
        table = book.table(block, "assortment")
        if book.is_declared(book.table(block, "suppliers")) and table.has_all("place", "product"):
            key = table.roles["place"]
            table = without_totals(table, [key])
            as_suppliers = book.table(block, "suppliers")
            shared = as_suppliers.columns_of("fixed_cost", "lead_time", "failure_probability", "cost_sd")
            _check_same_for_all_products(table, key, shared)
            _leave_listing(book, table, key, table.columns_of("product", "capacity", "unit_cost", "available"))
            return table
    return None


def _check_same_for_all_products(table: Table, key: int, columns: list[int]) -> None:
    """Refuse a filled cell in these columns that differs from the one in its supplier's first row."""
    first_rows: dict[Cell, Row] = {}
    for row in table.rows:
        first = first_rows.setdefault(row.cells[key], row)
        for column in columns:
            if row.cells[column] not in ("", first.cells[column]):
                cause = "it differs from the supplier's first row, but holds for all its products"
                raise InputError(row.location, f"'{table.header[column]}': {cause}", "Give it once.")


def _lists_suppliers(book: Book, table: Table) -> bool:
    """Return whether the table lists suppliers. Plants are suppliers only beside another table of sites."""
    if book.is_declared(table):
        return True
    key = key_column(table)
    if key is None or not is_unique(table, key) or has_two_ends(book, table.block) or is_about_vehicles(table.block):
        return False
    if not table.has_any("capacity", "fixed_cost", "unit_cost", "latitude", "point"):
        is_bare_list = len(table.header) < 3 and book.is_hinted(table.block, "suppliers")
        return is_bare_list and table.uses_elsewhere(key) > 0
    said = subject_words(table, key)
    others = (other for other in book.candidate_tables("sites") if other.block is not table.block)
    return bool(said & TABLES["suppliers"].hints or (said & _PLANTS and any(map(_lists_depots, others))))


def _lists_depots(table: Table) -> bool:
    """Return whether the table lists sites, and does not call them plants."""
    key = key_column(table)
    if key is None or not is_unique(table, key):
        return False
    said = {*words(table.block.label), *words(table.header[key])}
    return bool(said & TABLES["sites"].hints) and not said & _PLANTS and table.has_any(*DEFINING["sites"])


def _lists_products(book: Book, table: Table) -> bool:
    if book.is_declared(table):
        return True
    key = table.roles.get("id")
    if key is None or TABLES["products"].hints.isdisjoint(words(table.header[key])):
        return False
    has_demand = "demand" in book.table(table.block, "customers").roles
    has_customers = "customer" in book.table(table.block, "history").roles
    has_figures = table.has_any("volume", "weight", "outsourcing_cost", "price")
    return has_figures and not (has_demand and has_customers) and is_unique(table, key)


def _find_sizes(book: Book) -> Table | None:
    """Return a table of sizes, which may be a table of sites in which sites repeat."""
    blocks = book.candidates("sizes")
    if not book.is_mapped("sizes"):
        blocks = list(dict.fromkeys([*blocks, *book.candidates("sites")]))
    tables = (book.table(block, "sizes") for block in blocks)
    table = _the_one(book, [one for one in tables if _has_sizes(book, one)])
    if table is None:
        return None
    sites_have_own_table = any(book.is_named(block, "sites") for block in book.unread if block is not table.block)
    if sites_have_own_table or "site" not in table.roles:
        book.unread.remove(table.block)
        return without_totals(table, table.columns_of("site") or table.columns_of("size"))
    key = table.roles["site"]
    table = without_totals(table, [key])
    _leave_listing(book, table, key, table.columns_of("size", "capacity", "fixed_cost", "handling_cost"))
    return table


def _has_sizes(book: Book, table: Table) -> bool:
    if not ("size" in table.roles and table.has_any(*DEFINING["sites"])):
        return book.is_mapped("sizes")
    repeats_sites = "site" in table.roles and not is_unique(table, table.roles["site"])
    return book.is_declared(table) or (repeats_sites and not is_about_vehicles(table.block))


def _find_history_by_product(book: Book) -> Table | None:
    """Return a long history that names products. It need be called one only if the customers have their own demand."""
    histories = (as_history(book, block) for block in book.candidates("history"))
    tables = [one for one in histories if one.has_all("period", "customer", "product", "demand")]
    demand_is_stated = any(
        book.is_hinted(one.block, "customers") and "demand" in one.roles and not _has_periods(book, one.block)
        for one in book.candidate_tables("customers")
    )
    table = _the_one(book, [one for one in tables if book.is_declared(one) or not demand_is_stated])
    if table is None:
        return None
    table = without_totals(table, table.columns_of("period", "customer", "product"))
    if any(book.is_hinted(block, "customers") for block in book.unread if block is not table.block):
        book.unread.remove(table.block)
    else:
        dropped = table.columns_of("period", "product", "probability")
        _leave_listing(book, table, table.roles["customer"], dropped, demand=table.roles["demand"])
    return table


def _has_periods(book: Book, block: Block) -> bool:
    return "period" in as_history(book, block).roles


def _find_product_demand(book: Book, products: Table | None, history: Table | None) -> Table | None:
    """Return the table with a row for each customer and product. Tables with a column for each are unpivoted."""

    def other_blocks() -> list[Block]:
        blocks = [block for block in book.unread if block.sections or not book.mapping.complete]
        return [block for block in blocks if not (products and block is products.block)]

    if products and book.options.mapping.get("customers.product") != "":
        for block in other_blocks():
            unpivot_products(book, block, with_ids(products).texts(key_column(products) or 0))
    if book.options.mapping.get("customers.product") != "" and history is None:
        for block in other_blocks():
            unpivot_numbered_products(book, block)
    tables = (book.table(block, "customers") for block in other_blocks())
    table = _the_one(book, [one for one in tables if _is_product_demand(book, one, has_history=history is not None)])
    if table is None:
        return None
    table = without_totals(with_ids(table), [table.roles["product"]])
    if products is None:  # then only now are their names known
        for block in other_blocks():
            if block is not table.block and has_two_ends(book, block):
                unpivot_products(book, block, list(dict.fromkeys(table.texts(table.roles["product"]))))
    dropped = table.columns_of("product", "sd", "cv", "outsourcing_cost", "price", "elasticity")
    _leave_listing(book, table, table.roles["id"], dropped, demand=table.roles.get("demand"))
    return table


def _is_product_demand(book: Book, table: Table, has_history: bool) -> bool:
    """Return whether it pairs customers with products. Beside a history, a table of customers needs no demand."""
    block = table.block
    is_hinted = book.is_hinted(block, "customers")
    if book.is_hinted(block, "orders") and not is_hinted:
        return False
    if "product" not in table.roles or key_column(table) in (None, table.roles["product"]):
        return False
    if _has_periods(book, block) or has_two_ends(book, block):
        return False
    return "demand" in table.roles or (has_history and is_hinted)
