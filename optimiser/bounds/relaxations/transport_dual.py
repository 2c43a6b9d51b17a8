"""The Lagrangian dual of the fast case, with each scenario's demand constraints relaxed, and its kernel.

The multiplier u_si is what customer i pays for a unit in scenario s. The problem then separates by site. Each fills its
capacity with the customers that it earns most on, which is a continuous knapsack, or a 0-1 knapsack under single
sourcing. A site that may be down earns only as often as it is up. The sites open that earn more than their fixed cost.
Any u ≤ γ gives a valid lower bound, which the volume algorithm raises.

There are n customers and m sites. A lane's `rank` is its position among its customer's lanes, from the cheapest.
"""

from typing import NamedTuple

import numpy as np

from optimiser.bounds.nodes import CLOSED, FREE, OPEN, DualSolution
from optimiser.bounds.relaxations import volume
from optimiser.bounds.relaxations.knapsack import MOST_ITEMS, Knapsack, insert_item, solve_knapsack
from optimiser.bounds.relaxations.volume import FIRST_STEP_SIZE, LEAST_STEP_SIZE
from scenarios.base.arrays import Bools, Floats, Ints
from twin.runtime.jit import kernel, step

NO_SITE = -1

_step_length = step(volume.step_length)
_averaging_weight = step(volume.averaging_weight)
_size_after_success = step(volume.size_after_success)
_size_after_failure = step(volume.size_after_failure)


class TransportArrays(NamedTuple):
    """This is a problem on a sample, as the kernel reads it."""

    demand: Floats  # scenarios by customers
    weight: Floats  # of each scenario
    availability: Floats  # scenarios by sites: the share of its earnings that a site gets
    factor: Floats  # scenarios by sites: what lane costs are multiplied by
    least_factor: Floats  # of each scenario
    lane_site: Ints  # customers by ranks
    lane_cost: Floats  # customers by ranks
    capacity: Floats
    fixed_cost: Floats
    gamma: float
    surcharge: float  # the factor on a non-regular lane; infinite if such a lane is not allowed
    whole_customers: bool  # whether a site takes all of a customer or nothing, as under single sourcing


class Restriction(NamedTuple):
    """This is a node's branching decisions, as the kernel reads them."""

    status: Ints  # FREE, CLOSED or OPEN for each site
    least: int  # open sites
    most: int
    non_regular: Bools  # customers by sites: the lanes that cannot be regular; empty if there are none


class Subproblems(NamedTuple):
    """These are the working arrays of the sites' subproblems, and their solutions at the latest multipliers."""

    # The candidates of each site in one scenario: the customers that it would earn on.
    profit: Floats  # per unit
    units: Floats
    customer: Ints
    candidate_count: Ints
    knapsack: Knapsack
    # The solutions, as scenarios by sites.
    is_whole: Bools  # whether the 0-1 knapsack's solution applies
    is_taken: Bools  # in that solution, with a last axis of customers
    threshold: Floats  # the least unit profit that gets capacity in the continuous knapsack
    portion: Floats  # the share that gets it, of the demand with just that profit
    # The design.
    value: Floats  # each site's fixed cost less its mean earnings
    chosen: Ints  # 1 where a site opens
    ranking: Ints  # the sites by rising value


