"""SimILS: iterated local search over open sets, with simulation spent where it can change the answer.

An open set climbs a ladder, and each rung costs more than the last:

1. its cost on a few bands of total demand with every lane regular, a lower bound;
2. a short simulation with every lane regular, a tighter one;
3. regular sets, searched on the short sample;
4. regular sets refined on a long sample, and the evaluator's verdict.

Every sample is weighted to see the tail. A set is dropped only when it loses to the best design by more than the
sample's noise; otherwise it waits its turn.
"""

import heapq
from collections.abc import Sequence
from itertools import islice

import numpy as np

from optimiser.mip.core import solve_core
from optimiser.search.chain_scout import ChainScout
from optimiser.search.judge import Brief, Judge
from optimiser.search.ladder import Design, Ladder, Simulated
from optimiser.search.monitor import REAL_GAIN, Monitor
from optimiser.search.packing import Packer, RoomScout
from optimiser.search.regular import RegularSearch, State
from optimiser.search.rungs import Rungs
from optimiser.search.scout import Scout
from optimiser.search.service import regular_search
from optimiser.search.sites import OpenSet
from scenarios.design.compiled import Feature
from scenarios.design.layout import Plan
from scenarios.uncertainty.sampling import stream

ELITE = 8
NEIGHBOURS = 6  # openings, and closings, of a leading set that are queued ...
WIDENINGS = 14  # ... and of the best design as many again in each of this many iterations
CHALLENGERS = 2  # openings, and closings, of the best design that a world's evaluator always judges
RETURN_TO_BEST = 0.1  # chance in an iteration that the base becomes the best design
FIRST_TRIALS, SHORT_TRIALS, LONG_TRIALS = 10, 50, 50  # swaps tried on the way up the ladder ...
RESUMED_TRIALS, KICKED_TRIALS, AFRESH_TRIALS = 30, 20, 300  # ... and on a leading design afterwards
FIRST_HOPE, KICKED_HOPE = 0.3, 0.15  # share of the distance to its bound that further swaps may gain
WORTH_DIVING = 1e-3  # share of cost that the limit on regular sites must still add for a dive to be tried
EARLY_KICK_WORK, MOST_EARLY_KICKS = 400_000, 12  # periods times lanes spent on kicks after it, where they are cheap
KICK_WORTH = 4e-4  # each such share of cost between a design and its bound earns it a kick that gains nothing
DOUBT, MOST_DOUBT = 1.5, 0.01  # standard errors, and the most share of cost, that a set is given on the short sample
DESIGN_DOUBT = 2.5  # standard errors that a design is given there
LONG_DOUBT = 3e-4  # share of cost that it is given on the long sample
NOISY_SCREEN = 0.02  # share of cost that it is given on the first rung, where that is a sample too
REPACKING = 3.0  # effort of packing a leading design again
CORE_SETS = 20  # leading open sets whose sites go to the closing HiGHS solve
WORTH_POLISH = 1e-4  # share of cost by which the best design must exceed the best bound for that solve
SIMULATED = 12  # open sets that reach the second rung in an iteration
TEMPERATURE = 1e-3  # share of cost by which the base typically may worsen


def _hoped(score: float, room: float, share: float) -> float:
    """The score after gaining a share of the room above its bound; all of it if that is mostly a broken limit."""
    return score - (room if room > score / 2 else share * room)


