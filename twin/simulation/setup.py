"""What the replications of one run share, and what the twin can replay at all."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from scenarios.base.arrays import Floats
from scenarios.base.errors import InputError
from scenarios.design import counters
from scenarios.design.features import Feature, Part, first_supporting
from scenarios.design.fixing import fix_prices_and_demand
from scenarios.design.open_network import OpenNetwork
from scenarios.design.plan import Plan
from scenarios.design.problem import Problem
from scenarios.uncertainty.orders import Arrivals, split_demand
from scenarios.uncertainty.sampling import Sample, draw, stream
from scenarios.uncertainty.world import World
from twin.simulation.inventory.sizing import StockPlan, stock_plan
from twin.simulation.ledger import Figure, SiteFigure, StockFigure

MAX_ORDERS_A_PERIOD = 20_000_000
MAX_RECORDED_VALUES = 200_000_000


class TwinFeatures(Part):
    """These are the features that the twin replays rightly. It refuses a problem with any other."""

    handles = frozenset(
        {
            Feature.UNCERTAIN_DEMAND,
            Feature.REGULAR_LIMIT,
            Feature.STRICT,
            Feature.FAILURES,
            Feature.RANDOM_COSTS,
            Feature.CHAIN,
            Feature.UPSTREAM_LIMITS,
            Feature.SHARED_LIMITS,
            Feature.FLOW_CONSTRAINTS,
            Feature.COST_TERMS,
            Feature.PROFIT,
            Feature.RESPONSE,
            Feature.PRICE_STEPS,
        }
    )
    unaffected_by = frozenset({Feature.DESIGN_CONSTRAINTS})


@dataclass(frozen=True)
class Setup:
    """A setup is a layout in a world, with the way to run it. Its problem is at the layout's prices and demand.

    Attributes:
        dispatcher: makes a replication's dispatcher from its floor and `waves`.
        recorded: real orders, one entry a period, in place of sampled ones.
        warm_up: how many uncounted periods come before the `periods` that count.
        with_hindsight: without it, the ledger's figures on hindsight and the cost of dispatch are NaN.
    """

    problem: Problem
    plan: Plan
    world: World
    dispatcher: Callable[..., Any]
    waves: int | None
    periods: int
    seed: int
    recorded: tuple[Arrivals, ...] | None = None
    warm_up: int = 0
    with_hindsight: bool = True

    def __post_init__(self) -> None:
        first_supporting("the twin", [TwinFeatures], self.problem.given.compiled)
        object.__setattr__(self, "problem", fix_prices_and_demand(self.problem, self.plan))

    def check(self, replications: int) -> None:
        """Refuse events that do not fit the network or the run, and a run that would not fit in memory."""
        self.world.check(self.problem.network, self.periods)
        if self.world.inventory:
            self._check_inventory()
        if self.orders_a_period > MAX_ORDERS_A_PERIOD:
            cause = f"{self.orders_a_period:,} orders a period is past the limit of {MAX_ORDERS_A_PERIOD:,}"
            raise InputError(self.world.source, cause, "Lower `orders` under [operations].")
        measured = len(self.problem.compiled.measures) * len(counters.CHANNELS)
        values_a_period = len(Figure) + self.band_count + measured + self.site_layers * len(self.plan.sites)
        if (self.periods * replications + self.warm_up) * values_a_period > MAX_RECORDED_VALUES:
            fix = "Lower --periods, --replications or --warm-up."
            raise InputError("options", "the results would not fit in memory", fix)

    def _check_inventory(self) -> None:
        if self.world.has_buffers or self.buffers.any():
            cause = "capacity buffers (safety_stock) do not go with real inventory"
            raise InputError(self.world.source, cause, "Drop them, or the [inventory] table.")
        if not getattr(self.dispatcher, "ships_from_stock", True):
            cause = f"{self.dispatcher.__name__.lower()} dispatch does not go with real inventory"
            raise InputError("--dispatch", cause, "Use priced or greedy.")

    @property
    def band_count(self) -> int:
        """Return the number of bands of distance in which shipments are counted."""
        bands = self.problem.compiled.distance_bands
        return len(bands.edges) + 1 if bands else 0

    @property
    def site_layers(self) -> int:
        """Return how many figures the ledger has for each open facility in a period."""
        network = self.problem.network
        by_product = network.is_chain or self.world.inventory is not None
        return len(SiteFigure) + by_product * len(network.products) * len(StockFigure)

    @property
    def demand_factor(self) -> Floats:
        """Return what the layout's offers and prices multiply each row's demand by."""
        fixing = self.problem.fixing
        return fixing.factor if fixing else np.ones(len(self.problem.demand.mean))

    @property
    def orders_a_period(self) -> int:
        return len(self.problem.demand.mean) * self.world.operations.orders

    @property
    def network(self) -> OpenNetwork:
        """Return the open network at its usual costs."""
        return self.problem.compiled.open_plan(self.plan)

    @property
    def buffers(self) -> Floats:
        """Return each open facility's buffer: the layout's if it sets any, or else a share of each site's capacity."""
        if self.plan.stock is not None:
            return self.plan.stock
        data = self.problem.compiled
        capacity = data.capacity[self.plan.sites]
        has_buffer = data.is_site[self.plan.sites] & np.isfinite(capacity)
        return self.world.operations.safety_stock * np.where(has_buffer, capacity, 0.0)

    @property
    def stock_plan(self) -> StockPlan | None:
        """Return how the sites hold and reorder stock, if the world has real inventory."""
        world = self.world
        return stock_plan(self.problem, self.plan, world.inventory, world.operations) if world.inventory else None

    def warming_up(self, dispatcher: Callable[..., Any], periods: int) -> "Setup":
        """Return the setup of the periods before the first: on their own random numbers, under the standing events."""
        return replace(
            self,
            world=self.world.standing(),
            dispatcher=dispatcher,
            waves=None,
            periods=periods,
            seed=int(stream(self.seed, "warm-up").integers(2**62)),
            recorded=None,
            warm_up=periods,
        )

    def demand(self, replication: int) -> Iterator[Floats]:
        """Yield each period's demand in units. Each is a sample of its own, so periods are independent."""
        for period in range(self.periods):
            yield draw(self.problem.demand, 1, self.seed, "replay demand", replication, period).demand[0]

    def site_states(self, replication: int) -> Sample:
        """Return each period's failures and cost factors, which are independent and the same for every layout."""
        rng = stream(self.seed, "site states", replication)
        return self.problem.compiled.risks.independent(self.periods, rng)

    def arrivals(self, replication: int, demand: Iterable[Floats]) -> Iterator[Arrivals]:
        """Yield each period's orders in units: the recorded ones if there are any, or else `demand` split at random."""
        if self.recorded is not None:
            factor = self.demand_factor * (1 + self.problem.settings.growth)
            recorded = self.recorded[: self.periods]
            return (Arrivals(one.time, one.customer, one.quantity * factor[one.customer]) for one in recorded)
        rng = stream(self.seed, "orders", replication)
        return (split_demand(row, self.world.operations, rng) for row in demand)
