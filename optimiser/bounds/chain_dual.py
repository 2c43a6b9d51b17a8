"""The Lagrangian dual of a supply chain's design, with demand and each site's balance of goods relaxed.

The multipliers are prices: what each row pays, and what each site pays for each product that arrives. Every place then
has its own `earnings`, and those worth their fixed cost open. Any prices up to γ give a valid bound, which the volume
algorithm raises. The limit on regular sites is left out.
"""

from dataclasses import dataclass

import numpy as np

from optimiser.bounds import lagrangian as volume
from optimiser.bounds.earnings import Market, Outlets, Prices, earnings
from optimiser.bounds.lagrangian import CLOSED, FREE, OPEN, Dual
from scenarios.base.arrays import Bools, Floats, Ints
from scenarios.design.compiled import Compiled
from scenarios.uncertainty.sampling import Sample
from twin.runtime.jit import kernel
from twin.runtime.stopping import Clock


@dataclass(frozen=True)
class Choice:
    """The cheapest legal set of columns at given values, of which `worth` is the total.

    `rate` is the value of one more open site, at which the limits on their number need not be looked at.
    """

    chosen: Bools
    worth: float
    rate: float


class ChainDual:
    """Multipliers are periods by the rows and then each product and column."""

    def __init__(self, data: Compiled, sample: Sample, weight: Floats) -> None:
        self.data = data
        self.market = Market.of(data, sample)
        self.weight = weight
        receiving = np.where(data.upstream.is_source, 0.0, self.market.room).reshape(len(sample), -1)
        self.amount = np.hstack((sample.demand, receiving))  # that a multiplier is paid on, at most
        self.ceiling = np.append(
            data.outsourcing,
            np.tile(np.where(data.upstream.is_source, 0.0, data.gamma), len(data.upstream.inbound_cost)),
        )
        self.values = data.fixed_cost  # of the columns, at the best multipliers of the last ascent
        self.size = weight[:, None] * self.amount
        self.share = 1 / np.where(self.amount > 0, self.amount, np.inf)

    def choose(self, value: Floats, status: Ints, least: int, most: int) -> Choice:
        data = self.data
        firsts = self.data.first_facilities
        opened = np.add.reduceat((status == OPEN).astype(int), firsts)
        value = np.where((status == CLOSED) | ((status == FREE) & (opened[data.place] > 0)), np.inf, value)
        best = np.minimum.reduceat(value, firsts)
        is_site = data.is_site[firsts]
        forced = (opened > 0) | data.place_needed[firsts]
        optional = np.flatnonzero(is_site & ~forced & (best < np.inf))
        optional = optional[np.argsort(best[optional], kind="stable")]
        already = int((forced & is_site).sum())
        if opened.max() > 1 or already > most or already + len(optional) < least:
            return Choice(np.zeros(len(value), dtype=bool), np.inf, 0.0)
        gainful = int((best[optional] < 0).sum())
        count = min(max(gainful, least - already), most - already)
        taken = forced | (~is_site & (best < 0))
        taken[optional[:count]] = True
        rate = 0.0 if count == gainful else -float(best[optional[count if count < gainful else count - 1]])
        chosen = taken[data.place] & (value == best[data.place])
        columns = np.flatnonzero(chosen)
        chosen[columns[1:][np.diff(data.place[columns]) == 0]] = False  # of equal sizes, the first
        return Choice(chosen, float(best[taken].sum()), rate)

    def ascend(
        self,
        status: Ints,
        limits: tuple[int, int],
        dual: Dual,
        goal: tuple[float, float],
        iterations: int,
        clock: Clock,
    ) -> float:
        """Improve `dual.multiplier` towards the first of `goal`, stopping early at the second. Returns the bound."""
        data = self.data
        market = self.market
        (target, cutoff) = goal
        rows = len(self.market.product)
        work = Outlets.of(market)
        usable = status != CLOSED
        buying = np.flatnonzero(usable & ~data.upstream.is_source)
        direction = np.zeros_like(self.amount)
        best = -np.inf
        stride = volume.FIRST_STRIDE
        failures = 0
        norm = 0.0
        kept = None
        for iteration in range(iterations):
            length = stride * max(target - best, volume.LEAST_WAY * abs(target)) / max(norm, 1e-300) if iteration else 0
            trial = np.clip(dual.multiplier + length * direction, 0, self.ceiling)
            value = data.fixed_cost.copy()
            _take_earnings(market, self.weight, trial, usable, buying, work, value)
            choice = self.choose(value, status, *limits)
            if (bound := float(np.vdot(self.size[:, :rows], trial[:, :rows])) + choice.worth) == np.inf:
                return bound
            unmet = np.empty_like(trial)
            _find_unmet(market, trial, choice.chosen, buying, work, unmet)
            unmet *= self.share
            agreement = np.einsum("sj,sj,sj->", self.size, unmet, direction)
            fresh = np.einsum("sj,sj,sj->", self.size, unmet, unmet)
            mix = (norm - agreement) / max(norm + fresh - 2 * agreement, 1e-300)
            mix = min(max(mix, volume.LEAST_WEIGHT), volume.MOST_WEIGHT) if iteration else 1.0
            direction += mix * (unmet - direction)
            dual.opening[:] += mix * (choice.chosen - dual.opening)
            if bound > best:
                best = bound
                failures = 0
                kept = (value, choice)
                dual.multiplier[:] = trial
                stride = min(stride * (volume.GROWTH if agreement >= 0 else 1.0), volume.MOST_STRIDE)
            else:
                failures += 1
                stride *= volume.SHRINKAGE if failures % volume.FAILURES_EACH == 0 else 1.0
            direction[np.where(direction > 0, dual.multiplier >= self.ceiling, dual.multiplier <= 0)] = 0
            norm = float(np.einsum("sj,sj,sj->", self.size, direction, direction))
            if best >= cutoff or stride < volume.LEAST_STRIDE or clock.expired:
                break
        if kept:
            self.values = kept[0]
            self._bound_flips(status, *kept, best, dual)
        return best

    def _bound_flips(self, status: Ints, value: Floats, choice: Choice, bound: float, dual: Dual) -> None:
        """The bound with each free column in turn forced the other way."""
        data = self.data
        firsts = self.data.first_facilities
        chosen = choice.chosen
        value = np.where(status == CLOSED, np.inf, value + choice.rate * data.is_site)
        settled = np.logical_or.reduceat(status == OPEN, firsts)[data.place]
        now = np.add.reduceat(np.where(chosen, value, 0.0), firsts)[data.place]
        otherwise = np.minimum.reduceat(np.where(chosen, np.inf, value), firsts)[data.place]
        otherwise = np.minimum(otherwise, np.where(data.place_needed, np.inf, 0.0))
        flipped = np.where(settled, np.inf, bound + np.maximum(np.where(chosen, otherwise, value) - now, 0))
        dual.if_closed[:] = np.where((status == FREE) & chosen, np.maximum(flipped, 0), 0.0)
        dual.if_open[:] = np.where((status == FREE) & ~chosen, np.maximum(flipped, 0), 0.0)


