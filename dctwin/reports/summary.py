"""A result as words, tables and data, ready for the terminal, a page, a spreadsheet or JSON."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import islice
from typing import Any, Literal

from scenarios.io.tables.writer import Formatted
from twin.recourse.statistics import Estimate

Kind = Literal["text", "amount", "share", "number"]
NUMBER_FORMATS = {"amount": "#,##0.00", "share": "0.0%"}


def show(value: object, kind: Kind = "amount") -> str:
    """A value as a reader wants it. An estimate comes with the half-width of its 95% interval."""
    if isinstance(value, Estimate):
        whole = kind == "amount" and abs(value.mean) >= 1000 and value.half_width >= 10
        spread = f"{value.half_width:,.0f}" if whole else show(value.half_width, kind)
        hidden = math.isnan(value.half_width) or value.half_width <= max(1e-9, 1e-12 * abs(value.mean))
        return show(value.mean, kind) + ("" if hidden else f" ± {spread}")
    if not isinstance(value, int | float) or kind == "text":
        return "–" if value is None else str(value)
    if not math.isfinite(value):
        return "–" if math.isnan(value) else "unlimited"
    if kind == "share":
        return f"{value:z.1%}" if abs(value) >= 0.01 or abs(value) < 5e-5 else f"{value:z.2%}"
    if kind == "number" or isinstance(value, int):
        return f"{round(value, 4) + 0:,.10g}"
    return f"{value:z,.0f}" if abs(value) >= 1000 or abs(value) < 1e-9 else f"{value:z,.2f}"


@dataclass(frozen=True)
class Listing:
    """Rows under (title, kind) columns. A cell given as (value, kind) overrides its column's kind.

    A `detail` listing is exported but not shown.
    """

    name: str
    title: str
    columns: Sequence[tuple[str, Kind]]
    rows: Sequence[Sequence[Any]]
    detail: bool = False

    def of_products(self, products: Sequence[str]) -> "Listing":
        """Only their rows, if any are named and it has such a column."""
        if not products or ("Product", "text") not in self.columns:
            return self
        return replace(
            self, rows=[row for row in self.rows if row[self.columns.index(("Product", "text"))] in products]
        )

    def shown(self, most: int | None = None) -> Iterator[list[str]]:
        for row in islice(self.rows, most):
            cells = zip(row, self.columns, strict=True)
            yield [show(*cell) if isinstance(cell, tuple) else show(cell, kind) for cell, (_, kind) in cells]

    def exported(self, formatted: bool = False) -> Iterator[list[object]]:
        """The header and raw values, with their number formats if `formatted`; a column of estimates becomes two."""
        kinds = [kind for _, kind in self.columns]
        rows = [
            [cell if isinstance(cell, tuple) else (cell, kind) for cell, kind in zip(row, kinds, strict=True)]
            for row in self.rows
        ]
        doubled = [any(isinstance(row[at][0], Estimate) for row in rows) for at in range(len(kinds))]

        def spread(pairs: Iterable[Sequence[object]]) -> list[object]:
            return [part for pair, two in zip(pairs, doubled, strict=True) for part in (pair if two else pair[:1])]

        def both(cell: object, kind: str) -> Sequence[object]:
            pair = (cell.mean, cell.half_width) if isinstance(cell, Estimate) else (cell, None)
            look = formatted and NUMBER_FORMATS.get(kind)
            return [Formatted(one, look) if look and isinstance(one, int | float) else one for one in pair]

        yield spread((title, f"{title} ±95%") for title, _ in self.columns)
        for row in rows:
            yield spread(both(*cell) for cell in row)


@dataclass
class Summary:
    """`headline` is the answer in a sentence, and `data` the object that --json prints.

    `facts` are in plain words, and `method` has those that take the model's. `tiles` are a page's few large figures.
    """

    title: str
    headline: str
    facts: list[tuple[str, str]] = field(default_factory=list)
    listings: list[Listing] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    data: dict[str, Any] = field(default_factory=dict)
    method: list[tuple[str, str]] = field(default_factory=list)
    tiles: list[tuple[str, str]] = field(default_factory=list)


def label(name: str) -> str:
    return name.replace("non_", "non-").replace("on_time", "on-time").replace("_", " ").capitalize()


def plain_data(value: Any) -> Any:
    """Data as strict JSON holds it: estimates as objects, and null for what is not finite."""
    if isinstance(value, Estimate):
        value = {"mean": value.mean, "half_width": value.half_width}
    if isinstance(value, Mapping):
        return {key: plain_data(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain_data(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
