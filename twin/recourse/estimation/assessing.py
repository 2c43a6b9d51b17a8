"""Assessing layouts: on all that can happen where that can be listed, and otherwise on fresh samples."""

import sys
import time
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from scenarios.base.arrays import Floats
from scenarios.base.progress import phase
from scenarios.design.fixing import fix_prices_and_demand
from scenarios.design.layout import Layout
from scenarios.design.open_network import OpenNetwork
from scenarios.design.plan import Plan
from scenarios.design.problem import Problem
from scenarios.uncertainty.sampler import TiltedBatch
from scenarios.uncertainty.sampling import MIN_BATCHES, Sample, batch_plan
from twin.recourse.estimation.assessment import Assessment
from twin.recourse.estimation.calibrated import CalibratedEvaluator, listable_cases
from twin.recourse.estimation.evidence import Evidence, EvidenceCollector
from twin.recourse.evaluator import (
    Evaluator,
    RecourseEvaluator,
    Simulator,
    check_evaluator,
    is_plain_recourse,
    unweighted_sample,
)
from twin.recourse.outcomes import COST, Outcomes
from twin.runtime.stopping import Clock
from twin.runtime.threads import cores, in_threads

MOST_SCENARIOS = 10_000  # in an estimate whose size was not given
LEAST_SCENARIOS = 200
DEFAULT_WORK = 10_000_000  # scenarios times rows on the flow kernel
SMALL_BATCH = 200_000  # scenarios times rows; a larger batch keeps all cores busy by itself


class _Batches(NamedTuple):
    """A sample is drawn as `count` independent batches, each with `size` equally likely scenarios."""

    size: int
    count: int  # type: ignore[assignment]


def evaluate(
    problem: Problem, layout: Layout, *, samples: int | None = None, seed: int = 0, evaluator: Evaluator | None = None
) -> Assessment:
    """Assess a layout exactly where its cases can be listed, as a history's can.

    Otherwise use samples that no search uses: 10,000 scenarios unless the network or evaluator is slow.
    """
    problem = problem.given
    evaluator = evaluator or RecourseEvaluator(problem.compiled)
    return assess(problem, [Plan.of(problem, layout)], evaluator, samples, seed)[0]


def assess(
    problem: Problem,
    plans: Sequence[Plan],
    evaluator: Evaluator,
    samples: int | None,
    seed: int,
    clock: Clock | None = None,
    most_cases: int = sys.maxsize,
) -> list[Assessment]:
    """Assess several plans, exactly or on the same streamed batches. `clock` can end the batches after the second."""
    data = problem.compiled
    check_evaluator(evaluator, data)
    evaluator = for_estimates(problem, evaluator)
    most_cases = min(listable_cases(problem, evaluator.slowdown), most_cases)
    assessed: dict[Plan, Assessment] = {}
    to_sample = []
    for plan in dict.fromkeys(plans):
        cases = data.sampler.every_case(plan.sites, most_cases) if evaluator.exact_recourse else None
        if not cases:
            to_sample.append(plan)
            continue
        with phase("Evaluating every case"):
            outcomes = evaluator.evaluate(plan, cases)
        evidence = Evidence(cases.weights(plan.sites), batches=0)
        assessed[plan] = _assessment(problem, plan, evaluator, [outcomes], len(cases), evidence)
    if to_sample:
        scenarios = samples or default_samples(problem, evaluator)
        batches = _Batches(*batch_plan(scenarios, data.row_count, evaluator.horizon))
        assessed |= _sampled(problem, to_sample, evaluator, batches, seed, clock)
    return [assessed[plan] for plan in plans]


