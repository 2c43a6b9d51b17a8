"""Joins the tables of an export into one with a row for each line. No row is multiplied, and none is lost unseen."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa
from pyarrow import compute

from scenarios.base.arrays import Bools, Ints
from scenarios.base.choices import MapChoice
from scenarios.base.errors import InputError, nearest
from scenarios.base.location import Location
from scenarios.io.mapping.decisions import stop_unless_confirmed
from scenarios.io.mapping.model import Join
from scenarios.io.orders.addresses import address_part, has_owner
from scenarios.io.orders.encoding import ArrowColumn, codes_of, combinations, is_missing
from scenarios.io.orders.relations import Link, Relation, Schema
from scenarios.io.orders.stacks import Stack, is_called
from scenarios.io.tables.parsing.blocks import Block
from scenarios.io.tables.parsing.roles import column_named
from scenarios.io.tables.parsing.table import SAMPLE
from scenarios.io.tables.sheets.cells import Row, tidy
from scenarios.model.headings import plain
from scenarios.model.order_columns import SHIPMENT_COLUMNS

NO_ROW = -1
MOST_UNMATCHED = 0.1  # share of a table's rows that may lack a partner without being confirmed


@dataclass(frozen=True)
class Field:
    """A column of the joined table, which is the `column` of `stack`. `meaning` is as in `LogTable.meanings`."""

    stack: Stack
    column: int
    header: str
    meaning: str


def fields_of(schema: Schema) -> list[Field]:
    """Return the columns of all the tables. One whose header is taken has its table's name before it."""
    base = schema.base.table
    has_orders = any(link.relation is Relation.ORDER for link in schema.links)
    own_dates = (base.rivals.get("date") or base.columns_of("date")) if has_orders else []
    fields = [
        Field(schema.base, column, header, "" if column in own_dates else base.meanings[column])
        for column, header in enumerate(base.header)
    ]
    for link in schema.links:
        taken = {plain(field.header) for field in fields}
        for column, header in enumerate(link.other.table.header):
            name = f"{link.other.label}.{header}" if plain(header) in taken else header
            fields.append(Field(link.other, column, name, _meaning(link, column)))
    return fields


def _meaning(link: Link, column: int) -> str:
    """Return what a joined column says of a line. A customer's date or status, or a product's stock, says nothing."""
    table = link.other.table
    meaning = table.meanings[column]
    roles = {role for role, one in table.roles.items() if one == column}
    if column == link.other_key:
        return ""
    if link.relation is Relation.ORDER:
        if roles & {"quantity", "order"}:
            return ""
        return f"order {meaning}" if roles & {"freight", "weight"} else meaning
    if link.relation is Relation.PRODUCT:
        if not roles and table.words_of(column) >= {"weight", "unit"}:
            return meaning
        return f"product {meaning}" if roles & {"weight", "length", "width", "height", "dimensions", "volume"} else ""
    part = address_part(table, column)
    if link.relation is Relation.ORIGIN:
        return f"origin {part}" if part else ""
    if part:
        is_customers = bool(link.key_words & {"customer", "client", "buyer", "user"})
        return meaning if has_owner(meaning) else f"{'customer' if is_customers else 'shipping'} {meaning}"
    return f"order {meaning}" if "order" in link.key_words and roles & SHIPMENT_COLUMNS.keys() else ""


def stated_schema(base: Stack, joins: Sequence[Join], others: Sequence[Stack]) -> Schema:
    """Return the schema that a mapping's joins spell, or refuse a table or key that is not there."""
    schema = Schema(base, [])
    for join in joins:
        named = [stack for stack in others if any(is_called(part, join.table) for part in stack.parts)]
        if not named:
            fix = nearest(join.table, [stack.label for stack in others])
            raise InputError(base.table.location, f"there is no table '{join.table}' to join", fix)
        fields = fields_of(schema)
        key = fields[_key_named(join.key, [field.header for field in fields], base)]
        other_key = _key_named(join.other_key, named[0].table.header, named[0])
        schema.links.append(Link(key.stack, key.column, named[0], other_key))
    return schema


def _key_named(name: str, header: list[str], stack: Stack) -> int:
    column = column_named(header, name)
    if column is None:
        raise InputError(stack.table.location, f"there is no column '{name}' to join on", nearest(name, header))
    return column


