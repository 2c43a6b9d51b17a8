"""Dates in the spellings that exports use."""

import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime, timedelta

from dateutil import parser

from scenarios.base.errors import InputError
from scenarios.base.progress import counted
from scenarios.io.tables.sheets import Cell
from scenarios.io.tables.table import Table

_DAY_AND_MONTH = re.compile(r"(?<![\d:./-])(\d\d?)([-/. ]) ?(\d\d?)\2 ?(?:\d{4}|\d\d)(?![\d:])")
_SPREADSHEET_EPOCH = datetime(1899, 12, 30)
_FILLERS = (
    datetime(2000, 1, 1),
    datetime(2004, 3, 20),
)  # over a week apart, so that a weekday cannot stand in for a day


def read_dates(table: Table, column: int) -> list[datetime]:
    """Clock times as written: a time zone is dropped, so that an order stays on its local day."""
    day_first = _day_comes_first(table, column)
    dates = []
    for row, cell in enumerate(counted("Dates", table.cells(column), len(table.rows))):
        try:
            dates.append(_parse(cell, day_first).replace(tzinfo=None))
        except (ValueError, ArithmeticError):
            raise InputError(table.at(row, column), f"'{cell}' is not a date", "Write it as 2024-01-31.") from None
    return dates


def _day_comes_first(table: Table, column: int) -> bool:
    if table.options.date_order:
        if any(isinstance(cell, str) and _DAY_AND_MONTH.search(cell) for cell in table.cells(column)):
            table.needed.add("date_order")
        return table.options.date_order == "dmy"
    doubtful = None
    for row, cell in enumerate(table.cells(column)):
        if isinstance(cell, str) and (match := _DAY_AND_MONTH.search(cell)):
            first, second = int(match[1]), int(match[3])
            if max(first, second) > 12:
                return first > 12
            if doubtful is None and first != second:
                doubtful = row, cell
    if doubtful:
        cause = f"'{doubtful[1]}' could have the day or the month first"
        raise InputError(table.at(doubtful[0], column), cause, "Say which with --date-order dmy or mdy.")
    return False


def _parse(cell: Cell, day_first: bool) -> datetime:
    if isinstance(cell, datetime):
        return cell
    text = f"{cell:.15g}" if isinstance(cell, float) else cell
    if re.fullmatch(r"[2-6]\d{4}([.,]\d+)?", text):
        return _SPREADSHEET_EPOCH + timedelta(seconds=round(float(text.replace(",", ".")) * 86_400))
    try:
        return datetime.fromisoformat(text)
    except ValueError:
        pass
    if re.fullmatch(r"\d{6}", text):
        raise ValueError("year, month and day could stand in any order")
    match = _DAY_AND_MONTH.search(text)
    one, other = (
        parser.parse(text, default=filler, dayfirst=bool(match) and day_first, ignoretz=True) for filler in _FILLERS
    )
    if one != other or (match and one.day != int(match[1 if day_first else 3])):
        raise ValueError("part of the date is missing, or it is in another order than the rest")
    return one


def chronological(labels: Sequence[str]) -> tuple[int, ...] | None:
    """Positions from earliest to latest, if the labels are dates or differ only in numbers such as "2024-W07"."""
    numbers = [tuple(map(int, re.findall(r"\d{1,18}", label))) for label in labels]
    if len({re.sub(r"\d+", "0", label) for label in labels}) == 1 and numbers[0]:
        years = [at for at in range(len(numbers[0])) if all(1900 < parts[at] < 2200 for parts in numbers)]
        if len(numbers[0]) == 1 or years[:1] == [0] or (years and len(numbers[0]) == 2):
            keys = [(*(parts[at] for at in years), *parts) for parts in numbers]
            return tuple(sorted(range(len(labels)), key=keys.__getitem__))
    orders = set()
    for day_first in (True, False):
        with suppress(ValueError, ArithmeticError):
            days = [_parse(_first_of_month(label), day_first).replace(tzinfo=None) for label in labels]
            orders.add(tuple(sorted(range(len(labels)), key=days.__getitem__)))
    return orders.pop() if len(orders) == 1 else None


def _first_of_month(label: str) -> str:
    return f"1 {label}" if re.fullmatch(r"[A-Za-z]+[ -]\d{4}", label) else label
