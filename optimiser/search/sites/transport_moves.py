"""Lagrangian bounds on what opening, closing or swapping a site can save, period by period.

With the other sites' capacity duals held, customer i pays u_i at its best node and v_i at its second
best. A new site skims the customers it undercuts, up to its capacity: a continuous knapsack, which a
histogram of unit profits solves without sorting.
"""

from typing import NamedTuple

import numpy as np

from optimiser.search.sites.open_set import OpenSet
from scenarios.base.arrays import Floats, Ints
from scenarios.design.compiled import Compiled
from scenarios.design.features import TRANSPORTATION, Part
from scenarios.uncertainty.sampling import Sample
from twin.runtime.jit import kernel, step

BINS = 48


class Scenarios(NamedTuple):
    """This is a sample as the kernel reads it. The arrays of sites are scenarios by all sites."""

    demand: Floats
    capacity: Floats  # 0 where a site is down
    factor: Floats


class TransportMoves(Part):
    """These are the move bounds of the fast case, in which each scenario is a transportation problem.

    Attributes:
        needs_restarts: whether the search should start afresh at random once a perturbation finds nothing new.
        by_site: the lane costs, as sites by customers.
    """

    handles = TRANSPORTATION
    needs_restarts = False

    def __init__(self, data: Compiled, sample: Sample) -> None:
        self.data = data
        self.sample = sample
        self.by_site = np.ascontiguousarray(data.lane_cost.T)
        capacity = sample.capacities(data.capacity, np.arange(data.facility_count))
        capacity = np.minimum(capacity, 2 * sample.demand.sum(axis=1, keepdims=True))  # no infinities in the sums
        factor = np.ones_like(capacity) if sample.cost_factor is None else sample.cost_factor
        self.scenarios = Scenarios(sample.demand, capacity, factor)

    def add_bounds(self, change: Floats, current: OpenSet) -> None:
        """Add to a move matrix a lower bound on each move's change in the mean cost of the recourse."""
        weight = self.sample.weights(current.sites)
        bound_moves(self.by_site, self.scenarios, weight, current.sites, current.duals, self.data.gamma, change)

    def refined_duals(self, sites: Ints, known_sites: Ints, duals: Floats, demand: Floats) -> Floats:
        """Return the duals with each site that is not among the `known_sites` at the dual at which it would just fill."""
        is_known = np.isin(sites, known_sites)
        if not is_known.any():
            return duals
        paid = (self.by_site[sites[is_known]] + duals[is_known, None]).min(axis=0).clip(max=self.data.gamma)
        for column in np.flatnonzero(~is_known):
            saving = paid - self.by_site[sites[column]]
            keenest_first = np.argsort(-saving, kind="stable")
            first_left_out = np.searchsorted(demand[keenest_first].cumsum(), self.data.capacity[sites[column]])
            duals[column] = max(saving[keenest_first[first_left_out]], 0.0) if first_left_out < len(demand) else 0.0
        return duals


class Paying(NamedTuple):
    """What customers pay in one period, and what that means for each open site. The last is for closing none."""

    best: Floats
    second: Floats
    home: Ints
    closing: Floats  # the least that closing the site adds
    dearest: Floats  # the most that any customer would pay then


@kernel
def bound_moves(
    by_site: Floats, scenarios: Scenarios, weight: Floats, sites: Ints, dual: Floats, gamma: float, change: Floats
) -> None:
    """Add to `change` a lower bound on each move's change in mean variable cost. `by_site` is c, sites by customers."""
    (m, n) = by_site.shape
    k = len(sites)
    paying = Paying(np.empty(n), np.empty(n), np.empty(n, np.int64), np.empty(k + 1), np.empty(k + 1))
    histogram = np.empty((k + 1, BINS, 2))
    affected = np.empty(k + 1, np.int64)
    lacking = np.empty(k + 1)
    for s in range(len(weight)):
        demand = scenarios.demand[s]
        capacity = scenarios.capacity[s]
        factor = scenarios.factor[s]
        _find_payments(by_site, demand, capacity, factor, sites, dual[s], gamma, paying)
        _find_lacking(demand, capacity, sites, lacking)
        for site in range(m + 1):
            room = capacity[site] if site < m else 0.0
            width = alone = 0.0
            if room > 0:
                width = _tally(by_site[site], factor[site], demand, paying, histogram, affected)
                alone = _knapsack(histogram[k], histogram[k], 0.0, width, room)
            for a in range(k + 1):
                gain = _knapsack(histogram[k], histogram[a], 1.0, width, room) if room > 0 and affected[a] else alone
                uncovered = max(lacking[a] - room, 0.0) * (gamma - paying.dearest[a])  # all duals can rise this far
                change[a, site] += weight[s] * (paying.closing[a] - gain + uncovered)


