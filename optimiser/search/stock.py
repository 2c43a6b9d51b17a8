"""Sizing each site's safety stock in the twin."""

from dataclasses import replace

import numpy as np

from optimiser.search.levels import tune_levels
from scenarios.base.arrays import Floats
from scenarios.base.errors import InputError
from scenarios.design.plan import Plan
from scenarios.uncertainty.sampling import stream
from twin.recourse.evaluator import Evaluator
from twin.runtime.stopping import Clock
from twin.studies.replay import replay_all
from twin.studies.twin_evaluator import TwinEvaluator

LADDER = (0.02, 0.05, 0.1, 0.2, 0.4, 0.8, 1.6)  # buffers, as shares of capacity
REPLICATIONS = 8


def stock_evaluator(evaluator: Evaluator) -> TwinEvaluator:
    """Refuse to tune where stock does not exist or costs nothing."""
    if not isinstance(evaluator, TwinEvaluator):
        raise InputError("options", "only the twin has safety stock", "Add --evaluator twin.")
    if not (evaluator.world.operations.holding_cost or evaluator.world.inventory):
        fix = "Give --holding-cost, or holding_cost under [operations]."
        raise InputError("options", "stock costs nothing to hold, so more would always be better", fix)
    return evaluator


def tune_stock(twin: TwinEvaluator, plan: Plan, seed: int, clock: Clock) -> Plan:
    """Find the best common share of capacity, then adjust site by site, all on common random numbers."""
    run = twin.run.changed(replications=REPLICATIONS, seed=int(stream(seed, "search", "stock").integers(2**31)))
    data = twin.problem.compiled
    if twin.world.inventory:
        return tune_levels(replace(twin.template, plan=plan, seed=run.seed), run, twin.executor, clock)
    size = np.where(data.is_site[plan.sites], np.minimum(data.capacity[plan.sites], data.demand.mean.sum()), 0)

    def cost(stock: Floats) -> float:
        setup = replace(twin.template, plan=replace(plan, stock=stock), seed=run.seed)
        return float(replay_all([setup], run, twin.executor)[0].ledger.cost.mean())

    best, least = 0 * size, cost(0 * size)

    def improves(stock: Floats) -> bool:
        nonlocal best, least
        if clock.expired or np.array_equal(stock, best) or (tried := cost(stock)) >= least:
            return False
        best = stock
        least = tried
        return True

    for share in LADDER:
        if not improves(share * size):
            break
    for site in range(len(size)):
        here = np.arange(len(size)) == site
        grew = False
        while improves(np.where(here, np.maximum(2 * best, LADDER[1] * size), best)):
            grew = True
        while not grew and improves(np.where(here, np.where(best > LADDER[1] * size, best / 2, 0), best)):
            pass
    return replace(plan, stock=best.round(3))
