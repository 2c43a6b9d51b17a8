"""How much stock each site holds of each product, and where it reorders.

Demand on a site follows the recourse's mean flows, so that customers whom one site serves are pooled. Demand over a
lead time is taken to be gamma, and the position after a review to be even from the reorder point to one quantity above.
"""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from scipy import special

from scenarios.base.arrays import Floats, Ints
from scenarios.design.compiled_chain import CompiledChain
from scenarios.design.layout import Plan
from scenarios.design.problem import Problem
from scenarios.uncertainty.inventory import Inventory
from scenarios.uncertainty.sampling import SampleSize
from scenarios.uncertainty.world import Operations
from twin.recourse.evaluator import RecourseEvaluator
from twin.recourse.supply import Supply

BASE_STOCK, UP_TO, BATCHES = range(3)
POLICIES = {"base-stock": BASE_STOCK, "sS": UP_TO, "rQ": BATCHES}
USUAL_FILL_RATE, MOST_SERVICE = 0.95, 0.9999  # the first where stock costs nothing to hold
FLOW_PERIODS = SampleSize(200_000, 16, 256)
DEMAND_PERIODS = SampleSize(2_000_000, 100, 4_000)
POSITIONS = (np.arange(8) + 0.5)[:, None, None] / 8
# Refills overtake each other, so the variance that counts is at most this times their time's SD and their interval.
OVERTAKING = 0.564
MOST_FAILURE = 0.9
TRICKLE = 0.02  # share of a site's supply below which a source is not used


@dataclass(frozen=True)
class Exposure:
    """Products by columns: what stock must cover. Amounts are volumes.

    Attributes:
        mean, variance: of a period's demand.
        lumps: the variance that the timing of orders adds to a stretch; 0 where stretches are whole periods.
        lead_time, lead_variance: of a refill, with its wait for stock upstream.
        review: time between reviews, or between orders if that is longer.
        quantity: the least that is ordered; 0 under base stock.
    """

    mean: Floats
    variance: Floats
    lumps: Floats
    lead_time: Floats
    lead_variance: Floats
    review: Floats
    quantity: Floats

    def over(self, time: Floats) -> tuple[Floats, Floats]:
        """The shape and scale of the demand over that time."""
        time = np.maximum(time, 0)
        mean = np.maximum(self.mean * time, 1e-100)
        straddling = np.where(time < 1, time**2 * (1 - time / 3), time - 1 / 3)  # periods, whose levels differ
        variance = self.variance * np.where(self.lumps > 0, straddling, time) + self.lumps * np.minimum(time, 1)
        variance += self.mean**2 * self.lead_variance
        shape = np.clip(mean**2 / np.maximum(variance, 1e-250), 1e-3, 1e7)
        return shape, mean / shape

    def backlog(self, point: Floats, time: Floats) -> Floats:
        """The mean by which demand over that time exceeds the position."""
        (shape, scale) = self.over(time)
        position = point + POSITIONS * self.quantity
        at = np.maximum(position, 0) / scale
        return np.asarray(
            (shape * scale * special.gammaincc(shape + 1, at) - position * special.gammaincc(shape, at)).mean(axis=0)
        )

    def shortage(self, point: Floats) -> Floats:
        """The share of demand that is not served at once."""
        late = self.backlog(point, self.lead_time + self.review) - self.backlog(point, self.lead_time)
        return late / np.maximum(self.mean * self.review, 1e-100)

    def stock_out(self, point: Floats, time: Floats) -> Floats:
        shape, scale = self.over(time)
        return np.asarray(
            special.gammaincc(shape, np.maximum(point + POSITIONS * self.quantity, 0) / scale).mean(axis=0)
        )

    @property
    def spread(self) -> Floats:
        shape, scale = self.over(self.lead_time + self.review)
        return np.sqrt(shape) * scale

    def point_for(self, shortage: Floats, stock_out: Floats) -> Floats:
        """The least with at most that shortage, or where it is NaN that chance of a stock-out at a period's end."""
        low = -self.quantity
        high = self.mean * (self.lead_time + self.review) + 40 * self.spread
        ending = self.lead_time + (self.review + np.minimum(self.review, 1)) / 2
        for _ in range(50):
            middle = (low + high) / 2
            short = np.where(
                np.isnan(shortage), self.stock_out(middle, ending) > stock_out, self.shortage(middle) > shortage
            )
            low = np.where(short, middle, low)
            high = np.where(short, high, middle)
        return np.where(self.mean > 0, high, 0.0)


