"""A layout's sites and flows on a map, or as a graph drawing where there are no coordinates."""

import networkx as nx
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from dctwin.reports.drawing import BLUE, GREY, INK, ORANGE, canvas
from scenarios.base.arrays import Floats
from scenarios.design.layout import Plan
from scenarios.design.problem import Problem
from scenarios.model.geography import land_rings

WIDTH, HEIGHT = 11.4, 6.6
MAX_LINES, MAX_LABELS, MAX_SPRING = 3_000, 40, 400


def network_map(problem: Problem, plan: Plan, flows: Floats) -> Figure:
    """`flows` is mean units, customers by open sites."""
    network = problem.network
    figure, axes = canvas(WIDTH, HEIGHT)
    if network.site_points is not None and network.customer_points is not None:
        every_site, customers = network.site_points[:, ::-1], network.customer_points[:, ::-1]
        _draw_land(axes, np.concatenate((every_site, customers)))
        closed = np.delete(every_site, plan.sites, axis=0)
        axes.scatter(
            closed[:, 0], closed[:, 1], 26, "white", marker="s", edgecolors=GREY, zorder=4, label="Closed site"
        )
        sites = every_site[plan.sites]
    else:
        sites, customers = _graph_positions(plan, flows)
    i, j = np.unravel_index(np.argsort(flows, axis=None)[::-1][: min(MAX_LINES, np.count_nonzero(flows))], flows.shape)
    strength = np.sqrt(flows[i, j] / max(flows.max(), 1e-300))
    colours = np.where(plan.regular[i, j], BLUE, ORANGE).tolist()
    segments = list(np.stack((sites[j], customers[i]), axis=1))
    if segments:
        alpha = np.clip(3 * strength, 0.08, 0.75)
        axes.add_collection(LineCollection(segments, linewidths=0.3 + 3.5 * strength, colors=colours, alpha=alpha))
    demand = problem.demand.mean
    size = (2 + 70 * demand / max(demand.max(), 1e-300)) * min(1, 40 / np.sqrt(len(demand)))
    axes.scatter(
        customers[:, 0],
        customers[:, 1],
        size,
        INK,
        alpha=0.6,
        linewidths=0,
        zorder=3,
        rasterized=len(demand) > MAX_LINES,
        label="Customer",
    )
    axes.scatter(
        sites[:, 0],
        sites[:, 1],
        85 if len(sites) <= MAX_LABELS else 25,
        BLUE,
        marker="s",
        edgecolors="white",
        zorder=5,
        label="Open site",
    )
    for index, point in zip(plan.sites, sites, strict=True) if len(sites) <= MAX_LABELS else ():
        backing = {"facecolor": "white", "alpha": 0.8, "linewidth": 0, "pad": 1.2}
        axes.annotate(
            network.sites[index], point, (7, 7), textcoords="offset points", weight="bold", bbox=backing, zorder=6
        )
    lanes = [Line2D([], [], color=BLUE, label="Regular flow"), Line2D([], [], color=ORANGE, label="Non-regular flow")]
    figure.legend(handles=[*axes.get_legend_handles_labels()[0], *lanes], loc="outside lower center", ncols=5)
    axes.set(xticks=[], yticks=[])
    axes.spines[:].set_visible(False)
    return figure


def _draw_land(axes: Axes, points: Floats) -> None:
    low, high = points.min(axis=0), points.max(axis=0)
    centre = (low + high) / 2
    stretch = 1 / max(float(np.cos(np.radians(centre[1]))), 0.2)
    shape = np.array([WIDTH / (HEIGHT - 0.4) * stretch, 1.0])
    half = shape * max(0.56 * float(((high - low) / shape).max()), 0.3)
    low, high = centre - half, centre + half
    seen = [ring for ring in land_rings() if (ring.max(axis=0) > low).all() and (ring.min(axis=0) < high).all()]
    axes.add_collection(PolyCollection(seen, facecolors="#f4f2ec", edgecolors="#c5c9cc", linewidths=0.5, zorder=0))
    axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), aspect=stretch, facecolor="#dfeaf2")


def _graph_positions(plan: Plan, flows: Floats) -> tuple[Floats, Floats]:
    """Sites that share customers lie close; each customer lies among its sites, nearest to those it uses most."""
    pull = flows / np.maximum(flows.sum(axis=1, keepdims=True), 1e-300) + 0.15 * plan.regular + 1e-9
    pull /= pull.sum(axis=1, keepdims=True)
    graph = nx.from_numpy_array(pull.T @ pull * (1 - np.eye(len(plan.sites))) + 0.02)
    placed = nx.spring_layout(graph, seed=1, k=1.5) if len(graph) <= MAX_SPRING else nx.circular_layout(graph)
    sites = np.array([placed[node] for node in graph])
    turn = np.arange(len(pull)) * np.pi * (3 - np.sqrt(5))
    radius = 0.06 + 0.1 * np.sqrt(np.arange(len(pull)) / len(pull))
    return sites, pull @ sites + radius[:, None] * np.column_stack((np.cos(turn), np.sin(turn)))
