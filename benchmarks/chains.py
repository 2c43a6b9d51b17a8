"""This benchmark measures supply chains: the two-echelon instances, the upstream kernel and a large chain."""

import sys
import tempfile
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np
from common import SHARED, Row, best_of, cli, csv_rows, generate, percent_above, publish, table

import dctwin
from twin.recourse.evaluator import RecourseEvaluator
from twin.recourse.solvers import linear_programme

FOLDER = SHARED / "two_echelon"
SCENARIOS = 200


def seconds_for(name: str) -> int:
    return 30 if name.endswith("-50") else 60


def plain_highs_cost(_: None, name: str) -> float:
    problem = dctwin.Problem.of(dctwin.load_network(FOLDER / f"{name}.txt"))
    try:
        return dctwin.solve_exact(problem, dctwin.Exact(time_limit=seconds_for(name), warm_start=False)).objective
    except (dctwin.InputError, dctwin.RunError):
        return np.inf


def search(_: None, name: str) -> dict[str, Any]:
    flags = ("--time-limit", seconds_for(name), "--stall", 10**6)
    return cli("optimise", FOLDER / f"{name}.txt", *flags, NUMBA_NUM_THREADS="1").printed


def two_echelon_section() -> list[str]:
    best_known = {row["instance"]: float(row["best_known"]) for row in csv_rows(FOLDER / "best_known.csv")}
    names = list(best_known)
    searches = list(dctwin.Processes(2).map(search, None, names))
    highs_costs = list(dctwin.Processes(2).map(plain_highs_cost, None, names))
    one_product_gaps = []
    five_product_gaps = []
    rows = []
    for name, found, highs_cost in zip(names, searches, highs_costs, strict=True):
        cost = found["expected_cost"]
        gap = percent_above(cost, best_known[name])
        if name.endswith("-5"):
            five_product_gaps.append(gap)
        else:
            one_product_gaps.append(gap)
        highs_gap = f"{percent_above(highs_cost, best_known[name]):+z,.3f}" if np.isfinite(highs_cost) else "no layout"
        best_at = f"{found['seconds_to_best']:.1f}"
        rows.append((name, seconds_for(name), f"{cost:,.0f}", f"{gap:+z.3f}", best_at, highs_gap))
    totals = [
        ("One product, mean", f"{np.mean(one_product_gaps):.3f}", 0.1),
        ("One product, worst", f"{max(one_product_gaps):.3f}", 0.3),
        ("Five products, mean", f"{np.mean(five_product_gaps):.3f}", 0.5),
    ]
    return [
        "The instances of Fernandes et al. (2014) and, with five products, Mauri et al. (2021). Gaps are in per cent "
        "of the best known cost; costs are exact. The search runs to its time limit. HiGHS solves the model of `exact` "
        "with no starting layout. Each has one core.",
        table(("Instance", "Seconds", "Cost", "Gap", "Best at s", "Plain HiGHS gap"), rows),
        table(("Gap", "Result", "Target"), totals),
    ]


def kernel_row(name: str) -> Row:
    network = dctwin.load_network(FOLDER / f"{name}.txt")
    layout = dctwin.solve(dctwin.Problem.of(network), dctwin.Search(iterations=0)).layout
    problem = dctwin.Problem.of(network, kappa=0.2)
    plan = dctwin.Plan.of(problem, layout)
    sample = problem.compiled.sampler.plain(SCENARIOS, 0, "benchmark")
    solvers = dctwin.recourse_solvers
    costs = []

    def seconds_a_scenario(solver: dctwin.Recourse, repeats: int) -> float:
        evaluator = RecourseEvaluator(problem.compiled, solver)
        return best_of(repeats, lambda: costs.append(evaluator.evaluate(plan, sample).cost)) / SCENARIOS

    kernel = seconds_a_scenario(solvers.find("upstream")(threads=1), repeats=5)
    lazy_lp = seconds_a_scenario(solvers.find("highs")(), repeats=2)
    with patch.object(linear_programme, "ALL_SHIFTS", sys.maxsize):  # the LP then has every lane from the start
        whole_lp = seconds_a_scenario(solvers.find("highs")(), repeats=2)
    if not np.allclose(costs, costs[0], rtol=1e-6):
        raise SystemExit(f"{name}: the solvers give different costs")
    microseconds = [f"{1e6 * seconds:,.0f}" for seconds in (kernel, whole_lp, lazy_lp)]
    return name, *microseconds, f"{whole_lp / kernel:.0f}×", f"{lazy_lp / kernel:.0f}×"


def large_chain_rows(folder: Path) -> list[Row]:
    run = cli("optimise", generate(folder / "net", suppliers=10, sites=100, customers=2_000, products=10))
    low, high = run.printed["interval"]
    return [
        ("Whole command", f"{run.seconds:.0f} s", "300 s"),
        ("Peak memory", f"{run.megabytes:,.0f} MB", "3,000 MB"),
        ("Expected cost, on fresh samples", f"{run.printed['expected_cost']:,.0f} ± {(high - low) / 2:,.0f}", ""),
        ("Stopped by", run.printed["stop_reason"], ""),
    ]


def main(folder: Path) -> None:
    kernels = [kernel_row(f"PSC1-{name}") for name in ("C1-50", "C3-50", "C1-100", "C3-100", "C1-50-5")]
    publish(
        "Supply chains",
        *two_echelon_section(),
        f"The recourse of the search's first layout on the same {SCENARIOS} periods at κ = 0.2, in µs a period on one "
        "thread, set-up included. Both LPs are warm-started: one has every lane, and `highs` takes in lanes as they "
        "pay. The target is 20× the LP.",
        table(("Instance", "Upstream kernel", "LP", "`highs`", "Ratio to the LP", "Ratio to `highs`"), kernels),
        "`generate --suppliers 10 --sites 100 --customers 2000 --products 10`, then `optimise` with no flags. Products "
        "share the suppliers' capacity, so the LP solves it, at κ = 0.2.",
        table(("Measure", "Result", "Target"), large_chain_rows(folder)),
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
