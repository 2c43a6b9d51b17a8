"""Solving the deterministic model or the extensive form with HiGHS."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from optimiser import strict
from optimiser.feasibility import Unmet, check_reachable
from optimiser.mip.formulation import UNSERVED, ExtensiveForm, Solved
from optimiser.params import Exact, Search
from optimiser.search.compilation import compile_kernels
from optimiser.search.control.monitor import Observer
from optimiser.solve import GRACE, solve
from scenarios.base.errors import Cancelled, InputError, RunError
from scenarios.base.presenting import Presentable
from scenarios.base.progress import note, phase
from scenarios.design.features import COUPLING
from scenarios.design.layout import Layout
from scenarios.design.plan import Plan
from scenarios.design.problem import Problem
from scenarios.uncertainty.sampling import Sample, stream
from twin.recourse.estimation.assessing import assess
from twin.recourse.estimation.assessment import Assessment
from twin.recourse.evaluator import RecourseEvaluator
from twin.recourse.highs import Ending
from twin.recourse.statistics import profit_gap
from twin.runtime.stopping import Clock, keeping_best

BYTES_PER_NONZERO = 800  # HiGHS keeps several copies of the matrix
MAX_BYTES = 8 << 30
EVERY_CASE_NONZEROS = 200_000  # up to which every case is modelled, unless a number of scenarios was given
OVERFITTED = 5e-4  # the share of cost by which the model's best layout must really be worse to earn a note
START_SHARE = 0.2  # the starting search gets at most this share of the time limit ...
START_SECONDS = 10.0  # ... and at most this long
AGREEMENT = 1e-5  # the share of cost by which HiGHS's figures may differ from the recourse solver's

# These are the statuses of a result beyond the endings of HiGHS.
NO_LAYOUT = "no layout"
NUMERICAL_TROUBLE = "numerical trouble"


@dataclass(frozen=True)
class ExactResult(Presentable):
    """This is the model's best layout, with its `objective` and `bound` there, and its `assessment` on fresh samples.

    `bound` is 0 where HiGHS gave none that can be trusted. With `every_case`, the model is the problem itself.
    Under profit both are profits, and the bound is an upper one.
    """

    layout: Layout
    assessment: Assessment
    status: str
    objective: float
    bound: float
    scenarios: int
    seconds: float
    every_case: bool = False

    @property
    def gap_percent(self) -> float:
        if self.assessment.profit is not None:
            return profit_gap(self.objective, self.bound)
        return 100 * max(0.0, self.objective - self.bound) / self.objective if self.objective else 0.0


def solve_exact(
    problem: Problem,
    exact: Exact | None = None,
    *,
    observer: Observer | None = None,
    keep: Callable[[Layout], object] | None = None,
) -> ExactResult:
    """Solve to optimality or to the time limit, starting from the SimILS layout, which is also given to `keep`."""
    exact = exact or Exact()
    problem = problem.given
    data = problem.compiled
    sample = _model_sample(problem, exact)
    strict.check_capacities(problem, sample)
    searchable = strict.with_outsourcing_as_last_resort(problem)
    recourse_evaluator = RecourseEvaluator(searchable.compiled)
    compile_kernels(recourse_evaluator.recourse, data)
    check_reachable(searchable, recourse_evaluator.recourse)
    candidates = _Candidates(recourse_evaluator, sample, data.strict)
    with keeping_best():
        clock = Clock(exact.time_limit)
        start = None
        unmet = None
        if exact.warm_start:
            search = Search(seed=exact.seed, time_limit=min(START_SHARE * exact.time_limit, START_SECONDS), samples=2)
            try:
                start = solve(searchable, search, observer=observer).assessment.plan
            except Unmet as error:
                unmet = error
            if start and candidates.add(start) and keep:
                keep(start.layout(problem))
        solved = _run_highs(problem, sample, start, recourse_evaluator, clock)
        if solved.plan:
            candidates.add(solved.plan)
        if not candidates.costs and start and data.features & COUPLING and not (sample.exhaustive or data.strict):
            note(
                f"No layout was found that meets {_flow_limits(problem)} in these {len(sample)} scenarios, so this "
                "is the search's."
            )
            solved = Solved(NO_LAYOUT, None, None)
            candidates.add(start, even_if_infeasible=True)
        if not candidates.costs:
            raise unmet or _no_solution(problem, solved.status)
        seconds = clock.seconds
        best = candidates.best
        plans = [best] if sample.exhaustive else [best, *candidates.costs]
        evaluator = RecourseEvaluator(data)
        assessment, *others = assess(problem, plans, evaluator, exact.samples, exact.seed, Clock(grace=GRACE))
        _note_overfitting(assessment, others, len(sample))
    status, bound = _verified(solved, candidates.costs[best])
    return ExactResult(
        layout=best.layout(problem),
        assessment=assessment,
        status=str(status),
        objective=data.objective_value(candidates.costs[best]),
        bound=data.objective_value(bound),
        scenarios=len(sample),
        seconds=seconds,
        every_case=sample.exhaustive,
    )


class _Candidates:
    """These are the feasible plans that were found, with their costs on the model's sample by the recourse solver."""

    def __init__(self, recourse_evaluator: RecourseEvaluator, sample: Sample, must_ship_all: bool) -> None:
        self.recourse_evaluator = recourse_evaluator
        self.sample = sample
        self.must_ship_all = must_ship_all
        self.costs: dict[Plan, float] = {}

    def add(self, plan: Plan, even_if_infeasible: bool = False) -> bool:
        """Keep the plan if it is feasible, and return whether it is."""
        outcomes = self.recourse_evaluator.evaluate(plan, self.sample)
        leaves_demand = self.must_ship_all and np.any(outcomes.outsourced_units > UNSERVED * outcomes.demand)
        is_feasible = not (outcomes.penalty or leaves_demand)
        if is_feasible or even_if_infeasible:
            fixed_cost = float(self.recourse_evaluator.data.fixed_cost[plan.sites].sum())
            self.costs[plan] = fixed_cost + float(self.sample.weights(plan.sites) @ outcomes.cost)
        return is_feasible

    @property
    def best(self) -> Plan:
        """Return the cheapest plan, and of equals the latest."""
        return min(reversed(self.costs), key=self.costs.__getitem__)


