"""A small 0-1 knapsack by depth-first branch and bound (Horowitz and Sahni)."""

from typing import NamedTuple

import numpy as np

from scenarios.base.arrays import Bools, Floats, Ints
from twin.runtime.jit import step

MOST_ITEMS = 64
MOST_BACKTRACKS = 2_000


class Knapsack(NamedTuple):
    """These are the working arrays of a knapsack, with its items in falling order of profit per unit."""

    profit: Floats  # per unit
    units: Floats
    item: Ints  # the caller's number for each
    chosen: Bools  # in the packing that is being tried
    best: Bools  # in the best packing


@step
def insert_item(knapsack: Knapsack, count: int, profit: float, units: float, item: int) -> None:
    """Insert an item in its place among the `count` that the knapsack has so far."""
    position = count
    while position and knapsack.profit[position - 1] < profit:
        knapsack.profit[position] = knapsack.profit[position - 1]
        knapsack.units[position] = knapsack.units[position - 1]
        knapsack.item[position] = knapsack.item[position - 1]
        position -= 1
    knapsack.profit[position] = profit
    knapsack.units[position] = units
    knapsack.item[position] = item


@step
def solve_knapsack(knapsack: Knapsack, count: int, room: float) -> float:
    """Return the greatest profit that fits, or infinity if the search gave up. `knapsack.best` marks its items."""
    best_value = -np.inf
    value = 0.0
    position = 0
    for _ in range(MOST_BACKTRACKS):
        # Go forward: take items while they fit, and skip the one that does not.
        while position < count and value + _dantzig_bound(knapsack, position, count, room) > best_value:
            while position < count and knapsack.units[position] <= room:
                knapsack.chosen[position] = True
                room -= knapsack.units[position]
                value += knapsack.profit[position] * knapsack.units[position]
                position += 1
            if position < count:
                knapsack.chosen[position] = False
                position += 1
        if position == count and value > best_value:
            best_value = value
            for item in range(count):
                knapsack.best[item] = knapsack.chosen[item]
        # Backtrack: leave out the last item that was taken.
        while position and not knapsack.chosen[position - 1]:
            position -= 1
        if not position:
            return best_value
        knapsack.chosen[position - 1] = False
        room += knapsack.units[position - 1]
        value -= knapsack.profit[position - 1] * knapsack.units[position - 1]
    return np.inf


@step
def _dantzig_bound(knapsack: Knapsack, first: int, count: int, room: float) -> float:
    """Return the profit of the items from `first` on if one of them may be taken in part."""
    value = 0.0
    for position in range(first, count):
        if knapsack.units[position] > room:
            return value + knapsack.profit[position] * room
        value += knapsack.profit[position] * knapsack.units[position]
        room -= knapsack.units[position]
    return value
