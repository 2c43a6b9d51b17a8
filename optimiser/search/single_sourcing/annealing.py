"""Simulated annealing of each customer's one site, by shift, swap and ejection moves.

This is a generalised assignment problem with soft capacities. With one site a customer, a site's cost depends on its
own customers alone: their lanes, and a penalty on the load beyond its capacity in each scenario. The penalties adapt.
They start low, so that the search can pass through overloads, and rise at sites that stay overloaded, up to the real
cost of an overload.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from scenarios.base.arrays import Floats, Ints
from twin.runtime.jit import kernel, step, summing_step

# A uniform draw chooses the move: a shift below the first of these, a swap below the second, and otherwise an ejection.
SHIFTS_BELOW = 0.25
SWAPS_BELOW = 0.7
PENALTY_LOG_GROWTH = 20.0  # the logarithm by which a penalty would grow if its site were overloaded after every sweep
TARGET_OVERLOADED = 6.0  # other penalties fall so that about this many sites are overloaded at first, and none at last
MOST_UPHILL = 12  # a rise in cost of more than this many temperatures is never accepted
FINAL_TEMPERATURE = 0.2  # as a share of the first


class Packing(NamedTuple):
    """This is the problem. Its nodes are the open sites and, last, the outsourcer, which has unlimited capacity."""

    cost: Floats  # customers by nodes: the cost of all of a customer's mean demand
    nearest_nodes: Ints  # each customer's cheapest nodes, in order
    demand: Floats  # customers by scenarios
    weight: Floats  # of each scenario
    capacity: Floats
    penalty: Floats  # the real cost of a unit beyond each node's capacity


class State(NamedTuple):
    """This is the current assignment, and the loads that follow from it."""

    node: Ints  # of each customer
    position: Ints  # of each customer among its node's `members`
    members: Ints  # the customers of each node
    member_count: Ints
    load: Floats  # nodes by scenarios
    overload: Floats  # each node's mean load beyond its capacity
    penalty: Floats  # what the search now charges for a unit of overload
    random_bits: Any  # one entry: the state of a xorshift generator


@kernel
def anneal(data: Packing, node: Ints, temperature: float, first_penalty: Floats, sweeps: int, seed: int) -> float:
    """Improve `node`, each customer's node, in place and return its cost. A sweep tries one move for each customer."""
    n, scenarios = data.demand.shape
    nodes = len(data.capacity)
    state = State(
        node=np.empty(n, np.int64),
        position=np.empty(n, np.int64),
        members=np.empty((nodes, n), np.int32),
        member_count=np.zeros(nodes, np.int64),
        load=np.zeros((nodes, scenarios)),
        overload=np.zeros(nodes),
        penalty=np.empty(nodes),
        random_bits=np.empty(1, np.uint64),
    )
    no_demand = np.zeros(scenarios)
    state.random_bits[0] = seed
    cost = 0.0
    for j in range(nodes):
        state.penalty[j] = min(first_penalty[j], data.penalty[j])
    for i in range(n):
        cost += _join(data, state, i, node[i], no_demand)
    best_cost = cost
    cooling = FINAL_TEMPERATURE ** (1 / sweeps)
    growth = math.exp(PENALTY_LOG_GROWTH / sweeps)
    for sweep in range(sweeps):
        for i in range(n):
            cost += _try_move(data, state, i, temperature, no_demand)
            if cost < best_cost * (1 - 1e-10):
                best_cost = cost
                for customer in range(n):
                    node[customer] = state.node[customer]
        temperature *= cooling
        target_share = min(TARGET_OVERLOADED / nodes, 0.5) * (1 - sweep / sweeps)
        decay = growth**-target_share
        for j in range(nodes):
            adapted = state.penalty[j] * (growth if state.overload[j] > 0 else decay)
            state.penalty[j] = min(max(adapted, first_penalty[j]), data.penalty[j])
    return best_cost


@step
def _uniform(state: State) -> float:
    """Return a uniform draw from [0, 1), by Marsaglia's xorshift."""
    bits = state.random_bits[0]
    bits ^= bits << np.uint64(13)
    bits ^= bits >> np.uint64(7)
    bits ^= bits << np.uint64(17)
    state.random_bits[0] = bits
    return np.int64(bits >> np.uint64(11)) * 2.0**-53


