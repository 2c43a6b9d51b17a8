"""Listings that no table gives, but that a table of lanes implies by the ids along one of its sides."""

from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from scenarios.base.choices import MapChoice, either
from scenarios.base.errors import InputError, some
from scenarios.io.archives import members
from scenarios.io.tables.detection.entities import (
    is_unique,
    key_column,
    says_demand,
    take_capacity_from_output,
    with_ids,
)
from scenarios.io.tables.detection.history_shapes import as_history, names_periods
from scenarios.io.tables.detection.lane_shapes import NOT_COSTS
from scenarios.io.tables.parsing.blocks import Block, is_column_name
from scenarios.io.tables.parsing.book import Book
from scenarios.io.tables.parsing.ids import MOSTLY, Ids
from scenarios.io.tables.parsing.meanings import could_hold
from scenarios.io.tables.parsing.table import Table
from scenarios.io.tables.parsing.totals import names_a_summary
from scenarios.io.tables.sheets.cells import Cell, Row, as_text
from scenarios.model.headings import vocabulary, words
from scenarios.model.schema import TABLES

_SOURCES = TABLES["suppliers"].hints | vocabulary("plant factory")
_UPSTREAM = _SOURCES | vocabulary("in inbound supply trunk primary upstream")
_NOT_LANES = (NOT_COSTS - _SOURCES) | vocabulary("history scenario order sale inventory stock plan")


class Side(NamedTuple):
    """Where a table of lanes has the ids of one of its ends: in a column, or in its header if that is None."""

    block: Block
    column: int | None

    @property
    def ids(self) -> list[str]:
        """Return the distinct ids, in the table's order."""
        block = self.block
        if self.column is None:
            texts = [name for at, name in enumerate(block.header) if at > 0 and not is_column_name(name)]
        else:
            texts = [as_text(row.cells[self.column]) for row in block.rows]
        return [text for text in dict.fromkeys(texts) if text and not names_a_summary(text)]


def as_stated(book: Book, table: Table) -> Table:
    """Return the listing that a mapped table gives: itself, or the one that it implies if the mapping says so."""
    where = table.decisions.stated.decisions.get("ids", "rows")
    if where == "rows":
        return table
    if where == "header":
        return listing_along(book, table.kind, Side(table.block, None))
    column = table.require("id") if table.mapped.get("id") else _label_column(table)
    return listing_along(book, table.kind, Side(table.block, column))


def listing_along(book: Book, kind: str, side: Side) -> Table:
    """Return a listing of the ids on one side of a table, which itself stays unread.

    The listing has those of the table's columns that are the same in all rows of an id.
    """
    block = side.block
    whole = book.table(block, kind)
    if side.column is None:
        sources = block.reshaped_by.roles if block.reshaped_by else {}
        constants = whole.columns_of(*(role for role, source in sources.items() if source.value))
        names = [block.header[column] for column in constants]
        cells = [block.rows[0].cells[column] for column in constants]
        rows = [block.top.with_cells([key, *cells]) for key in side.ids if key not in names]
        table = book.table(block.with_content(["", *names], rows), kind)
        table.roles["id"] = 0
    else:
        wanted = set(side.ids)
        first_rows: dict[Cell, Row] = {}
        for row in block.rows:
            if as_text(row.cells[side.column]) in wanted:
                first_rows.setdefault(row.cells[side.column], row)
        table = book.table(replace(block, rows=list(first_rows.values())), kind)
        own = {role: column for role, column in table.roles.items() if _is_of_id(whole, side.column, role)}
        table.roles = own | {"id": side.column}
        table.rivals.pop("id", None)
        table.reserved_columns = table.unused
        table.decisions.made["active"] = ""  # a mark is its lane's
    table.decisions.made["ids"] = "header" if side.column is None else "distinct"
    table.form = "named by the lanes"
    return table


def credit_columns_to_lanes(book: Book) -> None:
    """Count the columns that an implied listing reads as used in the table of lanes too, which has the same ones."""
    listings = [table for table in book.tables if table.decisions.made.get("ids") == "distinct"]
    for listing in listings:
        for table in book.tables:
            if table.block.label == listing.block.label and table.header == listing.header:
                table.reserved_columns = [*table.reserved_columns, *listing.roles.values()]


