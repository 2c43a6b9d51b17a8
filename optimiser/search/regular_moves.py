"""Bounds, from the duals, on what exchanging one of a customer's regular sites can save."""

from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from scenarios.base.arrays import Bools, Floats, Ints
from scenarios.design.compiled import RANDOMNESS, Compiled, Feature, OpenNetwork, Part
from scenarios.uncertainty.sampling import Sample
from twin.runtime.jit import kernel, step, summing_step

SHORTLIST = 12  # sites, beyond its regular ones, that a customer may switch to

Swap = tuple[int, Any, Any]  # customer's row, the column or columns that leave, and those that enter


class Periods(NamedTuple):
    """A weighted sample with periods along the last axis, so that sums over them are contiguous."""

    demand: Floats  # customers by periods
    factor: Floats  # open sites by periods
    weight: Floats


class DualSwaps(Part):
    """Swaps of one regular site for another among one open set.

    Attributes:
        size, choices: how many regular sites a customer has, and among how many.
        rows: the one that stands for each customer.
        dives: whether a customer may have every site regular for a while, as a relaxation.
    """

    handles = RANDOMNESS | {Feature.REGULAR_LIMIT}
    dives = True

    def __init__(self, data: Compiled, sites: Ints, sample: Sample) -> None:
        self.gamma = data.outsourcing
        self.capacity = data.capacity[sites]
        self.choices = int(data.counted[sites].sum())
        self.size = min(data.max_regular, self.choices)
        self.rows = np.arange(data.customer_count)
        self.lanes = data.lane_cost.take(sites, axis=1)
        self.overflow = data.overflow_cost(sites)
        self.weight = sample.weights(sites)
        self.down = sample.capacities(self.capacity, sites) == 0
        self.factor = np.ones((len(sample), len(sites))) if sample.cost_factor is None else sample.cost_factor[:, sites]
        self.sample = sample
        self.has_choice = self.size < self.choices

    @cached_property
    def periods(self) -> Periods:
        return Periods(np.ascontiguousarray(self.sample.demand.T), np.ascontiguousarray(self.factor.T), self.weight)

    def charges(self, dual: Floats) -> Floats:
        """Each period's duals; infinite for a site that is down, which no customer can use."""
        return np.where(self.down, np.inf, dual)

    def mean_cost(self, dual: Floats) -> Floats:
        """Each lane's cost with its site's mean dual."""
        return self.lanes + self.weight @ np.where(self.down, 0.0, dual)

    def preferences(self, flows: Floats, dual: Floats, periods: Ints) -> tuple[Floats, Floats]:
        """Each lane's share of its customer's flow, and its cost with the mean dual of these periods."""
        down = np.broadcast_to(self.down, self.factor.shape)[periods]
        shares = flows[:, :-1] / np.maximum(flows.sum(axis=1, keepdims=True), 1e-300)
        return shares, self.lanes + np.where(down, 0.0, dual).mean(axis=0)

    def leading(self, used: Floats, charged: Floats) -> Bools:
        """Each customer's R most used sites, and of equals the cheapest."""
        regular = np.zeros(used.shape, dtype=bool)
        np.put_along_axis(regular, np.lexsort((charged, -used.round(9)))[:, : self.size], True, axis=1)
        return regular

    def with_siblings(self, rows: Ints) -> Ints:
        """And the other rows of the same customers."""
        return rows

    def swap_at(self, shortlist: Ints, i: int, a: int, b: int) -> Swap:
        """That of `gains`."""
        return int(self.rows[i]), int(shortlist[i, a]), int(shortlist[i, b])

    def is_possible(self, regular: Bools, swap: Swap) -> bool:
        return bool(regular[swap[:2]] and not regular[swap[0], swap[2]])

    def exchange(self, network: OpenNetwork, swaps: list[Swap], dual: Floats) -> tuple[OpenNetwork, Bools]:
        """The network after the swaps, and the periods in which the duals show that they may have an effect."""
        regular = network.regular.copy()
        cost = network.unit_cost.copy()
        charge = self.charges(dual)
        affected = np.any([self._swap(regular, cost, swap, charge) for swap in swaps], axis=0)
        return replace(network, regular=regular, unit_cost=cost), np.asarray(affected)

    def _swap(self, regular: Bools, cost: Floats, swap: Swap, charge: Floats) -> Bools:
        i, leaves, enters = swap
        options = cost[i, :-1] * self.factor + charge
        paid = np.minimum(options.min(axis=1), self.gamma[i]) * (1 + 1e-9)
        entering = self.lanes[i, enters] * self.factor[:, enters] + charge[:, enters]
        regular[i, leaves] = False
        regular[i, enters] = True
        cost[i, leaves] = self.overflow[i, leaves]
        cost[i, enters] = self.lanes[i, enters]
        return np.asarray((np.minimum(options[:, leaves], entering) <= paid) & (self.sample.demand[:, i] > 0))

    def gains(self, regular: Bools, dual: Floats, weight: Floats | None = None) -> tuple[Ints, Floats]:
        """Each customer's shortlist, and the most that each swap within it saves a period (see `bound_swaps`)."""
        charged = np.where(regular, -np.inf, self.mean_cost(dual))
        shortlist = np.ascontiguousarray(np.argsort(charged, axis=1, kind="stable")[:, : self.size + SHORTLIST])
        gain = np.zeros((len(shortlist), self.size, shortlist.shape[1]))
        charge = np.ascontiguousarray(self.charges(dual).T)
        periods = self.periods if weight is None else self.periods._replace(weight=weight)
        bound_swaps(self.lanes, self.overflow, self.gamma, shortlist, periods, self.capacity, charge, gain)
        return shortlist, gain


