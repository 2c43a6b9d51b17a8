"""Lagrangian bounds on what opening, closing or swapping a site can save at mean demand.

With the other sites' capacity duals held, customer i pays u_i at its best node and v_i at its second
best. A new site skims the customers it undercuts, up to its capacity: a continuous knapsack, which a
histogram of unit profits solves without sorting.
"""

import numpy as np

from scenarios.base.arrays import Floats, Ints
from scenarios.design.compiled import Compiled, Feature, Part
from twin.runtime.jit import kernel, step

BINS = 48


class DualSiteMoves(Part):
    """Open, close and swap moves, each with a lower bound on what it changes when all lanes are regular."""

    handles = frozenset({Feature.UNCERTAIN_DEMAND, Feature.REGULAR_LIMIT})

    def __init__(self, data: Compiled, demand: Floats) -> None:
        self.data, self.demand = data, demand
        self.capacity = np.minimum(data.capacity, 2 * demand.sum())  # keeps infinities out of the arithmetic
        self.by_site = np.ascontiguousarray(data.lane_cost.T)

    def changes(self, sites: Ints, dual: Floats) -> Floats:
        """The bounds, laid out as in `bound_moves`; infinite for illegal moves."""
        data, m = self.data, len(self.capacity)
        change = np.empty((len(sites) + 1, m + 1))
        dearest = bound_moves(self.by_site, self.demand, self.capacity, sites, dual, data.gamma, change)
        fixed, capacity = np.append(data.fixed_cost, 0), np.append(self.capacity, 0)
        closed = np.append(sites, m)
        change += fixed - fixed[closed, None]
        uncovered = self.demand.sum() - capacity[sites].sum() + capacity[closed, None] - capacity
        change += np.maximum(uncovered, 0) * (data.gamma - dearest[:, None])  # all duals can rise this far
        change[:, sites] = change[:, np.flatnonzero(~data.may_open)] = change[-1, -1] = np.inf
        change[np.flatnonzero(data.must_open[sites])] = np.inf
        if len(sites) >= data.max_open:
            change[-1] = np.inf
        if len(sites) <= data.min_open:
            change[:, -1] = np.inf
        return change


@kernel
def bound_moves(
    by_site: Floats, demand: Floats, capacity: Floats, sites: Ints, dual: Floats, gamma: float, change: Floats
) -> Floats:
    """Fill change[a, l], a lower bound on the change in variable cost if sites[a] closes and l opens.

    The last row closes nothing and the last column opens nothing. `by_site` is c, sites by customers.
    Returns, for each row, the most that any customer would pay.
    """
    (m, n), k = by_site.shape, len(sites)
    best, second, home = np.empty(n), np.empty(n), np.empty(n, np.int64)
    for i in range(n):
        best[i], second[i], home[i] = gamma, gamma, k
    for a in range(k):
        for i in range(n):
            paid = by_site[sites[a], i] + dual[a]
            if paid < best[i]:
                best[i], second[i], home[i] = paid, best[i], a
            elif paid < second[i]:
                second[i] = paid
    closing, dearest = np.zeros(k + 1), np.zeros(k + 1)
    for i in range(n):
        closing[home[i]] += demand[i] * (second[i] - best[i])
        dearest[home[i]] = max(dearest[home[i]], second[i])
        dearest[k] = max(dearest[k], best[i])
    for a in range(k):
        closing[a] += dual[a] * capacity[sites[a]]
        dearest[a] = max(dearest[a], dearest[k])
    histogram, affected = np.empty((k + 1, BINS, 2)), np.empty(k + 1, np.int64)
    for site in range(m):
        width = _tally(by_site[site], demand, best, second, home, histogram, affected)
        alone = _knapsack(histogram[k], histogram[k], 0.0, width, capacity[site])
        for a in range(k + 1):
            gain = _knapsack(histogram[k], histogram[a], 1.0, width, capacity[site]) if affected[a] else alone
            change[a, site], change[a, m] = closing[a] - gain, closing[a]
    return dearest


@step
def _tally(
    cost: Floats, demand: Floats, best: Floats, second: Floats, home: Ints, histogram: Floats, affected: Ints
) -> float:
    """Bin units and profit: in the last layer as things are, in layer a the correction if a closes."""
    k, top = len(affected) - 1, 1e-300
    for i in range(len(cost)):
        top = max(top, second[i] - cost[i])
    width = top / BINS
    for a in range(k + 1):
        affected[a] = 0
    _clear(histogram[k])
    for i in range(len(cost)):
        if second[i] > cost[i]:
            a = home[i]
            _add(histogram[k], best[i] - cost[i], demand[i], width)
            if a < k:
                if not affected[a]:
                    affected[a] = 1
                    _clear(histogram[a])
                _add(histogram[a], best[i] - cost[i], -demand[i], width)
                _add(histogram[a], second[i] - cost[i], demand[i], width)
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
    units, profit, gain = 0.0, 0.0, np.inf
    for b in range(BINS - 1, -1, -1):
        units += base[b, 0] + weight * correction[b, 0]
        profit += base[b, 1] + weight * correction[b, 1]
        gain = min(gain, profit + b * width * (capacity - units))
    return gain
