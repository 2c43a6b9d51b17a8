"""What one facility of a supply chain could earn in a scenario, if it bought and sold at given prices.

This is its Lagrangian subproblem. Its *outlets* are the rows and the sites that it can supply. It serves the most
profitable first, within its capacity and each product's limit. That greedy rule is optimal, as the limits are nested.
"""

from typing import NamedTuple

import numpy as np

from scenarios.base.arrays import Bools, Floats, Ints
from scenarios.design.compiled import Compiled
from scenarios.uncertainty.sampling import Sample
from twin.runtime.jit import step


class ChainArrays(NamedTuple):
    """This is a supply chain on a sample, as kernels read it. Capacities are finite, and ignore failures."""

    lane_cost: Floats  # facilities by rows
    product: Ints  # of each row
    outsourcing: Floats  # the cost of not shipping a unit of each row
    inbound_cost: Floats  # sending facilities by products by receiving facilities
    is_source: Bools
    rows_by_product: Ints
    first_row: Ints  # product k's rows are rows_by_product[first_row[k] : first_row[k + 1]]
    delivers: Bools  # whether each facility has any lane to a customer
    sends: Bools  # whether it has any to a site
    demand: Floats  # scenarios by rows
    availability: Floats  # scenarios by facilities: the chance of being up
    factor: Floats  # scenarios by facilities: what the costs of the lanes that leave each are multiplied by
    capacity: Floats  # scenarios by facilities
    product_capacity: Floats  # scenarios by products by facilities: the least of capacity, limit and product demand

    @classmethod
    def of(cls, data: Compiled, sample: Sample) -> "ChainArrays":
        upstream = data.upstream
        ones = np.ones((len(sample), data.facility_count))
        given_capacity = data.capacity if sample.capacity is None else sample.capacity
        capacity = np.minimum(given_capacity, sample.demand.sum(axis=1)[:, None])
        within_limits = np.minimum(capacity[:, None], upstream.product_limit)
        rows_by_product = np.argsort(data.product, kind="stable")
        arrays = cls(
            lane_cost=data.lane_cost.T,
            product=data.product,
            outsourcing=data.outsourcing,
            inbound_cost=upstream.inbound_cost.transpose(2, 0, 1),
            is_source=upstream.is_source,
            rows_by_product=rows_by_product,
            first_row=np.searchsorted(data.product[rows_by_product], np.arange(upstream.product_count + 1)),
            delivers=np.asarray(np.isfinite(data.lane_cost).any(axis=0)),
            sends=upstream.sends,
            demand=sample.demand,
            availability=ones if sample.availability is None else sample.availability,
            factor=ones if sample.cost_factor is None else sample.cost_factor,
            capacity=capacity,
            product_capacity=np.minimum(within_limits, upstream.by_product(sample.demand)[..., None]),
        )
        return cls._make(np.ascontiguousarray(array) for array in arrays)


class Prices(NamedTuple):
    """These are the prices at which facilities buy and sell in one scenario."""

    paid: Floats  # by each row
    landed: Floats  # products by facilities: paid for goods that arrive
    buyers: Ints  # the facilities that take goods
    buyer_count: Ints  # one entry: how many of `buyers` are filled in


class Outlets(NamedTuple):
    """These are the working arrays of `earnings`, with an entry for each outlet that is profitable."""

    profit: Floats  # per unit
    units: Floats
    outlet: Ints  # a row or, numbered after the rows, a product and facility
    served_count: Ints  # one entry: how many of them the latest facility serves

    @classmethod
    def of(cls, chain: ChainArrays) -> "Outlets":
        size = len(chain.product) + chain.product_capacity[0].size + 1
        return cls(np.empty(size), np.empty(size), np.empty(size, np.int64), np.zeros(1, np.int64))


@step
def earnings(chain: ChainArrays, s: int, j: int, prices: Prices, outlets: Outlets) -> float:
    """Return what facility j earns in scenario s. The outlets that it serves are left at the front of `outlets`."""
    rows = len(chain.product)
    products, facilities = prices.landed.shape
    count = 0
    factor = chain.factor[s, j]
    lanes = chain.lane_cost[j]
    for k in range(products):
        first = count
        landed = prices.landed[k, j]
        end_of_rows = chain.first_row[k + 1] if chain.delivers[j] else 0
        for position in range(chain.first_row[k], end_of_rows):
            i = chain.rows_by_product[position]
            profit = prices.paid[i] - lanes[i] * factor - landed
            if profit > 0:
                outlets.profit[count] = profit
                outlets.units[count] = chain.demand[s, i]
                outlets.outlet[count] = i
                count += 1
        buyer_count = prices.buyer_count[0] if chain.sends[j] else 0
        for position in range(buyer_count):
            buyer = prices.buyers[position]
            profit = prices.landed[k, buyer] - chain.inbound_cost[j, k, buyer] * factor - landed
            if profit > 0:
                outlets.profit[count] = profit
                outlets.units[count] = chain.product_capacity[s, k, buyer]
                outlets.outlet[count] = rows + k * facilities + buyer
                count += 1
        count = _keep_best(outlets, first, count, chain.product_capacity[s, k, j])
    count = _keep_best(outlets, 0, count, chain.capacity[s, j])
    outlets.served_count[0] = count
    earned = 0.0
    for position in range(count):
        earned += outlets.profit[position] * outlets.units[position]
    return earned


@step
def _keep_best(outlets: Outlets, first: int, end: int, room: float) -> int:
    """Move the most profitable outlets that fill `room` to the front of a range, and return where they end.

    This is a weighted quickselect. The last outlet that is kept has its units cut to fit.
    """
    total_units = 0.0
    for position in range(first, end):
        total_units += outlets.units[position]
    if total_units <= room:
        return end
    while first < end and room > 0:
        _swap(outlets, first + (end - first) // 2, end - 1)
        pivot = outlets.profit[end - 1]
        split = first
        above = 0.0
        for position in range(first, end - 1):  # ties go to either side in turn, which keeps the halves even
            if outlets.profit[position] > pivot or (outlets.profit[position] == pivot and position % 2):
                above += outlets.units[position]
                _swap(outlets, position, split)
                split += 1
        if above >= room:
            end = split
        else:
            _swap(outlets, split, end - 1)
            outlets.units[split] = min(outlets.units[split], room - above)
            first = split + 1
            room = room - above - outlets.units[split]
    return first


@step
def _swap(outlets: Outlets, a: int, b: int) -> None:
    outlets.profit[a], outlets.profit[b] = outlets.profit[b], outlets.profit[a]
    outlets.units[a], outlets.units[b] = outlets.units[b], outlets.units[a]
    outlets.outlet[a], outlets.outlet[b] = outlets.outlet[b], outlets.outlet[a]
