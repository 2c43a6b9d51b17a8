"""Finds the tables in the files of an order log, and reads whole columns of them with Arrow.

A short file is read row by row, as any table is. A long one is streamed, but only if that gives the same result.
"""

import csv
import io
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import islice
from pathlib import Path

import numpy as np
import pyarrow as pa
from pyarrow import compute
from pyarrow import csv as arrow_csv

from scenarios.base.arrays import Bools
from scenarios.base.errors import InputError
from scenarios.base.location import Location
from scenarios.base.progress import counted
from scenarios.io.archives import Member, members
from scenarios.io.files import unicode_codec
from scenarios.io.options import ReadOptions
from scenarios.io.orders.encoding import ArrowColumn
from scenarios.io.tables.findings import Findings
from scenarios.io.tables.parsing.arranging import arranged_blocks
from scenarios.io.tables.parsing.blocks import Block, blocks_of
from scenarios.io.tables.parsing.table import Table
from scenarios.io.tables.sheets import delimited, workbooks
from scenarios.io.tables.sheets.cells import Row, Sheet, as_text, is_word
from scenarios.io.tables.sheets.formats import PARQUET, SUFFIXES, parquet_file, sheet_of_columns, sheets_of

HEAD_BYTES = 300_000  # of text, from which the columns are recognised; a longer file is then read by columns
HEAD_LINES = 2_000  # that are enough of those bytes
HEAD_ROWS = 500  # likewise of a Parquet file
BLOCK_BYTES = 1 << 22  # read at a time

# The start of a number or a date, which no header, title or remark has beside other cells.
_VALUE = r"^\W*\d|^\s*(?i:mon|tue|wed|thu|fri|sat|sun|jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)\w*\W.*\d"


class IrregularText(Exception):
    """A long text file turned out to need reading row by row. `where` is what messages call the file."""

    def __init__(self, where: str) -> None:
        super().__init__(where)
        self.where = where


@dataclass(frozen=True)
class Columns:
    """Some columns of one part of a log, with a function that gives the location of a row's cell in a column."""

    arrays: list[ArrowColumn]
    locate: Callable[[int, int | None], Location]


@dataclass(frozen=True, eq=False)
class Part:
    """One table in a file of a log.

    Attributes:
        block: its header and its rows, or only the first of them.
        read: returns whole columns as text, without the rows that are empty in all of them.
    """

    block: Block
    read: Callable[[Sequence[int]], Columns]


def files_of(path: Path) -> list[Member]:
    """Return the files behind a path that may hold tables."""
    found = members(path)
    return [member for member in found if member.suffix in SUFFIXES or len(found) == 1]


def parts_of(path: Path, options: ReadOptions, findings: Findings, irregular: Collection[str]) -> Iterator[Part]:
    """Yield the tables behind a path. Long text is left to be streamed, unless it is among the `irregular` files."""
    for member in files_of(path):
        if member.suffix in PARQUET:
            yield from _parquet_parts(member)
            continue
        is_long_text = member.suffix not in workbooks.SUFFIXES and member.size > HEAD_BYTES
        head = _head(member, options) if is_long_text and member.where not in irregular else None
        if head:
            yield Part(head, partial(_stream, member, head))
            continue
        for block in _blocks(sheets_of(member, options.encoding)):
            yield part_in_memory(block, options, findings)


def reshaped_parts(path: Path, options: ReadOptions, findings: Findings) -> list[Part]:
    """Return the tables behind a path as a mapping reshapes them, for which all their rows are read now."""
    sheets = [sheet for member in files_of(path) for sheet in sheets_of(member, options.encoding)]
    return [part_in_memory(block, options, findings) for block in arranged_blocks(path, sheets, options, findings)]


def part_in_memory(block: Block, options: ReadOptions, findings: Findings) -> Part:
    """Make a part of a block that holds all its rows."""

    def read(columns: Sequence[int]) -> Columns:
        Table(block, "orders", options, findings).check_widths()
        rows = [row for row in _without_titles(block, findings) if any(row.cells[one] != "" for one in columns)]
        texts = ([as_text(row.cells[column]) for row in rows] for column in columns)

        def locate(row: int, column: int | None) -> Location:
            return rows[row].location if column is None else block.locate(rows[row], column)

        return Columns([pa.chunked_array([one], pa.string()) for one in texts], locate)

    return Part(block, read)


