"""Summaries of designs: evaluate, optimise and exact."""

from collections import Counter
from collections.abc import Sequence
from math import inf

from dctwin.reports.selling import add_delivery, add_sales
from dctwin.reports.summary import Kind, Listing, Summary, label, show
from dctwin.reports.wording import COMPONENTS, Words
from optimiser.certificate import Certificate
from optimiser.exact import ExactResult
from optimiser.solve import Result
from optimiser.studies.risk import check_limits
from scenarios.base.errors import some
from scenarios.design.compiled import Feature
from scenarios.design.holdout import Holdout
from scenarios.design.layout import Layout
from scenarios.design.problem import Problem
from scenarios.model.settings import SCALES
from scenarios.uncertainty.demand import Finite
from twin.recourse.assessment import Assessment
from twin.recourse.evaluator import Evaluator, RecourseEvaluator, fastest_recourse, solver_of
from twin.recourse.outcomes import CARRYING
from twin.recourse.solver import recourse_solvers
from twin.recourse.statistics import share

QUANTILES = (0.05, 0.5, 0.95, 0.99)
IN_SAMPLE = (
    "This cost is in-sample: it is for the periods of the table, and a layout designed on them tends to cost more on "
    "others. `optimise --holdout 0.25` tests that."
)


def describe_rules(problem: Problem) -> str:
    settings = problem.settings
    spread = "" if settings.kappa is None else f" (κ = {settings.kappa:g})"
    demand = settings.demand + spread if problem.demand.sd.any() else "certain"
    named = (Feature.FAILURES, Feature.RANDOM_COSTS, Feature.PROFIT, Feature.RESPONSE)
    sites = [str(one) for one in named if one in problem.given.compiled.features]
    surcharge = f", ρ = {settings.rho:g}" if problem.reassigns else ""
    gamma = f", γ = {problem.gamma:g}" if problem.uses_gamma else ""
    sites += [f"service {level}" for level in settings.service]
    sites += [
        f"{name.replace('_', ' ')} {getattr(settings, name):g}"
        for name, usual in SCALES.items()
        if getattr(settings, name) != usual
    ]
    return f"{settings.policy}, R = {settings.max_regular}{surcharge}{gamma}, {demand} demand" + "".join(
        f", {one}" for one in sites
    )


def open_sites(assessment: Assessment) -> list[str]:
    network = assessment.problem.network
    return [name for name in assessment.plan.site_ids(network) if name in network.site_index]


def add_solver(summary: Summary, problem: Problem, evaluator: Evaluator | None = None) -> None:
    """A supply chain has several, which differ much in speed."""
    if problem.network.is_chain and (evaluator is None or isinstance(evaluator, RecourseEvaluator)):
        solver = solver_of(evaluator.recourse if evaluator else fastest_recourse(problem.compiled))
        reasons = [
            str(one) for one in (Feature.UPSTREAM_LIMITS, Feature.SHARED_LIMITS) if one in problem.compiled.features
        ]
        summary.method.append(("Solved by", f"{solver.title}; it has {' and '.join(reasons) or 'no limits upstream'}"))
        summary.data["solver"] = next(name for name, kind in recourse_solvers.entries.items() if kind is type(solver))


def _basis(assessment: Assessment) -> str:
    count = len(assessment.costs)
    if not assessment.exact:
        tails = ", and more from the tails" if assessment.weighed else ""
        return f"95% interval from {count:,} fresh periods in {assessment.batches} batches{tails}"
    cases = "combinations of demand and failures" if assessment.problem.compiled.risky_sites else "periods"
    return f"exact, over all {count:,} {cases}"


