"""An order log's columns, read whole and held as codes, so that Python only sees each distinct value once."""

import csv
import io
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
from pyarrow import compute
from pyarrow import csv as arrow_csv

from scenarios.base.arrays import Bools, Ints
from scenarios.base.errors import InputError, nearest, some
from scenarios.base.progress import counted
from scenarios.io.archives import Member, members
from scenarios.io.files import unicode_codec
from scenarios.io.options import ReadOptions
from scenarios.io.safe_csv import unguard
from scenarios.io.tables import delimited, workbooks
from scenarios.io.tables.blocks import Block, blocks_of
from scenarios.io.tables.book import check_mapping, note_code_page
from scenarios.io.tables.cells import Sheet, as_text, tidy
from scenarios.io.tables.findings import Findings, choices
from scenarios.io.tables.sheets import PARQUET, SUFFIXES, parquet_file, sheet_of_columns, sheets_of
from scenarios.io.tables.table import Table
from scenarios.model.headings import plain
from scenarios.model.schema import TABLES

HEAD = 300_000  # bytes of text, beyond which a file is read by columns
HEAD_ROWS = 500  # of a Parquet file
BLOCK = 1 << 22  # bytes read at a time

Columns = tuple[list[Any], Callable[[int], str]]  # Arrow arrays of text, and where each row is


@dataclass(frozen=True)
class Coded:
    """A column: each row's index into its distinct `values`, which come in the order of their first rows."""

    codes: Ints
    values: list[str]

    @classmethod
    def of(cls, column: Any) -> "Coded":
        encoded = compute.dictionary_encode(column).combine_chunks()
        return cls(encoded.indices.to_numpy(), [tidy(unguard(text)) for text in encoded.dictionary.to_pylist()])

    @staticmethod
    def codes_of(column: Any) -> Ints:
        return np.asarray(compute.dictionary_encode(column).combine_chunks().indices.to_numpy())

    def where(self, test: Callable[[str], object]) -> Bools:
        return np.array([bool(test(text)) for text in self.values], dtype=bool)[self.codes]

    def first_row(self, code: int) -> int:
        return int(np.argmax(self.codes == code))


@dataclass(frozen=True)
class Part:
    """One file or sheet of a log. `block` may hold only its first rows."""

    block: Block
    read: Callable[[Sequence[int]], Columns]


def is_order_log(path: Path) -> bool:
    """Whether it holds dated rows, and no table that is named as part of a network."""
    try:
        log = LogFile(path, ReadOptions(encoding="latin-1"), Findings())
    except InputError:
        return False
    named = {plain(part.block.label) for part in log.every_part}
    return "date" in log.table.roles and named.isdisjoint((*TABLES["sites"].names, *TABLES["history"].names))


