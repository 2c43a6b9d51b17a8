"""Search over regular sets under service levels: moves are found at fixed tolls, and judged at their own."""

from dataclasses import dataclass, replace

import numpy as np

from optimiser.params import Goal
from optimiser.search.parts import Parts
from optimiser.search.regular import RegularSearch, State
from optimiser.search.regular_moves import Swap
from scenarios.base.arrays import Bools, Floats, Ints
from scenarios.design.compiled import Feature
from scenarios.design.compiled_trade import CompiledTrade
from scenarios.design.layout import Plan
from scenarios.uncertainty.sampling import Sample
from twin.recourse.trade import Trading
from twin.runtime.stopping import Clock

ROUNDS = 3  # descents at fixed tolls
SAME_TOLLS = 0.02  # share within which another is not worth while


def regular_search(parts: Parts, goal: Goal, sites: Ints, sample: Sample, clock: Clock) -> RegularSearch:
    kind = ServiceSearch if Feature.SERVICE in parts.data.features else RegularSearch
    return kind(parts, goal, sites, sample, clock)


@dataclass(frozen=True)
class Serviced(State):
    """`relaxed` is the same regular sets with the levels relaxed at their `tolls`. It costs the same on average."""

    tolls: Floats
    relaxed: State


class ServiceSearch(RegularSearch):
    """No swap can lower the true cost without lowering the relaxed one, so the plain search proposes them."""

    data: CompiledTrade
    recourse: Trading

    def __init__(self, parts: Parts, goal: Goal, sites: Ints, sample: Sample, clock: Clock) -> None:
        super().__init__(parts, goal, sites, sample, clock)
        self.parts = parts
        self.guess = None
        self._plain: tuple[Floats, RegularSearch] | None = None

    def _at(self, tolls: Floats) -> RegularSearch:
        if self._plain is None or not np.array_equal(self._plain[0], tolls):
            parts = self.parts.on(replace(self.data, tolls=tolls))
            self._plain = tolls, RegularSearch(parts, self.goal, self.sites, self.sample, self.clock)
        self._plain[1].failed = self.failed
        return self._plain[1]

    def _serviced(self, regular: Bools | None) -> Serviced:
        network = self.data.open(self.sites, regular)
        start = self._start(network)
        found = self.recourse.calibrated(network, self.sample, start, self.guess)
        outcomes = self.recourse.outcomes_of(network, found)
        tolls = found.best.tolls
        tolled, self.guess = network.at_tolls(tolls), None if outcomes.penalty else tolls  # type: ignore[assignment]
        relaxed = State(tolled, self._start(tolled), found.best.outcomes, self._score(tolled, found.best.outcomes))
        return Serviced(network, start, outcomes, self._score(network, outcomes), tolls, relaxed)

    def state(self, regular: Bools) -> State:
        return self._serviced(regular)

    def _first_tolls(self) -> Floats:
        return self._serviced(None).tolls if self.guess is None else self.guess

    def choose(self, like: Plan | None = None) -> State:
        return self.state(self._at(self._first_tolls()).chosen(like))

    def dive(self) -> State:
        return self.state(self._at(self._first_tolls()).dive().regular)

    def swaps(self, state: State, count: int, among: Bools | None = None) -> list[tuple[float, Swap]]:
        assert isinstance(state, Serviced)
        return self._at(state.tolls).swaps(state.relaxed, count, among)

    def attempt(self, state: State, swaps: list[Swap], force: bool = False) -> State | None:
        assert isinstance(state, Serviced)
        hopeless = not self.goal.plain or force  # of telling from the relaxed cost
        if (relaxed := self._at(state.tolls).attempt(state.relaxed, swaps, hopeless)) is None:
            return None
        found = self.state(relaxed.regular)
        return found if force or found.score < state.score * (1 - 1e-12) else None

    def descend(self, state: State, trials: int, among: Bools | None = None) -> State:
        """Many swaps at fixed tolls while that works, and then one at a time."""
        for _ in range(ROUNDS):
            assert isinstance(state, Serviced)
            relaxed = self._at(state.tolls).descend(state.relaxed, trials, among)
            if relaxed is state.relaxed:
                return state
            if (found := self._serviced(relaxed.regular)).score >= state.score:
                break
            if np.allclose(found.tolls, state.tolls, SAME_TOLLS, 0):
                return found
            state = found
        return super().descend(state, trials, among)
