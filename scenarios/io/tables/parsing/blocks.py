"""Finding the tables on a sheet: where each ends, and which rows are its header."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import lru_cache
from itertools import groupby, pairwise

from scenarios.base.location import Location
from scenarios.io.tables.sheets.cells import Cell, Row, Sheet, as_text, is_value, is_word, letters
from scenarios.model.headings import Fit
from scenarios.model.schema import DEFINING, TABLES

HEADER_WITHIN = 30  # rows
_REMARK = re.compile(r"(\*|(sources?|notes?|nb|generated|exported|updated)\b.*[: ])", re.IGNORECASE)


@dataclass(frozen=True, eq=False)
class Block:
    """A header and the rows under it.

    Attributes:
        label: what --map calls it: its sheet's name, and for a later table on that sheet its first cell.
        title: the words above it.
        top: the header's own cells, which are data if the table has no header after all.
        left: the sheet's column in which it begins.
        remarks: rows of text under it that are not part of it.
    """

    sheet: Sheet
    label: str
    title: str
    header: list[str]
    rows: list[Row]
    top: Row
    left: int = 0
    remarks: list[Row] = field(default_factory=list)

    @property
    def is_first(self) -> bool:
        return "!" not in self.label.removeprefix(self.sheet.name)

    @property
    def location(self) -> Location:
        return self.sheet.location if self.is_first else replace(self.sheet.location, table=self.label)

    @property
    def where(self) -> str:  # TEMPORARY
        return str(self.location)

    def turned(self) -> "Block":
        """With its rows as columns."""
        columns = list(zip(self.top.cells, *(row.cells for row in self.rows), strict=False))
        rows = [
            Row(0, list(cells), replace(self.sheet.location, sheet_column=letters(self.left + at)))
            for at, cells in enumerate(columns)
        ]
        return replace(self, header=[as_text(cell) for cell in rows[0].cells], top=rows[0], rows=rows[1:])


@lru_cache(maxsize=100_000)
def is_known(text: str) -> bool:
    fits = (role.fit(text) for kind in TABLES.values() for role in kind.columns.values())
    return not text[-1:].isdigit() and any(fit and fit[0] < Fit.LIKELY for fit in fits)


def _is_key_name(cell: Cell) -> bool:
    roles = TABLES["sites"].columns["id"], TABLES["customers"].columns["id"], TABLES["settings"].columns["setting"]
    return any(role.fit(as_text(cell)) for role in (*roles, TABLES["lanes"].columns["site"]))


def _filled(row: Row) -> list[Cell]:
    return [cell for cell in row.cells if cell != ""]


def _is_header(row: Row) -> bool:
    """Whether it is mostly known names."""
    cells = _filled(row)[:200]
    if any(map(is_value, cells)):
        return False
    return sum(is_known(as_text(cell)) for cell in cells) >= max(2, len(cells) / 2)


def blocks_of(sheet: Sheet) -> list[Block]:
    """A table ends at an empty row or column, if what follows is another table."""
    found: list[Block] = []
    unfenced = sheet.rows[:-1] if sheet.rows and _filled(sheet.rows[-1]) == ["```"] else sheet.rows  # pasted Markdown
    for left, beside in _side_by_side(unfenced, 0):
        for stacked in _stacked(beside):
            for inner, rows in _side_by_side(stacked, left) if len(stacked) < len(beside) else [(left, stacked)]:
                found.append(_with_header(sheet, rows, inner))
    tables = [block for block in found if block.rows] or found[:1]
    return [
        *tables[:1],
        *(replace(one, label=f"{sheet.name}!{letters(one.left)}{one.top.number}") for one in tables[1:]),
    ]


def _side_by_side(rows: list[Row], left: int) -> Iterator[tuple[int, list[Row]]]:
    width = max((len(row.cells) for row in rows), default=0)
    empty = set(range(width))
    for row in rows:
        if not (empty := {at for at in empty if at >= len(row.cells) or row.cells[at] == ""}):
            break

    def part(first: int, end: int) -> list[Row]:
        cut = (row._replace(cells=row.cells[first:end]) for row in rows)
        return rows if (first, end) == (0, width) else [row for row in cut if _filled(row)]

    runs = [list(run) for gap, run in groupby(range(width), empty.__contains__) if not gap]
    spans = [(run[0], run[-1] + 1) for run in runs[:1]]
    for run in runs[1:]:
        if _continues(part(*spans[-1]), part(run[0], run[-1] + 1)):
            spans[-1] = spans[-1][0], run[-1] + 1
        else:
            spans.append((run[0], run[-1] + 1))
    return ((left + first, part(first, end)) for first, end in spans)


def _continues(left: list[Row], right: list[Row]) -> bool:
    """Whether the columns after an empty one continue the table: level with it, and without keys of their own."""
    own = _header_at(right)
    theirs = left[_header_at(left)]
    header = right[own].cells
    last = right[-1].cells
    keyed = _is_key_name(header[0]) or (len(header) > 1 and is_word(last[0]))
    if {_listed(theirs), _listed(right[own])} == {"sites", "customers"}:
        keyed = keyed or any(_is_key_name(name) or not is_known(as_text(name)) for name in header)
    level = right[own].number == theirs.number and {row.number for row in right[own:]} <= {row.number for row in left}
    return level and not keyed


def _listed(header: Row) -> str | None:
    """What its figures are about."""
    for kind, roles in DEFINING.items():
        if any(TABLES[kind].columns[role].fit(as_text(cell)) for role in roles for cell in header.cells):
            return kind
    return None


def _stacked(rows: list[Row]) -> Iterator[list[Row]]:
    first = 0
    for at, (above, row) in enumerate(pairwise(rows), 1):
        if (
            not row.follows(above)
            and at + 1 < len(rows)
            and _starts_table(rows[max(first, at - 4) : at], *rows[at : at + 3])
        ):
            yield rows[first:at]
            first = at
    yield rows[first:]


def _starts_table(above: list[Row], row: Row, below: Row, further: Row | None = None) -> bool:
    """After a gap, under data and perhaps a remark: a header, or a title with a header under it."""
    if len(above) > 2 and _REMARK.match(as_text(_filled(above[-1])[0])):
        above = above[:-1]
    if len(above) < 2 or not (any(map(is_value, above[-1].cells)) or any(map(_is_header, above)) or _is_header(row)):
        return False
    if _is_header(row):
        return True
    if len(_filled(row)) == 1 and is_word(_filled(row)[0]):
        return len(_filled(above[-1])) > 1 and _heads(below, above[-1], further)
    return _heads(row, above[-1], below)


def _heads(row: Row, data: Row, below: Row | None) -> bool:
    """Whether it has only words where the `data` above has numbers, or else begins with a matrix's corner."""
    under = [cell for cell, value in zip(row.cells, data.cells, strict=False) if is_value(value) and cell != ""]
    if _is_header(row) or (under and all(map(is_word, under)) and len(_filled(row)) > 1):
        return True
    if below is None or below.cells[0] == "" or any(map(is_word, below.cells[1:])) or data.cells[0] == "":
        return False
    corner = row.cells[0]
    return len(_filled(row)) > 1 and (corner == "" or (is_known(as_text(corner)) and _is_key_name(corner)))


