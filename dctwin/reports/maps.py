"""A layout's sites and flows on a map, or as a graph drawing where there are no coordinates."""

import networkx as nx
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from dctwin.reports.drawing import BLUE, GREEN, GREY, INK, ORANGE, PURPLE, canvas
from dctwin.reports.flows import Flows
from scenarios.base.arrays import Bools, Floats, ranks
from scenarios.model.geography import land_rings

WIDTH, HEIGHT = 11.4, 6.6
MAX_LINES, MAX_LABELS, MAX_SPRING, MAX_DEPTH = 3_000, 40, 400, 4


def network_map(flows: Flows) -> Figure:
    network, plan, (figure, axes) = flows.problem.network, flows.plan, canvas(WIDTH, HEIGHT)
    place, is_site, units = network.options.place[plan.sites], network.options.is_site[plan.sites], flows.to_customers
    if network.place_points is not None and network.customer_points is not None:
        every, customers = network.place_points[:, ::-1], network.customer_points[:, ::-1]
        _draw_land(axes, np.concatenate((every, customers)))
        closed, sites = np.setdiff1d(np.arange(len(every)), place), every[place]
        for kind, marker, own in (
            ("site", "s", closed < len(network.sites)),
            ("supplier", "^", closed >= len(network.sites)),
        ):
            if own.any():
                axes.scatter(
                    every[closed[own], 0],
                    every[closed[own], 1],
                    26,
                    "white",
                    marker=marker,
                    edgecolors=GREY,
                    zorder=4,
                    label=f"Closed {kind}",
                )
    else:
        sites, customers = _echelon_positions(flows) if network.suppliers else _graph_positions(flows.regular, units)
    links, lanes = flows.links.sum(axis=0), {"Regular flow": BLUE, "Non-regular flow": ORANGE}
    _draw_lanes(axes, sites, customers, units, np.where(is_site, np.where(flows.regular, BLUE, ORANGE), GREEN), 3.5)
    if network.suppliers:
        _draw_lanes(axes, sites, sites, links, np.broadcast_to(np.where(is_site, PURPLE, GREEN), links.shape), 5.5)
        lanes |= {"From a supplier": GREEN} | ({"Between sites": PURPLE} if links[:, is_site].any() else {})
    demand = flows.demand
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
    for title, marker, colour, own in (("Open site", "s", BLUE, is_site), ("Supplier", "^", GREEN, ~is_site)):
        if own.any():
            area = 85 if len(sites) <= MAX_LABELS else 25
            axes.scatter(
                sites[own, 0], sites[own, 1], area, colour, marker=marker, edgecolors="white", zorder=5, label=title
            )
    for name, point in zip(plan.site_ids(network), sites, strict=True) if len(sites) <= MAX_LABELS else ():
        backing = {"facecolor": "white", "alpha": 0.8, "linewidth": 0, "pad": 1.2}
        axes.annotate(name, point, (7, 7), textcoords="offset points", weight="bold", bbox=backing, zorder=6)
    handles = [*axes.get_legend_handles_labels()[0], *(Line2D([], [], color=lanes[name], label=name) for name in lanes)]
    figure.legend(handles=handles, loc="outside lower center", ncols=5)
    axes.set(xticks=[], yticks=[])
    axes.spines[:].set_visible(False)
    return figure


def _draw_lanes(
    axes: Axes, senders: Floats, receivers: Floats, units: Floats, colours: np.ndarray, width: float
) -> None:
    """The busiest. `units` and `colours` are receivers by senders."""
    i, j = np.unravel_index(np.argsort(units, axis=None)[::-1][: min(MAX_LINES, np.count_nonzero(units))], units.shape)
    strength = np.sqrt(units[i, j] / max(units.max(), 1e-300))
    if segments := list(np.stack((senders[j], receivers[i]), axis=1)):
        look = {
            "linewidths": 0.3 + width * strength,
            "colors": colours[i, j].tolist(),
            "alpha": np.clip(3 * strength, 0.08, 0.75),
        }
        axes.add_collection(LineCollection(segments, **look))


def _echelon_positions(flows: Flows) -> tuple[Floats, Floats]:
    """Suppliers on the left, then each site after those that supply it, then customers beside their sites."""
    is_site, links, units = (
        flows.problem.network.options.is_site[flows.plan.sites],
        flows.links.sum(axis=0),
        flows.to_customers,
    )
    depth, height = is_site.astype(int), np.zeros(len(is_site))
    for _ in range(MAX_DEPTH):
        depth = np.maximum(depth, np.where(links > 0, depth + 1, 0).max(axis=1))

    def spaced(keys: Floats) -> Floats:
        return (ranks(keys) + 0.5) / len(keys)

    for level in np.unique(depth):
        height[depth == level] = spaced((links @ height / np.maximum(links.sum(axis=1), 1e-300))[depth == level])
    beside = spaced(units @ height / np.maximum(units.sum(axis=1), 1e-300))
    return np.column_stack((depth, height)), np.column_stack((np.full(len(units), depth.max() + 1.0), beside))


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


def _graph_positions(regular: Bools, flows: Floats) -> tuple[Floats, Floats]:
    """Sites that share customers lie close; each customer lies among its sites, nearest to those it uses most."""
    pull = flows / np.maximum(flows.sum(axis=1, keepdims=True), 1e-300) + 0.15 * regular + 1e-9
    pull /= pull.sum(axis=1, keepdims=True)
    graph = nx.from_numpy_array(pull.T @ pull * (1 - np.eye(regular.shape[1])) + 0.02)
    placed = nx.spring_layout(graph, seed=1, k=1.5) if len(graph) <= MAX_SPRING else nx.circular_layout(graph)
    sites = np.array([placed[node] for node in graph])
    turn = np.arange(len(pull)) * np.pi * (3 - np.sqrt(5))
    radius = 0.06 + 0.1 * np.sqrt(np.arange(len(pull)) / len(pull))
    return sites, pull @ sites + radius[:, None] * np.column_stack((np.cos(turn), np.sin(turn)))
