"""The least that any dispatcher could have paid, had it known every order and event in advance."""

import math
from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from scenarios.base.arrays import Floats
from scenarios.uncertainty.orders import Arrivals
from twin.recourse.flow import allocate, clearing_duals
from twin.simulation.books import Books
from twin.simulation.buffers import BufferRules
from twin.simulation.carryover import Carryover, Solution
from twin.simulation.floor import Order
from twin.simulation.ledger import Figure
from twin.simulation.lots import Block, Lots
from twin.simulation.opening import Opening
from twin.simulation.routing import Routes
from twin.simulation.script import Period, Script
from twin.simulation.timeline import scaled


class Hindsight:
    """Each period's recourse, with every order at the costs it was placed under.

    Where stock or backorders link the periods, that is only the start of one programme over all of them.
    """

    def __init__(self, script: Script, opening: Opening) -> None:
        self.script = script
        self.opening = opening
        self.operations = script.setup.world.operations
        self.network = script.network
        self._books = Books(script.network, script.length)
        self.start = clearing_duals(self.network.unit_cost, script.setup.problem.demand.mean, self.network.capacity)
        self.linked: list[tuple[Period, Floats, Floats]] = []  # each with its capacity and duals

    def add(self, period: Period) -> None:
        customers = len(self.network.unit_cost)
        ordered: dict[Routes, Floats] = defaultdict(lambda: np.zeros(customers))
        for span in period.spans:
            ordered[span.routes] += np.bincount(span.orders.customer, span.orders.quantity, customers)
        demand = np.concatenate(list(ordered.values()))
        unit_cost = np.concatenate([r.unit_cost for r in ordered])
        rows = np.flatnonzero(demand)
        unit_cost, flows = unit_cost[rows], np.zeros((len(rows), unit_cost.shape[1]))
        capacity = scaled(self.network.capacity, period.share)
        dual = allocate(unit_cost, demand[rows][None], capacity[None], self.start, flows=flows).dual[0]
        if self.script.carries_over:
            self.linked.append((period, capacity, dual))
            return
        row, site = np.nonzero(flows > 0)
        rate = unit_cost[row, site]
        cheapest = unit_cost.min(axis=1)[row]
        self._books.ship(period.number, rows[row] % customers, site, flows[row, site], rate, cheapest)

    def books(self) -> Books:
        """Once every period has been added."""
        if self.linked:
            periods, capacity, duals = map(list, zip(*self.linked, strict=True))
            lots = Lots(list(self._blocks(periods)), self.operations.backorder_cost or 0.0)
            rules = BufferRules.of(
                periods, np.array(capacity), self.script.setup.buffers, self.opening, self.operations.holding_cost
            )
            solution = Carryover(lots, rules, np.array(capacity), np.array(duals)).solve()
            held, owed = rules.held_and_owed(solution.buffers)
            for period, stock in enumerate(held):
                self._book_orders(period, lots, solution)
                self._books.charge_sites(period, Figure.HOLDING_COST, stock * self.operations.holding_cost)
            self.opening.close(self._books, (), owed, periods[-1].outsourcing_rate)
        return self._books

    def _blocks(self, periods: list[Period]) -> Iterator[Block]:
        patience = 0 if self.operations.backorder_cost is None else self.operations.max_wait

        def block(routes: Routes, placed: int, orders: Arrivals) -> Block:
            return Block(routes.unit_cost, max(placed, 0), min(placed + patience, len(periods) - 1), orders)

        waiting: dict[tuple[Routes, int], list[Order]] = defaultdict(list)
        for order in self.opening.backlog:
            waiting[order.routes or self.script.routes, math.floor(order.placed)].append(order)
        for (routes, placed), orders in waiting.items():
            customer = np.array([one.customer for one in orders])
            units = np.array([one.remaining for one in orders])
            yield block(routes, placed, Arrivals(np.zeros(len(orders)), customer, units))
        for period in periods:
            yield from (block(span.routes, period.number, span.orders) for span in period.spans)

    def _book_orders(self, period: int, lots: Lots, solution: Solution) -> None:
        options = solution.options
        units = solution.units
        books = self._books
        customer = options.lot % lots.customers
        now = options.period == period
        books.ship(
            period, customer[now], options.site[now], units[now], options.rate[now], lots.cheapest[options.lot[now]]
        )
        through = (lots.first[options.lot] < period) & (options.period > period)
        books.charge_customers(period, Figure.BACKORDER_COST, customer[through], lots.waiting_cost * units[through])
        placed = np.flatnonzero(lots.first == period)
        books.charge_customers(period, Figure.BACKORDER_COST, placed % lots.customers, solution.first_wait[placed])
