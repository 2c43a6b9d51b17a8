"""The one seam through which independent tasks run: here, in local processes, or on a Dask cluster.

Tasks are pure functions of their arguments, so where they ran cannot matter. Results are plain data
(numbers, text, arrays and containers of them), so that they can be checkpointed.
"""

import signal
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Protocol, TypeVar

from scenarios.base.errors import InputError
from twin.recourse.flow import cores

Shared = TypeVar("Shared")
Item = TypeVar("Item")
Out = TypeVar("Out")


class Executor(Protocol):
    def map(self, task: Callable[[Shared, Item], Out], shared: Shared, items: Sequence[Item]) -> Iterator[Out]:
        """`task(shared, item)` for each item, in order."""


class Serial:
    def map(self, task: Callable[[Shared, Item], Out], shared: Shared, items: Sequence[Item]) -> Iterator[Out]:
        return (task(shared, item) for item in items)


@dataclass(frozen=True)
class Processes:
    """Local worker processes, kept alive between calls. Each uses one core."""

    workers: int

    def map(self, task: Callable[[Shared, Item], Out], shared: Shared, items: Sequence[Item]) -> Iterator[Out]:
        from loky import get_reusable_executor

        single = dict.fromkeys(("NUMBA_NUM_THREADS", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1")
        pool = get_reusable_executor(self.workers, timeout=60, env=single, initializer=_leave_ctrl_c_to_the_parent)
        size = 1 + len(items) // (32 * self.workers)
        futures = [pool.submit(_run_all, task, shared, items[at : at + size]) for at in range(0, len(items), size)]
        try:
            for future in futures:
                yield from future.result()
        finally:
            if not all(future.done() for future in futures):  # Ctrl-C or an error: do not wait for the rest
                pool.shutdown(kill_workers=True)


def all_cores() -> Executor:
    return Processes(cores()) if cores() > 1 else Serial()


def _run_all(task: Callable[[Shared, Item], Out], shared: Shared, items: Sequence[Item]) -> list[Out]:
    return [task(shared, item) for item in items]


def _leave_ctrl_c_to_the_parent() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)


@dataclass(frozen=True)
class Cluster:
    """A Dask distributed scheduler. It runs a lost worker's tasks again elsewhere."""

    address: str
    timeout: float = 10.0

    def map(self, task: Callable[[Shared, Item], Out], shared: Shared, items: Sequence[Item]) -> Iterator[Out]:
        try:
            from distributed import Client
        except ImportError:
            raise InputError("--scheduler", "Dask is not installed", "Install the extra: dctwin[dask].") from None
        try:
            client = Client(self.address, timeout=self.timeout, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(self.address, f"no scheduler answers ({error})", "Start one: dask scheduler.") from None
        with client:
            # A task, unlike scattered data, can be recomputed when the worker that held it dies.
            held = client.submit(partial(_identity, shared), pure=False)
            for future in [client.submit(partial(_call, task, item), held, pure=False) for item in items]:
                yield future.result()


def _identity(value: Shared) -> Shared:
    return value


def _call(task: Callable[[Shared, Item], Out], item: Item, shared: Shared) -> Out:
    return task(shared, item)