class LogFile:
    """`table` has the log's header and first rows. Several files with one header are one log."""

    def __init__(self, path: Path, options: ReadOptions, findings: Findings) -> None:
        check_mapping(options)
        self.options = options
        self.findings = findings
        found = members(path)
        found = [member for member in found if member.suffix in SUFFIXES or len(found) == 1]
        self.every_part = [part for member in found for part in self._parts(member)]
        self.parts = self._chosen(path, self.every_part)
        self.table = Table(self.parts[0].block, "orders", options, findings)
        self.places: list[tuple[int, Callable[[int], str]]] = []
        for part in self.parts:
            note_code_page(part.block.sheet, options, findings)

    def read(self, columns: Sequence[int]) -> dict[int, Any]:
        """Each as a chunked Arrow array of text."""
        pieces = [part.read(columns) for part in self.parts]
        self.places = [(len(arrays[0]), place) for arrays, place in pieces]
        return {
            column: pa.chunked_array([chunk for arrays, _ in pieces for chunk in arrays[at].chunks], pa.string())
            for at, column in enumerate(columns)
        }

    def repeated(self, columns: Sequence[Any]) -> Bools:
        """The rows that an earlier file has too, in all these columns."""
        found = np.zeros(len(columns[0]), dtype=bool)
        start = 0
        if len(self.places) > 1:
            codes = Coded.codes_of(compute.binary_join_element_wise(*columns, "\0"))
            for count, _ in self.places:
                found[start : start + count] = codes[start : start + count] <= codes[:start].max(initial=-1)
                start += count
        return found

    def at(self, row: int, column: int | None = None) -> str:
        for count, place in self.places:
            if row < count:
                return place(row) + ("" if column is None else f", column '{self.table.header[column]}'")
            row -= count
        raise IndexError(row)

    def _chosen(self, path: Path, parts: list[Part]) -> list[Part]:
        labels = [part.block.label for part in parts]
        if name := self.options.mapping.get("orders"):
            named = [part for part in parts if plain(name) in (plain(part.block.label), plain(part.block.sheet.file))]
            if not named:
                raise InputError(path, f"there is no table '{name}'", nearest(name, labels))
            return named[:1]
        if not parts:
            raise InputError(path, "there is no data under a header row", "List the orders.")
        dated = [part for part in parts if "date" in Table(part.block, "orders", self.options, self.findings).roles]
        dated = [part for part in dated if plain(part.block.label) == "orders"] or dated or parts
        if any(part.block.header != dated[0].block.header for part in dated):
            fix = f"Choose with {choices('orders', [part.block.label for part in dated])}."
            raise InputError(path, "it is not clear which table holds the orders", fix)
        for block in (part.block for part in parts if part not in dated):
            if any(_could_continue(part.block, block) for part in dated):
                fix = "Delete the empty row above it if these are orders, or else move them to another sheet."
                raise InputError(block.top.place, "another table seems to begin here", fix)
        if len(dated) > 1:
            self.findings.note(f"The orders are those of {some([part.block.label for part in dated])} together.")
        if others := [part.block.label for part in parts if part not in dated]:
            self.findings.note(f"{path}: ignored tables: {some(others)}.")
        return dated

    def _parts(self, member: Member) -> Iterator[Part]:
        if member.suffix in PARQUET:
            yield from _parquet_parts(member)
        elif member.suffix in workbooks.SUFFIXES or member.size <= HEAD or not (head := self._head(member)):
            yield from (self._whole(block) for block in _blocks(sheets_of(member, self.options.encoding)))
        else:
            yield Part(head, partial(self._stream, member, head))

    def _whole(self, block: Block) -> Part:
        def read(columns: Sequence[int]) -> Columns:
            Table(block, "orders", self.options, self.findings).check_widths()
            texts = ([as_text(row.cells[column]) for row in block.rows] for column in columns)
            return [pa.chunked_array([one], pa.string()) for one in texts], lambda row: block.rows[row].place

        return Part(block, read)

    def _head(self, member: Member) -> Block | None:
        """The first rows, if they are one plain table."""
        data = member.read(HEAD)
        if unicode_codec(data).startswith("utf-8"):
            data = data.rpartition(b"\n")[0]
        try:
            found = _blocks([delimited.read_delimited(member, self.options.encoding, data)])
        except InputError:  # it was cut within a cell or a character
            return None
        return found[0] if len(found) == 1 and not found[0].left else None

    def _stream(self, member: Member, head: Block, columns: Sequence[int]) -> Columns:
        """Arrow reads only regular text. Whatever it refuses is read row by row, which also names any fault."""
        names = [str(column) for column in range(len(head.top.cells))]
        skipped = head.rows[0].number - 1
        codec = (head.sheet.code_page or unicode_codec(member.read(400))).removesuffix("-sig")
        wanted = [names[column] for column in columns]
        reading = arrow_csv.ReadOptions(column_names=names, skip_rows=skipped, block_size=BLOCK, encoding=codec)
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
            return self._whole(block).read(columns)
        delimited.check_rows(member.where, len(table))

        def place(row: int) -> str:
            lines = (line for line, cells in _records(member, head, codec) if cells)
            return f"{member.where}, row {next(islice(lines, row, None), '?')}"

        return list(table.columns), place


def _records(member: Member, head: Block, codec: str) -> Iterator[tuple[int, list[str]]]:
    """The rows under the header, each with the line on which it begins."""
    with member.open() as stream:
        text, line = io.TextIOWrapper(io.BufferedReader(stream), codec, "replace"), 1  # type: ignore[type-var]
        reader = csv.reader(text, delimiter=head.sheet.delimiter or ",")
        try:
            for cells in reader:
                if line >= head.rows[0].number:
                    yield line, cells
                line = reader.line_num + 1
        except csv.Error as error:
            raise delimited.invalid(member.where, line, error) from None


def _check_no_rows_are_swallowed(member: Member, head: Block, codec: str, rows: int) -> None:
    """Only needed where there are more lines than rows."""
    with member.open() as stream:
        lines = sum(chunk.count(b"\n") for chunk in iter(partial(stream.read, BLOCK), b""))
    for line, cells in _records(member, head, codec) if lines > rows + head.rows[0].number else ():
        if "\n" in "".join(cells) and delimited.swallows_rows(cells, head.sheet.delimiter or ",", len(head.header)):
            raise delimited.invalid(member.where, line, delimited.SWALLOWED)


def _could_continue(log: Block, other: Block) -> bool:
    """Whether it lies under the log, and is most of its width."""
    return other.sheet is log.sheet and other.left == log.left and sum(map(bool, other.header)) * 2 > len(log.header)


def _blocks(sheets: list[Sheet]) -> list[Block]:
    return [block for sheet in sheets if sheet.rows for block in blocks_of(sheet) if block.rows]


def _parquet_parts(member: Member) -> Iterator[Part]:
    with parquet_file(member) as file:
        names = file.schema_arrow.names
        first = next(file.iter_batches(HEAD_ROWS), None)
        lists = [] if first is None else [column.to_pylist() for column in first.columns]
    sheet = sheet_of_columns(Path(member.name).stem, member.name, member.where, names, lists)

    def read(columns: Sequence[int]) -> Columns:
        with parquet_file(member) as file:
            table = file.read([names[column] for column in columns])
            texts = [compute.fill_null(compute.cast(column, pa.string()), "") for column in table.columns]
        return texts, lambda row: f"{member.where}, row {row + 2}"

    if len(sheet.rows) > 1:
        yield Part(Block(sheet, sheet.name, "", names, sheet.rows[1:], sheet.rows[0]), read)
