"""Finding the tables that list the sites and the customers."""

from collections.abc import Sequence, Set
from dataclasses import replace
from enum import IntEnum
from functools import partial

from scenarios.base.choices import MapChoice, either
from scenarios.base.errors import InputError, some
from scenarios.io.tables.detection.entities import (
    OTHER_KIND,
    OTHER_SUBJECTS,
    Entities,
    counts_other_goods,
    is_about_vehicles,
    is_unique,
    key_column,
    says_demand,
    subject_words,
    take_role_from_name,
    with_ids,
)
from scenarios.io.tables.detection.headerless import refuse_without_header
from scenarios.io.tables.detection.history_shapes import as_history
from scenarios.io.tables.detection.implied import as_stated, implied_customers, implied_sites, lone_table_choices
from scenarios.io.tables.parsing.book import Book, Named
from scenarios.io.tables.parsing.table import Table
from scenarios.io.tables.sheets.cells import Row, as_text, rough_number
from scenarios.model.headings import Fit, vocabulary, words
from scenarios.model.schema import DEFINING, TABLES

_TYPE_HEADERS = vocabulary("type kind role category class")


class _Evidence(IntEnum):
    """How surely a table lists the sites, or the customers. Figures are those that only its kind has."""

    NONE = 0
    HINT_ALONE = 1  # its name hints at the kind, but it has no such figures
    FIGURES_AGAINST_NAME = 2  # it has the figures, but its name hints at the other kind
    FIGURES = 3
    FIGURES_AND_HINT = 4
    EXACT_NAME = 5


def find_entities(book: Book) -> tuple[Entities, Entities]:
    """Return the sites and the customers, which one table may list together."""
    sites, customers = book.findings.all_of(
        lambda: find_listing(book, "sites"),
        lambda: find_listing(book, "customers"),
    )
    if customers is None:
        customers = _customers_of_history(book) or implied_customers(book)
    if sites is None and customers and _type_column(customers) is not None:
        sites = book.table(customers.block, "sites")
    if sites is None and customers:
        sites = implied_sites(book, customers)
    if sites is None:
        raise _missing(book, "sites")
    if customers is None:
        raise _missing(book, "customers")
    tables = [with_ids(sites), with_ids(customers)]
    if sites.block is customers.block:
        tables = [_rows_of_own_kind(table) for table in tables]
    found_sites, found_customers = book.findings.all_of(*(partial(Entities, book, table) for table in tables))
    return found_sites, found_customers


def find_listing(book: Book, kind: str) -> Table | None:
    """Return the table that lists the sites or the customers, if there is one.

    Several may be equally likely. If they give different columns for the same ids, the longest is returned, and the
    others are joined to it later. If they give the same columns for different ids, they are stacked.
    """
    tables = book.candidate_tables(kind)
    for table in tables:
        take_role_from_name(table)
    if book.is_mapped(kind):
        return _mapped_listing(book, tables) if tables else None
    evidence = [_evidence(book, table) for table in tables]
    pairs = list(zip(tables, evidence, strict=True))
    if any(own >= _Evidence.FIGURES and not table.block.sheet.is_hidden for table, own in pairs):
        evidence = [_Evidence.NONE if table.block.sheet.is_hidden else own for table, own in pairs]
    strongest = max(evidence, default=_Evidence.NONE)
    if strongest == _Evidence.NONE:
        return None
    best = [table for table, own in zip(tables, evidence, strict=True) if own == strongest]
    if len(best) > 1 and strongest == _Evidence.EXACT_NAME:
        best = [table for table in best if not _has_only_figures_of_other_kind(book, table)] or best
    if len(best) > 1 and strongest == _Evidence.HINT_ALONE:
        best = [table for table in best if not book.is_hinted(table.block, OTHER_KIND[kind])] or best
    if (
        len(best) == 1
        and "demand" in best[0].roles
        and not (says_demand(best[0]) or book.is_hinted(best[0].block, kind))
    ):
        best += [table for table, own in pairs if own == _Evidence.FIGURES and says_demand(table)]
    if len(best) == 1:
        return best[0]
    keys = [_keys(table) for table in best]
    longest = max(keys, key=len)
    share_their_ids = all(len(own & longest) * 2 > len(own) for own in keys)
    if share_their_ids and _are_disjoint([DEFINING[kind] & table.roles.keys() for table in best]):
        return best[keys.index(longest)]
    have_one_header = all(table.header == best[0].header for table in best)
    if have_one_header and _are_disjoint(keys) and strongest < _Evidence.EXACT_NAME and _same_subject(best):
        return _stacked(book, best)
    raise _ambiguity(book, best)


