"""Assessing layouts: on all that can happen where that can be listed, and otherwise on fresh samples."""

import sys
import time
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from scenarios.base.arrays import Floats
from scenarios.base.errors import InputError
from scenarios.base.progress import phase
from scenarios.design.compiled_chain import OpenChain
from scenarios.design.compiled_trade import OpenTrade
from scenarios.design.layout import Layout, Plan
from scenarios.design.problem import Problem
from scenarios.design.settling import settled
from scenarios.uncertainty.sampler import TiltedBatch
from scenarios.uncertainty.sampling import MIN_BATCHES, Sample, batch_plan
from twin.recourse.assessment import Assessment
from twin.recourse.estimating import Estimating, listable_cases
from twin.recourse.evaluator import (
    Evaluator,
    RecourseEvaluator,
    Simulator,
    check_evaluator,
    is_plain_recourse,
    plain_periods,
)
from twin.recourse.evidence import Evidence, Tally
from twin.recourse.outcomes import COST, Outcomes
from twin.runtime.stopping import Clock
from twin.runtime.threads import cores, in_threads

MOST_PERIODS, LEAST_PERIODS = 10_000, 200  # by default
DEFAULT_WORK = 10_000_000  # periods times customers on the flow kernel
SMALL_BATCH = 200_000  # demands; a larger batch keeps all cores busy by itself


def evaluate(
    problem: Problem, layout: Layout, *, samples: int | None = None, seed: int = 0, evaluator: Evaluator | None = None
) -> Assessment:
    """Assess a layout exactly where its cases can be listed, as a history's can.

    Otherwise use samples that no search uses: 10,000 periods unless the network or evaluator is slow.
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
    """Assess several plans, exactly or on the same streamed batches. `clock` can end those after the second."""
    data = problem.compiled
    check_evaluator(evaluator, data)
    evaluator = for_estimates(problem, evaluator)
    done: dict[Plan, Assessment] = {}
    if evaluator.exact_recourse:
        for plan in dict.fromkeys(plans):
            if cases := data.sampler.every_case(
                plan.sites, min(listable_cases(problem, evaluator.slowdown), most_cases)
            ):
                with phase("Evaluating every case"):
                    outcomes = evaluator.evaluate(plan, cases)
                done[plan] = _assessed(
                    problem, plan, evaluator, [outcomes], len(cases), Evidence(cases.weights(plan.sites), 0)
                )
    if rest := [plan for plan in dict.fromkeys(plans) if plan not in done]:
        periods = samples or default_samples(problem, evaluator)
        done |= _sampled(
            problem, rest, evaluator, batch_plan(periods, data.customer_count, evaluator.horizon), seed, clock
        )
    return [done[plan] for plan in plans]


def assess_like(model: Assessment, problem: Problem, plan: Plan, evaluator: Evaluator) -> Assessment:
    """On the same samples as `model`, so that their difference is paired."""
    listed = problem.compiled.sampler.every_case(plan.sites, listable_cases(problem, evaluator.slowdown))
    if model.exact or (listed and evaluator.exact_recourse):
        return assess(problem, [plan], evaluator, None, model.seed)[0]
    shape = len(model.costs) // model.batches, model.batches
    return _sampled(problem, [plan], for_estimates(problem, evaluator), shape, model.seed, None)[plan]


def weighed_flows(assessment: Assessment) -> Floats | None:
    """The mean of a solver's `flows` over the very periods on which it rests; None if it is the twin's.

    Solvers add up flows without weights, so each period's demand and capacity are scaled by its weight.
    """
    if assessment.weighed is None:
        return None
    problem = assessment.problem
    plan = assessment.plan
    count = assessment.batches
    evaluator = RecourseEvaluator(problem.compiled)
    sampler = problem.given.compiled.sampler
    network = evaluator.network_of(plan)
    factor = problem.settlement.factor if problem.settlement else 1.0
    network = replace(network, mix=assessment.mix) if isinstance(network, OpenTrade) else network
    start = evaluator.recourse.starting_duals(network, problem.compiled.demand.mean)

    def part(number: int) -> Floats:
        sample = sampler.every_case(plan.sites, sys.maxsize) if assessment.exact else None
        sample = (
            sample or sampler.with_tails(len(assessment.costs) // count, assessment.seed, "assessment", number).sample
        )
        scale = assessment.weights.reshape(count, -1, 1)[number] * len(assessment.weights)
        up = np.ones((1, len(sampler.risks.failure))) if sample.availability is None else sample.availability
        flows = network.blank_flows() if isinstance(network, OpenChain) else np.zeros_like(network.unit_cost)
        scaled = Sample(sample.demand * factor * scale, availability=up * scale, cost_factor=sample.cost_factor)
        evaluator.recourse.solve(network, scaled, start, flows)
        return flows / len(assessment.weights)

    with phase("Adding up the flows"):
        groups = (range(first, min(first + cores(), count)) for first in range(0, count, cores()))
        return np.asarray(sum(flows for group in groups for flows in in_threads(part, group)))


def _sampled(
    problem: Problem, plans: list[Plan], evaluator: Evaluator, shape: tuple[int, int], seed: int, clock: Clock | None
) -> dict[Plan, Assessment]:
    """The twin's periods follow one another, so they stay plain. All others are joined by periods from the tails."""
    data = problem.compiled
    weighs = evaluator.exact_recourse and evaluator.horizon == 1
    opened = (
        evaluator.network_of
        if isinstance(evaluator, RecourseEvaluator)
        else lambda plan: data.open(plan.sites, plan.regular)
    )
    size, count = shape
    tallies = {plan: Tally(opened(plan), data.demand.mean) for plan in plans if weighs}
    parts: dict[Plan, list[Outcomes]] = {plan: [] for plan in plans}
    small = size * data.customer_count <= SMALL_BATCH or evaluator.slowdown > 1
    together = cores() if small and is_plain_recourse(evaluator) else 1  # batches, each in a thread

    def work(number: int) -> tuple[TiltedBatch | None, list[Outcomes]]:
        batch = data.sampler.with_tails(size, seed, "assessment", number) if weighs else None
        sample = batch.sample if batch else plain_periods(evaluator, data, plans, size, seed, "assessment", number)
        return batch, [evaluator.evaluate(plan, sample) for plan in plans]

    began = time.perf_counter()
    with phase("Estimating the cost, periods", count * size) as estimating:
        for first in range(0, count, together):
            numbers = range(first, min(first + together, count))
            for batch, outcomes in in_threads(work, numbers) if together > 1 else map(work, numbers):
                for plan, one in zip(plans, outcomes, strict=True):
                    parts[plan].append(one)
                    if batch:
                        tallies[plan].add(batch)
                estimating.advance(size)
            if (
                clock
                and numbers.stop >= 2
                and clock.remaining < (time.perf_counter() - began) * together / numbers.stop
            ):
                break
    return {
        plan: _assessed(problem, plan, evaluator, outcomes, size, tallies[plan].evidence() if weighs else None, seed)
        for plan, outcomes in parts.items()
    }


