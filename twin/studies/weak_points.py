"""The places that a layout's graph cannot do without."""

from collections import defaultdict
from dataclasses import dataclass, replace

import networkx as nx

from scenarios.design.graph import Node, layout_graph
from scenarios.design.layout import Layout
from scenarios.design.plan import Plan
from scenarios.design.problem import Problem
from twin.studies.shortfall import unserved

ROOT = "supply"  # the node from which all goods start
ROUNDING = 1e-7  # as a share of all demand


@dataclass(frozen=True)
class WeakPoint:
    """A weak point is a site or supplier that the layout cannot do without, at mean demand.

    Attributes:
        sole_regular_for: the customers that have no other regular site.
        cut_off: the customers that some product cannot reach without it.
        unserved: the volume that the remaining lanes and capacity can no longer carry.
        products: those that it is the only source of, or the only way for, to some customer.
    """

    site: str
    sole_regular_for: tuple[str, ...]
    cut_off: tuple[str, ...]
    unserved: float
    products: tuple[str, ...] = ()


def weak_points(problem: Problem, layout: Layout) -> list[WeakPoint]:
    """Return the single points of failure, worst first."""
    regular = layout_graph(problem, layout)
    cut_off = _cut_off(problem, layout_graph(problem, layout, overflow=True))
    plan = Plan.of(problem, layout)
    data = problem.compiled
    network = data.open_plan(plan)
    demand = data.demand.mean
    always_unserved = unserved(network, demand)
    rounding = ROUNDING * float(demand.sum())
    found = []
    for position, name in enumerate(plan.site_ids(problem.network)):
        node = ("site" if data.is_site[plan.sites[position]] else "supplier", name)
        capacity = network.capacity.copy()
        capacity[position] = 0
        lost = unserved(replace(network, capacity=capacity), demand) - always_unserved
        point = WeakPoint(
            site=name,
            sole_regular_for=_sole_regular_for(regular, node),
            cut_off=tuple(customer for customer in problem.network.customers if customer in cut_off[node]),
            unserved=lost if lost > rounding else 0.0,
            products=tuple(sorted({product for products in cut_off[node].values() for product in products if product})),
        )
        if point.sole_regular_for or point.cut_off or point.unserved:
            found.append(point)

    def badness(point: WeakPoint) -> tuple[int, int]:
        return round(point.unserved / (rounding or 1.0)), max(len(point.sole_regular_for), len(point.cut_off))

    return sorted(found, key=badness, reverse=True)


def _sole_regular_for(regular: nx.DiGraph, node: Node) -> tuple[str, ...]:
    def is_only_site_of(customer: Node) -> bool:
        return [other for other in regular.predecessors(customer) if other[0] == "site"] == [node]

    return tuple(one[1] for one in regular.successors(node) if one[0] == "customer" and is_only_site_of(one))


def _cut_off(problem: Problem, lanes: nx.DiGraph) -> dict[Node, dict[str, list[str]]]:
    """Return, by place and customer, the products for which the place dominates the customer in their graph."""
    cut_off: dict[Node, dict[str, list[str]]] = defaultdict(lambda: defaultdict(list))
    source_kind = "supplier" if problem.network.suppliers else "site"
    edges = lanes.edges(data="products", default=problem.network.products)
    for product in problem.network.products:
        graph = nx.DiGraph((tail, head) for tail, head, carried in edges if product in carried)
        graph.add_node(ROOT)
        graph.add_edges_from((ROOT, node) for node in lanes if node[0] == source_kind)
        dominator = nx.immediate_dominators(graph, ROOT)
        for customer in (node for node in dominator if node[0] == "customer"):
            place = dominator[customer]
            while place != ROOT:
                cut_off[place][customer[1]].append(product)
                place = dominator[place]
    return cut_off
