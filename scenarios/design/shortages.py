"""Warnings about demand that no layout can serve, and about data that the settings leave unused."""

import numpy as np

from scenarios.base.errors import some
from scenarios.design.compiled import Compiled
from scenarios.model.network import Network
from scenarios.model.settings import Settings


def unused_selling_data(network: Network, settings: Settings) -> list[str]:
    """Return a warning if there are prices or offers, but the objective is cost."""
    given = {
        "prices": network.rows.price is not None,
        "the sites' appeal": network.appeal is not None,
        "the response of demand": bool(settings.response),
    }
    unused = [name for name, is_given in given.items() if is_given]
    if settings.profit or not unused:
        return []
    return [f"Only --profit uses {' and '.join(unused)}, so this is for least cost at fixed demand."]


def shortages(network: Network, data: Compiled) -> list[str]:
    """Return a warning for each kind of demand that cannot be made, reached or held."""
    fate = "outsourced or lost" if data.objective.counts_revenue else "outsourced"
    return [*_unreachable(network, data, fate), *_lacking_capacity(data, fate)]


def _unreachable(network: Network, data: Compiled, fate: str) -> list[str]:
    found = []
    upstream = data.upstream
    is_wanted = upstream.by_product(data.demand.mean) > 0
    is_made = np.ones(upstream.product_count, dtype=bool)
    if network.chain:
        handles = np.isfinite(network.chain.unit_cost[:, data.place])
        is_made = np.asarray((handles & upstream.is_source & data.may_open).any(axis=1))
    unmade = [name for name, lacking in zip(network.products, is_wanted & ~is_made, strict=True) if lacking and name]
    if unmade:
        makers = "supplier makes" if network.suppliers else "site handles"
        found.append(f"No {makers} these products, so all their demand is {fate}: {some(unmade)}.")

    reached = upstream.reachable(data.may_open) & data.may_open
    is_cut_off = data.may_open & ~reached.any(axis=0)
    if cut_off := [network.options.names[first] for first in data.first_facilities if is_cut_off[first]]:
        found.append(f"No goods can reach these sites, so they ship nothing: {some(cut_off)}.")

    is_served = (np.isfinite(data.lane_cost) & reached[data.product]).any(axis=1)
    already_named = ~is_made[data.product] & bool(unmade)
    if len(stranded := np.flatnonzero(~is_served & ~already_named & (data.demand.mean > 0))):
        names = some([network.rows.customers[row] for row in stranded])
        nothing = "No goods" if network.is_chain else "No site"
        found.append(f"{nothing} can reach these customers, so all their demand is {fate}: {names}.")
    return found


def _lacking_capacity(data: Compiled, fate: str) -> list[str]:
    found = []
    demand = data.demand.mean.sum()
    for echelon in data.echelons:
        of_sites = data.is_site[echelon].all()
        usable = np.where(echelon & data.may_open, data.capacity, 0.0)
        largest_size = np.maximum.reduceat(usable, data.first_facilities)
        is_needed = (echelon & data.place_needed)[data.first_facilities]
        forced_then_largest = np.lexsort((-largest_size, ~is_needed))
        capacity = largest_size[forced_then_largest[: data.max_open if of_sites else None]].sum()
        if capacity < demand:
            found.append(
                f"The {'sites' if of_sites else 'suppliers'} that may open have capacity {capacity:,.6g}, "
                f"which cannot cover mean demand {demand:,.6g}; the rest is {fate}."
            )
    return found
