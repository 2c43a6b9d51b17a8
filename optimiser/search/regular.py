"""Search over regular sets for one open set: choice by sampled flows, then swaps ranked by the duals."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from optimiser.params import Goal
from optimiser.search.parts import Parts
from optimiser.search.regular_moves import Swap
from scenarios.base.arrays import Bools, Floats, Ints
from scenarios.design.compiled import OpenNetwork
from scenarios.design.layout import Plan
from scenarios.uncertainty.sampling import Sample, stream
from twin.recourse.outcomes import Outcomes
from twin.recourse.statistics import quantile
from twin.runtime.stopping import Clock

SCREENS = (48, 288)  # periods after which a swap must look hopeful for the rest to be solved
HOPELESS = 1.2  # standard errors by which it must have raised the cost to be dropped there
NEGLIGIBLE, NEGLIGIBLE_CUSTOMERS = 2e-7, 50  # share of total cost not worth a trial, and less with more customers
FEW_SWAPS = 200  # so few are all tried when the goal is not the mean
RETRY = 1.5  # a swap that failed is tried again when it promises this many times as much
KINSHIP = 0.25  # share of a customer's flow that a lane counts for by being regular in a similar plan
DIVE_CUSTOMERS, DIVE_TRIALS = 15, 8  # while a dive has decided no more customers, it tries this many swaps among them
GROUP_SHARE = 100  # one customer in this many swaps at once, while that works
RANKED, MOVED = 16, 4  # groups of swaps in one ranking, and how many may be made before ranking again


@dataclass(frozen=True)
class State:
    network: OpenNetwork
    start: Floats  # duals at mean demand
    outcomes: Outcomes
    score: float

    @property
    def regular(self) -> Bools:
        return self.network.regular


class RegularSearch:
    """Improves r_ij on one sample. Every customer keeps R regular sites, since more never cost more."""

    def __init__(self, parts: Parts, goal: Goal, sites: Ints, sample: Sample, clock: Clock) -> None:
        self.data = parts.data
        self.recourse = parts.recourse
        self.goal = goal
        self.sites = sites
        self.sample = sample
        self.clock = clock
        self.mover = parts.regular_moves(parts.data, sites, sample)
        self.size = self.mover.size
        self.lanes = self.mover.lanes
        self.weight = self.mover.weight
        self.order = stream(len(sample), "screening").permutation(len(sample))  # samples come sorted by their bands
        self.failed: dict[Swap, float] = {}  # the gain each rejected swap had promised

    @cached_property
    def _typical(self) -> Ints:
        """Periods repeated according to their weights, so that plain means over them are the real ones."""
        count = len(self.sample)
        return np.searchsorted(self.weight.cumsum(), (np.arange(count) + 0.5) / count).clip(max=count - 1)

    def _preferences(self, regular: Bools | None) -> tuple[Floats, Floats]:
        """Each lane's share of its customer's flow, and its cost with the mean dual. None makes every lane regular."""
        network = self.data.open(self.sites, regular)
        rows = self._typical
        flows = np.zeros_like(network.unit_cost)
        outcomes = self.recourse.solve(network, self.sample.take(rows), self._start(network), flows)
        return self.mover.preferences(flows, outcomes.dual, rows)

    @cached_property
    def _relaxation(self) -> tuple[Floats, Floats]:
        return self._preferences(None)

    def choose(self, like: Plan | None = None) -> State:
        return self.state(self.chosen(like))

    def chosen(self, like: Plan | None) -> Bools:
        """Regular sets by the flows when every lane is regular, keeping those of `like` that are still open."""
        if self.mover.dives and not self.mover.has_choice:
            return np.ones(self.lanes.shape, dtype=bool)
        used, charged = self._relaxation
        if like is not None:
            _, here, there = np.intersect1d(self.sites, like.sites, return_indices=True)
            used = used.copy()
            used[:, here] += KINSHIP * like.regular[:, there]
        return self.mover.leading(used, charged)

    def dive(self) -> State:
        """Regular sets for the customers that lose most by the limit first, while the others may still use any site.

        A large customer's best sites depend on others making way for it, which single swaps do not see.
        """
        if not self.mover.dives:
            return self.choose()
        regular = np.ones(self.lanes.shape, dtype=bool)
        decided = np.zeros(len(self.lanes), dtype=bool)
        (used, charged) = self._relaxation
        count = 1
        while not self.clock.expired:
            leading = self.mover.leading(used, charged)
            at_stake = np.where(leading | decided[:, None], 0.0, used).sum(axis=1) * self.data.demand.mean
            if not len(worst := np.argsort(-at_stake, kind="stable")[: min(count, np.count_nonzero(at_stake))]):
                break
            worst = self.mover.with_siblings(worst)
            regular[worst] = leading[worst]
            decided[worst] = True
            count = 2 * count
            if decided.sum() <= DIVE_CUSTOMERS:
                regular = self.descend(self.state(regular), DIVE_TRIALS, decided).regular.copy()
                self.failed.clear()
            used, charged = self._preferences(regular)
        return self.state(np.where(decided[:, None], regular, self.mover.leading(used, charged)))

    def state(self, regular: Bools) -> State:
        network = self.data.open(self.sites, regular)
        start = self._start(network)
        outcomes = self.recourse.solve(network, self.sample, start, None)
        return State(network, start, outcomes, self._score(network, outcomes))

    def _start(self, network: OpenNetwork) -> Floats:
        return self.recourse.starting_duals(network, self.data.demand.mean)

    def _score(self, network: OpenNetwork, outcomes: Outcomes) -> float:
        return self.goal.score(network.fixed_cost, outcomes, len(self.lanes), self.weight, self.sample.exhaustive)

    def _emphasis(self, outcomes: Outcomes) -> Floats | None:
        """Weights that favour the periods which the goal minds most: the dearest, and those that break a limit."""
        goal = self.goal
        weight = self.weight
        if goal.plain:
            return None
        emphasis = weight.copy()
        if goal.objective == "cvar":
            tail = np.where(outcomes.cost >= quantile(outcomes.cost, goal.cvar_level, weight), weight, 0.0)
            emphasis += goal.cvar_weight * (tail / max(tail.sum(), 1e-300) - weight)
        for limit, observed in (
            (goal.max_outsourcing, outcomes.outsourced_units > 0),
            (goal.max_diverted, outcomes.diverted / len(self.lanes)),
        ):
            if limit is not None and (seen := weight @ observed) > limit:
                emphasis += weight * observed / seen
        return emphasis

    def swaps(self, state: State, count: int, among: Bools | None = None) -> list[tuple[float, Swap]]:
        """Up to `count` swaps with the gain they promise, best first, without those that failed on as much."""
        if not self.mover.has_choice:
            return []
        shortlist, gain = self.mover.gains(state.regular, state.outcomes.dual, self._emphasis(state.outcomes))
        if not self.goal.plain and gain[:, :, self.size :].size <= FEW_SWAPS:  # the duals cannot rule one out
            gain[:, :, self.size :] = np.maximum(gain[:, :, self.size :], 10 * NEGLIGIBLE * state.score)
        if among is not None:
            gain[~among[self.mover.rows]] = 0
        hopeful = np.argwhere(gain > NEGLIGIBLE * state.score / max(1, len(gain) / NEGLIGIBLE_CUSTOMERS))
        found = []
        for i, a, b in hopeful[np.argsort(-gain[tuple(hopeful.T)], kind="stable")].tolist():
            swap = self.mover.swap_at(shortlist, i, a, b)
            if swap[2] not in (swap[1], frozenset()) and gain[i, a, b] > RETRY * self.failed.get(swap, 0.0):
                found.append((float(gain[i, a, b]), swap))
                if len(found) == count:
                    break
        return found

    def attempt(self, state: State, swaps: list[Swap], force: bool = False) -> State | None:
        """The state after the swaps, if it is better. Periods whose duals show no effect are not solved again."""
        outcomes = state.outcomes
        network, affected = self.mover.exchange(state.network, swaps, outcomes.dual)
        rows = self.order[affected[self.order]]
        for part in np.split(rows, SCREENS):
            if not len(part):
                break
            solved = self.recourse.solve(network, self.sample.take(part), state.start, None)
            change = (solved.cost - state.outcomes.cost[part]) * self.weight[part]
            if not force and self.goal.plain and change.mean() > HOPELESS * change.std() / np.sqrt(len(part)):
                return None
            outcomes = outcomes.patched(part, solved)
        score = self._score(network, outcomes)
        if not force and score >= state.score * (1 - 1e-12):
            return None
        return State(network, self._start(network), outcomes, score)

    def descend(self, state: State, trials: int, among: Bools | None = None) -> State:
        """Try swaps, many customers at once while that works, until none is left or `trials` are spent."""
        group = max(1, len(self.lanes) // GROUP_SHARE)
        while trials > 0 and not self.clock.expired and (ranked := self.swaps(state, RANKED * group, among)):
            moved: set[int] = set()
            while ranked and trials > 0 and len(moved) < MOVED * group and not self.clock.expired:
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
        options = [swap for swap in self.failed if self.mover.is_possible(state.regular, swap)]
        if not options:
            return state
        weights = np.sqrt([self.failed[swap] for swap in options])
        i, leaves, enters = options[rng.choice(len(options), p=weights / weights.sum())]
        before = self.failed
        self.failed = (before if self.goal.plain else {}) | {(i, enters, leaves): np.inf}  # promises are of mean cost
        kicked = self.descend(self.attempt(state, [(i, leaves, enters)], force=True) or state, trials)
        if kicked.score < state.score:
            del self.failed[i, enters, leaves]
            return self.descend(kicked, trials)
        self.failed = before
        return state