def _is_of_id(table: Table, key: int, role: str) -> bool:
    """Return whether the role's column describes each id, and not each lane."""
    if role not in table.roles or role in ("handling_cost", "unit_cost", "lead_time", "status", "product", "price"):
        return bool(table.mapped.get(role))
    column = table.roles[role]
    pairs = {(row.cells[key], row.cells[column]) for row in table.rows}
    return len(pairs) == len(set(table.cells(key)))


def implied_sites(book: Book, customers: Table) -> Table | None:
    """Return the sites from which some table has lanes to the customers, if there is one such set of ids."""
    table = with_ids(customers.take(customers.rows), noting=False)
    if "id" not in table.roles:
        return None
    known = Ids("customer", table.texts(table.roles["id"], required=False))
    blocks = [block for block in book.unread if block is not customers.block]
    sides = [side for block in blocks if (side := _other_side(book, block, known))]
    return _listing_of(book, "sites", sides)


def implied_customers(book: Book) -> Table | None:
    """Return the customers of a table that has a row for each lane, if it also gives their demand."""
    tables = [book.table(block, "lanes") for block in book.unread]
    sides = [
        Side(table.block, table.roles["customer"])
        for table in tables
        if table.has_all("site", "customer") and table.has_any("cost", "distance")
        if _gives_demand(book.table(table.block, "customers"), table.roles["customer"])
    ]
    return _listing_of(book, "customers", sides)


def _gives_demand(table: Table, key: int) -> bool:
    return says_demand(table) and _is_of_id(table, key, "demand")


def implied_suppliers(book: Book, sites: Ids, customers: Ids) -> Table | None:
    """Return the suppliers from which a table has lanes to the sites, if its name or header says that they supply."""
    sides = []
    for block in book.unread:
        side = _other_side(book, block, sites)
        if side is None or sites.count(side.ids) or customers.count(side.ids):
            continue
        header = "" if side.column is None else block.header[side.column]
        if _UPSTREAM.intersection(words(f"{block.label} {block.title}")) or _SOURCES.intersection(words(header)):
            sides.append(side)
    return _listing_of(book, "suppliers", sides)


def _other_side(book: Book, block: Block, known: Ids) -> Side | None:
    """Return the far end of the block's lanes, if it may be a table of lanes and has the `known` ids at one end."""
    table = book.table(block, "lanes")
    is_hinted = book.is_hinted(block, "lanes", "distances", "inbound")
    is_something_else = bool(_NOT_LANES.intersection(words(block.label))) and not is_hinted
    if is_something_else or "period" in as_history(book, block).roles:
        return None
    text_columns = [column for column in range(len(block.header)) if _is_text(table, column)]
    across = [column for column, name in enumerate(block.header) if name in known and table.is_numeric(column)]
    if len(across) >= max(len(known.ids) * MOSTLY, 2):
        side = Side(block, _label_column(table))
        return side if side.column in text_columns and not names_periods(side.ids) else None
    near = next((c for c in (*table.columns_of("customer", "site"), *text_columns) if _has(table, c, known)), None)
    if near is None:
        return None
    far = [column for column in dict.fromkeys((*table.columns_of("site", "customer"), *text_columns)) if column != near]
    if far and table.has_any("cost", "distance"):
        has_role = far[0] in table.columns_of("site", "customer") or _SOURCES.intersection(words(block.header[far[0]]))
        return Side(block, far[0]) if has_role or (is_hinted and not is_unique(table, near)) else None
    side = Side(block, None)
    is_matrix = is_hinted and not far and near == 0 and len(side.ids) == len(block.header) - 1 > 1
    has_figures_across = any(not could_hold("capacity", name) for name in side.ids)
    return side if is_matrix and not has_figures_across and not names_periods(side.ids) else None


def _has(table: Table, column: int, known: Ids) -> bool:
    return known.share_of(table, column) > MOSTLY


