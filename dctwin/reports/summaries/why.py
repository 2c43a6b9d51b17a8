"""What a summary says of why each site is open or closed."""

import math
from collections.abc import Collection, Sequence

from dctwin.reports.content.listing import Cell, Column, Listing
from dctwin.reports.content.summary import Fact, Summary
from dctwin.reports.content.wording import sized_name
from optimiser.studies.why import MORE_CAPACITY, Alternative, Explanation, Reason
from scenarios.base.errors import some
from scenarios.model.network import Network


def add_explanation(summary: Summary, explanation: Explanation) -> None:
    """Add what closing each open site and opening each closed one would do, and the next-best designs."""
    problem = explanation.assessment.problem
    loses = problem.objective.phrases.loses
    ranked = sorted(explanation.reasons, key=_extra_cost)

    opened = [reason for reason in reversed(ranked) if reason.is_open]
    why_open = _reason_columns(opened, f"Closing it {loses}")
    why_open[Column(f"{MORE_CAPACITY:.0%} more capacity gains")] = [reason.more_capacity for reason in opened]
    why_open[Column("Instead", "text")] = [_other_changes(reason, problem.network) for reason in opened]

    closed = [reason for reason in ranked if not reason.is_open]
    why_closed = _reason_columns(closed, f"Opening it {loses}")
    why_closed[Column("With it", "text")] = [_other_changes(reason, problem.network) for reason in closed]

    next_best = [(_describe_changes(design), design.extra) for design in explanation.next_best]
    summary.listings += [
        Listing.of_columns("why_open", "Why each site is open", why_open),
        Listing.of_columns("why_closed", "Why not the others", why_closed),
        Listing("next_best", "The next-best designs", [Column("Change", "text"), Column(f"That {loses}")], next_best),
    ]
    runner_up = ranked[0].otherwise if ranked else None
    if runner_up and max(runner_up.extra.interval) < -1e-6 * explanation.assessment.cost.mean:
        summary.notes.append(
            f"A figure below 0 is a design that is better on average: {_describe_changes(runner_up)}. A rule or a "
            "risk goal excludes it, or the search missed it."
        )
    summary.method.append(
        Fact("why", "Why", "Each figure is a new search with that one site forced, and all else free to change.")
    )
    summary.data["why"] = [_reason_data(reason) for reason in explanation.reasons]
    summary.data["next_best"] = [_alternative_data(design) for design in explanation.next_best]


def _extra_cost(reason: Reason) -> float:
    return reason.otherwise.extra.mean if reason.otherwise else math.inf


def _reason_columns(reasons: Sequence[Reason], extra_title: str) -> dict[Column, Sequence[object]]:
    """Return the columns that open and closed sites have in common."""
    return {
        Column("Site", "text"): [reason.place for reason in reasons],
        Column(extra_title): [reason.otherwise.extra if reason.otherwise else None for reason in reasons],
        Column("Fixed cost"): [reason.fixed_cost for reason in reasons],
        Column("Pays at a fixed cost below"): [_break_even(reason) for reason in reasons],
    }


def _break_even(reason: Reason) -> float | Cell | None:
    if reason.break_even is not None and reason.break_even < 0:
        return Cell("never", "text")
    return reason.break_even


def _other_changes(reason: Reason, network: Network) -> str:
    """Describe what else changes in the best design that reverses the decision on this place."""
    if reason.otherwise is None:
        return "the rules allow no such design"
    in_any_size = {sized_name(reason.place, size) for size in {"", *network.options.sizes}}
    return _describe_changes(reason.otherwise, left_out=in_any_size)


def _describe_changes(design: Alternative, left_out: Collection[str] = ()) -> str:
    changes = []
    for verb, places in (("open", design.opens), ("close", design.closes)):
        named = [place for place in places if place not in left_out]
        if named:
            changes.append(f"{verb} {some(named, 4)}")
    return "; ".join(changes) or "nothing"


def _alternative_data(design: Alternative) -> dict[str, object]:
    return {"extra_cost": design.extra, "open": design.layout.open, "opens": design.opens, "closes": design.closes}


def _reason_data(reason: Reason) -> dict[str, object]:
    return {
        "site": reason.place,
        "is_open": reason.is_open,
        "fixed_cost": reason.fixed_cost,
        "break_even_fixed_cost": reason.break_even,
        "more_capacity_saves": reason.more_capacity,
        **(_alternative_data(reason.otherwise) if reason.otherwise else {"extra_cost": None}),
    }
