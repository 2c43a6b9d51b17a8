"""Checking probabilistic constraints, and the trade between cost and risk."""

import math
from dataclasses import dataclass

from optimiser.params import Goal, Search
from optimiser.search.pacing import Schedule
from optimiser.search.parts import Parts
from optimiser.solve import GRACE, Result, solve
from scenarios.design.settling import unsettled
from twin.recourse.assessing import assess, default_samples
from twin.recourse.assessment import Assessment
from twin.recourse.evaluator import Evaluator
from twin.recourse.statistics import Estimate
from twin.runtime.stopping import Clock, keeping_best

FRONTIER_ITERATIONS = 10
DISTINCT = 1e-4  # share of CVaR that a dearer design must save to be on the frontier


@dataclass(frozen=True)
class Limit:
    """A probabilistic constraint and what fresh samples say of it."""

    name: str
    limit: float
    observed: Estimate

    @property
    def met(self) -> bool:
        return self.observed.mean <= self.limit


def check_limits(goal: Goal, assessment: Assessment) -> list[Limit]:
    limits = (
        (
            "periods that outsource" + (" or lose sales" if assessment.profit else ""),
            goal.max_outsourcing,
            assessment.periods_outsourcing,
        ),
        ("customers served outside their regular sites", goal.max_diverted, assessment.customers_diverted),
    )
    return [Limit(name, limit, observed) for name, limit, observed in limits if limit is not None]


def frontier(result: Result, search: Search, evaluator: Evaluator) -> list[Assessment]:
    """The elite layouts that no other beats on both mean and CVaR, best mean first, on fresh samples.

    A pool bred for one objective huddles round it, so short searches for the two extremes add theirs.
    """
    problem = result.assessment.problem.given
    level = result.goal.cvar_level
    search = search.changed(time_limit=search.time_limit and search.time_limit / 3)  # each search, then the estimate
    brief = search.changed(iterations=FRONTIER_ITERATIONS, starts=1, samples=2, tune_safety_stock=False)
    plans = [unsettled(result.assessment.problem, result.assessment.plan)[1], *result.elite]
    for weight in {0.0, 1.0} - {result.goal.cvar_weight if result.goal.objective == "cvar" else 0.0}:
        goal = result.goal.changed(objective="cvar", cvar_weight=weight)
        plans += solve(problem, brief, goal=goal, evaluator=evaluator).elite
    kept: list[Assessment] = []
    with keeping_best():
        clock = Clock(search.time_limit or math.inf, GRACE)
        schedule = Schedule.of(evaluator, Parts.choose(problem.compiled), search)
        periods = schedule.final_periods(
            search.samples or default_samples(problem, evaluator), 2 * clock.limit / len(plans)
        )
        assessed = assess(problem, plans, schedule.evaluator, periods, search.seed, clock)
    for one in sorted(assessed, key=lambda design: design.net_cost.mean):
        if not (one is assessed[0] or all(promise.met for promise in one.levels)):
            continue
        if not kept or one.sign * (kept[-1].cvar(level) - one.cvar(level)) > DISTINCT * abs(kept[-1].cvar(level)):
            kept.append(one)
    return kept
