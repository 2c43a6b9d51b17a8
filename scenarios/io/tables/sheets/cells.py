"""Cells, rows and sheets: what every file format is read into."""

import re
import unicodedata
from dataclasses import dataclass
from datetime import datetime
from typing import NamedTuple

from scenarios.base.location import Location
from scenarios.io.tables.sheets.numbers import parse_number
from scenarios.model.schema import NO_VALUE, UNLIMITED

MAX_ROWS = 12_000_000

Cell = str | float | datetime  # the empty string is an empty cell


class Percent(float):
    """A fraction that its worksheet shows as a percentage."""


class Uncalculated(str):
    """A formula for which its workbook holds no result."""


class Row(NamedTuple):
    """`number` is the one a user sees beside it, or 0 if `where` says it all. In text it may span several `lines`."""

    number: int
    cells: list[Cell]
    origin: Location
    lines: int = 1

    def follows(self, above: "Row") -> bool:
        """With no empty row between them."""
        return self.number <= above.number + above.lines

    @property
    def location(self) -> Location:
        return Location.of(self.origin).at_row(self.number) if self.number else Location.of(self.origin)

    @property
    def place(self) -> str:  # TEMPORARY
        return str(self.location)


@dataclass(frozen=True)
class Sheet:
    """The rows that are not empty.

    Attributes:
        name: the worksheet's, or the file's without its ending. `file` is the name of that file.
        delimiter: None unless it is text.
        code_page: the one it was read in, if it is not Unicode.
    """

    name: str
    file: str
    location: Location
    rows: list[Row]
    delimiter: str | None = None
    code_page: str | None = None
    other_names: tuple[str, ...] = ()


def as_text(cell: Cell) -> str:
    if isinstance(cell, float):
        return str(int(cell)) if cell.is_integer() else repr(float(cell))
    return cell.isoformat(" ").removesuffix(" 00:00:00") if isinstance(cell, datetime) else cell


def tidy(text: str) -> str:
    if text.isascii() and text.isprintable() and "  " not in text and not text.startswith('="'):
        return text.strip()
    text = re.sub(r'^="(.*)"$', r"\1", text.strip())  # the spreadsheet idiom that keeps leading zeros
    text = re.sub("[\u200b\u200e\u200f\ufeff]", "", unicodedata.normalize("NFC", text))
    return " ".join(re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", text).split())


def rough_number(cell: Cell) -> float | None:
    """The cell's number under either decimal mark: enough to tell what a column holds."""
    if not isinstance(cell, str):
        return cell if isinstance(cell, float) else None
    text = cell.removesuffix("%").strip()
    return value if (value := parse_number(text, "point")) is not None else parse_number(text, "comma")


def is_value(cell: Cell) -> bool:
    """Whether it is a number or a date, or stands in for one."""
    return isinstance(cell, Uncalculated) or not isinstance(cell, str) or rough_number(cell) is not None


def is_word(cell: Cell) -> bool:
    return not is_value(cell) and as_text(cell).casefold() not in NO_VALUE | UNLIMITED


def letters(column: int) -> str:
    """A column's name in a spreadsheet."""
    return (letters(column // 26 - 1) if column >= 26 else "") + chr(ord("A") + column % 26)
