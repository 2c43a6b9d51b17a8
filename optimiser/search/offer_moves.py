"""Moves of regular sites at a layout's own prices and tolls, and where its demand depends on them."""

from dataclasses import replace
from functools import cache
from itertools import combinations

import numpy as np

from optimiser.search.chain_regular_moves import ChainSwaps
from optimiser.search.regular_moves import Periods, Swap, fill, lower
from scenarios.base.arrays import Bools, Floats, Ints
from scenarios.design.compiled import Compiled, Feature, OpenNetwork
from scenarios.design.compiled_trade import TRADE, CompiledTrade, OpenTrade
from scenarios.uncertainty.sampling import Sample
from twin.runtime.jit import kernel, summing_step

MOST_REGULAR = 8  # sites that a customer gets, where R allows more
LEVELS_TRIED = 3  # those of a customer's busiest sites, beside its best offer


class TradeSwaps(ChainSwaps):
    handles = ChainSwaps.handles | TRADE - {Feature.RESPONSE}

    def __init__(self, data: Compiled, sites: Ints, sample: Sample) -> None:
        assert isinstance(data, CompiledTrade)
        self.trade = data
        self.relaxed = data.open(sites)
        factor = data.steps_in(sites)[data.product] ** -data.elasticity
        seen = data.as_seen_in(replace(self.relaxed, factor=factor))
        super().__init__(seen, sites, replace(sample, demand=sample.demand * factor))
        self.factor_of_steps = factor


class OfferSwaps(TradeSwaps):
    """A swap is of one whole set of sites for another, since the least offer among them sets demand.

    A set is tried only if no site could join it without lowering that offer.
    """

    handles = ChainSwaps.handles | TRADE
    dives = False

    def __init__(self, data: Compiled, sites: Ints, sample: Sample) -> None:
        super().__init__(data, sites, sample)
        assert self.trade.offer is not None
        self.offer = self.trade.offer[:, sites[: self.choices]]
        self.most = min(self.size, MOST_REGULAR)
        self.size = 1
        self.has_choice = self.choices > 1
        self.revenue = np.add.reduceat(self.chain.demand.mean * self.relaxed.worth, self.rows)

    def leading(self, used: Floats, charged: Floats) -> Bools:
        """Of a few levels of offer, the one that earns most if other sites' flows had to overflow."""
        used = used[self.rows, : self.choices]
        charged = charged[self.rows, : self.choices]
        order = np.lexsort((charged, -used.round(9)))
        offer = np.nan_to_num(self.offer, nan=-1)
        ranked = np.take_along_axis(offer, order, axis=1)
        unshipped = np.add.reduceat(self.chain.demand.mean * self.gamma, self.rows)
        elsewhere = np.minimum(charged * (1 + self.chain.rho if self.chain.reassigns else np.inf), unshipped[:, None])
        best = np.full(len(offer), -np.inf)
        chosen = np.zeros(offer.shape, dtype=bool)
        for level in (ranked.max(axis=1), *ranked.T[:LEVELS_TRIED]):
            able = (ranked >= level[:, None]) & (ranked >= 0)
            sets = np.zeros(offer.shape, dtype=bool)
            np.put_along_axis(sets, order, able & (able.cumsum(axis=1) <= self.most), axis=1)
            paid = (used * np.where(sets, charged, np.nan_to_num(elsewhere))).sum(axis=1) + (
                1 - used.sum(axis=1)
            ) * unshipped
            value = np.where(sets, offer, np.inf).min(axis=1).clip(max=offer.max()) * (self.revenue - paid)
            better = value > best + 1e-9 * np.abs(value)
            best[better] = value[better]
            chosen[better] = sets[better]
        regular = np.ones(self.lanes.shape, dtype=bool)
        regular[:, : self.choices] = chosen[self.chain.owner]
        return regular

    def _shortlist(self, regular: Bools, price: Floats) -> Ints:
        """Each customer's regular sites, its extreme offers and its most profitable sites, best offer first."""
        value = np.nan_to_num(
            self.offer * (self.revenue[:, None] - self._customer_costs(price, self.weight)), nan=-np.inf
        )
        customers = np.arange(len(value))
        spare = 3 if self.most <= 4 else 1
        value[customers, np.nan_to_num(self.offer, nan=-1).argmax(axis=1)] = np.finfo(float).max
        if self.trade.service:
            value[customers, np.nan_to_num(self.offer, nan=np.inf).argmin(axis=1)] = np.finfo(float).max
            spare = spare + 1
        listed = np.argsort(-np.where(regular, np.inf, value), axis=1, kind="stable")[:, : self.most + spare]
        offers = np.nan_to_num(np.take_along_axis(self.offer, listed, axis=1), nan=-1)
        return np.take_along_axis(listed, np.argsort(-offers, axis=1, kind="stable"), axis=1)

    def gains(self, regular: Bools, dual: Floats, weight: Floats | None = None) -> tuple[Ints, Floats]:
        """The shortlist is of each customer's present set and then the others, padded with -1."""
        data = self.chain
        price = self._prices(dual)
        regular = regular[self.rows, : self.choices]
        listed = self._shortlist(regular, price)
        offers = np.take_along_axis(self.offer, listed, axis=1)[:, None]
        patterns = _patterns(listed.shape[1], self.most)
        present = np.take_along_axis(regular, listed, axis=1)[:, None]
        sets = np.concatenate((present, np.broadcast_to(patterns, (len(listed), *patterns.shape))), axis=1)
        level = np.where(sets, offers, np.inf).min(axis=2)
        full = (sets.sum(axis=2) == self.most) | np.all(sets | ~(offers >= level[..., None]), axis=2)
        tried = np.isfinite(level) & (full | (np.arange(sets.shape[1]) == 0))
        members = np.where(sets & tried[..., None], listed[:, None], -1)
        margin = np.zeros(level.shape)
        for k in range(len(data.volume)):
            rows = np.flatnonzero(data.product == k)
            own = np.zeros((len(rows), margin.shape[1]))
            customers = data.owner[rows]
            periods = Periods(self.periods.demand[rows], self.periods.factor, self.weight if weight is None else weight)
            costs = self.lanes[rows], self.overflow[rows], self.gamma[rows], self.relaxed.worth[rows]
            find_margins(*costs, members[customers], periods, np.ascontiguousarray(price[:, k].T), own)
            margin[customers] += own
        value = np.where(tried, level, 0.0) * margin
        return members, np.where(tried & tried[:, :1], value - value[:, :1], 0.0)[:, None] * ~np.all(
            sets == present, axis=2
        )[:, None]

    def swap_at(self, shortlist: Ints, i: int, a: int, b: int) -> Swap:
        leaves, enters = (frozenset(shortlist[i, at].tolist()) - {-1} for at in (a, b))
        return int(self.rows[i]), leaves, enters

    def is_possible(self, regular: Bools, swap: Swap) -> bool:
        return bool(swap[2]) and swap[1] == set(np.flatnonzero(regular[swap[0], : self.choices]).tolist())

    def exchange(self, network: OpenNetwork, swaps: list[Swap], dual: Floats) -> tuple[OpenNetwork, Bools]:
        assert isinstance(network, OpenTrade)
        regular = network.regular.copy()
        cost = network.unit_cost.copy()
        factor = network.factor.copy()
        price = self._prices(dual)
        owner = self.chain.owner
        affected = np.zeros(len(dual), dtype=bool)
        for first, leaves, enters in swaps:
            rows = np.flatnonzero(owner == owner[first])
            changed = list(leaves ^ enters)
            regular[rows, : self.choices] = np.isin(np.arange(self.choices), list(enters))
            cost[rows, :-1] = np.where(regular[rows], self.lanes[rows], self.overflow[rows])
            factor[rows] = self.factor_of_steps[rows] * self.offer[owner[first], list(enters)].min(initial=np.inf)
            for row in rows:
                charge = price[:, self.chain.product[row]]
                paid = np.minimum((network.unit_cost[row, :-1] * self.factor + charge).min(axis=1), self.gamma[row])
                used = (self.lanes[row] * self.factor + charge)[:, changed].min(axis=1) <= paid * (1 + 1e-9)
                affected |= (used | (factor[row] != network.factor[row])) & (self.sample.demand[:, row] > 0)
        return replace(network, regular=regular, unit_cost=cost, factor=factor), affected


