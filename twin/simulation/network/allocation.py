"""Allocating demand at least cost within the room that is left. Dispatchers and hindsight both ask for that."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from scenarios.base.arrays import Bools, Floats, Ints
from scenarios.design.features import SUPPLY_CHAIN, Feature, Part, first_supporting
from scenarios.design.open_network import OpenNetwork
from scenarios.design.upstream import Upstream
from scenarios.uncertainty.sampling import Sample
from twin.recourse.kernels.supply import Supply
from twin.recourse.solver import Recourse
from twin.recourse.solvers.flow import FlowRecourse, allocate, clearing_duals
from twin.recourse.solvers.linear import HighsRecourse
from twin.recourse.solvers.upstream import UpstreamRecourse
from twin.simulation.network.costs import CostTable
from twin.simulation.network.resources import Resources

NO_GOODS = -1  # the product of a line that needs a facility's capacity and nothing from upstream
TRACE = 1e-12  # the share of a flow that is rounding error


@dataclass(frozen=True)
class Lines:
    """The lines are what is to be allocated. Each is like a row, but several may stand for one row at different costs.

    Attributes:
        unit_cost: lines by facilities and, last, not shipping: the cost with the cheapest supply.
        product: the product of each line, or `NO_GOODS`.
        costs: the table that says what any other supply costs.
    """

    unit_cost: Floats
    product: Ints
    costs: CostTable

    @classmethod
    def of_rows(cls, costs: CostTable, unit_cost: Floats | None = None) -> "Lines":
        """Return a line for each row, at the table's own unit costs unless others are given."""
        return cls(costs.unit_cost if unit_cost is None else unit_cost, costs.network.upstream.product, costs)


class Allocation(NamedTuple):
    """The least-cost allocations of some scenarios.

    Attributes:
        duals: scenarios by resources.
        flows: shaped like the lines' `unit_cost`: the volumes of all scenarios together.
        inbound: the same for products by receiving by sending facilities; empty if all goods take their cheapest path.
    """

    duals: Floats
    flows: Floats
    inbound: Floats

    def mixed_with(self, other: "Allocation", share: float) -> "Allocation":
        """Return the convex combination in which the other allocation has this share."""
        return Allocation._make((1 - share) * own + share * theirs for own, theirs in zip(self, other, strict=True))


class PathFlows(NamedTuple):
    """An allocation as a list, in order of line: so much volume of a line goes along a path."""

    line: Ints
    path: Ints
    volume: Floats


class PathChoice(NamedTuple):
    """The best way to supply each facility. Both arrays are products by facilities and, last, not shipping.

    Attributes:
        surcharge: what the path adds to the cost table's unit cost: its detour, and the charges for what it uses.
    """

    path: Ints
    surcharge: Floats


class Allocator(Part):
    """This allocator is the fast case. Nothing upstream can bind, so goods always take their cheapest path, and what
    remains is a transportation problem.
    """

    handles = SUPPLY_CHAIN - {Feature.UPSTREAM_LIMITS}

    def __init__(self, resources: Resources) -> None:
        self.resources = resources

    def slowdown(self, with_buffers: bool) -> int:
        """Return roughly how many times slower than the flow kernel it is, with or without lines of `NO_GOODS`."""
        return 1

    def starting_duals(self, lines: Lines, demand: Floats, room: Floats) -> Floats:
        """Return a good `start` for scenarios whose demand is near this one's."""
        return clearing_duals(lines.unit_cost, demand, room)

    def solve(self, lines: Lines, demand: Floats, room: Floats, start: Floats) -> Allocation:
        """Allocate each scenario's demand, which is scenarios by lines, within the room of each resource."""
        flows = np.zeros_like(lines.unit_cost)
        outcomes = allocate(lines.unit_cost, demand, room[None], start, flows=flows)
        return Allocation(outcomes.dual, flows, np.zeros(0))

    def best_paths(self, costs: CostTable, duals: Floats) -> PathChoice:
        """Return the cheapest supply once each resource is charged its dual. An infinite dual rules it out."""
        surcharge = np.zeros(costs.path.shape)
        surcharge[:, :-1] = duals
        return PathChoice(costs.path, surcharge)

    def path_flows(self, lines: Lines, allocation: Allocation) -> PathFlows:
        """Return the flows of an allocation along whole paths."""
        line, option = np.nonzero(allocation.flows > 0)
        return PathFlows(line, lines.costs.path[lines.product[line], option], allocation.flows[line, option])


