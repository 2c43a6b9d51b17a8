"""What one place of a supply chain could earn in a period, if it bought and sold at given prices.

Its outlets are customers and the sites that it can supply. It serves the most profitable first, within its capacity and
each product's limit, which is optimal since those limits are nested.
"""

from typing import NamedTuple

import numpy as np

from scenarios.base.arrays import Bools, Floats, Ints
from scenarios.design.compiled import Compiled
from scenarios.uncertainty.sampling import Sample
from twin.runtime.jit import step


class Market(NamedTuple):
    """A chain on a sample, as kernels read it. Capacities are those of a place that is up, and never infinite."""

    by_place: Floats  # columns by rows: the cost of the last leg
    product: Ints
    gamma: Floats
    link: Floats  # sending columns by products by receiving columns
    is_source: Bools
    rows: Ints  # by product ...
    first: Ints  # ... product k's at first[k]:first[k + 1]
    delivers: Bools  # whether a column has any lane to a customer ...
    feeds: Bools  # ... and to a site
    demand: Floats  # periods by rows
    up: Floats  # periods by columns
    factor: Floats
    capacity: Floats  # periods by columns
    room: Floats  # periods by products by columns: the least of capacity, limit and the product's demand

    @classmethod
    def of(cls, data: Compiled, sample: Sample) -> "Market":
        ones = np.ones((len(sample), data.facility_count))
        up, factor = (ones if given is None else given for given in (sample.availability, sample.cost_factor))
        capacity = np.minimum(
            data.capacity if sample.capacity is None else sample.capacity, sample.demand.sum(1)[:, None]
        )
        room = np.minimum(
            np.minimum(capacity[:, None], data.upstream.product_limit),
            data.upstream.by_product(sample.demand)[..., None],
        )
        arrays = (
            data.lane_cost.T,
            data.product,
            data.outsourcing,
            data.upstream.inbound_cost.transpose(2, 0, 1),
            data.upstream.is_source,
        )
        rows = np.argsort(data.product, kind="stable")
        first = np.searchsorted(data.product[rows], np.arange(len(data.upstream.inbound_cost) + 1))
        lists = (
            rows,
            first,
            np.isfinite(data.lane_cost).any(axis=0),
            np.isfinite(data.upstream.inbound_cost).any(axis=(0, 1)),
        )
        return cls(*map(np.ascontiguousarray, (*arrays, *lists, sample.demand, up, factor, capacity, room)))  # type: ignore[arg-type]


class Prices(NamedTuple):
    """Of one period."""

    paid: Floats  # by each row
    landed: Floats  # products by columns: paid for goods that arrive
    buying: Ints  # the columns that take goods ...
    buyers: Ints  # ... and [their number]


class Outlets(NamedTuple):
    """Working arrays. An outlet is a row, or after the rows a product and column."""

    profit: Floats
    units: Floats
    outlet: Ints
    served: Ints  # [how many of them the place last served]

    @classmethod
    def of(cls, market: Market) -> "Outlets":
        size = len(market.product) + market.room[0].size + 1
        return cls(np.empty(size), np.empty(size), np.empty(size, np.int64), np.zeros(1, np.int64))


@step
def earnings(market: Market, s: int, c: int, prices: Prices, work: Outlets) -> float:
    """Leaves the outlets that it serves at the front of `work`."""
    rows = len(market.product)
    (products, columns) = prices.landed.shape
    count = 0
    factor = market.factor[s, c]
    lanes = market.by_place[c]
    for k in range(products):
        first = count
        landed = prices.landed[k, c]
        for at in range(market.first[k], market.first[k + 1] if market.delivers[c] else 0):
            r = market.rows[at]
            profit = prices.paid[r] - lanes[r] * factor - landed
            if profit > 0:
                work.profit[count] = profit
                work.units[count] = market.demand[s, r]
                work.outlet[count] = r
                count += 1
        for at in range(prices.buyers[0] if market.feeds[c] else 0):
            p = prices.buying[at]
            profit = prices.landed[k, p] - market.link[c, k, p] * factor - landed
            if profit > 0:
                work.profit[count] = profit
                work.units[count] = market.room[s, k, p]
                work.outlet[count] = rows + k * columns + p
                count += 1
        count = _keep_best(work, first, count, market.room[s, k, c])
    count = work.served[0] = _keep_best(work, 0, count, market.capacity[s, c])
    earned = 0.0
    for at in range(count):
        earned += work.profit[at] * work.units[at]
    return earned


@step
def _keep_best(work: Outlets, first: int, end: int, room: float) -> int:
    """A weighted quickselect: the most profitable up to `room` go to the front. Returns where they end."""
    wanted = 0.0
    for at in range(first, end):
        wanted += work.units[at]
    if wanted <= room:
        return end
    while first < end and room > 0:
        _swap(work, first + (end - first) // 2, end - 1)
        pivot = work.profit[end - 1]
        split = first
        above = 0.0
        for at in range(first, end - 1):
            if work.profit[at] > pivot or (work.profit[at] == pivot and at % 2):
                above += work.units[at]
                _swap(work, at, split)
                split += 1
        if above >= room:
            end = split
        else:
            _swap(work, split, end - 1)
            work.units[split] = min(work.units[split], room - above)
            first = split + 1
            room = room - above - work.units[split]
    return first


@step
def _swap(work: Outlets, a: int, b: int) -> None:
    work.profit[a], work.profit[b] = work.profit[b], work.profit[a]
    work.units[a], work.units[b] = work.units[b], work.units[a]
    work.outlet[a], work.outlet[b] = work.outlet[b], work.outlet[a]
