"""Scales a network's demand, freight cost, fixed cost and capacity."""

from dataclasses import replace

import numpy as np

from scenarios.base.arrays import Floats
from scenarios.model.network import Network
from scenarios.model.settings import Settings


def scaled_by_settings(network: Network, settings: Settings) -> Network:
    """Return the network with the settings' growth and factors applied.

    The factors on fixed cost and capacity apply to sites and not to suppliers. Handling is no part of freight.
    """
    if not settings.scales:
        return network
    scaled = _one_echelon(network, settings)
    chain = network.chain
    if chain:
        fixed = np.where(chain.options.is_site, settings.fixed_cost_factor, 1) * chain.options.fixed_cost
        freight = {name: getattr(chain, name) * settings.freight_factor for name in ("inbound", "direct")}
        options = replace(chain.options, fixed_cost=fixed)
        rows = _one_echelon(chain.rows, settings)
        scaled = replace(scaled, chain=replace(chain, options=options, rows=rows, **freight))
    capacity = np.append(np.full(len(network.sites), settings.capacity_factor), np.ones(len(network.suppliers)))
    return replace(with_capacity(scaled, capacity), unscaled=network)


def _one_echelon(network: Network, settings: Settings) -> Network:
    """Scale demand, last legs and fixed costs, and leave any chain as it is."""
    amounts = {name: getattr(network, name) for name in ("demand", "demand_sd", "history")}
    grown = {name: values * (1 + settings.growth) for name, values in amounts.items() if values is not None}
    handling = 0.0 if network.handling is None else network.handling
    unit_cost = np.maximum(network.unit_cost - handling, 0) * settings.freight_factor + handling
    return replace(network, unit_cost=unit_cost, fixed_cost=network.fixed_cost * settings.fixed_cost_factor, **grown)


def with_capacity(network: Network, factor: Floats) -> Network:
    """Multiply the capacity and the product limits of each site, and then each supplier, by its `factor`."""
    chain = network.chain
    if chain:
        options = replace(chain.options, capacity=chain.options.capacity * factor[chain.options.place])
        chain = replace(chain, options=options, limit=chain.limit * factor)
    return replace(network, capacity=network.capacity * factor[: len(network.sites)], chain=chain)
