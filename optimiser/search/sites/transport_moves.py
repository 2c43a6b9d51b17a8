"""Lagrangian bounds on what opening, closing or swapping a site can save, scenario by scenario.

With the other sites' capacity duals held, each customer pays its cost plus the dual at its best node, and would pay
that of its second best if the best closed. A new site takes the customers that it undercuts, up to its capacity. That
is a continuous knapsack, which a histogram of unit profits bounds without sorting.

In the kernel, k of the m sites are open, and a is the position among them of the site that closes. a = k closes none.
"""

from typing import NamedTuple

import numpy as np

from optimiser.search.sites.open_set import OpenSet
from scenarios.base.arrays import Floats, Ints
from scenarios.design.compiled import Compiled
from scenarios.design.features import TRANSPORTATION, Part
from scenarios.uncertainty.sampling import Sample
from twin.runtime.jit import kernel, step

BINS = 48  # of the histogram of unit profits
# A bin of the histogram has these two totals.
UNITS = 0
PROFIT = 1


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
        """Return the duals, with each site that is not among the `known_sites` at the dual that would just fill it."""
        is_known = np.isin(sites, known_sites)
        if not is_known.any():
            return duals
        paid = (self.by_site[sites[is_known]] + duals[is_known, None]).min(axis=0).clip(max=self.data.gamma)
        for position in np.flatnonzero(~is_known):
            saving = paid - self.by_site[sites[position]]
            best_first = np.argsort(-saving, kind="stable")
            first_left_out = np.searchsorted(demand[best_first].cumsum(), self.data.capacity[sites[position]])
            duals[position] = max(saving[best_first[first_left_out]], 0.0) if first_left_out < len(demand) else 0.0
        return duals


class Payments(NamedTuple):
    """This is what customers pay in one scenario, and what that means for closing each open site or, last, none."""

    best: Floats  # what each customer pays for a unit at its best node
    second: Floats  # and at its second best
    best_node: Ints  # a position among the open sites, or k for the outsourcer
    closing_cost: Floats  # the least that closing each site adds
    highest: Floats  # the most that any customer would then pay


@kernel
def bound_moves(
    by_site: Floats, scenarios: Scenarios, weight: Floats, sites: Ints, dual: Floats, gamma: float, change: Floats
) -> None:
    """Add to `change` a lower bound on each move's change in the mean cost of the recourse.

    `change` is the site that closes by the site that opens, and `by_site` is the lane costs as sites by customers.
    """
    m, n = by_site.shape
    k = len(sites)
    payments = Payments(
        best=np.empty(n),
        second=np.empty(n),
        best_node=np.empty(n, np.int64),
        closing_cost=np.empty(k + 1),
        highest=np.empty(k + 1),
    )
    histogram = np.empty((k + 1, BINS, 2))
    affected = np.empty(k + 1, np.int64)
    shortfall = np.empty(k + 1)
    for s in range(len(weight)):
        demand = scenarios.demand[s]
        capacity = scenarios.capacity[s]
        factor = scenarios.factor[s]
        _find_payments(by_site, demand, capacity, factor, sites, dual[s], gamma, payments)
        _find_shortfalls(demand, capacity, sites, shortfall)
        for site in range(m + 1):  # the site that opens; the last opens none
            room = capacity[site] if site < m else 0.0
            bin_width = gain_if_none_closes = 0.0
            if room > 0:
                bin_width = _fill_histogram(by_site[site], factor[site], demand, payments, histogram, affected)
                gain_if_none_closes = _knapsack_bound(histogram[k], histogram[k], 0.0, bin_width, room)
            for a in range(k + 1):
                gain = gain_if_none_closes
                if room > 0 and affected[a]:
                    gain = _knapsack_bound(histogram[k], histogram[a], 1.0, bin_width, room)
                # If capacity falls short, all duals can rise until some customer pays γ, which tightens the bound.
                uncovered = max(shortfall[a] - room, 0.0) * (gamma - payments.highest[a])
                change[a, site] += weight[s] * (payments.closing_cost[a] - gain + uncovered)


