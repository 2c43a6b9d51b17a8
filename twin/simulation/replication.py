"""The SimPy model: one replication of a layout, order by order."""

from collections.abc import Callable, Generator, Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import simpy

from scenarios.base.arrays import Floats, Ints
from scenarios.base.errors import InputError
from scenarios.base.progress import Phase, phase
from scenarios.design.layout import Plan
from scenarios.design.problem import Problem
from scenarios.model.network import Network
from scenarios.uncertainty.events import Effect, Target
from scenarios.uncertainty.orders import Arrivals, split_demand, unit_gamma
from scenarios.uncertainty.sampling import Sample, draw, stream
from scenarios.uncertainty.world import World
from twin.recourse.flow import allocate, clearing_duals
from twin.simulation.depots import Depots
from twin.simulation.dispatch import DispatcherFactory
from twin.simulation.floor import Floor, Order
from twin.simulation.ledger import Figure, Ledger, Shipment, SiteFigure
from twin.simulation.routing import Routes
from twin.simulation.timeline import Conditions, Timeline

MAX_ORDERS_A_PERIOD = 20_000_000
MAX_RECORDED_VALUES = 200_000_000
LOST = 1e-6  # share of a period's units that may go unaccounted for through rounding

Process = Generator[simpy.Event, Any, None]


@dataclass(frozen=True)
class Setup:
    """What the replications of one run share."""

    problem: Problem
    plan: Plan
    world: World
    dispatcher: DispatcherFactory
    waves: int | None
    periods: int
    seed: int
    recorded: tuple[Arrivals, ...] | None = None  # real orders, in place of sampled ones

    def check(self, replications: int) -> None:
        """Refuse events that do not fit the network or the run, and a run that would not fit in memory."""
        self.world.check(self.problem.network, self.periods)
        if self.orders_a_period > MAX_ORDERS_A_PERIOD:
            cause = f"{self.orders_a_period:,} orders a period is past the limit of {MAX_ORDERS_A_PERIOD:,}"
            raise InputError(self.world.source, cause, "Lower `orders` under [operations].")
        if self.periods * replications * (len(Figure) + len(SiteFigure) * len(self.plan.sites)) > MAX_RECORDED_VALUES:
            raise InputError("options", "the results would not fit in memory", "Lower --periods or --replications.")

    @property
    def orders_a_period(self) -> int:
        return len(self.problem.network.customers) * self.world.operations.orders

    @property
    def buffers(self) -> Floats:
        """The layout's safety stock if it has any, and otherwise the operations' share of capacity."""
        capacity = self.problem.network.capacity[self.plan.sites]
        default = self.world.operations.safety_stock * np.where(np.isfinite(capacity), capacity, 0.0)
        return default if self.plan.stock is None else self.plan.stock

    def demand(self, replication: int) -> Iterator[Floats]:
        """Independent periods: each is the first row of a sample of its own, so none is stratified."""
        for period in range(self.periods):
            yield draw(self.problem.demand, 1, self.seed, "replay demand", replication, period).demand[0]

    def site_states(self, replication: int) -> Sample:
        """Each period's failures and cost factors, independent from period to period and the same for every layout."""
        risks, rng = self.problem.compiled.risks, stream(self.seed, "site states", replication)
        return risks.independent(self.periods, rng)

    def arrivals(self, replication: int, demand: Iterable[Floats]) -> Iterator[Arrivals]:
        if self.recorded is not None:
            return iter(self.recorded[: self.periods])
        rng = stream(self.seed, "orders", replication)
        return (split_demand(row, self.world.operations, rng) for row in demand)


