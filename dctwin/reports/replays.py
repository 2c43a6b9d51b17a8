"""Summaries of the twin's runs: replay, stress and compare."""

import math
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from dctwin.reports.design import describe_rules
from dctwin.reports.selling import LIVE_TOLERANCE, add_delivery, add_sales
from dctwin.reports.summary import Kind, Listing, Summary, label, show
from dctwin.reports.wording import Words
from scenarios.base.arrays import Floats
from scenarios.base.errors import some
from twin.recourse.statistics import Estimate, share
from twin.studies.caveats import idle_events
from twin.studies.measures import Replay, harm_in
from twin.studies.stress import SHOCK_PERIODS, Comparison, Impact, StressTest

CAUSE_NAMES = {
    "further_sites": "Further regular sites",
    "non_regular_lanes": "Non-regular sites",
    "outsourcing": "Outsourcing",
    "holding": "Stock that hindsight runs down",
    "waiting": "Waiting",
    "closing": "Closing charge",
}
FILL_TOLERANCE = 0.02
DEAREST_PERIODS = 3  # that are named


def _kind(measure: str) -> Kind:
    return "share" if measure.endswith(("share", "rate", "utilisation")) else "amount"


def _words(replay: Replay) -> Words:
    return Words.of(replay.setup.problem.network)


def _events(replay: Replay) -> list[tuple[str, str]]:
    events = [event.name or type(event).__name__ for event in replay.setup.world.events]
    return [("Events", some(events))] if events else []


def _method(replay: Replay) -> list[tuple[str, str]]:
    setup = replay.setup
    run = replay.run
    demand = "recorded orders" if setup.recorded is not None else f"seed {run.seed}"
    warm_up = f" after {setup.warm_up} to warm up" if setup.warm_up else ""
    length = f"{run.replications} × {setup.periods} periods{warm_up}"
    facts = [
        ("Run", f"{length}, {run.dispatch} dispatch, {demand}; ± is a 95% interval"),
        ("Rules", describe_rules(setup.problem)),
    ]
    if inventory := setup.world.inventory:
        review = (
            f"every {inventory.review:g} periods".replace("every 1 periods", "each period")
            if inventory.review
            else "continuously"
        )
        facts.append(("Inventory", f"{inventory.policy}, reviewed {review}, after a warm-up"))
    return facts


def _recovery(impact: Impact, words: Words) -> str:
    if not impact.damage.mean and not impact.damage.half_width > 0 and impact.time_to_recover is None:
        return "no damage"
    return "not within the run" if impact.time_to_recover is None else f"{show(impact.time_to_recover)} {words.periods}"


def _data(replay: Replay) -> dict[str, object]:
    return {
        "network": replay.setup.problem.network.name,
        "expected_cost": replay.cost.mean,
        "interval": replay.cost.interval,
        **({"expected_profit": profit.mean, "profit_interval": profit.interval} if (profit := replay.profit) else {}),
        "hindsight_cost": replay.hindsight_cost.mean,
        "hindsight_gap_percent": replay.gap_percent,
        "dispatch_cost": replay.dispatch_cost,
        "dispatch_cost_by_cause": replay.by_cause(),
        "too_short": bool(replay.too_short),
        "warnings": replay.warnings,
        "run": replay.run.model_dump() | {"periods": replay.setup.periods},
        "totals": replay.totals(),
    }


def _caveats(replay: Replay) -> list[str]:
    notes = replay.warnings
    setup = replay.setup
    opened = set(setup.plan.site_ids(setup.problem.network))
    for number, event in enumerate(setup.world.events):
        if (sites := getattr(event, "places", None) or getattr(event, "sites", None)) and opened.isdisjoint(sites):
            notes.append(f"{setup.world.describe(number)} names only closed sites, so it has no effect.")
    notes += [
        text for text in idle_events(setup) if not any(one.startswith(text.partition(" changes")[0]) for one in notes)
    ]
    if setup.plan.stock is not None and setup.world.operations.safety_stock:
        notes.append("The layout sets its own buffers, so safety_stock under [operations] has no effect.")
    if setup.plan.levels is not None and not setup.world.inventory:
        notes.append("The layout's stock levels have no effect, since --events has no [inventory] table.")
    elif setup.plan.levels is not None:
        notes.append(
            "Levels and reorder points are the layout's tuned ones, whatever fill_rate says. If the policy or target "
            "has changed, tune again or remove its stock_levels."
        )
    if not setup.world.events and (targets := replay.fill_targets()):
        rates = [(one["fill_rate"], targets[key]) for key, one in replay.by_stock().items() if key in targets]
        if missed := sum(abs(rate.mean - target) > rate.half_width + FILL_TOLERANCE for rate, target in rates):
            how = "`optimise --evaluator twin --tune-safety-stock` corrects the levels in the twin"
            notes.append(f"{missed} of {len(rates)} fill rates are well off their targets. {how}.")
    if not replay.has_hindsight:
        notes.append("There is no cost with hindsight, since inventory or backorders link this chain's periods.")
    return notes


