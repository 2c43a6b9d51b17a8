"""Finding the tables on a sheet: where each ends, and which rows are its header."""

import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import lru_cache
from itertools import groupby, pairwise, takewhile
from typing import NamedTuple

from scenarios.base.location import Location
from scenarios.io.mapping.decisions import Decisions
from scenarios.io.mapping.entries import mapping_of
from scenarios.io.mapping.model import TableMapping
from scenarios.io.tables.parsing.roles import names_clearly
from scenarios.io.tables.sheets.cells import Cell, Row, Sheet, as_text, is_value, is_word, letters
from scenarios.model.schema import DEFINING, TABLES

HEADER_WITHIN = 30  # rows from the top among which a header is looked for
NEARLY_FULL = 0.6  # share of a table's usual width that a header fills
_REMARK = re.compile(r"(\*|(sources?|notes?|nb|generated|exported|updated)\b.*[: ])", re.IGNORECASE)
_KEY_ROLES = (
    TABLES["sites"].columns["id"],
    TABLES["customers"].columns["id"],
    TABLES["settings"].columns["setting"],
    TABLES["lanes"].columns["site"],
)


@dataclass(frozen=True, eq=False)
class Block:
    """A header and the rows under it, before anything is known of what they list.

    Attributes:
        label: what --map calls it: its sheet's name, followed for a later table on that sheet by its first cell.
        title: the words above it.
        top: the header's own cells, which are data if the table has no header after all.
        left: the sheet's column in which it begins.
        remarks: rows of text under it that are not part of it.
        sections: for each kind that the mapping names it as, what the mapping says of it.
        reshaped_by: the section of the mapping that made it of other blocks, if one did.
        headers_used: the columns by which that section joined or filtered it.
        cell_origin: for a reshaped table, gives the place in the user's file of a row's cell under a header.
        rows_left_out: how many rows the mapping took out of it, for each reason.
    """

    sheet: Sheet
    label: str
    title: str
    header: list[str]
    rows: list[Row]
    top: Row
    left: int = 0
    remarks: list[Row] = field(default_factory=list)
    sections: dict[str, TableMapping] = field(default_factory=dict)
    reshaped_by: TableMapping | None = None
    headers_used: frozenset[str] = frozenset()
    cell_origin: Callable[[Row, str], Location] | None = None
    rows_left_out: Mapping[str, int] = field(default_factory=dict)

    def __post_init__(self) -> None:
        object.__setattr__(self, "sections", dict(self.sections))  # a copy of a block must not share them

    @property
    def is_first(self) -> bool:
        """Return whether it is the first table on its sheet."""
        return "!" not in self.label.removeprefix(self.sheet.name)

    @property
    def location(self) -> Location:
        if self.is_first:
            return self.sheet.location
        return replace(self.sheet.location, table=self.label.rpartition(" (as ")[0] if self.reshaped_by else self.label)

    def decisions_as(self, kind: str, entries: Mapping[str, str]) -> Decisions:
        """Return what the mapping says of it as this kind. An unnamed block goes by the kind's first table."""
        mapping = mapping_of(entries)
        first = mapping.first(kind)
        for_unnamed = TableMapping(kind) if first.is_reshaped else first
        return Decisions(self.sections.get(kind, for_unnamed), mapping.complete)

    def locate(self, row: Row, column: int) -> Location:
        """Return the place of a cell in the user's own file, however the table was reshaped."""
        header = self.header[column] or letters(self.left + column)
        return self.cell_origin(row, header) if self.cell_origin else row.location.at_column(header)

    def with_content(self, header: list[str], rows: list[Row]) -> "Block":
        """Return a block at the same location with another header and other rows."""
        return replace(self, header=header, rows=rows, top=self.top.with_cells(list(header)))

    def transposed(self) -> "Block":
        """Return the block with its columns as rows, so that its first column is the header."""
        columns = zip(self.top.cells, *(row.cells for row in self.rows), strict=False)
        top, *rows = (
            Row(0, list(cells), replace(self.sheet.location, sheet_column=letters(self.left + at)))
            for at, cells in enumerate(columns)
        )
        return replace(self, header=[as_text(cell) for cell in top.cells], top=top, rows=rows)


class _Area(NamedTuple):
    """A part of a sheet: some rows, cut to begin at the column `left`."""

    left: int
    rows: list[Row]


def blocks_of(sheet: Sheet) -> list[Block]:
    """Cut a sheet into blocks. One ends at an empty row or column, if what follows looks like another table."""
    rows = sheet.rows
    if rows and _filled(rows[-1]) == ["```"]:  # the end of pasted Markdown
        rows = rows[:-1]
    blocks = [_block_in(sheet, area) for area in _areas(rows)]
    tables = [block for block in blocks if block.rows] or blocks[:1]
    later = [replace(one, label=f"{sheet.name}!{letters(one.left)}{one.top.number}") for one in tables[1:]]
    return [*tables[:1], *later]


