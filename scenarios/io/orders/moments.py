"""When orders were placed, and the periods that a log covers."""

import re
from collections.abc import Callable
from datetime import date

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray
from pyarrow import compute

from scenarios.base.arrays import Bools, Floats
from scenarios.base.errors import InputError
from scenarios.base.location import Location
from scenarios.io.options import Window
from scenarios.io.orders.encoding import ArrowColumn, EncodedColumn
from scenarios.io.tables.findings import Findings
from scenarios.io.tables.parsing.dates import read_dates
from scenarios.io.tables.parsing.totals import names_a_summary

MAX_PERIODS = 20_000
# Dates are outliers if a gap parts them from the rest, and they are few.
MIN_GAP_DAYS = 60
MIN_GAP_SHARE = 0.5  # of the span of the other dates
FEW_ROWS = 2
FEW_SHARE = 0.002  # of the rows, where that is more than FEW_ROWS
MAX_OUTLIER_SHARE = 0.1  # of the rows, however short the log is

NO_SUCH_TIME = -1

Moments = NDArray[np.datetime64]

_ISO = r"^\d{4}-\d\d-\d\d[ T]\d\d:\d\d:\d\d"
# A time of day, with am or pm as `half`, and the text on either side. Fractions of a second and time zones are dropped.
_CLOCK = (
    r"^(?P<before>(?:.*?[^\d:])??)T?(?P<clock>\d\d?:\d\d(?::\d\d)?)(?:[.,]\d+)?\s*(?P<half>(?i:[ap]\.?m\b\.?)?)"
    r"\s*(?:(?:UTC|GMT)?\s*[-+]\d\d?(?::?\d\d)?|[A-Z]{1,4}T\b|UTC|Z)?(?:\s*\([^)]*\))?(?P<after>(?:[\s,].*)?)$"
)


def read_moments(
    column: ArrowColumn, header: str, where: Callable[[int], Location], date_order: str | None, findings: Findings
) -> Moments:
    """Read dates and times to the second, with NaT where a cell is empty, repeats the header or labels a total.

    The time of day is cut from each date, which leaves few distinct days and times to parse.
    """
    if compute.all(compute.match_substring_regex(column, _ISO)).as_py():
        try:
            return compute.cast(compute.utf8_slice_codeunits(column, 0, 19), pa.timestamp("s")).to_numpy().copy()
        except pa.ArrowInvalid:
            pass  # the slower way names the row
    day_chunks = []
    clock_chunks = []
    for chunk in column.chunks:
        before, clock, half, after = compute.extract_regex(chunk, _CLOCK).flatten()
        day_chunks.append(compute.coalesce(compute.binary_join_element_wise(before, after, " "), chunk))
        clock_chunks.append(compute.fill_null(compute.binary_join_element_wise(clock, half, ""), ""))
    days = EncodedColumn.of(pa.chunked_array(day_chunks, pa.string()))
    clocks = EncodedColumn.of(pa.chunked_array(clock_chunks, pa.string()))

    dated = [code for code, text in enumerate(days.values) if text and text != header and not names_a_summary(text)]
    texts = [re.sub(r"(?i)[\s,]*(\bat)?[\s,]*$", "", days.values[code]) for code in dated]
    midnights = np.full(len(days.values), "NaT", dtype="datetime64[s]")
    midnights[dated] = read_dates(texts, lambda at: where(days.first_row(dated[at])), date_order, findings)

    seconds = [_seconds_since_midnight(text) for text in clocks.values]
    if NO_SUCH_TIME in seconds:
        code = seconds.index(NO_SUCH_TIME)
        cause = f"'{clocks.values[code]}' is not a time of day"
        raise InputError(where(clocks.first_row(code)), cause, "Write it as 2024-01-31 14:30.")
    return midnights[days.codes] + np.array(seconds, dtype="timedelta64[s]")[clocks.codes]


def _seconds_since_midnight(clock: str) -> int:
    """Read a time such as `14:30` or `2:30:05pm`. An empty text is midnight, and a wrong one `NO_SUCH_TIME`."""
    numbers = [int(digits) for digits in re.findall(r"\d+", clock)]
    hour, minute, second = [*numbers, 0, 0, 0][:3]
    half = clock.lstrip("0123456789:").lower()[:1]  # "a", "p", or "" on a 24-hour clock
    if hour > (12 if half else 24) or minute > 59 or second > 60:
        return NO_SUCH_TIME
    if half:
        hour = hour % 12 + (12 if half == "p" else 0)
    return 3600 * hour + 60 * minute + second


def outlying_dates(moments: Moments, window: Window) -> Bools:
    """Find the few rows that lie far before or after all the rest, as a mistyped year or a placeholder does.

    On a side that the window bounds, no row is an outlier.
    """
    outlying = np.zeros(len(moments), dtype=bool)
    dated = ~np.isnat(moments)
    if not dated.any():
        return outlying
    days = moments[dated].astype("datetime64[D]").astype(int)
    distinct, counts = np.unique(days, return_counts=True)
    # The core is the distinct days that remain when a few rows are taken from each end.
    few = min(max(FEW_ROWS, FEW_SHARE * len(days)), MAX_OUTLIER_SHARE * len(days))
    core_start = int(np.searchsorted(counts.cumsum(), few, side="right"))
    core_end = len(distinct) - 1 - int(np.searchsorted(counts[::-1].cumsum(), few, side="right"))
    min_gap = max(MIN_GAP_DAYS, MIN_GAP_SHARE * (distinct[core_end] - distinct[core_start]))
    before_gap = np.flatnonzero(np.diff(distinct) > min_gap)
    # The log reaches from the core to the nearest gap on either side.
    first = distinct[before_gap[before_gap < core_start].max(initial=-1) + 1]
    last = distinct[before_gap[before_gap >= core_end].min(initial=len(distinct) - 1)]
    too_early = (days < first) & (window.first_day is None)
    too_late = (days > last) & (window.last_day is None)
    outlying[dated] = too_early | too_late
    return outlying


def in_periods(moments: Moments, edges: Moments) -> Floats:
    """Return moments as periods since the first of the periods' `edges`: halfway through the second period is 1.5."""
    edge_seconds = edges.astype("datetime64[s]").astype(float)
    return np.interp(moments.astype(float), edge_seconds, np.arange(len(edges)))


def period_edges(where: object, earliest: np.datetime64, latest: np.datetime64, window: Window) -> Moments:
    """Return the first day of each whole period that both the window and the log cover, then the day after the last."""
    earliest = earliest.astype("datetime64[D]")
    latest = latest.astype("datetime64[D]")
    first = max(earliest, np.datetime64(window.first_day or date.min))
    last = min(latest, np.datetime64(window.last_day or date.max))
    edges = np.arange(first, last + 2)
    if window.period == "week":
        edges = edges[np.is_busday(edges, weekmask="Mon")]
    elif window.period == "month":
        edges = edges[edges.astype("datetime64[M]") == edges]
    if not 2 <= len(edges) <= MAX_PERIODS:
        cause = f"its orders run from {earliest} to {latest}, which gives {max(0, len(edges) - 1):,} whole"
        fix = f"Between 1 and {MAX_PERIODS:,} are needed: change --period, --from or --to."
        raise InputError(where, f"{cause} {window.period}s to use", fix, flags=["--period", "--from", "--to"])
    return edges
