"""What a summary says of distance, service levels and profit."""

import math
from itertools import accumulate, pairwise
from typing import Any

import numpy as np

from dctwin.reports.flows import Flows
from dctwin.reports.summary import Kind, Listing, Summary, show
from scenarios.base.errors import some
from scenarios.design.compiled_trade import OpenTrade
from scenarios.design.layout import Plan
from scenarios.design.problem import Problem
from twin.recourse.delivery import Delivery, Level
from twin.recourse.statistics import Estimate

UNSERVED = 0.995  # share of its demand from which a customer or product counts as not served
LIVE_TOLERANCE = 0.01  # by which a replay may miss a service level


def add_delivery(summary: Summary, delivery: Delivery | None, live: bool = False) -> None:
    """`live` says that it is a replay's."""
    if delivery is None:
        return
    levels = delivery.levels
    met = [one.met or (live and one.share.mean >= one.target - LIVE_TOLERANCE) for one in levels]
    summary.facts += [_level_fact(one, kept, live) for one, kept in zip(levels, met, strict=True)]
    if levels:
        summary.data["service"] = [vars(one) | {"met": kept} for one, kept in zip(levels, met, strict=True)]
        summary.headline += "" if all(met) else " It does not meet the service level."
    if bands := delivery.bands:
        summary.facts.append(("Mean distance", f"{show(delivery.mean_distance.mean)}, on the last leg of what ships"))
        summary.listings.append(band_listing(bands))
        shares = [{"up_to": edge, "share": share} for edge, share in bands.items()]
        summary.data |= {"mean_distance": delivery.mean_distance.mean, "distance_bands": shares}


def _level_fact(level: Level, met: bool, live: bool) -> tuple[str, str]:
    text = (
        f"{show(level.share, 'share')} ships within {level.distance:,g}, against at least {show(level.target, 'share')}"
    )
    if not met:
        return "SERVICE NOT MET", text if live else f"{text}; this layout can do no better"
    if level.last_point is None:
        return "Service", text
    return "Service", f"{text}; " + (
        f"with these sites the last point costs {show(level.last_point)}"
        if level.last_point
        else "these sites meet it at no further cost"
    )


def band_listing(bands: dict[float, Estimate]) -> Listing:
    names = [
        f"over {low:,g}" if math.isinf(high) else f"{low:,g} to {high:,g}" for low, high in pairwise([0.0, *bands])
    ]
    shares = [one.mean for one in bands.values()]
    rows: list[tuple[object, ...]] = list(zip(names, shares, accumulate(shares), strict=True))
    if (rest := 1 - sum(shares)) > 1e-9:
        rows.append(("not shipped", rest, 1.0))
    columns: list[tuple[str, Kind]] = [("Distance", "text"), ("Of units", "share"), ("Up to here", "share")]
    return Listing("distance", "Demand served by distance", columns, rows)


def add_sales(summary: Summary, problem: Problem, plan: Plan, delivery: Delivery | None) -> None:
    """Under profit: prices, lost sales, and who and what is left unserved. `problem` is settled."""
    if not (problem.settings.profit and delivery):
        return
    if steps := plan.layout(problem).price_steps:
        summary.facts.append(("Price steps", some([f"{name} × {step:g}".strip() for name, step in steps.items()], 30)))
        summary.data["price_steps"] = dict(steps)
    if problem.settlement and (usual := problem.given.demand.mean.sum()):
        change = problem.demand.mean.sum() / usual - 1
        summary.facts.append(
            ("Demand", f"{show(delivery.units)} units, {change:+z.1%} for this layout's offers and prices")
        )
    summary.facts.append(
        ("Lost sales", f"{show(delivery.lost, 'share')} of units, worth {show(delivery.lost_revenue)}")
    )
    unserved = not_worth_serving(problem, plan)
    if any(unserved.values()):
        pairs = [f"{product} to {customer}" for customer, product in unserved["pairs"]]
        parts = [some(names, 8) for names in (unserved["customers"], unserved["products"], pairs) if names]
        summary.facts.append(("Not worth serving", "; ".join(parts)))
        rows = [
            *((name, "") for name in unserved["customers"]),
            *(("", name) for name in unserved["products"]),
            *unserved["pairs"],
        ]
        columns: list[tuple[str, Kind]] = [("Customer", "text"), ("Unserved product", "text")]
        summary.listings.append(Listing("unserved", "Not worth serving", columns, rows, detail=True))
    summary.data |= {
        "units": delivery.units,
        "lost_share": delivery.lost.mean,
        "lost_revenue": delivery.lost_revenue,
        "not_worth_serving": unserved,
    }


def not_worth_serving(problem: Problem, plan: Plan) -> dict[str, list[Any]]:
    """The customers and the products whose every sale the recourse gives up, and other such pairs of them."""
    flows, chain, network = Flows.of(problem, plan), problem.network.chain, problem.network
    assert chain is not None
    opened = flows.network
    assert isinstance(opened, OpenTrade)
    wanted, lost = flows.rows.sum(axis=1), flows.rows[:, -1] * opened.lost
    customers, products, pairs = (
        np.bincount(group, lost) >= np.maximum(UNSERVED * np.bincount(group, wanted), 1e-300)
        for group in (chain.owner, chain.product, np.arange(len(lost)))
    )
    products &= chain.has_products
    pairs &= ~customers[chain.owner] & ~products[chain.product]
    return {
        "customers": [network.customers[i] for i in np.flatnonzero(customers)],
        "products": [chain.products[k] for k in np.flatnonzero(products)],
        "pairs": [(network.customers[chain.owner[r]], chain.products[chain.product[r]]) for r in np.flatnonzero(pairs)],
    }
