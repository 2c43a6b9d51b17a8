"""What a summary says of today's network, of why a design is as it is, and of centres placed freely."""

import math
from typing import Any

import numpy as np

from dctwin.reports.flows import Flows
from dctwin.reports.summary import Kind, Listing, Summary, show
from dctwin.reports.wording import COMPONENTS, Words
from optimiser.studies.greenfield import Greenfield
from optimiser.studies.today import Change
from optimiser.studies.why import MORE_CAPACITY, Alternative, Explanation
from scenarios.base.errors import some
from twin.recourse.assessment import Assessment
from twin.recourse.statistics import Estimate, share

MUCH_OUTSOURCED = 0.05


def _listed(names: list[str], most: int = 4) -> str:
    if len(names) > most:
        return f"{len(names)} sites"
    return " and ".join(filter(None, (some(names[:-1]), names[-1])))


def add_change(summary: Summary, change: Change) -> None:
    """The saving becomes the headline."""
    today = change.today
    proposal = change.proposal
    saving = change.saving
    words = Words.of(today.problem.network)
    resized = [f"{site} to {size}" for site, size in change.to_resize.items()]
    before, after = (one.profit or one.cost for one in (today, proposal))
    relative = share(saving.mean, abs(before.mean))
    aim = "profit" if today.profit else "cost"
    steps = {"open": change.to_open, "close": change.to_close, "resize": resized}
    actions = (
        ". ".join(f"{verb.capitalize()} {_listed(names)}" for verb, names in steps.items() if names)
        or "Keep today's sites"
    )
    better, worse = ("earns {} more", "earns {} less") if today.profit else ("saves {}", "costs {} more")
    amount = words.money(Estimate(abs(saving.mean), saving.half_width))
    effect = f"That {(better if saving.mean > 0 else worse).format(amount)} {words.per}"
    effect += f", {show(abs(relative), 'share')} of today's {aim}." if before.mean > 0 else "."
    outsourcing = today.components["outsourced"] - proposal.components["outsourced"]
    if today.problem.settings.gamma is None and today.problem.uses_gamma and 0 < saving.mean < 2 * outsourcing:
        effect += " Most of that rests on an assumed price for outsourcing what today's sites cannot ship."
    if not any(steps.values()) and abs(saving.mean) <= max(saving.half_width, 1e-6 * abs(before.mean)):
        effect = f"The expected {aim} stays {words.money(after)} {words.per}."
    summary.headline = f"{actions}. {effect}" + summary.headline.partition(f"{words.per}.")[2]
    moves = _moves(today, proposal)
    dropped = sum(not move[2] for move in moves)
    facts = [
        (verb.capitalize(), some(names, 30))
        for verb, names in (("to open", change.to_open), ("to close", change.to_close), ("to resize", resized))
        if names
    ]
    facts += [
        (f"{aim.capitalize()} today", f"{words.money(before)} {words.per}, with today's sites at their best"),
        (f"{aim.capitalize()} proposed", f"{words.money(after)} {words.per}"),
        (
            "Customers that move",
            (f"{len(moves) - dropped:,} of {len(today.problem.network.customers):,} get another main site")
            + (f", and {dropped:,} get none" if dropped else ""),
        ),
    ]
    gain = "More profit" if today.profit else "Saving"
    summary.tiles[:0] = [
        (f"{gain} {words.per}", words.money(saving.mean)),
        (f"{aim.capitalize()} today", words.money(before.mean)),
    ]
    if (payback := change.payback) is not None:
        time = f"{payback:,.1f} {words.periods}" if math.isfinite(payback) else "never"
        free = resized or set(today.problem.network.suppliers) & {*change.to_open, *change.to_close}
        costs = words.money(change.one_off_cost or 0) + (", none of them for resizing or suppliers" if free else "")
        facts.append(("Payback", f"{time}, for one-off costs of {costs}"))
        summary.tiles.insert(2, ("Payback", time))
    if (outsourced := today.shares["outsourced"]) > MUCH_OUTSOURCED:
        summary.notes.append(
            f"Today's sites leave {show(outsourced, 'share')} of demand to be outsourced, for "
            f"{words.money(today.components['outsourced'])} {words.per}. Check their capacities, and that price."
        )
    if change.misses_service:
        summary.notes.append(f"Today's sites cannot meet the service level, so their {aim} is without it.")
    summary.facts[:0] = facts
    columns: list[tuple[str, Kind]] = [("Customer", "text"), ("From", "text"), ("To", "text"), ("Units", "amount")]
    summary.listings[1:1] = [
        _side_by_side(today, proposal, words),
        Listing("moves", "Customers that move", columns, moves, detail=True),
    ]
    summary.data |= {
        "current_cost": today.cost.mean,
        "current_interval": today.cost.interval,
        **({"current_profit": today.profit.mean} if today.profit else {}),
        "current_sites": list(today.plan.layout(today.problem).open),
        "current_saving": saving,
        "current_saving_percent": 100 * relative if before.mean > 0 else None,
        "sites_to_open": change.to_open,
        "sites_to_close": change.to_close,
        "sites_to_resize": change.to_resize,
        "customers_moved": [dict(zip(("customer", "from", "to", "units"), move, strict=True)) for move in moves],
        "one_off_cost": change.one_off_cost,
        "payback_periods": payback,
    }


