"""Joins a supply chain to the network of its sites and customers."""

from dataclasses import replace

import numpy as np

from scenarios.model.chain import Chain
from scenarios.model.network import Network


def network_with_chain(base: Network, chain: Chain[Network]) -> Network:
    """Return a network of `base`'s sites and customers that holds `chain`.

    The network's own figures summarise the chain: a site has its largest size, and a customer the demand for all
    products. A lane that `base` lacks costs what its cheapest product does.
    """
    rows = chain.rows
    first_rows = chain.first_rows
    options = chain.options
    by_place_then_capacity = np.lexsort((options.capacity, options.place))
    last_of_each_place = np.bincount(options.place).cumsum() - 1
    largest_size = by_place_then_capacity[last_of_each_place][: len(base.sites)]
    cheapest_product = np.minimum.reduceat(rows.unit_cost, first_rows)
    return replace(
        base,
        capacity=options.capacity[largest_size],
        fixed_cost=options.fixed_cost[largest_size],
        demand=np.add.reduceat(rows.demand, first_rows),
        unit_cost=np.where(np.isinf(base.unit_cost), cheapest_product, base.unit_cost),
        history=None if rows.history is None else np.add.reduceat(rows.history, first_rows, axis=1),
        history_probability=rows.history_probability,
        history_labels=rows.history_labels,
        history_order=rows.history_order,
        chain=chain,
    )