@cache
def _patterns(width: int, most: int) -> Bools:
    """Of a shortlist with the best offer first: its beginnings, and all sets of the greatest size."""
    sets = [*(range(size) for size in range(1, most)), *combinations(range(width), most)]
    return np.array([np.isin(np.arange(width), one) for one in sets])


@kernel
def find_margins(
    lanes: Floats,
    overflow: Floats,
    gamma: Floats,
    worth: Floats,
    sets: Ints,
    periods: Periods,
    charge: Floats,
    margin: Floats,
) -> None:
    """What each row's demand is `worth` less what it pays at each period's `charge`, with each of its `sets`."""
    without = np.empty(len(periods.weight))
    paid = np.empty(len(periods.weight))
    for i in range(len(lanes)):
        fill(without, gamma[i])
        for j in range(lanes.shape[1]):
            if overflow[i, j] < gamma[i]:
                lower(without, overflow[i, j], periods.factor[j], charge[j])
        for b in range(sets.shape[1]):
            size = 0
            for j in sets[i, b]:
                if j >= 0:
                    for s in range(0 if size else len(paid)):
                        paid[s] = without[s]
                    lower(paid, lanes[i, j], periods.factor[j], charge[j])
                    size += 1
            margin[i, b] = _margin(periods, i, worth[i], paid) if size else 0.0


@summing_step
def _margin(periods: Periods, i: int, worth: float, paid: Floats) -> float:
    demand = periods.demand[i]
    total = 0.0
    for s in range(len(paid)):
        total += periods.weight[s] * demand[s] * (worth - paid[s])
    return total
