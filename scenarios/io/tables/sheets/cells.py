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
ORIGIN_1900 = datetime(1899, 12, 30)  # day 0 of a spreadsheet's dates
ORIGIN_1904 = datetime(1904, 1, 1)  # and of those in the date system of early Macs

Cell = str | float | datetime  # the empty string is an empty cell


class Percent(float):
    """A fraction that its worksheet shows as a percentage."""


class Uncalculated(str):
    """A formula for which its workbook holds no result."""


class Row(NamedTuple):
    """A row of a sheet.

    Attributes:
        number: the number that a user sees beside it, or 0 if `origin` alone says where it is.
        origin: the location of its sheet, which all the sheet's rows share.
        lines: how many lines of a text file it spans.
    """

    number: int
    cells: list[Cell]
    origin: Location
    lines: int = 1

    def follows(self, above: "Row") -> bool:
        """Return whether this row comes straight after `above`, with no empty row between them."""
        return self.number <= above.number + above.lines

    def with_cells(self, cells: list[Cell]) -> "Row":
        """Return a row at the same location with other cells."""
        return self._replace(cells=cells)

    @property
    def location(self) -> Location:
        return self.origin.at_row(self.number) if self.number else self.origin


@dataclass(frozen=True)
class Sheet:
    """A worksheet, or a file that holds one table, without its empty rows.

    Attributes:
        name: the worksheet's name, or the file's without its ending.
        file: the name of that file.
        delimiter: what separates the cells of a text file; None for other formats.
        code_page: the code page in which it was read, if it is not Unicode.
        other_names: further names that may tell what it holds.
        is_hidden: whether its workbook hides it.
        date_origin: the day from which its workbook counts the serial numbers of dates.
    """

    name: str
    file: str
    location: Location
    rows: list[Row]
    delimiter: str | None = None
    code_page: str | None = None
    other_names: tuple[str, ...] = ()
    is_hidden: bool = False
    date_origin: datetime = ORIGIN_1900


def as_text(cell: Cell) -> str:
    """Return the cell as a user would type it: a whole number without decimals, and a day without a time."""
    if isinstance(cell, float):
        return str(int(cell)) if cell.is_integer() else repr(float(cell))
    return cell.isoformat(" ").removesuffix(" 00:00:00") if isinstance(cell, datetime) else cell


def tidy(text: str) -> str:
    """Return the text without invisible characters, and with single spaces between its words."""
    if text.isascii() and text.isprintable() and "  " not in text and not text.startswith('="'):
        return text.strip()
    text = re.sub(r'^="(.*)"$', r"\1", text.strip())  # the spreadsheet idiom that keeps leading zeros
    text = re.sub("[\u200b\u200e\u200f\ufeff]", "", unicodedata.normalize("NFC", text))
    return " ".join(re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", text).split())


def rough_number(cell: Cell) -> float | None:
    """Return the cell's number under either decimal mark, which is enough to tell what a column holds."""
    if not isinstance(cell, str):
        return cell if isinstance(cell, float) else None
    text = cell.removesuffix("%").strip()
    value = parse_number(text, "point")
    return parse_number(text, "comma") if value is None else value


def is_value(cell: Cell) -> bool:
    """Return whether the cell is a number or a date, or stands in for one."""
    return isinstance(cell, Uncalculated) or not isinstance(cell, str) or rough_number(cell) is not None


def is_word(cell: Cell) -> bool:
    """Return whether the cell is text, other than the signs for a missing or an unlimited number."""
    return not is_value(cell) and as_text(cell).casefold() not in NO_VALUE | UNLIMITED


def letters(column: int) -> str:
    """Return the name that a spreadsheet gives to a column, which is counted from 0."""
    return (letters(column // 26 - 1) if column >= 26 else "") + chr(ord("A") + column % 26)
