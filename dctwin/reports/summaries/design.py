"""The summary of an evaluated layout, on which those of `optimise` and `exact` build."""

from collections import Counter
from collections.abc import Sequence
from math import inf

from dctwin.reports.content.formatting import percent, show
from dctwin.reports.content.listing import Column, Listing
from dctwin.reports.content.summary import Fact, Kpi, Summary
from dctwin.reports.content.wording import Words, component_labels, sized_name
from dctwin.reports.summaries.constraints import add_constraints, constraints_of
from dctwin.reports.summaries.delivery import add_distances, add_service_levels
from dctwin.reports.summaries.objective import expected_values_with_intervals, headline_figures
from dctwin.reports.summaries.rules import rules_fact
from dctwin.reports.summaries.sales import add_sales
from scenarios.base.errors import some
from scenarios.base.notes import Note, Topic
from scenarios.design.layout import Layout
from scenarios.design.problem import Problem
from scenarios.uncertainty.demand import Finite
from twin.recourse.estimation.assessment import Assessment
from twin.recourse.outcomes import CARRYING
from twin.recourse.statistics import share

QUANTILES = (0.05, 0.5, 0.95, 0.99)
MOST_NAMED = 30  # sites or suppliers in one fact


def in_sample_notes(problem: Problem) -> list[str]:
    """Warn that a figure is in-sample, if demand comes from a table of scenarios."""
    if not _is_in_sample(problem):
        return []
    text = (
        "This cost is in-sample: it is for the periods of the table, and a layout designed on them tends to cost more "
        "on others. `optimise --holdout 0.25` tests that."
    )
    return [Note(text, Topic.IN_SAMPLE)]


def _is_in_sample(problem: Problem) -> bool:
    return isinstance(problem.demand, Finite)


def open_sites(assessment: Assessment) -> list[str]:
    """Return the names of the open sites, without the suppliers."""
    network = assessment.problem.network
    return [name for name in assessment.plan.site_ids(network) if name in network.site_index]


def summarise_assessment(assessment: Assessment, cvar_level: float = 0.95) -> Summary:
    """Say what a layout costs or earns, how much that varies, and how its sites are used."""
    problem = assessment.problem
    network = problem.network
    objective = problem.objective
    words = Words.of(network)
    layout = assessment.plan.layout(problem)
    site_count = len(open_sites(assessment))
    amount = words.money(assessment.value, assessment.exact)
    summary = Summary(
        title=network.name,
        answer=f"Open {site_count} of {len(network.sites)} sites at an expected {objective.name} of {amount} "
        f"{words.per}.",
        figures=headline_figures(objective, assessment.cost.mean, assessment.value.mean),
        kpis=[Kpi(f"{objective.title} {words.per}", words.money(assessment.value.mean)), Kpi("Sites", str(site_count))],
        facts=_facts(assessment, layout, cvar_level),
        listings=[_cost_listing(assessment), _site_listing(assessment, layout), _assignment_listing(problem, layout)],
        method=[rules_fact(problem), *_spread_facts(assessment, cvar_level)],
        notes=[*assessment.warnings, *in_sample_notes(problem)],
        data=_data(assessment, layout, cvar_level),
    )
    add_sales(summary, problem, assessment.plan, assessment.delivery)
    add_service_levels(summary, assessment.delivery, last_points=assessment.last_points)
    add_constraints(summary, constraints_of(assessment))
    add_distances(summary, assessment.delivery)
    return summary


def _facts(assessment: Assessment, layout: Layout, cvar_level: float) -> list[Fact]:
    problem = assessment.problem
    phrases = problem.objective.phrases
    words = Words.of(problem.network)
    sites = [sized_name(site, layout.sizes.get(site)) for site in open_sites(assessment)]
    facts = [Fact("open", "Open", some(sites, MOST_NAMED))]
    if problem.network.suppliers:
        facts.append(Fact("suppliers", "Suppliers", some(layout.suppliers, MOST_NAMED) or "none"))
    if assessment.revenue:
        text = f"{words.money(assessment.revenue)}, at a cost of {words.money(assessment.cost)}"
        facts.append(Fact("revenue", "Revenue", text))
    if assessment.sd:
        text = f"{phrases.verb} {words.money(assessment.cvar(cvar_level))} on average"
        facts.append(Fact("cvar", words.worst_periods(cvar_level), text))
    unshipped = phrases.unshipped_if_strict if problem.settings.policy == "strict" else phrases.unshipped
    label = f"{words.periods.capitalize()} {unshipped}"
    facts.append(Fact("periods_outsourcing", label, show(assessment.periods_outsourcing, "share")))
    if assessment.tightness:
        text = f"{show(assessment.tightness, 'share')} of the open sites', on average"
        facts.append(Fact("tightness", "Capacity needed", text))
    return facts