@step
def _find_payments(
    by_site: Floats,
    demand: Floats,
    capacity: Floats,
    factor: Floats,
    sites: Ints,
    dual: Floats,
    gamma: float,
    paying: Paying,
) -> None:
    best, second, home, closing, dearest = paying
    k = len(sites)
    for i in range(len(demand)):
        best[i] = gamma
        second[i] = gamma
        home[i] = k
    for a in range(k + 1):
        closing[a] = dearest[a] = 0.0
    for a in range(k):
        j = sites[a]
        for i in range(len(demand) if capacity[j] > 0 else 0):
            paid = by_site[j, i] * factor[j] + dual[a]
            if paid < best[i]:
                best[i], second[i], home[i] = paid, best[i], a
            elif paid < second[i]:
                second[i] = paid
    for i in range(len(demand)):
        closing[home[i]] += demand[i] * (second[i] - best[i])
        dearest[home[i]] = max(dearest[home[i]], second[i])
        dearest[k] = max(dearest[k], best[i])
    for a in range(k):
        closing[a] += dual[a] * capacity[sites[a]]
        dearest[a] = max(dearest[a], dearest[k])


@step
def _find_lacking(demand: Floats, capacity: Floats, sites: Ints, lacking: Floats) -> None:
    """Demand less capacity, once each open site is closed."""
    k = len(sites)
    short = 0.0
    for i in range(len(demand)):
        short += demand[i]
    for j in sites:
        short -= capacity[j]
    for a in range(k):
        lacking[a] = short + capacity[sites[a]]
    lacking[k] = short


@step
def _tally(cost: Floats, factor: float, demand: Floats, paying: Paying, histogram: Floats, affected: Ints) -> float:
    """Bin units and profit: in the last layer as things are, in layer a the correction if a closes."""
    best = paying.best
    second = paying.second
    home = paying.home
    k = len(affected) - 1
    top = 1e-300
    for i in range(len(cost)):
        top = max(top, second[i] - cost[i] * factor)
    width = top / BINS
    for a in range(k + 1):
        affected[a] = 0
    _clear(histogram[k])
    for i in range(len(cost)):
        lane = cost[i] * factor
        if second[i] > lane:
            a = home[i]
            _add(histogram[k], best[i] - lane, demand[i], width)
            if a < k:
                if not affected[a]:
                    affected[a] = 1
                    _clear(histogram[a])
                _add(histogram[a], best[i] - lane, -demand[i], width)
                _add(histogram[a], second[i] - lane, demand[i], width)
    return width


@step
def _clear(layer: Floats) -> None:
    for b in range(BINS):
        layer[b, 0] = layer[b, 1] = 0.0


@step
def _add(layer: Floats, profit: float, units: float, width: float) -> None:
    if profit > 0:
        b = min(int(profit / width), BINS - 1)
        layer[b, 0] += units
        layer[b, 1] += units * profit


@step
def _knapsack(base: Floats, correction: Floats, weight: float, width: float, capacity: float) -> float:
    """The least of p·q + Σ d (profit − p)⁺ over the bin edges p: an upper bound on the gain."""
    units = 0.0
    profit = 0.0
    gain = np.inf
    for b in range(BINS - 1, -1, -1):
        units += base[b, 0] + weight * correction[b, 0]
        profit += base[b, 1] + weight * correction[b, 1]
        gain = min(gain, profit + b * width * (capacity - units))
    return gain
