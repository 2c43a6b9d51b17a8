"""When orders were placed, and the periods that a log covers."""

import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from datetime import date, datetime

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
from scenarios.io.tables.sheets.cells import ORIGIN_1900
from scenarios.model.headings import plain

MAX_PERIODS = 20_000
# Dates are outliers if a gap parts them from the rest, and they are few.
MIN_GAP_DAYS = 60
MIN_GAP_SHARE = 0.5  # of the span of the other dates
FEW_ROWS = 2
FEW_SHARE = 0.002  # of the rows, where that is more than FEW_ROWS
MAX_OUTLIER_SHARE = 0.1  # of the rows, however short the log is

NO_SUCH_TIME = -1
SECONDS_A_DAY = 86_400

Moments = NDArray[np.datetime64]

_ISO_LENGTH = len("2024-01-31 14:30:00")
# A time of day, with am or pm as `half`, and the text on either side. Fractions of a second and time zones are dropped.
_CLOCK = (
    r"^(?P<before>(?:.*?[^\d:])??)T?(?P<clock>\d\d?:\d\d(?::\d\d)?)(?:[.,]\d+)?\s*(?P<half>(?i:[ap]\.?m\b\.?)?)"
    r"\s*(?:(?:UTC|GMT)?\s*[-+]\d\d?(?::?\d\d)?|[A-Z]{1,4}T\b|UTC|Z)?(?:\s*\([^)]*\))?(?P<after>(?:[\s,].*)?)$"
)
_SERIAL = re.compile(r"([2-6]\d{4})([.,]\d+)?")  # a spreadsheet's count of days
# The months in Spanish, Portuguese, French and German, as they are written in full and abbreviated.
_FOREIGN_MONTHS = {
    "Jan": "enero ene janeiro janvier janv januar janner",
    "Feb": "febrero fevereiro fev fevrier fevr februar",
    "Mar": "marzo marco mars marz mrz",
    "Apr": "abril abr avril avr",
    "May": "mayo maio mai",
    "Jun": "junio junho juin juni",
    "Jul": "julio julho juillet juil juli",
    "Aug": "agosto ago aout",
    "Sep": "septiembre setiembre setembro set septembre",
    "Oct": "octubre outubro out octobre oktober okt",
    "Nov": "noviembre novembro novembre",
    "Dec": "diciembre dic dezembro dez decembre dezember",
    "": "de del hs h uhr um a as las",
}
_ENGLISH_MONTH = {word: month for month, text in _FOREIGN_MONTHS.items() for word in text.split()}


@dataclass(frozen=True)
class DateColumn:
    """A column of dates as text.

    Attributes:
        locate: gives the location of a row's cell.
        origin: the day from which its workbook counts days.
    """

    texts: ArrowColumn
    header: str
    locate: Callable[[int], Location]
    origin: datetime


def read_moments(dates: DateColumn, date_order: str | None, findings: Findings) -> Moments:
    """Read dates and times to the second, with NaT where a cell is empty, repeats the header or labels a total.

    The time of day is cut from each date, which leaves few distinct days and times to parse.
    """
    column = dates.texts
    header = dates.header
    where = dates.locate
    with suppress(pa.ArrowInvalid):  # the slower way reads other spellings, and names a faulty row
        return _read_iso(column)
    day_chunks = []
    clock_chunks = []
    for chunk in column.chunks:
        before, clock, half, after = compute.extract_regex(chunk, _CLOCK).flatten()
        day_chunks.append(compute.coalesce(compute.binary_join_element_wise(before, after, " "), chunk))
        clock_chunks.append(compute.fill_null(compute.binary_join_element_wise(clock, half, ""), ""))
    days = EncodedColumn.of(pa.chunked_array(day_chunks, pa.string()))
    clocks = EncodedColumn.of(pa.chunked_array(clock_chunks, pa.string()))

    dated = [code for code, text in enumerate(days.values) if _may_be_date(text) and text != header]
    texts = [_in_usual_spelling(days.values[code], dates.origin) for code in dated]
    midnights = np.full(len(days.values), "NaT", dtype="datetime64[s]")
    midnights[dated] = read_dates(texts, lambda at: where(days.first_row(dated[at])), date_order, findings)

    seconds = [_seconds_since_midnight(text) for text in clocks.values]
    if NO_SUCH_TIME in seconds:
        code = seconds.index(NO_SUCH_TIME)
        cause = f"'{clocks.values[code]}' is not a time of day"
        raise InputError(where(clocks.first_row(code)), cause, "Write it as 2024-01-31 14:30.")
    return midnights[days.codes] + np.array(seconds, dtype="timedelta64[s]")[clocks.codes]


def _read_iso(column: ArrowColumn) -> Moments:
    """Read a column whose filled cells all begin as `2024-01-31 14:30:00` does, or raise `ArrowInvalid`."""
    lengths = compute.binary_length(column)
    filled = compute.not_equal(lengths, 0)
    extremes = compute.min_max(lengths.filter(filled))
    shortest = extremes["min"].as_py() or 0
    if shortest < _ISO_LENGTH:
        raise pa.ArrowInvalid("a cell is too short")
    if extremes["max"].as_py() > _ISO_LENGTH:
        if any(compute.any(compute.ends_with(column, letter)).as_py() for letter in "mM"):
            raise pa.ArrowInvalid("a time has am or pm")
        column = compute.binary_slice(column.cast(pa.binary()), 0, _ISO_LENGTH).cast(pa.string())
    if not compute.all(filled).as_py():
        column = compute.if_else(filled, column, None)
    return np.array(compute.cast(column, pa.timestamp("s")).to_numpy())


def _may_be_date(text: str) -> bool:
    """Tell whether a cell is anything but empty, a database's date of zeros, or the label of a total."""
    return bool(text) and not text.startswith("0000-00-00") and not names_a_summary(text)


def _in_usual_spelling(day: str, origin: datetime) -> str:
    """Return a day with its month in English, or as a count of days from the origin that most workbooks have."""
    serial = _SERIAL.fullmatch(day)
    if serial:
        return f"{int(serial[1]) + (origin - ORIGIN_1900).days}{serial[2] or ''}"
    day = re.sub(r"([^\W\d_]+)\.?", lambda word: _ENGLISH_MONTH.get(plain(word[1]), word[0]), day)
    return re.sub(r"(?i)[\s,]*(\bat)?[\s,]*$", "", day)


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
    days = moments[dated].astype("datetime64[s]", copy=False).view(np.int64) // SECONDS_A_DAY
    days -= days.min()
    rows_by_day = np.bincount(days)
    distinct = np.flatnonzero(rows_by_day)
    counts = rows_by_day[distinct]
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
        cause = f"{cause} {window.period}s to use, where between 1 and {MAX_PERIODS:,} are needed"
        if len(edges) < 2:
            raise too_little(where, cause, window, days_would_do=bool(first <= last))
        raise InputError(where, cause, "Set the span with --from and --to.", flags=["--from", "--to"])
    return edges


def too_little(where: object, cause: str, window: Window, days_would_do: bool) -> InputError:
    """Return the error for periods that hold no orders. It advises on the flags that were given, or that would help."""
    given = [flag for flag, day in (("--from", window.first_day), ("--to", window.last_day)) if day]
    sentences = [f"Change {' or '.join(given)}."] if given else []
    if days_would_do and window.period != "day":
        return InputError(where, cause, " ".join([*sentences, "Pass --period day."]), flags=[*given, "--period day"])
    return InputError(where, cause, " ".join(sentences), flags=given)
