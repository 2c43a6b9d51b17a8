"""Bounds, from the duals, on what exchanging one of a customer's regular sites can save."""

import numpy as np

from scenarios.base.arrays import Bools, Floats, Ints
from scenarios.design.compiled import Compiled, Feature, Part
from scenarios.uncertainty.sampling import Sample
from twin.runtime.jit import kernel

SHORTLIST = 12  # sites, beyond its regular ones, that a customer may switch to
NONE = -1


class DualSwaps(Part):
    """Swaps of one regular site for another among one open set."""

    handles = frozenset({Feature.UNCERTAIN_DEMAND, Feature.REGULAR_LIMIT})

    def __init__(self, data: Compiled, sites: Ints, sample: Sample) -> None:
        self.gamma, self.sample, self.capacity = data.gamma, sample, data.capacity[sites]
        self.size = min(data.max_regular, len(sites))
        self.lanes = data.lane_cost.take(sites, axis=1)
        self.overflow = data.open(sites, np.zeros(self.lanes.shape, dtype=bool)).unit_cost

    def gains(self, regular: Bools, dual: Floats) -> tuple[Ints, Floats]:
        """Each customer's shortlist, and the most that each swap within it saves a period (see `bound_swaps`)."""
        charged = np.where(regular, -np.inf, self.lanes + dual.mean(axis=0))
        shortlist = np.ascontiguousarray(np.argsort(charged, axis=1, kind="stable")[:, : self.size + SHORTLIST])
        gain = np.zeros((len(shortlist), self.size, shortlist.shape[1]))
        bound_swaps(self.lanes, self.overflow, self.gamma, shortlist, self.sample.demand, self.capacity, dual, gain)
        return shortlist, gain / len(self.sample)


@kernel
def bound_swaps(
    lanes: Floats,
    overflow: Floats,
    gamma: float,
    shortlist: Ints,
    demand: Floats,
    capacity: Floats,
    dual: Floats,
    gain: Floats,
) -> None:
    """Add to gain[i, a, b] the most that replacing regular site shortlist[i, a] by shortlist[i, b] can save.

    A customer's regular sites lead its shortlist. With each period's capacity duals held, it buys from
    its cheapest option, except that the new site can give no more than its capacity.
    """
    n, regulars, width = gain.shape
    opening = np.empty(width)
    for i in range(n):
        for b in range(width):
            opening[b] = 0.0
        for s in range(len(demand)):
            best, second, used = gamma, gamma, NONE
            for b in range(width):
                j = shortlist[i, b]
                best = min(best, overflow[i, j] + dual[s, j])
            second = best
            for a in range(regulars):
                j = shortlist[i, a]
                paid = lanes[i, j] + dual[s, j]
                if paid < best:
                    best, second, used = paid, best, a
                elif paid < second:
                    second = paid
            for b in range(regulars, width):
                j = shortlist[i, b]
                paid, units = lanes[i, j] + dual[s, j], min(demand[s, i], capacity[j])
                skimmed = units * max(best - paid, 0.0)
                opening[b] += skimmed
                if used != NONE:
                    gain[i, used, b] += units * max(second - paid, 0.0) - skimmed - demand[s, i] * (second - best)
        for a in range(regulars):
            for b in range(regulars, width):
                gain[i, a, b] += opening[b]
