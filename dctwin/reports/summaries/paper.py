"""The tables of the paper that the method comes from, with our figures beside the published ones."""

import json
from pathlib import Path
from typing import Any

import numpy as np

from dctwin.reports.content.listing import Cell, Column, Listing
from dctwin.reports.content.summary import Fact, Summary
from optimiser.studies.reproduction import POLICIES, Reproduction
from twin.recourse.statistics import Estimate

PUBLISHED = Path(__file__).with_name("published.json")
INSTANCE = Column("Instance", "text")


def _published() -> dict[str, Any]:
    return dict(json.loads(PUBLISHED.read_text(encoding="utf-8")))


def studied_under_uncertainty() -> list[str]:
    """Return the names of the instances that the paper also solves with random demand."""
    return [name for name, figures in _published()["instances"].items() if "reassign" in figures]


def summarise_reproduction(done: Reproduction, folder: Path) -> Summary:
    """Give the paper's tables 2 to 6, and the limits under which they were regenerated."""
    published = _published()
    budget = done.budget
    tables = [
        _outsource_listing(done, published["instances"]),
        _reassign_listing(done, published["table3"]),
        *(_policy_listing(done, published["instances"], number, policy) for number, policy in enumerate(POLICIES, 4)),
        _group_listing(done, published["groups"]),
    ]
    limits = (
        f"{budget.time_limit:g} s a search; {budget.exact_time_limit:g} s and {budget.scenarios} scenarios an exact "
        f"solve, which starts from a SimILS layout; seed {budget.seed}"
    )
    return Summary(
        title="reproduce",
        answer=f"Wrote the paper's tables and figures for {len(done.networks)} instances to {folder}.",
        facts=[Fact("limits", "Limits", limits), Fact("published", "Published", published["source"])],
        listings=tables,
        data={table.name: list(table.exported()) for table in tables},
    )


def _percent_change(new: float, old: float) -> Cell:
    return Cell(round(100 * (new / old - 1), 3), "number")


def _outsource_listing(done: Reproduction, published: dict[str, Any]) -> Listing:
    columns = [INSTANCE, *map(Column, ("Cost", "Paper", "Change %", "Tightness", "Paper's"))]
    rows = []
    for name in done.networks:
        ours = done.deterministic[name, "outsource"]
        theirs = published[name]
        costs = [ours.cost, theirs["cost"], _percent_change(ours.cost, theirs["cost"])]
        tightness = [Cell(ours.tightness, "share"), Cell(theirs["tightness"] / 100, "share")]
        rows.append([name, *costs, *tightness])
    return Listing("table2", "Table 2: deterministic cost and tightness, outsource", columns, rows)


def _reassign_listing(done: Reproduction, published_costs: dict[str, float]) -> Listing:
    """List the instances in the paper's table 3, and any others on which the two policies differ."""
    titles = ("Outsource", "Reassign", "Change %", "Non-regular units", "Paper reassign", "Ours less the paper's")
    rows = []
    for name in done.networks:
        outsource = done.deterministic[name, "outsource"]
        reassign = done.deterministic[name, "reassign"]
        if name in published_costs or abs(outsource.cost - reassign.cost) > 1e-7 * outsource.cost:
            costs = [outsource.cost, reassign.cost, _percent_change(reassign.cost, outsource.cost)]
            against_paper = [published_costs.get(name), reassign.cost - published_costs.get(name, np.nan)]
            rows.append([name, *costs, Cell(reassign.non_regular_share, "share"), *against_paper])
    return Listing("table3", "Table 3: reassign at mean demand", [INSTANCE, *map(Column, titles)], rows)


def _policy_listing(done: Reproduction, published: dict[str, Any], number: int, policy: str) -> Listing:
    titles = ("Exact", "Its gap %", "Paper exact", "SimILS", "Paper SimILS", "Change %", "Seconds", "Paper's")
    rows = []
    for (name, solved_under), ours in done.stochastic.items():
        if solved_under != policy:
            continue
        theirs = published[name][policy]
        exact = [ours.exact_cost, ours.exact_gap_percent, theirs["exact"]]
        search = [Estimate(ours.cost, ours.half_width), theirs["simils"], _percent_change(ours.cost, theirs["simils"])]
        seconds = [ours.seconds_to_best, int(theirs["simils_seconds"])]
        rows.append([name, *exact, *search, *seconds])
    title = f"Table {number}: exact against SimILS, {policy}"
    return Listing(f"table{number}", title, [INSTANCE, *map(Column, titles)], rows)


def _group_listing(done: Reproduction, published_groups: dict[str, list[float]]) -> Listing:
    """Compare the two policies, on average over the instances that have the same number of sites."""
    compared = [
        Column("Cost gap %"),
        Column("Assignments A − B"),
        Column("Outsourcing A", "share"),
        Column("Outsourcing B", "share"),
    ]
    columns = [Column("Sites", "text")]
    for column in compared:
        columns += [Column(column.title), Column(f"{column.title} (paper)")]
    columns.append(Column("Assignments A − B, to 0.01%"))
    rows = []
    solved = [name for name, policy in done.stochastic if policy == "reassign"]
    for site_count, published in published_groups.items():
        names = [name for name in solved if len(done.networks[name].sites) == int(site_count)]
        if not names:
            continue
        *means, mean_worth_having = np.mean([_policy_differences(done, name) for name in names], axis=0).tolist()
        row: list[object] = [site_count]
        for column, ours, theirs in zip(compared, means, published, strict=True):
            row += [Cell(ours, column.kind), Cell(float(theirs), column.kind)]
        rows.append([*row, mean_worth_having])
    return Listing("table6", "Table 6: outsource (A) against reassign (B), by size", columns, rows)


def _policy_differences(done: Reproduction, name: str) -> list[float]:
    """Return one instance's figures for table 6, in the order of its columns."""
    outsource = done.stochastic[name, "outsource"]
    reassign = done.stochastic[name, "reassign"]
    return [
        100 * (outsource.cost / reassign.cost - 1),
        outsource.needed - reassign.needed,
        outsource.periods_outsourcing,
        reassign.periods_outsourcing,
        outsource.worth_having - reassign.worth_having,
    ]
