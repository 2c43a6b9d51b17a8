"""Choosing an echelon's facilities by a covering knapsack.

Where fixed costs dominate, good sets hold demand with next to nothing to spare, and differ by several facilities at
once. A knapsack over the facilities' Lagrangian values finds such sets, which rounding does not.
"""

import numpy as np

from optimiser.search.sites.covering import Covering
from scenarios.base.arrays import Bools, Floats, Ints

STEPS = 4_000  # into which demand is cut for the dynamic programme
LEAST_RENT = 0.3  # the least share of the marginal fixed cost per unit that spare capacity is taken to lose


def fitted_to_demand(covering: Covering, value: Floats, among: Bools, like: Bools, rng: np.random.Generator) -> Bools:
    """Return the facilities `among` some that hold demand at the least total value.

    Each also pays a random rent on its capacity, up to the highest fixed cost per unit in the set `like`.
    """
    room_by_product = np.minimum(covering.room[:, :-1], covering.demand[:-1])
    room = np.minimum(covering.room[:, -1], room_by_product.sum(axis=1))
    in_use = among & like & (room > 0)
    rent = (covering.data.fixed_cost[in_use] / room[in_use]).max(initial=0) * rng.uniform(LEAST_RENT, 1)
    scale = STEPS / covering.demand[-1]
    if scale > 1:
        scale = np.floor(scale)  # whole numbers stay whole
    sizes = (room * scale + 1e-9).astype(int)
    needed = int(np.ceil(covering.demand[-1] * scale - 1e-9))
    chosen = np.zeros(len(value), dtype=bool)
    chosen[among] = _cheapest_cover((value + rent * room)[among], sizes[among], needed)
    return chosen


def _cheapest_cover(cost: Floats, sizes: Ints, needed: int) -> Bools:
    """Return the items of least total cost whose sizes add up to at least `needed`, by dynamic programming."""
    amounts = np.arange(needed + 1)
    least_cost = np.where(amounts == 0, 0.0, np.inf)  # of covering each amount with the items so far
    is_taken = np.zeros((len(cost), needed + 1), dtype=bool)
    for item in range(len(cost)):
        with_item = least_cost[np.maximum(amounts - sizes[item], 0)] + cost[item]
        is_taken[item] = with_item < least_cost
        least_cost = np.minimum(least_cost, with_item)
    chosen = np.zeros(len(cost), dtype=bool)
    for item in reversed(range(len(cost))):
        chosen[item] = is_taken[item, needed]
        if chosen[item]:
            needed = max(needed - sizes[item], 0)
    return chosen
