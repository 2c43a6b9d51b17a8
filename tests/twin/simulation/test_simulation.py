from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from truth import layout_cost, nearest_layout, network
from twin_worlds import LAYOUT, PROBLEM, logged, runs, series, single, worlds

import dctwin
from dctwin import Operations, Run, World
from scenarios.design.plan import Plan
from scenarios.uncertainty.events import CapacityCut, CostShock, Outage, Seasonality, Surge, Trend
from scenarios.uncertainty.orders import Arrivals
from scenarios.uncertainty.sampling import draw
from twin.simulation.ledger import Figure, SiteFigure
from twin.studies.stress import impact


@given(worlds, runs)
def test_books_balance_under_any_mix_of_events(world, run):
    result, log = logged(run.changed(warm_up=0), world)
    figures = result.ledger.figures[0]
    sites = result.ledger.sites[0]
    total = figures.sum(axis=0)
    sent = total[[Figure.REGULAR, Figure.NON_REGULAR, Figure.OUTSOURCED]].sum()
    assert total[Figure.ORDERED] == pytest.approx(sent + figures[-1, Figure.BACKLOG])
    assert total[Figure.ORDERED] == pytest.approx(sum(float(row["quantity"]) for row in log))
    capacity = PROBLEM.network.capacity[[0, 1, 3]]
    assert np.all(sites[:, SiteFigure.SHIPPED] <= capacity + sites[:, SiteFigure.FROM_STOCK] + 1e-9)
    assert np.all(sites[:, SiteFigure.STOCK] >= 0)
    fixed_and_time = total[[Figure.FIXED_COST, Figure.HOLDING_COST, Figure.BACKORDER_COST]].sum()
    for_stock = 6 * result.cost.mean - fixed_and_time - sum(float(row["cost"]) for row in log)
    assert -1e-6 <= for_stock <= PROBLEM.gamma * sites[:, SiteFigure.FROM_STOCK].sum() + 1e-6
    assert np.all(
        sites[:, SiteFigure.SHIPPED] - sites[:, SiteFigure.FROM_STOCK] <= sites[:, SiteFigure.CAPACITY] + 1e-6
    )
    above = result.dispatch_cost.mean
    assert sum(one.mean for one in result.by_cause().values()) == pytest.approx(above, abs=1e-6)
    assert sum(one["dispatch_cost"].mean for one in result.by_site().values()) == pytest.approx(above, abs=1e-6)
    for effect in world.effects(PROBLEM.network, 6, run.seed, 0):
        if effect.target == "capacity" and effect.factor == 0:
            times = [float(row["dispatched"]) for row in log if row["site"] in effect.sites]
            assert not any(effect.start < time < effect.end for time in times)
    if not world.operations.splittable:
        assert len({row["order"] for row in log}) == len(log)
    assert logged(run.changed(warm_up=0), world)[1] == log


@given(worlds, runs)
def test_an_added_event_leaves_other_streams_alone(world, run):
    extra = CostShock(factor=2, factor_sd=1, mean_uptime=1, mean_downtime=1)
    more = replace(world, events=(extra, *world.events))
    before, after = (one.effects(PROBLEM.network, 6, run.seed, 0) for one in (world, more))
    assert after[len(after) - len(before) :] == before
    run = run.changed(warm_up=0)
    orders = [{(row["order"], row["customer"], row["placed"]) for row in logged(run, one)[1]} for one in (world, more)]
    assert orders[0] == orders[1]


@given(worlds, runs, st.sampled_from([(Outage, {}), (Surge, {"factor": 3}), (CostShock, {"factor": 9})]))
def test_a_future_event_leaves_past_decisions_alone(world, run, kind):
    """An outage may take back what was accepted within its own period."""
    changed = replace(world, events=(*world.events, kind[0](start=4.6, **kind[1])))
    cuts = any(isinstance(event, CapacityCut) for event in changed.events)
    pasts = [
        [r for r in logged(run, one)[1] if int(r["period"]) < 4 or (not cuts and float(r["dispatched"] or 9) < 3.6)]
        for one in (world, changed)
    ]
    assert pasts[0] == pasts[1]


@pytest.mark.parametrize("dispatch", ["greedy", "priced"])
def test_future_orders_leave_past_decisions_alone(dispatch):
    rng = np.random.default_rng(0)
    orders = Arrivals(np.sort(rng.random(60)), rng.integers(0, 6, 60), rng.uniform(0.5, 2, 60))
    other = replace(orders, quantity=np.where(orders.time > 0.5, 9, orders.quantity))
    logs = [logged(Run(replications=1, dispatch=dispatch), orders=[one])[1] for one in (orders, other)]
    assert logs[0] != logs[1]
    pasts = [[row for row in log if float(row["placed"]) <= 0.5] for log in logs]
    assert pasts[0] == pasts[1] != []


@pytest.mark.parametrize("policy", ["outsource", "reassign"])
def test_one_batch_a_period_is_the_recourse(policy):
    problem = PROBLEM.changed(policy=policy)
    plan = Plan.of(problem, LAYOUT)
    sample = draw(problem.demand, 20, 1)
    twin = dctwin.TwinEvaluator(problem, run=Run(dispatch="batch", periods=10)).evaluate(plan, sample)
    expected = layout_cost(problem, LAYOUT, sample.demand)
    assert twin.cost.mean() + plan.fixed_cost(problem.network) == pytest.approx(expected, rel=1e-9)
    result = dctwin.replay(problem, LAYOUT, Run(dispatch="batch", periods=5, replications=2))
    assert result.cost.mean == pytest.approx(result.hindsight_cost.mean, rel=1e-9)


