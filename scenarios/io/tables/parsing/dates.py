"""Dates in the spellings that exports use."""

import re
from collections import defaultdict
from collections.abc import Callable, Sequence
from contextlib import suppress
from datetime import datetime, timedelta

from dateutil import parser

from scenarios.base.errors import InputError, SeveralErrors
from scenarios.base.location import Location
from scenarios.base.progress import counted
from scenarios.io.tables.findings import Findings

COMPACT = 5  # times shorter that one reading's span must be than another's to be the right one

_ORDER_FLAG = ("--date-order",)
# Three numbers as in 31/01/2024. Its groups are the first, the separator, the second and the third.
_DAY_AND_MONTH = re.compile(r"(?<![\d:./-])(\d\d?)([-/. ]) ?(\d\d?)\2 ?(\d{4}|\d\d)(?![\d:])")
_UNIX_EPOCH = datetime(1970, 1, 1)
_SPREADSHEET_EPOCH = datetime(1899, 12, 30)
# A date is parsed with each of these for its missing parts, and is complete if both agree. They are over a week
# apart, so that a weekday cannot stand in for a day.
_FILLERS = (datetime(2000, 1, 1), datetime(2004, 3, 20))


def read_dates(
    texts: Sequence[str], where: Callable[[int], object], order: str | None, findings: Findings
) -> list[datetime]:
    """Return the clock times as written. A time zone is dropped, so that an order stays on its local day.

    `where` gives the location of a text by its index. `order` is "dmy", "mdy" or "ymd", or None to detect it.
    """
    matches = {at: match for at, text in enumerate(texts) if (match := _DAY_AND_MONTH.search(text))}
    if order and matches:
        findings.needed.add("date_order")
    order = order or _detect_order(texts, matches, where)
    dates = []
    faults = []
    for at, text in enumerate(counted("Dates", texts, len(texts))):
        spelling = _year_first(matches[at]) if order == "ymd" and at in matches else text
        try:
            dates.append(_parse(spelling, day_first=order == "dmy"))
        except (ValueError, ArithmeticError):
            faults.append((at, f"'{text}' is not a date"))
    SeveralErrors.raise_any([InputError(where(at), cause, "Write it as 2024-01-31.") for at, cause in faults[:20]])
    return _with_swaps_undone(texts, [date.replace(tzinfo=None) for date in dates], where, findings)


def _year_first(match: re.Match[str]) -> str:
    """Return the text with a date such as 24/01/31 written as 2024-01-31."""
    return f"{match.string[: match.start()]}20{match[1]}-{match[3]}-{match[4]}{match.string[match.end() :]}"


def _detect_order(texts: Sequence[str], matches: dict[int, re.Match[str]], where: Callable[[int], object]) -> str:
    """Return the order of day, month and year that the dates themselves show, or refuse them if they show none."""
    numbers = [(int(match[1]), int(match[3]), int(match[4])) for match in matches.values()]
    has_short_years = all(len(match[1]) == len(match[4]) == 2 for match in matches.values())
    if numbers and has_short_years and all(1 <= month <= 12 and 1 <= day <= 31 for _, month, day in numbers):
        firsts, _, lasts = zip(*numbers, strict=True)
        first_range = max(firsts) - min(firsts)  # the year is the number that varies least
        last_range = max(lasts) - min(lasts)
        if last_range > COMPACT * first_range:
            return "ymd"
        if first_range <= COMPACT * last_range and all(match[2] == "-" for match in matches.values()):
            at = next(iter(matches))
            cause = f"'{texts[at]}' could have the year first or last"
            raise InputError(where(at), cause, "Say which with --date-order ymd, dmy or mdy.", flags=_ORDER_FLAG)
    for one, other, _ in numbers:
        if max(one, other) > 12:
            return "dmy" if one > 12 else "mdy"
    for at, (one, other, _) in zip(matches, numbers, strict=True):
        if one != other:
            cause = f"'{texts[at]}' could have the day or the month first"
            raise InputError(where(at), cause, "Say which with --date-order dmy or mdy.", flags=_ORDER_FLAG)
    return "mdy"


def _with_swaps_undone(
    texts: Sequence[str], dates: list[datetime], where: Callable[[int], object], findings: Findings
) -> list[datetime]:
    """Return the dates with day and month swapped back wherever a spreadsheet seems to have swapped them.

    A spreadsheet in another locale converts just the dates whose day could be a month, and gets those wrong. They are
    then spelt differently from the rest, and lie closer to the rest once they are swapped back.
    """
    spellings = defaultdict(list)
    for at, text in enumerate(texts):
        pattern = re.sub(r"\d+", "9", re.sub(r"\d{4}", "Y", text))  # such as 9/9/Y
        spellings[pattern[:5]].append(at)
    converted = [at for rows in spellings.values() if all(dates[at].day <= 12 for at in rows) for at in rows]
    untouched = [dates[at] for at in set(range(len(dates))).difference(converted)]
    if not (converted and untouched) or any(date.day <= 12 for date in untouched):
        return dates
    flipped = list(dates)
    for at in converted:
        flipped[at] = dates[at].replace(month=dates[at].day, day=dates[at].month)

    def distance(days: list[datetime]) -> int:
        return sum(min(abs((days[at] - other).days) for other in untouched) for at in converted[:200])

    if distance(flipped) >= distance(dates):
        return dates
    at = next(at for at in converted if flipped[at] != dates[at])
    findings.note_at(
        Location.of(where(at)),
        "a spreadsheet seems to have swapped day and month in the dates that it could convert. They are "
        f"swapped back, so that {dates[at]:%Y-%m-%d} is {flipped[at]:%Y-%m-%d}.",
    )
    return flipped


def _parse(text: str, day_first: bool) -> datetime:
    """Read Unix time, a spreadsheet's count of days, or a written date. Raise ValueError for anything else."""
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
    """Return the labels' indices from earliest to latest, or None if their order cannot be told.

    It can be told if they are dates, or differ only in their numbers, as "2024-W07" and "2024-W08" do.
    """
    numbers = [tuple(map(int, re.findall(r"\d{1,18}", label))) for label in labels]
    patterns = {re.sub(r"\d+", "0", label) for label in labels}
    if len(patterns) == 1 and numbers[0]:
        count = len(numbers[0])
        years = [at for at in range(count) if all(1900 < parts[at] < 2200 for parts in numbers)]
        if count == 1 or 0 in years or (years and count == 2):
            year_first = [(*(parts[at] for at in years), *parts) for parts in numbers]
            return tuple(sorted(range(len(labels)), key=year_first.__getitem__))
    orders = set()
    for day_first in (True, False):
        with suppress(ValueError, ArithmeticError):
            days = [_parse(_first_of_month(label), day_first).replace(tzinfo=None) for label in labels]
            orders.add(tuple(sorted(range(len(labels)), key=days.__getitem__)))
    return orders.pop() if len(orders) == 1 else None


def _first_of_month(label: str) -> str:
    """Return a label such as "March 2024" as that month's first day, and any other unchanged."""
    return f"1 {label}" if re.fullmatch(r"[A-Za-z]+[ -]\d{4}", label) else label
