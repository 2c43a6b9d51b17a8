"""A layout as a NetworkX graph."""

from typing import TYPE_CHECKING

import numpy as np

from scenarios.design.compiled_chain import CompiledChain
from scenarios.design.problem import Problem
from scenarios.model.chain import Chain

if TYPE_CHECKING:
    import networkx as nx

    from scenarios.design.layout import Layout


def layout_graph(problem: Problem, layout: "Layout", overflow: bool = False) -> "nx.DiGraph":
    """Open sites and customers, as ("site", id) and ("customer", id), joined by lanes.

    Edges carry `cost` and `regular`. With `overflow`, the non-regular lanes that the policy allows are
    included at their surcharged cost. A supply chain also has ("supplier", id) nodes and inbound and direct lanes. Its
    edges have the unit cost of each product that they carry as `products`, and the least of those as `cost`.
    """
    import networkx as nx  # slow to import, and a search does not need it

    network = problem.network
    options = problem.network.options
    graph = nx.DiGraph(name=network.name)
    for place in (*layout.open, *layout.suppliers):
        j = options.index[place, layout.sizes.get(place, "")]
        graph.add_node(
            ("site" if options.is_site[j] else "supplier", place),
            index=j,
            capacity=float(options.capacity[j]),
            fixed_cost=float(options.fixed_cost[j]),
            safety_stock=float(layout.safety_stock.get(place, 0.0)),
            **({"size": options.sizes[j]} if options.sizes[j] else {}),
        )
    demand = np.bincount(problem.compiled.owners, problem.demand.mean).tolist()
    for i, customer in enumerate(network.customers):
        graph.add_node(("customer", customer), index=i, demand=demand[i])
        regular = layout.regular.get(customer, ())
        for site in layout.open if overflow and problem.reassigns else regular:
            cost = float(problem.lane_cost[i, network.site_index[site]])
            if cost < np.inf:
                cost *= 1 if site in regular else 1 + problem.settings.rho
                graph.add_edge(("site", site), ("customer", customer), cost=cost, regular=site in regular)
    if network.chain and isinstance(problem.compiled, CompiledChain):
        _add_products(graph, network.chain, network.customers, problem.compiled)
    return graph


def _add_products(graph: "nx.DiGraph", chain: Chain, customers: tuple[str, ...], data: CompiledChain) -> None:
    nodes = [node for node in graph if node[0] != "customer"]
    columns = np.array([graph.nodes[node]["index"] for node in nodes])
    for _, _, edge in graph.edges(data=True):
        edge["products"] = {}

    def carry(tail: object, head: object, k: int, cost: float) -> None:
        if not graph.has_edge(tail, head):
            graph.add_edge(tail, head, regular=True, products={})
        edge = graph[tail][head]
        edge["products"][chain.products[k]] = cost * float(data.volume[k])
        edge["cost"] = min(edge["products"].values())

    link = data.link[:, columns][:, :, columns]
    for k, head, tail in np.argwhere(np.isfinite(link)).tolist():
        carry(nodes[tail], nodes[head], k, float(link[k, head, tail]))
    costs = {True: data.lane_cost[:, columns], False: data.overflow_cost(columns)}
    for row, at in np.argwhere(np.isfinite(costs[True])).tolist():
        ends = nodes[at], ("customer", customers[chain.owner[row]])
        if (edge := graph.get_edge_data(*ends)) or nodes[at][0] == "supplier":
            carry(*ends, int(chain.product[row]), float(costs[not edge or edge["regular"]][row, at]))
