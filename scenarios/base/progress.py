"""What a long job is doing, what it has to say, and the request to stop it.

Work reports to the `Watch` that is active in its thread, much as it would log, so that no layer has to pass one on.
Whoever started the job reads the watch from another thread.
"""

import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any, TypeVar

from scenarios.base.errors import Cancelled
from scenarios.base.notes import Note

T = TypeVar("T")

REPORT_EVERY = 2_000  # items that `counted` passes between reports


@dataclass
class Phase:
    """One stretch of work. `total` is its number of steps, if that is known, and `best` a search's best so far."""

    title: str
    total: int | None = None
    done: int = 0
    detail: str = ""
    best: Any = None

    def advance(self, steps: int = 1) -> None:
        self.done += steps
        check_cancelled()

    def __str__(self) -> str:
        count = f"{self.done:,} of {self.total:,}" if self.total else ""
        state = ", ".join(filter(None, (count, self.detail)))
        return ": ".join(filter(None, (self.title, state)))


class Watch:
    """The view of one job from outside.

    Attributes:
        stop: set it to end the job. A search then returns its best so far; other work raises `Cancelled`.
        phases: those under way, outermost first.
        notes: what the job has told the user so far, each once.
        abandoned: whether its result is no longer wanted.
        keeping_best: whether a stop would now end in a result.
    """

    def __init__(self, on_note: Callable[[str], object] | None = None) -> None:
        self.stop = threading.Event()
        self.phases: list[Phase] = []
        self.notes: list[Note] = []
        self.keeping_best = False
        self.abandoned = False
        self._on_note = on_note

    @property
    def status(self) -> str:
        return " > ".join(filter(None, map(str, list(self.phases))))

    def abandon(self) -> None:
        """Stop the job, whose result is no longer wanted: not even a search goes on to its estimate."""
        self.abandoned = True
        self.stop.set()

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(Note.of(text))
            if self._on_note:
                self._on_note(text)

    @contextmanager
    def active(self) -> Iterator["Watch"]:
        """Make this the watch to which the work inside the `with` block reports."""
        token = _active.set(self)
        try:
            yield self
        finally:
            _active.reset(token)


_active: ContextVar[Watch | None] = ContextVar("watch", default=None)


def current_watch() -> Watch:
    """Return the active watch, or else one that nobody reads."""
    return _active.get() or Watch()


def note(*texts: str) -> None:
    """Tell the user something that does not stop the work."""
    for text in texts:
        current_watch().note(text)


def check_cancelled() -> None:
    """Raise `Cancelled` if the job was asked to stop, unless it can still end with its best result so far."""
    watch = _active.get()
    if watch is not None and watch.stop.is_set() and (watch.abandoned or not watch.keeping_best):
        raise Cancelled


@contextmanager
def phase(title: str = "", total: int | None = None) -> Iterator[Phase]:
    """Show the work inside the `with` block as a phase of the active watch."""
    check_cancelled()
    phases = current_watch().phases
    started = Phase(title, total)
    phases.append(started)
    try:
        yield started
    finally:
        phases[:] = [other for other in phases if other is not started]


def counted(title: str, items: Iterable[T], total: int | None = None) -> Iterator[T]:
    """Yield the items unchanged, and report how many have passed as a phase."""
    with phase(title, total) as counting:
        for number, item in enumerate(items, 1):
            yield item
            if not number % REPORT_EVERY:
                counting.detail = "" if total else f"{number:,} so far"
                counting.advance(REPORT_EVERY)
