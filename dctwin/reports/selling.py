"""What a summary says of distance, service levels and profit."""

import math
from collections.abc import Sequence
from itertools import accumulate, pairwise
from typing import Any

import numpy as np

from dctwin.reports.flows import Flows
from dctwin.reports.summary import Kind, Listing, Summary, show
from dctwin.reports.wording import Words
from scenarios.base.errors import some
from scenarios.design.compiled_trade import OpenTrade
from scenarios.design.layout import Plan
from scenarios.design.problem import Problem
from twin.recourse.delivery import Delivery
from twin.recourse.statistics import Estimate

UNSERVED = 0.995  # share of its demand from which a customer or product counts as not served
LIVE_TOLERANCE = 0.01  # by which a replay may miss a service level


def add_delivery(
    summary: Summary, delivery: Delivery | None, live: bool = False, prices: Sequence[float] | None = None
) -> None:
    """`live` says that it is a replay's. `prices` are those of each level's last point."""
    if delivery is None:
        return
    words = Words.of(delivery.problem.network)
    levels = []
    for at, level in enumerate(delivery.levels):
        met = level.met or (live and level.share.mean >= level.target - LIVE_TOLERANCE)
        price = prices[at] if prices else None
        text = (
            f"{show(level.share, 'share')} ships within {words.distance(level.distance)}, against at least "
            f"{show(level.target, 'share')}"
        )
        if not met:
            text += "" if live or prices else "; this layout can do no better"
        elif price is not None:
            text += f"; with these sites the last point costs {words.money(price)}" if price else ", at no further cost"
        summary.facts.append(("Service" if met else "SERVICE NOT MET", text))
        levels.append(vars(level) | {"met": met, "last_point": price})
    if levels:
        summary.data["service"] = levels
        summary.headline += "" if all(one["met"] for one in levels) else " It does not meet the service level."
    if bands := delivery.bands:
        summary.facts.append(("Mean distance", f"{words.distance(delivery.mean_distance.mean)} to the customer"))
        summary.tiles.append(("Mean distance", words.distance(delivery.mean_distance.mean)))
        summary.listings.append(band_listing(bands, words))
        shares = [{"up_to": edge, "share": share} for edge, share in bands.items()]
        summary.data |= {"mean_distance": delivery.mean_distance.mean, "distance_bands": shares}


def band_listing(bands: dict[float, Estimate], words: Words) -> Listing:
    names = [
        f"over {low:,g}" if math.isinf(high) else f"{low:,g} to {high:,g}" for low, high in pairwise([0.0, *bands])
    ]
    shares = [one.mean for one in bands.values()]
    rows: list[tuple[object, ...]] = list(zip(names, shares, accumulate(shares), strict=True))
    if (rest := 1 - sum(shares)) > 1e-9:
        rows.append(("not shipped", rest, 1.0))
    columns: list[tuple[str, Kind]] = [
        (f"Distance, {words.length}".strip(", "), "text"),
        (f"Of {words.units}", "share"),
        ("Up to here", "share"),
    ]
    return Listing("distance", "Demand served by distance", columns, rows)


def add_sales(summary: Summary, problem: Problem, plan: Plan, delivery: Delivery | None) -> None:
    """Under profit: prices, lost sales, and who and what is left unserved. `problem` is settled."""
    if not (problem.settings.profit and delivery):
        return
    words = Words.of(problem.network)
    if steps := plan.layout(problem).price_steps:
        summary.facts.append(("Price steps", some([f"{name} × {step:g}".strip() for name, step in steps.items()], 30)))
        summary.data["price_steps"] = dict(steps)
    if problem.settlement and (usual := problem.given.demand.mean.sum()):
        change = problem.demand.mean.sum() / usual - 1
        summary.facts.append(
            ("Demand", f"{show(delivery.units)} {words.units}, {change:+z.1%} for this layout's offers and prices")
        )
    summary.facts.append(
        ("Lost sales", f"{show(delivery.lost, 'share')} of {words.units}, worth {words.money(delivery.lost_revenue)}")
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
    flows = Flows.planned(problem, plan)
    chain = problem.network.chain
    network = problem.network
    assert chain is not None
    opened = flows.network
    assert isinstance(opened, OpenTrade)
    wanted = flows.rows.sum(axis=1)
    lost = flows.rows[:, -1] * opened.lost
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
