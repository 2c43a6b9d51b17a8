"""One start of the search: first for mean demand, then under uncertainty."""

from collections.abc import Callable
from dataclasses import astuple, dataclass
from typing import Any, NamedTuple

import numpy as np

from optimiser.search.coarsening import coarsen
from optimiser.search.compilation import compile_kernels
from optimiser.search.judge import search_sample
from optimiser.search.paper import PaperSimILS
from optimiser.search.params import Goal, Search
from optimiser.search.regular import RegularSearch
from optimiser.search.simils import SimILS
from optimiser.search.stopping import Clock, Monitor, Observer
from scenarios.base.arrays import Bools, Ints
from scenarios.design.layout import Plan
from scenarios.design.problem import Problem
from scenarios.uncertainty.sampling import stream
from twin.recourse.evaluator import Evaluator
from twin.recourse.flow import FlowEvaluator
from twin.runtime.checkpoint import Checkpoint

BASELINE_SHARE, SEARCH_SHARE = 0.35, 0.88  # of the time limit; the rest is for the long simulations
GROUPED_SHARE, ASSIGNMENT_PERIODS = 0.9, 48

Packed = tuple[Ints, Bools]


@dataclass(frozen=True)
class Task:
    problem: Problem
    search: Search
    goal: Goal
    evaluator: Evaluator


class Found(NamedTuple):
    """What a start returns, as plain data that can be checkpointed. `history` holds `Progress` fields."""

    baseline: Packed
    elite: list[Packed]
    history: list[tuple[Any, ...]]
    iterations: int
    stop_reason: str


def run_numbered(task: Task, number: int) -> Found:
    """Start `number` of several, with a seed and a time limit of its own."""
    seed = int(stream(task.search.seed, "start", number).integers(2**31)) if number else task.search.seed
    compile_kernels()
    seeded = Task(task.problem, task.search.changed(seed=seed), task.goal, task.evaluator)
    return run_start(seeded, Clock(task.search.time_limit or np.inf))


def run_start(
    task: Task, clock: Clock, observer: Observer | None = None, checkpoint: Checkpoint | None = None
) -> Found:
    """A large network's open sets are searched with its customers grouped; regular sets follow."""
    problem, search = task.problem, task.search
    on_groups = search.variant == "dctwin" and task.goal.plain and task.evaluator.exact_recourse
    if not on_groups or (coarse := coarsen(problem)) is None:
        return _search(task, clock, observer, checkpoint)
    grouped = Task(coarse, search, task.goal, FlowEvaluator(coarse))
    found = _search(grouped, clock.until(GROUPED_SHARE), observer, checkpoint)

    def assign(rules: Problem, sites: Ints, trials: int) -> Packed:
        sample = search_sample(rules, FlowEvaluator(rules), ASSIGNMENT_PERIODS, search.seed, "assignment")
        regular = RegularSearch(rules, task.goal, sites, sample, clock.until(SEARCH_SHARE))
        return sites, regular.descend(regular.choose(), trials).regular

    baseline = assign(problem.at_mean_demand(), found.baseline[0], 10)
    reason = found.stop_reason.replace("proven optimal", "stalled")  # a proof for the groups is none for the network
    return found._replace(baseline=baseline, elite=[assign(problem, found.elite[0][0], 20)], stop_reason=reason)


def _search(task: Task, clock: Clock, observer: Observer | None, checkpoint: Checkpoint | None) -> Found:
    """With a checkpoint, each stage saves its best layout as it improves, and resumes from it."""
    problem, search, goal, evaluator = task.problem, task.search, task.goal, task.evaluator

    def stage(name: str, share: float, patience: int) -> tuple[Monitor, list[Plan]]:
        saved = checkpoint.load(name) if checkpoint else None
        keep: Callable[[Plan], None] | None = (lambda plan: checkpoint.save(name, _pack(plan))) if checkpoint else None
        monitor = Monitor(name, search, patience, clock.until(share), observer, keep)
        return monitor, [Plan(*saved)] if saved else []

    patience = 10 + len(problem.network.sites)
    monitor, resumed = stage("search", SEARCH_SHARE, search.stall or (patience if evaluator.exact_recourse else 12))
    if search.variant == "dctwin" and problem.certain and evaluator.exact_recourse:
        plans = SimILS(problem, goal, evaluator, monitor).run(resumed, polish=True)
        baseline = plans[0]
    else:
        opening, earlier = stage("mean demand", BASELINE_SHARE, min(patience, search.stall or patience))
        at_mean, single = problem.at_mean_demand(), problem.settings.max_regular == 1
        if earlier and resumed:
            baseline = earlier[0]
        else:
            baseline = SimILS(at_mean, Goal(), FlowEvaluator(at_mean), opening).run(earlier, polish=single)[0]
        if search.variant == "paper":
            plans = [*PaperSimILS(problem, goal, evaluator, monitor).run(), *resumed]
        else:
            plans = SimILS(problem, goal, evaluator, monitor).run([*resumed, baseline])
    history = [astuple(progress) for progress in monitor.history]
    return Found(_pack(baseline), [_pack(plan) for plan in plans], history, monitor.iteration, monitor.ended)


def _pack(plan: Plan) -> Packed:
    return plan.sites, plan.regular
