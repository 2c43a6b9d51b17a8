"""The recourse kernel: a transportation problem solved by shortest paths on a graph of sites only.

Nodes are the open sites and, last, the *outside*, which takes outsourced demand and unused capacity.
The edge j→l is the cheapest customer to move from j to l. Every period starts from the same capacity
duals, with each customer at its *home*, the cheapest node at those duals. That is optimal but for
the imbalance at each node, which successive shortest paths then remove.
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
    tally,
)
from twin.recourse.outcomes import TOTAL_DEMAND
from twin.runtime.jit import kernel, step

BY_CAPACITY = -2  # in place of a parent: the edge is a change of used capacity, to or from the outside


class Paths(NamedTuple):
    """Dijkstra's working arrays."""

    tentative: Floats
    distance: Floats  # infinite until settled
    open_dual: Floats  # infinite once settled
    parent: Ints  # the node that a customer moves from, or BY_CAPACITY
    parcel: Ints
    filling: Ints  # [the site whose spare capacity leads to the outside]


class Results(NamedTuple):
    """Each period fills its row of `totals`, `load` and `dual`. The rest may be empty.

    Shipments are added to `flows`, the `meter` is read into `readings` and `measured`, and `loads` get their `tally` by `kind`.
    """

    totals: Floats
    load: Floats
    dual: Floats
    flows: Floats
    meter: Meter
    readings: Floats
    measured: Floats
    kind: Ints
    loads: Floats


@kernel
def solve_scenarios(
    cost: Floats, regular: Bools, start_dual: Floats, demand: Floats, capacity: Floats, results: Results
) -> None:
    """Solve each row of `demand`. `capacity` has one row, or one per period."""
    totals, load, dual, flows, meter, readings, measured, kind, loads = results
    n, nodes = cost.shape
    homes = find_homes(cost, start_dual)
    flow = new_flow(n, nodes, nodes)
    paths = Paths(
        np.empty(nodes),
        np.empty(nodes),
        np.empty(nodes),
        np.empty(nodes, np.int64),
        np.empty(nodes, np.int64),
        np.empty(1, np.int64),
    )
    counted = np.empty(n, np.int64)
    irregular = np.empty(n, np.int32)
    irregulars = list_irregular(homes, regular, irregular, counted)
    for s in range(len(demand)):
        total = _start(homes, flow, start_dual, demand[s], capacity[min(s, len(capacity) - 1)])
        _balance(homes, flow, paths, BALANCED * total)
        for j in range(nodes - 1):
            load[s, j] = flow.used[j]
            dual[s, j] = max(flow.dual[j] - flow.dual[nodes - 1], 0.0)
        account(homes, flow, regular, irregular[:irregulars], demand[s], counted, s, totals[s])
        totals[s, TOTAL_DEMAND] = total
        if len(flows):
            add_flows(homes, flow, flows)
        if meter.width:
            read_meter(homes, flow, meter, readings[s], measured[s])
        if len(kind):
            tally(homes, flow, regular, kind, loads[s])


@kernel
def solve_scenarios_at_own_costs(
    cost: Floats,
    factor: Floats,
    flat_cost: Floats,
    regular: Bools,
    start_dual: Floats,
    demand: Floats,
    capacity: Floats,
    results: Results,
) -> None:
    """`solve_scenarios` where each period multiplies each site's costs by its own `factor`, so homes are not shared.

    `flat_cost`, unless it is empty, is the part of `cost` that stays as it is.
    """
    totals, load, dual, flows, meter, readings, measured, kind, loads = results
    n, nodes = cost.shape
    scaled = np.empty((n, nodes))
    for s in range(len(demand)):
        for i in range(n):
            for j in range(nodes - 1):
                scaled[i, j] = cost[i, j] * factor[s, j]
            for j in range(nodes - 1 if len(flat_cost) else 0):
                scaled[i, j] += flat_cost[i, j] * (1 - factor[s, j])
            scaled[i, nodes - 1] = cost[i, nodes - 1]
        now = slice(s, s + 1)
        row = min(s, len(capacity) - 1)
        own = Results(totals[now], load[now], dual[now], flows, meter, readings[now], measured[now], kind, loads[now])
        solve_scenarios(scaled, regular, start_dual, demand[now], capacity[row : row + 1], own)


