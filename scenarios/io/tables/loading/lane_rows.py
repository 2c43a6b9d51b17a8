"""What a table with a row for each lane may say besides its cost: a vehicle's load, and modes to choose from."""

from collections.abc import Sequence

import numpy as np

from scenarios.base.arrays import Floats
from scenarios.base.errors import InputError, nearest
from scenarios.io.tables.parsing.meanings import is_vehicle_size
from scenarios.io.tables.parsing.repeated import telling_column
from scenarios.io.tables.parsing.roles import column_named
from scenarios.io.tables.parsing.table import Table
from scenarios.io.tables.parsing.units import is_per_length
from scenarios.model.headings import Units, vocabulary, words

_MODES = vocabulary("mode carrier service method transporter vehicle truck")
_LIMITS = vocabulary("capacity cap limit min minimum max maximum fixed")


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

    A mode that has a limit or a minimum cannot simply be taken for the cheapest, so such a table is left alone.
    """
    if "cost" not in table.roles:
        return table
    load = load_column(table)
    modes = [column for column in table.unused if _MODES.intersection(words(table.header[column]))]
    has_limits = any(_LIMITS.intersection(words(table.header[column])) for column in table.spare_numbers)
    telling = telling_column(table, keys, modes) if modes and not has_limits else None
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
