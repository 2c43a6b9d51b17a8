"""CSV and its relatives."""

import csv
import io
import re
from collections import Counter
from itertools import islice, pairwise
from pathlib import Path
from typing import Any, NamedTuple

from scenarios.base.errors import InputError
from scenarios.base.location import Location
from scenarios.base.progress import counted
from scenarios.io.archives import Member
from scenarios.io.files import decode
from scenarios.io.safe_csv import unguard
from scenarios.io.tables.sheets.cells import MAX_ROWS, Cell, Row, Sheet, tidy

SUFFIXES = (".csv", ".tsv", ".txt", ".tab")
SWALLOWED = "a quotation mark opens a cell that swallows the next rows"

_DECLARED_DELIMITER = re.compile(r'"?sep=(.)"?[,;]*\n', re.IGNORECASE)  # a first line that Excel understands


def read_delimited(member: Member, encoding: str | None, data: bytes | None = None) -> Sheet:
    """Read a text file, whose delimiter is detected. If only its first lines are wanted, pass them as `data`."""
    text, code_page = decode(member.read() if data is None else data, member.where, encoding, detect=True)
    lines = text.count("\n")
    check_rows(member.where, lines)
    if declared := _DECLARED_DELIMITER.match(text):
        delimiter = declared[1]
        text = text[declared.end() - 1 :]
    else:
        delimiter = max(",\t;|", key=lambda mark: _regularity(text[:200_000], mark))
    try:
        rows = _rows(member, text, delimiter, lines, csv.QUOTE_MINIMAL)
    except InputError:
        if delimiter != "\t":
            raise
        rows = _rows(member, text, delimiter, lines, csv.QUOTE_NONE)  # tab-separated reports often quote nothing
    return Sheet(Path(member.name).stem, member.name, Location.of(member.where), rows, delimiter, code_page)


def _rows(member: Member, text: str, delimiter: str, lines: int, quoting: Any) -> list[Row]:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True, quoting=quoting)
    rows: list[Row] = []
    line = 1
    origin = Location.of(member.where)
    try:
        for cells in counted(f"Rows of {member.name}", reader, lines + 1):
            if reader.line_num > line and rows and swallows_rows(cells, delimiter, len(rows[-1].cells)):
                raise csv.Error(SWALLOWED)
            tidied: list[Cell] = [tidy(unguard(cell)) for cell in cells]
            if any(tidied):
                rows.append(Row(line, tidied, origin, reader.line_num + 1 - line))
            line = reader.line_num + 1
    except csv.Error as error:
        raise invalid(member.where, line, error) from None
    return rows


def invalid(where: object, line: int, error: object) -> InputError:
    """Return the error for a line that is not valid CSV."""
    return InputError(Location.of(where).at_row(line), f"not valid CSV ({error})", "Check its quotation marks.")


def check_rows(where: object, count: int) -> None:
    """Refuse a file that has too many rows."""
    if count > MAX_ROWS:
        raise InputError(where, f"it has more than {MAX_ROWS:,} rows, the limit", "Aggregate or split it.")


def swallows_rows(cells: list[str], delimiter: str, width: int) -> bool:
    """Return whether a cell of several lines holds what look like whole rows, each with a row's delimiters."""
    for at, cell in enumerate(cells):
        if "\n" in cell and width > 1:
            counts = [line.count(delimiter) for line in cell.rstrip("\n").split("\n")]
            counts[0] += at  # its first and last lines are shared with the row's other cells
            counts[-1] += len(cells) - at - 1
            delimited = [count for count in counts if count]
            if len(delimited) > 1 and min(delimited) >= width - 1 and counts[-1]:
                return True
    return False


class _Regularity(NamedTuple):
    """How much the start of a text looks like a table under one delimiter. Greater is better, field by field."""

    as_wide_as_above: int = 0  # rows of several cells that are as wide as the row above
    of_commonest_width: int = 0  # rows of several cells that have the commonest width
    is_not_comma: bool = False  # commas lose a tie, since they may be decimal marks


def _regularity(text: str, delimiter: str) -> _Regularity:
    try:
        rows = islice(csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True), 60)
        widths = [len(row) for row in rows if row]
    except csv.Error:
        return _Regularity()
    commonest = max(Counter(width for width in widths if width > 1).values(), default=0)
    as_wide_as_above = sum(above == width > 1 for above, width in pairwise(widths))
    return _Regularity(as_wide_as_above, commonest, delimiter != ",")
