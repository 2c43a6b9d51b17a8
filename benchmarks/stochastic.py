"""This benchmark gives the referee's gap, the time to best and the certified gap of the 58 stochastic cases."""

import json
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from statistics import mean

from common import SHARED, CommandRun, Row, cli, csv_rows, measure, publish, table

CERTIFY_SECONDS = 12


@dataclass(frozen=True)
class Design:
    """A run of `optimise` on an instance under a policy wrote this layout file."""

    name: str
    policy: str
    layout: Path
    run: CommandRun


def is_large(name: str) -> bool:
    return name.startswith(("capa", "capb", "capc"))


def optimise(name: str, policy: str, folder: Path) -> Design:
    layout = folder / f"{name}-{policy}.json"
    flags = ("--time-limit", 30 if is_large(name) else 10, "--certify", "--certify-time", CERTIFY_SECONDS)
    run = cli("optimise", name, "--policy", policy, *flags, "--out", layout)
    print(name, policy, f"{run.printed['expected_cost']:,.3f}", f"{run.printed['gap_percent']:.3f}", file=sys.stderr)
    return Design(name, policy, layout, run)


def referees_gap(design: Design) -> float:
    measured = measure(SHARED / "referee.py", design.name, design.layout, "--policy", design.policy)
    return float(json.loads(measured.output)["gap_percent"])


def summary_rows(designs: list[Design], gaps: list[float]) -> list[Row]:
    def worst_certified(large: bool, *policies: str) -> str:
        chosen = [design for design in designs if is_large(design.name) == large and design.policy in policies]
        return f"{max(design.run.printed['gap_percent'] for design in chosen):.3f}%"

    to_best = [design.run.printed["seconds_to_best"] for design in designs]
    longest = max(design.run.seconds for design in designs)
    return [
        ("Referee's gap, worst", f"{max(gaps):+.4f}%", "≤ 0.03%"),
        ("Referee's gap, mean", f"{mean(gaps):+.4f}%", "≤ 0"),
        ("Seconds to best, mean and worst", f"{mean(to_best):.1f} and {max(to_best):.1f}", ""),
        ("Certified gap, worst small reassign", worst_certified(False, "reassign"), "≤ 0.5%"),
        ("Certified gap, worst small outsource", worst_certified(False, "outsource"), "aim 1%"),
        ("Certified gap, worst capa/b/c", worst_certified(True, "outsource", "reassign"), "≤ 0.1%"),
        ("Whole command with certificate, worst", f"{longest:.0f} s", "≤ 60 s"),
    ]


def design_row(design: Design, gap: float) -> Row:
    found = design.run.printed
    half_width = found["interval"][1] - found["expected_cost"]
    return (
        design.name,
        design.policy,
        f"{found['expected_cost']:,.0f} ± {half_width:,.0f}",
        f"{gap:+.4f}",
        f"{found['seconds_to_best']:.1f}",
        f"{found['seconds']:.1f}",
        f"{found['gap_percent']:.3f}",
        found["bound_kind"],
    )


def main(folder: Path) -> None:
    cases = csv_rows(SHARED / "reference" / "stochastic.csv")
    designs = [optimise(case["instance"], case["policy"], folder) for case in cases]
    with ThreadPoolExecutor(2) as pool:
        gaps = list(pool.map(referees_gap, designs))
    rows = [design_row(design, gap) for design, gap in zip(designs, gaps, strict=True)]
    publish(
        "The 58 stochastic cases",
        f"`optimise --certify --certify-time {CERTIFY_SECONDS}` at κ = 0.2 and seed 0, with `--time-limit` 10 (30 on "
        "capa/b/c).\nThe referee evaluates our layout and our own reference layout, from earlier short prototypes, "
        "with a plain LP on the same samples; a negative gap is in our favour.\n"
        "The best layout is the last that gained 0.001% or more.",
        table(("Measure", "Result", "Target"), summary_rows(designs, gaps)),
        table(
            (
                "Instance",
                "Policy",
                "Expected cost",
                "Referee's gap %",
                "Best at s",
                "Stopped at s",
                "Certified %",
                "Bound",
            ),
            rows,
        ),
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
