"""The recourse of any network as a linear programme with column generation, warm-started from scenario to scenario.

Each row of demand has a *home*, its cheapest option at the starting duals, and is there unless it *shifts* to another.
A shift joins the programme only once some scenario's duals ask for it, so the programme stays about as large as the
number of facilities. A *cell* is a product at a facility. Each cell has a variable for the goods that leave it, and an
artificial one at a high cost that keeps every scenario feasible:

    leaving + artificial = demand at home + shifts in − shifts out + sent to other facilities
    leaving = received, unless the facility is a source
    Σ leaving over a facility's products ≤ its capacity
    Σ shifts of a row ≤ its demand
"""

from typing import Any

import numpy as np
from scipy import sparse

from scenarios.base.arrays import Bools, Floats, Ints
from scenarios.base.errors import RunError
from scenarios.design.open_network import OpenNetwork
from scenarios.uncertainty.sampling import Sample
from twin.recourse.highs import Ending, Programme, checked
from twin.recourse.kernels.supply import Supply
from twin.recourse.outcomes import COST, INBOUND_COST, TRACE, Outcomes
from twin.runtime.jit import kernel

TOLERANCE = 1e-9
ALL_SHIFTS = 4_000  # the number of lanes up to which every shift is there from the start
FIRST_SHARE = 0.04  # of the rows, that get a shift at first
LEAST_ADDED = 100  # rows that may get a shift in a later round
ARTIFICIAL_COST = 2.0  # times the dearest outsourcing
NO_CONSTRAINT = -1


