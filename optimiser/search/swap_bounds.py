"""Dual prices for exchanging one of a customer's regular sites."""

import numpy as np

from scenarios.base.arrays import Floats, Ints
from twin.runtime.jit import kernel


@kernel
def bound_swaps(
    lanes: Floats,
    overflow: Floats,
    gamma: float,
    shortlist: Ints,
    demand: Floats,
    capacity: Floats,
    price: Floats,
    gain: Floats,
) -> None:
    """Add to gain[i, a, b] the most that replacing regular site shortlist[i, a] by shortlist[i, b] can save.

    A customer's regular sites lead its shortlist. With each period's capacity prices held, it buys from
    its cheapest priced option, except that the new site can give no more than its capacity.
    """
    n, regulars, width = gain.shape
    opening = np.empty(width)
    for i in range(n):
        for b in range(width):
            opening[b] = 0.0
        for s in range(len(demand)):
            best, second, used = gamma, gamma, -1
            for b in range(width):
                j = shortlist[i, b]
                best = min(best, overflow[i, j] + price[s, j])
            second = best
            for a in range(regulars):
                j = shortlist[i, a]
                paid = lanes[i, j] + price[s, j]
                if paid < best:
                    best, second, used = paid, best, a
                elif paid < second:
                    second = paid
            for b in range(regulars, width):
                j = shortlist[i, b]
                paid, units = lanes[i, j] + price[s, j], min(demand[s, i], capacity[j])
                skimmed = units * max(best - paid, 0.0)
                opening[b] += skimmed
                if used >= 0:
                    gain[i, used, b] += units * max(second - paid, 0.0) - skimmed - demand[s, i] * (second - best)
        for a in range(regulars):
            for b in range(regulars, width):
                gain[i, a, b] += opening[b]
