"""HiGHS, with every call checked and every status named."""

import math
from enum import StrEnum
from typing import Any

import highspy
import numpy as np
from scipy import sparse

from scenarios.base.arrays import Floats, Ints
from scenarios.base.errors import RunError

Status = highspy.HighsModelStatus


class Ending(StrEnum):
    """These are the ways in which a solve can end. Results hold their text."""

    OPTIMAL = "optimal"
    INFEASIBLE = "infeasible"
    TIME_LIMIT = "time limit"
    ITERATION_LIMIT = "iteration limit"
    NODE_LIMIT = "node limit"
    MEMORY_LIMIT = "memory limit"
    OBJECTIVE_BOUND = "objective bound"
    OBJECTIVE_TARGET = "objective target"
    INTERRUPTED = "interrupted"
    FAILED = "solver failure"  # an error in loading, presolve, solve or postsolve, or no status at all


_LIMITS = {
    Status.kTimeLimit: Ending.TIME_LIMIT,
    Status.kIterationLimit: Ending.ITERATION_LIMIT,
    Status.kSolutionLimit: Ending.NODE_LIMIT,
    Status.kMemoryLimit: Ending.MEMORY_LIMIT,
    Status.kObjectiveBound: Ending.OBJECTIVE_BOUND,
    Status.kObjectiveTarget: Ending.OBJECTIVE_TARGET,
    # Later versions have a second status for an interruption.
    **{status: Ending.INTERRUPTED for name, status in Status.__members__.items() if name.endswith("Interrupt")},
}
_ENDINGS = {
    Status.kOptimal: Ending.OPTIMAL,
    Status.kInfeasible: Ending.INFEASIBLE,
    Status.kUnboundedOrInfeasible: Ending.INFEASIBLE,  # no cost here is negative, so nothing is unbounded
    **_LIMITS,
}


def checked(status: highspy.HighsStatus, action: str) -> None:
    """Raise an error if a call to HiGHS failed.

    A warning passes: it stands for a limit that was reached, or for negligible values that were dropped.
    """
    if status == highspy.HighsStatus.kError:
        raise RunError(f"HiGHS could not {action}. Figures of very different sizes, such as a vast γ, can cause this.")


class Programme:
    """This is a linear or mixed-integer programme in a silent instance of HiGHS.

    It minimises `cost`. `rows` are the lower and upper limits of the rows of `matrix`, and `columns` those of the
    variables.
    """

    def __init__(self, cost: Floats, matrix: Any, rows: tuple[Floats, Floats], columns: tuple[Floats, Floats]) -> None:
        matrix = sparse.csc_array(matrix)
        lp = highspy.HighsLp()
        lp.num_row_, lp.num_col_ = matrix.shape
        lp.col_cost_ = cost
        lp.row_lower_, lp.row_upper_ = rows
        lp.col_lower_, lp.col_upper_ = columns
        lp.a_matrix_.start_ = matrix.indptr
        lp.a_matrix_.index_ = matrix.indices
        lp.a_matrix_.value_ = matrix.data
        self.solver = highspy.Highs()
        self.set(output_flag=False, threads=1)
        checked(self.solver.passModel(lp), "load the model")

    def set(self, **options: float | str) -> None:
        """Set options of HiGHS by their names."""
        for name, value in options.items():
            checked(self.solver.setOptionValue(name, value), f"set {name} to {value}")

    def add_rows(self, upper: Floats) -> Ints:
        """Add rows without entries, for columns that are still to be added, and return their numbers."""
        first = self.solver.getNumRow()
        lower = np.full(len(upper), -np.inf)
        starts = np.zeros(len(upper), np.int32)
        no_columns = np.zeros(0, np.int32)
        no_values = np.zeros(0)
        checked(self.solver.addRows(len(upper), lower, upper, 0, starts, no_columns, no_values), "add rows")
        return np.arange(first, first + len(upper))

    def add_columns(self, cost: Floats, upper: Floats, starts: Ints, rows: Ints, values: Floats) -> Ints:
        """Add columns that range from 0 to `upper`, and return their numbers.

        Their entries are in compressed sparse form: each column's begin at its `starts` in `rows` and `values`.
        """
        first = self.solver.getNumCol()
        entries = (starts.astype(np.int32), rows.astype(np.int32), values)
        lower = np.zeros(len(cost))
        checked(self.solver.addCols(len(cost), cost, lower, upper, len(rows), *entries), "add columns")
        return np.arange(first, first + len(cost))

    def run(self) -> Ending:
        """Solve, and say how that ended."""
        failed = self.solver.run() == highspy.HighsStatus.kError
        if failed and self.solver.getModelStatus() == Status.kNotset:
            self.set(threads=0)  # the program has used HiGHS before, which fixed its number of threads
            failed = self.solver.run() == highspy.HighsStatus.kError
        status = self.solver.getModelStatus()
        if failed and status not in _LIMITS:
            return Ending.FAILED
        return _ENDINGS.get(status, Ending.FAILED)

    @property
    def solution(self) -> Floats | None:
        """Return the best feasible point, if there is one."""
        info = self.solver.getInfo()
        if not info.valid or info.primal_solution_status != highspy.SolutionStatus.kSolutionStatusFeasible:
            return None
        return np.array(self.solver.getSolution().col_value)

    @property
    def row_duals(self) -> Floats:
        """Return the rate at which the optimum changes with each row's limit."""
        return np.array(self.solver.getSolution().row_dual)

    @property
    def mip_bound(self) -> float | None:
        """Return the lower bound of the branch and bound, if that ran properly and far enough to give one."""
        info = self.solver.getInfo()
        status = self.solver.getModelStatus()
        ended_properly = status == Status.kOptimal or status in _LIMITS
        has_searched = info.valid and info.mip_node_count >= 0
        if ended_properly and has_searched and math.isfinite(info.mip_dual_bound):
            return float(info.mip_dual_bound)
        return None
