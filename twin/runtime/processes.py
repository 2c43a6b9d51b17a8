"""Running tasks in local worker processes."""

import os
import signal
import threading
from collections import deque
from collections.abc import Generator, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cache
from multiprocessing import Pipe
from multiprocessing.connection import Connection

import cloudpickle

from scenarios.base.errors import RunError
from scenarios.base.progress import Watch, note, phase
from twin.runtime.executors import POLL, Concurrent, Executor, Item, Out, Serial, Shared, Task, run_watched
from twin.runtime.stopping import STOP_SIGNALS
from twin.runtime.threads import cores

CHUNKS_EACH = 32  # hand-overs to a worker in one job, at most
IDLE_SECONDS = 60  # after which a worker exits
REPORT_SECONDS = 0.5  # between a worker's progress reports
GIVE_UP_AFTER = 3  # tasks that each killed a second worker


class _Worker:
    """A pool of one process, so that its death is no other task's loss. A pipe carries progress and stops."""

    def __init__(self) -> None:
        from loky import ProcessPoolExecutor

        one_core = dict.fromkeys(("NUMBA_NUM_THREADS", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1")
        self.pipe, self._far_end = Pipe()
        self.status = ""
        _start_trackers()
        with _signals_held():
            self.pool = ProcessPoolExecutor(
                1, timeout=IDLE_SECONDS, env=one_core, initializer=_serve, initargs=(self._far_end,)
            )

    @classmethod
    def given(cls, job: bytes, items: Sequence[object]) -> tuple["_Worker", Future[bytes]]:
        """An idle or new worker, set to work."""
        while True:
            try:
                worker = _idle(os.getpid()).pop()
            except IndexError:
                worker = cls()
            worker.listen()
            worker.status = ""
            with _signals_held(), suppress(BrokenExecutor):  # it died while idle
                return worker, worker.pool.submit(_run, job, cloudpickle.dumps(items))

    def listen(self) -> str:
        while self.pipe.poll():
            self.status = self.pipe.recv_bytes().decode()
        return self.status

    def ask_to_stop(self) -> None:
        self.pipe.send_bytes(b"stop")

    def kill(self) -> None:
        self.pool.shutdown(kill_workers=True)


@cache
def _idle(process_id: int) -> list[_Worker]:
    return []


@dataclass(frozen=True)
class Processes(Concurrent):
    """Local worker processes, kept alive between calls. Each uses one core. A killed worker's tasks run again."""

    workers: int

    def completed(
        self, task: Task[Shared, Item, Out], shared: Shared, items: Sequence[Item], stop: threading.Event
    ) -> Generator[tuple[int, Out], None, None]:
        job = cloudpickle.dumps((task, shared))
        size = 1 + len(items) // (CHUNKS_EACH * self.workers)
        waiting = deque(range(len(items))[at : at + size] for at in range(0, len(items), size))
        running: dict[Future[bytes], tuple[_Worker, range]] = {}
        repeated: set[int] = set()
        lost: list[int] = []
        stopping = False
        try:
            with phase() as shown:
                while running or waiting:
                    if stop.is_set() and not stopping:
                        stopping = True
                        for worker, _ in running.values():
                            worker.ask_to_stop()
                    if stopping or len(lost) >= GIVE_UP_AFTER:
                        waiting.clear()
                    while waiting and len(running) < self.workers:
                        chunk = waiting.popleft()
                        worker, future = _Worker.given(job, [items[at] for at in chunk])
                        running[future] = worker, chunk
                    shown.detail = next(filter(None, [worker.listen() for worker, _ in running.values()]), "")
                    for future in wait(running, POLL, FIRST_COMPLETED).done:
                        worker, chunk = running.pop(future)
                        died = isinstance(future.exception(), BrokenExecutor)
                        if died or stopping:
                            worker.kill()
                        else:
                            _idle(os.getpid()).append(worker)
                        if not died:
                            yield from zip(chunk, cloudpickle.loads(future.result()), strict=False)
                        elif chunk[0] in repeated:
                            lost.append(chunk[0])
                        elif not stopping:
                            note("A worker process was killed. Its work is being done again.")
                            repeated.update(chunk)
                            waiting.extendleft(range(at, at + 1) for at in reversed(chunk))
        finally:
            for worker, _ in running.values():
                worker.kill()
        if lost:
            raise RunError(
                "A worker process died again when its task was repeated. "
                "The usual cause is too little memory: try fewer --workers."
            )


def all_cores() -> Executor:
    return Processes(cores()) if cores() > 1 else Serial()


@contextmanager
def _signals_held() -> Iterator[None]:
    """Processes started in here inherit the hold, so a signal to the whole group is the parent's alone to answer."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    before = signal.pthread_sigmask(signal.SIG_BLOCK, STOP_SIGNALS)
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _start_trackers() -> None:
    """Starting a resource tracker lifts the hold on signals, so that must not be left to a worker's start."""
    if os.name == "posix":
        from multiprocessing import resource_tracker

        from loky.backend import resource_tracker as loky_tracker

        for tracker in (resource_tracker, loky_tracker):
            with _signals_held():
                tracker.ensure_running()


_watch = Watch()  # of this process, if it is a worker


def _serve(pipe: Connection) -> None:
    """In a worker: report progress, pass on a request to stop, and do not outlive the parent."""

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
    task, shared = cloudpickle.loads(job)
    return bytes(cloudpickle.dumps(run_watched(_watch, task, shared, cloudpickle.loads(items))))
