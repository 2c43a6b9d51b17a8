"""The recourse kernel: a transportation problem solved by shortest paths on a graph of sites only.

Nodes are the open sites and, last, the *outside*, which takes outsourced demand and unused capacity.
The edge j→l is the cheapest customer to move from j to l. Every period starts from the same capacity
duals, with each customer at its *home*, the cheapest node at those duals. That is optimal but for
the imbalance at each node, which successive shortest paths then remove.

Flow is held in *parcels*. Parcel i < n is what customer i still has at home; later parcels are
*visitors*, chained per node. Lanes enter lazily: each edge ranks its home customers only as far as
some period has needed, so a period's work does not depend on the size of the cost matrix.
"""

from typing import NamedTuple

import numpy as np

from scenarios.base.arrays import Bools, Floats, Ints
from twin.recourse.outcomes import (
    COST,
    DIVERTED,
    OUTSOURCED_COST,
    OUTSOURCED_UNITS,
    OVERFLOW_COST,
    OVERFLOW_UNITS,
    TOTAL_DEMAND,
    TRACE,
)
from twin.runtime.jit import kernel, step

NONE = -1
BY_CAPACITY = -2  # in place of a parent: the edge is a change of used capacity, to or from the outside
HOP = 1e-200  # makes the path with fewest edges win a tie, which rules out endless tiny augmentations
BALANCED = 1e-14  # imbalance, as a share of total demand, that is rounding error


class Homes(NamedTuple):
    """The start shared by all periods."""

    cost: Floats  # customers x nodes
    node: Ints  # each customer's home
    home_cost: Floats
    members: Ints  # customers grouped by home ...
    first: Ints  # ... node j's at first[j]:first[j + 1]
    queue: Ints  # queue[l]: `members`, each group a heap by the cost of moving to l, popped to its end
    ranked: Ints  # how many have been popped for each edge
    edge_cost: Floats
    edge_parcel: Ints


class Flow(NamedTuple):
    """One period's state."""

    capacity: Floats
    dual: Floats
    used: Floats  # capacity spoken for
    excess: Floats  # flow at a node beyond `used`
    edge_cost: Floats
    edge_parcel: Ints
    amount: Floats
    customer: Ints
    following: Ints
    visitors: Ints  # head of each node's chain
    pool: Ints  # [head of the chain of free parcels, first parcel never used]


class Paths(NamedTuple):
    """Dijkstra's working arrays."""

    tentative: Floats
    distance: Floats  # infinite until settled
    open_dual: Floats  # infinite once settled
    parent: Ints  # the node that a customer moves from, or BY_CAPACITY
    parcel: Ints
    filling: Ints  # [the site whose spare capacity leads to the outside]


@kernel
def solve_periods(
    cost: Floats,
    regular: Bools,
    start_dual: Floats,
    demand: Floats,
    capacity: Floats,
    totals: Floats,
    load: Floats,
    dual: Floats,
    flows: Floats,
) -> None:
    """Solve each row of `demand`, filling its row of `totals`, `load` and `dual`.

    `capacity` has one row, or one per period. Unless `flows` is empty, shipments are added to it.
    """
    n, nodes = cost.shape
    homes = _find_homes(cost, start_dual)
    most = n * (nodes + 1) + 1  # pages that are never touched cost no memory
    flow = Flow(
        np.empty(nodes),
        np.empty(nodes),
        np.empty(nodes),
        np.empty(nodes),
        np.empty((nodes, nodes)),
        np.empty((nodes, nodes), np.int32),
        np.empty(most),
        np.empty(most, np.int32),
        np.empty(most, np.int32),
        np.empty(nodes, np.int32),
        np.empty(2, np.int32),
    )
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
    irregulars = 0
    for i in range(n):
        flow.customer[i] = i
        counted[i] = NONE
        if homes.node[i] == nodes - 1 or not regular[i, homes.node[i]]:
            irregular[irregulars] = i
            irregulars += 1
    for s in range(len(demand)):
        total = _start(homes, flow, start_dual, demand[s], capacity[min(s, len(capacity) - 1)])
        _balance(homes, flow, paths, BALANCED * total)
        for j in range(nodes - 1):
            load[s, j] = flow.used[j]
            dual[s, j] = max(flow.dual[j] - flow.dual[nodes - 1], 0.0)
        _account(homes, flow, regular, irregular[:irregulars], demand[s], counted, s, totals[s])
        totals[s, TOTAL_DEMAND] = total
        if len(flows):
            _add_flows(homes, flow, flows)