class Simulation:
    """One replication. Orders reach the dispatcher as they are placed, and conditions change as they happen."""

    def __init__(
        self,
        setup: Setup,
        replication: int,
        log: Callable[[Shipment], object] | None = None,
        states: Sample | None = None,
    ) -> None:
        """`states` holds the sites' failures and cost factors, if they are not to be drawn here."""
        problem, plan, world = setup.problem, setup.plan, setup.world
        self.setup, self.replication, self.log = setup, replication, log
        self.env = simpy.Environment()
        effects = world.effects(problem.network, setup.periods, setup.seed, replication)
        if problem.compiled.risky_sites:
            effects += _site_effects(states or setup.site_states(replication), problem.network, plan.sites)
        self.timeline = Timeline(effects, problem.network, plan.sites, setup.periods)
        self.routes = Routes.of(problem.compiled.open(plan.sites, plan.regular).unit_cost)
        self.conditions = self.timeline.at(0)
        capacity = problem.network.capacity[plan.sites]
        self.depots = Depots(capacity, setup.buffers, world.operations.refill_time, self.conditions)
        self.mean_duals = clearing_duals(self.routes.unit_cost, problem.demand.mean, capacity)
        rng = stream(setup.seed, "dispatcher", replication)
        recorder = self._record if log else None
        self.floor = Floor(self.env, problem, plan, world.operations, self.routes, self.depots, rng, recorder)
        self.floor.orders_are_real = setup.recorded is not None
        self.dispatcher = setup.dispatcher(self.floor, setup.waves)
        self.handling_rng = stream(setup.seed, "handling", replication)
        self.orders = 0
        self.ledger = Ledger(
            np.zeros((setup.periods, len(Figure))), np.zeros((setup.periods, len(SiteFigure), len(plan.sites)))
        )

    def run(self, arrivals: Iterable[Arrivals]) -> Ledger:
        with phase("Period", self.setup.periods) as passing:
            self.env.run(self.env.process(self._periods(arrivals, passing)))
        if self.log:
            for order in self.floor.backlog:
                self._record(order, None, Figure.BACKLOG, order.remaining, 0.0, None)
        return self.ledger

    def _periods(self, arrivals: Iterable[Arrivals], passing: Phase) -> Process:
        floor, customers = self.floor, len(self.routes.unit_cost)
        for period, orders in enumerate(arrivals):
            floor.period = period
            times = period + orders.time
            by_span: list[tuple[Floats, Floats]] = []
            for start, end, conditions in self.timeline.spans(period):
                self._enter(conditions, opening=start == period)
                part = slice(np.searchsorted(times, start), np.searchsorted(times, end) if end < period + 1 else None)
                quantity = orders.quantity[part] * conditions.demand[orders.customer[part]]
                by_span.append(
                    (np.bincount(orders.customer[part], quantity, customers).astype(float), floor.routes.unit_cost)
                )
                yield from self._arrive(Arrivals(times[part], orders.customer[part], quantity))
                yield self.env.timeout(max(0.0, end - self.env.now))
            self._close(by_span)
            passing.advance()

    def _enter(self, conditions: Conditions, opening: bool) -> None:
        floor, before = self.floor, self.conditions
        self.conditions = conditions
        floor.routes, floor.announced_demand = self.routes.under(conditions), conditions.announced_demand
        if opening:
            self.depots.open_period(conditions)
        elif conditions.looks_like(before):
            return  # only unannounced demand changed, which a dispatcher must find out from the orders
        else:
            self.depots.adjust(conditions, floor.time_left)
        for callback in floor.change_callbacks:
            callback()
        if opening:
            waiting, floor.backlog = floor.backlog, []
            for order in waiting:
                self.dispatcher.receive(order)

    def _arrive(self, orders: Arrivals) -> Process:
        operations, env, receive = self.setup.world.operations, self.env, self.dispatcher.receive
        handling = operations.handling_time * unit_gamma(operations.handling_cv, len(orders.time), self.handling_rng)
        rows = zip(
            orders.time.tolist(), orders.customer.tolist(), orders.quantity.tolist(), handling.tolist(), strict=True
        )
        for number, (time, customer, quantity, takes) in enumerate(rows, self.orders + 1):
            if quantity:
                yield env.timeout(max(0.0, time - env.now))
                receive(Order(number, customer, time, quantity, quantity, takes))
        self.orders += len(orders.time)
        self.floor.figures[Figure.ORDERS] += np.count_nonzero(orders.quantity)

    def _close(self, by_span: list[tuple[Floats, Floats]]) -> None:
        floor, period = self.floor, self.floor.period
        for callback in floor.closing_callbacks:
            callback()
        for order in floor.backlog:
            floor.charge_waiting(order, order.remaining)
            order.waiting_since = floor.now
        sites = self.ledger.sites[period] = self.depots.close_period()
        figures = self.ledger.figures[period]
        figures[:] = floor.figures
        demand = np.sum([units for units, _ in by_span], axis=0)
        figures[Figure.ORDERED] = demand.sum()
        figures[Figure.BACKLOG] = sum(order.remaining for order in floor.backlog)
        figures[Figure.DIVERTED] = len(floor.diverted)
        figures[Figure.FIXED_COST] = self.setup.plan.fixed_cost(self.setup.problem.network)
        figures[Figure.HOLDING_COST] = sites[SiteFigure.STOCK].sum() * self.setup.world.operations.holding_cost
        unit_cost = _demand_weighted(by_span, demand)
        hindsight = allocate(unit_cost, demand[None], sites[SiteFigure.CAPACITY][None], self.mean_duals)
        figures[Figure.HINDSIGHT_COST] = figures[Figure.FIXED_COST] + hindsight.cost[0]
        floor.figures, floor.diverted = [0.0] * len(Figure), set()
        self._check_nothing_is_lost(period)

    def _check_nothing_is_lost(self, period: int) -> None:
        figures = self.ledger.figures[period]
        due = figures[Figure.ORDERED] + (self.ledger.figures[period - 1, Figure.BACKLOG] if period else 0)
        placed = figures[[Figure.REGULAR, Figure.NON_REGULAR, Figure.OUTSOURCED, Figure.BACKLOG]].sum()
        if abs(due - placed) > LOST * due:
            raise InputError(
                f"dispatcher {type(self.dispatcher).__name__}",
                f"it placed {placed:g} of the {due:g} units due in period {period + 1}",
                "End each order once with floor.fill, floor.give_up or floor.outsource before the period closes.",
            )

    def _record(
        self, order: Order, site: int | None, channel: Figure, quantity: float, cost: float, delivered: float | None
    ) -> None:
        assert self.log is not None
        network = self.setup.problem.network
        self.log(
            Shipment(
                self.replication + 1,
                self.floor.period + 1,
                order.number,
                network.customers[order.customer],
                "" if site is None else network.sites[self.setup.plan.sites[site]],
                channel.name.lower(),
                quantity,
                cost,
                order.placed,
                None if delivered is None else self.env.now,
                delivered,
            )
        )


def _site_effects(states: Sample, network: Network, sites: Ints) -> Iterator[Effect]:
    """Failures and cost factors as effects that last one period each."""
    kinds: dict[Target, Floats | None] = {"capacity": states.availability, "lane_cost": states.cost_factor}
    for target, factors in kinds.items():
        if factors is not None:
            for period, column in np.argwhere(factors[:, sites] != 1).tolist():
                site = sites[column]
                yield Effect(target, period, period + 1, float(factors[period, site]), sites=(network.sites[site],))


def _demand_weighted(by_span: list[tuple[Floats, Floats]], demand: Floats) -> Floats:
    """One cost matrix for a period in which costs changed, weighted by when each customer ordered."""
    first = by_span[0][1]
    if all(unit_cost is first for _, unit_cost in by_span):
        return first
    allowed = np.isfinite(first)
    total = sum(units[:, None] * np.where(allowed, unit_cost, 0.0) for units, unit_cost in by_span)
    return np.where(allowed, total / np.where(demand > 0, demand, 1.0)[:, None], np.inf)
