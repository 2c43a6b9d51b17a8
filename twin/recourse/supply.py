"""The cheapest way for goods to reach each place of a supply chain."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from scenarios.base.arrays import Bools, Floats, Ints
from scenarios.design.compiled_chain import OpenChain
from twin.recourse.outcomes import INBOUND_COST, OVERFLOW_COST, TOTAL_DEMAND, Outcomes
from twin.runtime.jit import kernel, step


@step
def find_supply(link: Floats, is_source: Bools, factor: Floats, charge: Floats, price: Floats, parent: Ints) -> None:
    """One product's `price` as it leaves each place: its way there, and the `charge` of each place that it passes.

    `parent` is where it comes from: the number of places at a source, and -1 where it cannot get.
    """
    count = len(is_source)
    for p in range(count):
        price[p], parent[p] = (charge[p], count) if is_source[p] else (np.inf, -1)
    changed = True
    while changed:
        changed = False
        for q in range(count - 1, -1, -1):  # suppliers stand last
            for p in range(count if price[q] < np.inf else 0):
                offered = price[q] + link[p, q] * factor[q] + charge[p]
                if offered < price[p]:
                    price[p] = offered
                    parent[p] = q
                    changed |= p > q


@kernel
def _find_all(link: Floats, is_source: Bools, factor: Floats, charge: Floats, price: Floats, parent: Ints) -> None:
    for s in range(len(charge)):
        for k in range(len(link)):
            find_supply(link[k], is_source, factor[min(s, len(factor) - 1)], charge[s, k], price[s, k], parent[s, k])


class Supply(NamedTuple):
    """Periods by products by places; see `find_supply`."""

    price: Floats
    parent: Ints

    @classmethod
    def of(cls, network: OpenChain, charge: Floats | None = None, factor: Floats | None = None) -> "Supply":
        """`factor` is periods by places, on the lanes that leave each. Without `charge` there is one period."""
        charge = np.zeros((1, *network.limit.shape)) if charge is None else np.ascontiguousarray(charge)
        factor = np.ones((1, len(network.sites))) if factor is None else np.ascontiguousarray(factor)
        found = cls(np.empty(charge.shape), np.empty(charge.shape, dtype=np.int64))
        _find_all(network.link, network.is_source, factor, charge, *found)
        return found


def charges(dual: Floats) -> Floats:
    """From duals, with any leading axes, to what a unit of each product is charged at each place."""
    return np.ascontiguousarray(np.swapaxes(dual[..., :1] + dual[..., 1:], -1, -2))


class Folded:
    """A chain in which nothing upstream binds, as one echelon whose lanes include their supply."""

    def __init__(self, network: OpenChain) -> None:
        price, self.parent = (values[0] for values in Supply.of(network))
        self.unit_cost = network.unit_cost.copy()
        self.unit_cost[:, :-1] += price[network.product]
        self.price = np.where(np.isinf(price), 0.0, price)

    def unfolded(self, last_legs: Outcomes, loads: Floats, links: Floats | None) -> Outcomes:
        """`loads` is periods by products by places by whether the lane is regular. Flows are added to `links`."""
        (products, count) = self.price.shape
        passing = loads.sum(axis=3)
        outcomes = replace(Outcomes.of_chain(len(loads), count, products), readings=last_legs.readings)
        outcomes.totals[:, : TOTAL_DEMAND + 1] = last_legs.totals
        outcomes.dual[:, :, 0] = last_legs.dual
        outcomes.totals[:, INBOUND_COST] = np.einsum("skp,kp->s", passing, self.price)
        outcomes.totals[:, OVERFLOW_COST] -= np.einsum("skp,kp->s", loads[..., 0], self.price)
        k, p = np.nonzero((self.parent >= 0) & (self.parent < count))
        while passing.any():
            outcomes.load[:] += passing.sum(axis=1)
            if links is not None and len(links):
                links[k, p, self.parent[k, p]] += passing[:, k, p].sum(axis=0)
            received = passing
            passing = np.zeros_like(passing)
            np.add.at(passing.transpose(1, 2, 0), (k, self.parent[k, p]), received[:, k, p].T)
        return outcomes
