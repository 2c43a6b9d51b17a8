"""Events: things that happen to a network, each described as the effects it has over time.

Time is counted in periods. Files number periods from 1, so `start = 3` is time 2 and `start = 3.5` is
halfway through the third period.

The first line of an event type's docstring is also its description on the page of `dctwin serve`.
"""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, field_validator, model_validator

from scenarios.base.params import Params
from scenarios.base.registry import Registry

Target = Literal[
    "capacity",
    "demand",
    "lane_cost",
    "outsourcing_cost",
    "safety_stock",
    "inbound_cost",
    "unit_cost",
    "place_cost",
    "lane_closed",
    "lead_time",
]


@dataclass(frozen=True)
class Effect:
    """From time `start` until `end`, `target` is multiplied by `factor` and then raised by `extra`.

    `sites`, `customers` and `products` narrow it; None means all. `sites` are the sites or suppliers that goods leave,
    and `to` the sites at which inbound lanes end. Only safety stock and lead times take `extra`. A dispatcher's
    forecast includes a demand effect only if it is `announced`.
    """

    target: Target
    start: float
    end: float
    factor: float = 1.0
    sites: tuple[str, ...] | None = None
    customers: tuple[str, ...] | None = None
    extra: float = 0.0
    announced: bool = False
    products: tuple[str, ...] | None = None
    to: tuple[str, ...] | None = None

    def __post_init__(self) -> None:
        for name in ("sites", "customers", "products", "to"):
            ids = getattr(self, name)
            if ids is not None:
                object.__setattr__(self, name, (ids,) if isinstance(ids, str) else tuple(ids))


class Event(Params):
    """Base of all event types. Subclasses add fields and yield effects.

    An event is scheduled by `start` and `duration` (default: to the end). With `mean_uptime` and
    `mean_downtime` it instead strikes at random within that span, both times being exponential.
    """

    name: str = ""
    start: float = Field(default=1, ge=1, description="The period in which it begins.")
    duration: float | None = Field(default=None, gt=0, description="In periods. Without one it lasts to the end.")
    mean_uptime: float | None = Field(default=None, ge=0.001, description="To strike at random: the mean time off.")
    mean_downtime: float | None = Field(default=None, ge=0.001, description="And the mean time on.")

    @model_validator(mode="after")
    def _both_or_neither(self) -> Self:
        if (self.mean_uptime is None) != (self.mean_downtime is None):
            raise ValueError("a random event needs both mean_uptime and mean_downtime")
        return self

    @field_validator("sites", "customers", "suppliers", "products", "to", mode="before", check_fields=False)
    @classmethod
    def _one_or_many(cls, ids: Any) -> Any:
        return (ids,) if isinstance(ids, str | int) else ids

    def effects(self, sites: tuple[str, ...], periods: int, rng: np.random.Generator) -> Iterable[Effect]:
        """Yield what the event does in one replication. `sites` are all the network's site ids."""
        raise NotImplementedError

    def strikes(self, periods: int) -> float | None:
        """Return how often a random event is expected to strike each site in a run, or None for a scheduled one."""
        if self.mean_uptime is None or self.mean_downtime is None:
            return None
        span = min(periods - (self.start - 1), self.duration or math.inf)
        return (span + self.mean_downtime) / (self.mean_uptime + self.mean_downtime)

    def windows(self, periods: int, rng: np.random.Generator) -> Iterator[tuple[float, float]]:
        """Yield the start and end of each span in which the event is on.

        A random event is an alternating renewal process that starts in its steady state.
        """
        now = self.start - 1
        end = periods if self.duration is None else min(periods, now + self.duration)
        if self.mean_uptime is None or self.mean_downtime is None:
            yield now, end
            return
        if rng.random() >= self.mean_downtime / (self.mean_uptime + self.mean_downtime):
            now += rng.exponential(self.mean_uptime)
        while now < end:
            repaired = now + rng.exponential(self.mean_downtime)
            yield now, min(repaired, end)
            now = repaired + rng.exponential(self.mean_uptime)


event_types: Registry[type[Event]] = Registry("event type")


Ids = Annotated[tuple[str, ...] | None, Field(min_length=1)]


class AtPlaces(Event):
    """Base of the events that can be narrowed to some sites, suppliers and products."""

    sites: Ids = None
    suppliers: Ids = None
    products: Ids = None

    @property
    def places(self) -> tuple[str, ...] | None:
        """Return the ids of the sites and suppliers that are named, or None if none is."""
        return (*(self.sites or ()), *(self.suppliers or ())) or None


@event_types.register("capacity_cut")
class CapacityCut(AtPlaces):
    """Places, by default all sites, keep `factor` of their capacity. At random, each fails and recovers on its own."""

    factor: float = Field(ge=0, le=1)

    def effects(self, sites: tuple[str, ...], periods: int, rng: np.random.Generator) -> Iterator[Effect]:
        for site in dict.fromkeys(self.places or sites):
            for start, end in self.windows(periods, rng):
                yield Effect("capacity", start, end, self.factor, sites=(site,), products=self.products)


@event_types.register("outage")
class Outage(CapacityCut):
    """Sites ship nothing, not even their safety stock."""

    factor: float = Field(default=0, ge=0, le=0)


@event_types.register("surge")
class Surge(Event):
    """Orders are `factor` times as large."""

    customers: tuple[str, ...] | None = Field(default=None, min_length=1)
    factor: float = Field(ge=0)
    announced: bool = Field(default=False, description="Whether dispatch knows of it beforehand.")
    products: Ids = None

    def effects(self, sites: tuple[str, ...], periods: int, rng: np.random.Generator) -> Iterator[Effect]:
        for start, end in self.windows(periods, rng):
            yield Effect(
                "demand",
                start,
                end,
                self.factor,
                customers=self.customers,
                announced=self.announced,
                products=self.products,
            )


