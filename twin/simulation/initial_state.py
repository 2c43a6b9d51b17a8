"""The state in which a run begins, and the closing charge for the state in which it ends."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from scenarios.base.arrays import Floats
from twin.simulation.accounting.books import Books
from twin.simulation.ledger import Figure
from twin.simulation.network.costs import CostTable
from twin.simulation.network.depots import BufferState
from twin.simulation.orders.order import Order
from twin.simulation.orders.sample_path import SamplePath
from twin.simulation.sourcing.shelves import InventoryState


@dataclass
class InitialState:
    """This is the state at time 0. A run takes over its `backlog` and `inventory`, and changes them.

    Attributes:
        baseline_costs: what an order pays if it has no routes of its own.
        backlog: the orders that wait from before time 0.
        outsourcing_rate: what missing stock was bought in for in the period before.
        first_backlog: a copy of the backlog, which stays as it was.
    """

    baseline_costs: CostTable
    buffers: BufferState
    inventory: InventoryState | None = None
    backlog: Sequence[Order] = ()
    outsourcing_rate: float = 0.0
    first_backlog: list[Order] = field(init=False)

    def __post_init__(self) -> None:
        self.first_backlog = [replace(order) for order in self.backlog]

    @classmethod
    def fresh(cls, sample_path: SamplePath, inventory: InventoryState | None = None) -> "InitialState":
        """Return the state with full buffers and nothing waiting."""
        setup = sample_path.setup
        stock = sample_path.timeline.at(0).buffers(setup.buffers)
        refills = np.zeros((setup.world.operations.refill_time, len(stock)))
        return cls(sample_path.baseline_costs, BufferState(stock, refills, np.zeros_like(stock)), inventory)

    def costs_of(self, order: Order) -> CostTable:
        """Return the costs that an order pays, leaving aside which lanes are closed."""
        return order.routes.costs.all_open if order.routes else self.baseline_costs

    def charge_closing(self, books: Books, backlog: Sequence[Order], owed: Floats, outsourcing_rate: float) -> None:
        """Charge as outsourced what still waits and the stock that is owed, less the same at the opening."""
        self._charge_backlog(books, backlog, 1)
        self._charge_backlog(books, self.first_backlog, -1)
        more_owed = np.maximum(owed, 0) - np.maximum(self.buffers.owed, 0)
        rate = np.where(more_owed > 0, max(outsourcing_rate, self.outsourcing_rate), self.outsourcing_rate)
        books.charge_facilities(-1, Figure.CLOSING_COST, more_owed * rate)

    def _charge_backlog(self, books: Books, orders: Sequence[Order], sign: int) -> None:
        if orders:
            books.charge_backlog(
                rows=np.array([order.customer for order in orders]),
                volume=sign * np.array([order.remaining for order in orders]),
                rate=np.array([self.costs_of(order).unit_cost[order.customer, -1] for order in orders]),
                cheapest=np.array([self.costs_of(order).cheapest[order.customer] for order in orders]),
            )