@dataclass(frozen=True)
class StockPlan:
    """Products by columns, in volumes. Only the sites' columns count.

    Attributes:
        point: the base-stock level, or the reorder point. `given` marks those that a rule sets.
        share, lead_time: products by receiving by sending columns and the outside: of its refills, and their mean time.
        serving: rows by columns: the share of each row's shipments that is planned from each.
        depth: how many legs it lies from its furthest source.
        landed, holding: what a unit of volume costs to get there, and to hold for a period.
        fill_rate: its target; NaN where the aim is least cost.
    """

    policy: Ints
    point: Floats
    given: np.ndarray
    share: Floats
    lead_time: Floats
    serving: Floats
    depth: Ints
    landed: Floats
    holding: Floats
    fill_rate: Floats
    exposure: Exposure

    @property
    def settling_time(self) -> int:
        """Periods after which a run has forgotten how it began."""
        exposure = self.exposure
        longest = (
            np.maximum(exposure.lead_time, (self.share * self.lead_time).max(axis=2))
            + 3 * np.sqrt(exposure.lead_variance)
            + exposure.review
        )[exposure.mean > 0]
        return int(np.ceil(longest.max(initial=0) * (1 + self.depth.max()))) + 1


def stock_plan(problem: Problem, plan: Plan, inventory: Inventory, operations: Operations) -> StockPlan:
    """A rule's levels win over the layout's, and those over the formula's."""
    found = _by_formula(problem, plan.sites.tobytes(), plan.regular.tobytes(), inventory, operations)
    data = problem.compiled
    assert isinstance(data, CompiledChain)
    if plan.levels is None:
        return found
    kept = found.given | np.isnan(plan.levels)
    return replace(found, point=np.where(kept, found.point, plan.levels * data.volume[:, None]))


@lru_cache(maxsize=8)
def _by_formula(
    problem: Problem, sites: bytes, regular: bytes, inventory: Inventory, operations: Operations
) -> StockPlan:
    data = problem.compiled
    columns = np.frombuffer(sites, dtype=int)
    assert isinstance(data, CompiledChain)
    plan = Plan(columns.copy(), np.frombuffer(regular, dtype=bool).reshape(-1, len(columns)).copy())
    return _Sizer(problem, data, plan, inventory, operations).plan()


