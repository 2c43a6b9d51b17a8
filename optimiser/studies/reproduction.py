"""The experiments behind the paper's Tables 2-6 and Figures 2-4."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from optimiser.exact import solve_exact
from optimiser.params import Budget, Exact, Search
from optimiser.solve import Result, solve
from scenarios.base.arrays import Floats
from scenarios.base.errors import Cancelled
from scenarios.design.layout import Plan
from scenarios.design.problem import Problem
from scenarios.model.network import Network
from scenarios.model.settings import DEFAULT_KAPPA
from scenarios.uncertainty.sampling import draw
from twin.recourse.assessing import assess
from twin.recourse.evaluator import RecourseEvaluator
from twin.runtime.executors import Executor, run_tasks

POLICIES = ("outsource", "reassign")
KAPPAS = (0.1, 0.2, 0.3, 0.4)
FLOW_PERIODS, GROWTH_PERIODS = 1_000, 2_000  # sampled to count the lanes in use, and for each κ
TOLERANCES = (1e-10, 1e-4)  # shares of cost: rounding, and the gap at which solvers stop by default
EXACT_UP_TO = 50  # customers; the paper, too, solves only the small instances exactly


class Deterministic(NamedTuple):
    cost: float
    tightness: float
    open_sites: int
    non_regular_share: float


class Stochastic(NamedTuple):
    """`costs` holds sampled period costs and `growth` the % change from κ = 0 at each of KAPPAS, by layout.

    `needed` and `worth_having` count regular assignments, by `needed_assignments` at each of its tolerances.
    """

    cost: float
    half_width: float
    seconds_to_best: float
    lanes_used: int
    periods_outsourcing: float
    exact_cost: float
    exact_gap_percent: float
    costs: dict[str, Floats]
    growth: dict[str, list[float]]
    needed: float = math.nan
    worth_having: float = math.nan


@dataclass(frozen=True)
class Reproduction:
    """Results by (instance, policy)."""

    budget: Budget
    networks: dict[str, Network]
    deterministic: dict[tuple[str, str], Deterministic]
    stochastic: dict[tuple[str, str], Stochastic]


def reproduce(
    networks: dict[str, Network], uncertain: Sequence[str], budget: Budget, executor: Executor
) -> Reproduction:
    """Solve every network at κ = 0, and those named in `uncertain` at κ = 0.2, under both policies."""
    cases = [(name, policy, 0.0) for name in networks for policy in POLICIES]
    cases += [(name, policy, DEFAULT_KAPPA) for name in networks if name in uncertain for policy in POLICIES]
    items = [(networks[name], policy, kappa) for name, policy, kappa in cases]
    done = Reproduction(budget, networks, {}, {})
    for (name, policy, _), row in zip(cases, run_tasks("Cases", executor, _run_case, budget, items), strict=True):
        if isinstance(row, Stochastic):
            done.stochastic[name, policy] = row
        else:
            done.deterministic[name, policy] = row
    return done


def _run_case(budget: Budget, case: tuple[Network, str, float]) -> Deterministic | Stochastic:
    network, policy, kappa = case
    problem = Problem.of(network, policy=policy, kappa=kappa)
    result = solve(problem, Search(seed=budget.seed, time_limit=budget.time_limit))
    if result.stop_reason == "interrupted":
        raise Cancelled
    best = result.assessment
    if kappa:
        return _stochastic(problem, result, budget)
    return Deterministic(best.cost.mean, best.tightness, len(best.plan.sites), best.shares["non_regular"])


def _stochastic(problem: Problem, result: Result, budget: Budget) -> Stochastic:
    best = result.assessment
    layouts = {"deterministic": result.baseline, "SimILS": result.assessment}
    growth = {name: _growth(problem, one.plan, budget.seed) for name, one in layouts.items()}
    exact_cost = exact_gap = np.nan
    if len(problem.network.customers) <= EXACT_UP_TO:
        exact = solve_exact(
            problem, Exact(scenarios=budget.scenarios, time_limit=budget.exact_time_limit, seed=budget.seed)
        )
        if exact.status == "interrupted":
            raise Cancelled
        layouts["exact"] = exact.assessment
        exact_cost = exact.assessment.cost.mean
        exact_gap = exact.gap_percent
    flows = RecourseEvaluator(problem.compiled).mean_flows(
        best.plan, draw(problem.demand, FLOW_PERIODS, budget.seed, "flows")
    )
    return Stochastic(
        best.cost.mean,
        best.cost.half_width,
        result.seconds_to_best,
        int((best.plan.regular & (flows[:, :-1] > 0)).sum()),
        best.periods_outsourcing.mean,
        exact_cost,
        exact_gap,
        {name: one.costs.astype(np.float32) for name, one in layouts.items()},
        growth,
        *(needed_assignments(problem, best.plan, budget.seed, tolerance) for tolerance in TOLERANCES),
    )


def needed_assignments(problem: Problem, plan: Plan, seed: int, tolerance: float) -> int:
    """Those left after dropping, least used first, each whose loss leaves cost within `tolerance` of what it was."""
    evaluator = RecourseEvaluator(problem.compiled)
    sample = draw(problem.demand, FLOW_PERIODS, seed, "flows")
    flows = evaluator.mean_flows(plan, sample)[:, :-1]
    regular = plan.regular & (flows > 0)
    fixed = plan.fixed_cost(problem.network)

    def cost() -> float:
        return fixed + float(evaluator.evaluate(Plan(plan.sites, regular), sample).cost.mean())

    most = cost() * (1 + tolerance)
    lanes = np.argwhere(regular)
    for i, j in lanes[np.argsort(flows[regular], kind="stable")].tolist():
        if regular[i].sum() > 1:
            regular[i, j] = False
            regular[i, j] = cost() > most
    return int(regular.sum())


def _growth(problem: Problem, plan: Plan, seed: int) -> list[float]:
    varied = [problem.changed(kappa=kappa) for kappa in (0, *KAPPAS)]
    certain, *costs = (
        assess(one, [plan], RecourseEvaluator(one.compiled), GROWTH_PERIODS, seed)[0].cost.mean for one in varied
    )
    return [100 * (cost / certain - 1) for cost in costs]
