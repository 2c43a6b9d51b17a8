"""A layout as a NetworkX graph."""

from typing import TYPE_CHECKING

import numpy as np

from scenarios.design.layout import Layout
from scenarios.design.problem import Problem

if TYPE_CHECKING:
    import networkx as nx

Node = tuple[str, str]  # its kind, which is "site", "supplier" or "customer", and its id


def layout_graph(problem: Problem, layout: Layout, overflow: bool = False) -> "nx.DiGraph":
    """Return the open sites and the customers, as ("site", id) and ("customer", id), joined by lanes.

    Edges carry `cost` and `regular`. With `overflow`, the non-regular lanes that the policy allows are included at
    their surcharged cost. A supply chain also has ("supplier", id) nodes, and inbound and direct lanes. Its edges have
    the unit cost of each product that they carry as `products`, and the least of those as `cost`. So have the edges of
    any network with an extension's costs on its lanes.
    """
    import networkx as nx  # it is slow to import, and a search does not need it

    graph = nx.DiGraph(name=problem.network.name)
    _add_facilities(graph, problem, layout)
    _add_customers(graph, problem, layout, overflow and problem.reassigns)
    if problem.network.chain or problem.compiled.lane_terms:
        _add_products(graph, problem)
    return graph


def _add_facilities(graph: "nx.DiGraph", problem: Problem, layout: Layout) -> None:
    options = problem.network.options
    for place in (*layout.open, *layout.suppliers):
        facility = options.index[place, layout.sizes.get(place, "")]
        graph.add_node(
            ("site" if options.is_site[facility] else "supplier", place),
            index=facility,
            capacity=float(options.capacity[facility]),
            fixed_cost=float(options.fixed_cost[facility]),
            safety_stock=float(layout.safety_stock.get(place, 0.0)),
            **({"size": options.sizes[facility]} if options.sizes[facility] else {}),
        )


def _add_customers(graph: "nx.DiGraph", problem: Problem, layout: Layout, with_overflow: bool) -> None:
    network = problem.network
    demand = np.bincount(problem.compiled.customer, problem.demand.mean).tolist()
    for index, customer in enumerate(network.customers):
        graph.add_node(("customer", customer), index=index, demand=demand[index])
        regular = layout.regular.get(customer, ())
        for site in layout.open if with_overflow else regular:
            cost = float(problem.lane_cost[index, network.site_index[site]])
            if cost < np.inf:
                cost *= 1 if site in regular else 1 + problem.settings.rho
                graph.add_edge(("site", site), ("customer", customer), cost=cost, regular=site in regular)


def _add_products(graph: "nx.DiGraph", problem: Problem) -> None:
    """Add the inbound and direct lanes, and give every lane the full unit cost of each product that it carries."""
    network = problem.network
    data = problem.compiled
    nodes: list[Node] = [node for node in graph if node[0] != "customer"]
    facilities = np.array([graph.nodes[node]["index"] for node in nodes])
    for _, _, edge in graph.edges(data=True):
        edge["products"] = {}

    def carry(tail: Node, head: Node, product: int, cost_of_volume: float) -> None:
        if not graph.has_edge(tail, head):
            graph.add_edge(tail, head, regular=True, products={})
        edge = graph[tail][head]
        edge["products"][network.products[product]] = float(cost_of_volume * data.volume[product])
        edge["cost"] = min(edge["products"].values())

    inbound_cost = data.upstream.among(facilities).inbound_cost
    for product, receiver, sender in np.argwhere(np.isfinite(inbound_cost)).tolist():
        carry(nodes[sender], nodes[receiver], product, inbound_cost[product, receiver, sender])
    regular_cost = data.lane_cost[:, facilities]
    overflow_cost = data.overflow_cost(facilities)
    for row, column in np.argwhere(np.isfinite(regular_cost)).tolist():
        tail = nodes[column]
        head = ("customer", network.customers[data.customer[row]])
        edge = graph.get_edge_data(tail, head)
        if edge or tail[0] == "supplier":
            cost = overflow_cost if edge and not edge["regular"] else regular_cost
            carry(tail, head, int(data.product[row]), cost[row, column])