def _header_at(rows: list[Row]) -> int:
    """The first row of known names above the data, and failing that the first that is about as wide as the table."""
    widths = [len(_filled(row)) for row in rows[: 2 * HEADER_WITHIN]]
    usual = sorted(widths)[len(widths) * 3 // 4]
    if usual == 2 and len(rows[0].cells) == 2 and rows[0].cells[0] == "" and is_word(rows[0].cells[1]):
        return 0  # one named column beside an unnamed index
    wide = next(
        at for at, width in enumerate(widths) if width >= min(max(usual - 1, 2), usual) or width > usual * 0.6 > 1
    )
    for at, row in enumerate(rows[: min(HEADER_WITHIN, len(rows) - 1)]):
        if _is_header(row) and not (widths[at] < usual * 0.6 and _is_header(rows[at + 1])):
            return at
        if at > wide and widths[at] >= usual and any(map(is_value, row.cells)):
            break
    return wide


def _with_header(sheet: Sheet, rows: list[Row], left: int) -> Block:
    at = _header_at(rows)
    width = max(len(row.cells) for row in rows[at : at + 2]) if sheet.delimiter is None else len(rows[at].cells)
    for row in rows:
        row.cells.extend([""] * (width - len(row.cells)))
    first = at - 1 if at and _is_upper_header(rows[at - 1], rows[at]) else at
    last = at + 1 if at + 2 < len(rows) and _is_lower_header(*rows[at : at + 3]) else at
    parts = zip(*(row.cells[:width] for row in rows[first : last + 1]), strict=True)
    header = [" ".join(dict.fromkeys(as_text(cell) for cell in cells if cell != "")) for cells in parts]
    end = len(rows)
    while end > last + 2 and _is_remark(rows[last + 1 : end], len(header)):
        end -= 1
    title = " ".join(as_text(cell) for row in rows[:first] for cell in _filled(row))
    top = rows[last] if first == last else rows[last]._replace(cells=list(header))
    return Block(sheet, sheet.name, title, header, rows[last + 1 : end], top, left, rows[end:])


def _is_upper_header(upper: Row, lower: Row) -> bool:
    """Whether it has the first words of several headers. A title that was split at its commas has words in a run."""
    cells = _filled(upper)
    fitting = any(is_known(as_text(cell)) for cell in cells) or any(
        b == "" != a for a, b in zip(upper.cells, lower.cells, strict=False)
    )
    return lower.follows(upper) and len(cells) > 1 and all(map(is_word, cells)) and fitting and _is_header(lower)


def _is_lower_header(upper: Row, lower: Row, data: Row) -> bool:
    """Whether it has units or further words, where a row of data would have numbers."""
    if any(map(is_value, lower.cells)) or not lower.follows(upper):
        return False
    over_numbers = any(is_word(cell) and is_value(value) for cell, value in zip(lower.cells, data.cells, strict=False))
    return over_numbers and (not is_word(lower.cells[0]) or _is_header(lower) or is_known(as_text(lower.cells[0])))


def _is_remark(rows: list[Row], width: int) -> bool:
    """Whether the last row is words under the table: after a gap, or beginning as a footnote does."""
    tail = rows[-HEADER_WITHIN:]
    wordy = [all(map(is_word, _filled(row))) and len(_filled(row)) < max(width, 2) for row in tail]
    start = len(tail) - next((at for at, one in enumerate(reversed(wordy)) if not one), len(tail))
    for at in range(max(start, 1), len(tail)):
        text = as_text(_filled(tail[at])[0])
        if _REMARK.match(text) or (not tail[at].follows(tail[at - 1]) and " " in text and start > 0):
            return True
    return False
