"""The upstream kernel: one product through a supply chain, as a minimum-cost flow on a graph of places only.

Demand flows against the goods. It waits at a place's *dock*, where its customers' `parcels` are, passes through the
place's capacity to its *gate*, and goes on by an inbound lane to another dock, or from a source's gate to the outside.
Vertices are the docks, the outside, and then the gates. As in `transport`, each period starts from the same duals, and
successive shortest paths remove the imbalances.
"""

from typing import NamedTuple

import numpy as np

from scenarios.base.arrays import Bools, Floats, Ints
from scenarios.design.meter import Meter
from twin.recourse.kernels.path_flows import (
    BALANCED,
    HOP,
    NONE,
    Flow,
    Homes,
    account,
    add_flows,
    find_homes,
    list_irregular,
    move,
    new_flow,
    put_at_home,
    read_meter,
)
from twin.recourse.kernels.supply import find_supply
from twin.recourse.outcomes import COST, INBOUND_COST, TOTAL_DEMAND
from twin.runtime.jit import kernel, step

UNREACHABLE = 1e200  # the dual of a place that no goods can get to


class Lanes(NamedTuple):
    """Inbound lanes, and the cheapest supply at the starting duals."""

    cost: Floats  # gates by docks and the outside
    carried: Floats  # the other way round, since docks look them up
    charge: Floats  # each place's starting dual of capacity
    price: Floats
    parent: Ints
    order: Ints  # places, each before its parent


class Paths(NamedTuple):
    """Dijkstra's working arrays."""

    tentative: Floats
    distance: Floats  # infinite until settled
    open_dual: Floats  # infinite once settled
    parent: Ints
    parcel: Ints


class Results(NamedTuple):
    """What periods add to. `flows`, `links` and `meter` may be empty."""

    totals: Floats
    load: Floats
    dual: Floats
    flows: Floats
    links: Floats
    meter: Meter
    readings: Floats
    measured: Floats


@kernel
def solve_product(
    cost: Floats,
    link: Floats,
    is_source: Bools,
    regular: Bools,
    start_dual: Floats,
    demand: Floats,
    capacity: Floats,
    results: Results,
) -> None:
    """Solve each row of `demand`. `capacity` has one row, or one per period."""
    n, nodes = cost.shape
    places = nodes - 1
    vertices = 2 * nodes - 1
    lanes = Lanes(
        np.empty((places, nodes)),
        np.empty((nodes, places)),
        start_dual,
        np.empty(places),
        np.empty(places, np.int64),
        np.empty(places, np.int64),
    )
    _lay_lanes(lanes, link, is_source, np.ones(places), np.empty(places, np.int64))
    homes = find_homes(cost, lanes.price)
    flow = new_flow(n, nodes, vertices)
    paths = Paths(
        np.empty(vertices),
        np.empty(vertices),
        np.empty(vertices),
        np.empty(vertices, np.int64),
        np.empty(vertices, np.int64),
    )
    counted = np.empty(n, np.int64)
    irregular = np.empty(n, np.int32)
    irregulars = list_irregular(homes, regular, irregular, counted)
    for s in range(len(demand)):
        total = _start(homes, flow, lanes, demand[s], capacity[min(s, len(capacity) - 1)])
        _balance(homes, flow, lanes, paths, BALANCED * total)
        account(homes, flow, regular, irregular[:irregulars], demand[s], counted, s, results.totals[s])
        results.totals[s, TOTAL_DEMAND] = total
        _account_upstream(flow, lanes, results, s)
        if len(results.flows):
            add_flows(homes, flow, results.flows)
        if results.meter.width:
            read_meter(homes, flow, results.meter, results.readings[s], results.measured[s])


@step
def _lay_lanes(lanes: Lanes, link: Floats, is_source: Bools, ones: Floats, depth: Ints) -> None:
    places = len(is_source)
    find_supply(link, is_source, ones, lanes.charge, lanes.price, lanes.parent)
    for p in range(places):
        for q in range(places):
            lanes.cost[p, q] = link[p, q]
        lanes.cost[p, places] = 0.0 if is_source[p] else np.inf
        depth[p] = 0
        q = lanes.parent[p]
        while 0 <= q < places:
            depth[p] = depth[p] + 1
            q = lanes.parent[q]
        at = p
        while at and depth[lanes.order[at - 1]] < depth[p]:
            lanes.order[at] = lanes.order[at - 1]
            at -= 1
        lanes.order[at] = p


@step
def _start(homes: Homes, flow: Flow, lanes: Lanes, demand: Floats, capacity: Floats) -> float:
    """Put all demand at home, and pass it up the cheapest lanes; a place with a positive dual must be full."""
    outside = len(lanes.price)
    total = put_at_home(homes, flow, demand)
    for q in range(outside + 1):
        for p in range(outside):
            lanes.carried[q, p] = 0.0
    for p in lanes.order:
        gate = outside + 1 + p
        parent = lanes.parent[p]
        flow.capacity[p] = min(capacity[p], 2 * total)
        flow.excess[gate] = 0.0
        if parent == NONE:
            flow.dual[p] = flow.dual[gate] = UNREACHABLE
            flow.used[p] = flow.capacity[p] = 0.0
            continue
        flow.dual[p] = lanes.price[p]
        flow.dual[gate] = lanes.price[p] - lanes.charge[p]
        flow.used[p] = flow.capacity[p] if lanes.charge[p] > 0 else min(flow.excess[p], flow.capacity[p])
        flow.excess[p] -= flow.used[p]
        flow.excess[parent] += flow.used[p]
        lanes.carried[parent, p] = flow.used[p]
    flow.dual[outside] = flow.excess[outside] = 0.0
    for p in range(outside):
        flow.excess[outside] -= flow.excess[p]
    return total


