"""The sites, the customers or the suppliers: their ids, and the tables that hold their columns."""

import re
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from scenarios.base.arrays import Bools
from scenarios.base.choices import MapChoice
from scenarios.base.errors import InputError, some
from scenarios.io.places.postcodes import postcode_key
from scenarios.io.tables.detection.headerless import refuse_without_header
from scenarios.io.tables.parsing.blocks import Block
from scenarios.io.tables.parsing.book import Book
from scenarios.io.tables.parsing.ids import Ids
from scenarios.io.tables.parsing.inactive import inactive_rows
from scenarios.io.tables.parsing.meanings import VEHICLES, could_hold
from scenarios.io.tables.parsing.repeated import refuse_repeats
from scenarios.io.tables.parsing.roles import POINT_ROLES, column_named
from scenarios.io.tables.parsing.table import Table
from scenarios.io.tables.parsing.totals import without_totals
from scenarios.io.tables.sheets.cells import Row, as_text, is_word, rough_number
from scenarios.model.headings import Fit, plain, words
from scenarios.model.schema import DEFINING, TABLES

LEAST_USES = 0.7  # other tables in which a column's numbers must stand as labels, on average, for them to be ids
OTHER_KIND = {"sites": "customers", "customers": "sites"}
OTHER_SUBJECTS = VEHICLES | frozenset(words("supplier vendor product sku carrier result solution output"))
_MEANING_CAPACITY = ("production", "maxproduction", "output", "maxoutput", "availability", "available")
_OTHER_GOODS = frozenset(words("return refund complaint damage inventory stock packaging"))
_NEVER_JOINED = {"id", "status", "product"}
_NOT_WORTH_A_JOIN = {"city", "region", "country", "address"}


def key_column(table: Table) -> int | None:
    """Return the column of ids: by its header, or else the one whose cells all differ and are best known elsewhere."""
    found = table.roles.get("id")
    if "id" in table.mapped or (found is not None and found != table.roles.get("city")):
        return found
    id_role = TABLES[table.kind].columns["id"]
    matches = {column: id_role.fit(table.header[column]) for column in (*table.columns_of("id"), *table.unused)}
    by_header = [column for _, column in sorted((match, column) for column, match in matches.items() if match)]
    places = table.columns_of("city", "postcode", "region", "country", "address")
    by_uses = sorted(
        (*table.unused[:12], *places), key=lambda column: (-table.uses_elsewhere(column), column in places)
    )
    by_content = [column for column in by_uses if _may_hold_ids(table, column)]
    for column in (*by_header, *by_content):
        if is_unique(table, column):
            return column
    if by_header:
        return by_header[0]
    return 0 if 0 in by_content and not table.is_numeric(0) else None


def _may_hold_ids(table: Table, column: int) -> bool:
    """Return whether the cells could be ids. Numbers must be whole, and something more must suggest it."""
    if not table.is_numeric(column):
        return bool(table.sample(column))
    if not all(as_text(cell).isdigit() or is_word(cell) for cell in table.sample(column)):
        return False
    if column == 0 and (not table.header[0] or re.search("(?i)id$|code|^n[or]|#", table.header[0])):
        return True
    row_count = len(table.rows)
    counts_the_rows = set(table.texts(column, required=False)) >= {str(at) for at in range(1, max(row_count, 3))}
    return counts_the_rows or (table.uses_elsewhere(column) > LEAST_USES and row_count > 2)


def is_unique(table: Table, column: int) -> bool:
    """Return whether the column's cells all differ. One may be empty, as a total's label often is."""
    cells = [cell for cell in table.cells(column) if cell != ""]
    return len(set(cells)) == len(cells) >= max(len(table.rows) - 1, 1)


def with_ids(table: Table, noting: bool = True) -> Table:
    """Give the role "id" to the table's key column, if it has one, and return the table without its totals."""
    key = key_column(table)
    if key is None:
        return table
    table.roles["id"] = key
    return without_totals(table, [key], noting=noting)


def subject_words(table: Table, key: int | None) -> set[str]:
    """Return the words that may say what the table lists: those of its label, its title and the header of its ids."""
    key_header = "" if key is None else table.header[key]
    return {*words(table.block.label), *words(table.block.title), *words(key_header)}


