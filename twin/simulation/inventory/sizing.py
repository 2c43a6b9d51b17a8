"""Each shelf's policy, reorder point and order quantity: from the user's rules, the layout, or a formula."""

from dataclasses import dataclass, replace
from enum import IntEnum
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from scenarios.base.arrays import Bools, Floats, Ints
from scenarios.design.plan import Plan
from scenarios.design.problem import Problem
from scenarios.uncertainty.inventory import Inventory
from scenarios.uncertainty.world import Operations
from twin.simulation.inventory.exposure import Exposure
from twin.simulation.inventory.flows import PlannedFlows

USUAL_FILL_RATE = 0.95  # where stock costs nothing to hold
LEAST_STOCK_OUT = 1 - 0.9999
MOST_FAILURE = 0.9
# Refills overtake each other, so the variance that counts is at most this times their time's SD and their interval.
OVERTAKING = 0.564


class Policy(IntEnum):
    """A policy says when and how much a shelf orders."""

    BASE_STOCK = 0  # up to the level, whenever it is below that
    UP_TO = 1  # at or below the reorder point, up to one order quantity above that
    BATCHES = 2  # at or below the reorder point, in multiples of the order quantity


POLICIES = {"base-stock": Policy.BASE_STOCK, "sS": Policy.UP_TO, "rQ": Policy.BATCHES}


@dataclass(frozen=True)
class StockPlan:
    """A stock plan says how each shelf is run. Arrays are products by open facilities, of which only the sites count.

    Attributes:
        point: the base-stock level or the reorder point, as a volume. `given` marks those that a rule sets.
        lead_time: shaped like the flows' `share`: the mean time of a refill.
        holding: what a unit of volume costs to hold for a period.
        fill_rate: the shelf's target; NaN where the aim is least cost.
    """

    inventory: Inventory
    flows: PlannedFlows
    exposure: Exposure
    policy: Ints
    point: Floats
    given: Bools
    lead_time: Floats
    holding: Floats
    fill_rate: Floats

    @property
    def depth(self) -> Ints:
        """Return how many legs each shelf lies from its furthest source."""
        return self.flows.depth

    @cached_property
    def is_supplied(self) -> Bools:
        """Return whether goods can get to each shelf."""
        return np.asarray(self.flows.share.any(axis=2))

    @property
    def stock_cost(self) -> Floats:
        """Return what a unit of volume on each shelf has cost; infinite where none can get there."""
        return np.where(self.is_supplied, self.flows.landed, np.inf)

    @property
    def transient_periods(self) -> int:
        """Return the periods after which a run has forgotten how it began."""
        exposure = self.exposure
        lead_time = np.maximum(exposure.lead_time, (self.flows.share * self.lead_time).max(axis=2))
        cycle = lead_time + 3 * np.sqrt(exposure.lead_variance) + exposure.review
        longest = cycle[exposure.mean > 0].max(initial=0)
        return int(np.ceil(longest * (1 + self.depth.max()))) + 1


def stock_plan(problem: Problem, plan: Plan, inventory: Inventory, operations: Operations) -> StockPlan:
    """Return the plan for a layout's stock. A rule's levels win over the layout's, and those over the formula's."""
    by_formula = _by_formula(problem, plan.sites.tobytes(), plan.regular.tobytes(), inventory, operations)
    if plan.levels is None:
        return by_formula
    keeps = by_formula.given | np.isnan(plan.levels)
    return replace(by_formula, point=np.where(keeps, by_formula.point, plan.levels * problem.compiled.volume[:, None]))


@lru_cache(maxsize=8)
def _by_formula(
    problem: Problem, sites: bytes, regular: bytes, inventory: Inventory, operations: Operations
) -> StockPlan:
    """Size the stock of a plan, which is given as bytes so that equal plans share the result."""
    facilities = np.frombuffer(sites, dtype=int).copy()
    plan = Plan(facilities, np.frombuffer(regular, dtype=bool).reshape(-1, len(facilities)).copy())
    return _Sizer(problem, plan, inventory, operations).stock_plan()


