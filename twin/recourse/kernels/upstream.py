"""The upstream kernel: one product through a supply chain, as a minimum-cost flow on a graph of facilities only.

Each facility is split into two vertices, with its capacity on the edge between them. Demand flows against the goods. It
starts at a facility's *shipping* vertex, where the path flows of its customers are, and passes through the capacity to
the *receiving* vertex. From there it takes an inbound lane to the shipping vertex of another facility or, at a source,
goes to the outside.

The vertices are numbered in this order: the shipping vertices, the outside, the receiving vertices. So facility p ships
at vertex p and receives at vertex `outside + 1 + p`. As in `transport`, each scenario starts from the same duals, and
successive shortest paths remove the imbalances.
"""

from typing import NamedTuple

import numpy as np

from scenarios.base.arrays import Bools, Floats, Ints
from scenarios.design.counters import FlowCounters
from twin.recourse.kernels.path_flows import (
    BALANCE_TOLERANCE,
    EDGE_EPSILON,
    NONE,
    Flow,
    InitialAssignment,
    add_flows,
    assign_initially,
    list_diverted,
    move,
    new_flow,
    record_totals,
    reset_to_initial,
    update_counters,
)
from twin.recourse.kernels.supply import UNREACHED, find_supply
from twin.recourse.outcomes import COST, INBOUND_COST, TOTAL_DEMAND
from twin.runtime.jit import kernel, step

UNREACHABLE = 1e200  # the dual of a facility that no goods can get to


class InboundLanes(NamedTuple):
    """These are the inbound lanes, their flows, and the cheapest supply at the starting duals."""

    cost: Floats  # receivers by senders, with a last column for the outside
    carried: Floats  # the flow, as senders by receivers, since it is looked up from the sender
    charge: Floats  # the starting dual of each facility's capacity
    price: Floats  # of the product as it leaves each facility, with those charges
    supplier: Ints  # the facility that supplies each one at that price: the `parent` of `find_supply`
    order: Ints  # the facilities, each before its supplier


class ShortestPaths(NamedTuple):
    """These are the working arrays of Dijkstra's algorithm, with an entry for each vertex."""

    tentative: Floats  # the shortest distance so far; infinite once the vertex is settled
    distance: Floats  # infinite until the vertex is settled
    unsettled_dual: Floats  # the vertex's dual; infinite once it is settled, so that no edge leads back to it
    parent: Ints
    path_flow: Ints  # the path flow that moves from the parent, if that edge moves a customer


class Results(NamedTuple):
    """These are the kernel's outputs. Those after the first three are left out by passing empty arrays."""

    totals: Floats  # scenarios by the columns that `outcomes` names
    load: Floats  # scenarios by facilities
    dual: Floats  # scenarios by facilities
    flows: Floats  # customers by nodes: the shipments of all scenarios are added to it
    inbound_flows: Floats  # receivers by senders, likewise
    counters: FlowCounters  # what is to be added to `readings` and `measured`
    readings: Floats
    measured: Floats


@kernel
def solve_product(
    cost: Floats,
    inbound_cost: Floats,
    is_source: Bools,
    regular: Bools,
    start_dual: Floats,
    demand: Floats,
    capacity: Floats,
    results: Results,
) -> None:
    """Solve the scenario in each row of `demand`. `capacity` has one row, or one for each scenario."""
    n, nodes = cost.shape
    facilities = nodes - 1
    vertices = 2 * nodes - 1
    lanes = InboundLanes(
        cost=np.empty((facilities, nodes)),
        carried=np.empty((nodes, facilities)),
        charge=start_dual,
        price=np.empty(facilities),
        supplier=np.empty(facilities, np.int64),
        order=np.empty(facilities, np.int64),
    )
    _prepare_lanes(lanes, inbound_cost, is_source, np.ones(facilities), np.empty(facilities, np.int64))
    initial = assign_initially(cost, lanes.price)
    flow = new_flow(n, nodes, vertices)
    paths = ShortestPaths(
        tentative=np.empty(vertices),
        distance=np.empty(vertices),
        unsettled_dual=np.empty(vertices),
        parent=np.empty(vertices, np.int64),
        path_flow=np.empty(vertices, np.int64),
    )
    last_counted = np.empty(n, np.int64)
    diverted = np.empty(n, np.int32)
    diverted_count = list_diverted(initial, regular, diverted, last_counted)
    for s in range(len(demand)):
        capacity_row = min(s, len(capacity) - 1)
        total = _start_scenario(initial, flow, lanes, demand[s], capacity[capacity_row])
        _balance(initial, flow, lanes, paths, BALANCE_TOLERANCE * total)
        record_totals(initial, flow, regular, diverted[:diverted_count], demand[s], last_counted, s, results.totals[s])
        results.totals[s, TOTAL_DEMAND] = total
        _record_upstream(flow, lanes, results, s)
        if len(results.flows):
            add_flows(initial, flow, results.flows)
        if results.counters.width:
            update_counters(initial, flow, results.counters, results.readings[s], results.measured[s])


