"""A run's orders in *lots*: those of one row that pay the same costs and may ship in the same periods."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from scenarios.base.arrays import Floats, Ints
from scenarios.uncertainty.orders import Arrivals
from twin.simulation.network.allocation import Allocator, PathChoice
from twin.simulation.network.costs import CostTable
from twin.simulation.network.timeline import Closures

TIE = 1e-9  # the share of a unit cost within which two options are equal


class Options(NamedTuple):
    """Each option is a way to end a lot: in a period, along a path, at a delivered `rate` for a unit of volume."""

    lot: Ints
    period: Ints
    path: Ints
    rate: Floats

    def take(self, chosen: Ints) -> "Options":
        return Options._make(values[chosen] for values in self)

    @classmethod
    def joined(cls, parts: list["Options"]) -> "Options":
        none = cls(np.zeros(0, int), np.zeros(0, int), np.zeros(0, int), np.zeros(0))
        return cls(*map(np.concatenate, zip(none, *parts, strict=True)))


@dataclass(frozen=True)
class Block:
    """A block has a lot for each row.

    Attributes:
        first, last: the periods in which its lots may ship.
        orders: those that make up the lots. Each waits from its `time`.
        closures: the sets of closed lanes under which its orders may be dispatched in their first period.
    """

    costs: CostTable
    first: int
    last: int
    orders: Arrivals
    closures: list[Closures]


class Offers(NamedTuple):
    """Rows by facilities and, last, not shipping: the best path to each at some duals, and its cost with the duals."""

    path: Ints
    charged: Floats


class Lots:
    """The lots of some periods, numbered block by block.

    Attributes:
        row, volume, first: each lot's row, its volume, and the first period in which it may ship.
        tables, table_of: the different cost tables, and the index of each lot's.
        waiting_rate: what a unit of volume of each row costs to wait for a period.
        order_lot, order_volume, order_wait: for each order that may wait: its lot, its volume, and what a unit of it
            costs to wait to the end of its first period.
    """

    def __init__(
        self, blocks: list[Block], closures: list[list[Closures]], waiting_rate: Floats, allocator: Allocator
    ) -> None:
        """Gather the blocks. `closures` has, for each period, the sets of closed lanes that occur in it."""
        self.blocks = blocks
        self.closures = closures
        self.waiting_rate = waiting_rate
        self.allocator = allocator
        self.row_count = len(waiting_rate)
        self.product = allocator.resources.network.upstream.product
        self.row = np.tile(np.arange(self.row_count), len(blocks))
        by_block = [np.bincount(block.orders.customer, block.orders.quantity, self.row_count) for block in blocks]
        self.volume: Floats = np.concatenate(by_block).astype(float)
        self.first = np.repeat([block.first for block in blocks], self.row_count)
        numbers = {costs: number for number, costs in enumerate(dict.fromkeys(block.costs for block in blocks))}
        self.tables = list(numbers)
        self.table_of = np.repeat([numbers[block.costs] for block in blocks], self.row_count)

        # An empty order comes first, so that the arrays exist where none may wait.
        lots = [np.zeros(1, dtype=int)]
        volumes = [np.zeros(1)]
        times = [np.ones(1)]
        for number, block in enumerate(blocks):
            if block.last > block.first:
                lots.append(number * self.row_count + block.orders.customer)
                volumes.append(block.orders.quantity)
                times.append(block.first + 1 - block.orders.time)
        self.order_lot = np.concatenate(lots)
        self.order_volume = np.concatenate(volumes)
        self.order_wait = waiting_rate[self.row[self.order_lot]] * np.concatenate(times)

    @cached_property
    def least_wait(self) -> Floats:
        """Return the least `order_wait` among each lot's orders."""
        least = self.waiting_rate[self.row]
        np.minimum.at(least, self.order_lot, self.order_wait)
        return least

    def cost(self, options: Options) -> Floats:
        """Return the cost of a unit by each option, with its waiting after the end of its first period."""
        whole_periods = np.maximum(options.period - self.first[options.lot] - 1, 0)
        return options.rate + self.waiting_rate[self.row[options.lot]] * whole_periods

    def resources(self, options: Options) -> Ints:
        """Return the resources that each option uses, as a row that is filled up with `NO_RESOURCE`."""
        return self.allocator.resources.table(self.product[self.row[options.lot]], options.path)


