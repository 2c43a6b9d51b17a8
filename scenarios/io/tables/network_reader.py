"""A network from its tables."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from scenarios.base.arrays import Floats
from scenarios.base.errors import InputError, nearest, some
from scenarios.io.options import ReadOptions
from scenarios.io.tables.book import Book
from scenarios.io.tables.coordinates import check_not_swapped, read_points
from scenarios.io.tables.history import read_history
from scenarios.io.tables.matrices import Ids, read_lanes
from scenarios.io.tables.table import Table
from scenarios.model.geography import great_circle_km
from scenarios.model.network import MAX_COST_SD, Network, check_size
from scenarios.model.schema import NO_VALUE, STATUSES, TABLES, UNLIMITED, plain
from scenarios.model.settings import TableSettings

_PERIOD_WORDS = {"day": "day|daily", "week": "wk|week|weekly", "month": "mo|month|monthly", "year": "yr|year|annual"}


@dataclass(frozen=True)
class Reading:
    """A network, and how it was understood.

    Attributes:
        forms: whether each table was long or wide.
        listed: what tables gave of the lanes' "cost" and "distance"; the rest was worked out.
    """

    network: Network
    tables: Sequence[Table] = ()
    forms: Mapping[str, str] = field(default_factory=dict)
    listed: Collection[str] = ()


def read_tables(path: Path, options: ReadOptions) -> Reading:
    book, notes, forms = Book(path, options), [], {}
    sites, customers = book.require("sites"), book.require("customers")
    check_size(path, len(sites.rows), len(customers.rows))
    _check_units(sites, customers)
    site_ids = Ids("site", sites.ids(sites.require("id")))
    customer_ids = Ids("customer", customers.ids(customers.require("id")))
    site_points, customer_points = read_points(sites), read_points(customers)
    for table, points in ((customers, customer_points), (sites, site_points)):
        if points is not None:
            check_not_swapped(table, points, points if customer_points is None else customer_points)
    values = _read_settings(book.table("settings"))
    period, rate, road_factor = (values.pop(key, None) for key in ("period", "rate", "road_factor"))

    lanes: dict[str, Floats] = {}
    for kind in ("lanes", "distances"):
        if found := book.table(kind, [*site_ids.ids, *customer_ids.ids]):
            matrices, forms[kind] = read_lanes(found, site_ids, customer_ids)
            if twice := matrices.keys() & lanes.keys():
                raise InputError(found.where, f"the lanes' {twice.pop()} is given twice", "Keep one table of it.")
            lanes |= matrices
    listed = tuple(lanes)
    if "distance" not in lanes and site_points is not None and customer_points is not None:
        lanes["distance"] = great_circle_km(customer_points, site_points) * (options.road_factor or road_factor or 1)
    unit_cost = _unit_cost(path, lanes, rate if options.rate is None else options.rate)
    if "handling_cost" in sites.roles:
        unit_cost = unit_cost + sites.numbers(sites.roles["handling_cost"], blank=0.0)
    if "cost" in lanes and "distance" in lanes and np.any(np.isinf(lanes["distance"]) & np.isfinite(unit_cost)):
        raise InputError(path, "some lanes have a cost but no distance", "Give a distance for every lane or for none.")

    history = None
    if found := book.table("history", customer_ids.ids):
        history = read_history(found, customer_ids)
        forms["history"] = history.form
        values.setdefault("demand", "bootstrap")
    if "capacity" not in sites.roles:
        notes.append('No capacity column was found, so every site is uncapacitated (see --map "sites.capacity=...").')
    notes += [f"{t.where}: ignored columns: {some(t.ignored)}." for t in book.tables if t.ignored]
    if book.unread:
        notes.append(f"{path}: ignored tables: {some(book.unread)}.")
    network = Network(
        name=path.resolve().stem,
        sites=tuple(site_ids.ids),
        customers=tuple(customer_ids.ids),
        capacity=_capacity(sites),
        fixed_cost=sites.numbers(sites.require("fixed_cost")),
        demand=customers.numbers(customers.require("demand"))
        if history is None or "demand" in customers.roles
        else history.mean,
        demand_sd=customers.numbers(customers.roles["sd"], blank=np.nan) if "sd" in customers.roles else None,
        unit_cost=unit_cost,
        distance=lanes.get("distance"),
        site_points=site_points,
        customer_points=customer_points,
        **(history.fields if history else {}),
        failure_probability=_shares(sites, "failure_probability", 1),
        cost_sd=_shares(sites, "cost_sd", MAX_COST_SD),
        period=period,
        defaults=values | _statuses(sites, site_ids),
    )
    for table in book.tables:
        if table.gaps:
            notes.append(f"{table.where}: {table.gaps:,} empty or n/a cells were read as {TABLES[table.kind].gap}.")
    return Reading(replace(network, notes=tuple(notes)), book.tables, forms, listed)


def _shares(table: Table, role: str, most: float) -> Floats | None:
    return table.shares(table.roles[role], blank=0.0, most=most) if role in table.roles else None


def _capacity(sites: Table) -> Floats:
    if "capacity" not in sites.roles:
        return np.full(len(sites.rows), np.inf)
    return sites.numbers(sites.roles["capacity"], words=dict.fromkeys(UNLIMITED, np.inf))


def _unit_cost(path: Path, lanes: dict[str, Floats], rate: float | None) -> Floats:
    if "cost" in lanes:
        return lanes["cost"]
    if "distance" not in lanes:
        fix = "Add a lanes table, or latitude and longitude for both sites and customers."
        raise InputError(path, "nothing says what shipping costs", fix)
    if rate is None:
        fix = "Give the cost per unit and km with --rate, or as `rate` in a settings table."
        raise InputError(path, "there are distances but no lane costs", fix)
    missing = np.isinf(lanes["distance"])
    return np.multiply(lanes["distance"], rate, out=np.full(missing.shape, np.inf), where=~missing)


def _statuses(sites: Table, ids: Ids) -> dict[str, tuple[str, ...]]:
    if (column := sites.roles.get("status")) is None:
        return {}
    words = sites.texts(column, required=False)
    for row, word in enumerate(words):
        if plain(word) not in STATUSES:
            fix = nearest(word, ("open", "closed", "candidate"))
            raise InputError(sites.at(row, column), f"unknown status '{word}'", fix)
    return {
        f"force_{status}": tuple(
            key for key, word in zip(ids.ids, words, strict=True) if STATUSES[plain(word)] == status
        )
        for status in ("open", "closed")
    }


def _read_settings(table: Table | None) -> dict[str, Any]:
    if table is None:
        return {}
    keys, column = table.ids(table.require("setting")), table.require("value")
    fields = {plain(name): name for name in TableSettings.rows()}
    texts = table.texts(column, required=False)
    values: dict[str, Any] = {}
    for row, key in enumerate(keys):
        if plain(key) not in fields:
            raise InputError(table.at(row, column), f"unknown setting '{key}'", nearest(key, fields.values()))
    textual = [TableSettings.is_text(fields[plain(key)]) for key in keys]
    words = {text.casefold(): np.nan for text, is_text in zip(texts, textual, strict=True) if is_text}
    for row, (key, number) in enumerate(zip(keys, table.numbers(column, np.nan, words=words), strict=True)):
        if texts[row].casefold() not in NO_VALUE:
            entry = {fields[plain(key)]: texts[row].casefold() if np.isnan(number) else float(number)}
            values |= TableSettings.parse(entry, table.at(row, column)).model_dump(exclude_unset=True)
    return values


def _check_units(sites: Table, customers: Table) -> None:
    """Refuse headers that are per different periods, or in thousands, since values are taken as they stand."""
    periods = {}
    for table, role in ((sites, "capacity"), (sites, "fixed_cost"), (customers, "demand")):
        header = table.header[table.roles[role]] if role in table.roles else ""
        if re.search(r"[(\[].*(000|thousand|million|\bk\b|[$€£]m\b)", header, re.IGNORECASE):
            raise InputError(table.where, f"column '{header}' is scaled", "Give plain amounts under a plain header.")
        for period, words in _PERIOD_WORDS.items():
            if re.search(rf"\b({words})\b", header.replace("_", " "), re.IGNORECASE):
                periods[period] = header
    if len(periods) > 1:
        cause = f"these columns are for different periods: {some(list(periods.values()))}"
        raise InputError(sites.where, cause, "Convert them to one period.")
