"""The mean flows of a layout's recourse, for maps, exports and listings."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np

from scenarios.base.arrays import Bools, Floats, Ints
from scenarios.design.compiled import OpenNetwork
from scenarios.design.compiled_chain import OpenChain
from scenarios.design.compiled_trade import OpenTrade
from scenarios.design.layout import Plan
from scenarios.design.problem import Problem
from scenarios.uncertainty.sampling import SampleSize
from twin.recourse.assessing import weighed_flows
from twin.recourse.assessment import Assessment
from twin.recourse.estimating import Estimating
from twin.recourse.evaluator import RecourseEvaluator

FLOW_SAMPLE = SampleSize(500_000, 8, 500)

Lane = tuple[str, str, str, str, float, float, float]  # leg, from, to, product, units, distance, cost


@dataclass(frozen=True, eq=False)
class Flows:
    """Mean units a period. `rows` and `links` are those of the `products` that are shown, and 0 for the others.

    Attributes:
        all_rows: rows of demand by open columns, and then not shipped.
        all_links: products by receiving by sending columns.
        is_exact: whether they are of the very periods on which a result rests.
    """

    problem: Problem
    plan: Plan
    products: tuple[str, ...]
    all_rows: Floats
    all_links: Floats
    is_exact: bool

    @staticmethod
    def of(assessment: Assessment, products: Sequence[str] = ()) -> "Flows":
        return _of_assessment(assessment).only(products)

    @staticmethod
    def planned(problem: Problem, plan: Plan) -> "Flows":
        """Over every case if there are few, and otherwise over a small sample. The problem is settled."""
        return _planned(problem, plan)

    def only(self, products: Sequence[str]) -> "Flows":
        return replace(self, products=tuple(products)) if products else self

    @cached_property
    def shown(self) -> Bools:
        return np.array([name in self.products for name in self.problem.network.products])

    @cached_property
    def rows(self) -> Floats:
        chain = self.problem.network.chain
        return self.all_rows * self.shown[chain.product, None] if chain else self.all_rows

    @property
    def links(self) -> Floats:
        return self.all_links * self.shown[:, None, None]

    def by_customer(self, values: Floats) -> Floats:
        chain = self.problem.network.chain
        return np.add.reduceat(values, chain.first_rows) if chain else values

    @cached_property
    def to_customers(self) -> Floats:
        """Customers by open columns."""
        return self.by_customer(self.rows[:, :-1])

    @property
    def demand(self) -> Floats:
        return self.by_customer(self.rows.sum(axis=1))

    @property
    def main_columns(self) -> Ints:
        """Each customer's busiest; -1 if none ships to it."""
        return np.where(self.to_customers.any(axis=1), self.to_customers.argmax(axis=1), -1)

    @property
    def main_sites(self) -> list[str]:
        names = [*self.names, ""]
        return [names[column] for column in self.main_columns.tolist()]

    @property
    def regular(self) -> Bools:
        """Customers by open columns."""
        chain = self.problem.network.chain
        return self.network.regular[chain.first_rows] if chain else self.plan.regular

    @cached_property
    def network(self) -> OpenNetwork:
        return self.problem.compiled.open(self.plan.sites, self.plan.regular)

    @property
    def names(self) -> list[str]:
        return self.plan.site_ids(self.problem.network)

    @property
    def fixed_costs(self) -> Floats:
        return self.problem.network.options.fixed_cost[self.plan.sites]

    @property
    def lost(self) -> Bools:
        """The rows whose sale is lost if it is not shipped."""
        return self.network.lost if isinstance(self.network, OpenTrade) else np.zeros(len(self.rows), dtype=bool)

    def lanes(self) -> Iterator[Lane]:
        """Upstream first. A distance that is not known is NaN."""
        given = self.problem.network.as_chain()
        network = self.network
        names = [*self.names, ""]
        lost = self.lost
        chain = given.chain
        place = given.options.place[self.plan.sites]
        reach = self.problem.reach
        assert chain is not None
        legs = [*("regular" if name in given.site_index else "direct" for name in names[:-1]), "outsourced"]
        for k, to, sender in np.argwhere((links := self.links) > 0).tolist():
            assert isinstance(network, OpenChain)
            units = float(links[k, to, sender])
            leg = "inbound" if legs[sender] == "direct" else "transfer"
            length = chain.inbound_distance[place[to], place[sender]]
            cost = network.link[k, to, sender] * chain.volume[k]
            yield leg, names[sender], names[to], chain.products[k], units, float(length), float(units * cost)
        for row, at in np.argwhere(self.rows > 0).tolist():
            units = float(self.rows[row, at])
            k = chain.product[row]
            shipped = at < len(place)
            leg = (
                "lost"
                if not shipped and lost[row]
                else legs[at]
                if not shipped or network.regular[row, at]
                else "non-regular"
            )
            length = reach.length[row, self.plan.sites[at]] if reach and shipped else np.nan
            cost = 0.0 if leg == "lost" else units * network.unit_cost[row, at] * chain.volume[k]
            yield (
                leg,
                names[at],
                given.customers[chain.owner[row]],
                chain.products[k],
                units,
                float(length),
                float(cost),
            )


@lru_cache(maxsize=2)
def _of_assessment(assessment: Assessment) -> Flows:
    if (total := weighed_flows(assessment)) is None:
        return _planned(assessment.problem, assessment.plan)
    return _in_units(assessment.problem, assessment.plan, total, True)


@lru_cache(maxsize=2)
def _planned(problem: Problem, plan: Plan) -> Flows:
    data = problem.compiled
    periods = FLOW_SAMPLE.periods(len(plan.regular))
    evaluator = Estimating(problem) if problem.settings.service else RecourseEvaluator(data)
    network = data.open(plan.sites)
    cases = data.sampler.every_case(plan.sites, periods)
    sample = cases or data.sampler.plain(periods, 0, "flows")
    scale = sample.weights(plan.sites)[:, None] * len(sample)
    up = np.ones((1, data.site_count)) if sample.availability is None else sample.availability
    total = network.blank_flows() if isinstance(network, OpenChain) else np.zeros_like(network.unit_cost)
    evaluator.evaluate(
        plan, replace(sample, demand=sample.demand * scale, availability=up * scale, weight=None), flows=total
    )
    return _in_units(problem, plan, total / len(sample), False)


def _in_units(problem: Problem, plan: Plan, total: Floats, is_exact: bool) -> Flows:
    data = problem.compiled
    chain = problem.network.chain
    count = len(plan.sites)
    total = np.where(total > 1e-11 * data.demand.mean.mean(), total, 0.0)
    rows = total
    links = np.zeros((1, count, count))
    if chain and isinstance(network := data.open(plan.sites), OpenChain):
        rows, links = network.parted(total)
        rows = rows / chain.volume[chain.product, None]
        links = links / chain.volume[:, None, None]
    return Flows(problem, plan, problem.network.products, rows, links, is_exact)
