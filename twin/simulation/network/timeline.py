"""The conditions that the effects of a replication's events add up to at any time."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from scenarios.base.arrays import Floats, Ints
from scenarios.design.problem import Problem
from scenarios.uncertainty.events import Effect, Target

Ids = tuple[str, ...] | None


@dataclass(frozen=True)
class Shock:
    """A shock is an effect on costs, lanes or lead times, with indices in place of its ids.

    Attributes:
        key: equal for shocks that do the same, whenever they happen.
        senders, receivers: the facilities that goods leave, and those at which inbound lanes end.
        effect: one of the effects that it stands for. Its times mean nothing here.
    """

    key: tuple[object, ...]
    products: Ints = field(compare=False)
    rows: Ints = field(compare=False)
    senders: Ints = field(compare=False)
    receivers: Ints = field(compare=False)
    effect: Effect = field(compare=False)

    @property
    def last_legs(self) -> tuple[Ints, ...]:
        """Return an index of its lanes in an array of rows by facilities."""
        return np.ix_(self.rows, self.senders)

    @property
    def inbound_lanes(self) -> tuple[Ints, ...]:
        """Return an index of its lanes in an array of products by receiving by sending facilities."""
        return np.ix_(self.products, self.receivers, self.senders)

    @property
    def closes_last_legs(self) -> bool:
        """Return whether, as a closure, it shuts lanes to customers. One that names no far end shuts all lanes."""
        return bool(self.effect.customers or not self.effect.to)

    @property
    def closes_inbound_lanes(self) -> bool:
        """Return whether, as a closure, it shuts lanes to sites."""
        return bool(self.effect.to or not self.effect.customers)


Closures = tuple[Shock, ...]


@dataclass(frozen=True, eq=False)
class Conditions:
    """The conditions are the factors and shocks in force at one time. Facilities are those of the timeline.

    Attributes:
        capacity: the factor on each facility's capacity.
        product_capacity: products by facilities: a further factor on what can be shipped of each product.
        demand, announced_demand: the factor on each row's demand, and the part of it that dispatchers know of.
        outsourcing_cost: the factor on each row's γ.
        buffer_factor, buffer_extra: what each buffer is multiplied by, and what is then added to it.
        cost_shocks, closures, delays: the shocks to costs, the closed lanes, and the shocks to lead times.
    """

    capacity: Floats
    product_capacity: Floats
    demand: Floats
    announced_demand: Floats
    outsourcing_cost: Floats
    buffer_factor: Floats
    buffer_extra: Floats
    cost_shocks: tuple[Shock, ...]
    closures: Closures
    delays: tuple[Shock, ...]

    @cached_property
    def cost_key(self) -> tuple[object, ...]:
        """Return a value that is equal for conditions with the same unit costs."""
        return self.outsourcing_cost.tobytes(), self.cost_shocks

    @cached_property
    def _visible(self) -> list[object]:
        arrays = (self.capacity, self.product_capacity, self.announced_demand, self.buffer_factor, self.buffer_extra)
        return [self.cost_key, self.closures, self.delays, *(array.tobytes() for array in arrays)]

    def looks_like(self, other: "Conditions") -> bool:
        """Return whether the two differ at most in unannounced demand."""
        return self._visible == other._visible

    def buffers(self, usual: Floats) -> Floats:
        """Return the size of each buffer, given its usual one."""
        return usual * self.buffer_factor + self.buffer_extra

    def lead_time(self, usual: float, product: int, receiver: int, sender: int) -> float:
        """Return how long a refill takes if it leaves now. The sender after the last facility is the outside."""
        factor = 1.0
        extra = 0.0
        for delay in self.delays:
            from_sender = delay.effect.sites is None or sender in delay.senders
            if from_sender and product in delay.products and receiver in delay.receivers:
                factor *= delay.effect.factor
                extra += delay.effect.extra
        return usual * factor + extra


class Stretch(NamedTuple):
    """A stretch is a part of a period over which the conditions are constant."""

    start: float
    end: float
    conditions: Conditions

    @property
    def length(self) -> float:
        return self.end - self.start


class Timeline:
    """A timeline gives the conditions of some facilities at any time of a run.

    Conditions are rebuilt from the effects in force, so overlapping effects compose and undo exactly.

    Attributes:
        effects: those that bear on the facilities.
        baseline: the conditions when no effect is in force.
    """

    def __init__(self, effects: Sequence[Effect], problem: Problem, facilities: Ints, periods: int) -> None:
        self.network = problem.network
        self.data = problem.compiled
        self.periods = periods
        self.is_site = self.data.is_site[facilities]
        self._positions: dict[str, list[int]] = defaultdict(list)  # a site with several sizes has several
        for position, facility in enumerate(facilities.tolist()):
            self._positions[self.network.options.names[facility]].append(position)
        self._known_rows: dict[tuple[Ids, Ids], Ints] = {}
        names = self._positions.keys()
        self.effects = [effect for effect in effects if effect.sites is None or not names.isdisjoint(effect.sites)]
        self._by_period: dict[int, list[Effect]] = defaultdict(list)
        for effect in self.effects:
            for period in range(max(0, math.floor(effect.start)), math.ceil(min(effect.end, periods))):
                self._by_period[period].append(effect)
        moments = {time for effect in self.effects for time in (effect.start, effect.end)}
        self._changes = np.array(sorted(time for time in moments if 0 < time < periods))
        self.baseline = self._combine([])

    def at(self, time: float) -> Conditions:
        """Return the conditions in force at a time."""
        in_period = self._by_period.get(math.floor(time), ())
        active = [effect for effect in in_period if effect.start <= time < effect.end]
        return self._combine(active) if active else self.baseline

    def stretches(self, period: int) -> Iterator[Stretch]:
        """Yield the parts of a period over which conditions are constant."""
        first = np.searchsorted(self._changes, period, "right")
        last = np.searchsorted(self._changes, period + 1)
        edges = [float(period), *self._changes[first:last].tolist(), period + 1.0]
        for start, end in pairwise(edges):
            yield Stretch(start, end, self.at(start))

    @cached_property
    def announcements(self) -> Floats:
        """Return periods by rows: the announced factor on demand. One more period follows, which has the mean."""
        if not any(effect.announced for effect in self.effects):
            return self.baseline.announced_demand[None]
        by_period = [
            np.sum([part.length * part.conditions.announced_demand for part in self.stretches(period)], axis=0)
            for period in range(self.periods)
        ]
        return np.vstack((by_period, np.mean(by_period, axis=0)))

    @cached_property
    def worst_cuts(self) -> Conditions:
        """Return conditions in which every cut of the run is in force at once, to show what is ever cut."""
        cuts = {(effect.sites, effect.products): effect for effect in self.effects if _is_cut(effect)}
        return self._combine(list(cuts.values()))

    def _combine(self, effects: list[Effect]) -> Conditions:
        facility_count = len(self.is_site)
        capacity = np.ones(facility_count)
        product_capacity = np.ones((len(self.data.volume), facility_count))
        buffer_factor = np.ones(facility_count)
        buffer_extra = np.zeros(facility_count)
        demand = np.ones(self.data.row_count)
        announced_demand = np.ones(self.data.row_count)
        outsourcing_cost = np.ones(self.data.row_count)
        cost_shocks: list[Shock] = []
        others: dict[Target, list[Shock]] = {"lane_closed": [], "lead_time": []}
        for effect in effects:
            facilities = self._facilities(effect.sites)
            if effect.target == "capacity" and effect.products is None:
                capacity[facilities] *= effect.factor
            elif effect.target == "capacity":
                product_capacity[np.ix_(self._products(effect.products), facilities)] *= effect.factor
            elif effect.target == "demand":
                demand[self._rows(effect)] *= effect.factor
                announced_demand[self._rows(effect)] *= effect.factor if effect.announced else 1
            elif effect.target == "outsourcing_cost":
                outsourcing_cost[self._rows(effect, any_customer=True)] *= effect.factor
            elif effect.target == "safety_stock":
                buffer_factor[facilities] *= effect.factor
                buffer_extra[facilities] += effect.extra * self.is_site[facilities]
            else:
                others.get(effect.target, cost_shocks).append(self._shock(effect, facilities))
        return Conditions(
            capacity=capacity,
            product_capacity=product_capacity,
            demand=demand,
            announced_demand=announced_demand,
            outsourcing_cost=outsourcing_cost,
            buffer_factor=buffer_factor,
            buffer_extra=buffer_extra,
            cost_shocks=tuple(cost_shocks),
            closures=tuple(others["lane_closed"]),
            delays=tuple(others["lead_time"]),
        )

    def _shock(self, effect: Effect, senders: Ints) -> Shock:
        indices = (self._products(effect.products), self._rows(effect), senders, self._facilities(effect.to))
        named_ends = (bool(effect.customers), bool(effect.to)) if effect.target == "lane_closed" else ()
        key = (effect.target, effect.factor, effect.extra, *named_ends, *(index.tobytes() for index in indices))
        return Shock(key, *indices, effect)

    def _facilities(self, ids: Ids) -> Ints:
        if ids is None:
            return np.arange(len(self.is_site))
        return np.array([position for name in ids for position in self._positions.get(name, ())], dtype=int)

    def _products(self, ids: Ids) -> Ints:
        return np.flatnonzero([ids is None or name in ids for name in self.network.products])

    def _rows(self, effect: Effect, any_customer: bool = False) -> Ints:
        customers = None if any_customer else effect.customers
        key = (customers, effect.products)
        if key not in self._known_rows:
            is_named = np.isin(self.data.product, self._products(effect.products))
            if customers is not None:
                is_named &= np.isin(self.data.customer, [self.network.customer_index[name] for name in customers])
            self._known_rows[key] = np.flatnonzero(is_named)
        return self._known_rows[key]


def _is_cut(effect: Effect) -> bool:
    return effect.target == "capacity" and effect.factor < 1


def scaled(amount: Floats, factor: Floats) -> Floats:
    """Return the product of the two, in which a factor of zero beats an infinite amount."""
    return np.where(factor > 0, amount, 0.0) * factor
