"""Which tables list the sites and the customers."""

from dataclasses import replace

from scenarios.base.errors import InputError, some
from scenarios.io.tables.detection.entities import (
    FOREIGN,
    OTHER,
    Entities,
    is_unique,
    key_column,
    named_for,
    take_role_from_name,
    with_ids,
)
from scenarios.io.tables.findings import choices
from scenarios.io.tables.parsing.book import Book, Named
from scenarios.io.tables.parsing.table import Table
from scenarios.io.tables.sheets.cells import Row, as_text, rough_number
from scenarios.model.headings import Fit, vocabulary, words
from scenarios.model.schema import DEFINING, TABLES

_TYPE = vocabulary("type kind role category class")


def find_entities(book: Book) -> tuple[Entities, Entities]:
    """The sites and the customers, which one table may list together."""
    sites, customers = book.findings.all_of(*(lambda kind=kind: find_listing(book, kind) for kind in OTHER))
    if customers is None:
        customers = _customers_of_history(book)
    if sites is None and customers and _typed(customers):
        sites = book.table(customers.block, "sites")
    for kind, table in (("sites", sites), ("customers", customers)):
        if table is None:
            raise _missing(book, kind)
    tables = [with_ids(sites), with_ids(customers)]
    if sites.block is customers.block:
        tables = [_own_rows(table) for table in tables]
    found = book.findings.all_of(*(lambda table=table: Entities(book, table) for table in tables))
    return found[0], found[1]


def _missing(book: Book, kind: str) -> InputError:
    for block in book.blocks:
        if not block.rows and book.named(block, kind) == Named.EXACTLY:
            return InputError(block.where, "there is no data under a header row", f"List the {kind}.")
    labels = [block.label for block in book.unread]
    if (
        any({"date", "quantity"} <= book.table(block, "orders").roles.keys() for block in book.unread)
        and len(labels) == 1
    ):
        return InputError(book.where, "this is not a network", "For an order log use `dctwin fit`.")
    fix = f"Name a sheet or file '{kind}', or choose one with {choices(kind, labels[:6])}."
    return InputError(
        book.where, f"no table of {kind} among: {some(labels) or 'nothing'}", fix if labels else "Add one."
    )


def is_history(book: Book, table: Table) -> bool:
    """Whether it lists each customer's demand period by period."""
    if (key := key_column(table)) is None:
        return False
    period = book.table(table.block, "history").roles.get("period")
    return period is not None and "demand" in table.roles and period != key and not is_unique(table, key)


def _rank(book: Book, table: Table) -> int:
    """How surely it is the list of its kind; 0 if it cannot be."""
    block = table.block
    kind = table.kind
    key = key_column(table)
    if kind == "customers" and is_history(book, table):
        return 0
    if key is not None:
        table.roles["id"] = key
    named = named_for(book, table)
    defining = bool(DEFINING[kind] & table.roles.keys())
    if named == Named.EXACTLY:
        return 5
    lanes = book.table(block, "lanes")
    pairs = {"site", "customer"} <= {
        role for role, fit in lanes.fits.items() if fit == Fit.EXACT or not lanes.is_numeric(lanes.roles[role])
    }
    said = {*words(block.label), *words(block.title), *(() if key is None else words(table.header[key]))}
    elsewhere = any(book.named(block, other) == Named.EXACTLY for other in ("history", "settings", "orders"))
    if pairs or elsewhere or said & FOREIGN or (key is not None and not is_unique(table, key) and not named):
        return 0
    if not defining:
        lanelike = any(book.named(block, other) for other in ("lanes", "distances", "history"))
        return (
            1
            if named and not lanelike and not DEFINING[OTHER[kind]] & book.table(block, OTHER[kind]).roles.keys()
            else 0
        )
    return 4 if named else 2 if book.named(block, OTHER[kind]) else 3


