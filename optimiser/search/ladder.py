"""What the search knows of an open set on each rung, and the queues between the rungs."""

import heapq
from dataclasses import dataclass
from itertools import count

import numpy as np

from optimiser.search.judge import Score
from optimiser.search.regular import RegularSearch, State
from optimiser.search.sites import OpenSet
from scenarios.design.layout import Plan


@dataclass(eq=False)
class Design:
    """An open set with regular sets.

    Attributes:
        short: its score on the short sample.
        verdict: the evaluator's score, once it has been asked.
        refined: the search of its regular sets on the long sample, while it is among the elite.
        finished, restarted: whether that search has had its full run of swaps, and its one fresh start.
    """

    open_set: OpenSet
    plan: Plan
    short: Score
    verdict: float = np.inf
    refined: tuple[RegularSearch, State] | None = None
    kicks: int = 0  # since the last that gained
    finished: bool = False
    restarted: bool = False


class Ladder:
    """Open sets waiting for a rung, least key first."""

    def __init__(self) -> None:
        self.heap: list[tuple[float, int, OpenSet]] = []
        self.taken: set[OpenSet] = set()
        self.tickets = count()

    def add(self, key: float, open_set: OpenSet) -> None:
        heapq.heappush(self.heap, (key, next(self.tickets), open_set))

    def take(self, below: float) -> OpenSet | None:
        while self.heap and self.heap[0][0] < below:
            if (open_set := heapq.heappop(self.heap)[2]) not in self.taken:
                self.taken.add(open_set)
                return open_set
        return None


@dataclass(frozen=True)
class Simulated:
    """An open set on the short sample with every lane regular, and how much that sample's noise may have added."""

    score: Score
    doubt: float

    @property
    def hope(self) -> float:
        return self.score.value - self.doubt
