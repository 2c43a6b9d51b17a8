"""The default recourse solver: the flow kernel, on all cores."""

from collections.abc import Callable

import numpy as np

from scenarios.base.arrays import Bools, Floats, Ints
from scenarios.design.compiled import Feature, OpenNetwork
from scenarios.design.compiled_chain import OpenChain
from scenarios.design.meter import NO_METER, Meter
from scenarios.uncertainty.sampling import Sample
from twin.recourse.outcomes import Outcomes
from twin.recourse.solver import Recourse, recourse_solvers
from twin.recourse.supply import Folded
from twin.recourse.transport import Results, solve_periods, solve_periods_at_own_costs
from twin.runtime.threads import cores, in_threads

WORK_PER_THREAD = 200_000  # less than this is not worth waking a thread for
WORK_PER_EDGE = 10  # of the graph of sites, against one for a customer
THIN_ABOVE, THIN_PER_SITE = (
    2_000,
    20,
)  # customers, in all and for each site, above which duals start from a thinned copy
THIN_BY = 4

_NO_FLOWS = np.zeros((0, 0))
_NO_TALLY = (np.zeros(0, dtype=int), np.zeros((0, 0, 0, 0)))


def allocate(
    unit_cost: Floats,
    demand: Floats,
    capacity: Floats,
    start_dual: Floats,
    regular: Bools | None = None,
    flows: Floats | None = None,
    threads: int = 1,
    cost_factor: Floats | None = None,
    meter: Meter | None = None,
    tallied: tuple[Ints, Floats] = _NO_TALLY,
    toll: Floats | None = None,
) -> Outcomes:
    """Least-cost allocation of each row of `demand`, given an `OpenNetwork.unit_cost`.

    Each period is solved from `start_dual` alone, so the number of threads cannot change a result.
    Shipments are added to `flows` if it is given. `tallied` is each customer's kind, and the loads to fill.
    """
    (periods, customers) = demand.shape
    sites = unit_cost.shape[1] - 1
    if regular is None:
        regular = np.ones((customers, sites), dtype=bool)
    outcomes = Outcomes.blank(periods, sites, meter)
    gauge = NO_METER if meter is None else meter
    readings = _NO_FLOWS if outcomes.readings is None else outcomes.readings
    shipped = _NO_FLOWS if flows is None else flows

    def solve(rows: slice) -> None:
        supply = capacity[rows] if len(capacity) > 1 else capacity
        filled = outcomes.totals[rows], outcomes.load[rows], outcomes.dual[rows]
        results = Results(*filled, shipped, gauge, readings[rows], tallied[0], tallied[1][rows])
        if cost_factor is None:
            solve_periods(unit_cost, regular, start_dual, demand[rows], supply, results)
        else:
            fixed = _NO_FLOWS if toll is None else toll
            solve_periods_at_own_costs(
                unit_cost, cost_factor[rows], fixed, regular, start_dual, demand[rows], supply, results
            )

    share_out(solve, periods, customers, sites, threads if flows is None else 1)
    return outcomes


def share_out(solve: Callable[[slice], None], periods: int, customers: int, sites: int, threads: int) -> None:
    """Solve the periods in as many threads as are worth waking."""
    parts = min(threads, periods, periods * (customers + WORK_PER_EDGE * sites**2) // WORK_PER_THREAD)
    if parts < 2:
        solve(slice(None))
    else:
        in_threads(solve, (slice(periods * k // parts, periods * (k + 1) // parts) for k in range(parts)))


def clearing_duals(unit_cost: Floats, demand: Floats, capacity: Floats) -> Floats:
    """Capacity duals for one period. A large problem starts from those of a thinned copy."""
    start = np.zeros(len(capacity))
    if len(demand) > max(THIN_ABOVE, THIN_PER_SITE * len(capacity)) and (kept := demand[::THIN_BY].sum()) > 0:
        thinned = demand[::THIN_BY] * (demand.sum() / kept)
        start = clearing_duals(np.ascontiguousarray(unit_cost[::THIN_BY]), thinned, capacity)
    return allocate(unit_cost, demand[None], capacity[None], start).dual[0]


@recourse_solvers.register("flow")
class FlowRecourse(Recourse):
    """In a supply chain where nothing upstream can bind, each site's cheapest supply is folded into its lanes."""

    handles = Recourse.handles | {Feature.RANDOM_COSTS, Feature.CHAIN, Feature.SHARED_LIMITS}
    slowdown = 1
    title = "the flow kernel"

    def __init__(self, threads: int | None = None) -> None:
        self.threads = threads

    def solve(self, network: OpenNetwork, sample: Sample, start: Floats | None, flows: Floats | None) -> Outcomes:
        capacity = sample.capacities(network.capacity, network.sites)
        threads = self.threads or cores()
        factor = None if sample.cost_factor is None else sample.cost_factor.take(network.sites, axis=1)
        if not isinstance(network, OpenChain):
            start = np.zeros(len(network.sites)) if start is None else start
            own = network.regular, flows, threads, factor, network.meter
            return allocate(network.unit_cost, sample.demand, capacity, start, *own)
        folded = Folded(network)
        first = np.zeros(len(network.sites)) if start is None else start[:, 0].copy()
        loads = np.zeros((len(sample), *network.limit.shape, 2))
        last_legs, links = (None, None) if flows is None else network.parted(flows)
        how = network.regular, last_legs, threads, factor, network.meter, (network.product, loads), network.toll
        return folded.unfolded(allocate(folded.unit_cost, sample.demand, capacity, first, *how), loads, links)

    def starting_duals(self, network: OpenNetwork, demand: Floats) -> Floats:
        if not isinstance(network, OpenChain):
            return clearing_duals(network.unit_cost, demand, network.capacity)
        duals = network.blank_duals()
        duals[:, 0] = clearing_duals(Folded(network).unit_cost, demand, network.capacity)
        return duals
