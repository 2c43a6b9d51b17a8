"""When orders were placed, and the periods that a log covers."""

import re
from collections.abc import Callable
from datetime import date
from typing import Any

import numpy as np
import pyarrow as pa
from pyarrow import compute

from scenarios.base.arrays import Bools, Ints
from scenarios.base.errors import InputError
from scenarios.io.options import Window
from scenarios.io.orders.columns import Coded
from scenarios.io.tables.dates import read_dates
from scenarios.io.tables.findings import Findings
from scenarios.io.tables.totals import names_a_summary

MAX_PERIODS = 20_000
STRAY_DAYS, STRAY_SPAN = 60, 0.5  # the least gap that sets dates apart: in days, and as a share of the others' span
STRAY_ROWS, STRAY_SHARE, MOST_STRAY = 2, 0.002, 0.1  # the rows beyond it: at most so many or that share; never more

_ISO = r"^\d{4}-\d\d-\d\d[ T]\d\d:\d\d:\d\d"
_CLOCK = (
    r"^(?P<before>(?:.*?[^\d:])??)T?(?P<clock>\d\d?:\d\d(?::\d\d)?)(?:[.,]\d+)?\s*(?P<half>(?i:[ap]\.?m\b\.?)?)"
    r"\s*(?:(?:UTC|GMT)?\s*[-+]\d\d?(?::?\d\d)?|[A-Z]{1,4}T\b|UTC|Z)?(?:\s*\([^)]*\))?(?P<after>(?:[\s,].*)?)$"
)


def read_moments(column: Any, header: str, where: Callable[[int], str], order: str | None, findings: Findings) -> Any:
    """As datetime64[s], and not-a-time where a cell is empty, repeats the header or labels a total.

    The clock is cut from each date, which leaves few different days and times to parse.
    """
    if compute.all(compute.match_substring_regex(column, _ISO)).as_py():
        try:
            return compute.cast(compute.utf8_slice_codeunits(column, 0, 19), pa.timestamp("s")).to_numpy().copy()
        except pa.ArrowInvalid:
            pass  # the slower way names the row
    days = []
    clocks = []
    for chunk in column.chunks:
        found = compute.extract_regex(chunk, _CLOCK)
        before, clock, half, after = found.flatten()
        days.append(compute.coalesce(compute.binary_join_element_wise(before, after, " "), chunk))
        clocks.append(compute.fill_null(compute.binary_join_element_wise(clock, half, ""), ""))
    day, clock = (Coded.of(pa.chunked_array(chunks, pa.string())) for chunks in (days, clocks))
    dated = [at for at, text in enumerate(day.values) if text and text != header and not names_a_summary(text)]
    texts = [re.sub(r"(?i)[\s,]*(\bat)?[\s,]*$", "", day.values[at]) for at in dated]
    starts = np.full(len(day.values), "NaT", dtype="datetime64[s]")
    starts[dated] = read_dates(texts, lambda at: where(day.first_row(dated[at])), order, findings)
    seconds = np.array([_seconds(text) for text in clock.values], dtype=int)
    for code in np.flatnonzero(seconds < 0).tolist():
        cause = f"'{clock.values[code]}' is not a time of day"
        raise InputError(where(clock.first_row(code)), cause, "Write it as 2024-01-31 14:30.")
    return starts[day.codes] + seconds[clock.codes].astype("timedelta64[s]")


def _seconds(clock: str) -> int:
    """Since midnight; -1 if there is no such time."""
    hour, minute, second = (*map(int, re.findall(r"\d+", clock)), 0, 0, 0)[:3]
    half = clock.lstrip("0123456789:").lower()[:1]
    if hour > (12 if half else 24) or minute > 59 or second > 60:
        return -1
    return 3600 * (hour % 12 + 12 * (half == "p") if half else hour) + 60 * minute + second


def strays(days: Ints, window: Window) -> Bools:
    """The few dates that lie far before or after all the rest, as a mistyped year or a placeholder does."""
    distinct, counts = np.unique(days, return_counts=True)
    most = min(max(STRAY_ROWS, STRAY_SHARE * len(days)), MOST_STRAY * len(days))
    low = int(np.searchsorted(counts.cumsum(), most, side="right"))
    high = len(distinct) - 1 - int(np.searchsorted(counts[::-1].cumsum(), most, side="right"))
    wide = np.flatnonzero(np.diff(distinct) > max(STRAY_DAYS, STRAY_SPAN * (distinct[high] - distinct[low])))
    first = distinct[wide[wide < low].max(initial=-1) + 1]
    last = distinct[wide[wide >= high].min(initial=len(distinct) - 1)]
    return np.asarray(((days < first) & (window.first_day is None)) | ((days > last) & (window.last_day is None)))


def period_edges(where: object, earliest: Any, latest: Any, window: Window) -> Any:
    """The first day of each whole period that both the window and the log cover, then the day after the last."""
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
        raise InputError(where, f"{cause} {window.period}s to use", fix)
    return edges
