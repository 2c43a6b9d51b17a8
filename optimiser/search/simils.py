"""SimILS: iterated local search over open sets, with simulation spent where it can change the answer.

An open set climbs a ladder, and each rung costs more than the last:

1. its cost at mean demand with every lane regular, a lower bound;
2. a short simulation with every lane regular, a tighter lower bound;
3. regular sets, searched on the short sample;
4. regular sets refined on a long sample, and the evaluator's verdict.

A set is dropped only when a bound loses to the best design; otherwise it waits its turn.
"""

import heapq
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import count, islice

import numpy as np

from optimiser.mip.core import solve_core
from optimiser.mip.formulation import ExtensiveForm
from optimiser.search.judge import Brief, Judge
from optimiser.search.monitor import REAL_GAIN, Monitor
from optimiser.search.regular import RegularSearch, State
from optimiser.search.scout import Scout
from optimiser.search.sites import OpenSet, SiteSearch
from scenarios.design.layout import Plan
from scenarios.uncertainty.sampling import SampleSize, stream

SHORT, LONG = SampleSize(40_000, 16, 256), SampleSize(300_000, 32, 2048)
ELITE = 8
RIVALS = 3  # a design must be among this many best on the short sample to reach the long one
NEIGHBOURS = 6  # openings, and closings, of a leading set that are queued
RETURN_TO_BEST = 0.1  # chance in an iteration that the base becomes the best design
FIRST_TRIALS, SHORT_TRIALS, LONG_TRIALS = 10, 50, 60  # swaps tried on the way up the ladder ...
RESUMED_TRIALS, KICKED_TRIALS = 30, 20  # ... and on a leading design afterwards
FIRST_HOPE, KICKED_HOPE = 0.3, 0.15  # share of the distance to its bound that further swaps may gain
CORE_SETS = 20  # leading open sets whose sites go to the closing HiGHS solve
WORTH_POLISH = 1e-4  # share of cost by which the best design must exceed the best bound for that solve
SIMULATED = 12  # open sets that reach the second rung in an iteration
TEMPERATURE = 1e-3  # share of cost by which the base typically may worsen


@dataclass(eq=False)
class Design:
    """An open set with regular sets. `verdict` is the evaluator's score, once it has been asked."""

    open_set: OpenSet
    plan: Plan
    short_score: float
    verdict: float = np.inf
    refined: tuple[RegularSearch, State] | None = None
    kicks: int = 0


class Ladder:
    """Open sets waiting for a rung, least key first."""

    def __init__(self) -> None:
        self.heap: list[tuple[float, int, OpenSet]] = []
        self.taken: set[OpenSet] = set()
        self.tickets = count()

    def add(self, key: float, open_set: OpenSet) -> None:
        heapq.heappush(self.heap, (key, next(self.tickets), open_set))

    def take(self, below: float) -> OpenSet | None:
        while self.heap and self.heap[0][0] < below:
            if (open_set := heapq.heappop(self.heap)[2]) not in self.taken:
                self.taken.add(open_set)
                return open_set
        return None


