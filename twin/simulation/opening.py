"""The state in which a run begins, and the closing charge for the state in which it ends."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from scenarios.base.arrays import Floats
from twin.simulation.books import Books
from twin.simulation.floor import Order
from twin.simulation.ledger import Figure
from twin.simulation.script import Script


@dataclass(frozen=True)
class Opening:
    """The `Depots`' stock, the orders that wait from before time 0, and what outsourcing cost then."""

    stock: Floats
    refills: Floats
    owed: Floats
    backlog: tuple[Order, ...] = ()
    outsourcing_rate: float = 0.0

    @classmethod
    def fresh(cls, script: Script) -> "Opening":
        """Full buffers, and nothing waiting."""
        stock = script.timeline.at(0).buffers(script.setup.buffers)
        return cls(stock, np.zeros((script.setup.world.operations.refill_time, len(stock))), np.zeros_like(stock))

    def close(self, books: Books, backlog: Sequence[Order], owed: Floats, outsourcing_rate: float) -> None:
        """Charge as outsourced what still waits, and the stock that is owed, less the same at the opening."""
        for orders, sign in ((backlog, 1), (self.backlog, -1)):
            if orders:
                customer = np.array([order.customer for order in orders])
                units, rate, cheapest = np.array([_terms(order) for order in orders]).T
                books.settle(customer, sign * units, rate, cheapest)
        more = np.maximum(owed, 0) - np.maximum(self.owed, 0)
        rate = np.where(more > 0, max(outsourcing_rate, self.outsourcing_rate), self.outsourcing_rate)
        books.charge_sites(-1, Figure.CLOSING_COST, more * rate)


def _terms(order: Order) -> tuple[float, float, float]:
    assert order.routes is not None
    costs = order.routes.unit_cost[order.customer]
    return order.remaining, costs[-1], costs.min()
