"""What the replications of one run share."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from scenarios.base.arrays import Floats
from scenarios.base.errors import InputError
from scenarios.design.compiled import OpenNetwork
from scenarios.design.layout import Plan
from scenarios.design.problem import Problem
from scenarios.design.settling import settled
from scenarios.uncertainty.orders import Arrivals, split_demand
from scenarios.uncertainty.sampling import Sample, draw, stream
from scenarios.uncertainty.world import World
from twin.simulation.ledger import Figure, SiteFigure, StockFigure

MAX_ORDERS_A_PERIOD = 20_000_000
MAX_RECORDED_VALUES = 200_000_000


@dataclass(frozen=True)
class Setup:
    """A layout in a world. `warm_up` periods come before the `periods` that count."""

    problem: Problem
    plan: Plan
    world: World
    dispatcher: Callable[..., Any]
    waves: int | None
    periods: int
    seed: int
    recorded: tuple[Arrivals, ...] | None = None  # real orders, in place of sampled ones
    warm_up: int = 0
    with_hindsight: bool = True  # without it, the ledger's figures on hindsight and dispatch mean nothing

    def __post_init__(self) -> None:
        problem, plan = settled(self.problem, self.plan)
        object.__setattr__(self, "problem", problem)
        object.__setattr__(self, "plan", plan)
        if self.world.needs_chain:
            object.__setattr__(self, "problem", self.problem.as_chain)

    def check(self, replications: int) -> None:
        """Refuse events that do not fit the network or the run, and a run that would not fit in memory."""
        self.world.check(self.problem.network, self.periods)
        if self.orders_a_period > MAX_ORDERS_A_PERIOD:
            cause = f"{self.orders_a_period:,} orders a period is past the limit of {MAX_ORDERS_A_PERIOD:,}"
            raise InputError(self.world.source, cause, "Lower `orders` under [operations].")
        periods = self.periods * replications + self.warm_up
        network = self.problem.network
        layers = len(SiteFigure) + (len(network.products) * len(StockFigure) if network.chain else 0)
        if periods * (len(Figure) + self.bands + layers * len(self.plan.sites)) > MAX_RECORDED_VALUES:
            fix = "Lower --periods, --replications or --warm-up."
            raise InputError("options", "the results would not fit in memory", fix)

    @property
    def bands(self) -> int:
        """Of distance, in which shipments are counted."""
        return len(self.problem.reach.edges) + 1 if self.problem.reach else 0

    @property
    def demand_factor(self) -> Floats:
        """What the layout's offers and prices make of each row's demand."""
        settlement = self.problem.settlement
        return settlement.factor if settlement else np.ones(len(self.problem.demand.mean))

    @property
    def orders_a_period(self) -> int:
        return len(self.problem.demand.mean) * self.world.operations.orders

    @property
    def network(self) -> OpenNetwork:
        return self.problem.compiled.open(self.plan.sites, self.plan.regular)

    @property
    def buffers(self) -> Floats:
        """The layout's safety stock if it sets any, and otherwise the operations' share of capacity."""
        capacity = self.problem.network.options.capacity[self.plan.sites]
        default = self.world.operations.safety_stock * np.where(np.isfinite(capacity), capacity, 0.0)
        return default if self.plan.stock is None else self.plan.stock

    def warming_up(self, dispatcher: Callable[..., Any]) -> "Setup":
        """The periods before the first: on random numbers of their own, under the world's standing events."""
        seed = int(stream(self.seed, "warm-up").integers(2**62))
        world = self.world.standing()
        return replace(
            self, world=world, dispatcher=dispatcher, waves=None, periods=self.warm_up, seed=seed, recorded=None
        )

    def demand(self, replication: int) -> Iterator[Floats]:
        """Independent periods: each is the first row of a sample of its own, so none is stratified."""
        for period in range(self.periods):
            yield draw(self.problem.demand, 1, self.seed, "replay demand", replication, period).demand[0]

    def site_states(self, replication: int) -> Sample:
        """Each period's failures and cost factors, independent from period to period and the same for every layout."""
        risks = self.problem.compiled.risks
        rng = stream(self.seed, "site states", replication)
        return risks.independent(self.periods, rng)

    def arrivals(self, replication: int, demand: Iterable[Floats]) -> Iterator[Arrivals]:
        if self.recorded is not None:
            factor = self.demand_factor * (1 + self.problem.settings.growth)
            recorded = self.recorded[: self.periods]
            return (Arrivals(one.time, one.customer, one.quantity * factor[one.customer]) for one in recorded)
        rng = stream(self.seed, "orders", replication)
        return (split_demand(row, self.world.operations, rng) for row in demand)
