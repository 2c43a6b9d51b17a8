"""Generates seeded geographic networks of any size."""

import numpy as np

from scenarios.base.arrays import Floats
from scenarios.io.benchmarks.generate_chain import chain_around
from scenarios.io.frames import network_from_tables
from scenarios.io.options import Blueprint
from scenarios.io.tables.writer import Rows
from scenarios.model.geography import great_circle_km
from scenarios.model.network import Network, check_size
from scenarios.uncertainty.sampling import stream

SOUTH_WEST = (32.0, -116.0)
NORTH_EAST = (47.0, -82.0)
RATE = 0.01  # per unit and km
SHARE_NEAR_TOWNS = 0.7  # of sites and customers; the rest lie anywhere
LANE_KM_WITH_ONE_SITE = 900  # a typical lane, which shortens with the square root of the number of open sites
FIXED_COST_TO_FREIGHT = 1.5  # of a typical site that is full


def generate(blueprint: Blueprint) -> Network:
    """Generate a network. The same blueprint always gives the same one."""
    base = _one_echelon(blueprint)
    return network_from_tables(chain_around(base, blueprint, RATE), base.name) if blueprint.is_chain else base


def generated_tables(blueprint: Blueprint) -> dict[str, Rows]:
    """Return the tables of the network that `generate` makes."""
    return chain_around(_one_echelon(blueprint), blueprint, RATE)


def _one_echelon(blueprint: Blueprint) -> Network:
    """Generate the sites and customers, clustered around invented towns."""
    site_count = blueprint.sites
    customer_count = blueprint.customers
    check_size("generate", site_count, customer_count)
    rng = stream(blueprint.seed, "generate")
    towns = rng.uniform(SOUTH_WEST, NORTH_EAST, (max(4, site_count // 4), 2))
    weights = rng.lognormal(0, 0.7, len(towns))

    def scatter(count: int) -> Floats:
        near = towns[rng.choice(len(towns), count, p=weights / weights.sum())] + rng.normal(0, 0.8, (count, 2))
        anywhere = rng.uniform(SOUTH_WEST, NORTH_EAST, (count, 2))
        return np.where(rng.random((count, 1)) < SHARE_NEAR_TOWNS, near, anywhere).round(4)

    site_points = scatter(site_count)
    customer_points = scatter(customer_count)
    demand = rng.lognormal(3, 0.7, customer_count).round(1) + 0.5
    sites_needed = max(1.0, blueprint.open_share * site_count)
    size = rng.uniform(0.6, 1.6, site_count)
    typical_capacity = demand.sum() / sites_needed
    typical_lane_cost = RATE * LANE_KM_WITH_ONE_SITE / np.sqrt(sites_needed)
    typical_fixed_cost = FIXED_COST_TO_FREIGHT * typical_lane_cost * typical_capacity
    distance = great_circle_km(customer_points, site_points)
    return Network(
        name=f"generated-{site_count}x{customer_count}",
        sites=tuple(f"S{j + 1}" for j in range(site_count)),
        customers=tuple(f"C{i + 1}" for i in range(customer_count)),
        capacity=np.ceil(typical_capacity * size),
        fixed_cost=np.ceil(typical_fixed_cost * np.sqrt(size) * rng.uniform(0.8, 1.2, site_count)),
        demand=demand,
        unit_cost=RATE * distance,
        distance=distance,
        site_points=site_points,
        customer_points=customer_points,
        defaults={"gamma": 50.0},
    )
