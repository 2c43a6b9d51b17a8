"""How much of a demand an open network cannot carry."""

from dataclasses import replace

import numpy as np

from scenarios.base.arrays import Bools, Floats
from scenarios.design.open_network import OpenNetwork
from twin.simulation.network.allocation import Lines, allocator_for
from twin.simulation.network.costs import CostTable
from twin.simulation.network.paths import Paths
from twin.simulation.network.resources import Resources


def unserved(network: OpenNetwork, demand: Floats, usable: Bools | None = None) -> float:
    """Return the least volume that the network cannot deliver, whatever its lanes cost. That is a maximum flow.

    `usable` marks the lanes to customers that count, by default all that there are.
    """
    usable = np.isfinite(network.unit_cost[:, :-1]) if usable is None else usable
    unit_cost = np.column_stack((np.where(usable, 0.0, np.inf), np.ones(len(usable))))
    inbound_cost = np.where(np.isfinite(network.upstream.inbound_cost), 0.0, np.inf)
    free = replace(network, unit_cost=unit_cost, upstream=replace(network.upstream, inbound_cost=inbound_cost))
    paths = Paths(len(network.sites))
    resources = Resources(free, paths)
    lines = Lines.of_rows(CostTable(free, paths))
    allocation = allocator_for(resources).solve(lines, demand[None], resources.capacity, np.zeros(len(resources)))
    return float(allocation.flows[:, -1].sum())
