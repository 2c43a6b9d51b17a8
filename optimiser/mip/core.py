"""A HiGHS solve on a small core of the network, for the cases that local search finds hardest.

Those are certain demand that is hard to pack into R sites, and tiny problems with flow constraints or elastic demand.
"""

import numpy as np

from optimiser.mip.formulation import ExtensiveForm
from optimiser.mip.variables import useful_lanes
from scenarios.base.arrays import Ints, ranks
from scenarios.design.features import COUPLING
from scenarios.design.plan import Plan
from scenarios.uncertainty.sampling import Sample
from twin.recourse.evaluator import RecourseEvaluator
from twin.runtime.stopping import Clock

MOST_CASES = 64  # scenarios that an uncertain problem may have in all
TINY = 4_000  # nonzeros up to which flow constraints or elastic demand are solved without single sourcing
SMALL = 1_000  # lanes of a network that is its own core
LANES_EACH = 8  # of a row in the core
MOST_LANES = 4_000
MOST_NODES = 300


def solve_core(recourse_evaluator: RecourseEvaluator, start: Plan, open_sets: list[Ints], clock: Clock) -> Plan | None:
    """Optimise over the facilities of `open_sets`, with each row's cheapest lanes and those of `start`."""
    data = recourse_evaluator.data
    lanes = useful_lanes(data)
    in_core = data.may_open
    if data.certain:
        sample: Sample | None = Sample(data.demand.mean[None])
    else:
        sample = data.sampler.every_case(np.flatnonzero(in_core), MOST_CASES)
    if sample is None:
        return None
    is_packing = data.certain and data.max_regular == 1
    if data.features & COUPLING and not is_packing and ExtensiveForm.count_nonzeros(data, len(sample)) > TINY:
        return None
    if lanes.sum() > SMALL:
        in_core = np.isin(np.arange(data.facility_count), np.concatenate([start.sites, *open_sets]))
        if data.row_count * min(LANES_EACH, in_core.sum()) > MOST_LANES:
            return None
        is_wanted = ranks(np.where(in_core, data.lane_cost, np.inf)) < LANES_EACH
        is_wanted[:, start.sites] |= start.regular
        lanes &= is_wanted & in_core
    model = ExtensiveForm(data, sample, lanes)
    model.restrict(data.must_open, in_core)
    model.start_from(start, recourse_evaluator)
    return model.run(clock, mip_max_nodes=MOST_NODES).plan