def _dispatch_facts(replay: Replay, by_period: Floats) -> list[tuple[str, str]]:
    if not replay.has_hindsight:
        return []
    above = replay.dispatch_cost
    gap = replay.gap_percent
    words = _words(replay)
    relative = show(Estimate(gap.mean / 100, gap.half_width / 100), "share")
    facts = [("Dispatch costs", f"{words.money(above)} {words.per} above hindsight, or {relative}")]
    if above.mean and len(by_period) > 1:
        dearest = [at for at in np.argsort(-by_period, kind="stable")[:DEAREST_PERIODS].tolist() if by_period[at] > 0]
        facts.append(("Most of all in", "; ".join(f"period {at + 1}: {show(float(by_period[at]))}" for at in dearest)))
    return facts


def dispatch_causes(replay: Replay) -> dict[str, Estimate]:
    """Those that count, by name."""
    least = 1e-9 * abs(replay.cost.mean)
    return {CAUSE_NAMES[cause]: cost for cause, cost in replay.by_cause().items() if abs(cost.mean) > least}


def _cause_listing(replay: Replay) -> list[Listing]:
    if not (total := replay.dispatch_cost.mean) or not (causes := dispatch_causes(replay)):
        return []
    columns: list[tuple[str, Kind]] = [("Cause", "text"), ("Above hindsight", "amount"), ("Share", "share")]
    rows = [(name, cost, cost.mean / total) for name, cost in causes.items()]
    return [Listing("dispatch", "What dispatch costs a period, by cause", columns, rows)]


def _stock_listing(stock: list[dict[str, Any]]) -> list[Listing]:
    titles = {"site": "Site", "product": "Product", "level": "Level or reorder point", "quantity": "Order quantity"}
    titles |= {"stock": "Stock", "turns": "Turns a period", "fill_rate": "Fill rate", "holding_cost": "Holding cost"}
    shown = [
        name
        for name in titles
        if name not in ("product", "quantity") or any(getattr(row[name], "mean", row[name]) for row in stock)
    ]
    columns: list[tuple[str, Kind]] = [
        (titles[name], "text" if name in ("site", "product") else _kind(name)) for name in shown
    ]
    return (
        [Listing("stock", "Stock at a period's end", columns, [[row[name] for name in shown] for row in stock])]
        if stock
        else []
    )


