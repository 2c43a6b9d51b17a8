"""How far from optimal a layout can be."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from optimiser.bounds.branching import Tree, grow
from optimiser.search.compilation import compile_kernels
from scenarios.base.progress import phase
from scenarios.design.compiled import first_supporting
from scenarios.uncertainty.sampling import Sample, SampleSize, draw
from twin.recourse.assessment import Assessment
from twin.recourse.evaluator import fastest_recourse
from twin.recourse.statistics import CONFIDENCE, margin
from twin.runtime.stopping import Clock, keeping_best

REPLICATIONS = 6
SAMPLE = SampleSize(6_400, 16, 128)  # of each replication
TOLERANCE, CERTAIN_TOLERANCE = 1e-4, 1e-6  # share of cost that a tree may leave open
JENSEN_SHARE = 0.05  # of the time, when sampled problems follow
JENSEN_SUFFICES = 8e-4  # share of cost due to uncertainty below which sampling cannot do better
MAX_SAMPLED_CUSTOMERS = 2_000


@dataclass(frozen=True)
class Certificate:
    """With probability `confidence`, no layout's expected cost is below `lower_bound`, and the certified
    layout's is within `gap_percent` of the least.

    A deterministic bound holds for certain; only the layout's own cost is then an estimate.
    """

    lower_bound: float
    gap_percent: float
    kind: Literal["deterministic", "statistical"]
    confidence: float
    seconds: float


def certify(assessment: Assessment, time_limit: float = 30.0, seed: int = 0) -> Certificate:
    """Bound the least expected recourse-model cost, and with it the gap of an assessed layout.

    The deterministic bound is on the problem at mean demand (Jensen). The statistical one bounds several
    independent sampled problems, and compares each with the layout on the same sample (Mak, Morton and Wood).
    """
    problem, plan, cost = assessment.problem, assessment.plan, assessment.cost
    data, customers = problem.compiled, len(problem.network.customers)
    recourse, bounding = fastest_recourse(data), first_supporting("the certificate", [Tree], data)
    compile_kernels(recourse)
    tree = bounding(
        data, recourse, Sample(data.demand.mean[None]), plan, CERTAIN_TOLERANCE if data.certain else TOLERANCE
    )
    sampling = cost.mean - tree.incumbent > JENSEN_SUFFICES * cost.mean and customers <= MAX_SAMPLED_CUSTOMERS
    with keeping_best(), phase("Bounding the optimum"):
        clock = Clock(time_limit)
        grow([tree], clock.until(JENSEN_SHARE if sampling else 1.0))
        bound, gap, statistical = tree.bound, cost.interval[1] - tree.bound, False
        if sampling:
            size = SAMPLE.periods(customers)
            samples = [draw(problem.demand, size, seed, "certificate", k) for k in range(REPLICATIONS)]
            trees = [bounding(data, recourse, sample, plan, TOLERANCE) for sample in samples]
            grow(trees, clock)
            gaps = np.array([one.incumbent - one.bound for one in trees])
            sampled_gap = float(gaps.mean() + margin(gaps, (1 + CONFIDENCE) / 2))
            if statistical := cost.interval[0] - sampled_gap > bound:
                bound, gap = cost.interval[0] - sampled_gap, sampled_gap + cost.half_width
    return Certificate(
        lower_bound=float(bound),
        gap_percent=100 * max(gap, 0.0) / bound if bound > 0 else (np.inf if gap > 0 else 0.0),
        kind="statistical" if statistical else "deterministic",
        confidence=1.0 if problem.certain else CONFIDENCE,
        seconds=clock.seconds,
    )
