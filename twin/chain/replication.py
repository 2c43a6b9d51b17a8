"""The SimPy model of a supply chain: one replication of a layout, order by order."""

import math
from collections.abc import Callable, Generator, Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import simpy

from scenarios.base.arrays import Floats
from scenarios.base.errors import InputError
from scenarios.base.progress import Phase, phase
from scenarios.uncertainty.orders import Arrivals, unit_gamma
from scenarios.uncertainty.sampling import Sample, stream
from twin.chain import flowing
from twin.chain.conditions import ChainConditions, ChainTimeline, place_effects
from twin.chain.floor import ChainFloor, Order
from twin.chain.sizing import stock_plan
from twin.chain.stocking import Stocked
from twin.recourse.supply import charges
from twin.simulation import dispatch
from twin.simulation.ledger import CAUSES, Figure, Ledger, Shipment, SiteFigure, StockFigure
from twin.simulation.priced import Priced
from twin.simulation.setup import Setup

INSTANT = 1e-9  # before a period's end, at which it closes, so that what is due at that end belongs to the next
DISPATCHERS: dict[object, type[flowing.Greedy]] = {
    dispatch.Greedy: flowing.Greedy,
    Priced: flowing.Priced,
    dispatch.Batch: flowing.Batch,
}

Process = Generator[simpy.Event, Any, None]


def check_chain_run(setup: Setup) -> None:
    """Refuse what a supply chain's twin does not have."""
    world = setup.world
    what = "a supply chain, service levels, profit, real inventory or closed lanes"
    if setup.dispatcher not in DISPATCHERS:
        raise InputError("--dispatch", f"a plugin's dispatcher cannot handle {what}", "Use priced, greedy or batch.")
    if world.has_buffers or (setup.plan.stock is not None and setup.plan.stock.any()):
        cause = f"capacity buffers (safety_stock) do not go with {what}"
        raise InputError(world.source, cause, "Drop them, and hold stock with an [inventory] table.")
    if world.inventory and setup.dispatcher is dispatch.Batch:
        raise InputError("--dispatch", "batch dispatch does not go with real inventory", "Use priced or greedy.")


def replicate_chain(
    setup: Setup, replication: int, sample: Sample | None = None, log: Callable[[Shipment], object] | None = None
) -> Ledger:
    """`sample` holds each period's demand and site states, if they are not to be drawn here."""
    return ChainSimulation(setup, replication, sample, log).run()


