"""A table of past periods or scenarios."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from scenarios.base.arrays import Floats, Ints
from scenarios.base.errors import InputError, SeveralErrors, some
from scenarios.io.tables.detection.entities import Entities
from scenarios.io.tables.findings import choices, flag
from scenarios.io.tables.parsing.book import Book, Named
from scenarios.io.tables.parsing.dates import chronological
from scenarios.io.tables.parsing.matrices import MOSTLY, Ids, in_header, repeats, value_columns, wide_matrix
from scenarios.io.tables.parsing.table import Table
from scenarios.io.tables.parsing.totals import names_a_summary, without_totals
from scenarios.io.tables.sheets.cells import as_text
from scenarios.model.headings import Fit, Units, words
from scenarios.model.network import ROUNDING, check_size

_MONTH = "(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
_PERIOD = re.compile(
    rf"(?i)(\d{{4}}[-/ ]?)?({_MONTH}\.?([-/ ']?\d{{2,4}})?"
    r"|(w|wk|week|m|month|q|p|t|period|day|scenario)[-_ ]?\d+([-/ ]\d{2,4})?)|\d{4}([-/.]\d\d?){0,2}"
)
_LABELS = {
    "month": rf"(?i)(\d{{4}}[-/ ]?)?({_MONTH}\W?\d*|month\W?\d+)|\d{{4}}-\d\d",
    "week": r"(?i)(\d{4}[-/ ]?)?(w|wk|week)[-_ ]?\d+([-/ ]\d{2,4})?",
    "quarter": r"(?i)(\d{4}[-/ ]?)?q[1-4]([-/ ]\d{2,4})?",
}


@dataclass(frozen=True)
class History:
    """`demand` is periods by customers, and zero where none is listed."""

    demand: Floats
    labels: tuple[str, ...]
    probability: Floats | None
    header: str = ""  # of its periods and its demand

    @property
    def period(self) -> str | None:
        """As its headers or labels show it."""
        if said := Units.of(self.header).period:
            return said
        shown = (name for name, form in _LABELS.items() if all(re.fullmatch(form, one) for one in self.labels))
        return next(shown, None)

    @property
    def mean(self) -> Floats:
        return self.demand.mean(axis=0) if self.probability is None else self.probability @ self.demand

    @property
    def fields(self) -> dict[str, Any]:
        """As a `Network` holds it."""
        return {
            "history": self.demand,
            "history_probability": self.probability,
            "history_labels": self.labels,
            "history_order": chronological(self.labels) or (),
        }


def period_of(table: Table) -> str | None:
    """Of a long history."""
    label = table.roles["period"]
    demand = table.roles["demand"]
    labels = tuple(as_text(cell) for cell in table.sample(label))
    return History(np.zeros(0), labels, None, f"{table.header[demand]}, {table.header[label]}").period


def find_history(book: Book, customers: Entities, sites: Ids) -> History | None:
    """A table that is called a history counts if it is about the customers; any other, only if they lack a demand."""
    ids = customers.ids
    needed = customers.table_with("demand") is None
    mapped = "history" in book.options.mapping
    offers = []
    for block in book.free("history"):
        table = book.table(block, "history")
        named = mapped or book.named(block, "history") == Named.EXACTLY
        if (read := _reader(table, ids, named)) and (named or needed):
            offers.append((named, table, read))
        elif mapped:
            raise InputError(table.where, "it names none of the customers", f"They are: {some(ids.ids)}.")
        elif read and sites.share_of(table, 0) < MOSTLY and sites.count(table.header) < len(sites.ids) * MOSTLY:
            book.findings.note(
                f"{table.where} looks like a history of demand. To use it, pass {flag('history', block.label)}."
            )
    offers = [offer for offer in offers if offer[0]] or offers
    if len(offers) > 1:
        labels = [table.block.label for _, table, _ in offers]
        raise InputError(
            book.where,
            f"several tables could hold the history: {some(labels)}",
            f"Choose with {choices('history', labels)}.",
        )
    if offers:
        return offers[0][2](book, offers[0][1], ids)
    listing = book.table(customers.tables[0].block, "history").take(customers.tables[0].rows)
    listing.reserved_columns = list(customers.tables[0].roles.values())
    return _by_customer(book, listing, ids) if needed and not mapped and _period_columns(listing) else None


def _reader(table: Table, customers: Ids, named: bool) -> Callable[[Book, Table, Ids], History] | None:
    """The form that the table has, if it is about the customers."""
    if all(table.fits.get(role) == Fit.EXACT for role in ("period", "customer", "demand")):
        return _long if named or customers.share_of(table, table.roles["customer"]) >= MOSTLY else None
    bonus = {table.roles.get("period"): -1, table.roles.get("demand"): -1, table.roles.get("customer"): 1}
    listing = max(range(min(len(table.header), 8)), key=lambda c: customers.share_of(table, c) + bonus.get(c, 0))
    listed = customers.share_of(table, listing) >= MOSTLY or (named and table.fits.get("customer") == Fit.EXACT)
    values = value_columns(table, customers, [_period_label(table, customers)])
    headed = customers.count(table.header[column] for column in values)
    if (
        listed
        and "period" in table.roles
        and table.roles["period"] != listing
        and headed < max(len(values), 1)
        and len(_period_columns(table)) < 2
    ):
        table.roles["customer"] = listing
        return _long
    if (
        headed
        and headed >= MOSTLY * (len(values) - ("probability" in table.roles))
        and not (listed and not table.is_numeric(listing))
    ):
        return _by_period
    table.reserved_columns = [listing]
    return _by_customer if listed and (_period_columns(table) or (named and table.spare_numbers)) else None


def _period_label(table: Table, customers: Ids) -> int:
    others = [column for column, name in enumerate(table.header) if customers.get(name) is None]
    others = [column for column in others if column != table.roles.get("probability")]
    return table.roles["period"] if table.roles.get("period") in others else others[0] if others else -1


def _period_columns(table: Table) -> list[int]:
    found = [c for c, name in enumerate(table.header) if c not in table.reserved_columns and _PERIOD.fullmatch(name)]
    return found if len(found) > 1 else []


def _periods(table: Table, labels: list[str], width: int) -> Ids:
    periods = Ids("period", list(dict.fromkeys(labels)))
    check_size(table.where, 1, -(-len(periods.ids) * width // 100))
    return periods


def _long(book: Book, table: Table, customers: Ids) -> History:
    table = book.claim(without_totals(table, [table.roles["period"], table.roles["customer"]], customers.ids))
    return long_history(table, customers.in_column(table, table.roles["customer"]), len(customers.ids))


def long_history(table: Table, position: Ints, width: int) -> History:
    """`position` is each row's column. Periods may be named in two columns, such as a year and a month."""
    label = table.roles["period"]
    if years := [c for c in table.unused if words(table.header[c]) in (("year",), ("yr",))]:
        table.reserved_columns = years
        table.rows = [row._replace(cells=list(row.cells)) for row in table.rows]
        for row in table.rows:
            row.cells[label] = f"{as_text(row.cells[years[0]])}-{as_text(row.cells[label])}"
    periods = _periods(table, table.texts(label), width)
    column = table.require("demand")
    table.form = "long"
    period = periods.in_column(table, label)
    demand = np.zeros((len(periods.ids), width))
    cause = "an earlier row is for the same period and customer"
    doubled = repeats(period * width + position)
    SeveralErrors.raise_any([InputError(table.at(row, column), cause, "Keep one row.") for row in doubled])
    demand[period, position] = table.numbers(column, blank=0.0) * Units.of(table.described(column)).scale
    chance = table.roles.get("probability")
    probability = None if chance is None else _probabilities(table, chance, periods, label)
    return History(demand, tuple(periods.ids), probability, f"{table.header[column]}, {table.header[label]}")


