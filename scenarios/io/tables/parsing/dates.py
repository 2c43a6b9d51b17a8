"""Dates in the spellings that exports use."""

import re
from collections import defaultdict
from collections.abc import Callable, Sequence
from contextlib import suppress
from datetime import datetime, timedelta

from dateutil import parser

from scenarios.base.errors import InputError, SeveralErrors
from scenarios.base.progress import counted
from scenarios.io.tables.findings import Findings

COMPACT = 5  # times shorter that one reading's span must be than another's to be the right one

_DAY_AND_MONTH = re.compile(r"(?<![\d:./-])(\d\d?)([-/. ]) ?(\d\d?)\2 ?(\d{4}|\d\d)(?![\d:])")
_UNIX_EPOCH = datetime(1970, 1, 1)
_SPREADSHEET_EPOCH = datetime(1899, 12, 30)
_FILLERS = (
    datetime(2000, 1, 1),
    datetime(2004, 3, 20),
)  # over a week apart, so that a weekday cannot stand in for a day


def read_dates(
    texts: Sequence[str], where: Callable[[int], str], order: str | None, findings: Findings
) -> list[datetime]:
    """Clock times as written: a time zone is dropped, so that an order stays on its local day."""
    matches = {at: match for at, text in enumerate(texts) if (match := _DAY_AND_MONTH.search(text))}
    if order and matches:
        findings.needed.add("date_order")
    order = order or _order(texts, matches, where)
    dates = []
    faults = []
    for at, text in enumerate(counted("Dates", texts, len(texts))):
        try:
            dates.append(_parse(_year_first(matches[at]) if order == "ymd" and at in matches else text, order == "dmy"))
        except (ValueError, ArithmeticError):
            faults.append((at, f"'{text}' is not a date"))
    SeveralErrors.raise_any([InputError(where(at), cause, "Write it as 2024-01-31.") for at, cause in faults[:20]])
    return _unflipped(texts, [date.replace(tzinfo=None) for date in dates], where, findings)


def _year_first(match: re.Match[str]) -> str:
    return f"{match.string[: match.start()]}20{match[1]}-{match[3]}-{match[4]}{match.string[match.end() :]}"


def _order(texts: Sequence[str], matches: dict[int, re.Match[str]], where: Callable[[int], str]) -> str:
    """Of day, month and year, as the dates themselves show it."""
    numbers = [(int(match[1]), int(match[3]), int(match[4])) for match in matches.values()]
    if numbers and all(len(match[1]) == len(match[4]) == 2 for match in matches.values()):
        possible = all(1 <= month <= 12 and 1 <= day <= 31 for _, month, day in numbers)
        first, last = (max(part) - min(part) for part in list(zip(*numbers, strict=True))[::2])
        if possible and last > COMPACT * first:
            return "ymd"
        if possible and first <= COMPACT * last and all(match[2] == "-" for match in matches.values()):
            at = next(iter(matches))
            cause = f"'{texts[at]}' could have the year first or last"
            raise InputError(where(at), cause, "Say which with --date-order ymd, dmy or mdy.")
    for one, other, _ in numbers:
        if max(one, other) > 12:
            return "dmy" if one > 12 else "mdy"
    for at, (one, other, _) in zip(matches, numbers, strict=True):
        if one != other:
            cause = f"'{texts[at]}' could have the day or the month first"
            raise InputError(where(at), cause, "Say which with --date-order dmy or mdy.")
    return "mdy"


def _unflipped(
    texts: Sequence[str], dates: list[datetime], where: Callable[[int], str], findings: Findings
) -> list[datetime]:
    """A spreadsheet in another locale converts just the dates whose day could be a month, and gets those wrong."""
    spellings = defaultdict(list)
    for at, text in enumerate(texts):
        spellings[re.sub(r"\d+", "9", re.sub(r"\d{4}", "Y", text))[:5]].append(at)
    converted = [at for rows in spellings.values() if all(dates[at].day <= 12 for at in rows) for at in rows]
    left = [dates[at] for at in set(range(len(dates))).difference(converted)]
    if not (converted and left) or any(date.day <= 12 for date in left):
        return dates
    flipped = list(dates)
    for at in converted:
        flipped[at] = dates[at].replace(month=dates[at].day, day=dates[at].month)

    def distance(days: list[datetime]) -> int:
        return sum(min(abs((days[at] - other).days) for other in left) for at in converted[:200])

    if distance(flipped) >= distance(dates):
        return dates
    at = next(at for at in converted if flipped[at] != dates[at])
    findings.note(
        f"{where(at)}: a spreadsheet seems to have swapped day and month in the dates that it could convert. They are "
        f"swapped back, so that {dates[at]:%Y-%m-%d} is {flipped[at]:%Y-%m-%d}."
    )
    return flipped


def _parse(text: str, day_first: bool) -> datetime:
    if re.fullmatch(r"1\d{9}(\d{3})?", text):
        return _UNIX_EPOCH + timedelta(seconds=int(text[:10]))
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
