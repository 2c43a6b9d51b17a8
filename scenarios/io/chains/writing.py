"""A supply chain written out as tables."""

from collections.abc import Iterator, Sequence

import numpy as np

from scenarios.base.arrays import Floats
from scenarios.io.tables.writer import Rows, columns_table
from scenarios.model.chain import Chain
from scenarios.model.network import Network


def chain_tables(network: Network, chain: Chain, status: dict[str, str], with_lanes: bool) -> dict[str, Rows]:
    """All but its history and settings. Without `with_lanes`, last legs are listed only where a product has its own."""
    options = chain.options
    sites = len(network.sites)
    named = chain.has_products
    first = np.flatnonzero(np.diff(options.place, prepend=-1))
    sized = np.flatnonzero(list(map(bool, options.sizes)))

    def places(title: str, part: slice, points: Floats | None, more: dict[str, object]) -> Rows:
        own = {"Capacity": options.capacity[first[part]], "Fixed cost": options.fixed_cost[first[part]], **more}
        own |= {"Status": [status.get(name, "candidate") for name in chain.places[part]]}
        risks = {"Failure probability": chain.failure_probability[part], "Cost SD": chain.cost_sd[part]}
        return columns_table({title: chain.places[part], **own, **{k: v for k, v in risks.items() if v.any()}}, points)

    unit_cost = np.where(np.isfinite(chain.unit_cost).any(axis=0), chain.unit_cost.min(axis=0), 0.0)
    products = np.array(chain.products, dtype=object)
    wants = {
        "Customer": np.array(network.customers, dtype=object)[chain.owner],
        "Product": products[chain.product] if named else None,
    }
    wants |= {
        "Demand": chain.rows.demand,
        "SD": chain.rows.demand_sd,
        "Outsourcing cost": _if_any(chain.outsourcing_cost),
        "Price": chain.rows.price,
        "Elasticity": chain.rows.elasticity,
    }
    tables = {
        "sites": places(
            "Site",
            slice(sites),
            network.site_points,
            {"Handling cost": options.handling[first[:sites]], **more_of_sites(network)},
        ),
        "customers": columns_table(wants, chain.rows.customer_points),
    }
    if len(sized):
        figures = {"Capacity": options.capacity, "Fixed cost": options.fixed_cost, "Handling cost": options.handling}
        listed = {"Site": options.names, "Size": options.sizes, **figures}
        tables["sizes"] = columns_table({name: np.array(one, dtype=object)[sized] for name, one in listed.items()})
    if named:
        listed = {"Product": products, "Volume": chain.volume, "Weight": chain.weight}
        tables["products"] = columns_table(listed | {"Holding cost": _if_any(chain.holding_cost)})
    usual = np.append(np.zeros(sites), unit_cost[sites:])
    if len(narrow := np.flatnonzero(((chain.unit_cost != usual) | np.isfinite(chain.limit)).any(axis=0))):
        cells = ((k, p) for p in narrow for k in np.flatnonzero(np.isfinite(chain.unit_cost[:, p])))
        rows = (
            (chain.places[p], products[k], float(chain.limit[k, p]), float(chain.unit_cost[k, p])) for k, p in cells
        )
        tables["assortment"] = [("Place", "Product", "Capacity", "Unit cost"), *rows]
    if chain.suppliers:
        tables["suppliers"] = places(
            "Supplier", slice(sites, None), chain.supplier_points, {"Unit cost": usual[sites:]}
        )
        inbound = _lanes(chain, chain.inbound, network.sites, chain.places, [chain.inbound_distance, chain.lead_time])
        tables["inbound"] = [("From", "To", "Product", "Cost", "Distance", "Lead time"), *inbound]
    if np.isfinite(chain.direct).any():
        lengths = [chain.direct_distance[chain.first_rows]]
        direct = _lanes(chain, _by_customer(chain, chain.direct), network.customers, chain.suppliers, lengths)
        tables["direct"] = [("Supplier", "Customer", "Product", "Cost", "Distance"), *direct]
    costs = _by_customer(chain, chain.rows.unit_cost)
    if with_lanes or not np.allclose(
        chain.rows.unit_cost, network.unit_cost[chain.owner] * chain.weight[chain.product, None]
    ):
        lengths = [] if network.distance is None else [network.distance]
        header = ("Site", "Customer", "Product", "Cost", "Distance")[: 4 + len(lengths)]
        tables["lanes"] = [header, *_lanes(chain, costs, network.customers, network.sites, lengths)]
    return tables


def more_of_sites(network: Network) -> dict[str, Floats | None]:
    return {"Appeal": network.appeal, "One-off cost": network.opening_cost, "Closing cost": network.closing_cost}


def _if_any(values: Floats) -> Floats | None:
    return None if np.isnan(values).all() else values


def _by_customer(chain: Chain, costs: Floats) -> Floats:
    """Products by customers by senders; NaN where a customer does not want the product."""
    spread = np.full((len(chain.products), len(chain.first_rows), costs.shape[1]), np.nan)
    spread[chain.product, chain.owner] = costs
    return spread


def _lanes(
    chain: Chain, costs: Floats, receivers: Sequence[str], senders: Sequence[str], more: list[Floats]
) -> Iterator[tuple[object, ...]]:
    """One row for a lane whose costs follow the products' weights, and otherwise one for each product."""
    weight = chain.weight[:, None, None]
    more = [np.broadcast_to(values, costs.shape) for values in more]
    base = np.fmax.reduce(np.divide(costs, weight, out=np.full(costs.shape, np.nan), where=weight > 0))
    general = np.isfinite(base) & np.all(
        np.isnan(costs) | np.isclose(costs, np.nan_to_num(base, posinf=0) * weight, 1e-12, 0), axis=0
    )
    for values in more:
        general &= np.all((values == values[0]) | (np.isnan(values) & np.isnan(values[0])), axis=0)
    rows = [(to, sender, 0, "", base[to, sender]) for to, sender in np.argwhere(general).tolist()]
    own = np.argwhere(np.isfinite(costs) & ~general).tolist()
    for to, sender, k, product, cost in rows + [(to, p, k, chain.products[k], costs[k, to, p]) for k, to, p in own]:
        yield senders[sender], receivers[to], product, float(cost), *(float(values[k, to, sender]) for values in more)
