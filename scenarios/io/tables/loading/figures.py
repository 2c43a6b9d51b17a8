"""Reading the columns that describe sites and customers.

A fault in one column goes to the book's findings, and leaves that figure None, so that the others are still checked.
"""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from scenarios.base.arrays import Bools, Floats
from scenarios.base.choices import MapChoice, either
from scenarios.base.errors import InputError, SeveralErrors, nearest, some
from scenarios.io.tables.detection.entities import Column, Entities, is_about_vehicles, take_capacity_from_output
from scenarios.io.tables.loading.missing_demand import no_demand
from scenarios.io.tables.parsing.meanings import MONEY, could_hold, is_money
from scenarios.io.tables.parsing.table import NO_LIMIT, Table
from scenarios.io.tables.parsing.totals import note_possible_total
from scenarios.io.tables.parsing.units import Converter
from scenarios.model.headings import Fit, Units, plain, vocabulary, words
from scenarios.model.network import MAX_COST_SD
from scenarios.model.schema import NO, STATUSES, TABLES, YES
from scenarios.model.terms import with_size

_PAID_ONCE = vocabulary("opening open setup capex investment construction build")
_OPEN_TODAY = (*YES, "current", "existing", "open")
_NOT_OPEN_TODAY = (*NO, "closed", "new")
_SETTING_OF_STATUS = {"open": "force_open", "closed": "force_closed", "current": "current"}


@dataclass(frozen=True)
class SiteFigures:
    """The sites' columns, which mean what the fields of `Network` do. One that is absent or faulty is None."""

    opening_cost: Floats | None
    closing_cost: Floats | None
    capacity: Floats | None
    fixed_cost: Floats | None
    handling: Floats | None
    failure_probability: Floats | None
    cost_sd: Floats | None
    appeal: Floats | None


@dataclass(frozen=True)
class CustomerFigures:
    """The customers' columns. One that is absent or faulty is None, and a value that is not given is NaN."""

    demand: Floats | None
    demand_sd: Floats | None
    outsourcing_cost: Floats | None
    price: Floats | None
    elasticity: Floats | None


def site_figures(sites: Entities, converter: Converter, given_by_sizes: Mapping[str, Bools]) -> SiteFigures:
    """Read the sites' columns. `given_by_sizes` marks, for "capacity" and "fixed_cost", the sites that need none."""

    def per_period(
        role: str, if_absent: Callable[[Entities], Floats], words: Mapping[str, float] | None = None
    ) -> Floats:
        if given_by_sizes[role].all():
            return np.zeros(len(sites.keys))
        found = sites.find(role)
        if found is None:
            return if_absent(sites)
        table, column = found
        may_be_empty = zip(table.cells(column), given_by_sizes[role] | sites.is_off, strict=True)
        cells = [0.0 if is_optional and cell == "" else cell for cell, is_optional in may_be_empty]
        values = table.numbers(column, words=words, cells=cells)
        return converter.convert(values, table, table.header_with_units(column), per_period=True)

    def one_off(role: str) -> Floats | None:
        with (sites.table_with(role) or sites.listing).gaps_uncounted():
            return _amounts(sites, role, converter, blank=np.nan)

    def shares(role: str, most: float) -> Floats | None:
        found = sites.find(role)
        return found.table.shares(found.column, blank=0.0, most=most) if found else None

    def appeal() -> Floats | None:
        found = sites.find("appeal")
        return factors(found.table, found.column, blank=1.0) if found else None

    if sites.table_with("capacity") is None:
        take_capacity_from_output(sites.listing)
    for table in sites.tables:
        _tell_opening_from_fixed_cost(table)
    attempt = sites.book.findings.attempt
    return SiteFigures(
        opening_cost=attempt(lambda: one_off("opening_cost")),
        closing_cost=attempt(lambda: one_off("closing_cost")),
        capacity=attempt(lambda: per_period("capacity", _no_capacity, words=NO_LIMIT)),
        fixed_cost=attempt(lambda: per_period("fixed_cost", _no_fixed_cost)),
        handling=attempt(lambda: _amounts(sites, "handling_cost", converter, blank=0.0)),
        failure_probability=attempt(lambda: shares("failure_probability", 1)),
        cost_sd=attempt(lambda: shares("cost_sd", MAX_COST_SD)),
        appeal=attempt(appeal),
    )


