"""Other forms in which people lay out a supply chain, turned into the usual ones before its tables are looked for."""

import re
from collections import defaultdict
from dataclasses import replace

from scenarios.base.errors import some
from scenarios.io.tables.detection.added_sites import stack_sites
from scenarios.io.tables.detection.entities import key_column, with_ids
from scenarios.io.tables.detection.preferences import decide_for_kind
from scenarios.io.tables.parsing.blocks import Block
from scenarios.io.tables.parsing.book import Book
from scenarios.io.tables.parsing.inactive import mark_column
from scenarios.io.tables.parsing.table import Table
from scenarios.io.tables.sheets.cells import Cell, Row, as_text
from scenarios.model.headings import plain, vocabulary, words
from scenarios.model.schema import DEFINING, TABLES

_SOURCE_TYPES = vocabulary("plant factory supplier vendor manufacturer")
_TYPE_HEADERS = vocabulary("type kind role category echelon")
_NUMBERED_PRODUCT = re.compile(r"(?i)(?<![^\W_])(product|prod|sku|item|commodity)(?:[-_ ]?\d+|[-_ ][a-z])(?![^\W_])")
_NOT_DEMAND = vocabulary("price cost revenue stock inventory return rating")
_PLANTS_PART = "!plants"  # ends the label of the suppliers that are taken out of a table of facilities
_HUB_NAMES = ("hub", "hubs", "crossdock", "crossdocks")


def has_two_ends(book: Book, block: Block) -> bool:
    """Return whether the block has columns for where something comes from and goes to, as lanes do."""
    if book.mapping.complete:
        return not block.sections.keys().isdisjoint(("lanes", "inbound", "direct"))
    return book.table(block, "inbound").has_all("from", "to")


def split_plants_from_sites(book: Book) -> None:
    """Make suppliers of the plants in a table of facilities by type, if a lane joins one of them to a site."""
    stated = book.mapping.first("suppliers").table or ""
    if stated.endswith(_PLANTS_PART):
        blocks = [block for block in book.unread if block.label + _PLANTS_PART == stated]
    else:
        blocks = [] if book.is_mapped("suppliers") else book.candidates("sites")
    for block in blocks:
        type_column = next((c for c, name in enumerate(block.header) if _TYPE_HEADERS.intersection(words(name))), None)
        if type_column is None:
            continue
        key = key_column(book.table(block, "sites"))
        if key is None:
            continue
        plant_rows = []
        other_rows = []
        site_ids = set()
        for row in block.rows:
            row_type = words(as_text(row.cells[type_column]))
            if _SOURCE_TYPES.intersection(row_type):
                plant_rows.append(row)
                continue
            other_rows.append(row)
            if TABLES["customers"].hints.isdisjoint(row_type):
                site_ids.add(row.cells[key])
        plant_ids = {row.cells[key] for row in plant_rows}
        lanes = (row.cells[:4] for other in book.unread if other is not block for row in other.rows)
        if plant_ids and any(plant_ids.intersection(ends) and site_ids.intersection(ends) for ends in lanes):
            plants = _part(block, plant_rows, without=type_column)
            suppliers = replace(plants, title="suppliers", label=block.label + _PLANTS_PART, sections={})
            book.put_in_place_of(block, _part(block, other_rows), suppliers)
            return


def _part(block: Block, rows: list[Row], without: int | None = None) -> Block:
    """Return a block of these rows, with only the columns that they fill."""
    kept = [c for c in range(len(block.header)) if c != without and any(row.cells[c] != "" for row in rows)]
    cut_rows = [row.with_cells([row.cells[c] for c in kept]) for row in rows]
    return block.with_content([block.header[c] for c in kept], cut_rows)


def stack_hubs_on_sites(book: Book) -> None:
    """Add a table of hubs or cross-docks to the table of sites, if there is just one of those."""
    blocks = book.candidates("sites")
    guessed = sorted(block.label for block in blocks if block.is_first and plain(block.sheet.name) in _HUB_NAMES)
    stated = book.mapping.first("sites").decisions.get("hubs")
    label = next(iter(guessed), "") if stated is None else stated
    hubs = next((block for block in book.unread if block.label == label), None)
    listings = [
        block
        for block in blocks
        if block is not hubs and book.is_named(block, "sites") and plain(block.sheet.name) != "plants"
    ]
    if hubs is None or len(listings) != 1:
        return
    site_table = with_ids(book.table(listings[0], "sites"))
    hub_table = with_ids(
        Table(hubs, "sites", book.options.changed(mapping={}) if stated else book.options, book.findings)
    )
    if "id" in site_table.roles and "id" in hub_table.roles and hub_table.has_any(*DEFINING["sites"]):
        decide_for_kind(book, "sites", "hubs", label)
        book.unread.remove(hubs)
        marks = mark_column(hub_table)
        spare = [column for column in hub_table.unused if hubs.header[column] and column != marks]
        stack_sites(book, site_table, hub_table, same_units=True, further=spare)
        hub_table.note("the hubs are read as further sites.")


