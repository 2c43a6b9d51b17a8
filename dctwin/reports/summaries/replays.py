"""The summary of a replay in the twin."""

import math
from collections.abc import Sequence
from dataclasses import asdict

import numpy as np

from dctwin.reports.content.formatting import heading, show
from dctwin.reports.content.listing import PRODUCT, Cell, Column, Listing
from dctwin.reports.content.summary import Fact, Kpi, Summary
from dctwin.reports.summaries.constraints import add_constraints, name_limits
from dctwin.reports.summaries.delivery import add_distances, add_service_levels
from dctwin.reports.summaries.objective import headline_figures
from dctwin.reports.summaries.sales import add_sales
from dctwin.reports.summaries.twin_runs import (
    CHANNEL_SHARES,
    describe_recovery,
    event_facts,
    kind_of,
    measure_columns,
    replayed_constraints,
    run_data,
    run_method,
    words_of,
)
from scenarios.base.notes import Note, Topic
from twin.recourse.statistics import Estimate
from twin.studies.caveats import events_without_effect
from twin.studies.measures import Replay
from twin.studies.stress import Impact

CAUSE_LABELS = {
    "further_sites": "Further regular sites",
    "non_regular_lanes": "Non-regular sites",
    "outsourcing": "Outsourcing",
    "holding": "Stock that hindsight runs down",
    "waiting": "Waiting",
    "closing": "Closing charge",
    "supply": "Dearer supply",
}
STOCK_COLUMNS = (
    Column("Level or reorder point", key="level"),
    Column("Order quantity", key="quantity"),
    Column("Stock", key="stock"),
    Column("Turns a period", key="turns"),
    Column("Fill rate", "share", key="fill_rate"),
    Column("Holding cost", key="holding_cost"),
)
FILL_TOLERANCE = 0.02  # by which a fill rate may miss its target without a note
DEAREST_PERIODS = 3  # that are named


def summarise_replay(replay: Replay, impact: Impact | None) -> Summary:
    """Say what a layout cost or earned order by order, how far that is from hindsight, and what any shocks did."""
    problem = replay.setup.problem
    objective = problem.objective
    words = words_of(replay)
    value = replay.value
    periods = _period_listing(replay)
    summary = Summary(
        title=problem.network.name,
        answer=f"Replayed order by order, the layout {objective.phrases.verb}s {words.money(value)} {words.per}.",
        remarks=_hindsight_remarks(replay),
        figures=headline_figures(objective, replay.cost.mean, value.mean),
        kpis=[
            Kpi(f"{objective.title} {words.per}", words.money(value.mean)),
            Kpi("Fill rate", show(replay.totals()["fill_rate"].mean, "share")),
        ],
        facts=[*_dispatch_facts(replay), *event_facts(replay), *_shock_facts(replay, impact)],
        listings=[
            _total_listing(replay),
            *_cause_listings(replay),
            _site_listing(replay),
            *_stock_listings(replay),
            periods,
        ],
        method=run_method(replay),
        notes=[*replay.warnings, *_event_notes(replay), *_stock_notes(replay)],
        data=run_data(replay) | {"sites": replay.by_site()},
    )
    if replay.why_no_hindsight:
        summary.notes.append(replay.why_no_hindsight)
    stock = [{"site": site, "product": product, **figures} for (site, product), figures in replay.by_stock().items()]
    if stock:
        summary.data["stock"] = stock
    keys = [column.key for column in periods.columns]
    summary.data["periods"] = [dict(zip(keys, row, strict=True)) for row in periods.rows]
    summary.data["shocks"] = asdict(impact) if impact else None
    add_sales(summary, problem, replay.setup.plan, replay.delivery)
    add_service_levels(summary, replay.delivery, replayed=True)
    add_constraints(summary, replayed_constraints(replay))
    add_distances(summary, replay.delivery)
    return summary


def _hindsight_remarks(replay: Replay) -> list[str]:
    """Say what hindsight would achieve, and that it is free of any flow constraints."""
    if not replay.has_hindsight:
        return []
    problem = replay.setup.problem
    ignored = ["no service level"] if problem.settings.service else []
    added = [constraint.label for constraint in problem.additions.flow_constraints]
    if added:
        ignored.append(f"no {name_limits(added)}")
    free_of = f", and {' and '.join(ignored)}," if ignored else ""
    amount = words_of(replay).money(replay.hindsight_value.mean)
    return [f"With hindsight of the same orders{free_of} it would {problem.objective.phrases.verb} {amount}."]


def _dispatch_facts(replay: Replay) -> list[Fact]:
    """Say what dispatch costs above hindsight, and in which periods most of all."""
    if not replay.has_hindsight:
        return []
    words = words_of(replay)
    gap = Estimate(replay.gap_percent.mean / 100, replay.gap_percent.half_width / 100)
    text = f"{words.money(replay.dispatch_cost)} {words.per} above hindsight, or {show(gap, 'share')}"
    facts = [Fact("dispatch_cost", "Dispatch costs", text)]
    costs, _ = replay.by_period()["dispatch_cost"]
    if replay.dispatch_cost.mean and len(costs) > 1:
        dearest = np.argsort(-costs, kind="stable")[:DEAREST_PERIODS].tolist()
        named = [f"period {period + 1}: {show(float(costs[period]))}" for period in dearest if costs[period] > 0]
        facts.append(Fact("dearest_periods", "Most of all in", "; ".join(named)))
    return facts


