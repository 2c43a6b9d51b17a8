"""Deadlines, and the signals that bring them forward."""

import math
import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace

from scenarios.base.progress import current_watch

STOP_SIGNALS = tuple(getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name))
DEBOUNCE_SECONDS = 1.0  # within which a further signal is the same request: shells and `timeout` often send two


@dataclass(frozen=True)
class Clock:
    """A deadline. A request to stop brings it forward, to `grace` seconds after its start at the earliest."""

    limit: float = math.inf
    grace: float = 0.0
    started: float = field(default_factory=time.perf_counter)
    stop: threading.Event = field(default_factory=lambda: current_watch().stop)

    @property
    def seconds(self) -> float:
        """Return the seconds since the start."""
        return time.perf_counter() - self.started

    @property
    def remaining(self) -> float:
        """Return the seconds until the deadline, or 0 after it."""
        limit = min(self.limit, self.grace) if self.stop.is_set() else self.limit
        return max(0.0, limit - self.seconds)

    @property
    def expired(self) -> bool:
        return self.remaining == 0

    def until(self, share: float) -> "Clock":
        """Return a clock with the same start that expires at a share of this one's limit."""
        return replace(self, limit=self.limit * share)


@contextmanager
def _on_signals(first: Callable[[], None]) -> Iterator[None]:
    """Answer Ctrl-C, SIGTERM and SIGHUP with `first`, and a later one of them with KeyboardInterrupt."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    first_at: float | None = None

    def handle(*_: object) -> None:
        nonlocal first_at
        if first_at is None:
            first_at = time.monotonic()
            first()
        elif time.monotonic() - first_at > DEBOUNCE_SECONDS:
            raise KeyboardInterrupt

    previous = {number: signal.getsignal(number) for number in STOP_SIGNALS}
    ours = [number for number, handler in previous.items() if _may_replace(number, handler)]
    for number in ours:
        signal.signal(number, handle)
    try:
        yield
    finally:
        for number in ours:
            signal.signal(number, previous[number])


def _may_replace(number: int, handler: object) -> bool:
    """Tell whether a signal's present handler may be replaced for a while."""
    if handler is None:  # it was installed outside Python, and could not be put back
        return False
    return handler != signal.SIG_IGN or number == signal.SIGINT  # `nohup` ignores SIGHUP on purpose


@contextmanager
def ending_on_signals() -> Iterator[None]:
    """Make SIGTERM and SIGHUP raise KeyboardInterrupt as Ctrl-C does, so that files and workers are tidied up."""
    watch = current_watch()

    def interrupt() -> None:
        if not watch.stop.is_set():  # otherwise this repeats a signal that `keeping_best` answered
            watch.stop.set()  # in case the exception lands where Python cannot raise it, as in a finaliser
            raise KeyboardInterrupt

    with _on_signals(interrupt):
        yield


@contextmanager
def keeping_best() -> Iterator[None]:
    """Make a signal or a request to stop only expire the clocks, so that the work returns its best so far."""
    watch = current_watch()
    if watch.keeping_best:
        yield
        return
    with watch.active(), _on_signals(watch.stop.set):
        watch.keeping_best = True
        try:
            yield
        finally:
            watch.keeping_best = False