def is_about_vehicles(block: Block) -> bool:
    """Return whether the table lists vehicles, whichever site each belongs to."""
    in_header = any(
        set(words(name)) - {"id", "type", "name", "no", "code"} <= VEHICLES
        for name in block.header
        if VEHICLES.intersection(words(name)) and _holds_names(block, name)
    )
    return in_header or bool(VEHICLES.intersection(words(block.label)))


def counts_other_goods(table: Table) -> bool:
    """Return whether its name shows that what looks like a demand is something else, such as returns or stock."""
    is_vague = "demand" in table.roles and "demand" not in table.mapped and not says_demand(table)
    return is_vague and not _OTHER_GOODS.isdisjoint(words(table.block.label))


def says_demand(table: Table) -> bool:
    """Return whether its column of demand is called so, and not just `Units` or `Volume`."""
    return "demand" in table.roles and "demand" in words(table.header[table.roles["demand"]])


def _holds_names(block: Block, name: str) -> bool:
    """Return whether the column comes first, or holds words. A count of a site's trucks does neither."""
    column = block.header.index(name)
    return column == 0 or any(is_word(row.cells[column]) for row in block.rows[:5])


def is_row_number(table: Table, column: int) -> bool:
    """Return whether the column only counts the rows."""
    if len(table.rows) < 2 or as_text(table.rows[0].cells[column]) not in ("0", "1"):
        return False
    start = int(as_text(table.rows[0].cells[column]))
    return all(as_text(row.cells[column]) == str(number) for number, row in enumerate(table.rows, start))


def take_capacity_from_output(table: Table) -> None:
    """Take a column such as `Production` for the capacity, where the table has no other and that is no yes or no."""
    columns = [column for column in table.spare_numbers if plain(table.header[column]) in _MEANING_CAPACITY]
    if len(columns) != 1 or "capacity" in table.roles or "capacity" in table.mapped:
        return
    is_amount = any((rough_number(cell) or 0) > 1 for cell in table.sample(columns[0]))
    if is_amount and not table.has_percentages(columns[0]):
        table.roles["capacity"] = columns[0]
        table.fits["capacity"] = Fit.LIKELY


def take_role_from_name(table: Table) -> None:
    """Give a table's one column of numbers the role that the table is named for, such as `fixed costs`."""
    schema = TABLES[table.kind].columns
    spare = [column for column in table.spare_numbers if column != key_column(table)]
    if len(spare) != 1 or any(schema[name].numeric for name in table.roles):
        return
    for name, role in schema.items():
        if (
            role.numeric
            and name not in table.mapped
            and (
                name in ("x", "y") or could_hold(name, table.header[spare[0]]) or _is_any_value(table.header[spare[0]])
            )
            and (role.fit(table.block.sheet.name) or role.fit(table.block.title))
        ):
            table.roles[name] = spare[0]
            return


def _is_any_value(header: str) -> bool:
    """Return whether the header is only a number, such as a year or the 0 that pandas writes."""
    return header.isdigit()


class Column(NamedTuple):
    """A column of one of several tables."""

    table: Table
    column: int

    @property
    def header(self) -> str:
        return self.table.header[self.column]


class _Join(NamedTuple):
    """What another table adds to a listing: its row for each id, and the roles that are taken from it."""

    table: Table
    rows: list[Row]
    roles: set[str]
    is_by_address: bool = False

    def cells(self, role: str) -> list[str]:
        """Return what it gives each id for a role."""
        return [as_text(row.cells[self.table.roles[role]]) for row in self.rows]