def _model_sample(problem: Problem, exact: Exact) -> Sample:
    """Return every case if there are few enough, and otherwise sampled scenarios.

    Those are weighted to see the tail, except under `strict`, which would then have to serve the rarest of scenarios.
    """
    data = problem.compiled
    most_cases = exact.scenarios
    if "scenarios" not in exact.supplied:
        most_cases = max(most_cases, EVERY_CASE_NONZEROS // max(ExtensiveForm.count_nonzeros(data, 1), 1))
    sample = data.sampler.every_case(np.flatnonzero(data.may_open), most_cases)
    if sample is None:
        _check_size(problem, exact.scenarios)
        if data.strict:
            sample = data.sampler.plain(exact.scenarios, exact.seed, "extensive form")
        else:
            rng = stream(exact.seed, "extensive form")
            demand = data.sampler.weighted_demand(exact.scenarios, rng)
            sample = data.sampler.with_site_states(demand, exact.scenarios, rng, tilted=False)
    _check_size(problem, len(sample))
    return sample


def _check_size(problem: Problem, scenarios: int) -> None:
    needed = ExtensiveForm.count_nonzeros(problem.compiled, scenarios) * BYTES_PER_NONZERO
    if needed > MAX_BYTES:
        fitting = scenarios * MAX_BYTES // needed
        raise InputError(
            problem.network.name,
            f"the model with {scenarios} scenarios needs about {needed / 2**30:.0f} GiB; the limit is 8",
            f"Use --scenarios {fitting} or fewer, or `optimise --certify`." if fitting else "Use `optimise --certify`.",
        )


def _run_highs(
    problem: Problem, sample: Sample, start: Plan | None, recourse_evaluator: RecourseEvaluator, clock: Clock
) -> Solved:
    if clock.stop.is_set():
        return Solved(Ending.INTERRUPTED, None, None)
    with phase("Building the model"):
        model = ExtensiveForm(problem.compiled, sample)
        if start:
            model.start_from(start, recourse_evaluator)
    return model.run(clock)


def _note_overfitting(best: Assessment, others: list[Assessment], scenarios: int) -> None:
    """Say so if the model's best layout is clearly worse on fresh samples than the search's."""
    for other in others:
        loss = other.saving_over(best)
        if loss.interval[0] > OVERFITTED * other.cost.mean:
            worse = f"earns {loss.mean:,.6g} less" if other.profit else f"costs {loss.mean / other.cost.mean:.2%} more"
            note(
                f"The best layout for these {scenarios} scenarios really {worse} than the search's. "
                "Raise --scenarios, or use `optimise --certify`."
            )


def _verified(solved: Solved, cost: float) -> tuple[str, float]:
    """Return HiGHS's status and bound, as far as they agree with a layout of this cost. With no bound, 0 is one."""
    if solved.status == Ending.INFEASIBLE or (solved.bound or 0) > cost * (1 + AGREEMENT):
        return NUMERICAL_TROUBLE, 0.0
    bound = float(np.clip(solved.bound or 0, 0, cost))
    if solved.status == Ending.OPTIMAL and bound < cost * (1 - AGREEMENT):
        return NUMERICAL_TROUBLE, bound
    return solved.status, bound


def _flow_limits(problem: Problem) -> str:
    """Return the words for the problem's flow constraints."""
    return "the limits on flow" if problem.additions.flow_constraints else "the service levels"


def _no_solution(problem: Problem, status: str) -> BaseException:
    """Return the error that says why HiGHS ended without a layout."""
    name = problem.network.name
    data = problem.compiled
    if status == Ending.INTERRUPTED:
        return Cancelled()
    if status == Ending.TIME_LIMIT:
        return InputError(name, "no feasible layout was found in time", "Raise --time-limit.")
    if status == Ending.INFEASIBLE and data.features & COUPLING:
        aim = f"meets {_flow_limits(problem)}" if data.flow_constraints else "reaches every customer"
        limits = "those limits" if problem.additions.flow_constraints else "--service"
        return InputError(name, f"no layout {aim} in these scenarios", f"Relax {limits}, --max-open or --policy.")
    if status == Ending.INFEASIBLE and data.strict:
        return strict.infeasibility(problem)
    return RunError(f"HiGHS ended without a usable layout for {name} ({status}). Try fewer --scenarios, or `optimise`.")
