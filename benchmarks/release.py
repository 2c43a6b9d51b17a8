"""This benchmark times the working tree against an earlier revision, in the same run.

python benchmarks/release.py                              # all cases, and rewrite the page
python benchmarks/release.py HEAD~3 --only demo greedy    # print only these
"""

import argparse
import json
import sys
import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path
from statistics import median

from common import ROOT, SHARED, Row, cli, export_revision, generate, measure, publish, table

RELEASED = "333036e"
ROUNDS = 5
LARGE_SECONDS = 150
WARM_UP_SECONDS = 5
CACHED_BYTECODE = {"PYTHONDONTWRITEBYTECODE": ""}

# This runs in both trees, so it uses released names alone.
TIME_A_REPLAY = """
import json, sys, time
import dctwin

data, layout_file, dispatch, periods, seed = sys.argv[1:]
problem = dctwin.Problem.of(dctwin.load_network("cap114", data))
layout = dctwin.load_layout(layout_file).layout
run = dctwin.Run(dispatch=dispatch, periods=int(periods), replications=1, seed=int(seed))
dctwin.replay(problem, layout, run.changed(periods=2))  # loads the kernels
started = time.perf_counter()
replay = dctwin.replay(problem, layout, run)
seconds = time.perf_counter() - started
orders = replay.totals()["orders"].mean * run.periods
print(json.dumps({"seconds": seconds, "cost": replay.cost.mean, "orders": orders}))
"""


@dataclass(frozen=True)
class Timing:
    """One run took this long and reported this cost. Only a replay has orders."""

    seconds: float
    cost: float
    orders: float = 0


Timer = Callable[[Path, int], Timing]  # takes a source tree and a seed


@dataclass(frozen=True)
class Case:
    """A case is a piece of work that is timed in both trees.

    Attributes:
        warm_up: what fills the caches of kernels and bytecode, if the work itself is too long for that.
        is_long: whether there is time for only one round.
    """

    label: str
    timer: Timer
    warm_up: Timer | None = None
    is_long: bool = False


def time_optimise(arguments: tuple[object, ...], tree: Path, seed: int) -> Timing:
    run = cli("optimise", *arguments, "--seed", seed, tree=tree, **CACHED_BYTECODE)
    return Timing(run.seconds, run.printed["expected_cost"])


def time_replay(dispatch: str, periods: int, tree: Path, seed: int) -> Timing:
    arguments = (SHARED, SHARED / "reference" / "cap114-reassign.json", dispatch, periods, seed)
    measured = measure("-c", TIME_A_REPLAY, *arguments, PYTHONPATH=str(tree), **CACHED_BYTECODE)
    return Timing(**json.loads(measured.output))


def all_cases(scratch: Path) -> dict[str, Case]:
    """Return the cases by the names that --only takes."""

    def optimising(*arguments: str) -> Case:
        return Case(f"`optimise {' '.join(arguments)}`", partial(time_optimise, arguments))

    @cache
    def large_network() -> Path:
        return generate(scratch / "large", sites=500, customers=20_000)

    def time_large(seconds: int, tree: Path, seed: int) -> Timing:
        return time_optimise((large_network(), "--time-limit", seconds), tree, seed)

    return {
        "demo": optimising("demo"),
        "cap124": optimising("cap124"),
        "capb1": optimising("capb1"),
        "chain": optimising("demo-chain"),
        "service": optimising("demo", "--service", "400=0.8"),
        "large": Case(
            f"`optimise --time-limit {LARGE_SECONDS}`, 500 × 20,000",
            partial(time_large, LARGE_SECONDS),
            warm_up=partial(time_large, WARM_UP_SECONDS),
            is_long=True,
        ),
        "greedy": Case("The twin, `greedy`", partial(time_replay, "greedy", 400)),
        "priced": Case("The twin, `priced`", partial(time_replay, "priced", 100)),
    }


def median_timing(timings: list[Timing]) -> Timing:
    return Timing(
        seconds=median(timing.seconds for timing in timings),
        cost=median(timing.cost for timing in timings),
        orders=median(timing.orders for timing in timings),
    )


def describe_time(timing: Timing) -> str:
    if timing.orders:
        return f"{timing.orders / timing.seconds:,.0f} orders a second"
    return f"{timing.seconds:.2f} s"


def compared_row(case: Case, earlier_tree: Path, rounds: int) -> Row:
    """Time a case in both trees. They take turns to go first, so that both meet the same load on the machine."""
    trees = [earlier_tree, ROOT]
    for tree in trees:
        (case.warm_up or case.timer)(tree, 0)
    timings: dict[Path, list[Timing]] = {tree: [] for tree in trees}
    for seed in range(1 if case.is_long else rounds):
        for tree in trees:
            timings[tree].append(case.timer(tree, seed))
        trees.reverse()
    before = median_timing(timings[earlier_tree])
    now = median_timing(timings[ROOT])
    return (
        case.label,
        describe_time(before),
        describe_time(now),
        f"{now.seconds / before.seconds:.2f}",
        f"{before.cost:,.1f}",
        f"{now.cost:,.1f}",
        f"{now.cost / before.cost:.5f}",
    )


def main(scratch: Path) -> None:
    cases = all_cases(scratch)
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("revision", nargs="?", default=RELEASED, help="the git revision to compare with")
    parser.add_argument("--only", nargs="+", choices=cases, help="run these cases, and leave the page as it is")
    parser.add_argument("--rounds", type=int, default=ROUNDS, help="timed runs of each case in each tree")
    options = parser.parse_args()
    if options.rounds < 1:
        parser.error("--rounds must be at least 1")

    earlier_tree = export_revision(options.revision, scratch / "earlier")
    rows = []
    for name in options.only or cases:
        rows.append(compared_row(cases[name], earlier_tree, options.rounds))
        print(*rows[-1], sep=" | ", file=sys.stderr)
    results = table(("Case", options.revision, "Now", "Ratio of times", "Its cost", "Cost now", "Ratio of costs"), rows)
    if options.only:
        print(results)
        return
    publish(
        "Against the last release",
        f"The working tree and commit {options.revision} take turns, with kernels and bytecode cached. Figures are "
        f"medians over {options.rounds} seeds, and of one for the generated network. `optimise` is timed as a whole "
        "command. The twin replays the reference reassign layout of cap114 on one core, hindsight included. The target "
        "is a ratio of times of at most 1.1 at the same cost.",
        results,
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        main(Path(folder))
