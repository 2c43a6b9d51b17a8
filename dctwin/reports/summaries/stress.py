"""The summary of a stress test."""

from collections.abc import Sequence
from dataclasses import asdict

from dctwin.reports.content.formatting import MISSING
from dctwin.reports.content.listing import Column, Listing
from dctwin.reports.content.summary import Summary
from dctwin.reports.summaries.constraints import add_constraints
from dctwin.reports.summaries.delivery import add_distances, add_service_levels
from dctwin.reports.summaries.objective import headline_figures
from dctwin.reports.summaries.twin_runs import (
    describe_recovery,
    event_facts,
    replayed_constraints,
    run_data,
    run_method,
    words_of,
)
from scenarios.base.errors import some
from twin.recourse.statistics import share
from twin.studies.stress import SHOCK_PERIODS, StressTest


def summarise_stress(test: StressTest) -> Summary:
    """Rank the shocks by their damage, and list the sites that are single points of failure."""
    baseline = test.baseline
    problem = baseline.setup.problem
    words = words_of(baseline)
    worst = test.impacts[0]
    normal = baseline.value.mean
    effect = problem.objective.phrases.damages.format(damage=words.money(worst.damage), normal=words.money(normal))
    summary = Summary(
        title=problem.network.name,
        answer=f"The worst shock is “{worst.name}”: {SHOCK_PERIODS} {words.periods} of it {effect} {words.per}.",
        figures=headline_figures(problem.objective, baseline.cost.mean, normal),
        facts=event_facts(baseline),
        listings=[_shock_listing(test)],
        method=run_method(baseline),
        notes=list(baseline.warnings),
        data=run_data(baseline),
    )
    summary.data["shocks"] = [asdict(impact) for impact in test.impacts]
    summary.data["weak_points"] = [asdict(point) for point in test.weak_points]
    if _has_closing_charge(test):
        summary.notes.append(
            "The closing charge is the part of the extra cost for backlog and stock not made good in the run."
        )
    if test.weak_points:
        summary.listings.append(_weak_point_listing(test))
    else:
        summary.notes.append("No site is a single point of failure at mean demand.")
    add_service_levels(summary, baseline.delivery, replayed=True)
    add_constraints(summary, replayed_constraints(baseline))
    add_distances(summary, baseline.delivery)
    return summary


def _normal_total(test: StressTest) -> float:
    """Return the size of the objective's figure without a shock, over as many periods as a shock lasts."""
    return SHOCK_PERIODS * abs(test.baseline.value.mean)


def _has_closing_charge(test: StressTest) -> bool:
    return any(abs(impact.closing.mean) > 1e-9 * _normal_total(test) for impact in test.impacts)


def _shock_listing(test: StressTest) -> Listing:
    baseline = test.baseline
    impacts = test.impacts
    words = words_of(baseline)
    columns: dict[Column, Sequence[object]] = {
        Column("Shock", "text"): [impact.name for impact in impacts],
        Column(baseline.setup.problem.objective.phrases.damage): [impact.damage for impact in impacts],
        Column("Of normal", "share"): [share(impact.damage.mean, _normal_total(test)) for impact in impacts],
        Column("Lowest fill", "share"): [impact.lowest_fill_rate for impact in impacts],
        Column("Recovery", "text"): [describe_recovery(impact, words) for impact in impacts],
    }
    for number, level in enumerate(baseline.delivery.levels if baseline.delivery else []):
        columns[Column(f"Lowest within {level.distance:,g}", "share")] = [impact.service[number] for impact in impacts]
    for number, constraint in enumerate(baseline.setup.problem.compiled.flow_constraints):
        if not constraint.is_service_level:
            worst_values = [impact.flow_values[number] for impact in impacts]
            columns[Column(f"{constraint.label}, at worst", "figure")] = worst_values
    if _has_closing_charge(test):
        columns[Column("Closing charge")] = [impact.closing.mean for impact in impacts]
    return Listing.of_columns("stress", "Shocks, most damaging first", columns)


def _weak_point_listing(test: StressTest) -> Listing:
    points = test.weak_points
    measure = "Volume" if test.baseline.setup.problem.network.is_chain else "Units"
    columns: dict[Column, Sequence[object]] = {
        Column("Site", "text"): [point.site for point in points],
        Column(f"{measure} left unserved"): [point.unserved for point in points],
        Column("Only regular site of", "text"): [_first_few(point.sole_regular_for) for point in points],
        Column("Cuts off", "text"): [_first_few(point.cut_off) for point in points],
    }
    if any(point.products for point in points):
        columns[Column("From products", "text")] = [_first_few(point.products) for point in points]
    return Listing.of_columns("weak_points", "Single points of failure", columns)


def _first_few(names: Sequence[str]) -> str:
    return some(names, 3) or MISSING
