"""A scene is what a map shows: places, customers and lanes. `maps` draws it, and `projection` hands it to a page."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from enum import IntEnum, StrEnum

import numpy as np

from dctwin.reports.content.formatting import show
from dctwin.reports.content.wording import Words
from dctwin.reports.costing.cost_to_serve import row_costs
from dctwin.reports.costing.flows import Flows
from dctwin.reports.graphics.positions import Positions
from optimiser.studies.greenfield import Greenfield
from scenarios.base.arrays import Bools, Floats, Ints
from scenarios.design.problem import Problem
from twin.recourse.statistics import share

MAX_LINES = 3_000
LEAST_DRAWN = 1e-3  # share of what a customer or site receives, below which a lane is left out
MOST_PRODUCT_VIEWS = 8  # products that get a view of their own
MOST_CUSTOMERS_DRAWN = 60_000  # in all those views together


class LaneKind(IntEnum):
    """The kinds of lane that a map tells apart by colour."""

    REGULAR = 0
    OVERFLOW = 1
    FROM_SUPPLIER = 2
    BETWEEN_SITES = 3


class State(StrEnum):
    """What a map says of a place. The values are class names in the pages' style sheets."""

    CLOSED = "closed"
    CLOSING = "closing"  # open today, but not in the proposal
    OPEN = "open"
    NEW = "new"  # open in the proposal, but not today
    FULL = "full"  # this and the next: in a period of a replay
    DOWN = "down"


@dataclass(frozen=True)
class Place:
    """A site or supplier on a map. `details` are the lines that pointing at it shows."""

    name: str
    x: float
    y: float
    is_site: bool
    state: State
    details: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class Lanes:
    """The lines on a map.

    Attributes:
        ends: lanes by their two ends by x and y.
        kind: the `LaneKind` of each.
        strength: from 0 to 1, by how busy each is.
    """

    ends: Floats = field(default_factory=lambda: np.zeros((0, 2, 2)))
    kind: Ints = field(default_factory=lambda: np.zeros(0, dtype=int))
    strength: Floats = field(default_factory=lambda: np.zeros(0))

    @classmethod
    def between(cls, senders: Floats, receivers: Floats, units: Floats, kinds: Ints, most: float = 0) -> "Lanes":
        """Join two sets of points by their busiest lanes.

        `units` and `kinds` are receivers by senders. Full strength is that of the busiest lane, or of `most` units.
        """
        receiver, sender = np.nonzero(units > LEAST_DRAWN * units.sum(axis=1, keepdims=True))
        busiest = np.argsort(-units[receiver, sender], kind="stable")[:MAX_LINES]
        receiver = receiver[busiest]
        sender = sender[busiest]
        strength = np.sqrt(units[receiver, sender] / max(units.max(), most, 1e-300))
        return cls(np.stack((senders[sender], receivers[receiver]), axis=1), kinds[receiver, sender], strength)

    def __add__(self, other: "Lanes") -> "Lanes":
        return Lanes(
            np.concatenate((self.ends, other.ends)),
            np.concatenate((self.kind, other.kind)),
            np.concatenate((self.strength, other.strength)),
        )


@dataclass(frozen=True, eq=False, kw_only=True)
class Scene:
    """One view of a map.

    Attributes:
        on_globe, to_scale: as in `Positions`.
        main_place: for each customer, the index in `places` of the one that serves it most; −1 if none does.
        customer_figures: what pointing at a customer shows, by title. The first one sizes its dot.
    """

    on_globe: bool
    to_scale: bool
    places: list[Place]
    lanes: Lanes
    customer_names: tuple[str, ...]
    customer_points: Floats
    main_place: Ints
    customer_figures: dict[str, Floats]

    @property
    def demand(self) -> Floats:
        """Return the figure that sizes each customer's dot."""
        return next(iter(self.customer_figures.values()))


def outbound_kinds(is_site: Bools, regular: Bools) -> Ints:
    """Return the `LaneKind` of each lane to a customer, shaped like `regular`, which is customers by facilities."""
    from_sites = np.where(regular, LaneKind.REGULAR, LaneKind.OVERFLOW)
    return np.where(is_site, from_sites, LaneKind.FROM_SUPPLIER)


def bare_scene(problem: Problem, positions: Positions) -> Scene:
    """Show the candidates and the customers, before any site is open."""
    network = problem.network
    demand = np.bincount(problem.compiled.customer, problem.demand.mean, len(network.customers)).astype(float)
    return Scene(
        on_globe=positions.on_globe,
        to_scale=positions.to_scale,
        places=_closed_places(problem, positions, opened=(), today=()),
        lanes=Lanes(),
        customer_names=network.customers,
        customer_points=positions.customers,
        main_place=np.full(len(demand), -1),
        customer_figures={_demand_title(Words.of(network)): demand},
    )