def summarise_assessment(assessment: Assessment, cvar_level: float = 0.95) -> Summary:
    problem = assessment.problem
    cost = assessment.cost
    opened = open_sites(assessment)
    network = problem.network
    shares = assessment.shares
    components = assessment.components
    quantiles = {f"{level:.0%}": assessment.quantile(level) for level in QUANTILES}
    aim, headline = ("profit", profit) if (profit := assessment.profit) else ("cost", cost)
    words = Words.of(network)
    figure = words.money(headline, assessment.exact)
    layout = assessment.plan.layout(problem)
    chained = dict[str, object]()
    facts = [
        ("Open", some([f"{site} ({layout.sizes[site]})" if site in layout.sizes else site for site in opened], 30))
    ]
    facts += [("Suppliers", some(layout.suppliers, 30) or "none")] if network.suppliers else []
    method = [("Rules", describe_rules(problem))]
    tiles = [(f"{aim.capitalize()} {words.per}", words.money(headline.mean)), ("Sites", str(len(opened)))]
    if network.is_chain:
        chained = {"suppliers": layout.suppliers, "sizes": layout.sizes}
    if profit and (revenue := assessment.revenue):
        facts.append(("Revenue", f"{words.money(revenue)}, at a cost of {words.money(cost)}"))
        chained |= {"expected_profit": profit.mean, "profit_interval": profit.interval, "revenue": revenue.mean}
    worst = f"CVaR at {cvar_level * 100:g}%" if not profit else f"mean profit of the worst {100 - cvar_level * 100:g}%"
    if assessment.sd:
        bad = f"The worst {100 - cvar_level * 100:g}% of {words.periods}"
        facts.append((bad, f"{'earn' if profit else 'cost'} {words.money(assessment.cvar(cvar_level))} on average"))
        method += [
            ("Estimate", _basis(assessment)),
            ("Spread", f"SD {show(assessment.sd)}; {worst} {show(assessment.cvar(cvar_level))}"),
            ("Quantiles", "; ".join(f"{level} {show(value)}" for level, value in quantiles.items())),
        ]
    outsourcing = "infeasible" if problem.settings.policy == "strict" else "that outsource"
    outsourcing = f"{words.periods.capitalize()} {'with unshipped demand' if profit else outsourcing}"
    facts.append((outsourcing, show(assessment.periods_outsourcing, "share")))
    if assessment.tightness:
        facts.append(("Capacity needed", f"{show(assessment.tightness, 'share')} of the open sites', on average"))
    summary = Summary(
        title=network.name,
        headline=f"Open {len(opened)} of {len(network.sites)} sites at an expected {aim} of {figure} {words.per}.",
        facts=facts,
        method=method,
        tiles=tiles,
        notes=[*assessment.warnings, *([IN_SAMPLE] if isinstance(problem.demand, Finite) else [])],
        listings=[
            Listing(
                "costs",
                "Cost by component",
                (
                    ("Component", "text"),
                    ("Cost", "amount"),
                    ("Of cost", "share"),
                    ("Of volume" if network.is_chain else f"Of {words.units}", "share"),
                ),
                [
                    (COMPONENTS[name], value, share(value, cost.mean), shares.get(name))
                    for name, value in components.items()
                    if value or name not in (*CARRYING, *(() if network.is_chain else ["inbound"]))
                ],
            ),
            _site_listing(assessment, layout),
            _assignment_listing(problem, layout),
        ],
        data={
            "network": network.name,
            "expected_cost": cost.mean,
            "interval": cost.interval,
            "samples": len(assessment.costs),
            "exact": assessment.exact,
            "in_sample": isinstance(problem.demand, Finite),
            "sd": assessment.sd,
            "quantiles": quantiles,
            "cvar": assessment.cvar(cvar_level),
            "cvar_level": cvar_level,
            "components": components,
            "shares": shares,
            "periods_outsourcing": assessment.periods_outsourcing.mean,
            "customers_diverted": assessment.customers_diverted.mean,
            "tightness": assessment.tightness,
            "open": opened,
            **chained,
            "utilisation": assessment.utilisation,
            "settings": problem.settings.recorded() | {"gamma": problem.settings.gamma if profit else problem.gamma},
            "warnings": assessment.warnings,
        },
    )
    add_sales(summary, problem, assessment.plan, assessment.delivery)
    add_delivery(summary, assessment.delivery, prices=assessment.last_points)
    return summary