class UpstreamAllocator(Allocator):
    """This allocator takes any network. It hands the whole chain to the fastest built-in recourse solver."""

    handles = SUPPLY_CHAIN

    def slowdown(self, with_buffers: bool) -> int:
        network = self.resources.network
        solver = _solver_for(_with_free_goods(network) if with_buffers else network)
        return max(int(solver.slowdown), 1)

    def starting_duals(self, lines: Lines, demand: Floats, room: Floats) -> Floats:
        return np.zeros(len(room))

    def solve(self, lines: Lines, demand: Floats, room: Floats, start: Floats) -> Allocation:
        if not demand.any():
            return Allocation(np.zeros((len(demand), len(room))), np.zeros_like(lines.unit_cost), np.zeros(0))
        resources = self.resources
        count = resources.facility_count
        network = self._network(lines, room)
        if np.any(lines.product == NO_GOODS):
            network = _with_free_goods(network)
        limits = (1 + resources.limit_product, resources.limit_facility)
        solver_start = network.blank_duals()
        network.dual_blocks(solver_start)[0, :count] = start[:count]
        network.dual_blocks(solver_start)[limits] = start[count:]
        flows = network.blank_flows()
        outcomes = _solver_for(network).solve(network, Sample(demand), solver_start if start.any() else None, flows)
        blocks = network.dual_blocks(outcomes.dual)
        last_legs, inbound = network.split_flows(flows)
        return Allocation(
            duals=np.hstack((blocks[:, 0, :count], blocks[:, limits[0], limits[1]])),
            flows=np.column_stack((last_legs[:, :count], last_legs[:, -1])),
            inbound=inbound[:, :count, :count],
        )

    def _network(self, lines: Lines, room: Floats) -> OpenNetwork:
        """Return the network whose rows are the lines, and whose inbound lanes cost only their detour."""
        resources = self.resources
        usual = resources.network
        # An unlimited facility that is down loses its lanes and stays unlimited, which keeps a fast solver usable.
        is_down = np.isinf(usual.capacity) & (room[: resources.facility_count] == 0)
        closed = np.where(is_down, np.inf, 0.0)
        upstream = replace(
            usual.upstream,
            product=lines.product,
            inbound_cost=lines.costs.detour_cost + closed,
            product_limit=resources.by_product(room, np.inf),
            has_product_duals=usual.upstream.has_product_duals or len(resources.limit_product) > 0,
        )
        unit_cost = lines.unit_cost + np.append(closed, 0.0)
        return _bare_network(unit_cost, room[: resources.facility_count] + closed, upstream)

    def best_paths(self, costs: CostTable, duals: Floats) -> PathChoice:
        charges = self.resources.charges(duals)
        # A sender's charge is negative only by rounding, and even that could make a cycle of free lanes pay.
        np.maximum(charges, 0, out=charges, where=self.resources.sends)
        detours = replace(costs.network.upstream, inbound_cost=costs.detour_cost)
        cheapest = Supply.of(detours, charges[None])
        surcharge = np.zeros(costs.path.shape)
        surcharge[:, :-1] = cheapest.cost[0]
        return PathChoice(costs.paths.of_trees(cheapest.parent[0]), surcharge)

    def path_flows(self, lines: Lines, allocation: Allocation) -> PathFlows:
        if not allocation.inbound.size:
            return super().path_flows(lines, allocation)
        paths = self.resources.paths
        is_source = np.append(self.resources.network.upstream.is_source, True)
        inbound = allocation.inbound.copy()
        line, option = np.nonzero(allocation.flows > 0)
        wanted = allocation.flows[line, option]
        product = lines.product[line]
        totals = np.zeros(lines.costs.path.shape)
        np.add.at(totals, (product, option), wanted)

        # Split each facility's deliveries of a product into paths, and then deal those out among its lines in turn.
        supplies: dict[tuple[int, int], list[_Supplied]] = defaultdict(list)
        for k, facility in np.argwhere((totals > 0) & ~is_source).tolist():
            for members, volume in _peel_paths(inbound[k], is_source, facility, totals[k, facility]):
                supplies[k, facility].append(_Supplied(paths.number(members), volume))
        found = []
        for at, k, facility, volume in zip(*(one.tolist() for one in (line, product, option, wanted)), strict=True):
            left = supplies[k, facility]
            while len(left) > 1 and left[-1].volume < volume:
                used_up = left.pop()
                found.append((at, used_up.path, used_up.volume))
                volume -= used_up.volume
            if left:
                left[-1].volume -= volume
            found.append((at, left[-1].path if left else lines.costs.path_list[k][facility], volume))
        table = np.reshape(found, (-1, 3))
        return PathFlows(table[:, 0].astype(int), table[:, 1].astype(int), table[:, 2])


