"""The paper's tables and figures, ours beside the published ones."""

import json
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from dctwin.reports import charts, drawing
from dctwin.reports.summary import Kind, Listing, Summary
from optimiser.studies.reproduction import KAPPAS, POLICIES, Reproduction
from scenarios.design.problem import Problem
from scenarios.io.files import write_text
from scenarios.io.tables.writer import write_tables
from scenarios.uncertainty.sampling import draw
from twin.recourse.statistics import Estimate


def _published() -> dict[str, Any]:
    return dict(json.loads((Path(__file__).parent / "data" / "published.json").read_text(encoding="utf-8")))


def studied_under_uncertainty() -> list[str]:
    return [name for name, figures in _published()["instances"].items() if "reassign" in figures]


def _columns(*titles: str) -> list[tuple[str, Kind]]:
    return [(titles[0], "text"), *((title, "amount") for title in titles[1:])]


def _change(ours: float, theirs: float) -> tuple[float, Kind]:
    return round(100 * (ours / theirs - 1), 3), "number"


def _deterministic_listings(done: Reproduction, paper: dict[str, Any], third: dict[str, float]) -> list[Listing]:
    pairs = {name: [done.deterministic[name, policy] for policy in POLICIES] for name in done.networks}
    return [
        Listing(
            "table2",
            "Table 2: deterministic cost and tightness, outsource",
            _columns("Instance", "Cost", "Paper", "Change %", "Tightness", "Paper's"),
            [
                (
                    n,
                    a.cost,
                    paper[n]["cost"],
                    _change(a.cost, paper[n]["cost"]),
                    (a.tightness, "share"),
                    (paper[n]["tightness"] / 100, "share"),
                )
                for n, (a, _) in pairs.items()
            ],
        ),
        Listing(
            "table3",
            "Table 3: reassign at mean demand",
            _columns(
                "Instance",
                "Outsource",
                "Reassign",
                "Change %",
                "Non-regular units",
                "Paper reassign",
                "Ours less the paper's",
            ),
            [
                (
                    name,
                    a.cost,
                    b.cost,
                    _change(b.cost, a.cost),
                    (b.non_regular_share, "share"),
                    third.get(name),
                    b.cost - third.get(name, np.nan),
                )
                for name, (a, b) in pairs.items()
                if name in third or abs(a.cost - b.cost) > 1e-7 * a.cost
            ],
        ),
    ]


def _policy_listing(done: Reproduction, paper: dict[str, Any], number: int, policy: str) -> Listing:
    rows = [
        (
            name,
            ours.exact_cost,
            ours.exact_gap_percent,
            theirs["exact"],
            Estimate(ours.cost, ours.half_width),
            theirs["simils"],
            _change(ours.cost, theirs["simils"]),
            ours.seconds_to_best,
            int(theirs["simils_seconds"]),
        )
        for (name, which), ours in done.stochastic.items()
        if which == policy
        for theirs in [paper[name][policy]]
    ]
    columns = _columns(
        "Instance", "Exact", "Its gap %", "Paper exact", "SimILS", "Paper SimILS", "Change %", "Seconds", "Paper's"
    )
    return Listing(f"table{number}", f"Table {number}: exact against SimILS, {policy}", columns, rows)


def _group_listing(done: Reproduction, groups: dict[str, list[float]]) -> Listing:
    rows = []
    for size, paper in groups.items():
        names = [
            n for n, policy in done.stochastic if policy == "reassign" and len(done.networks[n].sites) == int(size)
        ]
        pairs = [[done.stochastic[name, policy] for policy in POLICIES] for name in names]
        figures = [
            (100 * (a.cost / b.cost - 1), a.needed - b.needed, a.periods_outsourcing, b.periods_outsourcing)
            for a, b in pairs
        ]
        if figures:
            kinds = ("amount", "amount", "share", "share")
            both = zip(np.mean(figures, axis=0).tolist(), paper, kinds, strict=True)
            rows.append(
                (
                    size,
                    *((float(v), kind) for ours, theirs, kind in both for v in (ours, theirs)),
                    float(np.mean([a.worth_having - b.worth_having for a, b in pairs])),
                )
            )
    titles = ("Cost gap %", "Assignments A − B", "Outsourcing A", "Outsourcing B")
    columns = _columns(
        "Sites", *(name for title in titles for name in (title, f"{title} (paper)")), "Assignments A − B, to 0.01%"
    )
    return Listing("table6", "Table 6: outsource (A) against reassign (B), by size", columns, rows)


