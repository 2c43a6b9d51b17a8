"""Recognising a listing whose first row is data, and drafting names for its columns."""

from itertools import pairwise

from scenarios.base.choices import MapChoice, either
from scenarios.base.errors import InputError
from scenarios.io.mapping.entries import list_text
from scenarios.io.tables.parsing.blocks import is_column_name
from scenarios.io.tables.parsing.table import Table
from scenarios.io.tables.sheets.cells import rough_number

_USUAL_FIGURES = {  # by the kind of table and its count of columns of numbers; "x" and "y" stand for any position
    ("customers", 1): ["demand"],
    ("customers", 2): ["x", "y"],
    ("customers", 3): ["x", "y", "demand"],
    ("sites", 1): ["capacity"],
    ("sites", 2): ["x", "y"],
    ("sites", 3): ["x", "y", "capacity"],
    ("sites", 4): ["x", "y", "capacity", "fixed cost"],
}


def refuse_without_header(table: Table) -> None:
    """Refuse a table whose header looks like its other rows."""
    if table.decisions.stated.is_cut_out or table.decisions.complete or not _starts_with_data(table):
        return
    key = table.decisions.stated.key
    names = list_text(_likely_names(table))
    choices = [MapChoice({key: table.block.label, f"{key}.header": "none", f"{key}.names": names})]
    fix = f"Add one, or name its columns in order, as in {either(choices)}. Check those names, which are a guess."
    raise InputError(table.location, "it has no header row, since its first row holds numbers", fix, choices=choices)


def _starts_with_data(table: Table) -> bool:
    """Return whether numbers stand over all its numbers, other than ids of a matrix or years, and no word is known."""
    header = table.header
    if not all(header) or any(map(is_column_name, header)):
        return False
    numbers = [rough_number(name) for column, name in enumerate(header) if table.is_numeric(column)]
    known = [number for number in numbers if number is not None]
    counts_up = len(known) > 1 and all(after == before + 1 for before, after in pairwise(known))
    is_a_year = len(known) == 1 and 1990 <= known[0] <= 2100
    heads_a_matrix = len(known) > 1 and all(table.label_uses.get(name) for name in header[1:]) and len(header) > 5
    return bool(known) and len(known) == len(numbers) and not (counts_up or is_a_year or heads_a_matrix)


def _likely_names(table: Table) -> list[str]:
    """Return the names that such a table most often has. Columns beyond those are numbered."""
    names = [f"column {column + 1}" for column in range(len(table.header))]
    numeric = [column for column in range(len(names)) if table.is_numeric(column)]
    counts_rows = table.texts(0, required=False) == [str(row + 2) for row in range(len(table.rows))]
    if 0 not in numeric or counts_rows:
        names[0] = "id"
        numeric = [column for column in numeric if column > 0]
    figures = _USUAL_FIGURES.get((table.kind, len(numeric)), [])
    if figures[:1] == ["x"] and _are_degrees(table, numeric[0], 90) and _are_degrees(table, numeric[1], 180):
        figures = ["latitude", "longitude", *figures[2:]]
    for column, name in zip(numeric, figures, strict=False):
        names[column] = name
    return names


def _are_degrees(table: Table, column: int, most: float) -> bool:
    values = [rough_number(cell) or 0.0 for cell in table.sample(column)]
    return max(map(abs, values)) <= most and any(round(value, 1) != value for value in values)
