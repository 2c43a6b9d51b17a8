"""SimILS: iterated local search over open sets, with simulation spent where it can change the answer.

An open set passes through screening stages, each of which costs more than the last:

1. its cost on a few bands of total demand with every lane regular, which is a lower bound;
2. its cost on a short sample with every lane regular, which is a tighter one;
3. regular sites, searched on the short sample;
4. regular sites refined on a long sample, and the evaluator's final score.

Every sample is weighted to see the tail. A set is dropped only when it loses to the best design by more than the
sample's noise. Otherwise it waits for its turn.
"""

import heapq
from collections import Counter
from collections.abc import Sequence
from itertools import islice

import numpy as np

from optimiser.mip.core import solve_core
from optimiser.search.control.monitor import REAL_GAIN, Monitor
from optimiser.search.control.scorer import Scorer
from optimiser.search.control.spec import SearchSpec
from optimiser.search.regular.search import RegularSearch, State
from optimiser.search.screening import CandidateQueue, Design, Refinement, RelaxedScore, StageSamples
from optimiser.search.single_sourcing.packing import Packer
from optimiser.search.single_sourcing.spare_capacity import SpareCapacitySearch
from optimiser.search.sites.diving import DivingHeuristic
from optimiser.search.sites.open_set import OpenSet
from optimiser.search.sites.search import SiteSearch
from scenarios.design.features import Feature
from scenarios.design.plan import Plan
from scenarios.uncertainty.sampling import stream

# The iterated local search
ELITE = 8  # designs that are kept
TEMPERATURE = 1e-3  # the share of cost by which the base may typically worsen
RETURN_TO_BEST = 0.1  # the chance in an iteration that the base becomes the best design

# Which open sets go on to the next stage
SIMULATED = 12  # open sets that reach the second stage in an iteration
NEIGHBOURS = 6  # openings, and closings, of a leading set that are queued ...
WIDENINGS = 14  # ... and of the best design as many again in each of this many iterations
CHALLENGERS = 2  # openings, and closings, of the best design that an evaluator with events always scores
SAMPLED_SCREEN_MARGIN = 0.02  # the share of cost that a set is allowed for noise at the first stage, if that is sampled
SET_MARGIN = 1.5  # standard errors that it is allowed on the short sample ...
MOST_SET_MARGIN = 0.01  # ... but no more than this share of cost
DESIGN_MARGIN = 2.5  # standard errors that a design is allowed on the short sample
LONG_MARGIN = 3e-4  # the share of cost that it is allowed on the long sample

# Swaps of regular sites that are tried: at first, on the short sample, and on the long one
FIRST_TRIALS = 10
SHORT_TRIALS = 50
LONG_TRIALS = 50
# The same for a leading design: when its descent is resumed, after a kick, and after a fresh start
RESUMED_TRIALS = 30
KICKED_TRIALS = 20
RESTART_TRIALS = 300
# The share of the gap to its bound that a design may hope to close by more swaps, and after those by kicks
SWAPS_HOPE = 0.3
KICKS_HOPE = 0.15
WORTH_DIVING = 1e-3  # the share of cost that the limit on regular sites must still add for a dive to be tried
EARLY_KICK_WORK = 400_000  # scenarios times lanes that are spent on kicks after a dive ...
MOST_EARLY_KICKS = 12  # ... in up to this many kicks
GAP_PER_KICK = 4e-4  # each such share of cost between a design and its bound earns it one kick that gains nothing
REPACKING_EFFORT = 3.0

# The closing HiGHS solve
CORE_SETS = 20  # leading open sets whose sites it may use
WORTH_POLISH = 1e-4  # the share of cost by which the best design must exceed the best bound


def _hoped_score(score: float, gap: float, share: float) -> float:
    """Return the score after closing a share of the gap to its bound, or all of it if it is mostly a broken limit."""
    return score - (gap if gap > score / 2 else share * gap)


def _cheapest(*states: State) -> State:
    return min(states, key=lambda state: state.score)


