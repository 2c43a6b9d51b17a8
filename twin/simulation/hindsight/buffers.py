"""The rules of capacity and safety stock over several periods, as a part of a linear programme."""

from typing import Any

import numpy as np
from scipy import sparse

from scenarios.base.arrays import Floats
from twin.simulation.initial_state import InitialState
from twin.simulation.orders.sample_path import Period

# Each of these groups has a column for each period and resource. Two columns for each resource follow: what its buffer
# owes in the end, up to as much as at the start, and beyond that.
DRAWN, REFILLED, RELEASED, HELD, FROM_CAPACITY = GROUPS = range(5)
ROUNDING = 1e-12


class BufferRules:
    """These rules allow all that `Depots` does. They also allow drawing stock early, and refilling it late.

    A limit on a product counts as a resource whose buffer is empty.

    Attributes:
        cost, upper: each column's cost and upper bound.
        supply: what each column gives to the shipments of each period and resource.
        matrix, row_lower, row_upper: the rules' own constraints, and their limits.
        drawable: periods by resources: the most that can be drawn from the buffer.
    """

    def __init__(
        self,
        periods: list[Period],
        budgets: Floats,
        usual_buffers: Floats,
        initial_state: InitialState,
        holding_cost: float,
    ) -> None:
        self.period_count, self.resource_count = budgets.shape
        self.facility_count = len(usual_buffers)
        stock = self._widened(initial_state.buffers.stock)
        refills = self._widened(initial_state.buffers.refills)
        owed = self._widened(initial_state.buffers.owed)

        # Events may change a buffer's size from span to span.
        sizes = [
            self._widened(np.array([span.conditions.buffers(usual_buffers) for span in one.spans])) for one in periods
        ]
        first_size = np.array([within[0] for within in sizes])
        last_size = np.array([within[-1] for within in sizes])
        least_size = np.array([within.min(axis=0) for within in sizes])
        largest_so_far = np.maximum.accumulate([within.max(axis=0) for within in sizes])
        largest_so_far = np.maximum(largest_so_far, stock + refills.sum(axis=0))
        self.drawable = np.where([period.share > 0 for period in periods], first_size, 0.0)

        upper = np.full((len(GROUPS), *budgets.shape), np.inf)
        upper[DRAWN] = self.drawable
        upper[RELEASED] = np.where(least_size < largest_so_far * (1 - ROUNDING), np.inf, 0.0)
        upper[HELD] = last_size
        self.upper = np.append(upper, [np.maximum(owed, 0), np.full(self.resource_count, np.inf)])
        cost = np.zeros(upper.shape)
        cost[HELD] = holding_cost
        owing_rates = [
            initial_state.outsourcing_rate,
            max(initial_state.outsourcing_rate, periods[-1].outsourcing_rate),
        ]
        self.cost = np.append(cost, np.repeat(owing_rates, self.resource_count))

        self.matrix = self._constraints(lead_time=len(refills))
        arriving = np.concatenate((stock[None], refills, np.zeros(budgets.shape)))
        on_the_way = arriving[::-1].cumsum(axis=0)[::-1][1 : self.period_count + 1]
        conserved = arriving[: self.period_count].ravel()
        self.row_upper = np.concatenate((conserved, (largest_so_far - on_the_way).ravel(), budgets.ravel(), -owed))
        self.row_lower = np.append(conserved, np.full(len(self.row_upper) - len(conserved), -np.inf))

        shape = (budgets.size, len(self.cost))
        supplying = [sparse.eye_array(*shape, k=group * budgets.size) for group in (DRAWN, FROM_CAPACITY)]
        self.supply = sparse.csr_array(supplying[0] + supplying[1])

    def _widened(self, by_facility: Floats) -> Floats:
        """Return an array whose last axis is of facilities, with zeros for the other resources."""
        widened = np.zeros((*by_facility.shape[:-1], self.resource_count))
        widened[..., : self.facility_count] = by_facility
        return widened

    def _earlier(self, *lags: int) -> Any:
        """Return the block that adds up, for each period and resource, a group's columns so many periods earlier."""
        count = self.period_count
        shifts = (sparse.eye_array(count, k=-lag) for lag in lags if lag < count)
        return sparse.kron(sum(shifts, sparse.csr_array((count, count))), sparse.eye_array(self.resource_count))

    def _constraints(self, lead_time: int) -> Any:
        same = self._earlier(0)
        total = sparse.kron(np.ones((1, self.period_count)), sparse.eye_array(self.resource_count))
        owed = sparse.hstack([sparse.eye_array(self.resource_count)] * 2)
        return sparse.block_array(
            [
                [same, -self._earlier(lead_time + 1), same, same - self._earlier(1), None, None],  # stock is conserved
                [None, self._earlier(*range(lead_time + 1)), None, same, None, None],  # with refills it fits the buffer
                [None, same, None, None, same, None],  # refills and shipments share capacity
                [total, -total, None, None, None, -owed],  # what is not replaced is owed
            ]
        )

    def held(self, columns: Floats) -> Floats:
        """Return periods by facilities: the stock at each period's end in a solution."""
        by_period = columns.reshape(-1, self.resource_count)[:-2].reshape(len(GROUPS), self.period_count, -1)
        return by_period[HELD, :, : self.facility_count]

    def owed(self, columns: Floats) -> Floats:
        """Return what each facility's buffer owes at the end of a solution."""
        return np.asarray(columns.reshape(-1, self.resource_count)[-2:, : self.facility_count].sum(axis=0))
