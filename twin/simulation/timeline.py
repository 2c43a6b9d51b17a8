"""The conditions that a replication's effects add up to at any time."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Generic, TypeVar

import numpy as np

from scenarios.base.arrays import Floats, Ints
from scenarios.model.network import Network
from scenarios.uncertainty.events import Effect

C = TypeVar("C")


@dataclass(frozen=True)
class Conditions:
    """Factors in force. Site arrays follow the sites the timeline was made for."""

    capacity: Floats
    demand: Floats
    announced_demand: Floats
    outsourcing_cost: float
    stock_factor: Floats
    stock_extra: Floats
    lane_shocks: tuple[tuple[Ints, Ints, float], ...]  # customers, sites, factor

    @cached_property
    def costs(self) -> tuple[object, ...]:
        """Equal for conditions with the same unit costs."""
        return self.outsourcing_cost, *((i.tobytes(), j.tobytes(), factor) for i, j, factor in self.lane_shocks)

    def buffers(self, usual: Floats) -> Floats:
        return usual * self.stock_factor + self.stock_extra

    def looks_like(self, other: "Conditions") -> bool:
        """Whether the two differ at most in unannounced demand."""

        def visible(one: Conditions) -> list[object]:
            arrays = (one.capacity, one.announced_demand, one.stock_factor, one.stock_extra)
            return [one.costs, *(array.tobytes() for array in arrays)]

        return visible(self) == visible(other)


class Stretches(Generic[C]):
    """Conditions are rebuilt from the effects in force, so overlapping effects compose and undo exactly."""

    def __init__(self, effects: list[Effect], periods: int) -> None:
        self.effects = effects
        self.periods = periods
        self.by_period: dict[int, list[Effect]] = defaultdict(list)
        for effect in self.effects:
            for period in range(max(0, math.floor(effect.start)), math.ceil(min(effect.end, periods))):
                self.by_period[period].append(effect)
        moments = {time for effect in self.effects for time in (effect.start, effect.end)}
        self.changes = np.array(sorted(time for time in moments if 0 < time < periods))
        self.calm = self._combine([])

    def at(self, time: float) -> C:
        active = [e for e in self.by_period.get(math.floor(time), ()) if e.start <= time < e.end]
        return self._combine(active) if active else self.calm

    def spans(self, period: int) -> Iterator[tuple[float, float, C]]:
        """The stretches of a period over which conditions are constant."""
        first = np.searchsorted(self.changes, period, "right")
        last = np.searchsorted(self.changes, period + 1)
        edges = [float(period), *self.changes[first:last].tolist(), period + 1.0]
        for start, end in pairwise(edges):
            yield start, end, self.at(start)

    def _combine(self, effects: list[Effect]) -> C:
        raise NotImplementedError


class Timeline(Stretches[Conditions]):
    def __init__(self, effects: Sequence[Effect], network: Network, sites: Ints, periods: int) -> None:
        self.network = network
        self.column = {network.sites[j]: column for column, j in enumerate(sites)}
        super().__init__([e for e in effects if e.sites is None or not self.column.keys().isdisjoint(e.sites)], periods)

    @cached_property
    def announcements(self) -> Floats:
        """Periods by customers: the announced factor on demand. A last row has its mean."""
        if not any(effect.announced for effect in self.effects):
            return self.calm.announced_demand[None]
        each = [
            np.sum(
                [(end - start) * conditions.announced_demand for start, end, conditions in self.spans(period)], axis=0
            )
            for period in range(self.periods)
        ]
        return np.vstack((each, np.mean(each, axis=0)))

    def _combine(self, effects: list[Effect]) -> Conditions:
        k = len(self.column)
        n = len(self.network.customers)
        capacity = np.ones(k)
        stock_factor = np.ones(k)
        stock_extra = np.zeros(k)
        demand = np.ones(n)
        announced = np.ones(n)
        outsourcing = 1.0
        shocks = []
        for effect in effects:
            sites = self._indices(effect.sites, self.column)
            customers = self._indices(effect.customers, self.network.customer_index)
            if effect.target == "capacity":
                capacity[sites] *= effect.factor
            elif effect.target == "demand":
                demand[customers] *= effect.factor
                announced[customers] *= effect.factor if effect.announced else 1
            elif effect.target == "lane_cost":
                shocks.append((customers, sites, effect.factor))
            elif effect.target == "outsourcing_cost":
                outsourcing *= effect.factor
            else:
                stock_factor[sites] *= effect.factor
                stock_extra[sites] += effect.extra
        return Conditions(capacity, demand, announced, outsourcing, stock_factor, stock_extra, tuple(shocks))

    @staticmethod
    def _indices(ids: tuple[str, ...] | None, index: dict[str, int]) -> Ints:
        if ids is None:
            return np.arange(len(index))
        return np.array([index[key] for key in ids if key in index], dtype=int)


def scaled(amount: Floats, factor: Floats) -> Floats:
    """A product in which a factor of zero beats an infinite capacity."""
    return np.where(factor > 0, amount, 0.0) * factor
