"""The summary of two layouts that were replayed on the same orders."""

import math
from dataclasses import replace

from dctwin.reports.content.formatting import Kind, show
from dctwin.reports.content.listing import Cell, Column, Listing
from dctwin.reports.content.summary import Fact, Summary
from dctwin.reports.summaries.delivery import REPLAY_TOLERANCE
from dctwin.reports.summaries.objective import expected_values, headline_figures
from dctwin.reports.summaries.rules import rules_fact
from dctwin.reports.summaries.twin_runs import (
    event_facts,
    measure_columns,
    replayed_constraints,
    run_data,
    run_method,
    words_of,
)
from twin.recourse.estimation.delivery import Delivery
from twin.studies.measures import Replay, harm_in
from twin.studies.stress import Comparison

DEFAULT_NAMES = ("First", "Second")


def summarise_comparison(comparison: Comparison, names: tuple[str, str] = DEFAULT_NAMES) -> Summary:
    """Say which of two layouts is the better, and by how much each measure differs."""
    first = comparison.first
    second = comparison.second
    objective = first.setup.problem.objective
    least_cost = min(first.cost.mean, second.cost.mean)
    best_value = min(first.value.mean, second.value.mean, key=lambda value: objective.sign * value)
    method = run_method(first)
    second_rules = rules_fact(second.setup.problem)
    if second_rules != rules_fact(first.setup.problem):
        method.append(Fact("second_rules", "Rules of the second", second_rules.text))
    return Summary(
        title=first.setup.problem.network.name,
        answer=_answer(comparison, names),
        figures=headline_figures(objective, least_cost, best_value),
        facts=event_facts(first),
        listings=[_difference_listing(comparison, names)],
        method=method,
        notes=[
            f"{name}: {text}"
            for name, replay in zip(names, (first, second), strict=True)
            for text in (*replay.warnings, *_missed_levels(replay), *_missed_constraints(replay))
        ],
        data={
            **expected_values(objective, least_cost, best_value),
            "first": run_data(first),
            "second": run_data(second),
            "differences": comparison.differences,
            "hinges_on_closing": comparison.hinges_on_closing,
        },
    )


def _answer(comparison: Comparison, names: tuple[str, str]) -> str:
    objective = comparison.first.setup.problem.objective
    words = words_of(comparison.first)
    second_is_worse_by = harm_in(comparison.differences)
    if comparison.hinges_on_closing:
        return (
            f"The run is too short to tell: the difference of {words.money(second_is_worse_by)} {words.per} comes from "
            "the closing charge. Raise --warm-up or --periods."
        )
    if not comparison.verdict:
        difference = words.money(comparison.differences[objective.name])
        return f"These replications show no clear difference in {objective.name}: {difference} {words.per}."
    better, worse = names if second_is_worse_by.mean > 0 else reversed(names)
    margin = words.money(replace(second_is_worse_by, mean=abs(second_is_worse_by.mean)))
    return f"{better} {objective.phrases.beats.format(amount=f'{margin} {words.per}')} than {worse}."


def _missed_levels(replay: Replay) -> list[str]:
    levels = replay.delivery.levels if replay.delivery else []
    return [
        f"{show(level.share, 'share')} ships within {level.distance:,g}, short of the "
        f"{show(level.target, 'share')} promised."
        for level in levels
        if level.share.mean < level.target - REPLAY_TOLERANCE
    ]


def _missed_constraints(replay: Replay) -> list[str]:
    return [status.finding for status in replayed_constraints(replay) if not status.met]


def _difference_listing(comparison: Comparison, names: tuple[str, str]) -> Listing:
    first = comparison.first
    second = comparison.second
    column_of = measure_columns(first)
    rows = []
    for measure, difference in comparison.differences.items():
        means = [replay.totals()[measure].mean for replay in (first, second)]
        if any(means) and not math.isnan(difference.mean):
            rows.append(_row(column_of[measure].title, column_of[measure].kind, *means, difference))
    rows += _constraint_rows(first, second)
    if first.delivery and second.delivery and first.delivery.bands:
        rows += _distance_rows(first.delivery, second.delivery)
    columns = [Column("Measure", "text"), *map(Column, names), Column("Second − first")]
    return Listing("comparison", "On the same orders", columns, rows)


def _row(title: str, kind: Kind, *values: object) -> list[object]:
    return [title, *(Cell(value, kind) for value in values)]


def _row_with_difference(title: str, kind: Kind, of_first: float, of_second: float) -> list[object]:
    return _row(title, kind, of_first, of_second, of_second - of_first)


def _constraint_rows(first: Replay, second: Replay) -> list[list[object]]:
    """Compare the value of each added constraint that both layouts have."""
    of_second = {(status.kind, status.name): status.value.mean for status in replayed_constraints(second)}
    return [
        _row_with_difference(status.label, "figure", status.value.mean, of_second[status.kind, status.name])
        for status in replayed_constraints(first)
        if (status.kind, status.name) in of_second
    ]


def _distance_rows(first: Delivery, second: Delivery) -> list[list[object]]:
    """Compare the mean distance, and the share of units within each distance at which both have a band's edge."""
    rows = [_row_with_difference("Mean distance", "amount", first.mean_distance.mean, second.mean_distance.mean)]
    for edge in sorted(first.bands.keys() & second.bands.keys() - {math.inf}):
        shares = [_share_within(delivery, edge) for delivery in (first, second)]
        rows.append(_row_with_difference(f"Within {edge:,g}", "share", *shares))
    return rows


def _share_within(delivery: Delivery, distance: float) -> float:
    return sum(share.mean for edge, share in delivery.bands.items() if edge <= distance)