@step
def _prepare_lanes(lanes: InboundLanes, inbound_cost: Floats, is_source: Bools, ones: Floats, depth: Ints) -> None:
    """Fill in the lanes' costs and the cheapest supply. `ones` and `depth` are passed in, as a step cannot allocate."""
    facilities = len(is_source)
    find_supply(inbound_cost, is_source, ones, lanes.charge, lanes.price, lanes.supplier)
    for p in range(facilities):
        for q in range(facilities):
            lanes.cost[p, q] = inbound_cost[p, q]
        lanes.cost[p, facilities] = 0.0 if is_source[p] else np.inf
        depth[p] = 0
        q = lanes.supplier[p]
        while 0 <= q < facilities:
            depth[p] = depth[p] + 1
            q = lanes.supplier[q]
        position = p  # an insertion sort, with the deepest first
        while position and depth[lanes.order[position - 1]] < depth[p]:
            lanes.order[position] = lanes.order[position - 1]
            position -= 1
        lanes.order[position] = p


@step
def _start_scenario(
    initial: InitialAssignment, flow: Flow, lanes: InboundLanes, demand: Floats, capacity: Floats
) -> float:
    """Pass the initial assignment's demand up the cheapest lanes, and return the total demand.

    Every facility that has a positive dual starts full.
    """
    outside = len(lanes.price)
    total = reset_to_initial(initial, flow, demand)
    for q in range(outside + 1):
        for p in range(outside):
            lanes.carried[q, p] = 0.0
    for p in lanes.order:
        receiving = outside + 1 + p
        supplier = lanes.supplier[p]
        flow.capacity[p] = min(capacity[p], 2 * total)  # keeps huge capacities out of the arithmetic
        flow.excess[receiving] = 0.0
        if supplier == UNREACHED:
            flow.dual[p] = flow.dual[receiving] = UNREACHABLE
            flow.used[p] = flow.capacity[p] = 0.0
            continue
        flow.dual[p] = lanes.price[p]
        flow.dual[receiving] = lanes.price[p] - lanes.charge[p]
        flow.used[p] = flow.capacity[p] if lanes.charge[p] > 0 else min(flow.excess[p], flow.capacity[p])
        flow.excess[p] -= flow.used[p]
        flow.excess[supplier] += flow.used[p]
        lanes.carried[supplier, p] = flow.used[p]
    flow.dual[outside] = flow.excess[outside] = 0.0
    for p in range(outside):
        flow.excess[outside] -= flow.excess[p]
    return total


@step
def _balance(
    initial: InitialAssignment, flow: Flow, lanes: InboundLanes, paths: ShortestPaths, tolerance: float
) -> None:
    """Send each vertex's excess along shortest paths to vertices with a deficit, until none is left."""
    for source in range(len(flow.first_moved)):  # receiving vertices are always in balance
        while flow.excess[source] > tolerance:
            sink = _nearest_deficit(flow, lanes, paths, source)
            if sink == NONE:
                break
            amount = _bottleneck(flow, lanes, paths, source, sink)
            _augment(initial, flow, lanes, paths, source, sink, amount)


@step
def _nearest_deficit(flow: Flow, lanes: InboundLanes, paths: ShortestPaths, source: int) -> int:
    """Return the nearest vertex with a deficit, by Dijkstra's algorithm on reduced costs.

    The duals are raised so that the path to it has a reduced cost of 0.
    """
    vertices = len(flow.dual)
    outside = len(lanes.price)
    for v in range(vertices):
        paths.tentative[v] = paths.distance[v] = np.inf
        paths.unsettled_dual[v] = flow.dual[v]
    u = source
    distance = 0.0
    while flow.excess[u] >= 0:
        paths.distance[u] = distance
        paths.tentative[u] = paths.unsettled_dual[u] = np.inf
        if u <= outside:
            _relax_from_shipping(flow, lanes, paths, u, distance + EDGE_EPSILON)
        else:
            _relax_from_receiving(flow, lanes, paths, u, distance + EDGE_EPSILON)
        u = NONE
        distance = np.inf
        for v in range(vertices):
            closer = paths.tentative[v] < distance
            u = v if closer else u
            distance = paths.tentative[v] if closer else distance
        if u == NONE or distance > UNREACHABLE / 2:
            return NONE
    for v in range(vertices):
        flow.dual[v] += max(distance - paths.distance[v], 0.0)
    return u


