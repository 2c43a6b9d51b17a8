"""An open set, and the moves that lead from it to its neighbours."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from scenarios.base.arrays import Bools, Floats, Ints
from scenarios.design.compiled import Compiled
from scenarios.design.open_network import OpenNetwork


@dataclass(eq=False)
class OpenSet:
    """An open set is a choice of facilities and price steps, solved on the search's sample with every lane regular.

    Attributes:
        bound: its cost on that sample. No choice of regular sites costs less there.
        duals, typical_duals: the duals of each scenario, and of a typical one.
        multipliers: those of the flow constraints, if there are any.
        penalty: the part of `bound` that is for constraints that it cannot keep.
        is_calibrated: whether the multipliers are its own optimal ones. If not, `bound` may be too low.
        next_downhill: its first better neighbour, or itself at a local optimum, once that has been looked for.
    """

    sites: Ints
    price_steps: Floats | None
    bound: float
    duals: Floats
    typical_duals: Floats
    multipliers: Floats | None = None
    penalty: float = 0.0
    is_calibrated: bool = True
    next_downhill: "OpenSet | None" = None

    def update_from(self, solved_again: "OpenSet") -> None:
        """Take over a newer solution in place, since queues and tables know an open set by its identity."""
        vars(self).update(vars(solved_again))

    def network(self, data: Compiled) -> OpenNetwork:
        """Return its open network with every lane regular, at its multipliers."""
        return data.at_multipliers(data.open(self.sites, None, self.price_steps), self.multipliers)


class Choice(NamedTuple):
    """A choice is an open set before it is solved. Equal choices have the same `key`."""

    sites: Ints
    price_steps: Floats | None
    key: bytes

    @classmethod
    def of(cls, sites: Ints | list[int], price_steps: Floats | None) -> "Choice":
        ordered = np.array(sites, dtype=np.int64)
        ordered.sort()
        return cls(ordered, price_steps, ordered.tobytes() + (b"" if price_steps is None else price_steps.tobytes()))


def fixed_cost_changes(data: Compiled, sites: Ints) -> Floats:
    """Return the *move matrix* of an open set, filled with each move's change in fixed cost, or infinity if illegal.

    Its entry [a, j] is for closing `sites[a]` and opening facility j. The last row closes nothing, and the last column
    opens nothing. Side constraints are left to `side_violations`.
    """
    return np.where(_legal_moves(data, sites), _change_in(data.fixed_cost, sites), np.inf)


def side_violations(data: Compiled, sites: Ints) -> Floats:
    """Return a move matrix of the side constraints' violation after each move. Its last entry is for no move."""
    total = np.zeros((len(sites) + 1, data.facility_count + 1))
    for constraint in data.side_constraints:
        total += constraint.violation(constraint.value(sites) + _change_in(constraint.weight, sites))
    return total


def _change_in(figure: Floats, sites: Ints) -> Floats:
    """Return a move matrix of the change in a total over the open facilities."""
    gained = np.zeros(len(figure) + 1)
    gained[:-1] = figure
    lost = np.zeros((len(sites) + 1, 1))
    lost[:-1, 0] = figure[sites]
    return gained - lost


def _legal_moves(data: Compiled, sites: Ints) -> Bools:
    """Return which moves are legal. A site is swapped for a site or resized, and a supplier only for a supplier."""
    place_is_open = np.zeros(data.place[-1] + 1, dtype=bool)
    place_is_open[data.place[sites]] = True
    may_enter = data.may_open & ~place_is_open[data.place]
    may_leave = ~data.place_needed[sites]
    is_site = data.is_site[sites]
    site_count = np.count_nonzero(is_site)
    is_swap = may_leave[:, None] & may_enter & (is_site[:, None] == data.is_site)
    is_resizing = (data.place[sites, None] == data.place) & data.may_open
    legal = np.zeros((len(sites) + 1, data.facility_count + 1), dtype=bool)
    legal[:-1, :-1] = is_swap | is_resizing
    legal[-1, :-1] = may_enter & (~data.is_site | (site_count < data.max_open))
    legal[:-1, -1] = may_leave & (~is_site | (site_count > data.min_open))
    legal[:, sites] = False
    return legal