@kernel
def bound_swaps(
    lanes: Floats,
    overflow: Floats,
    gamma: Floats,
    shortlist: Ints,
    periods: Periods,
    capacity: Floats,
    charge: Floats,
    gain: Floats,
) -> None:
    """Set gain[i, a, b] to the most that replacing regular site shortlist[i, a] by shortlist[i, b] can save.

    A customer's regular sites lead its shortlist. With each period's `charge` for capacity held, it buys from
    its cheapest option, except that the new site can give no more than its capacity.
    """
    n, regulars, width = gain.shape
    unchanged = np.empty(len(periods.weight))
    without = np.empty(len(periods.weight))
    for i in range(n):
        fill(unchanged, gamma[i])
        for j in shortlist[i]:
            if overflow[i, j] < np.inf:
                lower(unchanged, overflow[i, j], periods.factor[j], charge[j])
        for a in range(regulars):
            for s in range(len(without)):
                without[s] = unchanged[s]
            for j in shortlist[i, :regulars]:
                if j != shortlist[i, a]:
                    lower(without, lanes[i, j], periods.factor[j], charge[j])
            j = shortlist[i, a]
            lost = _saving(periods, i, without, lanes[i, j], periods.factor[j], charge[j], np.inf)
            for b in range(regulars, width):
                j = shortlist[i, b]
                gain[i, a, b] = (
                    _saving(periods, i, without, lanes[i, j], periods.factor[j], charge[j], capacity[j]) - lost
                )


@step
def fill(values: Floats, value: float) -> None:
    for s in range(len(values)):
        values[s] = value


@step
def lower(paid: Floats, lane: float, factor: Floats, charge: Floats) -> None:
    for s in range(len(paid)):
        option = lane * factor[s] + charge[s]
        paid[s] = option if option < paid[s] else paid[s]


@summing_step
def _saving(periods: Periods, i: int, paid: Floats, lane: float, factor: Floats, charge: Floats, most: float) -> float:
    """What customer i saves on average by a further option of which it can have `most` units."""
    demand = periods.demand[i]
    total = 0.0
    for s in range(len(paid)):
        cheaper = paid[s] - lane * factor[s] - charge[s]
        total += periods.weight[s] * (demand[s] if demand[s] < most else most) * (cheaper if cheaper > 0 else 0.0)
    return total
