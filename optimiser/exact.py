"""Solving the deterministic model or the extensive form with HiGHS."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from optimiser.mip.formulation import UNSERVED, Solved, useful_lanes
from optimiser.mip.trade_form import form_for
from optimiser.params import Exact, Search
from optimiser.promises import Unmet, check_reachable
from optimiser.search.compilation import compile_kernels
from optimiser.search.monitor import Observer
from optimiser.solve import GRACE, solve
from scenarios.base.errors import Cancelled, InputError, RunError
from scenarios.base.presenting import Presentable
from scenarios.base.progress import note, phase
from scenarios.design.compiled import Compiled
from scenarios.design.layout import Layout, Plan
from scenarios.design.problem import Problem, derived_gamma
from scenarios.design.settling import unsettled
from scenarios.uncertainty.sampling import Sample, stream
from twin.recourse.assessing import assess
from twin.recourse.assessment import Assessment
from twin.recourse.evaluator import RecourseEvaluator
from twin.recourse.statistics import profit_gap
from twin.runtime.stopping import Clock, keeping_best

BYTES_PER_NONZERO = 800  # HiGHS keeps several copies of the matrix
MAX_BYTES = 8 << 30
WHOLE_NONZEROS = 200_000  # up to which every case is modelled, unless a number of scenarios was given
OVERFITTED = 5e-4  # share of cost
START_SHARE, START_SECONDS = 0.2, 10.0  # the most of the time limit that the starting search gets
SHORTFALL_MARKUP = 100  # on the derived γ, at which nothing that can be shipped is outsourced
AGREEMENT = 1e-5  # share of cost by which HiGHS's figures may differ from the recourse solver's


@dataclass(frozen=True)
class ExactResult(Presentable):
    """`objective` and `bound` are of the sampled model, and `assessment` is on fresh samples.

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
    exact, problem, data = exact or Exact(), problem.given, problem.given.compiled
    form = form_for(data)
    most = exact.scenarios
    if "scenarios" not in exact.supplied:
        most = max(most, WHOLE_NONZEROS // max(form.count_nonzeros(data, 1), 1))
    sample = data.sampler.every_case(np.flatnonzero(data.may_open), most)
    _check_size(problem, len(sample) if sample else exact.scenarios)
    sample = sample or _scenarios(data, exact)
    _check_size(problem, len(sample))
    if data.strict and not problem.network.chain:
        _check_strict(problem, sample)
    relaxed = _without_choice_to_outsource(problem)
    hindsight = RecourseEvaluator(relaxed.compiled)
    compile_kernels(hindsight.recourse, data)
    check_reachable(relaxed, hindsight.recourse)
    costs: dict[Plan, float] = {}

    def consider(plan: Plan) -> None:
        outcomes = hindsight.evaluate(plan, sample)
        if not (outcomes.penalty or (data.strict and np.any(outcomes.outsourced_units > UNSERVED * outcomes.demand))):
            costs[plan] = plan.fixed_cost(problem.network) + float(sample.weights(plan.sites) @ outcomes.cost)

    with keeping_best():
        clock = Clock(exact.time_limit)
        start = None
        unmet = None
        if exact.warm_start:
            search = Search(seed=exact.seed, time_limit=min(START_SHARE * exact.time_limit, START_SECONDS), samples=2)
            try:
                found = solve(relaxed, search, observer=observer).assessment
                consider(start := unsettled(found.problem, found.plan)[1])
            except Unmet as error:
                unmet = error
            if keep and start and costs:
                keep(start.layout(problem))
        solved = Solved("interrupted", None, None)
        if not clock.stop.is_set():
            with phase("Building the model"):
                model = form(data, sample)
                if start:
                    model.start_from(start, hindsight)
            solved = model.run(clock)
        if solved.plan:
            consider(solved.plan)
        if not costs and start and data.as_costs is not data and not (sample.exhaustive or data.strict):
            note(
                f"No layout was found that meets the service levels in these {len(sample)} scenarios, so this "
                "is the search's."
            )
            outcomes = hindsight.evaluate(start, sample)
            solved = Solved("no layout", None, None)
            costs[start] = start.fixed_cost(problem.network) + float(sample.weights(start.sites) @ outcomes.cost)
        if not costs:
            raise unmet or _no_solution(problem, solved.status)
        best = min(reversed(costs), key=costs.__getitem__)
        seconds = clock.seconds
        plans = [best] if sample.exhaustive else [best, *costs]
        assessment, *others = assess(
            problem, plans, RecourseEvaluator(data), exact.samples, exact.seed, Clock(grace=GRACE)
        )
        for other in others:
            if (loss := other.saving_over(assessment)).interval[0] > OVERFITTED * other.cost.mean:
                worse = (
                    f"earns {loss.mean:,.6g} less" if other.profit else f"costs {loss.mean / other.cost.mean:.2%} more"
                )
                note(
                    f"The best layout for these {len(sample)} scenarios really {worse} than the search's. "
                    "Raise --scenarios, or use `optimise --certify`."
                )
    status, bound = _verified(solved, costs[best])
    figures = (data.ceiling - costs[best], data.ceiling - bound) if problem.settings.profit else (costs[best], bound)
    return ExactResult(best.layout(problem), assessment, status, *figures, len(sample), seconds, sample.exhaustive)


def _scenarios(data: Compiled, exact: Exact) -> Sample:
    """Weighted to see the tail, except under `strict`, which would then have to serve the rarest of periods."""
    if data.strict:
        return data.sampler.plain(exact.scenarios, exact.seed, "extensive form")
    rng = stream(exact.seed, "extensive form")
    periods = data.sampler.weighted_demand(exact.scenarios, rng)
    return data.sampler.with_sites(periods, exact.scenarios, rng, tilted=False)


def _without_choice_to_outsource(problem: Problem) -> Problem:
    """Under `strict`, the problem whose recourse outsources only what cannot be shipped at all."""
    if not problem.compiled.strict:
        return problem
    if chain := problem.network.chain:
        problem = replace(problem, network=replace(problem.network, chain=chain.without_own_outsourcing()))
    return problem.changed(policy="outsource", gamma=SHORTFALL_MARKUP * derived_gamma(problem.network))


def _verified(solved: Solved, cost: float) -> tuple[str, float]:
    """HiGHS's status and bound, as far as they agree with a layout known to cost `cost`. With no bound, 0 is one."""
    if solved.status == "infeasible" or (solved.bound or 0) > cost * (1 + AGREEMENT):
        return "numerical trouble", 0.0
    bound = float(np.clip(solved.bound or 0, 0, cost))
    proven = bound >= cost * (1 - AGREEMENT)
    return "numerical trouble" if solved.status == "optimal" and not proven else solved.status, bound


def _check_size(problem: Problem, scenarios: int) -> None:
    needed = form_for(problem.compiled).count_nonzeros(problem.compiled, scenarios) * BYTES_PER_NONZERO
    if needed > MAX_BYTES:
        fitting = scenarios * MAX_BYTES // needed
        raise InputError(
            problem.network.name,
            f"the model with {scenarios} scenarios needs about {needed / 2**30:.0f} GiB; the limit is 8",
            f"Use --scenarios {fitting} or fewer, or `optimise --certify`." if fitting else "Use `optimise --certify`.",
        )


def _check_strict(problem: Problem, sample: Sample) -> None:
    network = problem.network
    limit = problem.settings.max_regular
    demand = sample.demand
    fix = "Add capacity, or choose --policy outsource or reassign."
    if (peak := demand.sum(axis=1).max()) > problem.greatest_capacity:
        cause = f"total demand reaches {peak:,.6g} but total capacity is {problem.greatest_capacity:,.6g}"
        raise InputError(network.name, f"strict is infeasible: {cause}", fix)
    if sample.availability is not None:
        left = sample.capacities(network.capacity, np.arange(len(network.sites)))[:, problem.may_open].sum(axis=1)
        if np.any(left < demand.sum(axis=1)):
            raise InputError(network.name, "strict is infeasible: failures can leave too little capacity", fix)
    capacities = np.sort(np.where(useful_lanes(problem.compiled), network.capacity, 0.0), axis=1)
    reach = capacities[:, ::-1][:, :limit].sum(axis=1)
    most = demand.max(axis=0)
    if (most > reach).any():
        i = int((most - reach).argmax())
        _check_radius(problem, i, most[i])
        cause = f"customer '{network.customers[i]}' needs up to {most[i]:,.6g} but its {limit} largest sites hold"
        raise InputError(network.name, f"strict is infeasible: {cause} {reach[i]:,.6g}", f"Raise --max-regular. {fix}")


def _check_radius(problem: Problem, i: int, needed: float) -> None:
    """Name the greatest distance if it, and not R, is what keeps a customer from enough capacity."""
    network = problem.network
    longest = problem.settings.max_distance
    usable = np.isfinite(network.unit_cost[i]) & problem.may_open
    within = network.capacity[usable & np.isfinite(problem.lane_cost[i])].sum()
    if longest is not None and network.distance is not None and within < needed <= network.capacity[usable].sum():
        order = np.flatnonzero(usable)[np.argsort(network.distance[i, usable])]
        enough = network.distance[i, order[np.searchsorted(network.capacity[order].cumsum(), needed)]]
        cause = (
            f"customer '{network.customers[i]}' needs up to {needed:,.6g}, but the sites within the greatest distance"
        )
        fix = f"Raise --max-distance to at least {enough:,.6g}, or choose another --policy."
        raise InputError(network.name, f"strict is infeasible: {cause} of {longest:g} hold {within:,.6g}", fix)


def _no_solution(problem: Problem, status: str) -> BaseException:
    name = problem.network.name
    if status == "interrupted":
        return Cancelled()
    if status == "infeasible" and problem.settings.trades:
        cause = "no layout meets the service levels" if problem.settings.service else "no layout reaches every customer"
        return InputError(name, f"{cause} in these scenarios", "Relax --service, --max-open or --policy.")
    if status == "infeasible" and problem.compiled.strict and problem.network.chain:
        cause = "strict is infeasible: no layout gets all goods through the lanes, limits and regular sites"
        return InputError(name, cause, "Choose another --policy, which shows how much must be outsourced.")
    if status == "infeasible" and problem.compiled.strict:
        cause = "strict is infeasible: each customer fits on its own, but no choice of regular sites fits them all"
        limits = "--max-regular" if problem.settings.max_distance is None else "--max-distance or --max-regular"
        return InputError(name, cause, f"Raise {limits}, or choose another --policy.")
    if status == "time limit":
        return InputError(name, "no feasible layout was found in time", "Raise --time-limit.")
    return RunError(f"HiGHS ended without a usable layout for {name} ({status}). Try fewer --scenarios, or `optimise`.")
