"""Tables of one value for each pair of ids, in long or wide form."""

import re
from collections import Counter
from collections.abc import Callable, Sequence

import numpy as np

from scenarios.base.arrays import Floats, Ints
from scenarios.base.errors import InputError, nearest
from scenarios.io.tables.table import Table


class Ids:
    """Finds ids, forgiving letter case where that is not ambiguous."""

    def __init__(self, kind: str, ids: Sequence[str]) -> None:
        self.kind, self.ids = kind, ids
        folded = Counter(key.casefold() for key in ids)
        self.index = {key.casefold(): at for at, key in enumerate(ids) if folded[key.casefold()] == 1}
        self.index |= {key: at for at, key in enumerate(ids)}

    def get(self, key: str) -> int | None:
        return self.index.get(key, self.index.get(key.casefold()))

    def count(self, keys: Sequence[str]) -> int:
        return sum(self.get(key) is not None for key in keys)

    def find(self, keys: Sequence[str], where: Callable[[int], str]) -> Ints:
        found = [self.get(key) for key in keys]
        if None in found:
            at = found.index(None)
            raise InputError(where(at), f"there is no {self.kind} '{keys[at]}'", nearest(keys[at], self.ids))
        return np.array(found)

    def in_column(self, table: Table, column: int) -> Ints:
        return self.find(table.texts(column), lambda row: table.at(row, column))


def _first_repeat(keys: Ints) -> int | None:
    repeats = np.setdiff1d(np.arange(len(keys)), np.unique(keys, return_index=True)[1])
    return int(repeats[0]) if len(repeats) else None


def long_matrix(table: Table, rows: tuple[Ids, int], columns: tuple[Ids, int], value: int, missing: float) -> Floats:
    matrix = np.full((len(rows[0].ids), len(columns[0].ids)), missing)
    i, j = rows[0].in_column(table, rows[1]), columns[0].in_column(table, columns[1])
    if (row := _first_repeat(i * matrix.shape[1] + j)) is not None:
        cause = f"'{columns[0].ids[j[row]]}' and '{rows[0].ids[i[row]]}' are already paired in an earlier row"
        raise InputError(table.at(row, value), cause, "Keep one row.")
    matrix[i, j] = table.numbers(value, blank=missing)
    return matrix


def wide_columns(table: Table, *known: Ids, without: int | None = None) -> list[int]:
    """The label column, which is the first not headed by an id, then the values. Remarks are left out."""
    filled = [c for c, name in enumerate(table.header) if name or any(cell != "" for cell in table.cells(c))]
    filled = [c for c in filled if c != without]
    others = [c for c in filled if all(ids.get(table.header[c]) is None for ids in known)]
    if not others:
        raise InputError(table.where, "every column is headed by an id", "Put a column that names the rows first.")
    label = next((c for c in others if c in table.roles.values()), others[0])
    remarks = [c for c in others if not any(re.fullmatch(r"[\d\W]*\d\W*", text) for text in table.texts(c, False))]
    return [label, *(c for c in filled if c != label and c not in remarks)]


def wide_matrix(table: Table, layout: list[int], rows: Ids, columns: Ids, missing: float) -> Floats:
    table.roles, table.matrix = {}, layout
    label, *values = layout
    i = rows.in_column(table, label)
    j = columns.find([table.header[column] for column in values], lambda _: f"{table.where}, header")
    for ids, found in ((rows, i), (columns, j)):
        if (at := _first_repeat(found)) is not None:
            where = table.at(at, label) if ids is rows else f"{table.where}, header"
            raise InputError(where, f"{ids.kind} '{ids.ids[found[at]]}' stands twice", "Keep one.")
    matrix = np.full((len(rows.ids), len(columns.ids)), missing)
    for column, at in zip(values, j, strict=True):
        matrix[i, at] = table.numbers(column, blank=missing)
    return matrix


def read_lanes(table: Table, sites: Ids, customers: Ids) -> tuple[dict[str, Floats], str]:
    """`cost` and/or `distance`, customers by sites and infinite where there is no lane; and the form found."""
    if {"site", "customer"} <= table.roles.keys():
        roles = [role for role in ("cost", "distance") if role in table.roles]
        pair = (customers, table.roles["customer"]), (sites, table.roles["site"])
        return {role: long_matrix(table, *pair, table.require(role), np.inf) for role in roles or ["cost"]}, "long"
    label, *values = layout = wide_columns(table, sites, customers)
    down, across = table.texts(label), [table.header[column] for column in values]
    lead = sites.count(down) + customers.count(across) - customers.count(down) - sites.count(across)
    if not lead:
        lead = (table.roles.get("site") == label) - (table.roles.get("customer") == label)
    if not lead or not sites.count(across) + customers.count(across):
        raise InputError(
            table.where,
            "it is not clear which are the sites and which the customers",
            "Use columns Site, Customer and Cost; or a matrix of ids whose corner cell says Site or Customer.",
        )
    role = "distance" if table.kind == "distances" or table.roles.get("distance") == label else "cost"
    if lead > 0:
        return {role: wide_matrix(table, layout, sites, customers, np.inf).T}, f"wide, a row of {role}s for each site"
    return {role: wide_matrix(table, layout, customers, sites, np.inf)}, f"wide, a row of {role}s for each customer"
