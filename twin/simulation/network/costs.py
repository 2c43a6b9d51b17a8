"""What it costs to deliver a unit, under the shocks and closures that are in force."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from scenarios.base.arrays import Bools, Floats, Ints
from scenarios.design.open_network import OpenNetwork
from scenarios.design.problem import Problem
from twin.recourse.kernels.supply import Supply
from twin.simulation.network.paths import Paths
from twin.simulation.network.timeline import Closures, Conditions

LEAST_FACTOR = 1e-300  # in place of 0, so that a missing lane stays missing


class CostTable:
    """A cost table has the delivered cost of each row from each open facility: its last leg and its cheapest supply.

    Costs are for a unit of volume. Lists mirror some arrays, since single look-ups in them are faster.

    Attributes:
        network: the open network at these costs.
        supply_cost: products by facilities and, last, not shipping: what it costs to get goods there.
        path: shaped likewise: the path by which they come at that cost.
        unit_cost: rows by facilities and, last, not shipping; infinite where goods cannot be delivered.
        closures: the lanes that are closed in it.
    """

    def __init__(self, network: OpenNetwork, paths: Paths, stock_cost: Floats | None = None) -> None:
        """Work out the delivered costs. Goods that ship from stock have no path to go, and cost `stock_cost`."""
        self.network = network
        self.paths = paths
        self.closures: Closures = ()
        self._stock_cost = stock_cost
        self._all_open: CostTable | None = None
        self._with_closures: dict[Closures, CostTable] = {}
        upstream = network.upstream
        self.path = np.tile(np.arange(len(network.sites) + 1), (upstream.product_count, 1))
        self.supply_cost = np.zeros(self.path.shape)
        if stock_cost is not None:
            self.supply_cost[:, :-1] = stock_cost
        elif not upstream.is_source.all():
            cheapest = Supply.of(upstream)
            self.supply_cost[:, :-1] = cheapest.cost[0]
            self.path = paths.of_trees(cheapest.parent[0])
        self.unit_cost = network.unit_cost
        if self.supply_cost.any():
            self.unit_cost = network.unit_cost + self.by_row(self.supply_cost)

    def by_row(self, by_product: Floats) -> Floats:
        """Return an array whose first axis is of products in a form that broadcasts against `unit_cost`."""
        return by_product if len(by_product) == 1 else by_product[self.network.upstream.product]

    @property
    def all_open(self) -> "CostTable":
        """Return the table with the same costs and no closed lanes."""
        return self._all_open or self

    @cached_property
    def unit_cost_list(self) -> list[list[float]]:
        return list(self.unit_cost.tolist())

    @cached_property
    def path_list(self) -> list[list[int]]:
        return list(self.path.tolist())

    @cached_property
    def cheapest(self) -> Floats:
        """Return each row's least unit cost, that of not shipping included."""
        return np.asarray(self.unit_cost.min(axis=1))

    @cached_property
    def is_lost(self) -> Bools:
        """Return whether each row's sale is lost, rather than outsourced, if it is not shipped."""
        return self.network.sales.lost

    @cached_property
    def ranking(self) -> list[list[int]]:
        """Return each row's facilities that cost no more than not shipping, cheapest first."""
        in_order = np.argsort(self.unit_cost[:, :-1], axis=1, kind="stable").tolist()
        counts = (self.unit_cost[:, :-1] <= self.unit_cost[:, -1:]).sum(axis=1).tolist()
        return [facilities[:count] for facilities, count in zip(in_order, counts, strict=True)]

    @cached_property
    def dearest_unshipped(self) -> float:
        """Return the most that it costs not to ship a unit of any row."""
        return float(self.unit_cost[:, -1].max())

    @cached_property
    def detour_cost(self) -> Floats:
        """Return the reduced cost of each inbound lane: what its use adds to the cheapest supply of its receiver.

        A unit on any path costs its `unit_cost` and the sum of these along the path.
        """
        supply_cost = self.supply_cost[:, :-1]
        through_lane = self.network.upstream.inbound_cost + supply_cost[:, None, :]
        cheapest = np.where(np.isinf(supply_cost), 0.0, supply_cost)[:, :, None]
        return np.asarray(np.maximum(through_lane - cheapest, 0.0))

    def detours(self, rows: Ints, path: Ints) -> Floats:
        """Return what a unit of each row costs on its path beyond its `unit_cost`."""
        if self.paths.table.shape[1] == 1:
            return np.zeros(len(rows))
        return self.paths.lane_total(self.detour_cost, self.network.upstream.product[rows], path)

    def at_costs_of(self, network: OpenNetwork) -> "CostTable":
        """Return the table of the same facilities at other costs."""
        return CostTable(network, self.paths, self._stock_cost)

    def with_closures(self, closures: Closures) -> "CostTable":
        """Return the table with the same costs, in which just these lanes are closed."""
        all_open = self.all_open
        if not closures:
            return all_open
        if closures not in all_open._with_closures:
            closed = self.at_costs_of(closed_network(all_open.network, closures))
            closed.closures = closures
            closed._all_open = all_open
            all_open._with_closures[closures] = closed
        return all_open._with_closures[closures]


