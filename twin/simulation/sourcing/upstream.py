"""Sourcing where supply can run out: an order draws its goods through every echelon at once."""

import math
from operator import add
from typing import NamedTuple

import numpy as np
import simpy

from scenarios.base.arrays import Floats
from scenarios.design.features import SUPPLY_CHAIN
from twin.simulation.accounting.journal import Journal
from twin.simulation.network.costs import CostTable
from twin.simulation.network.depots import Depots
from twin.simulation.network.multipliers import Multipliers
from twin.simulation.network.routes import Computed
from twin.simulation.orders.order import DUST, Order
from twin.simulation.orders.sample_path import SamplePath, Span
from twin.simulation.sourcing.base import Sourcing

CHARGED_SHARE = 1 - 1e-7  # of a dual, so that where two paths tie, the one that really costs less is taken
MOST_KNOWN = 1_000  # sets of best paths that are kept from one period to the next


class BestPaths(NamedTuple):
    """This is a `PathChoice` as lists, by product and facility."""

    path: list[list[int]]
    surcharge: list[list[float]]


class UpstreamSourcing(Sourcing):
    """Goods take the cheapest path that still has room. The paths are found anew whenever a resource runs out."""

    handles = SUPPLY_CHAIN

    def __init__(
        self,
        env: simpy.Environment,
        sample_path: SamplePath,
        depots: Depots,
        journal: Journal,
        multipliers: Multipliers | None,
    ) -> None:
        super().__init__(env, sample_path, depots, journal, multipliers)
        self.available = Computed(self._room_at, self._unshipped)
        self.banked = Computed(depots.banked.__getitem__, self._unshipped)
        self.down_since = Computed(depots.down_since.__getitem__, self._unshipped)
        self._duals = np.zeros(len(sample_path.resources))
        self._known_paths: dict[tuple[CostTable, tuple[int, ...]], BestPaths] = {}
        self._checked_version = -1
        self._used_up: tuple[int, ...] = ()
        self._same_for_all_orders = False

    def enter(self, span: Span) -> None:
        if span.costs is not self.routes.costs or len(self._known_paths) > MOST_KNOWN:
            self._known_paths.clear()
        super().enter(span)

    def charge(self, duals: Floats) -> None:
        self._duals = CHARGED_SHARE * duals
        self._known_paths.clear()

    def _blocked(self, order: Order) -> tuple[int, ...]:
        """Return the resources that cannot take the order, or if it may be split, any of it."""
        depots = self.depots
        if self._checked_version != depots.version:
            self._checked_version = depots.version
            self._used_up = tuple(resource for resource, room in enumerate(depots.available) if room <= 0)
            self._same_for_all_orders = self._splittable and not any(depots.banked)
        if self._same_for_all_orders:
            return self._used_up
        too_little = 0.0 if self._splittable else max(order.remaining - DUST * order.quantity, 0.0)
        short = (resource for resource, room in enumerate(depots.available) if room <= too_little)
        return tuple(resource for resource in short if self._banked_for(order, resource) <= too_little)

    def _best_paths(self, order: Order) -> BestPaths:
        costs = (order.routes or self.routes).costs
        blocked = self._blocked(order)
        if (costs, blocked) not in self._known_paths:
            duals = self._duals.copy()
            duals[list(blocked)] = np.inf
            choice = self.allocator.best_paths(costs, duals)
            self._known_paths[costs, blocked] = BestPaths(choice.path.tolist(), choice.surcharge.tolist())
        return self._known_paths[costs, blocked]

    def surcharges(self, order: Order) -> list[float]:
        return self._best_paths(order).surcharge[order.product]

    def _is_worth_supplying(self, order: Order, site: int) -> bool:
        """Return whether the facility's best path is its usual one, or a detour that still beats not shipping."""
        cost = (order.routes or self.routes).cost[order.customer]
        surcharge = self.surcharges(order)[site]
        return not surcharge or cost[site] + surcharge <= cost[-1]

    def _room_at(self, site: int) -> float:
        """Return what a facility can ship of the order in hand by its best path, or else its own room."""
        available = self.depots.available
        order = self.in_hand
        if order is None:
            return available[site]
        if not self._is_worth_supplying(order, site):
            return 0.0
        path = self._best_paths(order).path[order.product][site]
        return min(available[resource] for resource in self._on_path[order.product][path])

    def ship_by_best_path(self, order: Order, site: int, quantity: float) -> float:
        best = self._best_paths(order)
        if best.surcharge[order.product][site] == math.inf:
            return 0.0
        return self._ship_along_open_path(order, best.path[order.product][site], quantity)

    def ship(self, order: Order, site: int, quantity: float) -> None:
        """Ship up to `quantity` from a facility, going on to its next path whenever one runs out."""
        while order.remaining and quantity > 0 and self._is_worth_supplying(order, site):
            shipped = self.ship_by_best_path(order, site, quantity)
            if not shipped:
                return
            quantity -= shipped

    def ship_cheapest(self, order: Order) -> None:
        routes = order.routes or self.routes
        while order.remaining:
            offers = list(map(add, routes.cost[order.customer], self.surcharges(order)))
            best = offers.index(min(offers))
            if best == self._unshipped or not self.ship_by_best_path(order, best, order.remaining):
                return

    def ship_along(self, order: Order, path: int, quantity: float) -> float:
        costs = (order.routes or self.routes).costs
        if costs.closures and np.isinf(costs.detours(np.array([order.customer]), np.array([path]))[0]):
            return 0.0
        return self._ship_along_open_path(order, path, quantity)

    def _ship_along_open_path(self, order: Order, path: int, quantity: float) -> float:
        shipped = super().ship_along(order, path, quantity)
        if shipped:
            self.depots.round_off(self._on_path[order.product][path], DUST * shipped)
        return shipped
