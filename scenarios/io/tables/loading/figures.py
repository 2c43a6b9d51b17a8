"""The columns of numbers that describe sites and customers. Their faults go to the book's findings."""

from collections.abc import Callable, Collection, Mapping
from functools import partial
from typing import Any

import numpy as np

from scenarios.base.arrays import Bools, Floats
from scenarios.base.errors import InputError, SeveralErrors, nearest, some
from scenarios.io.tables.detection.entities import Entities
from scenarios.io.tables.findings import flag
from scenarios.io.tables.parsing.table import Table
from scenarios.io.tables.parsing.totals import note_possible_total
from scenarios.io.tables.parsing.units import Converter
from scenarios.model.headings import Fit, Units, plain, vocabulary, words
from scenarios.model.network import MAX_COST_SD
from scenarios.model.schema import NO, STATUSES, TABLES, UNLIMITED, YES
from scenarios.model.terms import with_size

_ONCE = vocabulary("opening open setup capex investment")
_MONEY = vocabulary("cost price fee charge money expense opex capex budget investment rent spend")


def _gathered(entities: Entities, reads: dict[str, Callable[[], Floats | None]]) -> dict[str, Floats]:
    found = {name: entities.book.findings.attempt(read) for name, read in reads.items()}
    return {name: values for name, values in found.items() if values is not None}


def _amounts(entities: Entities, role: str, converter: Converter, a_period: bool = True, **how: Any) -> Floats | None:
    if (found := entities.find(role)) is None:
        return None
    table, column = found
    return converter.plain(table.numbers(column, **how), table, table.described(column), a_period)


def site_figures(sites: Entities, converter: Converter, sized: Mapping[str, Bools]) -> dict[str, Floats]:
    """`sized` are, for capacity and fixed cost, the sites that need none of their own."""

    def own(role: str, otherwise: Callable[[Entities], Floats], **how: Any) -> Floats:
        if sized[role].all():
            return np.zeros(len(sites.keys))
        if (found := sites.find(role)) is None:
            return otherwise(sites)
        cells = [
            0.0 if free and cell == "" else cell
            for cell, free in zip(found[0].cells(found[1]), sized[role], strict=True)
        ]
        return converter.plain(
            found[0].numbers(found[1], cells=cells, **how), found[0], found[0].described(found[1]), True
        )

    def shares(role: str, most: float) -> Floats | None:
        return found[0].shares(found[1], blank=0.0, most=most) if (found := sites.find(role)) else None

    for table in sites.tables:
        _find_one_off_cost(table)
    reads: dict[str, Callable[[], Floats | None]] = {
        **{role: partial(_one_off, sites, role, converter) for role in ("opening_cost", "closing_cost")},
        "capacity": lambda: own("capacity", _no_capacity, words=dict.fromkeys(UNLIMITED, np.inf)),
        "fixed_cost": lambda: own("fixed_cost", _no_fixed_cost),
        "handling_cost": lambda: _amounts(sites, "handling_cost", converter, a_period=False, blank=0.0),
        "failure_probability": lambda: shares("failure_probability", 1),
        "cost_sd": lambda: shares("cost_sd", MAX_COST_SD),
        "appeal": lambda: factors(*found, blank=1.0) if (found := sites.find("appeal")) else None,
    }
    return _gathered(sites, reads)


def _find_one_off_cost(table: Table) -> None:
    """An opening cost is the fixed cost, unless another column holds that."""
    if "fixed_cost" in table.roles and not {"opening_cost"} & {*table.roles, *table.mapped}:
        fixed = table.rivals.get("fixed_cost", [table.roles["fixed_cost"]])
        others = [c for c in table.spare_numbers if c not in fixed and not Units.of(table.header[c]).period]
        once = [
            c
            for c in (*fixed, *others)
            if _ONCE.intersection(said := words(table.header[c])) and _MONEY.intersection(said)
        ]
        rest = [
            c for c in (*fixed, *others) if c not in once and TABLES["sites"].columns["fixed_cost"].fit(table.header[c])
        ]
        if len(once) == len(rest) == 1:
            table.roles |= {"fixed_cost": rest[0], "opening_cost": once[0]}
            table.rivals.pop("fixed_cost", None)
            table.findings.note(
                f"{table.where}: '{table.header[once[0]]}' is paid once, so it counts only in a payback time."
            )


def _one_off(sites: Entities, role: str, converter: Converter) -> Floats | None:
    gaps = [table.gaps for table in sites.tables]
    values = _amounts(sites, role, converter, a_period=False, blank=np.nan)
    for table, count in zip(sites.tables, gaps, strict=True):
        table.gaps = count
    return values


def current_sites(sites: Entities, sizes: Collection[str]) -> list[str]:
    """Those marked yes in a column for it, or with one of the `sizes`."""
    if (found := sites.find("current")) is None:
        return []
    table, column = found
    said = table.texts(column, required=False)
    if unclear := [
        text
        for text in said
        if text not in sizes and plain(text) not in (*YES, *NO, "current", "existing", "open", "closed", "new")
    ]:
        table.findings.note(
            f"{table.where}: '{table.header[column]}' does not mark today's sites, since '{unclear[0]}' is "
            "neither yes nor no."
        )
        return []
    marked = (
        (key, text)
        for key, text in zip(sites.keys, said, strict=True)
        if text in sizes or plain(text) not in (*NO, "closed", "new")
    )
    return [with_size(key, text) if text in sizes else key for key, text in marked]