class _Ordering(NamedTuple):
    """Each shelf's policy, its order quantity, and its point if a rule gives one and otherwise NaN."""

    policy: Ints
    quantity: Floats
    point: Floats


class _Sizer:
    """The sizer works out a stock plan by the formula, step by step."""

    def __init__(self, problem: Problem, plan: Plan, inventory: Inventory, operations: Operations) -> None:
        self.network = problem.network
        self.data = problem.compiled
        self.plan = plan
        self.inventory = inventory
        self.operations = operations
        self.volume = self.data.volume[:, None]
        self.flows = PlannedFlows.of(self.data, plan)
        self.demand = self.flows.demand(self.data, plan.sites, operations)
        self.mean_or_infinity = np.where(self.demand.mean > 0, self.demand.mean, np.inf)
        passed_on = np.einsum("kr,krs->ks", self.demand.mean, self.flows.share[..., :-1])
        self.share_from_sites = passed_on / self.mean_or_infinity

    def stock_plan(self) -> StockPlan:
        lead_time = self._lead_times()
        holding = self._holding_cost()
        ordering = self._ordering(holding)
        fill_rate = self._ruled("fill_rate", self.inventory.fill_rate)
        fill_rate[np.isnan(fill_rate) & (holding == 0)] = USUAL_FILL_RATE
        without_waits = self._exposure(lead_time, ordering.quantity)
        stock_out = self._cheapest_stock_out(holding, without_waits.review)

        # A refill also waits for stock upstream, so each round fixes the points of one more echelon, from the top.
        exposure = without_waits
        point = ordering.point
        for _ in range(max(self.flows.depth.max(), 1)):
            point = np.where(np.isnan(ordering.point), exposure.point_for(1 - fill_rate, stock_out), ordering.point)
            covered_time = exposure.lead_time + exposure.review * (1 + self.share_from_sites) / 2
            wait = exposure.backlog(point, covered_time) / self.mean_or_infinity  # by Little's law
            wait_upstream = (self.flows.share[..., :-1] * wait[:, None]).sum(axis=2)
            exposure = replace(exposure, lead_time=without_waits.lead_time + wait_upstream)
        return StockPlan(
            inventory=self.inventory,
            flows=self.flows,
            exposure=exposure,
            policy=ordering.policy,
            point=point,
            given=~np.isnan(ordering.point),
            lead_time=lead_time,
            holding=holding,
            fill_rate=fill_rate,
        )

    def _ruled(self, name: str, usual: float | None = None) -> Floats:
        """Return for each shelf what the last rule on it says, or else `usual`, with NaN for None."""
        values = np.full(self.flows.depth.shape, np.nan if usual is None else usual, dtype=float)
        for rule in self.inventory.rule:
            value = getattr(rule, name)
            if value is not None:
                products = [rule.products is None or one in rule.products for one in self.network.products]
                sites = [rule.sites is None or one in rule.sites for one in self.plan.site_ids(self.network)]
                values[np.ix_(products, sites)] = POLICIES.get(value, value)
        return values

    def _lead_times(self) -> Floats:
        """Return the mean time on each lane: a rule's, or else the lane's own, or else the inventory's."""
        own = np.full(self.flows.share.shape, np.nan)
        if self.network.chain:
            place = self.data.place[self.plan.sites]
            sites = np.flatnonzero(self.data.is_site[self.plan.sites])
            own[:, sites, :-1] = self.network.chain.lead_time[:, place[sites]][:, :, place]
        ruled = self._ruled("lead_time")[..., None]
        return np.where(np.isnan(ruled), np.nan_to_num(own, nan=self.inventory.lead_time), ruled)

    def _holding_cost(self) -> Floats:
        """Return the cost of holding a unit of volume: the product's own, or else the operations'."""
        own = self.network.chain.holding_cost if self.network.chain else np.full(1, np.nan)
        per_unit = np.nan_to_num(own, nan=self.operations.holding_cost)
        return np.broadcast_to(per_unit[:, None] / self.volume, self.flows.depth.shape)

    def _ordering(self, holding: Floats) -> _Ordering:
        """Apply the rules. An order quantity that none gives is the economic one, or else a period's demand."""
        policy = self._ruled("policy", POLICIES[self.inventory.policy]).astype(int)
        level = self._ruled("level") * self.volume
        point = self._ruled("reorder_point") * self.volume
        quantity = self._ruled("quantity") * self.volume
        mean = self.demand.mean
        economic = np.sqrt(2 * self.inventory.order_cost * mean / np.where(holding > 0, holding, np.inf))
        quantity = np.where((policy == Policy.UP_TO) & (level > point), level - point, quantity)
        quantity = np.where(np.isnan(quantity), np.where(economic > 0, economic, mean), quantity)
        quantity = np.where(policy == Policy.BASE_STOCK, 0.0, quantity)
        point = np.where((policy == Policy.UP_TO) & np.isnan(point), level - quantity, point)
        point = np.where(policy == Policy.BASE_STOCK, level, point)
        return _Ordering(policy, quantity, point)

    def _exposure(self, lead_time: Floats, quantity: Floats) -> Exposure:
        """Return what stock must cover if no refill ever waits for stock upstream."""
        inventory = self.inventory
        share = self.flows.share
        mean, variance, squared_orders = self.demand
        between_orders = np.minimum(squared_orders / np.maximum(mean**2, 1e-200), 1)
        review = np.maximum(inventory.review, between_orders) + 1e-9

        mean_time = (share * lead_time).sum(axis=2)
        between_sources = np.maximum((share * lead_time**2).sum(axis=2) - mean_time**2, 0)
        time_variance = between_sources + (mean_time * inventory.lead_time_cv) ** 2
        between_refills = np.maximum(review, quantity / np.maximum(mean, 1e-200))
        time_variance = np.minimum(time_variance, OVERTAKING * np.sqrt(time_variance) * between_refills)
        # A source that fails holds a refill up for a geometric number of periods.
        failure = np.minimum(np.append(self.data.risks.failure[self.plan.sites], 0), MOST_FAILURE)
        outage_time = share @ (failure / (1 - failure))
        outage_variance = share @ (failure / (1 - failure) ** 2)

        saved_time = np.zeros_like(mean)
        if inventory.review:  # sites reorder just before their sources do, so those need cover only for whole reviews
            whole_reviews = np.ceil(mean_time / review - 1e-6) * review
            saved_time = self.share_from_sites * (review + mean_time - whole_reviews)
        reviews_whole_periods = inventory.review > 0 and inventory.review % 1 == 0 and not inventory.lead_time_cv
        covers_whole_periods = reviews_whole_periods & (mean_time % 1 == 0)
        return Exposure(
            mean=mean,
            variance=variance,
            timing_variance=np.where(covers_whole_periods, 0.0, squared_orders / 3),
            lead_time=mean_time - saved_time + outage_time,
            lead_variance=time_variance + outage_variance,
            review=review,
            quantity=quantity,
        )

    def _cheapest_stock_out(self, holding: Floats, review: Floats) -> Floats:
        """Return the chance at which one more unit costs as much to hold as it saves in waiting or outsourcing."""
        data = self.data
        if self.operations.backorder_cost is None:
            serving = self.flows.serving
            lanes = data.open_plan(self.plan).unit_cost[:, :-1]
            last_leg = (serving * np.where(serving > 0, lanes, 0)).sum(axis=1)
            product_demand = np.maximum(data.upstream.by_product(data.demand.mean), 1e-300)
            margin = data.upstream.by_product((data.outsourcing - last_leg) * data.demand.mean) / product_demand
            penalty = np.maximum(margin[:, None] - self.flows.landed, 0) / np.maximum(review, 1)
        else:
            penalty = self.operations.backorder_cost / self.volume
        return np.maximum(holding / np.maximum(holding + penalty, 1e-300), LEAST_STOCK_OUT)