class RecourseProgramme:
    """This is one open network's programme. Volume and money are scaled to about 1, as HiGHS's tolerances are absolute.

    Attributes:
        volume_unit, money_unit: what 1 stands for in the programme.
        lanes: the product, receiver and sender of each inbound lane.
        home: each row's home, as a column of the network's `unit_cost`.
        is_known: shaped like `unit_cost`: whether that option is the row's home or one of its shifts.
        shift_row, shift_option: the row and the option of each shift.
        shifting_rows: the rows that have any shift, in the order of their constraints.
        constraint_of_row: the number of each row's constraint, if it has one.
    """

    def __init__(self, network: OpenNetwork, sample: Sample, start: Floats | None, seconds: float) -> None:
        self.network = network
        self.sample = sample
        self.facility_count = len(network.sites)
        self.cell_count = network.upstream.product_limit.size
        lane_costs = network.unit_cost[:, :-1]
        paid = lane_costs[np.isfinite(lane_costs) & (lane_costs > 0)]
        self.volume_unit = float(sample.demand.mean()) or 1.0
        self.money_unit = float(np.median(paid[:: len(paid) // 1000 + 1])) if len(paid) else 1.0
        self.lanes = np.nonzero(np.isfinite(network.upstream.inbound_cost))
        self.programme = self._without_shifts()
        self.programme.set(primal_feasibility_tolerance=TOLERANCE, dual_feasibility_tolerance=TOLERANCE)
        self.programme.set(time_limit=seconds, presolve="off")

        supply = Supply.of(network.upstream, None if start is None else network.charges(start)[None])
        full_cost = network.unit_cost.copy()
        full_cost[:, :-1] += supply.cost[0][network.upstream.product]
        self.all_rows = np.arange(len(full_cost))
        self.home = full_cost.argmin(axis=1)
        self.is_known = np.zeros(full_cost.shape, dtype=bool)
        self.is_known[self.all_rows, self.home] = True
        self.shift_row = np.zeros(0, int)
        self.shift_option = np.zeros(0, int)
        self.shifting_rows = np.zeros(0, int)
        self.constraint_of_row = np.full(len(full_cost), NO_CONSTRAINT)
        self._add_shifts(network, *self._first_shifts(full_cost))

    def _first_shifts(self, full_cost: Floats) -> tuple[Ints, ...]:
        """Return the rows and options of all shifts of a small network, and of the cheapest few of a large one."""
        if full_cost.size <= ALL_SHIFTS:
            return np.nonzero(np.isfinite(full_cost) & ~self.is_known)
        extra_cost = np.where(self.is_known, np.inf, full_cost - full_cost[self.all_rows, self.home, None])
        least_extra = extra_cost.min(axis=1)
        rows = np.argsort(least_extra, kind="stable")[: int(FIRST_SHARE * len(full_cost))]
        rows = rows[np.isfinite(least_extra[rows])]
        return rows, extra_cost[rows].argmin(axis=1)

    def _without_shifts(self) -> Programme:
        """Return the programme with the first three families of constraints, in that order."""
        count = self.facility_count
        cells = np.arange(self.cell_count)
        product, receiver, sender = self.lanes
        leaving = cells
        artificial = self.cell_count + cells
        sent = 2 * self.cell_count + np.arange(len(product))
        outflow = cells
        inflow = self.cell_count + cells
        capacity = 2 * self.cell_count + np.arange(count)
        entries = [
            np.broadcast_arrays(outflow, leaving, 1.0),
            np.broadcast_arrays(outflow, artificial, 1.0),
            np.broadcast_arrays(outflow[product * count + sender], sent, -1.0),
            np.broadcast_arrays(inflow, leaving, -1.0),
            np.broadcast_arrays(inflow[product * count + receiver], sent, 1.0),
            np.broadcast_arrays(capacity[cells % count], leaving, 1.0),
        ]
        constraints, variables, values = (np.concatenate(part) for part in zip(*entries, strict=True))
        cost = self._costs_without_shifts(self.network)
        lower = np.zeros(2 * self.cell_count + count)
        lower[inflow] = np.where(self.network.upstream.is_source[cells % count], -np.inf, 0)
        matrix = sparse.coo_array((values, (constraints, variables)), shape=(len(lower), len(cost)))
        return Programme(cost, matrix, (lower, np.zeros(len(lower))), (np.zeros(len(cost)), np.full(len(cost), np.inf)))

    def _costs_without_shifts(self, network: OpenNetwork) -> Floats:
        artificial_cost = ARTIFICIAL_COST * network.unit_cost[:, -1].max() + self.money_unit
        inbound_cost = network.upstream.inbound_cost[self.lanes]
        cost = np.concatenate((np.zeros(self.cell_count), np.full(self.cell_count, artificial_cost), inbound_cost))
        return cost / self.money_unit

    def _shift_costs(self, network: OpenNetwork, rows: Ints, options: Ints) -> Floats:
        return (network.unit_cost[rows, options] - network.unit_cost[rows, self.home[rows]]) / self.money_unit

    def _add_shifts(self, network: OpenNetwork, rows: Ints, options: Ints) -> None:
        """Add these shifts, and a constraint for each row that had none. Its limit is set with the scenario."""
        new_rows = np.unique(rows[self.constraint_of_row[rows] == NO_CONSTRAINT])
        self.constraint_of_row[new_rows] = self.programme.add_rows(np.zeros(len(new_rows)))
        first_cell = network.upstream.product[rows] * self.facility_count
        home = self.home[rows]
        # A shift has up to three entries: it leaves its home, it arrives, and it uses its row's demand.
        constraints = np.column_stack((first_cell + home, first_cell + options, self.constraint_of_row[rows]))
        values = np.broadcast_to([1.0, -1.0, 1.0], constraints.shape)
        has_entry = np.ones(constraints.shape, dtype=bool)
        has_entry[:, 0] = home < self.facility_count  # outsourcing has no cell
        has_entry[:, 1] = options < self.facility_count
        entry_counts = has_entry.sum(axis=1)
        self.programme.add_columns(
            cost=self._shift_costs(network, rows, options),
            upper=np.full(len(rows), np.inf),
            starts=entry_counts.cumsum() - entry_counts,
            rows=constraints[has_entry],
            values=values[has_entry],
        )
        self.shift_row = np.append(self.shift_row, rows)
        self.shift_option = np.append(self.shift_option, options)
        self.shifting_rows = np.append(self.shifting_rows, new_rows)
        self.is_known[rows, options] = True

    def solve(self, flows: Floats | None) -> Outcomes:
        """Return the outcomes of all the scenarios, and add their shipments to `flows` if it is given."""
        sample = self.sample
        outcomes = Outcomes.blank_for(self.network, len(sample))
        limits = self.network.limits_in(sample)
        for scenario, capacity in enumerate(self.network.capacity_in(sample)):
            network = self.network.in_scenario(sample, scenario)
            if network.upstream.has_product_duals and scenario < len(limits):
                self._set_limits(limits[scenario])
            if network is not self.network:
                self._set_costs(network)
            values, outcomes.dual[scenario] = self._solve_scenario(network, sample.demand[scenario], capacity)
            self._record(network, sample.demand[scenario], values, outcomes, scenario, flows)
        return outcomes

    def _set_limits(self, limits: Floats) -> None:
        leaving = np.arange(self.cell_count, dtype=np.int32)
        upper = limits.ravel() / self.volume_unit
        status = self.programme.solver.changeColsBounds(len(leaving), leaving, np.zeros(len(leaving)), upper)
        checked(status, "take the limits")

    def _set_costs(self, network: OpenNetwork) -> None:
        shift_costs = self._shift_costs(network, self.shift_row, self.shift_option)
        cost = np.append(self._costs_without_shifts(network), shift_costs)
        status = self.programme.solver.changeColsCost(len(cost), np.arange(len(cost), dtype=np.int32), cost)
        checked(status, "take the costs")

    def _solve_scenario(self, network: OpenNetwork, demand: Floats, capacity: Floats) -> tuple[Floats, Floats]:
        """Return the optimal variables and duals. Shifts are added for as long as any has a negative reduced cost."""
        is_shipped = self.home < self.facility_count
        home_cell = network.upstream.product * self.facility_count + self.home
        at_home = np.bincount(home_cell[is_shipped], demand[is_shipped], self.cell_count).astype(float)
        most_added = max(LEAST_ADDED, int(FIRST_SHARE * len(demand)))
        while True:
            solution = self._run(at_home, capacity, demand[self.shifting_rows])
            duals = self._duals(solution)
            gain = np.zeros(len(demand))
            best_option = np.zeros(len(demand), dtype=np.int64)
            if network.unit_cost.size > ALL_SHIFTS:
                price = Supply.of(network.upstream, network.charges(duals)[None]).cost[0]
                _price_shifts(network.unit_cost, network.upstream.product, price, self.is_known, gain, best_option)
            rows = np.flatnonzero((gain > TOLERANCE * self.money_unit) & (demand > 0))
            if not len(rows):
                return np.array(solution.col_value) * self.volume_unit, duals
            rows = rows[np.argsort(-gain[rows], kind="stable")[:most_added]]
            self._add_shifts(network, rows, best_option[rows])
            most_added *= 2

    def _duals(self, solution: Any) -> Floats:
        duals = solution.row_dual[2 * self.cell_count : 2 * self.cell_count + self.facility_count]
        if self.network.upstream.has_product_duals:
            duals = np.append(duals, solution.col_dual[: self.cell_count])
        return np.maximum(-np.array(duals), 0) * self.money_unit

    def _run(self, at_home: Floats, capacity: Floats, shiftable: Floats) -> Any:
        """Set a scenario's right-hand sides, and return HiGHS's solution."""
        solver = self.programme.solver
        upper = np.concatenate((at_home, capacity, shiftable)) / self.volume_unit
        constraints = np.arange(len(upper), dtype=np.int32)
        constraints[self.cell_count :] += self.cell_count  # those on what is received never change
        lower = np.where(constraints < self.cell_count, upper, -np.inf)
        checked(solver.changeRowsBounds(len(constraints), constraints, lower, upper), "take a period's demand")
        if self.programme.run() != Ending.OPTIMAL:
            checked(solver.clearSolver(), "drop its warm start")
            status = self.programme.run()
            if status != Ending.OPTIMAL:
                raise RunError(f"HiGHS did not solve a period's allocation ({status}). A vast γ can cause this.")
        return solver.getSolution()

    def _record(
        self,
        network: OpenNetwork,
        demand: Floats,
        values: Floats,
        outcomes: Outcomes,
        scenario: int,
        flows: Floats | None,
    ) -> None:
        sent, shifted = np.split(values[2 * self.cell_count :], [len(self.lanes[0])])
        rows = np.append(self.all_rows, self.shift_row)
        options = np.append(self.home, self.shift_option)
        left_at_home = demand - np.bincount(self.shift_row, shifted, len(demand))
        volume = np.append(left_at_home, shifted)
        outcomes.record_flows(scenario, network, demand, rows, options, volume)
        inbound_cost = sent @ network.upstream.inbound_cost[self.lanes]
        outcomes.totals[scenario, INBOUND_COST] = inbound_cost
        outcomes.totals[scenario, COST] += inbound_cost
        outcomes.load[scenario] = values[: self.cell_count].reshape(-1, self.facility_count).sum(axis=0)
        if flows is not None:
            to_customers, inbound = network.split_flows(flows)
            to_customers[rows, options] += np.where(volume > TRACE * demand[rows], volume, 0.0)
            if len(inbound):
                inbound[self.lanes] += sent


@kernel
def _price_shifts(cost: Floats, product: Ints, price: Floats, is_known: Bools, gain: Floats, best: Ints) -> None:
    """Fill in each row's `best` option at these supply prices, and its `gain` over the options that the row has."""
    outside = cost.shape[1] - 1
    for row in range(len(cost)):
        least = cost[row, outside]
        best[row] = outside
        least_known = least if is_known[row, outside] else np.inf
        for option in range(outside):
            paid = cost[row, option] + price[product[row], option]
            if paid < least:
                least = paid
                best[row] = option
            if is_known[row, option]:
                least_known = min(least_known, paid)
        gain[row] = least_known - least
