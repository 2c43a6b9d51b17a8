"""Evaluators: what says how much a plan costs in sampled periods."""

import math
from abc import abstractmethod
from collections.abc import Sequence
from typing import Protocol, TypeGuard

import numpy as np

from scenarios.base.arrays import Floats
from scenarios.base.errors import InputError
from scenarios.design.compiled import Compiled, Feature, OpenNetwork, first_supporting
from scenarios.design.layout import Plan
from scenarios.design.problem import Problem
from scenarios.uncertainty.sampling import Sample
from twin.recourse.chain_flow import UpstreamRecourse
from twin.recourse.flow import FlowRecourse
from twin.recourse.lp import HighsRecourse
from twin.recourse.outcomes import Outcomes
from twin.recourse.solver import Recourse, recourse_solvers
from twin.recourse.trade import Trading


class Evaluator(Protocol):
    """Says what a plan costs in sampled periods.

    Attributes:
        slowdown: roughly how many times slower than the flow kernel; sample sizes shrink with it.
        horizon: periods that belong together; sample sizes are multiples of it.
        exact_recourse: whether it solves the recourse model, whose bounds then hold for it.

    One that reads a sample's `availability` and `cost_factor` says so with `reads_site_states = True`.
    """

    slowdown: int
    horizon: int = 1
    exact_recourse: bool = True

    def evaluate(self, plan: Plan, sample: Sample) -> Outcomes: ...

    def outlook(self, sample: Sample) -> Sample:
        """The sample with the demand and capacity that this evaluator's world would give it."""
        return sample


class Simulator(Evaluator):
    """An evaluator with a world of its own, which the recourse can only approximate."""

    exact_recourse = False

    @property
    @abstractmethod
    def typical(self) -> Compiled:
        """The problem at the world's mean costs and capacities."""

    @abstractmethod
    def stand_in(self, sample: Sample) -> Sample:
        """Periods on which the recourse of `typical` costs about what the sample does in the world."""

    @abstractmethod
    def carries_over(self, plans: Sequence[Plan]) -> bool:
        """Whether, for one of the plans, a period bears on the next."""

    @abstractmethod
    def review(self, plan: Plan, outcomes: Outcomes, seed: int) -> tuple[float, list[str]]:
        """The least half-width for an interval of the outcomes' cost, and what to know before trusting it."""


def plain_periods(
    evaluator: Evaluator, data: Compiled, plans: Sequence[Plan], count: int, seed: int, *labels: object
) -> Sample:
    """Equally likely periods. Stratified ones would spare a run its bad streaks, so they are used only apart."""
    linked = isinstance(evaluator, Simulator) and evaluator.carries_over(plans)
    return (data.sampler.independent if linked else data.sampler.plain)(count, seed, *labels)


def is_plain_recourse(evaluator: Evaluator) -> TypeGuard["RecourseEvaluator"]:
    """Whether it only calls a recourse solver, and so keeps no state that matters."""
    return type(evaluator).evaluate is RecourseEvaluator.evaluate


def check_evaluator(evaluator: Evaluator, data: Compiled) -> None:
    if Feature.CHAIN in data.features and not isinstance(evaluator, RecourseEvaluator | Simulator):
        raise InputError(
            "options",
            f"{type(evaluator).__name__} cannot handle a supply chain, service levels or profit",
            "Use a built-in one.",
        )
    if data.risky_sites and not getattr(evaluator, "reads_site_states", False):
        cause = f"{type(evaluator).__name__} would ignore the sites' failures and random costs"
        raise InputError("options", cause, "Have it read `availability` and `cost_factor`, and set reads_site_states.")


def fastest_recourse(data: Compiled) -> Recourse:
    """The fastest registered solver that supports the problem; of equals, the one registered first."""
    solvers = sorted(recourse_solvers.entries.values(), key=lambda solver: solver.slowdown)
    return fitted_to(data, first_supporting("the recourse solvers", solvers, data.as_costs)())


def fitted_to(data: Compiled, recourse: Recourse) -> Recourse:
    """The solver, inside one for service levels and prices if there are any. Refuses one that lacks a feature."""
    solver = solver_of(recourse)
    first_supporting(type(solver).__name__, [type(solver)], data.as_costs)
    return solver if data.as_costs is data else Trading(solver)


def solver_of(recourse: Recourse) -> Recourse:
    return recourse.inner if isinstance(recourse, Trading) else recourse


class RecourseEvaluator(Evaluator):
    """Exact recourse by one solver, by default the fastest, started from the duals of mean demand."""

    reads_site_states = True

    def __init__(self, data: Compiled, recourse: Recourse | None = None) -> None:
        self.data = data
        self.recourse = fitted_to(data, recourse) if recourse else fastest_recourse(data)
        self.slowdown = max(math.ceil(self.recourse.slowdown), 1)
        self._starts: dict[Plan, Floats] = {}  # of the latest plans, which are often evaluated batch after batch

    def network_of(self, plan: Plan) -> OpenNetwork:
        return self.data.open(plan.sites, plan.regular)

    def evaluate(
        self, plan: Plan, sample: Sample, start_price: Floats | None = None, flows: Floats | None = None
    ) -> Outcomes:
        network = self.network_of(plan)
        start = self._starts.get(plan) if start_price is None else start_price
        if start is None:
            start = self.recourse.starting_duals(network, self.data.demand.mean)
            self._starts = dict([*list(self._starts.items())[-1:], (plan, start)])
        return self.recourse.solve(network, sample, start, flows)

    def mean_flows(self, plan: Plan, sample: Sample) -> Floats:
        """Mean units on each lane: customers by open sites, then a last column for outsourcing."""
        flows = np.zeros((len(plan.regular), len(plan.sites) + 1))
        self.evaluate(plan, sample, flows=flows)
        return flows / len(sample)


class FlowEvaluator(RecourseEvaluator):
    """Exact recourse by the compiled kernel."""

    slowdown = int(FlowRecourse.slowdown)

    def __init__(self, problem: Problem, threads: int | None = None) -> None:
        kernel = first_supporting("the flow kernels", [FlowRecourse, UpstreamRecourse], problem.compiled.as_costs)
        super().__init__(problem.compiled, kernel(threads))
        self.problem = problem
        self.threads = threads


class HighsEvaluator(RecourseEvaluator):
    """Exact recourse by HiGHS."""

    slowdown = int(HighsRecourse.slowdown)

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem.compiled, HighsRecourse())
        self.problem = problem
