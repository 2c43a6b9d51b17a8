"""A replication's hindsight: each period's recourse, and one programme over the periods where those are linked."""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from scenarios.base.arrays import Floats
from scenarios.uncertainty.orders import Arrivals
from twin.simulation.accounting.books import Books, Shipments
from twin.simulation.hindsight.buffers import BufferRules
from twin.simulation.hindsight.lots import Block, Lots
from twin.simulation.hindsight.programme import MultiPeriodProgramme, Solution
from twin.simulation.initial_state import InitialState
from twin.simulation.ledger import Figure
from twin.simulation.network.allocation import Lines
from twin.simulation.network.costs import CostTable
from twin.simulation.network.timeline import Closures
from twin.simulation.orders.order import Order
from twin.simulation.orders.sample_path import Period, SamplePath, Span


class Solved(NamedTuple):
    """A period with each resource's budget in it, and the duals of its own recourse."""

    period: Period
    budgets: Floats
    duals: Floats


class Hindsight:
    """Hindsight allocates the run's own orders at least cost, each at the costs that it was placed under.

    It is free of the flow constraints, so no dispatcher can pay less, whether or not that one meets them.
    """

    def __init__(self, sample_path: SamplePath, initial_state: InitialState) -> None:
        self.sample_path = sample_path
        self.initial_state = initial_state
        self.data = sample_path.setup.problem.compiled
        self.operations = sample_path.setup.world.operations
        self.resources = sample_path.resources
        self.allocator = sample_path.allocator
        self._books = Books(sample_path)
        self._linked: list[Solved] = []
        usual_lines = Lines.of_rows(sample_path.baseline_costs)
        self._start = self.allocator.starting_duals(usual_lines, self.data.demand.mean, self.resources.capacity)

    def add(self, period: Period) -> None:
        """Solve a period's own recourse. Where periods are linked, that is only the start of the programme."""
        row_count = self.data.row_count
        ordered: dict[CostTable, Floats] = defaultdict(lambda: np.zeros(row_count))
        for span in period.spans:
            ordered[span.costs] += np.bincount(span.orders.customer, span.orders.quantity, row_count)
        tables = list(ordered)
        demand = np.array(list(ordered.values()))
        table_of, row = demand.nonzero()
        unit_cost = np.array([costs.unit_cost for costs in tables])[table_of, row]
        lines = Lines(unit_cost, self.data.product[row], tables[0])
        budgets = self.resources.budgets(period.share)
        allocation = self.allocator.solve(lines, demand[table_of, row][None], budgets, self._start)
        solved = Solved(period, budgets, allocation.duals[0])
        if self.sample_path.carries_over:
            self._linked.append(solved)
        elif not all(_have_the_same_supply(tables[0], other) for other in tables[1:]):
            self._book_together([solved])  # the allocator knows only one table of inbound costs
        else:
            line, path, volume = self.allocator.path_flows(lines, allocation)
            shipments = Shipments.at_own_costs(tables, table_of[line], row[line], path, volume)
            self._books.enter_shipments(period.number, shipments)

    def books(self) -> Books:
        """Return the closed books, once every period has been added."""
        if self._linked:
            owed = self._book_together(self._linked)
            self.initial_state.charge_closing(self._books, (), owed, self._linked[-1].period.outsourcing_rate)
        return self._books

    def _book_together(self, solved: list[Solved]) -> Floats:
        """Solve and book some successive periods as one programme. Return what each buffer owes after them."""
        periods = [one.period for one in solved]
        budgets = np.array([one.budgets for one in solved])
        lots = Lots(
            blocks=list(self._blocks(periods)),
            closures=[_closures_in(period.spans) for period in periods],
            waiting_rate=(self.operations.backorder_cost or 0.0) * self.data.units,
            allocator=self.allocator,
        )
        usual_buffers = self.sample_path.setup.buffers
        rules = BufferRules(periods, budgets, usual_buffers, self.initial_state, self.operations.holding_cost)
        solution = MultiPeriodProgramme(lots, rules, budgets, np.array([one.duals for one in solved])).solve()
        self._book_orders(periods, lots, solution)
        for period, stock in zip(periods, rules.held(solution.buffers), strict=True):
            self._books.charge_facilities(period.number, Figure.HOLDING_COST, stock * self.operations.holding_cost)
        return rules.owed(solution.buffers)

    def _blocks(self, periods: list[Period]) -> Iterator[Block]:
        """Yield the blocks of the opening backlog and of each span. Their periods count from the first of these."""
        may_wait = self.operations.backorder_cost is not None
        patience = self.operations.max_wait if may_wait else 0
        last_period = len(periods) - 1
        waiting: dict[tuple[CostTable, int], list[Order]] = defaultdict(list)
        for order in self.initial_state.first_backlog:
            waiting[self.initial_state.costs_of(order), math.floor(order.placed)].append(order)
        for (costs, placed), orders in waiting.items():
            rows = np.array([order.customer for order in orders])
            volume = np.array([order.remaining for order in orders])
            backlog = Arrivals(np.zeros(len(orders)), rows, volume)
            yield Block(costs, 0, min(placed + patience, last_period), backlog, _closures_in(periods[0].spans))
        for number, period in enumerate(periods):
            for position, span in enumerate(period.spans):
                # An order that waits is offered again whenever the lanes change.
                closures = _closures_in(period.spans[position:] if may_wait else [span])
                placed_orders = replace(span.orders, time=span.orders.time - periods[0].number)
                yield Block(span.costs.all_open, number, min(number + patience, last_period), placed_orders, closures)

    def _book_orders(self, periods: list[Period], lots: Lots, solution: Solution) -> None:
        options = solution.options
        row = lots.row[options.lot]
        shipments = Shipments.at_own_costs(lots.tables, lots.table_of[options.lot], row, options.path, solution.volume)
        first_period = lots.first[options.lot]
        period_of_waiting = lots.waiting_rate[row] * solution.volume
        for number, period in enumerate(periods):
            self._books.enter_shipments(period.number, shipments.take(options.period == number))
            waits_through = (first_period < number) & (options.period > number)
            cost = period_of_waiting[waits_through]
            self._books.charge_rows(period.number, Figure.BACKORDER_COST, row[waits_through], cost)
            placed = np.flatnonzero(lots.first == number)
            self._books.charge_rows(period.number, Figure.BACKORDER_COST, lots.row[placed], solution.first_wait[placed])


def _closures_in(spans: list[Span]) -> list[Closures]:
    """Return each different set of closed lanes among some spans."""
    return list(dict.fromkeys(span.conditions.closures for span in spans))


def _have_the_same_supply(one: CostTable, other: CostTable) -> bool:
    return np.array_equal(one.network.upstream.inbound_cost, other.network.upstream.inbound_cost)
