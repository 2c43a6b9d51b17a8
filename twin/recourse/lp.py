"""The recourse as a linear programme, warm-started from period to period in HiGHS."""

import math

import numpy as np
from scipy import sparse

from scenarios.base.arrays import Floats
from scenarios.base.errors import RunError
from scenarios.design.compiled import Feature, OpenNetwork
from scenarios.uncertainty.sampling import Sample
from twin.recourse.highs import Programme, checked
from twin.recourse.outcomes import Outcomes
from twin.recourse.solver import Recourse, recourse_solvers

TOLERANCE = 1e-9


class RecourseLP:
    """One network's LP. Units and costs are scaled to about 1, since HiGHS has absolute tolerances."""

    def __init__(self, unit_cost: Floats, unit: float) -> None:
        n, nodes = unit_cost.shape
        self.lanes = customer, node = np.nonzero(np.isfinite(unit_cost))
        cost = unit_cost[self.lanes]
        self.unit = unit or 1.0
        self.money = float(np.median(cost[cost > 0])) if cost.any() else 1.0
        entries = (np.concatenate((customer, n + node)), np.tile(np.arange(len(cost)), 2))
        matrix = sparse.csr_array((np.ones(2 * len(cost)), entries))[:-1]
        self.rows = np.arange(n + nodes - 1, dtype=np.int32)
        self.lower, self.upper = np.zeros(len(self.rows)), np.zeros(len(self.rows))
        bounds = (np.zeros(len(cost)), np.full(len(cost), np.inf))
        self.programme = Programme(cost / self.money, matrix, (self.lower, self.upper), bounds)
        self.programme.set(primal_feasibility_tolerance=TOLERANCE, dual_feasibility_tolerance=TOLERANCE)

    def change_costs(self, unit_cost: Floats) -> None:
        cost = unit_cost[self.lanes] / self.money
        columns = np.arange(len(cost), dtype=np.int32)
        checked(self.programme.solver.changeColsCost(len(cost), columns, cost), "take a period's costs")

    def solve(self, demand: Floats, capacity: Floats) -> float:
        n, solver = len(demand), self.programme.solver
        self.lower[:n] = self.upper[:n] = demand / self.unit
        self.upper[n:] = capacity / self.unit
        checked(solver.changeRowsBounds(len(self.rows), self.rows, self.lower, self.upper), "take a period's demand")
        if self.programme.run() != "optimal":
            checked(solver.clearSolver(), "drop its warm start")
            if (status := self.programme.run()) != "optimal":
                raise RunError(f"HiGHS did not solve a period's allocation ({status}). Use --evaluator flow.")
        return solver.getObjectiveValue() * self.unit * self.money


@recourse_solvers.register("highs")
class HighsRecourse(Recourse):
    """A general solver: an independent check on the flow kernel."""

    handles = Recourse.handles | {Feature.RANDOM_COSTS}
    slowdown = 16

    def __init__(self, seconds: float = math.inf) -> None:
        self.seconds = seconds

    def within(self, seconds: float) -> "HighsRecourse":
        return HighsRecourse(seconds)

    def solve(self, network: OpenNetwork, sample: Sample, start: Floats | None, flows: Floats | None) -> Outcomes:
        lp = RecourseLP(network.unit_cost, float(sample.demand.mean()))
        lp.programme.set(time_limit=self.seconds)
        outcomes, shipped = Outcomes.blank(len(sample), len(network.sites)), np.zeros_like(network.unit_cost)
        for period, (demand, capacity) in enumerate(zip(sample.demand, network.capacity_in(sample), strict=True)):
            now = network.in_period(sample, period)
            if now is not network:
                lp.change_costs(now.unit_cost)
            cost = lp.solve(demand, capacity)
            solution = lp.programme.solver.getSolution()
            shipped[lp.lanes] = np.array(solution.col_value) * lp.unit
            dual = np.maximum(-np.array(solution.row_dual[len(demand) :]), 0) * lp.money
            outcomes.record(period, now, demand, shipped, dual)
            outcomes.cost[period] = cost
            if flows is not None:
                flows += shipped
        return outcomes