def customer_figures(customers: Entities, converter: Converter, default_demand: Floats | None) -> CustomerFigures:
    """Read the customers' columns. `default_demand`, such as a history's mean, stands in for a column of demand."""
    attempt = customers.book.findings.attempt
    demand = attempt(lambda: _demand(customers, converter, default_demand))

    def demand_sd() -> Floats | None:
        found = customers.find("sd") or customers.find("cv")
        if found is None or demand is None:
            return None
        deviations = standard_deviations(found, customers.table_with("demand"), converter, demand)
        return np.where(customers.is_off, 0.0, deviations)

    def elasticity() -> Floats | None:
        found = customers.find("elasticity")
        return elasticities(found.table, found.column) if found else None

    return CustomerFigures(
        demand=demand,
        demand_sd=attempt(demand_sd),
        outsourcing_cost=attempt(lambda: _amounts(customers, "outsourcing_cost", converter, blank=np.nan)),
        price=attempt(lambda: _amounts(customers, "price", converter, blank=np.nan)),
        elasticity=attempt(elasticity),
    )


def _amounts(entities: Entities, role: str, converter: Converter, blank: float) -> Floats | None:
    """Return the role's column in common units, or None if there is none."""
    found = entities.find(role)
    if found is None:
        return None
    table, column = found
    return converter.convert(table.numbers(column, blank), table, table.header_with_units(column))


def _demand(customers: Entities, converter: Converter, default: Floats | None) -> Floats | None:
    found = customers.find("demand")
    if found is None:
        if default is None and not customers.book.findings.errors:  # or else a faulty history may be the cause
            raise no_demand(customers)
        return default
    table, column = found
    cells = [0.0 if is_off else cell for cell, is_off in zip(table.cells(column), customers.is_off, strict=True)]
    stated = table.numbers(column, cells=cells)
    if "id" in table.roles:
        note_possible_total(table, table.roles["id"], column)
    return converter.convert(stated, table, table.header_with_units(column), per_period=True)


def _tell_opening_from_fixed_cost(table: Table) -> None:
    """Treat a column such as `Opening cost` as paid once, but only if another column holds the fixed cost."""
    if "fixed_cost" not in table.roles or "opening_cost" in table.roles or "opening_cost" in table.mapped:
        return
    fixed = table.rivals.get("fixed_cost", [table.roles["fixed_cost"]])
    others = [c for c in table.spare_numbers if c not in fixed and not Units.of(table.header[c]).period]
    paid_once = []
    recurring = []
    for column in (*fixed, *others):
        header = table.header[column]
        if _PAID_ONCE.intersection(words(header)) and MONEY.intersection(words(header)):
            paid_once.append(column)
        elif TABLES["sites"].columns["fixed_cost"].fit(header):
            recurring.append(column)
    if len(paid_once) == len(recurring) == 1:
        table.roles |= {"fixed_cost": recurring[0], "opening_cost": paid_once[0]}
        table.rivals.pop("fixed_cost", None)
        table.note(f"'{table.header[paid_once[0]]}' is paid once, so it counts only in a payback time.")


def _no_capacity(sites: Entities) -> Floats:
    """Return unlimited capacities, and tell the user unless --map asked for that."""
    if "capacity" not in sites.listing.mapped:
        choices = _choices("capacity", _could_hold(sites, "capacity")[:4])
        advice = f" If an unused column holds it, pass {either(choices)}." if choices else ""
        text = f"No capacity column was found, so every site is uncapacitated.{advice}{_unjoined(sites, 'capacity')}"
        sites.book.findings.note(text, choices=choices)
    return np.full(len(sites.keys), np.inf)


def _no_fixed_cost(sites: Entities) -> Floats:
    """Return fixed costs of 0 and tell the user. Refuse to do so if an unused column holds money."""
    spare = [] if "fixed_cost" in sites.listing.mapped else _could_hold(sites, "fixed_cost")
    in_money = [one for one in spare if is_money(one.header)]
    if in_money:
        choices = _choices("fixed_cost", in_money)
        go_without = MapChoice.of("sites.fixed_cost", "")
        cause = f"no column for the fixed cost is clear among: {some([one.header for one in in_money])}"
        fix = f"Name it with {either(choices)}, or go without by {go_without}."
        raise InputError(in_money[0].table.location, cause, fix, choices=[*choices, go_without])
    choices = _choices("fixed_cost", spare[:4])
    advice = (
        f"If an unused column holds it, pass {either(choices)}." if choices else "Limit their number with --max-open."
    )
    text = f"No fixed cost was found, so sites cost nothing to open. {advice}{_unjoined(sites, 'fixed_cost')}"
    sites.book.findings.note(text, choices=choices, flags=[] if choices else ["--max-open"])
    return np.zeros(len(sites.keys))


def _could_hold(sites: Entities, role: str) -> list[Column]:
    return [one for one in sites.spare_numbers() if could_hold(role, one.header)]


def _choices(role: str, columns: Sequence[Column]) -> list[MapChoice]:
    return [choice for table, column in columns for choice in table.choices(role, [column])]


