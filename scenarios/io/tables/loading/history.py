"""Reading a table of past periods, or of scenarios."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from scenarios.base.arrays import Floats, Ints
from scenarios.base.errors import InputError
from scenarios.io.tables.detection.entities import Entities
from scenarios.io.tables.detection.history_shapes import (
    HistoryShape,
    detect_history,
    period_columns,
    period_label_column,
    period_shown,
)
from scenarios.io.tables.parsing.book import Book
from scenarios.io.tables.parsing.dates import chronological
from scenarios.io.tables.parsing.ids import Ids, repeats
from scenarios.io.tables.parsing.inactive import inactive_rows
from scenarios.io.tables.parsing.matrices import value_columns, wide_matrix
from scenarios.io.tables.parsing.repeated import refuse_repeats
from scenarios.io.tables.parsing.table import Table
from scenarios.io.tables.parsing.totals import names_a_summary, without_totals
from scenarios.io.tables.sheets.cells import as_text
from scenarios.model.headings import Units, words
from scenarios.model.network import ROUNDING, check_size


@dataclass(frozen=True)
class History:
    """Observed demand.

    Attributes:
        demand: periods by customers; zero where none is listed.
        labels: what each period is called.
        probability: each period's, or None if they are equally likely.
        header: the headers of its demand and its periods, which may say how long those are.
    """

    demand: Floats
    labels: tuple[str, ...]
    probability: Floats | None
    header: str = ""

    @property
    def period(self) -> str | None:
        """Return the length of its periods, such as "week", if its headers or labels show it."""
        return period_shown(self.header, self.labels)

    @property
    def mean(self) -> Floats:
        """Return each customer's expected demand in a period."""
        return self.demand.mean(axis=0) if self.probability is None else self.probability @ self.demand

    @property
    def network_fields(self) -> dict[str, Any]:
        """Return the arguments that give a `Network` this history."""
        return {
            "history": self.demand,
            "history_probability": self.probability,
            "history_labels": self.labels,
            "history_order": chronological(self.labels) or (),
        }


def find_history(book: Book, customers: Entities, sites: Ids) -> History | None:
    """Find and read the customers' history of demand, if the book has one."""
    found = detect_history(book, customers, sites)
    if found is None:
        return None
    readers = {
        HistoryShape.LONG: _read_long,
        HistoryShape.BY_PERIOD: _read_by_period,
        HistoryShape.BY_CUSTOMER: _read_by_customer,
    }
    found.table.decisions.made["shape"] = found.shape.name.lower()
    history = readers[found.shape](book, found.table, customers.ids)
    history.demand[:, customers.is_off] = 0.0
    return history


def period_of(table: Table) -> str | None:
    """Return the length of a long history's periods without reading all of it, if the table shows that."""
    label = table.roles["period"]
    header = f"{table.header[table.roles['demand']]}, {table.header[label]}"
    return period_shown(header, [as_text(cell) for cell in table.sample(label)])


def long_history(table: Table, position: Ints, width: int) -> History:
    """Read a table with a row for each period and customer.

    `position` says, for each row, which of the history's `width` columns it belongs to.
    """
    label = table.roles["period"]
    _put_years_into_labels(table, label)
    periods = _period_ids(table, table.texts(label), width)
    column = table.require("demand")
    table.form = HistoryShape.LONG.value
    period = periods.in_column(table, label)
    repeated = dict.fromkeys(repeats(period * width + position), "an earlier row is for the same period and customer")
    refuse_repeats(table, table.columns_of("period", "customer", "product"), repeated, column)
    demand = np.zeros((len(periods.ids), width))
    stated = np.where(inactive_rows(table), 0.0, table.numbers(column, blank=0.0))
    demand[period, position] = stated * Units.of(table.header_with_units(column)).scale
    probability = _probabilities(table, table.roles.get("probability"), periods, label)
    return History(demand, tuple(periods.ids), probability, f"{table.header[column]}, {table.header[label]}")