@kernel
def _prices(market: Market, multiplier: Floats, buying: Ints) -> Prices:
    rows = len(market.product)
    return Prices(multiplier[:rows], multiplier[rows:].reshape(market.room[0].shape), buying, np.full(1, len(buying)))


@kernel
def _take_earnings(
    market: Market, weight: Floats, multiplier: Floats, usable: Bools, buying: Ints, work: Outlets, value: Floats
) -> None:
    """Take each usable column's mean earnings off its value. One that may be down earns as often as it is up."""
    for s in range(len(weight)):
        prices = _prices(market, multiplier[s], buying)
        for c in range(len(usable)):
            if usable[c] and market.up[s, c] > 0:
                value[c] -= weight[s] * market.up[s, c] * earnings(market, s, c, prices, work)


@kernel
def _find_unmet(market: Market, multiplier: Floats, chosen: Bools, buying: Ints, work: Outlets, unmet: Floats) -> None:
    """The subgradient: what each row wants, or each site ships, less what it gets."""
    rows = len(market.product)
    columns = len(chosen)
    for s in range(len(unmet)):
        prices = _prices(market, multiplier[s], buying)
        for j in range(unmet.shape[1]):
            unmet[s, j] = market.demand[s, j] if j < rows else 0.0
        for c in range(columns):
            up = market.up[s, c]
            if chosen[c] and up > 0:
                earnings(market, s, c, prices, work)
                for at in range(work.served[0]):
                    outlet = work.outlet[at]
                    k = market.product[outlet] if outlet < rows else (outlet - rows) // columns
                    unmet[s, outlet] -= up * work.units[at]
                    unmet[s, rows + k * columns + c] += up * work.units[at]
