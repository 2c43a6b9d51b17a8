"""The recourse of a supply chain whose products do not compete for capacity: the upstream kernel, once for each."""

from dataclasses import replace

import numpy as np

from scenarios.base.arrays import Floats
from scenarios.design.counters import NO_COUNTERS
from scenarios.design.features import Feature
from scenarios.design.open_network import OpenNetwork
from scenarios.uncertainty.sampling import Sample
from twin.recourse.kernels.upstream import Results, solve_product
from twin.recourse.outcomes import Outcomes
from twin.recourse.solver import recourse_solvers
from twin.recourse.solvers.flow import NO_MATRIX, NO_MEASURED, FlowRecourse, solve_in_threads
from twin.runtime.threads import cores


@recourse_solvers.register("upstream")
class UpstreamRecourse(FlowRecourse):
    """This solves each product as a minimum-cost flow through suppliers, hubs and sites."""

    handles = FlowRecourse.handles - {Feature.SHARED_LIMITS} | {Feature.UPSTREAM_LIMITS}
    title = "the upstream flow kernel"

    def solve(self, network: OpenNetwork, sample: Sample, start: Floats | None, flows: Floats | None) -> Outcomes:
        if sample.cost_factor is not None:
            return self._solve_at_own_costs(network, sample, start, flows)
        upstream = network.upstream
        outcomes = Outcomes.blank_for(network, len(sample))
        duals = network.dual_blocks(outcomes.dual)
        start_charges = network.charges(network.blank_duals() if start is None else start)
        capacity = sample.capacities(network.capacity, network.sites)
        limits = network.limits_in(sample)
        for product in range(upstream.product_count):
            room = np.minimum(capacity, limits[:, product])
            dual = self._add_product(outcomes, network, product, sample.demand, room, start_charges[product], flows)
            # The kernel has one dual for each facility. It belongs to the capacity or the limit, whichever is tighter.
            limit_is_tighter = np.isfinite(upstream.product_limit[product]) & (limits[:, product] <= capacity)
            of_limit = limit_is_tighter | (upstream.product_count > 1)
            duals[:, 0] += np.where(of_limit, 0.0, dual)
            if upstream.has_product_duals:
                duals[:, 1 + product] = np.where(of_limit, dual, 0.0)
        return outcomes

    def _solve_at_own_costs(
        self, network: OpenNetwork, sample: Sample, start: Floats | None, flows: Floats | None
    ) -> Outcomes:
        """Solve the scenarios one by one, each on a network at its own costs."""
        parts = []
        for scenario in range(len(sample)):
            alone = replace(sample.take(slice(scenario, scenario + 1)), cost_factor=None)
            parts.append(self.solve(network.in_scenario(sample, scenario), alone, start, flows))
        return Outcomes.joined(parts)

    def _add_product(
        self,
        outcomes: Outcomes,
        network: OpenNetwork,
        product: int,
        demand: Floats,
        room: Floats,
        start: Floats,
        flows: Floats | None,
    ) -> Floats:
        """Add one product's allocation to the outcomes and to any flows, and return its duals."""
        upstream = network.upstream
        rows = upstream.rows_of(product)
        count = len(network.sites)
        unit_cost = network.unit_cost[rows]
        regular = network.regular[rows]
        demand = np.ascontiguousarray(demand[:, rows])
        counters = NO_COUNTERS if network.counters is None else network.counters.take(rows)
        own = Outcomes.blank(len(demand), count)
        to_customers = NO_MATRIX if flows is None else np.zeros_like(unit_cost)
        inbound = NO_MATRIX if flows is None else np.zeros((count, count))

        def solve(part: slice) -> None:
            results = Results(
                own.totals[part],
                own.load[part],
                own.dual[part],
                to_customers,
                inbound,
                counters,
                NO_MATRIX if outcomes.readings is None else outcomes.readings[part],
                NO_MEASURED if outcomes.measured is None else outcomes.measured[part],
            )
            capacity = room[part] if len(room) > 1 else room
            inbound_cost = upstream.inbound_cost[product]
            solve_product(unit_cost, inbound_cost, upstream.is_source, regular, start, demand[part], capacity, results)

        threads = (self.threads or cores()) if flows is None else 1
        solve_in_threads(solve, len(demand), len(unit_cost), 2 * count, threads)
        outcomes.totals[:] += own.totals
        outcomes.load[:] += own.load
        if flows is not None:
            all_to_customers, all_inbound = network.split_flows(flows)
            all_to_customers[rows] += to_customers
            all_inbound[product : product + 1] += inbound
        return own.dual

    def starting_duals(self, network: OpenNetwork, demand: Floats) -> Floats:
        return self.solve(network, Sample(demand[None]), None, None).dual[0]
