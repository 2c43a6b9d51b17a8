"""Replications of the twin, and what they add up to."""

import gzip
import io
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import IO

import numpy as np
from numpy.typing import NDArray

from scenarios.base.arrays import Floats
from scenarios.base.errors import InputError
from scenarios.design.layout import Layout, Plan
from scenarios.design.problem import Problem
from scenarios.io.files import replacing
from scenarios.io.safe_csv import SafeWriter
from scenarios.uncertainty.orders import Arrivals
from scenarios.uncertainty.world import World
from twin.recourse.statistics import Estimate, margin
from twin.runtime.checkpoint import Checkpoint
from twin.runtime.executors import Executor, Serial, Tick, run_tasks
from twin.runtime.processes import all_cores
from twin.simulation.ledger import CHANNEL_COSTS, Figure, Ledger, Shipment, SiteFigure
from twin.simulation.replication import Setup, Simulation
from twin.studies.run import Run

WORTH_PROCESSES = 400_000  # orders


@dataclass(frozen=True, eq=False)
class Replay:
    """The ledgers of independent replications. Costs and units are per period."""

    setup: Setup
    run: Run
    ledger: Ledger

    @property
    def cost(self) -> Estimate:
        return Estimate.of(self.ledger.cost.mean(axis=1))

    @property
    def hindsight_cost(self) -> Estimate:
        """The recourse cost of the same demand, capacity and costs, without stock or backorders."""
        return self.totals()["hindsight_cost"]

    @property
    def gap_percent(self) -> Estimate:
        hindsight = self.ledger.figures[..., Figure.HINDSIGHT_COST]
        return Estimate.of(100 * (self.ledger.cost - hindsight).mean(axis=1) / (hindsight.mean() or 1.0))

    def totals(self) -> dict[str, Estimate]:
        """Each measure over the whole run."""
        measures = _measures(self.ledger.figures.mean(axis=1), self.ledger.sites.mean(axis=1))
        return {name: Estimate.of(values) for name, values in measures.items()}

    def by_period(self) -> dict[str, tuple[Floats, Floats]]:
        """Each measure's mean in each period, and the half-width of its 95% interval."""
        measures = _measures(self.ledger.figures, self.ledger.sites)
        return {name: (values.mean(axis=0), margin(values, 0.975)) for name, values in measures.items()}

    def by_site(self) -> dict[str, dict[str, Estimate]]:
        sites = self.ledger.sites.mean(axis=1)
        return {
            site: {
                "shipped": Estimate.of(sites[:, SiteFigure.SHIPPED, column]),
                "utilisation": Estimate.of(_utilisation(sites[..., column : column + 1])),
                "from_stock": Estimate.of(sites[:, SiteFigure.FROM_STOCK, column]),
                "stock": Estimate.of(sites[:, SiteFigure.STOCK, column]),
            }
            for column, site in enumerate(self.setup.plan.site_ids(self.setup.problem.network))
        }

    def difference_from(self, other: "Replay") -> dict[str, Estimate]:
        """Each measure less that of `other`, paired by replication."""
        mine, theirs = (_measures(r.ledger.figures.mean(axis=1), r.ledger.sites.mean(axis=1)) for r in (self, other))
        return {name: Estimate.of(mine[name] - theirs[name]) for name in mine}


def _ratio(part: Floats, whole: Floats, empty: float = 0.0) -> Floats:
    return np.divide(part, whole, out=np.full(part.shape, empty), where=whole > 0)


def _utilisation(sites: Floats) -> Floats:
    used = sites[..., SiteFigure.SHIPPED, :] - sites[..., SiteFigure.FROM_STOCK, :]
    return _ratio(used.sum(axis=-1), sites[..., SiteFigure.CAPACITY, :].sum(axis=-1))


def _measures(figures: Floats, sites: Floats) -> dict[str, Floats]:
    column = {figure.name.lower(): figures[..., figure] for figure in Figure}
    channels = ("regular", "non_regular", "outsourced")
    sent = figures[..., list(CHANNEL_COSTS)].sum(axis=-1)
    return {
        "cost": Ledger(figures, sites).cost,
        **{name: values for name, values in column.items() if name.endswith("_cost")},
        "orders": column["orders"],
        "units": column["ordered"],
        **{f"{channel}_share": _ratio(column[channel], sent) for channel in channels},
        "fill_rate": _ratio(column["filled"], column["ordered"], 1.0),
        "on_time_rate": _ratio(column["on_time"], sent, 1.0),
        "utilisation": _utilisation(sites),
        "stock": sites[..., SiteFigure.STOCK, :].sum(axis=-1),
        "backlog": column["backlog"],
    }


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
    setup = run.setup(problem, Plan.of(problem, layout), world or World())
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
    for setup in setups:
        setup.problem.compiled.risks.note_if_too_rare(setup.plan.sites, setup.periods * run.replications)
    if checkpoint:
        executor = checkpoint.around(executor)
    if log is None or isinstance(executor, Serial):
        done = list(run_tasks("Replications", executor, _replicate, (setups, log), tasks, tick))
    else:
        done = list(_unpack(run_tasks("Replications", executor, _replicate_with_log, setups, tasks, tick), log))
    groups = (done[start : start + run.replications] for start in range(0, len(done), run.replications))
    return [
        Replay(setup, run, Ledger(np.stack([one.figures for one in group]), np.stack([one.sites for one in group])))
        for setup, group in zip(setups, groups, strict=True)
    ]


def _replicate(shared: tuple[Sequence[Setup], IO[str] | None], task: tuple[int, int]) -> Ledger:
    (setups, log), (number, replication) = shared, task
    setup = setups[number]
    simulation = Simulation(setup, replication, None if log is None else SafeWriter(log).writerow)
    return simulation.run(setup.arrivals(replication, setup.demand(replication)))


def _replicate_with_log(setups: Sequence[Setup], task: tuple[int, int]) -> tuple[Ledger, NDArray[np.uint8]]:
    """A worker may not share our disk, so its log travels back compressed."""
    packed = io.BytesIO()
    with gzip.open(packed, "wt", compresslevel=1, encoding="utf-8", newline="") as log:
        ledger = _replicate((setups, log), task)
    return ledger, np.frombuffer(packed.getvalue(), np.uint8)


def _unpack(results: Iterator[tuple[Ledger, NDArray[np.uint8]]], log: IO[str]) -> Iterator[Ledger]:
    for ledger, packed in results:
        with gzip.open(io.BytesIO(packed.tobytes()), "rt", encoding="utf-8", newline="") as part:
            log.writelines(part)
        yield ledger
