"""The bookkeeping that the flow kernels share: where each customer's demand is served, and which is cheapest to move.

The nodes are the open sites and, last, the *outside*: the dummy node that takes outsourced demand. Every scenario
starts from the same *initial assignment*, in which each customer is at its cheapest node under given duals.

A *path flow* is the amount of one customer's demand that one node serves. Path flow i, for each customer i, is what the
customer still has at its initial node. The path flows with higher numbers hold demand that has been *moved*, and each
node keeps its own in a linked list.

The edge from one node to another stands for the path flow that is cheapest to move that way. An edge ranks its initial
customers only as far as some scenario has needed, so a scenario's work does not depend on the size of the cost matrix.
"""

from typing import NamedTuple

import numpy as np

from scenarios.base.arrays import Bools, Floats, Ints
from scenarios.design.counters import (
    LENGTH,
    LOST,
    LOST_VALUE,
    LOST_VOLUME,
    ON_NON_REGULAR,
    ON_REGULAR,
    OUTSOURCED,
    UNSHIPPED,
    FlowCounters,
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
EDGE_EPSILON = 1e-200  # makes the path with fewest edges win a tie, which rules out endless tiny augmentations
BALANCE_TOLERANCE = 1e-14  # imbalance, as a share of total demand, that is rounding error

# The entries of `Flow.pool`: the head of the list of path flows that were freed, and the first that was never used.
FIRST_FREE = 0
FIRST_NEW = 1


class InitialAssignment(NamedTuple):
    """This is the start that all scenarios share. The arrays of edges are nodes by nodes."""

    cost: Floats  # of a unit, as customers by nodes
    node: Ints  # each customer's initial node
    own_cost: Floats  # each customer's cost at that node
    members: Ints  # the customers, grouped by initial node
    first_member: Ints  # node j's group is members[first_member[j] : first_member[j + 1]]
    heaps: Ints  # row l is `members`, with each group a heap by the cost of moving to l, which pops to the group's end
    ranked_count: Ints  # how many customers each edge has popped
    edge_cost: Floats  # the least change in cost of moving a unit along each edge
    edge_path_flow: Ints  # the path flow that has this least cost


class Flow(NamedTuple):
    """This is the state of the scenario that is being solved: a pseudoflow and its duals."""

    capacity: Floats
    dual: Floats
    used: Floats  # the capacity that each node has committed
    excess: Floats  # the demand at each node beyond `used`; a deficit is negative
    edge_cost: Floats  # as in `InitialAssignment`, but for the path flows as they now are
    edge_path_flow: Ints
    amount: Floats  # of each path flow
    customer: Ints  # of each path flow
    next_moved: Ints  # the path flow after each one in its linked list
    first_moved: Ints  # the head of each node's list
    pool: Ints  # where unused path flows are found, at FIRST_FREE and FIRST_NEW


@kernel
def assign_initially(cost: Floats, dual: Floats) -> InitialAssignment:
    """Return the assignment of each customer to the node at which its cost plus the dual is least."""
    n, nodes = cost.shape
    initial = InitialAssignment(
        cost=cost,
        node=np.empty(n, np.int32),
        own_cost=np.empty(n),
        members=np.empty(n, np.int32),
        first_member=np.zeros(nodes + 2, np.int32),
        heaps=np.empty((nodes, n), np.int32),
        ranked_count=np.zeros((nodes, nodes), np.int32),
        edge_cost=np.empty((nodes, nodes)),
        edge_path_flow=np.empty((nodes, nodes), np.int32),
    )
    _assign_customers(initial, dual)
    return initial


@step
def _assign_customers(initial: InitialAssignment, dual: Floats) -> None:
    n, nodes = initial.cost.shape
    for j in range(nodes):
        for other in range(nodes):
            initial.edge_cost[j, other] = np.inf
            initial.edge_path_flow[j, other] = NONE
    for i in range(n):
        cheapest = nodes - 1
        least = initial.cost[i, nodes - 1]
        for j in range(nodes - 2, -1, -1):
            if initial.cost[i, j] + dual[j] <= least:
                cheapest = j
                least = initial.cost[i, j] + dual[j]
        initial.node[i] = cheapest
        initial.own_cost[i] = initial.cost[i, cheapest]
        initial.first_member[cheapest + 2] += 1
        _update_edges(initial.cost, initial.edge_cost, initial.edge_path_flow, i, cheapest, i)
    # A counting sort groups the customers. The counts stand two places on, and filling shifts each offset into place.
    for j in range(nodes):
        initial.first_member[j + 2] += initial.first_member[j + 1]
    for i in range(n):
        initial.members[initial.first_member[initial.node[i] + 1]] = i
        initial.first_member[initial.node[i] + 1] += 1


@step
def _update_edges(cost: Floats, edge_cost: Floats, edge_path_flow: Ints, i: int, node: int, path_flow: int) -> None:
    """Let customer i's path flow at `node` take over the edges on which it is the cheapest to move."""
    cost_here = cost[i, node]
    for other in range(cost.shape[1]):
        change = cost[i, other] - cost_here
        better = change < edge_cost[node, other]
        edge_path_flow[node, other] = path_flow if better else edge_path_flow[node, other]
        edge_cost[node, other] = change if better else edge_cost[node, other]


@kernel
def new_flow(customers: int, nodes: int, vertices: int) -> Flow:
    """Return the working arrays of a scenario. `vertices` counts the nodes and any that a kernel adds to them."""
    most_path_flows = customers * (nodes + 1) + 1  # pages that are never touched cost no memory
    flow = Flow(
        capacity=np.empty(nodes),
        dual=np.empty(vertices),
        used=np.empty(nodes),
        excess=np.empty(vertices),
        edge_cost=np.empty((nodes, nodes)),
        edge_path_flow=np.empty((nodes, nodes), np.int32),
        amount=np.empty(most_path_flows),
        customer=np.empty(most_path_flows, np.int32),
        next_moved=np.empty(most_path_flows, np.int32),
        first_moved=np.empty(nodes, np.int32),
        pool=np.empty(2, np.int32),
    )
    for i in range(customers):
        flow.customer[i] = i
    return flow


@step
def reset_to_initial(initial: InitialAssignment, flow: Flow, demand: Floats) -> float:
    """Put all demand at its initial node, where it becomes the excess, and return the total demand."""
    n, nodes = initial.cost.shape
    for j in range(nodes):
        flow.excess[j] = 0.0
        flow.first_moved[j] = NONE
        for other in range(nodes):
            flow.edge_cost[j, other] = initial.edge_cost[j, other]
            flow.edge_path_flow[j, other] = initial.edge_path_flow[j, other]
    for i in range(n):
        flow.amount[i] = demand[i]
        flow.excess[np.uint32(initial.node[i])] += demand[i]  # an unsigned index needs no test for wrapping round
    flow.pool[FIRST_FREE] = NONE
    flow.pool[FIRST_NEW] = n
    total = 0.0
    for j in range(nodes):
        total += flow.excess[j]
    return total


@step
def list_diverted(initial: InitialAssignment, regular: Bools, diverted: Ints, last_counted: Ints) -> int:
    """List the customers whose initial node is no regular site of theirs, and return their number.

    It also clears `last_counted`, the scenario in which each customer was last counted as diverted.
    """
    outside = initial.cost.shape[1] - 1
    count = 0
    for i in range(len(initial.node)):
        last_counted[i] = NONE
        if initial.node[i] == outside or not regular[i, initial.node[i]]:
            diverted[count] = i
            count += 1
    return count


@step
def move(initial: InitialAssignment, flow: Flow, path_flow: int, node: int, other: int, amount: float) -> None:
    """Move an amount of a path flow from its node to another."""
    if amount > 0:
        _add_amount(initial, flow, flow.customer[path_flow], other, amount)
    flow.amount[path_flow] -= amount
    if flow.amount[path_flow] <= 0:
        _remove_path_flow(initial, flow, path_flow, node)


@step
def _add_amount(initial: InitialAssignment, flow: Flow, i: int, node: int, amount: float) -> None:
    """Add to customer i's path flow at a node. If it has none there, take one from the pool."""
    path_flow = i
    if initial.node[i] != node or flow.amount[i] <= 0:
        path_flow = flow.first_moved[node]
        while path_flow != NONE and flow.customer[path_flow] != i:
            path_flow = flow.next_moved[path_flow]
    if path_flow != NONE:
        flow.amount[path_flow] += amount
        return
    path_flow = flow.pool[FIRST_FREE]
    if path_flow == NONE:
        path_flow = flow.pool[FIRST_NEW]
        flow.pool[FIRST_NEW] += 1
    else:
        flow.pool[FIRST_FREE] = flow.next_moved[path_flow]
    flow.amount[path_flow] = amount
    flow.customer[path_flow] = i
    flow.next_moved[path_flow] = flow.first_moved[node]
    flow.first_moved[node] = path_flow
    _update_edges(initial.cost, flow.edge_cost, flow.edge_path_flow, i, node, path_flow)


@step
def _remove_path_flow(initial: InitialAssignment, flow: Flow, path_flow: int, node: int) -> None:
    """Remove an empty path flow, and replace it on each edge that stood for it."""
    if path_flow >= len(initial.node):  # it holds moved demand, so it goes from the node's list to the pool
        if flow.first_moved[node] == path_flow:
            flow.first_moved[node] = flow.next_moved[path_flow]
        else:
            previous = flow.first_moved[node]
            while flow.next_moved[previous] != path_flow:
                previous = flow.next_moved[previous]
            flow.next_moved[previous] = flow.next_moved[path_flow]
        flow.next_moved[path_flow] = flow.pool[FIRST_FREE]
        flow.pool[FIRST_FREE] = path_flow
    for other in range(len(flow.first_moved)):
        if flow.edge_path_flow[node, other] == path_flow and other != node:
            _renew_edge(initial, flow, node, other)


@step
def _renew_edge(initial: InitialAssignment, flow: Flow, node: int, other: int) -> None:
    """Find the path flow at `node` that is now the cheapest to move to `other`."""
    best = _cheapest_unmoved(initial, flow, node, other)
    least = np.inf if best == NONE else _move_cost(initial, best, other)
    moved = flow.first_moved[node]
    while moved != NONE:
        i = flow.customer[moved]
        change = initial.cost[i, other] - initial.cost[i, node]
        if change < least:
            best = moved
            least = change
        moved = flow.next_moved[moved]
    flow.edge_cost[node, other] = least
    flow.edge_path_flow[node, other] = best


@step
def _move_cost(initial: InitialAssignment, i: int, other: int) -> float:
    """Return the change in cost of moving a unit of customer i from its initial node to another."""
    return initial.cost[i, other] - initial.own_cost[i]


@step
def _cheapest_unmoved(initial: InitialAssignment, flow: Flow, node: int, other: int) -> int:
    """Return the cheapest customer to move to `other` among those that began at `node` and still have demand there."""
    start = initial.first_member[node]
    end = initial.first_member[node + 1]
    for rank in range(end - start):
        if rank == initial.ranked_count[node, other]:
            _rank_next(initial, node, other)
        i = initial.heaps[other, end - 1 - rank]
        if flow.amount[i] > 0:
            return i
    return NONE


@step
def _rank_next(initial: InitialAssignment, node: int, other: int) -> None:
    """Rank one more customer of an edge, by one step of a heapsort that is never run further than needed."""
    start = initial.first_member[node]
    size = initial.first_member[node + 1] - start - initial.ranked_count[node, other]
    heap = initial.heaps[other, start:]
    if initial.ranked_count[node, other] == 0:  # the heap is built when it is first needed
        for position in range(size):
            heap[position] = initial.members[start + position]
        for position in range(size // 2 - 1, -1, -1):
            _sift_down(initial, heap, other, position, size)
    heap[0], heap[size - 1] = heap[size - 1], heap[0]
    _sift_down(initial, heap, other, 0, size - 1)
    initial.ranked_count[node, other] += 1


@step
def _sift_down(initial: InitialAssignment, heap: Ints, other: int, position: int, size: int) -> None:
    """Move the customer at `position` down the heap until no child of it is cheaper to move."""
    i = heap[position]
    key = _move_cost(initial, i, other)
    while 2 * position + 1 < size:
        child = 2 * position + 1
        right = child + 1
        if right < size and _move_cost(initial, heap[right], other) < _move_cost(initial, heap[child], other):
            child += 1
        if _move_cost(initial, heap[child], other) >= key:
            break
        heap[position] = heap[child]
        position = child
    heap[position] = i


@step
def record_totals(
    initial: InitialAssignment,
    flow: Flow,
    regular: Bools,
    diverted: Ints,
    demand: Floats,
    last_counted: Ints,
    scenario: int,
    totals: Floats,
) -> None:
    """Fill in a scenario's `totals`: its cost, and what was not served by regular sites."""
    n, nodes = initial.cost.shape
    for column in range(len(totals)):
        totals[column] = 0.0
    cost = 0.0
    for i in range(n):
        cost += flow.amount[i] * initial.own_cost[i]
    for i in diverted:
        _record_diverted(initial, i, initial.node[i], flow.amount[i], demand, last_counted, scenario, totals)
    for node in range(nodes):
        path_flow = flow.first_moved[node]
        while path_flow != NONE:
            i = flow.customer[path_flow]
            cost += flow.amount[path_flow] * initial.cost[i, node]
            if node == nodes - 1 or not regular[i, node]:
                _record_diverted(initial, i, node, flow.amount[path_flow], demand, last_counted, scenario, totals)
            path_flow = flow.next_moved[path_flow]
    totals[COST] = cost


@step
def _record_diverted(
    initial: InitialAssignment,
    i: int,
    node: int,
    amount: float,
    demand: Floats,
    last_counted: Ints,
    scenario: int,
    totals: Floats,
) -> None:
    """Add a path flow that is outsourced or on a non-regular lane to the totals, counting each customer once."""
    if amount <= TRACE * demand[i]:
        return
    if node == initial.cost.shape[1] - 1:
        totals[OUTSOURCED_UNITS] += amount
        totals[OUTSOURCED_COST] += amount * initial.cost[i, node]
    else:
        totals[OVERFLOW_UNITS] += amount
        totals[OVERFLOW_COST] += amount * initial.cost[i, node]
    if last_counted[i] != scenario:
        last_counted[i] = scenario
        totals[DIVERTED] += 1


@step
def add_flows(initial: InitialAssignment, flow: Flow, flows: Floats) -> None:
    """Add every path flow to `flows`, which is customers by nodes."""
    for i in range(len(initial.node)):
        flows[i, initial.node[i]] += flow.amount[i]
    for node in range(len(flow.first_moved)):
        path_flow = flow.first_moved[node]
        while path_flow != NONE:
            flows[flow.customer[path_flow], node] += flow.amount[path_flow]
            path_flow = flow.next_moved[path_flow]


@step
def update_counters(
    initial: InitialAssignment, flow: Flow, counters: FlowCounters, reading: Floats, measured: Floats
) -> None:
    """Add every path flow to a scenario's reading and to its measured totals."""
    for i in range(len(initial.node)):
        _read(counters, i, initial.node[i], flow.amount[i], reading, measured)
    for node in range(len(flow.first_moved)):
        path_flow = flow.first_moved[node]
        while path_flow != NONE:
            _read(counters, flow.customer[path_flow], node, flow.amount[path_flow], reading, measured)
            path_flow = flow.next_moved[path_flow]


@step
def _read(counters: FlowCounters, i: int, node: int, volume: float, reading: Floats, measured: Floats) -> None:
    slot = counters.slot[i, node]
    units = volume * counters.units[i]
    end = counters.width
    reading[slot] += units
    channel = UNSHIPPED
    if slot < end + OUTSOURCED:
        reading[end + LENGTH] += units * counters.value[i, node]
        channel = ON_REGULAR if 2 * slot < end + OUTSOURCED else ON_NON_REGULAR
    elif slot == end + LOST:
        reading[end + LOST_VALUE] += volume * counters.value[i, node]
        reading[end + LOST_VOLUME] += volume
    for measure in range(len(counters.measures)):
        measured[measure, channel] += volume * counters.measures[measure, i, node]


@step
def add_product_loads(
    initial: InitialAssignment, flow: Flow, regular: Bools, product: Ints, product_loads: Floats
) -> None:
    """Add what each site ships to `product_loads`, which is products by sites by whether the lane is regular."""
    outside = initial.cost.shape[1] - 1
    for i in range(len(initial.node)):
        if initial.node[i] != outside:
            product_loads[product[i], initial.node[i], int(regular[i, initial.node[i]])] += flow.amount[i]
    for node in range(outside):
        path_flow = flow.first_moved[node]
        while path_flow != NONE:
            i = flow.customer[path_flow]
            product_loads[product[i], node, int(regular[i, node])] += flow.amount[path_flow]
            path_flow = flow.next_moved[path_flow]
