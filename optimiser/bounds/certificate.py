"""How far from optimal a layout can be."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from optimiser.bounds.branching import Tree, grow
from optimiser.search.compilation import compile_kernels
from optimiser.search.stopping import Clock
from scenarios.uncertainty.sampling import Sample, draw
from twin.recourse.assessment import Assessment
from twin.recourse.statistics import CONFIDENCE, margin

REPLICATIONS = 6
SAMPLE_VALUES = 6_400  # periods times customers in each replication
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
    customers = len(problem.network.customers)
    tree = Tree(problem, Sample(problem.demand.mean[None]), plan, 1e-6 if problem.certain else 1e-4)
    compile_kernels()
    clock = Clock(time_limit)
    sampling = cost.mean - tree.incumbent > JENSEN_SUFFICES * cost.mean and customers <= MAX_SAMPLED_CUSTOMERS
    with clock.catching_interrupt():
        grow([tree], clock.until(0.05 if sampling else 1.0))
        bound, gap, statistical = tree.bound, cost.interval[1] - tree.bound, False
        if sampling:
            size = int(np.clip(SAMPLE_VALUES // customers, 16, 128))
            samples = [draw(problem.demand, size, seed, "certificate", k) for k in range(REPLICATIONS)]
            trees = [Tree(problem, sample, plan, 1e-4) for sample in samples]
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
