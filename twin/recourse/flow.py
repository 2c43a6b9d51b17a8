"""The default evaluator: the flow kernel, on all cores."""

import os
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import TypeVar

import numba
import numpy as np

from scenarios.base.arrays import Bools, Floats
from scenarios.design.layout import Plan
from scenarios.design.problem import Problem
from scenarios.uncertainty.sampling import Sample
from twin.recourse.evaluator import Evaluator, Outcomes
from twin.recourse.transport import solve_periods

T = TypeVar("T")
R = TypeVar("R")

WORK_PER_THREAD = 200_000  # less than this is not worth waking a thread for
COARSEN_ABOVE, COARSEN_BY = 2_000, 4

_NO_FLOWS = np.zeros((0, 0))


def cores() -> int:
    """The cores this process may use; NUMBA_NUM_THREADS lowers it."""
    return int(numba.config.NUMBA_NUM_THREADS)


@cache
def _thread_pool(process_id: int) -> ThreadPoolExecutor:
    """One pool for each process, since threads do not survive a fork."""
    return ThreadPoolExecutor(cores(), thread_name_prefix="dctwin")


def in_threads(function: Callable[[T], R], items: Iterable[T]) -> list[R]:
    """Map a function that releases the GIL. It must not itself call `in_threads`."""
    return list(_thread_pool(os.getpid()).map(function, items))


def allocate(
    table: Floats,
    demand: Floats,
    capacity: Floats,
    start_price: Floats,
    regular: Bools | None = None,
    flows: Floats | None = None,
    threads: int = 1,
) -> Outcomes:
    """Least-cost allocation of each row of `demand`, given a `Plan.cost_table`.

    Each period is solved from `start_price` alone, so the number of threads cannot change a result.
    Shipments are added to `flows` if it is given.
    """
    (periods, customers), sites = demand.shape, table.shape[1] - 1
    if regular is None:
        regular = np.ones((customers, sites), dtype=bool)
    outcomes = Outcomes.blank(periods, sites)

    def solve(rows: slice) -> None:
        solve_periods(
            table,
            regular,
            start_price,
            demand[rows],
            capacity[rows] if len(capacity) > 1 else capacity,
            outcomes.totals[rows],
            outcomes.load[rows],
            outcomes.price[rows],
            _NO_FLOWS if flows is None else flows,
        )

    parts = min(threads, periods, periods * (customers + 10 * sites**2) // WORK_PER_THREAD)
    if parts < 2 or flows is not None:
        solve(slice(None))
    else:
        in_threads(solve, (slice(periods * k // parts, periods * (k + 1) // parts) for k in range(parts)))
    return outcomes


def clearing_prices(table: Floats, demand: Floats, capacity: Floats) -> Floats:
    """Capacity duals for one period. A large problem starts from those of a thinned copy."""
    start = np.zeros(len(capacity))
    if len(demand) > max(COARSEN_ABOVE, 20 * len(capacity)) and (kept := demand[::COARSEN_BY].sum()) > 0:
        thinned = demand[::COARSEN_BY] * (demand.sum() / kept)
        start = clearing_prices(np.ascontiguousarray(table[::COARSEN_BY]), thinned, capacity)
    return allocate(table, demand[None], capacity[None], start).price[0]


class FlowEvaluator(Evaluator):
    """Exact recourse by the compiled kernel, started from mean-demand duals."""

    slowdown = 1

    def __init__(self, problem: Problem, threads: int | None = None) -> None:
        self.problem = problem
        self.threads = threads
        self._prices: dict[Plan, Floats] = {}  # of the latest plans, which are often priced batch after batch

    def evaluate(
        self, plan: Plan, sample: Sample, start_price: Floats | None = None, flows: Floats | None = None
    ) -> Outcomes:
        table = plan.cost_table(self.problem)
        capacity = self.problem.network.capacity[plan.sites]
        if start_price is None:
            if plan not in self._prices:
                latest = list(self._prices.items())[-1:]
                self._prices = dict([*latest, (plan, clearing_prices(table, self.problem.demand.mean, capacity))])
            start_price = self._prices[plan]
        rows = capacity[None] if sample.capacity is None else sample.capacity.take(plan.sites, axis=1)
        return allocate(table, sample.demand, rows, start_price, plan.regular, flows, self.threads or cores())

    def mean_flows(self, plan: Plan, sample: Sample) -> Floats:
        """Mean units on each lane, shaped like the plan's cost table."""
        flows = np.zeros((len(plan.regular), len(plan.sites) + 1))
        self.evaluate(plan, sample, flows=flows)
        return flows / len(sample)
