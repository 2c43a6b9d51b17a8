"""A small 0-1 knapsack by depth-first branch and bound (Horowitz and Sahni)."""

from typing import NamedTuple

import numpy as np

from scenarios.base.arrays import Bools, Floats, Ints
from twin.runtime.jit import step

MOST_ITEMS = 64
MOST_BACKTRACKS = 2_000


class Knapsack(NamedTuple):
    """Items in falling order of profit per unit."""

    profit: Floats
    units: Floats
    item: Ints
    chosen: Bools
    best: Bools


@step
def insert_item(sack: Knapsack, count: int, profit: float, units: float, item: int) -> None:
    at = count
    while at and sack.profit[at - 1] < profit:
        sack.profit[at], sack.units[at], sack.item[at] = sack.profit[at - 1], sack.units[at - 1], sack.item[at - 1]
        at -= 1
    sack.profit[at] = profit
    sack.units[at] = units
    sack.item[at] = item


@step
def solve_knapsack(sack: Knapsack, count: int, room: float) -> float:
    """The most that fits, with the items in `sack.best`; infinite if the search gave up."""
    most = -np.inf
    earned = 0.0
    at = 0
    for _ in range(MOST_BACKTRACKS):
        while at < count and earned + _fractional(sack, at, count, room) > most:
            while at < count and sack.units[at] <= room:
                sack.chosen[at] = True
                room = room - sack.units[at]
                earned = earned + sack.profit[at] * sack.units[at]
                at = at + 1
            if at < count:
                sack.chosen[at] = False
                at = at + 1
        if at == count and earned > most:
            most = earned
            for item in range(count):
                sack.best[item] = sack.chosen[item]
        while at and not sack.chosen[at - 1]:
            at -= 1
        if not at:
            return most
        sack.chosen[at - 1] = False
        room = room + sack.units[at - 1]
        earned = earned - sack.profit[at - 1] * sack.units[at - 1]
    return np.inf


@step
def _fractional(sack: Knapsack, first: int, count: int, room: float) -> float:
    earned = 0.0
    for at in range(first, count):
        if sack.units[at] > room:
            return earned + sack.profit[at] * room
        earned = earned + sack.profit[at] * sack.units[at]
        room = room - sack.units[at]
    return earned
