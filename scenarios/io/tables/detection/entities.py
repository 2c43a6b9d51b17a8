"""The sites, or the customers: their ids, and the tables that hold their columns."""

import re
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property

from scenarios.base.errors import InputError, nearest, some
from scenarios.io.places.postcodes import postcode_key
from scenarios.io.tables.parsing.blocks import Block
from scenarios.io.tables.parsing.book import Book, Named
from scenarios.io.tables.parsing.ids import Ids
from scenarios.io.tables.parsing.table import Table
from scenarios.io.tables.parsing.totals import without_totals
from scenarios.io.tables.sheets.cells import Row, as_text, is_word
from scenarios.model.headings import words
from scenarios.model.schema import TABLES

KNOWN = 0.7  # other tables in which a column's numbers must stand as labels, on average, for them to be ids
OTHER = {"sites": "customers", "customers": "sites"}
POINT = frozenset(("latitude", "longitude", "point"))
FOREIGN = frozenset(words("supplier vendor product sku vehicle truck carrier result solution output"))
_NEVER_JOINED = ("id", "status", "product")


def key_column(table: Table) -> int | None:
    """The column of ids: by its header, or else the one whose cells all differ and are best known to other tables."""
    if "id" in table.mapped:
        return table.roles.get("id")
    named = TABLES[table.kind].columns["id"]
    offers = sorted((fit, column) for column, name in enumerate(table.header) if (fit := named.fit(name)))
    headed = [column for _, column in offers if column == table.roles.get("id") or column in table.unused]
    if "id" in table.roles and table.roles["id"] != table.roles.get("city"):
        return table.roles["id"]
    places = [table.roles[role] for role in ("city", "postcode", "region", "country") if role in table.roles]
    others = sorted((*table.unused[:12], *places), key=lambda column: (-table.uses_elsewhere(column), column in places))
    others = [column for column in others if _may_be_key(table, column)]
    unique = (column for column in (*headed, *others) if is_unique(table, column))
    return next(unique, next(iter(headed), 0 if 0 in others and not table.is_numeric(0) else None))


def _may_be_key(table: Table, column: int) -> bool:
    """Numbers are ids only if they are whole, and other tables use them or their header or place says so."""
    if not table.is_numeric(column):
        return bool(table.sample(column))
    if not all(as_text(cell).isdigit() or is_word(cell) for cell in table.sample(column)):
        return False
    first = column == 0 and (not table.header[0] or re.search("(?i)id$|code|^n[or]|#", table.header[0]))
    counted = {as_text(cell) for cell in table.cells(column)} >= {str(at) for at in range(1, max(len(table.rows), 3))}
    return bool(first or counted or (table.uses_elsewhere(column) > KNOWN and len(table.rows) > 2))


def is_unique(table: Table, column: int) -> bool:
    """But for a total's empty label."""
    cells = [cell for cell in table.cells(column) if cell != ""]
    return len(set(cells)) == len(cells) >= max(len(table.rows) - 1, 1)


def with_ids(table: Table) -> Table:
    """With its column of ids settled, if it has one, and without its totals."""
    if (key := key_column(table)) is not None:
        table.roles["id"] = key
    return table if key is None else without_totals(table, [key])


