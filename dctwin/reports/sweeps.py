"""The summary of a sweep."""

import math
from collections.abc import Sequence
from dataclasses import asdict

from dctwin.reports.design import IN_SAMPLE
from dctwin.reports.summary import Kind, Listing, Summary
from dctwin.reports.wording import Words
from optimiser.studies.regret import WhatIf
from optimiser.studies.sweep import last_points
from scenarios.base.errors import some
from scenarios.uncertainty.demand import Finite

MOST_WARNINGS = 5
MOST_CASES = 8  # that get a column of their own


def summarise_sweep(study: WhatIf) -> Summary:
    problem = study.problem
    points = study.points
    best = min((point for point in points if point.open), key=lambda point: point.net_cost.mean)
    words = Words.of(problem.network)
    columns: dict[tuple[str, Kind], Sequence[object]] = {
        (name, "text" if isinstance(value, str) else "number"): [point.values[name] for point in points]
        for name, value in best.values.items()
    }
    if best.profit:
        columns["Expected profit", "amount"] = [point.profit for point in points]
    columns |= {
        ("Expected cost", "amount"): [point.cost for point in points],
        ("VSS", "amount"): [point.saving for point in points],
        ("Sites", "number"): [len(point.open) or None for point in points],
        ("Tightness", "share"): [point.tightness for point in points],
        ("Outsourced", "share"): [point.outsourced_share for point in points],
    }
    if any(point.closing_cost for point in points):
        columns["Closing charge", "amount"] = [point.closing_cost for point in points]
    if best.mean_distance is not None:
        columns["Mean distance", "amount"] = [point.mean_distance for point in points]
    notes = [f"At {point.label}: {text}" for point in points for text in point.warnings]
    prices = last_points(points)
    notes = notes[:MOST_WARNINGS] + ([IN_SAMPLE] if isinstance(problem.demand, Finite) else [])
    if any(point.price_steps for point in points):
        columns["Price steps", "text"] = [
            some([f"{name} × {step:g}".strip() for name, step in point.price_steps.items()]) for point in points
        ]
    columns["Open", "text"] = [some(point.places, 1_000) for point in points]
    if "service" in best.values:
        columns["Near", "share"] = [point.service[0] if point.service else None for point in points]
        columns["Last point", "amount"] = prices
        notes.append("The last point is what each percentage point of service costs, from the next lower share.")
    where = f"in the case “{best.label}”" if "case" in best.values else f"at {best.label}"
    verb = "best of {} designs earns" if best.profit else "cheapest of {} designs costs"
    more = [{"last_point": price} if "service" in best.values else {} for price in prices]
    shown = {key: values for key, values in columns.items() if key[0] not in ("VSS", "Tightness", "Open")}
    summary = Summary(
        title=problem.network.name,
        headline=f"The {verb.format(len(points))} {words.money(best.profit or best.cost)} {words.per}, {where}.",
        facts=[("In every design", some(study.always_open, 30) or "no site")],
        listings=[
            Listing("sweep", "Designs", list(columns), list(zip(*columns.values(), strict=True)), detail=True),
            Listing("designs", "Designs", list(shown), list(zip(*shown.values(), strict=True))),
            _sites(study),
        ],
        notes=notes,
        data={
            "network": problem.network.name,
            "expected_cost": best.cost.mean,
            **({"expected_profit": best.profit.mean} if best.profit else {}),
            "points": [asdict(point) | own for point, own in zip(points, more, strict=True)],
            "always_open": study.always_open,
        },
    )
    if study.kept:
        _add_regret(summary, study, words)
    return summary


def _case_titles(study: WhatIf) -> list[str]:
    return [point.label for point in study.points] if len(study.points) <= MOST_CASES else []


def _sites(study: WhatIf) -> Listing:
    titles = _case_titles(study)
    total = sum(bool(point.open) for point in study.points)
    rows = [
        (
            name,
            count / total,
            *(
                point.sizes.get(name, "open") if name in (*point.open, *point.suppliers) else ""
                for point in study.points[: len(titles)]
            ),
        )
        for name, count in study.counts.most_common()
    ]
    columns: list[tuple[str, Kind]] = [
        ("Site", "text"),
        ("Of designs", "share"),
        *((title, "text") for title in titles),
    ]
    return Listing("sites", "Which sites each design has", columns, rows)


def _add_regret(summary: Summary, study: WhatIf, words: Words) -> None:
    safest = study.kept[0]
    titles = [point.label for point in study.points]

    def cell(regret: float) -> object:
        return ("misses service", "text") if math.isinf(regret) else regret

    if math.isfinite(safest.worst):
        if len(study.kept) > 1 and safest.worst > 0:
            summary.headline += f" The design of “{safest.name}” is the safest to keep in all cases."
        loss = f"at most {words.money(safest.worst)} {words.per}" if safest.worst > 0 else "nothing"
        summary.facts.append(
            ("Safest to keep", f"{some(safest.places, 30)}: it loses {loss} against each case's own design")
        )
    columns: list[tuple[str, Kind]] = [
        ("Keep the design of", "text"),
        ("Loses at most", "amount"),
        *((title, "amount") for title in titles),
    ]
    rows = [(one.name, *map(cell, (one.worst, *one.regrets))) for one in study.kept]
    title = f"The regret of keeping one design, {words.per}"
    shown = 2 + len(_case_titles(study))
    summary.listings.append(Listing("regret", title, columns[:shown], [row[:shown] for row in rows]))
    if shown < len(columns):
        summary.listings.append(Listing("regret_by_case", title, columns, rows, detail=True))
    if any(
        regret < -1e-4 * point.cost.mean
        for one in study.kept
        for regret, point in zip(one.regrets, study.points, strict=True)
    ):
        summary.notes.append(
            "A regret below 0 is a design that does better than that case's own, by breaking its rules on sites."
        )
    summary.method.append(
        (
            "Regret",
            "A kept design holds its sites and sizes. Its regular sites and prices are chosen anew in each case.",
        )
    )
    summary.data["regret"] = [asdict(one) | {"worst": one.worst} for one in study.kept]
