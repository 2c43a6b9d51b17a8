"""The recourse of a supply chain whose products do not compete: the upstream kernel, once for each."""

from dataclasses import replace

import numpy as np

from scenarios.base.arrays import Floats
from scenarios.design.compiled import Feature, OpenNetwork
from scenarios.design.compiled_chain import OpenChain
from scenarios.design.meter import NO_METER
from scenarios.uncertainty.sampling import Sample
from twin.recourse.flow import FlowRecourse, share_out
from twin.recourse.outcomes import INBOUND_COST, Outcomes
from twin.recourse.solver import recourse_solvers
from twin.recourse.upstream import Results, solve_product
from twin.runtime.threads import cores

_NO_FLOWS = np.zeros((0, 0))


@recourse_solvers.register("upstream")
class UpstreamRecourse(FlowRecourse):
    handles = FlowRecourse.handles - {Feature.SHARED_LIMITS} | {Feature.UPSTREAM_LIMITS}
    needs = frozenset({Feature.CHAIN})
    title = "the upstream flow kernel"

    def solve(self, network: OpenNetwork, sample: Sample, start: Floats | None, flows: Floats | None) -> Outcomes:
        assert isinstance(network, OpenChain)
        if sample.cost_factor is not None:
            each = ((network.in_period(sample, s), sample.take(slice(s, s + 1))) for s in range(len(sample)))
            return Outcomes.joined([self.solve(now, replace(one, cost_factor=None), start, flows) for now, one in each])
        outcomes = Outcomes.of_chain(len(sample), len(network.sites), len(network.link), network.meter)
        readings = _NO_FLOWS if outcomes.readings is None else outcomes.readings
        start = network.blank_duals() if start is None else start
        capacity = sample.capacities(network.capacity, network.sites)
        limits = network.limits_in(sample)
        for k in range(len(network.link)):
            room = np.minimum(capacity, limits[:, k])
            first = start[:, 0] + start[:, 1 + k]
            totals, load, dual = self._product(network, k, sample.demand, room, first, flows, readings)
            outcomes.totals[:] += totals
            outcomes.load[:] += load
            limited = np.isfinite(network.limit[k]) & (limits[:, k] <= capacity) | (len(network.link) > 1)
            outcomes.dual[:, :, 0] += np.where(limited, 0.0, dual)
            outcomes.dual[:, :, 1 + k] = np.where(limited, dual, 0.0)
        return outcomes

    def _product(
        self,
        network: OpenChain,
        k: int,
        demand: Floats,
        room: Floats,
        start: Floats,
        flows: Floats | None,
        readings: Floats,
    ) -> tuple[Floats, Floats, Floats]:
        rows = slice(None) if len(network.link) == 1 else np.flatnonzero(network.product == k)
        cost = network.unit_cost[rows]
        regular = network.regular[rows]
        demand = np.ascontiguousarray(demand[:, rows])
        meter = NO_METER if network.meter is None else network.meter.take(rows)
        periods = len(demand)
        count = len(network.sites)
        totals = np.zeros((periods, INBOUND_COST + 1))
        load = np.zeros((periods, count))
        dual = np.zeros((periods, count))
        shipped, links = (_NO_FLOWS, _NO_FLOWS) if flows is None else (np.zeros_like(cost), np.zeros((count, count)))

        def solve(part: slice) -> None:
            results = Results(totals[part], load[part], dual[part], shipped, links, meter, readings[part])
            supply = room[part] if len(room) > 1 else room
            solve_product(cost, network.link[k], network.is_source, regular, start, demand[part], supply, results)

        share_out(solve, periods, len(cost), 2 * count, (self.threads or cores()) if flows is None else 1)
        if flows is not None:
            to_customers, inbound = network.parted(flows)
            to_customers[rows] += shipped
            inbound[k : k + 1] += links
        return totals, load, dual

    def starting_duals(self, network: OpenNetwork, demand: Floats) -> Floats:
        return self.solve(network, Sample(demand[None]), None, None).dual[0]