@kernel
def solve_periods_at_own_costs(
    cost: Floats,
    factor: Floats,
    regular: Bools,
    start_dual: Floats,
    demand: Floats,
    capacity: Floats,
    totals: Floats,
    load: Floats,
    dual: Floats,
    flows: Floats,
) -> None:
    """`solve_periods` where each period multiplies each site's costs by its own `factor`, so homes are not shared."""
    n, nodes = cost.shape
    scaled = np.empty((n, nodes))
    for s in range(len(demand)):
        for i in range(n):
            for j in range(nodes - 1):
                scaled[i, j] = cost[i, j] * factor[s, j]
            scaled[i, nodes - 1] = cost[i, nodes - 1]
        now, row = slice(s, s + 1), min(s, len(capacity) - 1)
        solve_periods(
            scaled, regular, start_dual, demand[now], capacity[row : row + 1], totals[now], load[now], dual[now], flows
        )


@kernel
def _find_homes(cost: Floats, dual: Floats) -> Homes:
    n, nodes = cost.shape
    homes = Homes(
        cost,
        np.empty(n, np.int32),
        np.empty(n),
        np.empty(n, np.int32),
        np.zeros(nodes + 2, np.int32),
        np.empty((nodes, n), np.int32),
        np.zeros((nodes, nodes), np.int32),
        np.empty((nodes, nodes)),
        np.empty((nodes, nodes), np.int32),
    )
    _settle_customers(homes, dual)
    return homes


@step
def _settle_customers(homes: Homes, dual: Floats) -> None:
    n, nodes = homes.cost.shape
    for j in range(nodes):
        for other in range(nodes):
            homes.edge_cost[j, other] = np.inf
            homes.edge_parcel[j, other] = NONE
    for i in range(n):
        home, least = nodes - 1, homes.cost[i, nodes - 1]
        for j in range(nodes - 2, -1, -1):
            if homes.cost[i, j] + dual[j] <= least:
                home, least = j, homes.cost[i, j] + dual[j]
        homes.node[i] = home
        homes.home_cost[i] = homes.cost[i, home]
        homes.first[home + 2] += 1
        _offer(homes.cost, homes.edge_cost, homes.edge_parcel, i, home, i)
    for j in range(nodes):
        homes.first[j + 2] += homes.first[j + 1]
    for i in range(n):
        homes.members[homes.first[homes.node[i] + 1]] = i
        homes.first[homes.node[i] + 1] += 1


@step
def _offer(cost: Floats, edge_cost: Floats, edge_parcel: Ints, i: int, node: int, parcel: int) -> None:
    """Let customer i's parcel at `node` take over the edges on which it is the cheapest to move."""
    here = cost[i, node]
    for other in range(cost.shape[1]):
        change = cost[i, other] - here
        better = change < edge_cost[node, other]
        edge_parcel[node, other] = parcel if better else edge_parcel[node, other]
        edge_cost[node, other] = change if better else edge_cost[node, other]


