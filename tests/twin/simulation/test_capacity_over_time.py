import numpy as np
import pytest
from truth import nearest_layout, network
from twin_worlds import DISPATCHERS, logged, single

import dctwin
from dctwin import Operations, Run, World
from scenarios.uncertainty.events import CapacityCut, CostShock, Outage, Surge

pytestmark = pytest.mark.parametrize("dispatch", DISPATCHERS)


def two_sites():
    problem = dctwin.Problem.of(network([60, 900], [0, 0], [180], [[2, 7]]), gamma=30, kappa=0)
    return problem, nearest_layout(problem)


@pytest.mark.parametrize("start", [1, 1.2, 1.45, 1.6])
@pytest.mark.parametrize("factor", [0, 0.5])
def test_a_cut_removes_the_same_capacity_whenever_it_falls(dispatch, start, factor):
    world = World((CapacityCut(sites=("s0",), factor=factor, start=start, duration=0.4),), Operations(orders=300))
    result = dctwin.replay(*two_sites(), Run(periods=1, replications=2, dispatch=dispatch), world)
    left = 60 * (1 - 0.4 * (1 - factor))
    assert (result.cost.mean, result.hindsight_cost.mean) == pytest.approx([2 * left + 7 * (180 - left)] * 2)


@pytest.mark.parametrize("start", [2, 2.99])
@pytest.mark.parametrize(
    "operations", [{}, {"orders": 1}, {"backorder_cost": 0.1}, {"safety_stock": 0.2, "holding_cost": 0.1}]
)
@pytest.mark.parametrize(
    ("kind", "fields"),
    [(Outage, {}), (CostShock, {"factor": 6}), (CostShock, {"factor": 6, "on": "outsourcing"}), (Surge, {"factor": 3})],
)
def test_a_brief_shock_has_a_brief_effect(dispatch, start, operations, kind, fields):
    """An earlier peak leaves a backlog, or drained stock, for the shock to meet."""
    if fields.get("on") and start == 2.99:
        start = 2.5  # live dispatch outsources at a period's very end
    peak = Surge(factor=1.3, duration=2)
    run = Run(periods=4, replications=4, dispatch=dispatch, waves=None if dispatch != "priced" else 4)
    if operations.get("orders"):
        run = run.changed(replications=60, periods=2)

    def cost(*shock):
        world = World((peak, *shock), Operations(**{"orders": 100, **operations}))
        return dctwin.replay(*single(demand=85), run, world).ledger.cost.mean()

    baseline = cost()
    brief = cost(kind(**fields, start=start, duration=0.01))
    whole = cost(kind(**fields, start=2, duration=1))
    assert -0.002 * baseline <= brief - baseline <= 0.06 * (whole - baseline) + 0.002 * baseline


def test_work_that_a_site_loses_the_time_for_is_dispatched_again(dispatch):
    world = World((Outage(sites=("s0",), start=1.5),), Operations(orders=18, splittable=False))
    _, log = logged(Run(periods=1, replications=1, dispatch=dispatch), world, *two_sites())
    assert sorted(int(row["order"]) for row in log) == list(range(1, 19))
    assert [float(row["placed"]) < 0.5 for row in log if row["site"] == "s0"] == [True] * 3


def test_an_unlimited_site_takes_no_order_placed_after_it_went_down(dispatch):
    _, log = logged(Run(periods=1, replications=1, dispatch=dispatch), World((Outage(start=1.5),)), *single(np.inf))
    assert all((row["channel"] == "outsourced") == (float(row["placed"]) >= 0.5) for row in log)
