"""The mean flows of a layout's recourse, for maps, exports and listings."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from dctwin.reports.summary import Kind, Listing
from scenarios.base.arrays import Bools, Floats
from scenarios.design.compiled import OpenNetwork
from scenarios.design.compiled_chain import OpenChain
from scenarios.design.compiled_trade import OpenTrade
from scenarios.design.layout import Plan
from scenarios.design.problem import Problem
from scenarios.uncertainty.sampling import SampleSize
from twin.recourse.estimating import Estimating
from twin.recourse.evaluator import RecourseEvaluator

FLOW_SAMPLE = SampleSize(500_000, 8, 500)


@dataclass(frozen=True, eq=False)
class Flows:
    """Mean units a period of the `products` that are shown; those of the others are 0.

    Attributes:
        rows: rows of demand by open columns, and then outsourced.
        links: products by receiving by sending columns.
    """

    problem: Problem
    plan: Plan
    products: tuple[str, ...]
    rows: Floats
    links: Floats

    @classmethod
    def of(cls, problem: Problem, plan: Plan, products: Sequence[str] = ()) -> "Flows":
        network, (rows, links) = problem.network, _mean_flows(problem, plan)
        shown = np.array([not products or name in products for name in network.products])
        rows = rows * shown[network.chain.product, None] if network.chain else rows
        return cls(problem, plan, tuple(products) or network.products, rows, links * shown[:, None, None])

    def _by_customer(self, values: Floats) -> Floats:
        chain = self.problem.network.chain
        return np.add.reduceat(values, chain.first_rows) if chain else values

    @property
    def to_customers(self) -> Floats:
        """Customers by open columns."""
        return self._by_customer(self.rows[:, :-1])

    @property
    def demand(self) -> Floats:
        return self._by_customer(self.rows.sum(axis=1))

    @property
    def regular(self) -> Bools:
        """Customers by open columns."""
        chain = self.problem.network.chain
        return self.network.regular[chain.first_rows] if chain else self.plan.regular

    @property
    def network(self) -> OpenNetwork:
        return self.problem.compiled.open(self.plan.sites, self.plan.regular)

    def lanes(self) -> Iterator[tuple[str, str, str, str, float, float]]:
        """Of a supply chain: leg, from, to, product, units and cost, upstream first."""
        chain, network, names = self.problem.network.chain, self.network, self.plan.site_ids(self.problem.network)
        assert chain is not None
        assert isinstance(network, OpenChain)
        legs = ["regular" if name in self.problem.network.site_index else "direct" for name in names]
        for k, to, sender in np.argwhere(self.links > 0).tolist():
            units, leg = float(self.links[k, to, sender]), "inbound" if legs[sender] == "direct" else "transfer"
            yield (
                leg,
                names[sender],
                names[to],
                chain.products[k],
                units,
                units * network.link[k, to, sender] * chain.volume[k],
            )
        lost = network.lost if isinstance(network, OpenTrade) else np.zeros(len(self.rows), dtype=bool)
        for row, at in np.argwhere(self.rows > 0).tolist():
            units, k, customer = (
                float(self.rows[row, at]),
                chain.product[row],
                self.problem.network.customers[chain.owner[row]],
            )
            leg = "outsourced" if at == len(names) else legs[at] if network.regular[row, at] else "non-regular"
            cost = units * network.unit_cost[row, at] * chain.volume[k]
            leg, cost = ("lost", 0.0) if at == len(names) and lost[row] else (leg, cost)
            yield leg, (*names, "")[at], customer, chain.products[k], units, cost


@lru_cache(maxsize=2)
def _mean_flows(problem: Problem, plan: Plan) -> tuple[Floats, Floats]:
    """Over every case if there are few, and otherwise over a sample."""
    data, chain, count = problem.compiled, problem.network.chain, len(plan.sites)
    evaluator = Estimating(problem) if problem.settings.service else RecourseEvaluator(data)
    network = data.open(plan.sites, plan.regular)
    periods = FLOW_SAMPLE.periods(len(plan.regular))
    if not (chain and isinstance(network, OpenChain)):
        return evaluator.mean_flows(plan, data.sampler.plain(periods, 0, "flows")), np.zeros((1, count, count))
    total = network.blank_flows()
    if cases := data.sampler.every_case(plan.sites, periods):
        for period, weight in enumerate(cases.weights(plan.sites)):
            evaluator.evaluate(plan, cases.take(slice(period, period + 1)), flows=(one := network.blank_flows()))
            total += weight * one
    else:
        evaluator.evaluate(plan, data.sampler.plain(periods, 0, "flows"), flows=total)
        total /= periods
    rows, links = network.parted(np.where(total > 1e-9 * data.demand.mean.mean(), total, 0.0))
    return rows / chain.volume[chain.product, None], links / chain.volume[:, None, None]


def flow_listings(flows: Flows) -> list[Listing]:
    """Of a supply chain: each product's units and cost by leg, the lanes to sites, and every lane."""
    lanes, totals = list(flows.lanes()), dict[tuple[str, str], Floats]()
    for leg, _, _, product, *amounts in sorted(lanes, key=lambda lane: flows.products.index(lane[3])):
        totals[product, leg] = totals.get((product, leg), np.zeros(2)) + amounts
    figures: list[tuple[str, Kind]] = [("Units", "amount"), ("Cost", "amount")]
    texts: list[tuple[str, Kind]] = [(title, "text") for title in ("Leg", "From", "To", "Product")]
    return [
        Listing(
            "legs",
            "Planned flows by product and leg",
            [texts[3], texts[0], *figures],
            [(*key, *sums.tolist()) for key, sums in totals.items()],
        ),
        Listing(
            "flows",
            "Planned flows by lane",
            [*texts, *figures],
            [(*lane[:5], float(lane[5])) for lane in lanes],
            detail=True,
        ),
    ]