@kernel
def ascend(
    data: TransportArrays, node: Restriction, dual: DualSolution, target: float, cutoff: float, iterations: int
) -> float:
    """Run the volume algorithm towards a bound of `target`, stopping early at `cutoff`, and return the best bound."""
    scenarios, n = data.demand.shape
    m = len(data.capacity)
    knapsack = Knapsack(
        profit=np.empty(MOST_ITEMS),
        units=np.empty(MOST_ITEMS),
        item=np.empty(MOST_ITEMS, np.int64),
        chosen=np.empty(MOST_ITEMS, np.bool_),
        best=np.empty(MOST_ITEMS, np.bool_),
    )
    subproblems = Subproblems(
        profit=np.empty((m, n)),
        units=np.empty((m, n)),
        customer=np.empty((m, n), np.int32),
        candidate_count=np.empty(m, np.int64),
        knapsack=knapsack,
        is_whole=np.zeros((scenarios, m), np.bool_),
        is_taken=np.empty((scenarios, m, n if data.whole_customers else 0), np.bool_),
        threshold=np.empty((scenarios, m)),
        portion=np.empty((scenarios, m)),
        value=np.empty(m),
        chosen=np.empty(m, np.int64),
        ranking=np.arange(m),
    )
    trial = np.empty((scenarios, n))
    subgradient = np.empty((scenarios, n))
    direction = np.zeros((scenarios, n))
    best_value = np.empty(m)
    best_bound = -np.inf
    step_size = FIRST_STEP_SIZE
    failures = 0
    for iteration in range(iterations):
        # Solve the relaxed problem at trial multipliers.
        direction_squared = _dot(data, direction, direction)
        length = _step_length(step_size, target, best_bound, direction_squared) if iteration else 0.0
        _move(data, dual.multipliers, direction, length, trial)
        payments = _value_sites(data, node, trial, subproblems)
        bound = payments + _choose_sites(node, subproblems, NO_SITE)

        # Add its subgradient and its design to the averages.
        _find_subgradient(data, node, trial, subproblems, subgradient)
        inner_product = _dot(data, subgradient, direction)
        weight = 1.0
        if iteration:
            weight = _averaging_weight(direction_squared, _dot(data, subgradient, subgradient), inner_product)
        _average(data, node, trial, subproblems, dual, subgradient, direction, weight)

        if bound > best_bound:
            best_bound = bound
            _move(data, trial, direction, 0.0, dual.multipliers)
            for j in range(m):
                best_value[j] = subproblems.value[j]
            failures = 0
            step_size = _size_after_success(step_size, inner_product)
        else:
            failures += 1
            step_size = _size_after_failure(step_size, failures)
        if best_bound >= cutoff or step_size < LEAST_STEP_SIZE:
            break
    _bound_flips(node, subproblems, best_value, best_bound, dual)
    return best_bound


@step
def _dot(data: TransportArrays, a: Floats, b: Floats) -> float:
    """Return the inner product of two arrays of scenarios by customers, weighted by probability and demand."""
    total = 0.0
    for s in range(len(a)):
        for i in range(a.shape[1]):
            total += data.weight[s] * data.demand[s, i] * a[s, i] * b[s, i]
    return total


@step
def _move(data: TransportArrays, origin: Floats, direction: Floats, length: float, result: Floats) -> None:
    """Fill in `result` with a step from `origin`, kept between each customer's least possible cost and γ."""
    for s in range(len(origin)):
        for i in range(origin.shape[1]):
            least = data.lane_cost[i, 0] * data.least_factor[s]
            result[s, i] = min(max(origin[s, i] + length * direction[s, i], least), data.gamma)


@step
def _profit(data: TransportArrays, node: Restriction, paid: float, s: int, i: int, rank: int) -> float:
    """Return what the site at `rank` earns on a unit of customer i, who pays `paid` for it."""
    j = data.lane_site[i, rank]
    cost = data.lane_cost[i, rank] * data.factor[s, j]
    if len(node.non_regular) and node.non_regular[i, j]:
        return -np.inf if data.surcharge == np.inf else paid - cost * data.surcharge
    return paid - cost


