"""A layout with its mean flows, as GeoJSON and GraphML."""

import json
from pathlib import Path
from typing import Any

import networkx as nx
import numpy as np

from dctwin.reports.content.formatting import plain_data
from dctwin.reports.costing.flows import Flows, LaneFlow, Leg
from scenarios.design.graph import layout_graph
from scenarios.io.files import replacing, write_text, xml_safe
from scenarios.model.network import Network


def write_geojson(path: Path, flows: Flows) -> None:
    """Write places and customers as points, and lanes as lines."""
    write_text(path, json.dumps(plain_data(_geojson(_graph(flows))), ensure_ascii=False))


def write_graphml(path: Path, flows: Flows) -> None:
    """Write places and customers as nodes, and lanes as edges."""
    with replacing(path) as scratch:
        nx.write_graphml(_as_xml_allows(_graph(flows)), scratch)


def _graph(flows: Flows) -> nx.DiGraph:
    """Return the layout's graph with mean flows, the non-regular lanes that carry any, and ids that are text."""
    graph = layout_graph(flows.problem, flows.plan.layout(flows.problem))
    nx.set_edge_attributes(graph, 0.0, "flow")
    _drop_lanes_of_other_products(graph, flows.products)
    for lane in flows.lanes():
        if lane.sender:
            _add_flow(graph, lane)
    _describe_nodes(graph, flows.problem.network)
    return nx.relabel_nodes(graph, ":".join)


def _drop_lanes_of_other_products(graph: nx.DiGraph, shown: tuple[str, ...]) -> None:
    for tail, head, edge in list(graph.edges(data=True)):
        carried = edge.pop("products", shown)
        if set(carried).isdisjoint(shown):
            graph.remove_edge(tail, head)


def _add_flow(graph: nx.DiGraph, lane: LaneFlow) -> None:
    """Add one product's flow to its edge, whose `cost` becomes the mean over all that it carries."""
    tail = ("supplier" if lane.leg in (Leg.INBOUND, Leg.DIRECT) else "site", lane.sender)
    head = ("site" if lane.leg in (Leg.INBOUND, Leg.TRANSFER) else "customer", lane.receiver)
    graph.add_edge(tail, head, regular=lane.leg is not Leg.NON_REGULAR)
    edge = graph[tail][head]
    earlier_cost = edge.get("flow", 0.0) * edge.get("cost", 0.0)
    edge["flow"] = edge.get("flow", 0.0) + lane.units
    edge["cost"] = (earlier_cost + lane.cost + lane.added_cost) / edge["flow"]
    if lane.product:
        edge[f"flow:{xml_safe(lane.product)}"] = lane.units


def _describe_nodes(graph: nx.DiGraph, network: Network) -> None:
    """Replace each node's index by its kind, its name and any coordinates."""
    place_points = network.place_points
    option_points = None if place_points is None else place_points[network.options.place]
    for (kind, name), node in graph.nodes(data=True):
        index = node.pop("index")
        node.update(kind=kind, name=name)
        points = network.customer_points if kind == "customer" else option_points
        if points is not None:
            latitude, longitude = points[index].tolist()
            node.update(latitude=latitude, longitude=longitude)


def _as_xml_allows(graph: nx.DiGraph) -> nx.DiGraph:
    """Make names safe for XML. NetworkX spells infinity as only Python reads it, so an unlimited capacity goes."""
    for attributes in (graph.graph, *graph.nodes.values()):
        attributes["name"] = xml_safe(attributes["name"])
        if attributes.get("capacity") == np.inf:
            del attributes["capacity"]
    return nx.relabel_nodes(graph, xml_safe)


def _geojson(graph: nx.DiGraph) -> dict[str, Any]:
    points = {key: [node.pop("longitude"), node.pop("latitude")] for key, node in graph.nodes(data=True)}
    features = [_feature("Point", points[key], node) for key, node in graph.nodes(data=True)]
    for tail, head, edge in graph.edges(data=True):
        sender = graph.nodes[tail]
        receiver = graph.nodes[head]
        receiver_key = "to" if receiver["kind"] == "site" else "customer"
        properties = {"kind": "lane", sender["kind"]: sender["name"], receiver_key: receiver["name"], **edge}
        features.append(_feature("LineString", [points[tail], points[head]], properties))
    return {"type": "FeatureCollection", "features": features}


def _feature(shape: str, coordinates: list[Any], properties: dict[str, Any]) -> dict[str, Any]:
    return {"type": "Feature", "geometry": {"type": shape, "coordinates": coordinates}, "properties": properties}
