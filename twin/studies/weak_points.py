"""The places that a layout's graph cannot do without."""

from collections import defaultdict
from dataclasses import dataclass, replace

import networkx as nx
import numpy as np

from scenarios.design.compiled_chain import OpenChain
from scenarios.design.graph import layout_graph
from scenarios.design.layout import Layout, Plan
from scenarios.design.problem import Problem
from twin.chain.flowing import unserved


@dataclass(frozen=True)
class WeakPoint:
    """A site or supplier that the layout's graph cannot do without, at mean demand.

    Attributes:
        sole_regular_for: customers with no other regular site.
        cut_off: customers that no other open site may serve; in a supply chain, that some product cannot reach.
        unserved: units that the remaining lanes and capacity can no longer carry (a maximum flow).
        products: those that it is the only source of, or the only way for, to some customer.
    """

    site: str
    sole_regular_for: tuple[str, ...]
    cut_off: tuple[str, ...]
    unserved: float
    products: tuple[str, ...] = ()


def weak_points(problem: Problem, layout: Layout) -> list[WeakPoint]:
    """Single points of failure, worst first."""
    regular = layout_graph(problem, layout)
    lanes = layout_graph(problem, layout, overflow=True)
    if problem.network.chain:
        return _of_chain(problem, layout, regular, lanes)
    pooled = _pooled(lanes)
    carried = nx.maximum_flow_value(pooled, "supply", "demand")
    found = []
    for site in layout.open:
        node = ("site", site)
        sole, cut_off = (tuple(c[1] for c in g.successors(node) if g.in_degree(c) == 1) for g in (regular, lanes))
        lost = carried - nx.maximum_flow_value(nx.restricted_view(pooled, [node], []), "supply", "demand")
        lost = lost if lost > 1e-9 * carried else 0.0
        if sole or cut_off or lost:
            found.append(WeakPoint(site, sole, cut_off, float(lost)))
    return sorted(found, key=lambda point: (-point.unserved, -len(point.sole_regular_for)))


def _of_chain(problem: Problem, layout: Layout, regular: nx.DiGraph, lanes: nx.DiGraph) -> list[WeakPoint]:
    """A place cuts off those customers of a product whom it dominates in the graph of that product's lanes."""
    cut: dict[object, dict[str, list[str]]] = defaultdict(lambda: defaultdict(list))
    for product in problem.network.products:
        graph = nx.DiGraph((tail, head) for tail, head, carried in lanes.edges(data="products") if product in carried)
        sources = "supplier" if problem.network.suppliers else "site"
        graph.add_node("supply")
        graph.add_edges_from(("supply", node) for node in lanes if node[0] == sources)
        dominator = nx.immediate_dominators(graph, "supply")
        for customer in (node for node in dominator if node[0] == "customer"):
            node = customer
            while (node := dominator[node]) != "supply":
                cut[node][customer[1]].append(product)
    plan = Plan.of(problem, layout)
    data = problem.compiled
    found = []
    network = data.open(plan.sites, plan.regular)
    demand = data.demand.mean
    assert isinstance(network, OpenChain)
    usual = unserved(network, demand)
    for column, name in enumerate(plan.site_ids(problem.network)):
        node = ("site" if data.counted[plan.sites[column]] else "supplier", name)
        served = (one for one in regular.successors(node) if one[0] == "customer" and node[0] == "site")
        sole = tuple(one[1] for one in served if sum(other[0] == "site" for other in regular.predecessors(one)) == 1)
        lost = (
            unserved(
                replace(network, capacity=np.where(plan.sites == plan.sites[column], 0.0, network.capacity)), demand
            )
            - usual
        )
        lost = lost if lost > 1e-7 * demand.sum() else 0.0
        products = {one for own in cut[node].values() for one in own if one}
        if sole or cut[node] or lost:
            found.append(WeakPoint(name, sole, tuple(sorted(cut[node])), lost, tuple(sorted(products))))
    return sorted(found, key=lambda point: (-point.unserved, -len(point.cut_off)))


def _pooled(lanes: nx.DiGraph) -> nx.DiGraph:
    """A flow network in which customers with the same sites are one node."""
    pooled = nx.DiGraph()
    pooled.add_nodes_from(("supply", "demand"))
    total = sum(demand for _, demand in lanes.nodes(data="demand", default=0.0))
    for node, data in lanes.nodes(data=True):
        if node[0] == "site":
            pooled.add_edge("supply", node, capacity=min(data["capacity"], total))
        elif pooled.has_node(group := frozenset(lanes.predecessors(node))):
            pooled[group]["demand"]["capacity"] += data["demand"]
        else:
            pooled.add_edges_from((site, group) for site in group)
            pooled.add_edge(group, "demand", capacity=data["demand"])
    return pooled
