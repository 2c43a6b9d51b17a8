"""The summaries of a search and of an exact model, and what held-out periods add to them."""

from collections.abc import Sequence

from dctwin.reports.content.formatting import heading, percent, show
from dctwin.reports.content.listing import Column, Listing
from dctwin.reports.content.summary import Fact, Summary
from dctwin.reports.content.wording import Words
from dctwin.reports.summaries.constraints import constraints_of, name_limits
from dctwin.reports.summaries.design import open_sites, summarise_assessment
from dctwin.reports.summaries.objective import expected_values
from optimiser.certificate import Certificate
from optimiser.exact import ExactResult
from optimiser.solve import Result
from optimiser.studies.risk import check_limits
from scenarios.base.errors import some
from scenarios.base.notes import Note, Topic
from scenarios.design.holdout import Holdout
from scenarios.design.objective import Objective
from twin.recourse.estimation.assessment import Assessment
from twin.recourse.statistics import share


def summarise_result(result: Result, certificate: Certificate | None, frontier: Sequence[Assessment]) -> Summary:
    """Summarise the best layout of a search, and add how it was found and what else the search learnt."""
    goal = result.goal
    summary = summarise_assessment(result.assessment, goal.cvar_level)
    _add_baseline(summary, result)
    _add_search(summary, result)
    _add_risk_limits(summary, result)
    if certificate:
        objective = result.assessment.problem.objective
        summary.remarks.append(f"That is within {_gap_rounded_up(certificate)} of optimal.")
        summary.method.append(_bound_fact(certificate, objective))
        summary.data |= _certificate_data(certificate, objective)
    if frontier:
        _add_frontier(summary, frontier, goal.cvar_level)
    return summary


def _add_baseline(summary: Summary, result: Result) -> None:
    """Compare the layout with the best one for mean demand, which gives the value of the stochastic solution."""
    baseline = result.baseline
    saving = result.saving
    words = Words.of(baseline.problem.network)
    relative_saving = share(saving.mean, abs(baseline.value.mean))
    rival = f"the best layout for mean demand ({len(open_sites(baseline))} sites, {words.money(baseline.value.mean)})"
    missed = [] if all(level.met for level in baseline.levels) else ["the service level"]
    missed_limits = [status.label for status in constraints_of(baseline) if not status.met]
    if missed_limits:
        missed.append(f"the {name_limits(missed_limits)}")
    if missed:
        text = f"{rival} would miss {' and '.join(missed)}"
        summary.facts.insert(1, Fact("baseline", "Uncertainty", text, of_search=True))
    elif result.assessment.sd and saving.mean:
        gains = baseline.problem.objective.phrases.gains
        text = f"{gains} {words.money(saving)} ({show(relative_saving, 'share')}) over {rival}"
        summary.facts.insert(1, Fact("baseline", "Planning for uncertainty", text, of_search=True))
    summary.data |= {
        "saving": saving,
        "saving_percent": 100 * relative_saving,
        "mean_demand_layout": {"open": open_sites(baseline), **_expected_values(baseline)},
    }


def _add_search(summary: Summary, result: Result) -> None:
    goal = result.goal
    if goal.objective == "cvar":
        text = f"{1 - goal.cvar_weight:g} × mean + {goal.cvar_weight:g} × CVaR"
        summary.method.append(Fact("goal", "Objective", text, of_search=True))
    timing = f"{result.iterations} iterations in {result.seconds:.1f} s, best at {result.seconds_to_best:.1f} s"
    summary.method.append(Fact("search", "Search", f"{timing}; {result.stop_reason}", of_search=True))
    summary.data["safety_stock"] = dict(result.layout.safety_stock)
    if result.layout.stock_levels:
        summary.data["stock_levels"] = result.layout.stock_levels
    summary.data |= {
        "iterations": result.iterations,
        "seconds": result.seconds,
        "seconds_to_best": result.seconds_to_best,
        "stop_reason": result.stop_reason,
    }


def _add_risk_limits(summary: Summary, result: Result) -> None:
    limits = check_limits(result.goal, result.assessment)
    for limit in limits:
        text = f"{show(limit.observed, 'share')} of {limit.name}, against at most {show(limit.limit, 'share')}"
        summary.facts.append(Fact("limit", "Limit met" if limit.met else "LIMIT NOT MET", text, of_search=True))
        if not limit.met:
            summary.remarks.append(f"It does not meet the limit on {limit.name}.")
    summary.data["limits"] = [
        {"name": limit.name, "limit": limit.limit, "observed": limit.observed, "met": limit.met} for limit in limits
    ]


