"""The Lagrangian dual of the design problem, with each period's demand constraints relaxed.

At multipliers u_si, what is paid for a unit of customer i in period s, every site fills its capacity
with the customers it earns most on, and the sites worth their fixed cost open. Under single sourcing it
takes whole customers. A site that may be down earns only as often as it is up. Any u ≤ γ gives a valid
lower bound. The volume algorithm raises it, and averages the subproblems' answers into a near-optimal
fractional design.
"""

from typing import NamedTuple

import numpy as np

from optimiser.bounds.knapsack import MOST_ITEMS, Knapsack, insert_item, solve_knapsack
from scenarios.base.arrays import Bools, Floats, Ints
from twin.runtime.jit import kernel, step

FREE = -1
CLOSED = 0
OPEN = 1
NO_SITE = -1

# The volume algorithm's step, as a share of the way to the target; it grows on success and shrinks on failure.
FIRST_STRIDE = 0.2
LEAST_STRIDE = 1e-4
MOST_STRIDE = 2.0
GROWTH = 1.25
SHRINKAGE = 0.66
FAILURES_EACH = 6
LEAST_WAY = 1e-3  # share of the target that the way to it is taken to be, at least
LEAST_WEIGHT, MOST_WEIGHT = 0.02, 0.2  # on the newest subgradient


class Relaxation(NamedTuple):
    """The data of a sampled problem. Each customer's lanes are sorted by cost."""

    demand: Floats  # periods x customers
    weight: Floats
    availability: Floats  # periods x sites: the share of its earnings that a site gets
    factor: Floats  # periods x sites, on lane costs ...
    least_factor: Floats  # ... and the least of each period
    lane_site: Ints
    lane_cost: Floats
    capacity: Floats
    fixed_cost: Floats
    gamma: float
    surcharge: float  # factor on a non-regular lane; infinite if it is not allowed
    whole: bool  # whether a site takes all of a customer or nothing: single sourcing


class Restriction(NamedTuple):
    """The part of the design space that is being bounded."""

    status: Ints  # FREE, CLOSED or OPEN for each site
    least: int
    most: int
    irregular: Bools  # lanes that are not regular; empty if there are none


class Dual(NamedTuple):
    """Filled by `ascend`."""

    multiplier: Floats
    if_open: Floats  # a bound on the designs in which free site j is open ...
    if_closed: Floats  # ... and closed; only the decision that the dual did not take gets one above 0
    opening: Floats  # averaged y_j
    flow: Floats  # averaged mean flow on each lane; empty if it is not wanted


class Work(NamedTuple):
    profit: Floats  # sites x customers: each site's candidates
    units: Floats
    size: Ints
    customer: Ints
    packed: Bools  # periods x sites: whether the site took whole customers ...
    taken: Bools  # ... and, periods x sites x customers, which
    knapsack: Knapsack
    threshold: Floats  # periods x sites: the least profit that gets capacity ...
    portion: Floats  # ... and the share of such demand that does
    value: Floats
    chosen: Ints
    ranking: Ints


@kernel
def ascend(data: Relaxation, node: Restriction, dual: Dual, target: float, cutoff: float, iterations: int) -> float:
    """Improve `dual.multiplier` towards a bound of `target`, stopping early at `cutoff`. Returns the bound."""
    (periods, n) = data.demand.shape
    m = len(data.capacity)
    work = Work(
        np.empty((m, n)),
        np.empty((m, n)),
        np.empty(m, np.int64),
        np.empty((m, n), np.int32),
        np.zeros((periods, m), np.bool_),
        np.empty((periods, m, n if data.whole else 0), np.bool_),
        Knapsack(
            np.empty(MOST_ITEMS),
            np.empty(MOST_ITEMS),
            np.empty(MOST_ITEMS, np.int64),
            np.empty(MOST_ITEMS, np.bool_),
            np.empty(MOST_ITEMS, np.bool_),
        ),
        np.empty((periods, m)),
        np.empty((periods, m)),
        np.empty(m),
        np.empty(m, np.int64),
        np.arange(m),
    )
    trial = np.empty((periods, n))
    unmet = np.empty((periods, n))
    direction = np.zeros((periods, n))
    best_value = np.empty(m)
    best = -np.inf
    stride = FIRST_STRIDE
    failures = 0
    for iteration in range(iterations):
        length = stride * max(target - best, LEAST_WAY * abs(target)) / max(_dot(data, direction, direction), 1e-300)
        _move(data, dual.multiplier, direction, length if iteration else 0.0, trial)
        bound = _value_sites(data, node, trial, work) + _choose_sites(node, work, NO_SITE)
        _find_unmet(data, node, trial, work, unmet)
        agreement = _dot(data, unmet, direction)
        weight = _mixing_weight(data, unmet, direction, agreement) if iteration else 1.0
        _average(data, node, trial, work, dual, unmet, direction, weight)
        if bound > best:
            best = bound
            failures = 0
            stride = min(stride * (GROWTH if agreement >= 0 else 1.0), MOST_STRIDE)
            _move(data, trial, direction, 0.0, dual.multiplier)
            for j in range(m):
                best_value[j] = work.value[j]
        else:
            failures += 1
            stride *= SHRINKAGE if failures % FAILURES_EACH == 0 else 1.0
        if best >= cutoff or stride < LEAST_STRIDE:
            break
    _bound_flips(node, work, best_value, best, dual)
    return best


