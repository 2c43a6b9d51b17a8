"""How a search is going, and when it stops."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from enum import StrEnum

from optimiser.params import Search
from scenarios.base.progress import Phase, phase
from scenarios.design.compiled import Compiled
from scenarios.design.plan import Plan
from twin.runtime.stopping import Clock

REAL_GAIN = 1e-5  # the share of the score by which it must fall to count as progress


class StopReason(StrEnum):
    """These are the reasons for which a search ends. Results and checkpoints hold their text."""

    INTERRUPTED = "interrupted"
    PROVEN_OPTIMAL = "proven optimal"
    TIME_LIMIT = "time limit"
    ITERATION_LIMIT = "iteration limit"
    STALLED = "stalled"


@dataclass(frozen=True)
class Progress:
    """This is one moment of a search.

    `score` is measured on the search's own sample, so it is not an estimate. Lower is better: under profit it is the
    profit shortfall, which is a constant less the profit.
    """

    stage: str
    iteration: int
    seconds: float
    score: float
    open_sites: int


Observer = Callable[[Progress], None]


class Monitor:
    """This counts the iterations of one search, records its improvements and says when it should stop.

    Attributes:
        patience: the iterations without a gain after which the search stops.
        save: is given each plan that improves on the best so far.
        proven: is set by the search once its best plan is known to be optimal.
    """

    def __init__(
        self,
        stage: str,
        search: Search,
        patience: int,
        clock: Clock,
        observer: Observer | None,
        save: Callable[[Plan], None] | None,
        data: Compiled,
    ) -> None:
        self.stage = stage
        self.search = search
        self.patience = patience
        self.clock = clock
        self.observer = observer
        self.save = save
        self.data = data
        self.iteration = 0
        self.iteration_of_last_gain = 0
        self.proven = False
        self.stop_reason = ""
        self.history: list[Progress] = []
        self.shown = Phase(stage)

    @contextmanager
    def showing(self) -> Iterator[None]:
        """Show this stage's progress to the user while the context lasts."""
        with phase(self.stage.capitalize()) as self.shown:
            yield

    def record(self, score: float, plan: Plan) -> None:
        """Report the best plan so far at the end of an iteration."""
        open_sites = int(self.data.is_site[plan.sites].sum())
        progress = Progress(self.stage, self.iteration, self.clock.seconds, score, open_sites)
        if not self.history or score < self.history[-1].score * (1 - REAL_GAIN):
            self.history.append(progress)
            self.iteration_of_last_gain = self.iteration
            if self.save:
                self.save(plan)
        figure = self.data.objective_value(score)
        self.shown.detail = f"iteration {self.iteration}, best {open_sites} sites, score {figure:,.0f}"
        self.shown.best = plan
        if self.observer:
            self.observer(progress)

    def _reason_to_stop(self) -> StopReason | None:
        if self.clock.stop.is_set():
            return StopReason.INTERRUPTED
        if self.proven:
            return StopReason.PROVEN_OPTIMAL
        if self.clock.expired:
            return StopReason.TIME_LIMIT
        if self.search.iterations is not None and self.iteration >= self.search.iterations:
            return StopReason.ITERATION_LIMIT
        if self.iteration - self.iteration_of_last_gain >= self.patience:
            return StopReason.STALLED
        return None

    def __iter__(self) -> Iterator[int]:
        """Yield the iterations' numbers. Afterwards, `stop_reason` says why they ended."""
        while (reason := self._reason_to_stop()) is None:
            self.iteration += 1
            yield self.iteration
        self.stop_reason = reason.value
