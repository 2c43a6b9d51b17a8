"""What a summary says of prices, lost sales, and demand that is not worth serving."""

from dataclasses import asdict, dataclass

import numpy as np

from dctwin.reports.content.formatting import show
from dctwin.reports.content.listing import Column, Listing
from dctwin.reports.content.summary import Fact, Summary
from dctwin.reports.content.wording import Words, describe_price_steps
from dctwin.reports.costing.flows import Flows
from scenarios.base.arrays import Bools, Ints
from scenarios.base.errors import some
from scenarios.design.plan import Plan
from scenarios.design.problem import Problem
from twin.recourse.estimation.delivery import Delivery

UNSERVED = 0.995  # share of its demand from which a customer or product counts as not served


@dataclass(frozen=True)
class Unserved:
    """The customers and products whose every sale is given up, and any other such `pairs` of customer and product."""

    customers: list[str]
    products: list[str]
    pairs: list[tuple[str, str]]


def add_sales(summary: Summary, problem: Problem, plan: Plan, delivery: Delivery | None) -> None:
    """Add the prices and lost sales of an objective that counts revenue. `problem` has the plan's prices and demand."""
    if delivery is None or not problem.objective.counts_revenue:
        return
    words = Words.of(problem.network)
    price_steps = plan.layout(problem).price_steps
    if price_steps:
        summary.facts.append(Fact("price_steps", "Price steps", describe_price_steps(price_steps, 30)))
        summary.data["price_steps"] = dict(price_steps)
    base_demand = problem.given.demand.mean.sum()
    if problem.fixing and base_demand:
        change = problem.demand.mean.sum() / base_demand - 1
        text = f"{show(delivery.units)} {words.units}, {change:+z.1%} for this layout's offers and prices"
        summary.facts.append(Fact("demand", "Demand", text))
    text = f"{show(delivery.lost, 'share')} of {words.units}, worth {words.money(delivery.lost_revenue)}"
    summary.facts.append(Fact("lost_sales", "Lost sales", text))
    summary.data |= {"units": delivery.units, "lost_share": delivery.lost.mean, "lost_revenue": delivery.lost_revenue}
    _add_unserved(summary, _find_unserved(Flows.planned(problem, plan)))


def _add_unserved(summary: Summary, unserved: Unserved) -> None:
    summary.data["not_worth_serving"] = asdict(unserved)
    rows = [(customer, "") for customer in unserved.customers]
    rows += [("", product) for product in unserved.products]
    rows += unserved.pairs
    if not rows:
        return
    pairs = [f"{product} to {customer}" for customer, product in unserved.pairs]
    groups = [some(names, 8) for names in (unserved.customers, unserved.products, pairs) if names]
    summary.facts.append(Fact("not_worth_serving", "Not worth serving", "; ".join(groups)))
    columns = [Column("Customer", "text"), Column("Unserved product", "text")]
    summary.listings.append(Listing("unserved", "Not worth serving", columns, rows, detail=True))


def _find_unserved(flows: Flows) -> Unserved:
    network = flows.problem.network
    data = flows.problem.compiled
    demand = flows.outbound.sum(axis=1)
    lost = flows.lost_units

    def is_given_up(group_of_row: Ints) -> Bools:
        group_demand = np.bincount(group_of_row, demand)
        return (group_demand > 0) & (np.bincount(group_of_row, lost) >= UNSERVED * group_demand)

    customers = is_given_up(data.customer)
    products = is_given_up(data.product) & any(network.products)
    other_rows = is_given_up(np.arange(len(demand))) & ~customers[data.customer] & ~products[data.product]
    return Unserved(
        customers=[network.customers[customer] for customer in np.flatnonzero(customers)],
        products=[network.products[product] for product in np.flatnonzero(products)],
        pairs=[
            (network.customers[data.customer[row]], network.products[data.product[row]])
            for row in np.flatnonzero(other_rows)
        ],
    )
