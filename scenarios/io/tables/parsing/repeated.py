"""Refusing rows that repeat the key of an earlier one, with advice that leaves the numbers as they are."""

from collections.abc import Mapping, Sequence

from scenarios.base.choices import either
from scenarios.base.errors import InputError, SeveralErrors
from scenarios.io.mapping.entries import list_text
from scenarios.io.tables.parsing.table import Table
from scenarios.io.tables.sheets.cells import as_text

MOST_VALUES = 6  # of a column, that are each offered as the one to keep


def refuse_repeats(table: Table, keys: Sequence[int], causes: Mapping[int, str], column: int | None = None) -> None:
    """Raise a fault for each row that has a cause, at its cell in `column` if one is given.

    If some other column tells the rows of one key apart, such as a year, offer to keep those of each of its values.
    """
    if not causes:
        return
    telling = telling_column(table, keys, table.unused)
    choices = []
    if telling is not None:
        name = table.name_of(telling)
        values = list(dict.fromkeys(table.texts(telling, required=False)))[:MOST_VALUES]
        choices = [table.decisions.choice(f"keep.{name}", list_text([value])) for value in values]
        fix = f"The rows differ in '{name}'. Choose which to read with {either(choices)}."
    elif len({tuple(row.cells) for row in table.rows}) == _count_distinct(table, keys):
        fix = "It is a copy of that row: delete it, if it was entered twice."
    else:
        fix = "Correct its id if it is another, or delete the row that does not apply."
    locations = {row: table.rows[row].location if column is None else table.at(row, column) for row in causes}
    SeveralErrors.raise_any([InputError(locations[row], cause, fix, choices=choices) for row, cause in causes.items()])


def telling_column(table: Table, keys: Sequence[int], among: Sequence[int]) -> int | None:
    """Return the first of some columns that has few values, and that makes the repeated `keys` unique."""
    row_count = len(table.rows)
    if _count_distinct(table, keys) == row_count:
        return None
    for column in among:
        has_few_values = _count_distinct(table, [column]) <= max(row_count // 2, 2)
        if table.header[column] and has_few_values and _count_distinct(table, [*keys, column]) == row_count:
            return column
    return None


def _count_distinct(table: Table, columns: Sequence[int]) -> int:
    return len({tuple(as_text(row.cells[column]) for column in columns) for row in table.rows})