def _without_titles(block: Block, findings: Findings) -> Iterator[Row]:
    """Yield the rows but those that follow an empty row and hold nothing but words in their first cell."""
    above = block.top
    for row in block.rows:
        if row.follows(above) or not is_word(row.cells[0]) or any(cell != "" for cell in row.cells[1:]):
            yield row
        else:
            findings.note_at(row.location, f"'{row.cells[0]}' is taken as a title.")
        above = row


def _blocks(sheets: list[Sheet]) -> list[Block]:
    return [block for sheet in sheets if sheet.rows for block in blocks_of(sheet) if block.rows]


def _head(member: Member, options: ReadOptions) -> Block | None:
    """Return the start of a text file, if that is one regular table."""
    data = member.read(HEAD_BYTES)
    if unicode_codec(data).startswith("utf-8"):
        data = data.rpartition(b"\n")[0]
        if data.isascii() and b'"' not in data:  # then no code page is to be told, and each line is a row
            data = b"\n".join(data.split(b"\n")[:HEAD_LINES])
    try:
        found = _blocks([delimited.read_delimited(member, options.encoding, data)])
    except InputError:  # it was cut within a cell or a character
        return None
    return found[0] if len(found) == 1 and not found[0].left else None


def _stream(member: Member, head: Block, columns: Sequence[int]) -> Columns:
    """Read columns of a text file with Arrow, or raise `IrregularText` if reading by rows might give other cells."""
    names = [str(column) for column in range(len(head.top.cells))]
    skipped = head.rows[0].number - 1
    codec = (head.sheet.code_page or unicode_codec(member.read(400))).removesuffix("-sig")
    wanted = [names[column] for column in columns]
    survey = _survey(member)
    reading = arrow_csv.ReadOptions(column_names=names, skip_rows=skipped, block_size=BLOCK_BYTES, encoding=codec)
    parsing = arrow_csv.ParseOptions(
        delimiter=head.sheet.delimiter, newlines_in_values=survey.has_quotes, ignore_empty_lines=False
    )
    converting = arrow_csv.ConvertOptions(include_columns=wanted, column_types=dict.fromkeys(wanted, pa.string()))
    try:
        with member.open() as stream:
            batches = list(counted("Blocks of orders", arrow_csv.open_csv(stream, reading, parsing, converting)))
        table = pa.Table.from_batches(batches)
        if survey.lines > len(table) + skipped:
            _check_no_rows_are_swallowed(member, head, codec)
    except (pa.ArrowInvalid, UnicodeError, InputError):
        raise IrregularText(member.where) from None
    delimited.check_rows(member.where, len(table))
    is_empty = _empty_rows(table.columns)
    has_late_quotes = survey.has_quotes and any(map(_has_quote_after_space, table.columns))
    if has_late_quotes or not _is_one_table(table, is_empty):
        raise IrregularText(member.where)

    def locate(row: int, column: int | None) -> Location:
        """Find a row's line by reading the file again, since Arrow does not keep it."""
        record = int(np.flatnonzero(~is_empty)[row])
        lines = (line for line, _ in _records(member, head, codec))
        location = Location(member.where, row=next(islice(lines, record, None), None))
        return location if column is None else location.at_column(head.header[column])

    return Columns(list((table.filter(~is_empty) if is_empty.any() else table).columns), locate)


@dataclass(frozen=True)
class _Survey:
    """What the bytes of a text file show before it is parsed."""

    lines: int
    has_quotes: bool


def _survey(member: Member) -> _Survey:
    lines = 0
    has_quotes = False
    with member.open() as stream:
        for chunk in iter(partial(stream.read, BLOCK_BYTES), b""):
            lines += int(np.count_nonzero(np.frombuffer(chunk, np.uint8) == ord("\n")))
            has_quotes = has_quotes or b'"' in chunk
    return _Survey(lines + (not chunk.endswith(b"\n")), has_quotes)