@step
def _find_payments(
    by_site: Floats,
    demand: Floats,
    capacity: Floats,
    factor: Floats,
    sites: Ints,
    dual: Floats,
    gamma: float,
    payments: Payments,
) -> None:
    """Fill in the payments of one scenario at its capacity duals."""
    best, second, best_node, closing_cost, highest = payments
    k = len(sites)
    for i in range(len(demand)):
        best[i] = gamma
        second[i] = gamma
        best_node[i] = k
    for a in range(k + 1):
        closing_cost[a] = highest[a] = 0.0
    for a in range(k):
        j = sites[a]
        if capacity[j] <= 0:
            continue
        for i in range(len(demand)):
            paid = by_site[j, i] * factor[j] + dual[a]
            if paid < best[i]:
                second[i] = best[i]
                best[i] = paid
                best_node[i] = a
            elif paid < second[i]:
                second[i] = paid
    for i in range(len(demand)):
        closing_cost[best_node[i]] += demand[i] * (second[i] - best[i])
        highest[best_node[i]] = max(highest[best_node[i]], second[i])
        highest[k] = max(highest[k], best[i])
    for a in range(k):
        closing_cost[a] += dual[a] * capacity[sites[a]]
        highest[a] = max(highest[a], highest[k])


@step
def _find_shortfalls(demand: Floats, capacity: Floats, sites: Ints, shortfall: Floats) -> None:
    """Fill in the total demand less the total capacity, once each open site is closed."""
    k = len(sites)
    shortfall_now = 0.0
    for i in range(len(demand)):
        shortfall_now += demand[i]
    for j in sites:
        shortfall_now -= capacity[j]
    for a in range(k):
        shortfall[a] = shortfall_now + capacity[sites[a]]
    shortfall[k] = shortfall_now


@step
def _fill_histogram(
    cost: Floats, factor: float, demand: Floats, payments: Payments, histogram: Floats, affected: Ints
) -> float:
    """Bin the units and profit that a new site with these lane costs could take, and return the width of a bin.

    The last layer of the histogram is for closing no site. Layer a is the correction to it if a closes, and is filled
    in only if `affected[a]` is set.
    """
    best = payments.best
    second = payments.second
    best_node = payments.best_node
    k = len(affected) - 1
    greatest_profit = 1e-300
    for i in range(len(cost)):
        greatest_profit = max(greatest_profit, second[i] - cost[i] * factor)
    bin_width = greatest_profit / BINS
    for a in range(k + 1):
        affected[a] = 0
    _clear(histogram[k])
    for i in range(len(cost)):
        lane = cost[i] * factor
        if second[i] > lane:
            a = best_node[i]
            _add(histogram[k], best[i] - lane, demand[i], bin_width)
            if a < k:
                if not affected[a]:
                    affected[a] = 1
                    _clear(histogram[a])
                _add(histogram[a], best[i] - lane, -demand[i], bin_width)
                _add(histogram[a], second[i] - lane, demand[i], bin_width)
    return bin_width


@step
def _clear(layer: Floats) -> None:
    for b in range(BINS):
        layer[b, UNITS] = layer[b, PROFIT] = 0.0


@step
def _add(layer: Floats, profit: float, units: float, bin_width: float) -> None:
    """Add units to the bin of their unit profit, if they have any."""
    if profit > 0:
        b = min(int(profit / bin_width), BINS - 1)
        layer[b, UNITS] += units
        layer[b, PROFIT] += units * profit


@step
def _knapsack_bound(base: Floats, correction: Floats, times: float, bin_width: float, capacity: float) -> float:
    """Return an upper bound on a new site's gain: the least of p·q + Σ d (profit − p)⁺ over the bins' edges p.

    This is the dual of its continuous knapsack, on the histogram `base` plus `times` the `correction`.
    """
    units = 0.0
    profit = 0.0
    gain = np.inf
    for b in range(BINS - 1, -1, -1):
        units += base[b, UNITS] + times * correction[b, UNITS]
        profit += base[b, PROFIT] + times * correction[b, PROFIT]
        gain = min(gain, profit + b * bin_width * (capacity - units))
    return gain
