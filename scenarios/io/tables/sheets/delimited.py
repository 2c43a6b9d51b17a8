"""CSV and its relatives."""

import csv
import io
import re
from collections import Counter
from itertools import islice, pairwise
from pathlib import Path
from typing import Any

from scenarios.base.errors import InputError
from scenarios.base.location import Location
from scenarios.base.progress import counted
from scenarios.io.archives import Member
from scenarios.io.files import decode
from scenarios.io.safe_csv import unguard
from scenarios.io.tables.sheets.cells import MAX_ROWS, Row, Sheet, tidy

SUFFIXES = (".csv", ".tsv", ".txt", ".tab")
SWALLOWED = "a quotation mark opens a cell that swallows the next rows"


def read_delimited(member: Member, encoding: str | None, data: bytes | None = None) -> Sheet:
    """`data` is the member's first lines, where only those are wanted."""
    text, code_page = decode(member.read() if data is None else data, member.where, encoding, detect=True)
    check_rows(member.where, lines := text.count("\n"))
    if declared := re.match(r'"?sep=(.)"?[,;]*\n', text, re.IGNORECASE):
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
            if any(tidied := [tidy(unguard(cell)) for cell in cells]):
                rows.append(Row(line, list(tidied), origin, reader.line_num + 1 - line))
            line = reader.line_num + 1
    except csv.Error as error:
        raise invalid(member.where, line, error) from None
    return rows


def invalid(where: str, line: int, error: object) -> InputError:
    return InputError(Location.of(where).at_row(line), f"not valid CSV ({error})", "Check its quotation marks.")


def check_rows(where: object, count: int) -> None:
    if count > MAX_ROWS:
        raise InputError(where, f"it has more than {MAX_ROWS:,} rows, the limit", "Aggregate or split it.")


def swallows_rows(cells: list[str], delimiter: str, width: int) -> bool:
    """Whether a cell of several lines holds what look like whole rows: each of its lines has a row's separators."""
    for at, cell in enumerate(cells):
        if "\n" in cell and width > 1:
            counts = [line.count(delimiter) for line in cell.rstrip("\n").split("\n")]
            counts[0], counts[-1] = counts[0] + at, counts[-1] + len(cells) - at - 1
            if sum(map(bool, counts)) > 1 and all(count >= width - 1 for count in counts if count) and counts[-1]:
                return True
    return False


def _regularity(text: str, delimiter: str) -> tuple[int, int, bool]:
    """How many of the first rows with several cells are as wide as the one above, and how many as the most are.

    Commas lose a tie, since they may be decimal marks.
    """
    try:
        rows = islice(csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True), 60)
        widths = [len(row) for row in rows if row]
    except csv.Error:
        return 0, 0, False
    commonest = max(Counter(width for width in widths if width > 1).values(), default=0)
    return sum(above == width > 1 for above, width in pairwise(widths)), commonest, delimiter != ","
