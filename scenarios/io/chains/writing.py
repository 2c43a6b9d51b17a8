"""Writing a supply chain out as tables that read back as the same chain."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from scenarios.base.arrays import Floats, Ints
from scenarios.io.tables.writer import Rows, columns_table
from scenarios.model.chain import Chain
from scenarios.model.network import Network


def chain_tables(network: Network, chain: Chain, status: dict[str, str], with_lanes: bool) -> dict[str, Rows]:
    """Return all the chain's tables but its history and settings. `status` is that of the places that have one.

    Unless `with_lanes` is set, the last legs are listed only if some product has costs of its own.
    """
    site_count = len(network.sites)
    sites = slice(site_count)
    suppliers = slice(site_count, None)
    handling = chain.options.handling[_first_options(chain)[sites]]
    of_sites = {"Handling cost": handling, **more_of_sites(network)}
    tables = {
        "sites": columns_table(_place_columns(chain, "Site", sites, of_sites, status), network.site_points),
        "customers": _customers(network, chain),
    }
    if any(chain.options.sizes):
        tables["sizes"] = _sizes(chain)
    if chain.has_products:
        tables["products"] = _products(chain)
    own_cost = _own_unit_costs(chain, site_count)
    if assortment := _assortment_rows(chain, own_cost):
        tables["assortment"] = [("Place", "Product", "Capacity", "Unit cost"), *assortment]
    if chain.suppliers:
        columns = _place_columns(chain, "Supplier", suppliers, {"Unit cost": own_cost[suppliers]}, status)
        tables["suppliers"] = columns_table(columns, chain.supplier_points)
        further = [chain.inbound_distance, chain.lead_time]
        inbound = _lane_rows(chain, chain.inbound, network.sites, chain.places, further)
        tables["inbound"] = [("From", "To", "Product", "Cost", "Distance", "Lead time"), *inbound]
    if np.isfinite(chain.direct).any():
        further = [chain.direct_distance[chain.first_rows]]
        direct = _lane_rows(chain, _by_customer(chain, chain.direct), network.customers, chain.suppliers, further)
        tables["direct"] = [("Supplier", "Customer", "Product", "Cost", "Distance"), *direct]
    by_weight = network.unit_cost[chain.owner] * chain.weight[chain.product, None]
    if with_lanes or not np.allclose(chain.rows.unit_cost, by_weight):
        tables["lanes"] = _last_legs(network, chain)
    return tables


def more_of_sites(network: Network) -> dict[str, Floats | None]:
    """Return, by their headers, the optional columns of sites that plain networks and chains share."""
    return {"Appeal": network.appeal, "One-off cost": network.opening_cost, "Closing cost": network.closing_cost}


def _first_options(chain: Chain) -> Ints:
    """Return the index of each place's first option."""
    return np.flatnonzero(np.diff(chain.options.place, prepend=-1))


def _place_columns(
    chain: Chain, title: str, places: slice, further: Mapping[str, object], status: dict[str, str]
) -> dict[str, object]:
    """Return the columns of the sites or of the suppliers. A site with sizes shows its first."""
    options = _first_options(chain)[places]
    risks = {"Failure probability": chain.failure_probability[places], "Cost SD": chain.cost_sd[places]}
    return {
        title: chain.places[places],
        "Capacity": chain.options.capacity[options],
        "Fixed cost": chain.options.fixed_cost[options],
        **further,
        "Status": [status.get(name, "candidate") for name in chain.places[places]],
        **{header: values for header, values in risks.items() if values.any()},
    }


def _customers(network: Network, chain: Chain) -> Rows:
    columns = {
        "Customer": [network.customers[at] for at in chain.owner],
        "Product": [chain.products[at] for at in chain.product] if chain.has_products else None,
        "Demand": chain.rows.demand,
        "SD": chain.rows.demand_sd,
        "Outsourcing cost": _if_any_given(chain.outsourcing_cost),
        "Price": chain.rows.price,
        "Elasticity": chain.rows.elasticity,
    }
    return columns_table(columns, chain.rows.customer_points)


