"""The world a layout is replayed in: how it operates and what happens to it."""

import math
from collections import Counter
from dataclasses import dataclass, field, replace
from typing import Annotated, Literal, Self, get_args

from pydantic import model_validator

from scenarios.base.errors import InputError, nearest
from scenarios.base.params import Params, about
from scenarios.base.released import with_released_names
from scenarios.model.network import Network
from scenarios.uncertainty.events import (
    CostShock,
    Delay,
    Effect,
    Event,
    SafetyStockChange,
    Target,
    Trend,
)
from scenarios.uncertainty.inventory import Inventory, StockRule
from scenarios.uncertainty.sampling import stream


class Operations(Params):
    """How orders arrive and are handled. The defaults are the paper's model. Times are in periods."""

    orders: Annotated[int, about("Orders a customer a period, among which its demand is shared.", ge=1, le=100_000)] = (
        10
    )
    order_count: Annotated[Literal["fixed", "poisson"], about("That many, or 1 plus a Poisson number.")] = "fixed"
    order_size_cv: Annotated[float, about("Relative spread of a period's order sizes.", ge=0, le=5)] = 0
    splittable: Annotated[bool, about("Whether an order may be filled from several sources.")] = True
    handling_time: Annotated[float, about("Mean of the gamma time to leave the site.", ge=0)] = 0
    handling_cv: Annotated[float, about("Its relative spread.", ge=0, le=5)] = 0
    transit_time: Annotated[float, about("Time on any lane.", ge=0)] = 0
    speed: Annotated[float | None, about("A lane also takes its distance over this.", gt=0)] = None
    outsourced_time: Annotated[float, about("Time from outsourcing to delivery.", ge=0)] = 0
    promise: Annotated[float | None, about("Longest time from order to delivery that is on time.", ge=0)] = None
    backorder_cost: Annotated[float | None, about("Of a unit that waits a period. Without it, none waits.", ge=0)] = (
        None
    )
    max_wait: Annotated[int, about("Period ends that an order may wait through before it is outsourced.", ge=1)] = 1
    safety_stock: Annotated[float, about("A site's buffer over its capacity, unless the layout sets it.", ge=0)] = 0
    refill_time: Annotated[int, about("Periods until spare capacity reaches the buffer.", ge=0)] = 0
    holding_cost: Annotated[float, about("Of a unit of stock at the end of a period.", ge=0)] = 0

    @model_validator(mode="after")
    def _waiting_needs_backorders(self) -> Self:
        if self.backorder_cost is None and self.max_wait != 1:
            raise ValueError("max_wait has no effect without backorder_cost")
        return self


@with_released_names
@dataclass(frozen=True)
class World:
    """The conditions under which the twin runs a layout.

    Attributes:
        periods: the horizon that the events were written for, if they say.
        source: what messages call it, such as the name of its file.
        inventory: how sites hold real stock, if they do.
    """

    events: tuple[Event, ...] = ()
    operations: Operations = field(default_factory=Operations)
    periods: int | None = None
    source: str = "events"
    inventory: Inventory | None = None

    def describe(self, number: int) -> str:
        """Return the words by which messages point to an event, given its position from 0."""
        event = self.events[number]
        return f"{self.source}, event {number + 1} ({event.name or type(event).__name__})"

    @property
    def random(self) -> bool:
        """Tell whether the events may differ between replications, as a plugin's always may."""
        return any(event.mean_uptime or getattr(event, "factor_sd", 0) or _is_plugin(event) for event in self.events)

    @property
    def has_buffers(self) -> bool:
        """Tell whether the operations or an event give sites safety stock."""
        return self.operations.safety_stock > 0 or any(isinstance(event, SafetyStockChange) for event in self.events)

    @property
    def may_hold_stock(self) -> bool:
        """Tell whether sites may hold stock of any kind, as a plugin's event can always make them."""
        return self.has_buffers or self.inventory is not None or any(map(_is_plugin, self.events))

    @property
    def carries_over(self) -> bool:
        """Tell whether stock or backorders may link each period to the next."""
        return self.may_hold_stock or self.operations.backorder_cost is not None

    def standing(self) -> "World":
        """Return the world with only its permanent events: those that last from start to end, and do not grow."""
        always = (event for event in self.events if event.start == 1 and event.duration is None)
        return replace(self, events=tuple(event for event in always if not isinstance(event, Trend)))

    def check(self, network: Network, periods: int) -> None:
        """Refuse events that name what the network lacks, or start after the run has ended."""
        if self.operations.speed is not None and network.distance is None:
            raise InputError(self.source, f"speed needs distances, which {network.name} lacks", "Use transit_time.")
        for number, event in enumerate(self.events):
            where = self.describe(number)
            if event.start >= periods + 1:
                cause = f"it starts in period {event.start:g} but the run has {periods}"
                raise InputError(where, cause, f"The last valid start is {periods}; or raise --periods.")
            _check_ids(event, network, where)
            if isinstance(event, Delay) and self.inventory is None:
                raise InputError(where, "only real inventory has lead times", "Add an [inventory] table.")
            if isinstance(event, CostShock) and event.hits_inbound and not network.suppliers:
                raise InputError(where, f"{network.name} has no inbound lanes", 'Use on = "lanes".')
        for number, rule in enumerate(self.inventory.rule if self.inventory else (), 1):
            _check_ids(rule, network, f"{self.source}, inventory rule {number}")

    def effects(self, network: Network, periods: int, seed: int, replication: int) -> list[Effect]:
        """Return what all the events do in one replication.

        Each event draws from a stream that is named after its content, so adding an event leaves the rest alone.
        """
        found = []
        copies: Counter[str] = Counter()
        for number, event in enumerate(self.events):
            identity = type(event).__name__ + event.model_dump_json(exclude={"name"}, exclude_defaults=True)
            copies[identity] += 1
            rng = stream(seed, "event", identity, copies[identity], replication)
            where = self.describe(number)
            for effect in event.effects(network.sites, periods, rng):
                _check_effect(effect, network, where)
                if max(effect.start, 0) < min(effect.end, periods):
                    found.append(effect)
        return found


def _is_plugin(event: object) -> bool:
    """Tell whether an event, effect or rule is of a type that is not built in."""
    return type(event).__module__ not in (Event.__module__, StockRule.__module__)


def _check_ids(subject: Event | Effect | StockRule, network: Network, where: str) -> None:
    """Refuse ids of places, products and customers that the network lacks."""
    for place in (*(getattr(subject, "sites", None) or ()), *(getattr(subject, "suppliers", None) or ())):
        network.check_place(place, where)
    if not _is_plugin(subject):  # whose fields of these names may mean something else
        for site in getattr(subject, "to", None) or ():
            network.find_site(site, where)
        for product in getattr(subject, "products", None) or ():
            network.find_product(product, where)
    for customer in getattr(subject, "customers", None) or ():
        network.find_customer(customer, where)


def _check_effect(effect: Effect, network: Network, where: str) -> None:
    """Refuse an effect that the twin could not apply."""
    if effect.target not in get_args(Target):
        raise InputError(where, f"unknown target '{effect.target}'", nearest(effect.target, get_args(Target)))
    for value in (effect.factor, effect.extra):
        if not 0 <= value < math.inf:
            raise InputError(where, f"it scales {effect.target} by {value}", "Use a finite number of at least 0.")
    _check_ids(effect, network, where)
