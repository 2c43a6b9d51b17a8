"""This module decides where a job's tasks run, and where finished ones are kept."""

import shlex
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from dctwin.jobs.requests import ProblemRequest, Work
from scenarios.base.errors import InputError, RunError
from scenarios.base.notes import Note, Topic
from scenarios.base.progress import note
from scenarios.design.problem import Problem
from scenarios.io.benchmarks.orlib import cache_folder
from twin.runtime.checkpoint import Checkpoint, Reserve
from twin.runtime.cluster import Cluster
from twin.runtime.executors import Executor, Serial
from twin.runtime.processes import Processes


def executor_of(work: Work) -> Executor | None:
    """Return the executor that was asked for. None leaves the choice to the study."""
    if work.scheduler is not None:
        if work.workers is not None:
            raise InputError("options", "--workers and --scheduler exclude each other", "Give one.")
        return Cluster(work.scheduler)
    if work.workers is None:
        return None
    return Processes(work.workers) if work.workers > 1 else Serial()


def identity(request: ProblemRequest, problem: Problem, *rest: object) -> list[object]:
    """Return all that decides a job's results. Stored checkpoints hold its hash, so its form must not change."""
    network = problem.network
    data = (network.fingerprint, network.rows.demand_sd, network.rows.history, network.distance)
    parts: list[object] = [*data, problem.settings, *rest, *request.plugin]
    if network.wider_model:
        parts.append(network.wider_model)
    if problem.objective.counts_revenue:
        parts.append([network.rows.price, network.rows.elasticity, network.appeal])
    return parts


def checkpoint_of(work: Work, run: list[object]) -> Checkpoint | None:
    """Return the checkpoint that was asked for, if any. `run` is the job's `identity`."""
    if work.checkpoint is not None:
        return Checkpoint(work.checkpoint, run, work.resume)
    if work.resume:
        raise InputError("--resume", "there is nothing to resume from", "Name the folder with --checkpoint.")
    return None


@contextmanager
def keeping_finished(work: Work, run: list[object], in_memory: bool = True) -> Iterator[Checkpoint | None]:
    """Yield the checkpoint that was asked for. Without one, finished tasks are written only if the job ends early."""
    checkpoint = checkpoint_of(work, run)
    reserve = Reserve(run) if checkpoint is None and in_memory else None
    try:
        yield checkpoint or reserve
    except (KeyboardInterrupt, RunError, MemoryError):
        folder = work.checkpoint
        if reserve and reserve.finished:
            with suppress(InputError):  # the cache cannot be written
                folder = reserve.write(cache_folder() / "unfinished")
        if folder:
            flags = f"--checkpoint {shlex.quote(str(folder))} --resume"
            note(Note(f"Finished work is kept. To continue, repeat this with {flags}", Topic.PROGRESS))
        raise
