"""Reading the table of how demand responds to distance."""

from dataclasses import dataclass

import numpy as np

from scenarios.io.tables.loading.figures import factors
from scenarios.io.tables.parsing.book import Book
from scenarios.io.tables.parsing.ids import repeats
from scenarios.io.tables.parsing.table import Table
from scenarios.model.headings import KM, Units
from scenarios.model.schema import UNLIMITED

BEYOND = 1e9  # a distance that covers any lane


@dataclass(frozen=True)
class Response:
    """The factor on demand up to each distance. `length_unit` is that of the distances, if their header names one."""

    factors: dict[float, float]
    length_unit: str | None

    def factors_in(self, length_unit: str | None) -> dict[float, float]:
        """Return the factors with their distances in another unit, if both units are known."""
        scale = KM[self.length_unit] / KM[length_unit] if self.length_unit and length_unit else 1
        return {distance * scale: factor for distance, factor in self.factors.items()}


def read_response(book: Book) -> Response | None:
    """Read the first table that is called a response, or that has just a distance and a factor."""
    for table in book.candidate_tables("response"):
        if book.is_declared(table) or (table.has_all("distance", "factor") and len(table.header) == 2):
            return _read(book.claim(table))
    return None


def _read(table: Table) -> Response:
    distance_column = table.require("distance")
    factor_column = table.require("factor")
    with table.gaps_uncounted():
        distances = table.numbers(distance_column, BEYOND, words=dict.fromkeys(UNLIMITED, BEYOND))
    _, ranks = np.unique(distances, return_inverse=True)
    repeated = dict.fromkeys(repeats(ranks), "an earlier row has the same distance")
    table.refuse_cells(distance_column, repeated, "Keep one row.")
    pairs = zip(distances.tolist(), factors(table, factor_column, np.nan).tolist(), strict=True)
    return Response(dict(pairs), Units.of(table.header[distance_column]).length)
