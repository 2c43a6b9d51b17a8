"""The kernels that value a customer's regular sites with each scenario's duals held."""

from typing import NamedTuple

import numpy as np

from scenarios.base.arrays import Floats, Ints
from twin.runtime.jit import kernel, step, summing_step

NO_SITE = -1  # pads a set of sites


class Scenarios(NamedTuple):
    """This is a weighted sample with the scenarios along the last axis, so that sums over them are contiguous."""

    demand: Floats  # rows by scenarios
    factor: Floats  # open facilities by scenarios: the factor on lane costs
    weight: Floats


@kernel
def bound_swaps(
    lanes: Floats,
    overflow: Floats,
    gamma: Floats,
    shortlist: Ints,
    scenarios: Scenarios,
    capacity: Floats,
    charge: Floats,
    gain: Floats,
) -> None:
    """Set gain[row, a, b] to the most that replacing regular site shortlist[row, a] by shortlist[row, b] can save.

    A row's regular sites lead its shortlist. With each scenario's `charge` for capacity held, it buys from its cheapest
    option, except that the new site can give no more than its capacity.
    """
    row_count, regular_count, width = gain.shape
    factor = scenarios.factor
    without_regular = np.empty(len(scenarios.weight))  # what a unit costs in each scenario with no regular site ...
    without_leaving = np.empty(len(scenarios.weight))  # ... and with all but the one that leaves
    for row in range(row_count):
        _fill(without_regular, gamma[row])
        for site in shortlist[row]:
            if overflow[row, site] < np.inf:
                _offer(without_regular, overflow[row, site], factor[site], charge[site])
        for a in range(regular_count):
            leaving = shortlist[row, a]
            _copy(without_leaving, without_regular)
            for site in shortlist[row, :regular_count]:
                if site != leaving:
                    _offer(without_leaving, lanes[row, site], factor[site], charge[site])
            lost = _saving(
                scenarios, row, without_leaving, lanes[row, leaving], factor[leaving], charge[leaving], np.inf
            )
            for b in range(regular_count, width):
                site = shortlist[row, b]
                won = _saving(
                    scenarios, row, without_leaving, lanes[row, site], factor[site], charge[site], capacity[site]
                )
                gain[row, a, b] = won - lost


@kernel
def find_margins(
    lanes: Floats,
    overflow: Floats,
    gamma: Floats,
    credit: Floats,
    sets: Ints,
    scenarios: Scenarios,
    charge: Floats,
    margin: Floats,
) -> None:
    """Set margin[row, b] to the row's mean `credit` less what it pays when sets[row, b] are its regular sites.

    The margin of an empty set is 0.
    """
    factor = scenarios.factor
    without_regular = np.empty(len(scenarios.weight))
    paid = np.empty(len(scenarios.weight))
    for row in range(len(lanes)):
        _fill(without_regular, gamma[row])
        for site in range(lanes.shape[1]):
            if overflow[row, site] < gamma[row]:
                _offer(without_regular, overflow[row, site], factor[site], charge[site])
        for b in range(sets.shape[1]):
            is_empty = True
            for site in sets[row, b]:
                if site != NO_SITE:
                    if is_empty:
                        _copy(paid, without_regular)
                    _offer(paid, lanes[row, site], factor[site], charge[site])
                    is_empty = False
            margin[row, b] = 0.0 if is_empty else _margin(scenarios, row, credit[row], paid)


@step
def _fill(values: Floats, value: float) -> None:
    for scenario in range(len(values)):
        values[scenario] = value


@step
def _copy(target: Floats, source: Floats) -> None:
    for scenario in range(len(target)):
        target[scenario] = source[scenario]


@step
def _offer(paid: Floats, lane: float, factor: Floats, charge: Floats) -> None:
    """Lower what is `paid` in each scenario in which this lane is cheaper."""
    for scenario in range(len(paid)):
        option = lane * factor[scenario] + charge[scenario]
        paid[scenario] = option if option < paid[scenario] else paid[scenario]


@summing_step
def _saving(
    scenarios: Scenarios, row: int, paid: Floats, lane: float, factor: Floats, charge: Floats, most: float
) -> float:
    """Return what a row saves on average by a further lane, on which it can have up to `most` units."""
    demand = scenarios.demand[row]
    total = 0.0
    for scenario in range(len(paid)):
        cheaper_by = paid[scenario] - lane * factor[scenario] - charge[scenario]
        units = demand[scenario] if demand[scenario] < most else most
        total += scenarios.weight[scenario] * units * (cheaper_by if cheaper_by > 0 else 0.0)
    return total


@summing_step
def _margin(scenarios: Scenarios, row: int, credit: float, paid: Floats) -> float:
    demand = scenarios.demand[row]
    total = 0.0
    for scenario in range(len(paid)):
        total += scenarios.weight[scenario] * demand[scenario] * (credit - paid[scenario])
    return total