@lru_cache(maxsize=100_000)
def is_column_name(text: str) -> bool:
    """Return whether the text clearly names a column of some kind of table. Text that ends in a digit is an id."""
    roles = (role for kind in TABLES.values() for role in kind.columns.values())
    return not text[-1:].isdigit() and any(names_clearly(text, role) for role in roles)


def _is_key_name(cell: Cell) -> bool:
    """Return whether the cell could head a table's column of ids."""
    return any(role.fit(as_text(cell)) for role in _KEY_ROLES)


def _filled(row: Row) -> list[Cell]:
    return [cell for cell in row.cells if cell != ""]


def _is_header(row: Row) -> bool:
    """Return whether the row has no numbers, and is mostly names of columns."""
    cells = _filled(row)[:200]
    if any(map(is_value, cells)):
        return False
    return sum(is_column_name(as_text(cell)) for cell in cells) >= max(2, len(cells) / 2)


def _areas(rows: list[Row]) -> Iterator[_Area]:
    """Cut the rows at empty columns, then at empty rows, and then at the columns that are empty within each part."""
    for strip in _split_at_empty_columns(_Area(0, rows)):
        for part in _split_at_empty_rows(strip.rows):
            if len(part) < len(strip.rows):
                yield from _split_at_empty_columns(_Area(strip.left, part))
            else:
                yield strip


def _split_at_empty_columns(area: _Area) -> list[_Area]:
    width = max((len(row.cells) for row in area.rows), default=0)
    empty = set(range(width))
    for row in area.rows:
        empty = {at for at in empty if at >= len(row.cells) or row.cells[at] == ""}
        if not empty:
            break

    def cut_to(span: range) -> list[Row]:
        if len(span) == width:
            return area.rows
        cut = (row.with_cells(row.cells[span.start : span.stop]) for row in area.rows)
        return [row for row in cut if _filled(row)]

    runs = [list(run) for is_empty, run in groupby(range(width), empty.__contains__) if not is_empty]
    spans: list[range] = []
    for run in runs:
        span = range(run[0], run[-1] + 1)
        if spans and _continues(cut_to(spans[-1]), cut_to(span)):
            spans[-1] = range(spans[-1].start, span.stop)
        else:
            spans.append(span)
    return [_Area(area.left + span.start, cut_to(span)) for span in spans]


def _continues(left: list[Row], right: list[Row]) -> bool:
    """Return whether the columns right of an empty one continue the table: level with it, and without their own ids."""
    left_header = left[_header_index(left)]
    right_header, *right_body = right[_header_index(right) :]
    names = right_header.cells
    has_own_ids = _is_key_name(names[0]) or (len(names) > 1 and is_word(right[-1].cells[0]))
    if {_subject(left_header), _subject(right_header)} == {"sites", "customers"}:
        has_own_ids = has_own_ids or any(_is_key_name(name) or not is_column_name(as_text(name)) for name in names)
    left_numbers = {row.number for row in left}
    is_level = right_header.number == left_header.number and all(row.number in left_numbers for row in right_body)
    return is_level and not has_own_ids


def _subject(header: Row) -> str | None:
    """Return "sites" or "customers" if the header names figures that only they have."""
    for kind, roles in DEFINING.items():
        if any(TABLES[kind].columns[role].fit(as_text(cell)) for role in roles for cell in header.cells):
            return kind
    return None


def _split_at_empty_rows(rows: list[Row]) -> Iterator[list[Row]]:
    first = 0
    for at, (above, row) in enumerate(pairwise(rows), 1):
        if row.follows(above) or at + 1 == len(rows):
            continue
        last_rows = rows[max(first, at - 4) : at]
        if _starts_table(last_rows, *rows[at : at + 3]) or _starts_titled_table(last_rows, rows[at : at + 6]):
            yield rows[first:at]
            first = at
    yield rows[first:]


def _starts_table(above: list[Row], row: Row, below: Row, further: Row | None = None) -> bool:
    """Return whether `row`, which follows a gap, is a header or a title with a header under it.

    The rows `above` the gap must be a table, and may end in a remark.
    """
    if len(above) > 2 and _REMARK.match(as_text(_filled(above[-1])[0])):
        above = above[:-1]
    if len(above) < 2:
        return False
    if _is_header(row):
        return True
    last_data = above[-1]
    if not (any(map(is_value, last_data.cells)) or any(map(_is_header, above))):
        return False
    is_title = len(_filled(row)) == 1 and is_word(_filled(row)[0])
    if is_title:
        return len(_filled(last_data)) > 1 and _could_be_header(below, last_data, further)
    return _could_be_header(row, last_data, below)


def _starts_titled_table(above: list[Row], rows: list[Row]) -> bool:
    """Return whether the `rows` after a gap begin with several titles or captions, and then with a header."""
    titles = list(takewhile(lambda row: len(_filled(row)) == 1 and is_word(_filled(row)[0]), rows))
    if len(titles) < 2 or len(rows) < len(titles) + 2 or _REMARK.match(as_text(_filled(rows[0])[0])):
        return False
    return _starts_table(above, *rows[len(titles) - 1 : len(titles) + 2])


