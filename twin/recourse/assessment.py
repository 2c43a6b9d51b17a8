"""Assessing a layout on fresh samples."""

import time
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from scenarios.base.arrays import Floats
from scenarios.base.progress import phase
from scenarios.design.layout import Layout, Plan
from scenarios.design.problem import Problem
from scenarios.uncertainty.sampling import MIN_BATCHES, batches
from twin.recourse.evaluator import Evaluator, RecourseEvaluator
from twin.recourse.outcomes import Outcomes
from twin.recourse.statistics import Estimate, cvar, share
from twin.runtime.stopping import Clock

MOST_PERIODS, LEAST_PERIODS = 10_000, 200  # by default
DEFAULT_WORK = 10_000_000  # periods times customers on the flow kernel


@dataclass(frozen=True, eq=False)
class Assessment:
    """What a layout costs per period. Intervals come from `batches` independent, equal batches."""

    problem: Problem
    plan: Plan
    outcomes: Outcomes
    batches: int

    @property
    def costs(self) -> Floats:
        """Total cost of each sampled period."""
        return self.plan.fixed_cost(self.problem.network) + self.outcomes.cost

    def estimate(self, per_period: Floats) -> Estimate:
        return Estimate.of(per_period.reshape(self.batches, -1).mean(axis=1))

    @property
    def cost(self) -> Estimate:
        return self.estimate(self.costs)

    @property
    def sd(self) -> float:
        return float((self.costs - self.costs[0]).std(ddof=1))

    def quantile(self, level: float) -> float:
        return float(np.quantile(self.costs, level))

    def cvar(self, level: float = 0.95) -> float:
        return cvar(self.costs, level)

    def saving_over(self, other: "Assessment") -> Estimate:
        """Paired with `other`, which must have been made on the same samples."""
        return self.estimate(other.costs - self.costs)

    @property
    def components(self) -> dict[str, float]:
        """Mean cost by component. Under the twin, `regular` includes any holding and backorder cost."""
        overflow = float(self.outcomes.overflow_cost.mean())
        outsourced = float(self.outcomes.outsourced_cost.mean())
        return {
            "fixed": self.plan.fixed_cost(self.problem.network),
            "regular": float(self.outcomes.cost.mean()) - overflow - outsourced,
            "non_regular": overflow,
            "outsourced": outsourced,
        }

    @property
    def shares(self) -> dict[str, float]:
        """Share of units by channel."""
        total, overflow = self.outcomes.demand.sum(), self.outcomes.overflow_units.sum()
        return {
            "regular": share(self.outcomes.load.sum() - overflow, total),
            "non_regular": share(overflow, total),
            "outsourced": share(self.outcomes.outsourced_units.sum(), total),
        }

    @property
    def periods_outsourcing(self) -> Estimate:
        return self.estimate((self.outcomes.outsourced_units > 0).astype(float))

    @property
    def customers_diverted(self) -> Estimate:
        """Share of customers served, at least in part, outside their regular sites in a period."""
        return self.estimate(self.outcomes.diverted / len(self.problem.network.customers))

    @property
    def capacity(self) -> Floats:
        return self.problem.network.capacity[self.plan.sites]

    @property
    def utilisation(self) -> dict[str, float]:
        rows = zip(
            self.plan.site_ids(self.problem.network), self.outcomes.load.mean(axis=0), self.capacity, strict=True
        )
        return {site: share(load, capacity) for site, load, capacity in rows}

    @property
    def tightness(self) -> float:
        """Mean demand over open capacity."""
        return share(self.problem.demand.mean.sum(), self.capacity.sum())


def evaluate(
    problem: Problem, layout: Layout, *, samples: int | None = None, seed: int = 0, evaluator: Evaluator | None = None
) -> Assessment:
    """Assess a layout on samples that no search uses: 10,000 unless the network or evaluator is slow."""
    evaluator = evaluator or RecourseEvaluator(problem.compiled)
    return assess(problem, [Plan.of(problem, layout)], evaluator, samples, seed)[0]


def assess(
    problem: Problem,
    plans: Sequence[Plan],
    evaluator: Evaluator,
    samples: int | None,
    seed: int,
    clock: Clock | None = None,
) -> list[Assessment]:
    """Assess several plans on the same streamed batches. After two, one that `clock` has no time for ends them."""
    parts: dict[Plan, list[Outcomes]] = {plan: [] for plan in plans}
    wanted = batches(
        problem.demand, samples or default_samples(problem, evaluator), seed, "assessment", evaluator.horizon
    )
    began = time.perf_counter()
    with phase("Estimating the cost, periods", wanted.count * wanted.size) as estimating:
        for finished, batch in enumerate(wanted, 1):
            for plan, done in parts.items():
                done.append(evaluator.evaluate(plan, batch))
            estimating.advance(len(batch))
            if clock and finished >= 2 and clock.remaining < (time.perf_counter() - began) / finished:
                break
    return [Assessment(problem, plan, Outcomes.joined(parts[plan]), finished) for plan in plans]


def default_samples(problem: Problem, evaluator: Evaluator) -> int:
    if problem.certain and evaluator.exact_recourse:
        return 2
    most = MOST_PERIODS if evaluator.exact_recourse else MIN_BATCHES * evaluator.horizon
    return min(most, max(LEAST_PERIODS, DEFAULT_WORK // (len(problem.network.customers) * evaluator.slowdown)))
