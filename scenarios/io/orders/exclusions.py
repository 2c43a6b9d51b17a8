"""Finds the rows of an order log that are not demand, and tells the user of them."""

from enum import StrEnum
from functools import partial

import numpy as np

from scenarios.base.arrays import Bools, Floats, Ints
from scenarios.io.options import Window
from scenarios.io.orders.encoding import EncodedColumn
from scenarios.io.orders.lines import OrderLines
from scenarios.io.orders.moments import Moments, outlying_dates
from scenarios.io.orders.places import NOWHERE
from scenarios.model.headings import vocabulary, words
from scenarios.model.schema import NO_VALUE

CHANCE_OVERLAP = 0.05  # share of rows that files without order ids may have in common by chance


class Exclusion(StrEnum):
    """Why a row is left out. It counts under the first that applies. The values are keys of `fit --json`."""

    CANCELLED = "cancelled"
    RETURNED = "returned"
    NO_PLACE = "placeless"
    REPEATED = "repeated"
    OUTLYING_DATE = "stray"


_WORDING = {
    Exclusion.CANCELLED: "are cancelled (--keep-cancelled counts them)",
    Exclusion.RETURNED: "are returns, or were returned or refunded",
    Exclusion.NO_PLACE: "have no place to ship to",
    Exclusion.REPEATED: "an earlier file has too",
    Exclusion.OUTLYING_DATE: "have a date far from all the others (--from and --to set the span)",
}
_FLAGS = {Exclusion.CANCELLED: ["--keep-cancelled"], Exclusion.OUTLYING_DATE: ["--from", "--to"]}

_CANCELLED_WORDS = vocabulary(
    "cancelled canceled cancel void voided failed trash draft rejected declined storniert cancelado annule"
)
_RETURNED_WORDS = vocabulary("returned return returning refunded refund restocked")
# An order that is partly refunded, or whose return is only asked for, was still delivered.
_QUALIFIERS = frozenset(("partially", "partial", "partly", "not", "no", "requested", "denied"))
_UNMARKED = NO_VALUE | {"false", "no", "0", "n", "nat"}


def excluded_rows(
    lines: OrderLines, moment: Moments, quantity: Floats, place: Ints, window: Window
) -> dict[Exclusion, Bools]:
    """Return the rows that are left out for each reason, and make a note of each reason that has any."""
    columns = lines.columns.status
    statuses = [lines.of_order(column) for column in columns.statuses]
    cancelled = _marked(lines, statuses, _CANCELLED_WORDS, columns.cancellations)
    returned = _marked(lines, statuses, _RETURNED_WORDS, columns.returns) | (quantity < 0)
    if window.keep_cancelled and cancelled.any():
        lines.file.findings.needed.add("keep_cancelled")
        returned &= ~cancelled | (quantity < 0)  # a cancelled order is marked as refunded too
        cancelled[:] = False
    no_place = place == NOWHERE
    if columns.requires_shipping is not None:
        no_place |= lines.of_line(columns.requires_shipping).where(lambda text: text.casefold() == "false")
    excluded = {
        Exclusion.CANCELLED: cancelled,
        Exclusion.RETURNED: returned,
        Exclusion.NO_PLACE: no_place,
        Exclusion.REPEATED: _repeated(lines),
        Exclusion.OUTLYING_DATE: outlying_dates(moment, window),
    }
    counted = np.zeros(lines.count, dtype=bool)
    for reason, rows in excluded.items():
        if reason is not Exclusion.OUTLYING_DATE:  # all of those stay marked, since none may stretch the log's span
            rows &= ~counted
        counted |= rows
        if rows.any():
            _note(lines, reason, np.flatnonzero(rows), moment)
    return excluded


def _marked(
    lines: OrderLines, statuses: list[EncodedColumn], status_words: frozenset[str], marker_columns: list[int]
) -> Bools:
    """Find the rows whose status has one of `status_words`, or that have an entry in one of `marker_columns`."""
    marked = np.zeros(lines.count, dtype=bool)
    for status in statuses:
        marked |= status.where(partial(_status_says, status_words))
    for column in marker_columns:
        marked |= lines.of_order(column).where(lambda text: text.casefold() not in _UNMARKED)
    return marked


def _status_says(status_words: frozenset[str], status: str) -> bool:
    own = set(words(status))
    return bool(own & status_words) and not own & _QUALIFIERS


def _repeated(lines: OrderLines) -> Bools:
    """Find the rows that an earlier file has too. Without order ids, like rows may be different orders, and stay."""
    repeated = lines.file.repeated(list(lines.raw.values()))
    if "order" in lines.table.roles:
        return repeated
    if repeated.mean() > CHANCE_OVERLAP:
        lines.file.findings.note(f"{repeated.sum():,} rows are like rows of an earlier file. All are counted.")
    return np.zeros_like(repeated)


def _note(lines: OrderLines, reason: Exclusion, rows: Ints, moment: Moments) -> None:
    text = f"Left out {len(rows):,} of {lines.count:,} rows that {_WORDING[reason]}."
    location = None
    if reason is Exclusion.OUTLYING_DATE:
        location = lines.file.at(int(rows[0]))
        text += f" The first is {location}: {moment[rows[0]].astype('datetime64[D]')}."
    lines.file.findings.note(text, location=location, flags=_FLAGS.get(reason, ()))
