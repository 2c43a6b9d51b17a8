"""Stopping a reading of a network that is more likely a misreading, until the user confirms it."""

from collections.abc import Mapping

import numpy as np

from scenarios.base.choices import MapChoice
from scenarios.base.errors import some
from scenarios.io.mapping.decisions import stop_unless_confirmed
from scenarios.io.tables.detection.entities import Entities, is_about_vehicles
from scenarios.io.tables.loading.leftovers import check_costs_are_used, check_demand_is_used
from scenarios.io.tables.parsing.book import Book
from scenarios.io.tables.parsing.table import Table
from scenarios.model.headings import Units, plain, words
from scenarios.model.network import Network

MOST = 0.5  # the share of customers, or of demand, beyond which a lack is taken for a misreading
_LANE_KINDS = ("lanes", "distances")
_WEIGHTS = ("tonnes", "kg", "pounds", "cwt")


def check_reading(
    network: Network, sites: Entities, customers: Entities, suppliers: Entities | None, could_compute_lanes: bool
) -> None:
    """Raise a fault for each thing that is implausible and is not confirmed.

    `could_compute_lanes` says that positions and a rate would give every lane, if no table listed any.
    """
    book = sites.book
    places = [sites, suppliers] if suppliers else [sites]
    book.findings.all_of(
        lambda: check_demand_is_used(customers),
        lambda: _check_lanes(book, network, could_compute_lanes),
        lambda: _check_capacity(network, sites, customers),
        lambda: _check_supply(network, suppliers, customers),
        lambda: _check_cost_per_vehicle(book, customers),
        lambda: check_costs_are_used(book, places, customers),
    )


def check_one_weight(book: Book, header_of_measure: Mapping[str, str]) -> None:
    """Stop if headers state different units of weight, such as demand in kg beside a cost for each tonne."""
    headers = [header for measure, header in header_of_measure.items() if measure in _WEIGHTS]
    if len(headers) > 1:
        cause = f"these are in different units of weight, and would not be converted: {some(headers)}"
        fix = "Give them in one unit, or give a column a `scale` and a `unit` in a mapping."
        stop_unless_confirmed(book.options.mapping, "mixed-weights", book.location, cause, fix)


def _check_lanes(book: Book, network: Network, could_compute_lanes: bool) -> None:
    """Stop if most customers have no lane, or if a table that was only guessed to hold the lanes has very few."""
    tables = [table for table in book.tables if table.kind in _LANE_KINDS]
    if not tables:
        return
    rows = network.rows
    has_lane = np.isfinite(rows.unit_cost).any(axis=1)
    if network.chain:
        has_lane |= np.isfinite(network.chain.direct).any(axis=1)
    has_demand = rows.demand > 0
    lacking = np.flatnonzero(has_demand & ~has_lane)
    table = tables[0]
    choices = [MapChoice.of(table.kind, "")] if could_compute_lanes else []
    if len(lacking) > MOST * has_demand.sum():
        names = some([rows.customers[row] for row in lacking], 4)
        cause = f"{len(lacking):,} of {has_demand.sum():,} customers have no lane, so they would not be served: {names}"
        stop_unless_confirmed(book.options.mapping, "no-lanes", table.location, cause, "List their lanes.", choices)
        return
    is_listed = np.isfinite(rows.unit_cost)
    is_handful = len(lacking) > 0 or is_listed.mean() < MOST
    if could_compute_lanes and is_handful and not book.is_declared(table):
        cause = f"its {is_listed.sum():,} lanes would replace the {is_listed.size:,} that positions and the rate give"
        stop_unless_confirmed(book.options.mapping, "few-lanes", table.location, cause, "", choices)


def _check_capacity(network: Network, sites: Entities, customers: Entities) -> None:
    """Stop if the sites, each in its largest size, could not ship most of the demand."""
    chain = network.chain
    capacity = network.capacity
    if chain:
        if np.isfinite(chain.direct).any():
            return
        largest = np.zeros(len(chain.places))
        np.maximum.at(largest, chain.options.place, chain.options.capacity)
        capacity = largest[: len(sites.keys)]
    _stop_if_short(network, float(capacity.sum()), sites, customers)


def _check_supply(network: Network, suppliers: Entities | None, customers: Entities) -> None:
    """Stop if the suppliers could not send most of the demand."""
    if suppliers and network.chain:
        options = network.chain.options
        _stop_if_short(network, float(options.capacity[~options.is_site].sum()), suppliers, customers)


def _stop_if_short(network: Network, capacity: float, places: Entities, customers: Entities) -> None:
    chain = network.chain
    volume = chain.volume[chain.product] if chain else 1.0
    demand = float(np.sum(network.rows.demand * volume))
    book = places.book
    kinds = ("sites", "sizes") if places.kind == "sites" else (places.kind,)
    tables = [table for table in book.tables if table.kind in kinds and "capacity" in table.roles]
    if capacity >= demand * (1 - MOST) or not tables:
        return
    table = tables[0]
    header = table.header[table.roles["capacity"]]
    demand_table = customers.table_with("demand")
    demand_header = demand_table.header[demand_table.roles["demand"]] if demand_table else "demand"
    if _is_as_in_template(table, demand_header):
        return
    cause = f"'{header}' adds up to {capacity:,.6g} and the demand to {demand:,.6g}, so most of it would not be served"
    fix = (
        f"If their units or periods differ, give the factor as {table.decisions.stated.key}.capacity.scale with --map."
    )
    choices = [*table.choices("capacity", table.could_hold("capacity")[:3]), table.decisions.choice("capacity", "")]
    stop_unless_confirmed(book.options.mapping, "short-capacity", table.location, cause, fix, choices)


def _is_as_in_template(table: Table, demand_header: str) -> bool:
    """Return whether the table has the template's own name, and no guess went into comparing capacity and demand."""
    header = table.header[table.roles["capacity"]]
    units = Units.of(header)
    demand_units = Units.of(demand_header)
    has_two_measures = len({units.measure, demand_units.measure} - {None}) == 2
    if plain(table.block.sheet.name) != table.kind or "capacity" not in words(header) or has_two_measures:
        return False
    are_plain = plain(header) == "capacity" and plain(demand_header) == "demand"
    return are_plain or "capacity" in table.mapped or bool(units.period and demand_units.period)


def _check_cost_per_vehicle(book: Book, customers: Entities) -> None:
    """Stop if a lane's cost is for a whole vehicle, and the input shows that a unit of demand is not one."""
    demand_tables = [table for table in book.tables if "demand" in table.roles]
    measures = {Units.of(table.header[table.roles["demand"]]).measure for table in demand_tables} - {None}
    if "loads" in measures or not (measures or any(map(is_about_vehicles, book.unread))):
        return
    for table in book.tables:
        header = table.header[table.roles["cost"]] if "cost" in table.roles else ""
        if Units.of(header).measure == "loads" and not table.decisions.made.get("vehicle_load"):
            cause = (
                f"'{header}' is for a whole vehicle, but would be charged for each unit of the {customers.kind}' demand"
            )
            fix = "Add a column of the units in a vehicle, called `units per truck`."
            choices = [table.decisions.choice("vehicle_load", table.name_of(c)) for c in table.could_hold("demand")[:3]]
            stop_unless_confirmed(book.options.mapping, "cost-per-vehicle", table.location, cause, fix, choices)
