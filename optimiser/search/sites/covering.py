"""Turning any wish for open facilities into a set that is legal and can hold demand."""

from itertools import product

import numpy as np

from scenarios.base.arrays import Bools, Floats, Ints
from scenarios.design.compiled import Compiled
from scenarios.design.feasible_sets import feasible_set

MOST_SWAPPED_IN = 4  # facilities whose swaps are tried on the way to a set that breaks a side constraint
MOST_NODES = 50  # of the integer programme that finds a legal set near another


class Covering:
    """This builds open sets greedily.

    Attributes:
        capacity: each facility's capacity, cut off at twice the total demand so that it is finite.
        room: facilities by products and, last, all products together: the volume that can leave.
        demand: the mean volume of each product and, last, of all together.
    """

    def __init__(self, data: Compiled, row_demand: Floats) -> None:
        self.data = data
        self.capacity = np.minimum(data.capacity, 2 * row_demand.sum())
        self.room = np.vstack((np.minimum(data.upstream.product_limit, self.capacity), self.capacity)).T
        self.set_demand(row_demand)

    def set_demand(self, row_demand: Floats) -> None:
        self.demand = np.append(self.data.upstream.by_product(row_demand), row_demand.sum())

    def cover(self, wished: Bools, order: Ints, share: float = 1.0) -> Ints:
        """Open the forced places and the `wished` facilities, and then others in `order` as far as they are needed.

        They are needed until there are enough sites, every echelon holds that `share` of demand, and goods can reach
        every open site. Of a place's sizes, the first in `order` wins.
        """
        data = self.data
        is_listed = np.zeros(data.facility_count, dtype=bool)
        is_listed[order] = True
        order = np.append(order, np.flatnonzero(~is_listed))
        order = order[data.may_open[order]]
        growing = _GrowingSet(data)
        for wanted in (data.place_needed & wished, data.place_needed, wished):
            for facility in order[wanted[order]].tolist():
                growing.add(facility)
        for echelon in (*data.echelons[::-1], data.is_site):
            lacking = share * self.demand - self.room[growing.is_open & echelon].sum(axis=0)
            for facility in order[echelon[order]].tolist():
                too_few_sites = data.is_site[facility] and growing.site_count < data.min_open
                if not (too_few_sites or (lacking > 0).any()):
                    break
                if growing.add(facility):
                    lacking -= self.room[facility]
        self._supply_all(growing, order)
        return np.flatnonzero(growing.is_open)

    def _supply_all(self, growing: "_GrowingSet", order: Ints) -> None:
        """Open facilities in `order` until goods can reach every open one, as far as that is possible."""
        upstream = self.data.upstream
        while True:
            is_unsupplied = growing.is_open & ~upstream.reachable(growing.is_open).any(axis=0)
            if not is_unsupplied.any():
                return
            can_supply = np.asarray(np.isfinite(upstream.inbound_cost[:, is_unsupplied]).any(axis=(0, 1)))
            if not any(growing.add(facility) for facility in order[can_supply[order]].tolist()):
                return


class _GrowingSet:
    """An open set that only takes a facility if its place is still closed and the limit on sites allows it."""

    def __init__(self, data: Compiled) -> None:
        self.data = data
        self.is_open = np.zeros(data.facility_count, dtype=bool)
        self.place_is_open = np.zeros(data.place[-1] + 1, dtype=bool)
        self.site_count = 0

    def add(self, facility: int) -> bool:
        """Open the facility if that is legal, and return whether it was."""
        place = self.data.place[facility]
        is_site = bool(self.data.is_site[facility])
        if self.place_is_open[place] or (is_site and self.site_count >= self.data.max_open):
            return False
        self.is_open[facility] = True
        self.place_is_open[place] = True
        self.site_count += is_site
        return True


def projected(data: Compiled, target: Ints, noise: float, rng: np.random.Generator) -> Ints | None:
    """Return a legal set near `target`, or None if none is found soon. With more `noise`, it may be further away.

    An integer programme finds it, so it can differ from every known legal set by many facilities at once.
    """
    preference = rng.normal(1, noise, data.facility_count)
    preference[target] -= 2
    return feasible_set(preference, data.design_constraints, data.place, data.place_needed, data.may_open, MOST_NODES)


def towards(data: Compiled, origin: Ints, target: Ints, rng: np.random.Generator) -> Ints:
    """Return a set between a legal `origin` and `target`: swaps, closings and openings are made at random if legal."""
    to_close = rng.permutation(np.setdiff1d(origin, target)).tolist()
    to_open = rng.permutation(np.setdiff1d(target, origin)).tolist()
    moves = [({closes}, {opens}) for closes, opens in product(to_close, to_open[:MOST_SWAPPED_IN])]
    moves += [({closes}, set()) for closes in to_close]
    moves += [(set(), {opens}) for opens in to_open]
    current = set(origin.tolist())
    for number in rng.permutation(len(moves)):
        closes, opens = moves[number]
        if closes <= current and not opens & current:
            trial = current - closes | opens
            if data.allows(np.array(sorted(trial), dtype=int)):
                current = trial
    return np.array(sorted(current), dtype=int)
