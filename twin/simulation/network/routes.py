"""The routing table that a dispatcher reads."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any, TypeVar

from scenarios.base.arrays import Floats
from scenarios.base.released import with_released_names
from twin.simulation.network.costs import CostTable
from twin.simulation.network.multipliers import Multipliers

Item = TypeVar("Item")


class Computed(Sequence[Item]):
    """This read-only list works out each item when it is asked for, so that it is never out of date."""

    def __init__(self, item_at: Callable[[int], Item], length: int) -> None:
        self._item_at = item_at
        self._indices = range(length)

    def __len__(self) -> int:
        return len(self._indices)

    def __getitem__(self, index: Any) -> Any:
        chosen = self._indices[index]
        return [self._item_at(at) for at in chosen] if isinstance(chosen, range) else self._item_at(chosen)


@with_released_names
class Routes:
    """Routes give the cost of each option of each row: the open facilities and, last, not shipping.

    A facility's cost is that of its last leg and of its cheapest supply, for a unit of volume.

    Attributes:
        costs: the table of what is really paid.
    """

    def __init__(self, costs: CostTable) -> None:
        self.costs = costs

    @property
    def unit_cost(self) -> Floats:
        """Return rows by options: the unit costs, which are infinite where shipping is not allowed."""
        return self.costs.unit_cost

    @cached_property
    def cost(self) -> Sequence[list[float]]:
        """Return `unit_cost` as lists, in which single look-ups are faster."""
        return self.costs.unit_cost_list

    @cached_property
    def by_cost(self) -> Sequence[list[int]]:
        """Return each row's facilities that cost no more than not shipping, cheapest first."""
        return self.costs.ranking

    @cached_property
    def cheapest(self) -> Sequence[float]:
        """Return each row's least unit cost, that of not shipping included."""
        return Computed(lambda row: min(self.cost[row]), len(self.costs.unit_cost))


class SteeredRoutes(Routes):
    """These routes add the multipliers of the flow constraints, as they stand at each look-up, to every cost.

    Any dispatcher that prefers cheap options is thereby steered to meet the constraints. Multipliers are never paid.
    """

    def __init__(self, costs: CostTable, multipliers: Multipliers) -> None:
        super().__init__(costs)
        self.multipliers = multipliers
        self._latest_key = (-1, -1)
        self._latest_cost: list[float] = []

    @property
    def unit_cost(self) -> Floats:
        return self.costs.unit_cost + self.multipliers.on_rows(slice(None), self.multipliers.values)

    @cached_property
    def cost(self) -> Sequence[list[float]]:
        return Computed(self._cost_of, len(self.costs.unit_cost))

    @cached_property
    def by_cost(self) -> Sequence[list[int]]:
        return Computed(self._ranking_of, len(self.costs.unit_cost))

    def _cost_of(self, row: int) -> list[float]:
        key = (row, self.multipliers.version)
        if key != self._latest_key:
            self._latest_key = key
            self._latest_cost = (self.costs.unit_cost[row] + self.multipliers.on_row(row)).tolist()
        return self._latest_cost

    def _ranking_of(self, row: int) -> list[int]:
        cost = self._cost_of(row)
        worthwhile = [facility for facility in range(len(cost) - 1) if cost[facility] <= cost[-1]]
        return sorted(worthwhile, key=cost.__getitem__)


def routes_at(costs: CostTable, multipliers: Multipliers | None) -> Routes:
    """Return the routes for a table of costs, steered by the multipliers if there are any."""
    return Routes(costs) if multipliers is None else SteeredRoutes(costs, multipliers)