class Entities:
    """All the things of one kind, whose columns may be spread over several tables.

    Attributes:
        tables: the one that lists them, and then those joined to it. All have a row for each id, in the same order.
        keys: their ids.
        unmatched: the rows with demand in joined tables whose ids are none of theirs.
        numbered: whether the input has no ids for them, so that they are numbered in its order.
    """

    def __init__(self, book: Book, listing: Table) -> None:
        self.book = book
        self.kind = listing.kind
        self.tables = [book.claim(listing)]
        if not listing.rows:
            raise InputError(listing.location, "there is no data under a header row", f"List the {self.kind}.")
        refuse_without_header(listing)
        self.numbered = not listing.expects("id")
        self.keys = self._numbers() if self.numbered else _distinct_ids(listing)
        self.unmatched: list[Row] = []

    @property
    def listing(self) -> Table:
        """Return the table that lists them."""
        return self.tables[0]

    def _numbers(self) -> tuple[str, ...]:
        """Return numbers as ids. They start at 1, unless another table counts from 0."""
        count = len(self.listing.rows)
        from_zero = {str(number) for number in range(count)}
        counts_from_zero = any(from_zero == labels for block in self.book.unread for labels in _label_sets(block))
        start = 0 if counts_from_zero else 1
        location = self.listing.location
        text = f"{location} has no column of ids, so the {self.kind} are numbered from {start}."
        self.book.findings.note(text, location=location)
        return tuple(str(start + number) for number in range(count))

    @cached_property
    def ids(self) -> Ids:
        """Return the look-up of their ids, in which any other column of names or codes serves as aliases."""
        table = self.listing
        id_role = TABLES[self.kind].columns["id"]
        columns = [c for c, name in enumerate(table.header) if c != table.roles.get("id") and id_role.fit(name)]
        aliases = [table.texts(column, required=False) for column in columns if is_unique(table, column)]
        return Ids(self.kind.removesuffix("s"), self.keys, aliases)

    @cached_property
    def is_off(self) -> Bools:
        """Mark those that a column marks as inactive. It is to be asked only once their tables are joined."""
        with_figures = [table for table in self.tables[1:] if table.has_any(*DEFINING.get(self.kind, ()))]
        return np.any([inactive_rows(table) for table in (self.listing, *with_figures)], axis=0)

    def table_with(self, *roles: str) -> Table | None:
        """Return the first of their tables that has any of these roles."""
        return next((table for table in self.tables if table.has_any(*roles)), None)

    def find(self, role: str) -> Column | None:
        """Return the column that plays the role. Refuse one that is in doubt, or that --map names and no table has."""
        table = self.table_with(role) or self.listing
        return Column(table, table.require(role)) if table.expects(role) else None

    def spare_numbers(self) -> Iterator[Column]:
        """Yield their columns of numbers that nothing in the book uses."""
        for table in self.tables:
            used = self.book.used_columns(table.block)
            yield from (Column(table, column) for column in table.spare_numbers if column not in used)

    def names(self, rows: list[int]) -> str:
        """Return the first few ids of these rows, for a message."""
        return some([self.keys[row] for row in rows])

    def join(self, others: "Entities") -> None:
        """Take in each table that has columns which they still lack, and has their ids, postcodes or cities.

        `others` are the customers if these are the sites, and the reverse. One table may be joined to both.
        """
        named = self.book.further(self.kind)
        blocks = self._joinable(others, named)
        joins = [join for block in blocks if (join := self._join_of(block, others, is_named=named is not None))]
        joins.sort(key=lambda join: (join.is_by_address, join.table.block.sheet.is_hidden))
        self._refuse_conflicts([join for join in joins if not (join.is_by_address or join.table.block.sheet.is_hidden)])
        for join in joins:
            roles = join.roles & self._lacking_roles(join.table, others)
            if roles <= _NOT_WORTH_A_JOIN and named is None:
                continue
            table = join.table.take(join.rows)
            table.roles = {role: column for role, column in table.roles.items() if role in (*roles, "id")}
            table.form = f"joined to {self.listing.block.label}"
            self.tables.append(self.book.claim(table))
            if "demand" in roles:
                self.unmatched += _rows_left_over(join)

    def _joinable(self, others: "Entities", named: list[Block] | None) -> list[Block]:
        """Return the blocks that are free to be joined: those that the mapping names, or else any that may be."""
        book = self.book
        available = {*book.unread, *(table.block for table in others.tables[1:])}
        if named is not None:
            return [block for block in named if block in available]
        blocks = [block for block in book.blocks if block in available and not is_about_vehicles(block)]
        return [block for block in blocks if not book.is_named(block, "history", "settings", "orders")]

    def _join_of(self, block: Block, others: "Entities", is_named: bool) -> _Join | None:
        """Return what the block adds to them, if it adds anything. One that the mapping names is about them."""
        table = self.book.table(block, self.kind)
        take_role_from_name(table)
        lacking = self._lacking_roles(table, others)
        if (lacking <= _NOT_WORTH_A_JOIN or counts_other_goods(table)) and not is_named:
            return None
        return self._plan_join(table, lacking, others, is_named)

    def _refuse_conflicts(self, joins: list[_Join]) -> None:
        """Refuse tables that give them different values for one figure, since neither has the better claim."""
        for role, schema in TABLES[self.kind].columns.items():
            rivals = [join for join in joins if role in join.roles]
            is_figure = schema.numeric or role in POINT_ROLES
            if is_figure and any(join.cells(role) != rivals[0].cells(role) for join in rivals):
                uncontested = [join.table.block.label for join in joins if role not in join.roles]
                labels = sorted(join.table.block.label for join in rivals)
                choices = [self._choice_of_tables([label, *uncontested]) for label in labels]
                cause = f"several tables give the {self.kind}' {role.replace('_', ' ')}: {some(labels)}"
                raise InputError.ambiguous(self.book.location, cause, choices)

    def _choice_of_tables(self, labels: list[str]) -> MapChoice:
        """Return the choice that joins just these tables to the listing."""
        further = {f"{self.kind}.{number}": label for number, label in enumerate(labels, 2)}
        return MapChoice({self.kind: self.listing.block.label} | further)

    def _lacking_roles(self, table: Table, others: "Entities") -> set[str]:
        """Return the roles that `table` has and their own tables lack."""
        present = {role for own in self.tables for role in own.roles}
        lacking = table.roles.keys() - present - _NEVER_JOINED
        if present & POINT_ROLES:
            lacking -= POINT_ROLES
        are_axes = {"x", "y"} <= lacking and not others.ids.count(("x", "y"))  # and not ids that head a matrix
        return lacking if are_axes else lacking - {"x", "y"}

    def _plan_join(self, table: Table, lacking: set[str], others: "Entities", is_named: bool) -> _Join | None:
        """Match the table's rows to theirs by position, id, reference or address, if it is about them."""
        key = key_column(table)
        has_points = bool(lacking & POINT_ROLES)
        if key is None and "postcode" not in table.roles:
            is_as_long = self.numbered and len(table.rows) == len(self.keys)
            could_place_others = has_points and len(others.keys) == len(self.keys)
            if is_as_long and (is_named or (self._is_about_them(table, None, others) and not could_place_others)):
                return _Join(table, table.rows, lacking)
            return None
        if has_points and key is not None and (rows := self._rows_by_reference(table, key)):
            return _Join(table, rows, lacking & POINT_ROLES)
        text_columns = [column for column in table.unused if not table.is_numeric(column)]
        for column in text_columns if key is None else (key, *text_columns):
            rows = self._rows_by_id(table, column)
            if rows and (is_named or self._is_about_them(table, column, others)):
                return _Join(table, rows, lacking)
        rows = self._rows_by_address(table, key) if has_points else None
        return _Join(table, rows, lacking & POINT_ROLES, is_by_address=True) if rows else None

    def _rows_by_id(self, table: Table, column: int) -> list[Row] | None:
        """Return the table's row for each id, if the column has enough of their ids and repeats none."""
        indices = [self.ids.get(text) for text in table.texts(column, required=False)]
        found = [(at, row) for at, row in zip(indices, table.rows, strict=True) if at is not None]
        rows = dict(found)
        if not rows or len(rows) < len(found) or len(rows) * 2 < min(len(self.keys), len(table.rows)):
            return None
        table.roles["id"] = column
        if len(rows) < len(self.keys):  # then a row that matches nothing may be a misspelling
            for row in without_totals(table, [column], self.keys).rows:
                text = as_text(row.cells[column])
                if text not in self.ids and len(table.rows) <= len(self.keys) + 1:
                    self.book.findings.errors.append(self.ids.unknown(text, row.location))
        return [rows.get(at) or _blank_row(table, key) for at, key in enumerate(self.keys)]

    def _rows_by_reference(self, table: Table, key: int) -> list[Row] | None:
        """Return the table's row for each, if a column of the listing such as `Location` names one for all."""
        listing = self.listing
        rows = {as_text(row.cells[key]): row for row in table.rows}

        def guess() -> str:
            columns = [column for column in listing.unused if "location" in words(listing.header[column])]
            complete = [column for column in columns if rows.keys() >= set(listing.texts(column, required=False))]
            return listing.name_of(complete[0]) if complete and len(rows) == len(table.rows) else ""

        name = table.decisions.decide("located_by", guess)
        column = column_named(listing.header, name, listing.block.left) if name else None
        if column is None:
            return None
        table.roles["id"] = key
        listing.reserved_columns = [*listing.reserved_columns, column]
        return [rows.get(text) or _blank_row(table, text) for text in listing.texts(column, required=False)]

    def _rows_by_address(self, table: Table, key: int | None) -> list[Row] | None:
        """Return the table's row for each one's postcode or else city, if it has at least half of those."""
        for role, fold in (("postcode", postcode_key), ("city", str.casefold)):
            own = self.table_with(role)
            column = table.roles.get(role, key)
            if own is None or column is None:
                continue
            addresses = own.texts(own.roles[role], required=False)
            first_rows = {fold(as_text(row.cells[column])): row for row in reversed(table.rows)}
            has_half = sum(fold(address) in first_rows for address in addresses) * 2 >= len(addresses)
            if has_half and (role == "postcode" or is_unique(table, column)):
                table.roles["id"] = column
                table.findings.needed.add("postcodes")
                return [first_rows.get(fold(address)) or _blank_row(table, address) for address in addresses]
        return None

    def _is_about_them(self, table: Table, key: int | None, others: "Entities") -> bool:
        """Return whether a table that matches their ids is about them, and not about the `others`.

        Numbers serve as ids of sites and of customers alike, so then its name, header or length must tell.
        """
        said = subject_words(table, key)
        names_them = bool(said & TABLES[self.kind].hints)
        names_others = bool(said & TABLES[OTHER_KIND[self.kind]].hints)
        if names_them != names_others:
            return names_them
        if said & OTHER_SUBJECTS:
            return False
        is_listed_apart = others.listing.block is not self.listing.block
        if not (is_listed_apart and self.keys[0].isdigit() and others.ids.count(self.keys)):
            return True
        rows = table.rows if key is None else without_totals(table, [key], self.keys, noting=False).rows
        could_place_others = table.has_any(*POINT_ROLES, "x") and len(others.keys) == len(self.keys)
        return len(rows) == len(self.keys) and not could_place_others


