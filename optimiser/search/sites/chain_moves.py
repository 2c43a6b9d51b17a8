"""Lagrangian bounds on what opening, closing, swapping or resizing a facility of a supply chain can save.

With the other facilities' duals held, a closing changes what goods cost downstream of it, and an opening gains at most
its `earnings` at those prices.
"""

import numpy as np

from optimiser.bounds.earnings import Market, Outlets, Prices, earnings
from scenarios.base.arrays import Floats, Ints
from scenarios.design.compiled import Compiled
from scenarios.uncertainty.sampling import Sample
from twin.recourse.kernels.supply import find_supply
from twin.runtime.jit import kernel, step


class ChainBounds:
    """This bounds the moves of a problem of least cost at fixed demand, on one sample."""

    def __init__(self, data: Compiled, sample: Sample) -> None:
        self.data = data
        self.sample = sample
        market = Market.of(data, sample)
        is_up = market.up > 0
        capacity = np.where(is_up, sample.capacities(data.capacity, np.arange(data.facility_count)), 0.0)
        capacity = np.minimum(capacity, market.capacity)
        limits = np.where(is_up[:, None], data.upstream.product_limit, 0.0) * market.up[:, None]
        room = np.minimum(np.minimum(market.room, limits), capacity[:, None])
        self.market = market._replace(capacity=capacity, room=room)
        self.product_demand = data.upstream.by_product(sample.demand)

    def add_to(self, change: Floats, sites: Ints, charges: Floats) -> None:
        """Add a bound on each legal move's change in mean cost, given what the duals charge in each scenario."""
        weight = self.sample.weights(sites)
        inbound_cost = self.data.upstream.among(sites).inbound_cost
        slack = np.empty((len(self.sample), len(sites) + 1))
        charges = np.ascontiguousarray(charges)
        _bound_moves(self.market, weight, sites, inbound_cost, charges, Outlets.of(self.market), change, slack)
        for scenario in range(len(weight)):
            change += weight[scenario] * slack[scenario, :, None] * self._uncovered(scenario, sites)

    def _uncovered(self, scenario: int, sites: Ints) -> Floats:
        """Return a move matrix of the demand that some echelon could not carry.

        That echelon's duals could rise until such demand is outsourced, which tightens the bound.
        """
        # In these arrays, a row for each product is followed by one for all products together.
        all_room = np.vstack((self.market.room[scenario], self.market.capacity[scenario]))
        demand = np.append(self.product_demand[scenario], self.product_demand[scenario].sum())
        uncovered = np.zeros((len(sites) + 1, self.data.facility_count + 1))
        for echelon in self.data.echelons:
            room = np.column_stack((all_room * echelon, np.zeros(len(all_room))))
            lacking_now = demand[:, None] - room[:, sites].sum(axis=1, keepdims=True)
            after_closing = lacking_now + room[:, np.append(sites, -1)]
            after_move = np.maximum(after_closing[:, :, None] - room[:, None], 0)
            uncovered = np.maximum(uncovered, np.maximum(after_move[:-1].sum(axis=0), after_move[-1]))
        return uncovered


@kernel
def _bound_moves(
    market: Market,
    weight: Floats,
    sites: Ints,
    link: Floats,
    charge: Floats,
    work: Outlets,
    change: Floats,
    slack: Floats,
) -> None:
    """Add to `change` a bound on each legal move's change in mean cost. `slack` is how far prices could then rise."""
    (products, columns) = market.room[0].shape
    count = len(sites)
    prices = Prices(
        np.empty(len(market.product)), np.empty((products, columns)), np.empty(count, np.int64), np.empty(1, np.int64)
    )
    leaving = np.empty((products, count))
    held = np.empty(count)
    parent = np.empty(count, np.int64)
    is_source = market.is_source[sites]
    dearest = market.gamma.max()
    for s in range(len(weight)):
        factor = market.factor[s][sites]
        now = 0.0
        for a in range(count, -1, -1):  # the last closes nothing
            for k in range(products):
                for p in range(count):
                    held[p] = np.inf if p == a or market.up[s, sites[p]] <= 0 else charge[s, k, p]
                find_supply(link[k], is_source, factor, held, leaving[k], parent)
            payments, slack[s, a] = _find_prices(market, s, sites, a, leaving, dearest, prices)
            now = payments if a == count else now
            lost = payments - now + (_rents(market, s, sites[a], charge[s, :, a]) if a < count else 0.0)
            for c in range(columns + 1):
                if change[a, c] < np.inf:
                    gain = earnings(market, s, c, prices, work) if c < columns and market.up[s, c] > 0 else 0.0
                    change[a, c] += weight[s] * (lost - gain)


@step
def _rents(market: Market, s: int, c: int, charge: Floats) -> float:
    """What a place is paid for its capacity and limits, which bind wherever they are charged for."""
    shared = charge.min()
    rents = 0.0
    for k in range(len(charge)):
        rents += (charge[k] - shared) * market.room[s, k, c]
    return rents + shared * min(market.capacity[s, c], market.room[s, :, c].sum())


@step
def _find_prices(
    market: Market, s: int, sites: Ints, closed: int, leaving: Floats, dearest: float, prices: Prices
) -> tuple[float, float]:
    """Returns what all rows pay, and the least that any pays below outsourcing."""
    (products, columns) = prices.landed.shape
    rows = len(market.product)
    prices.buyers[0] = 0
    for r in range(rows):
        prices.paid[r] = market.gamma[r]
    for k in range(products):
        for c in range(columns):
            prices.landed[k, c] = 0.0 if market.is_source[c] else dearest
    for p in range(len(sites)):
        c = sites[p]
        factor = market.factor[s, c]
        if p != closed and not market.is_source[c]:
            prices.buying[prices.buyers[0]] = c
            prices.buyers[0] += 1
        for r in range(rows):
            prices.paid[r] = min(prices.paid[r], market.by_place[c, r] * factor + leaving[market.product[r], p])
        for k in range(products):
            for to in range(columns):
                prices.landed[k, to] = min(prices.landed[k, to], market.link[c, k, to] * factor + leaving[k, p])
    payments = 0.0
    slack = np.inf
    for r in range(rows):
        payments += market.demand[s, r] * prices.paid[r]
        slack = min(slack, market.gamma[r] - prices.paid[r])
    return payments, slack
