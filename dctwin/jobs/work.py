"""Where a job's tasks run, and where finished ones are kept."""

import shlex
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from dctwin.jobs.requests import ProblemRequest, Work
from scenarios.base.errors import InputError, RunError
from scenarios.base.progress import note
from scenarios.design.problem import Problem
from scenarios.io.benchmarks.orlib import cache_folder
from twin.runtime.checkpoint import Checkpoint, Reserve
from twin.runtime.cluster import Cluster
from twin.runtime.executors import Executor, Serial
from twin.runtime.processes import Processes


def executor_of(work: Work) -> Executor | None:
    """The executor that was asked for; None leaves the choice to the study."""
    if work.scheduler is not None:
        if work.workers is not None:
            raise InputError("options", "--workers and --scheduler exclude each other", "Give one.")
        return Cluster(work.scheduler)
    if work.workers is None:
        return None
    return Processes(work.workers) if work.workers > 1 else Serial()


def identity(request: ProblemRequest, problem: Problem, *rest: object) -> list[object]:
    """All that decides a job's results. Stored checkpoints hold its hash, so its form must not change."""
    network = problem.network
    data = (network.fingerprint, network.rows.demand_sd, network.rows.history, network.distance)
    wider: list[object] = [network.wider_model] if network.wider_model else []
    wider += [[network.rows.price, network.rows.elasticity, network.appeal]] if problem.settings.profit else []
    return [*data, problem.settings, *rest, *request.plugin, *wider]


def checkpoint_of(work: Work, run: list[object]) -> Checkpoint | None:
    if work.checkpoint is not None:
        return Checkpoint(work.checkpoint, run, work.resume)
    if work.resume:
        raise InputError("--resume", "there is nothing to resume from", "Name the folder with --checkpoint.")
    return None


@contextmanager
def keeping_finished(work: Work, run: list[object], in_memory: bool = True) -> Iterator[Checkpoint | None]:
    """The checkpoint that was asked for. Without one, finished tasks are written only if the job ends early."""
    checkpoint = checkpoint_of(work, run) or (Reserve(run) if in_memory else None)
    try:
        yield checkpoint
    except (KeyboardInterrupt, RunError, MemoryError):
        folder = work.checkpoint
        if isinstance(checkpoint, Reserve) and checkpoint.finished:
            with suppress(InputError):  # the cache cannot be written
                folder = checkpoint.write(cache_folder() / "unfinished")
        if folder:
            note(
                f"Finished work is kept. To continue, repeat this with --checkpoint {shlex.quote(str(folder))} --resume"
            )
        raise
