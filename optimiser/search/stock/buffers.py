"""Sizing each site's safety stock in the twin, by coordinate search on common random numbers."""

from dataclasses import replace

import numpy as np

from optimiser.search.stock.levels import tune_levels
from scenarios.base.arrays import Floats
from scenarios.base.errors import InputError
from scenarios.design.plan import Plan
from scenarios.uncertainty.sampling import stream
from twin.recourse.evaluator import Evaluator
from twin.runtime.stopping import Clock
from twin.studies.replay import replay_all
from twin.studies.twin_evaluator import TwinEvaluator

COMMON_SHARES = (0.02, 0.05, 0.1, 0.2, 0.4, 0.8, 1.6)  # of capacity: the buffers that are tried at all sites at once
LEAST_OWN_SHARE = 0.05  # of capacity: the smallest buffer that is tried at a single site
REPLICATIONS = 8


def stock_evaluator(evaluator: Evaluator) -> TwinEvaluator:
    """Return the evaluator as a twin. Refuse to tune where stock does not exist or costs nothing."""
    if not isinstance(evaluator, TwinEvaluator):
        raise InputError("options", "only the twin has safety stock", "Add --evaluator twin.")
    if not (evaluator.world.operations.holding_cost or evaluator.world.inventory):
        fix = "Give --holding-cost, or holding_cost under [operations]."
        raise InputError("options", "stock costs nothing to hold, so more would always be better", fix)
    return evaluator


def tune_stock(twin: TwinEvaluator, plan: Plan, seed: int, clock: Clock) -> Plan:
    """Return the plan with tuned stock levels under real inventory, and otherwise with tuned buffers.

    Buffers first get the best common share of capacity. Then each site's is doubled or halved while that pays.
    """
    run = twin.run.changed(replications=REPLICATIONS, seed=int(stream(seed, "search", "stock").integers(2**31)))
    setup = replace(twin.template, plan=plan, seed=run.seed)
    if formula := setup.stock_plan:
        return tune_levels(setup, formula, run, twin.executor, clock)
    data = twin.problem.compiled
    capacity = np.where(data.is_site[plan.sites], np.minimum(data.capacity[plan.sites], data.demand.mean.sum()), 0)

    def cost(stock: Floats) -> float:
        [replay] = replay_all([replace(setup, plan=replace(plan, stock=stock))], run, twin.executor)
        return float(replay.ledger.net_cost.mean())

    best = np.zeros(len(capacity))
    least_cost = cost(best)

    def keep_if_better(stock: Floats) -> bool:
        nonlocal best, least_cost
        trial_cost = np.inf if clock.expired or np.array_equal(stock, best) else cost(stock)
        if trial_cost >= least_cost:
            return False
        best = stock
        least_cost = trial_cost
        return True

    for share in COMMON_SHARES:
        if not keep_if_better(share * capacity):
            break
    smallest = LEAST_OWN_SHARE * capacity
    for is_this_site in np.eye(len(capacity), dtype=bool):
        has_grown = False
        while keep_if_better(np.where(is_this_site, np.maximum(2 * best, smallest), best)):
            has_grown = True
        may_shrink = not has_grown
        while may_shrink:
            halved = np.where(best > smallest, best / 2, 0)
            may_shrink = keep_if_better(np.where(is_this_site, halved, best))
    return replace(plan, stock=best.round(3))
