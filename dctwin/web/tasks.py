"""Work in the background, kept by what it depends on, so that a result can never be shown for other inputs."""

import logging
import threading
from collections.abc import Callable, Collection
from typing import Any, Generic, TypeVar

from scenarios.base.errors import Cancelled, InputError, RunError, SeveralErrors
from scenarios.base.progress import Watch, check_cancelled

T = TypeVar("T")

POLL = 0.05  # seconds between looks at whether a waiting task was stopped
KEPT = {"estimate": 40, "final": 8}  # finished tasks of a kind
USUALLY_KEPT = 2


def faults_in(error: InputError) -> list[InputError]:
    return error.errors if isinstance(error, SeveralErrors) else [error]


class Task(Generic[T]):
    """Runs in a thread of its own. When it is `done` it has a `result`, or `faults`, or was cancelled."""

    def __init__(self, title: str, work: Callable[[], T]) -> None:
        self.title = title
        self.watch = Watch()
        self.done = threading.Event()
        self.result: T | None = None
        self.faults: list[InputError] = []
        self.cancelled = False
        threading.Thread(target=self._run, args=(work,), daemon=True, name=title).start()

    def _run(self, work: Callable[[], T]) -> None:
        try:
            with self.watch.active():
                self.result = work()
        except Cancelled:
            self.cancelled = True
        except InputError as error:
            self.faults = faults_in(error)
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
        """From another task, which shares this one's fate."""
        while not self.done.wait(POLL):
            check_cancelled()
        if self.cancelled or self.watch.abandoned:
            raise Cancelled
        SeveralErrors.raise_any(self.faults)
        return self.result  # type: ignore[return-value]


class Tasks:
    def __init__(self) -> None:
        self._lock = threading.RLock()
        self._tasks: dict[tuple[str, str], Task[Any]] = {}

    def get(self, kind: str, key: str) -> Task[Any] | None:
        return self._tasks.get((kind, key))

    def need(self, kind: str, key: str, title: str, work: Callable[[], T]) -> Task[T]:
        """The one that there is, or else a new one."""
        with self._lock:
            task = self._tasks.pop((kind, key), None)
            task = self._tasks[kind, key] = task if task and not task.cancelled else Task(title, work)
            finished = [name for name, one in self._tasks.items() if name[0] == kind and not one.running]
            for name in finished[: -KEPT.get(kind, USUALLY_KEPT)]:
                del self._tasks[name]
            return task

    def forget(self, kind: str, key: str) -> None:
        with self._lock:
            self._tasks.pop((kind, key), None)

    def abandon_all_but(self, wanted: Collection[Task[Any] | None]) -> list[Task[Any]]:
        with self._lock:
            unwanted = [name for name, task in self._tasks.items() if task.running and task not in wanted]
            tasks = [self._tasks.pop(name) for name in unwanted]
        for task in tasks:
            task.watch.abandon()
        return tasks
