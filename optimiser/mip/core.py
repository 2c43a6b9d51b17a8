"""A HiGHS solve on a small core, for certain demand that is hard to pack into R sites a customer."""

import numpy as np

from optimiser.mip.formulation import ExtensiveForm, useful_lanes
from optimiser.search.stopping import Clock
from scenarios.base.arrays import Ints, ranks
from scenarios.design.layout import Plan
from scenarios.design.problem import Problem

SMALL = 1_000  # lanes of a network that is its own core
LANES_EACH, MAX_LANES, MAX_NODES = 8, 4_000, 300


def solve_core(problem: Problem, start: Plan, open_sets: list[Ints], clock: Clock) -> Plan | None:
    """Optimise over the sites of `open_sets`, each customer's cheapest lanes and those of `start`."""
    lanes, core = useful_lanes(problem), problem.may_open
    if lanes.sum() > SMALL:
        core = np.isin(np.arange(len(core)), np.concatenate([start.sites, *open_sets]))
        if len(lanes) * min(LANES_EACH, core.sum()) > MAX_LANES:
            return None
        wanted = ranks(np.where(core, problem.lane_cost, np.inf)) < LANES_EACH
        wanted[:, start.sites] |= start.regular
        lanes &= wanted & core
    model = ExtensiveForm(problem, problem.demand.mean[None], lanes)
    model.restrict(problem.must_open, core)
    model.start_from(start)
    return model.run(clock, mip_max_nodes=MAX_NODES)
