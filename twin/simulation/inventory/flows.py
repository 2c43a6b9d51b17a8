"""Where each shelf gets its goods and what is asked of it, going by the recourse's mean flows.

Customers whom one site serves are thereby pooled.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from scenarios.base.arrays import Floats, Ints
from scenarios.design.compiled import Compiled
from scenarios.design.open_network import OpenNetwork
from scenarios.design.plan import Plan
from scenarios.uncertainty.sampling import SampleSize
from scenarios.uncertainty.world import Operations
from twin.recourse.evaluator import RecourseEvaluator
from twin.recourse.kernels.supply import Supply

FLOW_SCENARIOS = SampleSize(200_000, 16, 256)
DEMAND_SCENARIOS = SampleSize(2_000_000, 100, 4_000)
LEAST_SUPPLY = 0.02  # the share of a site's supply below which a source is not used


class ShelfDemand(NamedTuple):
    """Products by facilities: the demand on each shelf in a period. A hub's includes that of the sites it supplies.

    Attributes:
        squared_orders: the mean of the sum of its orders' squared sizes.
    """

    mean: Floats
    variance: Floats
    squared_orders: Floats


@dataclass(frozen=True)
class PlannedFlows:
    """The planned flows of a layout. Arrays are products by open facilities unless they say otherwise.

    Attributes:
        serving: rows by facilities: the share of each row's shipments that comes from each.
        share: products by receiving by sending facilities and, last, the outside: the share of a shelf's refills.
        depth: how many legs it lies from its furthest source.
        landed: what a unit of volume costs to get there.
        capacity_charge: what the duals of mean demand charge for a unit of volume that leaves.
    """

    serving: Floats
    share: Floats
    depth: Ints
    landed: Floats
    capacity_charge: Floats

    @classmethod
    def of(cls, data: Compiled, plan: Plan) -> "PlannedFlows":
        network = data.open_plan(plan)
        evaluator = RecourseEvaluator(data)
        flows = network.blank_flows()
        count = max(FLOW_SCENARIOS.scenarios(data.row_count) // evaluator.slowdown, FLOW_SCENARIOS.least)
        evaluator.evaluate(plan, data.sampler.plain(count, 0, "stock flows"), flows=flows)
        to_customers, inbound = network.split_flows(flows)
        share = _refill_shares(network, inbound)
        is_used = share[..., :-1] > 0
        lane_cost = np.where(is_used, network.upstream.inbound_cost, 0)
        depth = np.zeros(share.shape[:2], dtype=int)
        landed = np.zeros(share.shape[:2])
        for _ in network.sites:  # each round goes one echelon further down
            deeper = np.where(is_used, depth[:, None] + 1, 0).max(axis=2)
            landed = (share[..., :-1] * (lane_cost + landed[:, None])).sum(axis=2)
            if np.array_equal(deeper, depth):
                break
            depth = deeper
        capacity_charge = network.charges(evaluator.recourse.starting_duals(network, data.demand.mean))
        return cls(_as_shares(to_customers[:, :-1]), share, depth, landed, capacity_charge)

    def demand(self, data: Compiled, sites: Ints, operations: Operations) -> ShelfDemand:
        """Return the demand on each shelf. Suppliers hold no stock, so their mean is 0."""
        mean, variance, squared_orders = np.zeros((3, *self.depth.shape))
        sampled = data.sampler.plain(DEMAND_SCENARIOS.scenarios(data.row_count), 0, "stock demand").demand
        for product in range(len(data.volume)):
            rows = data.product == product
            through = self.serving[rows]  # the share of each row's goods that passes each facility
            in_echelon = through
            for _ in range(self.depth[product].max()):
                in_echelon = in_echelon @ self.share[product, :, :-1]
                through = through + in_echelon
            mean[product] = data.demand.mean[rows] @ through
            variance[product] = (sampled[:, rows] @ through).var(axis=0)
            squared_demand = (sampled[:, rows] ** 2).mean(axis=0) @ through
            squared_orders[product] = squared_demand * (1 + operations.order_size_cv**2) / operations.orders
        return ShelfDemand(mean * data.is_site[sites], variance, squared_orders)


def _refill_shares(network: OpenNetwork, inbound: Floats) -> Floats:
    """Return the shares of each shelf's sources. One without planned flow draws on its cheapest source."""
    count = len(network.sites)
    volume = np.zeros((network.upstream.product_count, count, count + 1))
    if inbound.size:
        volume[..., :-1] = inbound
    volume[volume < LEAST_SUPPLY * volume.sum(axis=2, keepdims=True)] = 0
    cheapest_source = Supply.of(network.upstream).parent[0]
    product, facility = np.nonzero(~volume.any(axis=2) & (cheapest_source >= 0))
    volume[product, facility, cheapest_source[product, facility]] = 1
    return _as_shares(volume)


def _as_shares(volume: Floats) -> Floats:
    return np.asarray(volume / np.maximum(volume.sum(axis=-1, keepdims=True), 1e-300))
