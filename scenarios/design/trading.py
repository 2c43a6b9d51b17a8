"""From service levels, prices and offers to arrays."""

from dataclasses import fields
from typing import Any

import numpy as np

from scenarios.base.arrays import Floats
from scenarios.base.errors import InputError, some
from scenarios.design.compiled import ChangeLimit
from scenarios.design.compiled_chain import CompiledChain
from scenarios.design.compiled_trade import CompiledTrade, Service
from scenarios.design.meter import Reach
from scenarios.model.chain import check_chain_size
from scenarios.model.network import Network
from scenarios.model.settings import Settings
from scenarios.model.terms import pairs_in
from scenarios.uncertainty.sites import SiteRisks

MOST_TOLL = 20  # times the dearest way to meet a unit of demand


def _own_or(values: Floats | None, setting: float | None, count: int) -> Floats:
    usual = np.full(count, np.nan if setting is None else setting)
    return usual if values is None else np.where(np.isnan(values), usual, values)


def prices(network: Network, settings: Settings) -> tuple[Floats, Floats]:
    """Each row's price and elasticity; NaN where it has none."""
    rows = network.rows
    count = len(rows.customers)
    return _own_or(rows.price, settings.price, count), _own_or(rows.elasticity, settings.elasticity, count)


def last_leg_lengths(network: Network) -> Floats | None:
    """Rows by options, if every lane to a customer has one."""
    rows = network.rows
    chain = network.chain
    if rows.distance is None or np.any(np.isnan(rows.distance) & np.isfinite(rows.unit_cost)):
        return None
    if chain is None:
        return rows.distance
    if np.any(np.isnan(chain.direct_distance) & np.isfinite(chain.direct)):
        return None
    return np.hstack((rows.distance, chain.direct_distance))[:, chain.options.place]


def check_trade(network: Network, settings: Settings) -> None:
    """Refuse settings that the network's data cannot support."""
    rows = network.rows
    (price, elasticity) = prices(network, settings)
    if settings.price_steps and not settings.profit:
        raise InputError("options", "price steps are chosen for profit, not for cost", "Add --profit.")
    if settings.profit and settings.policy == "strict":
        raise InputError("options", "profit may leave demand unserved, and strict may not", "Choose another --policy.")
    if rows.distance is None and (settings.service or (settings.profit and settings.response)):
        cause = f"{'a service level' if settings.service else 'demand that responds to distance'} needs distances"
        raise InputError(network.name, cause, "Give coordinates or a distance for each lane.")
    if settings.service and last_leg_lengths(network) is None:
        cause = "a service level needs distances, and some lanes to customers have none"
        raise InputError(network.name, cause, "Give a distance for each, direct lanes included.")
    for needed, values, what, name in (
        (settings.profit, price, "profit needs prices", "price"),
        (set(settings.price_steps) - {1}, elasticity, "price steps need an elasticity", "elasticity"),
    ):
        if needed and len(lacking := np.flatnonzero(np.isnan(values) & (rows.demand > 0))):
            whose = f", and these have none: {some([rows.customers[row] for row in lacking])}"
            fix = f"Add a column `{name}` to the products or customers, or pass --{name}."
            raise InputError(network.name, what + ("" if np.isnan(values).all() else whose), fix)


def trade_warnings(network: Network, settings: Settings) -> list[str]:
    """What has no effect."""
    rows = network.rows
    given = {
        "prices": rows.price,
        "the sites' appeal": network.appeal,
        "the response of demand": settings.response or None,
    }
    if not settings.profit and (unused := [name for name, values in given.items() if values is not None]):
        return [f"Only --profit uses {' and '.join(unused)}, so this is for least cost at fixed demand."]
    return []


def offers(network: Network, settings: Settings, lane_cost: Floats) -> Floats | None:
    """Customers by sites, unless all are 1; NaN where there is no usable lane."""
    offer = np.where(np.isfinite(lane_cost), 1.0 if network.appeal is None else network.appeal, np.nan)
    if settings.response and network.distance is not None:
        distances, factors = np.array(list(pairs_in(settings.response).items())).T
        offer *= factors[np.searchsorted(distances[:-1], network.distance)]
    return offer if settings.profit and np.any(np.isfinite(offer) & (offer != 1)) else None


