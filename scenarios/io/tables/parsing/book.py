"""All the tables behind a path, and what their names say."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from enum import IntEnum
from functools import cached_property
from itertools import chain
from pathlib import Path

from scenarios.base.errors import InputError, nearest, some
from scenarios.base.location import Location
from scenarios.io.archives import Member, members
from scenarios.io.options import ReadOptions
from scenarios.io.tables.findings import Findings
from scenarios.io.tables.parsing.blocks import Block, blocks_of
from scenarios.io.tables.parsing.margins import with_margins_apart
from scenarios.io.tables.parsing.table import Table
from scenarios.io.tables.sheets.cells import Sheet, as_text, is_word
from scenarios.io.tables.sheets.formats import SUFFIXES, sheets_of
from scenarios.model.headings import plain, words
from scenarios.model.schema import TABLES

LABELS = 2_000  # rows of a table from which its labels are taken
LARGE_LOG = 2_000_000  # bytes from which a file that is named for orders is not read as part of a network


class Named(IntEnum):
    """How surely a table's name gives its kind."""

    NOT = 0
    HINTED = 1
    EXACTLY = 2


def check_mapping(options: ReadOptions) -> None:
    valid = [*TABLES, *(f"{kind}.{role}" for kind, table in TABLES.items() for role in table.columns)]
    for key in options.mapping:
        if key not in valid:
            raise InputError("--map", f"unknown key '{key}'", nearest(key, valid))


