"""A supply chain with its upstream limits replaced by prices, which the flow kernel solves far faster than an LP."""

from dataclasses import replace

import numpy as np

from scenarios.base.arrays import Floats
from scenarios.design.compiled_chain import OpenChain
from scenarios.uncertainty.sampling import Sample
from twin.recourse.flow import FlowRecourse
from twin.recourse.supply import charges


def at_upstream_duals(network: OpenChain, demand: Floats, dual: Floats) -> tuple[float, Floats]:
    """One period with the duals of feeding places and of products' limits held.

    Returns a lower bound on its cost, and the duals with the best for the other places.
    """
    feeds = np.asarray(np.isfinite(network.link).any(axis=(0, 1)))
    amounts = np.column_stack((np.where(feeds, network.capacity, np.inf), network.limit.T))
    held = np.where(np.isfinite(amounts), dual, 0.0)
    charge = charges(held)
    relaxed = replace(
        network,
        unit_cost=network.unit_cost + np.column_stack((charge, np.zeros(len(charge))))[network.product],
        link=network.link + charge[:, None],
        capacity=np.where(feeds, np.inf, network.capacity),
        meter=None,
    )
    outcomes = FlowRecourse(1).solve(relaxed, Sample(demand[None]), np.where(feeds[:, None], 0.0, dual), None)
    return float(outcomes.cost[0] - (held * np.where(held > 0, amounts, 0)).sum()), held + outcomes.dual[0]