def _add_frontier(summary: Summary, frontier: Sequence[Assessment], cvar_level: float) -> None:
    objective = frontier[0].problem.objective
    columns = [
        Column(f"Expected {objective.name}"),
        Column(f"The worst {percent(1 - cvar_level)}"),
        Column("Open", "text"),
    ]
    rows = [
        (design.value, design.cvar(cvar_level), some(open_sites(design), len(design.plan.sites))) for design in frontier
    ]
    summary.listings.append(Listing("frontier", f"{objective.title} against risk", columns, rows))
    summary.data["frontier"] = [
        {**_expected_values(design), "cvar": design.cvar(cvar_level), "open": open_sites(design)} for design in frontier
    ]


def _expected_values(assessment: Assessment) -> dict[str, float]:
    return expected_values(assessment.problem.objective, assessment.cost.mean, assessment.value.mean)


def _gap_rounded_up(certificate: Certificate) -> str:
    return f"{certificate.gap_percent + 0.0005:.3f}%"


def _bound(certificate: Certificate, objective: Objective) -> float:
    """Turn the certificate's lower bound on cost less revenue into a bound on the objective's figure."""
    return objective.sign * certificate.lower_bound + 0.0  # adding 0 turns −0 into 0


def _bound_fact(certificate: Certificate, objective: Objective) -> Fact:
    certainty = "for certain" if certificate.confidence == 1 else f"with {certificate.confidence:.0%} confidence"
    text = f"{show(_bound(certificate, objective))}, {certificate.kind}; the gap holds {certainty}"
    return Fact("bound", heading(objective.bound_key), text, of_search=True)


def _certificate_data(certificate: Certificate, objective: Objective) -> dict[str, object]:
    return {
        objective.bound_key: _bound(certificate, objective),
        "gap_percent": certificate.gap_percent,
        "bound_kind": certificate.kind,
        "confidence": certificate.confidence,
        "certificate_seconds": certificate.seconds,
    }


def summarise_exact(result: ExactResult) -> Summary:
    """Summarise the layout of an exact model, and add the solver's status and bound."""
    summary = summarise_assessment(result.assessment)
    objective = result.assessment.problem.objective
    # A cost cannot be below 0, so a bound of 0 on a positive cost says nothing.
    has_bound = objective.counts_revenue or result.bound or not result.objective
    bound = f"bound {result.bound:,.2f}, gap {result.gap_percent:.3f}%" if has_bound else "no bound from HiGHS"
    model = f"{_describe_scenarios(result)}: objective {result.objective:,.2f}, {bound}"
    summary.facts.insert(0, Fact("status", "Status", f"{result.status} after {result.seconds:.1f} s"))
    summary.method.insert(0, Fact("model", "Model", model))
    summary.data |= {
        "status": result.status,
        "objective": result.objective,
        objective.bound_key: result.bound,
        "gap_percent": result.gap_percent,
        "scenarios": result.scenarios,
        "every_case": result.every_case,
        "seconds": result.seconds,
    }
    return summary


def _describe_scenarios(result: ExactResult) -> str:
    if result.scenarios <= 1:
        return "deterministic"
    return f"all {result.scenarios} cases" if result.every_case else f"{result.scenarios} sampled scenarios"


def add_holdout(
    summary: Summary, split: Holdout, in_sample: Assessment | None = None, certificate: Certificate | None = None
) -> None:
    """Mark a summary as being of the held-out periods, and add the figures of the earlier ones.

    A bound concerns the earlier periods, on which the layout was designed, so it stands with their cost.
    """
    objective = split.earlier.objective
    periods = split.held_out
    summary.notes = [note for note in summary.notes if Note.of(note).topic is not Topic.IN_SAMPLE]
    summary.remarks.append(f"That is on the held-out periods, {len(periods):,} in all.")
    span = f"period {periods[0]}" if len(periods) == 1 else f"periods {periods[0]} to {periods[-1]}"
    facts = [Fact("held_out", "Held out", span)]
    data: dict[str, object] = {"periods": len(periods), "first": periods[0], "last": periods[-1]}
    if in_sample is None:
        summary.notes.append("This cost is out of sample only if the layout was designed without these periods.")
    else:
        text = f"{show(in_sample.value)} on the earlier periods, for which it was designed"
        facts.append(Fact("in_sample", f"In-sample {objective.name}", text))
        data |= {"in_sample_cost": in_sample.cost.mean, f"in_sample_{objective.name}": in_sample.value.mean}
    if certificate:
        bound = _bound_fact(certificate, objective)
        facts.append(Fact("in_sample_bound", f"In-sample {bound.label.lower()}", bound.text, of_search=True))
        facts.append(Fact("in_sample_gap", "In-sample gap", f"at most {_gap_rounded_up(certificate)}"))
        data |= _certificate_data(certificate, objective)
    for key_of_exact_model in ("objective", objective.bound_key, "gap_percent"):
        if key_of_exact_model in summary.data:
            data[key_of_exact_model] = summary.data.pop(key_of_exact_model)
    summary.facts[1:1] = facts
    summary.data |= {"in_sample": False, "holdout": data}
