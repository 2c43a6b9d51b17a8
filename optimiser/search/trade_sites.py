"""Search over open sets and price steps under service levels, or demand that depends on them."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from optimiser.search.chain_sites import ChainSites
from optimiser.search.sites import OpenSet
from optimiser.search.trade_site_moves import TradeMoves
from scenarios.base.arrays import Floats, Ints
from scenarios.design.compiled_trade import TRADE, CompiledTrade
from scenarios.uncertainty.sampling import Sample
from twin.recourse.trade import Trading
from twin.runtime.stopping import Clock

if TYPE_CHECKING:
    from optimiser.search.parts import Parts

HOPELESS = 2e-3  # share of cost by which a neighbour must lose for its own tolls not to be sought
REPRICING = 0.35  # chance that a perturbation changes a price step


@dataclass(eq=False)
class TradeSet(OpenSet):
    """Unless it is `finished`, its bound is at tolls that are not its own, and so may be low."""

    tolls: Floats | None = field(default=None, kw_only=True)
    penalty: float = field(default=0.0, kw_only=True)
    finished: bool = field(default=True, kw_only=True)


class TradeSites(ChainSites):
    handles = ChainSites.handles | TRADE
    mover: TradeMoves

    def __init__(self, parts: "Parts", sample: Sample, rng: np.random.Generator, clock: Clock) -> None:
        super().__init__(parts, sample, rng, clock)
        assert isinstance(parts.data, CompiledTrade)
        assert isinstance(parts.recourse, Trading)
        self.trade = parts.data
        self.recourse = parts.recourse
        self.steps_held = False
        self.kinds = [kind & (np.arange(len(kind)) < self.trade.first_step) for kind in self.kinds]

    def solve(self, sites: Ints, near: OpenSet | None = None) -> OpenSet:
        return self._finish(super().solve(sites, near), np.inf)

    def _solve_all(self, sets: list[Ints], near: OpenSet | None) -> list[OpenSet]:
        return [self._finish(one, near.bound if near else np.inf) for one in super()._solve_all(sets, near)]

    def _finish(self, open_set: OpenSet, wanted_below: float) -> OpenSet:
        if isinstance(open_set, TradeSet) and not open_set.finished and open_set.bound < wanted_below:
            vars(open_set).update(vars(self._solved(open_set.sites, open_set.dual, open_set.tolls, np.inf)))
        return open_set

    def _solve_new(self, sites: Ints, near: OpenSet | None) -> OpenSet:
        if not isinstance(near, TradeSet):
            return self._solved(sites, self.recourse.starting_duals(self.trade.open(sites), self.demand), None, np.inf)
        return self._solved(sites, self._warm_duals(sites, near), near.tolls, near.bound * (1 + HOPELESS))

    def _solved(self, sites: Ints, start: Floats, guess: Floats | None, enough: float) -> TradeSet:
        network = self.trade.open(sites)
        tolls = None
        finished = True
        if self.trade.service is None:
            outcomes = self.recourse.solve(network, self.sample, start, None)
        else:
            found = self.recourse.calibrated(network, self.sample, start, guess, enough - network.fixed_cost)
            tolls = found.best.tolls
            finished = found.mix is not None
            outcomes = self.recourse.outcomes_of(network, found) if finished else found.best.outcomes
        cost = network.fixed_cost + float(self.sample.weights(sites) @ outcomes.cost) + outcomes.penalty
        typical = (
            self.recourse.starting_duals(network, self.demand) if self.data.risky_sites else outcomes.dual[self.typical]
        )
        return TradeSet(sites, cost, outcomes.dual, typical, tolls=tolls, penalty=outcomes.penalty, finished=finished)

    def moves(self, current: OpenSet) -> Floats:
        assert isinstance(current, TradeSet)
        network = self.trade.open(self._finish(current, np.inf).sites)
        network = network if current.tolls is None else network.at_tolls(current.tolls)
        change = self.mover.around(network, current.duals, current.penalty)
        if self.steps_held:
            change[:, self.trade.first_step : -1] = np.inf
        return self._within_changes(change, current.sites)

    def _sharpened(self, current: OpenSet, moves: list[tuple[int, int]]) -> Floats | None:
        return None if self.trade.service else super()._sharpened(current, moves)

    def perturb(self, base: OpenSet) -> OpenSet:
        """Other prices may want other sites, so those adapt before the prices may change back."""
        data = self.trade
        sites = base.sites.copy()
        steps = len(self.trade.menu)
        if steps < 2 or (self.rng.random() >= REPRICING and any((kind & ~data.must_open).any() for kind in self.kinds)):
            demand = self.demand * data.open(sites).factor
            self.wanted = np.append(data.by_product(demand), demand.sum())
            return super().perturb(base)
        for product in self.rng.integers(len(data.volume), size=self.rng.integers(1, 3)):
            at = len(sites) - len(data.volume) + product
            first = data.first_step + product * steps
            sites[at] = first + (base.sites[at] - first + self.rng.integers(1, steps)) % steps
        current = self.solve(sites, base)
        self.steps_held = True
        while (better := self._step(current)) is not current:
            current = better
        self.steps_held = False
        return current
