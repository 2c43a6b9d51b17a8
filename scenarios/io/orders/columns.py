"""Opens an order log of one or several tables as a single table, whose columns can be read whole."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from datetime import datetime
from pathlib import Path

import numpy as np
from pyarrow import compute

from scenarios.base.arrays import Bools
from scenarios.base.errors import InputError, nearest, some
from scenarios.base.location import Location
from scenarios.io.mapping.entries import mapping_of
from scenarios.io.mapping.model import TableMapping
from scenarios.io.options import ReadOptions
from scenarios.io.orders.encoding import ArrowColumn, codes_of
from scenarios.io.orders.joins import JoinedTables, stated_schema
from scenarios.io.orders.log_table import LogTable
from scenarios.io.orders.parts import Part, parts_of, reshaped_parts
from scenarios.io.orders.relations import Relation, Schema, guess_schema, orders_among
from scenarios.io.orders.stacks import Stack, StackedColumns, is_called, label_of, stacked
from scenarios.io.tables.findings import Findings
from scenarios.io.tables.parsing.blocks import Block
from scenarios.io.tables.parsing.book import note_code_page
from scenarios.model.headings import plain
from scenarios.model.schema import TABLES


def is_order_log(path: Path) -> bool:
    """Tell whether a path holds dated rows, and no table that is named as part of a network."""
    options = ReadOptions(encoding="latin-1")
    try:
        parts = list(parts_of(path, options, Findings(), ()))
        is_dated = bool(parts) and "date" in orders_among(path, stacked(parts, options, Findings())).table.roles
    except InputError:
        return False
    named = {plain(part.block.label) for part in parts}
    return is_dated and named.isdisjoint((*TABLES["sites"].names, *TABLES["history"].names))


class LogFile:
    """An open order log. Files or sheets with one header are stacked, and other tables are joined to them.

    Attributes:
        schema: the tables that are read.
        joined: those tables as one, if there are several.
        table: the header and some rows.
        unused_tables: the labels of the other tables.
    """

    def __init__(self, path: Path, options: ReadOptions, findings: Findings, irregular: Collection[str] = ()) -> None:
        self.path = path
        self.options = options
        self.findings = findings
        self.mapping = mapping_of(options.mapping)
        self._is_reshaped = any(section.changes_rows for section in self.mapping.of_kind("orders"))
        parts = (
            reshaped_parts(path, options, findings)
            if self._is_reshaped
            else list(parts_of(path, options, findings, irregular))
        )
        parts = _with_distinct_labels(parts)
        self.schema = self._schema(parts)
        self.joined = JoinedTables(self.schema) if self.schema.links else None
        self.table = self._table()
        used = [part for stack in self.schema.stacks for part in stack.parts]
        unused = [part for part in parts if part not in used]
        self.unused_tables = [label_of(part) for part in unused]
        self._rows: StackedColumns | JoinedTables
        self._note_tables(used, unused)

    def read(self, columns: Sequence[int]) -> dict[int, ArrowColumn]:
        """Read whole columns as text, and return them by their positions in the header."""
        if self.joined:
            self._rows = self.joined
            return {column: self.joined.read(column) for column in columns}
        self._rows = self.schema.base.read(columns)
        if not self._rows.part_ends[-1]:
            raise InputError(self.table.location, "its columns of dates and places are empty", "List the orders.")
        return self._rows.arrays

    def repeated(self, columns: Sequence[ArrowColumn]) -> Bools:
        """Find the rows that an earlier part has too, in all these columns."""
        repeated = np.zeros(len(columns[0]), dtype=bool)
        ends = self._rows.part_ends
        if len(ends) > 1:
            codes = codes_of(compute.binary_join_element_wise(*columns, "\0"))
            for start, end in zip([0, *ends], ends, strict=False):
                repeated[start:end] = codes[start:end] <= codes[:start].max(initial=-1)  # new rows get higher codes
        return repeated

    def at(self, row: int, column: int | None = None) -> Location:
        """Return the location of a row that was read, counted from 0 through all parts, or of one of its cells."""
        return self._rows.at(row, column)

    def date_origin(self, column: int) -> datetime:
        """Return the day from which a column's workbook counts the serial numbers of dates."""
        stack = self.joined.fields[column].stack if self.joined else self.schema.base
        return stack.table.block.sheet.date_origin

    def _table(self) -> LogTable:
        """Return the header and some rows of the whole log. The key that joins lines to orders is their order id."""
        if not self.joined:
            return LogTable(self.schema.base.table.block, self.options, self.findings)
        meanings = [field.meaning for field in self.joined.fields]
        block = replace(self.joined.sample(), sections={"orders": self._section()})
        table = LogTable(block, self.options, self.findings, meanings)
        table.reserved_columns += self.joined.key_columns
        first = self.schema.links[0]
        if first.relation is Relation.ORDER and "order" not in table.mapped:
            table.give("order", first.key)
        return table

    def _section(self) -> TableMapping:
        """Return what the mapping says of the orders, once any reshaping is done."""
        return self.schema.base.table.block.sections.get("orders") or self.mapping.first("orders")

    def _schema(self, parts: list[Part]) -> Schema:
        """Choose the tables and their joins, as the mapping states them or else by guessing."""
        if not parts:
            raise InputError(self.path, "there is no data under a header row", "List the orders.")
        stated = self.mapping.first("orders")
        base = self._stated_base(parts) or self._guessed_base(parts)
        others = stacked([part for part in parts if part not in base.parts], self.options, self.findings)
        if stated.joins and not self._is_reshaped:  # reshaping has made the joins already
            return stated_schema(base, stated.joins, others)
        if stated.joins or self.mapping.complete or stated.decisions.get("join_tables") == "no":
            return Schema(base, [])
        return guess_schema(self.path, base, [one for one in others if one.table.header != base.table.header])

    def _stated_base(self, parts: list[Part]) -> Stack | None:
        """Return the tables that the mapping names as orders, if it names any."""
        names = [section.table for section in self.mapping.of_kind("orders") if section.table]
        chosen = [part for part in parts if "orders" in part.block.sections]
        for name in [] if chosen else names:
            named = [part for part in parts if label_of(part) == name] or [one for one in parts if is_called(one, name)]
            if not named:
                raise InputError(self.path, f"there is no table '{name}'", nearest(name, map(label_of, parts)))
            chosen.append(named[0])
        for part in chosen:
            if part.block.header != chosen[0].block.header:
                cause = f"its header differs from that of '{label_of(chosen[0])}'"
                raise InputError(part.block.location, cause, "Export both with the same columns.")
        if any(not part.block.rows for part in chosen):
            raise InputError(self.path, "the mapping leaves no rows of orders", "Check its keep, drop and range.")
        return Stack(chosen, self.options, self.findings) if chosen else None

    def _guessed_base(self, parts: list[Part]) -> Stack:
        """Return the dated table. Of several files with its header, one that is called just "orders" stands alone.

        A hidden sheet counts only if no visible one is dated, or as a further part of that one.
        """
        shown = [part for part in parts if not part.block.sheet.is_hidden]
        visible = stacked(shown, self.options, self.findings) if len(shown) < len(parts) else []
        if any("date" in stack.table.roles for stack in visible):
            header = orders_among(self.path, visible).table.header
            further = [one for one in parts if one.block.header == header and plain(one.block.label) != "orders"]
            parts = [part for part in parts if part in shown or part in further]
        base = orders_among(self.path, stacked(parts, self.options, self.findings))
        exact = [part for part in base.parts if plain(part.block.label) == "orders"]
        sheets = [part.block.sheet for part in exact]
        alone = [part for part in base.parts if any(part.block.sheet is sheet for sheet in sheets)]
        return Stack(alone, self.options, self.findings) if 0 < len(alone) < len(base.parts) else base

    def _note_tables(self, used: list[Part], unused: list[Part]) -> None:
        """Tell the user which tables are read, and refuse one that may be the rest of a table which is."""
        is_guess = not self.mapping.first("orders").table
        for other in unused if is_guess else []:
            if any(_could_continue(part.block, other.block) for part in used):
                fix = "Delete the empty row above it if these are orders, or else move them to another sheet."
                raise InputError(other.block.top.location, "another table seems to begin here", fix)
        if len(self.schema.base.parts) > 1:
            self.findings.note(f"The orders are those of {some(self.schema.base.labels)} together.")
        if self.joined:
            joins = ", ".join(f"'{join.table}' by '{join.key}'" for join in self.joined.joins)
            self.findings.note(f"Each row of '{self.schema.base.label}' is joined to {joins}.")
        if unused and is_guess:
            self.findings.note_at(Location.of(self.path), f"ignored tables: {some(self.unused_tables)}.")
        for part in used:
            note_code_page(part.block.sheet, self.options, self.findings)


def _with_distinct_labels(parts: list[Part]) -> list[Part]:
    """Name a table by its file if another has its label, as the first sheets of several workbooks do."""
    labels = [label_of(part) for part in parts]
    files = [part.block.sheet.file for part in parts]
    renamed = []
    for part, label, file in zip(parts, labels, files, strict=True):
        longer = file if files.count(file) == 1 else f"{file}:{label}"
        renamed.append(replace(part, block=replace(part.block, label=longer)) if labels.count(label) > 1 else part)
    return renamed


def _could_continue(log: Block, other: Block) -> bool:
    """Tell whether another block lies under the log, and is most of its width."""
    return other.sheet is log.sheet and other.left == log.left and sum(map(bool, other.header)) * 2 > len(log.header)
