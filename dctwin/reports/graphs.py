"""A layout with its mean flows, as GeoJSON and GraphML."""

import json
from pathlib import Path
from typing import Any

import networkx as nx
import numpy as np

from dctwin.reports.flows import Flows
from dctwin.reports.summary import plain_data
from scenarios.design.graph import layout_graph
from scenarios.io.files import replacing, write_text, xml_safe


def write_geojson(path: Path, flows: Flows) -> None:
    write_text(path, json.dumps(plain_data(_geojson(flows)), ensure_ascii=False))


def write_graphml(path: Path, flows: Flows) -> None:
    with replacing(path) as scratch:
        nx.write_graphml(_as_xml_allows(_graph(flows)), scratch)


def _graph(flows: Flows) -> nx.DiGraph:
    """The layout's graph with mean flows, the non-regular lanes that carry any, and ids that are text."""
    problem = flows.problem
    plan = flows.plan
    network = flows.problem.network
    graph = layout_graph(problem, plan.layout(problem))
    nx.set_edge_attributes(graph, 0.0, "flow")
    if network.chain:
        _add_products(graph, flows)
    else:
        cost = flows.network.unit_cost
        for i, k in np.argwhere((units := flows.to_customers) > 0):
            ends = ("site", network.sites[plan.sites[k]]), ("customer", network.customers[i])
            graph.add_edge(*ends, cost=float(cost[i, k]), regular=bool(plan.regular[i, k]), flow=float(units[i, k]))
    for (kind, name), data in graph.nodes(data=True):
        index = data.pop("index")
        points = network.customer_points if kind == "customer" else network.place_points
        data.update(kind=kind, name=name)
        if points is not None:
            point = points[index if kind == "customer" else network.options.place[index]]
            data.update(latitude=float(point[0]), longitude=float(point[1]))
    return nx.relabel_nodes(graph, ":".join)


def _add_products(graph: nx.DiGraph, flows: Flows) -> None:
    """Each product's flow as `flow:NAME`. A lane's `cost` is the mean of what it carries, if anything."""
    for tail, head, data in list(graph.edges(data=True)):
        if data.pop("products").keys().isdisjoint(flows.products):
            graph.remove_edge(tail, head)
    for leg, sender, receiver, product, units, _, cost in flows.lanes():
        if sender:
            tail = "supplier" if leg in ("inbound", "direct") else "site", sender
            head = "site" if leg in ("inbound", "transfer") else "customer", receiver
            graph.add_edge(tail, head, regular=leg != "non-regular")
            data = graph[tail][head]
            before = data.get("flow", 0.0)
            data.update(flow=before + units, cost=float((before * data.get("cost", 0.0) + cost) / (before + units)))
            data.update({f"flow:{xml_safe(product)}": units} if product else {})


def _as_xml_allows(graph: nx.DiGraph) -> nx.DiGraph:
    """NetworkX writes values as Python spells them, so an unlimited capacity is left out."""
    for data in (graph.graph, *(data for _, data in graph.nodes(data=True))):
        data["name"] = xml_safe(data["name"])
        if data.get("capacity") == np.inf:
            del data["capacity"]
    return nx.relabel_nodes(graph, xml_safe)


def _geojson(flows: Flows) -> dict[str, Any]:
    graph = _graph(flows)
    at = {node: [data.pop("longitude"), data.pop("latitude")] for node, data in graph.nodes(data=True)}
    shapes = [("Point", at[node], data) for node, data in graph.nodes(data=True)]
    for tail, head, data in graph.edges(data=True):
        source = graph.nodes[tail]
        target = graph.nodes[head]
        ends = {
            "kind": "lane",
            source["kind"]: source["name"],
            "to" if target["kind"] == "site" else "customer": target["name"],
        }
        shapes.append(("LineString", [at[tail], at[head]], ends | data))
    return {
        "type": "FeatureCollection",
        "features": [
            {"type": "Feature", "geometry": {"type": shape, "coordinates": where}, "properties": properties}
            for shape, where, properties in shapes
        ],
    }
