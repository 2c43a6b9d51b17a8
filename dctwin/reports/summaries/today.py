"""What a summary says of the change from today's sites to the proposed ones."""

import math
from dataclasses import dataclass

from dctwin.reports.content.formatting import show
from dctwin.reports.content.listing import Cell, Column, Listing
from dctwin.reports.content.summary import Fact, Kpi, Summary
from dctwin.reports.content.wording import Words, component_labels
from dctwin.reports.costing.flows import Flows
from dctwin.reports.summaries.constraints import constraints_of
from optimiser.studies.today import Change
from scenarios.base.errors import some
from scenarios.design.objective import COST
from twin.recourse.estimation.assessment import Assessment
from twin.recourse.statistics import Estimate, share

MUCH_OUTSOURCED = 0.05  # share of today's demand from which a note warns of it
MOST_IN_HEADLINE = 4  # sites that are named for one action; more are only counted
CVAR_LEVEL = 0.95


@dataclass(frozen=True)
class Move:
    """A customer whose main site changes. A site is "" where none ships to the customer."""

    customer: str
    old_site: str
    new_site: str
    units: float


def add_change(summary: Summary, change: Change) -> None:
    """Make the change from today the summary's answer, and put its facts and figures first."""
    today = change.today
    objective = today.problem.objective
    words = Words.of(today.problem.network)
    moves = _moves(change)
    summary.answer = f"{_describe_actions(change)}. {_describe_effect(change, words)}"
    summary.figures["Expected cost today"] = today.cost.mean
    facts = _facts(change, moves, words)
    kpis = [
        Kpi(f"{objective.phrases.gain} {words.per}", words.money(change.saving.mean)),
        Kpi(f"{objective.title} today", words.money(today.value.mean)),
    ]
    if change.payback is not None:
        time = f"{change.payback:,.1f} {words.periods}" if math.isfinite(change.payback) else "never"
        facts.append(Fact("payback", "Payback", f"{time}, for one-off costs of {_describe_one_off(change, words)}"))
        kpis.append(Kpi("Payback", time))
    summary.facts[:0] = facts
    summary.kpis[:0] = kpis
    summary.listings[1:1] = [_side_by_side(change, words), _move_listing(moves)]
    summary.notes += _notes(change, words)
    summary.data |= _data(change, moves)


def _actions(change: Change) -> dict[str, list[str]]:
    """Return the sites to open, close and resize, by those verbs. A verb without sites is left out."""
    resized = [f"{site} to {size}" for site, size in change.to_resize.items()]
    actions = {"open": change.to_open, "close": change.to_close, "resize": resized}
    return {verb: sites for verb, sites in actions.items() if sites}


def _describe_actions(change: Change) -> str:
    sentences = [f"{verb.capitalize()} {_name_or_count(sites)}" for verb, sites in _actions(change).items()]
    return ". ".join(sentences) or "Keep today's sites"


def _name_or_count(sites: list[str]) -> str:
    if len(sites) > MOST_IN_HEADLINE:
        return f"{len(sites)} sites"
    return sites[0] if len(sites) == 1 else f"{some(sites[:-1])} and {sites[-1]}"


def _relative_saving(change: Change) -> float | None:
    """Return the saving as a share of today's figure, or None if that is not positive."""
    before = change.today.value.mean
    return share(change.saving.mean, before) if before > 0 else None


def _describe_effect(change: Change, words: Words) -> str:
    objective = change.today.problem.objective
    saving = change.saving
    noise = max(saving.half_width, 1e-6 * abs(change.today.value.mean))
    if not _actions(change) and abs(saving.mean) <= noise:
        return f"The expected {objective.name} stays {words.money(change.proposal.value)} {words.per}."
    phrase = objective.phrases.improves if saving.mean > 0 else objective.phrases.worsens
    amount = words.money(Estimate(abs(saving.mean), saving.half_width))
    effect = f"That {phrase.format(amount=amount)} {words.per}"
    relative = _relative_saving(change)
    if relative is not None:
        effect += f", {show(abs(relative), 'share')} of today's {objective.name}"
    if _rests_on_derived_gamma(change):
        effect += ". Most of that rests on an assumed price for outsourcing what today's sites cannot ship"
    return f"{effect}."


def _rests_on_derived_gamma(change: Change) -> bool:
    """Say whether over half of the saving is outsourcing, at a cost that the user did not give."""
    problem = change.today.problem
    outsourcing_saved = change.today.components["outsourced"] - change.proposal.components["outsourced"]
    return problem.settings.gamma is None and problem.uses_gamma and 0 < change.saving.mean < 2 * outsourcing_saved


