"""Correcting the formula's stock levels in the twin, on common random numbers.

A *shelf* is one product at one site, and its *point* is its base-stock level or reorder point. Arrays are products by
open facilities.
"""

from collections.abc import Callable
from dataclasses import replace
from itertools import product

import numpy as np

from scenarios.base.arrays import Bools, Floats
from scenarios.base.progress import note
from scenarios.design.plan import Plan
from scenarios.uncertainty.sampling import SampleSize
from twin.runtime.executors import Executor
from twin.runtime.stopping import Clock
from twin.simulation.inventory.sizing import StockPlan
from twin.simulation.ledger import Ledger, StockFigure
from twin.simulation.setup import Setup
from twin.studies.replay import replay_all
from twin.studies.run import Run

PERIODS = SampleSize(300_000, 150, 1_000)  # of all replications together, by the orders in each
ROUNDS = 12  # of steps towards the fill rates
CLOSE = 0.12  # a fill rate counts as met if the shortage is within this share of the shortage that it allows
TOLERATED = 0.02  # by this much a fill rate may fall short without a note
FIRST_STEP = 0.15  # of the mean demand that a level covers, if that is more than its standard deviation
COST_STEPS = (0.6, 0.3)  # towards least cost, in standard deviations of the demand that a level covers
MOST_SINGLY = 12  # sites, up to which each also gets steps of its own

Replayer = Callable[[Floats], Ledger]  # replays the layout at these points


def tune_levels(setup: Setup, formula: StockPlan, run: Run, executor: Executor | None, clock: Clock) -> Plan:
    """Return the plan with tuned levels. A shelf with a target gets its fill rate, and the others go for least cost."""
    volume = setup.problem.compiled.volume[:, None]
    run = run.changed(replications=max(2, PERIODS.scenarios(setup.orders_a_period) // setup.periods))
    has_demand = formula.exposure.mean > 0
    is_free = has_demand & ~formula.given
    has_target = ~np.isnan(formula.fill_rate)

    def plan_at(point: Floats) -> Plan:
        return replace(setup.plan, levels=np.where(has_demand, point / volume, np.nan).round(3))

    def replayed(point: Floats) -> Ledger:
        return replay_all([replace(setup, plan=plan_at(point))], run, executor)[0].ledger

    point = formula.point
    if (is_free & has_target).any():
        point = _to_fill_rates(formula, is_free & has_target, replayed, clock)
    if (is_free & ~has_target).any():
        point = _to_least_cost(formula, point, is_free & ~has_target, replayed, clock)
    return plan_at(point)


def _to_least_cost(formula: StockPlan, point: Floats, is_tuned: Bools, replayed: Replayer, clock: Clock) -> Floats:
    """Move the points of each echelon, and then of each site, down or else up for as long as cost falls."""
    groups: list[Bools] = [is_tuned & (formula.depth == depth) for depth in np.unique(formula.depth[is_tuned])]
    sites = np.flatnonzero(is_tuned.any(axis=0))
    if 1 < len(sites) <= MOST_SINGLY:
        groups += [is_tuned & (np.arange(is_tuned.shape[1]) == site) for site in sites]
    least_cost = replayed(point).net_cost.mean()
    for step, group in product(COST_STEPS, groups):
        for direction in (-1, 1):
            cost_before = least_cost
            while not clock.expired:
                trial = np.maximum(
                    point + direction * step * formula.exposure.spread * group, -formula.exposure.quantity
                )
                cost = replayed(trial).net_cost.mean()
                if cost >= least_cost:
                    break
                point = trial
                least_cost = cost
            if least_cost < cost_before:
                break
    return point


def _to_fill_rates(formula: StockPlan, is_tuned: Bools, replayed: Replayer, clock: Clock) -> Floats:
    """Return the points of the round that comes nearest to the fill rates.

    Each shelf's step doubles until it has overshot once, and halves whenever it turns round.
    """
    exposure = formula.exposure
    allowed_shortage = 1 - formula.fill_rate
    point = formula.point
    step = np.maximum(exposure.spread, FIRST_STEP * exposure.mean * (exposure.lead_time + exposure.review)) / 2
    last_direction = np.zeros_like(point)
    has_turned = np.zeros(point.shape, dtype=bool)
    best_point = point
    least_error = np.inf
    short_count = 0
    for _ in range(ROUNDS):
        totals = replayed(point).stock.sum(axis=(0, 1))
        demanded = totals[:, StockFigure.DEMANDED] * is_tuned
        shortage = 1 - totals[:, StockFigure.FILLED] / np.maximum(demanded, 1e-300)
        miss = np.where(demanded > 0, shortage / allowed_shortage - 1, 0.0)
        error = float((np.where(miss > 0, 2 * miss, -miss) * demanded).sum())  # too little stock counts double
        if error < least_error:
            least_error = error
            best_point = point
            short_count = int(np.count_nonzero(miss * allowed_shortage > TOLERATED))
        is_off = np.abs(miss) > CLOSE
        if clock.expired or not is_off.any():
            break
        direction = np.sign(miss) * is_off
        turns = direction * last_direction < 0
        has_turned |= turns
        step[turns] /= 2
        step[(direction * last_direction > 0) & ~has_turned] *= 2
        point = np.maximum(point + direction * step, -exposure.quantity)
        last_direction = np.where(is_off, direction, last_direction)
    if short_count:
        why = "in the time given" if clock.expired else "perhaps for lack of capacity or supply"
        note(f"Tuning left {short_count} of {np.count_nonzero(is_tuned)} fill rates well below their targets, {why}.")
    return best_point
