"""Dispatch in a supply chain without stock: an order draws its goods through every echelon at once."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from scenarios.base.arrays import Floats
from scenarios.design.compiled_chain import OpenChain
from scenarios.uncertainty.sampling import Sample
from twin.chain.floor import ChainFloor, Order
from twin.recourse.chain_flow import UpstreamRecourse
from twin.recourse.flow import FlowRecourse
from twin.recourse.lp import HighsRecourse
from twin.recourse.outcomes import Outcomes
from twin.recourse.supply import charges
from twin.simulation.floor import DUST
from twin.simulation.ledger import Figure, StockFigure

USUAL_WAVES = 10
CREDIBILITY = 0.25  # share of a period's expected demand at which what was seen counts as much as what was expected
RESERVED = 1 - 1e-6  # of a dual, so that a place with room wins a tie against outsourcing


def recourse_of(network: OpenChain, demand: Floats, start: Floats | None, flows: Floats | None = None) -> Outcomes:
    """One period, by the fastest built-in solver."""
    solver = next(
        one for one in (FlowRecourse(1), UpstreamRecourse(1), HighsRecourse()) if network.features <= one.handles
    )
    return solver.solve(network, Sample(demand[None]), start, flows)


class Greedy:
    """The cheapest way that still has room."""

    waves = 1

    def __init__(self, floor: ChainFloor, waves: int | None) -> None:
        self.floor, self.charge, self.backlog = floor, np.zeros(floor.calm.limit.shape), list[Order]()
        self._known = -1, np.zeros(0), [[0]]

    def waiting(self) -> Iterator[Order]:
        return iter(self.backlog)

    def receive(self, order: Order) -> None:
        self.fill(order)

    def wave(self) -> None:
        """Between the waves of a period, and before conditions change or the period closes."""

    def changed(self) -> None:
        """A period has opened, or conditions have changed."""
        waiting, self.backlog = self.backlog, []
        for order in waiting:
            self.receive(order)

    def close(self) -> None:
        floor = self.floor
        for order in self.backlog:
            if not floor.may_wait(order):
                floor.deliver(order, floor.count, order.remaining)
            waited, order.waiting_since = floor.env.now - (order.waiting_since or 0.0), floor.env.now
            units = order.remaining / floor.volume[order.product]
            floor.figures[Figure.BACKORDER_COST] += units * waited * (floor.operations.backorder_cost or 0)
        self.backlog = [order for order in self.backlog if order.remaining]

    def _ways(self, least: float) -> tuple[Floats, list[list[int]]]:
        """Products by columns: the price of goods as they leave, and where they come from."""
        if least or self._known[0] != self.floor.version:
            price, parent = self.floor.supply(self.charge, least)
            self._known = -1 if least else self.floor.version, price[0], parent[0].tolist()
        return self._known[1:]

    def fill(self, order: Order) -> None:
        floor, k, cost = self.floor, order.product, self.floor.network.unit_cost[order.row]
        while order.remaining:
            price, parent = self._ways(0.0 if floor.operations.splittable else order.remaining - DUST * order.quantity)
            offers = cost[:-1] + price[k]
            if offers[path_start := int(offers.argmin())] > cost[-1]:
                break
            path = [path_start]
            while parent[k][path[-1]] < floor.count:
                path.append(parent[k][path[-1]])
            self.ship(order, path, order.remaining)
        if order.remaining and (floor.may_wait(order) or (order.waiting_since is not None and not np.all(floor.up))):
            order.waiting_since = order.placed if order.waiting_since is None else order.waiting_since
            self.backlog.append(order)
        elif order.remaining:
            floor.deliver(order, floor.count, order.remaining)

    def ship(self, order: Order, path: list[int], most: float) -> float:
        """As much as the path, from the last leg to a source, can carry."""
        floor, k = self.floor, order.product
        amount = min(most, order.remaining, *(floor.free(k, column) for column in path))
        if not floor.fits(order, amount):
            return 0.0
        for receiver, sender in pairwise(path):
            floor.send(k, sender, receiver, amount)
            floor.stock[k][StockFigure.RECEIVED][receiver] += amount
        floor.deliver(order, path[0], amount)
        return amount


class Forecasting(Greedy):
    """Expects the rest of the period at mean demand, scaled by how the period has gone so far."""

    def __init__(self, floor: ChainFloor, waves: int | None) -> None:
        super().__init__(floor, waves)
        self.waves, self.dual = waves or self.waves, floor.calm.blank_duals()
        self.seen = self.expected = 0.0
        self.since = -np.inf

    def forecast(self) -> Floats:
        floor = self.floor
        rate, now = floor.data.demand.mean * floor.conditions.announced_demand, floor.env.now
        if self.since < floor.period - 1e-6 or now < floor.period + 1e-6:
            self.seen, self.expected, self.since = 0.0, 0.0, floor.period
        self.expected, self.since = self.expected + rate.sum() * max(now - self.since, 0), now
        prior = CREDIBILITY * rate.sum() + 1e-300
        return np.asarray(rate * (prior + self.seen) / (prior + self.expected) * max(floor.period + 1 - now - 1e-6, 0))

    def receive(self, order: Order) -> None:
        self.seen += order.remaining * (order.waiting_since is None)
        self.take(order)

    def take(self, order: Order) -> None:
        self.fill(order)


class Priced(Forecasting):
    """The cheapest way once room is charged what it is worth to the rest of the period."""

    waves = USUAL_WAVES

    def wave(self) -> None:
        if (demand := self.forecast()).any():
            np.add.at(demand, [one.row for one in self.backlog], [one.remaining for one in self.backlog])
            self.dual = recourse_of(self.floor.as_it_is(), demand, self.dual).dual[0]
            self.charge = RESERVED * charges(self.dual)
            self.floor.version += 1

    def changed(self) -> None:
        self.wave()
        super().changed()


class Batch(Forecasting):
    """Holds orders to the end of each wave, then allocates them beside those expected. One wave is the recourse."""

    def __init__(self, floor: ChainFloor, waves: int | None) -> None:
        super().__init__(floor, waves)
        self.held: list[Order] = []

    def take(self, order: Order) -> None:
        self.held.append(order)

    def wave(self) -> None:
        held, self.held, expected, network = self.held, [], self.forecast(), self.floor.as_it_is()
        if not held:
            return
        by_row, ordered, flows = defaultdict(list), np.zeros(len(expected)), network.blank_flows()
        for order in held:
            by_row[order.row].append(order)
            ordered[order.row] += order.remaining
        self.dual = recourse_of(network, ordered + expected, self.dual, flows).dual[0]
        quotas, inbound = network.parted(flows)
        for row, orders in by_row.items():
            for column in np.flatnonzero(quotas[row, :-1] > 0).tolist():
                self._hand_out(
                    orders, column, quotas[row, column] * ordered[row] / (ordered[row] + expected[row]), inbound
                )
        self.charge = RESERVED * charges(self.dual) if expected.any() else 0 * self.charge
        self.floor.version += 1
        for order in held:  # what was outsourced, and whole orders that straddled it
            self.fill(order)

    def _hand_out(self, orders: list[Order], column: int, quota: float, inbound: Floats) -> None:
        """Along the planned inbound lanes, whose quotas are used up too."""
        lanes, is_source = inbound[orders[0].product], self.floor.network.is_source
        for order in orders:
            while order.remaining and quota > DUST * order.quantity:
                path = [column]
                while not is_source[path[-1]] and len(path) <= len(lanes):
                    path.append(int(lanes[path[-1]].argmax()))
                most = min([quota, *(lanes[leg] for leg in pairwise(path))])
                if not (amount := self.ship(order, path, most)):
                    break
                quota -= amount
                for leg in pairwise(path):
                    lanes[leg] -= amount
