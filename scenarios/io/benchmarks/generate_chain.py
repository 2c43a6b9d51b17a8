"""Adds suppliers, products and sizes to a generated network."""

from typing import cast

import numpy as np

from scenarios.base.arrays import Floats
from scenarios.io.options import Blueprint
from scenarios.io.tables.writer import Rows, columns_table
from scenarios.model.chain import check_chain_size
from scenarios.model.network import Network
from scenarios.uncertainty.sampling import stream

TOTAL_SUPPLY = 3.0  # all suppliers' capacity, as a multiple of mean demand
INBOUND_SHARE = 0.3  # of the outbound rate
SCALE_EXPONENT = 0.75  # economies of scale: a fixed cost grows as capacity to this power


def chain_around(base: Network, blueprint: Blueprint, rate: float) -> dict[str, Rows]:
    """Return the tables of a supply chain on a generated network's sites and customers, with the same total volume."""
    option_count = blueprint.sizes * len(base.sites) + blueprint.suppliers
    check_chain_size("generate", blueprint.products, blueprint.products * len(base.customers), option_count)
    customer_points = cast(Floats, base.customer_points)  # a generated network is on the map
    rng = stream(blueprint.seed, "chain")
    figures = {"Capacity": base.capacity, "Fixed cost": base.fixed_cost} if blueprint.sizes == 1 else {}
    settings = {"rate": rate, **base.defaults}
    if blueprint.suppliers:
        settings["inbound_rate"] = INBOUND_SHARE * rate
    tables = {
        "sites": columns_table({"Site": base.sites, **figures}, base.site_points),
        "customers": columns_table({"Customer": base.customers, "Demand": base.demand}, customer_points),
        "settings": [("Setting", "Value"), *settings.items()],
    }
    if blueprint.sizes > 1:
        tables["sizes"] = _sizes_table(base, blueprint.sizes)
    if blueprint.products > 1:
        tables |= _product_tables(base, customer_points, blueprint.products, rng)
    if blueprint.suppliers:
        tables["suppliers"] = _suppliers_table(base, customer_points, blueprint.suppliers, rng)
    return tables


def _sizes_table(base: Network, count: int) -> Rows:
    """Give each site `count` sizes around its own."""
    site, size = np.divmod(np.arange(len(base.sites) * count), count)
    scale = np.geomspace(0.6, 1.8, count)[size]
    return columns_table(
        {
            "Site": np.array(base.sites)[site],
            "Size": [f"size {at + 1}" for at in size],
            "Capacity": np.ceil(base.capacity[site] * scale),
            "Fixed cost": np.ceil(base.fixed_cost[site] * scale**SCALE_EXPONENT),
        }
    )


def _product_tables(base: Network, customer_points: Floats, count: int, rng: np.random.Generator) -> dict[str, Rows]:
    """Split each customer's volume among `count` products, of which the k-th sells about 1/k as much as the first."""
    customer_count = len(base.customers)
    names = np.array([f"P{k + 1}" for k in range(count)])
    volume = rng.lognormal(0, 0.5, count).round(2) + 0.05
    weight = (volume * rng.uniform(0.7, 1.3, count)).round(2)
    mix = rng.lognormal(0, 0.4, (customer_count, count)) / np.arange(1, count + 1)
    demand = (base.demand[:, None] * mix / mix.sum(axis=1, keepdims=True) / volume).round(2) + 0.01
    outsourcing = (base.defaults["gamma"] * volume).round(1)
    products = {"Product": names, "Volume": volume, "Weight": weight, "Outsourcing cost": outsourcing}
    customers = {
        "Customer": np.repeat(base.customers, count),
        "Product": np.tile(names, customer_count),
        "Demand": demand.ravel(),
    }
    return {
        "products": columns_table(products),
        "customers": columns_table(customers, customer_points.repeat(count, axis=0)),
    }


def _suppliers_table(base: Network, customer_points: Floats, count: int, rng: np.random.Generator) -> Rows:
    """Scatter `count` suppliers over the customers' area."""
    share_of_demand = rng.uniform(0.6, 1.6, count) * max(TOTAL_SUPPLY / count, 0.05)
    points = rng.uniform(customer_points.min(axis=0), customer_points.max(axis=0), (count, 2))
    cost_of_enough_sites = base.fixed_cost.sum() / base.capacity.sum() * base.demand.sum()
    columns = {
        "Supplier": [f"V{at + 1}" for at in range(count)],
        "Capacity": np.ceil(share_of_demand * base.demand.sum()),
        "Fixed cost": np.ceil(0.3 * cost_of_enough_sites * share_of_demand**SCALE_EXPONENT),
        "Unit cost": rng.uniform(1, 2, count).round(2),
    }
    return columns_table(columns, points.round(4))