@step
def _relax(paths: ShortestPaths, u: int, v: int, cost: float, distance: float) -> None:
    """Relax the edge from u, which is at `distance`, to v. `cost` is the edge's cost less the dual of u."""
    reduced = cost + paths.unsettled_dual[v]
    length = distance + (reduced if reduced > 0.0 else 0.0)
    better = length < paths.tentative[v]
    paths.parent[v] = u if better else paths.parent[v]
    paths.tentative[v] = length if better else paths.tentative[v]


@step
def _relax_from_shipping(flow: Flow, lanes: InboundLanes, paths: ShortestPaths, u: int, distance: float) -> None:
    """Relax the edges by which u gives up a customer, sends less to a facility, or uses more of its capacity."""
    outside = len(lanes.price)
    dual = flow.dual[u]
    for v in range(outside + 1):
        _relax(paths, u, v, flow.edge_cost[u, v] - dual, distance)
    for p in range(outside):
        if lanes.carried[u, p] > 0:
            _relax(paths, u, outside + 1 + p, -lanes.cost[p, u] - dual, distance)
    if u < outside and flow.used[u] < flow.capacity[u]:
        _relax(paths, u, outside + 1 + u, -dual, distance)


@step
def _relax_from_receiving(flow: Flow, lanes: InboundLanes, paths: ShortestPaths, u: int, distance: float) -> None:
    """Relax the edges by which a facility draws more from another, or uses less of its capacity."""
    outside = len(lanes.price)
    dual = flow.dual[u]
    p = u - outside - 1
    for v in range(outside + 1):
        _relax(paths, u, v, lanes.cost[p, v] - dual, distance)
    if flow.used[p] > 0:
        _relax(paths, u, p, -dual, distance)


@step
def _bottleneck(flow: Flow, lanes: InboundLanes, paths: ShortestPaths, source: int, sink: int) -> float:
    """Fix the path flow on each edge of the path that moves a customer, and return how much the path can carry."""
    outside = len(lanes.price)
    amount = min(flow.excess[source], -flow.excess[sink])
    v = sink
    while v != source:
        u = paths.parent[v]
        if v > outside:  # facility p uses more of its capacity, or gets less from u
            p = v - outside - 1
            residual = flow.capacity[p] - flow.used[p] if p == u else lanes.carried[u, p]
            amount = min(amount, residual)
        elif u > outside:  # facility p uses less of its capacity, or gets more from v
            p = u - outside - 1
            residual = flow.used[v] if p == v else np.inf
            amount = min(amount, residual)
        else:
            path_flow = flow.edge_path_flow[u, v]
            while u != source and paths.parent[u] <= outside:  # a customer that moves twice moves directly
                earlier = flow.edge_path_flow[paths.parent[u], u]
                if flow.customer[earlier] != flow.customer[path_flow]:
                    break
                u = paths.parent[u]
                path_flow = earlier
            paths.parent[v] = u
            paths.path_flow[v] = path_flow
            amount = min(amount, flow.amount[path_flow])
        v = u
    return amount


@step
def _augment(
    initial: InitialAssignment,
    flow: Flow,
    lanes: InboundLanes,
    paths: ShortestPaths,
    source: int,
    sink: int,
    amount: float,
) -> None:
    """Send an amount along the path from the source to the sink."""
    outside = len(lanes.price)
    flow.excess[source] -= amount
    flow.excess[sink] += amount
    v = sink
    while v != source:
        u = paths.parent[v]
        if v == u + outside + 1:  # more of u's capacity
            filled = amount >= flow.capacity[u] - flow.used[u]
            flow.used[u] = flow.capacity[u] if filled else flow.used[u] + amount
        elif u == v + outside + 1:  # less of v's capacity
            flow.used[v] -= amount
        elif v > outside:  # less on an inbound lane
            lanes.carried[u, v - outside - 1] -= amount
        elif u > outside:  # more on an inbound lane
            lanes.carried[v, u - outside - 1] += amount
        else:
            move(initial, flow, paths.path_flow[v], u, v, amount)
        v = u


@step
def _record_upstream(flow: Flow, lanes: InboundLanes, results: Results, s: int) -> None:
    """Record each facility's load and dual in scenario s, and the flows and cost of the inbound lanes."""
    outside = len(lanes.price)
    cost = 0.0
    for p in range(outside):
        results.load[s, p] = flow.used[p]
        results.dual[s, p] = max(flow.dual[p] - flow.dual[outside + 1 + p], 0.0)
        for q in range(outside):
            if lanes.carried[q, p] > 0:
                cost += lanes.carried[q, p] * lanes.cost[p, q]
                if len(results.inbound_flows):
                    results.inbound_flows[p, q] += lanes.carried[q, p]
    results.totals[s, INBOUND_COST] = cost
    results.totals[s, COST] += cost
