"""This benchmark checks designs and certificates under peaks, correlation, failures and single sourcing."""

import tempfile
from pathlib import Path

from common import SHARED, Row, cli, csv_rows, flags_of, generate, instance, publish, table

import dctwin

SEEDS = range(5)
SINGLE_SOURCE = ("--kappa", 0, "--single-source")
CORRELATED = {"demo": {"kappa": 0.5, "correlation": 0.6}, "cap114": {"kappa": 0.4, "correlation": 0.5}}
FRESH_SAMPLES = {"samples": 100_000, "seed": 99}


def known_answer_row(case: str, answer: float) -> Row:
    flags = SINGLE_SOURCE if case.startswith("single-source") else ()
    found = [cli("optimise", SHARED / "cases" / case, *flags, "--seed", seed).printed for seed in SEEDS]
    worst = max((one["expected_cost"] / answer - 1 for one in found), key=abs)
    covering = sum(one["interval"][0] <= answer <= one["interval"][1] for one in found)
    intervals = "exact" if found[0]["exact"] else f"{covering} of {len(SEEDS)} hold the answer"
    return case, f"{answer:,.2f}", f"{worst:+z.3%}", intervals


def known_answer_rows() -> list[Row]:
    return [
        known_answer_row(row["case"], float(row["value"]))
        for row in csv_rows(SHARED / "cases" / "answers.csv")
        if row["case"].startswith(("uncertainty", "single-source"))
    ]


def correlated_row(name: str, folder: Path) -> Row:
    problem = instance(name, **CORRELATED[name])
    flags = flags_of(CORRELATED[name])

    def assess(layout_file: Path) -> dctwin.Assessment:
        return dctwin.evaluate(problem, dctwin.load_layout(layout_file).layout, **FRESH_SAMPLES)

    found = cli("optimise", name, *flags, "--time-limit", 20, "--out", folder / "ours.json").printed
    ours = assess(folder / "ours.json")
    reference = assess(SHARED / "reference" / f"{name}-correlated.json")
    excess = reference.saving_over(ours)
    gap = f"{excess.mean / ours.cost.mean:+z.4%} ± {excess.half_width / ours.cost.mean:.4%}"
    return f"{name} {' '.join(map(str, flags))}", f"{found['seconds']:.0f}", gap


def single_source_row(name: str, best_known: float) -> Row:
    cost = cli("optimise", SHARED / "large" / name, *SINGLE_SOURCE, "--time-limit", 30).printed["expected_cost"]
    return name, f"{cost:,.2f}", f"{cost / best_known - 1:+.2%}"


def certificate_row(label: str, *arguments: object, target: str = "") -> Row:
    found = cli("optimise", *arguments, "--time-limit", 30, "--certify").printed
    return label, f"{found['gap_percent']:.2f}%", found["bound_kind"], f"{found['certificate_seconds']:.0f}", target


def certificate_rows(folder: Path) -> list[Row]:
    medium = generate(folder / "medium", sites=60, customers=400)
    large = generate(folder / "large", sites=100, customers=2000)
    return [
        certificate_row("demo", target="0.5%"),
        certificate_row("demo, correlated", *flags_of(CORRELATED["demo"]), target="1%"),
        certificate_row("generated 60 × 400", medium, target="1%"),
        certificate_row("generated 100 × 2,000", large, target="1%"),
        certificate_row("demo, `--single-source`", "--single-source"),
    ]


def olist_spread(folder: Path) -> str:
    """Return how far the costs of several seeds lie apart on a network that is fitted to real orders."""
    orders = SHARED / "real" / "olist_orders.csv"
    cli("fit", orders, "--period", "day", "--sites", 12, "--out", folder / "olist")
    costs = [cli("optimise", folder / "olist", "--seed", seed).printed["expected_cost"] for seed in SEEDS]
    return f"{max(costs) / min(costs) - 1:.3%}"


def main(folder: Path) -> None:
    correlated = [correlated_row(name, folder) for name in CORRELATED]
    single_source = [single_source_row("i300_1.plc", 16563.14), single_source_row("i300_6.plc", 11326.43)]
    publish(
        "Peaks, correlation, failures and single sourcing",
        f"Cases with known answers, by default `optimise` on {len(SEEDS)} seeds. The target is 0.1%, or the interval.",
        table(("Case", "Answer", "Worst reported cost", "Intervals"), known_answer_rows()),
        "Against our own reference layouts, with `--time-limit 20`, paired on "
        f"{FRESH_SAMPLES['samples']:,} fresh periods.",
        table(("Network", "Seconds", "Above the reference"), correlated),
        "`--kappa 0 --single-source --time-limit 30`, against the best known costs as quoted from Kong (2021). "
        "The target is 1%.",
        table(("Instance", "Cost", "Above the best known"), single_source),
        "`optimise --time-limit 30 --certify`, which bounds for up to 30 s.",
        table(("Network", "Certified gap", "Bound", "Seconds", "Target"), certificate_rows(folder)),
        f"The Olist orders fitted by day with 12 proposed sites: the exact in-sample costs of {len(SEEDS)} seeds span "
        f"{olist_spread(folder)}. The target is 0.1%.",
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