class ChainSimulation:
    """Periods before 0 are the warm-up. With inventory there always is one."""

    def __init__(
        self, setup: Setup, replication: int, sample: Sample | None, log: Callable[[Shipment], object] | None
    ) -> None:
        check_chain_run(setup)
        world = setup.world
        self.setup = setup
        self.replication = replication
        self.sample = sample
        stock = world.inventory and stock_plan(setup.problem, setup.plan, world.inventory, world.operations)
        self.warm_up = max(setup.warm_up, stock.settling_time) if stock else setup.warm_up * world.carries_over
        self.env = simpy.Environment(-self.warm_up - INSTANT)
        self.floor = floor = ChainFloor(self.env, setup, replication, log)
        self.dispatcher: flowing.Greedy | Stocked
        if stock and world.inventory:
            charge = None
            if setup.dispatcher is Priced:
                charge = charges(flowing.recourse_of(floor.calm, floor.data.demand.mean, None).dual[0])
            self.dispatcher = Stocked(floor, stock, world.inventory, charge, stream(setup.seed, "refills", replication))
        else:
            self.dispatcher = DISPATCHERS[setup.dispatcher](floor, setup.waves)
        length = setup.periods if sample is None else len(sample)
        layers = len(SiteFigure) + len(floor.volume) * len(StockFigure)
        self.ledger = Ledger(np.zeros((length, len(Figure) + setup.bands)), np.zeros((length, layers, floor.count)))
        self.handling_rng = stream(setup.seed, "handling", replication)
        self.orders = 0

    def run(self) -> Ledger:
        with phase("Period", len(self.ledger.figures)) as passing:
            self.env.run(self.env.process(self._all_periods(passing)))
        self.ledger.figures[:, CAUSES] = self.ledger.sites[:, SiteFigure.DISPATCH_COST] = np.nan
        return self.ledger

    def _script(self, setup: Setup, sample: Sample | None) -> tuple[ChainTimeline, Iterator[Arrivals]]:
        network = setup.problem.network
        data = self.floor.data
        sites = setup.plan.sites
        effects = setup.world.effects(network, setup.periods, setup.seed, self.replication)
        if data.risky_sites:
            effects += place_effects(sample or setup.site_states(self.replication), network, sites)
        demand = (
            setup.demand(self.replication)
            if sample is None
            else sample.demand * setup.demand_factor / data.volume[data.product]
        )
        return ChainTimeline(effects, network, sites, setup.periods), setup.arrivals(self.replication, demand)

    def _all_periods(self, passing: Phase) -> Process:
        floor = self.floor
        if self.warm_up:
            timeline, orders = self._script(
                replace(self.setup, warm_up=self.warm_up).warming_up(self.setup.dispatcher), None
            )
            for number, arrivals in enumerate(orders):
                yield from self._period(timeline, number, arrivals, -self.warm_up)
        timeline, orders = self._script(self.setup, self.sample)
        if floor.promise:
            floor.promise.behind[:] = 0
        opening = self._worth()
        unshipped = self._unshipped()
        for number, arrivals in enumerate(orders):
            yield from self._period(timeline, number, arrivals, 0)
            floor.book(self.ledger)
            self._look_back(timeline, number)
            passing.advance()
        rates = sum(
            (end - start) * now.priced(floor.calm).unit_cost[:, -1] for start, end, now in timeline.spans(floor.period)
        )
        self.ledger.figures[-1, Figure.CLOSING_COST] = opening - self._worth() + (self._unshipped() - unshipped) @ rates
        for order in self.dispatcher.waiting():
            what = order.remaining / floor.volume[order.product], order.remaining * float(np.asarray(rates)[order.row])
            floor.write(order, "", "backlog", what, (None, None))

    def _worth(self) -> float:
        return self.dispatcher.worth if isinstance(self.dispatcher, Stocked) else 0.0

    def _unshipped(self) -> Floats:
        waiting = np.zeros(self.floor.data.customer_count)
        for order in self.dispatcher.waiting():
            waiting[order.row] += order.remaining
        return waiting

    def _period(self, timeline: ChainTimeline, number: int, orders: Arrivals, shift: int) -> Process:
        floor = self.floor
        dispatcher = self.dispatcher
        env = self.env
        data = self.floor.data
        floor.open_period(number + shift, *timeline.rooms(floor.calm, number))
        times = number + np.minimum(orders.time, 1 - 2 * INSTANT)
        self.demand = np.zeros(data.customer_count)
        for start, end, conditions in timeline.spans(number):
            floor.enter(conditions)
            dispatcher.changed()
            ticks = range(math.floor(start * dispatcher.waves) + 1, math.ceil(end * dispatcher.waves))
            for stop in (*(tick / dispatcher.waves for tick in ticks), end):
                part = slice(np.searchsorted(times, start), np.searchsorted(times, stop))
                yield from self._arrive(
                    Arrivals(times[part] + shift, orders.customer[part], orders.quantity[part]), conditions
                )
                yield env.timeout(max(0.0, stop + shift - INSTANT * (stop == number + 1) - env.now))
                dispatcher.wave()
                start = stop
        dispatcher.close()
        floor.figures[Figure.BACKLOG] = float(self._unshipped() @ (1 / data.volume[data.product]))

    def _arrive(self, orders: Arrivals, conditions: ChainConditions) -> Process:
        floor = self.floor
        operations = self.floor.operations
        env = self.env
        rows = orders.customer
        units = orders.quantity * conditions.demand[rows]
        product = floor.data.product[rows]
        volumes = units * floor.data.volume[product]
        np.add.at(self.demand, rows, volumes)
        floor.figures[Figure.ORDERS] += int(np.count_nonzero(units))
        floor.figures[Figure.ORDERED] += float(units.sum())
        floor.figures[Figure.REVENUE] += float(volumes @ floor.price[rows])
        handling = operations.handling_time * unit_gamma(operations.handling_cv, len(rows), self.handling_rng)
        for row, k, time, volume, takes in zip(
            *(one.tolist() for one in (rows, product, orders.time, volumes, handling)), strict=True
        ):
            self.orders += 1
            if volume:
                yield env.timeout(max(0.0, time - env.now))
                self.dispatcher.receive(Order(self.orders, row, k, time, volume, volume, takes))

    def _look_back(self, timeline: ChainTimeline, number: int) -> None:
        """Hindsight: the period's recourse at the lowest costs that it had. There is none where periods are linked.

        It is free of service levels. Under profit it is the cost that would give its profit at the run's revenue.
        """
        figures = self.ledger.figures[number]
        sites = self.ledger.sites[number]
        calm = self.floor.calm
        figures[Figure.HINDSIGHT_COST] = sites[SiteFigure.HINDSIGHT_SHIPPED] = np.nan
        if self.setup.with_hindsight and not self.setup.world.carries_over:
            priced = [now.priced(calm) for _, _, now in timeline.spans(number)]
            (capacity, limit) = timeline.rooms(calm, number)
            unit_cost = np.min([one.unit_cost for one in priced], axis=0)
            link = np.min([one.link for one in priced], axis=0)
            down = np.where(np.minimum(capacity, limit) > 0, 0.0, np.inf)
            unit_cost[:, :-1] += down[calm.product]
            network = replace(calm, unit_cost=unit_cost, link=link + down[:, None], capacity=capacity, limit=limit)
            outcomes = flowing.recourse_of(network, self.demand, None)
            figures[Figure.HINDSIGHT_COST] = calm.fixed_cost + outcomes.cost[0] - figures[Figure.LOST_REVENUE]
            sites[SiteFigure.HINDSIGHT_SHIPPED] = outcomes.load[0]