def _describe_one_off(change: Change, words: Words) -> str:
    amount = words.money(change.one_off_cost or 0)
    changed_suppliers = set(change.today.problem.network.suppliers) & {*change.to_open, *change.to_close}
    if change.to_resize or changed_suppliers:
        return f"{amount}, none of them for resizing or suppliers"
    return amount


def _facts(change: Change, moves: list[Move], words: Words) -> list[Fact]:
    problem = change.today.problem
    title = problem.objective.title
    dropped = sum(not move.new_site for move in moves)
    moved = f"{len(moves) - dropped:,} of {len(problem.network.customers):,} get another main site"
    if dropped:
        moved += f", and {dropped:,} get none"
    before = f"{words.money(change.today.value)} {words.per}, with today's sites at their best"
    return [
        *(Fact(f"to_{verb}", f"To {verb}", some(sites, 30)) for verb, sites in _actions(change).items()),
        Fact("today", f"{title} today", before),
        Fact("proposed", f"{title} proposed", f"{words.money(change.proposal.value)} {words.per}"),
        Fact("customers_moved", "Customers that move", moved),
    ]


def _notes(change: Change, words: Words) -> list[str]:
    today = change.today
    notes = []
    outsourced = today.shares["outsourced"]
    if outsourced > MUCH_OUTSOURCED:
        notes.append(
            f"Today's sites leave {show(outsourced, 'share')} of demand to be outsourced, for "
            f"{words.money(today.components['outsourced'])} {words.per}. Check their capacities, and that price."
        )
    if change.misses_service:
        name = today.problem.objective.name
        notes.append(f"Today's sites cannot meet the service level, so their {name} is without it.")
    notes += [f"With today's sites, {status.finding}" for status in constraints_of(today) if not status.met]
    return notes


def _data(change: Change, moves: list[Move]) -> dict[str, object]:
    today = change.today
    relative = _relative_saving(change)
    return {
        COST.today_key: today.cost.mean,
        "current_interval": today.cost.interval,
        today.problem.objective.today_key: today.value.mean,
        "current_sites": list(today.plan.layout(today.problem).open),
        "current_saving": change.saving,
        "current_saving_percent": None if relative is None else 100 * relative,
        "sites_to_open": change.to_open,
        "sites_to_close": change.to_close,
        "sites_to_resize": change.to_resize,
        "customers_moved": [
            {"customer": move.customer, "from": move.old_site, "to": move.new_site, "units": move.units}
            for move in moves
        ],
        "one_off_cost": change.one_off_cost,
        "payback_periods": change.payback,
    }


def _moves(change: Change) -> list[Move]:
    """Return the customers whose main site changes, the largest first."""
    old = Flows.of(change.today)
    new = Flows.of(change.proposal)
    customers = change.today.problem.network.customers
    every_customer = map(Move, customers, old.main_sites, new.main_sites, new.demand.tolist())
    moves = [move for move in every_customer if move.old_site != move.new_site]
    return sorted(moves, key=lambda move: -move.units)


def _move_listing(moves: list[Move]) -> Listing:
    columns = [Column("Customer", "text"), Column("From", "text"), Column("To", "text"), Column("Units")]
    rows = [(move.customer, move.old_site, move.new_site, move.units) for move in moves]
    return Listing("moves", "Customers that move", columns, rows, detail=True)


def _compared_figures(assessment: Assessment, words: Words) -> dict[Column, float]:
    """Return the figures on which two designs are compared, each under its title and kind."""
    problem = assessment.problem
    labels = component_labels(problem)
    figures = {Column(labels[name], key=name): cost for name, cost in assessment.components.items()}
    figures[Column("Total cost")] = assessment.cost.mean
    if assessment.revenue:
        figures[Column("Revenue")] = assessment.revenue.mean
        figures[Column(problem.objective.title)] = assessment.value.mean
    figures[Column("Sites", "number")] = len(assessment.plan.layout(problem).open)
    figures[Column(words.worst_periods(CVAR_LEVEL))] = assessment.cvar(CVAR_LEVEL)
    if assessment.delivery and assessment.delivery.bands:
        figures[Column("Mean distance")] = assessment.delivery.mean_distance.mean
    for status in constraints_of(assessment):
        figures[Column(status.label, "figure", key=f"{status.kind} constraint")] = status.value.mean
    return figures


def _side_by_side(change: Change, words: Words) -> Listing:
    today = _compared_figures(change.today, words)
    rows = []
    for measure, after in _compared_figures(change.proposal, words).items():
        before = today.get(measure)
        if before is not None and (before or after):
            rows.append((measure.title, *(Cell(value, measure.kind) for value in (before, after, after - before))))
    columns = [Column(words.per.capitalize(), "text"), Column("Today"), Column("Proposed"), Column("Change")]
    return Listing("today", "Today against the proposal", columns, rows)