@step
def _value_sites(data: TransportArrays, node: Restriction, multipliers: Floats, subproblems: Subproblems) -> float:
    """Set each site's value, its fixed cost less its earnings, and return what the customers pay."""
    scenarios, n = data.demand.shape
    m = len(data.capacity)
    for j in range(m):
        subproblems.value[j] = data.fixed_cost[j]
    payments = 0.0
    for s in range(scenarios):
        for j in range(m):
            subproblems.candidate_count[j] = 0
        for i in range(n):
            paid = multipliers[s, i]
            payments += data.weight[s] * paid * data.demand[s, i]
            for rank in range(m):
                if data.lane_cost[i, rank] * data.least_factor[s] >= paid:
                    break
                j = data.lane_site[i, rank]
                profit = _profit(data, node, paid, s, i, rank)
                if profit > 0 and node.status[j] != CLOSED and data.availability[s, j] > 0:
                    position = subproblems.candidate_count[j]
                    subproblems.profit[j, position] = profit
                    subproblems.units[j, position] = data.demand[s, i]
                    subproblems.customer[j, position] = i
                    subproblems.candidate_count[j] += 1
        for j in range(m):
            if_whole = _binary_knapsack(data, multipliers, subproblems, s, j) if data.whole_customers else np.inf
            if_split = _continuous_knapsack(subproblems, s, j, data.capacity[j])
            subproblems.is_whole[s, j] = if_whole < if_split
            subproblems.value[j] -= data.weight[s] * data.availability[s, j] * min(if_whole, if_split)
    return payments


@step
def _binary_knapsack(data: TransportArrays, multipliers: Floats, subproblems: Subproblems, s: int, j: int) -> float:
    """Return the most that site j can earn on whole customers, or infinity if that gives no bound.

    One customer may still be outsourced in part, but only while that costs less than it earns. The site is given
    extra room for the largest such part.
    """
    count = subproblems.candidate_count[j]
    knapsack = subproblems.knapsack
    extra_room = 0.0
    total = 0.0
    if count > MOST_ITEMS:
        return np.inf
    for position in range(count):
        profit = subproblems.profit[j, position]
        units = subproblems.units[j, position]
        outsourcing_loss = data.gamma - multipliers[s, subproblems.customer[j, position]] + profit
        extra_room = max(extra_room, units * profit / outsourcing_loss)
        total += units
        insert_item(knapsack, position, profit, units, subproblems.customer[j, position])
    if total <= data.capacity[j] + extra_room:
        return np.inf
    earned = solve_knapsack(knapsack, count, data.capacity[j] * (1 + 1e-12) + extra_room)
    for position in range(count):
        subproblems.is_taken[s, j, knapsack.item[position]] = knapsack.best[position]
    return earned


