"""The evaluator's score of a plan, on common random numbers."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from optimiser.search.control.spec import Score, SearchSpec
from scenarios.design.features import COUPLING
from scenarios.design.plan import Plan
from scenarios.uncertainty.sampling import Sample

LEAST_SCENARIOS = 32
EXACT_EFFORT = 8  # listing every case may take this many times the sample's size


class Scorer:
    """This scores a plan on every case if there are few enough, and otherwise on one sample that stays the same.

    The twin is too slow for large samples, so the recourse is its control variate. Its score is the recourse's score on
    a large sample, plus what the twin costs above the recourse on a small one.

    Attributes:
        scenarios, size: the size of a sample for the flow kernel, and for the evaluator.
    """

    def __init__(self, spec: SearchSpec, scenarios: int, label: str) -> None:
        evaluator = spec.evaluator
        self.spec = spec
        self.scenarios = scenarios
        self.label = label
        self.size = min(max(LEAST_SCENARIOS, scenarios // evaluator.slowdown), spec.most_scenarios)
        self.is_weighted = evaluator.exact_recourse and evaluator.horizon == 1
        has_chance_constraints = spec.goal.max_outsourcing is not None or spec.goal.max_diverted is not None
        self.uses_control = not (evaluator.exact_recourse or has_chance_constraints)

    @cached_property
    def sample(self) -> Sample:
        draw = self.spec.sample if self.is_weighted else self.spec.unweighted_sample
        return draw(self.size, self.label)

    @cached_property
    def _large_control(self) -> Sample:
        return self.spec.sample(
            max(self.scenarios // self.spec.recourse_evaluator.slowdown, self.size), f"{self.label} control"
        )

    @cached_property
    def _small_control(self) -> Sample:
        return self.spec.stand_in(self.sample)

    def value(self, plan: Plan) -> float:
        return self.score(plan).value

    def score(self, plan: Plan) -> Score:
        spec = self.spec
        most_cases = min(EXACT_EFFORT * self.size, spec.most_scenarios)
        cases = spec.data.sampler.every_case(plan.sites, most_cases) if self.is_weighted else None
        sample = cases or self.sample
        outcomes = spec.evaluator.evaluate(plan, sample)
        above_control = 0.0
        if self.uses_control:
            score = spec.score(plan, self._large_control, spec.recourse_evaluator.evaluate(plan, self._large_control))
            above_control = float(
                np.mean(outcomes.cost - spec.recourse_evaluator.evaluate(plan, self._small_control).cost)
            )
        else:
            if spec.data.features & COUPLING and not spec.evaluator.exact_recourse:
                # Only the recourse can tell whether a plan is able to keep the constraints.
                outcomes = replace(
                    outcomes, penalty=spec.recourse_evaluator.evaluate(plan, self._large_control).penalty
                )
            score = spec.score(plan, sample, outcomes)
        # The inner loops add an estimate of holding cost to the fixed costs, and a simulated cost has the real one.
        counted_twice = float((spec.data.fixed_cost - spec.given.fixed_cost)[plan.sites].sum())
        return replace(score, value=score.value + above_control - counted_twice)
