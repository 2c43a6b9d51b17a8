"""Recognising the rows that sum up the others."""

from collections.abc import Collection

import numpy as np

from scenarios.base.errors import some
from scenarios.io.tables.parsing.table import Table
from scenarios.io.tables.sheets.cells import Row, is_word, rough_number
from scenarios.model.headings import vocabulary, words
from scenarios.model.schema import TOTALS

ROUNDING = 0.005  # share by which a sum of rounded figures may be off
LEAST_SUMMED = 3  # rows that there must be, for one with an ordinary label to be suspected of being their sum
_SUMMARY_WORDS = TOTALS | vocabulary("all overall average avg mean")
_QUALIFIERS = vocabulary(
    "grand sub demand capacity cost units volume customers sites regions of general "
    "period day daily week weekly month monthly"
)


def names_a_summary(text: str) -> bool:
    """Return whether the text says no more than "total" or "average"."""
    if len(text) >= 40 or text == "ALL":  # which may be a code
        return False
    said = set(words(text))
    return bool(said & _SUMMARY_WORDS) and said <= _SUMMARY_WORDS | _QUALIFIERS


def without_totals(table: Table, label_columns: list[int], ids: Collection[str] = (), noting: bool = True) -> Table:
    """Return the table without its rows of totals and averages.

    A row goes if its label says plainly that it is a total. With a vaguer label or none, it goes if its numbers bear
    that out. Labels among `ids` are real, whatever they say. The user is told, unless `noting` is off.
    """
    labels = {cell for column in label_columns for cell in table.cells(column) if isinstance(cell, str)}.difference(ids)
    empty_or_total = {text for text in labels if not text or (len(text) < 60 and TOTALS.intersection(words(text)))}
    summaries = set(filter(names_a_summary, labels))
    certain = summaries & empty_or_total
    suspect = summaries | empty_or_total
    if not suspect:
        return table
    kept: list[Row] = []
    dropped = []
    group_start = 0  # a subtotal covers the rows since the last total
    for row in table.rows:
        own_labels = [row.cells[column] for column in label_columns]
        may_be_mean = bool(summaries.intersection(own_labels))
        is_total = bool(certain.intersection(own_labels))
        if not is_total and suspect.intersection(own_labels):
            groups = (kept[group_start:], kept)
            is_total = any(_sums_up(table, row, group, label_columns, may_be_mean) for group in groups)
        if is_total:
            dropped.append(row)
            group_start = len(kept)
            continue
        kept.append(row)
        if may_be_mean and noting and row is table.rows[-1]:
            text = f"{row.location} is named like a summary of the others, but is none, so it is kept."
            table.findings.note(text, location=row.location)
    if not dropped:
        return table
    if noting:
        table.note(f"left out as totals: row {some([str(row.number or row.origin) for row in dropped])}.")
    return table.take(kept)


def note_possible_total(table: Table, label_column: int, column: int) -> None:
    """Note a first or last row whose number in `column` equals those of all the others together."""
    for row, others in ((table.rows[-1], table.rows[:-1]), (table.rows[0], table.rows[1:])):
        label = row.cells[label_column]
        value = rough_number(row.cells[column])
        total = sum(rough_number(other.cells[column]) or 0 for other in others)
        if len(others) >= LEAST_SUMMED and value and value == total and is_word(label):
            text = f"'{label}' equals the sum of the other rows. Delete it if it is a total."
            table.findings.note_at(row.location, text)


def _sums_up(table: Table, row: Row, others: list[Row], label_columns: list[int], may_be_mean: bool) -> bool:
    """Return whether one of the row's numbers is the sum, or perhaps the mean, of the others'.

    A row that has coordinates of its own is a real place.
    """

    def agrees(column: int, may_be_rounded: bool) -> bool:
        value = rough_number(row.cells[column]) or np.nan
        total = sum(rough_number(other.cells[column]) or 0.0 for other in others if column < len(other.cells))
        if np.isclose(value, total, rtol=ROUNDING):
            return True
        relative = ROUNDING if may_be_rounded else 0.0
        absolute = 0.5 if may_be_rounded else 0.0
        return may_be_mean and bool(np.isclose(value, total / len(others), rtol=relative, atol=absolute + 1e-6))

    if not others:
        return False
    coordinates = [column for column in table.columns_of("latitude", "longitude") if row.cells[column] != ""]
    if not all(agrees(column, may_be_rounded=False) for column in coordinates):
        return False
    return any(agrees(column, may_be_rounded=True) for column in range(len(row.cells)) if column not in label_columns)
