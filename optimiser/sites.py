"""Search over open sets at mean demand with every lane regular, a lower bound on expected cost (Jensen)."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from optimiser.move_bounds import bound_moves
from optimiser.stopping import Clock
from scenarios.arrays import Bools, Floats, Ints
from scenarios.layout import Plan
from scenarios.problem import Problem
from twin.flow import allocate, clearing_prices

TRIALS = 60  # neighbours solved before a set counts as a local optimum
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
        sites = np.sort(sites).astype(np.int64)
        if (key := sites.tobytes()) not in self.known:
            table = np.empty((len(self.demand), len(sites) + 1))
            table[:, :-1], table[:, -1] = self.by_site[sites].T, self.problem.gamma
            capacity = self.capacity[sites]
            if near is None:
                start = clearing_prices(table, self.demand, capacity)
            else:
                price = np.full(len(self.capacity), near.price.mean())
                price[near.sites] = near.price
                start = price[sites]
            outcome = allocate(table, self.demand[None], capacity[None], start)
            cost = self.problem.network.fixed_cost[sites].sum() + outcome.cost[0]
            self.known[key] = OpenSet(sites, float(cost), outcome.price[0])
        return self.known[key]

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
        """Estimated least change in cost, laid out as in `bound_moves`; infinite for illegal moves."""
        problem, sites, m = self.problem, current.sites, len(self.capacity)
        change = np.empty((len(sites) + 1, m + 1))
        dearest = bound_moves(self.by_site, self.demand, self.capacity, sites, current.price, problem.gamma, change)
        fixed, capacity = np.append(problem.network.fixed_cost, 0), np.append(self.capacity, 0)
        closed = np.append(sites, m)
        change += fixed - fixed[closed, None]
        uncovered = self.demand.sum() - capacity[sites].sum() + capacity[closed, None] - capacity
        change += np.maximum(uncovered, 0) * (problem.gamma - dearest)
        change[:, sites] = change[:, np.flatnonzero(~problem.may_open)] = change[-1, -1] = np.inf
        change[np.flatnonzero(problem.must_open[sites])] = np.inf
        if len(sites) >= problem.max_open:
            change[-1] = np.inf
        if len(sites) <= problem.min_open:
            change[:, -1] = np.inf
        return change

    def apply(self, current: OpenSet, close: int, opened: int) -> OpenSet:
        """The neighbour at row `close` and column `opened` of `moves`."""
        sites = current.sites.tolist()
        del sites[close : close + 1]
        return self.solve(np.array(sites + [opened] * (opened < len(self.capacity))), current)

    def _hopeful(self, current: OpenSet) -> Iterator[OpenSet]:
        """Neighbours whose bound promises a gain, discounted by how far that promise fell short before."""
        change = self.moves(current)
        rows, columns = np.nonzero(change < -TOLERANCE * current.bound)
        closed = np.append(current.sites, len(self.capacity))[rows]
        promise = change[rows, columns]
        for at in np.argsort(promise + self.shortfall[closed, columns], kind="stable")[:TRIALS]:
            if self.clock.expired:
                return
            neighbour = self.apply(current, int(rows[at]), int(columns[at]))
            self.shortfall[closed[at], columns[at]] = min(neighbour.bound - current.bound, current.bound) - promise[at]
            yield neighbour

    def descend(self, current: OpenSet) -> OpenSet:
        while current.improved is not current:
            if current.improved is None:
                target = current.bound * (1 - TOLERANCE)
                current.improved = next((n for n in self._hopeful(current) if n.bound < target), current)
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
            for at in np.argsort(part, axis=None, kind="stable")[: 2 * count]:
                row, column = divmod(int(at), part.shape[1])
                if part[row, column] < np.inf and not self.clock.expired:
                    found.append(self.apply(current, top + row, left + column))
        return found

    def perturb(self, base: OpenSet) -> OpenSet:
        """Close a few sites around a random customer and open others, favouring those nearby."""
        problem, rng = self.problem, self.rng
        cost = self.by_site[:, rng.integers(len(self.demand))]
        closeness = np.argsort(np.argsort(cost, kind="stable")) + 3.0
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
