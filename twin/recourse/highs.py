"""The recourse as a linear programme, warm-started from period to period in HiGHS."""

from typing import Any

import highspy
import numpy as np
from scipy import sparse

from scenarios.base.arrays import Floats
from scenarios.design.layout import Plan
from scenarios.design.problem import Problem
from scenarios.uncertainty.sampling import Sample
from twin.recourse import transport
from twin.recourse.evaluator import Evaluator, Outcomes


def load_model(cost: Floats, matrix: Any, rows: tuple[Floats, Floats], columns: tuple[Floats, Floats]) -> highspy.Highs:
    """A silent, single-threaded HiGHS holding: minimise `cost` with `matrix` rows and columns in bounds."""
    matrix = sparse.csc_array(matrix)
    lp = highspy.HighsLp()
    lp.num_row_, lp.num_col_ = matrix.shape
    lp.col_cost_ = cost
    lp.row_lower_, lp.row_upper_ = rows
    lp.col_lower_, lp.col_upper_ = columns
    lp.a_matrix_.start_, lp.a_matrix_.index_, lp.a_matrix_.value_ = matrix.indptr, matrix.indices, matrix.data
    solver = highspy.Highs()
    solver.setOptionValue("output_flag", False)
    solver.setOptionValue("threads", 1)
    solver.passModel(lp)
    return solver


class RecourseLP:
    """One plan's LP. Units and costs are scaled to about 1, since HiGHS has absolute tolerances."""

    def __init__(self, table: Floats, unit: float) -> None:
        n, nodes = table.shape
        self.customer, self.node = np.nonzero(np.isfinite(table))
        self.cost = table[self.customer, self.node]
        self.unit = unit or 1.0
        self.money = float(np.median(self.cost[self.cost > 0])) if self.cost.any() else 1.0
        lanes = np.arange(len(self.cost))
        entries = (np.concatenate((self.customer, n + self.node)), np.tile(lanes, 2))
        matrix = sparse.csr_array((np.ones(2 * len(lanes)), entries))[:-1]
        self.rows = np.arange(n + nodes - 1, dtype=np.int32)
        self.lower, self.upper = np.zeros(len(self.rows)), np.zeros(len(self.rows))
        bounds = (np.zeros(len(lanes)), np.full(len(lanes), np.inf))
        self.solver = load_model(self.cost / self.money, matrix, (self.lower, self.upper), bounds)
        for tolerance in ("primal_feasibility_tolerance", "dual_feasibility_tolerance"):
            self.solver.setOptionValue(tolerance, 1e-9)

    def solve(self, demand: Floats, capacity: Floats) -> float:
        n = len(demand)
        self.lower[:n] = self.upper[:n] = demand / self.unit
        self.upper[n:] = capacity / self.unit
        self.solver.changeRowsBounds(len(self.rows), self.rows, self.lower, self.upper)
        self.solver.run()
        if (status := self.solver.getModelStatus()) != highspy.HighsModelStatus.kOptimal:
            raise RuntimeError(f"HiGHS did not solve a recourse LP: {status}")
        return self.solver.getObjectiveValue() * self.unit * self.money


class HighsEvaluator(Evaluator):
    """Exact recourse by a general solver: an independent check on the flow kernel."""

    slowdown = 16

    def __init__(self, problem: Problem) -> None:
        self.problem = problem

    def evaluate(self, plan: Plan, sample: Sample) -> Outcomes:
        n, sites = plan.regular.shape
        lp = RecourseLP(plan.cost_table(self.problem), float(sample.demand.mean()))
        outsourced = lp.node == sites
        overflow = ~outsourced & ~plan.regular[lp.customer, np.minimum(lp.node, sites - 1)]
        outcomes = Outcomes.blank(len(sample), sites)
        for s, demand in enumerate(sample.demand):
            capacity = self.problem.network.capacity if sample.capacity is None else sample.capacity[s]
            totals = outcomes.totals[s]
            totals[transport.COST] = lp.solve(demand, capacity[plan.sites])
            solution = lp.solver.getSolution()
            shipped = np.array(solution.col_value) * lp.unit
            shipped[shipped <= transport.TRACE * demand[lp.customer]] = 0
            totals[transport.OVERFLOW_UNITS] = shipped[overflow].sum()
            totals[transport.OVERFLOW_COST] = (shipped * lp.cost)[overflow].sum()
            totals[transport.OUTSOURCED_UNITS] = shipped[outsourced].sum()
            totals[transport.OUTSOURCED_COST] = shipped[outsourced].sum() * self.problem.gamma
            totals[transport.DIVERTED] = len(set(lp.customer[(overflow | outsourced) & (shipped > 0)]))
            totals[transport.TOTAL_DEMAND] = demand.sum()
            outcomes.load[s] = np.bincount(lp.node, shipped)[:sites]
            outcomes.price[s] = np.maximum(-np.array(solution.row_dual[n:]), 0) * lp.money
        return outcomes
