"""The default recourse solver: the transport kernel, on all cores."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from scenarios.base.arrays import Bools, Floats, Ints
from scenarios.design.counters import NO_COUNTERS, FlowCounters
from scenarios.design.features import Feature
from scenarios.design.open_network import OpenNetwork
from scenarios.uncertainty.sampling import Sample
from twin.recourse.kernels.supply import Supply
from twin.recourse.kernels.transport import Results, solve_scenarios, solve_scenarios_at_own_costs
from twin.recourse.outcomes import INBOUND_COST, OVERFLOW_COST, Outcomes
from twin.recourse.solver import Recourse, recourse_solvers
from twin.runtime.threads import cores, in_threads

WORK_PER_THREAD = 200_000  # less than this is not worth waking a thread for
WORK_PER_EDGE = 10  # of the graph of sites, against 1 for a customer
# With more customers than both of these, in all and for each site, duals start from a copy with every few customers.
THIN_ABOVE = 2_000
THIN_ABOVE_PER_SITE = 20
THIN_BY = 4

# A kernel is told that an output is not wanted by an empty array of the right type.
NO_MATRIX = np.zeros((0, 0))
NO_MEASURED = np.zeros((0, 0, 0))
_NO_PRODUCTS = np.zeros(0, dtype=int)
_NO_LOADS = np.zeros((0, 0, 0, 0))


def allocate(
    unit_cost: Floats,
    demand: Floats,
    capacity: Floats,
    start_dual: Floats,
    regular: Bools | None = None,
    flows: Floats | None = None,
    threads: int = 1,
    *,
    cost_factor: Floats | None = None,
    flat_cost: Floats | None = None,
    counters: FlowCounters | None = None,
    product: Ints = _NO_PRODUCTS,
    product_loads: Floats = _NO_LOADS,
) -> Outcomes:
    """Return the least-cost allocation of each row of `demand`, given an `OpenNetwork.unit_cost`.

    Each scenario is solved from `start_dual` alone, so the number of threads cannot change a result. Shipments are
    added to `flows` if it is given. If each customer's `product` is given, they are also added to `product_loads`,
    which is scenarios by products by sites by whether the lane is regular.
    """
    scenario_count, customer_count = demand.shape
    site_count = unit_cost.shape[1] - 1
    if regular is None:
        regular = np.ones((customer_count, site_count), dtype=bool)
    outcomes = Outcomes.blank(scenario_count, site_count, counters)

    def solve(part: slice) -> None:
        own_capacity = capacity[part] if len(capacity) > 1 else capacity
        results = Results(
            outcomes.totals[part],
            outcomes.load[part],
            outcomes.dual[part],
            NO_MATRIX if flows is None else flows,
            NO_COUNTERS if counters is None else counters,
            NO_MATRIX if outcomes.readings is None else outcomes.readings[part],
            NO_MEASURED if outcomes.measured is None else outcomes.measured[part],
            product,
            product_loads[part],
        )
        if cost_factor is None:
            solve_scenarios(unit_cost, regular, start_dual, demand[part], own_capacity, results)
        else:
            unscaled = NO_MATRIX if flat_cost is None else flat_cost
            solve_scenarios_at_own_costs(
                unit_cost, cost_factor[part], unscaled, regular, start_dual, demand[part], own_capacity, results
            )

    solve_in_threads(solve, scenario_count, customer_count, site_count, threads if flows is None else 1)
    return outcomes


def solve_in_threads(solve: Callable[[slice], None], scenarios: int, customers: int, sites: int, threads: int) -> None:
    """Call `solve` on slices of the scenarios, in as many threads as are worth waking."""
    work = scenarios * (customers + WORK_PER_EDGE * sites**2)
    parts = min(threads, scenarios, work // WORK_PER_THREAD)
    if parts < 2:
        solve(slice(None))
    else:
        in_threads(solve, (slice(scenarios * part // parts, scenarios * (part + 1) // parts) for part in range(parts)))


def clearing_duals(unit_cost: Floats, demand: Floats, capacity: Floats) -> Floats:
    """Return the capacity duals of one scenario. A large problem starts from those of a thinned copy."""
    start = np.zeros(len(capacity))
    is_large = len(demand) > max(THIN_ABOVE, THIN_ABOVE_PER_SITE * len(capacity))
    if is_large and (kept := demand[::THIN_BY].sum()) > 0:
        thinned = demand[::THIN_BY] * (demand.sum() / kept)
        start = clearing_duals(np.ascontiguousarray(unit_cost[::THIN_BY]), thinned, capacity)
    return allocate(unit_cost, demand[None], capacity[None], start).dual[0]


class FoldedChain:
    """A supply chain in which nothing upstream binds is one echelon, whose lanes include their cheapest supply.

    Attributes:
        unit_cost: the network's, with the supply added.
        supply_cost: products by facilities: that supply's cost, or 0 where there is none.
        supplier: products by facilities: the `parent` of `find_supply`.
    """

    def __init__(self, network: OpenNetwork) -> None:
        supply = Supply.of(network.upstream)
        self.network = network
        self.supplier = supply.parent[0]
        self.supply_cost = np.where(np.isinf(supply.cost[0]), 0.0, supply.cost[0])
        self.unit_cost = network.unit_cost.copy()
        self.unit_cost[:, :-1] += supply.cost[0][network.upstream.product]

    def unfolded(self, last_legs: Outcomes, product_loads: Floats, inbound_flows: Floats | None) -> Outcomes:
        """Return the chain's outcomes, given those of `allocate`. Its upstream flows are added to `inbound_flows`."""
        count = len(self.network.sites)
        duals = np.zeros((len(product_loads), self.network.upstream.dual_blocks * count))
        duals[:, :count] = last_legs.dual
        outcomes = replace(last_legs, load=np.zeros_like(last_legs.load), price=duals)
        leaving = product_loads.sum(axis=3)
        outcomes.totals[:, INBOUND_COST] = np.einsum("skf,kf->s", leaving, self.supply_cost)
        outcomes.totals[:, OVERFLOW_COST] -= np.einsum("skf,kf->s", product_loads[..., 0], self.supply_cost)
        products, receivers = np.nonzero((self.supplier >= 0) & (self.supplier < count))
        senders = self.supplier[products, receivers]
        while leaving.any():  # each round passes the loads one echelon up
            outcomes.load[:] += leaving.sum(axis=1)
            received = leaving[:, products, receivers]
            if inbound_flows is not None and len(inbound_flows):
                inbound_flows[products, receivers, senders] += received.sum(axis=0)
            leaving = np.zeros_like(leaving)
            np.add.at(leaving.transpose(1, 2, 0), (products, senders), received.T)
        return outcomes