def _shock_facts(replay: Replay, impact: Impact | None) -> list[Fact]:
    if impact is None:
        return []
    words = words_of(replay)
    label = replay.setup.problem.objective.phrases.damage_of_shocks
    return [
        Fact("damage", label, f"{words.money(impact.damage)} over the run"),
        Fact("time_to_recover", "Time to recover", describe_recovery(impact, words)),
    ]


def _event_notes(replay: Replay) -> list[str]:
    """Point out the events that cannot touch this layout."""
    setup = replay.setup
    opened = set(setup.plan.site_ids(setup.problem.network))
    reasons = {}
    for number, event in enumerate(setup.world.events):
        # Each type of event has fields of its own, and a plugin's may have neither of these.
        places = getattr(event, "places", None) or getattr(event, "sites", None)
        if places and opened.isdisjoint(places):
            reasons[number] = "names only closed sites"
    for number in events_without_effect(setup):
        reasons.setdefault(number, "changes no cost or lane of this layout")
    return [
        Note(f"{setup.world.describe(number)} {reason}, so it has no effect.", Topic.NO_EFFECT)
        for number, reason in reasons.items()
    ]


def _stock_notes(replay: Replay) -> list[str]:
    """Say where the layout's stock and the world's rules override each other, and where fill targets are missed."""
    plan = replay.setup.plan
    world = replay.setup.world
    notes = []
    if plan.stock is not None and world.operations.safety_stock:
        notes.append("The layout sets its own buffers, so safety_stock under [operations] has no effect.")
    if plan.levels is not None and not world.inventory:
        notes.append("The layout's stock levels have no effect, since --events has no [inventory] table.")
    elif plan.levels is not None:
        notes.append(
            "Levels and reorder points are the layout's tuned ones, whatever fill_rate says. If the policy or target "
            "has changed, tune again or remove its stock_levels."
        )
    if world.events:  # events are expected to upset the fill rates
        return notes
    targets = replay.fill_targets()
    rates = {stock: figures["fill_rate"] for stock, figures in replay.by_stock().items() if stock in targets}
    missed = sum(abs(rate.mean - targets[stock]) > rate.half_width + FILL_TOLERANCE for stock, rate in rates.items())
    if missed:
        notes.append(
            f"{missed} of {len(rates)} fill rates are well off their targets. "
            "`optimise --evaluator twin --tune-safety-stock` corrects the levels in the twin."
        )
    return notes


def _total_listing(replay: Replay) -> Listing:
    columns = measure_columns(replay)
    rows = [
        (columns[measure].title, Cell(total, columns[measure].kind))
        for measure, total in replay.totals().items()
        if (total.mean or measure in CHANNEL_SHARES) and not math.isnan(total.mean)
    ]
    return Listing("totals", "Per period", [Column("Measure", "text"), Column("Mean")], rows)


def dispatch_causes(replay: Replay) -> dict[str, Estimate]:
    """Return what each cause costs above hindsight, by its label. Causes that cost nothing are left out."""
    if not replay.dispatch_cost.mean:
        return {}
    rounding_error = 1e-9 * abs(replay.cost.mean)
    return {CAUSE_LABELS[cause]: cost for cause, cost in replay.by_cause().items() if abs(cost.mean) > rounding_error}


def _cause_listings(replay: Replay) -> list[Listing]:
    rows = [(label, cost, cost.mean / replay.dispatch_cost.mean) for label, cost in dispatch_causes(replay).items()]
    columns = [Column("Cause", "text"), Column("Above hindsight"), Column("Share", "share")]
    return [Listing("dispatch", "What dispatch costs a period, by cause", columns, rows)] if rows else []


def _site_listing(replay: Replay) -> Listing:
    sites = replay.by_site()
    hidden = set()
    if not (replay.totals()["stock"].mean or any(figures["from_stock"].mean for figures in sites.values())):
        hidden |= {"stock", "from_stock"}
    if replay.setup.world.inventory:  # then everything ships from stock
        hidden.add("from_stock")
    columns: dict[Column, Sequence[object]] = {Column("Site", "text"): list(sites)}
    for measure, at_first_site in next(iter(sites.values())).items():
        if measure not in hidden and not math.isnan(at_first_site.mean):
            columns[Column(heading(measure), kind_of(measure))] = [figures[measure] for figures in sites.values()]
    return Listing.of_columns("sites", "Open sites", columns)


def _stock_listings(replay: Replay) -> list[Listing]:
    stocks = replay.by_stock()
    if not stocks:
        return []
    columns: dict[Column, Sequence[object]] = {Column("Site", "text"): [site for site, _ in stocks]}
    products = [product for _, product in stocks]
    if any(products):
        columns[PRODUCT] = products
    for column in STOCK_COLUMNS:
        values = [figures[column.key] for figures in stocks.values()]
        if column.key != "quantity" or any(value.mean for value in values):
            columns[column] = values
    return [Listing.of_columns("stock", "Stock at a period's end", columns)]


def _period_listing(replay: Replay) -> Listing:
    column_of = measure_columns(replay)
    columns: dict[Column, Sequence[object]] = {Column("Period", "number", "period"): range(1, replay.setup.periods + 1)}
    for measure, (means, half_widths) in replay.by_period().items():
        columns[column_of[measure]] = list(map(Estimate, means.tolist(), half_widths.tolist()))
    return Listing.of_columns("periods", "Periods", columns, detail=True)