class DemandCurve(Event):
    """Base of the events under which demand follows a known curve, in steps of one period."""

    customers: tuple[str, ...] | None = Field(default=None, min_length=1)
    products: Ids = None

    def level(self, elapsed: int) -> float:
        """Return the factor on demand `elapsed` periods after the event's start."""
        raise NotImplementedError

    def effects(self, sites: tuple[str, ...], periods: int, rng: np.random.Generator) -> Iterator[Effect]:
        for start, end in self.windows(periods, rng):
            for period in range(math.floor(start), math.ceil(end)):
                level = self.level(period - math.floor(self.start - 1))
                span = max(period, start), min(period + 1, end)
                yield Effect("demand", *span, level, customers=self.customers, announced=True, products=self.products)


@event_types.register("seasonality")
class Seasonality(DemandCurve):
    """Demand is multiplied by `factors`, one a period, over and over."""

    factors: tuple[float, ...] = Field(min_length=1, description="One for each period of the cycle, as 0.8, 1.2.")

    def level(self, elapsed: int) -> float:
        return self.factors[elapsed % len(self.factors)]


@event_types.register("trend")
class Trend(DemandCurve):
    """Demand compounds by `growth` a period."""

    growth: float = Field(gt=-1, le=1)

    def level(self, elapsed: int) -> float:
        return math.exp(min(elapsed * math.log1p(self.growth), 100))


@event_types.register("cost_shock")
class CostShock(AtPlaces):
    """Lanes (all, a site's, or some customers'), inbound lanes, goods or outsourcing cost `factor` times as much.

    With `factor_sd`, each occurrence draws its factor from a log-normal distribution.
    """

    on: Literal["lanes", "outsourcing", "inbound", "goods"] = "lanes"
    sites: Ids = None
    customers: tuple[str, ...] | None = Field(default=None, min_length=1)
    factor: float = Field(gt=0)
    factor_sd: float = Field(default=0, ge=0)
    to: Ids = None

    @model_validator(mode="after")
    def _outsourcing_has_one_cost(self) -> Self:
        if self.on == "outsourcing" and (self.places or self.customers or self.to):
            raise ValueError("outsourcing has one cost, so it takes no sites or customers")
        if self.on == "goods" and (self.customers or self.to):
            raise ValueError("goods cost the same wherever they go, so it takes no `to` or customers")
        if self.customers and (self.on == "inbound" or self.to):
            raise ValueError("inbound lanes end at sites, so it takes `to` and no customers")
        return self

    def effects(self, sites: tuple[str, ...], periods: int, rng: np.random.Generator) -> Iterator[Effect]:
        variance = math.log1p((self.factor_sd / self.factor) ** 2)
        for start, end in self.windows(periods, rng):
            factor = self.factor * rng.lognormal(-variance / 2, math.sqrt(variance))
            for target in self._targets():
                yield Effect(
                    target, start, end, factor, self.places, self.customers, products=self.products, to=self.to
                )

    def _targets(self) -> Iterator[Target]:
        """Yield the kinds of cost that the shock multiplies."""
        if self.on == "outsourcing":
            yield "outsourcing_cost"
        if self.on == "lanes" and not self.to:
            yield "lane_cost"
        if self.on == "goods":
            yield "unit_cost"
        if self.hits_inbound:
            yield "inbound_cost"

    @property
    def hits_inbound(self) -> bool:
        """Tell whether inbound lanes are affected. A shock on lanes that names `to`, or only suppliers, means them."""
        if self.on == "lanes":
            return bool(self.to or (self.suppliers and not self.customers))
        return self.on == "inbound"


@event_types.register("lane_closure")
class LaneClosure(AtPlaces):
    """Nothing moves from the places `to` those sites, or to those `customers`; with neither, on any of their lanes."""

    to: Ids = None
    customers: Ids = None

    @model_validator(mode="after")
    def _names_an_end(self) -> Self:
        if not (self.places or self.to or self.customers):
            raise ValueError("it needs an end of the lane: sites, suppliers, to or customers")
        return self

    def effects(self, sites: tuple[str, ...], periods: int, rng: np.random.Generator) -> Iterator[Effect]:
        for start, end in self.windows(periods, rng):
            yield Effect("lane_closed", start, end, 1, self.places, self.customers, products=self.products, to=self.to)


@event_types.register("lead_time")
class Delay(AtPlaces):
    """Refills that leave the places, for the sites `to`, take `factor` times as long and `extra` periods more."""

    to: Ids = None
    factor: float = Field(default=1, ge=0)
    extra: float = Field(default=0, ge=0)

    def effects(self, sites: tuple[str, ...], periods: int, rng: np.random.Generator) -> Iterator[Effect]:
        for start, end in self.windows(periods, rng):
            yield Effect(
                "lead_time", start, end, self.factor, self.places, extra=self.extra, products=self.products, to=self.to
            )


@event_types.register("safety_stock")
class SafetyStockChange(Event):
    """The sites' buffers become `factor` times their size, plus `units`."""

    sites: tuple[str, ...] | None = Field(default=None, min_length=1)
    factor: float = Field(default=1, ge=0)
    units: float = Field(default=0, ge=0)

    def effects(self, sites: tuple[str, ...], periods: int, rng: np.random.Generator) -> Iterator[Effect]:
        for start, end in self.windows(periods, rng):
            yield Effect("safety_stock", start, end, self.factor, self.sites, extra=self.units)
