"""The recourse of any supply chain as a linear programme, warm-started from period to period in HiGHS.

Each row of demand has a *home*, its cheapest option at the starting duals, and is there unless it *shifts* to another.
Shifts join the programme only once some period's duals ask for them, so it stays about as large as the chain's places.
For each product and place there are the goods that leave, and a last resort that keeps every period feasible:

    leaving + resort = demand at home + shifts in − shifts out + sent to sites        leaving = received
"""

from typing import Any

import numpy as np
from scipy import sparse

from scenarios.base.arrays import Bools, Floats, Ints
from scenarios.base.errors import RunError
from scenarios.design.compiled_chain import OpenChain
from scenarios.uncertainty.sampling import Sample
from twin.recourse import outcomes as columns
from twin.recourse.highs import Programme, checked
from twin.recourse.outcomes import TRACE, Outcomes
from twin.recourse.supply import Supply, charges
from twin.runtime.jit import kernel

TOLERANCE = 1e-9
ALL_SHIFTS = 4_000  # lanes up to which every shift is there from the start
FIRST_SHARE, LEAST_ADDED = 0.04, 100  # of rows that get a shift at first, and rows that get one in a later round
RESORT = 2.0  # times the dearest outsourcing


class ChainLP:
    """Units and costs are scaled to about 1, since HiGHS has absolute tolerances."""

    def __init__(self, network: OpenChain, sample: Sample, start: Floats | None, seconds: float) -> None:
        self.network = network
        self.sample = sample
        self.count = len(network.sites)
        self.cells = network.limit.size
        costs = network.unit_cost[:, :-1]
        self.unit = float(sample.demand.mean()) or 1.0
        paid = costs[np.isfinite(costs) & (costs > 0)]
        self.money = float(np.median(paid[:: len(paid) // 1000 + 1])) if len(paid) else 1.0
        self.links = np.nonzero(np.isfinite(network.link))
        self.programme = self._places()
        self.programme.set(primal_feasibility_tolerance=TOLERANCE, dual_feasibility_tolerance=TOLERANCE)
        self.programme.set(time_limit=seconds, presolve="off")
        price = Supply.of(network, None if start is None else charges(start)[None]).price[0]
        offers = network.unit_cost + np.column_stack((price, np.zeros(len(price))))[network.product]
        self.every = np.arange(len(offers))
        self.home = offers.argmin(axis=1)
        self.known = np.zeros(offers.shape, dtype=bool)
        self.known[self.every, self.home] = True
        self.row = np.zeros(0, int)
        self.option = np.zeros(0, int)
        self.shifting = np.zeros(0, int)
        self.constraint = np.full(len(offers), -1)  # of each row that can shift
        if offers.size <= ALL_SHIFTS:
            self._add(network, *np.nonzero(np.isfinite(offers) & ~self.known))
        else:
            offers -= offers[self.every, self.home, None]
            offers[self.known] = np.inf
            rows = np.argsort(offers.min(axis=1), kind="stable")[: int(FIRST_SHARE * len(offers))]
            rows = rows[np.isfinite(offers[rows].min(axis=1))]
            self._add(network, rows, offers[rows].argmin(axis=1))

    def _places(self) -> Programme:
        """Columns: leaving, resort, sent. Rows: what leaves, what is received, capacity."""
        network = self.network
        cells = np.arange(self.cells)
        count = self.count
        k, to, sender = self.links
        sent = 2 * len(cells) + np.arange(len(k))
        size = len(cells)
        entries = [
            (cells, cells, 1.0),
            (cells, size + cells, 1.0),
            (k * count + sender, sent, -1.0),
            (size + cells, cells, -1.0),
            (size + k * count + to, sent, 1.0),
            (2 * size + cells % count, cells, 1.0),
        ]
        rows, at, values = (
            np.concatenate(part) for part in zip(*(np.broadcast_arrays(*e) for e in entries), strict=True)
        )
        matrix = sparse.coo_array((values, (rows, at)), shape=(2 * size + count, 2 * size + len(k)))
        lower = np.concatenate(
            (np.zeros(size), np.where(network.is_source[cells % count], -np.inf, 0), np.zeros(count))
        )
        cost = self._place_costs(network)
        return Programme(cost, matrix, (lower, np.zeros(len(lower))), (np.zeros(len(cost)), np.full(len(cost), np.inf)))

    def _place_costs(self, now: OpenChain) -> Floats:
        resort = RESORT * now.unit_cost[:, -1].max() + self.money
        return np.concatenate((np.zeros(self.cells), np.full(self.cells, resort), now.link[self.links])) / self.money

    def _shift_costs(self, now: OpenChain, rows: Ints, options: Ints) -> Floats:
        return (now.unit_cost[rows, options] - now.unit_cost[rows, self.home[rows]]) / self.money

    def _add(self, now: OpenChain, rows: Ints, options: Ints) -> None:
        """Shifts. Their rows' limits are set with the period."""
        new = np.unique(rows[self.constraint[rows] < 0])
        self.constraint[new] = self.programme.add_rows(np.zeros(len(new)))
        first = now.product[rows] * self.count
        home = self.home[rows]
        places = np.column_stack((first + home, first + options, self.constraint[rows]))
        present = np.column_stack((home < self.count, options < self.count, np.ones(len(rows), dtype=bool)))
        values = np.broadcast_to([1.0, -1.0, 1.0], places.shape)
        starts = present.sum(axis=1).cumsum()
        cost = self._shift_costs(now, rows, options)
        upper = np.full(len(rows), np.inf)
        self.programme.add_columns(cost, upper, starts - present.sum(axis=1), places[present], values[present])
        self.row, self.option, self.shifting = (
            np.append(self.row, rows),
            np.append(self.option, options),
            np.append(self.shifting, new),
        )
        self.known[rows, options] = True

    def solve(self, flows: Floats | None) -> Outcomes:
        network = self.network
        sample = self.sample
        solver = self.programme.solver
        outcomes = Outcomes.of_chain(len(sample), self.count, len(network.link), network.meter)
        limits = network.limits_in(sample)
        cells = np.arange(self.cells, dtype=np.int32)
        for period, capacity in enumerate(network.capacity_in(sample)):
            now = network.in_period(sample, period)
            if period < len(limits):
                upper = limits[period].ravel() / self.unit
                checked(solver.changeColsBounds(self.cells, cells, np.zeros(self.cells), upper), "take the limits")
            if now is not network:
                cost = np.append(self._place_costs(now), self._shift_costs(now, self.row, self.option))
                checked(solver.changeColsCost(len(cost), np.arange(len(cost), dtype=np.int32), cost), "take the costs")
            values = self._period(now, sample.demand[period], capacity, outcomes.dual[period])
            self._record(now, sample.demand[period], values, outcomes, period, flows)
        return outcomes

    def _period(self, now: OpenChain, demand: Floats, capacity: Floats, dual: Floats) -> Floats:
        """The optimal columns, with `dual` filled."""
        served = self.home < self.count
        most = max(LEAST_ADDED, int(FIRST_SHARE * len(demand)))
        at_home = np.bincount((now.product * self.count + self.home)[served], demand[served], self.cells).astype(float)
        while True:
            solution = self._run(at_home, capacity, demand[self.shifting])
            shared = np.array(solution.row_dual[2 * self.cells : 2 * self.cells + self.count])
            own = np.array(solution.col_dual[: self.cells]).reshape(now.limit.shape).T
            dual[:] = np.maximum(-np.column_stack((shared, own)), 0) * self.money
            gain = np.zeros(len(demand))
            best = np.zeros(len(demand), dtype=np.int64)
            if now.unit_cost.size > ALL_SHIFTS:
                _price_shifts(
                    now.unit_cost, now.product, Supply.of(now, charges(dual)[None]).price[0], self.known, gain, best
                )
            if not len(rows := np.flatnonzero((gain > TOLERANCE * self.money) & (demand > 0))):
                return np.array(solution.col_value) * self.unit
            rows = rows[np.argsort(-gain[rows], kind="stable")[:most]]
            self._add(now, rows, best[rows])
            most *= 2

    def _run(self, at_home: Floats, capacity: Floats, shiftable: Floats) -> Any:
        solver = self.programme.solver
        upper = np.concatenate((at_home, capacity, shiftable)) / self.unit
        rows = np.arange(len(upper), dtype=np.int32)
        rows[self.cells :] += self.cells
        lower = np.where(rows < self.cells, upper, -np.inf)
        checked(solver.changeRowsBounds(len(rows), rows, lower, upper), "take a period's demand")
        if self.programme.run() != "optimal":
            checked(solver.clearSolver(), "drop its warm start")
            if (status := self.programme.run()) != "optimal":
                raise RunError(f"HiGHS did not solve a period's allocation ({status}). A vast γ can cause this.")
        return solver.getSolution()

    def _record(
        self, now: OpenChain, demand: Floats, values: Floats, outcomes: Outcomes, period: int, flows: Floats | None
    ) -> None:
        sent, shifted = np.split(values[2 * self.cells :], [len(self.links[0])])
        rows = np.append(self.every, self.row)
        options = np.append(self.home, self.option)
        units = np.append(demand - np.bincount(self.row, shifted, len(demand)), shifted)
        used = units > TRACE * demand[rows]
        rows = rows[used]
        options = options[used]
        units = units[used]
        spent = units * now.unit_cost[rows, options]
        outsourced = options == self.count
        overflow = ~outsourced & ~now.regular[rows, np.minimum(options, self.count - 1)]
        totals = outcomes.totals[period]
        totals[columns.INBOUND_COST] = sent @ now.link[self.links]
        totals[columns.TOTAL_DEMAND] = demand.sum()
        totals[columns.COST] = spent.sum() + totals[columns.INBOUND_COST]
        totals[columns.OVERFLOW_UNITS] = units @ overflow
        totals[columns.OVERFLOW_COST] = spent @ overflow
        totals[columns.OUTSOURCED_UNITS] = units @ outsourced
        totals[columns.OUTSOURCED_COST] = spent @ outsourced
        totals[columns.DIVERTED] = len(set(rows[overflow | outsourced].tolist()))
        outcomes.load[period] = values[: self.cells].reshape(now.limit.shape).sum(axis=0)
        if now.meter is not None and outcomes.readings is not None:
            outcomes.readings[period] = now.meter.read(rows, options, units)
        if flows is not None:
            to_customers, inbound = now.parted(flows)
            to_customers[rows, options] += units
            if len(inbound):
                inbound[self.links] += sent


@kernel
def _price_shifts(cost: Floats, product: Ints, price: Floats, known: Bools, gain: Floats, best: Ints) -> None:
    """Each row's `best` option, and its `gain` over those that it has."""
    outside = cost.shape[1] - 1
    for row in range(len(cost)):
        least = cost[row, outside]
        best[row] = outside
        held = least if known[row, outside] else np.inf
        for option in range(outside):
            paid = cost[row, option] + price[product[row], option]
            if paid < least:
                least = paid
                best[row] = option
            if known[row, option]:
                held = min(held, paid)
        gain[row] = held - least
