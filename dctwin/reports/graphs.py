"""A layout with its mean flows, as GeoJSON and GraphML."""

import json
from pathlib import Path
from typing import Any

import networkx as nx
import numpy as np

from dctwin.reports.summary import plain_data
from scenarios.base.arrays import Floats
from scenarios.design.layout import Plan, layout_graph
from scenarios.design.problem import Problem
from scenarios.io.files import replacing, write_text, xml_safe
from scenarios.uncertainty.sampling import SampleSize
from twin.recourse.evaluator import RecourseEvaluator

FLOW_SAMPLE = SampleSize(500_000, 8, 500)


def write_geojson(path: Path, problem: Problem, plan: Plan) -> None:
    write_text(path, json.dumps(plain_data(_geojson(problem, plan)), ensure_ascii=False))


def write_graphml(path: Path, problem: Problem, plan: Plan) -> None:
    with replacing(path) as scratch:
        nx.write_graphml(_as_xml_allows(_graph(problem, plan)), scratch)


def planned_flows(problem: Problem, plan: Plan) -> Floats:
    """Mean units of the recourse, customers by open sites."""
    sample = problem.compiled.sampler.plain(FLOW_SAMPLE.periods(len(plan.regular)), 0, "flows")
    return RecourseEvaluator(problem.compiled).mean_flows(plan, sample)[:, :-1]


def _graph(problem: Problem, plan: Plan) -> nx.DiGraph:
    """The layout's graph with mean flows, the non-regular lanes that carry any, and ids that are text."""
    network, graph = problem.network, layout_graph(problem, plan.layout(problem))
    flows, cost = planned_flows(problem, plan), problem.compiled.open(plan.sites, plan.regular).unit_cost
    nx.set_edge_attributes(graph, 0.0, "flow")
    for i, k in np.argwhere(flows > 0):
        ends = ("site", network.sites[plan.sites[k]]), ("customer", network.customers[i])
        graph.add_edge(*ends, cost=float(cost[i, k]), regular=bool(plan.regular[i, k]), flow=float(flows[i, k]))
    for (kind, name), data in graph.nodes(data=True):
        index, points = data.pop("index"), network.site_points if kind == "site" else network.customer_points
        data.update(kind=kind, name=name)
        if points is not None:
            data.update(latitude=float(points[index, 0]), longitude=float(points[index, 1]))
    return nx.relabel_nodes(graph, ":".join)


def _as_xml_allows(graph: nx.DiGraph) -> nx.DiGraph:
    """NetworkX writes values as Python spells them, so an unlimited capacity is left out."""
    for data in (graph.graph, *(data for _, data in graph.nodes(data=True))):
        data["name"] = xml_safe(data["name"])
        if data.get("capacity") == np.inf:
            del data["capacity"]
    return nx.relabel_nodes(graph, xml_safe)


def _geojson(problem: Problem, plan: Plan) -> dict[str, Any]:
    graph = _graph(problem, plan)
    at = {node: [data.pop("longitude"), data.pop("latitude")] for node, data in graph.nodes(data=True)}
    shapes = [("Point", at[node], data) for node, data in graph.nodes(data=True)]
    for site, customer, data in graph.edges(data=True):
        ends = {"kind": "lane", "site": graph.nodes[site]["name"], "customer": graph.nodes[customer]["name"]}
        shapes.append(("LineString", [at[site], at[customer]], ends | data))
    return {
        "type": "FeatureCollection",
        "features": [
            {"type": "Feature", "geometry": {"type": shape, "coordinates": where}, "properties": properties}
            for shape, where, properties in shapes
        ],
    }
