"""All the tables of one input: what their names say, and which of them have been read."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from enum import IntEnum
from functools import cached_property
from itertools import chain
from pathlib import Path

from scenarios.base.choices import MapChoice
from scenarios.base.errors import InputError, nearest, some
from scenarios.base.location import Location
from scenarios.io.archives import Member, members
from scenarios.io.mapping.entries import mapping_of, overridden
from scenarios.io.mapping.model import ColumnMapping, TableMapping
from scenarios.io.options import ReadOptions
from scenarios.io.tables.findings import Findings
from scenarios.io.tables.parsing.arranging import Arrangement, block_called, network_blocks
from scenarios.io.tables.parsing.blocks import Block
from scenarios.io.tables.parsing.roles import column_named
from scenarios.io.tables.parsing.table import Table
from scenarios.io.tables.sheets.cells import Sheet, as_text, is_word
from scenarios.io.tables.sheets.formats import SUFFIXES, sheets_of
from scenarios.io.tables.sheets.geonames import postcode_sheets
from scenarios.model.headings import plain, words
from scenarios.model.schema import TABLES

LABELS = 2_000  # rows of a table from which its labels are taken
LARGE_LOG = 2_000_000  # bytes from which a file that is named for orders is not read as part of a network
_NETWORK_KINDS = [kind for kind in TABLES if kind != "orders"]
_LEAVING_LISTINGS = ("sizes", "assortment", "history")  # what takes the place of such a table is of another kind


class Named(IntEnum):
    """How surely a table's name gives its kind."""

    NOT = 0
    HINTED = 1  # one of its words points to the kind
    EXACTLY = 2


def check_mapping(options: ReadOptions) -> None:
    """Refuse a key of --map that means nothing, or a value that it cannot have."""
    mapping_of(options.mapping)