def unpivot_products(book: Book, block: Block, products: list[str]) -> None:
    """Replace a table of customers or lanes that has columns for each product by one that has a row for each."""
    is_lanes = has_two_ends(book, block)
    is_customers = book.is_hinted(block, "customers") or TABLES["customers"].hints.intersection(words(block.header[0]))
    if not (is_lanes or is_customers):
        return
    kind = "inbound" if is_lanes else "customers"
    main_name = "cost" if is_lanes else "demand"
    main_role = TABLES[kind].columns[main_name]
    figures = _columns_by_product(block, products, kind, main_name)
    main_figures = [figure for figure in figures if main_role.fit(figure)]
    if not main_figures or "product" in book.table(block, kind).roles:
        return
    unpivoted = {column for columns in figures.values() for column in columns.values()}
    kept = [c for c, name in enumerate(block.header) if c not in unpivoted and not main_role.fit(name)]

    def cell(row: Row, figure: str, product: str) -> Cell:
        value = row.cells[figures[figure][product]] if product in figures[figure] else ""
        is_no_demand = value == "" and not is_lanes and figure in main_figures
        return 0.0 if is_no_demand else value

    named_products = dict.fromkeys(product for figure in main_figures for product in figures[figure])
    rows = [
        row.with_cells([*(row.cells[c] for c in kept), product, *(cell(row, figure, product) for figure in figures)])
        for row in block.rows
        for product in named_products
    ]
    old_header = [block.header[0] or "Customer", *block.header[1:]]
    header = [*(old_header[c] for c in kept), "Product", *figures]
    book.put_in_place_of(block, block.with_content(header, rows))


def unpivot_numbered_products(book: Book, block: Block) -> None:
    """Turn into rows the columns of a table of demand that are headed like `Product 1` or `SKU B demand`."""
    if not (book.is_hinted(block, "customers") or TABLES["customers"].hints.intersection(words(block.header[0]))):
        return
    table = book.table(block, "customers")
    names = [match[0] for name in block.header if (match := _NUMBERED_PRODUCT.search(name))]
    columns = [column for column, name in enumerate(block.header) if _NUMBERED_PRODUCT.search(name)]
    has_own_demand = "demand" in table.roles and table.roles["demand"] not in columns
    is_other_figure = _NOT_DEMAND.intersection(words(block.label))
    if len(set(names)) < 2 or has_own_demand or is_other_figure or has_two_ends(book, block):
        return
    if all(map(table.is_numeric, columns)) and decide_for_kind(book, "customers", "product_columns", "yes") == "yes":
        unpivot_products(book, block, list(dict.fromkeys(names)))
        table.note(f"the demand is by product: {some(list(dict.fromkeys(names)))}.")


def _columns_by_product(block: Block, products: list[str], kind: str, default: str) -> dict[str, dict[str, int]]:
    """Return, for each figure that the header gives for several products, the column of each product.

    `Price (Tea)` is the figure "price" of Tea. A header that is only a product's name is the `default` figure.
    """
    figures: dict[str, dict[str, int]] = defaultdict(dict)
    longest_first = sorted(products, key=len, reverse=True)
    for column, name in enumerate(block.header):
        for product in longest_first:
            as_whole_word = rf"(?i)(?<![^\W_]){re.escape(product)}(?![^\W_])"
            rest, found = re.subn(as_whole_word, "", name, count=1)
            if found:
                figure = re.sub(r"\(\s*\)", "", rest).strip(" _-:,").lower()
                figures[figure or default][product] = column
                break
    numeric_roles = [role for role in TABLES[kind].columns.values() if role.numeric]
    return {
        figure: columns
        for figure, columns in figures.items()
        if len(columns) > 1 and any(role.fit(figure) for role in numeric_roles)
    }
