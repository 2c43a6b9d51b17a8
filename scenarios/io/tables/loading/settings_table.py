"""Reading a table of settings, one to a row."""

from dataclasses import dataclass, field, replace
from difflib import get_close_matches
from functools import cache
from typing import Any

import numpy as np

from scenarios.base.errors import InputError, nearest, some
from scenarios.io.tables.detection.preferences import visible_if_any
from scenarios.io.tables.parsing.blocks import Block
from scenarios.io.tables.parsing.book import Book
from scenarios.io.tables.parsing.table import Table
from scenarios.io.tables.sheets.cells import as_text, is_value
from scenarios.model.headings import KM, Units, plain
from scenarios.model.schema import NO_VALUE
from scenarios.model.settings import TableSettings

MISSPELT = 0.8  # likeness to a setting from which an unknown one is a fault, and not just another row
_SYNONYMS = {
    "outsourcingcost": "gamma",
    "maxsites": "max_open",
    "inboundcostperkm": "inbound_rate",
    "inboundcostpermile": "inbound_rate",
    "servicelevel": "service",
    "sellingprice": "price",
    "priceelasticity": "elasticity",
    "units": "unit",
    **{f"{cost}per{length}": "rate" for cost in ("cost", "costperunit", "rate") for length in ("km", "mile")},
}
# These are too like other words for those to be taken as their misspellings.
_NEVER_MISSPELT = {"unit", "units", "price", "profit", "current", "growth", "service", "response"}
_CASE_MATTERS = ("current", "currency", "unit")


@dataclass(frozen=True)
class Tariff:
    """How distances become costs. Each figure is None unless it was given.

    Attributes:
        rate: the cost of a unit for each unit of distance.
        inbound_rate: the same for lanes to sites.
        road_factor: the length of a road, as a multiple of the straight line.
        rate_length, inbound_length: the unit of distance that each rate's row names, as `Cost per mile` does.
    """

    rate: float | None = None
    inbound_rate: float | None = None
    road_factor: float | None = None
    rate_length: str | None = None
    inbound_length: str | None = None

    def rate_for(self, length: str | None) -> float | None:
        """Return the rate for distances in this unit. If either unit is not known, they are taken to agree."""
        return _converted(self.rate, self.rate_length, length)

    def inbound_rate_for(self, length: str | None) -> float | None:
        """Return the rate of lanes to sites in the same way, which is the general rate unless they have their own."""
        if self.inbound_rate is None:
            return self.rate_for(length)
        return _converted(self.inbound_rate, self.inbound_length, length)


def _converted(rate: float | None, own_length: str | None, length: str | None) -> float | None:
    if rate is None or own_length is None or length is None:
        return rate
    return rate * (KM[length] / KM[own_length])


@dataclass(frozen=True)
class StatedSettings:
    """What a table of settings says. Some of it guides the reading, and the rest is passed on.

    Attributes:
        current: today's sites.
        defaults: the values for `Settings`, by name.
    """

    period: str | None = None
    currency: str | None = None
    unit: str | None = None
    tariff: Tariff = Tariff()
    current: tuple[str, ...] = ()
    defaults: dict[str, Any] = field(default_factory=dict)


def read_settings(book: Book) -> StatedSettings:
    """Read the table whose name hints at settings, if any of its rows is a setting or nearly one."""
    blocks = [
        one for one in book.candidates("settings") if book.is_mapped("settings") or book.is_hinted(one, "settings")
    ]
    tables = [_as_settings(book, block) for block in blocks if len(block.header) > 1]
    tables = [table for table in tables if any(map(_is_setting, table.texts(table.roles["setting"], required=False)))]
    tables = [table for table in tables if book.is_declared(table) or _has_values(table)]
    tables = visible_if_any(tables, lambda table: table.block)
    if len(tables) > 1:
        raise book.ambiguity("settings", tables)
    return _read(book.claim(tables[0])) if tables else StatedSettings()


@cache
def _setting_by_spelling() -> dict[str, str]:
    return {plain(name): name for name in TableSettings.rows()} | _SYNONYMS


def _as_settings(book: Book, block: Block) -> Table:
    """Return the block as a table of names and values. It may have no header."""
    has_header = plain(block.header[0]) not in _setting_by_spelling()
    table = book.table(block if has_header else replace(block, rows=[block.top, *block.rows]), "settings")
    table.block = block
    table.roles = {"setting": 0, "value": 1} | table.roles
    return table


def _has_values(table: Table) -> bool:
    """Return whether it pairs names with values, and is not a table of other things that begins with such a name."""
    return len(table.header) == 2 or "value" in table.fits or any(map(is_value, table.cells(table.roles["value"])))


def _is_setting(label: str) -> bool:
    """Return whether the label is the name of a setting, or a misspelling of one."""
    spellings = _setting_by_spelling().keys()
    return plain(label) in spellings or bool(get_close_matches(plain(label), spellings - _NEVER_MISSPELT, 1, MISSPELT))


def _read(whole: Table) -> StatedSettings:
    label_column = whole.require("setting")
    value_column = whole.require("value")
    others = [label for label in whole.texts(label_column, required=False) if label and not _is_setting(label)]
    if others:
        whole.note(f"ignored rows, which are not settings: {some(others)}.")
    table = whole.take([row for row in whole.rows if _is_setting(as_text(row.cells[label_column]))])
    labels = table.texts(label_column)
    names = []
    for row, label in enumerate(labels):
        if plain(label) not in _setting_by_spelling():
            fix = nearest(label, TableSettings.rows())
            raise InputError(table.at(row, value_column), f"unknown setting '{label}'", fix)
        names.append(_setting_by_spelling()[plain(label)])
    single_valued = [row for row, name in zip(table.rows, names, strict=True) if not TableSettings.is_list(name)]
    table.take(single_valued).ids(label_column)  # refuses one that is repeated

    values: dict[str, Any] = {}
    lengths = {name: Units.of(label).length for name, label in zip(names, labels, strict=True)}
    for row, value in _values_by_row(table, value_column, names).items():
        name = names[row]
        entry = (*values.get(name, ()), value) if TableSettings.is_list(name) else value
        values |= TableSettings.parse({name: entry}, table.at(row, value_column)).model_dump(exclude_unset=True)
    return StatedSettings(
        period=values.pop("period", None),
        currency=values.pop("currency", None),
        unit=values.pop("unit", None),
        tariff=Tariff(
            values.pop("rate", None),
            values.pop("inbound_rate", None),
            values.pop("road_factor", None),
            lengths.get("rate"),
            lengths.get("inbound_rate"),
        ),
        current=values.pop("current", ()),
        defaults=values,
    )


def _values_by_row(table: Table, column: int, names: list[str]) -> dict[int, str | float]:
    """Return the value of each row that has one: text or a number, as the setting in `names` takes it."""
    cells = ["" if TableSettings.is_text(name) else cell for cell, name in zip(table.cells(column), names, strict=True)]
    numbers = table.percentages(column, np.nan, cells=cells)
    values: dict[int, str | float] = {}
    for row, text in enumerate(table.texts(column, required=False)):
        if text.casefold() in NO_VALUE:
            continue
        if np.isnan(numbers[row]):
            values[row] = text if names[row] in _CASE_MATTERS else text.casefold()
        else:
            values[row] = float(numbers[row])
    return values
