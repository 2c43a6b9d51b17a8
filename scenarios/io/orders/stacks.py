"""The tables of an export. Files or sheets that share one header are stacked into one table."""

from collections.abc import Sequence
from functools import cached_property
from itertools import accumulate

import pyarrow as pa

from scenarios.base.location import Location
from scenarios.io.mapping.entries import mapping_of
from scenarios.io.options import ReadOptions
from scenarios.io.orders.encoding import ArrowColumn
from scenarios.io.orders.headers import in_english
from scenarios.io.orders.log_table import LogTable
from scenarios.io.orders.parts import Columns, Part
from scenarios.io.tables.findings import Findings
from scenarios.io.tables.parsing.blocks import Block
from scenarios.io.tables.parsing.roles import column_named
from scenarios.model.headings import plain, vocabulary, words

_NAME_FILLERS = vocabulary(
    "olist dataset data export table tbl dim fact raw list all df master sample csv xlsx xls ods"
)
_OWNERS = vocabulary("customer client user seller supplier vendor store warehouse shipping billing return")


class StackedColumns:
    """Whole columns of a stack, whose rows are counted through all its parts.

    Attributes:
        arrays: the text of each column, by its position in the header.
        part_ends: for each part, the number of rows up to its end.
    """

    def __init__(self, columns: Sequence[int], pieces: Sequence[Columns]) -> None:
        self.arrays: dict[int, ArrowColumn] = {
            column: pa.chunked_array([chunk for piece in pieces for chunk in piece.arrays[at].chunks], pa.string())
            for at, column in enumerate(columns)
        }
        self.part_ends = list(accumulate(len(piece.arrays[0]) for piece in pieces))
        self._locators = [piece.locate for piece in pieces]

    def at(self, row: int, column: int | None = None) -> Location:
        """Return the location of a row, or of one of its cells."""
        for start, end, locate in zip([0, *self.part_ends], self.part_ends, self._locators, strict=False):
            if row < end:
                return locate(row - start, column)
        raise IndexError(row)


class Stack:
    """One table of an export, in one or more parts.

    Attributes:
        table: the header and first rows of the first part, with the roles that its columns would have by themselves.
    """

    def __init__(self, parts: list[Part], options: ReadOptions, findings: Findings) -> None:
        self.parts = parts
        self.table = LogTable(parts[0].block, _as_far_as_it_applies(options, parts[0].block), findings)

    @property
    def label(self) -> str:
        """Return the name by which a mapping finds it."""
        return label_of(self.parts[0])

    @property
    def labels(self) -> list[str]:
        """Return the names of its parts."""
        return [label_of(part) for part in self.parts]

    @property
    def subject(self) -> frozenset[str]:
        """Return the English words of its name that say what it lists, such as "order" and "item"."""
        return subject_of(self.parts[0])

    def read(self, columns: Sequence[int]) -> StackedColumns:
        """Read some columns, without the rows that are empty in all of them."""
        return StackedColumns(columns, [part.read(columns) for part in self.parts])

    @cached_property
    def whole(self) -> StackedColumns:
        """Return all its columns, which are read only once."""
        return self.read(range(len(self.table.header)))


def _as_far_as_it_applies(options: ReadOptions, block: Block) -> ReadOptions:
    """Return the options without what their mapping says of the columns of other tables."""
    headers = mapping_of(options.mapping).first("orders").headers
    elsewhere = [
        role for role, name in headers.items() if name and column_named(block.header, name, block.left) is None
    ]
    dropped = {"complete", *(f"orders.{role}{detail}" for role in elsewhere for detail in ("", ".column"))}
    dropped.update(key for key in options.mapping if key.startswith("orders.join."))
    return options.changed(mapping={key: text for key, text in options.mapping.items() if key not in dropped})


def label_of(part: Part) -> str:
    """Return the name by which a mapping finds a part."""
    return part.block.label


def is_called(part: Part, name: str) -> bool:
    """Tell whether a name is that of the part or of its file."""
    sheet = part.block.sheet
    return plain(name) in map(plain, (part.block.label, sheet.file, *sheet.other_names))


def subject_of(part: Part) -> frozenset[str]:
    """Return the English words of a part's name that say what it lists."""
    name = " ".join(word for word in words(part.block.label) if word not in _NAME_FILLERS and not word.isdigit())
    return frozenset(words(in_english(name)))


def stacked(parts: Sequence[Part], options: ReadOptions, findings: Findings) -> list[Stack]:
    """Group the parts that have the same header. Undated ones, such as customers and sellers, must be named alike."""
    by_header: dict[tuple[str, ...], list[Part]] = {}
    for part in parts:
        by_header.setdefault(tuple(part.block.header), []).append(part)
    stacks = []
    for alike in by_header.values():
        stack = Stack(alike, options, findings)
        subjects = dict.fromkeys(subject_of(part) & _OWNERS for part in alike)
        if "date" in stack.table.roles or len(subjects) == 1:
            stacks.append(stack)
            continue
        for subject in subjects:
            stacks.append(Stack([part for part in alike if subject_of(part) & _OWNERS == subject], options, findings))
    return stacks
