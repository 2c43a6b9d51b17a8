"""What a table with a row for each lane may say besides its cost: a vehicle's load, and modes to choose from."""

from collections.abc import Sequence

import numpy as np

from scenarios.base.arrays import Floats
from scenarios.base.choices import either
from scenarios.base.errors import InputError, nearest, some
from scenarios.io.mapping.entries import list_text
from scenarios.io.tables.parsing.meanings import is_vehicle_size
from scenarios.io.tables.parsing.repeated import MOST_VALUES, telling_column
from scenarios.io.tables.parsing.roles import column_named
from scenarios.io.tables.parsing.table import Table
from scenarios.io.tables.parsing.units import is_per_length
from scenarios.model.headings import Units, vocabulary, words

_MODES = vocabulary("mode carrier service method transporter vehicle truck")
_BESIDES_COST = vocabulary("capacity cap limit min minimum max maximum fixed co carbon emission day hour time")


def unit_costs(table: Table, column: int) -> Floats:
    """Return each row's cost, which is infinite if it has none. That of a whole vehicle is divided by its load."""
    costs = table.numbers(column, blank=np.inf)
    load = load_column(table)
    if load is None:
        return costs
    loads = table.numbers(load, blank=0.0)
    lacking = np.flatnonzero((loads == 0) & np.isfinite(costs)).tolist()
    table.refuse_cells(load, dict.fromkeys(lacking, "the vehicle holds nothing"), "Give the units that it holds.")
    table.note(f"'{table.header[column]}' is divided by '{table.header[load]}', to give the cost of a unit.")
    return costs / np.where(loads > 0, loads, 1.0)


def cost_header(table: Table, column: int) -> str:
    """Return the words that give the units of what `unit_costs` returns."""
    header = table.header_with_units(column)
    if load_column(table) is None:
        return header
    return " ".join(word for word in words(header.replace("/", " per ")) if Units.of(word).measure != "loads")


def load_column(table: Table) -> int | None:
    """Return the column of units in a vehicle, if the cost is for a whole one."""

    def guess() -> str:
        if "cost" not in table.roles or Units.of(table.header[table.roles["cost"]]).measure != "loads":
            return ""
        loads = [column for column in table.spare_numbers if is_vehicle_size(table.header[column])]
        return table.name_of(loads[0]) if len(loads) == 1 else ""

    return _decided_column(table, "vehicle_load", guess())


def cheapest_modes(table: Table, keys: Sequence[int]) -> Table:
    """Return the table with only the cheapest row of each lane, if a column of modes tells its rows apart.

    Modes that also differ in time, emissions or limits are refused, since the cheapest may then not do.
    """
    if "cost" not in table.roles:
        return table
    load = load_column(table)
    modes = [column for column in table.unused if _MODES.intersection(words(table.header[column]))]
    telling = telling_column(table, keys, modes) if modes else None
    if telling is not None and not (table.decisions.complete or "cheapest_of" in table.decisions.stated.decisions):
        _refuse_if_more_than_cost(table, telling)
    mode = _decided_column(table, "cheapest_of", "" if telling is None or telling == load else table.name_of(telling))
    if mode is None:
        return table
    with table.gaps_uncounted():
        costs = unit_costs(table, table.require("cost"))
        if "distance" in table.roles and is_per_length(table.header[table.roles["cost"]]):
            costs = costs * np.maximum(table.numbers(table.roles["distance"], np.inf), np.finfo(float).tiny)
    table.sums.clear()
    cheapest: dict[tuple[object, ...], int] = {}
    for row in np.argsort(costs, kind="stable").tolist():
        cheapest.setdefault(tuple(table.rows[row].cells[column] for column in keys), row)
    table.note(f"each lane takes its cheapest '{table.header[mode]}'.")
    return table.take([table.rows[row] for row in sorted(cheapest.values())])


def _refuse_if_more_than_cost(table: Table, mode: int) -> None:
    headers = [table.header[column] for column in table.spare_numbers]
    figures = [header for header in headers if _BESIDES_COST.intersection(words(header))]
    if not figures:
        return
    name = table.name_of(mode)
    cheapest = table.decisions.choice("cheapest_of", name)
    modes = list(dict.fromkeys(table.texts(mode, required=False)))[:MOST_VALUES]
    singly = [table.decisions.choice(f"keep.{name}", list_text([one])) for one in modes]
    cause = f"a lane has a row for each '{name}', and those differ in more than cost: {some(figures)}"
    fix = f"Go by cost alone with {cheapest}, or keep one with {either(singly)}."
    raise InputError(table.location, cause, fix, choices=[cheapest, *singly])


def _decided_column(table: Table, decision: str, guess: str) -> int | None:
    """Return and reserve the column that the mapping names for a decision, or else the one that was guessed."""
    name = table.decisions.made.get(decision) or table.decisions.decide(decision, lambda: guess)
    if not name:
        return None
    column = column_named(table.header, name, table.block.left)
    if column is None:
        raise InputError(table.location, f"there is no column '{name}'", nearest(name, table.header))
    if column not in table.reserved_columns:
        table.reserved_columns.append(column)
    return column
