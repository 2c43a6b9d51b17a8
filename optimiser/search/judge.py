"""What a search is asked to do, and the evaluator's score of a plan on a sample that stays the same."""

import sys
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from optimiser.params import Goal, Search
from optimiser.search.parts import Parts
from scenarios.base.arrays import Floats
from scenarios.design.compiled import Compiled
from scenarios.design.layout import Plan
from scenarios.uncertainty.sampling import Sample, stream
from twin.recourse.evaluator import Evaluator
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
    """What one start works from. `most_periods` is what the time limit allows in one call of the evaluator."""

    parts: Parts
    search: Search
    goal: Goal
    evaluator: Evaluator
    most_periods: int = sys.maxsize

    def relaxed_to(self, data: Compiled) -> "Brief":
        """Least mean recourse cost on a simpler problem."""
        parts = self.parts.on(data)
        return Brief(parts, self.search, Goal(), parts.hindsight)

    def rng(self, label: str) -> np.random.Generator:
        """A stream that no reported figure uses."""
        return stream(self.search.seed, "search", label)

    def plain_sample(self, periods: int, label: str) -> Sample:
        """About `periods` equally likely periods, as the evaluator can take them."""
        data, horizon = self.parts.data, self.evaluator.horizon
        size = 1 if data.certain and self.evaluator.exact_recourse else -(-periods // horizon) * horizon
        return data.sampler.plain(size, self.search.seed, "search", label)

    def sample(self, periods: int, label: str) -> Sample:
        """About `periods` periods for the recourse: weighted to see the tail, unless a world's events need a run."""
        if self.has_events:
            return self.evaluator.outlook(self.plain_sample(periods, label))
        sampler, rng = self.parts.data.sampler, self.rng(label)
        return sampler.with_sites(sampler.weighted_demand(periods, rng), periods, rng)

    @cached_property
    def has_events(self) -> bool:
        probe = self.plain_sample(1, "probe")
        return self.evaluator.outlook(probe) is not probe

    def score(self, plan: Plan, sample: Sample, outcomes: Outcomes, cautious: bool = True) -> Score:
        """A score that is to serve as a bound must not be `cautious`, which keeps a margin on the goal's limits."""
        fixed_cost, weight = float(self.parts.data.fixed_cost[plan.sites].sum()), sample.weights(plan.sites)
        value = self.goal.score(fixed_cost, outcomes, len(plan.regular), weight, sample.exhaustive or not cautious)
        return Score(value, 0.0 if sample.exhaustive else weight * (outcomes.cost - weight @ outcomes.cost))


class Judge:
    """Scores a plan on every case if there are few enough, and otherwise on one sample.

    The twin is too slow for large samples, so it uses the recourse as a control variate. Its score is the recourse
    score of a large sample, plus what the twin costs above the recourse on a small one.
    """

    def __init__(self, brief: Brief, periods: int, label: str) -> None:
        self.brief, self.periods, self.label = brief, periods, label
        evaluator, goal = brief.evaluator, brief.goal
        self.size = min(max(LEAST_VERDICT_PERIODS, periods // evaluator.slowdown), brief.most_periods)
        self.weighs = evaluator.exact_recourse and evaluator.horizon == 1
        self.controlled = not evaluator.exact_recourse and goal.max_outsourcing is None and goal.max_diverted is None

    @cached_property
    def sample(self) -> Sample:
        return (self.brief.sample if self.weighs else self.brief.plain_sample)(self.size, self.label)

    @cached_property
    def _control(self) -> tuple[Sample, Sample]:
        return self.brief.sample(self.periods, f"{self.label} control"), self.brief.evaluator.outlook(self.sample)

    def score(self, plan: Plan) -> float:
        return self.weigh(plan).value

    def weigh(self, plan: Plan) -> Score:
        brief, most = self.brief, min(EXACT_EFFORT * self.size, self.brief.most_periods)
        sample = (brief.parts.data.sampler.every_case(plan.sites, most) if self.weighs else None) or self.sample
        outcomes = brief.evaluator.evaluate(plan, sample)
        if not self.controlled:
            return brief.score(plan, sample, outcomes)
        large, small = (brief.parts.hindsight.evaluate(plan, one) for one in self._control)
        score = brief.score(plan, self._control[0], large)
        return replace(score, value=score.value + float(np.mean(outcomes.cost - small.cost)))
