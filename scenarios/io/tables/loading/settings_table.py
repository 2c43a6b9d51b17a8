"""A table of settings, one to a row."""

from dataclasses import replace
from difflib import get_close_matches
from typing import Any

import numpy as np

from scenarios.base.errors import InputError, nearest, some
from scenarios.io.tables.findings import choices
from scenarios.io.tables.parsing.book import Book, Named
from scenarios.io.tables.parsing.table import Table
from scenarios.io.tables.sheets.cells import as_text
from scenarios.model.headings import Units, plain
from scenarios.model.schema import NO_VALUE
from scenarios.model.settings import TableSettings

MISSPELT = 0.8  # likeness to a setting from which an unknown one is a fault, and not just another row
_ALSO = {"outsourcingcost": "gamma", "maxsites": "max_open", "inboundcostperkm": "inbound_rate"}
_ALSO |= {"servicelevel": "service", "sellingprice": "price", "priceelasticity": "elasticity", "units": "unit"}
_ALSO |= {f"{cost}per{length}": "rate" for cost in ("cost", "costperunit", "rate") for length in ("km", "mile")}


_NEVER_MISSPELT = {"unit", "units", "price", "profit", "current", "growth", "service", "response"}


def _fields() -> dict[str, str]:
    return {plain(name): name for name in TableSettings.rows()} | _ALSO


def read_settings(book: Book) -> dict[str, Any]:
    """From the table that is called so or hints at it, if any of its rows is a setting or nearly one."""
    offers = []
    for block in book.free("settings"):
        if "settings" in book.options.mapping or book.named(block, "settings") > Named.NOT:
            headless = plain(block.header[0]) in _fields()
            table = book.table(replace(block, rows=[block.top, *block.rows]) if headless else block, "settings")
            table.block = block
            table.roles = {"setting": 0, "value": 1} | table.roles if len(table.header) > 1 else {}
            if table.roles and any(_meant(as_text(cell)) for cell in table.cells(table.roles["setting"])):
                offers.append(table)
    if len(offers) > 1:
        labels = [table.block.label for table in offers]
        cause = f"several tables could hold the settings: {some(labels)}"
        raise InputError(book.where, cause, f"Choose with {choices('settings', labels)}.")
    return _read(book.claim(offers[0])) if offers else {}


def _meant(key: str) -> bool:
    """Words as short as `unit` are too like others to be taken for misspelt."""
    return plain(key) in _fields() or bool(
        get_close_matches(plain(key), _fields().keys() - _NEVER_MISSPELT, 1, MISSPELT)
    )


def _read(whole: Table) -> dict[str, Any]:
    fields = _fields()
    names = whole.require("setting")
    column = whole.require("value")
    if others := [key for key in whole.texts(names, required=False) if key and not _meant(key)]:
        whole.findings.note(f"{whole.where}: ignored rows, which are not settings: {some(others)}.")
    table = whole.take([row for row in whole.rows if _meant(as_text(row.cells[names]))])
    keys = table.texts(names)
    texts = table.texts(column, required=False)
    for row, key in enumerate(keys):
        if plain(key) not in fields:
            raise InputError(table.at(row, column), f"unknown setting '{key}'", nearest(key, TableSettings.rows()))
    meant = [fields[plain(key)] for key in keys]
    table.take([row for row, name in zip(table.rows, meant, strict=True) if not TableSettings.is_list(name)]).ids(names)
    cells = ["" if TableSettings.is_text(name) else cell for cell, name in zip(table.cells(column), meant, strict=True)]
    numbers = table.percentages(column, np.nan, cells=cells)
    values: dict[str, Any] = {}
    for row, (name, text) in enumerate(zip(meant, texts, strict=True)):
        if text.casefold() not in NO_VALUE:
            written = text if name in ("current", "currency", "unit") else text.casefold()
            value: Any = written if np.isnan(numbers[row]) else float(numbers[row])
            entry = {name: (*values.get(name, ()), value) if TableSettings.is_list(name) else value}
            values |= TableSettings.parse(entry, table.at(row, column)).model_dump(exclude_unset=True)
            values |= {"rate_length": Units.of(keys[row]).length} if name == "rate" else {}
    return values