class _Sizer:
    def __init__(
        self, problem: Problem, data: CompiledChain, plan: Plan, inventory: Inventory, operations: Operations
    ) -> None:
        assert problem.network.chain is not None
        self.chain = problem.network.chain
        self.data = data
        self.inventory = inventory
        self.operations = operations
        self.network = data.open(plan.sites, plan.regular)
        self.names = plan.site_ids(problem.network)
        evaluator = RecourseEvaluator(data)
        flows = self.network.blank_flows()
        periods = max(FLOW_PERIODS.periods(data.customer_count) // evaluator.slowdown, FLOW_PERIODS.least)
        evaluator.evaluate(plan, data.sampler.plain(periods, 0, "stock flows"), flows=flows)
        to_customers, self.inbound = self.network.parted(flows)
        self.serving = to_customers[:, :-1] / np.maximum(to_customers[:, :-1].sum(axis=1, keepdims=True), 1e-300)

    def _ruled(self, name: str, usual: float | None) -> Floats:
        """Products by columns: what the last rule on each says, or else `usual`; NaN for None."""
        values = np.full(self.network.limit.shape, np.nan if usual is None else usual, dtype=float)
        for rule in self.inventory.rule:
            if (value := getattr(rule, name)) is not None:
                products = [rule.products is None or one in rule.products for one in self.chain.products]
                sites = [rule.sites is None or one in rule.sites for one in self.names]
                values[np.ix_(products, sites)] = POLICIES.get(value, value)
        return values

    def _sources(self) -> tuple[Floats, Ints, Floats]:
        """Shares, depths and landed costs. A site without planned flow draws on its cheapest source."""
        network = self.network
        count = len(self.names)
        share = np.concatenate((self.inbound, np.zeros((*network.limit.shape, 1))), axis=2)
        share[share < TRICKLE * share.sum(axis=2, keepdims=True)] = 0
        parent = Supply.of(network).parent[0]
        k, c = np.nonzero(~share.any(axis=2) & (parent >= 0))
        share[k, c, parent[k, c]] = 1
        share /= np.maximum(share.sum(axis=2, keepdims=True), 1e-300)
        depth = np.zeros(network.limit.shape, dtype=int)
        landed = np.zeros(network.limit.shape)
        used = share[..., :-1] > 0
        for _ in range(count):
            deeper = np.where(used, depth[:, None] + 1, 0).max(axis=2)
            landed = (share[..., :-1] * (np.where(used, network.link, 0) + landed[:, None])).sum(axis=2)
            if np.array_equal(deeper, depth):
                break
            depth = deeper
        return share, depth, landed

    def _demand(self, share: Floats, depth: Ints) -> tuple[Floats, Floats, Floats]:
        """Mean, variance and lumps. A hub's includes that of the sites it supplies."""
        data = self.data
        operations = self.operations
        (mean, variance, lumps) = np.zeros((3, *depth.shape))
        demand = data.sampler.plain(DEMAND_PERIODS.periods(data.customer_count), 0, "stock demand").demand
        for k in range(len(data.volume)):
            rows = data.product == k
            passing = through = self.serving[rows]
            for _ in range(depth[k].max()):
                passing = passing @ share[k, :, :-1]
                through = through + passing
            mean[k] = data.demand.mean[rows] @ through
            variance[k] = (demand[:, rows] @ through).var(axis=0)
            lumps[k] = (
                (demand[:, rows] ** 2).mean(axis=0) @ through * (1 + operations.order_size_cv**2) / operations.orders
            )
        return mean * data.is_site[self.network.sites], variance, lumps

    def plan(self) -> StockPlan:
        data = self.data
        inventory = self.inventory
        network = self.network
        volume = self.data.volume[:, None]
        share, depth, landed = self._sources()
        mean, variance, lumps = self._demand(share, depth)
        place = data.place[network.sites]
        lead_time = np.full(share.shape, np.nan)
        sites = np.flatnonzero(data.is_site[network.sites])
        lead_time[:, sites, :-1] = self.chain.lead_time[:, place[sites]][:, :, place]
        own = self._ruled("lead_time", None)[..., None]
        lead_time = np.where(np.isnan(own), np.nan_to_num(lead_time, nan=inventory.lead_time), own)
        holding = np.nan_to_num(self.chain.holding_cost, nan=self.operations.holding_cost)[:, None] / volume + 0 * mean
        policy = self._ruled("policy", POLICIES[inventory.policy]).astype(int)
        level, point, quantity = (self._ruled(name, None) * volume for name in ("level", "reorder_point", "quantity"))
        economic = np.sqrt(2 * inventory.order_cost * mean / np.where(holding > 0, holding, np.inf))
        quantity = np.where((policy == UP_TO) & (level > point), level - point, quantity)
        quantity = np.where(
            policy == BASE_STOCK, 0.0, np.where(np.isnan(quantity), np.where(economic > 0, economic, mean), quantity)
        )
        point = np.where(
            policy == BASE_STOCK, level, np.where((policy == UP_TO) & np.isnan(point), level - quantity, point)
        )
        fill_rate = self._ruled("fill_rate", inventory.fill_rate)
        fill_rate[np.isnan(fill_rate) & (holding == 0)] = USUAL_FILL_RATE
        down = np.minimum(np.append(data.risks.failure[network.sites], 0), MOST_FAILURE)
        average = (share * lead_time).sum(axis=2)
        review = np.maximum(inventory.review, np.minimum(lumps / np.maximum(mean**2, 1e-200), 1)) + 1e-9
        spread = (
            np.maximum((share * lead_time**2).sum(axis=2) - average**2, 0) + (average * inventory.lead_time_cv) ** 2
        )
        spread = np.minimum(
            spread, OVERTAKING * np.sqrt(spread) * np.maximum(review, quantity / np.maximum(mean, 1e-200))
        )
        passed_on = np.einsum("kt,kts->ks", mean, share[..., :-1])
        refilling = passed_on / np.where(mean > 0, mean, np.inf)  # the share of its demand that is from sites
        early = 0.0
        if inventory.review:  # sites reorder just before their sources do, so those need cover only for whole reviews
            early = refilling * (review + average - np.ceil(average / review - 1e-6) * review)
        whole = inventory.review % 1 == 0 < inventory.review and not inventory.lead_time_cv
        exposure = Exposure(
            mean,
            variance,
            np.where(whole & (average % 1 == 0), 0.0, lumps / 3),
            (usual := average - early + share @ (down / (1 - down))),
            spread + share @ (down / (1 - down) ** 2),
            review,
            quantity,
        )
        stock_out = self._stock_out(holding, landed, exposure.review)
        found = point
        for _ in range(max(depth.max(), 1)):  # each round settles one more echelon, from the top
            found = np.where(np.isnan(point), exposure.point_for(1 - fill_rate, stock_out), point)
            wait = exposure.backlog(found, exposure.lead_time + review * (1 + refilling) / 2) / np.where(
                mean > 0, mean, np.inf
            )
            exposure = replace(exposure, lead_time=usual + (share[..., :-1] * wait[:, None]).sum(axis=2))
        return StockPlan(
            policy, found, ~np.isnan(point), share, lead_time, self.serving, depth, landed, holding, fill_rate, exposure
        )

    def _stock_out(self, holding: Floats, landed: Floats, review: Floats) -> Floats:
        """The chance at which one more unit costs as much to hold as it saves: in waiting, or else in outsourcing."""
        data = self.data
        waiting = self.operations.backorder_cost
        if waiting is None:
            lane = (self.serving * np.where(self.serving > 0, self.network.unit_cost[:, :-1], 0)).sum(axis=1)
            margin = data.by_product((data.row_gamma - lane) * data.demand.mean) / np.maximum(
                data.by_product(data.demand.mean), 1e-300
            )
            penalty = np.maximum(margin[:, None] - landed, 0) / np.maximum(review, 1)
        else:
            penalty = waiting / data.volume[:, None] + 0 * holding
        return np.maximum(holding / np.maximum(holding + penalty, 1e-300), 1 - MOST_SERVICE)
