"""Evaluators, which say how much a plan costs in the scenarios of a sample."""

import math
from abc import abstractmethod
from collections.abc import Sequence
from typing import Protocol, TypeGuard

import numpy as np

from scenarios.base.arrays import Floats
from scenarios.base.errors import InputError
from scenarios.design.compiled import Compiled
from scenarios.design.features import SUPPLY_CHAIN, TRANSPORTATION, Feature, first_supporting, in_words
from scenarios.design.open_network import OpenNetwork
from scenarios.design.plan import Plan
from scenarios.design.problem import Problem
from scenarios.uncertainty.sampling import Sample
from twin.recourse.constrained import ConstrainedRecourse
from twin.recourse.outcomes import Outcomes
from twin.recourse.solver import Recourse, recourse_solvers
from twin.recourse.solvers.flow import FlowRecourse
from twin.recourse.solvers.linear import HighsRecourse
from twin.recourse.solvers.upstream import UpstreamRecourse


class Evaluator(Protocol):
    """An evaluator says what a plan costs in each scenario of a sample.

    Attributes:
        slowdown: roughly how many times slower it is than the flow kernel. Sample sizes shrink with it.
        horizon: how many scenarios make up one run, as consecutive periods. Sample sizes are multiples of it.
        exact_recourse: whether it solves the recourse model, whose bounds then hold for it.

    One that reads a sample's `availability` and `cost_factor` says so with `reads_site_states = True`.
    """

    slowdown: int
    horizon: int = 1
    exact_recourse: bool = True

    def evaluate(self, plan: Plan, sample: Sample) -> Outcomes: ...

    def outlook(self, sample: Sample) -> Sample:
        """Return the sample with the demand and capacity that this evaluator's own events would give it.

        Plugins override this method, so it keeps its released name.
        """
        return sample


class Simulator(Evaluator):
    """A simulator is an evaluator with events and operations of its own, which the recourse can only approximate."""

    exact_recourse = False

    @property
    @abstractmethod
    def typical(self) -> Compiled:
        """Return the problem at the simulation's mean costs and capacities."""

    @property
    def is_misjudged(self) -> bool:
        """Return whether it has costs that the recourse cannot show even on the scenarios of `stand_in`."""
        return False

    def shortened(self, periods: int) -> "Simulator":
        """Return the same simulator with runs of at most so many periods, if that leaves its results as they are."""
        return self

    @abstractmethod
    def stand_in(self, sample: Sample) -> Sample:
        """Return scenarios on which the recourse of `typical` costs about what the sample does in the simulation."""

    @abstractmethod
    def carries_over(self, plans: Sequence[Plan]) -> bool:
        """Return whether, for one of the plans, a period bears on the next."""

    @abstractmethod
    def review(self, plan: Plan, outcomes: Outcomes, seed: int) -> tuple[float, list[str]]:
        """Return the least half-width for an interval of the outcomes' cost, and what to know before trusting it."""


def unweighted_sample(
    evaluator: Evaluator, data: Compiled, plans: Sequence[Plan], count: int, seed: int, *labels: object
) -> Sample:
    """Return equally likely scenarios, which are stratified unless one period bears on the next.

    Stratification would spare such a run its streaks of bad periods.
    """
    linked = isinstance(evaluator, Simulator) and evaluator.carries_over(plans)
    return (data.sampler.independent if linked else data.sampler.plain)(count, seed, *labels)


def is_plain_recourse(evaluator: Evaluator) -> TypeGuard["RecourseEvaluator"]:
    """Return whether an evaluator only calls a recourse solver, and so keeps no state that matters."""
    return type(evaluator).evaluate is RecourseEvaluator.evaluate


def check_evaluator(evaluator: Evaluator, data: Compiled) -> None:
    """Refuse an evaluator from outside the package on a problem with features that it cannot know of."""
    name = type(evaluator).__name__
    known = TRANSPORTATION | {Feature.STRICT}
    if isinstance(evaluator, RecourseEvaluator):  # a subclass has a built-in solver, but is not counted or calibrated
        known |= SUPPLY_CHAIN
    is_built_in = is_plain_recourse(evaluator) or isinstance(evaluator, Simulator)
    if not is_built_in and (unknown := data.features - known):
        raise InputError("options", f"{name} cannot handle {in_words(unknown)}", "Use a built-in one.")
    if data.risks.present and not getattr(evaluator, "reads_site_states", False):
        cause = f"{name} would ignore the sites' failures and random costs"
        raise InputError("options", cause, "Have it read `availability` and `cost_factor`, and set reads_site_states.")


def fastest_recourse(data: Compiled) -> ConstrainedRecourse:
    """Return the fastest registered solver that supports the problem; of equals, the one that was registered first."""
    solvers = sorted(recourse_solvers.entries.values(), key=lambda solver: solver.slowdown)
    return ConstrainedRecourse(data, first_supporting("the recourse solvers", solvers, data)())


class RecourseEvaluator(Evaluator):
    """This evaluates the exact recourse by one solver, by default the fastest, from the duals of mean demand."""

    reads_site_states = True

    def __init__(self, data: Compiled, recourse: Recourse | None = None) -> None:
        self.data = data
        self.recourse = ConstrainedRecourse(data, recourse) if recourse else fastest_recourse(data)
        self.slowdown = max(math.ceil(self.recourse.slowdown), 1)
        self._starts: dict[Plan, Floats] = {}  # of the last two plans, which are often evaluated batch after batch

    def network_of(self, plan: Plan) -> OpenNetwork:
        return self.data.open_plan(plan)

    def evaluate(
        self, plan: Plan, sample: Sample, start_price: Floats | None = None, flows: Floats | None = None
    ) -> Outcomes:
        """Return the plan's outcomes. `start_price` and `flows` are the `start` and `flows` of `Recourse.solve`."""
        network = self.network_of(plan)
        start = self._starts.get(plan) if start_price is None else start_price
        if start is None:
            start = self.recourse.starting_duals(network, self.data.demand.mean)
            latest = list(self._starts.items())[-1:]
            self._starts = dict([*latest, (plan, start)])
        return self.recourse.solve(network, sample, start, flows)

    def mean_flows(self, plan: Plan, sample: Sample) -> Floats:
        """Return the mean volume on each lane: rows by open facilities, then a last column for outsourcing."""
        flows = np.zeros((len(plan.regular), len(plan.sites) + 1))
        self.evaluate(plan, sample, flows=flows)
        return flows / len(sample)


class FlowEvaluator(RecourseEvaluator):
    """This evaluates the exact recourse by a compiled kernel."""

    slowdown = int(FlowRecourse.slowdown)

    def __init__(self, problem: Problem, threads: int | None = None) -> None:
        kernel = first_supporting("the flow kernels", [FlowRecourse, UpstreamRecourse], problem.compiled)
        super().__init__(problem.compiled, kernel(threads))
        self.problem = problem
        self.threads = threads


class HighsEvaluator(RecourseEvaluator):
    """This evaluates the exact recourse by HiGHS."""

    slowdown = int(HighsRecourse.slowdown)

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem.compiled, HighsRecourse())
        self.problem = problem
