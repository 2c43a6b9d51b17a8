"""Demand that simulation tools export inside one cell, as in `PeriodicDemand[period::7;quantity::40]`."""

import re

from scenarios.io.tables.parsing.book import Book
from scenarios.io.tables.sheets.cells import Cell, as_text

_PERIODIC = re.compile(r"(?i)periodic ?demand\[(.*)\]")
_PARAMETER = re.compile(r"(\w+)::(\d+(?:\.\d+)?)(?=;|$)")


def unpack_periodic_demand(book: Book) -> None:
    """Replace each column of periodic orders by the mean demand for one of the tool's units of time."""
    for block in list(book.unread):
        for column, first in enumerate(block.rows[0].cells[: len(block.header)]):
            if _mean_demand(first) is None:
                continue
            rows = [row.with_cells(list(row.cells)) for row in block.rows]
            for row in rows:
                mean = _mean_demand(row.cells[column])
                row.cells[column] = row.cells[column] if mean is None else mean
            header = [*block.header[:column], "Demand", *block.header[column + 1 :]]
            book.put_in_place_of(block, block.with_content(header, rows))
            text = f"the demand is each quantity in '{block.header[column]}' divided by its period."
            book.findings.note_at(block.location, text)
            break


def _mean_demand(cell: Cell) -> float | None:
    """Return the quantity divided by the period, if the cell gives both as plain numbers."""
    match = _PERIODIC.fullmatch(as_text(cell))
    parameters = {name.lower(): float(value) for name, value in _PARAMETER.findall(match[1])} if match else {}
    if parameters.get("period") and "quantity" in parameters:
        return parameters["quantity"] / parameters["period"]
    return None
