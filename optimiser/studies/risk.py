"""This module checks probabilistic constraints, and finds the designs that balance cost against risk."""

import math
from dataclasses import dataclass

from optimiser.params import Goal, Search
from optimiser.search.control.pacing import Schedule
from optimiser.solve import GRACE, Result, solve
from twin.recourse.estimation.assessing import assess, default_samples
from twin.recourse.estimation.assessment import Assessment
from twin.recourse.evaluator import Evaluator, RecourseEvaluator
from twin.recourse.statistics import Estimate
from twin.runtime.stopping import Clock, keeping_best

FRONTIER_ITERATIONS = 10
FRONTIER_STEPS = 3  # that share the time limit: a search for each extreme, and then the estimate
DISTINCT = 1e-4  # share of CVaR that a dearer design must save to be on the frontier


@dataclass(frozen=True)
class Limit:
    """This is a probabilistic constraint, with the share that fresh scenarios show for it."""

    name: str
    limit: float
    observed: Estimate

    @property
    def met(self) -> bool:
        return self.observed.mean <= self.limit


def check_limits(goal: Goal, assessment: Assessment) -> list[Limit]:
    """Return each probabilistic constraint that the goal sets, with how the assessed layout does on it."""
    limits = []
    if goal.max_outsourcing is not None:
        may_lose_sales = assessment.problem.objective.counts_revenue
        name = "periods that outsource or lose sales" if may_lose_sales else "periods that outsource"
        limits.append(Limit(name, goal.max_outsourcing, assessment.periods_outsourcing))
    if goal.max_diverted is not None:
        name = "customers served outside their regular sites"
        limits.append(Limit(name, goal.max_diverted, assessment.customers_diverted))
    return limits


def frontier(result: Result, search: Search, evaluator: Evaluator) -> list[Assessment]:
    """Return the elite layouts that no other beats on both mean and CVaR, best mean first, on fresh scenarios.

    The elite of one objective lie close together, so short searches for the mean alone and for CVaR alone add theirs.
    """
    problem = result.assessment.problem.given
    if search.time_limit:
        search = search.changed(time_limit=search.time_limit / FRONTIER_STEPS)
    short_search = search.changed(iterations=FRONTIER_ITERATIONS, starts=1, samples=2, tune_safety_stock=False)
    plans = [result.assessment.plan, *result.elite]
    searched_weight = result.goal.cvar_weight if result.goal.objective == "cvar" else 0.0
    for weight in (0.0, 1.0):
        if weight != searched_weight:
            goal = result.goal.changed(objective="cvar", cvar_weight=weight)
            plans += solve(problem, short_search, goal=goal, evaluator=evaluator).elite
    with keeping_best():
        clock = Clock(search.time_limit or math.inf, GRACE)
        schedule = Schedule.of(evaluator, RecourseEvaluator(problem.compiled), search)
        wanted = search.samples or default_samples(problem, evaluator)
        scenario_count = schedule.final_scenarios(wanted, 2 * clock.limit / len(plans))
        best, *others = assess(problem, plans, schedule.evaluator, scenario_count, search.seed, clock)
    feasible = [other for other in others if all(constraint.met for constraint in other.flow_results)]
    return _undominated([best, *feasible], result.goal.cvar_level)


def _undominated(designs: list[Assessment], cvar_level: float) -> list[Assessment]:
    """Go from the best mean to the worst, and keep each design whose CVaR is distinctly better than the last kept."""
    first, *rest = sorted(designs, key=lambda design: design.net_cost.mean)
    kept = [first]
    for design in rest:
        to_beat = kept[-1].cvar(cvar_level)
        improvement = design.problem.objective.sign * (to_beat - design.cvar(cvar_level))
        if improvement > DISTINCT * abs(to_beat):
            kept.append(design)
    return kept
