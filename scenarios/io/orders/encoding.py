"""Dictionary encoding: a column held as its distinct values, and for each row the index of its value."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
from pyarrow import compute

from scenarios.base.arrays import Bools, Ints
from scenarios.io.safe_csv import unguard
from scenarios.io.tables.sheets.cells import tidy

ArrowColumn = Any  # a `pyarrow.ChunkedArray` of text; Arrow has no type annotations

# What exports write in an empty cell. "NA" is not among these, since it is also a country and a province.
EMPTY_MARKS = frozenset(
    ("", "-", "--", "---", "–", "—", "\\N", "NULL", "null", "(null)", "None", "N/A", "n/a", "#N/A", "NaN", "nan", "NaT")
)


@dataclass(frozen=True)
class EncodedColumn:
    """A column of text. `codes` gives each row's index into `values`, which come in the order of their first rows."""

    codes: Ints
    values: list[str]

    @classmethod
    def of(cls, column: ArrowColumn) -> "EncodedColumn":
        """Encode a column, and tidy its values as those of any table are. Any of `EMPTY_MARKS` becomes empty."""
        encoded = compute.dictionary_encode(column).combine_chunks()
        texts = (tidy(unguard(text)) for text in encoded.dictionary.to_pylist())
        return cls(encoded.indices.to_numpy(), ["" if text in EMPTY_MARKS else text for text in texts])

    def where(self, test: Callable[[str], object]) -> Bools:
        """Tell for each row whether its value passes `test`, which runs once for each distinct value."""
        return np.array([bool(test(text)) for text in self.values], dtype=bool)[self.codes]

    @property
    def is_empty(self) -> Bools:
        """Tell for each row whether its cell is empty."""
        return self.where(lambda text: not text)

    def first_row(self, code: int) -> int:
        """Return the first row that has the value with this code."""
        return int(np.argmax(self.codes == code))

    def replaced_in(self, rows: Bools, other: "EncodedColumn | None") -> "EncodedColumn":
        """Return the column with the cells of `other` in `rows`, or with empty cells there if `other` is None."""
        other_codes = 0 if other is None else other.codes
        other_values = [""] if other is None else other.values
        return EncodedColumn(np.where(rows, len(self.values) + other_codes, self.codes), [*self.values, *other_values])

    def compacted(self) -> "EncodedColumn":
        """Return the column without the values that no row has."""
        used = combinations([self.codes])
        return EncodedColumn(used.codes, [self.values[code] for code in self.codes[used.first_rows].tolist()])


def is_missing(column: ArrowColumn) -> Bools:
    """Tell for each cell whether it is empty, or has one of `EMPTY_MARKS`."""
    return np.asarray(compute.is_in(compute.ascii_trim_whitespace(column), pa.array(list(EMPTY_MARKS))).to_numpy())


def codes_of(column: ArrowColumn) -> Ints:
    """Return each row's index among a column's distinct values, without bringing those into Python."""
    return np.asarray(compute.dictionary_encode(column).combine_chunks().indices.to_numpy())


class Combinations(NamedTuple):
    """The distinct combinations of several columns: each row's index among them, and the first row of each."""

    codes: Ints
    first_rows: Ints


def combinations(columns: Sequence[Ints]) -> Combinations:
    """Find the distinct combinations of several columns' codes, in the order of their first rows."""
    codes = pa.array(columns[0]).dictionary_encode().indices.to_numpy()
    for column in columns[1:]:
        pairs = codes.astype(np.int64) * (int(column.max()) + 1) + column
        codes = pa.array(pairs).dictionary_encode().indices.to_numpy()
    # Codes are given out in ascending order, so a combination is new wherever the highest code so far rises.
    first_rows = np.flatnonzero(np.diff(np.maximum.accumulate(codes), prepend=-1))
    return Combinations(codes, first_rows)