@recourse_solvers.register("flow")
class FlowRecourse(Recourse):
    """This solves one echelon directly, and a supply chain where nothing upstream can bind as a `FoldedChain`."""

    handles = Recourse.handles | {Feature.RANDOM_COSTS, Feature.CHAIN, Feature.SHARED_LIMITS}
    slowdown = 1
    title = "the flow kernel"

    def __init__(self, threads: int | None = None) -> None:
        self.threads = threads

    def solve(self, network: OpenNetwork, sample: Sample, start: Floats | None, flows: Floats | None) -> Outcomes:
        count = len(network.sites)

        def allocated(unit_cost: Floats, flows: Floats | None, product: Ints, product_loads: Floats) -> Outcomes:
            return allocate(
                unit_cost,
                sample.demand,
                sample.capacities(network.capacity, network.sites),
                np.zeros(count) if start is None else start[:count],
                network.regular,
                flows,
                self.threads or cores(),
                cost_factor=None if sample.cost_factor is None else sample.cost_factor.take(network.sites, axis=1),
                flat_cost=network.flat_cost,
                counters=network.counters,
                product=product,
                product_loads=product_loads,
            )

        if network.upstream.is_trivial:
            return allocated(network.unit_cost, flows, _NO_PRODUCTS, _NO_LOADS)
        folded = FoldedChain(network)
        product_loads = np.zeros((len(sample), network.upstream.product_count, count, 2))
        to_customers, inbound = (None, None) if flows is None else network.split_flows(flows)
        last_legs = allocated(folded.unit_cost, to_customers, network.upstream.product, product_loads)
        return folded.unfolded(last_legs, product_loads, inbound)

    def starting_duals(self, network: OpenNetwork, demand: Floats) -> Floats:
        unit_cost = network.unit_cost if network.upstream.is_trivial else FoldedChain(network).unit_cost
        duals = network.blank_duals()
        duals[: len(network.sites)] = clearing_duals(unit_cost, demand, network.capacity)
        return duals
