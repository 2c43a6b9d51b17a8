"""Search over a supply chain's open sets: suppliers, sites and their sizes."""

from typing import TYPE_CHECKING

import numpy as np

from optimiser.search.sites import MOST_CLOSED, NEARNESS, SPREADS, OpenSet, SiteSearch
from scenarios.base.arrays import Bools, Floats, Ints, ranks
from scenarios.design.compiled import Feature
from scenarios.design.compiled_chain import CHAINS, CompiledChain
from scenarios.uncertainty.sampling import Sample
from twin.runtime.stopping import Clock
from twin.runtime.threads import in_threads

if TYPE_CHECKING:
    from optimiser.search.parts import Parts

MOST_SHARPENED = 16  # periods up to which bounding each is quicker than solving them together
LEAST_HELD = 0.5  # share of demand that a fresh start has capacity for


class ChainSites(SiteSearch):
    handles = SiteSearch.handles | CHAINS | {Feature.PROFIT}
    needs = frozenset({Feature.CHAIN})

    def __init__(self, parts: "Parts", sample: Sample, rng: np.random.Generator, clock: Clock) -> None:
        super().__init__(parts, sample, rng, clock)
        assert isinstance(parts.data, CompiledChain)
        self.chain = data = parts.data
        self.wanted = np.append(data.by_product(self.demand), self.demand.sum())
        self.rooms = np.vstack((np.minimum(data.limit, self.capacity), self.capacity)).T
        self.feeds = np.asarray(np.isfinite(data.link).any(axis=0))  # receivers by senders
        self.kinds = [data.is_site, ~data.is_site]  # that a perturbation may change

    def _warm_duals(self, sites: Ints, near: OpenSet) -> Floats:
        return self._lent(sites, near.sites, near.dual)

    def _lent(self, sites: Ints, others: Ints, dual: Floats) -> Floats:
        """A neighbour's duals. A new place gets the mean of its kind."""
        is_site = self.chain.is_site
        every = np.zeros((len(self.capacity), dual.shape[1]))
        for kind in (is_site, ~is_site):
            if kind[others].any():
                every[kind] = dual[kind[others]].mean(axis=0)
        every[others] = dual
        return every[sites]

    def _sharpened(self, current: OpenSet, moves: list[tuple[int, int]]) -> Floats | None:
        if self.parts.recourse.slowdown == 1 or len(self.sample) > MOST_SHARPENED:
            return None

        def change(move: tuple[int, int]) -> float:
            sites = np.sort(self._moved(current, *move))
            if self.clock.expired:
                return 0.0
            if known := self.known.get(sites.tobytes()):
                return known.bound - current.bound
            network = self.chain.open(sites)
            duals = np.array([self._lent(sites, current.sites, one) for one in current.duals])
            bounds = self.parts.recourse.lower_bounds(network, self.sample, duals)
            return (
                -current.bound
                if bounds is None
                else network.fixed_cost + float(self.sample.weights(sites) @ bounds) - current.bound
            )

        return np.array(in_threads(change, moves)) if moves else None

    def cover(self, opened: Bools, order: Ints, share: float = 1.0) -> Ints:
        """Make the set legal, then open places in `order` until goods reach all sites and echelons hold a `share`."""
        data = self.chain
        wished = opened
        order = np.concatenate((order, np.setdiff1d(np.arange(len(opened)), order)))
        order = order[data.may_open[order]]
        opened = np.zeros(len(opened), dtype=bool)
        taken = np.zeros(data.place[-1] + 1, dtype=bool)
        count = 0

        def add(c: int) -> bool:
            nonlocal count
            if taken[data.place[c]] or (data.is_site[c] and count >= data.max_open):
                return False
            opened[c] = taken[data.place[c]] = True
            count += int(data.is_site[c])
            return True

        for first in (data.needed & wished, data.needed, wished):
            for c in order[first[order]].tolist():
                add(c)
        for echelon in (*data.echelons[::-1], data.is_site):
            lacking = share * self.wanted - self.rooms[opened & echelon].sum(axis=0)
            for c in order[echelon[order]].tolist():
                if not (lacking > 0).any() and (count >= data.min_open or not data.is_site[c]):
                    break
                lacking -= self.rooms[c] * add(c)
        while (dry := opened & ~data.reachable(opened).any(axis=0)).any():
            if not any(add(c) for c in order[self.feeds[dry][:, order].any(axis=0)].tolist()):
                break
        return np.flatnonzero(opened)

    def roomier(self, base: OpenSet) -> list[OpenSet]:
        """With 2, 4, 8 and so on further places or greater sizes, those with the cheapest capacity first."""
        data = self.chain
        found = []
        extra = np.setdiff1d(np.flatnonzero(data.may_open), base.sites)
        extra = extra[np.argsort(data.fixed_cost[extra] / np.maximum(self.capacity[extra], 1e-300), kind="stable")]
        for step in range(len(extra).bit_length()):
            wished = np.isin(np.arange(len(self.capacity)), np.append(base.sites, extra[: 2 << step]))
            found.append(self.solve(self.cover(wished, np.argsort(-self.capacity, kind="stable")), base))
        return found

    def perturb(self, base: OpenSet) -> OpenSet:
        """Close a few sites around a random customer, or their suppliers, or both, and open others nearby."""
        data = self.chain
        rng = self.rng
        row = rng.integers(len(self.demand))
        cost = self.by_site[:, row]
        cost = np.minimum(cost, (cost[base.sites, None] + data.link[data.product[row], base.sites]).min(axis=0))
        opened = np.isin(np.arange(len(cost)), base.sites)
        orders = []
        kinds = [kind for kind in self.kinds if (kind & ~data.must_open).any()]
        for kind in kinds if rng.random() < 1 / 3 else rng.permutation(kinds)[:1]:
            closeness = ranks(np.where(kind, cost, np.inf)) + NEARNESS
            order = np.argsort(closeness * rng.exponential(size=len(cost)) ** rng.choice(SPREADS))
            order = order[kind[order] & data.may_open[order] & ~data.must_open[order]]
            closing = order[opened[order]][: rng.integers(1, MOST_CLOSED + 1)]
            others = order[~opened[order]]
            opened[closing] = False
            opened[others[: max(1, len(closing) + rng.integers(-1, 2))]] = True
            orders += [others, closing]
        order = np.concatenate([*orders, rng.permutation(len(cost))])
        sites = self.cover(opened, order[np.sort(np.unique(order, return_index=True)[1])])
        if sites.tobytes() in self.known:  # little is left nearby, and the best set may not hold all demand
            sites = self.cover(np.zeros_like(opened), rng.permutation(len(cost)), rng.uniform(LEAST_HELD, 1))
        return self.solve(sites, base)
