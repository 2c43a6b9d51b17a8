"""Dispatch in a supply chain without stock: an order draws its goods through every echelon at once."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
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
from twin.recourse.solver import Recourse
from twin.recourse.supply import charges
from twin.simulation.floor import DUST
from twin.simulation.forecast import forecast_for
from twin.simulation.ledger import Figure, StockFigure
from twin.simulation.priced import FUTURES

USUAL_WAVES = 20  # and half as many where they take an LP
TIE = 1e-5  # share of a charged cost within which two options are equal
RESERVED = 1 - 1e-6  # of a dual, so that a place with room wins a tie against outsourcing


def solver_for(network: OpenChain) -> Recourse:
    """The fastest built-in one."""
    return next(
        one for one in (FlowRecourse(1), UpstreamRecourse(1), HighsRecourse()) if network.features <= one.handles
    )


def recourse_of(network: OpenChain, demand: Floats, start: Floats | None, flows: Floats | None = None) -> Outcomes:
    """One period."""
    return solver_for(network).solve(network, Sample(demand[None]), start, flows)


class Greedy:
    """The cheapest way that still has room."""

    waves = 1

    def __init__(self, floor: ChainFloor, waves: int | None) -> None:
        self.floor = floor
        self.charge = np.zeros(floor.calm.limit.shape)
        self.backlog = list[Order]()
        self._known = -1, np.zeros(0), [[0]]

    def waiting(self) -> Iterator[Order]:
        return iter(self.backlog)

    def receive(self, order: Order) -> None:
        self.fill(order)

    def wave(self) -> None:
        """Between the waves of a period, and before conditions change or the period closes."""

    def changed(self) -> None:
        """A period has opened, or conditions have changed."""
        waiting = self.backlog
        self.backlog = []
        for order in waiting:
            self.receive(order)

    def close(self) -> None:
        floor = self.floor
        for order in self.backlog:
            if not floor.may_wait(order):
                floor.deliver(order, floor.count, order.remaining)
            waited = floor.env.now - (order.waiting_since or 0.0)
            order.waiting_since = floor.env.now
            units = order.remaining / floor.volume[order.product]
            floor.figures[Figure.BACKORDER_COST] += units * waited * (floor.operations.backorder_cost or 0)
        self.backlog = [order for order in self.backlog if order.remaining]

    def _ways(self, least: float) -> tuple[Floats, list[list[int]]]:
        """Products by columns: the price of goods as they leave, and where they come from."""
        if least or self._known[0] != self.floor.version:
            price, parent = self.floor.supply(self.charge, least)
            self._known = -1 if least else self.floor.version, price[0], parent[0].tolist()
        return self._known[1:]

    def _path(self, order: Order, column: int, least: float) -> list[int]:
        """From the column up to a source; empty if there is no way."""
        path = [column]
        parent = self._ways(least)[1][order.product]
        while 0 <= parent[path[-1]] < self.floor.count:
            path.append(parent[path[-1]])
        return path if parent[path[-1]] >= 0 else []

    def fill(self, order: Order) -> None:
        floor = self.floor
        k = order.product
        cost = self.floor.costs_of(order.row)
        while order.remaining:
            least = 0.0 if floor.operations.splittable else order.remaining - DUST * order.quantity
            offers = cost[:-1] + self._ways(least)[0][k]
            if offers[path_start := int(offers.argmin())] > cost[-1]:
                break
            self.ship(order, self._path(order, path_start, least), order.remaining)
        waits = order.remaining and (
            floor.may_wait(order) or (order.waiting_since is not None and not np.all(floor.up))
        )
        if waits and floor.is_worth_shipping(order):
            order.waiting_since = order.placed if order.waiting_since is None else order.waiting_since
            self.backlog.append(order)
        elif order.remaining:
            floor.deliver(order, floor.count, order.remaining)

    def ship(self, order: Order, path: list[int], most: float) -> float:
        """As much as the path, from the last leg to a source, can carry."""
        floor = self.floor
        k = order.product
        amount = min(most, order.remaining, *(floor.free(k, column) for column in path))
        if not (path and floor.fits(order, amount)):
            return 0.0
        for receiver, sender in pairwise(path):
            floor.send(k, sender, receiver, amount)
            floor.stock[k][StockFigure.RECEIVED][receiver] += amount
        floor.deliver(order, path[0], amount)
        return amount


class Forecasting(Greedy):
    """Learns of the rest of the period from its orders, as the dispatcher of one echelon does."""

    def __init__(self, floor: ChainFloor, waves: int | None) -> None:
        super().__init__(floor, waves)
        slowdown = int(solver_for(floor.calm).slowdown)
        self.waves = waves or max(self.waves // min(slowdown, 2), 1)
        self.dual = floor.calm.blank_duals()
        self.period = None
        self.forecast = forecast_for(floor, max(FUTURES.periods(floor.data.customer_count) // slowdown, FUTURES.least))

    def futures(self) -> Floats:
        floor = self.floor
        if not floor.time_left:
            return np.zeros((1, floor.data.customer_count))
        units = self.forecast.futures(floor.time_left) * floor.conditions.announced_demand
        return np.asarray(units * floor.data.volume[floor.data.product])

    def changed(self) -> None:
        if self.period != self.floor.period:
            self.period = self.floor.period  # type: ignore[assignment]
            self.forecast.open_period()
        self.replan()
        super().changed()

    def replan(self) -> None:
        """Conditions have changed."""

    def receive(self, order: Order) -> None:
        if order.waiting_since is None:
            known = self.floor.volume[order.product] * (self.floor.conditions.announced_demand[order.row] or 1.0)
            self.forecast.observe(order.row, order.quantity / known)
        self.take(order)

    def take(self, order: Order) -> None:
        self.fill(order)


class Priced(Forecasting):
    """The cheapest way once room is charged what it is worth to sampled futures. At a tie, their mean flows decide."""

    waves = USUAL_WAVES

    def replan(self) -> None:
        self.wave()

    def wave(self) -> None:
        futures = self.futures()
        network = self.floor.as_it_is()
        self.tied = dict[int, dict[int, float]]()
        np.add.at(
            futures.T,
            [one.row for one in self.backlog],
            np.array([[one.remaining] for one in self.backlog]).reshape(-1, 1),
        )
        if futures.any():
            flows = np.zeros_like(network.unit_cost)
            self.dual = solver_for(network).solve(network, Sample(futures), self.dual, flows).dual.mean(axis=0)
            self.charge = RESERVED * charges(self.dual)
            self.floor.version += 1
            offers = (
                network.unit_cost + np.column_stack((self._ways(0.0)[0], np.zeros(len(self.charge))))[network.product]
            )
            least = offers <= offers.min(axis=1, keepdims=True) * (1 + TIE)
            for row in np.flatnonzero(least.sum(axis=1) > 1).tolist():
                self.tied[row] = {
                    c: flows[row, c] / len(futures) for c in np.flatnonzero(least[row] & (flows[row] > 0)).tolist()
                }

    def take(self, order: Order) -> None:
        floor = self.floor
        quotas = self.tied.get(order.row, {})
        for column, quota in quotas.items():
            if order.remaining and quota > DUST * order.quantity:
                most = min(quota, order.remaining) if floor.operations.splittable else order.remaining
                if column < floor.count:
                    quotas[column] -= self.ship(order, self._path(order, column, 0.0), most)
                elif not floor.may_wait(order):
                    quotas[column] -= most
                    floor.deliver(order, column, most)
        self.fill(order)


class Batch(Forecasting):
    """Holds orders to the end of each wave, then allocates them beside those expected. One wave is the recourse."""

    def __init__(self, floor: ChainFloor, waves: int | None) -> None:
        super().__init__(floor, waves)
        self.held: list[Order] = []

    def take(self, order: Order) -> None:
        self.held.append(order)

    def wave(self) -> None:
        held, self.held, expected, network = self.held, [], self.futures().mean(axis=0), self.floor.as_it_is()
        if not held:
            return
        by_row = defaultdict(list)
        ordered = np.zeros(len(expected))
        flows = network.blank_flows()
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
        lanes = inbound[orders[0].product]
        is_source = self.floor.network.is_source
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


def unserved(network: OpenChain, demand: Floats) -> float:
    """The least volume that its lanes and limits cannot deliver, whatever they cost."""
    unit_cost, link = (np.where(np.isfinite(costs), 0.0, np.inf) for costs in (network.unit_cost, network.link))
    unit_cost[:, -1] = 1
    return float(recourse_of(replace(network, unit_cost=unit_cost, link=link), demand, None).cost[0])
