"""Finds the markup of an .xls workbook: a list of records ([MS-XLS]) inside a compound file ([MS-CFB])."""

import struct
from collections.abc import Iterator, Sequence
from enum import IntEnum

from scenarios.io.tables.sheets.markup import ERRORS, Mark, Markup, percent_styles

SIGNATURE = b"\xd0\xcf\x11\xe0"

_LAST_SECTOR = 0xFFFFFFFA  # higher numbers end a chain of sectors
_SMALL_STREAM_BYTES = 4_096  # a shorter stream is kept in small sectors, which make up a stream of their own
_SMALL_SECTOR_BYTES = 64
_ENTRY_BYTES = 128  # in the directory of streams
_EXCEL_97 = 0x0600  # the version from which texts have two bytes of length, and may be Unicode


class _Record(IntEnum):
    """The kinds of record that are read."""

    FORMULA = 0x0006
    END = 0x000A
    DATE_SYSTEM = 0x0022
    SHEET = 0x0085
    SHORT_NUMBERS = 0x00BD
    STYLE = 0x00E0
    NUMBER = 0x0203
    TRUTH_OR_ERROR = 0x0205
    SHORT_NUMBER = 0x027E
    FORMAT = 0x041E
    BEGINNING = 0x0809


_CELLS = frozenset({_Record.FORMULA, _Record.NUMBER, _Record.TRUTH_OR_ERROR, _Record.SHORT_NUMBER})


def xls_markup(data: bytes, sheet_names: Sequence[str]) -> Markup:
    """Return the workbook's markup. `sheet_names` are those of all its sheets, in order."""
    stream = _workbook_stream(data)
    markup = Markup()
    formats = {}
    format_of_style = []
    starts = []
    is_recent = _number(stream[4:6]) >= _EXCEL_97
    for kind, body in _records(stream, 0):
        if kind == _Record.DATE_SYSTEM:
            markup.counts_from_1904 = body[0] == 1
        elif kind == _Record.FORMAT:
            formats[_number(body[:2])] = _format_text(body, is_recent)
        elif kind == _Record.STYLE:
            format_of_style.append(_number(body[2:4]))
        elif kind == _Record.SHEET:
            starts.append(_number(body[:4]))
    styles = percent_styles(format_of_style, formats)
    for name, start in zip(sheet_names, starts, strict=False):
        markup.marks[name] = list(_marks(stream, start, styles))
    return markup


def _format_text(body: bytes, is_recent: bool) -> str:
    if not is_recent:
        return body[3:].decode("latin-1")
    return body[5:].decode("utf-16-le" if body[4] & 1 else "latin-1", errors="replace")


def _marks(stream: bytes, start: int, styles: set[int]) -> Iterator[Mark]:
    """Yield a sheet's marks. A cell's record has its row, column and style in two bytes each, and then its value."""
    for kind, body in _records(stream, start):
        if kind in _CELLS:
            row, column, style = struct.unpack_from("<3H", body)
            if kind == _Record.TRUTH_OR_ERROR and body[7]:
                yield Mark(row, column, content=ERRORS.get(body[6], "#N/A"))
            elif kind == _Record.FORMULA and body[12:14] == b"\xff\xff" and body[6] == 2:  # its result is an error
                yield Mark(row, column, content=ERRORS.get(body[8], "#N/A"))
            elif style in styles:
                yield Mark(row, column, form="0%")
        elif kind == _Record.SHORT_NUMBERS:
            row, first = struct.unpack_from("<2H", body)
            for column, (style, _) in enumerate(struct.iter_unpack("<HI", body[4:-2]), first):
                if style in styles:
                    yield Mark(row, column, form="0%")


def _records(stream: bytes, at: int) -> Iterator[tuple[int, bytes]]:
    """Yield the kind and body of each record from a beginning to its end, passing over charts that lie between."""
    depth = 0
    while at + 4 <= len(stream):
        kind, size = struct.unpack_from("<2H", stream, at)
        depth += (kind == _Record.BEGINNING) - (kind == _Record.END)
        if depth <= 0:
            return
        if depth == 1:
            yield kind, stream[at + 4 : at + 4 + size]
        at += 4 + size


def _workbook_stream(data: bytes) -> bytes:
    """Return the stream of records from among those in a compound file, or nothing if it has none."""
    size = 1 << _number(data[30:32])
    sectors = data[size:]
    next_sector = _allocation_table(data, size)
    directory = _chain(sectors, size, next_sector, _number(data[48:52]))
    entries = [directory[at : at + _ENTRY_BYTES] for at in range(0, len(directory), _ENTRY_BYTES)]
    by_name = {entry[:64].decode("utf-16-le", errors="replace").split("\0")[0]: entry for entry in reversed(entries)}
    entry = by_name.get("Workbook") or by_name.get("Book")
    if entry is None:
        return b""
    first, length = struct.unpack_from("<2I", entry, 116)
    if length >= _SMALL_STREAM_BYTES:
        return _chain(sectors, size, next_sector, first)[:length]
    small_sectors = _chain(sectors, size, next_sector, _number(entries[0][116:120]))
    next_small_sector = _numbers(_chain(sectors, size, next_sector, _number(data[60:64])))
    return _chain(small_sectors, _SMALL_SECTOR_BYTES, next_small_sector, first)[:length]


def _allocation_table(data: bytes, size: int) -> list[int]:
    """Return for each sector the next one of its stream. The header lists where that is kept, and sectors go on."""

    def sector(number: int) -> bytes:
        return data[(number + 1) * size : (number + 2) * size]

    kept_in = _numbers(data[76:512])
    more = _number(data[68:72])
    while more <= _LAST_SECTOR and len(kept_in) * size < len(data):
        *listed, more = _numbers(sector(more))
        kept_in += listed
    return _numbers(b"".join(sector(number) for number in kept_in if number <= _LAST_SECTOR))


def _chain(sectors: bytes, size: int, next_sector: list[int], number: int) -> bytes:
    """Join the sectors of a stream. One that runs in a circle is cut off at the length of the file."""
    pieces: list[bytes] = []
    while number < len(next_sector) and len(pieces) * size < len(sectors):
        pieces.append(sectors[number * size : (number + 1) * size])
        number = next_sector[number]
    return b"".join(pieces)


def _number(field: bytes) -> int:
    return int.from_bytes(field, "little")


def _numbers(fields: bytes) -> list[int]:
    return list(struct.unpack_from(f"<{len(fields) // 4}I", fields))
