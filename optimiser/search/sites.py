"""Search over open sets with every lane regular, on a few weighted periods."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import product
from typing import TYPE_CHECKING

import numpy as np

from scenarios.base.arrays import Bools, Floats, Ints, ranks
from scenarios.design.compiled import RANDOMNESS, Feature, Part
from scenarios.uncertainty.sampling import Sample
from twin.runtime.stopping import Clock
from twin.runtime.threads import in_threads

if TYPE_CHECKING:
    from optimiser.search.parts import Parts

TRIALS = 60  # neighbours solved before a set counts as a local optimum
LARGE, GROUP = (
    30_000,
    4,
)  # lanes of an open set, times periods, above which neighbours are solved in groups, and how many
TOLERANCE = 1e-9
REWEIGHTED = 1e-3  # share of cost by which a move's bound may be off where weights depend on the open set
SWAPS_EACH = 3  # among the neighbours of a set, for each opening and closing
MOST_FURTHER = 32  # sites that a roomier set adds, unless the set itself has more
MOST_CLOSED = 4  # by one perturbation
NEARNESS = 3.0  # added to a site's rank by cost, so that the nearest few are about equally likely to be perturbed
SPREADS = (0.5, 2.0)  # powers of the noise on that rank: a local perturbation, and a scattered one


@dataclass(eq=False)
class OpenSet:
    """Open sites with their cost on the search's periods, and the duals of each period and of a typical one."""

    sites: Ints
    bound: float
    duals: Floats
    dual: Floats
    improved: "OpenSet | None" = None  # the next step downhill; itself at a local optimum