class Book:
    """`unread` are the blocks that nothing has claimed yet, and `tables` those that were read."""

    def __init__(self, where: object, sheets: Sequence[Sheet], options: ReadOptions, findings: Findings) -> None:
        check_mapping(options)
        self.where = where
        self.location = Location.of(where)
        self.options = options
        self.findings = findings
        self.blocks = [part for sheet in sheets for block in blocks_of(sheet) for part in with_margins_apart(block)]
        repeated = {label for label, count in Counter(block.label for block in self.blocks).items() if count > 1}
        self.blocks = [replace(one, label=_long_label(one)) if one.label in repeated else one for one in self.blocks]
        self.unread = [block for block in self.blocks if block.rows]
        self.tables: list[Table] = []
        self._elsewhere: dict[Block, Counter[str]] = {}

    @classmethod
    def at(cls, path: Path, options: ReadOptions) -> "Book":
        findings = Findings()
        found = [member for member in members(path) if member.suffix in SUFFIXES]
        sheets = [sheet for member in found for sheet in _sheets(member, len(found) > 1, options, findings)]
        if options.postcodes:
            sheets += [sheet for member in members(options.postcodes) for sheet in sheets_of(member, options.encoding)]
        findings.stop_if_faulty()
        return cls(path, sheets, options, findings)

    def table(self, block: Block, kind: str) -> Table:
        table = Table(block, kind, self.options, self.findings)
        if block not in self._elsewhere:
            others = (labels for other, labels in self._labels.items() if other is not block)
            self._elsewhere[block] = Counter(chain.from_iterable(others))
        table.elsewhere = self._elsewhere[block]
        return table

    @cached_property
    def _labels(self) -> dict[Block, set[str]]:
        """Of each block: its header, its first column, and those of the next two that hold words or repeat."""
        found = {}
        for block in self.blocks:
            rows = block.rows[:: len(block.rows) // LABELS + 1]
            columns = [[row.cells[at] for row in rows] for at in range(min(len(block.header), 3))]
            labelling = [
                one
                for at, one in enumerate(columns)
                if not at or any(map(is_word, one)) or len(set(one)) * 2 <= len(one)
            ]
            found[block] = {*block.header, *(as_text(cell) for one in labelling for cell in one)}
        return found

    def claim(self, table: Table) -> Table:
        if table.block in self.unread:
            self.unread.remove(table.block)
        if all(table.block is not other.block for other in self.tables):
            self.findings.attempt(table.check_widths)
            note_code_page(table.block.sheet, self.options, self.findings)
            if remarks := table.block.remarks:
                self.findings.note(f"{table.where}: the text from row {remarks[0].number} on is taken as a remark.")
        self.tables.append(table)
        return table

    def add(self, block: Block) -> None:
        self._labels[block] = set()
        self.blocks.append(block)
        self.unread.append(block)

    def put_in_place_of(self, block: Block, *others: Block) -> None:
        labels = self._labels.pop(block)
        for blocks in (self.blocks, self.unread):
            at = blocks.index(block)
            blocks[at : at + 1] = others
        self._labels.update(dict.fromkeys(others, labels))

    def named(self, block: Block, kind: str) -> Named:
        """A later table on a sheet goes by its title alone."""
        names = [block.title, *([block.sheet.name, *block.sheet.other_names] if block.is_first else [])]
        if any(plain(name) in TABLES[kind].names for name in names if name):
            return Named.EXACTLY
        return Named.HINTED if any(TABLES[kind].hints.intersection(words(name)) for name in names) else Named.NOT

    def chosen(self, kind: str) -> Block | None:
        """The table that --map names."""
        if not (name := self.options.mapping.get(kind)):
            return None
        found = [block for block in self.blocks if name in (block.label, _long_label(block))]
        firsts = (block for block in self.blocks if block.is_first)
        found = found or [
            b for b in firsts if plain(name) in map(plain, (b.sheet.name, b.sheet.file, *b.sheet.other_names))
        ]
        if not found:
            raise InputError(self.where, f"there is no table '{name}'", nearest(name, [b.label for b in self.blocks]))
        return found[0]

    def free(self, kind: str, among: Sequence[Block] | None = None) -> list[Block]:
        """The blocks that may be of this kind, as far as --map goes. An empty name there means that none is."""
        if kind in self.options.mapping:
            return [block] if (block := self.chosen(kind)) else []
        taken = [self.chosen(other) for other in TABLES if other != "orders"]
        return [block for block in (self.unread if among is None else among) if block not in taken]

    def note_the_rest(self) -> None:
        for table in self.tables:
            others = {
                c
                for one in self.tables
                if one.block is table.block
                for c in (*one.roles.values(), *one.reserved_columns)
            }
            if ignored := [table.header[c] for c in table.unused if table.header[c] and c not in others]:
                self.findings.note(f"{table.where}: ignored columns: {some(ignored)}.")
            if table.gaps:
                gap = TABLES[table.kind].gap
                self.findings.note(f"{table.where}: {table.gaps:,} empty or n/a cells were read as {gap}.")
        if self.unread:
            self.findings.note(f"{self.where}: ignored tables: {some([block.label for block in self.unread])}.")


def _long_label(block: Block) -> str:
    return block.sheet.file + ("" if block.sheet.delimiter and block.is_first else f":{block.label}")


def _sheets(member: Member, among_others: bool, options: ReadOptions, findings: Findings) -> Iterator[Sheet]:
    """Among other files, one that cannot be read is a fault only if its name says that it belongs."""
    said = set(words(Path(member.name).stem))
    belongs = any(said & kind.hints for name, kind in TABLES.items() if name != "orders")
    belongs = belongs or plain(Path(member.name).stem) in map(plain, options.mapping.values())
    if among_others and not belongs and member.size > LARGE_LOG and said & TABLES["orders"].hints:
        findings.note(f"{member.where} is ignored. To use an order log, run `dctwin fit` on it.")
        return
    try:
        sheets = [sheet for sheet in sheets_of(member, options.encoding) if sheet.rows]
    except InputError as error:
        if among_others and not belongs and member.suffix == ".txt":
            findings.note(f"{member.where} is ignored: {error.cause}.")
        else:
            findings.errors.append(error)
        return
    if among_others and len(sheets) == 1 and sheets[0].delimiter is None:
        sheets = [replace(sheets[0], name=Path(member.name).stem, other_names=(sheets[0].name,))]
    yield from sheets


def note_code_page(sheet: Sheet, options: ReadOptions, findings: Findings) -> None:
    if sheet.code_page and options.encoding:
        findings.needed.add("encoding")
    elif sheet.code_page:
        findings.note(
            f"{sheet.location} is not Unicode, and was read as {sheet.code_page}. If names look wrong, give --encoding."
        )