def _could_be_header(row: Row, data: Row, below: Row | None) -> bool:
    """Return whether the row has only words where the `data` above has numbers, or begins with a matrix's corner."""
    has_several = len(_filled(row)) > 1
    under_numbers = [cell for cell, value in zip(row.cells, data.cells, strict=False) if is_value(value) and cell != ""]
    if _is_header(row) or (has_several and under_numbers and all(map(is_word, under_numbers))):
        return True
    if below is None or below.cells[0] == "" or any(map(is_word, below.cells[1:])) or data.cells[0] == "":
        return False
    corner = row.cells[0]
    return has_several and (corner == "" or (is_column_name(as_text(corner)) and _is_key_name(corner)))


def _header_index(rows: list[Row]) -> int:
    """Find the first row of column names above the data, or else the first that is about as wide as the table."""
    widths = [len(_filled(row)) for row in rows[: 2 * HEADER_WITHIN]]
    usual = sorted(widths)[len(widths) * 3 // 4]
    top = rows[0].cells
    if usual == 2 and len(top) == 2 and top[0] == "" and is_word(top[1]):
        return 0  # one named column beside an unnamed index
    but_for_a_corner = min(max(usual - 1, 2), usual)
    nearly_full = usual * NEARLY_FULL
    first_wide = next(at for at, width in enumerate(widths) if width >= but_for_a_corner or width > nearly_full > 1)
    for at, row in enumerate(rows[: min(HEADER_WITHIN, len(rows) - 1)]):
        if _is_header(row):
            yields_to_next = widths[at] < nearly_full and _is_header(rows[at + 1])
            if not yields_to_next:
                return at
        if at > first_wide and widths[at] >= usual and any(map(is_value, row.cells)):
            break  # the data have begun
    return first_wide


def _block_in(sheet: Sheet, area: _Area) -> Block:
    """Divide an area into a title, a header of up to three rows, data and remarks."""
    rows = area.rows
    at = _header_index(rows)
    width = max(len(row.cells) for row in rows[at : at + 2]) if sheet.delimiter is None else len(rows[at].cells)
    for row in rows:
        row.cells.extend([""] * (width - len(row.cells)))
    first = at - 1 if at and _is_upper_header(rows[at - 1], rows[at]) else at
    last = at + 1 if at + 2 < len(rows) and _is_lower_header(*rows[at : at + 3]) else at
    header_columns = zip(*(row.cells[:width] for row in rows[first : last + 1]), strict=True)
    header = [" ".join(dict.fromkeys(as_text(cell) for cell in cells if cell != "")) for cells in header_columns]
    end = len(rows)
    while end > last + 2 and _ends_in_remark(rows[last + 1 : end], len(header)):
        end -= 1
    return Block(
        sheet=sheet,
        label=sheet.name,
        title=" ".join(as_text(cell) for row in rows[:first] for cell in _filled(row)),
        header=header,
        rows=rows[last + 1 : end],
        top=rows[last] if first == last else rows[last].with_cells(list(header)),
        left=area.left,
        remarks=rows[end:],
    )


def _is_upper_header(upper: Row, lower: Row) -> bool:
    """Return whether `upper` has the first words of several headers, and is not a title split at its commas."""
    cells = _filled(upper)
    if not lower.follows(upper) or len(cells) < 2 or not all(map(is_word, cells)):
        return False
    names_a_column = any(is_column_name(as_text(cell)) for cell in cells)
    fills_a_gap = any(above != "" and below == "" for above, below in zip(upper.cells, lower.cells, strict=False))
    return (names_a_column or fills_a_gap) and _is_header(lower)


def _is_lower_header(upper: Row, lower: Row, data: Row) -> bool:
    """Return whether `lower` has units or further words of the header, where a row of data would have numbers."""
    if any(map(is_value, lower.cells)) or not lower.follows(upper):
        return False
    over_numbers = any(is_word(cell) and is_value(value) for cell, value in zip(lower.cells, data.cells, strict=False))
    corner = lower.cells[0]
    return over_numbers and (not is_word(corner) or _is_header(lower) or is_column_name(as_text(corner)))


def _ends_in_remark(rows: list[Row], width: int) -> bool:
    """Return whether the last row is text under the table, which follows a gap or begins as a footnote does."""

    def is_text(row: Row) -> bool:
        cells = _filled(row)
        return all(map(is_word, cells)) and len(cells) < max(width, 2)

    tail = rows[-HEADER_WITHIN:]
    text_from = len(tail)
    while text_from > 0 and is_text(tail[text_from - 1]):
        text_from -= 1
    for at in range(max(text_from, 1), len(tail)):
        text = as_text(_filled(tail[at])[0])
        is_sentence_after_gap = text_from > 0 and " " in text and not tail[at].follows(tail[at - 1])
        if is_sentence_after_gap or _REMARK.match(text):
            return True
    return False