class Pricer:
    """The pricer finds each lot's best options at some duals, which are periods by resources and infinite if shut."""

    def __init__(self, lots: Lots, duals: Floats) -> None:
        self.lots = lots
        self.duals = duals
        self._best_paths: dict[tuple[CostTable, int], PathChoice] = {}
        self._every_row = np.arange(lots.row_count)

    def _offers(self, block: Block, period: int, waited: Floats | float = 0.0) -> Offers:
        """Return a block's offers in a period, under the best of the sets of closed lanes that it may meet there."""
        closures = block.closures if period == block.first else self.lots.closures[period]
        best = self._offers_at(block.costs.with_closures(closures[0]), period, waited)
        for closed in closures[1:]:
            other = self._offers_at(block.costs.with_closures(closed), period, waited)
            is_better = other.charged < best.charged
            best = Offers(np.where(is_better, other.path, best.path), np.minimum(other.charged, best.charged))
        return best

    def _offers_at(self, costs: CostTable, period: int, waited: Floats | float) -> Offers:
        if (costs, period) not in self._best_paths:
            self._best_paths[costs, period] = self.lots.allocator.best_paths(costs, self.duals[period])
        choice = self._best_paths[costs, period]
        path = choice.path.take(self.lots.product, axis=0)
        return Offers(path, costs.unit_cost + (costs.by_row(choice.surcharge) + waited))

    def _options(self, block_number: int, rows: Ints, period: Ints | int, path: Ints) -> Options:
        costs = self.lots.blocks[block_number].costs
        rate = costs.unit_cost[rows, costs.paths.table[path, 0]] + costs.detours(rows, path)
        return Options(block_number * self.lots.row_count + rows, np.full(len(rows), period), path, rate)

    def best_now(self) -> Options:
        """Return each lot's cheapest option in its first period."""
        found = []
        for number, block in enumerate(self.lots.blocks):
            offers = self._offers(block, block.first)
            path = offers.path[self._every_row, offers.charged.argmin(axis=1)]
            found.append(self._options(number, self._every_row, block.first, path))
        return Options.joined(found)

    def ties_now(self) -> Options:
        """Return all the options in each lot's first period that are as cheap as its cheapest."""
        found = []
        for number, block in enumerate(self.lots.blocks):
            offers = self._offers(block, block.first)
            rows, option = np.nonzero(offers.charged <= offers.charged.min(axis=1, keepdims=True) * (1 + TIE))
            found.append(self._options(number, rows, block.first, offers.path[rows, option]))
        return Options.joined(found)

    def best_later(self) -> Options:
        """Return the cheapest later option of each lot for which one may beat not shipping."""
        found = []
        least_charge = np.minimum(self.duals, 0).sum(axis=1).min()
        for number, block in enumerate(self.lots.blocks):
            least = block.costs.unit_cost[:, -1].copy()
            when = np.zeros(len(least), dtype=int)
            path = np.zeros(len(least), dtype=int)
            for period in range(block.first + 1, block.last + 1):
                waited = self.lots.waiting_rate * (period - block.first - 1)
                if (waited + least_charge >= least).all():
                    break
                offers = self._offers(block, period, waited[:, None])
                option = offers.charged.argmin(axis=1)
                charged = offers.charged[self._every_row, option]
                [better] = (charged < least).nonzero()
                least[better] = charged[better]
                when[better] = period
                path[better] = offers.path[better, option[better]]
            [rows] = when.nonzero()
            if len(rows):
                found.append(self._options(number, rows, when[rows], path[rows]))
        return Options.joined(found)
