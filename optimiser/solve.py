"""The one entry point of the search, and its result."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

from optimiser.params import Goal, Search
from optimiser.promises import Unmet, check_met, check_reachable, nearest_miss
from optimiser.search.compilation import compile_kernels
from optimiser.search.judge import Brief, Judge
from optimiser.search.monitor import Observer, Progress
from optimiser.search.pacing import Schedule
from optimiser.search.paper import PaperSimILS
from optimiser.search.parts import Parts
from optimiser.search.ranking import rank, settle
from optimiser.search.starts import Found, run_start, run_starts
from optimiser.search.stock import stock_evaluator, tune_stock
from scenarios.base.errors import InputError
from scenarios.base.presenting import Presentable
from scenarios.base.progress import current_watch, note, phase
from scenarios.design.compiled import first_supporting
from scenarios.design.layout import Layout, Plan
from scenarios.design.problem import Problem
from scenarios.design.settling import unsettled
from twin.recourse.assessing import assess, default_samples, for_estimates
from twin.recourse.assessment import Assessment
from twin.recourse.evaluator import Evaluator, check_evaluator
from twin.recourse.solver import Recourse
from twin.recourse.statistics import Estimate
from twin.runtime.checkpoint import Checkpoint
from twin.runtime.executors import Executor, Serial
from twin.runtime.stopping import Clock, keeping_best

RANKING_SHARE = 0.5  # of the time left after the search
RETRY_PATIENCE = 8
GRACE = 1.5  # seconds for re-ranking, and again for the final estimate, after a request to stop


@dataclass(frozen=True)
class Result(Presentable):
    """A design, assessed on samples that neither the search nor the re-ranking saw.

    Attributes:
        baseline: the best layout for mean demand, assessed on the same samples.
        elite: the elite pool after re-ranking, best first.
        history: each improvement of the start that won.
    """

    layout: Layout
    assessment: Assessment
    baseline: Assessment
    elite: tuple[Plan, ...]
    goal: Goal
    history: tuple[Progress, ...]
    iterations: int
    seconds: float
    stop_reason: str

    @property
    def saving(self) -> Estimate:
        """The value of the stochastic solution."""
        return self.assessment.saving_over(self.baseline)

    @property
    def seconds_to_best(self) -> float:
        return self.history[-1].seconds


def solve(
    problem: Problem,
    search: Search | None = None,
    *,
    goal: Goal | None = None,
    evaluator: Evaluator | None = None,
    observer: Observer | None = None,
    executor: Executor | None = None,
    checkpoint: Checkpoint | None = None,
    recourse: Recourse | None = None,
    keep: Callable[[Layout], object] | None = None,
) -> Result:
    """Design a layout with SimILS. Ctrl-C, SIGTERM and SIGHUP end the search and return the best so far.

    `recourse` drives the inner loops, and is by default the fastest solver that supports the problem. `evaluator`
    judges the designs, by default with that solver. Several `search.starts` run through `executor`. `keep` is
    given the layout as soon as it is chosen, before its cost is estimated.
    """
    search = search or Search()
    problem = problem.given
    run = partial(_solve, goal=goal or Goal(), recourse=recourse)

    def brief_design(easier: Problem) -> Plan:
        found = run(
            easier, search.changed(samples=2, stall=RETRY_PATIENCE, starts=1, tune_safety_stock=False)
        ).assessment
        return unsettled(found.problem, found.plan)[1]

    try:
        return run(
            problem, search, evaluator=evaluator, observer=observer, executor=executor, checkpoint=checkpoint, keep=keep
        )
    except Unmet as error:
        raise (error if current_watch().stop.is_set() else nearest_miss(problem, error, brief_design)) from None


def _solve(
    problem: Problem,
    search: Search,
    *,
    goal: Goal,
    recourse: Recourse | None,
    evaluator: Evaluator | None = None,
    observer: Observer | None = None,
    executor: Executor | None = None,
    checkpoint: Checkpoint | None = None,
    keep: Callable[[Layout], object] | None = None,
) -> Result:
    if problem.settings.policy == "strict":
        raise InputError("options", "the search does not take the strict policy", "Use `dctwin exact`.")
    if search.variant == "paper":
        first_supporting("the paper's search", [PaperSimILS], problem.compiled)
    parts = Parts.choose(problem.compiled, recourse)
    evaluator = evaluator or parts.hindsight
    check_evaluator(evaluator, parts.data)
    twin = stock_evaluator(evaluator) if search.tune_safety_stock else None
    compile_kernels(parts.recourse, parts.data, evaluator)
    check_reachable(problem, parts.recourse)
    with keeping_best():
        clock = Clock(search.time_limit or math.inf)
        schedule = Schedule.of(evaluator, parts, search)
        brief = Brief.of(parts, search, goal, schedule.evaluator, schedule.verdict_periods)
        found = []
        if search.starts > 1:
            executor = executor or Serial()
            found = run_starts(brief, schedule.search, checkpoint.around(executor) if checkpoint else executor)
        if not found:  # there is one start, or several were stopped before any had begun
            saving = checkpoint if search.starts == 1 else None
            found = [run_start(brief, replace(clock, limit=schedule.search), observer, saving)]
        if not any(start.iterations for start in found) and found[0].stop_reason == "time limit":
            note("The time limit ended the search before its first iteration, so the design may be far from the best.")
        closing = max(clock.remaining, schedule.closing)
        ranking = Clock(RANKING_SHARE * closing, GRACE)
        pool = rank(brief, found, schedule.pace, ranking)
        plan, winner = pool[0]
        plan = settle(brief, plan, ranking)
        schedule = replace(schedule, evaluator=for_estimates(problem, schedule.evaluator))
        check_met(problem, plan, schedule.evaluator, winner.stop_reason)
        closing -= ranking.seconds
        if twin:
            with phase("Sizing safety stock"):
                tuned = tune_stock(twin, plan, search.seed, Clock(clock.limit))
                plan = replace(plan, stock=tuned.stock, levels=tuned.levels)
        layout = plan.layout(problem)
        if keep:
            keep(layout)
        best, baseline = _estimate(problem, [plan, _baseline(brief, found)], search, schedule, Clock(closing, GRACE))
    return Result(
        layout=layout,
        assessment=best,
        baseline=baseline,
        elite=tuple(plan for plan, _ in pool),
        goal=goal,
        history=tuple(winner.history),
        iterations=sum(start.iterations for start in found),
        seconds=clock.seconds,
        stop_reason="interrupted" if clock.stop.is_set() else winner.stop_reason,
    )


def _baseline(brief: Brief, found: list[Found]) -> Plan:
    """The cheapest at mean demand of the starts' layouts for it."""
    if len(found) == 1:
        return found[0].baseline
    judge = Judge(brief.at_mean_demand(), 1, "mean")
    return min((start.baseline for start in found), key=judge.score)


def _estimate(
    problem: Problem, plans: list[Plan], search: Search, schedule: Schedule, clock: Clock
) -> list[Assessment]:
    evaluator = schedule.evaluator
    wanted = search.samples or default_samples(problem, evaluator)
    cases = schedule.pace.periods_in(clock.limit / len(plans), 1)
    assessed = assess(problem, plans, evaluator, schedule.final_periods(wanted, clock.limit), search.seed, clock, cases)
    if not assessed[0].exact and (used := len(assessed[0].costs)) < wanted:
        note(f"There was time for {used:,} of the {wanted:,} periods of the final estimate, so its interval is wider.")
    return assessed
