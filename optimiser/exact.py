"""Solving the deterministic model or the extensive form with HiGHS."""

from dataclasses import dataclass

import highspy
import numpy as np
from pydantic import Field

from optimiser.mip.formulation import ExtensiveForm, count_nonzeros, useful_lanes, without_choice_to_outsource
from optimiser.search.params import Search
from optimiser.search.stopping import Clock, Observer
from optimiser.solve import solve
from scenarios.base.arrays import Floats
from scenarios.base.errors import InputError
from scenarios.base.params import Params
from scenarios.design.layout import Layout
from scenarios.design.problem import Problem
from scenarios.uncertainty.sampling import Sample, draw
from twin.recourse.assessment import Assessment, assess
from twin.recourse.flow import FlowEvaluator

BYTES_PER_NONZERO = 800  # HiGHS keeps several copies of the matrix
MAX_BYTES = 8 << 30


class Exact(Params):
    """How the exact model is solved. With certain demand there is one scenario, whatever `scenarios` says."""

    scenarios: int = Field(default=200, ge=1)
    time_limit: float = Field(default=300.0, gt=0)
    seed: int = Field(default=0, ge=0)
    samples: int | None = Field(default=None, ge=2, le=10_000_000)
    warm_start: bool = True


@dataclass(frozen=True)
class ExactResult:
    """`objective` and `bound` are of the sampled model; `assessment` prices the layout on fresh samples."""

    layout: Layout
    assessment: Assessment
    status: str
    objective: float
    bound: float
    scenarios: int
    seconds: float

    @property
    def gap_percent(self) -> float:
        return 100 * max(0.0, self.objective - self.bound) / self.objective if self.objective else 0.0


def solve_exact(problem: Problem, exact: Exact | None = None, *, observer: Observer | None = None) -> ExactResult:
    """Solve to optimality or to the time limit, starting from the SimILS layout."""
    exact = exact or Exact()
    scenarios = 1 if problem.certain else exact.scenarios
    _check_size(problem, scenarios)
    demand = draw(problem.demand, scenarios, exact.seed, "extensive form").demand
    strict = problem.settings.policy == "strict"
    if strict:
        _check_strict(problem, demand)
    clock, plans, relaxed = Clock(exact.time_limit), [], without_choice_to_outsource(problem)
    if exact.warm_start:
        search = Search(seed=exact.seed, time_limit=min(exact.time_limit / 5, 10), samples=2)
        start = solve(relaxed, search, observer=observer)
        plans.append(start.assessment.plan)
        if start.stop_reason == "interrupted":
            clock.interrupt.set()
    with clock.catching_interrupt():
        model = ExtensiveForm(problem, demand)
        for plan in plans:
            model.start_from(plan)
        plans = [*filter(None, [model.run(clock)]), *plans]
    status = model.solver.getModelStatus()
    pricing = FlowEvaluator(relaxed)
    priced = [(plan, pricing.evaluate(plan, Sample(demand))) for plan in plans]
    costs = {
        plan: plan.fixed_cost(problem.network) + float(outcomes.cost.mean())
        for plan, outcomes in priced
        if not (strict and np.any(outcomes.outsourced_units > 1e-7 * outcomes.demand))
    }
    if not costs:
        raise _no_solution(problem, status == highspy.HighsModelStatus.kInfeasible)
    best = min(costs, key=costs.__getitem__)
    optimal = status == highspy.HighsModelStatus.kOptimal
    return ExactResult(
        layout=best.layout(problem),
        seconds=clock.seconds,
        assessment=assess(problem, [best], FlowEvaluator(problem), exact.samples, exact.seed)[0],
        status="optimal" if optimal else "interrupted" if clock.interrupt.is_set() else "time limit",
        objective=costs[best],
        bound=float(np.clip(model.solver.getInfo().mip_dual_bound, 0, costs[best])),
        scenarios=scenarios,
    )


def _check_size(problem: Problem, scenarios: int) -> None:
    needed = count_nonzeros(problem, scenarios) * BYTES_PER_NONZERO
    if needed > MAX_BYTES:
        fitting = scenarios * MAX_BYTES // needed
        raise InputError(
            problem.network.name,
            f"the model with {scenarios} scenarios needs about {needed / 2**30:.0f} GiB; the limit is 8",
            f"Use --scenarios {fitting} or fewer, or `optimise --certify`." if fitting else "Use `optimise --certify`.",
        )


def _check_strict(problem: Problem, demand: Floats) -> None:
    network, limit = problem.network, problem.settings.max_regular
    fix = "Add capacity, or choose --policy outsource or reassign."
    if (peak := demand.sum(axis=1).max()) > problem.greatest_capacity:
        cause = f"total demand reaches {peak:,.6g} but total capacity is {problem.greatest_capacity:,.6g}"
        raise InputError(network.name, f"strict is infeasible: {cause}", fix)
    capacities = np.sort(np.where(useful_lanes(problem), network.capacity, 0.0), axis=1)
    reach, most = capacities[:, ::-1][:, :limit].sum(axis=1), demand.max(axis=0)
    if (most > reach).any():
        i = int((most - reach).argmax())
        cause = f"customer '{network.customers[i]}' needs up to {most[i]:,.6g} but its {limit} largest sites hold"
        raise InputError(network.name, f"strict is infeasible: {cause} {reach[i]:,.6g}", f"Raise --max-regular. {fix}")


def _no_solution(problem: Problem, proven: bool) -> InputError:
    if proven:
        cause = "strict is infeasible: each customer fits on its own, but no choice of regular sites fits them all"
        return InputError(problem.network.name, cause, "Raise --max-regular, or choose another --policy.")
    return InputError(problem.network.name, "no feasible layout was found in time", "Raise --time-limit.")
