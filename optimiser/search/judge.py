"""The evaluator's score of a plan, on a sample that stays the same."""

import numpy as np

from optimiser.search.params import Goal
from scenarios.design.layout import Plan
from scenarios.design.problem import Problem
from scenarios.uncertainty.sampling import Sample, draw
from twin.recourse.evaluator import Evaluator
from twin.recourse.flow import FlowEvaluator


def search_sample(problem: Problem, evaluator: Evaluator, periods: int, seed: int, label: str) -> Sample:
    """About `periods` periods from a stream that no reported figure uses."""
    size = 1 if problem.certain and evaluator.exact_recourse else -(-periods // evaluator.horizon) * evaluator.horizon
    return draw(problem.demand, size, seed, "search", label)


class Judge:
    """The twin is too slow for large samples, so it uses the recourse as a control variate.

    Its score is the recourse score of a large sample, plus what the twin costs above the recourse on a small one.
    """

    def __init__(self, problem: Problem, goal: Goal, evaluator: Evaluator, periods: int, seed: int, label: str) -> None:
        self.problem, self.goal, self.evaluator = problem, goal, evaluator
        self.sample = search_sample(problem, evaluator, max(32, periods // evaluator.slowdown), seed, label)
        self.control: tuple[Sample, Sample] | None = None
        if not evaluator.exact_recourse and goal.max_outsourcing is None and goal.max_diverted is None:
            large = search_sample(problem, evaluator, periods, seed, label + " control")
            self.control = evaluator.outlook(large), evaluator.outlook(self.sample)

    def score(self, plan: Plan) -> float:
        fixed, outcomes = plan.fixed_cost(self.problem.network), self.evaluator.evaluate(plan, self.sample)
        if self.control is None:
            return self.goal.score(fixed, outcomes, len(plan.regular))
        large, small = (FlowEvaluator(self.problem).evaluate(plan, sample) for sample in self.control)
        return self.goal.score(fixed, large, len(plan.regular)) + float(np.mean(outcomes.cost - small.cost))
