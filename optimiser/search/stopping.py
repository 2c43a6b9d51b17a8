"""When to stop, and telling the user how it is going."""

import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace

from optimiser.search.params import Search
from scenarios.design.layout import Plan

REAL_GAIN = 1e-5


@dataclass(frozen=True)
class Progress:
    """A moment of a search. `score` is measured on the search's own sample, so it is not an estimate."""

    stage: str
    iteration: int
    seconds: float
    score: float
    open_sites: int


Observer = Callable[[Progress], None]


@dataclass(frozen=True)
class Clock:
    """A deadline that Ctrl-C can bring forward."""

    limit: float = float("inf")
    started: float = field(default_factory=time.perf_counter)
    interrupt: threading.Event = field(default_factory=threading.Event)

    @property
    def seconds(self) -> float:
        return time.perf_counter() - self.started

    @property
    def remaining(self) -> float:
        return 0.0 if self.interrupt.is_set() else max(0.0, self.limit - self.seconds)

    @property
    def expired(self) -> bool:
        return self.remaining == 0

    def until(self, share: float) -> "Clock":
        """The same clock, expiring at a share of the limit."""
        return replace(self, limit=self.limit * share)

    @contextmanager
    def catching_interrupt(self) -> Iterator[None]:
        """The first Ctrl-C expires the clock; a second one acts as usual."""
        if threading.current_thread() is not threading.main_thread():
            yield
            return

        def expire(*_: object) -> None:
            self.interrupt.set()
            signal.signal(signal.SIGINT, previous)

        previous = signal.signal(signal.SIGINT, expire)
        try:
            yield
        finally:
            signal.signal(signal.SIGINT, previous)


class Monitor:
    """Counts the iterations of one search, records its improvements and says when it should stop."""

    def __init__(
        self,
        stage: str,
        search: Search,
        patience: int,
        clock: Clock,
        observer: Observer | None,
        keep: Callable[[Plan], None] | None,
    ) -> None:
        self.stage, self.search, self.patience, self.clock = stage, search, patience, clock
        self.observer, self.keep = observer, keep
        self.iteration = self.last_gain = 0
        self.proven = False
        self.ended = ""
        self.history: list[Progress] = []

    def record(self, score: float, plan: Plan) -> None:
        """Report the best so far at the end of an iteration."""
        now = Progress(self.stage, self.iteration, self.clock.seconds, score, len(plan.sites))
        if not self.history or score < self.history[-1].score * (1 - REAL_GAIN):
            self.history.append(now)
            self.last_gain = self.iteration
            if self.keep:
                self.keep(plan)
        if self.observer:
            self.observer(now)

    def _reason_to_stop(self) -> str:
        if self.clock.interrupt.is_set():
            return "interrupted"
        if self.proven:
            return "proven optimal"
        if self.clock.expired:
            return "time limit"
        if self.search.iterations is not None and self.iteration >= self.search.iterations:
            return "iteration limit"
        return "stalled" if self.iteration - self.last_gain >= self.patience else ""

    def __iter__(self) -> Iterator[int]:
        """Iteration numbers; afterwards `ended` says why they stopped."""
        while not (reason := self._reason_to_stop()):
            self.iteration += 1
            yield self.iteration
        self.ended = reason
