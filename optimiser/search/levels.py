"""Correcting the formula's stock levels in the twin, on common random numbers."""

from dataclasses import replace

import numpy as np

from scenarios.base.arrays import Bools, Floats
from scenarios.design.layout import Plan
from twin.chain.sizing import stock_plan
from twin.runtime.executors import Executor
from twin.runtime.stopping import Clock
from twin.simulation.ledger import Ledger, StockFigure
from twin.simulation.setup import Setup
from twin.studies.replay import replay_all
from twin.studies.run import Run

LEAST_PERIODS = 1_000  # of all replications together
ROUNDS, MOST_CORRECTION = 4, 4.0  # towards a fill rate, and the factor by which one may change the formula's shortage
STEPS = (0.6, 0.3)  # towards least cost, in standard deviations of the demand that a level covers
MOST_SINGLY = 12  # sites that then get steps of their own


def tune_levels(setup: Setup, run: Run, executor: Executor | None, clock: Clock) -> Plan:
    """Levels with a target get its fill rate. The others move by echelon and by site while cost falls."""
    problem, inventory, chain = setup.problem, setup.world.inventory, setup.problem.network.chain
    assert inventory is not None
    assert chain is not None
    stock, volume = stock_plan(problem, setup.plan, inventory, setup.world.operations), chain.volume[:, None]
    exposure, run = stock.exposure, run.changed(replications=max(run.replications, LEAST_PERIODS // setup.periods))
    free, aimed, point = (exposure.mean > 0) & ~stock.given, ~np.isnan(stock.fill_rate), stock.point

    def plan_at(point: Floats) -> Plan:
        return replace(setup.plan, levels=np.where(exposure.mean > 0, point / volume, np.nan).round(3))

    def replayed(point: Floats) -> Ledger:
        return replay_all([replace(setup, plan=plan_at(point))], run, executor)[0].ledger

    for _ in range(ROUNDS if (free & aimed).any() else 0):
        if clock.expired:
            break
        totals = replayed(point).stock.sum(axis=(0, 1))
        seen = 1 - totals[:, StockFigure.FILLED] / np.maximum(totals[:, StockFigure.DEMANDED], 1e-300)
        correction = np.clip((1 - stock.fill_rate) / np.maximum(seen, 1e-9), 1 / MOST_CORRECTION, MOST_CORRECTION)
        wanted = np.clip(np.nan_to_num(exposure.shortage(point) * correction, nan=0.5), 1e-7, 0.99)
        point = np.where(
            free & aimed & (totals[:, StockFigure.DEMANDED] > 0), exposure.point_for(wanted, wanted), point
        )
    if not (free := free & ~aimed).any():
        return plan_at(point)
    groups: list[Bools] = [free & (stock.depth == depth) for depth in np.unique(stock.depth[free])]
    if 1 < len(columns := np.flatnonzero(free.any(axis=0))) <= MOST_SINGLY:
        groups += [free & (np.arange(free.shape[1]) == column) for column in columns]
    least = replayed(point).cost.mean()
    for step, group in ((step, group) for step in STEPS for group in groups):
        for change in (-step * exposure.spread * group, step * exposure.spread * group):
            before = least
            while (
                not clock.expired
                and (cost := replayed(trial := np.maximum(point + change, -exposure.quantity)).cost.mean()) < least
            ):
                point, least = trial, cost
            if least < before:
                break
    return plan_at(point)
