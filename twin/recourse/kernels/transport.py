"""The transport kernel: a transportation problem, solved by successive shortest paths on a graph of sites only.

The nodes are the open sites and, last, the *outside*: the dummy node that takes outsourced demand and unused capacity.
The edge j→l stands for the customer that is cheapest to move from j to l. Every scenario starts from the same capacity
duals, with each customer at its cheapest node under those duals. That is optimal but for the imbalance at each node,
which successive shortest paths then remove. `path_flows` keeps track of where each customer's demand is.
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
    add_product_loads,
    assign_initially,
    list_diverted,
    move,
    new_flow,
    record_totals,
    reset_to_initial,
    update_counters,
)
from twin.recourse.outcomes import TOTAL_DEMAND
from twin.runtime.jit import kernel, step

BY_CAPACITY = -2  # in place of a parent: the edge is a change of used capacity, to or from the outside


class ShortestPaths(NamedTuple):
    """These are the working arrays of Dijkstra's algorithm, with an entry for each node."""

    tentative: Floats  # the shortest distance so far; infinite once the node is settled
    distance: Floats  # infinite until the node is settled
    unsettled_dual: Floats  # the node's dual; infinite once it is settled, so that no edge leads back to it
    parent: Ints  # the node that a customer moves from, or BY_CAPACITY
    path_flow: Ints  # the path flow that moves from the parent
    filling_site: Ints  # one entry: the site whose spare capacity leads to the outside


class Results(NamedTuple):
    """These are the kernel's outputs. Those after the first three are left out by passing empty arrays."""

    totals: Floats  # scenarios by the columns that `outcomes` names
    load: Floats  # scenarios by sites
    dual: Floats  # scenarios by sites
    flows: Floats  # customers by nodes: the shipments of all scenarios are added to it
    counters: FlowCounters  # what is to be added to `readings` and `measured`
    readings: Floats
    measured: Floats
    product: Ints  # of each customer, for `product_loads`
    product_loads: Floats  # scenarios by products by sites by whether the lane is regular


@kernel
def solve_scenarios(
    cost: Floats, regular: Bools, start_dual: Floats, demand: Floats, capacity: Floats, results: Results
) -> None:
    """Solve the scenario in each row of `demand`. `capacity` has one row, or one for each scenario."""
    totals, load, dual, flows, counters, readings, measured, product, product_loads = results
    n, nodes = cost.shape
    initial = assign_initially(cost, start_dual)
    flow = new_flow(n, nodes, nodes)
    paths = ShortestPaths(
        tentative=np.empty(nodes),
        distance=np.empty(nodes),
        unsettled_dual=np.empty(nodes),
        parent=np.empty(nodes, np.int64),
        path_flow=np.empty(nodes, np.int64),
        filling_site=np.empty(1, np.int64),
    )
    last_counted = np.empty(n, np.int64)
    diverted = np.empty(n, np.int32)
    diverted_count = list_diverted(initial, regular, diverted, last_counted)
    for s in range(len(demand)):
        capacity_row = min(s, len(capacity) - 1)
        total = _start_scenario(initial, flow, start_dual, demand[s], capacity[capacity_row])
        _balance(initial, flow, paths, BALANCE_TOLERANCE * total)
        for j in range(nodes - 1):
            load[s, j] = flow.used[j]
            dual[s, j] = max(flow.dual[j] - flow.dual[nodes - 1], 0.0)
        record_totals(initial, flow, regular, diverted[:diverted_count], demand[s], last_counted, s, totals[s])
        totals[s, TOTAL_DEMAND] = total
        if len(flows):
            add_flows(initial, flow, flows)
        if counters.width:
            update_counters(initial, flow, counters, readings[s], measured[s])
        if len(product):
            add_product_loads(initial, flow, regular, product, product_loads[s])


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
    """Solve scenarios that each multiply each site's costs by their own `factor`, and so share no initial assignment.

    `flat_cost`, unless it is empty, is the part of `cost` that stays as it is.
    """
    totals, load, dual, flows, counters, readings, measured, product, product_loads = results
    n, nodes = cost.shape
    scaled = np.empty((n, nodes))
    for s in range(len(demand)):
        for i in range(n):
            for j in range(nodes - 1):
                scaled[i, j] = cost[i, j] * factor[s, j]
            if len(flat_cost):
                for j in range(nodes - 1):
                    scaled[i, j] += flat_cost[i, j] * (1 - factor[s, j])
            scaled[i, nodes - 1] = cost[i, nodes - 1]
        only = slice(s, s + 1)
        row = min(s, len(capacity) - 1)
        own_results = Results(
            totals[only],
            load[only],
            dual[only],
            flows,
            counters,
            readings[only],
            measured[only],
            product,
            product_loads[only],
        )
        solve_scenarios(scaled, regular, start_dual, demand[only], capacity[row : row + 1], own_results)


