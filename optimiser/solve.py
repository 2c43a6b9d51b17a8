"""The one entry point of the search, and its result."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

from optimiser.feasibility import Unmet, check_met, check_reachable, nearest_miss
from optimiser.params import Goal, Search
from optimiser.search.compilation import compile_kernels
from optimiser.search.control.monitor import Observer, Progress, StopReason
from optimiser.search.control.pacing import Schedule
from optimiser.search.control.scorer import Scorer
from optimiser.search.control.spec import SearchSpec
from optimiser.search.paper import PaperSimILS
from optimiser.search.ranking import rank, refine_winner
from optimiser.search.sites.search import SITE_MOVES
from optimiser.search.starts import StartResult, run_start, run_starts
from optimiser.search.stock.buffers import stock_evaluator, tune_stock
from scenarios.base.errors import InputError
from scenarios.base.presenting import Presentable
from scenarios.base.progress import current_watch, note, phase
from scenarios.design.features import first_supporting
from scenarios.design.layout import Layout
from scenarios.design.plan import Plan
from scenarios.design.problem import Problem
from twin.recourse.estimation.assessing import assess, default_samples, for_estimates
from twin.recourse.estimation.assessment import Assessment
from twin.recourse.evaluator import Evaluator, RecourseEvaluator, check_evaluator
from twin.recourse.solver import Recourse
from twin.recourse.statistics import Estimate
from twin.runtime.checkpoint import Checkpoint
from twin.runtime.executors import Executor, Serial
from twin.runtime.stopping import Clock, keeping_best

RANKING_SHARE = 0.5  # of the time that is left after the search
RETRY_PATIENCE = 8  # of the searches for the best service level that can be met
GRACE = 1.5  # seconds for re-ranking, and again for the final estimate, after a request to stop


@dataclass(frozen=True)
class Result(Presentable):
    """A result is a design, assessed on samples that neither the search nor the re-ranking saw.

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
        """Return the saving over the `baseline`, which is known as the value of the stochastic solution."""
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
    scores the designs, by default with that solver. Several `search.starts` run through `executor`. `keep` is
    given the layout as soon as it is chosen, before its cost is estimated.
    """
    search = search or Search()
    problem = problem.given
    run = partial(_solve, goal=goal or Goal(), recourse=recourse)

    def quick_design(easier: Problem) -> Plan:
        quick = search.changed(samples=2, stall=RETRY_PATIENCE, starts=1, tune_safety_stock=False)
        return run(easier, quick).assessment.plan

    try:
        return run(
            problem, search, evaluator=evaluator, observer=observer, executor=executor, checkpoint=checkpoint, keep=keep
        )
    except Unmet as error:
        raise (error if current_watch().stop.is_set() else nearest_miss(problem, error, quick_design)) from None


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
    _check_searchable(problem, search)
    recourse_evaluator = RecourseEvaluator(problem.compiled, recourse)
    evaluator = evaluator or recourse_evaluator
    check_evaluator(evaluator, problem.compiled)
    twin = stock_evaluator(evaluator) if search.tune_safety_stock else None
    compile_kernels(recourse_evaluator.recourse, problem.compiled, evaluator)
    check_reachable(problem, recourse_evaluator.recourse)
    with keeping_best():
        clock = Clock(search.time_limit or math.inf)
        schedule = Schedule.of(evaluator, recourse_evaluator, search)
        spec = SearchSpec.of(recourse_evaluator.recourse, search, goal, schedule.evaluator, schedule.most_scenarios)
        starts = _run_all_starts(spec, replace(clock, limit=schedule.search_seconds), observer, executor, checkpoint)

        closing_seconds = max(clock.remaining, schedule.closing_seconds)
        ranking_clock = Clock(RANKING_SHARE * closing_seconds, GRACE)
        ranked = rank(spec, starts, schedule.pace, ranking_clock)
        plan, winner = ranked[0]
        plan = refine_winner(spec, plan, ranking_clock)
        schedule = replace(schedule, evaluator=for_estimates(problem, schedule.evaluator))
        was_cut_short = winner.stop_reason in (StopReason.TIME_LIMIT, StopReason.INTERRUPTED)
        check_met(problem, plan, schedule.evaluator, was_cut_short)
        closing_seconds -= ranking_clock.seconds

        if twin:
            with phase("Sizing safety stock"):
                tuned = tune_stock(twin, plan, search.seed, Clock(clock.limit))
                plan = replace(plan, stock=tuned.stock, levels=tuned.levels)
        layout = plan.layout(problem)
        if keep:
            keep(layout)
        plans = [plan, _baseline(spec, starts)]
        assessment, baseline = _estimate(problem, plans, search, schedule, Clock(closing_seconds, GRACE))
    return Result(
        layout=layout,
        assessment=assessment,
        baseline=baseline,
        elite=tuple(plan for plan, _ in ranked),
        goal=goal,
        history=tuple(winner.history),
        iterations=sum(start.iterations for start in starts),
        seconds=clock.seconds,
        stop_reason=StopReason.INTERRUPTED.value if clock.stop.is_set() else winner.stop_reason,
    )


def _check_searchable(problem: Problem, search: Search) -> None:
    """Refuse a problem with a feature that the chosen search does not handle."""
    if problem.compiled.strict:
        raise InputError("options", "the search does not take the strict policy", "Use `dctwin exact`.")
    if search.variant == "paper":
        first_supporting("the paper's search", [PaperSimILS], problem.compiled)
    first_supporting("the search", SITE_MOVES, problem.compiled)


def _run_all_starts(
    spec: SearchSpec, clock: Clock, observer: Observer | None, executor: Executor | None, checkpoint: Checkpoint | None
) -> list[StartResult]:
    """Run several starts as tasks, or a single one here."""
    starts = []
    if spec.search.starts > 1:
        executor = executor or Serial()
        starts = run_starts(spec, clock.limit, checkpoint.around(executor) if checkpoint else executor)
    if not starts:  # there is one start, or several were stopped before any had begun
        starts = [run_start(spec, clock, observer, checkpoint if spec.search.starts == 1 else None)]
    if not any(start.iterations for start in starts) and starts[0].stop_reason == StopReason.TIME_LIMIT:
        note("The time limit ended the search before its first iteration, so the design may be far from the best.")
    return starts


def _baseline(spec: SearchSpec, starts: list[StartResult]) -> Plan:
    """Return the cheapest of the starts' plans for mean demand."""
    if len(starts) == 1:
        return starts[0].baseline
    scorer = Scorer(spec.at_mean_demand(), 1, "mean")
    return min((start.baseline for start in starts), key=scorer.value)


def _estimate(
    problem: Problem, plans: list[Plan], search: Search, schedule: Schedule, clock: Clock
) -> list[Assessment]:
    """Assess the plans on fresh samples, as far as the time allows."""
    evaluator = schedule.evaluator
    wanted = search.samples or default_samples(problem, evaluator)
    scenarios = schedule.final_scenarios(wanted, clock.limit)
    most_cases = schedule.pace.scenarios_in(clock.limit / len(plans), 1)
    assessed = assess(problem, plans, evaluator, scenarios, search.seed, clock, most_cases)
    used = len(assessed[0].costs)
    if not assessed[0].exact and used < wanted:
        note(f"There was time for {used:,} of the {wanted:,} periods of the final estimate, so its interval is wider.")
    return assessed
