"""How far from optimal a layout can be."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

import numpy as np

from optimiser.bounds.branching import Tree, grow
from optimiser.bounds.leaves import Refinement
from optimiser.bounds.relaxations.choice import RELAXATIONS, relaxation_for
from optimiser.bounds.samples import easier_sample, unbiased_sample
from optimiser.bounds.sourcing import SourcingBound
from optimiser.model_bound import fits_highs, model_bound
from optimiser.search.compilation import compile_kernels
from scenarios.base.errors import InputError
from scenarios.base.progress import phase
from scenarios.design.compiled import Compiled
from scenarios.design.features import ELASTIC_DEMAND, Feature
from scenarios.design.plan import Plan
from scenarios.uncertainty.sampling import Sample, SampleSize, stream
from twin.recourse.estimation.assessment import Assessment
from twin.recourse.evaluator import fastest_recourse
from twin.recourse.solver import Recourse
from twin.recourse.statistics import CONFIDENCE, Estimate, margin, profit_gap
from twin.runtime.stopping import Clock, keeping_best
from twin.runtime.threads import cores, in_threads

TOLERANCE = 1e-4  # the share of cost that a tree may leave unproved
EXACT_TOLERANCE = 1e-6  # the same, where the layout's cost is exact
BANDS_SHARE = 0.25  # of the time, after which sampled problems start
WORTH_SAMPLING = 2.5e-3  # the share of cost that must still be unproved by then
SOURCING_SHARE = 0.6  # of the time that is then left, for the bound of single sourcing
TRIAL_SHARE = 0.33  # of what is left after that, for a trial of the sampled problems' trees
HOPED_PROGRESS = 0.5  # the share of their gaps that those trees are expected to close after the trial
TREE_SAMPLE = SampleSize(6_400, 16, 512)
SOURCING_SAMPLE = SampleSize(150_000, 64, 1_024)
REPLICATIONS = 6  # the number of sampled problems
MAX_SAMPLED_CUSTOMERS = 2_000
# A statistical bound replaces the deterministic one if it closes this share of the gap, kept within two shares of cost.
REQUIRED_SHARE_OF_GAP = 0.25
LEAST_REQUIRED_GAIN = 5e-4
MOST_REQUIRED_GAIN = 2.5e-3


@dataclass(frozen=True)
class Certificate:
    """A certificate says how far from optimal a layout can be.

    With probability `confidence`, no layout's expected cost is below `lower_bound`, and the certified layout's is
    within `gap_percent` of the least.

    A deterministic bound holds for certain; only the layout's own cost may then be an estimate. Under profit,
    cost is net of revenue, so no layout earns more than −`lower_bound`, and the gap is a `profit_gap`.
    """

    lower_bound: float
    gap_percent: float
    kind: Literal["deterministic", "statistical"]
    confidence: float
    seconds: float


class _Bound(NamedTuple):
    """This is a lower bound on what the solvers minimise, and the time that it took apart from compiling."""

    value: float
    is_statistical: bool
    seconds: float


def certify(assessment: Assessment, time_limit: float = 30.0, seed: int = 0) -> Certificate:
    """Bound the least expected recourse-model cost, and with it the gap of an assessed layout.

    The deterministic bound is a branch and bound on the problem with demand averaged in bands (Jensen). Sampling its
    leaves gives a statistical one. Where bands show little, whole sampled problems are bounded too. That tree
    takes demand as fixed and knows no service levels, so with those HiGHS bounds the banded problem.
    """
    problem = assessment.problem.given
    plan = assessment.plan
    data = problem.compiled
    net = assessment.net_cost
    check_certifiable(data)
    minimised = replace(net, mean=net.mean + data.revenue_ceiling)
    if _is_for_highs(data):
        found = _highs_bound(data, plan, minimised, time_limit)
    else:
        found = _tree_bound(data.cost_relaxation, plan, minimised, assessment.exact, time_limit, seed)
    bound = float(min(found.value, minimised.mean))
    if problem.settings.profit:
        gap_percent = profit_gap(-net.interval[1], data.revenue_ceiling - bound)
    else:
        gap_percent = _cost_gap(minimised.interval[1], bound)
    return Certificate(
        lower_bound=bound - data.revenue_ceiling,
        gap_percent=gap_percent,
        kind="statistical" if found.is_statistical else "deterministic",
        confidence=1.0 if assessment.exact and not found.is_statistical else CONFIDENCE,
        seconds=found.seconds,
    )


def _cost_gap(cost: float, bound: float) -> float:
    """Return how far a cost is above its bound, in per cent of the bound."""
    if bound > 0:
        return 100 * (cost - bound) / bound
    return np.inf if cost > bound else 0.0


def _is_for_highs(data: Compiled) -> bool:
    """Return whether HiGHS should give the bound: it can, and every relaxation would have to leave something out."""
    # Profit alone loses nothing, since it is a constant less the cost of lost sales.
    leaves_something_out = all(relaxation.unhandled(data) - {Feature.PROFIT} for relaxation in RELAXATIONS)
    return leaves_something_out and fits_highs(data)


def check_certifiable(data: Compiled) -> None:
    """Refuse a problem for which no bound holds."""
    if _is_for_highs(data):
        return
    relaxation_for(data.cost_relaxation)
    elastic = data.features & ELASTIC_DEMAND
    if elastic:
        cause = (
            f"the bound that suits a network this large assumes fixed demand, so it does not apply to {min(elastic)}"
        )
        raise InputError("--certify", cause, "Group customers or drop sites, or go without.")


def _highs_bound(data: Compiled, plan: Plan, cost: Estimate, time_limit: float) -> _Bound:
    with keeping_best(), phase("Bounding the optimum"):
        clock = Clock(time_limit)
        value = model_bound(data, plan, cost.mean, clock)
    return _Bound(value, is_statistical=False, seconds=clock.seconds)


def _tree_bound(data: Compiled, plan: Plan, cost: Estimate, exact: bool, time_limit: float, seed: int) -> _Bound:
    """Return the deterministic bound of the tree on bands, or a statistical one if that is clearly higher."""
    recourse = fastest_recourse(data)
    relaxation_type = relaxation_for(data)
    compile_kernels(recourse, data)
    with keeping_best(), phase("Bounding the optimum"):
        clock = Clock(time_limit)
        sample = easier_sample(recourse, plan, cost.mean)
        tolerance = EXACT_TOLERANCE if exact else TOLERANCE
        tree = Tree(relaxation_type(data, recourse, sample, plan), tolerance, true_cost=cost.interval[1])
        tree.clock = clock
        banded = Refinement(tree, data, seed)
        sampled = -np.inf
        if not sample.exhaustive and data.row_count <= MAX_SAMPLED_CUSTOMERS:
            banded.run(clock.until(BANDS_SHARE))
            if banded.likely_bound < cost.mean * (1 - WORTH_SAMPLING) and not clock.expired:
                sampled = _sampled_bound(data, plan, cost, recourse, banded.likely_bound, seed, clock)
        banded.run(clock)
    certain = banded.certain_bound
    likely = max(banded.likely_bound, sampled)
    share_of_gap = REQUIRED_SHARE_OF_GAP * (cost.mean - certain)
    required_gain = np.clip(share_of_gap, LEAST_REQUIRED_GAIN * cost.mean, MOST_REQUIRED_GAIN * cost.mean)
    is_statistical = bool(likely - certain > required_gain)
    return _Bound(likely if is_statistical else certain, is_statistical, clock.seconds)


def _sampled_bound(
    data: Compiled, plan: Plan, cost: Estimate, recourse: Recourse, to_beat: float, seed: int, clock: Clock
) -> float:
    """Return a statistical bound by sample average approximation, from the bounds of independent sampled problems.

    Their trees get the rest of the time only if a trial suggests that they will be of use.
    """

    def samples(size: SampleSize) -> list[Sample]:
        streams = (stream(seed, "certificate", number) for number in range(REPLICATIONS))
        return [unbiased_sample(data, size.scenarios(data.row_count), rng) for rng in streams]

    sourcing_limit = -np.inf
    if SourcingBound.applies_to(data):
        bounds = [SourcingBound(data, recourse, sample, plan) for sample in samples(SOURCING_SAMPLE)]
        seconds_each = SOURCING_SHARE * clock.remaining * min(cores() / REPLICATIONS, 1)
        in_threads(lambda bound: bound.tighten(Clock(seconds_each, stop=clock.stop)), bounds)
        sourcing_limit = _confidence_limit(bounds, cost)
    relaxation_type = relaxation_for(data)
    trees = [Tree(relaxation_type(data, recourse, sample, plan), TOLERANCE) for sample in samples(TREE_SAMPLE)]
    grow(trees, Clock(TRIAL_SHARE * clock.remaining))
    if _confidence_limit(trees, cost, HOPED_PROGRESS) > max(to_beat, sourcing_limit):
        grow(trees, clock)
    return max(sourcing_limit, _confidence_limit(trees, cost))


def _confidence_limit(replications: Sequence[Tree | SourcingBound], cost: Estimate, progress: float = 0.0) -> float:
    """Return a lower confidence limit on the sampled problems' mean bound (Mak, Morton and Wood).

    With `progress`, it is the limit that they would give if they closed that share of their gaps.

    Pairing each with the layout's cost removes noise, but it may only lower the limit. Samples that miss a peak
    make the layout look cheap, and correcting for that would claim a bound on costs that no sample has seen.
    """
    gaps = (1 - progress) * np.array([replication.incumbent - replication.bound for replication in replications])
    sampled_cost = float(np.mean([replication.incumbent for replication in replications]))
    layout_cost = min(sampled_cost, cost.interval[0])
    return float(layout_cost - gaps.mean() - margin(gaps, (1 + CONFIDENCE) / 2))