@step
def _start_scenario(initial: InitialAssignment, flow: Flow, dual: Floats, demand: Floats, capacity: Floats) -> float:
    """Start from the initial assignment, with every site full that has a positive dual, and return the total demand."""
    outside = initial.cost.shape[1] - 1
    total = reset_to_initial(initial, flow, demand)
    flow.excess[outside] = flow.dual[outside] = flow.used[outside] = flow.capacity[outside] = 0.0
    for j in range(outside):
        flow.capacity[j] = min(capacity[j], 2 * total)  # keeps huge capacities out of the arithmetic
        flow.dual[j] = dual[j]
        flow.used[j] = flow.capacity[j] if dual[j] > 0 else min(flow.excess[j], flow.capacity[j])
        flow.excess[j] -= flow.used[j]
        flow.excess[outside] -= flow.excess[j]
    return total


@step
def _balance(initial: InitialAssignment, flow: Flow, paths: ShortestPaths, tolerance: float) -> None:
    """Send each node's excess along shortest paths to nodes with a deficit, until none is left."""
    for source in range(len(flow.excess)):
        while flow.excess[source] > tolerance:
            sink = _nearest_deficit(flow, paths, source)
            if sink == NONE:
                break
            amount = _bottleneck(flow, paths, source, sink)
            _augment(initial, flow, paths, source, sink, amount)


@step
def _nearest_deficit(flow: Flow, paths: ShortestPaths, source: int) -> int:
    """Return the nearest node with a deficit, by Dijkstra's algorithm on reduced costs.

    The duals are raised so that the path to it has a reduced cost of 0.
    """
    nodes = len(flow.dual)
    for v in range(nodes):
        paths.tentative[v] = paths.distance[v] = np.inf
        paths.unsettled_dual[v] = flow.dual[v]
    u = source
    distance = 0.0
    while flow.excess[u] >= 0:
        paths.distance[u] = distance
        paths.tentative[u] = paths.unsettled_dual[u] = np.inf
        _relax_capacity_edges(flow, paths, u, distance + EDGE_EPSILON)
        u, distance = _relax_moves(flow, paths, u, distance + EDGE_EPSILON)
        if u == NONE:
            return NONE
    for v in range(nodes):
        flow.dual[v] += max(distance - paths.distance[v], 0.0)
    return u


@step
def _relax_capacity_edges(flow: Flow, paths: ShortestPaths, u: int, distance: float) -> None:
    """Relax the edges by which a site uses more of its capacity (to the outside) or less (from the outside)."""
    outside = len(flow.dual) - 1
    if u == outside:
        for v in range(outside):
            length = distance + max(paths.unsettled_dual[v] - flow.dual[u], 0.0)
            if (flow.used[v] > 0) & (length < paths.tentative[v]):
                paths.tentative[v] = length
                paths.parent[v] = BY_CAPACITY
    elif flow.used[u] < flow.capacity[u]:
        length = distance + max(paths.unsettled_dual[outside] - flow.dual[u], 0.0)
        if length < paths.tentative[outside]:
            paths.tentative[outside] = length
            paths.parent[outside] = BY_CAPACITY
            paths.filling_site[0] = u


@step
def _relax_moves(flow: Flow, paths: ShortestPaths, u: int, distance: float) -> tuple[int, float]:
    """Relax the edges that move a customer out of u, and return the nearest unsettled node with its distance."""
    dual = flow.dual[u]
    for v in range(len(flow.dual)):
        reduced = flow.edge_cost[u, v] + paths.unsettled_dual[v] - dual
        length = distance + (reduced if reduced > 0.0 else 0.0)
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
def _bottleneck(flow: Flow, paths: ShortestPaths, source: int, sink: int) -> float:
    """Fix the path flow that moves on each edge of the path, and return how much the path can carry."""
    outside = len(flow.dual) - 1
    amount = min(flow.excess[source], -flow.excess[sink])
    v = sink
    while v != source:
        u = paths.parent[v]
        if u == BY_CAPACITY:
            u = paths.filling_site[0] if v == outside else outside
            residual = flow.used[v] if u == outside else flow.capacity[u] - flow.used[u]
            amount = min(amount, residual)
        else:
            path_flow = flow.edge_path_flow[u, v]
            while u != source and paths.parent[u] != BY_CAPACITY:  # a customer that moves twice moves directly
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
    initial: InitialAssignment, flow: Flow, paths: ShortestPaths, source: int, sink: int, amount: float
) -> None:
    """Send an amount along the path from the source to the sink."""
    outside = len(flow.dual) - 1
    flow.excess[source] -= amount
    flow.excess[sink] += amount
    v = sink
    while v != source:
        u = paths.parent[v]
        if u != BY_CAPACITY:
            move(initial, flow, paths.path_flow[v], u, v, amount)
        elif v != outside:
            u = outside
            flow.used[v] -= amount
        else:
            u = paths.filling_site[0]
            filled = amount >= flow.capacity[u] - flow.used[u]
            flow.used[u] = flow.capacity[u] if filled else flow.used[u] + amount
        v = u
