"""Recognising the rows that a column marks as inactive or unavailable."""

import numpy as np

from scenarios.base.arrays import Bools
from scenarios.base.errors import InputError, nearest, some
from scenarios.io.tables.parsing.roles import column_named
from scenarios.io.tables.parsing.table import Table
from scenarios.io.tables.sheets.cells import as_text
from scenarios.model.headings import CUSTOMER_WORDS, SITE_WORDS, plain, vocabulary, words
from scenarios.model.schema import NO, NO_VALUE, OFF_WORDS, ON_WORDS, YES

_ASKS_IF_ON = vocabulary("active available availability enabled include included allowed eligible usable feasible")
_ASKS_IF_OFF = vocabulary("inactive unavailable disabled exclude excluded blocked discontinued deleted forbidden")
_BESIDE = SITE_WORDS | CUSTOMER_WORDS | vocabulary("is flag y n yes no lane route arc supplier product size in model")
_CLEAR_ANSWERS = {*YES, *NO, *ON_WORDS, *OFF_WORDS, "t", "f"}


def inactive_rows(table: Table) -> Bools:
    """Mark the rows that are off, and tell the user of them."""
    column = mark_column(table)
    if column is None:
        return np.zeros(len(table.rows), dtype=bool)
    if column not in table.reserved_columns:
        table.reserved_columns = [*table.reserved_columns, column]
    header = table.header[column]
    is_off = marked_off(table, column)
    ignore = table.decisions.choice("active", "")
    if is_off.all() and table.kind in ("sites", "customers", "suppliers"):
        cause = f"'{header}' marks every row as off"
        raise InputError(table.location, cause, f"To ignore the column, pass {ignore}.", choices=[ignore])
    if is_off.any():
        numbers = some([str(table.rows[row].number) for row in np.flatnonzero(is_off)])
        text = f"{table.location}: off, as '{header}' marks them: row {numbers}. To use them, pass {ignore}."
        table.findings.note(text, location=table.location, choices=[ignore])
    return is_off


def marked_off(table: Table, column: int | None) -> Bools:
    """Mark the rows that a column of marks switches off. Without a column, none is off."""
    if column is None:
        return np.zeros(len(table.rows), dtype=bool)
    answers = [_answer(text) for text in table.texts(column, required=False)]
    return np.isin(answers, _answers_meaning_off(table.header[column], set(answers)))


def without_inactive(table: Table) -> Table:
    """Return the table without the rows that are off."""
    is_off = inactive_rows(table)
    return table.take([row for row, off in zip(table.rows, is_off, strict=True) if not off]) if is_off.any() else table


def mark_column(table: Table) -> int | None:
    """Return the column that says whether each row is on, if there is one."""
    name = table.decisions.decide("active", lambda: _guess_mark_column(table))
    if not name:
        return None
    column = column_named(table.header, name, table.block.left)
    if column is None:
        raise InputError(table.location, f"there is no column '{name}'", nearest(name, table.header))
    return column


def _guess_mark_column(table: Table) -> str:
    """Return the name of the column of marks, or "". Of several, one that switches a row off is preferred."""
    if table.mapped.get("status") == "":
        return ""
    with_roles = set(table.roles.values())
    marks = [column for column in range(len(table.header)) if column not in with_roles and _holds_marks(table, column)]
    for column in marks:
        answers = _answers_in(table, column)
        if answers.intersection(_answers_meaning_off(table.header[column], answers)):
            return table.name_of(column)
    return table.name_of(marks[0]) if marks else ""


def _holds_marks(table: Table, column: int) -> bool:
    said = set(words(table.header[column])) - _BESIDE
    if said == {"status"}:
        return not _answers_in(table, column).isdisjoint(OFF_WORDS)
    return len(said) == 1 and said <= _ASKS_IF_ON | _ASKS_IF_OFF and _answers_in(table, column) <= _CLEAR_ANSWERS


def _answers_in(table: Table, column: int) -> set[str]:
    return {_answer(as_text(cell)) for cell in set(table.cells(column))}


def _answer(text: str) -> str:
    """Return a mark in the form in which it is compared. A missing one is ""."""
    if text.casefold() in NO_VALUE - {"x"}:
        return ""
    return plain(text.removesuffix(".0"))


def _answers_meaning_off(header: str, answers: set[str]) -> list[str]:
    """Return the marks that switch a row off. An empty cell does so only among ticks."""
    if _ASKS_IF_OFF.intersection(words(header)):
        return [*YES, "t", *OFF_WORDS]
    if answers == {"x", ""}:
        return [""]
    return [*filter(None, NO), "f", *OFF_WORDS]