def assess_like(model: Assessment, problem: Problem, plan: Plan, evaluator: Evaluator) -> Assessment:
    """Assess a plan on the same samples as `model`, so that their difference is paired."""
    cases = problem.compiled.sampler.every_case(plan.sites, listable_cases(problem, evaluator.slowdown))
    if model.exact or (cases and evaluator.exact_recourse):
        return assess(problem, [plan], evaluator, None, model.seed)[0]
    batches = _Batches(len(model.costs) // model.batches, model.batches)
    return _sampled(problem, [plan], for_estimates(problem, evaluator), batches, model.seed, None)[plan]


def weighed_flows(assessment: Assessment) -> Floats | None:
    """Return the mean of a solver's `flows` over the very scenarios of an assessment, or None if it is the twin's.

    Solvers add up flows without weights, so each scenario's demand and capacity are scaled by its weight instead.
    """
    if assessment.weighed is None:
        return None
    problem = assessment.problem
    plan = assessment.plan
    count = assessment.batches
    sampler = problem.given.compiled.sampler
    demand_factor = problem.fixing.factor if problem.fixing else 1.0
    recourse = RecourseEvaluator(problem.compiled).recourse
    network = replace(problem.compiled.open_plan(plan), mix=assessment.mix)
    start = recourse.starting_duals(network, problem.compiled.demand.mean)

    def flows_of_batch(number: int) -> Floats:
        sample = sampler.every_case(plan.sites, sys.maxsize) if assessment.exact else None
        if sample is None:
            size = len(assessment.costs) // count
            sample = sampler.importance_batch(size, assessment.seed, "assessment", number).sample
        scale = assessment.weights.reshape(count, -1, 1)[number] * len(assessment.weights)
        all_up = np.ones((1, problem.compiled.facility_count))
        availability = all_up if sample.availability is None else sample.availability
        scaled = Sample(
            sample.demand * demand_factor * scale, availability=availability * scale, cost_factor=sample.cost_factor
        )
        flows = network.blank_flows()
        recourse.solve(network, scaled, start, flows)
        return flows / len(assessment.weights)

    with phase("Adding up the flows"):
        groups = (range(first, min(first + cores(), count)) for first in range(0, count, cores()))
        return np.asarray(sum(flows for group in groups for flows in in_threads(flows_of_batch, group)))


def _sampled(
    problem: Problem, plans: list[Plan], evaluator: Evaluator, batches: _Batches, seed: int, clock: Clock | None
) -> dict[Plan, Assessment]:
    """Assess plans by sampling. The recourse gets importance sampling; the twin, whose periods form runs, does not."""
    data = problem.compiled
    is_weighted = evaluator.exact_recourse and evaluator.horizon == 1
    collectors = {plan: EvidenceCollector(data, _network(problem, plan, evaluator)) for plan in plans if is_weighted}
    outcomes: dict[Plan, list[Outcomes]] = {plan: [] for plan in plans}
    batch_is_small = batches.size * data.row_count <= SMALL_BATCH or evaluator.slowdown > 1
    at_once = cores() if batch_is_small and is_plain_recourse(evaluator) else 1
    run = in_threads if at_once > 1 else map

    def evaluate_batch(number: int) -> tuple[TiltedBatch | None, list[Outcomes]]:
        if is_weighted:
            batch = data.sampler.importance_batch(batches.size, seed, "assessment", number)
            return batch, [evaluator.evaluate(plan, batch.sample) for plan in plans]
        sample = unweighted_sample(evaluator, data, plans, batches.size, seed, "assessment", number)
        return None, [evaluator.evaluate(plan, sample) for plan in plans]

    began = time.perf_counter()
    with phase("Estimating the cost, periods", batches.count * batches.size) as estimating:
        for first in range(0, batches.count, at_once):
            numbers = range(first, min(first + at_once, batches.count))
            for batch, of_each_plan in run(evaluate_batch, numbers):
                for plan, of_plan in zip(plans, of_each_plan, strict=True):
                    outcomes[plan].append(of_plan)
                    if batch:
                        collectors[plan].add(batch)
                estimating.advance(batches.size)
            seconds_a_round = (time.perf_counter() - began) * at_once / numbers.stop
            if clock and numbers.stop >= 2 and clock.remaining < seconds_a_round:
                break
    evidence = {plan: collector.evidence() for plan, collector in collectors.items()}
    return {
        plan: _assessment(problem, plan, evaluator, outcomes[plan], batches.size, evidence.get(plan), seed)
        for plan in plans
    }


def _network(problem: Problem, plan: Plan, evaluator: Evaluator) -> OpenNetwork:
    """Return the plan's open network, with the evaluator's own mix if it has one."""
    return evaluator.network_of(plan) if is_plain_recourse(evaluator) else problem.compiled.open_plan(plan)


def for_estimates(problem: Problem, evaluator: Evaluator) -> Evaluator:
    """Return the evaluator for reported figures: a recourse is counted and calibrated, and any other stays as it is."""
    if not is_plain_recourse(evaluator) or isinstance(evaluator, CalibratedEvaluator):
        return evaluator
    return CalibratedEvaluator(problem, evaluator.recourse)


def _assessment(
    problem: Problem,
    plan: Plan,
    evaluator: Evaluator,
    batches: list[Outcomes],
    unweighted_count: int,
    evidence: Evidence | None,
    seed: int = 0,
) -> Assessment:
    """Return the assessment of these batches, each of which begins with so many equally likely scenarios."""
    for batch in batches:
        if batch.revenue is not None:  # turn the profit shortfall into the cost that is paid
            batch.totals[:, COST] += batch.revenue - problem.compiled.revenue_ceiling
    every = Outcomes.joined(batches)
    least_half_width, warnings = evaluator.review(plan, every, seed) if isinstance(evaluator, Simulator) else (0.0, [])
    return Assessment(
        problem=fix_prices_and_demand(problem, plan),
        plan=plan,
        outcomes=Outcomes.joined([batch.take(slice(unweighted_count)) for batch in batches]),
        batches=len(batches),
        weighed=(every, evidence) if evidence else None,
        least_half_width=least_half_width,
        warnings=warnings,
        mix=evaluator.network_of(plan).mix if is_plain_recourse(evaluator) else None,
        seed=seed,
    )


def default_samples(problem: Problem, evaluator: Evaluator) -> int:
    """Return the number of scenarios in a final estimate, which falls with the work that each one takes."""
    most = MOST_SCENARIOS if evaluator.exact_recourse else MIN_BATCHES * evaluator.horizon
    return min(most, max(LEAST_SCENARIOS, DEFAULT_WORK // (len(problem.demand.mean) * evaluator.slowdown)))
