"""Networks written out as tables that `load_network` reads back."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from scenarios.base.arrays import Floats
from scenarios.io.chains.writing import chain_tables, more_of_sites
from scenarios.io.network_reader import Reading
from scenarios.io.tables.writer import Rows, columns_table
from scenarios.model.network import Network
from scenarios.model.settings import Settings, TableSettings
from scenarios.model.terms import pairs_in


def starter_tables() -> dict[str, Rows]:
    """A small filled example. The places are real; demand and costs are invented."""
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
    """The same example with every table of a supply chain."""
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
    """The network as it was understood, under `settings`. Lanes are listed unless they follow from coordinates."""
    network = reading.network
    tariff = dict(reading.tariff)
    placed = network.site_points is not None and network.customer_points is not None
    status = {**dict.fromkeys(settings.force_open, "open"), **dict.fromkeys(settings.force_closed, "closed")}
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
    customers = {"Customer": network.customers, "Demand": network.demand, "SD": network.demand_sd}
    customers |= {"Price": network.price, "Elasticity": network.elasticity}
    tables = {
        "sites": columns_table(sites, network.site_points),
        "customers": columns_table(customers, network.customer_points),
    }
    if network.chain:
        tables = chain_tables(
            network, network.chain, status, "cost" in reading.listed or not reading.tables or not placed
        )
        tariff.pop("inbound_rate", None)
    elif "cost" in reading.listed or not reading.tables:
        tables["lanes"] = _matrix("Customer", network.customers, network.sites, network.unit_cost)
        tariff.pop("rate", None)
    if network.chain and "lanes" in tables:
        tariff = {}
    elif network.distance is not None and ("distance" in reading.listed or not placed):
        tables["distances"] = _matrix("Customer", network.customers, network.sites, network.distance)
        tariff.pop("road_factor", None)
    if network.rows.history is not None:
        tables["history"] = _history(network, network.rows.history)
    chosen = settings.model_dump(include=set(TableSettings.rows()), exclude_defaults=True)
    if chosen.pop("current", None):
        chosen["current"] = "; ".join(settings.current)
    if response := chosen.pop("response", None):
        tables["response"] = [("Distance", "Factor"), *pairs_in(response).items()]
    chosen |= {name: " ".join(map(str, value)) for name, value in chosen.items() if isinstance(value, tuple)}
    chosen |= {name: word for name in ("currency", "unit") if (word := getattr(network.terms, name))}
    chosen |= {"profit": "yes"} if settings.profit else {}
    chosen |= {"demand": settings.demand} if network.history is not None else {}
    chosen |= tariff | ({"period": network.period} if network.period else {})
    return tables | {"settings": [("Setting", "Value"), *(chosen or {"policy": settings.policy}).items()]}


def _matrix(corner: str, down: Sequence[str], across: Sequence[str], values: Floats) -> Rows:
    rows = zip(down, np.where(np.isinf(values), np.nan, values).tolist(), strict=True)
    return [(corner, *across), *((name, *row) for name, row in rows)]


def _history(network: Network, history: Floats) -> Rows:
    listed = history > 0
    chance = network.history_probability
    listed[:, 0] |= ~listed.any(axis=1)
    labels = network.history_labels
    more = () if chance is None else ("Probability",)
    chain = network.chain
    keys: list[tuple[str, ...]] = [(customer,) for customer in network.customers]
    if chain and chain.has_products:
        keys = [(network.customers[i], chain.products[k]) for i, k in zip(chain.owner, chain.product, strict=True)]
    rows = (
        (labels[p], *keys[i], float(history[p, i]), *(() if chance is None else (float(chance[p]),)))
        for p, i in np.argwhere(listed).tolist()
    )
    return [("Period", *("Customer", "Product")[: len(keys[0])], "Demand", *more), *rows]