def closed_network(network: OpenNetwork, closures: Closures) -> OpenNetwork:
    """Return the network without the closed lanes."""
    unit_cost = network.unit_cost.copy()
    inbound_cost = network.upstream.inbound_cost.copy()
    for closure in closures:
        if closure.closes_last_legs:
            unit_cost[closure.last_legs] = np.inf
        if closure.closes_inbound_lanes:
            inbound_cost[closure.inbound_lanes] = np.inf
    return replace(network, unit_cost=unit_cost, upstream=replace(network.upstream, inbound_cost=inbound_cost))


def shocked_network(problem: Problem, network: OpenNetwork, conditions: Conditions) -> OpenNetwork:
    """Return the network at the costs of these conditions, or the network itself if they change none.

    A shock to lanes leaves out what the goods cost, and on inbound lanes their handling too. No shock bears on the
    cost terms of extensions.
    """
    if np.any(conditions.outsourcing_cost != 1):
        usual = network.sales.outsourcing_cost
        shocked = np.multiply(usual, conditions.outsourcing_cost, out=usual.copy(), where=np.isfinite(usual))
        network = network.with_outsourcing_cost(shocked)
    if not conditions.cost_shocks:
        return network

    data = problem.compiled
    production_cost = data.production_cost[:, network.sites]
    flat_cost = 0.0 if network.flat_cost is None else network.flat_cost[:, :-1]
    freight = network.unit_cost[:, :-1] - (production_cost[data.product] + flat_cost)
    handling_cost = problem.network.options.handling[network.sites] / data.volume[:, None]
    inbound_freight = network.upstream.inbound_cost - (production_cost + handling_cost)[:, None]
    facility_factor = np.ones(len(network.sites))
    for shock in conditions.cost_shocks:
        factor = max(shock.effect.factor, LEAST_FACTOR)
        if shock.effect.target == "lane_cost":
            freight[shock.last_legs] = np.maximum(freight[shock.last_legs], 0) * factor
        elif shock.effect.target == "inbound_cost":
            inbound_freight[shock.inbound_lanes] = np.maximum(inbound_freight[shock.inbound_lanes], 0) * factor
        elif shock.effect.target == "unit_cost":
            production_cost[np.ix_(shock.products, shock.senders)] *= factor
        else:
            facility_factor[shock.senders] *= factor

    unit_cost = network.unit_cost.copy()
    unit_cost[:, :-1] = (freight + production_cost[data.product]) * facility_factor + flat_cost
    inbound_cost = (inbound_freight + (production_cost + handling_cost)[:, None]) * facility_factor
    return replace(network, unit_cost=unit_cost, upstream=replace(network.upstream, inbound_cost=inbound_cost))