def compile_trade(
    network: Network,
    settings: Settings,
    data: CompiledChain,
    reach: Reach | None,
    offer: Floats | None,
    steps: Floats | None,
) -> CompiledTrade:
    """`data` has the costs. `steps` are each product's, if they are already chosen."""
    chain = network.chain
    assert chain is not None
    per_row = data.volume[data.product]
    fallback = data.row_gamma
    price, elasticity = (np.nan_to_num(values) * settings.profit for values in prices(network, settings))
    price = price / per_row * (1 if steps is None else steps[data.product])
    menu = np.array(settings.price_steps if steps is None else (), dtype=float)
    if settings.profit and settings.gamma is None:
        fallback = np.where(np.isnan(chain.outsourcing_cost), np.inf, fallback)
    row_gamma = np.minimum(fallback, price * max(menu, default=1)) if settings.profit else fallback
    added = len(data.volume) * len(menu)
    check_chain_size(network.name, len(data.volume), len(per_row), data.site_count + added)
    own = _with_step_columns(data, len(menu))
    own.update(row_gamma=row_gamma, gamma=float(row_gamma.max()))
    must_cover = np.zeros(len(network.customers), dtype=bool)
    if offer is not None:
        offer = np.hstack((offer, np.full((len(offer), len(chain.suppliers) + len(data.volume)), np.nan)))[
            :, own["place"]
        ]
        if settings.max_distance is None:
            must_cover = (np.isfinite(offer) & own["may_open"]).any(axis=1) & np.any(np.abs(offer - 1) > 0, axis=1)
    if reach and added:
        reach = Reach(reach.edges, np.pad(reach.length, ((0, 0), (0, added)), constant_values=np.inf))
    lanes = data.lane_cost * per_row[:, None]
    dearest = (
        (1 + data.rho) * _most(lanes)
        + 2 * _most(data.link) * per_row.max()
        + _most(np.maximum(row_gamma, price) * per_row)
    )
    swing = max(menu, default=1) * _most(menu[:, None] ** -elasticity, 1) * (1 if offer is None else _most(offer, 1))
    return CompiledTrade(
        **own,
        profit=settings.profit,
        price=price,
        fallback=fallback,
        elasticity=elasticity,
        menu=menu,
        offer=offer,
        must_cover=must_cover,
        reach=reach,
        service=_service(settings, reach, lanes, dearest * max(swing, 1)),
        stake=float(data.fixed_cost.sum() + dearest * max(swing, 1) * (data.demand.mean / per_row).sum()) or 1.0,
    )


def _most(values: Floats, least: float = 0.0) -> float:
    return float(values.max(initial=least, where=np.isfinite(values)))


def _service(settings: Settings, reach: Reach | None, lanes: Floats, dearest: float) -> Service | None:
    if not (settings.service and reach):
        return None
    distance, target = np.array(list(pairs_in(settings.service).items())).T
    far = np.append(reach.edges, [np.inf, np.inf]) > distance[:, None]
    ranked = np.sort(lanes, axis=1)[:, :3]
    paid = ranked[np.isfinite(ranked) & (ranked > 0)]
    return Service(distance, target, far, float(np.median(paid)) if len(paid) else 1.0, MOST_TOLL * (dearest or 1.0))


def _with_step_columns(data: CompiledChain, steps: int) -> dict[str, Any]:
    """Its fields, with a place for each product that has a column for each step, and no lanes."""
    own = {one.name: getattr(data, one.name) for one in fields(CompiledChain)}
    added = steps * len(data.volume)
    if not added:
        return own

    def padded(values: np.ndarray, value: object, axes: int = 1) -> np.ndarray:
        return np.pad(values, [(0, 0)] * (values.ndim - axes) + [(0, added)] * axes, constant_values=value)  # type: ignore[call-overload]

    blanks = dict.fromkeys(("lane_cost", "capacity", "limit"), np.inf) | {"fixed_cost": 0, "making": 0}
    blanks |= {"must_open": steps == 1, "may_open": True, "needed": True, "is_site": False, "is_source": False}
    if limit := data.changes:
        first = data.site_count + steps * np.arange(len(data.volume))
        own["changes"] = ChangeLimit(padded(limit.weight, 0), limit.most, np.append(limit.nearest, first))
    return own | {
        **{name: padded(own[name], blank) for name, blank in blanks.items()},
        "link": padded(data.link, np.inf, 2),
        "place": np.append(data.place, data.place[-1] + 1 + np.arange(added) // steps),
        "risks": SiteRisks(padded(data.risks.failure, 0), padded(data.risks.cost_sd, 0)),
    }
