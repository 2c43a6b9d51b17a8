"""The cheapest way for goods to reach each facility: shortest paths from the sources, by Bellman and Ford."""

from typing import NamedTuple

import numpy as np

from scenarios.base.arrays import Bools, Floats, Ints
from scenarios.design.upstream import Upstream
from twin.runtime.jit import kernel, step

UNREACHED = -1  # in place of a supplying facility


@step
def find_supply(
    inbound_cost: Floats, is_source: Bools, factor: Floats, charge: Floats, cost: Floats, parent: Ints
) -> None:
    """Fill in one product's `cost` as it leaves each facility: its freight, and each `charge` on its way.

    `factor` multiplies the lanes that leave each facility. `parent` is filled with the facility that supplies each one:
    the number of facilities at a source, and `UNREACHED` where the product cannot get.
    """
    count = len(is_source)
    for facility in range(count):
        cost[facility] = charge[facility] if is_source[facility] else np.inf
        parent[facility] = count if is_source[facility] else UNREACHED
    needs_another_pass = True
    while needs_another_pass:
        needs_another_pass = False
        for sender in range(count - 1, -1, -1):  # suppliers stand last, so this order often needs a single pass
            if cost[sender] == np.inf:
                continue
            for receiver in range(count):
                offered = cost[sender] + inbound_cost[receiver, sender] * factor[sender] + charge[receiver]
                if offered < cost[receiver]:
                    cost[receiver] = offered
                    parent[receiver] = sender
                    needs_another_pass |= receiver > sender


@kernel
def _find_all(
    inbound_cost: Floats, is_source: Bools, factor: Floats, charge: Floats, cost: Floats, parent: Ints
) -> None:
    for scenario in range(len(charge)):
        own_factor = factor[min(scenario, len(factor) - 1)]
        for product in range(len(inbound_cost)):
            at = (scenario, product)
            find_supply(inbound_cost[product], is_source, own_factor, charge[at], cost[at], parent[at])


class Supply(NamedTuple):
    """The results of `find_supply`, as scenarios by products by facilities."""

    cost: Floats
    parent: Ints

    @classmethod
    def of(cls, upstream: Upstream, charge: Floats | None = None, factor: Floats | None = None) -> "Supply":
        """Return the cheapest supply. `factor` is scenarios by facilities. Without `charge` there is one scenario."""
        charge = np.zeros((1, *upstream.product_limit.shape)) if charge is None else np.ascontiguousarray(charge)
        if not upstream.has_lanes:
            parent = np.where(upstream.is_source, len(upstream.is_source), UNREACHED)
            return cls(np.where(upstream.is_source, charge, np.inf), np.broadcast_to(parent, charge.shape))
        factor = np.ones((1, len(upstream.is_source))) if factor is None else np.ascontiguousarray(factor)
        supply = cls(np.empty(charge.shape), np.empty(charge.shape, dtype=np.int64))
        _find_all(upstream.inbound_cost, upstream.is_source, factor, charge, *supply)
        return supply


def mean_cost(cost: Floats, weight: Floats) -> Floats:
    """Return products by facilities: the weighted mean of `cost` over the scenarios in which there is any supply."""
    is_supplied = np.isfinite(cost)
    supplied_weight = np.einsum("s,skf->kf", weight, is_supplied)
    total = np.einsum("s,skf->kf", weight, np.where(is_supplied, cost, 0.0))
    return np.divide(total, supplied_weight, where=supplied_weight > 0, out=np.full(total.shape, np.inf))
