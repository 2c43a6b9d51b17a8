"""The table of how demand responds to distance."""

import numpy as np

from scenarios.base.errors import InputError, SeveralErrors
from scenarios.io.tables.loading.figures import factors
from scenarios.io.tables.parsing.book import Book, Named
from scenarios.io.tables.parsing.matrices import repeats
from scenarios.model.headings import KM, Units
from scenarios.model.schema import UNLIMITED

BEYOND = 1e9  # a distance that covers any lane


def read_response(book: Book) -> tuple[dict[float, float], str | None]:
    """Each distance's factor, and the unit of the distances if their header names one."""
    for block in book.free("response"):
        table = book.table(block, "response")
        called = "response" in book.options.mapping or book.named(block, "response") == Named.EXACTLY
        if called or ({"distance", "factor"} <= table.roles.keys() and len(table.header) == 2):
            across = book.claim(table).require("distance")
            down = table.require("factor")
            distance = table.numbers(across, BEYOND, words=dict.fromkeys(UNLIMITED, BEYOND))
            doubled = repeats(np.unique(distance, return_inverse=True)[1])
            table.gaps = 0
            cause = "an earlier row has the same distance"
            SeveralErrors.raise_any([InputError(table.at(row, across), cause, "Keep one row.") for row in doubled])
            return dict(zip(distance.tolist(), factors(table, down, np.nan).tolist(), strict=True)), Units.of(
                table.header[across]
            ).length
    return {}, None


def in_unit(response: dict[float, float], own: str | None, unit: str | None) -> dict[float, float]:
    scale = KM[own] / KM[unit] if own and unit else 1
    return {distance * scale: factor for distance, factor in response.items()}
