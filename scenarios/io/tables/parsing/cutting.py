"""Cutting a table out of its sheet where a mapping says that it lies, and with the header that the mapping gives."""

from collections.abc import Sequence
from dataclasses import dataclass

from scenarios.base.errors import InputError
from scenarios.io.mapping.entries import CELL_RANGE
from scenarios.io.mapping.model import NO_HEADER, TableMapping
from scenarios.io.tables.parsing.blocks import Block
from scenarios.io.tables.sheets.cells import MAX_ROWS, Row, as_text, letters


@dataclass(frozen=True)
class Extent:
    """A rectangle of a sheet. Rows have the numbers that a user sees, and columns are counted from 0."""

    rows: range
    columns: range

    @classmethod
    def parse(cls, cells: str) -> "Extent":
        """Return the extent of a range such as `A3:D20`. One without a first or last row runs to the sheet's edge."""
        first_column, first_row, last_column, last_row = CELL_RANGE.findall(cells)[0]
        rows = range(int(first_row or 1), int(last_row or MAX_ROWS) + 1)
        return cls(rows, range(_column_index(first_column), _column_index(last_column) + 1))

    @classmethod
    def of(cls, block: Block) -> "Extent":
        """Return the extent of a block, from its header to its last row."""
        last = block.rows[-1] if block.rows else block.top
        return cls(range(block.top.number, last.number + 1), range(block.left, block.left + len(block.header)))

    def overlaps(self, other: "Extent") -> bool:
        """Tell whether the two have a cell in common."""
        return _overlap(self.rows, other.rows) and _overlap(self.columns, other.columns)


def cut_out(source: Block, section: TableMapping, neighbours: Sequence[Block]) -> Block:
    """Return the table that the section's range and header describe, on the sheet of the block that it names.

    Without a range, it is the whole sheet, or the block itself if the sheet holds `neighbours`.
    """
    sheet = source.sheet
    extent = _extent(source, section, neighbours)
    rows = _rows_within(sheet.rows, extent, keep_overflow=section.range is None)
    if not rows:
        cause = f"{section.key}.range is {section.range}, which holds nothing"
        raise InputError(sheet.location, cause, "Correct the range.")
    if section.header == NO_HEADER:
        top = Row(rows[0].number - 1, [""] * len(extent.columns), rows[0].origin)
    else:
        top = _header_row(rows, section)
        rows = [row for row in rows if row.number > top.number]
    label = source.label
    if section.range and rows:
        label = f"{sheet.name}!{letters(extent.columns.start)}{max(extent.rows.start, top.number)}"
    header = [as_text(cell) for cell in top.cells[: len(extent.columns)]]
    return Block(sheet, label, "", header, rows, top, left=extent.columns.start)


def _extent(source: Block, section: TableMapping, neighbours: Sequence[Block]) -> Extent:
    sheet = source.sheet
    width = max(len(row.cells) for row in sheet.rows)
    if section.range:
        stated = Extent.parse(section.range)
        return Extent(stated.rows, range(stated.columns.start, min(stated.columns.stop, width)))
    own = Extent.of(source)
    if neighbours and (section.header == NO_HEADER or section.header in own.rows):
        return own
    if sheet.delimiter:  # then a longer row is a fault to be found, and no further column
        first = next((row for row in sheet.rows if row.number >= (section.header or 0)), source.top)
        width = len(first.cells)
    return Extent(range(MAX_ROWS + 1), range(width))


def _rows_within(rows: Sequence[Row], extent: Extent, keep_overflow: bool) -> list[Row]:
    """Return the filled rows of the extent, each as wide as it. A sheet's full width may keep any cells beyond."""
    columns = extent.columns
    is_whole_sheet = keep_overflow and extent.rows.start == 0
    within = []
    for row in rows:
        if row.number in extent.rows:
            cells = row.cells[columns.start : None if is_whole_sheet else columns.stop]
            if any(cell != "" for cell in cells):
                within.append(row.with_cells(cells + [""] * (len(columns) - len(cells))))
    return within


def _header_row(rows: Sequence[Row], section: TableMapping) -> Row:
    if section.header is None:
        return rows[0]
    for row in rows:
        if row.number == section.header:
            return row
    cause = f"{section.key}.header is row {section.header}, which is empty or outside the table"
    raise InputError(rows[0].origin, cause, f"The table has rows {rows[0].number} to {rows[-1].number}.")


def _column_index(name: str) -> int:
    number = 0
    for letter in name:
        number = number * 26 + ord(letter) - ord("A") + 1
    return number - 1


def _overlap(one: range, other: range) -> bool:
    return max(one.start, other.start) < min(one.stop, other.stop)
