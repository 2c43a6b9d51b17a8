"""When a search stops, and how it is going."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from optimiser.params import Search
from scenarios.base.progress import Phase, phase
from scenarios.design.compiled import Compiled, Feature
from scenarios.design.layout import Plan
from twin.runtime.stopping import Clock

REAL_GAIN = 1e-5  # share of the score by which it must fall to count as progress


@dataclass(frozen=True)
class Progress:
    """A moment of a search. `score` is measured on the search's own sample, so it is not an estimate.

    Lower is better. Under profit it is a constant less that.
    """

    stage: str
    iteration: int
    seconds: float
    score: float
    open_sites: int


Observer = Callable[[Progress], None]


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
        data: Compiled,
    ) -> None:
        self.stage = stage
        self.search = search
        self.patience = patience
        self.clock = clock
        self.observer = observer
        self.keep = keep
        self.data = data
        self.iteration = self.last_gain = 0
        self.proven = False
        self.ended = ""
        self.history: list[Progress] = []
        self.shown = Phase(stage)

    @contextmanager
    def showing(self) -> Iterator[None]:
        with phase(self.stage.capitalize()) as self.shown:
            yield

    def record(self, score: float, plan: Plan) -> None:
        """Report the best so far at the end of an iteration."""
        now = Progress(self.stage, self.iteration, self.clock.seconds, score, int(self.data.counted[plan.sites].sum()))
        if not self.history or score < self.history[-1].score * (1 - REAL_GAIN):
            self.history.append(now)
            self.last_gain = self.iteration
            if self.keep:
                self.keep(plan)
        shown = self.data.ceiling - score if Feature.PROFIT in self.data.features else score
        self.shown.detail = f"iteration {now.iteration}, best {now.open_sites} sites, score {shown:,.0f}"
        self.shown.best = plan
        if self.observer:
            self.observer(now)

    def _reason_to_stop(self) -> str:
        if self.clock.stop.is_set():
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
