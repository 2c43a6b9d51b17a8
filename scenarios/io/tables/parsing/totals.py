"""Rows that sum up the others."""

from collections.abc import Collection

import numpy as np

from scenarios.base.errors import some
from scenarios.io.tables.parsing.table import Table
from scenarios.io.tables.sheets.cells import Row, is_word, rough_number
from scenarios.model.headings import vocabulary, words
from scenarios.model.schema import TOTALS

ROUNDING = 0.005  # share by which a sum of rounded figures may be off
LEAST_SUMMED = 3  # rows, for one without a telling name to be suspected
SUMMARIES = TOTALS | vocabulary("all overall average avg mean")
_WITH_THEM = vocabulary("grand sub demand capacity cost units volume customers sites regions of general")
_WITH_THEM |= vocabulary("period day daily week weekly month monthly")


def names_a_summary(text: str) -> bool:
    """Whether it says no more than "total" or "average"."""
    said = set(words(text)) if len(text) < 40 else set()
    return bool(said & SUMMARIES) and said <= SUMMARIES | _WITH_THEM and text != "ALL"  # which may be a code


def without_totals(table: Table, labels: list[int], ids: Collection[str] = (), noting: bool = True) -> Table:
    """A row goes if its label says it is a total. With a vaguer label or none, it goes if its numbers bear that out.

    `ids` are real, whatever they are called.
    """
    texts = {cell for column in labels for cell in table.cells(column) if isinstance(cell, str)}.difference(ids)
    hinting = {text for text in texts if not text or (len(text) < 60 and TOTALS.intersection(words(text)))}
    vague = set(filter(names_a_summary, texts))
    certain = vague & hinting
    hinting = vague | hinting
    kept: list[Row] = []
    dropped = []
    since = 0
    for row in table.rows if hinting else ():
        said = [row.cells[column] for column in labels]
        averaged = bool(vague.intersection(said))
        if certain.intersection(said) or (
            hinting.intersection(said)
            and any(_sums_up(table, row, rows, labels, averaged) for rows in (kept[since:], kept))
        ):
            dropped.append(row)
            since = len(kept)
        else:
            kept.append(row)
            if averaged and noting and row is table.rows[-1]:
                table.findings.note(
                    f"{row.location} is named like a summary of the others, but is none, so it is kept."
                )
    if not dropped:
        return table
    if noting:
        rows = some([str(row.number or row.origin) for row in dropped])
        table.findings.note(f"{table.where}: left out as totals: row {rows}.")
    return table.take(kept)


def note_possible_total(table: Table, label: int, column: int) -> None:
    """The first or last row, if it equals all the others together."""
    for row, others in ((table.rows[-1], table.rows[:-1]), (table.rows[0], table.rows[1:])):
        value = rough_number(row.cells[column])
        rest = [rough_number(one.cells[column]) or 0 for one in others]
        if len(others) >= LEAST_SUMMED and value and value == sum(rest) and is_word(row.cells[label]):
            table.findings.note(
                f"{row.location}: '{row.cells[label]}' equals the sum of the other rows. Delete it if it is a total."
            )


def _sums_up(table: Table, row: Row, others: list[Row], labels: list[int], averaged: bool) -> bool:
    """Whether one of its numbers is the others' sum, or their mean if it may be `averaged`; and it is no place."""

    def agrees(column: int, rounded: float) -> bool:
        value = rough_number(row.cells[column]) or np.nan
        total = sum(rough_number(other.cells[column]) or 0.0 for other in others if column < len(other.cells))
        mean = averaged and np.isclose(value, total / len(others), rtol=ROUNDING * (rounded > 0), atol=rounded + 1e-6)
        return bool(mean or np.isclose(value, total, rtol=ROUNDING))

    axes = [table.roles[role] for role in ("latitude", "longitude") if role in table.roles]
    if not others or any(row.cells[axis] != "" and not agrees(axis, 0) for axis in axes):
        return False
    return any(agrees(column, 0.5) for column in range(len(row.cells)) if column not in labels)