@step
def _balance(homes: Homes, flow: Flow, lanes: Lanes, paths: Paths, tolerance: float) -> None:
    for source in range(len(flow.visitors)):  # gates are always in balance
        while flow.excess[source] > tolerance:
            sink = _nearest_deficit(flow, lanes, paths, source)
            if sink == NONE:
                break
            _augment(homes, flow, lanes, paths, source, sink, _bottleneck(flow, lanes, paths, source, sink))


@step
def _nearest_deficit(flow: Flow, lanes: Lanes, paths: Paths, source: int) -> int:
    """Dijkstra on reduced costs. Raises duals so that the path found costs nothing."""
    vertices = len(flow.dual)
    outside = len(lanes.price)
    for v in range(vertices):
        paths.tentative[v] = paths.distance[v] = np.inf
        paths.open_dual[v] = flow.dual[v]
    u = source
    reach = 0.0
    while flow.excess[u] >= 0:
        paths.distance[u] = reach
        paths.tentative[u] = paths.open_dual[u] = np.inf
        if u <= outside:
            _relax_from_dock(flow, lanes, paths, u, reach + HOP)
        else:
            _relax_from_gate(flow, lanes, paths, u, reach + HOP)
        u = NONE
        reach = np.inf
        for v in range(vertices):
            closer = paths.tentative[v] < reach
            u = v if closer else u
            reach = paths.tentative[v] if closer else reach
        if u == NONE or reach > UNREACHABLE / 2:
            return NONE
    for v in range(vertices):
        flow.dual[v] += max(reach - paths.distance[v], 0.0)
    return u


@step
def _relax(paths: Paths, u: int, v: int, cost: float, reach: float) -> None:
    """`cost` is the edge's, less the dual of u."""
    reduced = cost + paths.open_dual[v]
    length = reach + (reduced if reduced > 0.0 else 0.0)
    better = length < paths.tentative[v]
    paths.parent[v] = u if better else paths.parent[v]
    paths.tentative[v] = length if better else paths.tentative[v]


@step
def _relax_from_dock(flow: Flow, lanes: Lanes, paths: Paths, u: int, reach: float) -> None:
    """Move a customer, send less to a site that it supplies, or use more of its capacity."""
    outside = len(lanes.price)
    dual = flow.dual[u]
    for v in range(outside + 1):
        _relax(paths, u, v, flow.edge_cost[u, v] - dual, reach)
    for p in range(outside):
        if lanes.carried[u, p] > 0:
            _relax(paths, u, outside + 1 + p, -lanes.cost[p, u] - dual, reach)
    if u < outside and flow.used[u] < flow.capacity[u]:
        _relax(paths, u, outside + 1 + u, -dual, reach)


@step
def _relax_from_gate(flow: Flow, lanes: Lanes, paths: Paths, u: int, reach: float) -> None:
    """Draw on another place, or use less capacity."""
    outside = len(lanes.price)
    dual = flow.dual[u]
    p = u - outside - 1
    for v in range(outside + 1):
        _relax(paths, u, v, lanes.cost[p, v] - dual, reach)
    if flow.used[p] > 0:
        _relax(paths, u, p, -dual, reach)


@step
def _bottleneck(flow: Flow, lanes: Lanes, paths: Paths, source: int, sink: int) -> float:
    """Fix the parcel on each move of the path, and return how much the path can carry."""
    outside = len(lanes.price)
    amount = min(flow.excess[source], -flow.excess[sink])
    v = sink
    while v != source:
        u = paths.parent[v]
        if v > outside:
            p = v - outside - 1
            amount = min(amount, flow.capacity[p] - flow.used[p] if p == u else lanes.carried[u, p])
        elif u > outside:
            amount = min(amount, flow.used[v] if u - outside - 1 == v else np.inf)
        else:
            parcel = flow.edge_parcel[u, v]
            while u != source and paths.parent[u] <= outside:  # a customer that moves twice moves directly
                earlier = flow.edge_parcel[paths.parent[u], u]
                if flow.customer[earlier] != flow.customer[parcel]:
                    break
                u = paths.parent[u]
                parcel = earlier
            paths.parent[v] = u
            paths.parcel[v] = parcel
            amount = min(amount, flow.amount[parcel])
        v = u
    return amount


@step
def _augment(homes: Homes, flow: Flow, lanes: Lanes, paths: Paths, source: int, sink: int, amount: float) -> None:
    outside = len(lanes.price)
    flow.excess[source] -= amount
    flow.excess[sink] += amount
    v = sink
    while v != source:
        u = paths.parent[v]
        if v == u + outside + 1:
            filled = amount >= flow.capacity[u] - flow.used[u]
            flow.used[u] = flow.capacity[u] if filled else flow.used[u] + amount
        elif u == v + outside + 1:
            flow.used[v] -= amount
        elif v > outside:
            lanes.carried[u, v - outside - 1] -= amount
        elif u > outside:
            lanes.carried[v, u - outside - 1] += amount
        else:
            move(homes, flow, paths.parcel[v], u, v, amount)
        v = u


@step
def _account_upstream(flow: Flow, lanes: Lanes, results: Results, s: int) -> None:
    outside = len(lanes.price)
    cost = 0.0
    for p in range(outside):
        results.load[s, p] = flow.used[p]
        results.dual[s, p] = max(flow.dual[p] - flow.dual[outside + 1 + p], 0.0)
        for q in range(outside):
            if lanes.carried[q, p] > 0:
                cost += lanes.carried[q, p] * lanes.cost[p, q]
                if len(results.links):
                    results.links[p, q] += lanes.carried[q, p]
    results.totals[s, INBOUND_COST] = cost
    results.totals[s, COST] += cost