def _sizes(chain: Chain) -> Rows:
    options = chain.options
    sized = [at for at, size in enumerate(options.sizes) if size]
    return columns_table(
        {
            "Site": [options.names[at] for at in sized],
            "Size": [options.sizes[at] for at in sized],
            "Capacity": options.capacity[sized],
            "Fixed cost": options.fixed_cost[sized],
            "Handling cost": options.handling[sized],
        }
    )


def _products(chain: Chain) -> Rows:
    holding_cost = _if_any_given(chain.holding_cost)
    columns = {"Product": chain.products, "Volume": chain.volume, "Weight": chain.weight, "Holding cost": holding_cost}
    return columns_table(columns)


def _own_unit_costs(chain: Chain, site_count: int) -> Floats:
    """Return the unit cost to write for each place: a supplier's cheapest product's, and 0 for a site."""
    cheapest = chain.unit_cost.min(axis=0)
    cheapest[:site_count] = 0.0
    return np.where(np.isfinite(cheapest), cheapest, 0.0)


def _assortment_rows(chain: Chain, own_cost: Floats) -> list[tuple[object, ...]]:
    """Return a row for each product of each place that limits a product, lacks one, or has another cost for one."""
    is_special = (chain.unit_cost != own_cost) | np.isfinite(chain.limit)
    return [
        (
            chain.places[place],
            chain.products[product],
            float(chain.limit[product, place]),
            float(chain.unit_cost[product, place]),
        )
        for place in np.flatnonzero(is_special.any(axis=0))
        for product in np.flatnonzero(np.isfinite(chain.unit_cost[:, place]))
    ]


def _last_legs(network: Network, chain: Chain) -> Rows:
    header = ["Site", "Customer", "Product", "Cost"]
    further = []
    if network.distance is not None:
        header.append("Distance")
        further.append(network.distance)
    costs = _by_customer(chain, chain.rows.unit_cost)
    return [tuple(header), *_lane_rows(chain, costs, network.customers, network.sites, further)]


def _if_any_given(values: Floats) -> Floats | None:
    return None if np.isnan(values).all() else values


def _by_customer(chain: Chain, costs: Floats) -> Floats:
    """Turn rows by senders into products by customers by senders, with NaN where a customer does not buy a product."""
    spread = np.full((len(chain.products), len(chain.first_rows), costs.shape[1]), np.nan)
    spread[chain.product, chain.owner] = costs
    return spread


def _lane_rows(
    chain: Chain, costs: Floats, receivers: Sequence[str], senders: Sequence[str], further: list[Floats]
) -> Iterator[tuple[object, ...]]:
    """Yield one row for a lane whose costs follow the products' weights, and otherwise one for each product.

    `costs` are products by receivers by senders. `further` are the figures of the columns after the cost.
    """
    weight = chain.weight[:, None, None]
    further = [np.broadcast_to(values, costs.shape) for values in further]
    per_weight = np.divide(costs, weight, out=np.full(costs.shape, np.nan), where=weight > 0)
    general_cost = np.fmax.reduce(per_weight)
    follows_weight = np.isclose(costs, np.nan_to_num(general_cost, posinf=0) * weight, rtol=1e-12, atol=0)
    is_general = np.isfinite(general_cost) & np.all(follows_weight | np.isnan(costs), axis=0)
    for values in further:
        same_as_first_product = (values == values[0]) | (np.isnan(values) & np.isnan(values[0]))
        is_general &= np.all(same_as_first_product, axis=0)

    def row(product: int, receiver: int, sender: int, product_name: str, cost: float) -> tuple[object, ...]:
        figures = (float(values[product, receiver, sender]) for values in further)
        return senders[sender], receivers[receiver], product_name, float(cost), *figures

    for receiver, sender in np.argwhere(is_general).tolist():
        yield row(0, receiver, sender, "", general_cost[receiver, sender])
    for product, receiver, sender in np.argwhere(np.isfinite(costs) & ~is_general).tolist():
        yield row(product, receiver, sender, chain.products[product], costs[product, receiver, sender])
