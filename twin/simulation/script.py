"""All that happens to a layout in one replication, whoever dispatches: its orders and its conditions."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from scenarios.base.arrays import Bools, Floats, Ints
from scenarios.model.network import Network
from scenarios.uncertainty.events import Effect, Target
from scenarios.uncertainty.orders import Arrivals
from scenarios.uncertainty.sampling import Sample
from twin.simulation.routing import Routes
from twin.simulation.setup import Setup
from twin.simulation.timeline import Conditions, Timeline


@dataclass(frozen=True)
class Span:
    """A stretch of constant conditions, and the orders placed in it. Their times count from the run's start."""

    start: float
    end: float
    conditions: Conditions
    routes: Routes
    orders: Arrivals


@dataclass(frozen=True)
class Period:
    number: int
    spans: list[Span]

    @property
    def share(self) -> Floats:
        """Of each site's capacity that the events leave."""
        return np.sum([(span.end - span.start) * span.conditions.capacity for span in self.spans], axis=0)

    @property
    def outsourcing_rate(self) -> float:
        """Its mean over time."""
        return sum((span.end - span.start) * float(span.routes.unit_cost[0, -1]) for span in self.spans)

    @property
    def losing(self) -> Bools:
        """The sites whose capacity falls within the period."""
        falls = [now.conditions.capacity < before.conditions.capacity for before, now in pairwise(self.spans)]
        return np.any([np.zeros(len(self.share), dtype=bool), *falls], axis=0)


class Script:
    """`sample` holds each period's demand and site states, if they are not to be drawn here."""

    def __init__(self, setup: Setup, replication: int, sample: Sample | None = None) -> None:
        self.setup = setup
        self.replication = replication
        self.sample = sample
        self.network = setup.network
        self.length = setup.periods if sample is None else len(sample)
        network = setup.problem.network
        sites = setup.plan.sites
        effects = setup.world.effects(network, setup.periods, setup.seed, replication)
        if setup.problem.compiled.risky_sites:
            effects += _site_effects(sample or setup.site_states(replication), network, sites)
        self.timeline = Timeline(effects, network, sites, setup.periods)
        self.routes = Routes(self.network.unit_cost)

    @cached_property
    def has_stock(self) -> bool:
        return bool(self.setup.buffers.any() or any(effect.extra for effect in self.timeline.effects))

    @property
    def carries_over(self) -> bool:
        """Whether stock or backorders link each period to the next."""
        return self.has_stock or self.setup.world.operations.backorder_cost is not None

    def periods(self) -> Iterator[Period]:
        setup = self.setup
        costs = self.timeline.calm.costs
        routes = self.routes
        demand = setup.demand(self.replication) if self.sample is None else self.sample.demand
        for number, orders in enumerate(setup.arrivals(self.replication, demand)):
            times = np.minimum(number + orders.time, np.nextafter(number + 1, 0))
            spans = []
            for start, end, conditions in self.timeline.spans(number):
                if conditions.costs != costs:
                    costs = conditions.costs
                    routes = self.routes.under(conditions)
                part = slice(np.searchsorted(times, start), np.searchsorted(times, end))
                customer = orders.customer[part]
                placed = Arrivals(times[part], customer, orders.quantity[part] * conditions.demand[customer])
                spans.append(Span(start, end, conditions, routes, placed))
            yield Period(number, spans)


def _site_effects(states: Sample, network: Network, sites: Ints) -> Iterator[Effect]:
    """Failures and cost factors as effects that last one period each."""
    kinds: dict[Target, Floats | None] = {"capacity": states.availability, "lane_cost": states.cost_factor}
    for target, factors in kinds.items():
        if factors is not None:
            for period, column in np.argwhere(factors[:, sites] != 1).tolist():
                site = sites[column]
                yield Effect(target, period, period + 1, float(factors[period, site]), sites=(network.sites[site],))
