"""Recognising a history of demand by the ids that it holds, and telling how it is laid out."""

import re
from collections.abc import Sequence
from enum import Enum
from typing import NamedTuple

from scenarios.base.choices import MapChoice
from scenarios.base.errors import InputError, some
from scenarios.io.tables.detection.entities import Entities
from scenarios.io.tables.detection.preferences import visible_if_any
from scenarios.io.tables.parsing.blocks import Block
from scenarios.io.tables.parsing.book import Book
from scenarios.io.tables.parsing.ids import MOSTLY, Ids
from scenarios.io.tables.parsing.matrices import value_columns
from scenarios.io.tables.parsing.repeated import telling_column
from scenarios.io.tables.parsing.table import Table
from scenarios.model.headings import Fit, Units, vocabulary, words

_MONTH = "(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
_ANY_PERIOD = re.compile(  # such as Jan 24, 2024-W07, Scenario 3 and 2024-01-31
    rf"(?i)(\d{{4}}[-/ ]?)?({_MONTH}\.?([-/ ']?\d{{2,4}})?"
    r"|(w|wk|week|m|month|q|p|t|period|day|scenario)[-_ ]?\d+([-/ ]\d{2,4})?)|\d{4}([-/.]\d\d?){0,2}"
)
_LABELS_OF_PERIOD = {
    "month": rf"(?i)(\d{{4}}[-/ ]?)?({_MONTH}\W?\d*|month\W?\d+)|\d{{4}}-\d\d",
    "week": r"(?i)(\d{4}[-/ ]?)?(w|wk|week)[-_ ]?\d+([-/ ]\d{2,4})?",
    "quarter": r"(?i)(\d{4}[-/ ]?)?q[1-4]([-/ ]\d{2,4})?",
}
_PERIOD_WORDS = vocabulary("year yr quarter period season")
_BESIDE_PERIODS = vocabulary("time fiscal financial calendar planning id name no number")


class HistoryShape(Enum):
    """The ways to lay out a history. The values are what the user is shown."""

    LONG = "long"
    BY_PERIOD = "wide, a row for each period"
    BY_CUSTOMER = "wide, a row for each customer"


class HistoryTable(NamedTuple):
    """A table that holds a history, and its shape."""

    table: Table
    shape: HistoryShape


def as_history(book: Book, block: Block) -> Table:
    """Return the block as a history. A column of years gives its periods only if it tells repeated rows apart."""
    table = book.table(block, "history")
    if "period" in table.roles or "period" in table.mapped or "demand" not in table.roles:
        return table
    said = {column: set(words(table.header[column])) - _BESIDE_PERIODS for column in table.unused}
    named = [column for column, own in said.items() if own and own <= _PERIOD_WORDS]
    keys = table.columns_of("customer", "product")
    period = telling_column(table, keys, named) if named and "customer" in table.roles else None
    if period is not None:
        table.roles["period"] = period
        table.fits["period"] = Fit.EXACT
    return table


def names_periods(labels: Sequence[str]) -> bool:
    """Return whether all the labels name periods. `W1` and `P1` are more often a warehouse and a plant."""
    return all(_ANY_PERIOD.fullmatch(label) and not re.fullmatch(r"(?i)[wpmt][-_ ]?\d+", label) for label in labels)


def detect_history(book: Book, customers: Entities, sites: Ids) -> HistoryTable | None:
    """Find the history, which may also be columns of the customers' own table.

    A table that is called a history counts if it is about the customers. Any other counts only if they lack a demand.
    """
    is_needed = customers.table_with("demand") is None
    is_mapped = book.is_mapped("history")
    declared = []
    undeclared = []
    for table in (as_history(book, block) for block in book.candidates("history")):
        is_declared = book.is_declared(table)
        shape = _shape(table, customers.ids, is_declared)
        if shape and is_declared:
            declared.append(HistoryTable(table, shape))
        elif shape and is_needed:
            undeclared.append(HistoryTable(table, shape))
        elif is_mapped:
            raise InputError(table.location, "it names none of the customers", f"They are: {some(customers.keys)}.")
        elif shape and not _names_sites(table, sites):
            choice = MapChoice.of("history", table.block.label)
            text = f"{table.location} looks like a history of demand. To use it, pass {choice}."
            book.findings.note(text, location=table.location, choices=[choice])
    found = visible_if_any(declared or undeclared, lambda one: one.table.block)
    if len(found) > 1:
        raise book.ambiguity("history", [one.table for one in found])
    if found:
        return found[0]
    if is_mapped or not is_needed:
        return None
    own = book.table(customers.listing.block, "history").take(customers.listing.rows)
    own.reserved_columns = list(customers.listing.roles.values())
    return HistoryTable(own, HistoryShape.BY_CUSTOMER) if period_columns(own) else None


