"""Turning an input's sheets into the blocks that readers see: those that detection finds, as a mapping has them."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

from scenarios.base.choices import MapChoice
from scenarios.base.errors import InputError, nearest
from scenarios.base.location import Location
from scenarios.io.mapping.entries import mapping_of
from scenarios.io.mapping.model import TableMapping
from scenarios.io.options import ReadOptions
from scenarios.io.tables.findings import Findings
from scenarios.io.tables.parsing.blocks import Block, blocks_of
from scenarios.io.tables.parsing.cutting import Extent, cut_out
from scenarios.io.tables.parsing.margins import with_margins_apart
from scenarios.io.tables.parsing.reshaping import reshaped
from scenarios.io.tables.parsing.roles import column_named
from scenarios.io.tables.sheets.cells import Sheet
from scenarios.model.headings import plain, words
from scenarios.model.schema import TABLES


def arranged_blocks(where: object, sheets: Sequence[Sheet], options: ReadOptions, findings: Findings) -> list[Block]:
    """Return the blocks of an order log's sheets. Those that hold the orders have "orders" among their `sections`."""
    found = labelled([block for sheet in sheets if sheet.rows for block in blocks_of(sheet)])
    arrangement = Arrangement(Location.of(where), found, options, findings)
    arrangement.apply(mapping_of(options.mapping).of_kind("orders"))
    return arrangement.blocks


def network_blocks(sheets: Sequence[Sheet]) -> list[Block]:
    """Return the blocks that detection finds on a network's sheets."""
    return labelled([part for sheet in sheets for block in blocks_of(sheet) for part in with_margins_apart(block)])


def labelled(blocks: Sequence[Block]) -> list[Block]:
    """Return the blocks, of which those with the same label now have their file's name in it."""
    uses = Counter(block.label for block in blocks)
    return [replace(block, label=long_label(block)) if uses[block.label] > 1 else block for block in blocks]


def long_label(block: Block) -> str:
    """Return a label that includes the file's name, and so tells apart sheets of the same name."""
    is_whole_file = block.sheet.delimiter and block.is_first
    return block.sheet.file if is_whole_file else f"{block.sheet.file}:{block.label}"


def block_called(name: str, blocks: Sequence[Block]) -> Block | None:
    """Return the block that has this label, or else the first on the sheet or in the file of this name."""
    for block in blocks:
        if name in (block.label, long_label(block)):
            return block
    for block in blocks:
        sheet = block.sheet
        if block.is_first and plain(name) in map(plain, (sheet.name, sheet.file, *sheet.other_names)):
            return block
    return None


class Arrangement:
    """The blocks of one input, while a mapping's sections are applied to them.

    Attributes:
        found: the blocks as detection found them, which are what sections name.
        blocks: those that readers see. A reshaped block stands in place of those that it was made of.
        passed_over: the labels of found blocks of which ranges took only a part.
    """

    def __init__(self, location: Location, found: Sequence[Block], options: ReadOptions, findings: Findings) -> None:
        self.location = location
        self.options = options
        self.findings = findings
        self.found = list(found)
        self.blocks = list(found)
        self._rows_cut: dict[Block, set[int]] = {}

    @property
    def passed_over(self) -> list[str]:
        return [
            f"the rest of {block.label}"
            for block, cut in self._rows_cut.items()
            if block not in self.blocks and any(row.number not in cut for row in block.rows)
        ]

    def apply(self, sections: Sequence[TableMapping]) -> None:
        """Reshape the tables that the sections ask for, and give every section to the block that it names."""
        for section in sections:
            if section.is_reshaped and section.table != "":
                for source in self._sources(section):
                    self._reshape(source, section)
        for section in sections:
            if section.table and not section.is_reshaped:
                self._attach(section)

    def _attach(self, section: TableMapping) -> None:
        """Give a section to its block. One that only a later step of detection makes is looked for then."""
        name = section.table or ""
        block = next((one for one in self.blocks if one.label == name), None) or block_called(name, self.found)
        if block is None:
            return
        block.sections.setdefault(section.kind, section)
        if block not in self.blocks:
            self.blocks.append(block)

    def _reshape(self, source: Block, section: TableMapping) -> None:
        joined = [self._named(join.table) for join in section.joins]
        replaced = [source, *joined]
        if section.is_cut_out:
            on_sheet = [block for block in self.found if block.sheet is source.sheet]
            source = cut_out(source, section, [block for block in on_sheet if block is not source])
            extent = Extent.of(source)
            covered = [block for block in on_sheet if not block.top.number or Extent.of(block).overlaps(extent)]
            for block in covered:
                self._rows_cut.setdefault(block, set()).update(extent.rows)
            replaced = [*covered, *joined]
        result = reshaped(source, section, joined, self.options, self.findings)
        self.blocks = [*(block for block in self.blocks if block not in replaced or block.sections), result]

    def _named(self, name: str) -> Block:
        block = block_called(name, self.found)
        if block is None:
            raise InputError(self.location, f"there is no table '{name}'", nearest(name, _labels(self.found)))
        return block

    def _sources(self, section: TableMapping) -> list[Block]:
        """Return the block that a section reshapes. If it names none, that must be plain from names or columns."""
        if section.table:
            return [self._named(section.table)]
        kind = TABLES[section.kind]
        firsts = [block for block in self.found if block.is_first]
        joined = [self._named(join.table) for join in section.joins]
        blocks = [block for block in (firsts if section.is_cut_out else self.found) if block not in joined]
        wanted = [*section.headers.values(), *section.keep, *section.drop]
        wanted += [name for source in section.roles.values() for name in source.columns]
        by_name = [block for block in blocks if plain(block.label) in kind.names]
        by_columns = [block for block in blocks if all(_has_column(block, name) for name in wanted if name)]
        by_hint = [block for block in by_columns if kind.hints.intersection(words(block.label))]
        for likely in (by_name, by_hint, by_columns, blocks):
            is_one_log = section.kind == "orders" and len({tuple(block.header) for block in likely}) == 1
            if len(likely) == 1 or is_one_log:
                return likely
        choices = MapChoice.for_each(section.key, _labels(by_columns or blocks)[:6])
        raise InputError.ambiguous(
            self.location, f"the mapping does not say which table holds the {section.kind}", choices
        )


def _has_column(block: Block, name: str) -> bool:
    return column_named(block.header, name, block.left) is not None


def _labels(blocks: Sequence[Block]) -> list[str]:
    return [block.label for block in blocks]