class Entities:
    """`tables` all have a row for each id, in the same order. Rows are `numbered` if they have no ids."""

    def __init__(self, book: Book, first: Table) -> None:
        self.book = book
        self.kind = first.kind
        self.tables = [book.claim(first)]
        if not first.rows:
            raise InputError(first.where, "there is no data under a header row", f"List the {self.kind}.")
        self.numbered = "id" not in first.roles and not first.mapped.get("id")
        self.keys = self._numbers() if self.numbered else first.ids(first.require("id"))

    def _numbers(self) -> tuple[str, ...]:
        """From 1, unless another table counts them from 0."""
        first = self.tables[0]
        count = len(self.tables[0].rows)
        from_zero = {str(number) for number in range(count)}
        start = 1 - any(from_zero == labels for block in self.book.unread for labels in _label_sets(block))
        self.book.findings.note(f"{first.where} has no column of ids, so the {self.kind} are numbered from {start}.")
        return tuple(str(start + number) for number in range(count))

    @cached_property
    def ids(self) -> Ids:
        first = self.tables[0]
        named = TABLES[self.kind].columns["id"]
        columns = [c for c, name in enumerate(first.header) if c != first.roles.get("id") and named.fit(name)]
        aliases = [first.texts(column, required=False) for column in columns if is_unique(first, column)]
        return Ids(self.kind.removesuffix("s"), self.keys, aliases)

    def table_with(self, role: str) -> Table | None:
        return next((table for table in self.tables if role in table.roles), None)

    def find(self, role: str) -> tuple[Table, int] | None:
        """Refuses a column that is in doubt, or that --map names and no table has."""
        table = self.table_with(role) or (self.tables[0] if self.tables[0].mapped.get(role) else None)
        return (table, table.require(role)) if table else None

    def join(self, others: "Entities") -> None:
        """Take in each table on the same ids, or their postcodes or cities, that has columns still lacking."""
        for block in self.book.blocks:
            if block not in self.book.unread and not any(table.block is block for table in others.tables[1:]):
                continue
            if any(self.book.named(block, kind) == Named.EXACTLY for kind in ("history", "settings", "orders")):
                continue
            table = self.book.table(block, self.kind)
            take_role_from_name(table)
            has = {role for one in self.tables for role in one.roles}
            lacking = table.roles.keys() - has - {*_NEVER_JOINED} - (POINT if has & POINT else set())
            lacking -= set() if {"x", "y"} <= lacking and not others.ids.count("xy") else {"x", "y"}
            if lacking - {"city", "region", "country"} and (rows := self._rows_in(table, lacking, others)):
                table = table.take(rows)
                table.roles = {role: column for role, column in table.roles.items() if role in (*lacking, "id")}
                table.form = f"joined to {self.tables[0].block.label}"
                self.tables.append(self.book.claim(table))

    def _rows_in(self, table: Table, lacking: set[str], others: "Entities") -> list[Row] | None:
        key = key_column(table)
        if key is None and "postcode" not in table.roles:
            fits = self.numbered and len(table.rows) == len(self.keys) and self._is_about_us(table, None, others)
            return table.rows if fits and (not lacking & POINT or len(others.keys) != len(self.keys)) else None
        spare = [column for column in table.unused if not table.is_numeric(column)]
        for column in spare if key is None else (key, *spare):
            if (rows := self._matched(table, column, self.ids.get)) and self._is_about_us(table, column, others):
                return rows
        for role, fold in (("postcode", postcode_key), ("city", str.casefold)):
            if lacking & POINT and (own := self.table_with(role)) and (at := table.roles.get(role, key)) is not None:
                column = at
                keys = own.texts(own.roles[role], required=False)
                known = {fold(as_text(row.cells[column])): row for row in reversed(table.rows)}
                if sum(fold(one) in known for one in keys) * 2 >= len(keys) and (
                    role == "postcode" or is_unique(table, column)
                ):
                    table.roles["id"] = column
                    lacking &= POINT
                    table.findings.needed.add("postcodes")
                    return [known.get(fold(one)) or _blank(table, one) for one in keys]
        return None

    def _matched(self, table: Table, column: int, find: Callable[[str], int | None]) -> list[Row] | None:
        found = [(at, row) for row in table.rows if (at := find(as_text(row.cells[column]))) is not None]
        rows = dict(found)
        if len(rows) < len(found) or len(rows) * 2 < min(len(self.keys), len(table.rows)) or not rows:
            return None
        table.roles["id"] = column
        if len(rows) < len(self.keys):  # then a row that matches nothing may be a misspelling
            for row in without_totals(table, [column], self.keys).rows:
                if find(text := as_text(row.cells[column])) is None and len(table.rows) <= len(self.keys) + 1:
                    cause = f"there is no {self.ids.kind} '{text}'"
                    self.book.findings.errors.append(InputError(row.location, cause, nearest(text, self.keys)))
        return [rows.get(at) or _blank(table, key) for at, key in enumerate(self.keys)]

    def _is_about_us(self, table: Table, column: int | None, others: "Entities") -> bool:
        """Numbers serve as ids of sites and of customers alike, so then its name, header or length must tell."""
        said = {
            *words(table.block.label),
            *words(table.block.title),
            *(() if column is None else words(table.header[column])),
        }
        ours, theirs = (bool(said & TABLES[kind].hints) for kind in (self.kind, OTHER[self.kind]))
        if ours != theirs:
            return ours
        if said & FOREIGN:
            return False
        shared = (
            self.keys[0].isdigit()
            and others.ids.count(self.keys)
            and others.tables[0].block is not self.tables[0].block
        )
        placing = bool(table.roles.keys() & {*POINT, "x"})
        rows = table.rows if column is None else without_totals(table, [column], self.keys, noting=False).rows
        return not shared or (len(rows) == len(self.keys) and not (placing and len(others.keys) == len(self.keys)))

    def spare_numbers(self) -> Iterator[tuple[Table, int]]:
        """Columns of numbers that nothing in the book uses."""
        for table in self.tables:
            used = {
                c
                for one in self.book.tables
                if one.block is table.block
                for c in (*one.roles.values(), *one.reserved_columns)
            }
            yield from ((table, column) for column in table.spare_numbers if column not in used)

    def names(self, rows: list[int]) -> str:
        return some([self.keys[row] for row in rows])


def _blank(table: Table, key: str) -> Row:
    return Row(0, [""] * len(table.header), replace(table.location, missing_id=key))


def _label_sets(block: Block) -> Iterator[set[str]]:
    yield {name for name in block.header if name.isdigit()}
    for column in range(min(2, len(block.header))):
        yield {as_text(row.cells[column]) for row in block.rows}


def take_role_from_name(table: Table) -> None:
    """In a table called `fixed costs`, the one column of numbers is that, whatever its header."""
    columns = TABLES[table.kind].columns
    spare = [column for column in table.spare_numbers if column != key_column(table)]
    if len(spare) == 1 and not any(columns[role].numeric for role in table.roles):
        for role, named in columns.items():
            if (
                named.numeric
                and role not in table.mapped
                and any(named.fit(n) for n in (table.block.sheet.name, table.block.title))
            ):
                table.roles[role] = spare[0]
                return


def named_for(book: Book, table: Table) -> Named:
    """By its name, or by the header of its ids."""
    key = table.roles.get("id")
    headed = key is not None and TABLES[table.kind].hints.intersection(words(table.header[key]))
    return max(book.named(table.block, table.kind), Named.HINTED if headed else Named.NOT)
