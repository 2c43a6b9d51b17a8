"""A task is work in the background. It is kept under a key of its inputs, so its result is never shown for others."""

import logging
import threading
from collections.abc import Callable, Collection
from typing import Any, Generic, TypeVar

from scenarios.base.errors import Cancelled, InputError, RunError, SeveralErrors
from scenarios.base.progress import Watch, check_cancelled

T = TypeVar("T")

POLL = 0.05  # seconds between looks at whether a waiting task was stopped
KEPT = {"estimate": 40, "final": 8}  # how many finished tasks of a kind are kept
USUALLY_KEPT = 2  # of any other kind


class Task(Generic[T]):
    """A task runs in a thread of its own. When it is `done` it has a `result`, or `faults`, or was cancelled.

    Code tells tasks apart by their `kind`, and the user by their `title`. `draft` is any mapping with which a
    reading that failed would succeed.
    """

    def __init__(self, kind: str, title: str, work: Callable[[], T]) -> None:
        self.kind = kind
        self.title = title
        self.watch = Watch()
        self.done = threading.Event()
        self.result: T | None = None
        self.faults: list[InputError] = []
        self.draft = ""
        self.cancelled = False
        threading.Thread(target=self._run, args=(work,), daemon=True, name=title).start()

    def _run(self, work: Callable[[], T]) -> None:
        try:
            with self.watch.active():
                self.result = work()
        except Cancelled:
            self.cancelled = True
        except InputError as error:
            self.draft = error.draft
            self.faults = error.faults
        except RunError as error:
            self.faults = [InputError(self.title, str(error).removesuffix("."))]
        except MemoryError:
            self.faults = [InputError(self.title, "out of memory", "Use fewer samples or periods, or group customers.")]
        except Exception as error:
            logging.getLogger(__name__).exception("%s failed", self.title)
            self.faults = [InputError(self.title, f"it failed with {error!r}", "This is a fault in dctwin.")]
        finally:
            self.done.set()

    @property
    def running(self) -> bool:
        return not self.done.is_set()

    def wait(self) -> T:
        """Wait, in another task, for the result. If this task fails or is cancelled, so is the one that waits."""
        while not self.done.wait(POLL):
            check_cancelled()
        if self.cancelled or self.watch.abandoned:
            raise Cancelled
        if self.faults:
            error = SeveralErrors.combine(self.faults)
            error.draft = self.draft
            raise error
        return self.result  # type: ignore[return-value]


class Tasks:
    """This is the store of all tasks by kind and key, the one that was needed longest ago first."""

    def __init__(self) -> None:
        self._lock = threading.RLock()
        self._tasks: dict[tuple[str, str], Task[Any]] = {}

    def get(self, kind: str, key: str) -> Task[Any] | None:
        return self._tasks.get((kind, key))

    def need(self, kind: str, key: str, title: str, work: Callable[[], T]) -> Task[T]:
        """Return the task of this kind and key, and start it if there is none. Old finished ones make room."""
        with self._lock:
            task = self._tasks.pop((kind, key), None)
            if task is None or task.cancelled:
                task = Task(kind, title, work)
            self._tasks[kind, key] = task
            finished = [name for name, other in self._tasks.items() if other.kind == kind and not other.running]
            for name in finished[: -KEPT.get(kind, USUALLY_KEPT)]:
                del self._tasks[name]
            return task

    def forget(self, kind: str, key: str) -> None:
        with self._lock:
            self._tasks.pop((kind, key), None)

    def abandon_all_but(self, wanted: Collection[Task[Any] | None]) -> list[Task[Any]]:
        """Stop and forget the running tasks that are not wanted, and return them."""
        with self._lock:
            unwanted = [name for name, task in self._tasks.items() if task.running and task not in wanted]
            tasks = [self._tasks.pop(name) for name in unwanted]
        for task in tasks:
            task.watch.abandon()
        return tasks
