"""The Lagrangian relaxation of a supply chain's upstream limits, which the flow kernel solves far faster than an LP."""

from dataclasses import replace

import numpy as np

from scenarios.base.arrays import Floats
from scenarios.design.open_network import OpenNetwork
from scenarios.uncertainty.sampling import Sample
from twin.recourse.solvers.flow import FlowRecourse


def at_upstream_duals(network: OpenNetwork, demand: Floats, duals: Floats) -> tuple[float, Floats]:
    """Solve one scenario with the duals of the products' limits, and of facilities that supply others, held fixed.

    Return a lower bound on its cost, and the duals with the best ones for the other facilities.
    """
    upstream = network.upstream
    sends = upstream.sends
    relaxed_amounts = np.where(sends, network.capacity, np.inf)
    if upstream.has_product_duals:
        relaxed_amounts = np.append(relaxed_amounts, upstream.product_limit)
    held = np.where(np.isfinite(relaxed_amounts), duals, 0.0)
    charge = network.charges(held)
    unit_cost = network.unit_cost.copy()
    unit_cost[:, :-1] += charge[upstream.product]
    relaxed = replace(
        network,
        unit_cost=unit_cost,
        upstream=replace(upstream, inbound_cost=upstream.inbound_cost + charge[:, None]),
        capacity=np.where(sends, np.inf, network.capacity),
        meter=None,
    )
    outcomes = FlowRecourse(threads=1).solve(relaxed, Sample(demand[None]), duals - held, None)
    credit = (held * np.where(held > 0, relaxed_amounts, 0)).sum()
    return float(outcomes.cost[0] - credit), held + outcomes.dual[0]
