"""The one entry point of the search, and its result."""

from dataclasses import dataclass

import numpy as np

from optimiser.compilation import compile_kernels
from optimiser.paper import PaperSimILS
from optimiser.params import Goal, Search
from optimiser.simils import SimILS
from optimiser.stopping import Clock, Monitor, Observer, Progress
from scenarios.errors import InputError
from scenarios.layout import Layout, Plan
from scenarios.problem import Problem
from twin.assessment import Assessment, assess, default_samples
from twin.evaluator import Evaluator
from twin.flow import FlowEvaluator
from twin.statistics import Estimate

BASELINE_SHARE, SEARCH_SHARE = 0.3, 0.88  # of the time limit; the rest is for the long simulations


@dataclass(frozen=True)
class Result:
    """A design, priced on samples that neither the search nor the re-ranking saw.

    Attributes:
        baseline: the best layout for mean demand, priced on the same samples.
        elite: the elite pool on the re-ranking sample, best first.
        history: each improvement of the search.
    """

    layout: Layout
    assessment: Assessment
    baseline: Assessment
    elite: tuple[Assessment, ...]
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
) -> Result:
    """Design a layout with SimILS. Ctrl-C ends the search and returns the best so far."""
    search, goal, evaluator = search or Search(), goal or Goal(), evaluator or FlowEvaluator(problem)
    if problem.settings.policy == "strict":
        raise InputError("options", "the search does not take the strict policy", "Use `dctwin exact`.")
    compile_kernels()
    clock, sites = Clock(search.time_limit or np.inf), len(problem.network.sites)
    with clock.catching_interrupt():
        monitor = Monitor("search", search, sites, clock.until(SEARCH_SHARE), observer)
        if search.variant == "dctwin" and problem.certain and evaluator.exact_recourse:
            plans = SimILS(problem, goal, evaluator, monitor).run()
            baseline = plans[0]
        else:
            opening = Monitor("mean demand", search, sites, clock.until(BASELINE_SHARE), observer)
            at_mean = problem.at_mean_demand()
            baseline = SimILS(at_mean, Goal(), FlowEvaluator(at_mean), opening).run()[0]
            if search.variant == "paper":
                plans = PaperSimILS(problem, goal, evaluator, monitor).run()
            else:
                plans = [*SimILS(problem, goal, evaluator, monitor).run(baseline.sites), baseline]
        reason = monitor.stop_reason or "stalled"
        elite = _rerank(problem, plans, goal, evaluator, search.seed)
        best, reference = assess(problem, [elite[0].plan, baseline], evaluator, search.samples, search.seed)
    return Result(
        layout=best.plan.layout(problem),
        assessment=best,
        baseline=reference,
        elite=tuple(elite),
        goal=goal,
        history=tuple(monitor.history),
        iterations=monitor.iteration,
        seconds=clock.seconds,
        stop_reason=reason,
    )


def _rerank(
    problem: Problem, plans: list[Plan], goal: Goal, evaluator: Evaluator, seed: int
) -> list[Assessment]:
    customers = len(problem.network.customers)
    samples = min(default_samples(problem, evaluator), max(60, 1_000_000 // (customers * evaluator.slowdown)))
    pool = assess(problem, plans, evaluator, samples, seed, "re-ranking")
    return sorted(
        pool, key=lambda one: goal.score(one.plan.fixed_cost(problem.network), one.outcomes, customers)
    )