class SimILS:
    def __init__(self, brief: Brief, monitor: Monitor) -> None:
        self.brief, self.monitor, self.clock = brief, monitor, monitor.clock
        self.parts, self.data, self.goal = brief.parts, brief.parts.data, brief.goal
        self.rng = stream(brief.search.seed, monitor.stage, "moves")
        self.bounds_are_tight = brief.goal.plain and brief.evaluator.exact_recourse
        long = LONG.periods(self.data.customer_count)
        short = SHORT.periods(self.data.customer_count) if self.bounds_are_tight else long // 2
        self.short = brief.evaluator.outlook(brief.sample(short, "short"))
        self.long = brief.evaluator.outlook(brief.sample(long, "long"))
        self.judge = Judge(brief, long, "verdict")
        self.sites = SiteSearch(self.parts, self.short.demand.mean(axis=0), self.rng, self.clock)
        self.to_simulate, self.beside_best, self.to_design, self.to_challenge = (Ladder() for _ in range(4))
        self.queued = 0
        self.relaxed: dict[OpenSet, float] = {}
        self.designs: dict[OpenSet, Design] = {}
        self.elite: list[Design] = []

    def run(self, known: Sequence[Plan] = (), polish: bool = False) -> list[Plan]:
        """Search from the first `known` plan, if any, until the monitor stops it.

        Returns the elite plans, best first, then the known ones. `polish` allows a closing HiGHS solve.
        """
        base = self.sites.solve(known[0].sites) if known else self.sites.descend(self.sites.construct())
        self._design(base)
        self._report()
        scout = Scout(self.sites, base) if len(self.short) == 1 and Scout.supports(self.data) else None
        for _ in self.monitor:
            found = self.sites.descend(self.sites.perturb(base))
            if scout:
                found = min([found, *scout.propose(found.bound)], key=lambda open_set: open_set.bound)
            if found.bound < base.bound * (1 + TEMPERATURE * self.rng.exponential()):
                base = found
            best = self.elite[0]
            self._climb()
            self._kick()
            if self.elite[0] is not best or self.rng.random() < RETURN_TO_BEST:
                base = self.elite[0].open_set
            self._report()
            self.monitor.proven = scout is not None and scout.proves(self.elite[0].verdict)
        plans = [design.plan for design in self.elite]
        if polish and ExtensiveForm.supports(self.data) and (polished := self._polish()):
            plans.insert(0, polished)
        return [*plans, *known]

    def _polish(self) -> Plan | None:
        """Where the limit on regular sites costs something, HiGHS packs customers better than swaps do."""
        best = self.elite[0]
        leading = heapq.nsmallest(CORE_SETS, self.sites.known.values(), key=lambda open_set: open_set.bound)
        if self.clock.expired or best.verdict < leading[0].bound * (1 + WORTH_POLISH):
            return None
        plan = solve_core(self.data, self.parts.recourse, best.plan, [one.sites for one in leading], self.clock)
        if plan is None or (score := self.judge.score(plan)) >= best.verdict:
            return None
        self.monitor.record(score, plan)
        return plan

    def _report(self) -> None:
        self.monitor.record(self.elite[0].verdict, self.elite[0].plan)

    @property
    def _cutoff(self) -> float:
        """The bound at which an open set has lost: the best design, plus what the evaluator adds to it."""
        best = self.elite[0]
        if self.bounds_are_tight:
            return best.short_score * (1 - 1e-9)
        return max(best.short_score, best.verdict)

    def _climb(self) -> None:
        for open_set in islice(self.sites.known.values(), self.queued, None):
            if open_set.bound < self._cutoff:
                self.to_simulate.add(open_set.bound, open_set)
        self.queued = len(self.sites.known)
        for ladder in (self.beside_best, self.to_simulate) * (SIMULATED // 2):
            if not self.clock.expired and (waiting := ladder.take(self._cutoff)):
                self._simulate(waiting)
        for ladder in (self.to_design, self.to_challenge):
            if not self.clock.expired and (waiting := ladder.take(self._cutoff)):
                self._design(waiting)

    def _simulate(self, open_set: OpenSet) -> float:
        if open_set not in self.relaxed:
            plan = open_set.relaxed(self.data)
            score = self.brief.score(plan, self.parts.hindsight.evaluate(plan, self.short, open_set.dual))
            if score < min(self.relaxed.values(), default=np.inf):
                self._queue_neighbours(open_set)
            self.relaxed[open_set] = score
            self.to_design.add(score, open_set)
        return self.relaxed[open_set]

    def _queue_neighbours(self, open_set: OpenSet) -> list[OpenSet]:
        """Spare capacity looks dear at mean demand, so the best sets' neighbours get a queue of their own."""
        neighbours = self.sites.neighbours(open_set, NEIGHBOURS)
        for neighbour in neighbours:
            self.beside_best.add(neighbour.bound, neighbour)
        return neighbours

    def _design(self, open_set: OpenSet) -> None:
        if open_set in self.designs:
            return
        search = RegularSearch(self.parts, self.goal, open_set.sites, self.short, self.clock)
        state = search.choose()
        if self.elite:
            state = min(state, search.choose(self.elite[0].plan), key=lambda s: s.score)
        state = search.descend(state, FIRST_TRIALS)
        rivals = sorted(design.short_score for design in self.designs.values())
        rival = rivals[RIVALS - 1] if len(rivals) >= RIVALS else np.inf
        if state.score - FIRST_HOPE * (state.score - self._simulate(open_set)) < rival:
            state = search.descend(state, SHORT_TRIALS)
        design = self.designs[open_set] = Design(open_set, Plan(open_set.sites, state.regular), state.score)
        if state.score < rival or (not self.goal.plain and state.score < self._cutoff):
            search = RegularSearch(self.parts, self.goal, open_set.sites, self.long, self.clock)
            self._judge(design, search, search.descend(search.state(state.regular), LONG_TRIALS))

    def _kick(self) -> None:
        """Perturb the regular sets of a leading design, unless its bound shows they cannot get better."""
        best = self.elite[0]
        hopeful = [
            design
            for design in self.elite
            if design.verdict - KICKED_HOPE * (design.short_score - self.relaxed[design.open_set])
            < best.verdict * (1 - REAL_GAIN)
        ]
        if hopeful and not self.clock.expired:
            design = best if best in hopeful and self.rng.random() < 0.5 else min(hopeful, key=lambda d: d.kicks)
            assert design.refined is not None
            search, state = design.refined
            design.kicks += 1
            better = search.descend(state, RESUMED_TRIALS)
            if better is state:
                better = search.kick(state, self.rng, KICKED_TRIALS)
            if better is not state:
                self._judge(design, search, better)

    def _judge(self, design: Design, search: RegularSearch, state: State) -> None:
        """Ask the evaluator, and keep the elite pool in the order of its verdicts."""
        plan, leader = Plan(design.plan.sites, state.regular), self.elite[:1]
        verdict = self.judge.score(plan)
        design.refined = search, state
        if verdict < design.verdict:
            design.plan, design.verdict = plan, verdict
            design.short_score = self.brief.score(plan, self.parts.hindsight.evaluate(plan, self.short))
        self.elite = sorted(dict.fromkeys([*self.elite, design]), key=lambda d: d.verdict)
        for dropped in self.elite[ELITE:]:
            dropped.refined = None
        del self.elite[ELITE:]
        if self.elite[:1] != leader:
            self.to_challenge.heap.clear()
            for neighbour in self._queue_neighbours(design.open_set):
                if neighbour.bound < self._cutoff and not self.clock.expired:
                    self.to_challenge.add(self._simulate(neighbour), neighbour)