def _is_text(table: Table, column: int) -> bool:
    return bool(table.sample(column)) and not table.is_numeric(column)


def _label_column(table: Table) -> int:
    """Return the column that names a matrix's rows: the first of text, or else the first."""
    return next((column for column in range(len(table.header)) if _is_text(table, column)), 0)


def _listing_of(book: Book, kind: str, sides: list[Side]) -> Table | None:
    """Return the table that lists the ids of `sides`, or else a listing made of them. Return None if they differ."""
    if book.is_mapped(kind) or len({frozenset(side.ids) for side in sides}) != 1:
        return None
    if _has_empty_table(book, kind):
        return None
    side = min(sides, key=lambda one: (book.is_hinted(one.block, "distances"), one.ids))
    ids = Ids(kind, side.ids)
    lane_blocks = [one.block for one in sides]
    own_tables = []
    for table in book.candidate_tables(kind):
        key = key_column(table)
        is_by_id = key is not None and is_unique(table, key) and _has(table, key, ids)
        if is_by_id and table.block not in lane_blocks and not _is_matrix_of_lanes(book, table, kind):
            own_tables.append(with_ids(table))
    if not own_tables:
        book.findings.note_at(side.block.location, f"no table lists the {kind}, so they are those of its lanes.")
        return listing_along(book, kind, side)
    table = own_tables[0]
    take_capacity_from_output(table)
    if len(own_tables) == 1 and not table.spare_numbers:
        table.note(f"it is taken as the {kind}, by the ids that it holds.")
        return table
    labels = sorted(one.block.label for one in own_tables)
    choices = MapChoice.for_each(kind, labels)
    cause = f"the {kind} of {side.block.label} also stand in {some(labels)}, whose columns are not understood"
    raise InputError(book.location, cause, f"Name their table with {either(choices)}.", choices=choices)


def _has_empty_table(book: Book, kind: str) -> bool:
    """Return whether a table or file is named for the kind and gave no rows, as a failed export does."""
    path = Path(book.location.source)
    files = [Path(member.name).stem for member in members(path)] if path.is_dir() or path.suffix == ".zip" else []
    with_rows = {block.sheet.name for block in book.blocks if block.rows}
    with_rows.update(Path(block.sheet.file).stem for block in book.blocks if block.rows)
    names = {*files, *(block.sheet.name for block in book.blocks)}
    return any(TABLES[kind].hints.intersection(words(name)) for name in names - with_rows)


def _is_matrix_of_lanes(book: Book, table: Table, kind: str) -> bool:
    """Return whether a table with a row for each site is a matrix of what it costs to reach them."""
    is_upstream = bool(_UPSTREAM.intersection(words(table.block.label))) and kind == "sites"
    return len(table.roles) < 2 and (is_upstream or book.is_hinted(table.block, "distances"))


def lone_table_choices(book: Book) -> list[MapChoice]:
    """Return the ways to read a book whose only table is one of lanes, with a demand of 1 for each customer."""
    if len(book.unread) != 1:
        return []
    [block] = book.unread
    table = book.table(block, "lanes")
    kind = "distances" if book.is_hinted(block, "distances") else "lanes"
    common = dict.fromkeys((kind, "sites", "customers"), block.label) | {"customers.demand.value": "1"}
    if table.has_all("site", "customer") and table.has_any("cost", "distance"):
        ends = {"sites.id": table.name_of(table.roles["site"]), "customers.id": table.name_of(table.roles["customer"])}
        return [MapChoice(common | ends | {"sites.ids": "distinct", "customers.ids": "distinct"})]
    across = Side(block, None).ids
    if len(across) < 2 or len(across) < len(block.header) - 2 or not table.is_numeric(len(block.header) - 1):
        return []
    sites_down = MapChoice(common | {"sites.ids": "distinct", "customers.ids": "header"})
    sites_across = MapChoice(common | {"sites.ids": "header", "customers.ids": "distinct"})
    if table.roles.get("customer") == 0:
        return [sites_across]
    if table.roles.get("site") == 0:
        return [sites_down]
    return [sites_down] if len(block.rows) <= len(across) else [sites_across]