@step
def _dot(data: Relaxation, a: Floats, b: Floats) -> float:
    total = 0.0
    for s in range(len(a)):
        for i in range(a.shape[1]):
            total += data.weight[s] * data.demand[s, i] * a[s, i] * b[s, i]
    return total


@step
def _move(data: Relaxation, origin: Floats, direction: Floats, length: float, result: Floats) -> None:
    for s in range(len(origin)):
        for i in range(origin.shape[1]):
            least = data.lane_cost[i, 0] * data.least_factor[s]
            result[s, i] = min(max(origin[s, i] + length * direction[s, i], least), data.gamma)


@step
def _profit(data: Relaxation, node: Restriction, paid: float, s: int, i: int, rank: int) -> float:
    j = data.lane_site[i, rank]
    cost = data.lane_cost[i, rank] * data.factor[s, j]
    if len(node.irregular) and node.irregular[i, j]:
        return -np.inf if data.surcharge == np.inf else paid - cost * data.surcharge
    return paid - cost


@step
def _value_sites(data: Relaxation, node: Restriction, multiplier: Floats, work: Work) -> float:
    """Set each site's fixed cost less its earnings, and return what the customers pay."""
    (periods, n) = data.demand.shape
    m = len(data.capacity)
    for j in range(m):
        work.value[j] = data.fixed_cost[j]
    payments = 0.0
    for s in range(periods):
        for j in range(m):
            work.size[j] = 0
        for i in range(n):
            paid = multiplier[s, i]
            payments += data.weight[s] * paid * data.demand[s, i]
            for rank in range(m):
                if data.lane_cost[i, rank] * data.least_factor[s] >= paid:
                    break
                j = data.lane_site[i, rank]
                profit = _profit(data, node, paid, s, i, rank)
                if profit > 0 and node.status[j] != CLOSED and data.availability[s, j] > 0:
                    work.profit[j, work.size[j]] = profit
                    work.units[j, work.size[j]] = data.demand[s, i]
                    work.customer[j, work.size[j]] = i
                    work.size[j] += 1
        for j in range(m):
            whole = _pack_site(data, multiplier, work, s, j) if data.whole else np.inf
            earned = _fill_site(work, s, j, data.capacity[j])
            work.packed[s, j] = whole < earned
            work.value[j] -= data.weight[s] * data.availability[s, j] * min(whole, earned)
    return payments


@step
def _pack_site(data: Relaxation, multiplier: Floats, work: Work, s: int, j: int) -> float:
    """The most that a site can earn on whole customers; infinite if that is not known.

    One customer may still be outsourced in part, but only while that costs less than it earns. The site is given
    room for the largest such part.
    """
    count = work.size[j]
    sack = work.knapsack
    room = 0.0
    total = 0.0
    if count > MOST_ITEMS:
        return np.inf
    for at in range(count):
        profit = work.profit[j, at]
        units = work.units[j, at]
        premium = data.gamma - multiplier[s, work.customer[j, at]] + profit
        room = max(room, units * profit / premium)
        total = total + units
        insert_item(sack, at, profit, units, work.customer[j, at])
    if total <= data.capacity[j] + room:
        return np.inf
    earned = solve_knapsack(sack, count, data.capacity[j] * (1 + 1e-12) + room)
    for at in range(count):
        work.taken[s, j, sack.item[at]] = sack.best[at]
    return earned


