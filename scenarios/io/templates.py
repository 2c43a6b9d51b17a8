"""Networks written out as tables that `load_network` reads back."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from scenarios.base.arrays import Floats
from scenarios.base.params import given
from scenarios.io.chains.writing import chain_tables, more_of_sites
from scenarios.io.network_reader import Reading
from scenarios.io.tables.writer import Rows, columns_table
from scenarios.model.network import Network
from scenarios.model.settings import Settings, TableSettings
from scenarios.model.terms import pairs_in


def starter_tables() -> dict[str, Rows]:
    """Return a small filled example. The places are real; demand and costs are invented."""
    return {
        "sites": [
            ("Site", "Capacity", "Fixed cost", "Handling cost", "Status", "Latitude", "Longitude"),
            ("Birmingham", 900, 2400, 0.5, "open", 52.48, -1.9),
            ("Leeds", 700, 1700, 0.45, "candidate", 53.8, -1.55),
            ("Luton", 1100, 3300, 0.6, "candidate", 51.88, -0.42),
            ("Glasgow", 500, 1300, 0.45, "candidate", 55.86, -4.25),
            ("Bristol", 500, 1500, 0.5, "candidate", 51.45, -2.59),
        ],
        "customers": [
            ("Customer", "Demand", "SD", "Latitude", "Longitude"),
            ("London", 800, 200, 51.51, -0.13),
            ("Manchester", 330, 80, 53.48, -2.24),
            ("Edinburgh", 190, 60, 55.95, -3.19),
            ("Cardiff", 140, 40, 51.48, -3.18),
            ("Newcastle", 150, 45, 54.98, -1.61),
            ("Nottingham", 160, 40, 52.95, -1.15),
            ("Southampton", 130, 40, 50.91, -1.4),
            ("Norwich", 80, 30, 52.63, 1.3),
        ],
        "settings": [
            ("Setting", "Value"),
            ("rate", 0.02),
            ("road_factor", 1.25),
            ("gamma", 30),
            ("policy", "reassign"),
            ("max_regular", 2),
            ("rho", 0.2),
        ],
    }


def chain_starter_tables() -> dict[str, Rows]:
    """Return the example of `starter_tables` with every table of a supply chain."""
    tables = starter_tables()
    customers = [
        (name, product, demand * share, sd * share, *point)
        for name, demand, sd, *point in list[Any](tables["customers"])[1:]
        for product, share in (("Books", 0.5), ("Chairs", 0.125))
    ]
    return tables | {
        "customers": [("Customer", "Product", "Demand", "SD", "Latitude", "Longitude"), *customers],
        "settings": [*(row for row in tables["settings"] if row[0] != "gamma"), ("inbound_rate", 0.006)],
        "products": [
            ("Product", "Volume", "Weight", "Outsourcing cost", "Holding cost"),
            ("Books", 1, 1, 30, 0.05),
            ("Chairs", 4, 3, 110, 0.3),
        ],
        "suppliers": [
            ("Supplier", "Capacity", "Fixed cost", "Unit cost", "Lead time", "Latitude", "Longitude"),
            ("Felixstowe", "unlimited", 0, 2, 2, 51.96, 1.35),
            ("Liverpool", 1200, 600, 1.5, 1, 53.41, -2.98),
        ],
        "assortment": [
            ("Place", "Product", "Capacity", "Unit cost"),
            ("Liverpool", "Chairs", 200, 1.2),
            ("Liverpool", "Books", None, None),
        ],
        "sizes": [
            ("Site", "Size", "Capacity", "Fixed cost"),
            ("Luton", "small", 600, 2100),
            ("Luton", "large", 1100, 3300),
        ],
        "direct": [("Supplier", "Customer", "Product", "Cost"), ("Felixstowe", "Norwich", "Chairs", 7)],
    }


def cleaned_tables(reading: Reading, settings: Settings) -> dict[str, Rows]:
    """Return the network as it was understood, under `settings`. Lanes are listed unless coordinates give them."""
    network = reading.network
    tariff = dict(reading.tariff)  # only what the written tables still need of it is kept
    has_coordinates = network.site_points is not None and network.customer_points is not None
    lists_costs = "cost" in reading.listed or not reading.tables
    status = {**dict.fromkeys(settings.force_open, "open"), **dict.fromkeys(settings.force_closed, "closed")}
    if network.chain:
        tables = chain_tables(network, network.chain, status, lists_costs or not has_coordinates)
        tariff.pop("inbound_rate", None)
    else:
        tables = _sites_and_customers(reading, status)
        if lists_costs:
            tables["lanes"] = _matrix("Customer", network.customers, network.sites, network.unit_cost)
            tariff.pop("rate", None)
    if network.chain and "lanes" in tables:
        tariff = {}
    elif network.distance is not None and ("distance" in reading.listed or not has_coordinates):
        tables["distances"] = _matrix("Customer", network.customers, network.sites, network.distance)
        tariff.pop("road_factor", None)
    if network.rows.history is not None:
        tables["history"] = _history(network, network.rows.history)
    return tables | _settings_tables(network, settings, tariff)


def _sites_and_customers(reading: Reading, status: dict[str, str]) -> dict[str, Rows]:
    """Return those two tables of a network that is no supply chain."""
    network = reading.network
    sites = {
        "Site": network.sites,
        "Capacity": ["unlimited" if units == np.inf else units for units in network.capacity.tolist()],
        "Fixed cost": network.fixed_cost,
        "Handling cost": None if "cost" in reading.listed else reading.handling,
        "Status": [status.get(site, "candidate") for site in network.sites],
        "Failure probability": network.failure_probability,
        "Cost SD": network.cost_sd,
        **more_of_sites(network),
    }
    customers = {
        "Customer": network.customers,
        "Demand": network.demand,
        "SD": network.demand_sd,
        "Price": network.price,
        "Elasticity": network.elasticity,
    }
    return {
        "sites": columns_table(sites, network.site_points),
        "customers": columns_table(customers, network.customer_points),
    }


def _settings_tables(network: Network, settings: Settings, tariff: dict[str, Any]) -> dict[str, Rows]:
    """Return the table of the settings that are not defaults, and that of the response to distance if there is one."""
    tables: dict[str, Rows] = {}
    values = settings.model_dump(include=set(TableSettings.rows()), exclude_defaults=True)
    if values.pop("current", None):
        values["current"] = "; ".join(settings.current)
    response = values.pop("response", None)
    if response:
        tables["response"] = [("Distance", "Factor"), *pairs_in(response).items()]
    values |= {name: " ".join(map(str, value)) for name, value in values.items() if isinstance(value, tuple)}
    values |= given(currency=network.terms.currency or None, unit=network.terms.unit or None)
    if settings.profit:
        values["profit"] = "yes"
    if network.history is not None:
        values["demand"] = settings.demand
    values |= tariff
    if network.period:
        values["period"] = network.period
    values = values or {"policy": settings.policy}  # a table needs a row
    tables["settings"] = [("Setting", "Value"), *values.items()]
    return tables


def _matrix(corner: str, down: Sequence[str], across: Sequence[str], values: Floats) -> Rows:
    """Return a matrix with labelled rows and columns, whose cell is empty where a value is infinite."""
    rows = zip(down, np.where(np.isinf(values), np.nan, values).tolist(), strict=True)
    return [(corner, *across), *((name, *row) for name, row in rows)]


def _history(network: Network, history: Floats) -> Rows:
    """Return the history as a long table of the demands that are not 0."""
    chain = network.chain
    header = ["Period", "Customer", "Demand"]
    keys: list[tuple[str, ...]] = [(customer,) for customer in network.customers]
    if chain and chain.has_products:
        header.insert(2, "Product")
        keys = [(network.customers[i], chain.products[k]) for i, k in zip(chain.owner, chain.product, strict=True)]
    probability = network.history_probability
    if probability is not None:
        header.append("Probability")
    listed = history > 0
    listed[:, 0] |= ~listed.any(axis=1)  # a period without demand is part of the history too
    rows: list[tuple[object, ...]] = [tuple(header)]
    for period, column in np.argwhere(listed).tolist():
        row = (network.history_labels[period], *keys[column], float(history[period, column]))
        rows.append(row if probability is None else (*row, float(probability[period])))
    return rows