def _names_sites(table: Table, sites: Ids) -> bool:
    """Return whether its first column or its header is mostly sites, as a matrix of lanes has it."""
    return sites.share_of(table, 0) >= MOSTLY or sites.count(table.header) >= len(sites.ids) * MOSTLY


def _shape(table: Table, customers: Ids, is_declared: bool) -> HistoryShape | None:
    """Return the table's shape if it is about the customers, and mark the column that names them."""
    stated = table.decisions.stated.decisions.get("shape")
    if stated == "by_customer":
        table.reserved_columns = [_likeliest_customer_column(table, customers)]
    if stated == "long":
        for role in ("period", "customer"):
            table.require(role)
    if stated:
        return HistoryShape[stated.upper()]
    if all(table.fits.get(role) == Fit.EXACT for role in ("period", "customer", "demand")):
        is_about_them = is_declared or customers.share_of(table, table.roles["customer"]) >= MOSTLY
        return HistoryShape.LONG if is_about_them else None
    id_column = _likeliest_customer_column(table, customers)
    is_headed_so = is_declared and table.fits.get("customer") == Fit.EXACT
    has_ids_down = customers.share_of(table, id_column) >= MOSTLY or is_headed_so
    values = value_columns(table, customers, [period_label_column(table, customers)])
    ids_across = customers.count(table.header[column] for column in values)

    has_period_column = "period" in table.roles and table.roles["period"] != id_column
    has_other_values = ids_across < max(len(values), 1)
    if has_ids_down and has_period_column and has_other_values and not period_columns(table):
        table.roles["customer"] = id_column
        return HistoryShape.LONG

    demand_columns = len(values) - ("probability" in table.roles)
    has_names_down = has_ids_down and not table.is_numeric(id_column)  # numbers may match ids by chance
    if ids_across and ids_across >= MOSTLY * demand_columns and not has_names_down:
        return HistoryShape.BY_PERIOD

    table.reserved_columns = [id_column]
    has_periods_across = period_columns(table) or (is_declared and table.spare_numbers)
    return HistoryShape.BY_CUSTOMER if has_ids_down and has_periods_across else None


def _likeliest_customer_column(table: Table, customers: Ids) -> int:
    """Return the column with the greatest share of their ids. A header that gives it a role outweighs that share."""
    bonus = {table.roles.get("period"): -1, table.roles.get("demand"): -1, table.roles.get("customer"): 1}
    first_columns = range(min(len(table.header), 8))
    return max(first_columns, key=lambda column: customers.share_of(table, column) + bonus.get(column, 0))


def period_label_column(table: Table, customers: Ids) -> int | None:
    """Return the column that names the rows of a table with a row for each period, if any can."""
    probability = table.roles.get("probability")
    others = [column for column, name in enumerate(table.header) if name not in customers and column != probability]
    if table.roles.get("period") in others:
        return table.roles["period"]
    return others[0] if others else None


def period_columns(table: Table) -> list[int]:
    """Return the columns whose headers name periods, if there are at least two."""
    free = (column for column in range(len(table.header)) if column not in table.reserved_columns)
    found = [column for column in free if _ANY_PERIOD.fullmatch(table.header[column])]
    return found if len(found) > 1 else []


def period_shown(header: str, labels: Sequence[str]) -> str | None:
    """Return the length of a history's periods, such as "week", if its header or all its labels show one."""
    if stated := Units.of(header).period:
        return stated
    for period, pattern in _LABELS_OF_PERIOD.items():
        if all(re.fullmatch(pattern, label) for label in labels):
            return period
    return None
