"""Running replications of the twin."""

import gzip
import io
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import IO, NamedTuple

import numpy as np
from numpy.typing import NDArray

from scenarios.base.errors import InputError
from scenarios.design.layout import Layout
from scenarios.design.plan import Plan
from scenarios.design.problem import Problem
from scenarios.io.files import replacing
from scenarios.io.safe_csv import SafeWriter
from scenarios.uncertainty.orders import Arrivals
from scenarios.uncertainty.world import World
from twin.runtime.checkpoint import Checkpoint
from twin.runtime.executors import Executor, Serial, Tick, run_tasks
from twin.runtime.processes import all_cores
from twin.simulation.ledger import Ledger, Shipment
from twin.simulation.replication import simulate
from twin.simulation.setup import Setup
from twin.studies.measures import Replay
from twin.studies.run import Run
from twin.studies.stored import brought_up_to_date

WORTH_PROCESSES = 400_000  # orders


class _Job(NamedTuple):
    """All the tasks of a job share its setups, and the open shipment log if they run in this process."""

    setups: Sequence[Setup]
    log: IO[str] | None


class _Task(NamedTuple):
    """A task is one replication of the setup with this number."""

    setup: int
    replication: int


class _Finished(NamedTuple):
    """A finished task has its ledger, and perhaps its part of the log, compressed. Checkpoints store this order."""

    ledger: Ledger
    packed_log: NDArray[np.uint8] | None


def replay(
    problem: Problem,
    layout: Layout,
    run: Run | None = None,
    world: World | None = None,
    *,
    orders: Sequence[Arrivals] | None = None,
    order_log: Path | None = None,
    executor: Executor | None = None,
    tick: Tick | None = None,
    shipment_log: Path | None = None,
    checkpoint: Checkpoint | None = None,
) -> Replay:
    """Replay a layout order by order, streaming each shipment to the CSV file `shipment_log` if it is given.

    `orders`, one entry a period, replace sampled demand. `order_log` is the released name of `shipment_log`.
    """
    run = run or Run()
    if orders is not None:
        if (run.periods or 0) > len(orders):
            raise InputError("options", f"the orders cover only {len(orders)} periods", "Lower --periods.")
        run = run.changed(periods=run.periods or len(orders))
    setup = run.setup(problem.given, Plan.of(problem.given, layout), world or World())
    if orders is not None:
        setup = replace(setup, recorded=tuple(orders))
    log_path = shipment_log or order_log
    if log_path is None:
        return replay_all([setup], run, executor, tick, checkpoint)[0]
    with replacing(log_path) as scratch, scratch.open("w", encoding="utf-8", newline="") as log:
        SafeWriter(log).writerow(Shipment._fields)
        return replay_all([setup], run, executor, tick, checkpoint, log)[0]


def replay_all(
    setups: Sequence[Setup],
    run: Run,
    executor: Executor | None = None,
    tick: Tick | None = None,
    checkpoint: Checkpoint | None = None,
    log: IO[str] | None = None,
) -> list[Replay]:
    """Run every setup's replications as one job. Replication r has the same random numbers in each."""
    job = _Job(setups, log)
    tasks = [_Task(number, replication) for number in range(len(setups)) for replication in range(run.replications)]
    if executor is None:
        orders = len(tasks) * setups[0].periods * setups[0].orders_a_period
        executor = all_cores() if orders > WORTH_PROCESSES and len(tasks) > 1 else Serial()
    if checkpoint:
        executor = checkpoint.around(executor)
    finished: Iterator[_Finished]
    if log is None or isinstance(executor, Serial):
        ledgers = run_tasks("Replications", executor, _replicate, job, tasks, tick)
        finished = (_Finished(ledger, None) for ledger in ledgers)
    else:
        finished = run_tasks("Replications", executor, _replicate_with_log, setups, tasks, tick)
    by_setup: list[list[Ledger]] = [[] for _ in setups]
    for result, task in zip(finished, tasks, strict=True):
        by_setup[task.setup].append(_received(job, task, result))
    return [Replay(setup, run, Ledger.joined(own, np.stack)) for setup, own in zip(setups, by_setup, strict=True)]


def _replicate(job: _Job, task: _Task) -> Ledger:
    log = None if job.log is None else SafeWriter(job.log).writerow
    return simulate(job.setups[task.setup], task.replication, log=log)


def _replicate_with_log(setups: Sequence[Setup], task: _Task) -> _Finished:
    """Run a task on a worker that may not share our disk, so that its log travels back compressed."""
    packed = io.BytesIO()
    with gzip.open(packed, "wt", compresslevel=1, encoding="utf-8", newline="") as log:
        ledger = _replicate(_Job(setups, log), task)
    return _Finished(ledger, np.frombuffer(packed.getvalue(), np.uint8))


def _received(job: _Job, task: _Task, finished: _Finished) -> Ledger:
    """Write a finished task's shipments to the log, and return its ledger."""
    ledger = brought_up_to_date(job.setups[task.setup], task.replication, finished.ledger)
    if ledger is None:
        return _replicate(job, task)
    if job.log and finished.packed_log is not None:
        with gzip.open(io.BytesIO(finished.packed_log.tobytes()), "rt", encoding="utf-8", newline="") as part:
            job.log.writelines(part)
    return ledger
