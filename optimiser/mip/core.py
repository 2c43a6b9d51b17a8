"""A HiGHS solve on a small core: for certain demand that is hard to pack into R sites, or a tiny service level."""

import numpy as np

from optimiser.mip.formulation import useful_lanes
from optimiser.mip.trade_form import TradeForm, form_for
from scenarios.base.arrays import Ints, ranks
from scenarios.design.compiled import Compiled
from scenarios.design.layout import Plan
from scenarios.uncertainty.sampling import Sample
from twin.recourse.evaluator import RecourseEvaluator
from twin.recourse.solver import Recourse
from twin.runtime.stopping import Clock

TINY, MOST_CASES = 4_000, 64  # nonzeros up to which service levels or offers are solved at all, and their periods
SMALL = 1_000  # lanes of a network that is its own core
LANES_EACH = 8
MAX_LANES = 4_000
MAX_NODES = 300


def solve_core(data: Compiled, recourse: Recourse, start: Plan, open_sets: list[Ints], clock: Clock) -> Plan | None:
    """Optimise over the sites of `open_sets`, each customer's cheapest lanes and those of `start`."""
    lanes = useful_lanes(data)
    core = data.may_open
    form = form_for(data)
    sample = (
        Sample(data.demand.mean[None]) if data.certain else data.sampler.every_case(np.flatnonzero(core), MOST_CASES)
    )
    packs = data.certain and data.max_regular == 1
    if sample is None or (form is TradeForm and not packs and form.count_nonzeros(data, len(sample)) > TINY):
        return None
    if lanes.sum() > SMALL:
        core = np.isin(np.arange(len(core)), np.concatenate([start.sites, *open_sets]))
        if len(lanes) * min(LANES_EACH, core.sum()) > MAX_LANES:
            return None
        wanted = ranks(np.where(core, data.lane_cost, np.inf)) < LANES_EACH
        wanted[:, start.sites] |= start.regular
        lanes &= wanted & core
    model = form(data, sample, lanes)
    model.restrict(data.must_open, core)
    model.start_from(start, RecourseEvaluator(data, recourse))
    return model.run(clock, mip_max_nodes=MAX_NODES).plan
