"""Open sets with spare capacity for single sourcing. The best sets for split demand are too tight to pack."""

from collections.abc import Callable, Iterator

import numpy as np

from optimiser.search.sites.open_set import OpenSet
from optimiser.search.sites.search import SiteSearch
from scenarios.base.arrays import Ints
from twin.recourse.statistics import share

# Each pair is an amount of spare capacity at a site: in mean customers, plus in standard deviations of its demand.
SPARES = ((0.025, 0.5), (0.06, 1.0), (0.15, 1.7), (0.4, 2.5))
NEIGHBOURS = 5  # openings, and closings, of the best plan's sites among which one is proposed


class SpareCapacitySearch:
    """This runs a few site searches in turn, each of which takes demand to be somewhat higher than it is."""

    def __init__(self, sites: SiteSearch, start: OpenSet) -> None:
        demand = sites.data.demand
        open_count = len(start.sites)
        # Both are shares of one site's mean load.
        one_customer = open_count / len(demand.mean)
        one_deviation = share(np.sqrt(open_count * np.sum(demand.sd**2)), demand.mean.sum())
        self.searches = [
            sites.with_demand(1 + customers * one_customer + deviations * one_deviation)
            for customers, deviations in SPARES
        ]
        self.bases = [start] * len(SPARES)
        self.turn = 0

    def propose(self, best: Ints, was_tried: Callable[[Ints], bool]) -> Iterator[Ints]:
        """Yield a local optimum of the next search in turn, and the neighbour of `best` that this search likes most."""
        turn = self.turn
        self.turn = (turn + 1) % len(self.searches)
        search = self.searches[turn]
        base = search.descend(search.solve(self.bases[turn].sites, self.bases[turn]))
        of_best = search.solve(best, base)
        found = search.descend(search.perturb(base if search.rng.random() < 0.5 else of_best))
        self.bases[turn] = min(base, found, key=lambda open_set: open_set.bound)
        for options in ([self.bases[turn], found], search.neighbours(of_best, NEIGHBOURS)):
            if untried := [open_set for open_set in options if not was_tried(open_set.sites)]:
                yield min(untried, key=lambda open_set: open_set.bound).sites
