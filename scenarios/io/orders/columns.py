"""Opens an order log of one or several files, and reads whole columns of it with Arrow."""

import csv
import io
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import islice
from pathlib import Path

import numpy as np
import pyarrow as pa
from pyarrow import compute
from pyarrow import csv as arrow_csv

from scenarios.base.arrays import Bools
from scenarios.base.choices import MapChoice
from scenarios.base.errors import InputError, nearest, some
from scenarios.base.location import Location
from scenarios.base.progress import counted
from scenarios.io.archives import Member, members
from scenarios.io.files import unicode_codec
from scenarios.io.options import ReadOptions
from scenarios.io.orders.encoding import ArrowColumn, codes_of
from scenarios.io.tables.findings import Findings
from scenarios.io.tables.parsing.blocks import Block, blocks_of
from scenarios.io.tables.parsing.book import check_mapping, note_code_page
from scenarios.io.tables.parsing.table import Table
from scenarios.io.tables.sheets import delimited, workbooks
from scenarios.io.tables.sheets.cells import Sheet, as_text
from scenarios.io.tables.sheets.formats import PARQUET, SUFFIXES, parquet_file, sheet_of_columns, sheets_of
from scenarios.model.headings import plain
from scenarios.model.schema import TABLES

HEAD_BYTES = 300_000  # of text, from which the columns are recognised; a longer file is then read by columns
HEAD_ROWS = 500  # likewise of a Parquet file
BLOCK_BYTES = 1 << 22  # read at a time


@dataclass(frozen=True)
class Columns:
    """Some columns of one part of a log, with a function that gives the location of a row, counted from 0."""

    arrays: list[ArrowColumn]
    locate: Callable[[int], Location]


@dataclass(frozen=True)
class Part:
    """One file or sheet of a log. `block` may hold only its first rows, while `read` returns whole columns."""

    block: Block
    read: Callable[[Sequence[int]], Columns]


@dataclass(frozen=True)
class _ReadPart:
    """What is kept of a part after reading, so that its columns' memory can be given back."""

    row_count: int
    locate: Callable[[int], Location]


def is_order_log(path: Path) -> bool:
    """Tell whether a path holds dated rows, and no table that is named as part of a network."""
    try:
        log = LogFile(path, ReadOptions(encoding="latin-1"), Findings())
    except InputError:
        return False
    named = {plain(part.block.label) for part in log.every_part}
    return "date" in log.table.roles and named.isdisjoint((*TABLES["sites"].names, *TABLES["history"].names))


