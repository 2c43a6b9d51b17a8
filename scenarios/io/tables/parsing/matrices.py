"""Tables of one value for each pair of ids.

A *long* table has a row for each pair. A *wide* one is a matrix, with one kind of id down its side and the other across
its header.
"""

from collections.abc import Callable, Collection
from functools import partial
from typing import NamedTuple

import numpy as np

from scenarios.base.arrays import Floats, Ints
from scenarios.base.errors import InputError
from scenarios.io.tables.parsing.ids import Ids, repeats
from scenarios.io.tables.parsing.repeated import refuse_repeats
from scenarios.io.tables.parsing.table import Table
from scenarios.io.tables.parsing.totals import names_a_summary
from scenarios.io.tables.sheets.cells import as_text


class IdColumn(NamedTuple):
    """A column of a long table, and the ids that it holds."""

    ids: Ids
    column: int


def long_matrix(
    table: Table, down: IdColumn, across: IdColumn, value_column: int, read_values: Callable[[], Floats]
) -> Floats:
    """Return the values of a long table as a matrix, which is infinite for the pairs that have none."""
    matrix = np.full((len(down.ids.ids), len(across.ids.ids)), np.inf)
    i, j, values = table.findings.all_of(
        lambda: down.ids.in_column(table, down.column),
        lambda: across.ids.in_column(table, across.column),
        read_values,
    )
    causes = {
        row: f"'{across.ids.ids[j[row]]}' and '{down.ids.ids[i[row]]}' are already paired in an earlier row"
        for row in repeats(i * matrix.shape[1] + j)
    }
    refuse_repeats(table, [down.column, across.column], causes, value_column)
    matrix[i, j] = values
    return matrix


def value_columns(table: Table, ids: Ids, excluded: Collection[int | None]) -> list[int]:
    """Return the columns of a wide table that are headed by one of `ids`, or hold numbers that are not totals."""
    return [
        column
        for column, name in enumerate(table.header)
        if column not in excluded and (name in ids or (name and table.is_numeric(column) and not names_a_summary(name)))
    ]


def wide_matrix(
    table: Table, sources: list[int], *, rows: Ints, columns: Ints, shape: tuple[int, int], missing: float
) -> Floats:
    """Return the values of a wide table as a matrix, which is `missing` for the pairs that have none.

    Args:
        table: its first reserved column names its rows.
        sources: the table's columns that hold the values.
        rows, columns: where in the matrix each row of the table, and each of `sources`, belongs.
    """
    if repeated := repeats(rows):
        row = table.rows[repeated[0]]
        raise InputError(row.location, f"'{as_text(row.cells[table.reserved_columns[0]])}' stands twice", "Keep one.")
    if repeated := repeats(columns):
        raise InputError(table.header_location, f"'{table.header[sources[repeated[0]]]}' stands twice", "Keep one.")
    matrix = np.full(shape, missing)
    big_m = {"m": missing} if missing == np.inf else {}  # the textbooks' sign for a forbidden lane
    reads = (partial(table.numbers, source, missing, words=big_m) for source in sources)
    for column, numbers in zip(columns, table.findings.all_of(*reads), strict=True):
        matrix[rows, column] = numbers
    return matrix
