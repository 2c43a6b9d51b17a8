"""Simulated annealing of each customer's one site, by shift, swap and ejection moves.

With one site a customer, a site's cost depends on its own customers alone: their lanes, and a premium on the load
beyond its capacity in each period. At first that premium is low, so that the search can pass through overloads. It
then rises at sites that stay overloaded, up to the real one.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from scenarios.base.arrays import Floats, Ints
from twin.runtime.jit import kernel, step, summing_step

SHIFTS, SWAPS = 0.25, 0.7  # the share of moves that are shifts, and that are shifts or swaps; the rest eject
RISE = 20.0  # the logarithm by which a premium would grow if its site were overloaded after every sweep
OVERLOADED = 6.0  # the other premiums fall so that about this many sites are overloaded at first, and none at last
HOPELESS = 12  # temperatures, above which a rise in cost is never accepted
COOLING = 0.2  # the last temperature, as a share of the first


class Packing(NamedTuple):
    """Columns are the open sites and, last, the outsourcer, which has unlimited capacity."""

    cost: Floats  # of all of a customer's mean demand, customers by columns
    near: Ints  # each customer's cheapest columns
    demand: Floats  # customers by periods
    weight: Floats
    capacity: Floats
    premium: Floats  # on a unit beyond capacity


class Loads(NamedTuple):
    home: Ints
    slot: Ints  # each customer's place among its column's `members`
    members: Ints
    size: Ints
    load: Floats  # columns by periods
    excess: Floats  # mean load beyond capacity
    premium: Floats  # as it stands
    random: Any  # the state of an xorshift generator


@kernel
def anneal(data: Packing, home: Ints, heat: float, premium: Floats, sweeps: int, seed: int) -> float:
    """Improve `home`, each customer's column, from temperature `heat` and these first premiums. Returns its cost."""
    (n, periods) = data.demand.shape
    columns = len(data.capacity)
    loads = Loads(
        np.empty(n, np.int64),
        np.empty(n, np.int64),
        np.empty((columns, n), np.int32),
        np.zeros(columns, np.int64),
        np.zeros((columns, periods)),
        np.zeros(columns),
        np.empty(columns),
        np.empty(1, np.uint64),
    )
    nothing = np.zeros(periods)
    loads.random[0] = seed
    cost = 0.0
    for j in range(columns):
        loads.premium[j] = min(premium[j], data.premium[j])
    for i in range(n):
        cost += _join(data, loads, i, home[i], nothing)
    least = cost
    step_down = COOLING ** (1 / sweeps)
    rise = math.exp(RISE / sweeps)
    for sweep in range(sweeps):
        for i in range(n):
            cost += _try_move(data, loads, i, heat, nothing)
            if cost < least * (1 - 1e-10):
                least = cost
                for customer in range(n):
                    home[customer] = loads.home[customer]
        heat *= step_down
        ease = rise ** -(min(OVERLOADED / columns, 0.5) * (1 - sweep / sweeps))
        for j in range(columns):
            moved = loads.premium[j] * (rise if loads.excess[j] > 0 else ease)
            loads.premium[j] = min(max(moved, premium[j]), data.premium[j])
    return least


@step
def _uniform(loads: Loads) -> float:
    state = loads.random[0]
    state ^= state << np.uint64(13)
    state ^= state >> np.uint64(7)
    state ^= state << np.uint64(17)
    loads.random[0] = state
    return np.int64(state >> np.uint64(11)) * 2.0**-53


@step
def _near_column(data: Packing, loads: Loads, i: int) -> int:
    return data.near[i, int(_uniform(loads) ** 2 * data.near.shape[1])]


@summing_step
def _excess(data: Packing, loads: Loads, j: int, coming: Floats, going: Floats) -> float:
    load = loads.load[j]
    room = data.capacity[j] * (1 + 1e-12)
    total = 0.0
    for s in range(len(load)):
        beyond = load[s] + coming[s] - going[s] - room
        total += data.weight[s] * (beyond if beyond > 0 else 0.0)
    return total


@step
def _pressure(data: Packing, loads: Loads, j: int, coming: Floats, going: Floats) -> float:
    """The change in column j's premiums."""
    return loads.premium[j] * (_excess(data, loads, j, coming, going) - loads.excess[j])


@step
def _try_move(data: Packing, loads: Loads, i: int, heat: float, nothing: Floats) -> float:
    """Customer i goes from a to b; in a swap or ejection another goes from b to c. Returns the real change in cost."""
    a = loads.home[i]
    b = _near_column(data, loads, i)
    kind = _uniform(loads)
    if a == b:
        return 0.0
    mine = data.demand[i]
    change = data.cost[i, b] - data.cost[i, a]
    if kind < SHIFTS or not loads.size[b]:
        change += _pressure(data, loads, a, nothing, mine) + _pressure(data, loads, b, mine, nothing)
        return _move(data, loads, i, b, nothing) if _accepts(loads, change, heat) else 0.0
    other = loads.members[b, int(_uniform(loads) * loads.size[b])]
    theirs = data.demand[other]
    c = a if kind < SWAPS else _near_column(data, loads, other)
    change += data.cost[other, c] - data.cost[other, b]
    if c == b or change - loads.premium[a] * loads.excess[a] - loads.premium[b] * loads.excess[b] > HOPELESS * heat:
        return 0.0
    change += _pressure(data, loads, b, mine, theirs)
    if c == a:
        change += _pressure(data, loads, a, theirs, mine)
    else:
        change += _pressure(data, loads, a, nothing, mine) + _pressure(data, loads, c, theirs, nothing)
    if not _accepts(loads, change, heat):
        return 0.0
    return _move(data, loads, i, b, nothing) + _move(data, loads, other, c, nothing)


@step
def _accepts(loads: Loads, change: float, heat: float) -> bool:
    return change <= 0 or (change < HOPELESS * heat and _uniform(loads) < math.exp(-change / heat))


@step
def _move(data: Packing, loads: Loads, i: int, to: int, nothing: Floats) -> float:
    j = loads.home[i]
    loads.size[j] -= 1
    last = loads.members[j, loads.size[j]]
    loads.members[j, loads.slot[i]], loads.slot[last] = last, loads.slot[i]
    return _reload(data, loads, j, nothing, data.demand[i]) - data.cost[i, j] + _join(data, loads, i, to, nothing)


@step
def _join(data: Packing, loads: Loads, i: int, j: int, nothing: Floats) -> float:
    loads.home[i], loads.slot[i], loads.members[j, loads.size[j]] = j, loads.size[j], i
    loads.size[j] += 1
    return data.cost[i, j] + _reload(data, loads, j, data.demand[i], nothing)


@step
def _reload(data: Packing, loads: Loads, j: int, coming: Floats, going: Floats) -> float:
    before = loads.excess[j]
    loads.excess[j] = _excess(data, loads, j, coming, going)
    for s in range(len(coming)):
        loads.load[j, s] += coming[s] - going[s]
    return data.premium[j] * (loads.excess[j] - before)