@step
def _start(homes: Homes, flow: Flow, dual: Floats, demand: Floats, capacity: Floats) -> float:
    """Put all demand at home; a site with a positive dual must be full. Returns total demand."""
    n, nodes = homes.cost.shape
    outside = nodes - 1
    for j in range(nodes):
        flow.excess[j] = 0.0
        flow.visitors[j] = NONE
        for other in range(nodes):
            flow.edge_cost[j, other] = homes.edge_cost[j, other]
            flow.edge_parcel[j, other] = homes.edge_parcel[j, other]
    for i in range(n):
        flow.amount[i] = demand[i]
        flow.excess[np.uint32(homes.node[i])] += demand[i]
    total = 0.0
    for j in range(nodes):
        total += flow.excess[j]
    flow.excess[outside] = flow.dual[outside] = flow.used[outside] = flow.capacity[outside] = 0.0
    for j in range(outside):
        flow.capacity[j] = min(capacity[j], 2 * total)  # keeps huge capacities out of the arithmetic
        flow.dual[j] = dual[j]
        flow.used[j] = flow.capacity[j] if dual[j] > 0 else min(flow.excess[j], flow.capacity[j])
        flow.excess[j] -= flow.used[j]
        flow.excess[outside] -= flow.excess[j]
    flow.pool[0], flow.pool[1] = NONE, n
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
    u, reach = source, 0.0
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
                paths.tentative[v], paths.parent[v] = length, BY_CAPACITY
    elif flow.used[u] < flow.capacity[u]:
        length = reach + max(paths.open_dual[outside] - flow.dual[u], 0.0)
        if length < paths.tentative[outside]:
            paths.tentative[outside], paths.parent[outside], paths.filling[0] = length, BY_CAPACITY, u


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
    nearest, least = NONE, np.inf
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
                u, parcel = paths.parent[u], earlier
            paths.parent[v], paths.parcel[v] = u, parcel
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
            parcel = paths.parcel[v]
            if amount > 0:
                _arrive(homes, flow, flow.customer[parcel], v, amount)
            flow.amount[parcel] -= amount
            if flow.amount[parcel] <= 0:
                _depart(homes, flow, parcel, u)
        elif v != outside:
            u = outside
            flow.used[v] -= amount
        else:
            u = paths.filling[0]
            filled = amount >= flow.capacity[u] - flow.used[u]
            flow.used[u] = flow.capacity[u] if filled else flow.used[u] + amount
        v = u


@step
def _arrive(homes: Homes, flow: Flow, i: int, node: int, amount: float) -> None:
    parcel = i
    if homes.node[i] != node or flow.amount[i] <= 0:
        parcel = flow.visitors[node]
        while parcel != NONE and flow.customer[parcel] != i:
            parcel = flow.following[parcel]
    if parcel != NONE:
        flow.amount[parcel] += amount
        return
    parcel = flow.pool[0]
    if parcel == NONE:
        parcel = flow.pool[1]
        flow.pool[1] += 1
    else:
        flow.pool[0] = flow.following[parcel]
    flow.amount[parcel], flow.customer[parcel] = amount, i
    flow.following[parcel], flow.visitors[node] = flow.visitors[node], parcel
    _offer(homes.cost, flow.edge_cost, flow.edge_parcel, i, node, parcel)


@step
def _depart(homes: Homes, flow: Flow, parcel: int, node: int) -> None:
    """Drop an empty parcel and find its successor on each edge it stood for."""
    if parcel >= len(homes.node):
        if flow.visitors[node] == parcel:
            flow.visitors[node] = flow.following[parcel]
        else:
            before = flow.visitors[node]
            while flow.following[before] != parcel:
                before = flow.following[before]
            flow.following[before] = flow.following[parcel]
        flow.following[parcel], flow.pool[0] = flow.pool[0], parcel
    for other in range(len(flow.dual)):
        if flow.edge_parcel[node, other] == parcel and other != node:
            best = _cheapest_at_home(homes, flow, node, other)
            least = np.inf if best == NONE else _move_cost(homes, best, other)
            visitor = flow.visitors[node]
            while visitor != NONE:
                i = flow.customer[visitor]
                change = homes.cost[i, other] - homes.cost[i, node]
                if change < least:
                    best, least = visitor, change
                visitor = flow.following[visitor]
            flow.edge_cost[node, other], flow.edge_parcel[node, other] = least, best


