"""The one interface through which independent tasks run: here, in local processes, or on a Dask cluster.

Tasks are pure functions of their arguments, so where and how often they ran cannot matter.
"""

import threading
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import closing, suppress
from typing import Protocol, TypeVar

from scenarios.base.errors import Cancelled
from scenarios.base.progress import Watch, check_cancelled, current_watch, phase

Shared = TypeVar("Shared")
Item = TypeVar("Item")
Out = TypeVar("Out")

Task = Callable[[Shared, Item], Out]
Tick = Callable[[int, int], None]  # is told the number of tasks that are done, and the number in all

POLL_SECONDS = 0.1  # between looks at a request to stop


class Executor(Protocol):
    """Something that runs one task on many items, with data that they all share."""

    def map(self, task: Task[Shared, Item, Out], shared: Shared, items: Sequence[Item]) -> Iterator[Out]:
        """Yield `task(shared, item)` for each item, in order."""


class Serial:
    """An executor that runs its tasks one after another, in the calling thread."""

    def map(self, task: Task[Shared, Item, Out], shared: Shared, items: Sequence[Item]) -> Iterator[Out]:
        return (task(shared, item) for item in items)


class Concurrent:
    """An executor whose tasks finish in any order, and can be told to stop."""

    def completed(
        self, task: Task[Shared, Item, Out], shared: Shared, items: Sequence[Item], stop: threading.Event
    ) -> Generator[tuple[int, Out], None, None]:
        """Yield each item's position and result as it is finished.

        Once `stop` is set no task starts, and those under way are asked to return what they have. Tasks that could
        not be run raise `RunError`, after the results of the others.
        """
        raise NotImplementedError

    def map(self, task: Task[Shared, Item, Out], shared: Shared, items: Sequence[Item]) -> Iterator[Out]:
        return _in_order(self.completed(task, shared, items, threading.Event()))


def completed(
    executor: Executor, task: Task[Shared, Item, Out], shared: Shared, items: Sequence[Item], stop: threading.Event
) -> Generator[tuple[int, Out], None, None]:
    """Yield each item's position and result as `Concurrent.completed` does, from an executor of any kind."""
    if isinstance(executor, Concurrent):
        yield from executor.completed(task, shared, items, stop)
        return
    for finished in enumerate(executor.map(task, shared, items)):
        yield finished
        if stop.is_set():
            return


def run_tasks(
    title: str,
    executor: Executor,
    task: Task[Shared, Item, Out],
    shared: Shared,
    items: Sequence[Item],
    tick: Tick | None = None,
) -> Iterator[Out]:
    """Yield every result in order, within a phase that shows its progress and can be cancelled."""
    watch = current_watch()
    stop = threading.Event() if watch.keeping_best else watch.stop
    with phase(title, len(items)) as running, closing(completed(executor, task, shared, items, stop)) as finished:

        def counting() -> Iterator[tuple[int, Out]]:
            for result in finished:
                running.advance()
                if tick:
                    tick(running.done, len(items))
                yield result

        yield from _in_order(counting())
        check_cancelled()


def _in_order(finished: Iterator[tuple[int, Out]]) -> Iterator[Out]:
    """Yield results in the order of their positions, holding back those that finish early."""
    early = {}
    due = 0
    for at, result in finished:
        early[at] = result
        while due in early:
            yield early.pop(due)
            due += 1


def run_watched(watch: Watch, task: Task[Shared, Item, Out], shared: Shared, items: Sequence[Item]) -> list[Out]:
    """Run the task on `items` in a worker until it is asked to stop, and return the results so far."""
    results = []
    with watch.active(), suppress(Cancelled):
        for item in items:
            check_cancelled()
            results.append(task(shared, item))
    return results