def _site_listing(assessment: Assessment, layout: Layout) -> Listing:
    plan = assessment.plan
    names = assessment.plan.site_ids(assessment.problem.network)
    regular = Counter(site for sites in layout.regular.values() for site in sites)
    kinds = ["supplier" if name in layout.suppliers else layout.sizes.get(name, "site") for name in names]
    columns: dict[tuple[str, Kind], Sequence[object]] = {
        ("Site", "text"): names,
        **({("Kind", "text"): kinds} if layout.suppliers or layout.sizes else {}),
        ("Capacity", "amount"): assessment.capacity.tolist(),
        ("Shipped", "amount"): assessment.shipped.tolist(),
        ("Use", "share"): [
            use if room < inf else None
            for use, room in zip(assessment.utilisation.values(), assessment.capacity, strict=True)
        ],
        ("Regular for", "number"): [None if name in layout.suppliers else regular[name] for name in names],
    }
    if plan.stock is not None:
        columns["Safety stock", "amount"] = plan.stock.tolist()
    return Listing(
        "sites",
        "Open sites and suppliers" if layout.suppliers else "Open sites",
        list(columns),
        list(zip(*columns.values(), strict=True)),
    )


def _assignment_listing(problem: Problem, layout: Layout) -> Listing:
    network = problem.network
    rows = [
        (customer, rank, site, float(problem.lane_cost[network.customer_index[customer], network.site_index[site]]))
        for customer, sites in layout.regular.items()
        for rank, site in enumerate(sites, 1)
    ]
    columns: list[tuple[str, Kind]] = [
        ("Customer", "text"),
        ("Choice", "number"),
        ("Site", "text"),
        ("Unit cost", "amount"),
    ]
    return Listing("assignments", "Regular sites", columns, rows, detail=True)


def summarise_result(result: Result, certificate: Certificate | None, frontier: Sequence[Assessment]) -> Summary:
    goal = result.goal
    baseline = result.baseline
    saving = result.saving
    summary = summarise_assessment(result.assessment, goal.cvar_level)
    saved = share(saving.mean, abs(baseline.net_cost.mean))
    profit = baseline.profit
    words = Words.of(baseline.problem.network)
    over = (
        f"the best layout for mean demand ({len(open_sites(baseline))} sites, "
        f"{words.money((profit or baseline.cost).mean)})"
    )
    if not all(level.met for level in baseline.levels):
        summary.facts.insert(1, ("Uncertainty", f"{over} would miss the service level"))
    elif result.assessment.sd and saving.mean:
        summary.facts.insert(
            1,
            (
                "Planning for uncertainty",
                f"{'gains' if profit else 'saves'} {words.money(saving)} ({show(saved, 'share')}) over {over}",
            ),
        )
    if goal.objective == "cvar":
        summary.method.append(("Objective", f"{1 - goal.cvar_weight:g} × mean + {goal.cvar_weight:g} × CVaR"))
    timing = f"{result.iterations} iterations in {result.seconds:.1f} s, best at {result.seconds_to_best:.1f} s"
    summary.method.append(("Search", f"{timing}; {result.stop_reason}"))
    limits = check_limits(goal, result.assessment)
    for limit in limits:
        verdict = f"{show(limit.observed, 'share')} of {limit.name}, against at most {show(limit.limit, 'share')}"
        summary.facts.append(("Limit met" if limit.met else "LIMIT NOT MET", verdict))
        if not limit.met:
            summary.headline += f" It does not meet the limit on {limit.name}."
    summary.data |= {
        "saving": saving,
        "saving_percent": 100 * saved,
        "mean_demand_layout": {"open": open_sites(baseline), **_figures(baseline)},
        "safety_stock": dict(result.layout.safety_stock),
        **({"stock_levels": result.layout.stock_levels} if result.layout.stock_levels else {}),
        "limits": [{"name": one.name, "limit": one.limit, "observed": one.observed, "met": one.met} for one in limits],
        "iterations": result.iterations,
        "seconds": result.seconds,
        "seconds_to_best": result.seconds_to_best,
        "stop_reason": result.stop_reason,
    }
    if certificate:
        _add_certificate(summary, certificate, bool(profit))
    if frontier:
        aim = "profit" if profit else "cost"
        rows = [
            (one.profit or one.cost, one.cvar(goal.cvar_level), some(open_sites(one), len(one.plan.sites)))
            for one in frontier
        ]
        columns: list[tuple[str, Kind]] = [
            (f"Expected {aim}", "amount"),
            (f"The worst {100 - goal.cvar_level * 100:g}%", "amount"),
            ("Open", "text"),
        ]
        summary.listings.append(Listing("frontier", f"{aim.capitalize()} against risk", columns, rows))
        summary.data["frontier"] = [
            {**_figures(one), "cvar": one.cvar(goal.cvar_level), "open": open_sites(one)} for one in frontier
        ]
    return summary