def for_estimates(problem: Problem, evaluator: Evaluator) -> Evaluator:
    if not is_plain_recourse(evaluator) or isinstance(evaluator, Estimating):
        return evaluator
    return Estimating(problem, evaluator.recourse)


def _assessed(
    problem: Problem,
    plan: Plan,
    evaluator: Evaluator,
    batches: list[Outcomes],
    plain: int,
    evidence: Evidence | None,
    seed: int = 0,
) -> Assessment:
    """The first so many periods of each batch are `plain`. Under profit, regret gives way to cost and revenue."""
    mix = evaluator.mix_of(plan) if isinstance(evaluator, Estimating) else None
    ceiling = problem.compiled.ceiling
    if problem.settings.trades and not (isinstance(evaluator, Estimating | Simulator)):
        raise InputError("options", f"{type(evaluator).__name__} cannot handle service levels or profit")
    own, places = settled(problem, plan)
    for one in batches:
        if one.revenue is not None:
            one.totals[:, COST] += one.revenue - ceiling
    batches = [replace(one, load=one.load[:, : len(places.sites)]) for one in batches]
    every = Outcomes.joined(batches)
    first = Outcomes.joined([one.take(slice(plain)) for one in batches])
    doubts = evaluator.review(plan, every, seed) if isinstance(evaluator, Simulator) else (0.0, [])
    return Assessment(own, places, first, len(batches), (every, evidence) if evidence else None, *doubts, mix, seed)


def default_samples(problem: Problem, evaluator: Evaluator) -> int:
    most = MOST_PERIODS if evaluator.exact_recourse else MIN_BATCHES * evaluator.horizon
    return min(most, max(LEAST_PERIODS, DEFAULT_WORK // (len(problem.demand.mean) * evaluator.slowdown)))
