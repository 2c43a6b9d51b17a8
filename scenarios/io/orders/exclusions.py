"""Finds the rows of an order log that are not demand, and tells the user of them."""

from collections.abc import Iterable
from enum import StrEnum
from functools import partial

import numpy as np
import pyarrow as pa

from scenarios.base.arrays import Bools, Floats, Ints
from scenarios.io.mapping.entries import as_list, list_text
from scenarios.io.options import Window
from scenarios.io.orders.encoding import EncodedColumn
from scenarios.io.orders.lines import OrderLines
from scenarios.io.orders.moments import Moments, outlying_dates
from scenarios.io.orders.places import NOWHERE
from scenarios.io.orders.status_words import (
    AWAITING_PAYMENT,
    CANCELLED,
    RETURNED,
    WOOCOMMERCE_UNPAID,
    are_woocommerce,
    is_marked,
    says,
    status_key,
)
from scenarios.model.headings import plain, vocabulary

CHANCE_OVERLAP = 0.05  # share of rows that files without order ids may have in common by chance


class Exclusion(StrEnum):
    """Why a row is left out. It counts under the first that applies. The values are keys of `fit --json`."""

    CANCELLED = "cancelled"
    RETURNED = "returned"
    UNPAID = "unpaid"
    NO_PLACE = "placeless"
    IN_STORE = "in_store"
    REPEATED = "repeated"
    OUTLYING_DATE = "stray"


_WORDING = {
    Exclusion.CANCELLED: "are cancelled (--keep-cancelled counts them)",
    Exclusion.RETURNED: "are returns, or were returned or refunded",
    Exclusion.UNPAID: "await payment (--keep-cancelled counts them)",
    Exclusion.NO_PLACE: "have no place to ship to",
    Exclusion.IN_STORE: "were sold at a till or collected, and have no shipping address",
    Exclusion.REPEATED: "an earlier file has too",
    Exclusion.OUTLYING_DATE: "have a date far from all the others (--from and --to set the span)",
}
_FLAGS = {
    Exclusion.UNPAID: ["--keep-cancelled"],
    Exclusion.CANCELLED: ["--keep-cancelled"],
    Exclusion.OUTLYING_DATE: ["--from", "--to"],
}

_TILLS = frozenset(map(plain, ("pos", "point of sale", "pos-rest-api", "shopify pos", "quick_sale", "in store")))
_ABOUT_MONEY = vocabulary("payment financial invoice billing")  # an unpaid invoice may well have been shipped


def excluded_rows(
    lines: OrderLines, moment: Moments, quantity: Floats, place: Ints, window: Window
) -> dict[Exclusion, Bools]:
    """Return the rows that are left out for each reason, and make a note of each reason that has any."""
    columns = lines.columns.status
    statuses = {column: lines.of_order(column) for column in columns.statuses}
    cancelled = _marked(lines, statuses.values(), CANCELLED, columns.cancellations)
    returned = _marked(lines, statuses.values(), RETURNED, columns.returns) | (quantity < 0)
    unpaid = _unpaid(lines, statuses)
    if window.keep_cancelled and (cancelled | unpaid).any():
        lines.file.findings.needed.add("keep_cancelled")
        returned &= ~cancelled | (quantity < 0)  # a cancelled order is marked as refunded too
        cancelled[:] = False
        unpaid[:] = False
    no_place = place == NOWHERE
    for column in columns.requires_shipping:
        no_place |= lines.of_line(column).where(lambda text: text.casefold() in ("false", "f", "no", "0"))
    excluded = {
        Exclusion.CANCELLED: cancelled,
        Exclusion.RETURNED: returned,
        Exclusion.UNPAID: unpaid,
        Exclusion.NO_PLACE: no_place,
        Exclusion.IN_STORE: _taken_away(lines),
        Exclusion.REPEATED: _repeated(lines, cancelled | returned | unpaid),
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


def counts_of(excluded: dict[Exclusion, Bools]) -> dict[str, int]:
    """Return the number of rows for each reason. Those that only some shops have are named only if they have rows."""
    counts = {reason: int(rows.sum()) for reason, rows in excluded.items()}
    occasional = (Exclusion.UNPAID, Exclusion.IN_STORE)
    return {reason.value: count for reason, count in counts.items() if count or reason not in occasional}


def _marked(
    lines: OrderLines, statuses: Iterable[EncodedColumn], status_words: frozenset[str], marker_columns: list[int]
) -> Bools:
    """Find the rows whose status has one of `status_words`, or that have an entry in one of `marker_columns`."""
    marked = np.zeros(lines.count, dtype=bool)
    for status in statuses:
        marked |= status.where(partial(says, status_words))
    for column in marker_columns:
        marked |= lines.of_order(column).where(is_marked)
    return marked


def _unpaid(lines: OrderLines, statuses: dict[int, EncodedColumn]) -> Bools:
    """Find the rows of orders that are held back until they are paid for."""
    table = lines.table
    of_orders = [status for column, status in statuses.items() if not table.words_of(column) & _ABOUT_MONEY]

    def guess() -> str:
        has_billing = any("billing" in table.words_of(column) for column in range(len(table.header)))
        given = [set(status.values) - {""} for status in of_orders]
        if any(are_woocommerce(values, has_billing) for values in given):
            return list_text((*WOOCOMMERCE_UNPAID, "pending payment"))
        found = {status_key(value) for values in given for value in values}
        return list_text(status for status in AWAITING_PAYMENT if status_key(status) in found)

    keys = set(map(status_key, as_list(table.decisions.decide("unpaid", guess))))
    unpaid = np.zeros(lines.count, dtype=bool)
    for status in (of_orders or statuses.values()) if keys else ():
        unpaid |= status.where(lambda text: status_key(text) in keys)
    return unpaid


def _taken_away(lines: OrderLines) -> Bools:
    """Find the rows without a shipping address that were sold at a till, or collected."""
    taken = np.zeros(lines.count, dtype=bool)
    if lines.uses_billing.any():
        for column in lines.columns.status.channels:
            taken |= lines.of_order(column).where(lambda text: plain(text) in _TILLS)
        for column in lines.table.columns_of("service"):
            taken |= lines.of_order(column).where(lambda text: "pickup" in plain(text))
    return taken & lines.uses_billing


def _repeated(lines: OrderLines, is_void: Bools) -> Bools:
    """Find the rows that an earlier file has too. Without order ids, like rows may be different orders, and stay.

    An order's status may have moved on between two exports, so only whether that makes it void is compared.
    """
    if len(lines.file.schema.base.parts) == 1:
        return np.zeros(lines.count, dtype=bool)
    columns = [lines.raw[column] for column in lines.columns.identifying if column in lines.raw]
    repeated = lines.file.repeated([*columns, pa.array(is_void).cast(pa.string())])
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
