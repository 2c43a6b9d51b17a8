"""A table of past periods or scenarios."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from scenarios.base.arrays import Floats
from scenarios.base.errors import InputError
from scenarios.io.tables.dates import chronological
from scenarios.io.tables.matrices import Ids, long_matrix, wide_columns, wide_matrix
from scenarios.io.tables.table import Table
from scenarios.model.network import ROUNDING, check_size


@dataclass(frozen=True)
class History:
    """`demand` is periods by customers, and zero where none is listed. `form` is how the table was laid out."""

    demand: Floats
    labels: tuple[str, ...]
    probability: Floats | None
    form: str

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


def read_history(table: Table, customers: Ids) -> History:
    long = "customer" in table.roles and "period" in table.roles
    chance = table.roles.get("probability")
    if chance is not None and not long and customers.get(table.header[chance]) is not None:
        chance = None  # a customer of that name
    layout = [table.roles["period"]] if long else wide_columns(table, customers, without=chance)
    periods = Ids("period", list(dict.fromkeys(table.texts(layout[0]))))
    check_size(table.where, 1, -(-len(periods.ids) * len(customers.ids) // 100))
    if long:
        demand = long_matrix(
            table, (periods, layout[0]), (customers, table.roles["customer"]), table.require("demand"), 0.0
        )
    else:
        demand = wide_matrix(table, layout, periods, customers, 0.0)
    probability = None if chance is None else _probabilities(table, chance, periods, layout[0])
    return History(demand, tuple(periods.ids), probability, "long" if long else "wide, a row for each period")


def _probabilities(table: Table, column: int, periods: Ids, label: int) -> Floats:
    """A period's rows must agree, but all except one may leave the cell empty."""
    table.matrix.append(column)
    gaps, period = table.gaps, periods.in_column(table, label)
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
