"""A network from its tables."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from scenarios.base.arrays import Floats
from scenarios.base.errors import InputError
from scenarios.base.params import given
from scenarios.io.chains.discovery import ChainTables
from scenarios.io.chains.reader import ChainReader
from scenarios.io.chains.reshaping import add_sites
from scenarios.io.tables.detection.discovery import find_entities
from scenarios.io.tables.detection.entities import Entities
from scenarios.io.tables.loading.figures import current_sites, customer_figures, site_figures, statuses
from scenarios.io.tables.loading.history import find_history, period_of
from scenarios.io.tables.loading.lanes import KINDS, LaneFinder, Measure
from scenarios.io.tables.loading.positions import Positions, read_positions
from scenarios.io.tables.loading.response import in_unit, read_response
from scenarios.io.tables.loading.settings_table import read_settings
from scenarios.io.tables.parsing.book import Book, Named
from scenarios.io.tables.parsing.table import Table
from scenarios.io.tables.parsing.units import Converter, product
from scenarios.model.headings import KM, Units
from scenarios.model.network import Network, Terms, check_size
from scenarios.model.terms import as_texts, pairs_in


@dataclass(frozen=True)
class Reading:
    """A network, and how it was understood.

    Attributes:
        listed: what tables gave of the lanes' "cost" and "distance"; the rest was worked out.
        needed: the `ReadOptions` that settled something.
        tariff: the `rate` and `road_factor` in force, and `handling` each site's cost within the lanes'.
    """

    network: Network
    tables: Sequence[Table] = ()
    listed: Collection[str] = ()
    needed: Collection[str] = ()
    tariff: Mapping[str, float] = field(default_factory=dict)
    handling: Floats | None = None


def read_network(book: Book, name: str) -> Reading:
    """Each stage goes on past a fault as far as it can, so that all faults are reported together."""
    findings = book.findings
    options = book.options
    settings = findings.attempt(lambda: read_settings(book)) or {}
    response = findings.attempt(lambda: read_response(book))
    added = findings.attempt(lambda: add_sites(book)) or ()
    aside = findings.required(lambda: ChainTables.of(book))
    sites, customers = findings.required(lambda: find_entities(book))
    check_size(book.where, len(sites.keys), len(customers.keys))
    period = settings.pop("period", None)
    length = settings.pop("rate_length", None)
    words = {key: settings.pop(key, None) for key in ("currency", "unit")}
    tariff = {key: settings.pop(key, None) for key in ("rate", "inbound_rate", "road_factor")}
    tabled = tariff["rate"] is not None
    tariff |= given(rate=options.rate, road_factor=options.road_factor)
    converter = Converter(findings, _period_of_demand(aside, customers) or Units(period=period))
    chain = findings.required(lambda: ChainReader(book, aside, (sites, customers), converter, tariff))
    lanes = _find_lanes(book, sites, customers, tariff["rate"] is not None, findings.required(chain.last_legs))
    history = None if aside.history else findings.attempt(lambda: find_history(book, customers, sites.ids))
    past = history or (chain.wants and chain.wants.history)
    converter.period = (
        _period_of_demand(aside, customers) or (past and past.period and Units(period=past.period)) or converter.period
    )
    usual = history.mean if history else np.ones(len(customers.keys)) if chain.wants else None
    of_customers = customer_figures(customers, converter, usual)
    of_sites = site_figures(sites, converter, chain.sized)
    listed = settings.pop("current", ())
    settings |= findings.attempt(lambda: statuses(sites)) or {}
    sizes = {name for name in chain.sizes.names if name} if chain.sizes else set()
    marked = findings.attempt(lambda: current_sites(sites, sizes)) or []
    settings["current"] = (*listed, *settings.get("current", ()), *marked)
    settings = {name: value for name, value in settings.items() if value or name != "current"}
    demand = of_customers.get("demand", np.ones(len(customers.keys)))
    needed = not (lanes or findings.errors)
    positions = findings.required(lambda: read_positions(book, sites, customers, demand, needed))
    findings.stop_if_faulty()
    if length and tabled and options.rate is None:  # to the distances' own unit
        own = (Units.of(lanes["distance"].header).length or length) if "distance" in lanes else "km"
        tariff["rate"] *= KM[own] / KM[length]
    if response and response[0]:
        unit = Units.of(lanes["distance"].header).length if "distance" in lanes else "km"
        if response[1] and not unit:
            findings.note(f"The response is by {response[1]}s, and the lanes' distances are taken to be so too.")
        settings["response"] = as_texts(pairs_in(in_unit(*response, unit)))
    if tabled and "cost" in lanes and not chain.suppliers:
        findings.note(f"The setting for a rate is not used, since {lanes['cost'].table.where} gives the lanes' costs.")
    unit_cost, distance = _lane_costs(book, lanes, positions, tariff, converter)
    if past and not (past.period or period or customers.table_with("demand")) and converter.period.period:
        findings.note(f"Each period of the history is taken to be {converter.period.span}, like the sites' figures.")
    handling = of_sites.pop("handling_cost", None)
    outsourcing = of_customers.pop("outsourcing_cost", None)
    fields: dict[str, Any] = {**of_sites, **of_customers, **(history.fields if history else {})}
    base = Network(
        name=name,
        sites=sites.keys,
        customers=customers.keys,
        unit_cost=unit_cost,
        distance=distance,
        site_points=positions.sites,
        customer_points=positions.customers,
        plane=positions.plane,
        added_sites=added,
        period=period if (period, 1) == (converter.period.period, converter.period.periods) else None,
        defaults=({"demand": "bootstrap"} if past else {}) | settings,
        **fields,
    )
    network = findings.required(lambda: chain.chained(base, handling, outsourcing))
    findings.stop_if_faulty()
    converter.note_mixtures()
    book.note_the_rest()
    network = network or (
        base if handling is None else replace(base, unit_cost=unit_cost + handling, handling=handling)
    )
    if options.add_sites and np.isinf(network.unit_cost[:, -1]).all():
        raise InputError(
            options.add_sites, "the network lists its lanes, and has none for these sites", "Add theirs to it."
        )
    length = Units.of(lanes["distance"].header).length if "distance" in lanes else "km" if base.is_on_map else None
    network = replace(network, notes=tuple(findings.notes), terms=_terms(converter, given(**words), length))
    return Reading(network, book.tables, tuple(lanes), findings.needed, given(**tariff), handling)


def _terms(converter: Converter, stated: Mapping[str, str], length: str | None) -> Terms:
    """What the settings do not say comes from the headers, where those agree."""
    currency, unit = (
        next(iter(said)) if len(said := converter.said[sort]) == 1 else "" for sort in ("currencies", "measures")
    )
    period = converter.period.span.removeprefix("a ") if converter.period.period else ""
    return Terms(stated.get("currency", currency), stated.get("unit", unit), period, length or "")


def _period_of_demand(aside: ChainTables, customers: Entities) -> Units | None:
    """As the headers of demand say, or else those of a history by product."""
    tables = (aside.product_demand, None if aside.history else customers.table_with("demand"))
    said = [Units.of(table.described(table.roles["demand"])) for table in tables if table and "demand" in table.roles]
    said += [Units(period=period_of(aside.history))] if aside.history else []
    return next((units for units in said if units.period), None)


def _find_lanes(
    book: Book, sites: Entities, customers: Entities, has_rate: bool, known: dict[str, Measure]
) -> dict[str, Measure]:
    """Also joins what other tables say of the sites and customers, since a table called `costs` may be either."""
    finder = LaneFinder(book, sites, customers)
    faults = len(book.findings.errors)
    finder.found |= known
    book.findings.attempt(finder.read_named)
    sites.join(customers)
    customers.join(sites)
    if len(book.findings.errors) == faults:
        placed = all(any(one.table_with(role) for role in ("latitude", "point", "x")) for one in (sites, customers))
        book.findings.attempt(lambda: finder.read_unnamed(has_rate and (placed or "distance" in finder.found)))
    for kind, role in KINDS.items():
        for block in book.free(kind) if role not in finder.found and len(book.findings.errors) == faults else ():
            if book.named(block, kind) == Named.EXACTLY and "cost" not in finder.found:
                book.findings.errors.append(finder.unclear(book.table(block, kind)))
    return finder.found


def _lane_costs(
    book: Book, lanes: dict[str, Measure], positions: Positions, tariff: Mapping[str, Any], converter: Converter
) -> tuple[Floats, Floats | None]:
    """With the lanes' lengths, if they are known."""
    listed = lanes.get("distance")
    distance = None if positions.distance is None else positions.distance * (tariff["road_factor"] or 1)
    if listed:
        distance = converter.plain(listed.values, listed.table, listed.header)
    if cost := lanes.get("cost"):
        unit_cost = converter.lane_cost(cost, distance, listed.header if listed else "km")
        if distance is not None and np.any(np.isinf(distance) & np.isfinite(cost.values)):
            fix = "Give a distance for every lane or for none."
            raise InputError(book.where, "some lanes have a cost but no distance", fix)
        return unit_cost, distance
    if distance is None:
        fix = "Add a lanes table, or latitude and longitude for both sites and customers."
        raise InputError(book.where, "nothing says what shipping costs", fix)
    if tariff["rate"] is None:
        fix = "Give the cost per unit and km with --rate, or as `rate` in a settings table."
        raise InputError(book.where, "there are distances but no lane costs", fix)
    if listed and (length := Units.of(listed.header).length) not in (None, "km"):
        book.findings.note(f"The distances are in {length}s, so a unit costs {tariff['rate']:g} a {length}.")
    return product(distance, tariff["rate"]), distance
