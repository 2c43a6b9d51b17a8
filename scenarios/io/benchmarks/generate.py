"""Seeded geographic networks of any size."""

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


def generate(blueprint: Blueprint) -> Network:
    base = _one_echelon(blueprint)
    return network_from_tables(chain_around(base, blueprint, RATE), base.name) if blueprint.is_chain else base


def generated_tables(blueprint: Blueprint) -> dict[str, Rows]:
    return chain_around(_one_echelon(blueprint), blueprint, RATE)


def _one_echelon(blueprint: Blueprint) -> Network:
    m = blueprint.sites
    n = blueprint.customers
    check_size("generate", m, n)
    rng = stream(blueprint.seed, "generate")
    towns = rng.uniform(SOUTH_WEST, NORTH_EAST, (max(4, m // 4), 2))
    weights = rng.lognormal(0, 0.7, len(towns))

    def scatter(count: int) -> Floats:
        near = towns[rng.choice(len(towns), count, p=weights / weights.sum())] + rng.normal(0, 0.8, (count, 2))
        anywhere = rng.uniform(SOUTH_WEST, NORTH_EAST, (count, 2))
        return np.where(rng.random((count, 1)) < 0.7, near, anywhere).round(4)

    site_points, customer_points = scatter(m), scatter(n)
    demand = rng.lognormal(3, 0.7, n).round(1) + 0.5
    needed = max(1.0, blueprint.open_share * m)
    size = rng.uniform(0.6, 1.6, m)
    per_site = demand.sum() / needed
    typical_lane = RATE * 900 / np.sqrt(needed)
    distance = great_circle_km(customer_points, site_points)
    return Network(
        name=f"generated-{m}x{n}",
        sites=tuple(f"S{j + 1}" for j in range(m)),
        customers=tuple(f"C{i + 1}" for i in range(n)),
        capacity=np.ceil(per_site * size),
        fixed_cost=np.ceil(1.5 * typical_lane * per_site * np.sqrt(size) * rng.uniform(0.8, 1.2, m)),
        demand=demand,
        unit_cost=RATE * distance,
        distance=distance,
        site_points=site_points,
        customer_points=customer_points,
        defaults={"gamma": 50.0},
    )