def allocator_for(resources: Resources) -> Allocator:
    """Return the fastest allocator that is right for these resources."""
    return first_supporting("the twin", [Allocator, UpstreamAllocator], resources)(resources)


@dataclass(slots=True)
class _Supplied:
    path: int
    volume: float


def _peel_paths(
    inbound: Floats, is_source: Bools, facility: int, volume: float
) -> Iterator[tuple[tuple[int, ...], float]]:
    """Yield paths that bring `volume` to a facility, with their volumes, and take those off one product's flows."""
    rounding = TRACE * volume
    while volume > rounding and inbound[facility].max() > 0:
        members = [facility]
        while not is_source[members[-1]] and inbound[members[-1]].max() > 0 and members[-1] not in members[:-1]:
            members.append(int(inbound[members[-1]].argmax()))
        if is_source[members[-1]]:
            legs = list(pairwise(members))
            carried = min(volume, *(inbound[leg] for leg in legs))
            volume -= carried
            yield tuple(members), float(carried)
        else:  # the walk met a cycle of free lanes, or a flow that is only rounding error; either is dropped
            first_visit = members.index(members[-1])
            legs = list(pairwise(members[first_visit:])) or [(members[-2], members[-1])]
            carried = min(inbound[leg] for leg in legs)
        for leg in legs:
            inbound[leg] -= carried


def _solver_for(network: OpenNetwork) -> Recourse:
    if FlowRecourse.supports(network):
        return FlowRecourse(threads=1)
    return UpstreamRecourse(threads=1) if UpstreamRecourse.supports(network) else HighsRecourse()


def _bare_network(unit_cost: Floats, capacity: Floats, upstream: Upstream) -> OpenNetwork:
    regular = np.ones((len(unit_cost), len(capacity)), dtype=bool)
    return OpenNetwork(np.arange(len(capacity)), regular, unit_cost, capacity, 0.0, upstream=upstream)


def _with_free_goods(network: OpenNetwork) -> OpenNetwork:
    """Return the network with one more product, for the rows of `NO_GOODS`, and a free source of it for every site."""
    upstream = network.upstream
    count = len(network.sites)
    inbound_cost = np.pad(upstream.inbound_cost, ((0, 1), (0, 1), (0, 1)), constant_values=np.inf)
    inbound_cost[-1, :count, -1] = np.where(upstream.is_source, np.inf, 0.0)
    widened = Upstream.of(
        np.where(upstream.product == NO_GOODS, upstream.product_count, upstream.product),
        np.append(upstream.is_source, True),
        inbound_cost,
        np.pad(upstream.product_limit, ((0, 1), (0, 1)), constant_values=np.inf),
    )
    unit_cost = np.insert(network.unit_cost, count, np.inf, axis=1)
    return _bare_network(unit_cost, np.append(network.capacity, np.inf), widened)
