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
ECHO = 1.0  # seconds in which a further signal is the same request: shells and `timeout` often send two


@dataclass(frozen=True)
class Clock:
    """A deadline. A request to stop brings it forward, to `grace` seconds after its start at the earliest."""

    limit: float = math.inf
    grace: float = 0.0
    started: float = field(default_factory=time.perf_counter)
    stop: threading.Event = field(default_factory=lambda: current_watch().stop)

    @property
    def seconds(self) -> float:
        return time.perf_counter() - self.started

    @property
    def remaining(self) -> float:
        return max(0.0, (min(self.limit, self.grace) if self.stop.is_set() else self.limit) - self.seconds)

    @property
    def expired(self) -> bool:
        return self.remaining == 0

    def until(self, share: float) -> "Clock":
        """The same clock, expiring at a share of the limit."""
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
        elif time.monotonic() - first_at > ECHO:
            raise KeyboardInterrupt

    previous = {number: signal.getsignal(number) for number in STOP_SIGNALS}
    # `nohup` ignores SIGHUP on purpose. A handler installed outside Python could not be put back.
    ours = [n for n, was in previous.items() if was is not None and (was != signal.SIG_IGN or n == signal.SIGINT)]
    for number in ours:
        signal.signal(number, handle)
    try:
        yield
    finally:
        for number in ours:
            signal.signal(number, previous[number])


@contextmanager
def ending_on_signals() -> Iterator[None]:
    """SIGTERM and SIGHUP raise KeyboardInterrupt as Ctrl-C does, so that files and workers are tidied up."""
    watch = current_watch()

    def interrupt() -> None:
        if not watch.stop.is_set():  # otherwise this is the echo of a signal that `keeping_best` answered
            watch.stop.set()  # in case the exception lands where Python cannot raise it, as in a finaliser
            raise KeyboardInterrupt

    with _on_signals(interrupt):
        yield


@contextmanager
def keeping_best() -> Iterator[None]:
    """Inside this, a signal or a request to stop only expires the clocks, so that the work returns what it has."""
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
