"""Supply chains: the two-echelon instances, the upstream kernel, a large chain, and plain networks."""

import csv
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from common import ROOT, SHARED, cli, measure, publish, table
from speed import best_of

import dctwin
from scenarios.design.layout import Plan
from twin.recourse import chain_lp
from twin.recourse.evaluator import RecourseEvaluator

BEFORE_CHAINS = "33a4b9b"
FOLDER = SHARED / "two_echelon"
PERIODS = 200


def seconds_for(name: str) -> int:
    return 30 if name.endswith("-50") else 60


def plain_highs(_: None, name: str) -> float:
    problem = dctwin.Problem.of(dctwin.load_network(FOLDER / f"{name}.txt"))
    try:
        return dctwin.solve_exact(problem, dctwin.Exact(time_limit=seconds_for(name), warm_start=False)).objective
    except (dctwin.InputError, dctwin.RunError):
        return np.inf


def searched(_: None, name: str) -> tuple[float, float]:
    flags = "--time-limit", seconds_for(name), "--stall", 10**6
    found = cli("optimise", FOLDER / f"{name}.txt", *flags, NUMBA_NUM_THREADS="1")[0]
    return found["expected_cost"], found["seconds_to_best"]


def two_echelon() -> list[str]:
    with (FOLDER / "best_known.csv").open() as file:
        best = {row["instance"]: float(row["best_known"]) for row in csv.DictReader(file)}
    ours, theirs = (list(dctwin.Processes(2).map(one, None, list(best))) for one in (searched, plain_highs))
    gaps = {True: [], False: []}
    rows = []
    for (name, known), (cost, seconds), rival in zip(best.items(), ours, theirs, strict=True):
        gap = 100 * (cost / known - 1)
        other = 100 * (rival / known - 1)
        gaps[name.endswith("-5")].append(gap)
        shown = f"{other:+z,.3f}" if np.isfinite(other) else "no layout"
        rows.append((name, seconds_for(name), f"{cost:,.0f}", f"{gap:+z.3f}", f"{seconds:.1f}", shown))
    totals = [
        ("One product, mean", f"{np.mean(gaps[False]):.3f}", 0.1),
        ("One product, worst", f"{max(gaps[False]):.3f}", 0.3),
        ("Five products, mean", f"{np.mean(gaps[True]):.3f}", 0.5),
    ]
    return [
        "The instances of Fernandes et al. (2014) and, with five products, Mauri et al. (2021). Gaps are in per cent "
        "of the best known cost; costs are exact. The search runs to its time limit. HiGHS solves the model of `exact` "
        "with no starting layout. Each has one core.",
        table(("Instance", "Seconds", "Cost", "Gap", "Best at s", "Plain HiGHS gap"), rows),
        table(("Gap", "Result", "Target"), totals),
    ]


def kernel_row(name: str) -> tuple[str, ...]:
    network = dctwin.load_network(FOLDER / f"{name}.txt")
    layout = dctwin.solve(dctwin.Problem.of(network), dctwin.Search(iterations=0)).layout
    problem = dctwin.Problem.of(network, kappa=0.2)
    plan = Plan.of(problem, layout)
    sample = problem.compiled.sampler.plain(PERIODS, 0, "benchmark")
    solvers = dctwin.recourse_solvers
    costs = []

    def timed(solver: dctwin.Recourse, repeats: int) -> float:
        evaluator = RecourseEvaluator(problem.compiled, solver)
        return best_of(repeats, lambda: costs.append(evaluator.evaluate(plan, sample).cost)) / PERIODS

    kernel, lazy = timed(solvers.find("upstream")(1), 5), timed(solvers.find("highs")(), 2)
    usual = chain_lp.ALL_SHIFTS
    chain_lp.ALL_SHIFTS = sys.maxsize
    whole = timed(solvers.find("highs")(), 2)
    chain_lp.ALL_SHIFTS = usual
    assert np.allclose(costs, costs[0], rtol=1e-6)
    return (
        name,
        *(f"{1e6 * one:,.0f}" for one in (kernel, whole, lazy)),
        f"{whole / kernel:.0f}×",
        f"{lazy / kernel:.0f}×",
    )


def large(folder: Path) -> list[tuple[object, ...]]:
    sizes = "--suppliers", 10, "--sites", 100, "--customers", 2_000, "--products", 10
    measure(ROOT / "cli.py", "generate", *sizes, "--out", folder / "net")
    found, seconds, memory = cli("optimise", folder / "net")
    low, high = found["interval"]
    return [
        ("Whole command", f"{seconds:.0f} s", "300 s"),
        ("Peak memory", f"{memory:,.0f} MB", "3,000 MB"),
        ("Expected cost, on fresh samples", f"{found['expected_cost']:,.0f} ± {(high - low) / 2:,.0f}", ""),
        ("Stopped by", found["stop_reason"], ""),
    ]


def plain_rows(folder: Path) -> list[tuple[str, ...]]:
    old = folder / "old"
    subprocess.run(["git", "clone", "-q", ROOT, old], check=True)
    subprocess.run(["git", "-C", old, "checkout", "-q", BEFORE_CHAINS], check=True)
    rows = []
    quick = ("--periods", 12, "--replications", 4, "--workers", 1)
    layout = "--layout", SHARED / "reference" / "cap114-reassign.json", "--network", "cap114"
    for command in (("optimise",), ("optimise", "cap124"), ("optimise", "capb1"), ("replay", *layout, *quick)):
        turns = [
            [measure(root / "cli.py", *command, PYTHONDONTWRITEBYTECODE="")[1] for root in (old, ROOT)]
            for _ in range(6)
        ][1:]
        before, now = (statistics.median(times) for times in zip(*turns, strict=True))
        label = "replay cap114" if command[0] == "replay" else " ".join(command)
        rows.append((f"`{label}`", f"{before:.2f}", f"{now:.2f}", f"{100 * (now / before - 1):+z.1f}%"))
    return rows


def main(folder: Path) -> None:
    kernels = [kernel_row(f"PSC1-{name}") for name in ("C1-50", "C3-50", "C1-100", "C3-100", "C1-50-5")]
    publish(
        "Supply chains",
        *two_echelon(),
        f"The recourse of the search's first layout on the same {PERIODS} periods at κ = 0.2, in µs a period on one "
        "thread, set-up included. Both LPs are warm-started: one has every lane, and `highs` takes in lanes as they "
        "pay. The target is 20× the LP.",
        table(("Instance", "Upstream kernel", "LP", "`highs`", "Ratio to the LP", "Ratio to `highs`"), kernels),
        "`generate --suppliers 10 --sites 100 --customers 2000 --products 10`, then `optimise` with no flags. Products "
        "share the suppliers' capacity, so the LP solves it, at κ = 0.2.",
        table(("Measure", "Result", "Target"), large(folder)),
        f"Networks of one product and one echelon, against commit {BEFORE_CHAINS}, which has no chains. Median seconds "
        "of five whole commands, run in turn, with bytecode cached. The target is at most 5% slower.",
        table(("Command", "Before", "Now", "Change"), plain_rows(folder)),
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
