"""A run's orders in *lots*: those of one customer that pay the same costs and may ship in the same periods."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from scenarios.base.arrays import Floats, Ints
from scenarios.uncertainty.orders import Arrivals

TIE = 1e-9  # share of a unit cost within which two options are equal


class Options(NamedTuple):
    """Ways to end lots. `site` is past the last for the outsourcer. `rate` is the unit cost of shipping."""

    lot: Ints
    period: Ints
    site: Ints
    rate: Floats

    def take(self, rows: Ints) -> "Options":
        return Options(self.lot[rows], self.period[rows], self.site[rows], self.rate[rows])

    @classmethod
    def joined(cls, parts: list["Options"]) -> "Options":
        none = cls(np.zeros(0, int), np.zeros(0, int), np.zeros(0, int), np.zeros(0))
        return cls(*map(np.concatenate, zip(none, *parts, strict=True)))


@dataclass(frozen=True)
class Block:
    """A lot for each customer. They may ship in periods `first` to `last`, and an order waits from its `time`."""

    unit_cost: Floats
    first: int
    last: int
    orders: Arrivals


class Lots:
    """Lots are numbered block by block. A `charge` is what capacity costs: periods by sites, then the outsourcer.

    Attributes:
        order_lot, order_units, order_wait: of each order that may wait; the last is the cost of a unit's waiting to the
            end of its first period.
    """

    def __init__(self, blocks: list[Block], waiting_cost: float) -> None:
        self.blocks = blocks
        self.waiting_cost = waiting_cost
        self.customers = len(blocks[0].unit_cost)
        units = [np.bincount(block.orders.customer, block.orders.quantity, self.customers) for block in blocks]
        self.units = np.concatenate(units).astype(float)
        self.first = np.repeat([block.first for block in blocks], self.customers)
        self.cheapest = np.concatenate([block.unit_cost.min(axis=1) for block in blocks])
        patient = [(at, block) for at, block in enumerate(blocks) if block.last > block.first]
        orders = [
            (at * self.customers + one.orders.customer, one.orders.quantity, one.first + 1 - one.orders.time)
            for at, one in patient
        ]
        self.order_lot, self.order_units, waits = map(np.concatenate, zip(([0], [0.0], [1.0]), *orders, strict=True))
        self.order_wait = waiting_cost * waits

    @cached_property
    def least_wait(self) -> Floats:
        """Of each lot's orders."""
        least = np.full(len(self.units), self.waiting_cost)
        np.minimum.at(least, self.order_lot, self.order_wait)
        return least

    def cost(self, options: Options) -> Floats:
        """Of a unit, with its waiting after the end of its first period."""
        return options.rate + self.waiting_cost * np.maximum(options.period - self.first[options.lot] - 1, 0)

    def _options(self, at: int, customer: Ints, period: Ints | int, site: Ints) -> Options:
        rate = self.blocks[at].unit_cost[customer, site]
        return Options(at * self.customers + customer, period + 0 * customer, site, rate)

    def best_now(self, charge: Floats) -> Options:
        """Each lot's cheapest option in its first period."""
        everyone = np.arange(self.customers)
        best = [(block.unit_cost + charge[block.first]).argmin(axis=1) for block in self.blocks]
        return Options.joined([self._options(at, everyone, self.blocks[at].first, s) for at, s in enumerate(best)])

    def ties_now(self, charge: Floats) -> Options:
        """All that are as cheap as that."""
        found = []
        for at, block in enumerate(self.blocks):
            charged = block.unit_cost + charge[block.first]
            customer, site = np.nonzero(charged <= charged.min(axis=1, keepdims=True) * (1 + TIE))
            found.append(self._options(at, customer, block.first, site))
        return Options.joined(found)

    def best_later(self, charge: Floats) -> Options:
        """The cheapest later option of each lot for which one may beat outsourcing."""
        found = []
        lowest = charge.min()
        for at, block in enumerate(self.blocks):
            least, when, where = block.unit_cost[:, -1].copy(), *np.zeros((2, self.customers), dtype=int)
            for period in range(block.first + 1, block.last + 1):
                if (waited := self.waiting_cost * (period - block.first - 1)) + lowest >= least.max():
                    break
                charged = block.unit_cost + (charge[period] + waited)
                better = charged.min(axis=1) < least
                least[better] = charged.min(axis=1)[better]
                when[better] = period
                where[better] = charged.argmin(axis=1)[better]
            customer = np.flatnonzero(when)
            found.append(self._options(at, customer, when[customer], where[customer]))
        return Options.joined(found)