def test_prices_keep_capacity_for_the_customer_that_needs_it():
    made = network([100, 100], [0, 0], [100, 100], [[1, 1.1], [1, 20]])
    problem = dctwin.Problem.of(made, gamma=50, kappa=0.05)
    gap = {
        name: dctwin.replay(
            problem, nearest_layout(problem), Run(dispatch=name, periods=10, replications=4)
        ).gap_percent
        for name in ("greedy", "priced")
    }
    assert 0 <= gap["priced"].mean < gap["greedy"].mean / 4


def test_random_outages_cost_their_steady_state_share():
    world = World((Outage(mean_uptime=3, mean_downtime=1),))
    result = dctwin.replay(*single(capacity=np.inf), Run(periods=20, replications=150, dispatch="greedy"), world)
    assert result.cost.mean == pytest.approx(50 + 100 * (0.75 * 1 + 0.25 * 10), abs=1.5 * result.cost.half_width)
    assert result.cost.half_width < 25


def test_overlapping_events_compose_and_undo():
    cuts = World((CapacityCut(factor=0.5, start=2, duration=2), CapacityCut(factor=0.2, start=3, duration=2)))
    assert series(cuts, 5, Figure.REGULAR) == pytest.approx([100, 50, 10, 20, 100])
    shocks = World((CostShock(factor=2, start=2, duration=2), CostShock(factor=3, start=3, duration=2)))
    assert series(shocks, 5, Figure.REGULAR_COST) == pytest.approx([100, 200, 600, 300, 100])
    curves = World((Trend(growth=0.1), Seasonality(factors=(1, 2), start=2)))
    assert series(curves, 4, Figure.ORDERED) == pytest.approx([100, 110, 242, 133.1])
    assert series(World((Outage(duration=0.25),)), 1, Figure.REGULAR, demand=1000) == pytest.approx([75])


def test_stock_is_drawn_then_refilled_from_spare_capacity_after_the_lead_time():
    operations = Operations(safety_stock=0.3, refill_time=1, holding_cost=2)
    world = World((Surge(factor=1.5, start=2, duration=1),), operations)
    assert series(world, 7, SiteFigure.STOCK, demand=90) == pytest.approx([30, 0, 0, 0, 10, 20, 30])
    assert series(world, 2, Figure.OUTSOURCED, demand=90) == pytest.approx([0, 5])
    assert series(world, 2, Figure.HOLDING_COST, demand=90) == pytest.approx([60, 0])


def test_backorders_wait_and_recovery_takes_until_they_are_cleared():
    world = World((Outage(start=2, duration=1),), Operations(backorder_cost=3, max_wait=9))
    assert series(world, 7, Figure.BACKLOG, demand=75) == pytest.approx([0, 75, 50, 25, 0, 0, 0], abs=1e-6)
    result, log = logged(Run(periods=8, replications=2, dispatch="greedy"), world, *single(demand=75))
    waited = sum(float(row["quantity"]) * (float(row["dispatched"]) - float(row["placed"])) for row in log)
    assert result.ledger.figures[..., Figure.BACKORDER_COST].sum() == pytest.approx(3 * waited)
    assert impact(result).time_to_recover.mean == 3  # a backlog of 75 at 25 spare units a period
    brief = World((Outage(start=1, duration=3),), Operations(backorder_cost=3))
    assert series(brief, 2, Figure.OUTSOURCED) == pytest.approx([0, 100])


def test_on_time_rate_follows_the_handling_distribution():
    operations = Operations(orders=500, handling_time=0.2, handling_cv=1, transit_time=0.1, promise=0.3)
    result = dctwin.replay(*single(), Run(periods=10, replications=2, dispatch="greedy"), World((), operations))
    assert result.totals()["on_time_rate"].mean == pytest.approx(1 - np.exp(-1), abs=0.02)


def test_stress_ranks_by_damage_and_finds_single_points_of_failure():
    made = network([100, 100], [0, 0], [80, 30], [[1, np.inf], [2, 1]])
    problem = dctwin.Problem.of(made, gamma=10, kappa=0)
    layout = dctwin.Layout(("s0", "s1"), {"c0": ("s0",), "c1": ("s1", "s0")})
    test = dctwin.stress(problem, layout, Run(replications=2, dispatch="batch"))
    damage = {one.name: one.damage.mean for one in test.impacts}
    assert test.impacts[0].name == "s0 down"
    assert damage["s0 down"] == pytest.approx(2 * 80 * 9)
    assert damage["s1 down"] == pytest.approx(2 * (20 * 1 + 10 * 9))
    assert damage["lanes +25%"] == pytest.approx(2 * 110 * 0.25)
    assert [(p.site, p.cut_off, p.unserved) for p in test.weak_points] == [("s0", ("c0",), 80), ("s1", (), 10)]


def test_comparison_is_paired():
    problem = dctwin.Problem.of(network([1e6, 1e6], [10, 17], [50], [[1, 9]]), kappa=1, gamma=20)
    layouts = nearest_layout(problem, [0]), nearest_layout(problem)
    difference = dctwin.compare(problem, *layouts, Run(periods=3, replications=5)).differences["cost"]
    assert (difference.mean, difference.half_width) == pytest.approx((17, 0), abs=1e-9)


def test_a_dispatcher_that_loses_orders_is_caught(monkeypatch):
    class Forgetful:
        def __init__(self, floor, waves):
            self.receive = lambda order: None

    monkeypatch.setitem(dctwin.dispatchers.entries, "forgetful", Forgetful)
    with pytest.raises(dctwin.InputError, match="placed 0 of the 100 units"):
        dctwin.replay(*single(), Run(dispatch="forgetful"))