def summarise_reproduction(done: Reproduction, folder: Path) -> Summary:
    published = _published()
    budget = done.budget
    paper = published["instances"]
    tables = _deterministic_listings(done, paper, published["table3"])
    tables += [_policy_listing(done, paper, number, policy) for number, policy in enumerate(POLICIES, 4)]
    tables.append(_group_listing(done, published["groups"]))
    limits = (
        f"{budget.time_limit:g} s a search; {budget.exact_time_limit:g} s and {budget.scenarios} scenarios an exact "
        f"solve, which starts from a SimILS layout; seed {budget.seed}"
    )
    return Summary(
        title="reproduce",
        headline=f"Wrote the paper's tables and figures for {len(done.networks)} instances to {folder}.",
        facts=[("Limits", limits), ("Published", published["source"])],
        listings=tables,
        data={table.name: list(table.exported()) for table in tables},
    )


def _growth_figure(done: Reproduction) -> Figure:
    figure = Figure(figsize=(10, 3.8), layout="constrained")
    for axes, policy in zip(figure.subplots(1, 2, sharey=True), POLICIES, strict=True):
        rows = [row for (_, which), row in done.stochastic.items() if which == policy]
        for name, shift, colour in (("deterministic", -0.17, drawing.ORANGE), ("SimILS", 0.17, drawing.BLUE)):
            axes.boxplot(
                np.array([row.growth[name] for row in rows]),
                positions=np.arange(len(KAPPAS)) + shift,
                widths=0.28,
                patch_artist=True,
                boxprops={"facecolor": colour, "alpha": 0.6},
                medianprops={"color": drawing.INK},
                label=f"{name} layout",
            )
        axes.set_xticks(range(len(KAPPAS)), KAPPAS)
        axes.set(title=policy, xlabel="κ", ylabel="Cost change from κ = 0, %")
    axes.legend(loc="upper left")
    return figure


def write_reproduction(done: Reproduction, summary: Summary, folder: Path) -> None:
    """CSV tables, PNG figures, and results.md with them all."""
    write_tables(folder, {table.name: table.exported() for table in summary.listings})
    lines = ["# The paper's results, regenerated", "", *(f"{name}: {value}.\n" for name, value in summary.facts)]
    for table in summary.listings:
        rows = [[title for title, _ in table.columns], ["---:"] * len(table.columns), *table.shown()]
        lines += [f"## {table.title}", "", *(f"| {' | '.join(row)} |" for row in rows), ""]
    with drawing.style():
        figures = {}
        if "cap41" in done.networks:
            models = {f"κ = {kappa}": Problem.of(done.networks["cap41"], kappa=kappa).demand for kappa in (0.1, 0.2)}
            totals = {name: draw(model, 10_000, done.budget.seed).demand.sum(axis=1) for name, model in models.items()}
            figures[2, "total demand, cap41"] = charts.distribution(totals, "Total demand")
        if row := done.stochastic.get(("cap44", "reassign")):
            figures[3, "cost of each layout, cap44 reassign"] = charts.distribution(row.costs)
        if done.stochastic:
            figures[4, "cost change as κ grows"] = _growth_figure(done)
        for (number, title), figure in figures.items():
            drawing.save(figure, folder / f"figure{number}.png")
            lines += [f"## Figure {number}: {title}", "", f"![{title}](figure{number}.png)", ""]
    write_text(folder / "results.md", "\n".join(lines))
