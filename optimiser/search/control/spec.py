"""What a search is asked to do, and the samples that follow from that."""

import sys
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from optimiser.params import Goal, Search
from optimiser.search.regular.constrained import regular_search
from optimiser.search.regular.search import RegularSearch
from scenarios.base.arrays import Floats
from scenarios.base.errors import InputError
from scenarios.design.compiled import Compiled
from scenarios.design.features import Feature
from scenarios.design.plan import Opening, Plan
from scenarios.uncertainty.sampling import Sample, stream
from twin.recourse.constrained import ConstrainedRecourse
from twin.recourse.evaluator import Evaluator, RecourseEvaluator, Simulator, unweighted_sample
from twin.recourse.outcomes import Outcomes
from twin.runtime.stopping import Clock


@dataclass(frozen=True)
class Score:
    """A score is a plan's value of the goal on a sample. `influence` is each scenario's part in its sampling error."""

    value: float
    influence: Floats | float

    def error_against(self, other: "Score") -> float:
        """Return the standard error of the difference from a score on the same sample."""
        return float(np.linalg.norm(self.influence - other.influence))


@dataclass(frozen=True)
class SearchSpec:
    """The search specification is all that one start of the search works from.

    Attributes:
        recourse: the solver of the inner loops, with the problem. If the evaluator is a simulator, that is the problem
            at the simulation's mean costs and capacities.
        evaluator: what has the last word on a plan.
        given: the problem itself.
        most_scenarios: how many the time limit allows in one call of the evaluator.
    """

    recourse: ConstrainedRecourse
    search: Search
    goal: Goal
    evaluator: Evaluator
    given: Compiled
    most_scenarios: int = sys.maxsize

    @classmethod
    def of(
        cls,
        recourse: ConstrainedRecourse,
        search: Search,
        goal: Goal,
        evaluator: Evaluator,
        most_scenarios: int = sys.maxsize,
    ) -> "SearchSpec":
        inner = recourse.on(evaluator.typical) if isinstance(evaluator, Simulator) else recourse
        return cls(inner, search, goal, evaluator, recourse.data, most_scenarios)

    @property
    def data(self) -> Compiled:
        return self.recourse.data

    @cached_property
    def recourse_evaluator(self) -> RecourseEvaluator:
        """Return the evaluator that solves the recourse with the inner loops' solver."""
        return RecourseEvaluator(self.data, self.recourse)

    def at_mean_demand(self) -> "SearchSpec":
        """Return the search of a planner who knows nothing of uncertainty or events."""
        return self.relaxed_to(self.given.at_mean_demand())

    def relaxed_to(self, data: Compiled) -> "SearchSpec":
        """Return the search for the least mean recourse cost of a simpler problem."""
        evaluator = RecourseEvaluator(data, self.recourse)
        return SearchSpec(evaluator.recourse, self.search, Goal(), evaluator, data)

    def regular_search(self, opening: Opening, sample: Sample, clock: Clock) -> RegularSearch:
        return regular_search(self.recourse, self.goal, opening, sample, clock)

    def rng(self, label: str) -> np.random.Generator:
        """Return a random stream that no reported figure uses."""
        return stream(self.search.seed, "search", label)

    def _whole_runs(self, scenarios: int) -> int:
        """Return the number of scenarios rounded up to whole runs of the evaluator, or 1 if all are the same."""
        horizon = self.evaluator.horizon
        return 1 if self.data.certain and self.evaluator.exact_recourse else -(-scenarios // horizon) * horizon

    def unweighted_sample(self, scenarios: int, label: str) -> Sample:
        """Return about so many equally likely scenarios, as the evaluator can take them."""
        count = self._whole_runs(scenarios)
        return unweighted_sample(self.evaluator, self.data, [], count, self.search.seed, "search", label)

    def sample(self, scenarios: int, label: str) -> Sample:
        """Return about so many scenarios for the recourse. Without events, they are weighted to see the tail."""
        sampler = self.data.sampler
        if self.has_events:
            return self.stand_in(sampler.plain(self._whole_runs(scenarios), self.search.seed, "search", label))
        rng = self.rng(label)
        return sampler.with_site_states(sampler.weighted_demand(scenarios, rng), scenarios, rng)

    def stand_in(self, sample: Sample) -> Sample:
        """Return the evaluator's scenarios as the recourse should see them."""
        evaluator = self.evaluator
        seen = evaluator.stand_in(sample) if isinstance(evaluator, Simulator) else evaluator.outlook(sample)
        if seen.cost_factor is not None and Feature.RANDOM_COSTS not in self.recourse.handles:
            cause = f"{type(self.recourse.solver).__name__} cannot handle costs that change"
            raise InputError("options", cause, "Use another solver.")
        return seen

    @cached_property
    def has_events(self) -> bool:
        """Return whether the evaluator changes the problem's scenarios by events or operations of its own."""
        if isinstance(self.evaluator, Simulator) and self.evaluator.is_misjudged:
            return True
        probe = self.data.sampler.plain(self._whole_runs(1), 0, "probe")
        return self.stand_in(probe) is not probe

    def score(self, plan: Plan, sample: Sample, outcomes: Outcomes, cautious: bool = True) -> Score:
        """Return the plan's score. A `cautious` one keeps a margin on the goal's limits, and so is no lower bound."""
        fixed_cost = float(self.data.fixed_cost[plan.sites].sum())
        weight = sample.weights(plan.sites)
        value = self.goal.score(fixed_cost, outcomes, len(plan.regular), weight, sample.exhaustive or not cautious)
        return Score(value, 0.0 if sample.exhaustive else weight * (outcomes.cost - weight @ outcomes.cost))