@step
def _start(homes: Homes, flow: Flow, dual: Floats, demand: Floats, capacity: Floats) -> float:
    """Put all demand at home; a site with a positive dual must be full. Returns total demand."""
    outside = homes.cost.shape[1] - 1
    total = put_at_home(homes, flow, demand)
    flow.excess[outside] = flow.dual[outside] = flow.used[outside] = flow.capacity[outside] = 0.0
    for j in range(outside):
        flow.capacity[j] = min(capacity[j], 2 * total)  # keeps huge capacities out of the arithmetic
        flow.dual[j] = dual[j]
        flow.used[j] = flow.capacity[j] if dual[j] > 0 else min(flow.excess[j], flow.capacity[j])
        flow.excess[j] -= flow.used[j]
        flow.excess[outside] -= flow.excess[j]
    return total


@step
def _balance(homes: Homes, flow: Flow, paths: Paths, tolerance: float) -> None:
    for source in range(len(flow.excess)):
        while flow.excess[source] > tolerance:
            sink = _nearest_deficit(flow, paths, source)
            if sink == NONE:
                break
            _augment(homes, flow, paths, source, sink, _bottleneck(flow, paths, source, sink))


@step
def _nearest_deficit(flow: Flow, paths: Paths, source: int) -> int:
    """Dijkstra on reduced costs. Raises duals so that the path found costs nothing."""
    nodes = len(flow.dual)
    for v in range(nodes):
        paths.tentative[v] = paths.distance[v] = np.inf
        paths.open_dual[v] = flow.dual[v]
    u = source
    reach = 0.0
    while flow.excess[u] >= 0:
        paths.distance[u] = reach
        paths.tentative[u] = paths.open_dual[u] = np.inf
        _relax_capacity_edges(flow, paths, u, reach + HOP)
        u, reach = _relax_moves(flow, paths, u, reach + HOP)
        if u == NONE:
            return NONE
    for v in range(nodes):
        flow.dual[v] += max(reach - paths.distance[v], 0.0)
    return u


@step
def _relax_capacity_edges(flow: Flow, paths: Paths, u: int, reach: float) -> None:
    """A site may use more of its capacity (an edge to the outside) or less (an edge from it)."""
    outside = len(flow.dual) - 1
    if u == outside:
        for v in range(outside):
            length = reach + max(paths.open_dual[v] - flow.dual[u], 0.0)
            if (flow.used[v] > 0) & (length < paths.tentative[v]):
                paths.tentative[v] = length
                paths.parent[v] = BY_CAPACITY
    elif flow.used[u] < flow.capacity[u]:
        length = reach + max(paths.open_dual[outside] - flow.dual[u], 0.0)
        if length < paths.tentative[outside]:
            paths.tentative[outside] = length
            paths.parent[outside] = BY_CAPACITY
            paths.filling[0] = u


@step
def _relax_moves(flow: Flow, paths: Paths, u: int, reach: float) -> tuple[int, float]:
    """Relax the edges out of u, and return the nearest unsettled node with its distance."""
    dual = flow.dual[u]
    for v in range(len(flow.dual)):
        reduced = flow.edge_cost[u, v] + paths.open_dual[v] - dual
        length = reach + (reduced if reduced > 0.0 else 0.0)
        better = length < paths.tentative[v]
        paths.parent[v] = u if better else paths.parent[v]
        paths.tentative[v] = length if better else paths.tentative[v]
    nearest = NONE
    least = np.inf
    for v in range(len(flow.dual)):
        closer = paths.tentative[v] < least
        nearest = v if closer else nearest
        least = paths.tentative[v] if closer else least
    return nearest, least


@step
def _bottleneck(flow: Flow, paths: Paths, source: int, sink: int) -> float:
    """Fix the parcel on each edge of the path, and return how much the path can carry."""
    outside = len(flow.dual) - 1
    amount = min(flow.excess[source], -flow.excess[sink])
    v = sink
    while v != source:
        u = paths.parent[v]
        if u == BY_CAPACITY:
            u = paths.filling[0] if v == outside else outside
            amount = min(amount, flow.used[v] if u == outside else flow.capacity[u] - flow.used[u])
        else:
            parcel = flow.edge_parcel[u, v]
            while u != source and paths.parent[u] != BY_CAPACITY:  # a customer that moves twice moves directly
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
def _augment(homes: Homes, flow: Flow, paths: Paths, source: int, sink: int, amount: float) -> None:
    outside = len(flow.dual) - 1
    flow.excess[source] -= amount
    flow.excess[sink] += amount
    v = sink
    while v != source:
        u = paths.parent[v]
        if u != BY_CAPACITY:
            move(homes, flow, paths.parcel[v], u, v, amount)
        elif v != outside:
            u = outside
            flow.used[v] -= amount
        else:
            u = paths.filling[0]
            filled = amount >= flow.capacity[u] - flow.used[u]
            flow.used[u] = flow.capacity[u] if filled else flow.used[u] + amount
        v = u
