"""Design quality by the referee, time to best, and certified gaps, on the 58 stochastic cases."""

import json
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from statistics import mean

from common import SHARED, cli, measure, publish, reference_rows, table

CERTIFY_SECONDS = 12


def main(folder: Path) -> None:
    cases = [(row["instance"], row["policy"]) for row in reference_rows("stochastic.csv")]
    found = []
    for name, policy in cases:
        flags = ("--time-limit", 30 if name[3].isalpha() else 10, "--certify", "--certify-time", CERTIFY_SECONDS)
        found.append(cli("optimise", name, "--policy", policy, *flags, "--out", folder / f"{name}-{policy}.json"))
        print(name, policy, *(f"{found[-1][0][key]:,.3f}" for key in ("expected_cost", "gap_percent")), file=sys.stderr)

    def referee(case: tuple[str, str]) -> float:
        layout = folder / f"{case[0]}-{case[1]}.json"
        return float(json.loads(measure(SHARED / "referee.py", case[0], layout, "--policy", case[1])[0])["gap_percent"])

    with ThreadPoolExecutor(2) as pool:
        gaps = list(pool.map(referee, cases))

    def worst(large: bool, *policies: str) -> str:
        rows = zip(cases, found, strict=True)
        return f"{max(f[0]['gap_percent'] for (n, p), f in rows if n[3].isalpha() == large and p in policies):.3f}%"

    summary = [
        ("Referee's gap, worst", f"{max(gaps):+.4f}%", "≤ 0.03%"),
        ("Referee's gap, mean", f"{mean(gaps):+.4f}%", "≤ 0"),
        (
            "Seconds to best, mean and worst",
            " and ".join(f"{f(r[0]['seconds_to_best'] for r in found):.1f}" for f in (mean, max)),
            "",
        ),
        ("Certified gap, worst small reassign", worst(False, "reassign"), "≤ 0.5%"),
        ("Certified gap, worst small outsource", worst(False, "outsource"), "aim 1%"),
        ("Certified gap, worst capa/b/c", worst(True, "outsource", "reassign"), "≤ 0.1%"),
        ("Whole command with certificate, worst", f"{max(r[1] for r in found):.0f} s", "≤ 60 s"),
    ]
    rows = [
        (
            *case,
            f"{r['expected_cost']:,.0f} ± {r['interval'][1] - r['expected_cost']:,.0f}",
            f"{gap:+.4f}",
            f"{r['seconds_to_best']:.1f}",
            f"{r['seconds']:.1f}",
            f"{r['gap_percent']:.3f}",
            r["bound_kind"],
        )
        for case, (r, _, _), gap in zip(cases, found, gaps, strict=True)
    ]
    publish(
        "The 58 stochastic cases",
        f"`optimise --certify --certify-time {CERTIFY_SECONDS}` at κ = 0.2 and seed 0, with `--time-limit` 10 (30 on "
        "capa/b/c).\nThe referee evaluates our layout and our own reference layout, from earlier short prototypes, "
        "with a plain LP on the same samples; a negative gap is in our favour.\n"
        "The best layout is the last that gained 0.001% or more.",
        table(("Measure", "Result", "Target"), summary),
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
