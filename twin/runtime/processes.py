"""Runs tasks in local worker processes."""

import os
import signal
import threading
import warnings
from collections import deque
from collections.abc import Generator, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cache
from multiprocessing import Pipe
from multiprocessing.connection import Connection
from typing import Any, NamedTuple

import cloudpickle

from scenarios.base.errors import RunError
from scenarios.base.progress import Watch, note, phase
from twin.runtime.executors import POLL_SECONDS, Concurrent, Executor, Item, Out, Serial, Shared, Task, run_watched
from twin.runtime.stopping import STOP_SIGNALS
from twin.runtime.threads import cores

CHUNKS_PER_WORKER = 32  # a job's items are handed to each worker in at most this many chunks
IDLE_SECONDS = 60  # after which a worker exits
REPORT_SECONDS = 0.5  # between a worker's progress reports
MAX_LOST_TASKS = 3  # a job is given up when this many tasks have each killed a second worker


class _Worker:
    """A pool of one process, so that its death is no other task's loss. A pipe carries progress and stops."""

    def __init__(self) -> None:
        from loky import ProcessPoolExecutor

        _let_loky_kill_unaided()
        one_core = dict.fromkeys(("NUMBA_NUM_THREADS", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1")
        self.pipe, self._far_end = Pipe()
        self.status = ""
        _start_trackers()
        with _signals_held():
            self.pool = ProcessPoolExecutor(
                1, timeout=IDLE_SECONDS, env=one_core, initializer=_serve, initargs=(self._far_end,)
            )

    def listen(self) -> str:
        """Read the worker's progress reports, and return the latest."""
        while self.pipe.poll():
            self.status = self.pipe.recv_bytes().decode()
        return self.status

    def ask_to_stop(self) -> None:
        self.pipe.send_bytes(b"stop")

    def kill(self) -> None:
        self.pool.shutdown(kill_workers=True)


@cache
def _idle_workers(process_id: int) -> list[_Worker]:
    """Return a process's workers that wait for work. A forked child must not use its parent's."""
    return []


class _Assignment(NamedTuple):
    """A worker, and the positions of the items that it is working on."""

    worker: _Worker
    chunk: range


class _Job:
    """The state of one task's run over its items: which chunks wait, which run, and which killed their workers.

    Attributes:
        retried: the positions of items whose worker died once. Each is then run as a chunk of its own.
        lost: those whose worker died again.
    """

    def __init__(self, pickled: bytes, items: Sequence[object], workers: int) -> None:
        self.pickled = pickled
        self.items = items
        self.workers = workers
        size = 1 + len(items) // (CHUNKS_PER_WORKER * workers)
        self.waiting = deque(range(first, min(first + size, len(items))) for first in range(0, len(items), size))
        self.running: dict[Future[bytes], _Assignment] = {}
        self.retried: set[int] = set()
        self.lost: list[int] = []
        self.stopping = False

    def stop(self) -> None:
        """Ask the running workers, once, to return what they have."""
        if not self.stopping:
            self.stopping = True
            for assignment in self.running.values():
                assignment.worker.ask_to_stop()

    def hand_out(self) -> None:
        """Give waiting chunks to workers until enough are busy, or drop them if the job is ending."""
        if self.stopping or len(self.lost) >= MAX_LOST_TASKS:
            self.waiting.clear()
        while self.waiting and len(self.running) < self.workers:
            self._submit(self.waiting.popleft())

    def _submit(self, chunk: range) -> None:
        """Set an idle or new worker to work on a chunk."""
        items = cloudpickle.dumps([self.items[at] for at in chunk])
        while True:
            try:
                worker = _idle_workers(os.getpid()).pop()
            except IndexError:
                worker = _Worker()
            worker.listen()  # discards reports of its last job
            worker.status = ""
            with _signals_held(), suppress(BrokenExecutor):  # it died while idle
                self.running[worker.pool.submit(_run, self.pickled, items)] = _Assignment(worker, chunk)
                return

    def status(self) -> str:
        """Read every running worker's reports, and return the first that says something."""
        reports = [assignment.worker.listen() for assignment in self.running.values()]
        return next(filter(None, reports), "")

    def collect(self, future: Future[bytes]) -> list[tuple[int, Any]]:
        """Release a finished chunk's worker, and return its items' positions and results."""
        worker, chunk = self.running.pop(future)
        died = isinstance(future.exception(), BrokenExecutor)
        if died or self.stopping:
            worker.kill()
        else:
            _idle_workers(os.getpid()).append(worker)
        if not died:
            return list(zip(chunk, cloudpickle.loads(future.result()), strict=False))
        if chunk[0] in self.retried:
            self.lost.append(chunk[0])
        elif not self.stopping:
            note("A worker process was killed. Its work is being done again.")
            self.retried.update(chunk)
            self.waiting.extendleft(range(at, at + 1) for at in reversed(chunk))
        return []


@dataclass(frozen=True)
class Processes(Concurrent):
    """Local worker processes, kept alive between calls. Each uses one core. A killed worker's tasks run again."""

    workers: int

    def completed(
        self, task: Task[Shared, Item, Out], shared: Shared, items: Sequence[Item], stop: threading.Event
    ) -> Generator[tuple[int, Out], None, None]:
        job = _Job(cloudpickle.dumps((task, shared)), items, self.workers)
        try:
            with phase() as shown:
                while job.running or job.waiting:
                    if stop.is_set():
                        job.stop()
                    job.hand_out()
                    shown.detail = job.status()
                    for future in wait(job.running, POLL_SECONDS, FIRST_COMPLETED).done:
                        yield from job.collect(future)
        finally:
            for assignment in job.running.values():
                assignment.worker.kill()
        if job.lost:
            raise RunError(
                "A worker process died again when its task was repeated. "
                "The usual cause is too little memory: try fewer --workers."
            )


def all_cores() -> Executor:
    """Return an executor that uses every core that this process may."""
    return Processes(cores()) if cores() > 1 else Serial()


@contextmanager
def _signals_held() -> Iterator[None]:
    """Block the stop signals. Processes started meanwhile inherit that, so only the parent answers a group's signal."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    before = signal.pthread_sigmask(signal.SIG_BLOCK, STOP_SIGNALS)
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _let_loky_kill_unaided() -> None:
    """Make sure that loky can end a worker where there is neither psutil nor pgrep.

    It wants one of them to find a worker's own children. Without, it warns and then kills the worker alone, which is
    all that is needed here, but by a method that some of its versions lack.
    """
    warnings.filterwarnings("ignore", "Failed to kill subprocesses", module="loky")
    if os.name == "posix":
        from loky.backend.popen_loky_posix import Popen

        if not hasattr(Popen, "kill"):
            Popen.kill = _kill_process


def _kill_process(process: Any) -> None:
    """Kill one of loky's processes, unless it has ended."""
    if process.poll() is None:
        with suppress(ProcessLookupError):
            os.kill(process.pid, signal.SIGKILL)


def _start_trackers() -> None:
    """Start the resource trackers now. Starting one unblocks signals, so it must not be left to a worker's start."""
    if os.name == "posix":
        from multiprocessing import resource_tracker

        from loky.backend import resource_tracker as loky_tracker

        for tracker in (resource_tracker, loky_tracker):
            with _signals_held():
                tracker.ensure_running()


_watch = Watch()  # of this process, if it is a worker


def _serve(pipe: Connection) -> None:
    """Start a worker's thread that reports progress, passes on a request to stop, and exits if the parent dies."""

    def attend() -> None:
        with suppress(EOFError, OSError):
            while True:
                if pipe.poll(REPORT_SECONDS):
                    pipe.recv_bytes()
                    _watch.stop.set()
                elif status := _watch.status:
                    pipe.send_bytes(status.encode(errors="replace"))
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=attend, daemon=True).start()


def _run(job: bytes, items: bytes) -> bytes:
    """Run a pickled task on pickled items in a worker, and return the pickled list of results."""
    task, shared = cloudpickle.loads(job)
    return bytes(cloudpickle.dumps(run_watched(_watch, task, shared, cloudpickle.loads(items))))
