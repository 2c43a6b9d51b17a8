"""All that happens to a layout in one replication, whoever dispatches: its orders and its conditions."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from scenarios.base.arrays import Bools, Floats
from scenarios.uncertainty.events import Effect, Target
from scenarios.uncertainty.orders import Arrivals
from scenarios.uncertainty.sampling import Sample
from twin.simulation.network.allocation import allocator_for
from twin.simulation.network.costs import CostTable, shocked_network
from twin.simulation.network.paths import Paths
from twin.simulation.network.resources import Resources
from twin.simulation.network.timeline import Conditions, Timeline
from twin.simulation.setup import Setup


@dataclass(frozen=True)
class Span:
    """A span is a stretch of constant conditions, with the orders that are placed in it.

    Attributes:
        factors: the factor on each resource.
        orders: their times count from the run's start, and their quantities are volumes.
    """

    start: float
    end: float
    conditions: Conditions
    costs: CostTable
    factors: Floats
    orders: Arrivals


@dataclass(frozen=True)
class Period:
    """A period of a sample path is a list of spans. Periods are numbered from 0."""

    number: int
    spans: list[Span]

    @cached_property
    def share(self) -> Floats:
        """Return the share of each resource that the events leave."""
        return np.sum([(span.end - span.start) * span.factors for span in self.spans], axis=0)

    @property
    def outsourcing_rate(self) -> float:
        """Return the time-average of the dearest cost of not shipping, at which missing stock is bought in."""
        return sum((span.end - span.start) * span.costs.dearest_unshipped for span in self.spans)

    @property
    def falling(self) -> Bools:
        """Return whether each resource's factor falls within the period."""
        falls = np.zeros(len(self.spans[0].factors), dtype=bool)
        for before, after in pairwise(self.spans):
            falls |= after.factors < before.factors
        return falls


class SamplePath:
    """A sample path is the random input of one replication. The simulation and its hindsight read the same one.

    Attributes:
        network, baseline_costs: the open network and its cost table when no event is on.
        length: the number of periods.
    """

    def __init__(
        self, setup: Setup, replication: int, sample: Sample | None = None, paths: Paths | None = None
    ) -> None:
        """Draw the events. A `sample` gives each period's demand and site states, which are otherwise drawn too."""
        self.setup = setup
        self.replication = replication
        self.sample = sample
        self.network = setup.network
        self.length = setup.periods if sample is None else len(sample)
        effects = setup.world.effects(setup.problem.network, setup.periods, setup.seed, replication)
        if setup.problem.compiled.risks.present:
            effects += self._site_effects(sample or setup.site_states(replication))
        self.timeline = Timeline(effects, setup.problem, setup.plan.sites, setup.periods)
        self.paths = paths or Paths(len(setup.plan.sites))
        self.resources = Resources(self.network, self.paths, self.timeline.worst_cuts)
        self.allocator = allocator_for(self.resources)
        stock_plan = setup.stock_plan
        self.baseline_costs = CostTable(self.network, self.paths, stock_plan.stock_cost if stock_plan else None)

    def _site_effects(self, states: Sample) -> Iterator[Effect]:
        """Yield the facilities' failures and cost factors as effects that last one period each."""
        sites = self.setup.plan.sites
        names = self.setup.plan.site_ids(self.setup.problem.network)
        kinds: dict[Target, Floats | None] = {"capacity": states.availability, "place_cost": states.cost_factor}
        for target, factors in kinds.items():
            if factors is not None:
                for period, facility in np.argwhere(factors[:, sites] != 1).tolist():
                    factor = float(factors[period, sites[facility]])
                    yield Effect(target, period, period + 1, factor, sites=(names[facility],))

    @cached_property
    def has_buffers(self) -> bool:
        """Return whether any site holds safety stock at any time."""
        adds_stock = (effect.extra for effect in self.timeline.effects if effect.target == "safety_stock")
        return bool(self.setup.buffers.any() or any(adds_stock))

    @property
    def carries_over(self) -> bool:
        """Return whether stock or backorders link each period to the next."""
        world = self.setup.world
        return self.has_buffers or world.inventory is not None or world.operations.backorder_cost is not None

    def costs_under(self, conditions: Conditions) -> CostTable:
        """Return the cost table for some conditions, leaving their closures aside."""
        shocked = shocked_network(self.setup.problem, self.network, conditions)
        return self.baseline_costs if shocked is self.network else self.baseline_costs.at_costs_of(shocked)

    def periods(self) -> Iterator[Period]:
        """Yield each period in turn. Its orders are drawn only then, so that memory does not grow with the run."""
        setup = self.setup
        data = setup.problem.compiled
        row_volume = data.volume[data.product]
        if self.sample is None:
            demand = setup.demand(self.replication)
        else:
            demand = iter(self.sample.demand * setup.demand_factor / row_volume)
        cost_key = self.timeline.baseline.cost_key
        costs = self.baseline_costs
        for number, orders in enumerate(setup.arrivals(self.replication, demand)):
            times = np.minimum(number + orders.time, np.nextafter(number + 1, 0))
            spans = []
            for start, end, conditions in self.timeline.stretches(number):
                if conditions.cost_key != cost_key:
                    cost_key = conditions.cost_key
                    costs = self.costs_under(conditions)
                within = slice(times.searchsorted(start), times.searchsorted(end))
                rows = orders.customer[within]
                placed = Arrivals(times[within], rows, orders.quantity[within] * (conditions.demand * row_volume)[rows])
                factors = self.resources.factors(conditions)
                spans.append(Span(start, end, conditions, costs.with_closures(conditions.closures), factors, placed))
            yield Period(number, spans)
