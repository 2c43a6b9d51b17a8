"""Aggregating the customers of a large network, so that open sets can be searched on a small one."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from scenarios.base.arrays import Floats, Ints
from scenarios.design.compiled import Compiled
from scenarios.design.features import FIXED_DEMAND, Part
from scenarios.design.pricing import Pricing
from scenarios.uncertainty.demand import Finite
from scenarios.uncertainty.sampling import SampleSize

GROUP_ABOVE = 3_000  # rows
ENOUGH_GROUPS = 1_000  # rows of the grouped problem
MOST_COMPARED = 8  # of a customer's cheapest sites
GROUP_SCENARIOS = SampleSize(3_000_000, 64, 300)  # that stand for the groups' demand


class Grouping(Part):
    """This merges customers whose cheapest few sites are the same, in the same order. Products stay apart."""

    handles = FIXED_DEMAND

    @classmethod
    def of(cls, data: Compiled, rng: np.random.Generator) -> Compiled | None:
        """Return the problem of the groups, or None if the problem cannot be grouped or that would gain little."""
        if data.row_count <= GROUP_ABOVE or not cls.supports(data):
            return None
        data = data.cost_relaxation
        product_count = len(data.volume)
        lane_cost = np.minimum(data.lane_cost, data.outsourcing[:, None])
        customer_group = _customer_groups(data, lane_cost)
        keys, row_group = np.unique(customer_group[data.customer] * product_count + data.product, return_inverse=True)
        if len(keys) > data.row_count / 2:
            return None
        customer, product = np.divmod(keys, product_count)
        return _merged(data, lane_cost, row_group, customer, product, rng)


def _customer_groups(data: Compiled, lane_cost: Floats) -> Ints:
    """Return each customer's group. Customers are compared on as few of their cheapest sites as give enough groups."""
    first_sizes = data.first_facilities[data.is_site[data.first_facilities]]
    may_open = np.logical_or.reduceat(data.may_open, data.first_facilities)[: len(first_sizes)]
    cost = lane_cost.take(first_sizes, axis=1)
    if len(data.first_rows) < data.row_count:
        cost = np.add.reduceat(cost, data.first_rows)
    cost[:, ~may_open] = np.inf
    customer_count, site_count = cost.shape
    enough = max(ENOUGH_GROUPS, 2 * site_count) // len(data.volume)
    group = np.zeros(customer_count, dtype=int)
    for _ in range(min(MOST_COMPARED, site_count)):
        cheapest = cost.argmin(axis=1)
        cost[np.arange(customer_count), cheapest] = np.inf
        group = np.unique(group * site_count + cheapest, return_inverse=True)[1]
        if group.max() >= max(enough, site_count):
            break
    return group


def _merged(
    data: Compiled, lane_cost: Floats, row_group: Ints, customer: Ints, product: Ints, rng: np.random.Generator
) -> Compiled:
    """Return the problem with one row for each group of rows. Its costs are the members' means, weighted by demand.

    A group's members can have different regular sites, so R is lifted unless it is 1.
    """
    entries = (row_group, np.arange(data.row_count))
    weight = np.maximum(data.demand.mean, 1e-200)
    adding = sparse.csr_array((np.ones(data.row_count), entries))
    averaging = sparse.csr_array((weight / (adding @ weight)[row_group], entries))
    scenarios = data.sampler.weighted_demand(GROUP_SCENARIOS.scenarios(data.row_count), rng)
    least_outsourcing = data.outsourcing.min()  # averaging only what is above it keeps equal costs exactly equal
    outsourcing = least_outsourcing + averaging @ (data.outsourcing - least_outsourcing)
    lane_cost = averaging @ lane_cost
    is_usable = lane_cost < outsourcing[:, None] * (1 - 1e-12)
    return replace(
        data,
        lane_cost=np.where(is_usable, lane_cost, np.inf),
        flat_cost=None if data.flat_cost is None else averaging @ data.flat_cost,
        demand=Finite(np.ascontiguousarray((adding @ scenarios.rows.T).T), scenarios.probability),
        max_regular=1 if data.max_regular == 1 else data.facility_count,
        upstream=replace(data.upstream, product=product),
        pricing=Pricing.at_cost(outsourcing, customer, product),
        cost_terms=(),  # they are part of the costs above, and nothing is reported of this problem
        distance_bands=None,
    )
