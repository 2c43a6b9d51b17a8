"""Stops the reading of a log whose span, rate of orders or losses are out of all proportion, until it is confirmed."""

from itertools import pairwise

import numpy as np

from scenarios.base.arrays import Bools, Floats, Ints
from scenarios.base.choices import MapChoice
from scenarios.io.mapping.decisions import stop_unless_confirmed
from scenarios.io.orders.lines import OrderLines
from scenarios.io.orders.moments import SECONDS_A_DAY, Moments

YEAR = 365  # days
LEAST_ROWS = 20  # from which a rate of orders can be judged
LONG_GAP_SHARE = 0.4  # of the span, that a gap of over a year must take to be suspect
LONG_GAP_FACTOR = 20  # times the usual gap between days with orders, likewise
LONG_SPAN = 5 * YEAR
BUSIEST_YEAR_FACTOR = 30  # times the rate of all other years together that the busiest may have
HUGE_FACTOR = 1_000  # times the usual quantity that one row may have, if it also outweighs all the others
MOST_UNDATED = 0.1  # share of the rows that may have a quantity and neither date nor place


def check_span(lines: OrderLines, rows: Ints, moment: Moments) -> None:
    """Refuse orders that leave most of their span empty, or nearly so. `rows` are those in use, in time order."""
    if len(rows) < LEAST_ROWS:
        return
    day = (moment[rows] - moment[rows[0]]).astype(int) // SECONDS_A_DAY
    span = int(day[-1]) + 1
    if span <= YEAR:
        return
    orders = np.bincount(day)
    gaps = np.diff(np.flatnonzero(orders))
    longest = int(gaps.max())
    first, last = moment[rows[[0, -1]]].astype("datetime64[D]")
    by_day = np.concatenate(([0], orders.cumsum()))
    in_year = by_day[YEAR:] - by_day[:-YEAR]
    busiest = int(in_year.max())
    if longest > max(YEAR, LONG_GAP_SHARE * span, LONG_GAP_FACTOR * np.median(gaps)):
        before = int(np.diff(day).argmax())
        suspect = rows[before] if before < len(rows) / 2 else rows[before + 1]
        start = first + int(day[before])
        cause = f"the orders run from {first} to {last}, but there is none between {start} and {start + longest}"
    elif span > LONG_SPAN and busiest / YEAR > BUSIEST_YEAR_FACTOR * (len(rows) - busiest) / (span - YEAR):
        start = first + int(in_year.argmax())
        suspect = rows[0] if start - first > last - start - YEAR else rows[-1]
        cause = f"the orders run from {first} to {last}, but {busiest / len(rows):.0%} are in the year from {start}"
    else:
        return
    fix = "Mean demand would be spread over all that time. Correct the dates, or set the span with --from and --to."
    where = lines.file.at(int(suspect), lines.columns.date)
    stop_unless_confirmed(lines.file.options.mapping, "long-span", where, cause, fix)


def check_quantities(lines: OrderLines, rows: Ints, quantity: Floats) -> None:
    """Refuse a row that outweighs all others together by far, as a bar code in the wrong column does."""
    if len(rows) < LEAST_ROWS or not lines.columns.quantities:
        return
    units = quantity[rows]
    largest = units.max()
    if largest > units.sum() / 2 and largest > HUGE_FACTOR * np.median(units):
        cause = (
            f"{largest:,.0f} units are {largest / units.sum():.0%} of all, where a row usually has {np.median(units):g}"
        )
        where = lines.file.at(int(rows[units.argmax()]), lines.columns.quantities[0])
        stop_unless_confirmed(lines.file.options.mapping, "huge-order", where, cause, "Correct it, or delete the row.")


def check_undated(lines: OrderLines, placeless: Bools, moment: Moments, quantity: Floats) -> None:
    """Refuse many rows with units but no date or place. They are likely later lines of orders whose id was missed."""
    undated = np.flatnonzero(placeless & np.isnat(moment) & (quantity > 0))
    is_subtotal = quantity[undated].sum() >= np.nansum(quantity[~placeless]) and _are_sums(undated, quantity)
    if not lines.columns.quantities or len(undated) <= max(2, MOST_UNDATED * lines.count) or is_subtotal:
        return
    unlabelled = [row for row in undated[:LEAST_ROWS].tolist() if not lines.is_labelled_total(row)]
    if unlabelled:
        cause = f"{len(undated):,} of {lines.count:,} rows have a quantity but no date or place, and would be left out"
        fix = "If they belong to the order above, fill in its id or its date and place."
        where = lines.file.at(unlabelled[0])
        stop_unless_confirmed(lines.file.options.mapping, "undated-rows", where, cause, fix, _order_choices(lines))


def _are_sums(rows: Ints, quantity: Floats) -> bool:
    """Tell whether most of these rows hold the sum of the two or more rows since the one before."""
    running = np.concatenate(([0], np.nancumsum(quantity)))
    starts = np.concatenate(([0], rows[:-1] + 1))
    is_sum = np.isclose(running[rows] - running[starts], quantity[rows])
    return bool(len(rows)) and is_sum.mean() > 0.5 and bool((rows - starts > 1).any())


def _order_choices(lines: OrderLines) -> list[MapChoice]:
    """Return as order ids the unused columns in which each undated row repeats the row above, and no dated one does."""
    table = lines.table
    is_undated = np.array([row.cells[lines.columns.date] == "" for row in table.rows[1:]])
    found = []
    for column in table.unused:
        cells = table.cells(column)
        repeats = np.array([cell == above != "" for above, cell in pairwise(cells)])
        if np.array_equal(repeats, is_undated):
            found.append(column)
    return table.choices("order", found[:1])
