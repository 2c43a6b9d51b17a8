"""Dispatchers: who ships each order."""

from collections import defaultdict
from collections.abc import Callable
from typing import Protocol

import numpy as np

from scenarios.base.registry import Registry
from twin.recourse.flow import allocate
from twin.simulation.floor import DUST, Floor, Order
from twin.simulation.forecast import Forecast

REFRESHES = 20  # of the duals a period, unless --waves says otherwise


class Dispatcher(Protocol):
    """Made for each replication from its `Floor` and the `--waves` asked for, if any."""

    def receive(self, order: Order) -> None:
        """Place a new or backordered order, now or before the period closes."""


DispatcherFactory = Callable[[Floor, int | None], Dispatcher]

dispatchers: Registry[DispatcherFactory] = Registry("dispatcher")


@dispatchers.register("greedy")
class Greedy:
    """The cheapest site that can still ship."""

    uses_waves = uses_forecast = False

    def __init__(self, floor: Floor, waves: int | None) -> None:
        self.floor = floor

    def receive(self, order: Order) -> None:
        self.floor.fill(order, self.floor.routes.by_cost[order.customer])


@dispatchers.register("batch")
class Batch:
    """Holds orders to the end of each wave, then allocates them at least cost. One wave is the recourse."""

    uses_forecast = False

    def __init__(self, floor: Floor, waves: int | None) -> None:
        self.floor = floor
        self.held: dict[int, list[Order]] = defaultdict(list)
        floor.between_waves(waves or 1, self.release)
        floor.on_close(self.release)

    def receive(self, order: Order) -> None:
        self.held[order.customer].append(order)

    def release(self) -> None:
        floor, held = self.floor, self.held
        if not held:
            return
        self.held = defaultdict(list)
        unit_cost = floor.routes.unit_cost[list(held)]
        demand = np.array([[sum(order.remaining for order in orders) for orders in held.values()]])
        quotas = np.zeros_like(unit_cost)
        allocate(unit_cost, demand, np.array([floor.available]), np.zeros(len(floor.available)), flows=quotas)
        for (customer, orders), quota in zip(held.items(), quotas.tolist(), strict=True):
            for site in floor.routes.by_cost[customer]:
                for order in orders if quota[site] else ():
                    if order.remaining and quota[site] > DUST * order.quantity:
                        before = order.remaining
                        floor.ship(order, site, quota[site])
                        quota[site] -= before - order.remaining
        for customer, orders in held.items():  # what the allocation outsourced, and whole orders that straddled it
            for order in orders:
                if order.remaining:
                    floor.fill(order, floor.routes.by_cost[customer])


@dispatchers.register("priced")
class Priced:
    """The cheapest site once capacity is charged at what later orders would pay for it.

    The charge for a site is its dual, averaged over sampled futures of the period. It is refreshed each wave
    and whenever conditions change.
    """

    def __init__(self, floor: Floor, waves: int | None) -> None:
        self.floor, self.forecast = floor, Forecast(floor)
        self.dual = [0.0] * len(floor.available)
        floor.on_change(self.refresh)
        floor.between_waves(waves or REFRESHES, self.refresh)

    def refresh(self) -> None:
        floor = self.floor
        futures = allocate(
            floor.routes.unit_cost, self.forecast.futures(), np.array([floor.available]), np.array(self.dual)
        )
        self.dual = np.where(np.array(floor.available) > 0, futures.dual.mean(axis=0), 0.0).tolist()

    def receive(self, order: Order) -> None:
        self.forecast.observe(order)
        cost, dual = self.floor.routes.cost[order.customer], self.dual
        charged = sorted([(cost[site] + dual[site], site) for site in self.floor.routes.by_cost[order.customer]])
        self.floor.fill(order, [site for paid, site in charged if paid <= cost[-1]])
