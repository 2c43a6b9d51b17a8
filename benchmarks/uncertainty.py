"""Designs and certificates under peaks, correlation, failures and single sourcing, and the demo's run time."""

import csv
import json
import subprocess
import tempfile
from pathlib import Path
from statistics import mean

from common import ROOT, SHARED, cli, instance, measure, publish, table

import dctwin

SEEDS = range(5)
SINGLE = ("--kappa", 0, "--single-source")
RELEASED = "cd6d99f"
CORRELATED = {"demo": {"kappa": 0.5, "correlation": 0.6}, "cap114": {"kappa": 0.4, "correlation": 0.5}}
JUDGED_ON = {"samples": 100_000, "seed": 99}


def flags(settings: dict[str, float]) -> list[object]:
    return [part for name, value in settings.items() for part in (f"--{name}", value)]


def case_rows() -> list[tuple[object, ...]]:
    rows = []
    with (SHARED / "cases" / "answers.csv").open() as file:
        for row in csv.DictReader(file):
            if row["case"].startswith(("uncertainty", "single-source")):
                answer = float(row["value"])
                more = SINGLE if row["case"].startswith("single") else ()
                found = [cli("optimise", SHARED / "cases" / row["case"], *more, "--seed", seed)[0] for seed in SEEDS]
                worst = max((one["expected_cost"] / answer - 1 for one in found), key=abs)
                inside = sum(one["interval"][0] <= answer <= one["interval"][1] for one in found)
                basis = "exact" if found[0]["exact"] else f"{inside} of {len(SEEDS)} hold the answer"
                rows.append((row["case"], f"{answer:,.2f}", f"{worst:+z.3%}", basis))
    return rows


def correlated_rows(folder: Path) -> list[tuple[object, ...]]:
    rows = []
    for name, settings in CORRELATED.items():
        found = cli("optimise", name, *flags(settings), "--time-limit", 20, "--out", folder / "ours.json")[0]
        files = folder / "ours.json", SHARED / "reference" / f"{name}-correlated.json"
        ours, theirs = (
            dctwin.evaluate(instance(name, **settings), dctwin.load_layout(file).layout, **JUDGED_ON) for file in files
        )
        excess = theirs.saving_over(ours)
        gap = f"{excess.mean / ours.cost.mean:+z.4%} ± {excess.half_width / ours.cost.mean:.4%}"
        rows.append((f"{name} {' '.join(map(str, flags(settings)))}", f"{found['seconds']:.0f}", gap))
    return rows


def single_source_rows() -> list[tuple[object, ...]]:
    rows = []
    for name, best in (("i300_1.plc", 16563.14), ("i300_6.plc", 11326.43)):
        found = cli("optimise", SHARED / "large" / name, *SINGLE, "--time-limit", 30)[0]
        rows.append((name, f"{found['expected_cost']:,.2f}", f"{found['expected_cost'] / best - 1:+.2%}"))
    return rows


def certificate_rows(folder: Path) -> list[tuple[object, ...]]:
    cases: dict[str, tuple[object, ...]] = {"demo": ("0.5%",), "demo, correlated": ("1%", *flags(CORRELATED["demo"]))}
    for sites, customers in ((60, 400), (100, 2000)):
        measure(ROOT / "cli.py", "generate", "--sites", sites, "--customers", customers, "--out", folder / str(sites))
        cases[f"generated {sites} × {customers:,}"] = ("1%", folder / str(sites))
    cases["demo, `--single-source`"] = ("", "--single-source")
    rows = []
    for name, (target, *arguments) in cases.items():
        found = cli("optimise", *arguments, "--time-limit", 30, "--certify")[0]
        rows.append(
            (name, f"{found['gap_percent']:.2f}%", found["bound_kind"], f"{found['certificate_seconds']:.0f}", target)
        )
    return rows


def olist_spread(folder: Path) -> str:
    orders = SHARED / "real" / "olist_orders.csv"
    cli("fit", orders, "--period", "day", "--sites", 12, "--out", folder / "olist")
    costs = [cli("optimise", folder / "olist", "--seed", seed)[0]["expected_cost"] for seed in SEEDS]
    return f"{max(costs) / min(costs) - 1:.3%}"


def demo_rows(folder: Path) -> list[tuple[object, ...]]:
    """The two versions take turns, so that both meet the same load on the machine."""
    (released := folder / RELEASED).mkdir()
    archive = subprocess.check_output(["git", "archive", RELEASED], cwd=ROOT)
    subprocess.run(["tar", "-x"], input=archive, cwd=released, check=True)
    measure(released / "cli.py", "optimise", "--iterations", 0)  # compiles its kernels
    runs: dict[Path, list[tuple[float, float, float]]] = {released: [], ROOT: []}
    for seed in SEEDS:
        for root, done in runs.items():
            output, seconds, _ = measure(
                root / "cli.py", "optimise", "--seed", seed, "--out", folder / "demo.json", "--json"
            )
            cost = dctwin.evaluate(
                instance("demo"), dctwin.load_layout(folder / "demo.json").layout, **JUDGED_ON
            ).cost.mean
            done.append((seconds, json.loads(output)["seconds"], cost))
    then, now = ([mean(column) for column in zip(*done, strict=True)] for done in runs.values())
    return [
        (RELEASED, f"{then[0]:.2f}", f"{then[1]:.2f}", f"{then[2]:,.1f}"),
        ("Now", f"{now[0]:.2f}", f"{now[1]:.2f}", f"{now[2]:,.1f}"),
        ("Ratio", *(f"{a / b:.2f}" for a, b in zip(now[:2], then, strict=False)), f"{now[2] / then[2]:.6f}"),
    ]


def main(folder: Path) -> None:
    publish(
        "Peaks, correlation, failures and single sourcing",
        f"Default `optimise` on the demo: the mean of {len(SEEDS)} seeds, with every layout evaluated on the same "
        f"{JUDGED_ON['samples']:,} periods. The target is half the time at no higher cost.",
        table(("Version", "Whole command, s", "Search and estimate, s", "Cost"), demo_rows(folder)),
        f"Cases with known answers, by default `optimise` on {len(SEEDS)} seeds. The target is 0.1%, or the interval.",
        table(("Case", "Answer", "Worst reported cost", "Intervals"), case_rows()),
        f"Against our own reference layouts, with `--time-limit 20`, paired on {JUDGED_ON['samples']:,} fresh periods.",
        table(("Network", "Seconds", "Above the reference"), correlated_rows(folder)),
        "`--kappa 0 --single-source --time-limit 30`, against the best known costs as quoted from Kong (2021). "
        "The target is 1%.",
        table(("Instance", "Cost", "Above the best known"), single_source_rows()),
        "`optimise --time-limit 30 --certify`, which bounds for up to 30 s.",
        table(("Network", "Certified gap", "Bound", "Seconds", "Target"), certificate_rows(folder)),
        f"The Olist orders fitted by day with 12 proposed sites: the exact in-sample costs of {len(SEEDS)} seeds span "
        f"{olist_spread(folder)}. The target is 0.1%.",
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