def _spread_facts(assessment: Assessment, cvar_level: float) -> list[Fact]:
    if not assessment.sd:
        return []
    tail = assessment.problem.objective.phrases.tail.format(level=percent(cvar_level), rest=percent(1 - cvar_level))
    quantiles = [f"{level} {show(value)}" for level, value in _quantiles(assessment).items()]
    return [
        Fact("estimate", "Estimate", _describe_sample(assessment)),
        Fact("spread", "Spread", f"SD {show(assessment.sd)}; {tail} {show(assessment.cvar(cvar_level))}"),
        Fact("quantiles", "Quantiles", "; ".join(quantiles)),
    ]


def _quantiles(assessment: Assessment) -> dict[str, float]:
    return {percent(level): assessment.quantile(level) for level in QUANTILES}


def _describe_sample(assessment: Assessment) -> str:
    count = len(assessment.costs)
    if not assessment.exact:
        tails = ", and more from the tails" if assessment.weighed else ""
        return f"95% interval from {count:,} fresh periods in {assessment.batches} batches{tails}"
    cases = "combinations of demand and failures" if assessment.problem.compiled.risks.present else "periods"
    return f"exact, over all {count:,} {cases}"


def _data(assessment: Assessment, layout: Layout, cvar_level: float) -> dict[str, object]:
    problem = assessment.problem
    objective = problem.objective
    data = {
        "network": problem.network.name,
        **expected_values_with_intervals(objective, assessment.cost, assessment.value),
        "samples": len(assessment.costs),
        "exact": assessment.exact,
        "in_sample": _is_in_sample(problem),
        "sd": assessment.sd,
        "quantiles": _quantiles(assessment),
        "cvar": assessment.cvar(cvar_level),
        "cvar_level": cvar_level,
        "components": assessment.components,
        "shares": assessment.shares,
        "periods_outsourcing": assessment.periods_outsourcing.mean,
        "customers_diverted": assessment.customers_diverted.mean,
        "tightness": assessment.tightness,
        "open": open_sites(assessment),
    }
    if problem.network.is_chain:
        data |= {"suppliers": layout.suppliers, "sizes": layout.sizes}
    if assessment.revenue:
        data["revenue"] = assessment.revenue.mean
    # Where a sale may be lost, no outsourcing cost is derived.
    gamma = problem.settings.gamma if objective.counts_revenue else problem.gamma
    return data | {
        "utilisation": assessment.utilisation,
        "settings": problem.settings.recorded() | {"gamma": gamma},
        "warnings": assessment.warnings,
    }


def _cost_listing(assessment: Assessment) -> Listing:
    network = assessment.problem.network
    shares = assessment.shares
    labels = component_labels(assessment.problem)
    columns = [
        Column("Component", "text"),
        Column("Cost"),
        Column("Of cost", "share"),
        Column("Of volume" if network.is_chain else f"Of {Words.of(network).units}", "share"),
    ]
    rows = [
        (labels[name], cost, share(cost, assessment.cost.mean), shares.get(name))
        for name, cost in assessment.components.items()
        if cost or name not in CARRYING
    ]
    return Listing("costs", "Cost by component", columns, rows)


def _site_listing(assessment: Assessment, layout: Layout) -> Listing:
    plan = assessment.plan
    names = plan.site_ids(assessment.problem.network)
    capacities = assessment.capacity.tolist()
    regular_customers = Counter(site for sites in layout.regular.values() for site in sites)
    columns: dict[Column, Sequence[object]] = {Column("Site", "text"): names}
    if layout.suppliers or layout.sizes:
        kinds = ["supplier" if name in layout.suppliers else layout.sizes.get(name, "site") for name in names]
        columns[Column("Kind", "text")] = kinds
    columns[Column("Capacity")] = capacities
    columns[Column("Shipped")] = assessment.shipped.tolist()
    columns[Column("Use", "share")] = [
        use if capacity < inf else None
        for use, capacity in zip(assessment.utilisation.values(), capacities, strict=True)
    ]
    columns[Column("Regular for", "number")] = [
        None if name in layout.suppliers else regular_customers[name] for name in names
    ]
    if plan.stock is not None:
        columns[Column("Safety stock")] = plan.stock.tolist()
    return Listing.of_columns("sites", "Open sites and suppliers" if layout.suppliers else "Open sites", columns)


def _assignment_listing(problem: Problem, layout: Layout) -> Listing:
    network = problem.network
    columns = [Column("Customer", "text"), Column("Choice", "number"), Column("Site", "text"), Column("Unit cost")]
    rows = []
    for customer, sites in layout.regular.items():
        lane_costs = problem.lane_cost[network.customer_index[customer]]
        for rank, site in enumerate(sites, 1):
            rows.append((customer, rank, site, float(lane_costs[network.site_index[site]])))
    return Listing("assignments", "Regular sites", columns, rows, detail=True)
