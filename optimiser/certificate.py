"""How far from optimal a layout can be."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from optimiser.bounds.branching import Tree, grow
from optimiser.bounds.chain_tree import ChainTree, tree_for
from optimiser.bounds.leaves import Refinement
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

TOLERANCE, EXACT_TOLERANCE = 1e-4, 1e-6  # share of cost that a tree may leave open, and with an exact cost
FIRST_SHARE = 0.25  # of the time, after which sampled problems start
WORTH_SAMPLING = 2.5e-3  # share of cost that must be open by then
SOURCING_SHARE, TRIAL_SHARE = 0.6, 0.33  # of what is then left: for single sourcing's bound, and for a trial of trees
TREE_SAMPLE = SampleSize(6_400, 16, 512)
SOURCING_SAMPLE = SampleSize(150_000, 64, 1_024)
REPLICATIONS = 6
MAX_SAMPLED_CUSTOMERS = 2_000
PREFERENCE = 0.25  # share of the gap that a statistical bound must close to be used instead ...
GAINS = (5e-4, 2.5e-3)  # ... within these shares of cost


@dataclass(frozen=True)
class Certificate:
    """With probability `confidence`, no layout's expected cost is below `lower_bound`, and the certified
    layout's is within `gap_percent` of the least.

    A deterministic bound holds for certain; only the layout's own cost may then be an estimate. Under profit,
    cost is net of revenue, so no layout earns more than −`lower_bound`, and the gap is a `profit_gap`.
    """

    lower_bound: float
    gap_percent: float
    kind: Literal["deterministic", "statistical"]
    confidence: float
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
        with keeping_best(), phase("Bounding the optimum"):
            clock = Clock(time_limit)
            bound = model_bound(data, plan, minimised.mean, clock)
            statistical = False
    else:
        bound, statistical, clock = _tree_bound(
            data.cost_relaxation, plan, minimised, assessment.exact, time_limit, seed
        )
    bound = float(min(bound, minimised.mean))
    gap = minimised.interval[1] - bound
    percent = 100 * gap / bound if bound > 0 else (np.inf if gap > 0 else 0.0)
    return Certificate(
        lower_bound=bound - data.revenue_ceiling,
        gap_percent=profit_gap(-net.interval[1], data.revenue_ceiling - bound) if problem.settings.profit else percent,
        kind="statistical" if statistical else "deterministic",
        confidence=1.0 if assessment.exact and not statistical else CONFIDENCE,
        seconds=clock.seconds,
    )


def _is_for_highs(data: Compiled) -> bool:
    """Return whether HiGHS should give the bound: it can, and the trees would have to leave something out."""
    return bool(ChainTree.unhandled(data) - {Feature.PROFIT}) and fits_highs(data)


def check_certifiable(data: Compiled) -> None:
    """Refuse a problem for which no bound holds."""
    if _is_for_highs(data):
        return
    tree_for(data.cost_relaxation)
    if elastic := data.features & ELASTIC_DEMAND:
        cause = (
            f"the bound that suits a network this large assumes fixed demand, so it does not apply to {min(elastic)}"
        )
        raise InputError("--certify", cause, "Group customers or drop sites, or go without.")


def _tree_bound(
    data: Compiled, plan: Plan, cost: Estimate, exact: bool, time_limit: float, seed: int
) -> tuple[float, bool, Clock]:
    """Also whether it is statistical."""
    recourse = fastest_recourse(data)
    bounding = tree_for(data)
    compile_kernels(recourse, data)
    with keeping_best(), phase("Bounding the optimum"):
        clock = Clock(time_limit)
        sample = easier_sample(recourse, plan, cost.mean)
        tolerance = EXACT_TOLERANCE if exact else TOLERANCE
        banded = Refinement(bounding(data, recourse, sample, plan, tolerance, cost.interval[1]), data, seed)
        sampled = -np.inf
        banded.tree.clock = clock
        if not sample.exhaustive and data.row_count <= MAX_SAMPLED_CUSTOMERS:
            banded.run(clock.until(FIRST_SHARE))
            if banded.likely_bound < cost.mean * (1 - WORTH_SAMPLING) and not clock.expired:
                sampled = _sampled_bound(data, plan, cost, recourse, banded.likely_bound, seed, clock)
        banded.run(clock)
    certain = banded.certain_bound
    likely = max(banded.likely_bound, sampled)
    statistical = likely - certain > np.clip(PREFERENCE * (cost.mean - certain), *np.multiply(GAINS, cost.mean))
    return likely if statistical else certain, bool(statistical), clock


def _sampled_bound(
    data: Compiled, plan: Plan, cost: Estimate, recourse: Recourse, to_beat: float, seed: int, clock: Clock
) -> float:
    """From independent sampled problems. Their trees get the rest of the time only if they look set to be of use."""

    def samples(size: SampleSize) -> list[Sample]:
        streams = (stream(seed, "certificate", number) for number in range(REPLICATIONS))
        return [unbiased_sample(data, size.scenarios(data.row_count), rng) for rng in streams]

    sourced = -np.inf
    if SourcingBound.supports(data):
        duals = [SourcingBound(data, recourse, sample, plan) for sample in samples(SOURCING_SAMPLE)]
        each = SOURCING_SHARE * clock.remaining * min(cores() / REPLICATIONS, 1)
        in_threads(lambda dual: dual.tighten(Clock(each, stop=clock.stop)), duals)
        sourced = _confidence_limit(duals, cost)
    trees = [tree_for(data)(data, recourse, sample, plan, TOLERANCE) for sample in samples(TREE_SAMPLE)]
    grow(trees, Clock(TRIAL_SHARE * clock.remaining))
    if _confidence_limit(trees, cost, hoped=0.5) > max(to_beat, sourced):
        grow(trees, clock)
    return max(sourced, _confidence_limit(trees, cost))


def _confidence_limit(trees: Sequence[Tree | SourcingBound], cost: Estimate, hoped: float = 0.0) -> float:
    """Below the sampled problems' mean bound (Mak, Morton and Wood), if they closed `hoped` more of their gaps.

    Pairing each with the layout's cost removes noise, but it may only lower the limit. Samples that miss a peak
    make the layout look cheap, and correcting for that would claim a bound on costs that no sample has seen.
    """
    gaps = (1 - hoped) * np.array([tree.incumbent - tree.bound for tree in trees])
    level = min(float(np.mean([tree.incumbent for tree in trees])), cost.interval[0])
    return float(level - gaps.mean() - margin(gaps, (1 + CONFIDENCE) / 2))
