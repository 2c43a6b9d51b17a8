"""Large instances against their best known costs and plain HiGHS, and a 20,000-customer design."""

import tempfile
from pathlib import Path

from common import ROOT, SHARED, cli, measure, publish, table

import dctwin

SECONDS = 60
BEST_KNOWN = {
    "T200x100_3_1.cfl": (29740.15, "0.02"),
    "T200x100_10_1.cfl": (13997.38, "0.02"),
    "i300_1.plc": (16350.66, "0.3"),
    "i300_6.plc": (11251.19, "0.3"),
    "i500_1.plc": (26412.41, "0.3"),
}


def plain_highs(_: None, name: str) -> str:
    network = dctwin.load_network(SHARED / "large" / name)
    problem = dctwin.Problem.of(network, kappa=0, max_regular=999, policy="strict")
    try:
        result = dctwin.solve_exact(problem, dctwin.Exact(time_limit=SECONDS, warm_start=False))
    except dctwin.InputError:
        return "no layout"
    return f"{100 * (result.objective / BEST_KNOWN[name][0] - 1):+z.3f} ({result.status}, {result.seconds:.0f} s)"


def main(folder: Path) -> None:
    rows = []
    flags = ("--kappa", 0, "--max-regular", 999, "--gamma", 100_000, "--time-limit", SECONDS)
    highs = list(dctwin.Processes(2).map(plain_highs, None, list(BEST_KNOWN)))
    for (name, (best, target)), theirs in zip(BEST_KNOWN.items(), highs, strict=True):
        found = cli("optimise", SHARED / "large" / name, *flags)[0]
        gap = f"{100 * (found['expected_cost'] / best - 1):+z.3f}"
        rows.append(
            (
                name,
                f"{found['expected_cost']:,.2f}",
                gap,
                target,
                f"{found['seconds_to_best']:.1f}",
                f"{found['seconds']:.0f}",
                theirs,
            )
        )
    unproven = cli("optimise", SHARED / "large" / "T1500x300_10_1.cfl", *flags, "--certify")[0]
    figures = (f"{unproven[key]:,.2f}" for key in ("expected_cost", "lower_bound"))
    open_row = ("T1500x300_10_1.cfl", *figures, f"{unproven['gap_percent']:.2f}%", f"{unproven['seconds_to_best']:.1f}")
    measure(ROOT / "cli.py", "generate", "--sites", 500, "--customers", 20_000, "--out", folder / "net")
    found, seconds, memory = cli("optimise", folder / "net", "--time-limit", 150, "--certify")
    huge = [
        ("Whole command", f"{seconds:.0f} s", "300 s"),
        ("Peak memory", f"{memory:,.0f} MB", "3,000 MB"),
        (f"Certified gap ({found['bound_kind']})", f"{found['gap_percent']:.2f}%", "aim 1%"),
        ("Open sites", len(found["open"]), ""),
    ]
    publish(
        "Large networks",
        f"κ = 0, no limit on R, γ = 100,000, {SECONDS} s. Gaps are in per cent of the optimum (Klose and Görtz's "
        "instances) or best known cost (Avella and Boccia's; Guastaroba and Speranza, 2012). HiGHS solves the strong "
        "classic model on one thread, with no starting layout.",
        table(("Instance", "Cost", "Gap", "Target", "Best at s", "Stopped at s", "Plain HiGHS gap"), rows),
        "No optimum is known for this one. It has the same flags, and 30 s of `--certify`.",
        table(("Instance", "Cost", "Lower bound", "Certified gap", "Best at s"), [open_row]),
        "`generate --sites 500 --customers 20000`, then `optimise --time-limit 150 --certify` at κ = 0.2.",
        table(("Measure", "Result", "Target"), huge),
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
