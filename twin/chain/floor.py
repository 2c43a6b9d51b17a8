"""The present moment of a supply chain: its costs, the room that is left, and its books. Amounts are volumes."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import simpy

from scenarios.base.arrays import Floats
from scenarios.design.compiled_chain import CompiledChain, OpenChain
from scenarios.design.compiled_trade import OpenTrade
from scenarios.uncertainty.sampling import stream
from twin.chain.conditions import ChainConditions
from twin.chain.promise import Promise
from twin.recourse.supply import Supply
from twin.simulation.floor import DUST
from twin.simulation.ledger import CHANNEL_COSTS, Figure, Ledger, Shipment, SiteFigure, StockFigure
from twin.simulation.setup import Setup

_CHANNELS = list(CHANNEL_COSTS.items())


@dataclass(slots=True)
class Order:
    """`remaining` is still to be placed. It has been backordered if it has a time `waiting_since`."""

    number: int
    row: int
    product: int
    placed: float
    quantity: float
    remaining: float
    handling: float
    waiting_since: float | None = None


class ChainFloor:
    """Carries out shipments within the rules, and books them.

    Attributes:
        network: at the costs in force. up: products by columns: whether it can ship now.
        room, limit: what is left in this period of each column's capacity, and of each product's limit there.
        figures, loads, stock: this period's record: by `Figure`, by column, and by product, `StockFigure` and column.
        version: counts the changes that can alter the cheapest way to a site.
    """

    def __init__(
        self, env: simpy.Environment, setup: Setup, replication: int, log: Callable[[Shipment], object] | None
    ) -> None:
        data = setup.problem.compiled
        network = setup.problem.network
        operations = setup.world.operations
        assert isinstance(data, CompiledChain)
        self.env = env
        self.setup = setup
        self.data = data
        self.operations = operations
        self.log = log
        self.calm = self.network = data.open(setup.plan.sites, setup.plan.regular)
        self.count = len(setup.plan.sites)
        self.volume = data.volume.tolist()
        self.names = setup.plan.site_ids(network)
        self.replication = replication
        self.period = 0
        self.version = 0
        self.transit = np.full(self.calm.unit_cost.shape, operations.transit_time)
        if operations.speed is not None and network.chain and network.rows.distance is not None:
            lengths = np.hstack((network.rows.distance, network.chain.direct_distance))[:, data.place[setup.plan.sites]]
            self.transit[:, :-1] += np.nan_to_num(lengths) / operations.speed
        self.transit[:, -1] = operations.outsourced_time
        self.problem = setup.problem
        self.orders_are_real = setup.recorded is not None
        self.rng = stream(setup.seed, "dispatch", replication)
        self.reach = setup.problem.reach
        self.promise = None
        if self.reach:
            self.length = self.reach.length[:, setup.plan.sites]
            self.band = len(Figure) + self.reach.bands_of(self.length).astype(int)
        if setup.problem.settings.service:
            self.promise = Promise(setup.problem, setup.plan, setup.periods)
        self.price = self.calm.price if isinstance(self.calm, OpenTrade) else np.zeros(data.customer_count)

    def open_period(self, period: int, capacity: Floats, limit: Floats) -> None:
        self.period = period
        self.capacity = capacity
        self.room = capacity.tolist()
        self.limit = limit.tolist()
        self.figures = [0.0] * (len(Figure) + self.setup.bands)
        self.diverted = set[int]()
        self.stock = [[[0.0] * self.count for _ in StockFigure] for _ in self.volume]
        self.figures[Figure.FIXED_COST] = self.calm.fixed_cost

    def enter(self, conditions: ChainConditions) -> None:
        self.conditions, self.network, self.up = conditions, conditions.priced(self.calm), conditions.up.tolist()
        self.lost = self.network.lost if isinstance(self.network, OpenTrade) else np.zeros(len(self.price), dtype=bool)
        self.version += 1

    @property
    def time_left(self) -> float:
        return min(max(self.period + 1 - self.env.now - 1e-6, 0.0), 1.0)

    def costs_of(self, row: int) -> Floats:
        """Of its options, as dispatch should weigh them: with the tolls of any service levels."""
        cost = self.network.unit_cost[row]
        return cost + self.promise.on_row(row) if self.promise else cost

    def is_worth_shipping(self, order: Order) -> bool:
        """Whether some way would beat not shipping it, were there room."""
        cost = self.costs_of(order.row)
        return bool((cost[:-1] + self._landed[order.product]).min() <= cost[-1])

    @cached_property
    def _landed(self) -> Floats:
        return Supply.of(self.calm).price[0]

    def free(self, k: int, column: int) -> float:
        """How much of the product it can ship now."""
        return float(min(self.room[column], self.limit[k][column])) if self.up[k][column] else 0.0

    def supply(self, charge: Floats, least: float = 0.0) -> Supply:
        """The cheapest ways through the places that have more than `least` left, at this charge for each."""
        free = np.where(self.up, np.minimum(self.room, self.limit), 0.0)
        return Supply.of(self.network, np.where(free > least, charge, np.inf)[None])

    def as_it_is(self) -> OpenChain:
        """The network with the room that is left, and no lanes from places that are down."""
        network = self.network
        down = np.where(self.up, 0.0, np.inf)
        unit_cost = network.unit_cost + np.column_stack((down, np.zeros(len(down))))[network.product]
        unit_cost += self.promise.on_all() if self.promise else 0.0
        rooms = {"capacity": np.array(self.room), "limit": np.array(self.limit)}
        return replace(network, unit_cost=unit_cost, link=network.link + down[:, None], **rooms)  # type: ignore[arg-type]

    def use(self, k: int, column: int, amount: float) -> None:
        """Goods leave the column."""
        room = self.room
        limit = self.limit[k]
        room[column] = room[column] - amount
        limit[column] = limit[column] - amount
        self.stock[k][StockFigure.SHIPPED][column] += amount
        if min(room[column], limit[column]) <= DUST * amount:
            room[column], limit[column] = (
                0.0 if left <= DUST * amount else left for left in (room[column], limit[column])
            )
            self.version += 1

    def send(self, k: int, sender: int, receiver: int, amount: float) -> None:
        self.use(k, sender, amount)
        self.figures[Figure.INBOUND_COST] += amount * float(self.network.link[k, receiver, sender])

    def fits(self, order: Order, amount: float) -> bool:
        """Whether that much may be shipped of the order."""
        return amount > 0 and (self.operations.splittable or order.remaining - amount <= DUST * order.quantity)

    def deliver(self, order: Order, column: int, amount: float) -> None:
        """From a column, or by outsourcing if that is the one after the last."""
        figures = self.figures
        now = self.env.now
        row = order.row
        outsourced = column == self.count
        units = amount / self.volume[order.product]
        order.remaining = 0.0 if order.remaining - amount <= DUST * order.quantity else order.remaining - amount
        channel = 2 if outsourced else int(not self.network.regular[row, column])
        (counted, charged) = _CHANNELS[channel]
        cost = amount * float(self.network.unit_cost[row, column])
        if self.promise:
            self.promise.count(row, column, units)
        if outsourced and self.lost[row]:
            figures[Figure.LOST_REVENUE] += cost
            figures[Figure.REVENUE] -= cost
            counted = Figure.LOST
            cost = 0.0
        figures[counted] += units
        figures[charged] += cost
        if self.reach and not outsourced:
            figures[Figure.LENGTH] += units * self.length[row, column]
            figures[self.band[row, column]] += units
        if not outsourced:
            self.use(order.product, column, amount)
            figures[Figure.FILLED] += units * (order.waiting_since is None)
        if channel:
            self.diverted.add(row)
        if order.waiting_since is not None and self.setup.world.inventory is None:
            figures[Figure.BACKORDER_COST] += (
                units * (now - order.waiting_since) * (self.operations.backorder_cost or 0)
            )
        arrives = now + order.handling * (not outsourced) + self.transit[row, column]
        promise = self.operations.promise
        figures[Figure.ON_TIME] += units * (
            counted != Figure.LOST and (promise is None or arrives - order.placed <= promise + 1e-8)
        )
        self.write(
            order, "" if outsourced else self.names[column], counted.name.lower(), (units, cost), (now, float(arrives))
        )

    def write(
        self, order: Order, place: str, channel: str, what: tuple[float, float], when: tuple[float | None, ...]
    ) -> None:
        if self.log and self.period >= 0:
            customer = self.setup.problem.network.rows.customers[order.row]
            which = self.replication + 1, self.period + 1, order.number
            self.log(Shipment(*which, customer, place, channel, *what, order.placed, when[0], when[1]))

    def may_wait(self, order: Order) -> bool:
        """Whether the order may be carried into the next period."""
        operations = self.operations
        return operations.backorder_cost is not None and self.period < math.floor(order.placed) + operations.max_wait

    def book(self, ledger: Ledger) -> None:
        """Enter the period. Its stock is entered in units, and a column's capacity and load in volume."""
        figures = ledger.figures[self.period]
        sites = ledger.sites[self.period]
        stock = np.array(self.stock)
        figures[:] = self.figures
        figures[Figure.DIVERTED] = len(self.diverted)
        sites[SiteFigure.CAPACITY] = self.capacity
        sites[SiteFigure.SHIPPED] = stock[:, StockFigure.SHIPPED].sum(axis=0)
        stock /= self.data.volume[:, None, None]
        sites[SiteFigure.STOCK] = stock[:, StockFigure.STOCK].sum(axis=0)
        sites[len(SiteFigure) :] = stock.reshape(-1, self.count)