@step
def _continuous_knapsack(subproblems: Subproblems, s: int, j: int, capacity: float) -> float:
    """Return the most that site j can earn if customers may be split, by a weighted quickselect of its candidates."""
    profit = subproblems.profit[j]
    units = subproblems.units[j]
    count = subproblems.candidate_count[j]
    pivot = 0.0
    earned = 0.0
    subproblems.threshold[s, j] = 0.0
    subproblems.portion[s, j] = 0.0
    while count:
        # Total the candidates above the pivot, and those at it.
        above = equal = profit_above = 0.0
        for position in range(count):
            units_above = units[position] if profit[position] > pivot else 0.0
            above += units_above
            profit_above += units_above * profit[position]
            equal += units[position] if profit[position] == pivot else 0.0
        too_low = above > capacity
        if not too_low:
            subproblems.threshold[s, j] = pivot
            subproblems.portion[s, j] = min(1.0, (capacity - above) / equal) if equal > 0 else 0.0
            earned += profit_above + pivot * min(equal, capacity - above)
            capacity -= above + equal
            if pivot == 0 or capacity <= 0:
                break
        # Go on with the side of the pivot on which the capacity runs out.
        kept = 0
        for position in range(count):
            keep = profit[position] > pivot if too_low else profit[position] < pivot
            profit[kept] = profit[position]
            units[kept] = units[position]
            kept += keep
        count = kept
        pivot = profit[kept // 2]
    return earned


@step
def _choose_sites(node: Restriction, subproblems: Subproblems, forced: int) -> float:
    """Open the sites of least value within the limits on their number, and return their total value.

    The site `forced`, unless it is NO_SITE, stays as `subproblems.chosen` has it.
    """
    ranking = subproblems.ranking
    value = subproblems.value
    for position in range(1, len(ranking)):  # insertion sort: the order barely changes between calls
        j = ranking[position]
        while position and value[ranking[position - 1]] > value[j]:
            ranking[position] = ranking[position - 1]
            position -= 1
        ranking[position] = j
    total = 0.0
    open_count = 0
    for j in range(len(value)):
        if j != forced:
            subproblems.chosen[j] = node.status[j] == OPEN
        total += subproblems.chosen[j] * value[j]
        open_count += subproblems.chosen[j]
    for j in ranking:
        is_wanted = open_count < node.least or (open_count < node.most and value[j] < 0)
        if node.status[j] == FREE and j != forced and is_wanted:
            subproblems.chosen[j] = 1
            total += value[j]
            open_count += 1
    return total if node.least <= open_count <= node.most else np.inf


@step
def _share_served(
    data: TransportArrays, node: Restriction, subproblems: Subproblems, paid: float, s: int, i: int, rank: int
) -> float:
    """Return the share of customer i that the site at `rank` takes."""
    j = data.lane_site[i, rank]
    if not subproblems.chosen[j]:
        return 0.0
    profit = _profit(data, node, paid, s, i, rank)
    if subproblems.is_whole[s, j]:
        return data.availability[s, j] if profit > 0 and subproblems.is_taken[s, j, i] else 0.0
    if profit == subproblems.threshold[s, j]:
        return data.availability[s, j] * subproblems.portion[s, j]
    return data.availability[s, j] if profit > subproblems.threshold[s, j] else 0.0


@step
def _find_subgradient(
    data: TransportArrays, node: Restriction, multipliers: Floats, subproblems: Subproblems, subgradient: Floats
) -> None:
    """Fill in the subgradient, which is each customer's unserved share."""
    for s in range(len(subgradient)):
        for i in range(subgradient.shape[1]):
            paid = multipliers[s, i]
            unserved = 1.0
            for rank in range(len(data.capacity)):
                if data.lane_cost[i, rank] * data.least_factor[s] >= paid:
                    break
                unserved -= _share_served(data, node, subproblems, paid, s, i, rank)
            subgradient[s, i] = unserved


@step
def _average(
    data: TransportArrays,
    node: Restriction,
    multipliers: Floats,
    subproblems: Subproblems,
    dual: DualSolution,
    subgradient: Floats,
    direction: Floats,
    weight: float,
) -> None:
    """Add the latest subgradient, design and flows to their running averages, with this weight."""
    scenarios, n = data.demand.shape
    m = len(data.capacity)
    for s in range(scenarios):
        for i in range(n):
            averaged = direction[s, i] + weight * (subgradient[s, i] - direction[s, i])
            direction[s, i] = min(averaged, 0.0) if dual.multipliers[s, i] >= data.gamma else averaged
    for j in range(m):
        dual.opening[j] += weight * (subproblems.chosen[j] - dual.opening[j])
    for i in range(len(dual.flow)):
        for j in range(m):
            dual.flow[i, j] *= 1 - weight
        for s in range(scenarios):
            for rank in range(m):
                if data.lane_cost[i, rank] * data.least_factor[s] >= multipliers[s, i]:
                    break
                served = _share_served(data, node, subproblems, multipliers[s, i], s, i, rank)
                dual.flow[i, data.lane_site[i, rank]] += weight * served * data.demand[s, i] * data.weight[s]


@step
def _bound_flips(node: Restriction, subproblems: Subproblems, value: Floats, bound: float, dual: DualSolution) -> None:
    """Fill in the bound with each free site in turn forced the other way, at the sites' best values."""
    for j in range(len(value)):
        subproblems.value[j] = value[j]
    for j in range(len(value)):
        dual.if_open[j] = dual.if_closed[j] = 0.0
        if node.status[j] == FREE:
            payments = bound - _choose_sites(node, subproblems, NO_SITE)
            was_open = subproblems.chosen[j] == 1
            subproblems.chosen[j] = 0 if was_open else 1
            if_flipped = max(payments + _choose_sites(node, subproblems, j), 0.0)
            if was_open:
                dual.if_closed[j] = if_flipped
            else:
                dual.if_open[j] = if_flipped
