"""Where a design's cost arises: by lane, by customer and by product. Each listing adds up to the headline."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from dctwin.reports.flows import Flows
from dctwin.reports.summary import Kind, Listing
from scenarios.base.arrays import Floats
from scenarios.design.compiled_chain import OpenChain
from scenarios.design.compiled_trade import OpenTrade

PARTS = ("Delivery", "Supply", "Outsourcing", "Fixed cost")
ROUNDING = 1e-7  # share of cost


def row_costs(flows: Flows) -> Floats:
    """Rows of demand by `PARTS`. A place's supply and fixed costs are shared out by the volume that leaves it."""
    network = flows.network
    chain = flows.problem.network.chain
    fixed = flows.fixed_costs
    volume, product = (chain.volume, chain.product) if chain else (np.ones(1), np.zeros(len(flows.rows), dtype=int))
    rows = flows.all_rows * volume[product, None]
    links = flows.all_links * volume[:, None, None]
    leaving = rows[:, :-1].sum(axis=0) + links.sum(axis=(0, 1))
    rent = np.divide(fixed, leaving, out=np.zeros_like(fixed), where=leaving > 0)
    shares = links / np.maximum(links.sum(axis=2, keepdims=True), 1e-300)
    inbound = np.where(links > 0, network.link, 0.0) if isinstance(network, OpenChain) else links
    own = np.stack(((shares * inbound).sum(axis=2), np.broadcast_to(rent, links.shape[:2])), axis=2)
    landed = np.linalg.solve(np.eye(len(fixed)) - shares, own)[product] if links.any() else own[product]
    spent = rows * np.where(rows > 0, network.unit_cost, 0.0)
    supply, rents = np.einsum("rc,rcp->pr", rows[:, :-1], landed)
    return (
        np.column_stack((spent[:, :-1].sum(axis=1), supply, spent[:, -1] * ~flows.lost, rents))
        * flows.shown[product, None]
    )


def costing_listings(flows: Flows, total: float | None) -> list[Listing]:
    """`total` is the headline cost, if the flows are its own. What they do not explain of it gets a row."""
    network = flows.problem.network
    chain = flows.problem.network.chain
    costs = row_costs(flows)
    owner, product = (chain.owner, chain.product) if chain else (np.arange(len(costs)), np.zeros(len(costs), dtype=int))
    opened = flows.network
    demand = flows.rows.sum(axis=1)
    figures = {"Units": demand, **dict(zip(PARTS, costs.T, strict=True)), "Cost": costs.sum(axis=1)}
    if isinstance(opened, OpenTrade) and flows.problem.settings.profit:
        figures["Units sold"] = demand - flows.rows[:, -1] * flows.lost
        figures["Revenue"] = figures["Units sold"] * opened.price / opened.data.units
        figures["Profit"] = figures["Revenue"] - figures["Cost"]
    if not network.suppliers:
        del figures["Supply"]
    lanes = list(flows.lanes())
    whole = flows.shown.all()
    fixed = [
        ("fixed cost", name, "", "", None, None, cost)
        for name, cost in zip(flows.names, flows.fixed_costs.tolist(), strict=True)
    ]
    rest: dict[str, float] = {}
    if whole and total is not None:
        cause = "Random costs" if flows.is_exact else "Live dispatch, stock and waiting"
        other = total - sum(lane[-1] for lane in (*lanes, *fixed))
        rest = {"Idle sites": total - other - float(costs.sum()), cause: other}
        rest = {name: cost for name, cost in rest.items() if abs(cost) > ROUNDING * abs(total)}
    lane_rows = [
        *lanes,
        *(fixed if whole else ()),
        *((name.lower(), "", "", "", None, None, cost) for name, cost in rest.items() if name != "Idle sites"),
    ]
    titles: list[tuple[str, Kind]] = [(name, "text") for name in ("Leg", "From", "To", "Product")]
    titles += [(name, "amount") for name in ("Units", "Distance", "Cost")]
    main = flows.main_sites
    named = bool(chain and chain.has_products)
    labels = [
        (network.customers[i], *[network.products[k]] * named, main[i])
        for i, k in zip(owner.tolist(), product.tolist(), strict=True)
    ]
    listings = [
        Listing("flows", "Planned flows by lane", titles, lane_rows, detail=True),
        _costed(
            "cost_to_serve",
            "Cost to serve",
            ["Customer", *["Product"] * named, "Main site"],
            labels,
            figures,
            rest,
            True,
        ),
    ]
    if named:
        sums = {
            name: np.bincount(product, values, len(network.products)).astype(float) for name, values in figures.items()
        }
        listings.append(_costed("products", "Cost by product", ["Product"], zip(network.products), sums, rest, False))
    return listings


def _costed(
    name: str,
    title: str,
    texts: Sequence[str],
    labels: Iterable[tuple[str, ...]],
    figures: dict[str, Floats],
    rest: dict[str, float],
    detail: bool,
) -> Listing:
    units = figures.get("Units sold", figures["Units"])
    each = np.divide(figures["Cost"], units, out=np.full(len(units), np.nan), where=units > 0)
    rows: list[Sequence[Any]] = [
        (*label, *values)
        for label, values in zip(labels, np.column_stack((*figures.values(), each)).tolist(), strict=True)
    ]
    for cause, cost in rest.items():
        own = {"Cost": cost, "Profit": -cost}
        rows.append((f"({cause})", *[""] * (len(texts) - 1), *map(own.get, figures), None))
    columns: list[tuple[str, Kind]] = [(text, "text") for text in texts]
    return Listing(name, title, [*columns, *((figure, "amount") for figure in (*figures, "Cost a unit"))], rows, detail)
