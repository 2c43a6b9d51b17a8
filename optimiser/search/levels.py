"""Correcting the formula's stock levels in the twin, on common random numbers."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from scenarios.base.arrays import Bools, Floats
from scenarios.base.progress import note
from scenarios.design.layout import Plan
from scenarios.uncertainty.sampling import SampleSize
from twin.runtime.executors import Executor
from twin.runtime.stopping import Clock
from twin.simulation.inventory.sizing import StockPlan, stock_plan
from twin.simulation.ledger import Ledger, StockFigure
from twin.simulation.setup import Setup
from twin.studies.replay import replay_all
from twin.studies.run import Run

PERIODS = SampleSize(300_000, 150, 1_000)  # of all replications together, by the orders in each
ROUNDS, CLOSE = 12, 0.12  # towards a fill rate, and the share of its shortage within which it is met
TOLERATED = 0.02  # by which a fill rate may fall short without a note
FIRST_STEP = 0.15  # of the mean demand that a level covers, if that is more than its standard deviation
STEPS = (0.6, 0.3)  # towards least cost, in standard deviations of the demand that a level covers
MOST_SINGLY = 12  # sites that then get steps of their own


def tune_levels(setup: Setup, run: Run, executor: Executor | None, clock: Clock) -> Plan:
    """Levels with a target get its fill rate. The others move by echelon and by site while cost falls."""
    problem = setup.problem
    inventory = setup.world.inventory
    chain = setup.problem.network.chain
    assert inventory is not None
    assert chain is not None
    stock = stock_plan(problem, setup.plan, inventory, setup.world.operations)
    volume = chain.volume[:, None]
    exposure = stock.exposure
    run = run.changed(replications=max(2, PERIODS.periods(setup.orders_a_period) // setup.periods))
    free = (exposure.mean > 0) & ~stock.given
    aimed = ~np.isnan(stock.fill_rate)
    point = stock.point

    def plan_at(point: Floats) -> Plan:
        return replace(setup.plan, levels=np.where(exposure.mean > 0, point / volume, np.nan).round(3))

    def replayed(point: Floats) -> Ledger:
        return replay_all([replace(setup, plan=plan_at(point))], run, executor)[0].ledger

    if (free & aimed).any():
        point = _to_fill_rates(stock, free & aimed, lambda point: replayed(point).stock.sum(axis=(0, 1)), clock)
    if not (free := free & ~aimed).any():
        return plan_at(point)
    groups: list[Bools] = [free & (stock.depth == depth) for depth in np.unique(stock.depth[free])]
    if 1 < len(columns := np.flatnonzero(free.any(axis=0))) <= MOST_SINGLY:
        groups += [free & (np.arange(free.shape[1]) == column) for column in columns]
    least = replayed(point).net_cost.mean()
    for step, group in ((step, group) for step in STEPS for group in groups):
        for change in (-step * exposure.spread * group, step * exposure.spread * group):
            before = least
            while (
                not clock.expired
                and (cost := replayed(trial := np.maximum(point + change, -exposure.quantity)).net_cost.mean()) < least
            ):
                point = trial
                least = cost
            if least < before:
                break
    return plan_at(point)


def _to_fill_rates(stock: StockPlan, tuned: Bools, replayed: Callable[[Floats], Floats], clock: Clock) -> Floats:
    """Each level's step grows while it points the same way, and halves when it turns. The nearest round is kept."""
    exposure = stock.exposure
    point = stock.point
    allowed = 1 - stock.fill_rate
    step = np.maximum(exposure.spread, FIRST_STEP * exposure.mean * (exposure.lead_time + exposure.review)) / 2
    way = np.zeros_like(point)
    turned = np.zeros(point.shape, dtype=bool)
    best = (np.inf, point, 0)
    for _ in range(ROUNDS):
        totals = replayed(point)
        demanded = totals[:, StockFigure.DEMANDED] * tuned
        shortage = 1 - totals[:, StockFigure.FILLED] / np.maximum(demanded, 1e-300)
        miss = np.where(demanded > 0, shortage / allowed - 1, 0.0)
        off = np.abs(miss) > CLOSE
        score = float((np.where(miss > 0, 2 * miss, -miss) * demanded).sum())
        best = min(best, (score, point, int(np.count_nonzero(miss * allowed > TOLERATED))), key=lambda one: one[0])
        if clock.expired or not off.any():
            break
        now = np.sign(miss) * off
        turned |= now * way < 0
        step = step * np.where(now * way < 0, 0.5, np.where(now * way > 0, np.where(turned, 1.0, 2.0), 1.0))
        point = np.maximum(point + now * step, -exposure.quantity)
        way = np.where(off, now, way)
    if best[2]:
        why = "in the time given" if clock.expired else "perhaps for lack of capacity or supply"
        note(f"Tuning left {best[2]} of {np.count_nonzero(tuned)} fill rates well below their targets, {why}.")
    return best[1]
