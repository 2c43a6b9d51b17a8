"""Where a map puts things: at their coordinates, or as a graph drawing where there are none."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import NamedTuple

import networkx as nx
import numpy as np

from dctwin.reports.costing import row_costs
from dctwin.reports.flows import Flows
from dctwin.reports.summary import show
from dctwin.reports.wording import Words
from optimiser.studies.greenfield import Greenfield
from scenarios.base.arrays import Bools, Floats, Ints, ranks
from scenarios.design.problem import Problem
from scenarios.model.network import Network
from twin.recourse.statistics import share

MAX_LINES = 3_000
MAX_SPRING = 400
MAX_DEPTH = 4
LANES = ("Regular flow", "Overflow", "From a supplier", "Between sites")
REGULAR, OVERFLOW, SUPPLIED, TRANSFER = range(4)
PULL = (0.7, 0.2, 0.1)  # on a customer without coordinates, of its cheapest sites


class Place(NamedTuple):
    """`state` is "open" or "closed", in a proposal also "new" or "closing", and in a replay "down" or "full"."""

    name: str
    x: float
    y: float
    is_site: bool
    state: str
    details: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class Scene:
    """Points are longitude and latitude if it is `on_globe`. A graph drawing is not `to_scale`.

    Attributes:
        home: each customer's main place; -1 if it has none.
        lanes: rows of both ends' x and y, a kind among `LANES`, and a strength from 0 to 1.
        figures: by their titles, what a customer's details show.
    """

    on_globe: bool
    places: list[Place]
    names: tuple[str, ...]
    customers: Floats
    demand: Floats
    home: Ints
    lanes: Floats
    figures: dict[str, Floats]
    to_scale: bool = True


class Ground(NamedTuple):
    """The x and y of all sites and then suppliers, open or not, and of the customers."""

    places: Floats
    customers: Floats
    on_globe: bool
    to_scale: bool = True

    @classmethod
    def given(cls, network: Network) -> "Ground | None":
        if network.place_points is not None and network.customer_points is not None:
            return cls(network.place_points[:, ::-1], network.customer_points[:, ::-1], True)
        return cls(*network.plane, False) if network.plane and not network.suppliers else None

    @classmethod
    def of(cls, problem: Problem) -> "Ground":
        """Without coordinates: a graph of the cheapest lanes, with any suppliers on its left."""
        network = problem.network
        if given := cls.given(network):
            return given
        cheapest = np.argsort(problem.lane_cost, kind="stable")[:, : len(PULL)]
        pull = np.zeros(problem.lane_cost.shape)
        np.put_along_axis(pull, cheapest, np.array(PULL[: cheapest.shape[1]]), axis=1)
        sites, customers = _graph_positions(pull > 0, pull * np.isfinite(problem.lane_cost))
        heights = np.linspace(-1, 1, len(network.suppliers) + 2)[1:-1]
        return cls(np.vstack((sites, np.column_stack((np.full(len(heights), -1.5), heights)))), customers, False, False)


def _closed(problem: Problem, ground: Ground, opened: Collection[str], had: Collection[str]) -> list[Place]:
    network = problem.network
    opened = set(opened)
    had = set(had)
    return [
        Place(name, x, y, name in network.site_index, "closing" if name in had else "closed")
        for name, (x, y) in zip((*network.sites, *network.suppliers), ground.places.tolist(), strict=True)
        if name not in opened
    ]


def bare_scene(problem: Problem, ground: Ground) -> Scene:
    """Before any site is open."""
    network = problem.network
    words = Words.of(problem.network)
    demand = np.bincount(problem.compiled.owners, problem.demand.mean, len(network.customers)).astype(float)
    places = _closed(problem, ground, (), ())
    figures = {f"{words.units.capitalize()} {words.per}": demand}
    home = np.full(len(demand), -1)
    lanes = np.zeros((0, 6))
    return Scene(
        ground.on_globe, places, network.customers, ground.customers, demand, home, lanes, figures, ground.to_scale
    )


def scene_of(flows: Flows, today: Collection[str] | None = None, ground: Ground | None = None) -> Scene:
    """Places are new or closing against those of `today`. Without coordinates or a `ground`, they follow the flows."""
    network = flows.problem.network
    words = Words.of(flows.problem.network)
    options = network.options
    columns = flows.plan.sites
    units = flows.to_customers
    links = flows.links.sum(axis=0)
    is_site = options.is_site[columns]
    names = flows.names
    had = today or flows.names
    closed: list[Place] = []
    if ground := ground or Ground.given(network):
        points = ground.places[options.place[columns]]
        customers = ground.customers
        closed = _closed(flows.problem, ground, names, had)
    else:
        points, customers = _echelon_positions(flows) if network.suppliers else _graph_positions(flows.regular, units)
    shipped = units.sum(axis=0) + links.sum(axis=0)
    volume = _volume_leaving(flows)
    places = []
    for at, (name, column) in enumerate(zip(names, columns.tolist(), strict=True)):
        details = [f"Size: {options.sizes[column]}"] if options.sizes[column] else []
        details += [
            f"Ships {show(float(shipped[at]))} {words.units} {words.per}",
            f"Fixed cost {words.money(options.fixed_cost[column])}",
        ]
        if np.isfinite(capacity := options.capacity[column]):
            details.append(f"Uses {show(share(volume[at], capacity), 'share')} of its capacity")
        x, y = points[at].tolist()
        places.append(Place(name, x, y, bool(is_site[at]), "open" if name in had else "new", tuple(details)))
    lanes = np.vstack(
        (
            lanes_between(
                points, customers, units, np.where(is_site, np.where(flows.regular, REGULAR, OVERFLOW), SUPPLIED)
            ),
            lanes_between(points, points, links, np.broadcast_to(np.where(is_site, TRANSFER, SUPPLIED), links.shape)),
        )
    )
    demand = flows.demand
    cost = flows.by_customer(row_costs(flows).sum(axis=1))
    sold = demand - flows.by_customer(flows.rows[:, -1] * flows.lost)
    each = np.divide(cost, sold, out=np.zeros_like(cost), where=sold > 1e-9 * demand)
    figures = {
        f"{words.units.capitalize()} {words.per}": demand,
        f"Cost to serve one, {words.currency}".strip(", "): each,
    }
    return Scene(
        network.is_on_map,
        places + closed,
        network.customers,
        customers,
        demand,
        flows.main_columns,
        lanes,
        figures,
        bool(ground and ground.to_scale),
    )


def scene_of_centres(found: Greenfield) -> Scene:
    given = found.customers
    points, customers = (one[:, ::-1] if given.on_globe else one for one in (found.points, given.points))
    units = given.demand[:, None] * (found.nearest[:, None] == np.arange(len(points)))
    places = [
        Place(name, x, y, True, "open", (f"Demand {show(total)}",))
        for name, (x, y), total in zip(found.names, points.tolist(), units.sum(axis=0).tolist(), strict=True)
    ]
    lanes = lanes_between(points, customers, units, np.full(units.shape, REGULAR))
    figures = {"Demand": given.demand, "Distance": found.distance}
    return Scene(given.on_globe, places, given.names, customers, given.demand, found.nearest, lanes, figures)


def _volume_leaving(flows: Flows) -> Floats:
    if (chain := flows.problem.network.chain) is None:
        return np.asarray(flows.rows[:, :-1].sum(axis=0))
    return np.asarray(chain.volume[chain.product] @ flows.rows[:, :-1] + chain.volume @ flows.links.sum(axis=1))


def lanes_between(senders: Floats, receivers: Floats, units: Floats, kinds: Ints, most: float = 0) -> Floats:
    """The busiest. `units` and `kinds` are receivers by senders, and `most` units have full strength."""
    i, j = np.nonzero(units > 1e-3 * units.sum(axis=1, keepdims=True))
    busiest = np.argsort(-units[i, j], kind="stable")[:MAX_LINES]
    i = i[busiest]
    j = j[busiest]
    return np.column_stack(
        (senders[j], receivers[i], kinds[i, j], np.sqrt(units[i, j] / max(units.max(), most, 1e-300)))
    )


def _echelon_positions(flows: Flows) -> tuple[Floats, Floats]:
    """Suppliers on the left, then each site after those that supply it, then customers beside their sites."""
    is_site = flows.problem.network.options.is_site[flows.plan.sites]
    links = flows.links.sum(axis=0)
    units = flows.to_customers
    depth = is_site.astype(int)
    height = np.zeros(len(is_site))
    for _ in range(MAX_DEPTH):
        depth = np.maximum(depth, np.where(links > 0, depth + 1, 0).max(axis=1))

    def spaced(keys: Floats) -> Floats:
        return (ranks(keys) + 0.5) / len(keys)

    for level in np.unique(depth):
        height[depth == level] = spaced((links @ height / np.maximum(links.sum(axis=1), 1e-300))[depth == level])
    beside = spaced(units @ height / np.maximum(units.sum(axis=1), 1e-300))
    return np.column_stack((depth, height)), np.column_stack((np.full(len(units), depth.max() + 1.0), beside))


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
