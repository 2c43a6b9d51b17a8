"""Turns a period's demand into timed orders."""

from dataclasses import dataclass

import numpy as np

from scenarios.base.arrays import Floats, Ints
from scenarios.uncertainty.world import Operations


@dataclass(frozen=True)
class Arrivals:
    """One period's orders in time order. `time` is the share of the period that has passed."""

    time: Floats
    customer: Ints
    quantity: Floats


def split_demand(demand: Floats, operations: Operations, rng: np.random.Generator) -> Arrivals:
    """Split each customer's demand into orders, which arrive at uniform random times."""
    counts = np.full(len(demand), operations.orders)
    if operations.order_count == "poisson":
        counts = 1 + rng.poisson(operations.orders - 1, len(demand))
    customer = np.repeat(np.arange(len(demand)), counts)
    time = rng.random(len(customer))
    weight = unit_gamma(operations.order_size_cv, len(customer), rng)
    quantity = weight * (demand / np.bincount(customer, weight))[customer]
    by_time = np.argsort(time)
    kept = by_time[quantity[by_time] > 0]
    return Arrivals(time[kept], customer[kept], quantity[kept])


def unit_gamma(cv: float, count: int, rng: np.random.Generator) -> Floats:
    """Draw `count` positive numbers from the gamma distribution with mean 1 and SD `cv`."""
    return np.maximum(rng.gamma(cv**-2, cv**2, count), 1e-200) if cv > 1e-6 else np.ones(count)