@step
def _move_cost(homes: Homes, i: int, other: int) -> float:
    return homes.cost[i, other] - homes.home_cost[i]


@step
def _cheapest_at_home(homes: Homes, flow: Flow, node: int, other: int) -> int:
    """The customer still at home in `node` that is cheapest to move to `other`."""
    start, end = homes.first[node], homes.first[node + 1]
    for rank in range(end - start):
        if rank == homes.ranked[node, other]:
            _rank_next(homes, node, other)
        i = homes.queue[other, end - 1 - rank]
        if flow.amount[i] > 0:
            return i
    return NONE


@step
def _rank_next(homes: Homes, node: int, other: int) -> None:
    """One step of a heapsort that is never run further than needed."""
    start = homes.first[node]
    size = homes.first[node + 1] - start - homes.ranked[node, other]
    heap = homes.queue[other, start:]
    if homes.ranked[node, other] == 0:
        for at in range(size):
            heap[at] = homes.members[start + at]
        for at in range(size // 2 - 1, -1, -1):
            _sift(homes, heap, other, at, size)
    heap[0], heap[size - 1] = heap[size - 1], heap[0]
    _sift(homes, heap, other, 0, size - 1)
    homes.ranked[node, other] += 1


@step
def _sift(homes: Homes, heap: Ints, other: int, at: int, size: int) -> None:
    i = heap[at]
    key = _move_cost(homes, i, other)
    while 2 * at + 1 < size:
        child = 2 * at + 1
        if child + 1 < size and _move_cost(homes, heap[child + 1], other) < _move_cost(homes, heap[child], other):
            child += 1
        if _move_cost(homes, heap[child], other) >= key:
            break
        heap[at] = heap[child]
        at = child
    heap[at] = i


@step
def _account(
    homes: Homes,
    flow: Flow,
    regular: Bools,
    irregular: Ints,
    demand: Floats,
    counted: Ints,
    period: int,
    totals: Floats,
) -> None:
    """Total the period's cost, and what was served outside the regular sites."""
    n, nodes = homes.cost.shape
    for column in range(len(totals)):
        totals[column] = 0.0
    cost = 0.0
    for i in range(n):
        cost += flow.amount[i] * homes.home_cost[i]
    for i in irregular:
        _divert(homes, i, homes.node[i], flow.amount[i], demand, counted, period, totals)
    for node in range(nodes):
        parcel = flow.visitors[node]
        while parcel != NONE:
            i = flow.customer[parcel]
            cost += flow.amount[parcel] * homes.cost[i, node]
            if node == nodes - 1 or not regular[i, node]:
                _divert(homes, i, node, flow.amount[parcel], demand, counted, period, totals)
            parcel = flow.following[parcel]
    totals[COST] = cost


@step
def _divert(
    homes: Homes, i: int, node: int, amount: float, demand: Floats, counted: Ints, period: int, totals: Floats
) -> None:
    if amount <= TRACE * demand[i]:
        return
    if node == homes.cost.shape[1] - 1:
        totals[OUTSOURCED_UNITS] += amount
        totals[OUTSOURCED_COST] += amount * homes.cost[i, node]
    else:
        totals[OVERFLOW_UNITS] += amount
        totals[OVERFLOW_COST] += amount * homes.cost[i, node]
    if counted[i] != period:
        counted[i] = period
        totals[DIVERTED] += 1


@step
def _add_flows(homes: Homes, flow: Flow, flows: Floats) -> None:
    for i in range(len(homes.node)):
        flows[i, homes.node[i]] += flow.amount[i]
    for node in range(len(flow.dual)):
        parcel = flow.visitors[node]
        while parcel != NONE:
            flows[flow.customer[parcel], node] += flow.amount[parcel]
            parcel = flow.following[parcel]
