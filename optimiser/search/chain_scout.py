"""Open sets proposed by fitting each echelon's capacity to demand.

Where fixed costs dominate, good sets hold demand with next to nothing to spare, and differ by several places at once.
A knapsack over the places' Lagrangian values finds such fits, which rounding does not.
"""

from collections.abc import Iterator

import numpy as np

from optimiser.bounds.chain_tree import ChainTree
from optimiser.search.chain_sites import ChainSites
from optimiser.search.scout import CLOSE_ENOUGH, Scout
from optimiser.search.sites import OpenSet
from scenarios.base.arrays import Bools, Floats
from scenarios.design.compiled import Feature
from scenarios.design.compiled_chain import CHAINS

FITS, STEPS = 24, 4_000  # in each round, and into which demand is cut
NOISE = 0.1  # on a place's value, at most, as a share of the gap between the best set and the bound
LEAST_RENT = 0.3  # share of the marginal fixed cost per unit that spare capacity is taken to lose, at least


class ChainScout(Scout):
    handles = Scout.handles | CHAINS | {Feature.PROFIT}
    needs = frozenset({Feature.CHAIN})
    sites: ChainSites
    tree: ChainTree

    def propose(self, best_bound: float) -> Iterator[OpenSet]:
        sites = self.sites
        tree = self.tree
        rng = self.sites.rng
        yield from super().propose(best_bound)
        if (root := tree.root_values) is None or self.finished:
            return
        best = min(sites.known.values(), key=lambda one: one.bound)
        for _ in range(FITS):
            if sites.clock.expired:
                return
            value = root + rng.normal(0, NOISE * rng.random() * (tree.incumbent - tree.bound), len(root))
            opened = np.isin(np.arange(len(root)), best.sites)
            echelons = sites.chain.echelons
            for echelon in echelons if rng.random() < 0.3 else rng.permutation(echelons)[:1]:
                opened[echelon] = self._fitted(value, echelon & sites.chain.may_open, opened)[echelon]
            fitted = sites.solve(sites.cover(opened, np.argsort(value, kind="stable")), best)
            if fitted.bound < tree.incumbent * (1 + CLOSE_ENOUGH):
                best = min(best, fitted := sites.descend(fitted), key=lambda one: one.bound)
                tree.improve(fitted.bound)
                yield fitted

    def _fitted(self, value: Floats, among: Bools, like: Bools) -> Bools:
        """The columns of least value that hold demand, when each also pays a rent on its capacity."""
        sites = self.sites
        columns = np.flatnonzero(among)
        room = np.minimum(sites.rooms[:, -1], np.minimum(sites.rooms[:, :-1], sites.wanted[:-1]).sum(axis=1))
        used = among & like & (room > 0)
        rent = (sites.chain.fixed_cost[used] / room[used]).max(initial=0) * sites.rng.uniform(LEAST_RENT, 1)
        scale = STEPS / sites.wanted[-1]
        scale = np.floor(scale) if scale > 1 else scale  # whole numbers stay whole
        sizes = (room * scale + 1e-9).astype(int)
        needed = int(np.ceil(sites.wanted[-1] * scale - 1e-9))
        least = np.append(0.0, np.full(needed, np.inf))
        taken = np.zeros((len(columns), needed + 1), dtype=bool)
        for at, c in enumerate(columns):
            with_it = least[np.maximum(np.arange(needed + 1) - sizes[c], 0)] + value[c] + rent * room[c]
            taken[at] = with_it < least
            least = np.minimum(least, with_it)
        chosen = np.zeros(len(value), dtype=bool)
        for at in reversed(range(len(columns))):
            chosen[columns[at]] = taken[at, needed]
            needed = max(needed - sizes[columns[at]] * int(taken[at, needed]), 0)
        return chosen