class SimILS:
    """This is one run of the search. It begins at the first of the `known` plans, if there are any.

    Attributes:
        to_simulate, beside_best: queues for the second stage: of all promising sets, and of the leaders' neighbours.
        to_design, to_challenge: queues for the third stage: of all simulated sets, and of the best design's neighbours.
        relaxed: the score of each set that has reached the second stage.
        designs: the design of each set that has reached the third.
        elite: the best designs by final score, best first. Each has its entry in `refinements`.
        futile_kicks: how many kicks each design has had since the last that gained.
        exhausted, restarted: the designs that have had their full run of swaps, and their one fresh start.
    """

    def __init__(self, spec: SearchSpec, monitor: Monitor, known: Sequence[Plan] = ()) -> None:
        self.spec = spec
        self.data = spec.data
        self.monitor = monitor
        self.clock = monitor.clock
        self.known = known
        self.rng = stream(spec.search.seed, monitor.stage, "moves")
        self.samples = StageSamples.of(spec, known[0] if known else None)
        self.scorer = Scorer(spec, self.samples.final_scenarios, "verdict")
        self.sites = SiteSearch(spec.recourse, self.samples.screen, self.rng, self.clock)
        packs = Packer.applies_to(self.data)
        self.short_packer = Packer(self.data, self.samples.short, self.rng) if packs else None
        self.long_packer = Packer(self.data, self.samples.long, self.rng) if packs else None
        self.to_simulate = CandidateQueue()
        self.beside_best = CandidateQueue()
        self.to_design = CandidateQueue()
        self.to_challenge = CandidateQueue()
        self.queued_count = 0  # of the site search's known sets, which have been offered to `to_simulate`
        self.neighbourhood_width = 1
        self.relaxed: dict[OpenSet, RelaxedScore] = {}
        self.least_relaxed = np.inf
        self.designs: dict[OpenSet, Design] = {}
        self.elite: list[Design] = []
        self.refinements: dict[Design, Refinement] = {}
        self.futile_kicks: Counter[Design] = Counter()
        self.exhausted: set[Design] = set()
        self.restarted: set[Design] = set()

    @property
    def best(self) -> Design:
        return self.elite[0]

    def run(self, polish: bool = False) -> list[Plan]:
        """Search until the monitor stops it, and return the elite plans, best first, and then the known ones.

        With `polish`, a closing HiGHS solve may add a better plan.
        """
        base = self._begin()
        can_dive = DivingHeuristic.supports(self.data) and not self.spec.has_events
        diving = DivingHeuristic(self.sites, base) if can_dive else None
        spare_capacity = SpareCapacitySearch(self.sites, base) if self.short_packer else None
        for _ in self.monitor:
            found = self.sites.descend(self.sites.perturb(base))
            if diving:
                found = min([found, *diving.propose(found.bound)], key=lambda open_set: open_set.bound)
            if found.bound < base.bound * (1 + TEMPERATURE * self.rng.exponential()):
                base = found
            best_before = self.best
            if spare_capacity:
                self._design_with_spare_capacity(spare_capacity)
            self._advance_queues()
            if self.clock.limit < np.inf:  # there may be no time for it afterwards
                self._challenge()
            if self.best is best_before:  # a new leader is often soon replaced, so it is not yet worth more work
                self._intensify()
            if self.best is not best_before or self.rng.random() < RETURN_TO_BEST:
                base = self.best.open_set
            self._report()
            self.monitor.proven = diving is not None and diving.proves(self.best.final_score)
        while self._challenge():
            self._report()
        self._exhaust_swaps()
        self._report()
        plans = [design.plan for design in self.elite]
        if polish and (polished := self._polish()):
            plans.insert(0, polished)
        return [*plans, *self.known]

    def _begin(self) -> OpenSet:
        """Take a first local optimum through all the stages, and return it."""
        if self.known:
            start = self.sites.solve(self.known[0].sites, price_steps=self.known[0].price_steps)
        else:
            start = self.sites.construct()
        base = self.sites.descend(start)
        self._design(base)
        if self.known and not self.clock.expired:
            self.to_simulate.add(start.bound, start)
        if self.spec.goal.max_outsourcing is not None:  # the limit may need several more sites before any of them helps
            for roomier in self.sites.roomier(base):
                self._simulate(roomier)
        self._report()
        return base

    def _report(self) -> None:
        self.monitor.record(self.best.final_score, self.best.plan)

    # The screening stages

    @property
    def _cutoff(self) -> float:
        """Return the short score at which an open set has lost: the best design's, plus what the evaluator adds."""
        if self.spec.goal.plain and self.spec.evaluator.exact_recourse:
            return self.best.short_score.value * (1 - 1e-9)
        return max(self.best.short_score.value, self.best.final_score)

    @property
    def _screen_cutoff(self) -> float:
        """Return the cost at which a set has lost at the first stage, which bounds the long sample's score."""
        cutoff = max(self._cutoff, self.refinements[self.best].state.score * (1 - 1e-9))
        if self.samples.screen_is_sampled:
            return max(cutoff, self.best.open_set.bound) * (1 + SAMPLED_SCREEN_MARGIN)
        return cutoff

    def _advance_queues(self) -> None:
        """Take the most promising waiting sets to the second stage, and the best of each later queue to the third."""
        cutoff = self._screen_cutoff
        if self.neighbourhood_width < WIDENINGS and not self.data.certain:
            self.neighbourhood_width += 1
            self._queue_neighbours(self.best.open_set, self.neighbourhood_width)
        for open_set in islice(self.sites.known.values(), self.queued_count, None):
            if open_set.bound < cutoff:
                self.to_simulate.add(open_set.bound, open_set)
        self.queued_count = len(self.sites.known)
        for queue in (self.beside_best, self.to_simulate) * (SIMULATED // 2):
            waiting = queue.take(cutoff)
            while waiting in self.relaxed:
                waiting = queue.take(cutoff)
            if waiting and not self.clock.expired:
                self._simulate(waiting)
        for queue in (self.to_design, self.to_challenge):
            if not self.clock.expired and (waiting := queue.take(self._cutoff)):
                self._design(waiting)

    def _queue_neighbours(self, open_set: OpenSet, width: int = 1) -> list[OpenSet]:
        """Queue a leading set's neighbours on their own, since spare capacity looks dear at the first stage."""
        neighbours = self.sites.neighbours(open_set, width * NEIGHBOURS)
        for neighbour in neighbours:
            self.beside_best.add(neighbour.bound, neighbour)
        return neighbours

    def _simulate(self, open_set: OpenSet) -> RelaxedScore:
        """Run the second stage: score the set on the short sample with every lane regular."""
        if open_set in self.relaxed:
            return self.relaxed[open_set]
        short = self.samples.short
        plan = Plan.relaxed(self.data.row_count, open_set.sites, open_set.price_steps)
        network = self.data.open(plan.sites, None, plan.price_steps)
        outcomes = self.spec.recourse.solve(network, short, open_set.typical_duals, None)
        score = self.spec.score(plan, short, outcomes, cautious=False)
        error = score.error_against(self.relaxed[self.best.open_set].score) if self.elite else 0.0
        relaxed = RelaxedScore(score, min(SET_MARGIN * error, MOST_SET_MARGIN * score.value))
        self.relaxed[open_set] = relaxed
        self.to_design.add(relaxed.optimistic, open_set)
        if score.value < self.least_relaxed:
            self.least_relaxed = score.value
            self._queue_neighbours(open_set)
        return relaxed

    def _design(self, open_set: OpenSet) -> None:
        """Run the third stage: find regular sites on the short sample. Go on to the fourth if they might then win."""
        if open_set in self.designs:
            return
        short = self.samples.short
        search = self.spec.regular_search(open_set, short, self.clock)
        relaxed = self._simulate(open_set)
        cutoff = self._cutoff if self.elite else np.inf
        state = search.descend(self._first_regular_sites(search, open_set), FIRST_TRIALS)
        if state.score > relaxed.score.value * (1 + WORTH_DIVING) and relaxed.optimistic < cutoff:
            state = _cheapest(state, search.descend(search.dive(), FIRST_TRIALS))
            for _ in range(min(EARLY_KICK_WORK // (short.demand.size * len(open_set.sites)), MOST_EARLY_KICKS)):
                state = search.kick(search.descend(state, FIRST_TRIALS), self.rng, FIRST_TRIALS)

        def might_win(state: State, hope: float) -> bool:
            score = self.spec.score(state.plan, short, state.outcomes)
            margin = DESIGN_MARGIN * score.error_against(self.best.short_score) if self.elite else 0.0
            return _hoped_score(state.score, state.score - relaxed.score.value, hope) - margin < cutoff

        if might_win(state, SWAPS_HOPE):
            state = search.descend(state, SHORT_TRIALS)
        design = Design(open_set, state.plan, self.spec.score(state.plan, short, state.outcomes))
        self.designs[open_set] = design
        if might_win(state, KICKS_HOPE):
            long = self.samples.long
            cases = None if self.spec.has_events else self.data.sampler.every_case(open_set.sites, 2 * len(long))
            search = self.spec.regular_search(open_set, cases or long, self.clock)
            self._score_finally(design, search, search.descend(search.state(state.regular), FIRST_TRIALS))

    def _first_regular_sites(self, search: RegularSearch, open_set: OpenSet) -> State:
        """Return the best of a choice by flows, one like the best design's, and under single sourcing a packing."""
        like = self.best.plan if self.elite else None
        states = [search.choose()]
        if like:
            states.append(search.choose(like))
        if self.short_packer and len(open_set.sites) > 1:
            states.append(search.state(self.short_packer.pack(open_set.sites, open_set.typical_duals, like).regular))
        return _cheapest(*states)

    def _score_finally(self, design: Design, search: RegularSearch, state: State) -> None:
        """End the fourth stage: ask the evaluator, and keep the elite in the order of its scores."""
        leader_before = self.elite[:1]
        plan = state.plan
        final_score = self.scorer.value(plan)
        self.refinements[design] = Refinement(search, state)
        if final_score < design.final_score:
            short = self.samples.short
            design.plan = plan
            design.final_score = final_score
            design.short_score = self.spec.score(plan, short, self.spec.recourse_evaluator.evaluate(plan, short))
        self.elite = sorted(dict.fromkeys([*self.elite, design]), key=lambda one: one.final_score)
        while len(self.elite) > ELITE:
            del self.refinements[self.elite.pop()]
        if self.elite[:1] != leader_before:
            self.to_challenge.clear()
            self.beside_best.clear()
            self.neighbourhood_width = 1
            for neighbour in self._queue_neighbours(design.open_set):
                if neighbour.bound < self._screen_cutoff and not self.clock.expired:
                    self.to_challenge.add(self._simulate(neighbour).optimistic, neighbour)

    # Further candidates

    def _design_with_spare_capacity(self, spare_capacity: SpareCapacitySearch) -> None:
        best = self.best.open_set
        for sites in spare_capacity.propose(best.sites, lambda sites: self.sites.solve(sites, best) in self.designs):
            open_set = self.sites.solve(sites, best)
            if not self.clock.expired and open_set.bound < self._screen_cutoff:
                self._design(open_set)

    def _challenge(self) -> bool:
        """Have the evaluator score one more neighbour of the best design, and return whether there was any to do.

        This is only for an evaluator with events, which the recourse can misjudge.
        """
        if not self.spec.has_events or self.clock.expired:
            return False
        best_before = self.best
        for neighbour in self.sites.neighbours(best_before.open_set, CHALLENGERS):
            self._design(neighbour)
            design = self.designs[neighbour]
            if design.final_score == np.inf:
                search = self.spec.regular_search(neighbour, self.samples.long, self.clock)
                self._score_finally(design, search, search.state(design.plan.regular))
                return True
        return self.best is not best_before

    # More work on the leading designs

    def _intensify(self) -> None:
        self._exhaust_swaps()
        self._kick()
        if self.samples.is_volatile:
            self._restart(self.best)

    def _gap(self, design: Design) -> float:
        """Return what the limit on regular sites adds to a design's short score. Swaps can gain no more."""
        return design.short_score.value - self.relaxed[design.open_set].score.value

    def _exhaust_swaps(self) -> None:
        """Give the long sample's full run of swaps to the best design that has not had it and may yet win."""
        to_beat = self.best.final_score * (1 + LONG_MARGIN)
        for design in self.elite:
            if (
                design not in self.exhausted
                and _hoped_score(design.final_score, self._gap(design), SWAPS_HOPE) < to_beat
            ):
                self.exhausted.add(design)
                refinement = self.refinements[design]
                better = refinement.search.descend(refinement.state, LONG_TRIALS)
                if better is not refinement.state:
                    self._score_finally(design, refinement.search, better)
                return

    def _restart(self, design: Design) -> None:
        """Find regular sites from the long sample alone, once. Under volatile demand, the short one misleads."""
        if design in self.restarted or self.clock.expired:
            return
        self.restarted.add(design)
        refinement = self.refinements[design]
        search = self.spec.regular_search(design.open_set, refinement.search.sample, self.clock)
        state = search.descend(search.dive(), RESTART_TRIALS)
        if state.score < refinement.state.score:
            self._score_finally(design, search, state)

    def _deserves_kick(self, design: Design) -> bool:
        gap = self._gap(design)
        could_win = _hoped_score(design.final_score, gap, KICKS_HOPE) < self.best.final_score * (1 - REAL_GAIN)
        return could_win and (self.futile_kicks[design] + 1) * GAP_PER_KICK * design.final_score < gap

    def _kick(self) -> None:
        """Perturb the regular sites of a leading design, for as long as its bound leaves room to gain."""
        deserving = list(filter(self._deserves_kick, self.elite))
        if not deserving or self.clock.expired:
            return
        if self.best in deserving and self.rng.random() < 0.5:
            design = self.best
        else:
            design = min(deserving, key=self.futile_kicks.__getitem__)
        search = self.refinements[design].search
        state = self.refinements[design].state
        score_before = design.final_score
        better = search.descend(state, RESUMED_TRIALS)
        if better is state and self.long_packer and self.futile_kicks[design] % 2 == 0:
            open_set = design.open_set
            packed = self.long_packer.pack(open_set.sites, open_set.typical_duals, design.plan, REPACKING_EFFORT)
            better = _cheapest(state, search.state(packed.regular))
        elif better is state:
            better = search.kick(state, self.rng, KICKED_TRIALS)
        if better is not state:
            self._score_finally(design, search, better)
        has_gained = design.final_score < score_before * (1 - REAL_GAIN)
        self.futile_kicks[design] = 0 if has_gained else self.futile_kicks[design] + 1

    def _polish(self) -> Plan | None:
        """Return a better plan from HiGHS, which may pack customers better than swaps do where R costs much."""
        leading = heapq.nsmallest(CORE_SETS, self.sites.known.values(), key=lambda open_set: open_set.bound)
        # With both of these, a set's cost with every lane regular is only an estimate of its least cost.
        sets_are_bounded = not {Feature.FLOW_CONSTRAINTS, Feature.RESPONSE} <= self.data.features
        may_have_missed_sets = not all(constraint.built_in for constraint in self.data.side_constraints)
        is_at_bound = sets_are_bounded and self.best.final_score < leading[0].bound * (1 + WORTH_POLISH)
        if self.clock.expired or (is_at_bound and not may_have_missed_sets):
            return None
        plan = solve_core(
            self.spec.recourse_evaluator, self.best.plan, [open_set.sites for open_set in leading], self.clock
        )
        if plan is None:
            return None
        score = self.scorer.value(plan)
        if score >= self.best.final_score:
            return None
        self.monitor.record(score, plan)
        return plan