def _by_period(book: Book, table: Table, customers: Ids) -> History:
    label = _period_label(table, customers)
    chance = table.roles.get("probability")
    if label < 0:
        raise InputError(table.where, "every column is headed by an id", "Put a column that names the rows first.")
    if chance is not None and customers.get(table.header[chance]) is not None:
        chance = None  # a customer of that name
    table = book.claim(without_totals(table, [label]))
    values = value_columns(table, customers, [label, chance])
    periods = _periods(table, table.texts(label), len(customers.ids))
    table.roles = {}
    table.reserved_columns = [label, *values]
    table.form = "wide, a row for each period"
    rows = periods.in_column(table, label)
    columns = in_header(table, values, customers)
    demand = wide_matrix(table, rows, len(periods.ids), values, columns, len(customers.ids), 0.0)
    probability = None if chance is None else _probabilities(table, chance, periods, label)
    return History(demand, tuple(periods.ids), probability, table.header[label])


def _by_customer(book: Book, table: Table, customers: Ids) -> History:
    label = max(table.reserved_columns, key=lambda column: customers.share_of(table, column))
    table = book.claim(without_totals(table, [label], customers.ids))
    table.roles = {}
    values = _period_columns(table) or [c for c in table.spare_numbers if not names_a_summary(table.header[c])]
    periods = _periods(table, [table.header[column] for column in values], len(customers.ids))
    table.reserved_columns = [label, *values]
    table.form = "wide, a row for each customer"
    rows = customers.in_column(table, label)
    columns = in_header(table, values, periods)
    demand = wide_matrix(table, rows, len(customers.ids), values, columns, len(periods.ids), 0.0)
    return History(np.ascontiguousarray(demand.T), tuple(periods.ids), None)


def _probabilities(table: Table, column: int, periods: Ids, label: int) -> Floats:
    """A period's rows must agree, but all except one may leave the cell empty."""
    table.reserved_columns.append(column)
    gaps = table.gaps
    period = periods.in_column(table, label)
    probability = np.full(len(periods.ids), np.nan)
    for row, value in enumerate(table.shares(column, blank=np.nan).tolist()):
        known = probability[period[row]]
        if math.isnan(known):
            probability[period[row]] = value
        elif not math.isnan(value) and value != known:
            cause = f"'{periods.ids[period[row]]}' has probability {known:g} in an earlier row and {value:g} here"
            raise InputError(table.at(row, column), cause, "Give all its rows the same one.")
    table.gaps = gaps
    if len(missing := np.flatnonzero(np.isnan(probability[period]))):
        raise InputError(table.at(missing[0], column), "the cell is empty", "Give every period its probability.")
    if abs(probability.sum() - 1) > ROUNDING:
        where = f"{table.where}, column '{table.header[column]}'"
        raise InputError(where, f"the periods' probabilities add up to {probability.sum():g}", "Make them add up to 1.")
    return probability / probability.sum()