def _blank_row(table: Table, key: str) -> Row:
    """Return an empty row for an id that a joined table lacks."""
    return Row(0, [""] * len(table.header), replace(table.location, missing_id=key))


def _label_sets(block: Block) -> Iterator[set[str]]:
    """Yield the numbers in the header, and the texts of each of the first two columns."""
    yield {name for name in block.header if name.isdigit()}
    for column in range(min(2, len(block.header))):
        yield {as_text(row.cells[column]) for row in block.rows}


def _distinct_ids(listing: Table) -> tuple[str, ...]:
    """Return the listing's ids, and refuse any that is repeated."""
    column = listing.require("id")
    first_rows: dict[str, Row] = {}
    causes = {}
    for at, (key, row) in enumerate(zip(listing.texts(column), listing.rows, strict=True)):
        if first_rows.setdefault(key, row) is not row:
            causes[at] = f"'{key}' already stands in row {first_rows[key].number}"
    refuse_repeats(listing, [column], causes, column)
    return tuple(first_rows)


def _rows_left_over(join: _Join) -> list[Row]:
    """Return the rows of a joined table that have demand and were matched to nobody."""
    table = join.table
    matched = {id(row) for row in join.rows}
    rows = without_totals(table, table.columns_of("id"), noting=False).rows
    return [row for row in rows if id(row) not in matched and rough_number(row.cells[table.roles["demand"]])]
