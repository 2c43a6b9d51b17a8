"""The conditions that a replication's effects put a supply chain in."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from scenarios.base.arrays import Bools, Floats, Ints
from scenarios.design.compiled_chain import OpenChain
from scenarios.design.compiled_trade import OpenTrade
from scenarios.model.network import Network
from scenarios.uncertainty.events import Effect
from scenarios.uncertainty.sampling import Sample
from twin.simulation.timeline import Stretches, scaled

LEAST_FACTOR = 1e-300  # a missing lane stays missing

N = TypeVar("N", bound=OpenChain)


@dataclass(frozen=True, eq=False)
class ChainConditions:
    """Factors in force.

    Attributes:
        capacity, handling: on each column's capacity, and products by columns on what it can ship of each.
        demand, announced_demand: on each row's.
        cost_shocks: on `unit_cost`, each at some rows and columns. link_shocks: on `link`. Infinite closes a lane.
        delay, extra_delay: on and added to lead times, products by receiving by sending columns and the outside.
        goods, level: on `making`, and on all that leaves each column.
        making, handled: products by columns: no factors, but the unit and handling costs within the lanes'.
    """

    capacity: Floats
    handling: Floats
    demand: Floats
    announced_demand: Floats
    cost_shocks: list[tuple[tuple[Ints, ...], float]]
    link_shocks: list[tuple[tuple[Ints, ...], float]]
    delay: Floats
    extra_delay: Floats
    goods: Floats
    level: Floats
    making: Floats
    handled: Floats

    @property
    def up(self) -> Bools:
        """Products by columns: whether it can ship at all."""
        return self.capacity * self.handling > 0

    def priced(self, network: OpenChain) -> OpenChain:
        """The network at these costs."""
        if isinstance(network, OpenTrade) and self.cost_shocks:
            shocked = self._shocked(
                replace(network, unit_cost=np.column_stack((network.unit_cost[:, :-1], network.fallback)))
            )
            return shocked.with_fallback(shocked.unit_cost[:, -1].copy())
        return self._shocked(network)

    def _shocked(self, network: N) -> N:
        """Shocks to lanes leave out what the goods cost, and on inbound lanes their handling too."""
        if not (self.cost_shocks or self.link_shocks or np.any(self.goods != 1) or np.any(self.level != 1)):
            return network
        unit_cost = network.unit_cost.copy()
        link = network.link - (self.making + self.handled)[:, None]
        unit_cost[:, :-1] -= self.making[network.product]
        for costs, shocks in ((unit_cost, self.cost_shocks), (link, self.link_shocks)):
            for at, factor in shocks:
                costs[at] = np.inf if factor == np.inf else np.maximum(costs[at], 0) * max(factor, LEAST_FACTOR)
        goods = self.making * self.goods
        unit_cost[:, :-1] = (unit_cost[:, :-1] + goods[network.product]) * self.level
        return replace(network, unit_cost=unit_cost, link=(link + (goods + self.handled)[:, None]) * self.level)


class ChainTimeline(Stretches[ChainConditions]):
    """For the columns `sites` of a network that has a chain."""

    def __init__(self, effects: Sequence[Effect], network: Network, sites: Ints, periods: int) -> None:
        assert network.chain is not None
        self.network = network
        self.chain = network.chain
        self.is_site = network.options.is_site[sites]
        self.names = np.array([network.options.names[c] for c in sites], dtype=object)
        opened = set(self.names)
        options = network.options
        volume = network.chain.volume[:, None]
        self.within = (
            np.nan_to_num(self.chain.unit_cost[:, options.place[sites]], posinf=0) / volume,
            options.handling[sites] / volume,
        )
        super().__init__([e for e in effects if e.sites is None or not opened.isdisjoint(e.sites)], periods)

    def _columns(self, ids: tuple[str, ...] | None) -> Ints:
        return np.arange(len(self.names)) if ids is None else np.flatnonzero([name in ids for name in self.names])

    def _combine(self, effects: list[Effect]) -> ChainConditions:
        chain = self.chain
        count = len(self.names)
        rows = np.ones(len(chain.owner))
        shape = (len(chain.products), count)
        delays = np.ones((*shape, count + 1)), np.zeros((*shape, count + 1))
        now = ChainConditions(
            np.ones(count),
            np.ones(shape),
            rows,
            rows.copy(),
            [],
            [],
            *delays,
            np.ones(shape),
            np.ones(count),
            *self.within,
        )
        for effect in effects:
            products = np.flatnonzero([effect.products is None or name in effect.products for name in chain.products])
            wanted = np.isin(chain.product, products)
            if effect.customers is not None:
                wanted &= np.isin(chain.owner, [self.network.customer_index[one] for one in effect.customers])
            self._apply(effect, products, np.flatnonzero(wanted), now)
        return now

    def _apply(self, effect: Effect, products: Ints, rows: Ints, now: ChainConditions) -> None:
        senders = self._columns(effect.sites)
        receivers = self._columns(effect.to)
        outside = len(self.names)
        closed = effect.target == "lane_closed"
        factor = effect.factor
        if effect.target == "capacity" and effect.products is None:
            now.capacity[senders] *= factor
        elif effect.target == "capacity":
            now.handling[np.ix_(products, senders)] *= factor
        elif effect.target == "demand":
            now.demand[rows] *= factor
            now.announced_demand[rows] *= factor if effect.announced else 1
        elif effect.target == "outsourcing_cost":
            now.cost_shocks.append((np.ix_(rows, np.array([outside])), factor))
        elif effect.target == "unit_cost":
            now.goods[np.ix_(products, senders)] *= factor
        elif effect.target == "place_cost":
            now.level[senders] *= max(factor, LEAST_FACTOR)
        elif effect.target == "lead_time":
            at = np.ix_(products, receivers, np.append(senders, outside) if effect.sites is None else senders)
            now.delay[at] *= factor
            now.extra_delay[at] += effect.extra
        if effect.target == "lane_cost" or (closed and (effect.customers or not effect.to)):
            now.cost_shocks.append((np.ix_(rows, senders), np.inf if closed else factor))
        if effect.target == "inbound_cost" or (closed and (effect.to or not effect.customers)):
            now.link_shocks.append((np.ix_(products, receivers, senders), np.inf if closed else factor))

    def rooms(self, network: OpenChain, period: int) -> tuple[Floats, Floats]:
        """What the events leave of each column's capacity in a period, and of each product's limit there."""
        spans = list(self.spans(period))
        whole = sum((end - start) * now.capacity for start, end, now in spans)
        each = sum((end - start) * now.capacity * now.handling for start, end, now in spans)
        limit = np.where(
            each < np.asarray(whole) * (1 - 1e-12), np.minimum(network.limit, network.capacity), network.limit
        )
        return scaled(network.capacity, np.asarray(whole)), scaled(limit, np.asarray(each))


def place_effects(states: Sample, network: Network, sites: Ints) -> Iterator[Effect]:
    """Failures and cost factors as effects that last one period each."""
    for factors, target in ((states.availability, "capacity"), (states.cost_factor, "place_cost")):
        for period, column in () if factors is None else np.argwhere(factors[:, sites] != 1).tolist():
            assert factors is not None
            factor = float(factors[period, sites[column]])
            name = network.options.names[sites[column]]
            yield Effect(target, period, period + 1, factor, sites=(name,))  # type: ignore[arg-type]