def summarise_replay(replay: Replay, impact: Impact | None) -> Summary:
    totals = replay.totals()
    sites = replay.by_site()
    periods = replay.by_period()
    facts = [*_dispatch_facts(replay, periods["dispatch_cost"][0]), *_events(replay)]
    words = _words(replay)
    if impact:
        facts += [
            (
                "Profit lost to the shocks" if replay.profit else "Cost of the shocks",
                f"{words.money(impact.damage)} over the run",
            ),
            ("Time to recover", _recovery(impact, words)),
        ]
    per_period = [
        [period + 1, *(Estimate(float(mean[period]), float(width[period])) for mean, width in periods.values())]
        for period in range(replay.setup.periods)
    ]
    shown = [
        name
        for name in next(iter(sites.values()))
        if "stock" not in name or totals["stock"].mean or any(one["from_stock"].mean for one in sites.values())
        if not (
            math.isnan(next(iter(sites.values()))[name].mean) or (name == "from_stock" and replay.setup.world.inventory)
        )
    ]
    verb, figure = ("earn", replay.profit) if replay.profit else ("cost", replay.cost)
    best = totals.get("hindsight_profit", replay.hindsight_cost).mean
    free = ", and no service level," if replay.setup.problem.settings.service else ""
    hindsight = (
        f" With hindsight of the same orders{free} it would {verb} {words.money(best)}." if replay.has_hindsight else ""
    )
    stock = [{"site": site, "product": product, **figures} for (site, product), figures in replay.by_stock().items()]
    site_columns = [(label(name), _kind(name)) for name in shown]
    summary = Summary(
        title=replay.setup.problem.network.name,
        headline=f"Replayed order by order, the layout {verb}s {words.money(figure)} {words.per}.{hindsight}",
        facts=facts,
        method=_method(replay),
        tiles=[
            (f"{'Profit' if replay.profit else 'Cost'} {words.per}", words.money(figure.mean)),
            ("Fill rate", show(totals["fill_rate"].mean, "share")),
        ],
        notes=_caveats(replay),
        listings=[
            Listing(
                "totals",
                "Per period",
                (("Measure", "text"), ("Mean", "amount")),
                [
                    (label(name), (value, _kind(name)))
                    for name, value in totals.items()
                    if (value.mean or "share" in name) and not math.isnan(value.mean)
                ],
            ),
            *_cause_listing(replay),
            Listing(
                "sites",
                "Open sites",
                [("Site", "text"), *site_columns],
                [(site, *(one[name] for name in shown)) for site, one in sites.items()],
            ),
            *_stock_listing(stock),
            Listing(
                "periods", "Periods", [("Period", "number"), *((label(n), _kind(n)) for n in periods)], per_period, True
            ),
        ],
        data=_data(replay)
        | {
            "sites": sites,
            **({"stock": stock} if stock else {}),
            "periods": [dict(zip(("period", *periods), row, strict=True)) for row in per_period],
            "shocks": asdict(impact) if impact else None,
        },
    )
    add_sales(summary, replay.setup.problem, replay.setup.plan, replay.delivery)
    add_delivery(summary, replay.delivery, live=True)
    return summary


def summarise_stress(test: StressTest) -> Summary:
    calm = test.calm
    worst = test.impacts[0]
    words = _words(test.calm)
    normal = SHOCK_PERIODS * abs((calm.profit or calm.cost).mean)
    harm = f"add {words.money(worst.damage)} to a normal cost of {words.money(calm.cost.mean)}"
    if calm.profit:
        harm = f"take {words.money(worst.damage)} from a normal profit of {words.money(calm.profit.mean)}"
    ranking = Listing(
        "stress",
        "Shocks, most damaging first",
        (
            ("Shock", "text"),
            ("Lost profit" if calm.profit else "Extra cost", "amount"),
            ("Of normal", "share"),
            ("Lowest fill", "share"),
            ("Recovery", "text"),
        ),
        [
            (i.name, i.damage, share(i.damage.mean, normal), i.lowest_fill_rate, _recovery(i, words))
            for i in test.impacts
        ],
    )
    notes = calm.warnings
    if levels := calm.delivery.levels if calm.delivery else []:
        columns: list[tuple[str, Kind]] = [(f"Lowest within {one.distance:,g}", "share") for one in levels]
        rows = [(*row, *one.service) for row, one in zip(ranking.rows, test.impacts, strict=True)]
        ranking = replace(ranking, columns=[*ranking.columns, *columns], rows=rows)
    if any(abs(one.closing.mean) > 1e-9 * normal for one in test.impacts):
        rows = [(*row, one.closing.mean) for row, one in zip(ranking.rows, test.impacts, strict=True)]
        ranking = replace(ranking, columns=[*ranking.columns, ("Closing charge", "amount")], rows=rows)
        notes.append("The closing charge is the part of the extra cost for backlog and stock not made good in the run.")
    measure = "Volume" if calm.setup.problem.network.is_chain else "Units"
    weak = Listing(
        "weak_points",
        "Single points of failure",
        (
            ("Site", "text"),
            (f"{measure} left unserved", "amount"),
            ("Only regular site of", "text"),
            ("Cuts off", "text"),
        ),
        [(p.site, p.unserved, some(p.sole_regular_for, 3) or "–", some(p.cut_off, 3) or "–") for p in test.weak_points],
    )
    if any(point.products for point in test.weak_points):
        rows = [(*row, some(point.products, 3) or "–") for row, point in zip(weak.rows, test.weak_points, strict=True)]
        weak = replace(weak, columns=[*weak.columns, ("From products", "text")], rows=rows)
    summary = Summary(
        title=calm.setup.problem.network.name,
        headline=f"The worst shock is “{worst.name}”: {SHOCK_PERIODS} {words.periods} of it {harm} {words.per}.",
        facts=_events(calm),
        method=_method(calm),
        listings=[ranking, weak] if test.weak_points else [ranking],
        notes=notes if test.weak_points else [*notes, "No site is a single point of failure at mean demand."],
        data=_data(calm) | {"shocks": [*map(asdict, test.impacts)], "weak_points": [*map(asdict, test.weak_points)]},
    )
    add_delivery(summary, calm.delivery, live=True)
    return summary