def find_listing(book: Book, kind: str) -> Table | None:
    """Of several equally likely tables, those that share their ids are joined later, and those alike are stacked."""
    tables = [book.table(block, kind) for block in book.free(kind)]
    for table in tables:
        take_role_from_name(table)
    if kind in book.options.mapping:
        return tables[0] if tables else None
    ranks = [_rank(book, table) for table in tables]
    best = [table for table, rank in zip(tables, ranks, strict=True) if rank == max(ranks) > 0]
    if len(best) < 2:
        return best[0] if best else None
    keys = [_keys(table) for table in best]
    roles = [DEFINING[kind] & table.roles.keys() for table in best]
    widest = max(range(len(best)), key=lambda at: (len(keys[at]), -at))
    if all(len(one & keys[widest]) * 2 > len(one) for one in keys) and sum(map(len, roles)) == len(set().union(*roles)):
        return best[widest]
    alike = all(table.header == best[0].header for table in best) and sum(map(len, keys)) == len(set().union(*keys))
    if alike and max(ranks) < 5 and _same_subject(best):
        for table in best[1:]:
            book.unread.remove(table.block)
        book.findings.note(f"The {kind} are those of {some([table.block.label for table in best])} together.")
        return best[0].take([row for table in best for row in table.rows])
    labels = [table.block.label for table in best]
    raise InputError(
        book.where, f"several tables could hold the {kind}: {some(labels)}", f"Choose with {choices(kind, labels)}."
    )


def _same_subject(tables: list[Table]) -> bool:
    """Whether their names use the same word for what they list, as `north stores` and `south stores` do."""
    return len({TABLES[table.kind].hints.intersection(words(table.block.label)) for table in tables}) == 1


def _keys(table: Table) -> set[object]:
    key = table.roles.get("id")
    return set(range(len(table.rows))) if key is None else {as_text(c).casefold() for c in with_ids(table).cells(key)}


def _customers_of_history(book: Book) -> Table | None:
    """Without a table of their own, the customers are those that a long history names, each by its first row."""
    for block in book.free("history"):
        table = book.table(block, "customers")
        if is_history(book, table) and (key := key_column(table)) is not None:
            first = {row.cells[key]: row for row in reversed(block.rows)}
            rows = sorted(first.values(), key=lambda row: row.number)
            listed = book.table(replace(block, rows=rows), "customers")
            listed.reserved_columns = [listed.roles.pop("demand"), book.table(block, "history").roles["period"]]
            return listed
    return None


def _typed(table: Table) -> int | None:
    """The column that says of each row whether it is a site or a customer."""
    for column, name in enumerate(table.header):
        said = (
            [set(words(as_text(cell))) for cell in set(table.cells(column))] if _TYPE.intersection(words(name)) else []
        )
        if all(any(one & TABLES[kind].hints for one in said) for kind in OTHER):
            return column
    return None


def _own_rows(table: Table) -> Table:
    """Of a table for both: the rows of this kind, by their type or else by having its figures."""
    if (typed := _typed(table)) is not None:
        table.reserved_columns.append(typed)
        theirs = (
            TABLES[OTHER[table.kind]].hints - {"demand"} if table.kind == "customers" else TABLES["customers"].hints
        )
        rows = [
            row
            for row in table.rows
            if not theirs.intersection(said := words(as_text(row.cells[typed])))
            or TABLES[table.kind].hints.intersection(said)
        ]
        return table.take([row for row in rows if not FOREIGN.intersection(words(as_text(row.cells[typed])))])
    columns = [table.roles[role] for role in DEFINING[table.kind] if role in table.roles]

    def has_figures(row: Row) -> bool:
        cells = [row.cells[column] for column in columns]
        return any(cell != "" for cell in cells) and (len(cells) < 2 or any(rough_number(cell) != 0 for cell in cells))

    own = table.take([row for row in table.rows if has_figures(row) or not columns])
    table.findings.note(
        f"{table.where} lists both sites and customers: {len(own.rows):,} of its rows are {table.kind}."
    )
    return own
