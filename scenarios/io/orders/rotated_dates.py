"""Undoes the harm of a spreadsheet that took dates such as 03/07/23 to begin with the year, and wrote 2003-07-23."""

from collections.abc import Callable
from datetime import date

import numpy as np

from scenarios.base.location import Location
from scenarios.io.mapping.decisions import stop_unless_confirmed
from scenarios.io.orders.log_table import LogTable
from scenarios.io.orders.moments import Moments

CENTURY = 2000
LEAST_YEARS = 3  # over which the dates must be spread, for them to be suspect
LEAST_DAY_NUMBERS = 8  # years that dates with the day first must have turned into
MOST_TRUE_YEARS = 10  # that a log with rotated dates is taken to span


def unrotated(moments: Moments, table: LogTable, locate: Callable[[int], Location]) -> Moments:
    """Return the moments with such dates put right, if the mapping says so or the dates themselves show it."""
    decisions = table.decisions
    order = decisions.made.get("dates") or decisions.decide("dates", lambda: _guess(moments, table, locate))
    if order == "as-written":
        return moments
    days = moments.astype("datetime64[D]")
    distinct, index = np.unique(days, return_inverse=True)
    as_written = distinct.tolist()
    true_days = np.array([day and (_rotated_back(day, order) or day) for day in as_written], dtype="datetime64[D]")
    changed = np.flatnonzero((true_days != distinct)[index] & ~np.isnat(days))
    if len(changed):
        first = int(changed[0])
        text = (
            f"a spreadsheet took the first number of {len(changed):,} dates for their year. They are turned back, so "
            f"that {days[first]} is {true_days[index[first]]}."
        )
        table.findings.note_at(locate(first), text)
    return np.asarray(true_days[index] + (moments - days))


def _rotated_back(day: date, order: str) -> date | None:
    """Return the day that was meant, or None if this one cannot have come from a date in that order."""
    first_number = day.year - CENTURY
    try:
        if order == "rotated-mdy":
            return date(CENTURY + day.day, first_number, day.month)
        return date(CENTURY + day.day, day.month, first_number)
    except ValueError:
        return None


def _guess(moments: Moments, table: LogTable, locate: Callable[[int], Location]) -> str:
    """Tell from the spread of the dates whether they were rotated.

    With the month first, only days up to the 12th can be converted, and the later ones give the true years. With the
    day first, all are converted and nothing bears the guess out, so the user is asked.
    """
    dated = moments[~np.isnat(moments)]
    if not len(dated) or dated.max() - dated.min() < np.timedelta64(365 * LEAST_YEARS, "D"):
        return "as-written"
    days: list[date] = np.unique(dated.astype("datetime64[D]")).tolist()
    meant = {day: _rotated_back(day, "rotated-mdy") for day in days}
    untouched = [day for day in days if meant[day] is None]
    restored = [day for day in meant.values() if day]
    if len(restored) > 2 and untouched and all(day.day > 12 for day in untouched):
        begin_together = abs(min(restored).year - untouched[0].year) <= 1
        end_together = abs(max(restored).year - untouched[-1].year) <= 1
        if begin_together and end_together:
            return "rotated-mdy"
    day_numbers = {day.day for day in days}
    years_seen = {day.year for day in days}
    are_like_years = min(day_numbers) > 9 and max(day_numbers) - min(day_numbers) < MOST_TRUE_YEARS
    is_month_end = min(day_numbers) >= 28
    if are_like_years and not is_month_end and len(years_seen) >= LEAST_DAY_NUMBERS:
        _ask(moments, days, table, locate)
    return "as-written"


def _ask(moments: Moments, days: list[date], table: LogTable, locate: Callable[[int], Location]) -> None:
    """Stop if all the dates could have been rotated, and offer the orders in which they could."""
    orders = [one for one in ("rotated-dmy", "rotated-mdy") if all(_rotated_back(day, one) for day in days)]
    if not orders:
        return
    row = int(np.nanargmin(moments))
    cause = (
        f"the dates run from {days[0]} to {days[-1]} but fall on few days of the month, as if a spreadsheet had made "
        f"{days[0]} of {_rotated_back(days[0], orders[0])}"
    )
    choices = [table.decisions.choice("dates", order) for order in orders]
    stop_unless_confirmed(table.options.mapping, "long-span", locate(row), cause, choices=choices)
