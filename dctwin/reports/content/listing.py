"""A listing is a table in a report. It holds values, which each output formats in its own way."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import islice
from typing import Any, Self

from dctwin.reports.content.formatting import Kind, show
from scenarios.io.tables.writer import Formatted
from twin.recourse.statistics import Estimate

NUMBER_FORMATS = {"amount": "#,##0.00", "share": "0.0%"}  # of a workbook's cells, by kind


@dataclass(frozen=True)
class Column:
    """A column has a title and a kind of value. Code that looks for a column goes by its `key`."""

    title: str
    kind: Kind = "amount"
    key: str = ""


PRODUCT = Column("Product", "text", key="product")


@dataclass(frozen=True, slots=True)
class Cell:
    """A value whose kind differs from its column's, such as a share among amounts."""

    value: Any
    kind: Kind


@dataclass(frozen=True)
class Listing:
    """Rows of values under columns.

    Attributes:
        name: its key, which also names its sheet, file or DataFrame.
        rows: each has a value or a `Cell` for every column.
        detail: whether it is only exported, and not shown.
    """

    name: str
    title: str
    columns: Sequence[Column]
    rows: Sequence[Sequence[Any]]
    detail: bool = False

    @classmethod
    def of_columns(cls, name: str, title: str, columns: Mapping[Column, Sequence[Any]], detail: bool = False) -> Self:
        """Build a listing from the values of each column."""
        return cls(name, title, list(columns), list(zip(*columns.values(), strict=True)), detail)

    def of_products(self, products: Sequence[str]) -> Self:
        """Keep only the rows of these products. Without any, or without a column of products, keep all rows."""
        keys = [column.key for column in self.columns]
        if not products or PRODUCT.key not in keys:
            return self
        position = keys.index(PRODUCT.key)
        return replace(self, rows=[row for row in self.rows if row[position] in products])

    def shown(self, most: int | None = None) -> Iterator[list[str]]:
        """Yield the first `most` rows as text for a reader."""
        for row in islice(self.rows, most):
            yield [show(cell.value, cell.kind) for cell in self._cells(row)]

    def exported(self, formatted: bool = False) -> Iterator[list[object]]:
        """Yield the header and then each row's raw values, with their number formats if `formatted`.

        A column of estimates becomes two: the means, and the half-widths of their intervals.
        """
        rows = [self._cells(row) for row in self.rows]
        has_estimates = [
            any(isinstance(row[position].value, Estimate) for row in rows) for position in range(len(self.columns))
        ]
        header: list[object] = []
        for column, doubled in zip(self.columns, has_estimates, strict=True):
            header += [column.title, f"{column.title} ±95%"] if doubled else [column.title]
        yield header
        for row in rows:
            values: list[object] = []
            for cell, doubled in zip(row, has_estimates, strict=True):
                parts = _mean_and_half_width(cell.value) if doubled else [cell.value]
                values += [_with_format(part, cell.kind) for part in parts] if formatted else parts
            yield values

    def _cells(self, row: Sequence[Any]) -> list[Cell]:
        return [
            value if isinstance(value, Cell) else Cell(value, column.kind)
            for value, column in zip(row, self.columns, strict=True)
        ]


def _mean_and_half_width(value: object) -> list[object]:
    return [value.mean, value.half_width] if isinstance(value, Estimate) else [value, None]


def _with_format(value: object, kind: Kind) -> object:
    if kind in NUMBER_FORMATS and isinstance(value, int | float):
        return Formatted(value, NUMBER_FORMATS[kind])
    return value