class LogFile:
    """An open order log. Several files or sheets with one header are one log, whose rows are counted through.

    Attributes:
        every_part: all the tables that were found, of which `parts` hold the orders.
        table: the header and the first rows.
    """

    def __init__(self, path: Path, options: ReadOptions, findings: Findings) -> None:
        check_mapping(options)
        self.path = path
        self.options = options
        self.findings = findings
        found = members(path)
        found = [member for member in found if member.suffix in SUFFIXES or len(found) == 1]
        self.every_part = [part for member in found for part in self._parts(member)]
        self.parts = self._parts_with_orders(self.every_part)
        self.table = Table(self.parts[0].block, "orders", options, findings)
        self._read_parts: list[_ReadPart] = []
        for part in self.parts:
            note_code_page(part.block.sheet, options, findings)

    def read(self, columns: Sequence[int]) -> dict[int, ArrowColumn]:
        """Read whole columns as text, and return them by their positions in the header."""
        pieces = [part.read(columns) for part in self.parts]
        self._read_parts = [_ReadPart(len(piece.arrays[0]), piece.locate) for piece in pieces]
        return {
            column: pa.chunked_array([chunk for piece in pieces for chunk in piece.arrays[at].chunks], pa.string())
            for at, column in enumerate(columns)
        }

    def repeated(self, columns: Sequence[ArrowColumn]) -> Bools:
        """Find the rows that an earlier part has too, in all these columns."""
        repeated = np.zeros(len(columns[0]), dtype=bool)
        if len(self._read_parts) > 1:
            codes = codes_of(compute.binary_join_element_wise(*columns, "\0"))
            start = 0
            for part in self._read_parts:
                end = start + part.row_count
                repeated[start:end] = codes[start:end] <= codes[:start].max(initial=-1)  # new rows get higher codes
                start = end
        return repeated

    def at(self, row: int, column: int | None = None) -> Location:
        """Return the location of a row that was read, counted from 0 through all parts, or of one of its cells."""
        for part in self._read_parts:
            if row < part.row_count:
                location = part.locate(row)
                return location if column is None else location.at_column(self.table.header[column])
            row -= part.row_count
        raise IndexError(row)

    def _parts_with_orders(self, parts: list[Part]) -> list[Part]:
        """Choose the part that --map names, or else those called "orders", or else those with dates, or else all."""
        path = self.path
        name = self.options.mapping.get("orders")
        if name:
            named = [part for part in parts if plain(name) in (plain(part.block.label), plain(part.block.sheet.file))]
            if not named:
                raise InputError(path, f"there is no table '{name}'", nearest(name, _labels(parts)))
            return named[:1]
        if not parts:
            raise InputError(path, "there is no data under a header row", "List the orders.")
        dated = [part for part in parts if "date" in Table(part.block, "orders", self.options, self.findings).roles]
        chosen = [part for part in dated if plain(part.block.label) == "orders"] or dated or parts
        if any(part.block.header != chosen[0].block.header for part in chosen):
            choices = MapChoice.for_each("orders", _labels(chosen))
            raise InputError.ambiguous(path, "it is not clear which table holds the orders", choices)
        others = [part for part in parts if part not in chosen]
        for other in others:
            if any(_could_continue(part.block, other.block) for part in chosen):
                fix = "Delete the empty row above it if these are orders, or else move them to another sheet."
                raise InputError(other.block.top.location, "another table seems to begin here", fix)
        if len(chosen) > 1:
            self.findings.note(f"The orders are those of {some(_labels(chosen))} together.")
        if others:
            self.findings.note_at(Location.of(path), f"ignored tables: {some(_labels(others))}.")
        return chosen

    def _parts(self, member: Member) -> Iterator[Part]:
        """Yield the tables of one file. Long, regular text is left to be streamed; the rest is read now."""
        if member.suffix in PARQUET:
            yield from _parquet_parts(member)
            return
        is_long_text = member.suffix not in workbooks.SUFFIXES and member.size > HEAD_BYTES
        head = self._head(member) if is_long_text else None
        if head:
            yield Part(head, partial(self._stream, member, head))
        else:
            yield from map(self._in_memory, _blocks(sheets_of(member, self.options.encoding)))

    def _in_memory(self, block: Block) -> Part:
        """Make a part of a block that holds all its rows."""

        def read(columns: Sequence[int]) -> Columns:
            Table(block, "orders", self.options, self.findings).check_widths()
            texts = ([as_text(row.cells[column]) for row in block.rows] for column in columns)
            arrays = [pa.chunked_array([one], pa.string()) for one in texts]
            return Columns(arrays, lambda row: block.rows[row].location)

        return Part(block, read)

    def _head(self, member: Member) -> Block | None:
        """Return a text file's first rows, if they are one plain table."""
        data = member.read(HEAD_BYTES)
        if unicode_codec(data).startswith("utf-8"):
            data = data.rpartition(b"\n")[0]
        try:
            found = _blocks([delimited.read_delimited(member, self.options.encoding, data)])
        except InputError:  # it was cut within a cell or a character
            return None
        return found[0] if len(found) == 1 and not found[0].left else None

    def _stream(self, member: Member, head: Block, columns: Sequence[int]) -> Columns:
        """Read columns of a text file with Arrow. What that refuses is read row by row, which also names any fault."""
        names = [str(column) for column in range(len(head.top.cells))]
        skipped = head.rows[0].number - 1
        codec = (head.sheet.code_page or unicode_codec(member.read(400))).removesuffix("-sig")
        wanted = [names[column] for column in columns]
        reading = arrow_csv.ReadOptions(column_names=names, skip_rows=skipped, block_size=BLOCK_BYTES, encoding=codec)
        parsing = arrow_csv.ParseOptions(delimiter=head.sheet.delimiter, newlines_in_values=True)
        converting = arrow_csv.ConvertOptions(include_columns=wanted, column_types=dict.fromkeys(wanted, pa.string()))
        try:
            with member.open() as stream:
                batches = list(counted("Blocks of orders", arrow_csv.open_csv(stream, reading, parsing, converting)))
            table = pa.Table.from_batches(batches)
            _check_no_rows_are_swallowed(member, head, codec, len(table))
        except (pa.ArrowInvalid, UnicodeError, InputError):
            [block, *_] = _blocks(sheets_of(member, self.options.encoding))
            note_code_page(block.sheet, self.options, self.findings)
            return self._in_memory(block).read(columns)
        delimited.check_rows(member.where, len(table))

        def locate(row: int) -> Location:
            """Find a row's line by reading the file again, since Arrow does not keep it."""
            lines = (line for line, cells in _records(member, head, codec) if cells)
            return Location(member.where, row=next(islice(lines, row, None), None))

        return Columns(list(table.columns), locate)


def _labels(parts: Sequence[Part]) -> list[str]:
    return [part.block.label for part in parts]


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


def _check_no_rows_are_swallowed(member: Member, head: Block, codec: str, rows: int) -> None:
    """Refuse a file in which a stray quotation mark has made one cell of several rows."""
    with member.open() as stream:
        lines = sum(chunk.count(b"\n") for chunk in iter(partial(stream.read, BLOCK_BYTES), b""))
    if lines <= rows + head.rows[0].number:  # every line is a row
        return
    for line, cells in _records(member, head, codec):
        if "\n" in "".join(cells) and delimited.swallows_rows(cells, head.sheet.delimiter or ",", len(head.header)):
            raise delimited.invalid(member.where, line, delimited.SWALLOWED)


def _could_continue(log: Block, other: Block) -> bool:
    """Tell whether another block lies under the log, and is most of its width."""
    return other.sheet is log.sheet and other.left == log.left and sum(map(bool, other.header)) * 2 > len(log.header)


def _blocks(sheets: list[Sheet]) -> list[Block]:
    return [block for sheet in sheets if sheet.rows for block in blocks_of(sheet) if block.rows]


def _parquet_parts(member: Member) -> Iterator[Part]:
    """Yield the one table of a Parquet file, unless it has no rows."""
    with parquet_file(member) as file:
        names = file.schema_arrow.names
        first = next(file.iter_batches(HEAD_ROWS), None)
        lists = [] if first is None else [column.to_pylist() for column in first.columns]
    sheet = sheet_of_columns(Path(member.name).stem, member.name, member.where, names, lists)

    def read(columns: Sequence[int]) -> Columns:
        with parquet_file(member) as file:
            table = file.read([names[column] for column in columns])
            texts = [compute.fill_null(compute.cast(column, pa.string()), "") for column in table.columns]
        return Columns(texts, lambda row: Location(member.where, row=row + 2))  # the header counts as row 1

    if len(sheet.rows) > 1:
        yield Part(Block(sheet, sheet.name, "", names, sheet.rows[1:], sheet.rows[0]), read)
