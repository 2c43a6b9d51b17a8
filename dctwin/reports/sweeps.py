"""The summary of a sweep."""

import math
from collections.abc import Sequence
from dataclasses import asdict

from dctwin.reports.design import IN_SAMPLE
from dctwin.reports.summary import Kind, Listing, Summary, show
from optimiser.studies.sweep import Point, last_points
from scenarios.design.problem import Problem
from scenarios.uncertainty.demand import Finite

MOST_WARNINGS = 5


def _where(point: Point) -> str:
    return ", ".join(f"{name} = {value}" for name, value in point.values.items())


def summarise_sweep(problem: Problem, points: Sequence[Point]) -> Summary:
    best = min((point for point in points if point.open), key=lambda point: point.net_cost.mean)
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
    if not math.isnan(best.mean_distance):
        columns["Mean distance", "amount"] = [point.mean_distance for point in points]
    notes, prices = [f"At {_where(point)}: {text}" for point in points for text in point.warnings], last_points(points)
    notes = notes[:MOST_WARNINGS] + ([IN_SAMPLE] if isinstance(problem.demand, Finite) else [])
    notes.append("VSS, the value of the stochastic solution, is the gain over the best layout for mean demand.")
    if "service" in best.values:
        columns["Near", "share"] = [point.service[0] if point.service else None for point in points]
        columns["Last point", "amount"] = prices
        notes.append("The last point is what each percentage point of service costs, from the next lower share.")
    headline = f"The cheapest of {len(points)} designs costs {show(best.cost)} a period, at {_where(best)}."
    if best.profit:
        headline = f"The best of {len(points)} designs earns {show(best.profit)} a period, at {_where(best)}."
    more = [{"last_point": price} if "service" in best.values else {} for price in prices]
    return Summary(
        title=problem.network.name,
        headline=headline,
        listings=[Listing("sweep", "Designs", list(columns), list(zip(*columns.values(), strict=True)))],
        notes=notes,
        data={
            "network": problem.network.name,
            "expected_cost": best.cost.mean,
            **({"expected_profit": best.profit.mean} if best.profit else {}),
            "points": [asdict(point) | own for point, own in zip(points, more, strict=True)],
        },
    )
