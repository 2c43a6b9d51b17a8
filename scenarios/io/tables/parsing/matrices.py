"""Tables of one value for each pair of ids, in long or wide form."""

import unicodedata
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Sequence

import numpy as np

from scenarios.base.arrays import Floats, Ints
from scenarios.base.errors import InputError, SeveralErrors, nearest
from scenarios.io.tables.parsing.table import Table
from scenarios.io.tables.parsing.totals import names_a_summary
from scenarios.io.tables.sheets.cells import as_text

MOSTLY = 0.5  # share of a column or header that must be known ids
MOST_UNKNOWN = 20  # ids that are named, each with the nearest known one


def _fold(key: str) -> str:
    if key.isascii():
        return key.lower()
    return "".join(
        letter for letter in unicodedata.normalize("NFKD", key) if not unicodedata.combining(letter)
    ).casefold()


class Ids:
    """Finds ids, also by `aliases` such as their names, and forgives case and accents where that is not ambiguous."""

    def __init__(self, kind: str, ids: Sequence[str], aliases: Iterable[Sequence[str]] = ()) -> None:
        self.kind = kind
        self.ids = ids
        self.index: dict[str, int] = {}
        for keys in (*aliases, ids):
            folded = list(map(_fold, keys))
            count = Counter(folded)
            self.index |= {key: at for at, key in enumerate(folded) if count[key] == 1}
            self.index |= {key: at for at, key in enumerate(keys)}

    def get(self, key: str) -> int | None:
        return found if (found := self.index.get(key)) is not None else self.index.get(_fold(key))

    def count(self, keys: Iterable[str]) -> int:
        return sum(self.get(key) is not None for key in keys)

    def share_of(self, table: Table, column: int) -> float:
        """How much of the column is these ids."""
        keys = {as_text(cell) for cell in table.sample(column)}
        return self.count(keys) / len(keys) if keys else 0.0

    def find(self, keys: Sequence[str], where: Callable[[int], str]) -> Ints:
        found = [self.get(key) for key in keys]
        if None in found:
            unknown = {keys[at]: at for at in reversed(range(len(keys))) if found[at] is None}
            faults = [
                InputError(where(at), f"there is no {self.kind} '{keys[at]}'", nearest(keys[at], self.ids))
                for at in sorted(unknown.values())[:MOST_UNKNOWN]
            ]
            SeveralErrors.raise_any(faults)
        return np.array(found, dtype=int)

    def in_column(self, table: Table, column: int) -> Ints:
        return self.find(table.texts(column), lambda row: table.at(row, column))


def repeats(keys: Ints) -> list[int]:
    return list(np.setdiff1d(np.arange(len(keys)), np.unique(keys, return_index=True)[1]).tolist())


def long_matrix(table: Table, rows: tuple[Ids, int], columns: tuple[Ids, int], value: int, missing: float) -> Floats:
    matrix = np.full((len(rows[0].ids), len(columns[0].ids)), missing)
    i, j, values = table.findings.all_of(
        lambda: rows[0].in_column(table, rows[1]),
        lambda: columns[0].in_column(table, columns[1]),
        lambda: table.numbers(value, blank=missing),
    )
    causes = {
        row: f"'{columns[0].ids[j[row]]}' and '{rows[0].ids[i[row]]}' are already paired in an earlier row"
        for row in repeats(i * matrix.shape[1] + j)
    }
    SeveralErrors.raise_any([InputError(table.at(row, value), cause, "Keep one row.") for row, cause in causes.items()])
    matrix[i, j] = values
    return matrix


def value_columns(table: Table, ids: Ids, others: Collection[int | None]) -> list[int]:
    """Those of a wide table: headed by one of `ids`, or holding numbers. Remarks, totals and `others` are left out."""
    return [
        column
        for column, name in enumerate(table.header)
        if column not in others
        and (ids.get(name) is not None or (name and table.is_numeric(column) and not names_a_summary(name)))
    ]


def wide_matrix(
    table: Table, rows: Ints, count: int, values: list[int], columns: Ints, width: int, missing: float
) -> Floats:
    """`rows` and `columns` are the positions of the table's rows and of its `values` in a `count` by `width` matrix."""
    for found, place in ((rows, lambda at: table.rows[at].location), (columns, lambda at: f"{table.where}, header")):
        for at in repeats(found)[:1]:
            name = (
                table.header[values[at]]
                if found is columns
                else as_text(table.rows[at].cells[table.reserved_columns[0]])
            )
            raise InputError(place(at), f"'{name}' stands twice", "Keep one.")
    matrix = np.full((count, width), missing)
    big_m = {"m": missing} if missing == np.inf else {}  # the textbooks' sign for a forbidden lane
    reads = (lambda column=column: table.numbers(column, missing, words=big_m) for column in values)
    for at, numbers in zip(columns, table.findings.all_of(*reads), strict=True):
        matrix[rows, at] = numbers
    return matrix


def in_header(table: Table, columns: list[int], ids: Ids) -> Ints:
    return ids.find([table.header[column] for column in columns], lambda _: f"{table.where}, header")
