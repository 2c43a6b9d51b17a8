"""The lanes to customers: which may be used, how long they are, and what it can cost at most to use one."""

import math

import numpy as np

from scenarios.base.arrays import Bools, Floats
from scenarios.base.errors import InputError
from scenarios.model.chain import Chain
from scenarios.model.network import Network

GAMMA_MARKUP = 10


def last_legs(chain: Chain, max_distance: float | None) -> Floats:
    """Return rows by places: the freight on a unit, which is infinite where there is no usable lane."""
    longest = np.inf if max_distance is None else max_distance
    from_sites = chain.rows.unit_cost
    if chain.rows.distance is not None:
        from_sites = np.where(chain.rows.distance > longest, np.inf, from_sites)
    from_suppliers = np.where(chain.direct_distance > longest, np.inf, chain.direct)
    return np.hstack((from_sites, from_suppliers))


def usable_lanes(network: Network, max_distance: float | None) -> Floats:
    """Return customers by sites: the least freight on a unit of any product, or infinity if no lane may be used."""
    if max_distance is not None and network.distance is None:
        fix = "Give coordinates or a distance for each lane."
        raise InputError(network.name, "a greatest distance needs distances", fix)
    if chain := network.chain:
        handled = np.isfinite(chain.unit_cost)[chain.product]
        lanes = np.where(handled, last_legs(chain, max_distance), np.inf)[:, : len(network.sites)]
        return np.minimum.reduceat(lanes, chain.first_rows)
    if max_distance is None or network.distance is None:
        return network.unit_cost
    return np.where(network.distance <= max_distance, network.unit_cost, np.inf)


def lane_lengths(network: Network) -> Floats | None:
    """Return rows by facilities: the length of each lane to a customer. Return None unless every lane has one."""
    rows = network.rows
    chain = network.chain
    if rows.distance is None or np.any(np.isnan(rows.distance) & np.isfinite(rows.unit_cost)):
        return None
    if chain is None:
        return rows.distance
    if np.any(np.isnan(chain.direct_distance) & np.isfinite(chain.direct)):
        return None
    return np.hstack((rows.distance, chain.direct_distance))[:, chain.options.place]


def derived_gamma(network: Network, further_cost: float = 0.0) -> float:
    """Return an outsourcing cost high enough to be the last resort, rounded up to two digits.

    `further_cost` is the most that a unit pays beyond the network's own costs. Sites that were added to the network as
    candidates are left out, so that adding one does not change γ.
    """
    is_original = ~np.isin(network.sites, network.added_sites)
    if network.chain and network.is_chain:
        dearest = _dearest_unit_of_chain(network.chain, is_original)
    else:
        usable_capacity = np.minimum(network.capacity, network.demand.sum()) * is_original
        dearest_lane = network.unit_cost.max(initial=0, where=np.isfinite(network.unit_cost) & is_original)
        dearest = float(dearest_lane + per_unit_of(network.fixed_cost, usable_capacity).max())
    gamma = GAMMA_MARKUP * (dearest + further_cost) or 1.0
    last_digit = 10.0 ** (math.floor(math.log10(gamma)) - 1)
    return float(f"{math.ceil(gamma / last_digit) * last_digit:.2g}")


def per_unit_of(cost: Floats, capacity: Floats) -> Floats:
    """Return each cost spread over its capacity, or 0 where there is no capacity."""
    return np.divide(cost, capacity, out=np.zeros(len(capacity)), where=capacity > 0)


def _dearest_unit_of_chain(chain: Chain, counted_sites: Bools) -> float:
    """Return a generous cost of delivering a unit: the dearest of each leg, and of each fixed cost per unit."""

    def dearest(values: Floats) -> float:
        return float(values.max(initial=0, where=np.isfinite(values)))

    options = chain.options
    site_count = len(chain.rows.sites)
    counted_places = np.append(counted_sites, np.ones(len(chain.suppliers), dtype=bool))
    counted_facilities = counted_places[options.place]
    total_volume = chain.rows.demand @ chain.volume[chain.product]
    usable_capacity = np.minimum(options.capacity, total_volume) * counted_facilities
    fixed_cost = per_unit_of(options.fixed_cost * chain.volume.max(), usable_capacity)
    inbound = chain.inbound[:, counted_sites]
    last_leg = dearest(last_legs(chain, None)[:, counted_places])
    from_supplier = dearest(inbound[..., site_count:])
    from_hub = dearest(inbound[..., :site_count][..., counted_sites])
    return (
        (last_leg + from_supplier + from_hub)
        + dearest(chain.unit_cost[:, counted_places])
        + dearest(options.handling[counted_facilities])
        + dearest(fixed_cost[options.is_site])
        + dearest(fixed_cost[~options.is_site])
    )
