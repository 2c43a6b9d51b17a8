"""Reads the details of each line into `Shipments`. Demand does not depend on them, so a bad cell only gets a note."""

import re
from collections import Counter
from contextlib import suppress

import numpy as np
import pyarrow as pa
from pyarrow import compute

from scenarios.base.arrays import Floats, Ints
from scenarios.base.errors import InputError
from scenarios.io.orders.encoding import EncodedColumn
from scenarios.io.orders.lines import OrderLines
from scenarios.io.orders.moments import Moments
from scenarios.io.orders.shipments import Labels, Measure, Shipments
from scenarios.io.tables.parsing.coordinates import degrees, split_point
from scenarios.io.tables.sheets.cells import as_text
from scenarios.io.tables.sheets.numbers import evident_mark, parse_number
from scenarios.model.headings import Units, words

MOST_UNEVEN = 0.02  # share of orders whose lines may differ in a figure that is the whole order's

# The size of each unit, in the first of its kind.
_GRAMS = {"g": 1.0, "kg": 1000.0, "t": 1e6, "oz": 28.349523125, "lb": 453.59237}
_MILLIMETRES = {"mm": 1.0, "cm": 10.0, "m": 1000.0, "in": 25.4, "ft": 304.8}
_SPELLINGS = {
    **dict.fromkeys(("gram", "gm", "gr", "gramo", "grama", "gramme", "gramm"), "g"),
    **dict.fromkeys(("kilo", "kilogram", "kilogramm"), "kg"),
    **dict.fromkeys(("inch", "inche"), "in"),
    **{"tonne": "t", "ounce": "oz", "pound": "lb", "feet": "ft", "metre": "m", "meter": "m"},
}
_VOLUME_UNIT = re.compile(r"(?i)(?<![a-z])(?:(cm|m|ft|in)[3³]|(cbm)|(l)(?:itres?|iters?)?)(?![a-z])")
_NUMBER_AND_UNIT = re.compile(r"(.*\d)\s*([A-Za-z]+)\.?")
_SIDES = ("length", "width", "height")


def read_shipments(lines: OrderLines, rows: Ints, moment: Moments, quantity: Floats) -> Shipments:
    """Return the details of the lines in `rows`."""
    roles = lines.table.roles
    reader = _DetailReader(lines, rows)
    origin_roles = {"name": "origin"} | {part: f"origin_{part}" for part in ("city", "region", "country", "postcode")}
    return Shipments(
        order=None if reader.order is None else reader.order[rows],
        order_ids=None if reader.order is None else lines.raw[roles["order"]].take(rows),
        weight=reader.weight(quantity) if "weight" in roles else None,
        size=reader.size(),
        volume=reader.volume() if "volume" in roles else None,
        freight=reader.freight() if "freight" in roles else None,
        service=reader.labels("service") if "service" in roles else None,
        origin={part: reader.labels(role) for part, role in origin_roles.items() if role in roles},
        origin_points=reader.origin_points(),
        ordered=moment[rows] if "delivered" in roles else None,
        delivered=reader.delivered() if "delivered" in roles else None,
    )