@step
def _fill_site(work: Work, s: int, j: int, capacity: float) -> float:
    """A continuous knapsack by weighted quickselect. Returns its earnings."""
    profit = work.profit[j]
    units = work.units[j]
    count = work.size[j]
    pivot = 0.0
    earned = 0.0
    work.threshold[s, j] = 0.0
    work.portion[s, j] = 0.0
    while count:
        above = equal = above_earns = 0.0
        for at in range(count):
            taken = units[at] if profit[at] > pivot else 0.0
            above = above + taken
            above_earns = above_earns + taken * profit[at]
            equal += units[at] if profit[at] == pivot else 0.0
        too_low = above > capacity
        if not too_low:
            work.threshold[s, j] = pivot
            work.portion[s, j] = min(1.0, (capacity - above) / equal) if equal > 0 else 0.0
            earned += above_earns + pivot * min(equal, capacity - above)
            capacity -= above + equal
            if pivot == 0 or capacity <= 0:
                break
        kept = 0
        for at in range(count):
            keep = profit[at] > pivot if too_low else profit[at] < pivot
            profit[kept] = profit[at]
            units[kept] = units[at]
            kept += keep
        count = kept
        pivot = profit[kept // 2]
    return earned


@step
def _choose_sites(node: Restriction, work: Work, flip: int) -> float:
    """Open the sites of least value within the limits on their number, with site `flip` left out."""
    ranking = work.ranking
    value = work.value
    for at in range(1, len(ranking)):  # insertion sort: the order barely changes between calls
        j = ranking[at]
        while at and value[ranking[at - 1]] > value[j]:
            ranking[at] = ranking[at - 1]
            at -= 1
        ranking[at] = j
    total = 0.0
    opened = 0
    for j in range(len(value)):
        if j != flip:
            work.chosen[j] = node.status[j] == OPEN
        total = total + work.chosen[j] * value[j]
        opened = opened + work.chosen[j]
    for j in ranking:
        if node.status[j] == FREE and j != flip and (opened < node.least or (opened < node.most and value[j] < 0)):
            work.chosen[j] = 1
            total = total + value[j]
            opened = opened + 1
    return total if node.least <= opened <= node.most else np.inf


@step
def _served(data: Relaxation, node: Restriction, work: Work, paid: float, s: int, i: int, rank: int) -> float:
    """The share of customer i that the site at `rank` takes."""
    j = data.lane_site[i, rank]
    if not work.chosen[j]:
        return 0.0
    profit = _profit(data, node, paid, s, i, rank)
    if work.packed[s, j]:
        return data.availability[s, j] if profit > 0 and work.taken[s, j, i] else 0.0
    if profit == work.threshold[s, j]:
        return data.availability[s, j] * work.portion[s, j]
    return data.availability[s, j] if profit > work.threshold[s, j] else 0.0


@step
def _find_unmet(data: Relaxation, node: Restriction, multiplier: Floats, work: Work, unmet: Floats) -> None:
    """The subgradient: each customer's unserved share."""
    for s in range(len(unmet)):
        for i in range(unmet.shape[1]):
            paid = multiplier[s, i]
            left = 1.0
            for rank in range(len(data.capacity)):
                if data.lane_cost[i, rank] * data.least_factor[s] >= paid:
                    break
                left -= _served(data, node, work, paid, s, i, rank)
            unmet[s, i] = left


@step
def _mixing_weight(data: Relaxation, unmet: Floats, direction: Floats, agreement: float) -> float:
    """The weight on the newest subgradient that shortens the direction most, within limits."""
    old = _dot(data, direction, direction)
    best = (old - agreement) / max(old + _dot(data, unmet, unmet) - 2 * agreement, 1e-300)
    return min(max(best, LEAST_WEIGHT), MOST_WEIGHT)


@step
def _average(
    data: Relaxation,
    node: Restriction,
    multiplier: Floats,
    work: Work,
    dual: Dual,
    unmet: Floats,
    direction: Floats,
    weight: float,
) -> None:
    (periods, n) = data.demand.shape
    m = len(data.capacity)
    for s in range(periods):
        for i in range(n):
            mixed = direction[s, i] + weight * (unmet[s, i] - direction[s, i])
            direction[s, i] = min(mixed, 0.0) if dual.multiplier[s, i] >= data.gamma else mixed
    for j in range(m):
        dual.opening[j] += weight * (work.chosen[j] - dual.opening[j])
    for i in range(len(dual.flow)):
        for j in range(m):
            dual.flow[i, j] *= 1 - weight
        for s in range(periods):
            for rank in range(m):
                if data.lane_cost[i, rank] * data.least_factor[s] >= multiplier[s, i]:
                    break
                served = _served(data, node, work, multiplier[s, i], s, i, rank)
                dual.flow[i, data.lane_site[i, rank]] += weight * served * data.demand[s, i] * data.weight[s]


@step
def _bound_flips(node: Restriction, work: Work, value: Floats, bound: float, dual: Dual) -> None:
    """The bound with each free site in turn forced the other way."""
    for j in range(len(value)):
        work.value[j] = value[j]
    for j in range(len(value)):
        dual.if_open[j] = dual.if_closed[j] = 0.0
        if node.status[j] == FREE:
            payments = bound - _choose_sites(node, work, NO_SITE)
            was_open = work.chosen[j] == 1
            work.chosen[j] = 0 if was_open else 1
            flipped = max(payments + _choose_sites(node, work, j), 0.0)
            if was_open:
                dual.if_closed[j] = flipped
            else:
                dual.if_open[j] = flipped
