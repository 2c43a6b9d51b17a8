"""This module runs the experiments behind the paper's Tables 2-6 and Figures 2-4."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from optimiser.exact import solve_exact
from optimiser.params import Budget, Exact, Search
from optimiser.search.control.monitor import StopReason
from optimiser.solve import Result, solve
from scenarios.base.arrays import Floats
from scenarios.base.errors import Cancelled
from scenarios.design.plan import Plan
from scenarios.design.problem import Problem
from scenarios.model.network import Network
from scenarios.model.settings import DEFAULT_KAPPA
from scenarios.uncertainty.sampling import draw
from twin.recourse.estimation.assessing import assess
from twin.recourse.evaluator import RecourseEvaluator
from twin.recourse.highs import Ending
from twin.runtime.executors import Executor, run_tasks

POLICIES = ("outsource", "reassign")
KAPPAS = (0.1, 0.2, 0.3, 0.4)
FLOW_SCENARIOS = 1_000  # sampled to count the lanes in use
GROWTH_SCENARIOS = 2_000  # sampled for each κ
ROUNDING_TOLERANCE = 1e-10  # share of cost
SOLVER_TOLERANCE = 1e-4  # share of cost: the gap at which solvers stop by default
EXACT_UP_TO = 50  # customers; the paper, too, solves only the small instances exactly


class Deterministic(NamedTuple):
    """This is the result for one instance and policy at certain demand. Checkpoints store its fields in order."""

    cost: float
    tightness: float
    open_sites: int
    non_regular_share: float


class Stochastic(NamedTuple):
    """This is the result for one instance and policy at uncertain demand. Checkpoints store its fields in order.

    Attributes:
        costs: for each layout, its cost in each sampled scenario.
        growth: for each layout, the percentage by which its cost at each of KAPPAS exceeds that at κ = 0.
        needed: the `needed_assignments` if cost may rise only by rounding.
        worth_having: the same if it may rise by as much as a solver's usual gap.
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
    """A reproduction holds the results of all the experiments, keyed by instance and policy."""

    budget: Budget
    networks: dict[str, Network]
    deterministic: dict[tuple[str, str], Deterministic]
    stochastic: dict[tuple[str, str], Stochastic]


def is_solved_exactly(network: Network) -> bool:
    return len(network.customers) <= EXACT_UP_TO


def reproduce(
    networks: dict[str, Network], uncertain: Sequence[str], budget: Budget, executor: Executor
) -> Reproduction:
    """Solve every network at κ = 0, and those named in `uncertain` at κ = 0.2, under both policies."""
    cases = [(name, policy, 0.0) for name in networks for policy in POLICIES]
    cases += [(name, policy, DEFAULT_KAPPA) for name in networks if name in uncertain for policy in POLICIES]
    items = [(networks[name], policy, kappa) for name, policy, kappa in cases]
    done = Reproduction(budget, networks, {}, {})
    rows = run_tasks("Cases", executor, _run_case, budget, items)
    for (name, policy, kappa), row in zip(cases, rows, strict=True):
        table: dict[tuple[str, str], Any] = done.stochastic if kappa else done.deterministic
        table[name, policy] = row
    return done


def _run_case(budget: Budget, case: tuple[Network, str, float]) -> Deterministic | Stochastic:
    network, policy, kappa = case
    problem = Problem.of(network, policy=policy, kappa=kappa)
    result = solve(problem, Search(seed=budget.seed, time_limit=budget.time_limit))
    if result.stop_reason == StopReason.INTERRUPTED:
        raise Cancelled
    best = result.assessment
    if kappa:
        return _stochastic(problem, result, budget)
    return Deterministic(best.cost.mean, best.tightness, len(best.plan.sites), best.shares["non_regular"])


def _stochastic(problem: Problem, result: Result, budget: Budget) -> Stochastic:
    """Set the search's layout against the one for mean demand and, on a small instance, the extensive form's."""
    best = result.assessment
    layouts = {"deterministic": result.baseline, "SimILS": result.assessment}
    growth = {name: _growth(problem, assessed.plan, budget.seed) for name, assessed in layouts.items()}
    exact_cost = exact_gap = np.nan
    if is_solved_exactly(problem.network):
        exact = solve_exact(
            problem, Exact(scenarios=budget.scenarios, time_limit=budget.exact_time_limit, seed=budget.seed)
        )
        if exact.status == Ending.INTERRUPTED:
            raise Cancelled
        layouts["exact"] = exact.assessment
        exact_cost = exact.assessment.cost.mean
        exact_gap = exact.gap_percent
    sample = draw(problem.demand, FLOW_SCENARIOS, budget.seed, "flows")
    lane_flows = RecourseEvaluator(problem.compiled).mean_flows(best.plan, sample)[:, :-1]
    return Stochastic(
        cost=best.cost.mean,
        half_width=best.cost.half_width,
        seconds_to_best=result.seconds_to_best,
        lanes_used=int((best.plan.regular & (lane_flows > 0)).sum()),
        periods_outsourcing=best.periods_outsourcing.mean,
        exact_cost=exact_cost,
        exact_gap_percent=exact_gap,
        costs={name: assessed.costs.astype(np.float32) for name, assessed in layouts.items()},
        growth=growth,
        needed=needed_assignments(problem, best.plan, budget.seed, ROUNDING_TOLERANCE),
        worth_having=needed_assignments(problem, best.plan, budget.seed, SOLVER_TOLERANCE),
    )


def needed_assignments(problem: Problem, plan: Plan, seed: int, tolerance: float) -> int:
    """Count the regular assignments that remain after dropping all that raise cost by less than `tolerance` in all.

    The least used are tried first.
    """
    evaluator = RecourseEvaluator(problem.compiled)
    sample = draw(problem.demand, FLOW_SCENARIOS, seed, "flows")
    flows = evaluator.mean_flows(plan, sample)[:, :-1]
    regular = plan.regular & (flows > 0)
    fixed = plan.fixed_cost(problem.network)

    def cost() -> float:
        return fixed + float(evaluator.evaluate(Plan(plan.sites, regular), sample).cost.mean())

    highest_cost = cost() * (1 + tolerance)
    least_used_first = np.argwhere(regular)[np.argsort(flows[regular], kind="stable")]
    for customer, site in least_used_first.tolist():
        if regular[customer].sum() > 1:
            regular[customer, site] = False
            if cost() > highest_cost:
                regular[customer, site] = True
    return int(regular.sum())


def _growth(problem: Problem, plan: Plan, seed: int) -> list[float]:
    """Return the percentage by which the plan's cost at each of KAPPAS exceeds its cost at certain demand."""

    def cost_at(kappa: float) -> float:
        varied = problem.changed(kappa=kappa)
        [assessment] = assess(varied, [plan], RecourseEvaluator(varied.compiled), GROWTH_SCENARIOS, seed)
        return assessment.cost.mean

    certain = cost_at(0)
    return [100 * (cost_at(kappa) / certain - 1) for kappa in KAPPAS]