@step
def _draw_near_node(data: Packing, state: State, i: int) -> int:
    """Return one of customer i's nearest nodes, with the cheaper ones more likely."""
    rank = int(_uniform(state) ** 2 * data.nearest_nodes.shape[1])
    return data.nearest_nodes[i, rank]


@summing_step
def _overload_after(data: Packing, state: State, j: int, added: Floats, removed: Floats) -> float:
    """Return node j's mean load beyond its capacity if one demand were added and another removed."""
    load = state.load[j]
    room = data.capacity[j] * (1 + 1e-12)
    total = 0.0
    for s in range(len(load)):
        beyond = load[s] + added[s] - removed[s] - room
        total += data.weight[s] * (beyond if beyond > 0 else 0.0)
    return total


@step
def _penalty_change(data: Packing, state: State, j: int, added: Floats, removed: Floats) -> float:
    """Return the change in what the search charges node j, if one demand were added and another removed."""
    return state.penalty[j] * (_overload_after(data, state, j, added, removed) - state.overload[j])


@step
def _try_move(data: Packing, state: State, i: int, temperature: float, no_demand: Floats) -> float:
    """Draw a move, make it if it is accepted, and return the real change in cost.

    Customer i goes from node a to b. In a swap another goes from b to a, and in an ejection from b to a third node c.
    """
    a = state.node[i]
    b = _draw_near_node(data, state, i)
    move_type = _uniform(state)
    if a == b:
        return 0.0
    own_demand = data.demand[i]
    change = data.cost[i, b] - data.cost[i, a]
    if move_type < SHIFTS_BELOW or not state.member_count[b]:
        at_a = _penalty_change(data, state, a, no_demand, own_demand)
        at_b = _penalty_change(data, state, b, own_demand, no_demand)
        change += at_a + at_b
        return _move(data, state, i, b, no_demand) if _accepts(state, change, temperature) else 0.0
    other = state.members[b, int(_uniform(state) * state.member_count[b])]
    other_demand = data.demand[other]
    c = a if move_type < SWAPS_BELOW else _draw_near_node(data, state, other)
    change += data.cost[other, c] - data.cost[other, b]
    least_change = change - state.penalty[a] * state.overload[a] - state.penalty[b] * state.overload[b]
    if c == b or least_change > MOST_UPHILL * temperature:
        return 0.0
    change += _penalty_change(data, state, b, own_demand, other_demand)
    if c == a:
        change += _penalty_change(data, state, a, other_demand, own_demand)
    else:
        at_a = _penalty_change(data, state, a, no_demand, own_demand)
        at_c = _penalty_change(data, state, c, other_demand, no_demand)
        change += at_a + at_c
    if not _accepts(state, change, temperature):
        return 0.0
    return _move(data, state, i, b, no_demand) + _move(data, state, other, c, no_demand)


@step
def _accepts(state: State, change: float, temperature: float) -> bool:
    """Return whether the Metropolis rule accepts a change in cost."""
    return change <= 0 or (change < MOST_UPHILL * temperature and _uniform(state) < math.exp(-change / temperature))


@step
def _move(data: Packing, state: State, i: int, destination: int, no_demand: Floats) -> float:
    """Move customer i to another node, and return the real change in cost."""
    j = state.node[i]
    state.member_count[j] -= 1
    last = state.members[j, state.member_count[j]]
    state.members[j, state.position[i]] = last
    state.position[last] = state.position[i]
    leaving = _change_load(data, state, j, no_demand, data.demand[i]) - data.cost[i, j]
    return leaving + _join(data, state, i, destination, no_demand)


@step
def _join(data: Packing, state: State, i: int, j: int, no_demand: Floats) -> float:
    """Add customer i to node j, and return the real change in cost."""
    state.node[i] = j
    state.position[i] = state.member_count[j]
    state.members[j, state.member_count[j]] = i
    state.member_count[j] += 1
    return data.cost[i, j] + _change_load(data, state, j, data.demand[i], no_demand)


@step
def _change_load(data: Packing, state: State, j: int, added: Floats, removed: Floats) -> float:
    """Add one demand to node j's load and remove another, and return the real change in the cost of its overload."""
    before = state.overload[j]
    state.overload[j] = _overload_after(data, state, j, added, removed)
    for s in range(len(added)):
        state.load[j, s] += added[s] - removed[s]
    return data.penalty[j] * (state.overload[j] - before)
