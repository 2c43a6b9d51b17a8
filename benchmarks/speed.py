"""This benchmark times the kernel against HiGHS, the start-up of commands, and how evaluation scales."""

import sys
import tempfile

import numpy as np
from common import ROOT, Row, best_of, cli, instance, measure, publish, reference_layout, table
from scipy import sparse

import dctwin
from scenarios.base.arrays import Floats
from scenarios.uncertainty.sampling import batch_plan, draw
from twin.recourse.highs import Ending, Programme

TOLERANCE = 1e-9


class TransportationLP:
    """This is one network's recourse as a plain LP, which HiGHS warm-starts from scenario to scenario.

    It has a row for each customer and then for each site. Units and costs are scaled to about 1, since HiGHS has
    absolute tolerances.
    """

    def __init__(self, unit_cost: Floats, typical_demand: float) -> None:
        customers, sources = unit_cost.shape
        customer, source = np.nonzero(np.isfinite(unit_cost))
        cost = unit_cost[customer, source]
        self.unit = typical_demand
        self.money = float(np.median(cost[cost > 0]))
        entry_rows = np.concatenate((customer, customers + source))
        entry_columns = np.tile(np.arange(len(cost)), 2)
        matrix = sparse.csr_array((np.ones(len(entry_rows)), (entry_rows, entry_columns)))
        matrix = matrix[:-1]  # the last source is outsourcing, which has no capacity
        self.rows = np.arange(customers + sources - 1, dtype=np.int32)
        self.lower = np.zeros(len(self.rows))
        self.upper = np.zeros(len(self.rows))
        bounds = (np.zeros(len(cost)), np.full(len(cost), np.inf))
        self.programme = Programme(cost / self.money, matrix, (self.lower, self.upper), bounds)
        self.programme.set(primal_feasibility_tolerance=TOLERANCE, dual_feasibility_tolerance=TOLERANCE)

    def solve(self, demand: Floats, capacity: Floats) -> float:
        """Return the least cost of a scenario."""
        self.lower[: len(demand)] = demand / self.unit
        self.upper[:] = np.concatenate((demand, capacity)) / self.unit
        self.programme.solver.changeRowsBounds(len(self.rows), self.rows, self.lower, self.upper)
        if self.programme.run() is not Ending.OPTIMAL:
            raise SystemExit("HiGHS did not solve a scenario")
        return self.programme.solver.getObjectiveValue() * self.unit * self.money


def kernel_row(name: str, target: int) -> Row:
    problem = instance(name)
    plan = dctwin.Plan.of(problem, reference_layout(name, "reassign"))
    sample = draw(problem.demand, 1000, 0)
    flow = best_of(5, lambda: dctwin.FlowEvaluator(problem, threads=1).evaluate(plan, sample))
    lp = TransportationLP(plan.cost_table(problem), sample.demand.mean())
    capacity = problem.network.capacity[plan.sites]
    highs = best_of(2, lambda: [lp.solve(demand, capacity) for demand in sample.demand])
    return name, f"{1000 * flow:.1f}", f"{1000 * highs:,.0f}", f"{highs / flow:.0f}×", f"{target}×"


def evaluate_generated(customers: int) -> None:
    """Print the seconds to sample and evaluate 400 scenarios with 100 open sites."""
    problem = dctwin.Problem.of(dctwin.generate(dctwin.Blueprint(sites=100, customers=customers, open_share=0.85)))
    regular = np.zeros(problem.lane_cost.shape, dtype=bool)
    np.put_along_axis(regular, problem.lane_cost.argpartition(2, axis=1)[:, :2], True, axis=1)

    def work() -> None:
        plan = dctwin.Plan(np.arange(100), regular)
        flow = dctwin.FlowEvaluator(problem)
        size, batches = batch_plan(400, customers)
        for batch in range(batches):
            flow.evaluate(plan, draw(problem.demand, size, 0, "benchmark", batch))

    dctwin.solve(dctwin.Problem.of(dctwin.generate(dctwin.Blueprint(sites=2, customers=2))))  # loads the kernel
    print(best_of(1, work))


def command_rows() -> list[Row]:
    with tempfile.TemporaryDirectory() as cache:
        first = cli("optimise", "cap124", NUMBA_CACHE_DIR=cache)
        later = cli("optimise", "cap124", NUMBA_CACHE_DIR=cache)
    return [
        ("`--help`", f"{best_of(5, lambda: measure(ROOT / 'cli.py', '--help')):.2f} s", "0.5 s"),
        ("`optimise cap124`, compiled", f"{later.seconds:.1f} s", "5 s"),
        ("Compilation on the first run", f"{first.seconds - later.seconds:.1f} s", "30 s"),
        ("`optimise capb1`, peak memory", f"{cli('optimise', 'capb1').megabytes:.0f} MB", "1,000 MB"),
    ]


def scaling_rows() -> list[Row]:
    """Evaluate each size in a process of its own, so that it has its own peak memory."""
    rows = []
    previous = None
    for customers in (1_000, 10_000, 100_000):
        run = measure(ROOT / "benchmarks" / "speed.py", customers)
        seconds = float(run.output)
        time_step = f"{seconds / float(previous.output):.1f}×" if previous else ""
        memory_step = f"{run.megabytes / previous.megabytes:.1f}×" if previous else ""
        rows.append((f"{customers:,}", f"{seconds:.2f}", time_step, f"{run.megabytes:.0f}", memory_step))
        previous = run
    return rows


def main() -> None:
    kernels = [kernel_row("cap114", target=25), kernel_row("capb1", target=200)]
    publish(
        "Speed and memory",
        "One thread each on the same 1,000 periods of the reference reassign layout. The kernel's time includes its "
        "set-up; HiGHS is warm-started and only its solves are timed.",
        table(("Instance", "Kernel, µs a period", "HiGHS, µs", "Ratio", "Target"), kernels),
        "Whole commands, by the wall clock.",
        table(("Command", "Result", "Target"), command_rows()),
        "Sampling and evaluating 400 periods on a generated network with 100 open sites at 85% tightness. Memory is "
        "the process's peak. The target is at most 15× a step.",
        table(("Customers", "Seconds", "Step", "MB", "Step"), scaling_rows()),
    )


if __name__ == "__main__":
    if sys.argv[1:]:
        evaluate_generated(int(sys.argv[1]))
    else:
        main()