class Book:
    """The blocks of a workbook, or of a folder or archive of files, which is treated like one.

    A reader tries a block as some kind of table with `table`, and takes it with `claim` once it is sure.

    Attributes:
        mapping: what the user has said of how they are read, with any reshaping that detection has added.
        added: the blocks that come from another file than the input.
        unread: the blocks with data that no reader has taken yet.
        tables: the tables that were claimed, in order.
    """

    def __init__(self, where: object, sheets: Sequence[Sheet], options: ReadOptions, findings: Findings) -> None:
        self.mapping = mapping_of(options.mapping)
        self.location = Location.of(where)
        self.options = options
        self.findings = findings
        self._arrangement = Arrangement(self.location, network_blocks(sheets), options, findings)
        self._arrangement.apply([section for section in self.mapping.tables if section.kind in _NETWORK_KINDS])
        self.blocks = list(self._arrangement.blocks)
        self.added: list[Block] = []
        self.unread = [block for block in self.blocks if block.rows]
        self.tables: list[Table] = []
        self._label_uses: dict[Block, Counter[str]] = {}
        self._as_found = list(self.blocks)

    def stale_entries(self) -> list[InputError]:
        """Return a fault for each table and column that a complete mapping names and that the input no longer has."""
        if not self.mapping.complete:
            return []
        faults = []
        for section in self.mapping.tables:
            try:
                if section.kind in _NETWORK_KINDS:
                    self._block_of(section)
            except InputError as error:
                faults.append(error)
        for block in self._as_found:
            forms = [block, *(one for one in self.blocks if one.label == block.label)]
            forms += [table.block for table in self.tables if table.block.label == block.label]
            for section in block.sections.values():
                for role, name in section.needed_headers.items():
                    if all(column_named(form.header, name, form.left) is None for form in forms):
                        cause = f"there is no column '{name}', which {section.key}.{role} names"
                        faults.append(InputError(block.location, cause, nearest(name, filter(None, block.header))))
        return faults

    @classmethod
    def at(cls, path: Path, options: ReadOptions) -> "Book":
        """Read the files at `path`, and any table of postcodes that the options name."""
        findings = Findings()
        files = [member for member in members(path) if member.suffix in SUFFIXES]
        sheets = [sheet for member in files for sheet in _read_member(member, len(files) > 1, options, findings)]
        if options.postcodes:
            sheets += postcode_sheets(options.postcodes, options.encoding)
        findings.stop_if_faulty()
        return cls(path, sheets, options, findings)

    def table(self, block: Block, kind: str) -> Table:
        """Return a new reading of the block as a table of this kind, without claiming it."""
        table = Table(block, kind, self.options, self.findings)
        if block not in self._label_uses:
            others = (labels for other, labels in self._labels.items() if other is not block)
            self._label_uses[block] = Counter(chain.from_iterable(others))
        table.label_uses = self._label_uses[block]
        return table

    @cached_property
    def _labels(self) -> dict[Block, set[str]]:
        return {block: _labels_in(block) for block in self.blocks}

    def claim(self, table: Table) -> Table:
        """Record that the table is read, and return it. The first claim of a block also checks its rows."""
        if table.block in self.unread:
            self.unread.remove(table.block)
        if all(table.block is not other.block for other in self.tables):
            self.findings.attempt(table.check_widths)
            note_code_page(table.block.sheet, self.options, self.findings)
            if remarks := table.block.remarks:
                table.note(f"the text from row {remarks[0].number} on is taken as a remark.")
        self.tables.append(table)
        return table

    def add(self, block: Block) -> None:
        """Add a block that comes from another file."""
        self._labels[block] = set()
        self.added.append(block)
        self.blocks.append(block)
        self.unread.append(block)

    def put_in_place_of(self, block: Block, *others: Block) -> None:
        """Replace an unread block by others that were made from it."""
        labels = self._labels.pop(block)
        for other in others:
            for kind in _LEAVING_LISTINGS:
                other.sections.pop(kind, None)
            dropped = set(block.header) - set(other.header)
            other.sections.update({kind: _without(section, dropped) for kind, section in other.sections.items()})
        for blocks in (self.blocks, self.unread):
            at = blocks.index(block)
            blocks[at : at + 1] = others
        self._labels.update(dict.fromkeys(others, labels))

    def reshape(self, entries: Mapping[str, str]) -> None:
        """Apply further entries of a mapping, which detection has guessed, as if the user had given them."""
        self.options = self.options.changed(mapping=overridden(self.options.mapping, entries))
        self.mapping = mapping_of(self.options.mapping)
        keys = {section.key for section in mapping_of(entries).tables}
        sections = [section for section in self.mapping.tables if section.key in keys]
        arrangement = self._arrangement
        arrangement.blocks = [one for one in self.blocks if not (one.reshaped_by and one.reshaped_by.key in keys)]
        for block in arrangement.blocks:
            for kind in [kind for kind, section in block.sections.items() if section.key in keys]:
                del block.sections[kind]
        arrangement.apply(sections)
        self.unread = [one for one in arrangement.blocks if one in self.unread or one not in self.blocks]
        self.blocks = list(arrangement.blocks)
        self._label_uses.clear()
        vars(self).pop("_labels", None)

    @property
    def unused_labels(self) -> list[str]:
        """Return the labels of the tables, and of the parts of tables, that nothing has read."""
        labels = [f"{block.label} (hidden)" if block.sheet.is_hidden else block.label for block in self.unread]
        return [*labels, *self._arrangement.passed_over]

    def named(self, block: Block, kind: str) -> Named:
        """Return how surely the block's title, or its sheet's name if it is the first there, gives it this kind."""
        if block.reshaped_by:
            return Named.EXACTLY if kind in block.sections else Named.NOT
        names = [block.title]
        if block.is_first:
            names += [block.sheet.name, *block.sheet.other_names]
        if any(plain(name) in TABLES[kind].names for name in names if name):
            return Named.EXACTLY
        return Named.HINTED if any(TABLES[kind].hints.intersection(words(name)) for name in names) else Named.NOT

    def is_named(self, block: Block, *kinds: str) -> bool:
        """Return whether the block has exactly the name of one of these kinds."""
        return any(self.named(block, kind) == Named.EXACTLY for kind in kinds)

    def is_hinted(self, block: Block, *kinds: str) -> bool:
        """Return whether the block's name at least points to one of these kinds."""
        return any(self.named(block, kind) != Named.NOT for kind in kinds)

    def is_mapped(self, kind: str) -> bool:
        """Return whether the mapping says which table is of this kind, or that none is."""
        first = self.mapping.first(kind)
        return self.mapping.complete or first.table is not None or first.is_reshaped

    def is_switched_off(self, kind: str) -> bool:
        """Return whether the mapping says that no table is of this kind."""
        return self.is_mapped(kind) and not self._mapped_blocks(kind)

    def is_declared(self, table: Table) -> bool:
        """Return whether --map or its exact name gives its kind to a table that is one of the `candidates`."""
        return self.is_mapped(table.kind) or self.is_named(table.block, table.kind)

    def chosen(self, kind: str) -> Block | None:
        """Return the first block that the mapping names for this kind, if it names any."""
        return next(iter(self._mapped_blocks(kind)), None)

    def further(self, kind: str) -> list[Block] | None:
        """Return the blocks that the mapping names for this kind after its first, or None if any may be guessed."""
        later = [block for block in self._mapped_blocks(kind) if kind in block.sections]
        later = [block for block in later if block.sections[kind].number > 1]
        return later if later or self.mapping.complete else None

    def _mapped_blocks(self, kind: str) -> list[Block]:
        blocks = (self._block_of(section) for section in self.mapping.of_kind(kind))
        return [block for block in blocks if block is not None]

    def _block_of(self, section: TableMapping) -> Block | None:
        """Return the block that a section is about, if it names one. Refuse a name that no table has."""
        for block in self.blocks:
            own = block.sections.get(section.kind)
            if own and own.number == section.number:
                return block
        if not section.table or section.is_reshaped:
            return None
        named = block_called(section.table, self.blocks)
        if named is None:
            labels = [block.label for block in self.blocks]
            raise InputError(self.location, f"there is no table '{section.table}'", nearest(section.table, labels))
        if section.kind in _LEAVING_LISTINGS:  # it has been read, and this is what took its place
            return None
        named.sections.setdefault(section.kind, section)
        return named

    def candidates(self, kind: str, among: Sequence[Block] | None = None) -> list[Block]:
        """Return the blocks that the mapping allows to be of this kind, by default of those that are unread."""
        if self.is_mapped(kind):
            return self._mapped_blocks(kind)
        taken = [block for other in _NETWORK_KINDS for block in self._mapped_blocks(other)]
        return [block for block in (self.unread if among is None else among) if block not in taken]

    def candidate_tables(self, kind: str) -> list[Table]:
        """Return each of the `candidates` as a table of this kind."""
        return [self.table(block, kind) for block in self.candidates(kind)]

    def ambiguity(self, kind: str, tables: Sequence[Table]) -> InputError:
        """Return the error that asks the user which of several tables is of this kind."""
        labels = [table.block.label for table in tables]
        cause = f"several tables could hold the {kind}: {some(labels)}"
        return InputError.ambiguous(self.location, cause, MapChoice.for_each(kind, labels))

    def used_columns(self, block: Block) -> set[int]:
        """Return the block's columns that any claimed table uses. One block may be read as several kinds."""
        by_mapping = {column for column, name in enumerate(block.header) if name in block.headers_used}
        return by_mapping.union(*(table.used for table in self.tables if table.block is block))

    def note_what_was_ignored(self) -> None:
        """Tell the user of the columns and tables that were not read, and of the numbers that were missing."""
        for table in self.tables:
            used = self.used_columns(table.block)
            ignored = [name for column, name in enumerate(table.header) if name and column not in used]
            if ignored:
                table.note(f"ignored columns: {some(ignored)}.")
            if table.gaps:
                table.note(f"{table.gaps:,} empty or n/a cells were read as {TABLES[table.kind].gap}.")
        if self.unused_labels:
            self.findings.note_at(self.location, f"ignored tables: {some(self.unused_labels)}.")