def _no_capacity(sites: Entities) -> Floats:
    if "capacity" not in sites.tables[0].mapped:
        ways = [table.advice("capacity", [column]) for table, column in sites.spare_numbers()]
        unused = f" If an unused column holds it, pass {' or '.join(ways[:4])}." if ways else ""
        unused += _unmatched(sites, "capacity")
        sites.book.findings.note(f"No capacity column was found, so every site is uncapacitated.{unused}")
    return np.full(len(sites.keys), np.inf)


def _no_fixed_cost(sites: Entities) -> Floats:
    """It is 0, unless an unused column may hold it."""
    spare = [] if "fixed_cost" in sites.tables[0].mapped else list(sites.spare_numbers())
    likely = [(t, c) for t, c in spare if _MONEY.intersection(words(t.header[c])) or Units.of(t.header[c]).currency]
    if likely:
        cause = f"no column for the fixed cost is clear among: {some([t.header[c] for t, c in likely])}"
        ways = " or ".join(table.advice("fixed_cost", [column]) for table, column in likely)
        raise InputError(
            likely[0][0].where, cause, f"Name it with {ways}, or go without by {flag('sites.fixed_cost', '')}."
        )
    ways = " or ".join(table.advice("fixed_cost", [column]) for table, column in spare[:4])
    unused = f" If an unused column holds it, pass {ways}." if ways else " Limit their number with --max-open."
    sites.book.findings.note(
        f"No fixed cost was found, so sites cost nothing to open.{unused}{_unmatched(sites, 'fixed_cost')}"
    )
    return np.zeros(len(sites.keys))


def _unmatched(sites: Entities, role: str) -> str:
    """Words on a table that has such a column but could not be joined."""
    tables = (sites.book.table(block, "sites") for block in sites.book.unread)
    if table := next((table for table in tables if role in table.roles), None):
        return f" {table.where} has a column '{table.header[table.roles[role]]}', but does not list the sites' ids."
    return ""


def customer_figures(customers: Entities, converter: Converter, usual: Floats | None) -> dict[str, Floats]:
    """`usual` is the mean of a history, which stands in for a column of demand."""

    def demand() -> Floats | None:
        if (values := _amounts(customers, "demand", converter)) is None and usual is None:
            if not customers.book.findings.errors:  # or a history that could not be read may be the cause
                customers.tables[0].require("demand")
            return None
        if (table := customers.table_with("demand")) and "id" in table.roles:
            note_possible_total(table, table.roles["id"], table.roles["demand"])
        return usual if values is None else values

    found = _gathered(customers, {"demand": demand})
    reads = {
        "demand_sd": lambda: _spread(customers, converter, found.get("demand")),
        "outsourcing_cost": lambda: _amounts(customers, "outsourcing_cost", converter, a_period=False, blank=np.nan),
        "price": lambda: _amounts(customers, "price", converter, a_period=False, blank=np.nan),
        "elasticity": lambda: elasticities(*column) if (column := customers.find("elasticity")) else None,
    }
    return found | _gathered(customers, reads)


def factors(table: Table, column: int, blank: float) -> Floats:
    gaps = table.gaps
    values = table.percentages(column, blank)
    table.gaps = gaps
    cause = "it is missing or below 0"
    fix = "Give a factor; 1 leaves demand as it is."
    SeveralErrors.raise_any(
        [InputError(table.at(row, column), cause, fix) for row in np.flatnonzero(~(values >= 0)).tolist()]
    )
    return values


def elasticities(table: Table, column: int) -> Floats:
    """Demand falls as the price rises, whichever sign they are written with."""
    return np.abs(table.numbers(column, np.nan, signed=True))


def _spread(customers: Entities, converter: Converter, demand: Floats | None) -> Floats | None:
    if (found := customers.find("sd") or customers.find("cv")) is None or demand is None:
        return None
    return spread_in(*found, customers.table_with("demand"), converter, demand)


def spread_in(table: Table, column: int, stated: Table | None, converter: Converter, demand: Floats) -> Floats:
    """An SD in per cent, or a coefficient of variation, is a share of the demand. That is `stated` in a table."""
    header = table.header[column]
    if column == table.roles.get("cv") or table.has_percentages(column):
        table.findings.note(f"{table.where}: '{header}' is taken as a share of each customer's demand.")
        return demand * table.shares(column, blank=np.nan, most=100)
    own = Units.of(header)
    units = Units.of(stated.described(stated.roles["demand"]) if stated and "demand" in stated.roles else "")
    if own.period and converter.period.period and own.years != converter.period.years:
        cause = f"'{header}' is for {own.span}, but demand is for {converter.period.span}"
        raise InputError(table.where, cause, "Give both for the same period.")
    if own.scale == 1 != units.scale:
        raise InputError(table.where, f"demand is scaled but '{header}' does not say so", "Put its unit in its header.")
    return converter.plain(table.numbers(column, blank=np.nan), table, header)


def statuses(sites: Entities) -> dict[str, tuple[str, ...]]:
    table = sites.tables[0]
    if (column := table.roles.get("status")) is None:
        return {}
    said = table.texts(column, required=False)
    fix = f"To ignore the column, pass {flag(f'{sites.kind}.status', '')}."
    unknown = {row: word for row, word in enumerate(said) if plain(word) not in STATUSES}
    if unknown and table.fits["status"] != Fit.EXACT:
        del table.roles["status"]
        return {}
    SeveralErrors.raise_any(
        [
            InputError(
                table.at(row, column),
                f"unknown status '{word}'",
                f"{nearest(word, ('open', 'closed', 'candidate'))} {fix}",
            )
            for row, word in unknown.items()
        ]
    )
    return {
        name: tuple(key for key, word in zip(sites.keys, said, strict=True) if STATUSES[plain(word)] == status)
        for name, status in (("force_open", "open"), ("force_closed", "closed"), ("current", "current"))
    }