def _has_only_figures_of_other_kind(book: Book, table: Table) -> bool:
    """Return whether it is named for its kind but is of the other, as `facilities` that have only a demand are."""
    other_kind = OTHER_KIND[table.kind]
    return not table.has_any(*DEFINING[table.kind]) and book.table(table.block, other_kind).has_any(
        *DEFINING[other_kind]
    )


def _ambiguity(book: Book, tables: list[Table]) -> InputError:
    """Return the error that asks which table is the listing. Plants after suppliers may be further sites."""
    error = book.ambiguity(tables[0].kind, tables)
    plants = [table.block.label for table in tables if words(table.block.label) == ("plant",)]
    others = [table.block.label for table in tables if table.block.label not in plants]
    if len(plants) != 1 or len(others) != 1:
        return error
    both = MapChoice({"sites": others[0], "sites.hubs": plants[0]})
    return InputError.ambiguous(book.location, error.cause, [both, *error.choices])


def _mapped_listing(book: Book, tables: list[Table]) -> Table:
    """Return the first of the tables that the mapping names, with any that continue it. The rest are joined later."""
    first = as_stated(book, tables[0])
    parts = [first, *(table for table in tables[1:] if table.header == first.header)]
    for table in parts:
        with_ids(table, noting=False)
    return _stacked(book, parts) if len(parts) > 1 and _are_disjoint([_keys(table) for table in parts]) else first


def _stacked(book: Book, tables: list[Table]) -> Table:
    """Return as one the tables that have the same columns for different ids."""
    book.findings.note(f"The {tables[0].kind} are those of {some([table.block.label for table in tables])} together.")
    return tables[0].stacked_on(tables[1:], book.unread)


def _evidence(book: Book, table: Table) -> _Evidence:
    """Judge whether the table lists its kind, and give its key column the role "id"."""
    block = table.block
    kind = table.kind
    key = key_column(table)
    if kind == "customers" and _is_history(book, table):
        return _Evidence.NONE
    if key is not None:
        table.roles["id"] = key
    named = _named_for_kind(book, table)
    if named == Named.EXACTLY:
        return _Evidence.EXACT_NAME
    is_hinted = named == Named.HINTED
    repeats_ids = key is not None and not is_unique(table, key)
    if (
        _lists_lanes(book, table)
        or book.is_named(block, "history", "settings", "orders")
        or subject_words(table, key) & OTHER_SUBJECTS
        or is_about_vehicles(block)
        or counts_other_goods(table)
        or (repeats_ids and _pairs_ids_with_distances(book, table))
        or (repeats_ids and not is_hinted)
    ):
        return _Evidence.NONE
    other_kind = OTHER_KIND[kind]
    if table.has_any(*DEFINING[kind]):
        if is_hinted:
            return _Evidence.FIGURES_AND_HINT
        return _Evidence.FIGURES_AGAINST_NAME if book.is_hinted(block, other_kind) else _Evidence.FIGURES
    if not is_hinted or book.is_hinted(block, "lanes", "distances", "history"):
        return _Evidence.NONE
    has_other_figures = book.table(block, other_kind).has_any(*DEFINING[other_kind])
    return _Evidence.NONE if has_other_figures else _Evidence.HINT_ALONE


def _named_for_kind(book: Book, table: Table) -> Named:
    """Return how surely the table's name, or the header of its ids, gives its kind."""
    key = table.roles.get("id")
    header_hints = key is not None and TABLES[table.kind].hints.intersection(words(table.header[key]))
    return max(book.named(table.block, table.kind), Named.HINTED if header_hints else Named.NOT)


def _lists_lanes(book: Book, table: Table) -> bool:
    """Return whether it has a column of sites and one of customers."""
    lanes = book.table(table.block, "lanes")
    return lanes.has_all("site", "customer") and all(
        lanes.fits[end] == Fit.EXACT or not lanes.is_numeric(lanes.roles[end]) for end in ("site", "customer")
    )


def _pairs_ids_with_distances(book: Book, table: Table) -> bool:
    """Return whether it has a distance, and an end of a lane beside another column of names."""
    lanes = book.table(table.block, "lanes")
    names = [column for column in range(len(lanes.header)) if not lanes.is_numeric(column)]
    has_other_end = len(set(names) - set(lanes.columns_of("product"))) > 1
    return "distance" in lanes.roles and lanes.has_any("site", "customer") and has_other_end


def _is_history(book: Book, table: Table) -> bool:
    """Return whether it lists each customer's demand period by period."""
    key = key_column(table)
    if key is None:
        return False
    period = as_history(book, table.block).roles.get("period")
    return period is not None and "demand" in table.roles and period != key and not is_unique(table, key)