def _without(section: TableMapping, headers: set[str]) -> TableMapping:
    """Return the section for a table that no longer has these columns, so that no column has their roles."""
    gone = {role: ColumnMapping("") for role, name in section.headers.items() if name in headers}
    return replace(section, roles=section.roles | gone)


def _labels_in(block: Block) -> set[str]:
    """Return the texts that may be ids: the header, the first column, and the next two if they are words or repeat."""
    labels = set(block.header)
    rows = block.rows[:: len(block.rows) // LABELS + 1]
    for column in range(min(len(block.header), 3)):
        cells = [row.cells[column] for row in rows]
        if column == 0 or any(map(is_word, cells)) or len(set(cells)) * 2 <= len(cells):
            labels.update(map(as_text, cells))
    return labels


def _read_member(member: Member, among_others: bool, options: ReadOptions, findings: Findings) -> list[Sheet]:
    """Return a file's sheets. Among other files, a large order log or unreadable text is passed over with a note."""
    stem = Path(member.name).stem
    said = set(words(stem))
    is_hinted = any(said & TABLES[kind].hints for kind in _NETWORK_KINDS)
    sections = mapping_of(options.mapping).tables
    names = [name for one in sections for name in (one.table or "", *(join.table for join in one.joins))]
    is_mapped = not {plain(stem), plain(member.name)}.isdisjoint(map(plain, names))
    is_optional = among_others and not (is_hinted or is_mapped)
    location = Location.of(member.where)
    if is_optional and member.size > LARGE_LOG and said & TABLES["orders"].hints:
        findings.note(f"{location} is ignored. To use an order log, run `dctwin fit` on it.", location=location)
        return []
    try:
        sheets = [sheet for sheet in sheets_of(member, options.encoding) if sheet.rows]
    except InputError as error:
        if is_optional and member.suffix == ".txt":
            findings.note(f"{location} is ignored: {error.cause}.", location=location)
        else:
            findings.errors.append(error)
        return []
    if among_others and len(sheets) == 1 and sheets[0].delimiter is None:  # a workbook of one sheet goes by its file
        return [replace(sheets[0], name=stem, other_names=(sheets[0].name,))]
    return sheets


def note_code_page(sheet: Sheet, options: ReadOptions, findings: Findings) -> None:
    """Tell the user if the code page of a sheet that is not Unicode had to be guessed."""
    if not sheet.code_page:
        return
    if options.encoding:
        findings.needed.add("encoding")
        return
    text = f"{sheet.location} is not Unicode, and was read as {sheet.code_page}. If names look wrong, give --encoding."
    findings.note(text, location=sheet.location, flags=["--encoding"])
