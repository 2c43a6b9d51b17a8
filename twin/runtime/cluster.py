"""Runs tasks on a Dask distributed cluster."""

import queue
import threading
import uuid
from collections.abc import Generator, Sequence
from concurrent.futures import CancelledError
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import cloudpickle

from scenarios.base.errors import InputError, RunError
from scenarios.base.progress import Watch, phase
from twin.runtime.executors import POLL_SECONDS, Concurrent, Item, Out, Shared, Task, run_watched

_SAME_VERSION = "The scheduler and its workers must be running, with this version of dctwin."


@dataclass(frozen=True)
class Cluster(Concurrent):
    """A Dask distributed scheduler. It runs a lost worker's tasks again elsewhere.

    Jobs travel as cloudpickle's bytes. Dask would try plain pickle first, which names a plugin's module where its
    code is needed.
    """

    address: str
    timeout: float = 10.0

    def completed(
        self, task: Task[Shared, Item, Out], shared: Shared, items: Sequence[Item], stop: threading.Event
    ) -> Generator[tuple[int, Out], None, None]:
        with self._connect() as client, phase() as shown:
            from distributed import KilledWorker

            name = uuid.uuid4().hex
            finished = queue.SimpleQueue[Any]()
            # A task, unlike scattered data, can be recomputed when the worker that held it dies.
            job = client.submit(bytes, cloudpickle.dumps((task, shared)), pure=False)
            futures = [client.submit(_run, name, job, cloudpickle.dumps(item), pure=False) for item in items]
            unfinished = {future.key: at for at, future in enumerate(futures)}
            for future in futures:
                future.add_done_callback(finished.put)
            lost = False
            stopping = False
            try:
                while unfinished:
                    if stop.is_set() and not stopping:
                        stopping = True
                        if not client.run(_stop, name, on_error="ignore"):
                            break
                    try:
                        future = finished.get(timeout=POLL_SECONDS)
                        at = unfinished.pop(future.key)
                        yield from ((at, result) for result in cloudpickle.loads(future.result()))
                    except queue.Empty:
                        shown.detail = "" if client.nthreads() else "waiting for a worker to join"
                    except KilledWorker:
                        lost = True
            except ImportError as error:
                raise RunError(f"The cluster cannot run this job ({error}). {_SAME_VERSION}") from None
            except (OSError, CancelledError) as error:
                raise RunError(f"The scheduler at {self.address} dropped the job ({error}). {_SAME_VERSION}") from None
            finally:
                if unfinished and not stopping and client.status == "running":
                    with suppress(OSError):
                        client.run(_stop, name, on_error="ignore")
        if lost:
            raise RunError("The cluster's workers died repeatedly on one task. The usual cause is too little memory.")

    def _connect(self) -> Any:
        """Return a Dask client of the scheduler."""
        try:
            from distributed import Client
        except ImportError:
            raise InputError("--scheduler", "Dask is not installed", "Install the extra: dctwin[dask].") from None
        try:
            return Client(self.address, timeout=self.timeout, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(self.address, f"no scheduler answers ({error})", "Start one: dask scheduler.") from None


_stops: dict[str, threading.Event] = {}  # in a worker, by job


def _stop(name: str) -> bool:
    """Ask the tasks of the job called `name` to stop. This runs in each worker."""
    _stops.setdefault(name, threading.Event()).set()
    return True


def _run(name: str, job: bytes, item: bytes) -> bytes:
    """Run one item in a worker, and return a pickled list of its result, which is empty if the job was stopped."""
    watch = Watch()
    watch.stop = _stops.setdefault(name, watch.stop)
    task, shared = cloudpickle.loads(job)
    return bytes(cloudpickle.dumps(run_watched(watch, task, shared, [cloudpickle.loads(item)])))