def _figures(assessment: Assessment) -> dict[str, float]:
    profit = {"expected_profit": assessment.profit.mean} if assessment.profit else {}
    return {"expected_cost": assessment.cost.mean, **profit}


def _add_certificate(summary: Summary, certificate: Certificate, profit: bool) -> None:
    summary.headline += f" That is within {certificate.gap_percent + 0.0005:.3f}% of optimal."
    certainty = "for certain" if certificate.confidence == 1 else f"with {certificate.confidence:.0%} confidence"
    name, bound = ("upper_bound", 0.0 - certificate.lower_bound) if profit else ("lower_bound", certificate.lower_bound)
    summary.method.append((label(name), f"{show(bound)}, {certificate.kind}; the gap holds {certainty}"))
    summary.data |= {
        name: bound,
        "gap_percent": certificate.gap_percent,
        "bound_kind": certificate.kind,
        "confidence": certificate.confidence,
        "certificate_seconds": certificate.seconds,
    }


def add_holdout(
    summary: Summary, split: Holdout, in_sample: Assessment | None = None, certificate: Certificate | None = None
) -> None:
    """`summary` is of the later periods. A bound concerns the earlier ones, so it stands with their cost."""
    names = split.held_out
    summary.notes.remove(IN_SAMPLE)
    summary.headline += f" That is on the held-out periods, {len(names):,} in all."
    facts = [("Held out", f"period {names[0]}" if len(names) == 1 else f"periods {names[0]} to {names[-1]}")]
    data: dict[str, object] = {"periods": len(names), "first": names[0], "last": names[-1]}
    if in_sample is None:
        summary.notes.append("This cost is out of sample only if the layout was designed without these periods.")
    else:
        aim, figure = ("profit", in_sample.profit) if in_sample.profit else ("cost", in_sample.cost)
        facts.append((f"In-sample {aim}", f"{show(figure)} on the earlier periods, for which it was designed"))
        data |= {"in_sample_cost": in_sample.cost.mean, f"in_sample_{aim}": figure.mean}
    if certificate:
        earlier = Summary("", "")
        _add_certificate(earlier, certificate, split.earlier.settings.profit)
        facts += [(f"In-sample {name.lower()}", text) for name, text in earlier.method]
        facts.append(("In-sample gap", f"at most {certificate.gap_percent + 0.0005:.3f}%"))
        data |= earlier.data
    for key in ("objective", "lower_bound", "upper_bound", "gap_percent"):  # those of an exact model
        if key in summary.data:
            data[key] = summary.data.pop(key)
    summary.facts[1:1] = facts
    summary.data |= {"in_sample": False, "holdout": data}


def summarise_exact(result: ExactResult) -> Summary:
    summary = summarise_assessment(result.assessment)
    model = f"all {result.scenarios} cases" if result.every_case else f"{result.scenarios} sampled scenarios"
    model = model if result.scenarios > 1 else "deterministic"
    profit = result.assessment.profit
    bounded = profit or result.bound or not result.objective
    bound = f"bound {result.bound:,.2f}, gap {result.gap_percent:.3f}%" if bounded else "no bound from HiGHS"
    figures = f"objective {result.objective:,.2f}, {bound}"
    summary.facts.insert(0, ("Status", f"{result.status} after {result.seconds:.1f} s"))
    summary.method.insert(0, ("Model", f"{model}: {figures}"))
    summary.data |= {
        "status": result.status,
        "objective": result.objective,
        "upper_bound" if profit else "lower_bound": result.bound,
        "gap_percent": result.gap_percent,
        "scenarios": result.scenarios,
        "every_case": result.every_case,
        "seconds": result.seconds,
    }
    return summary
