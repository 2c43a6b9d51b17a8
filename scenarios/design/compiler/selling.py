"""Prices, offers and service levels: checking that the network can support them, and turning them into arrays."""

import numpy as np

from scenarios.base.arrays import Floats
from scenarios.base.errors import InputError, some
from scenarios.design.compiler.arrays import NetworkArrays
from scenarios.design.compiler.lanes import lane_lengths
from scenarios.design.pricing import Pricing
from scenarios.design.problem_data import ProblemData
from scenarios.model.network import Network
from scenarios.model.settings import Settings
from scenarios.model.terms import pairs_in


def check_selling(network: Network, settings: Settings) -> None:
    """Refuse settings for service or profit that contradict each other, or for which the network lacks data."""
    if settings.price_steps and not settings.profit:
        raise InputError("options", "price steps are chosen for profit, not for cost", "Add --profit.")
    if settings.profit and settings.policy == "strict":
        raise InputError("options", "profit may leave demand unserved, and strict may not", "Choose another --policy.")
    if network.rows.distance is None and (settings.service or (settings.profit and settings.response)):
        cause = f"{'a service level' if settings.service else 'demand that responds to distance'} needs distances"
        raise InputError(network.name, cause, "Give coordinates or a distance for each lane.")
    if settings.service and lane_lengths(network) is None:
        cause = "a service level needs distances, and some lanes to customers have none"
        raise InputError(network.name, cause, "Give a distance for each, direct lanes included.")
    if settings.profit:
        _check_given(network, prices(network, settings), "profit needs prices", "price")
    if set(settings.price_steps) - {1}:
        _check_given(network, elasticities(network, settings), "price steps need an elasticity", "elasticity")


def _check_given(network: Network, values: Floats, cause: str, column: str) -> None:
    """Refuse the network if a row with any demand lacks its value."""
    lacking = np.flatnonzero(np.isnan(values) & (network.rows.demand > 0))
    if not len(lacking):
        return
    if not np.isnan(values).all():
        cause += f", and these have none: {some([network.rows.customers[row] for row in lacking])}"
    raise InputError(network.name, cause, f"Add a column `{column}` to the products or customers, or pass --{column}.")


def prices(network: Network, settings: Settings) -> Floats:
    """Return the price of a unit of each row, or NaN where it has none."""
    return _own_or_setting(network, network.rows.price, settings.price)


def elasticities(network: Network, settings: Settings) -> Floats:
    """Return the price elasticity of each row, or NaN where it has none."""
    return _own_or_setting(network, network.rows.elasticity, settings.elasticity)


def _own_or_setting(network: Network, own: Floats | None, setting: float | None) -> Floats:
    usual = np.full(len(network.rows.customers), np.nan if setting is None else setting)
    return usual if own is None else np.where(np.isnan(own), usual, own)


def compile_pricing(problem: ProblemData, arrays: NetworkArrays, fixed_steps: Floats | None) -> Pricing:
    """Return the terms of sale. With `fixed_steps`, a plan has already decided each product's price and all demand."""
    settings = problem.settings
    product = arrays.upstream.product
    has_own_cost = np.isfinite(arrays.own_outsourcing_cost) & (settings.policy != "strict")
    # Under profit, no γ is derived: what cannot be outsourced is lost.
    gamma = np.inf if settings.profit and settings.gamma is None else float(problem.gamma)
    outsourcing_cost = np.where(has_own_cost, arrays.own_outsourcing_cost, gamma) / arrays.row_volume
    if not settings.profit:
        return Pricing.at_cost(outsourcing_cost, arrays.customer, product)
    price = np.nan_to_num(prices(problem.network, settings)) / arrays.row_volume
    is_decided = fixed_steps is not None
    offer = None if is_decided else _offers(problem)
    must_cover = np.zeros(len(problem.network.customers), dtype=bool)
    if offer is not None and settings.max_distance is None:
        can_be_reached = (np.isfinite(offer) & arrays.may_open).any(axis=1)
        responds = np.any(np.abs(offer - 1) > 0, axis=1)
        must_cover = can_be_reached & responds
    return Pricing(
        price=price if fixed_steps is None else price * fixed_steps[product],
        outsourcing_cost=outsourcing_cost,
        may_lose=True,
        elasticity=np.nan_to_num(elasticities(problem.network, settings)),
        steps=np.array(() if is_decided else settings.price_steps, dtype=float),
        offer=offer,
        must_cover=must_cover,
        customer=arrays.customer,
        product=product,
    )


def _offers(problem: ProblemData) -> Floats | None:
    """Return customers by facilities: each site's offer, or NaN without a lane. Return None if all offers are 1."""
    network = problem.network
    appeal = 1.0 if network.appeal is None else network.appeal
    offer = np.where(np.isfinite(problem.lane_cost), appeal, np.nan)
    if problem.settings.response and network.distance is not None:
        distances, factors = np.array(list(pairs_in(problem.settings.response).items())).T
        offer *= factors[np.searchsorted(distances[:-1], network.distance)]
    if not np.any(np.isfinite(offer) & (offer != 1)):
        return None
    from_suppliers = np.full((len(offer), len(network.suppliers)), np.nan)
    return np.hstack((offer, from_suppliers))[:, network.options.place]