class JoinedTables:
    """The tables of a schema as one.

    Attributes:
        rows: for each table, its row for each line, or `NO_ROW`.
        left_out: for each table, how many of its rows were lost for want of a partner, by the reason.
    """

    def __init__(self, schema: Schema) -> None:
        self.schema = schema
        self.fields = fields_of(schema)
        self.rows: dict[Stack, Ints] = {schema.base: np.arange(schema.base.whole.part_ends[-1])}
        self.left_out: dict[Stack, dict[str, int]] = {stack: {} for stack in schema.stacks}
        for link in schema.links:
            self._join(link)

    @property
    def joins(self) -> list[Join]:
        """Return the links as a mapping states them."""
        headers = {(field.stack, field.column): field.header for field in self.fields}
        return [
            Join(link.other.label, headers[link.owner, link.key], link.other.table.header[link.other_key])
            for link in self.schema.links
        ]

    @property
    def part_ends(self) -> list[int]:
        """Return the number of lines up to the end of each part of the first table."""
        base = self.schema.base
        return list(np.searchsorted(self.rows[base], base.whole.part_ends).tolist())

    @property
    def key_columns(self) -> list[int]:
        """Return the columns of the joined table that are the keys of its links."""
        keys = {key for link in self.schema.links for key in ((link.owner, link.key), (link.other, link.other_key))}
        return [at for at, field in enumerate(self.fields) if (field.stack, field.column) in keys]

    def rows_used(self, stack: Stack) -> int:
        """Return how many of a table's rows some line refers to."""
        rows = self.rows[stack]
        return int(np.count_nonzero(np.bincount(rows[rows != NO_ROW])))

    def sample(self) -> Block:
        """Return the joined header, with some lines from all over the table."""
        first = self.schema.base.table.block
        count = len(self.rows[self.schema.base])
        lines = np.arange(0, count, count // SAMPLE + 1)
        columns = [self._take(field.stack, field.column, lines).to_pylist() for field in self.fields]
        rows = [Row(0, list(map(tidy, cells)), first.location) for cells in zip(*columns, strict=True)]
        return replace(first.with_content([field.header for field in self.fields], rows), left=0)

    def read(self, column: int) -> ArrowColumn:
        """Return a column of the joined table, which is empty for lines without a partner."""
        return self._take(self.fields[column].stack, self.fields[column].column)

    def at(self, row: int, column: int | None = None) -> Location:
        """Return the location of a line, or of a cell in the table from which that was joined."""
        if column is not None:
            field = self.fields[column]
            if self.rows[field.stack][row] != NO_ROW:
                return field.stack.whole.at(int(self.rows[field.stack][row]), field.column)
        return self.schema.base.whole.at(int(self.rows[self.schema.base][row]))

    def _take(self, stack: Stack, column: int, lines: Ints | None = None) -> ArrowColumn:
        rows = self.rows[stack] if lines is None else self.rows[stack][lines]
        return compute.fill_null(stack.whole.arrays[column].take(pa.array(rows, mask=rows == NO_ROW)), "")

    def _join(self, link: Link) -> None:
        """Find each line's row in another table. Lines without an order have no date, and are left out."""
        keys = self._take(link.owner, link.key)
        other_keys = link.other.whole.arrays[link.other_key]
        distinct = self._distinct_rows(link)
        partner = _positions(keys, other_keys)
        has_key = ~is_missing(keys)
        partner[~has_key] = NO_ROW
        self.rows[link.other] = partner
        unmatched = partner == NO_ROW
        if link.relation is not Relation.ORDER:
            self._report(link, link.owner, unmatched & has_key, f"have no row in '{link.other.label}'")
            return
        self._report(link, link.owner, unmatched, f"have no order in '{link.other.label}', and are left out")
        without_lines = distinct.copy()
        without_lines[partner[~unmatched]] = False
        self._report(link, link.other, without_lines, f"have no line in '{link.owner.label}', and are left out")
        self.left_out[link.owner]["without an order"] = int(unmatched.sum())
        self.left_out[link.other]["without a line"] = int(without_lines.sum())
        self.rows = {stack: rows[~unmatched] for stack, rows in self.rows.items()}

    def _distinct_rows(self, link: Link) -> Bools:
        """Find each key's first row in the other table. Refuse a later one that says something else of the lines."""
        whole = link.other.whole
        keys = whole.arrays[link.other_key]
        by_key = combinations([codes_of(compute.ascii_trim_whitespace(keys))])
        first_row = by_key.first_rows[by_key.codes]
        is_repeat = (first_row != np.arange(len(keys))) & ~is_missing(keys)
        telling = [field.column for field in self.fields if field.stack is link.other and field.meaning]
        for column in telling if is_repeat.any() else []:
            codes = codes_of(whole.arrays[column])
            for row in np.flatnonzero(is_repeat & (codes != codes[first_row]))[:1].tolist():
                cause = (
                    f"'{keys[row].as_py()}' already stands in row {whole.at(int(first_row[row])).row} with another "
                    f"'{link.other.table.header[column]}', so a line that refers to it could mean either"
                )
                raise InputError(whole.at(row, link.other_key), cause, "Keep one row for each, or join on another key.")
        return np.asarray(first_row == np.arange(len(keys)))

    def _report(self, link: Link, stack: Stack, unmatched: Bools, what: str) -> None:
        """Note the rows of one side of a link that have no partner, and stop if they are many and carry demand."""
        if not unmatched.any():
            return
        first = int(unmatched.argmax())
        row = first if stack is link.other else int(self.rows[stack][first])
        key = link.other_key if stack is link.other else link.key
        table = stack.table
        cause = f"{unmatched.sum():,} of {len(unmatched):,} rows {what}"
        example = f"'{stack.whole.arrays[key][row].as_py()}' in row {stack.whole.at(row).row}"
        if link.relation is Relation.ORDER and unmatched.all():
            raise InputError(table.location, f"{cause}, such as {example}", "Export both for the same days.")
        if link.relation in (Relation.ORDER, Relation.DESTINATION) and unmatched.mean() > MOST_UNMATCHED:
            fix = "Export both tables in full."
            choices = [MapChoice.of("orders.join_tables", "no")] if link.relation is Relation.DESTINATION else []
            where = table.location
            stop_unless_confirmed(
                table.options.mapping, "unmatched-rows", where, f"{cause}, such as {example}", fix, choices
            )
        table.note(f"{cause}, such as {example}.")


def _positions(keys: ArrowColumn, known: ArrowColumn) -> Ints:
    """Return the first position of each key among the known ones, or `NO_ROW`.

    A key that is not found as it stands is compared as a number, since programs write 7 as 007, 7.0 or #7.
    """
    keys = compute.ascii_trim_whitespace(keys)
    known = compute.ascii_trim_whitespace(known).combine_chunks()
    found = compute.index_in(keys, known)
    if found.null_count:
        bare_keys, bare_known = (
            compute.replace_substring_regex(one, r"^#?0*(\d+)(\.0+)?$", r"\1") for one in (keys, known)
        )
        found = compute.coalesce(found, compute.index_in(bare_keys, bare_known))
    return np.array(compute.fill_null(found, NO_ROW).to_numpy(), dtype=int)
