"""Search over regular sets for one open set: choice by sampled flows, then dual-priced swaps."""

from dataclasses import dataclass

import numpy as np

from optimiser.search.params import Goal
from optimiser.search.stopping import Clock
from optimiser.search.swap_bounds import bound_swaps
from scenarios.base.arrays import Bools, Floats, Ints
from scenarios.design.layout import Plan
from scenarios.design.problem import Problem
from scenarios.uncertainty.sampling import Sample
from twin.recourse.evaluator import Outcomes
from twin.recourse.flow import FlowEvaluator, allocate, clearing_prices, cores

SHORTLIST = 12  # sites, beyond its regular ones, that a customer may switch to
SCREEN = 48  # periods on which a swap must look hopeful before the rest are solved
NEGLIGIBLE = 2e-7  # share of total cost that is not worth a trial

Swap = tuple[int, int, int]  # customer, column that leaves, column that enters


@dataclass(frozen=True)
class State:
    regular: Bools
    table: Floats
    start_price: Floats
    outcomes: Outcomes
    score: float


class RegularSearch:
    """Improves r_ij on one sample. Every customer keeps R regular sites, since more never cost more."""

    def __init__(self, problem: Problem, goal: Goal, sites: Ints, sample: Sample, clock: Clock) -> None:
        self.problem, self.goal, self.sites, self.sample, self.clock = problem, goal, sites, sample, clock
        self.flow = FlowEvaluator(problem)
        self.size = min(problem.settings.max_regular, len(sites))
        self.lanes = problem.lane_cost.take(sites, axis=1)
        self.overflow = Plan(sites, np.zeros(self.lanes.shape, dtype=bool)).cost_table(problem)
        self.capacity = problem.network.capacity[sites]
        self.supply = self.capacity[None] if sample.capacity is None else sample.capacity.take(sites, axis=1)
        self.fixed_cost = float(problem.network.fixed_cost[sites].sum())
        self.failed: dict[Swap, float] = {}  # the gain each rejected swap had promised

    def choose(self, like: Plan | None = None) -> State:
        """Regular sets by the flows when every lane is regular, keeping those of `like` that are still open."""
        if self.size == len(self.sites):
            return self.state(np.ones(self.lanes.shape, dtype=bool))
        flows = np.zeros_like(self.overflow)
        relaxed = self.flow.evaluate(Plan.all_regular(self.problem, self.sites), self.sample, flows=flows)
        used = flows[:, :-1] / np.maximum(flows.sum(axis=1, keepdims=True), 1e-300)
        if like is not None:
            _, here, there = np.intersect1d(self.sites, like.sites, return_indices=True)
            used[:, here] += 0.25 * like.regular[:, there]
        order = np.lexsort((self.lanes + relaxed.price.mean(axis=0), -used.round(9)))
        regular = np.zeros(self.lanes.shape, dtype=bool)
        np.put_along_axis(regular, order[:, : self.size], True, axis=1)
        return self.state(regular)

    def state(self, regular: Bools) -> State:
        table = Plan(self.sites, regular).cost_table(self.problem)
        start = clearing_prices(table, self.problem.demand.mean, self.capacity)
        outcomes = allocate(table, self.sample.demand, self.supply, start, regular, threads=cores())
        return State(regular, table, start, outcomes, self._score(outcomes))

    def _score(self, outcomes: Outcomes) -> float:
        return self.goal.score(self.fixed_cost, outcomes, len(self.lanes))

    def swaps(self, state: State, count: int) -> list[tuple[float, Swap]]:
        """Up to `count` swaps with the gain they promise, best first, without those that failed on as much."""
        if self.size == len(self.sites):
            return []
        priced = np.where(state.regular, -np.inf, self.lanes + state.outcomes.price.mean(axis=0))
        shortlist = np.ascontiguousarray(np.argsort(priced, axis=1, kind="stable")[:, : self.size + SHORTLIST])
        gain = np.zeros((len(shortlist), self.size, shortlist.shape[1]))
        demand, price = self.sample.demand, state.outcomes.price
        bound_swaps(self.lanes, self.overflow, self.problem.gamma, shortlist, demand, self.capacity, price, gain)
        gain /= len(demand)
        hopeful = np.argwhere(gain > NEGLIGIBLE * state.score / max(1, len(gain) / 50))
        found = []
        for i, a, b in hopeful[np.argsort(-gain[tuple(hopeful.T)], kind="stable")].tolist():
            swap = (i, int(shortlist[i, a]), int(shortlist[i, b]))
            if gain[i, a, b] > 1.5 * self.failed.get(swap, 0.0):
                found.append((float(gain[i, a, b]), swap))
                if len(found) == count:
                    break
        return found

    def attempt(self, state: State, swaps: list[Swap], force: bool = False) -> State | None:
        """The state after the swaps, if it is better. Periods whose duals show no effect are not solved again."""
        regular, table, price = state.regular.copy(), state.table.copy(), state.outcomes.price
        affected = np.zeros(len(price), dtype=bool)
        for i, leaves, enters in swaps:
            paid = np.minimum((table[i, :-1] + price).min(axis=1), self.problem.gamma) * (1 + 1e-9)
            affected |= (table[i, leaves] + price[:, leaves] <= paid) | (
                self.lanes[i, enters] + price[:, enters] <= paid
            )
            regular[i, leaves], regular[i, enters] = False, True
            table[i, leaves], table[i, enters] = self.overflow[i, leaves], self.lanes[i, enters]
        rows, outcomes = np.flatnonzero(affected), state.outcomes
        for part in np.split(rows, (SCREEN, 6 * SCREEN)):
            if not len(part):
                break
            supply = self.supply[part] if len(self.supply) > 1 else self.supply
            solved = allocate(table, self.sample.demand[part], supply, state.start_price, regular, threads=cores())
            change = solved.cost - state.outcomes.cost[part]
            if not force and self.goal.plain and change.mean() > 1.2 * change.std() / np.sqrt(len(part)):
                return None
            outcomes = outcomes.patched(part, solved)
        score = self._score(outcomes)
        if not force and score >= state.score * (1 - 1e-12):
            return None
        return State(regular, table, clearing_prices(table, self.problem.demand.mean, self.capacity), outcomes, score)

    def descend(self, state: State, trials: int) -> State:
        """Try swaps, many customers at once while that works, until none is left or `trials` are spent."""
        group = max(1, len(self.lanes) // 100)
        while trials > 0 and not self.clock.expired and (ranked := self.swaps(state, 16 * group)):
            moved: set[int] = set()
            while ranked and trials > 0 and len(moved) < 4 * group and not self.clock.expired:
                batch = list({swap[0]: (gain, swap) for gain, swap in reversed(ranked[:group])}.values())
                better = self.attempt(state, [swap for _, swap in batch])
                trials -= 1
                if better is not None:
                    state = better
                    moved.update(swap[0] for _, swap in batch)
                    ranked = [entry for entry in ranked if entry[1][0] not in moved]
                elif group > 1:
                    group //= 2
                else:
                    gain, swap = ranked.pop(0)
                    self.failed[swap] = gain
        return state

    def kick(self, state: State, rng: np.random.Generator, trials: int) -> State:
        """Force a swap that promised much but failed alone, and let the other customers adapt to it."""
        options = [swap for swap in self.failed if state.regular[swap[:2]] and not state.regular[swap[0], swap[2]]]
        if not options:
            return state
        weights = np.sqrt([self.failed[swap] for swap in options])
        i, leaves, enters = options[rng.choice(len(options), p=weights / weights.sum())]
        before = self.failed
        self.failed = before | {(i, enters, leaves): np.inf}
        kicked = self.descend(self.attempt(state, [(i, leaves, enters)], force=True) or state, trials)
        if kicked.score < state.score:
            del self.failed[i, enters, leaves]
            return self.descend(kicked, trials)
        self.failed = before
        return state
