"""The kernel against HiGHS, start-up times, and how evaluation scales."""

import json
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial

import numpy as np
from common import ROOT, cli, instance, measure, publish, reference_layout, table

import dctwin
from scenarios.design.layout import Plan
from scenarios.uncertainty.sampling import batch_plan, draw
from twin.recourse.lp import RecourseLP


def best_of(repeats: int, work: Callable[[], object]) -> float:
    times = []
    for _ in range(repeats):
        started = time.perf_counter()
        work()
        times.append(time.perf_counter() - started)
    return min(times)


def kernel_row(name: str, target: int) -> tuple[str, ...]:
    problem = instance(name)
    plan = Plan.of(problem, reference_layout(name, "reassign"))
    sample = draw(problem.demand, 1000, 0)
    flow = best_of(5, lambda: dctwin.FlowEvaluator(problem, threads=1).evaluate(plan, sample))
    lp = RecourseLP(plan.cost_table(problem), sample.demand.mean())
    capacity = problem.network.capacity[plan.sites]
    highs = best_of(2, lambda: [lp.solve(demand, capacity) for demand in sample.demand])
    return name, f"{1000 * flow:.1f}", f"{1000 * highs:,.0f}", f"{highs / flow:.0f}×", f"{target}×"


def evaluate_generated(customers: int) -> None:
    """Print the seconds to sample and evaluate 400 periods with 100 open sites."""
    problem = dctwin.Problem.of(dctwin.generate(dctwin.Blueprint(sites=100, customers=customers, open_share=0.85)))
    regular = np.zeros(problem.lane_cost.shape, dtype=bool)
    np.put_along_axis(regular, problem.lane_cost.argpartition(2, axis=1)[:, :2], True, axis=1)

    def work(count: int) -> None:
        plan = Plan(np.arange(100), regular)
        flow = dctwin.FlowEvaluator(problem)
        size, batches = batch_plan(count, customers)
        for batch in range(batches):
            flow.evaluate(plan, draw(problem.demand, size, 0, "benchmark", batch))

    dctwin.solve(dctwin.Problem.of(dctwin.generate(dctwin.Blueprint(sites=2, customers=2))))  # loads the kernel
    print(best_of(1, partial(work, 400)))


def main() -> None:
    kernels = [kernel_row("cap114", 25), kernel_row("capb1", 200)]
    with tempfile.TemporaryDirectory() as cache:
        first, later = (cli("optimise", "cap124", NUMBA_CACHE_DIR=cache)[1] for _ in range(2))
    commands = [
        ("`--help`", f"{best_of(5, lambda: measure(ROOT / 'cli.py', '--help')):.2f} s", "0.5 s"),
        ("`optimise cap124`, compiled", f"{later:.1f} s", "5 s"),
        ("Compilation on the first run", f"{first - later:.1f} s", "30 s"),
        ("`optimise capb1`, peak memory", f"{cli('optimise', 'capb1')[2]:.0f} MB", "1,000 MB"),
    ]
    scaling = []
    before = None
    for customers in (1_000, 10_000, 100_000):
        output, _, memory = measure(ROOT / "benchmarks" / "speed.py", customers)
        now = json.loads(output), memory
        steps = [f"{a / b:.1f}×" for a, b in zip(now, before, strict=True)] if before else ["", ""]
        scaling.append((f"{customers:,}", f"{now[0]:.2f}", steps[0], f"{memory:.0f}", steps[1]))
        before = now
    publish(
        "Speed and memory",
        "One thread each on the same 1,000 periods of the reference reassign layout. The kernel's time includes its "
        "set-up; HiGHS is warm-started and only its solves are timed.",
        table(("Instance", "Kernel, µs a period", "HiGHS, µs", "Ratio", "Target"), kernels),
        "Whole commands, by the wall clock.",
        table(("Command", "Result", "Target"), commands),
        "Sampling and evaluating 400 periods on a generated network with 100 open sites at 85% tightness. Memory is "
        "the process's peak. The target is at most 15× a step.",
        table(("Customers", "Seconds", "Step", "MB", "Step"), scaling),
    )


if __name__ == "__main__":
    evaluate_generated(int(sys.argv[1])) if len(sys.argv) > 1 else main()
