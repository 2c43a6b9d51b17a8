"""Search over open sets at mean demand with every lane regular, a lower bound on expected cost (Jensen)."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from optimiser.search.move_bounds import bound_moves
from optimiser.search.stopping import Clock
from scenarios.base.arrays import Bools, Floats, Ints, ranks
from scenarios.design.layout import Plan
from scenarios.design.problem import Problem
from twin.recourse.flow import allocate, clearing_prices, in_threads

TRIALS = 60  # neighbours solved before a set counts as a local optimum
LARGE, GROUP = 30_000, 4  # lanes of an open set above which neighbours are solved in groups, and how many
TOLERANCE = 1e-9


@dataclass(eq=False)
class OpenSet:
    """Open sites with their deterministic cost and capacity prices."""

    sites: Ints
    bound: float
    price: Floats
    improved: "OpenSet | None" = None  # the next step downhill; itself at a local optimum


class SiteSearch:
    """Construction, open/close/swap descent and perturbation, with every open set solved only once."""

    def __init__(self, problem: Problem, demand: Floats, rng: np.random.Generator, clock: Clock) -> None:
        self.problem, self.demand, self.rng, self.clock = problem, demand, rng, clock
        self.capacity = np.minimum(problem.network.capacity, 2 * demand.sum())
        self.by_site = np.ascontiguousarray(problem.lane_cost.T)
        self.known: dict[bytes, OpenSet] = {}
        m = len(self.capacity)
        self.shortfall = np.zeros((m + 1, m + 1))  # by how much each move last missed its bound

    def solve(self, sites: Ints, near: OpenSet | None = None) -> OpenSet:
        """The record of an open set, warm-started from a neighbour's prices."""
        return self._solve_all([sites], near)[0]

    def _solve_all(self, sets: list[Ints], near: OpenSet | None) -> list[OpenSet]:
        ordered = [np.sort(sites).astype(np.int64) for sites in sets]
        new = {sites.tobytes(): sites for sites in ordered if sites.tobytes() not in self.known}
        run = in_threads if len(new) > 1 else map
        self.known.update(zip(new, run(lambda sites: self._price(sites, near), new.values()), strict=True))
        return [self.known[sites.tobytes()] for sites in ordered]

    def _price(self, sites: Ints, near: OpenSet | None) -> OpenSet:
        table = np.empty((len(self.demand), len(sites) + 1))
        table[:, :-1], table[:, -1] = self.by_site[sites].T, self.problem.gamma
        capacity = self.capacity[sites]
        start = clearing_prices(table, self.demand, capacity) if near is None else self._warm_prices(sites, near)
        outcome = allocate(table, self.demand[None], capacity[None], start)
        cost = self.problem.network.fixed_cost[sites].sum() + outcome.cost[0]
        return OpenSet(sites, float(cost), outcome.price[0])

    def _warm_prices(self, sites: Ints, near: OpenSet) -> Floats:
        """The neighbour's prices. On a large network, a new site gets the price at which it would just fill."""
        price = np.full(len(self.capacity), np.nan)
        price[near.sites] = near.price
        price = price[sites]
        new = np.isnan(price)
        if not self._is_large(sites) or new.all():
            return np.where(new, near.price.mean(), price)
        paid = (self.by_site[sites[~new]] + price[~new, None]).min(axis=0).clip(max=self.problem.gamma)
        for column in np.flatnonzero(new):
            profit = paid - self.by_site[sites[column]]
            order = np.argsort(-profit, kind="stable")
            last = np.searchsorted(self.demand[order].cumsum(), self.capacity[sites[column]])
            price[column] = max(profit[order[last]], 0.0) if last < len(order) else 0.0
        return price

    def _is_large(self, sites: Ints) -> bool:
        return len(sites) * len(self.demand) > LARGE

    def construct(self) -> OpenSet:
        """Open random sites until capacity covers mean demand."""
        order = self.rng.permutation(len(self.capacity))
        return self.solve(self.cover(self.problem.must_open.copy(), order))

    def cover(self, opened: Bools, order: Ints, slack: float = 1.0) -> Ints:
        """Open sites in `order` until there are enough and they hold `slack` times mean demand."""
        needed = slack * self.demand.sum() - self.capacity[opened].sum()
        count = int(opened.sum())
        for j in order[~opened[order] & self.problem.may_open[order]]:
            if count >= self.problem.max_open or (needed <= 0 and count >= self.problem.min_open):
                break
            opened[j], needed, count = True, needed - self.capacity[j], count + 1
        return np.flatnonzero(opened)

    def moves(self, current: OpenSet) -> Floats:
        """A lower bound on the change in cost, laid out as in `bound_moves`; infinite for illegal moves."""
        problem, sites, m = self.problem, current.sites, len(self.capacity)
        change = np.empty((len(sites) + 1, m + 1))
        dearest = bound_moves(self.by_site, self.demand, self.capacity, sites, current.price, problem.gamma, change)
        fixed, capacity = np.append(problem.network.fixed_cost, 0), np.append(self.capacity, 0)
        closed = np.append(sites, m)
        change += fixed - fixed[closed, None]
        uncovered = self.demand.sum() - capacity[sites].sum() + capacity[closed, None] - capacity
        change += np.maximum(uncovered, 0) * (problem.gamma - dearest[:, None])  # all prices can rise this far
        change[:, sites] = change[:, np.flatnonzero(~problem.may_open)] = change[-1, -1] = np.inf
        change[np.flatnonzero(problem.must_open[sites])] = np.inf
        if len(sites) >= problem.max_open:
            change[-1] = np.inf
        if len(sites) <= problem.min_open:
            change[:, -1] = np.inf
        return change

    def _apply(self, current: OpenSet, moves: list[tuple[int, int]]) -> Iterator[OpenSet]:
        """The neighbours at (row, column) pairs of `moves`, solved a few at a time where threads pay."""
        group, m = GROUP if self._is_large(current.sites) else 1, len(self.capacity)
        for first in range(0, len(moves), group):
            if self.clock.expired:
                return
            kept = current.sites.tolist()
            sets = [kept[:row] + kept[row + 1 :] + [site] * (site < m) for row, site in moves[first : first + group]]
            yield from self._solve_all(list(map(np.array, sets)), current)

    def _step(self, current: OpenSet) -> OpenSet:
        """The first better neighbour, or `current`. A move's promise is discounted by its last shortfall."""
        change = self.moves(current)
        rows, columns = np.nonzero(change < -TOLERANCE * current.bound)
        closed, promise = np.append(current.sites, len(self.capacity))[rows], change[rows, columns]
        order = np.argsort(promise + self.shortfall[closed, columns], kind="stable")[:TRIALS]
        moves = list(zip(rows[order].tolist(), columns[order].tolist(), strict=True))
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
        """The most promising openings and closings, `each` of them, and three times as many swaps."""
        change = self.moves(current)
        k, m = len(current.sites), len(self.capacity)
        found = []
        for top, left, part, count in (
            (k, 0, change[k:], each),
            (0, m, change[:, m:], each),
            (0, 0, change[:k, :m], 3 * each),
        ):
            for at in np.argsort(part, axis=None, kind="stable")[:count]:
                row, column = divmod(int(at), part.shape[1])
                if part[row, column] < np.inf:
                    found.append((top + row, left + column))
        return list(self._apply(current, found))

    def perturb(self, base: OpenSet) -> OpenSet:
        """Close a few sites around a random customer and open others, favouring those nearby."""
        problem, rng = self.problem, self.rng
        cost = self.by_site[:, rng.integers(len(self.demand))]
        closeness = ranks(cost) + 3.0
        order = np.argsort(closeness * rng.exponential(size=len(cost)) ** rng.choice((0.5, 2.0)))
        opened = np.zeros(len(cost), dtype=bool)
        opened[base.sites] = True
        closing = order[opened[order] & ~problem.must_open[order]][: rng.integers(1, 5)]
        others = order[~opened[order] & problem.may_open[order]]
        opened[closing] = False
        count = min(max(1, len(closing) + rng.integers(-1, 2)), problem.max_open - opened.sum())
        opened[others[:count]] = True
        return self.solve(self.cover(opened, np.concatenate((others, closing))), base)

    def relaxed(self, open_set: OpenSet) -> Plan:
        return Plan.all_regular(self.problem, open_set.sites)
