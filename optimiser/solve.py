"""The one entry point of the search, and its result."""

from dataclasses import dataclass, replace

import numpy as np

from optimiser.search.compilation import compile_kernels
from optimiser.search.judge import Judge
from optimiser.search.params import Goal, Search
from optimiser.search.starts import Found, Task, run_numbered, run_start
from optimiser.search.stock import stock_evaluator, tune_stock
from optimiser.search.stopping import Clock, Observer, Progress
from scenarios.base.errors import InputError
from scenarios.design.layout import Layout, Plan
from scenarios.design.problem import Problem
from twin.recourse.assessment import Assessment, assess
from twin.recourse.evaluator import Evaluator
from twin.recourse.flow import FlowEvaluator
from twin.recourse.statistics import Estimate
from twin.runtime.checkpoint import Checkpoint
from twin.runtime.executors import Executor, Serial


@dataclass(frozen=True)
class Result:
    """A design, priced on samples that neither the search nor the re-ranking saw.

    Attributes:
        baseline: the best layout for mean demand, priced on the same samples.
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
) -> Result:
    """Design a layout with SimILS. Ctrl-C ends the search and returns the best so far.

    Several `search.starts` run through `executor`; Ctrl-C then keeps those that have finished.
    """
    search, goal, evaluator = search or Search(), goal or Goal(), evaluator or FlowEvaluator(problem)
    if problem.settings.policy == "strict":
        raise InputError("options", "the search does not take the strict policy", "Use `dctwin exact`.")
    twin = stock_evaluator(evaluator) if search.tune_safety_stock else None
    compile_kernels()
    task, clock = Task(problem, search, goal, evaluator), Clock(search.time_limit or np.inf)
    found = []
    if search.starts > 1:
        found = _run_starts(task, checkpoint.around(executor or Serial()) if checkpoint else executor or Serial())
    with clock.catching_interrupt():
        found = found or [run_start(task, clock, observer, checkpoint)]
        pool = [(Plan(*packed), start) for start in found for packed in start.elite]
        if len(pool) > 1:
            periods = int(np.clip(1_000_000 // len(problem.network.customers), 32, 10_000))
            judge = Judge(problem, goal, evaluator, periods, search.seed, "re-ranking")
            pool.sort(key=lambda entry: judge.score(entry[0]))
        (plan, winner), baselines = pool[0], [Plan(*start.baseline) for start in found]
        if twin:
            plan = tune_stock(twin, plan, search.seed, replace(clock, limit=clock.seconds + clock.limit))
        baseline = _cheapest_at_mean(problem, baselines)
        best, reference = assess(problem, [plan, baseline], evaluator, search.samples, search.seed)
    return Result(
        layout=plan.layout(problem),
        assessment=best,
        baseline=reference,
        elite=tuple(plan for plan, _ in pool),
        goal=goal,
        history=tuple(Progress(*fields) for fields in winner.history),
        iterations=sum(start.iterations for start in found),
        seconds=clock.seconds,
        stop_reason="interrupted" if len(found) < search.starts else winner.stop_reason,
    )


def _run_starts(task: Task, executor: Executor) -> list[Found]:
    found: list[Found] = []
    try:
        for start in executor.map(run_numbered, task, range(task.search.starts)):
            found.append(Found(*start))
    except KeyboardInterrupt:
        if not found:
            raise
    return found


def _cheapest_at_mean(problem: Problem, plans: list[Plan]) -> Plan:
    if len(plans) == 1:
        return plans[0]
    at_mean = problem.at_mean_demand()
    return min(plans, key=Judge(at_mean, Goal(), FlowEvaluator(at_mean), 1, 0, "mean").score)