def _missed(replay: Replay) -> list[str]:
    levels = replay.delivery.levels if replay.delivery else []
    return [
        f"{show(one.share, 'share')} ships within {one.distance:,g}, short of the {show(one.target, 'share')} promised."
        for one in levels
        if one.share.mean < one.target - LIVE_TOLERANCE
    ]


def _distance_rows(first: Replay, second: Replay) -> list[tuple[Any, ...]]:
    """The mean distance, and the share within each distance that both count by."""
    if not (first.delivery and second.delivery and first.delivery.bands):
        return []
    both = first.delivery, second.delivery
    a, b = (one.mean_distance.mean for one in both)
    rows: list[tuple[Any, ...]] = [("Mean distance", a, b, b - a)]
    for edge in sorted(both[0].bands.keys() & both[1].bands.keys())[:-1]:
        a, b = (sum(share.mean for end, share in one.bands.items() if end <= edge) for one in both)
        rows.append((f"Within {edge:,g}", *((value, "share") for value in (a, b, b - a))))
    return rows


def summarise_comparison(comparison: Comparison, names: tuple[str, str]) -> Summary:
    differences = comparison.differences
    first = comparison.first
    second = comparison.second
    change = harm_in(differences)
    aim = "profit" if first.profit else "cost"
    words = _words(first)
    if comparison.hinges_on_closing:
        headline = (
            f"The run is too short to tell: the difference of {words.money(change)} {words.per} comes from "
            "the closing charge. Raise --warm-up or --periods."
        )
    elif comparison.verdict:
        (better, worse) = names if change.mean > 0 else names[::-1]
        by = words.money(replace(change, mean=abs(change.mean)))
        headline = f"{better} earns {by} {words.per} more" if first.profit else f"{better} costs {by} {words.per} less"
        headline += f" than {worse}."
    else:
        headline = f"These replications show no clear difference in {aim}: {words.money(differences[aim])} {words.per}."
    a = first.totals()
    b = second.totals()
    rows = [
        (label(name), *((value, _kind(name)) for value in (a[name].mean, b[name].mean, difference)))
        for name, difference in differences.items()
        if (a[name].mean or b[name].mean) and not math.isnan(difference.mean)
    ]
    rows += _distance_rows(first, second)
    columns: list[tuple[str, Kind]] = [("Measure", "text"), (names[0], "amount"), (names[1], "amount")]
    method = _method(first)
    if (rules := describe_rules(second.setup.problem)) != describe_rules(first.setup.problem):
        method.append(("Rules of the second", rules))
    return Summary(
        title=first.setup.problem.network.name,
        headline=headline,
        facts=_events(first),
        method=method,
        notes=[
            f"{name}: {text}"
            for name, one in zip(names, (first, second), strict=True)
            for text in (*one.warnings, *_missed(one))
        ],
        listings=[Listing("comparison", "On the same orders", [*columns, ("Second − first", "amount")], rows)],
        data={
            "expected_cost": min(first.cost.mean, second.cost.mean),
            **(
                {"expected_profit": max(first.profit.mean, second.profit.mean)}
                if first.profit and second.profit
                else {}
            ),
            "first": _data(first),
            "second": _data(second),
            "differences": differences,
            "hinges_on_closing": comparison.hinges_on_closing,
        },
    )
