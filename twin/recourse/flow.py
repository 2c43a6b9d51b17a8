"""The default recourse solver: the flow kernel, on all cores."""

import numpy as np

from scenarios.base.arrays import Bools, Floats
from scenarios.design.compiled import Feature, OpenNetwork
from scenarios.uncertainty.sampling import Sample
from twin.recourse.outcomes import Outcomes
from twin.recourse.solver import Recourse, recourse_solvers
from twin.recourse.transport import solve_periods, solve_periods_at_own_costs
from twin.runtime.threads import cores, in_threads

WORK_PER_THREAD = 200_000  # less than this is not worth waking a thread for
WORK_PER_EDGE = 10  # of the graph of sites, against one for a customer
THIN_ABOVE, THIN_PER_SITE = (
    2_000,
    20,
)  # customers, in all and for each site, above which duals start from a thinned copy
THIN_BY = 4

_NO_FLOWS = np.zeros((0, 0))


def allocate(
    unit_cost: Floats,
    demand: Floats,
    capacity: Floats,
    start_dual: Floats,
    regular: Bools | None = None,
    flows: Floats | None = None,
    threads: int = 1,
    cost_factor: Floats | None = None,
) -> Outcomes:
    """Least-cost allocation of each row of `demand`, given an `OpenNetwork.unit_cost`.

    Each period is solved from `start_dual` alone, so the number of threads cannot change a result.
    Shipments are added to `flows` if it is given.
    """
    (periods, customers), sites = demand.shape, unit_cost.shape[1] - 1
    if regular is None:
        regular = np.ones((customers, sites), dtype=bool)
    outcomes = Outcomes.blank(periods, sites)

    def solve(rows: slice) -> None:
        supply = capacity[rows] if len(capacity) > 1 else capacity
        results = outcomes.totals[rows], outcomes.load[rows], outcomes.dual[rows], _NO_FLOWS if flows is None else flows
        if cost_factor is None:
            solve_periods(unit_cost, regular, start_dual, demand[rows], supply, *results)
        else:
            solve_periods_at_own_costs(
                unit_cost, cost_factor[rows], regular, start_dual, demand[rows], supply, *results
            )

    parts = min(threads, periods, periods * (customers + WORK_PER_EDGE * sites**2) // WORK_PER_THREAD)
    if parts < 2 or flows is not None:
        solve(slice(None))
    else:
        in_threads(solve, (slice(periods * k // parts, periods * (k + 1) // parts) for k in range(parts)))
    return outcomes


def clearing_duals(unit_cost: Floats, demand: Floats, capacity: Floats) -> Floats:
    """Capacity duals for one period. A large problem starts from those of a thinned copy."""
    start = np.zeros(len(capacity))
    if len(demand) > max(THIN_ABOVE, THIN_PER_SITE * len(capacity)) and (kept := demand[::THIN_BY].sum()) > 0:
        thinned = demand[::THIN_BY] * (demand.sum() / kept)
        start = clearing_duals(np.ascontiguousarray(unit_cost[::THIN_BY]), thinned, capacity)
    return allocate(unit_cost, demand[None], capacity[None], start).dual[0]


@recourse_solvers.register("flow")
class FlowRecourse(Recourse):
    handles = Recourse.handles | {Feature.RANDOM_COSTS}
    slowdown = 1

    def __init__(self, threads: int | None = None) -> None:
        self.threads = threads

    def solve(self, network: OpenNetwork, sample: Sample, start: Floats | None, flows: Floats | None) -> Outcomes:
        start = np.zeros(len(network.sites)) if start is None else start
        capacity, threads = sample.capacities(network.capacity, network.sites), self.threads or cores()
        factor = None if sample.cost_factor is None else sample.cost_factor.take(network.sites, axis=1)
        return allocate(network.unit_cost, sample.demand, capacity, start, network.regular, flows, threads, factor)

    def starting_duals(self, network: OpenNetwork, demand: Floats) -> Floats:
        return clearing_duals(network.unit_cost, demand, network.capacity)
