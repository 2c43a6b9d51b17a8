"""Summaries of the twin's runs: replay, stress and compare."""

from dataclasses import asdict

from dctwin.reports.design import describe_rules
from dctwin.reports.summary import Kind, Listing, Summary, label, show
from scenarios.base.errors import some
from twin.recourse.statistics import Estimate, share
from twin.studies.replay import Replay
from twin.studies.stress import SHOCK_PERIODS, Comparison, Impact, StressTest


def _kind(measure: str) -> Kind:
    return "share" if measure.endswith(("share", "rate", "utilisation")) else "amount"


def _facts(replay: Replay) -> list[tuple[str, str]]:
    setup, run = replay.setup, replay.run
    demand = "recorded orders" if setup.recorded is not None else f"seed {run.seed}"
    facts = [
        (
            "Run",
            f"{run.replications} × {setup.periods} periods, {run.dispatch} dispatch, {demand}; ± is a 95% interval",
        ),
        ("Rules", describe_rules(setup.problem)),
    ]
    events = [event.name or type(event).__name__ for event in setup.world.events]
    return [*facts, ("Events", some(events))] if events else facts


def _recovery(impact: Impact) -> str:
    return "not within the run" if impact.time_to_recover is None else f"{show(impact.time_to_recover)} periods"


def _data(replay: Replay) -> dict[str, object]:
    return {
        "network": replay.setup.problem.network.name,
        "expected_cost": replay.cost.mean,
        "interval": replay.cost.interval,
        "hindsight_cost": replay.hindsight_cost.mean,
        "hindsight_gap_percent": replay.gap_percent,
        "run": replay.run.model_dump() | {"periods": replay.setup.periods},
        "totals": replay.totals(),
    }


def _caveats(replay: Replay, totals: dict[str, Estimate], left: float) -> list[str]:
    """`left` is the mean backlog at the end of the run."""
    notes = []
    if totals["backlog"].mean or totals["stock"].mean:
        notes.append("Hindsight has no safety stock or backorders, so the twin can beat it.")
    opened = set(replay.setup.plan.site_ids(replay.setup.problem.network))
    for number, event in enumerate(replay.setup.world.events):
        if (sites := getattr(event, "sites", None)) and opened.isdisjoint(sites):
            notes.append(f"{replay.setup.world.describe(number)} names only closed sites, so it has no effect.")
    if left:
        notes.append(f"On average {show(left)} units still wait at the end; shipping them is not in the cost.")
    return notes


def summarise_replay(replay: Replay, impact: Impact | None) -> Summary:
    totals, sites, periods = replay.totals(), replay.by_site(), replay.by_period()
    gap = replay.gap_percent
    facts = [("Above hindsight", show(Estimate(gap.mean / 100, gap.half_width / 100), "share")), *_facts(replay)]
    if impact:
        facts += [("Cost of the shocks", f"{show(impact.damage)} over the run"), ("Time to recover", _recovery(impact))]
    per_period = [
        [period + 1, *(Estimate(float(mean[period]), float(width[period])) for mean, width in periods.values())]
        for period in range(replay.setup.periods)
    ]
    site_columns = [(label(name), _kind(name)) for name in next(iter(sites.values()))]
    return Summary(
        title=replay.setup.problem.network.name,
        headline=f"Replayed order by order, the layout costs {show(replay.cost)} a period. "
        f"With hindsight of the same demand it would cost {show(replay.hindsight_cost.mean)}.",
        facts=facts,
        notes=_caveats(replay, totals, float(periods["backlog"][0][-1])),
        listings=[
            Listing(
                "totals",
                "Per period",
                (("Measure", "text"), ("Mean", "amount")),
                [
                    (label(name), (value, _kind(name)))
                    for name, value in totals.items()
                    if value.mean or "share" in name
                ],
            ),
            Listing(
                "sites", "Open sites", [("Site", "text"), *site_columns], [(s, *v.values()) for s, v in sites.items()]
            ),
            Listing(
                "periods", "Periods", [("Period", "number"), *((label(n), _kind(n)) for n in periods)], per_period, True
            ),
        ],
        data=_data(replay)
        | {
            "sites": sites,
            "periods": [dict(zip(("period", *periods), row, strict=True)) for row in per_period],
            "shocks": asdict(impact) if impact else None,
        },
    )


def summarise_stress(test: StressTest) -> Summary:
    calm, worst = test.calm, test.impacts[0]
    normal = SHOCK_PERIODS * calm.cost.mean
    ranking = Listing(
        "stress",
        "Shocks, most damaging first",
        (
            ("Shock", "text"),
            ("Extra cost", "amount"),
            ("Of normal", "share"),
            ("Lowest fill", "share"),
            ("Recovery", "text"),
        ),
        [(i.name, i.damage, share(i.damage.mean, normal), i.lowest_fill_rate, _recovery(i)) for i in test.impacts],
    )
    weak = Listing(
        "weak_points",
        "Single points of failure",
        (("Site", "text"), ("Units left unserved", "amount"), ("Only regular site of", "text"), ("Cuts off", "text")),
        [(p.site, p.unserved, some(p.sole_regular_for, 3) or "–", some(p.cut_off, 3) or "–") for p in test.weak_points],
    )
    return Summary(
        title=calm.setup.problem.network.name,
        headline=f"The worst shock is “{worst.name}”: {SHOCK_PERIODS} periods of it add {show(worst.damage)} "
        f"to a normal cost of {show(calm.cost.mean)} a period.",
        facts=_facts(calm),
        listings=[ranking, weak] if test.weak_points else [ranking],
        notes=[] if test.weak_points else ["No site is a single point of failure at mean demand."],
        data=_data(calm) | {"shocks": [*map(asdict, test.impacts)], "weak_points": [*map(asdict, test.weak_points)]},
    )


def summarise_comparison(comparison: Comparison, names: tuple[str, str]) -> Summary:
    differences, first, second = comparison.differences, comparison.first, comparison.second
    change = differences["cost"]
    if abs(change.mean) > change.half_width:
        cheaper, dearer = names if change.mean > 0 else names[::-1]
        headline = f"{cheaper} costs {show(Estimate(abs(change.mean), change.half_width))} a period less than {dearer}."
    else:
        headline = f"These replications show no clear difference in cost: {show(change)} a period."
    a, b = first.totals(), second.totals()
    rows = [
        (label(name), *((value, _kind(name)) for value in (a[name].mean, b[name].mean, difference)))
        for name, difference in differences.items()
        if a[name].mean or b[name].mean
    ]
    columns: list[tuple[str, Kind]] = [("Measure", "text"), (names[0], "amount"), (names[1], "amount")]
    facts = _facts(first)
    if (rules := describe_rules(second.setup.problem)) != describe_rules(first.setup.problem):
        facts.append(("Rules of the second", rules))
    return Summary(
        title=first.setup.problem.network.name,
        headline=headline,
        facts=facts,
        listings=[Listing("comparison", "On common random numbers", [*columns, ("Second − first", "amount")], rows)],
        data={
            "expected_cost": min(first.cost.mean, second.cost.mean),
            "first": _data(first),
            "second": _data(second),
            "differences": differences,
        },
    )
