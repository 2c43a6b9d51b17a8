"""Search over the regular sites of one open set: a first choice by sampled flows, then swaps ranked by the duals."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from optimiser.params import Goal
from optimiser.search.regular.offer_swaps import OfferSwaps
from optimiser.search.regular.swaps import Preferences, SingleSwaps, Swap
from scenarios.base.arrays import Bools, Floats, Ints
from scenarios.design.features import first_supporting
from scenarios.design.open_network import OpenNetwork
from scenarios.design.plan import Opening, Plan
from scenarios.uncertainty.sampling import Sample, stream
from twin.recourse.constrained import ConstrainedRecourse
from twin.recourse.outcomes import Outcomes
from twin.recourse.statistics import quantile
from twin.runtime.stopping import Clock

REGULAR_MOVES = (SingleSwaps, OfferSwaps)

EARLY_LOOKS = (48, 288)  # scenarios after which a swap must look hopeful for the rest to be solved
HOPELESS = 1.2  # standard errors by which it must have raised the cost to be dropped there
NEGLIGIBLE = 2e-7  # a share of total cost that is not worth a trial ...
NEGLIGIBLE_CUSTOMERS = 50  # ... and that shrinks in proportion with more customers than this
FEW_SWAPS = 200  # so few are all tried when the goal is not the mean
RETRY = 1.5  # a swap that failed is tried again when it promises this many times as much
LIKENESS = 0.25  # the share of a customer's flow that a lane counts for by being regular in a similar plan
DIVE_ROWS = 15  # while a dive has decided no more rows than this ...
DIVE_TRIALS = 8  # ... it tries this many swaps among them
ROWS_PER_SWAP = 100  # one swap is made at a time for each so many rows, while that works
RANKED_GROUPS = 16  # of swaps in one ranking
MADE_GROUPS = 4  # of swaps that may be made before ranking again
ROUNDING = 1e-12

RankedSwap = tuple[float, Swap]  # with the gain that it promises


@dataclass(frozen=True)
class State:
    """A state is a choice of regular sites, solved on the search's sample.

    Attributes:
        start: its duals at mean demand.
        lagrangian: under flow constraints, the same regular sites with the constraints relaxed at their multipliers.
    """

    network: OpenNetwork
    start: Floats
    outcomes: Outcomes
    score: float
    lagrangian: "State | None" = None

    @property
    def regular(self) -> Bools:
        return self.network.regular

    @property
    def plan(self) -> Plan:
        return Plan(self.network.sites, self.regular, price_steps=self.network.sales.price_steps)

    def beats(self, other: "State") -> bool:
        return self.score < other.score * (1 - ROUNDING)


class RegularSearch:
    """This improves r_ij on one sample. Any flow constraints are relaxed at the given `multipliers`.

    Attributes:
        failed: the gain that each rejected swap had promised.
    """

    def __init__(
        self,
        recourse: ConstrainedRecourse,
        goal: Goal,
        opening: Opening,
        sample: Sample,
        clock: Clock,
        multipliers: Floats | None = None,
    ) -> None:
        self.recourse = recourse
        self.data = recourse.data
        self.goal = goal
        self.opening = opening
        self.sample = sample
        self.clock = clock
        self.multipliers = multipliers
        self.weight = sample.weights(opening.sites)
        self.moves = first_supporting("the search", REGULAR_MOVES, self.data)(self.data, self._network(None), sample)
        self.shuffled = stream(len(sample), "screening").permutation(len(sample))  # samples come sorted by demand
        self.failed: dict[Swap, float] = {}

    def _network(self, regular: Bools | None) -> OpenNetwork:
        network = self.data.open(self.opening.sites, regular, self.opening.price_steps)
        return self.data.at_multipliers(network, self.multipliers)

    def _start(self, network: OpenNetwork) -> Floats:
        return self.recourse.starting_duals(network, self.data.demand.mean)

    def _score(self, network: OpenNetwork, outcomes: Outcomes) -> float:
        return self.goal.score(network.fixed_cost, outcomes, self.data.row_count, self.weight, self.sample.exhaustive)

    def state(self, regular: Bools) -> State:
        """Return these regular sites, solved and scored."""
        network = self._network(regular)
        start = self._start(network)
        outcomes = self.recourse.solve(network, self.sample, start, None)
        return State(network, start, outcomes, self._score(network, outcomes))

    # Construction

    @cached_property
    def _resampled(self) -> Ints:
        """Return the scenarios, repeated in proportion to their weights, so that their plain mean is right."""
        count = len(self.sample)
        return np.searchsorted(self.weight.cumsum(), (np.arange(count) + 0.5) / count).clip(max=count - 1)

    def _preferences(self, regular: Bools | None) -> Preferences:
        """Return the customers' preferences under these regular sites. None makes every lane regular."""
        network = self._network(regular)
        flows = np.zeros_like(network.unit_cost)
        outcomes = self.recourse.solve(network, self.sample.take(self._resampled), self._start(network), flows)
        return self.moves.preferences(flows, outcomes.dual, self._resampled)

    @cached_property
    def _free_preferences(self) -> Preferences:
        return self._preferences(None)

    def choose(self, like: Plan | None = None) -> State:
        return self.state(self.chosen(like))

    def chosen(self, like: Plan | None) -> Bools:
        """Return regular sites by the flows when every lane is regular, favouring those of the plan `like`."""
        moves = self.moves
        if moves.can_dive and not moves.has_choice:
            return np.ones(moves.lanes.shape, dtype=bool)
        share, cost = self._free_preferences
        if like is not None:
            _, here, there = np.intersect1d(self.opening.sites[: moves.site_count], like.sites, return_indices=True)
            share = share.copy()
            share[:, here] += LIKENESS * like.regular[self.data.first_rows][:, there]
        return moves.for_rows(moves.favourites(Preferences(share, cost)))

    def dive(self) -> State:
        """Decide first for the customers that lose most by the limit, while the others may still use any site.

        A large customer's best sites depend on others making way for it, which single swaps do not see.
        """
        moves = self.moves
        if not moves.can_dive:
            return self.choose()
        preferences = self._free_preferences
        is_regular = np.ones(preferences.share.shape, dtype=bool)
        is_decided = np.zeros(len(is_regular), dtype=bool)
        customer_demand = moves.by_customer(self.data.demand.mean)
        batch_size = 1
        while not self.clock.expired:
            favourites = moves.favourites(preferences)
            displaced = np.where(favourites | is_decided[:, None], 0.0, preferences.share).sum(axis=1) * customer_demand
            most_displaced = np.argsort(-displaced, kind="stable")[: min(batch_size, np.count_nonzero(displaced))]
            if not len(most_displaced):
                break
            is_regular[most_displaced] = favourites[most_displaced]
            is_decided[most_displaced] = True
            batch_size *= 2
            if is_decided[self.data.customer].sum() <= DIVE_ROWS:
                improved = self.descend(self.state(moves.for_rows(is_regular)), DIVE_TRIALS, is_decided)
                is_regular = moves.for_customers(improved.regular)
                self.failed.clear()
            preferences = self._preferences(moves.for_rows(is_regular))
        return self.state(moves.for_rows(np.where(is_decided[:, None], is_regular, moves.favourites(preferences))))

    # Local search

    def _emphasis(self, outcomes: Outcomes) -> Floats | None:
        """Return weights that favour the scenarios which the goal minds most: the dearest, and those past a limit."""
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
            (goal.max_diverted, outcomes.diverted / self.data.row_count),
        ):
            mean = weight @ observed
            if limit is not None and mean > limit:
                emphasis += weight * observed / mean
        return emphasis

    def swaps(self, state: State, count: int, among: Bools | None = None) -> list[RankedSwap]:
        """Return up to `count` swaps for the customers `among` some, best first, except those that have failed."""
        if not self.moves.has_choice:
            return []
        shortlist, gain = self.moves.gains(state.regular, state.outcomes.dual, self._emphasis(state.outcomes))
        of_real_swaps = gain[:, :, self.moves.regular_count :]
        if not self.goal.plain and of_real_swaps.size <= FEW_SWAPS:  # bounds on the mean cannot rule one out
            np.maximum(of_real_swaps, 10 * NEGLIGIBLE * state.score, out=of_real_swaps)
        if among is not None:
            gain[~among] = 0
        hopeful = np.argwhere(gain > NEGLIGIBLE * state.score / max(1, len(gain) / NEGLIGIBLE_CUSTOMERS))
        found = []
        for customer, a, b in hopeful[np.argsort(-gain[tuple(hopeful.T)], kind="stable")].tolist():
            swap = self.moves.swap_at(shortlist, customer, a, b)
            promise = float(gain[customer, a, b])
            if swap.entering and swap.entering != swap.leaving and promise > RETRY * self.failed.get(swap, 0.0):
                found.append((promise, swap))
                if len(found) == count:
                    break
        return found

    def attempt(self, state: State, swaps: list[Swap], force: bool = False) -> State | None:
        """Return the state after the swaps, if it is better or forced. Scenarios that they cannot affect are kept."""
        outcomes = state.outcomes
        network, is_affected = self.moves.exchange(state.network, swaps, outcomes.dual)
        for scenarios in np.split(self.shuffled[is_affected[self.shuffled]], EARLY_LOOKS):
            if not len(scenarios):
                break
            solved = self.recourse.solve(network, self.sample.take(scenarios), state.start, None)
            change = (solved.cost - state.outcomes.cost[scenarios]) * self.weight[scenarios]
            if not force and self.goal.plain and change.mean() > HOPELESS * change.std() / np.sqrt(len(scenarios)):
                return None
            outcomes = outcomes.patched(scenarios, solved)
        score = self._score(network, outcomes)
        if not force and score >= state.score * (1 - ROUNDING):
            return None
        return State(network, self._start(network), outcomes, score)

    def descend(self, state: State, trials: int, among: Bools | None = None) -> State:
        """Try swaps, of many customers at once while that works, until none is left or the `trials` are spent."""
        group_size = max(1, self.data.row_count // ROWS_PER_SWAP)
        while trials > 0 and not self.clock.expired:
            ranked = self.swaps(state, RANKED_GROUPS * group_size, among)
            if not ranked:
                break
            moved: set[int] = set()
            while ranked and trials > 0 and len(moved) < MADE_GROUPS * group_size and not self.clock.expired:
                best_of_customer = {swap.customer: swap for _, swap in reversed(ranked[:group_size])}
                better = self.attempt(state, list(best_of_customer.values()))
                trials -= 1
                if better is not None:
                    state = better
                    moved.update(best_of_customer)
                    ranked = [(promise, swap) for promise, swap in ranked if swap.customer not in moved]
                elif group_size > 1:
                    group_size //= 2
                else:
                    promise, swap = ranked.pop(0)
                    self.failed[swap] = promise
        return state

    def kick(self, state: State, rng: np.random.Generator, trials: int) -> State:
        """Force a swap that promised much but failed alone, and let the other customers adapt to it."""
        options = [swap for swap in self.failed if self.moves.is_possible(state.regular, swap)]
        if not options:
            return state
        weights = np.sqrt([self.failed[swap] for swap in options])
        forced = options[rng.choice(len(options), p=weights / weights.sum())]
        failed_before = self.failed
        still_failed = failed_before if self.goal.plain else {}  # promises are of mean cost, so other goals try afresh
        self.failed = still_failed | {forced.reversed: np.inf}
        kicked = self.descend(self.attempt(state, [forced], force=True) or state, trials)
        if kicked.score < state.score:
            del self.failed[forced.reversed]
            return self.descend(kicked, trials)
        self.failed = failed_before
        return state