def _has_quote_after_space(column: ArrowColumn) -> bool:
    """Tell whether a cell begins with spaces and a quotation mark, which Arrow does not take as opening it."""
    indented = column.filter(compute.starts_with(column, " "))
    return bool(compute.any(compute.match_substring_regex(indented, '^ +"')).as_py())


def _is_blank(column: ArrowColumn) -> Bools:
    """Tell for each cell whether it is empty but for spaces."""
    return np.asarray(compute.or_(compute.equal(column, ""), compute.utf8_is_space(column)).to_numpy())


def _empty_rows(columns: Sequence[ArrowColumn]) -> Bools:
    """Find the rows that are blank in all the columns."""
    is_empty = _is_blank(columns[0])
    for column in columns[1:]:
        if is_empty.any():
            is_empty = is_empty & _is_blank(column)
    return is_empty


def _is_one_table(table: pa.Table, is_empty: Bools) -> bool:
    """Tell whether the last row and each row after an empty one are plainly data, and no header, title or remark."""
    filled = np.flatnonzero(~is_empty)
    if not len(filled):
        return False
    after_gap = filled[1:][np.diff(filled) > 1]
    suspects = table.take(after_gap) if len(after_gap) else table.slice(0, 0)
    suspects = pa.concat_tables([suspects, table.slice(int(filled[-1]), 1)]).columns
    filled_cells = np.sum([~_is_blank(column) for column in suspects], axis=0)
    has_value = np.any([compute.match_substring_regex(column, _VALUE).to_numpy() for column in suspects], axis=0)
    return bool(np.all(has_value & (filled_cells > 1)))


def _records(member: Member, head: Block, codec: str) -> Iterator[tuple[int, list[str]]]:
    """Yield the line on which each row under the header begins, and its cells."""
    with member.open() as stream:
        text = io.TextIOWrapper(io.BufferedReader(stream), codec, "replace")  # type: ignore[type-var]
        line = 1
        reader = csv.reader(text, delimiter=head.sheet.delimiter or ",")
        try:
            for cells in reader:
                if line >= head.rows[0].number:
                    yield line, cells
                line = reader.line_num + 1
        except csv.Error as error:
            raise delimited.invalid(member.where, line, error) from None


def _check_no_rows_are_swallowed(member: Member, head: Block, codec: str) -> None:
    """Refuse a file in which a stray quotation mark has made one cell of several rows."""
    for line, cells in _records(member, head, codec):
        if "\n" in "".join(cells) and delimited.swallows_rows(cells, head.sheet.delimiter or ",", len(head.header)):
            raise delimited.invalid(member.where, line, delimited.SWALLOWED)


def _parquet_parts(member: Member) -> Iterator[Part]:
    """Yield the one table of a Parquet file, unless it has no rows."""
    with parquet_file(member) as file:
        names = file.schema_arrow.names
        first = next(file.iter_batches(HEAD_ROWS), None)
        lists = [] if first is None else [_as_text(column).to_pylist() for column in first.columns]
    sheet = sheet_of_columns(Path(member.name).stem, member.name, member.where, names, lists)

    def locate(row: int, column: int | None) -> Location:
        location = Location(member.where, row=row + 2)  # the header counts as row 1
        return location if column is None else location.at_column(names[column])

    def read(columns: Sequence[int]) -> Columns:
        with parquet_file(member) as file:
            table = file.read([names[column] for column in columns])
            return Columns([_as_text(column) for column in table.columns], locate)

    if len(sheet.rows) > 1:
        yield Part(Block(sheet, sheet.name, "", names, sheet.rows[1:], sheet.rows[0]), read)


def _as_text(column: ArrowColumn) -> ArrowColumn:
    """Return a column of any type as text. Lists, records and bytes that are no text become empty."""
    try:
        return compute.fill_null(compute.cast(column, pa.string()), "")
    except (pa.ArrowNotImplementedError, pa.ArrowInvalid):
        return pa.chunked_array([pa.repeat("", len(column))], pa.string())
