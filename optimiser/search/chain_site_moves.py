"""Lagrangian bounds on what opening, closing, swapping or resizing a place of a supply chain can save.

With the other places' duals held, a closing changes what goods cost downstream of it, and an opening gains at most
its `earnings` at those prices.
"""

import numpy as np

from optimiser.bounds.earnings import Market, Outlets, Prices, earnings
from optimiser.search.site_moves import DualSiteMoves
from scenarios.base.arrays import Bools, Floats, Ints
from scenarios.design.compiled import Compiled, Feature
from scenarios.design.compiled_chain import CHAINS, CompiledChain
from scenarios.uncertainty.sampling import Sample
from twin.recourse.supply import charges, find_supply
from twin.runtime.jit import kernel, step


class ChainMoves(DualSiteMoves):
    """A site is swapped for a site or another of its sizes, and a supplier for a supplier."""

    handles = DualSiteMoves.handles | CHAINS | {Feature.PROFIT}
    needs = frozenset({Feature.CHAIN})

    def __init__(self, data: Compiled, sample: Sample) -> None:
        assert isinstance(data, CompiledChain)
        self.chain = data
        self.sample = sample
        self.market = Market.of(data, sample)
        self.by_site = self.market.by_place
        up = self.market.up
        partly = np.where(up > 0, sample.capacities(data.capacity, np.arange(data.site_count)), 0.0)
        limits = np.where(up[:, None] > 0, data.limit, 0.0) * up[:, None]
        capacity = np.minimum(partly, self.market.capacity)
        self.market = self.market._replace(
            capacity=capacity, room=np.minimum(np.minimum(self.market.room, limits), capacity[:, None])
        )
        self.wanted = data.by_product(sample.demand)

    def legal(self, sites: Ints) -> Bools:
        """Shaped like `changes`."""
        data = self.chain
        place = np.append(data.place, -1)
        is_site = np.append(data.is_site, False)
        closing = np.append(sites, data.site_count)[:, None]
        may = np.append(data.may_open, True)
        resized = (place[closing] == place) & (place >= 0)
        free = ~np.isin(place, place[sites]) & ~np.append(data.needed, False)[closing]
        alike = (is_site[closing] == is_site) | (place[closing] < 0) | (place < 0)
        count = is_site[sites].sum() - is_site[closing] + is_site
        legal = may & (resized | (free & alike)) & (data.min_open <= count) & (count <= data.max_open)
        legal[:, sites] = legal[-1, -1] = False
        return np.asarray(legal)

    def changes(self, sites: Ints, dual: Floats) -> Floats:
        data = self.chain
        fixed = np.append(self.chain.fixed_cost, 0)
        change = np.where(self.legal(sites), fixed - fixed[np.append(sites, data.site_count), None], np.inf)
        link = data.link.take(sites, axis=1).take(sites, axis=2)
        work = Outlets.of(self.market)
        weight = self.sample.weights(sites)
        slack = np.empty((len(self.sample), len(sites) + 1))
        _bound_moves(self.market, weight, sites, link, charges(dual), work, change, slack)
        for s in range(len(weight)):
            change += weight[s] * slack[s, :, None] * self._uncovered(s, sites)
        return change

    def _uncovered(self, s: int, sites: Ints) -> Floats:
        """Demand that some echelon could not carry after each move. Its duals could rise until that is outsourced."""
        market = self.market
        most = np.zeros((len(sites) + 1, self.chain.site_count + 1))
        rooms = np.vstack((market.room[s], market.capacity[s]))
        wanted = np.append(self.wanted[s], self.wanted[s].sum())
        for echelon in self.chain.echelons:
            room = np.column_stack((rooms * echelon, np.zeros(len(rooms))))
            lacking = wanted[:, None] - room[:, sites].sum(axis=1, keepdims=True) + room[:, np.append(sites, -1)]
            lacking = np.maximum(lacking[:, :, None] - room[:, None], 0)
            most = np.maximum(most, np.maximum(lacking[:-1].sum(axis=0), lacking[-1]))
        return most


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
