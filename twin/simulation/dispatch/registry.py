"""What a dispatcher must do, and the dispatchers by name."""

from collections.abc import Callable
from typing import Protocol

from scenarios.base.registry import Registry
from twin.simulation.dispatch.batch import Batch
from twin.simulation.dispatch.greedy import Greedy
from twin.simulation.dispatch.priced import Priced
from twin.simulation.floor import Floor, Order


class Dispatcher(Protocol):
    """A dispatcher is made for each replication, from its `Floor` and the `--waves` that were asked for, if any."""

    def receive(self, order: Order) -> None:
        """Place a new or backordered order, now or before the period closes."""


DispatcherFactory = Callable[[Floor, int | None], Dispatcher]

dispatchers: Registry[DispatcherFactory] = Registry("dispatcher")
dispatchers.register("priced")(Priced)
dispatchers.register("greedy")(Greedy)
dispatchers.register("batch")(Batch)
