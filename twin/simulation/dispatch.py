"""Dispatchers: who ships each order."""

from bisect import bisect
from collections import defaultdict
from collections.abc import Callable
from typing import Protocol

import numpy as np

from scenarios.base.registry import Registry
from twin.recourse.flow import allocate
from twin.simulation.floor import DUST, Floor, Order
from twin.simulation.priced import Priced
from twin.simulation.routing import Routes


class Dispatcher(Protocol):
    """Made for each replication from its `Floor` and the `--waves` asked for, if any."""

    def receive(self, order: Order) -> None:
        """Place a new or backordered order, now or before the period closes."""


DispatcherFactory = Callable[[Floor, int | None], Dispatcher]

dispatchers: Registry[DispatcherFactory] = Registry("dispatcher")
dispatchers.register("priced")(Priced)


@dispatchers.register("greedy")
class Greedy:
    """The cheapest site that can still ship."""

    uses_waves = uses_forecast = False

    def __init__(self, floor: Floor, waves: int | None) -> None:
        self.floor = floor

    def receive(self, order: Order) -> None:
        self.floor.fill(order, self.floor.routes_of(order).by_cost[order.customer])


@dispatchers.register("batch")
class Batch:
    """Holds orders to the end of each wave, then allocates them at least cost. One wave is the recourse."""

    uses_forecast = False

    def __init__(self, floor: Floor, waves: int | None) -> None:
        self.floor = floor
        self.held: list[Order] = []
        floor.between_waves(waves or 1, self.release)
        floor.on_close(self.release)

    def receive(self, order: Order) -> None:
        self.held.append(order)

    def release(self) -> None:
        floor = self.floor
        held = self.held
        self.held = []
        if not held:
            return
        room = np.add(floor.available, floor.banked)
        down_since = np.where(np.array(floor.banked) > 0, floor.down_since, np.inf)
        outages = np.sort(down_since[down_since < np.inf]).tolist()
        alike: dict[tuple[int, Routes, int], list[Order]] = defaultdict(list)
        for order in held:
            alike[order.customer, floor.routes_of(order), bisect(outages, order.placed)].append(order)
        unit_cost = np.array([routes.unit_cost[customer] for customer, routes, _ in alike])
        unit_cost[:, :-1][np.array([[orders[0].placed] for orders in alike.values()]) >= down_since] = np.inf
        demand = np.array([[sum(order.remaining for order in orders) for orders in alike.values()]])
        quotas = np.zeros_like(unit_cost)
        allocate(unit_cost, demand, room[None], np.zeros(len(room)), flows=quotas)
        for ((customer, routes, _), orders), quota in zip(alike.items(), quotas.tolist(), strict=True):
            for site in routes.by_cost[customer]:
                for order in orders if quota[site] else ():
                    if order.remaining and quota[site] > DUST * order.quantity:
                        before = order.remaining
                        floor.ship(order, site, quota[site])
                        quota[site] -= before - order.remaining
        for (customer, routes, _), orders in alike.items():  # what was outsourced, and whole orders that straddled it
            for order in orders:
                if order.remaining:
                    floor.fill(order, routes.by_cost[customer])