class SimILS:
    """`known` are plans to start from; the search begins at the first."""

    def __init__(self, brief: Brief, monitor: Monitor, known: Sequence[Plan] = ()) -> None:
        self.brief = brief
        self.monitor = monitor
        self.clock = monitor.clock
        self.known = known
        self.parts = brief.parts
        self.data = brief.parts.data
        self.goal = brief.goal
        self.rng = stream(brief.search.seed, monitor.stage, "moves")
        self.bounds_are_tight = brief.goal.plain and brief.evaluator.exact_recourse
        rungs = Rungs.of(brief, known[0] if known else None)
        self.short = rungs.short
        self.long = rungs.long
        self.judge = Judge(brief, rungs.verdict_periods, "verdict")
        self.volatile = rungs.volatile
        self.noisy_screen = rungs.noisy_screen
        self.sites = self.parts.site_search(self.parts, rungs.screen, self.rng, self.clock)
        self.packers = [
            Packer(self.data, one, self.rng) for one in (self.short, self.long) if Packer.supports(self.data)
        ]
        self.to_simulate, self.beside_best, self.to_design, self.to_challenge = (Ladder() for _ in range(4))
        self.queued = 0
        self.widened = 1
        self.relaxed: dict[OpenSet, Simulated] = {}
        self.least_relaxed = np.inf
        self.designs: dict[OpenSet, Design] = {}
        self.elite: list[Design] = []

    def run(self, polish: bool = False) -> list[Plan]:
        """Search until the monitor stops it. `polish` allows a closing HiGHS solve.

        Returns the elite plans, best first, then the known ones.
        """
        start = self.sites.solve(self.known[0].sites) if self.known else self.sites.construct()
        base = self.sites.descend(start)
        self._design(base)
        if self.known and not self.clock.expired:
            self.to_simulate.add(start.bound, start)
        if self.goal.max_outsourcing is not None:  # a limit may need several more sites before any of them helps
            for roomy in self.sites.roomier(base):
                self._simulate(roomy)
        self._report()
        scouts = (kind for kind in (Scout, ChainScout) if kind.supports(self.data) and not self.brief.has_world)
        scout = next((kind(self.sites, base) for kind in scouts), None)
        room = RoomScout(self.sites, base) if self.packers else None
        for _ in self.monitor:
            found = self.sites.descend(self.sites.perturb(base))
            if scout:
                found = min([found, *scout.propose(found.bound)], key=lambda open_set: open_set.bound)
            if found.bound < base.bound * (1 + TEMPERATURE * self.rng.exponential()):
                base = found
            best = self.elite[0]
            if room:
                self._make_room(room)
            self._climb()
            if self.clock.limit < np.inf:  # there may be no time for it afterwards
                self._challenge()
            if self.elite[0] is best:  # a new leader is often soon replaced
                self._finish()
                self._kick()
                if self.volatile:
                    self._start_afresh(self.elite[0])
            if self.elite[0] is not best or self.rng.random() < RETURN_TO_BEST:
                base = self.elite[0].open_set
            self._report()
            self.monitor.proven = scout is not None and scout.proves(self.elite[0].verdict)
        while self._challenge():
            self._report()
        self._finish()
        self._report()
        plans = [design.plan for design in self.elite]
        if polish and (polished := self._polish()):
            plans.insert(0, polished)
        return [*plans, *self.known]

    def _polish(self) -> Plan | None:
        """Where the limit on regular sites costs something, HiGHS may pack customers better than moves do."""
        best = self.elite[0]
        leading = heapq.nsmallest(CORE_SETS, self.sites.known.values(), key=lambda open_set: open_set.bound)
        bounded = not {Feature.SERVICE, Feature.RESPONSE} <= self.data.features
        if self.clock.expired or (bounded and best.verdict < leading[0].bound * (1 + WORTH_POLISH)):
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
        """The short score at which an open set has lost: the best design's, plus what the evaluator adds to it."""
        best = self.elite[0]
        return best.short.value * (1 - 1e-9) if self.bounds_are_tight else max(best.short.value, best.verdict)

    @property
    def _screen_cutoff(self) -> float:
        """The same for the first rung, which bounds the score on the long sample."""
        best = self.elite[0]
        cutoff = max(self._cutoff, self._long_score(best) * (1 - 1e-9))
        return max(cutoff, best.open_set.bound) * (1 + NOISY_SCREEN) if self.noisy_screen else cutoff

    def _make_room(self, room: RoomScout) -> None:
        best = self.elite[0].open_set
        for sites in room.propose(best.sites, lambda sites: self.sites.solve(sites, best) in self.designs):
            open_set = self.sites.solve(sites, best)
            if not self.clock.expired and open_set.bound < self._screen_cutoff:
                self._design(open_set)

    def _climb(self) -> None:
        cutoff = self._screen_cutoff
        if self.widened < WIDENINGS and not self.data.certain:
            self.widened += 1
            self._queue_neighbours(self.elite[0].open_set, self.widened)
        for open_set in islice(self.sites.known.values(), self.queued, None):
            if open_set.bound < cutoff:
                self.to_simulate.add(open_set.bound, open_set)
        self.queued = len(self.sites.known)
        for ladder in (self.beside_best, self.to_simulate) * (SIMULATED // 2):
            while (waiting := ladder.take(cutoff)) in self.relaxed:
                pass
            if waiting and not self.clock.expired:
                self._simulate(waiting)
        for ladder in (self.to_design, self.to_challenge):
            if not self.clock.expired and (waiting := ladder.take(self._cutoff)):
                self._design(waiting)

    def _challenge(self) -> bool:
        """The recourse can misjudge a world, so the evaluator judges the best design's neighbours, one at a time."""
        if not self.brief.has_world or self.clock.expired:
            return False
        best = self.elite[0]
        for neighbour in self.sites.neighbours(best.open_set, CHALLENGERS):
            self._design(neighbour)
            if (design := self.designs[neighbour]).verdict == np.inf:
                search = regular_search(self.parts, self.goal, neighbour.sites, self.long, self.clock)
                self._judge(design, search, search.state(design.plan.regular))
                return True
        return self.elite[0] is not best

    def _simulate(self, open_set: OpenSet) -> Simulated:
        if open_set not in self.relaxed:
            plan = Plan.relaxed(self.data.customer_count, open_set.sites)
            outcomes = self.parts.recourse.solve(self.data.open(open_set.sites), self.short, open_set.dual, None)
            score = self.brief.score(plan, self.short, outcomes, cautious=False)
            error = score.error_against(self.relaxed[self.elite[0].open_set].score) if self.elite else 0.0
            self.relaxed[open_set] = Simulated(score, min(DOUBT * error, MOST_DOUBT * score.value))
            self.to_design.add(self.relaxed[open_set].hope, open_set)
            if score.value < self.least_relaxed:
                self.least_relaxed = score.value
                self._queue_neighbours(open_set)
        return self.relaxed[open_set]

    def _queue_neighbours(self, open_set: OpenSet, width: int = 1) -> list[OpenSet]:
        """Spare capacity looks dear on the first rung, so the best sets' neighbours get a queue of their own."""
        neighbours = self.sites.neighbours(open_set, width * NEIGHBOURS)
        for neighbour in neighbours:
            self.beside_best.add(neighbour.bound, neighbour)
        return neighbours

    def _design(self, open_set: OpenSet) -> None:
        """Find regular sets on the short sample, and take them to the long one if they might then win."""
        if open_set in self.designs:
            return
        search = regular_search(self.parts, self.goal, open_set.sites, self.short, self.clock)
        relaxed = self._simulate(open_set)
        like = self.elite[0].plan if self.elite else None
        bound = relaxed.score.value
        cutoff = self._cutoff if like else np.inf
        states = [search.choose(), *([search.choose(like)] if like else [])]
        if self.packers and len(open_set.sites) > 1:
            states.append(search.state(self.packers[0].pack(open_set.sites, open_set.dual, like).regular))
        state = search.descend(min(states, key=lambda one: one.score), FIRST_TRIALS)
        if state.score > bound * (1 + WORTH_DIVING) and relaxed.hope < cutoff:
            state = min(state, search.descend(search.dive(), FIRST_TRIALS), key=lambda one: one.score)
            for _ in range(min(EARLY_KICK_WORK // (self.short.demand.size * len(open_set.sites)), MOST_EARLY_KICKS)):
                state = search.kick(search.descend(state, FIRST_TRIALS), self.rng, FIRST_TRIALS)

        def might_win(state: State, gain: float) -> bool:
            score = self.brief.score(Plan(open_set.sites, state.regular), self.short, state.outcomes)
            doubt = DESIGN_DOUBT * score.error_against(self.elite[0].short) if like else 0.0
            return _hoped(state.score, state.score - bound, gain) - doubt < cutoff

        if might_win(state, FIRST_HOPE):
            state = search.descend(state, SHORT_TRIALS)
        plan = Plan(open_set.sites, state.regular)
        design = self.designs[open_set] = Design(open_set, plan, self.brief.score(plan, self.short, state.outcomes))
        if might_win(state, KICKED_HOPE):
            cases = None if self.brief.has_world else self.data.sampler.every_case(open_set.sites, 2 * len(self.long))
            search = regular_search(self.parts, self.goal, open_set.sites, cases or self.long, self.clock)
            self._judge(design, search, search.descend(search.state(state.regular), FIRST_TRIALS))

    def _finish(self) -> None:
        """The rest of the long sample's swaps, for the best design that has not had them and may yet win."""
        best = self.elite[0]
        for design in self.elite:
            room = design.short.value - self.relaxed[design.open_set].score.value
            if not design.finished and _hoped(design.verdict, room, FIRST_HOPE) < best.verdict * (1 + LONG_DOUBT):
                assert design.refined is not None
                (search, state) = design.refined
                design.finished = True
                if (better := search.descend(state, LONG_TRIALS)) is not state:
                    self._judge(design, search, better)
                return

    @staticmethod
    def _long_score(design: Design) -> float:
        assert design.refined is not None
        return design.refined[1].score

    def _start_afresh(self, design: Design) -> None:
        """Once: regular sets from the long sample alone. Under volatile demand, the short one leads them astray."""
        if not design.restarted and not self.clock.expired:
            assert design.refined is not None
            search = regular_search(self.parts, self.goal, design.open_set.sites, design.refined[0].sample, self.clock)
            state = search.descend(search.dive(), AFRESH_TRIALS)
            design.restarted = True
            if state.score < self._long_score(design):
                self._judge(design, search, state)

    def _kick(self) -> None:
        """Perturb the regular sets of a leading design, for as long as its bound leaves room to gain."""
        best = self.elite[0]
        hopeful = []
        for design in self.elite:
            room = design.short.value - self.relaxed[design.open_set].score.value
            could_win = _hoped(design.verdict, room, KICKED_HOPE) < best.verdict * (1 - REAL_GAIN)
            if could_win and (design.kicks + 1) * KICK_WORTH * design.verdict < room:
                hopeful.append(design)
        if not hopeful or self.clock.expired:
            return
        design = best if best in hopeful and self.rng.random() < 0.5 else min(hopeful, key=lambda d: d.kicks)
        assert design.refined is not None
        (search, state) = design.refined
        verdict = design.verdict
        better = search.descend(state, RESUMED_TRIALS)
        if better is state and self.packers and design.kicks % 2 == 0:
            packed = self.packers[1].pack(search.sites, design.open_set.dual, design.plan, REPACKING)
            better = min(state, search.state(packed.regular), key=lambda one: one.score)
        elif better is state:
            better = search.kick(state, self.rng, KICKED_TRIALS)
        if better is not state:
            self._judge(design, search, better)
        design.kicks = 0 if design.verdict < verdict * (1 - REAL_GAIN) else design.kicks + 1

    def _judge(self, design: Design, search: RegularSearch, state: State) -> None:
        """Ask the evaluator, and keep the elite pool in the order of its verdicts."""
        plan = Plan(design.plan.sites, state.regular)
        leader = self.elite[:1]
        verdict = self.judge.score(plan)
        design.refined = search, state
        if verdict < design.verdict:
            design.plan = plan
            design.verdict = verdict
            design.short = self.brief.score(plan, self.short, self.parts.hindsight.evaluate(plan, self.short))
        self.elite = sorted(dict.fromkeys([*self.elite, design]), key=lambda d: d.verdict)
        for dropped in self.elite[ELITE:]:
            dropped.refined = None
        del self.elite[ELITE:]
        if self.elite[:1] != leader:
            self.to_challenge.heap.clear()
            self.beside_best.heap.clear()
            self.widened = 1
            for neighbour in self._queue_neighbours(design.open_set):
                if neighbour.bound < self._screen_cutoff and not self.clock.expired:
                    self.to_challenge.add(self._simulate(neighbour).hope, neighbour)
