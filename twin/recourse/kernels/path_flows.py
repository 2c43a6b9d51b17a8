"""What the flow kernels share: where each customer's demand is, and which is cheapest to move.

Nodes are the open sites and, last, the *outside*, which takes outsourced demand. Every period starts with each customer
at its *home*, the cheapest node at given duals.

Flow is held in *parcels*. Parcel i < n is what customer i still has at home; later parcels are
*visitors*, chained per node. Lanes enter lazily: each edge ranks its home customers only as far as
some period has needed, so a period's work does not depend on the size of the cost matrix.
"""

from typing import NamedTuple

import numpy as np

from scenarios.base.arrays import Bools, Floats, Ints
from scenarios.design.meter import (
    LENGTH,
    LOST,
    LOST_VALUE,
    LOST_VOLUME,
    ON_NON_REGULAR,
    ON_REGULAR,
    OUTSOURCED,
    UNSHIPPED,
    Meter,
)
from twin.recourse.outcomes import (
    COST,
    DIVERTED,
    OUTSOURCED_COST,
    OUTSOURCED_UNITS,
    OVERFLOW_COST,
    OVERFLOW_UNITS,
    TRACE,
)
from twin.runtime.jit import kernel, step

NONE = -1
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


@kernel
def find_homes(cost: Floats, dual: Floats) -> Homes:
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
        home = nodes - 1
        least = homes.cost[i, nodes - 1]
        for j in range(nodes - 2, -1, -1):
            if homes.cost[i, j] + dual[j] <= least:
                home = j
                least = homes.cost[i, j] + dual[j]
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


@kernel
def new_flow(customers: int, nodes: int, vertices: int) -> Flow:
    """Duals and excesses are for `vertices`: the nodes, and any that a kernel adds."""
    most = customers * (nodes + 1) + 1  # pages that are never touched cost no memory
    flow = Flow(
        np.empty(nodes),
        np.empty(vertices),
        np.empty(nodes),
        np.empty(vertices),
        np.empty((nodes, nodes)),
        np.empty((nodes, nodes), np.int32),
        np.empty(most),
        np.empty(most, np.int32),
        np.empty(most, np.int32),
        np.empty(nodes, np.int32),
        np.empty(2, np.int32),
    )
    for i in range(customers):
        flow.customer[i] = i
    return flow


@step
def put_at_home(homes: Homes, flow: Flow, demand: Floats) -> float:
    """Each node's excess becomes the demand at home there. Returns the total."""
    n, nodes = homes.cost.shape
    for j in range(nodes):
        flow.excess[j] = 0.0
        flow.visitors[j] = NONE
        for other in range(nodes):
            flow.edge_cost[j, other] = homes.edge_cost[j, other]
            flow.edge_parcel[j, other] = homes.edge_parcel[j, other]
    for i in range(n):
        flow.amount[i] = demand[i]
        flow.excess[np.uint32(homes.node[i])] += demand[i]
    flow.pool[0] = NONE
    flow.pool[1] = n
    total = 0.0
    for j in range(nodes):
        total += flow.excess[j]
    return total


@step
def list_irregular(homes: Homes, regular: Bools, irregular: Ints, counted: Ints) -> int:
    """List the customers whose home is not a regular site, and return their number."""
    count = 0
    for i in range(len(homes.node)):
        counted[i] = NONE
        if homes.node[i] == homes.cost.shape[1] - 1 or not regular[i, homes.node[i]]:
            irregular[count] = i
            count += 1
    return count


@step
def move(homes: Homes, flow: Flow, parcel: int, node: int, other: int, amount: float) -> None:
    if amount > 0:
        _arrive(homes, flow, flow.customer[parcel], other, amount)
    flow.amount[parcel] -= amount
    if flow.amount[parcel] <= 0:
        _depart(homes, flow, parcel, node)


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
    flow.amount[parcel] = amount
    flow.customer[parcel] = i
    flow.following[parcel] = flow.visitors[node]
    flow.visitors[node] = parcel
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
        flow.following[parcel] = flow.pool[0]
        flow.pool[0] = parcel
    for other in range(len(flow.visitors)):
        if flow.edge_parcel[node, other] == parcel and other != node:
            best = _cheapest_at_home(homes, flow, node, other)
            least = np.inf if best == NONE else _move_cost(homes, best, other)
            visitor = flow.visitors[node]
            while visitor != NONE:
                i = flow.customer[visitor]
                change = homes.cost[i, other] - homes.cost[i, node]
                if change < least:
                    best = visitor
                    least = change
                visitor = flow.following[visitor]
            flow.edge_cost[node, other] = least
            flow.edge_parcel[node, other] = best


@step
def _move_cost(homes: Homes, i: int, other: int) -> float:
    return homes.cost[i, other] - homes.home_cost[i]


@step
def _cheapest_at_home(homes: Homes, flow: Flow, node: int, other: int) -> int:
    """The customer still at home in `node` that is cheapest to move to `other`."""
    start = homes.first[node]
    end = homes.first[node + 1]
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
def account(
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
def add_flows(homes: Homes, flow: Flow, flows: Floats) -> None:
    for i in range(len(homes.node)):
        flows[i, homes.node[i]] += flow.amount[i]
    for node in range(len(flow.visitors)):
        parcel = flow.visitors[node]
        while parcel != NONE:
            flows[flow.customer[parcel], node] += flow.amount[parcel]
            parcel = flow.following[parcel]


@step
def read_meter(homes: Homes, flow: Flow, meter: Meter, reading: Floats, measured: Floats) -> None:
    """Add every path flow to a scenario's reading and to its measured totals."""
    for i in range(len(homes.node)):
        _read(meter, i, homes.node[i], flow.amount[i], reading, measured)
    for node in range(len(flow.visitors)):
        parcel = flow.visitors[node]
        while parcel != NONE:
            _read(meter, flow.customer[parcel], node, flow.amount[parcel], reading, measured)
            parcel = flow.following[parcel]


@step
def _read(meter: Meter, i: int, node: int, volume: float, reading: Floats, measured: Floats) -> None:
    slot = meter.slot[i, node]
    units = volume * meter.units[i]
    end = meter.width
    reading[slot] += units
    channel = UNSHIPPED
    if slot < end + OUTSOURCED:
        reading[end + LENGTH] += units * meter.value[i, node]
        channel = ON_REGULAR if 2 * slot < end + OUTSOURCED else ON_NON_REGULAR
    elif slot == end + LOST:
        reading[end + LOST_VALUE] += volume * meter.value[i, node]
        reading[end + LOST_VOLUME] += volume
    for measure in range(len(meter.measures)):
        measured[measure, channel] += volume * meter.measures[measure, i, node]


@step
def tally(homes: Homes, flow: Flow, regular: Bools, kind: Ints, loads: Floats) -> None:
    """Add what each site ships to `loads`: kinds of customer by sites by whether the lane is regular."""
    outside = homes.cost.shape[1] - 1
    for i in range(len(homes.node)):
        if homes.node[i] != outside:
            loads[kind[i], homes.node[i], int(regular[i, homes.node[i]])] += flow.amount[i]
    for node in range(outside):
        parcel = flow.visitors[node]
        while parcel != NONE:
            i = flow.customer[parcel]
            loads[kind[i], node, int(regular[i, node])] += flow.amount[parcel]
            parcel = flow.following[parcel]
