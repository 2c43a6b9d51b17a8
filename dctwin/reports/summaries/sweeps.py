"""The summary of a sweep, which designs again at each of several points."""

import math
from collections.abc import Sequence
from dataclasses import asdict

from dctwin.reports.content.listing import Cell, Column, Listing
from dctwin.reports.content.summary import Fact, Summary
from dctwin.reports.content.wording import Words, describe_price_steps
from dctwin.reports.summaries.design import in_sample_notes
from dctwin.reports.summaries.objective import expected_values, headline_figures
from optimiser.studies.regret import WhatIf
from optimiser.studies.sweep import Point, last_points
from scenarios.base.errors import some

MOST_WARNINGS = 5
MOST_CASES = 8  # that get a column of their own
VSS = Column("VSS")  # the value of the stochastic solution
TIGHTNESS = Column("Tightness", "share")
OPEN = Column("Open", "text")
ONLY_EXPORTED = (VSS, TIGHTNESS, OPEN)


def summarise_sweep(study: WhatIf) -> Summary:
    """Name the best design of a sweep, list them all, and say which one is the safest to keep."""
    problem = study.problem
    objective = problem.objective
    points = study.points
    words = Words.of(problem.network)
    best = min((point for point in points if point.open), key=lambda point: point.net_cost.mean)
    where = f"in the case “{best.label}”" if "case" in best.values else f"at {best.label}"
    columns = _point_columns(study, best)
    shown_columns = {column: values for column, values in columns.items() if column not in ONLY_EXPORTED}
    warnings = [f"At {point.label}: {text}" for point in points for text in point.warnings]
    notes = warnings[:MOST_WARNINGS] + in_sample_notes(problem)
    records = [asdict(point) for point in points]
    if "service" in best.values:
        notes.append("The last point is what each percentage point of service costs, from the next lower share.")
        for record, last_point in zip(records, last_points(points), strict=True):
            record["last_point"] = last_point
    summary = Summary(
        title=problem.network.name,
        answer=f"The {objective.phrases.best} of {len(points)} designs {objective.phrases.verb}s "
        f"{words.money(best.value)} {words.per}, {where}.",
        figures=headline_figures(objective, best.cost.mean, best.value.mean),
        facts=[Fact("always_open", "In every design", some(study.always_open, 30) or "no site")],
        listings=[
            Listing.of_columns("sweep", "Designs", columns, detail=True),
            Listing.of_columns("designs", "Designs", shown_columns),
            _site_listing(study),
        ],
        notes=notes,
        data={
            "network": problem.network.name,
            **expected_values(objective, best.cost.mean, best.value.mean),
            "points": records,
            "always_open": study.always_open,
        },
    )
    if study.kept:
        _add_safest(summary, study, words)
        _add_regrets(summary, study, words)
    return summary


def _point_columns(study: WhatIf, best: Point) -> dict[Column, Sequence[object]]:
    """Return a column for each parameter and for each figure that the points have."""
    points = study.points
    columns: dict[Column, Sequence[object]] = {}
    for name, value in best.values.items():
        columns[Column(name, "text" if isinstance(value, str) else "number")] = [point.values[name] for point in points]
    # Where the objective is cost, the second of these columns takes the place of the first.
    columns[Column(f"Expected {study.problem.objective.name}")] = [
        point.value if point.open else None for point in points
    ]
    columns[Column("Expected cost")] = [point.cost for point in points]
    columns[VSS] = [point.saving for point in points]
    columns[Column("Sites", "number")] = [len(point.open) or None for point in points]
    columns[TIGHTNESS] = [point.tightness for point in points]
    columns[Column("Outsourced", "share")] = [point.outsourced_share for point in points]
    if any(point.closing_cost for point in points):
        columns[Column("Closing charge")] = [point.closing_cost for point in points]
    if best.mean_distance is not None:
        columns[Column("Mean distance")] = [point.mean_distance for point in points]
    if any(point.price_steps for point in points):
        columns[Column("Price steps", "text")] = [describe_price_steps(point.price_steps) for point in points]
    columns[OPEN] = [some(point.places, 1_000) for point in points]
    if "service" in best.values:
        columns[Column("Near", "share")] = [point.service[0] if point.service else None for point in points]
        columns[Column("Last point")] = last_points(points)
    return columns


def _points_with_columns(study: WhatIf) -> Sequence[Point]:
    """Return all points if there are few enough for each to get a column, and otherwise none."""
    return study.points if len(study.points) <= MOST_CASES else []


def _site_listing(study: WhatIf) -> Listing:
    points = _points_with_columns(study)
    design_count = sum(bool(point.open) for point in study.points)
    columns = [Column("Site", "text"), Column("Of designs", "share")]
    columns += [Column(point.label, "text") for point in points]
    rows = [
        (place, count / design_count, *(_size_if_open(place, point) for point in points))
        for place, count in study.counts.most_common()
    ]
    return Listing("sites", "Which sites each design has", columns, rows)


def _size_if_open(place: str, point: Point) -> str:
    return point.sizes.get(place, "open") if place in (*point.open, *point.suppliers) else ""


def _add_safest(summary: Summary, study: WhatIf, words: Words) -> None:
    """Name the design whose worst regret is least, unless even that one misses a constraint somewhere."""
    safest = study.kept[0]
    if not math.isfinite(safest.worst):
        return
    if len(study.kept) > 1 and safest.worst > 0:
        summary.remarks.append(f"The design of “{safest.name}” is the safest to keep in all cases.")
    loss = f"at most {words.money(safest.worst)} {words.per}" if safest.worst > 0 else "nothing"
    text = f"{some(safest.places, 30)}: it loses {loss} against each case's own design"
    summary.facts.append(Fact("safest", "Safest to keep", text))


def _add_regrets(summary: Summary, study: WhatIf, words: Words) -> None:
    title = f"The regret of keeping one design, {words.per}"
    leading = [Column("Keep the design of", "text"), Column("Loses at most")]
    columns = leading + [Column(point.label) for point in study.points]
    infeasible = Cell("misses a limit" if study.problem.additions.flow_constraints else "misses service", "text")
    rows = [
        (kept.name, *(infeasible if math.isinf(regret) else regret for regret in (kept.worst, *kept.regrets)))
        for kept in study.kept
    ]
    shown = len(leading) + len(_points_with_columns(study))
    summary.listings.append(Listing("regret", title, columns[:shown], [row[:shown] for row in rows]))
    if shown < len(columns):
        summary.listings.append(Listing("regret_by_case", title, columns, rows, detail=True))
    some_are_negative = any(
        regret < -1e-4 * point.cost.mean
        for kept in study.kept
        for regret, point in zip(kept.regrets, study.points, strict=True)
    )
    if some_are_negative:
        summary.notes.append(
            "A regret below 0 is a design that does better than that case's own, by breaking its rules on sites."
        )
    method = "A kept design holds its sites and sizes. Its regular sites and prices are chosen anew in each case."
    summary.method.append(Fact("regret", "Regret", method))
    summary.data["regret"] = [asdict(kept) | {"worst": kept.worst} for kept in study.kept]
