"""What a search is asked to do, and the evaluator's score of a plan on a sample that stays the same."""

import sys
from dataclasses import dataclass

import numpy as np

from optimiser.params import Goal, Search
from optimiser.search.parts import Parts
from scenarios.design.compiled import Compiled
from scenarios.design.layout import Plan
from scenarios.uncertainty.sampling import Sample, draw
from twin.recourse.evaluator import Evaluator
from twin.recourse.outcomes import Outcomes

LEAST_VERDICT_PERIODS = 32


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

    def sample(self, periods: int, label: str) -> Sample:
        """About `periods` periods from a stream that no reported figure uses."""
        data, horizon = self.parts.data, self.evaluator.horizon
        size = 1 if data.certain and self.evaluator.exact_recourse else -(-periods // horizon) * horizon
        return draw(data.demand, size, self.search.seed, "search", label)

    def score(self, plan: Plan, outcomes: Outcomes) -> float:
        return self.goal.score(float(self.parts.data.fixed_cost[plan.sites].sum()), outcomes, len(plan.regular))


class Judge:
    """The twin is too slow for large samples, so it uses the recourse as a control variate.

    Its score is the recourse score of a large sample, plus what the twin costs above the recourse on a small one.
    """

    def __init__(self, brief: Brief, periods: int, label: str) -> None:
        self.brief, evaluator, goal = brief, brief.evaluator, brief.goal
        affordable = min(max(LEAST_VERDICT_PERIODS, periods // evaluator.slowdown), brief.most_periods)
        self.sample = brief.sample(affordable, label)
        self.control: tuple[Sample, Sample] | None = None
        if not evaluator.exact_recourse and goal.max_outsourcing is None and goal.max_diverted is None:
            self.control = evaluator.outlook(brief.sample(periods, label + " control")), evaluator.outlook(self.sample)

    def score(self, plan: Plan) -> float:
        outcomes = self.brief.evaluator.evaluate(plan, self.sample)
        if self.control is None:
            return self.brief.score(plan, outcomes)
        large, small = (self.brief.parts.hindsight.evaluate(plan, sample) for sample in self.control)
        return self.brief.score(plan, large) + float(np.mean(outcomes.cost - small.cost))
