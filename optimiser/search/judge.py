"""What a search is asked to do, and the evaluator's score of a plan on a sample that stays the same."""

import sys
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from optimiser.params import Goal, Search
from optimiser.search.parts import Parts
from scenarios.base.arrays import Floats
from scenarios.base.errors import InputError
from scenarios.design.compiled import Compiled, Feature
from scenarios.design.layout import Plan
from scenarios.uncertainty.sampling import Sample, stream
from twin.recourse.evaluator import Evaluator, Simulator, plain_periods, solver_of
from twin.recourse.outcomes import Outcomes

LEAST_VERDICT_PERIODS = 32
EXACT_EFFORT = 8  # times the sample's size that listing every case may take


@dataclass(frozen=True)
class Score:
    """A plan's score on a sample. `influence` is each period's part in the error of its mean cost."""

    value: float
    influence: Floats | float

    def error_against(self, other: "Score") -> float:
        """The standard error of the difference from a score on the same sample."""
        return float(np.linalg.norm(self.influence - other.influence))


@dataclass(frozen=True)
class Brief:
    """What one start works from. `most_periods` is what the time limit allows in one call of the evaluator.

    Where the evaluator has a world, `parts` are for the problem as that world typically makes it, and `given` is the
    problem itself.
    """

    parts: Parts
    search: Search
    goal: Goal
    evaluator: Evaluator
    most_periods: int = sys.maxsize
    given: Compiled | None = None

    @classmethod
    def of(cls, parts: Parts, search: Search, goal: Goal, evaluator: Evaluator, most_periods: int) -> "Brief":
        typical = parts.on(evaluator.typical) if isinstance(evaluator, Simulator) else parts
        return cls(typical, search, goal, evaluator, most_periods, parts.data)

    def at_mean_demand(self) -> "Brief":
        """As a planner sees the problem who knows nothing of uncertainty or events."""
        return self.relaxed_to((self.given or self.parts.data).at_mean_demand())

    def relaxed_to(self, data: Compiled) -> "Brief":
        """Least mean recourse cost on a simpler problem."""
        parts = self.parts.on(data)
        return Brief(parts, self.search, Goal(), parts.hindsight)

    def rng(self, label: str) -> np.random.Generator:
        """A stream that no reported figure uses."""
        return stream(self.search.seed, "search", label)

    def _size(self, periods: int) -> int:
        horizon = self.evaluator.horizon
        return 1 if self.parts.data.certain and self.evaluator.exact_recourse else -(-periods // horizon) * horizon

    def plain_sample(self, periods: int, label: str) -> Sample:
        """About `periods` equally likely periods, as the evaluator can take them."""
        return plain_periods(
            self.evaluator, self.parts.data, [], self._size(periods), self.search.seed, "search", label
        )

    def sample(self, periods: int, label: str) -> Sample:
        """About `periods` periods for the recourse: weighted to see the tail, unless a world needs whole runs."""
        sampler = self.parts.data.sampler
        rng = self.rng(label)
        if self.has_world:
            return self.stand_in(sampler.plain(self._size(periods), self.search.seed, "search", label))
        return sampler.with_sites(sampler.weighted_demand(periods, rng), periods, rng)

    def stand_in(self, sample: Sample) -> Sample:
        """The evaluator's periods as the recourse should see them."""
        evaluator = self.evaluator
        recourse = type(solver_of(self.parts.recourse))
        seen = evaluator.stand_in(sample) if isinstance(evaluator, Simulator) else evaluator.outlook(sample)
        if seen.cost_factor is not None and Feature.RANDOM_COSTS not in recourse.handles:
            raise InputError("options", f"{recourse.__name__} cannot handle costs that change", "Use another solver.")
        return seen

    @cached_property
    def has_world(self) -> bool:
        """Whether the evaluator's periods are not simply the problem's."""
        probe = self.parts.data.sampler.plain(self._size(1), 0, "probe")
        return self.stand_in(probe) is not probe

    def score(self, plan: Plan, sample: Sample, outcomes: Outcomes, cautious: bool = True) -> Score:
        """A score that is to serve as a bound must not be `cautious`, which keeps a margin on the goal's limits."""
        fixed_cost = float(self.parts.data.fixed_cost[plan.sites].sum())
        weight = sample.weights(plan.sites)
        value = self.goal.score(fixed_cost, outcomes, len(plan.regular), weight, sample.exhaustive or not cautious)
        return Score(value, 0.0 if sample.exhaustive else weight * (outcomes.cost - weight @ outcomes.cost))


class Judge:
    """Scores a plan on every case if there are few enough, and otherwise on one sample.

    The twin is too slow for large samples, so it uses the recourse as a control variate. Its score is the recourse
    score of a large sample, plus what the twin costs above the recourse on a small one.
    """

    def __init__(self, brief: Brief, periods: int, label: str) -> None:
        self.brief = brief
        self.periods = periods
        self.label = label
        evaluator = brief.evaluator
        goal = brief.goal
        self.size = min(max(LEAST_VERDICT_PERIODS, periods // evaluator.slowdown), brief.most_periods)
        self.weighs = evaluator.exact_recourse and evaluator.horizon == 1
        self.controlled = not evaluator.exact_recourse and goal.max_outsourcing is None and goal.max_diverted is None

    @cached_property
    def sample(self) -> Sample:
        return (self.brief.sample if self.weighs else self.brief.plain_sample)(self.size, self.label)

    @cached_property
    def _control(self) -> tuple[Sample, Sample]:
        return self.brief.sample(self.periods, f"{self.label} control"), self.brief.stand_in(self.sample)

    def score(self, plan: Plan) -> float:
        return self.weigh(plan).value

    def weigh(self, plan: Plan) -> Score:
        brief = self.brief
        most = min(EXACT_EFFORT * self.size, self.brief.most_periods)
        sample = (brief.parts.data.sampler.every_case(plan.sites, most) if self.weighs else None) or self.sample
        outcomes = brief.evaluator.evaluate(plan, sample)
        typical = brief.parts.data
        given = brief.given or brief.parts.data
        counted_twice = float((typical.fixed_cost - given.fixed_cost)[plan.sites].sum())
        if self.controlled:
            large, small = (brief.parts.hindsight.evaluate(plan, one) for one in self._control)
            score = brief.score(plan, self._control[0], large)
            above = float(np.mean(outcomes.cost - small.cost))
        else:
            if (
                typical.as_costs is not typical and not brief.evaluator.exact_recourse
            ):  # only the recourse sees a broken rule
                outcomes = replace(outcomes, penalty=brief.parts.hindsight.evaluate(plan, self._control[0]).penalty)
            score = brief.score(plan, sample, outcomes)
            above = 0.0
        return replace(score, value=score.value + above - counted_twice)