def scene_of(flows: Flows, today: Collection[str] | None = None, positions: Positions | None = None) -> Scene:
    """Show a layout and its flows. Places are marked as new or closing against those of `today`.

    Without `positions` or the network's own coordinates, only the open places are drawn, along the flows.
    """
    network = flows.problem.network
    words = Words.of(network)
    today = today or flows.names
    positions = positions or Positions.given(network)
    if positions:
        points = positions.places[network.options.place[flows.plan.sites]]
        closed = _closed_places(flows.problem, positions, flows.names, today)
    else:
        positions = Positions.along_flows(flows)
        points = positions.places
        closed = []
    inbound = flows.inbound.sum(axis=0)
    kind_by_sender = np.where(flows.is_site, LaneKind.BETWEEN_SITES, LaneKind.FROM_SUPPLIER)
    to_customers = Lanes.between(
        points, positions.customers, flows.to_customers, outbound_kinds(flows.is_site, flows.regular)
    )
    to_sites = Lanes.between(points, points, inbound, np.broadcast_to(kind_by_sender, inbound.shape))
    cost_title = f"Cost to serve one, {words.currency}" if words.currency else "Cost to serve one"
    return Scene(
        on_globe=positions.on_globe,
        to_scale=positions.to_scale,
        places=_open_places(flows, points, today) + closed,
        lanes=to_customers + to_sites,
        customer_names=network.customers,
        customer_points=positions.customers,
        main_place=flows.main_facilities,
        customer_figures={_demand_title(words): flows.demand, cost_title: _cost_of_a_unit_sold(flows)},
    )


def views_of(flows: Flows, today: Flows | None, products: Sequence[str] = ()) -> dict[str, Scene]:
    """Return a map's scenes by name: of all the `products` together, of today's sites, and of each product."""
    network = flows.problem.network
    flows = flows.only(products)
    todays_places = today.names if today else None
    if today:
        views = {"Proposal": scene_of(flows, todays_places), "Today": scene_of(today.only(products))}
    else:
        views = {", ".join(products) or "All products": scene_of(flows)}
    products = products or network.products
    if 1 < len(products) <= min(MOST_PRODUCT_VIEWS, MOST_CUSTOMERS_DRAWN // len(network.customers)):
        for product in dict.fromkeys(products):
            name = f"{product} (product)" if product in views else product
            views[name] = scene_of(flows.only([product]), todays_places)
    return views


def scene_of_centres(found: Greenfield) -> Scene:
    """Show freely placed centres, each joined to its customers."""
    customers = found.customers
    x_then_y = slice(None, None, -1 if customers.on_globe else 1)  # points on the globe have their latitude first
    centre_points = found.points[:, x_then_y]
    customer_points = customers.points[:, x_then_y]
    is_nearest = found.nearest[:, None] == np.arange(len(centre_points))
    units = customers.demand[:, None] * is_nearest
    places = [
        Place(name, x, y, is_site=True, state=State.OPEN, details=(f"Demand {show(demand)}",))
        for name, (x, y), demand in zip(found.names, centre_points.tolist(), units.sum(axis=0).tolist(), strict=True)
    ]
    return Scene(
        on_globe=customers.on_globe,
        to_scale=True,
        places=places,
        lanes=Lanes.between(centre_points, customer_points, units, np.full(units.shape, LaneKind.REGULAR)),
        customer_names=customers.names,
        customer_points=customer_points,
        main_place=found.nearest,
        customer_figures={"Demand": customers.demand, "Distance": found.distance},
    )


def _demand_title(words: Words) -> str:
    return f"{words.units.capitalize()} {words.per}"


def _cost_of_a_unit_sold(flows: Flows) -> Floats:
    """Return each customer's cost to serve over the units that it buys, or 0 if it buys none."""
    cost = flows.by_customer(np.sum(list(row_costs(flows).values()), axis=0))
    sold = flows.demand - flows.by_customer(flows.lost_units)
    return np.divide(cost, sold, out=np.zeros_like(cost), where=sold > 1e-9 * flows.demand)


def _open_places(flows: Flows, points: Floats, today: Collection[str]) -> list[Place]:
    options = flows.problem.network.options
    words = Words.of(flows.problem.network)
    units_shipped = flows.to_customers.sum(axis=0) + flows.inbound.sum(axis=0).sum(axis=0)
    volume_shipped = flows.volume_leaving
    places = []
    for facility, (name, option) in enumerate(zip(flows.names, flows.plan.sites.tolist(), strict=True)):
        details = [f"Size: {options.sizes[option]}"] if options.sizes[option] else []
        details.append(f"Ships {show(float(units_shipped[facility]))} {words.units} {words.per}")
        details.append(f"Fixed cost {words.money(options.fixed_cost[option])}")
        for term in flows.problem.additions.cost_terms:
            if term.per_facility is not None:
                details.append(f"{term.label} {words.money(term.per_facility[option])}")
        capacity = options.capacity[option]
        if np.isfinite(capacity):
            details.append(f"Uses {show(share(volume_shipped[facility], capacity), 'share')} of its capacity")
        x, y = points[facility].tolist()
        state = State.OPEN if name in today else State.NEW
        places.append(Place(name, x, y, bool(options.is_site[option]), state, tuple(details)))
    return places


def _closed_places(
    problem: Problem, positions: Positions, opened: Collection[str], today: Collection[str]
) -> list[Place]:
    network = problem.network
    opened = set(opened)
    today = set(today)
    return [
        Place(name, x, y, name in network.site_index, State.CLOSING if name in today else State.CLOSED)
        for name, (x, y) in zip((*network.sites, *network.suppliers), positions.places.tolist(), strict=True)
        if name not in opened
    ]