def _unjoined(sites: Entities, role: str) -> str:
    """Return a sentence on a table that has such a column but could not be joined, or "" if there is none."""
    for block in sites.book.unread:
        table = sites.book.table(block, "sites")
        if role in table.roles and not is_about_vehicles(block):
            header = table.header[table.roles[role]]
            return f" {table.location} has a column '{header}', but does not list the sites' ids."
    return ""


def factors(table: Table, column: int, blank: float) -> Floats:
    """Read a column of factors on demand, and refuse any that is negative or, for a `blank` of NaN, missing."""
    with table.gaps_uncounted():
        values = table.percentages(column, blank)
    causes = dict.fromkeys(np.flatnonzero(~(values >= 0)).tolist(), "it is missing or below 0")
    table.refuse_cells(column, causes, "Give a factor; 1 leaves demand as it is.")
    return values


def elasticities(table: Table, column: int) -> Floats:
    """Read price elasticities without their sign, since demand falls as the price rises however they are written."""
    return np.abs(table.numbers(column, np.nan, signed=True))


def standard_deviations(source: Column, demand_table: Table | None, converter: Converter, demand: Floats) -> Floats:
    """Read the SDs of demand. One in per cent, or a coefficient of variation, is a share of `demand`.

    `demand_table` is where the demand is stated, if anywhere. The SDs must be in the same units.
    """
    table, column = source
    header = source.header
    if column == table.roles.get("cv") or table.has_percentages(column):
        table.note(f"'{header}' is taken as a share of each customer's demand.")
        return demand * table.shares(column, blank=np.nan, most=100)
    own_units = Units.of(header)
    demand_units = Units()
    if demand_table and "demand" in demand_table.roles:
        demand_units = Units.of(demand_table.header_with_units(demand_table.roles["demand"]))
    if own_units.period and converter.period.period and own_units.years != converter.period.years:
        cause = f"'{header}' is for {own_units.span}, but demand is for {converter.period.span}"
        raise InputError(table.location, cause, "Give both for the same period.")
    if own_units.scale == 1 and demand_units.scale != 1:
        cause = f"demand is scaled but '{header}' does not say so"
        raise InputError(table.location, cause, "Put its unit in its header.")
    return converter.convert(table.numbers(column, blank=np.nan), table, header)


def current_sites(sites: Entities, sizes: Collection[str]) -> list[str]:
    """Return today's sites: those marked in a column for it, with a yes or with one of the `sizes`."""
    found = sites.find("current")
    if found is None:
        return []
    current = []
    for key, text in zip(sites.keys, found.table.texts(found.column, required=False), strict=True):
        if text in sizes:
            current.append(with_size(key, text))
        elif plain(text) in _OPEN_TODAY:
            current.append(key)
        elif plain(text) not in _NOT_OPEN_TODAY:
            found.table.note(f"'{found.header}' does not mark today's sites, since '{text}' is neither yes nor no.")
            return []
    return current


def statuses(places: Entities, closed: Collection[str] = ()) -> dict[str, tuple[str, ...]]:
    """Return the settings `force_open`, `force_closed` and `current`. Those that are off, or `closed`, are closed."""
    settings = _stated_statuses(places)
    off = {*closed, *(key for key, is_off in zip(places.keys, places.is_off, strict=True) if is_off)}
    if not off:
        return settings
    off.update(settings.get("force_closed", ()))
    settings = {setting: tuple(key for key in keys if key not in off) for setting, keys in settings.items()}
    return settings | {"force_closed": tuple(key for key in places.keys if key in off)}


def _stated_statuses(places: Entities) -> dict[str, tuple[str, ...]]:
    """Return those settings as a column of statuses gives them.

    A column with other words is refused if its header is exactly a status's, and is otherwise ignored.
    """
    table = places.listing
    column = table.roles.get("status")
    if column is None:
        return {}
    texts = table.texts(column, required=False)
    unknown = {row: text for row, text in enumerate(texts) if plain(text) not in STATUSES}
    if unknown and table.fits["status"] != Fit.EXACT:
        del table.roles["status"]
        return {}
    ignore = MapChoice.of(f"{places.kind}.status", "")
    faults = []
    for row, text in unknown.items():
        fix = f"{nearest(text, ('open', 'closed', 'candidate'))} To ignore the column, pass {ignore}."
        faults.append(InputError(table.at(row, column), f"unknown status '{text}'", fix, choices=[ignore]))
    SeveralErrors.raise_any(faults)
    status_of = {key: STATUSES[plain(text)] for key, text in zip(places.keys, texts, strict=True)}
    return {
        setting: tuple(key for key in places.keys if status_of[key] == status)
        for status, setting in _SETTING_OF_STATUS.items()
    }
