"""Finds the markup of an .xlsb workbook, whose parts are lists of records as [MS-XLSB] describes them."""

import struct
import zipfile
from collections.abc import Iterator
from enum import IntEnum

from scenarios.io.tables.sheets.markup import ERRORS, Mark, Markup, percent_styles, related_parts

WORKBOOK = "xl/workbook.bin"
STYLES = "xl/styles.bin"

_NO_TEXT = 0xFFFFFFFF  # in place of a text's length


class _Record(IntEnum):
    """The kinds of record that are read."""

    ROW = 0
    SHORT_NUMBER = 2
    ERROR = 3
    NUMBER = 5
    FORMULA_NUMBER = 9
    FORMULA_ERROR = 11
    FORMAT = 44
    STYLE = 47
    PROPERTIES = 153
    SHEET = 156
    FIRST_CELL_STYLE = 617


_NUMBERS = frozenset({_Record.SHORT_NUMBER, _Record.NUMBER, _Record.FORMULA_NUMBER})
_ERRORS = frozenset({_Record.ERROR, _Record.FORMULA_ERROR})


def xlsb_markup(archive: zipfile.ZipFile) -> Markup:
    """Return the workbook's markup."""
    styles = _percent_styles(archive.read(STYLES)) if STYLES in archive.namelist() else set()
    parts = related_parts(archive, WORKBOOK)
    markup = Markup()
    for kind, body in _records(archive.read(WORKBOOK)):
        if kind == _Record.PROPERTIES:
            markup.counts_from_1904 = bool(body[0] & 1)
        elif kind == _Record.SHEET:
            link = _text(body, 8)
            name = _text(body, 12 + 2 * len(link))
            if link in parts:
                markup.marks[name] = list(_marks(archive.read(parts[link]), styles))
    return markup


def _percent_styles(part: bytes) -> set[int]:
    formats = {}
    format_of_style: list[int] = []
    for kind, body in _records(part):
        if kind == _Record.FORMAT:
            formats[int.from_bytes(body[:2], "little")] = _text(body, 2)
        elif kind == _Record.FIRST_CELL_STYLE:  # those before it were named styles, which cells do not refer to
            format_of_style = []
        elif kind == _Record.STYLE:
            format_of_style.append(int.from_bytes(body[2:4], "little"))
    return percent_styles(format_of_style, formats)


def _marks(part: bytes, styles: set[int]) -> Iterator[Mark]:
    """Yield a sheet's marks. A cell's record has its column in four bytes, its style in three, and then its value."""
    row = 0
    for kind, body in _records(part):
        if kind in _NUMBERS:
            if styles and int.from_bytes(body[4:7], "little") in styles:
                yield Mark(row, int.from_bytes(body[:4], "little"), form="0%")
        elif kind in _ERRORS:
            yield Mark(row, int.from_bytes(body[:4], "little"), content=ERRORS.get(body[8], "#N/A"))
        elif kind == _Record.ROW:
            row = int.from_bytes(body[:4], "little")


def _records(part: bytes) -> Iterator[tuple[int, bytes]]:
    """Yield each record's kind and body."""
    at = 0
    while at < len(part):
        kind, at = _short_integer(part, at)
        size, at = _short_integer(part, at)
        yield kind, part[at : at + size]
        at += size


def _short_integer(part: bytes, at: int) -> tuple[int, int]:
    """Return a number that has seven bits in each byte, of which the eighth says that more follow, and its end."""
    number = 0
    shift = 0
    while part[at] >= 0x80:
        number |= (part[at] - 0x80) << shift
        shift += 7
        at += 1
    return number | part[at] << shift, at + 1


def _text(body: bytes, at: int) -> str:
    [length] = struct.unpack_from("<I", body, at)
    return "" if length == _NO_TEXT else body[at + 4 : at + 4 + 2 * length].decode("utf-16-le", errors="replace")
