"""Running replications of the twin."""

import gzip
import io
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import IO

import numpy as np
from numpy.typing import NDArray

from scenarios.base.errors import InputError
from scenarios.base.progress import note
from scenarios.design.layout import Layout, Plan
from scenarios.design.problem import Problem
from scenarios.io.files import replacing
from scenarios.io.safe_csv import SafeWriter
from scenarios.uncertainty.orders import Arrivals
from scenarios.uncertainty.world import World
from twin.runtime.checkpoint import Checkpoint
from twin.runtime.executors import Executor, Serial, Tick, run_tasks
from twin.runtime.processes import all_cores
from twin.simulation.ledger import Ledger, Shipment
from twin.simulation.script import Script
from twin.simulation.setup import Setup
from twin.studies.engines import simulate
from twin.studies.measures import Replay
from twin.studies.run import Run
from twin.studies.stored import brought_up_to_date, is_current

WORTH_PROCESSES = 400_000  # orders

Packed = NDArray[np.uint8]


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
    setups = [setup if orders is None else replace(setup, recorded=tuple(orders))]
    if (path := shipment_log or order_log) is None:
        return replay_all(setups, run, executor, tick, checkpoint)[0]
    with replacing(path) as scratch, scratch.open("w", encoding="utf-8", newline="") as log:
        SafeWriter(log).writerow(Shipment._fields)
        return replay_all(setups, run, executor, tick, checkpoint, log)[0]


def replay_all(
    setups: Sequence[Setup],
    run: Run,
    executor: Executor | None = None,
    tick: Tick | None = None,
    checkpoint: Checkpoint | None = None,
    log: IO[str] | None = None,
) -> list[Replay]:
    """Run every setup's replications as one job. Replication r has the same random numbers in each."""
    tasks = [(number, replication) for number in range(len(setups)) for replication in range(run.replications)]
    if executor is None:
        orders = len(tasks) * setups[0].periods * setups[0].orders_a_period
        executor = all_cores() if orders > WORTH_PROCESSES and len(tasks) > 1 else Serial()
    if checkpoint:
        executor = checkpoint.around(executor)
    results: Iterator[tuple[Ledger, Packed | None]]
    if log is None or isinstance(executor, Serial):
        results = ((one, None) for one in run_tasks("Replications", executor, _replicate, (setups, log), tasks, tick))
    else:
        results = run_tasks("Replications", executor, _replicate_with_log, setups, tasks, tick)
    done = [_received(setups, task, *result, log) for result, task in zip(results, tasks, strict=True)]
    groups = (done[start : start + run.replications] for start in range(0, len(done), run.replications))
    return [
        Replay(setup, run, Ledger(np.stack([one.figures for one in group]), np.stack([one.sites for one in group])))
        for setup, group in zip(setups, groups, strict=True)
    ]


def _replicate(shared: tuple[Sequence[Setup], IO[str] | None], task: tuple[int, int]) -> Ledger:
    (setups, log) = shared
    (number, replication) = task
    return simulate(setups[number], replication, None, None if log is None else SafeWriter(log).writerow)


def _replicate_with_log(setups: Sequence[Setup], task: tuple[int, int]) -> tuple[Ledger, Packed]:
    """A worker may not share our disk, so its log travels back compressed."""
    packed = io.BytesIO()
    with gzip.open(packed, "wt", compresslevel=1, encoding="utf-8", newline="") as log:
        ledger = _replicate((setups, log), task)
    return ledger, np.frombuffer(packed.getvalue(), np.uint8)


def _received(
    setups: Sequence[Setup], task: tuple[int, int], ledger: Ledger, packed: Packed | None, log: IO[str] | None
) -> Ledger:
    """A finished task's ledger, once its shipments are in the log."""
    if not is_current(ledger):
        note("The checkpoint is from an earlier release. Its replications are corrected, or run again where need be.")
        if (corrected := brought_up_to_date(Script(setups[task[0]], task[1]), ledger)) is None:
            return _replicate((setups, log), task)
        ledger = corrected
    if log and packed is not None:
        with gzip.open(io.BytesIO(packed.tobytes()), "rt", encoding="utf-8", newline="") as part:
            log.writelines(part)
    return ledger