def _moves(today: Assessment, proposal: Assessment) -> list[tuple[str, str, str, float]]:
    old = Flows.of(today)
    new = Flows.of(proposal)
    rows = zip(today.problem.network.customers, old.main_sites, new.main_sites, new.demand.tolist(), strict=True)
    return sorted((row for row in rows if row[1] != row[2]), key=lambda row: -row[3])


def _side_by_side(today: Assessment, proposal: Assessment, words: Words) -> Listing:
    def figures(one: Assessment) -> dict[tuple[str, Kind], float]:
        found: dict[tuple[str, Kind], float] = {
            (COMPONENTS[name], "amount"): cost for name, cost in one.components.items()
        }
        found["Total cost", "amount"] = one.cost.mean
        if one.profit and one.revenue:
            found |= {("Revenue", "amount"): one.revenue.mean, ("Profit", "amount"): one.profit.mean}
        found["Sites", "number"] = len(one.plan.layout(one.problem).open)
        found[f"The worst 5% of {words.periods}", "amount"] = one.cvar()
        if one.delivery and one.delivery.bands:
            found["Mean distance", "amount"] = one.delivery.mean_distance.mean
        return found

    old, new = figures(today), figures(proposal)
    rows = [
        (name, *((value, kind) for value in (old[name, kind], figure, figure - old[name, kind])))
        for (name, kind), figure in new.items()
        if (name, kind) in old and (figure or old[name, kind])
    ]
    columns: list[tuple[str, Kind]] = [
        (words.per.capitalize(), "text"),
        ("Today", "amount"),
        ("Proposed", "amount"),
        ("Change", "amount"),
    ]
    return Listing("today", "Today against the proposal", columns, rows)


def _instead(other: Alternative | None, without: str | None = None) -> str:
    if other is None:
        return "the rules allow no such design"
    opens, closes = (
        [name for name in names if without not in (name, name.rpartition(" (")[0])]
        for names in (other.opens, other.closes)
    )
    return (
        "; ".join(f"{verb} {some(names, 4)}" for verb, names in (("open", opens), ("close", closes)) if names)
        or "nothing"
    )


