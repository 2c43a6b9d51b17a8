"""Where a map puts things: at their coordinates, or as a drawing of a graph where there are none."""

from dataclasses import dataclass

import networkx as nx
import numpy as np

from dctwin.reports.costing.flows import Flows
from scenarios.base.arrays import Bools, Floats, ranks
from scenarios.design.problem import Problem
from scenarios.model.network import Network

MAX_SPRING = 400  # sites that a spring layout places; more are put on a circle
MAX_ECHELONS = 4  # of sites, that a drawing tells apart
PULL = (0.7, 0.2, 0.1)  # on a customer without coordinates, of its cheapest sites
GOLDEN_ANGLE = np.pi * (3 - np.sqrt(5))


@dataclass(frozen=True, eq=False)
class Positions:
    """The x and y of places and of customers.

    Attributes:
        places: of all sites and then all suppliers, open or not; from `along_flows`, of the open ones alone.
        on_globe: whether x and y are longitude and latitude.
        to_scale: whether they are coordinates at all, and not a drawing.
    """

    places: Floats
    customers: Floats
    on_globe: bool = False
    to_scale: bool = False

    @classmethod
    def given(cls, network: Network) -> "Positions | None":
        """Return the network's own coordinates, or None if it lacks any."""
        if network.place_points is not None and network.customer_points is not None:
            return cls(network.place_points[:, ::-1], network.customer_points[:, ::-1], on_globe=True, to_scale=True)
        if network.plane and not network.suppliers:
            sites, customers = network.plane
            return cls(sites, customers, to_scale=True)
        return None

    @classmethod
    def of(cls, problem: Problem) -> "Positions":
        """Return the network's coordinates, or else draw its cheapest lanes, with any suppliers on the left."""
        given = cls.given(problem.network)
        if given:
            return given
        cheapest_sites = np.argsort(problem.lane_cost, kind="stable")[:, : len(PULL)]
        pull = np.zeros(problem.lane_cost.shape)
        np.put_along_axis(pull, cheapest_sites, np.array(PULL[: cheapest_sites.shape[1]]), axis=1)
        drawing = _spring_drawing(pull > 0, pull * np.isfinite(problem.lane_cost))
        heights = np.linspace(-1, 1, len(problem.network.suppliers) + 2)[1:-1]
        suppliers = np.column_stack((np.full(len(heights), -1.5), heights))
        return cls(np.vstack((drawing.places, suppliers)), drawing.customers)

    @staticmethod
    def along_flows(flows: Flows) -> "Positions":
        """Draw a layout's open facilities and its customers so that the flows between them are short."""
        if flows.problem.network.suppliers:
            return _echelon_drawing(flows)
        return _spring_drawing(flows.regular, flows.to_customers)


def _echelon_drawing(flows: Flows) -> Positions:
    """Put suppliers on the left, each site after those that supply it, and last the customers beside their sites."""
    inbound = flows.inbound.sum(axis=0)
    echelon = flows.is_site.astype(int)
    for _ in range(MAX_ECHELONS):
        after_senders = np.where(inbound > 0, echelon + 1, 0).max(axis=1)
        echelon = np.maximum(echelon, after_senders)
    height = np.zeros(len(echelon))
    for level in np.unique(echelon):
        members = echelon == level
        height[members] = _evenly_spaced(_mean_height_of_senders(inbound, height)[members])
    customer_height = _evenly_spaced(_mean_height_of_senders(flows.to_customers, height))
    last_echelon = np.full(len(customer_height), echelon.max() + 1.0)
    return Positions(np.column_stack((echelon, height)), np.column_stack((last_echelon, customer_height)))


def _mean_height_of_senders(units: Floats, height: Floats) -> Floats:
    return np.asarray(units @ height / np.maximum(units.sum(axis=1), 1e-300))


def _evenly_spaced(values: Floats) -> Floats:
    """Spread values evenly between 0 and 1, keeping their order."""
    return (ranks(values) + 0.5) / len(values)


def _spring_drawing(regular: Bools, units: Floats) -> Positions:
    """Put sites that share customers close together, and each customer nearest to the sites that it uses most."""
    customer_count, site_count = regular.shape
    pull = units / np.maximum(units.sum(axis=1, keepdims=True), 1e-300) + 0.15 * regular + 1e-9
    pull /= pull.sum(axis=1, keepdims=True)
    shared_customers = pull.T @ pull * (1 - np.eye(site_count))
    graph = nx.from_numpy_array(shared_customers + 0.02)
    placed = nx.spring_layout(graph, seed=1, k=1.5) if site_count <= MAX_SPRING else nx.circular_layout(graph)
    sites = np.array([placed[node] for node in graph])
    # Offsets along a sunflower's spiral keep apart the customers that use the same sites.
    angle = np.arange(customer_count) * GOLDEN_ANGLE
    radius = 0.06 + 0.1 * np.sqrt(np.arange(customer_count) / customer_count)
    offsets = radius[:, None] * np.column_stack((np.cos(angle), np.sin(angle)))
    return Positions(sites, pull @ sites + offsets)
