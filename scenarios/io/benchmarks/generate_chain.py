"""Suppliers, products and sizes for a generated network."""

import numpy as np

from scenarios.io.options import Blueprint
from scenarios.io.tables.writer import Rows, columns_table
from scenarios.model.chain import check_chain_size
from scenarios.model.network import Network
from scenarios.uncertainty.sampling import stream

SUPPLY = 3.0  # all suppliers' capacity, as a multiple of mean demand
INBOUND_SHARE = 0.3  # of the outbound rate
ECONOMY = 0.75  # a size's fixed cost grows as its capacity to this power


def chain_around(base: Network, blueprint: Blueprint, rate: float) -> dict[str, Rows]:
    """The tables of a supply chain on `base`'s sites and customers, with the same total volume."""
    count = blueprint.products
    suppliers = blueprint.suppliers
    sizes = blueprint.sizes
    n = len(base.customers)
    check_chain_size("generate", count, count * n, sizes * len(base.sites) + suppliers)
    assert base.customer_points is not None
    rng = stream(blueprint.seed, "chain")
    figures = {"Capacity": base.capacity, "Fixed cost": base.fixed_cost}
    tables = {
        "sites": columns_table({"Site": base.sites, **(figures if sizes == 1 else {})}, base.site_points),
        "customers": columns_table({"Customer": base.customers, "Demand": base.demand}, base.customer_points),
        "settings": [
            ("Setting", "Value"),
            ("rate", rate),
            *base.defaults.items(),
            *([("inbound_rate", INBOUND_SHARE * rate)] if suppliers else []),
        ],
    }
    if sizes > 1:
        site, size = np.divmod(np.arange(len(base.sites) * sizes), sizes)
        scale = np.geomspace(0.6, 1.8, sizes)[size]
        listed = {"Site": np.array(base.sites)[site], "Size": [f"size {at + 1}" for at in size]}
        scaled = {
            "Capacity": np.ceil(base.capacity[site] * scale),
            "Fixed cost": np.ceil(base.fixed_cost[site] * scale**ECONOMY),
        }
        tables["sizes"] = columns_table(listed | scaled)
    if count > 1:
        names = np.array([f"P{k + 1}" for k in range(count)])
        volume = rng.lognormal(0, 0.5, count).round(2) + 0.05
        weight = (volume * rng.uniform(0.7, 1.3, count)).round(2)
        mix = rng.lognormal(0, 0.4, (n, count)) / np.arange(1, count + 1)
        demand = (base.demand[:, None] * mix / mix.sum(axis=1, keepdims=True) / volume).round(2) + 0.01
        outsourcing = (base.defaults["gamma"] * volume).round(1)
        tables["products"] = columns_table(
            {"Product": names, "Volume": volume, "Weight": weight, "Outsourcing cost": outsourcing}
        )
        wants = {"Customer": np.repeat(base.customers, count), "Product": np.tile(names, n), "Demand": demand.ravel()}
        tables["customers"] = columns_table(wants, base.customer_points.repeat(count, axis=0))
    if suppliers:
        share = rng.uniform(0.6, 1.6, suppliers) * max(SUPPLY / suppliers, 0.05)
        points = rng.uniform(base.customer_points.min(axis=0), base.customer_points.max(axis=0), (suppliers, 2)).round(
            4
        )
        usual = base.fixed_cost.sum() / base.capacity.sum() * base.demand.sum()  # of sites that hold mean demand
        own = {"Capacity": np.ceil(share * base.demand.sum()), "Fixed cost": np.ceil(0.3 * usual * share**ECONOMY)}
        own["Unit cost"] = rng.uniform(1, 2, suppliers).round(2)
        tables["suppliers"] = columns_table({"Supplier": [f"V{at + 1}" for at in range(suppliers)], **own}, points)
    return tables
