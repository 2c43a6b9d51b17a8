"""Search over regular sites under flow constraints: swaps are found at fixed multipliers, and scored at their own."""

import numpy as np

from optimiser.params import Goal
from optimiser.search.regular.search import RankedSwap, RegularSearch, State
from optimiser.search.regular.swaps import Swap
from scenarios.base.arrays import Bools, Floats
from scenarios.design.plan import Opening, Plan
from scenarios.uncertainty.sampling import Sample
from twin.recourse.constrained import ConstrainedRecourse
from twin.runtime.stopping import Clock

ROUNDS = 3  # descents at fixed multipliers
SAME_MULTIPLIERS = 0.02  # the relative change in multipliers that is too small to be worth another round


def regular_search(
    recourse: ConstrainedRecourse, goal: Goal, opening: Opening, sample: Sample, clock: Clock
) -> RegularSearch:
    """Return the search over an opening's regular sites that suits the problem."""
    kind = ConstrainedSearch if recourse.data.flow_constraints else RegularSearch
    return kind(recourse, goal, opening, sample, clock)


def _lagrangian(state: State) -> State:
    return state.lagrangian or state


class ConstrainedSearch(RegularSearch):
    """No swap can lower the true cost without lowering the Lagrangian one, so a search of that proposes the swaps.

    Attributes:
        guess: the multipliers of the latest state that met the constraints.
    """

    def __init__(
        self, recourse: ConstrainedRecourse, goal: Goal, opening: Opening, sample: Sample, clock: Clock
    ) -> None:
        super().__init__(recourse, goal, opening, sample, clock)
        self.guess: Floats | None = None
        self._latest_search: RegularSearch | None = None

    def _search_at(self, multipliers: Floats | None) -> RegularSearch:
        """Return the search at fixed multipliers. It shares this one's record of failed swaps."""
        search = self._latest_search
        if search is None or not np.array_equal(np.asarray(search.multipliers), np.asarray(multipliers)):
            search = RegularSearch(self.recourse, self.goal, self.opening, self.sample, self.clock, multipliers)
        search.failed = self.failed
        self._latest_search = search
        return search

    def _search_for(self, state: State) -> RegularSearch:
        return self._search_at(_lagrangian(state).network.multipliers)

    def _first_search(self) -> RegularSearch:
        return self._search_for(self.state(None)) if self.guess is None else self._search_at(self.guess)

    def state(self, regular: Bools | None) -> State:
        network = self._network(regular)
        start = self._start(network)
        calibration = self.recourse.calibrated(network, self.sample, start, self.guess)
        outcomes = self.recourse.outcomes_of(calibration)
        best = calibration.best
        self.guess = None if outcomes.penalty else best.multipliers
        relaxed = self.data.at_multipliers(network, best.multipliers)
        lagrangian = State(relaxed, self._start(relaxed), best.outcomes, self._score(relaxed, best.outcomes))
        return State(network, start, outcomes, self._score(network, outcomes), lagrangian)

    def chosen(self, like: Plan | None) -> Bools:
        return self._first_search().chosen(like)

    def dive(self) -> State:
        return self.state(self._first_search().dive().regular)

    def swaps(self, state: State, count: int, among: Bools | None = None) -> list[RankedSwap]:
        return self._search_for(state).swaps(_lagrangian(state), count, among)

    def attempt(self, state: State, swaps: list[Swap], force: bool = False) -> State | None:
        # Only under the plain goal does a higher Lagrangian score rule the swaps out.
        swapped = self._search_for(state).attempt(_lagrangian(state), swaps, force or not self.goal.plain)
        if swapped is None:
            return None
        found = self.state(swapped.regular)
        return found if force or found.beats(state) else None

    def descend(self, state: State, trials: int, among: Bools | None = None) -> State:
        """Make many swaps at fixed multipliers while that works, and then one at a time."""
        for _ in range(ROUNDS):
            search = self._search_for(state)
            descended = search.descend(_lagrangian(state), trials, among)
            if descended is _lagrangian(state):
                return state
            found = self.state(descended.regular)
            if found.score >= state.score:
                break
            new_multipliers = np.asarray(_lagrangian(found).network.multipliers)
            if np.allclose(new_multipliers, np.asarray(search.multipliers), SAME_MULTIPLIERS, 0):
                return found
            state = found
        return super().descend(state, trials, among)