def _put_years_into_labels(table: Table, label: int) -> None:
    """Join the two columns in which periods may be named, such as a year and a month."""
    years = [column for column in table.unused if words(table.header[column]) in (("year",), ("yr",))]
    if not years:
        return
    table.reserved_columns = [*table.reserved_columns, *years]
    table.rows = [row.with_cells(list(row.cells)) for row in table.rows]
    for row in table.rows:
        row.cells[label] = f"{as_text(row.cells[years[0]])}-{as_text(row.cells[label])}"


def _period_ids(table: Table, labels: list[str], width: int) -> Ids:
    """Return the distinct labels. Refuse a history with more than 100 cells for each customer that is allowed."""
    periods = Ids("period", list(dict.fromkeys(labels)))
    check_size(table.location, 1, math.ceil(len(periods.ids) * width / 100))
    return periods


def _read_long(book: Book, table: Table, customers: Ids) -> History:
    table = book.claim(without_totals(table, table.columns_of("period", "customer"), customers.ids))
    return long_history(table, customers.in_column(table, table.roles["customer"]), len(customers.ids))


def _read_by_period(book: Book, table: Table, customers: Ids) -> History:
    label = period_label_column(table, customers)
    if label is None:
        raise InputError(table.location, "every column is headed by an id", "Put a column that names the rows first.")
    probability_column = table.roles.get("probability")
    if probability_column is not None and table.header[probability_column] in customers:
        probability_column = None  # it is a customer of that name
    table = book.claim(without_totals(table, [label]))
    values = value_columns(table, customers, [label, probability_column])
    periods = _period_ids(table, table.texts(label), len(customers.ids))
    table.roles = (
        {"period": label} if probability_column is None else {"period": label, "probability": probability_column}
    )
    table.reserved_columns = [label, *values]
    table.form = HistoryShape.BY_PERIOD.value
    demand = _demand_matrix(table, label, values, down=periods, across=customers)
    probability = _probabilities(table, probability_column, periods, label)
    return History(demand, tuple(periods.ids), probability, table.header[label])


def _read_by_customer(book: Book, table: Table, customers: Ids) -> History:
    label = max(table.reserved_columns, key=lambda column: customers.share_of(table, column))
    table = book.claim(without_totals(table, [label], customers.ids))
    table.roles = {}
    values = period_columns(table) or [c for c in table.spare_numbers if not names_a_summary(table.header[c])]
    periods = _period_ids(table, [table.header[column] for column in values], len(customers.ids))
    table.reserved_columns = [label, *values]
    table.form = HistoryShape.BY_CUSTOMER.value
    demand = _demand_matrix(table, label, values, down=customers, across=periods)
    return History(np.ascontiguousarray(demand.T), tuple(periods.ids), None)


def _demand_matrix(table: Table, label: int, values: list[int], down: Ids, across: Ids) -> Floats:
    rows = down.in_column(table, label)
    columns = across.in_header(table, values)
    return wide_matrix(table, values, rows=rows, columns=columns, shape=(len(down.ids), len(across.ids)), missing=0.0)


def _probabilities(table: Table, column: int | None, periods: Ids, label: int) -> Floats | None:
    """Return each period's probability. Its rows must agree, but all except one may leave the cell empty."""
    if column is None:
        return None
    table.reserved_columns.append(column)
    period = periods.in_column(table, label)
    with table.gaps_uncounted():
        stated = table.shares(column, blank=np.nan).tolist()
    probability = np.full(len(periods.ids), np.nan)
    for row, value in enumerate(stated):
        known = probability[period[row]]
        if math.isnan(known):
            probability[period[row]] = value
        elif not math.isnan(value) and value != known:
            cause = f"'{periods.ids[period[row]]}' has probability {known:g} in an earlier row and {value:g} here"
            raise InputError(table.at(row, column), cause, "Give all its rows the same one.")
    lacking = np.flatnonzero(np.isnan(probability[period]))
    if len(lacking):
        raise InputError(table.at(lacking[0], column), "the cell is empty", "Give every period its probability.")
    if abs(probability.sum() - 1) > ROUNDING:
        cause = f"the periods' probabilities add up to {probability.sum():g}"
        raise InputError(table.location.at_column(table.header[column]), cause, "Make them add up to 1.")
    return probability / probability.sum()