class _DetailReader:
    """Reads one detail at a time, for the kept `rows`. `order` numbers the orders of all rows, if they have ids."""

    def __init__(self, lines: OrderLines, rows: Ints) -> None:
        self.lines = lines
        self.table = lines.table
        self.rows = rows
        self.order = lines.order_numbers if self.table.has_order_ids else None

    def labels(self, role: str) -> Labels:
        """Return a column of text."""
        encoded = self.lines.of_order(self.table.roles[role])
        return Labels(encoded.codes[self.rows], encoded.values)

    def weight(self, quantity: Floats) -> Measure:
        """Return the weight of each line, whether the file gives that of a unit, a line or an order."""
        weight = self._measure("weight", _GRAMS, "weight_unit")
        name = self.table.words_of(self.table.roles["weight"])

        def guess() -> str:
            is_total = bool(name & {"total", "order", "package", "parcel", "shipment"})
            if is_total:
                return "order" if not name & {"line", "item"} and self._repeats_in_orders(weight.values) else "line"
            return "unit" if name & {"product", "unit", "item", "lineitem", "variant", "gram"} else "line"

        basis = self.table.decisions.decide("weight_per", guess)
        return Measure(
            self._by_line(weight.values * quantity if basis == "unit" else weight.values, basis), weight.unit
        )

    def freight(self) -> Measure:
        """Return the freight of each line. What an export repeats on each line of an order is counted once."""
        column = self.table.roles["freight"]
        encoded = self.lines.of_line(column)
        paid = self._numbers(encoded, column, encoded.values)[encoded.codes]
        name = self.table.words_of(column)
        has_item_ids = any(self.table.words_of(one) >= {"order", "item", "id"} for one in self.table.unused)
        is_by_line = bool(name & {"line", "item"}) or (has_item_ids and name == {"shipping", "price"})  # as Amazon's is

        def guess() -> str:
            is_repeated = not is_by_line and self._repeats_in_orders(paid, across_products="order" not in name)
            return "order" if is_repeated else "line"

        basis = self.table.decisions.decide("freight_per", guess)
        stated = (self.table.header[column], *encoded.values[:20], *self._unit_cells({"currency"}))
        currencies = {Units.of(text).currency for text in stated} - {None}
        unit = currencies.pop() if len(currencies) == 1 else None
        return Measure(self._by_line(paid * Units.of(self.table.header[column]).scale, basis), unit)

    def size(self) -> Measure | None:
        """Return the three sides, from their own columns or from cells such as `30 x 20 x 10 cm`."""
        if self.table.has_all(*_SIDES):
            sides = [self._measure(role, _MILLIMETRES, "size_unit") for role in _SIDES]
        elif "dimensions" in self.table.roles:
            sides = [self._measure("dimensions", _MILLIMETRES, "size_unit", side) for side in range(len(_SIDES))]
        else:
            return None
        unit = next((side.unit for side in sides if side.unit), None)
        factors = [_MILLIMETRES[side.unit] / _MILLIMETRES[unit] if unit and side.unit else 1 for side in sides]
        return Measure(np.column_stack([side.values[self.rows] for side in sides]) * factors, unit)

    def volume(self) -> Measure:
        """Return the volume, in the unit that its header states."""
        column = self.table.roles["volume"]
        encoded = self.lines.of_line(column)
        found = _VOLUME_UNIT.search(self.table.header[column])
        unit = found[0].lower().replace("³", "3").replace("cbm", "m3") if found else None
        values = self._numbers(encoded, column, encoded.values)[encoded.codes[self.rows]]
        return Measure(values, "l" if found and found[3] else unit)

    def origin_points(self) -> Floats | None:
        """Return the coordinates of each line's origin, with NaN for those that are missing or impossible."""
        roles = ("origin_latitude", "origin_longitude")
        is_one_cell = not self.table.has_all(*roles)
        if is_one_cell and "origin_point" not in self.table.roles:
            return None
        axes = []
        for axis, role in enumerate(roles):
            column = self.table.roles["origin_point" if is_one_cell else role]
            encoded = self.lines.of_order(column)
            cells = [split_point(text)[axis] if is_one_cell else text for text in encoded.values]
            texts = [as_text(degrees(cell, ("NS", "EW")[axis])).replace(",", ".") for cell in cells]
            axes.append(self._numbers(encoded, column, texts)[encoded.codes[self.rows]])
        points = np.column_stack(axes)
        points[~(np.abs(points) <= (90, 180)).all(axis=1) | ~points.any(axis=1)] = np.nan
        return points

    def delivered(self) -> Moments | None:
        """Return when each line arrived, or None if the column cannot be read."""
        try:
            return self.lines.moments(self.table.roles["delivered"])[self.rows]
        except InputError as error:
            self.table.findings.note_at(error.location, f"{error.cause}, so delivery dates are not kept.")
            return None

    def _repeats_in_orders(self, values: Floats, across_products: bool = False) -> bool:
        """Tell whether the lines of nearly every order agree in a figure, or leave it to one of them.

        With `across_products`, orders of a single product are no evidence, since each unit may have cost the same.
        """
        if self.order is None:
            return False
        filled = np.flatnonzero(~np.isnan(values))
        order = self.order[filled]
        one_row = np.zeros(self.lines.count, dtype=int)
        one_row[order] = filled
        is_paid = np.bincount(order, values[filled] != 0, self.lines.count) > 0
        is_evidence = is_paid & (np.bincount(self.order, minlength=self.lines.count) > 1)
        if across_products and "product" in self.table.roles:
            product = self.lines.products.codes
            is_evidence &= np.bincount(self.order, product != product[one_row[self.order]], self.lines.count) > 0
        is_uneven = np.bincount(order, values[filled] != values[one_row[order]], self.lines.count) > 0
        return bool(is_evidence.any() and is_uneven[is_evidence].mean() <= MOST_UNEVEN)

    def _by_line(self, values: Floats, basis: str) -> Floats:
        """Return a figure for the kept rows. If it is the whole order's, share it equally among them."""
        if basis != "order" or self.order is None:
            return values[self.rows]
        filled = np.flatnonzero(~np.isnan(values))[::-1]  # backwards, so that an order's first figure holds
        of_order = np.full(self.lines.count, np.nan)
        of_order[self.order[filled]] = values[filled]
        order = self.order[self.rows]
        return np.asarray(of_order[order] / np.bincount(order)[order])

    def _measure(self, role: str, sizes: dict[str, float], decision: str, side: int | None = None) -> Measure:
        """Read weights or lengths for all rows. Cells in several units are brought to the commonest."""
        column = self.table.roles[role]
        encoded = self.lines.of_line(column)
        split = [_NUMBER_AND_UNIT.fullmatch(text) for text in encoded.values]
        cell_units = [_unit_in(found[2], sizes) if found else "" for found in split]
        texts = [
            found[1] if found and unit else text
            for found, unit, text in zip(split, cell_units, encoded.values, strict=True)
        ]
        if side is not None:
            texts = [[*re.split(r"\s*[xX×*]\s*", text), "", ""][side] for text in texts]
        commonest = Counter(filter(None, cell_units)).most_common(1)
        beside = {
            _unit_in(text, sizes) for text in self._unit_cells({"weight" if role == "weight" else "dimension", "unit"})
        }
        stated = _unit_in(self.table.header[column], sizes) or (beside.pop() if len(beside) == 1 else "")
        decided = self.table.decisions.decide(decision, lambda: "")
        unit = decided or stated or (commonest[0][0] if commonest else "")
        factors = [sizes[one] / sizes[unit] if one else 1.0 for one in cell_units]
        return Measure((self._numbers(encoded, column, texts) * factors)[encoded.codes], unit or None)

    def _unit_cells(self, name: set[str]) -> list[str]:
        """Return some distinct cells of the column that has this name, such as "Currency", if there is one."""
        columns = [column for column in self.table.unused if self.table.words_of(column) >= name]
        return sorted(set(self.table.values(columns[0]))) if columns else []

    def _numbers(self, encoded: EncodedColumn, column: int, texts: list[str]) -> Floats:
        """Read one text for each of a column's distinct values as a number, or as NaN if it is none."""
        by_delimiter = "comma" if self.table.block.sheet.delimiter == ";" else "point"
        mark = evident_mark(texts) or self.table.options.decimal or by_delimiter
        if mark == "point":
            with suppress(pa.ArrowInvalid):
                plain = compute.cast(pa.array([text or "nan" for text in texts]), pa.float64()).to_numpy()
                return np.asarray(np.where(np.isfinite(plain), plain, np.nan))
        values = np.array([parse_number(text, mark) for text in texts], dtype=float)
        unread = [
            code
            for code in np.flatnonzero(np.isnan(values)).tolist()
            if texts[code] not in ("", self.table.header[column])
        ]
        if unread:
            location = self.lines.file.at(encoded.first_row(unread[0]), column)
            count = np.isin(encoded.codes, unread).sum()
            self.table.findings.note_at(
                location, f"'{texts[unread[0]]}' is no number. {count:,} such cells count as empty."
            )
        return np.where(np.isfinite(values), values, np.nan)


def _unit_in(text: str, sizes: dict[str, float]) -> str:
    """Return the last unit among `sizes` that a text names, or "". In "Length in cm", "in" is no unit."""
    units = [_SPELLINGS.get(word, word) for word in words(text)]
    return next((unit for unit in reversed(units) if unit in sizes), "")
