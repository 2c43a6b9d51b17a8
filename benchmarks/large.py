"""This benchmark sets large instances against their best known costs and plain HiGHS, and designs a very large one."""

import tempfile
from pathlib import Path
from typing import NamedTuple

from common import SHARED, Row, cli, generate, percent_above, publish, table

import dctwin

SECONDS = 60
CLASSIC_MODEL = ("--kappa", 0, "--max-regular", 999, "--gamma", 100_000, "--time-limit", SECONDS)
UNSOLVED = "T1500x300_10_1.cfl"


class Instance(NamedTuple):
    """An instance has a best known cost, and a target for our gap to it in per cent."""

    name: str
    best_known: float
    target: float


INSTANCES = [
    Instance("T200x100_3_1.cfl", 29740.15, 0.02),
    Instance("T200x100_10_1.cfl", 13997.38, 0.02),
    Instance("i300_1.plc", 16350.66, 0.3),
    Instance("i300_6.plc", 11251.19, 0.3),
    Instance("i500_1.plc", 26412.41, 0.3),
]


def plain_highs_gap(_: None, instance: Instance) -> str:
    network = dctwin.load_network(SHARED / "large" / instance.name)
    problem = dctwin.Problem.of(network, kappa=0, max_regular=999, policy="strict")
    try:
        result = dctwin.solve_exact(problem, dctwin.Exact(time_limit=SECONDS, warm_start=False))
    except dctwin.InputError:
        return "no layout"
    return f"{percent_above(result.objective, instance.best_known):+z.3f} ({result.status}, {result.seconds:.0f} s)"


def instance_row(instance: Instance, highs_gap: str) -> Row:
    found = cli("optimise", SHARED / "large" / instance.name, *CLASSIC_MODEL).printed
    return (
        instance.name,
        f"{found['expected_cost']:,.2f}",
        f"{percent_above(found['expected_cost'], instance.best_known):+z.3f}",
        instance.target,
        f"{found['seconds_to_best']:.1f}",
        f"{found['seconds']:.0f}",
        highs_gap,
    )


def unsolved_row() -> Row:
    found = cli("optimise", SHARED / "large" / UNSOLVED, *CLASSIC_MODEL, "--certify").printed
    return (
        UNSOLVED,
        f"{found['expected_cost']:,.2f}",
        f"{found['lower_bound']:,.2f}",
        f"{found['gap_percent']:.2f}%",
        f"{found['seconds_to_best']:.1f}",
    )


def generated_rows(folder: Path) -> list[Row]:
    network = generate(folder / "net", sites=500, customers=20_000)
    run = cli("optimise", network, "--time-limit", 150, "--certify")
    return [
        ("Whole command", f"{run.seconds:.0f} s", "300 s"),
        ("Peak memory", f"{run.megabytes:,.0f} MB", "3,000 MB"),
        (f"Certified gap ({run.printed['bound_kind']})", f"{run.printed['gap_percent']:.2f}%", "aim 1%"),
        ("Open sites", len(run.printed["open"]), ""),
    ]


def main(folder: Path) -> None:
    highs_gaps = list(dctwin.Processes(2).map(plain_highs_gap, None, INSTANCES))
    rows = [instance_row(instance, gap) for instance, gap in zip(INSTANCES, highs_gaps, strict=True)]
    publish(
        "Large networks",
        f"κ = 0, no limit on R, γ = 100,000, {SECONDS} s. Gaps are in per cent of the optimum (Klose and Görtz's "
        "instances) or best known cost (Avella and Boccia's; Guastaroba and Speranza, 2012). HiGHS solves the strong "
        "classic model on one thread, with no starting layout.",
        table(("Instance", "Cost", "Gap", "Target", "Best at s", "Stopped at s", "Plain HiGHS gap"), rows),
        "No optimum is known for this one. It has the same flags, and 30 s of `--certify`.",
        table(("Instance", "Cost", "Lower bound", "Certified gap", "Best at s"), [unsolved_row()]),
        "`generate --sites 500 --customers 20000`, then `optimise --time-limit 150 --certify` at κ = 0.2.",
        table(("Measure", "Result", "Target"), generated_rows(folder)),
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