def add_explanation(summary: Summary, explanation: Explanation) -> None:
    lost = "loses" if explanation.assessment.profit else "costs"
    reasons = explanation.reasons
    ranked = sorted(reasons, key=lambda one: one.otherwise.extra.mean if one.otherwise else math.inf)

    def row(one: Any) -> tuple[object, ...]:
        even = one.break_even
        return (
            one.place,
            one.otherwise and one.otherwise.extra,
            one.fixed_cost,
            (even if even >= 0 else ("never", "text")) if even is not None else None,
        )

    more: list[tuple[str, Kind]] = [("Fixed cost", "amount"), ("Pays at a fixed cost below", "amount")]
    summary.listings += [
        Listing(
            "why_open",
            "Why each site is open",
            [
                ("Site", "text"),
                (f"Closing it {lost}", "amount"),
                *more,
                (f"{MORE_CAPACITY:.0%} more capacity gains", "amount"),
                ("Instead", "text"),
            ],
            [
                (*row(one), one.more_capacity, _instead(one.otherwise, one.place))
                for one in reversed(ranked)
                if one.is_open
            ],
        ),
        Listing(
            "why_closed",
            "Why not the others",
            [("Site", "text"), (f"Opening it {lost}", "amount"), *more, ("With it", "text")],
            [(*row(one), _instead(one.otherwise, one.place)) for one in ranked if not one.is_open],
        ),
        Listing(
            "next_best",
            "The next-best designs",
            [("Change", "text"), (f"That {lost}", "amount")],
            [(_instead(one), one.extra) for one in explanation.next_best],
        ),
    ]
    if ranked and (best := ranked[0].otherwise) and best.extra.interval[1] < -1e-6 * explanation.assessment.cost.mean:
        summary.notes.append(
            f"A figure below 0 is a design that is better on average: {_instead(best)}. A rule or a risk "
            "goal excludes it, or the search missed it."
        )
    summary.method.append(
        ("Why", "Each figure is a new search with that one site forced, and all else free to change.")
    )

    def plain(other: Alternative) -> dict[str, object]:
        return {"extra_cost": other.extra, "open": other.layout.open, "opens": other.opens, "closes": other.closes}

    summary.data["why"] = [
        {
            "site": one.place,
            "is_open": one.is_open,
            "fixed_cost": one.fixed_cost,
            "break_even_fixed_cost": one.break_even,
            "more_capacity_saves": one.more_capacity,
        }
        | (plain(one.otherwise) if one.otherwise else {"extra_cost": None})
        for one in reasons
    ]
    summary.data["next_best"] = [plain(one) for one in explanation.next_best]


def summarise_greenfield(found: Greenfield) -> Summary:
    customers = found.customers
    count = len(found.names)
    demand, served = (np.bincount(found.nearest, weight, count) for weight in (customers.demand, None))
    haul = np.bincount(found.nearest, customers.demand * found.distance, count) / np.maximum(demand, 1e-300)
    axes, length = (("Latitude", "Longitude"), " km") if customers.on_globe else (("X", "Y"), "")
    columns: list[tuple[str, Kind]] = [
        ("Site", "text"),
        *((axis, "number") for axis in axes),
        ("Customers", "number"),
        ("Demand", "amount"),
        ("Mean distance", "amount"),
    ]
    rows = list(
        zip(found.names, *found.points.T.tolist(), served.tolist(), demand.tolist(), haul.tolist(), strict=True)
    )
    assigned = list(
        zip(
            customers.names,
            (found.names[at] for at in found.nearest),
            customers.demand.tolist(),
            found.distance.tolist(),
            strict=True,
        )
    )
    near = f"The best {count} centres lie" if count > 1 else "The best single centre lies"
    near = f"{near} near {some(found.names)}. Demand" if customers.on_globe else f"With {count} placed freely, demand"
    keys = ("name", *map(str.lower, axes), "customers", "demand", "mean_distance")
    return Summary(
        title=customers.name,
        headline=f"{near} is then {show(found.mean_distance)}{length} from its nearest, on average.",
        method=[("Method", "least demand times straight distance, without capacities or costs, by a local search")],
        listings=[
            Listing("centres", "Centres", columns, rows),
            Listing(
                "customers",
                "Customers",
                [("Customer", "text"), ("Site", "text"), ("Demand", "amount"), ("Distance", "amount")],
                assigned,
                detail=True,
            ),
        ],
        data={
            "weighted_distance": found.weighted_distance,
            "expected_cost": found.weighted_distance,
            "mean_distance": found.mean_distance,
            "centres": [dict(zip(keys, row, strict=True)) for row in rows],
        },
    )