class SiteSearch(Part):
    """Construction, open/close/swap descent and perturbation, with every open set solved only once."""

    handles = RANDOMNESS | {Feature.REGULAR_LIMIT}

    def __init__(self, parts: "Parts", sample: Sample, rng: np.random.Generator, clock: Clock) -> None:
        self.parts = parts
        self.data = parts.data
        self.sample = sample
        self.rng = rng
        self.clock = clock
        self.demand = np.average(sample.demand, axis=0, weights=sample.weight)
        self.typical = int(np.abs(sample.demand.sum(axis=1) - self.demand.sum()).argmin())
        self.mover = parts.site_moves(parts.data, sample)
        self.capacity = np.minimum(self.data.capacity, 2 * self.demand.sum())
        self.by_site = self.mover.by_site
        self.known: dict[bytes, OpenSet] = {}
        m = len(self.capacity)
        self.shortfall = np.zeros((m + 1, m + 1))  # by how much each move last missed its bound

    def with_demand(self, factor: float) -> "SiteSearch":
        return type(self)(self.parts, replace(self.sample, demand=self.sample.demand * factor), self.rng, self.clock)

    def solve(self, sites: Ints, near: OpenSet | None = None) -> OpenSet:
        """The record of an open set, warm-started from a neighbour's duals."""
        return self._solve_all([sites if self.data.is_near_today(sites) else self._part_way_to(sites)], near)[0]

    def _part_way_to(self, sites: Ints) -> Ints:
        """From today's, by as many of the changes as the limit on them allows: swaps and single ones, at random."""
        assert self.data.changes is not None
        kept = self.data.changes.nearest
        rng = self.rng
        closing, opening = (rng.permutation(np.setdiff1d(*two)).tolist() for two in ((kept, sites), (sites, kept)))
        steps = [*product(closing, opening[:MOST_CLOSED]), *((j, None) for j in closing), *((None, j) for j in opening)]
        for at in rng.permutation(len(steps)):
            leaves, enters = steps[at]
            if (leaves is None or leaves in kept) and enters not in kept.tolist():
                trial = np.array([j for j in (*kept.tolist(), enters) if j not in (leaves, None)], dtype=int)
                kept = trial if self.data.allows(trial) else kept
        return kept

    def _within_changes(self, change: Floats, sites: Ints) -> Floats:
        if limit := self.data.changes:
            weight = np.append(limit.weight, 0)
            change[weight[sites].sum() - weight[np.append(sites, -1), None] + weight > limit.most] = np.inf
        return change

    def _solve_all(self, sets: list[Ints], near: OpenSet | None) -> list[OpenSet]:
        ordered = [np.sort(sites).astype(np.int64) for sites in sets]
        new = {sites.tobytes(): sites for sites in ordered if sites.tobytes() not in self.known}
        run = in_threads if len(new) > 1 else map
        self.known.update(zip(new, run(lambda sites: self._solve_new(sites, near), new.values()), strict=True))
        return [self.known[sites.tobytes()] for sites in ordered]

    def _solve_new(self, sites: Ints, near: OpenSet | None) -> OpenSet:
        network = self.data.open(sites)
        recourse = self.parts.recourse
        start = recourse.starting_duals(network, self.demand) if near is None else self._warm_duals(sites, near)
        outcomes = recourse.solve(network, self.sample, start, None)
        cost = network.fixed_cost + float(self.sample.weights(sites) @ outcomes.cost)
        typical = (
            recourse.starting_duals(network, self.demand) if self.data.risky_sites else outcomes.dual[self.typical]
        )
        return OpenSet(sites, cost, outcomes.dual, typical)

    def _warm_duals(self, sites: Ints, near: OpenSet) -> Floats:
        """The neighbour's duals. On a large network, a new site gets the dual at which it would just fill."""
        dual = np.full(len(self.capacity), np.nan)
        dual[near.sites] = near.dual
        dual = dual[sites]
        new = np.isnan(dual)
        if not self._is_large(sites) or new.all():
            return np.where(new, near.dual.mean(), dual)
        paid = (self.by_site[sites[~new]] + dual[~new, None]).min(axis=0).clip(max=self.data.gamma)
        for column in np.flatnonzero(new):
            profit = paid - self.by_site[sites[column]]
            order = np.argsort(-profit, kind="stable")
            last = np.searchsorted(self.demand[order].cumsum(), self.capacity[sites[column]])
            dual[column] = max(profit[order[last]], 0.0) if last < len(order) else 0.0
        return dual

    def _is_large(self, sites: Ints) -> bool:
        return len(sites) * self.sample.demand.size > LARGE

    def construct(self) -> OpenSet:
        """Open random sites until capacity covers mean demand, or start from today's if changes are limited."""
        if self.data.changes:
            return self.solve(self.data.changes.nearest)
        order = self.rng.permutation(len(self.capacity))
        return self.solve(self.cover(self.data.must_open.copy(), order))

    def cover(self, opened: Bools, order: Ints) -> Ints:
        """Open sites in `order` until there are enough and they hold mean demand."""
        needed = self.demand.sum() - self.capacity[opened].sum()
        count = int(opened.sum())
        for j in order[~opened[order] & self.data.may_open[order]]:
            if count >= self.data.max_open or (needed <= 0 and count >= self.data.min_open):
                break
            opened[j] = True
            needed = needed - self.capacity[j]
            count = count + 1
        return np.flatnonzero(opened)

    def moves(self, current: OpenSet) -> Floats:
        return self._within_changes(self.mover.changes(current.sites, current.duals), current.sites)

    def _apply(self, current: OpenSet, moves: list[tuple[int, int]]) -> Iterator[OpenSet]:
        """The neighbours at (row, column) pairs of `moves`, solved a few at a time where threads pay."""
        group = GROUP if self._is_large(current.sites) else 1
        for first in range(0, len(moves), group):
            if self.clock.expired:
                return
            yield from self._solve_all([self._moved(current, *move) for move in moves[first : first + group]], current)

    def _moved(self, current: OpenSet, row: int, site: int) -> Ints:
        kept = [j for at, j in enumerate(current.sites.tolist()) if at != row]
        return np.array([*kept, site] if site < len(self.capacity) else kept)

    def _sharpened(self, current: OpenSet, moves: list[tuple[int, int]]) -> Floats | None:
        """Tighter bounds on the moves' changes, if they are worth finding before the moves are solved."""
        return None

    def _step(self, current: OpenSet) -> OpenSet:
        """The first better neighbour, or `current`. A move's promise is discounted by its last shortfall."""
        change = self.moves(current)
        doubt = REWEIGHTED if self.sample.reweighting else -TOLERANCE
        rows, columns = np.nonzero(change < doubt * current.bound)
        closed = np.append(current.sites, len(self.capacity))[rows]
        promise = change[rows, columns]
        order = np.argsort(promise + self.shortfall[closed, columns], kind="stable")[:TRIALS]
        moves = list(zip(rows[order].tolist(), columns[order].tolist(), strict=True))
        if (sharper := self._sharpened(current, moves)) is not None:
            self.shortfall[closed[order], columns[order]] = np.minimum(sharper, current.bound) - promise[order]
            hopeful = np.argsort(sharper, kind="stable")[: np.count_nonzero(sharper < doubt * current.bound)]
            order = order[hopeful]
            moves = [moves[at] for at in hopeful]
        for at, neighbour in zip(order, self._apply(current, moves), strict=False):
            self.shortfall[closed[at], columns[at]] = min(neighbour.bound - current.bound, current.bound) - promise[at]
            if neighbour.bound < current.bound * (1 - TOLERANCE):
                return neighbour
        return current

    def descend(self, current: OpenSet) -> OpenSet:
        while current.improved is not current:
            if current.improved is None:
                current.improved = self._step(current)
            current = current.improved
        return current

    def neighbours(self, current: OpenSet, each: int) -> list[OpenSet]:
        """The most promising openings and closings, `each` of them, and `SWAPS_EACH` times as many swaps."""
        change = self.moves(current)
        k = len(current.sites)
        m = len(self.capacity)
        found = []
        for top, left, part, count in (
            (k, 0, change[k:], each),
            (0, m, change[:, m:], each),
            (0, 0, change[:k, :m], SWAPS_EACH * each),
        ):
            for at in np.argsort(part, axis=None, kind="stable")[:count]:
                row, column = divmod(int(at), part.shape[1])
                if part[row, column] < np.inf:
                    found.append((top + row, left + column))
        return list(self._apply(current, found))

    def roomier(self, base: OpenSet) -> list[OpenSet]:
        """With 2, 4, 8 and so on further sites, those with the cheapest capacity first."""
        closed = np.setdiff1d(np.flatnonzero(self.data.may_open), base.sites)
        closed = closed[
            np.argsort(self.data.fixed_cost[closed] / np.maximum(self.capacity[closed], 1e-300), kind="stable")
        ]
        closed = closed[: min(self.data.max_open - len(base.sites), max(len(base.sites), MOST_FURTHER))]
        return [
            self.solve(np.append(base.sites, closed[: 2 << step]), base) for step in range(len(closed).bit_length())
        ]

    def perturb(self, base: OpenSet) -> OpenSet:
        """Close a few sites around a random customer and open others, favouring those nearby."""
        data = self.data
        rng = self.rng
        cost = self.by_site[:, rng.integers(len(self.demand))]
        closeness = ranks(cost) + NEARNESS
        order = np.argsort(closeness * rng.exponential(size=len(cost)) ** rng.choice(SPREADS))
        opened = np.zeros(len(cost), dtype=bool)
        opened[base.sites] = True
        closing = order[opened[order] & ~data.must_open[order]][: rng.integers(1, MOST_CLOSED + 1)]
        others = order[~opened[order] & data.may_open[order]]
        opened[closing] = False
        count = min(max(1, len(closing) + rng.integers(-1, 2)), data.max_open - opened.sum())
        opened[others[:count]] = True
        return self.solve(self.cover(opened, np.concatenate((others, closing))), base)