def _keys(table: Table) -> set[object]:
    """Return the table's ids without their case, or the indices of its rows if it has no ids."""
    key = table.roles.get("id")
    if key is None:
        return set(range(len(table.rows)))
    return {text.casefold() for text in with_ids(table).texts(key, required=False)}


def _are_disjoint(sets: Sequence[Set[object]]) -> bool:
    return sum(map(len, sets)) == len(set().union(*sets))


def _same_subject(tables: list[Table]) -> bool:
    """Return whether their names use the same word for what they list, as `north stores` and `south stores` do."""
    return len({TABLES[table.kind].hints.intersection(words(table.block.label)) for table in tables}) == 1


def _missing(book: Book, kind: str) -> InputError:
    """Return the error for a book in which no table lists this kind."""
    for block in book.blocks:
        if not block.rows and book.is_named(block, kind):
            return InputError(block.location, "there is no data under a header row", f"List the {kind}.")
    if len(book.unread) == 1 and book.table(book.unread[0], "orders").has_all("date", "quantity"):
        return InputError(book.location, "this is not a network", "For an order log use `dctwin fit`.")
    if choices := lone_table_choices(book):
        cause = "it has only lanes, and no table of sites or of demand"
        fix = f"Add those, or give each customer a demand of 1 with {either(choices)}."
        return InputError(book.location, cause, fix, choices=choices)
    labels = [block.label for block in book.unread]
    tables = book.candidate_tables(kind)
    for table in tables:
        if book.is_hinted(table.block, kind):
            refuse_without_header(table)
    possible = [table.block.label for table in tables if _could_list(book, table)]
    choices = MapChoice.for_each(kind, possible[:6])
    fix = f"Name a sheet or file '{kind}', or choose one with {either(choices)}." if choices else "Add one."
    return InputError(book.location, f"no table of {kind} among: {some(labels) or 'nothing'}", fix, choices=choices)


def _could_list(book: Book, table: Table) -> bool:
    """Return whether the table has one row for each of some ids, and nothing says that it is of another kind."""
    key = key_column(table)
    other_kinds = (OTHER_KIND[table.kind], "settings", "history", "products")
    is_other = book.is_named(table.block, *other_kinds) or is_about_vehicles(table.block) or _lists_lanes(book, table)
    return not is_other and (key is None or is_unique(table, key))


def _customers_of_history(book: Book) -> Table | None:
    """Return a listing of the customers that a long history names, each by its first row."""
    for block in book.candidates("history"):
        table = book.table(block, "customers")
        key = key_column(table)
        if key is not None and _is_history(book, table):
            first_rows = {row.cells[key]: row for row in reversed(block.rows)}
            rows = sorted(first_rows.values(), key=lambda row: row.number)
            listing = book.table(replace(block, rows=rows), "customers")
            listing.reserved_columns = [listing.roles.pop("demand"), as_history(book, block).roles["period"]]
            listing.decisions.made |= {"ids": "distinct", "active": ""}
            return listing
    return None


def _type_column(table: Table) -> int | None:
    """Return the column that says of each row whether it is a site or a customer, if there is one."""
    for column, name in enumerate(table.header):
        if _TYPE_HEADERS.intersection(words(name)):
            said = {word for cell in set(table.cells(column)) for word in words(as_text(cell))}
            if said & TABLES["sites"].hints and said & TABLES["customers"].hints:
                return column
    return None


def _rows_of_own_kind(table: Table) -> Table:
    """Return the rows of the table's kind, where it lists sites and customers together.

    They are known by their type, or else by having that kind's figures.
    """
    type_column = _type_column(table)
    if type_column is not None:
        table.reserved_columns.append(type_column)
        return table.take([row for row in table.rows if _is_of_kind(as_text(row.cells[type_column]), table.kind)])
    columns = table.columns_of(*DEFINING[table.kind])

    def has_figures(row: Row) -> bool:
        cells = [row.cells[column] for column in columns]
        are_several_zeros = len(cells) > 1 and all(rough_number(cell) == 0 for cell in cells)
        return any(cell != "" for cell in cells) and not are_several_zeros

    own = table.take([row for row in table.rows if has_figures(row) or not columns])
    text = f"{table.location} lists both sites and customers: {len(own.rows):,} of its rows are {table.kind}."
    table.findings.note(text, location=table.location)
    return own


def _is_of_kind(row_type: str, kind: str) -> bool:
    """Return whether a row of this type counts as this kind. One that names neither kind counts as both."""
    said = set(words(row_type))
    if said & OTHER_SUBJECTS:
        return False
    others_hints = TABLES["sites"].hints - {"demand"} if kind == "customers" else TABLES["customers"].hints
    return bool(said & TABLES[kind].hints) or not said & others_hints
