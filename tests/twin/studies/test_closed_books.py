from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from truth import nearest_layout, network, random_problem
from twin_worlds import DISPATCHERS, single

import dctwin
from dctwin import Operations, Run, World
from scenarios.uncertainty.events import CapacityCut, CostShock, Outage, SafetyStockChange, Seasonality, Surge, Trend

GREEDY = Run(periods=4, replications=2, dispatch="greedy")


def closing(world, run=GREEDY, **more):
    return dctwin.replay(*single(**more), run, world).totals()["closing_cost"].mean * run.periods


def test_what_waits_at_the_end_is_charged_at_the_rate_it_was_placed_under():
    waiting = Operations(backorder_cost=0, max_wait=9)
    assert closing(World((), waiting), demand=120) == pytest.approx(80 * 10)
    assert closing(World((CostShock(on="outsourcing", factor=3, start=4),), waiting), demand=120) == pytest.approx(2400)


def test_stock_that_is_not_replaced_is_paid_for():
    stocked = Operations(safety_stock=2)
    peak = Surge(factor=2, start=3, duration=1)
    assert closing(World((), stocked), demand=120) == pytest.approx(80 * 10)
    assert closing(World((peak,), stocked), demand=80) == pytest.approx((60 - 20) * 10)
    assert closing(World((peak,), stocked.changed(refill_time=5)), demand=80) == pytest.approx((60 - 20) * 10)
    assert closing(World((peak,), stocked), GREEDY.changed(periods=6), demand=80) == pytest.approx(0)
    assert closing(World((SafetyStockChange(factor=0, start=4),), stocked), demand=120) == pytest.approx(60 * 10)
    assert closing(World((SafetyStockChange(factor=3, start=4),), stocked), demand=80) == 0


@pytest.mark.parametrize("dispatch", DISPATCHERS)
@pytest.mark.parametrize("operations", [Operations(backorder_cost=0.2, max_wait=8), Operations(safety_stock=5)])
def test_no_study_gains_from_open_books(dispatch, operations):
    """A site is short by 30 a period, each of which costs 10 however it is put off."""
    problem, layout = single(demand=130)
    world = World((), operations)
    run = GREEDY.changed(dispatch=dispatch)
    least = 50 + 100 + 300
    assessed = dctwin.evaluate(problem, layout, evaluator=dctwin.TwinEvaluator(problem, world, run), samples=8)
    [point] = dctwin.sweep(problem, {"gamma": [10]}, dctwin.Search(iterations=1), world=world, run=run)
    for cost in (dctwin.replay(problem, layout, run, world).cost, assessed.cost, point.cost):
        assert least - 1e-6 <= cost.mean <= least + 31
    assert sum(assessed.components.values()) == pytest.approx(assessed.cost.mean)
    if dispatch == "greedy":
        assert (assessed.components["closing"], point.closing_cost) == pytest.approx((300, 300))
    damage = {one.name: one.damage.mean for one in dctwin.stress(problem, layout, run, world).impacts}
    assert damage["s0 down"] > 200 * 8


def test_a_warm_up_gives_the_long_run_cost_from_a_short_run():
    problem, layout = single(demand=90, kappa=0.3, gamma=60)
    world = World((), Operations(orders=2, backorder_cost=0.5, max_wait=20))
    run = Run(waves=1)
    long = dctwin.replay(problem, layout, run.changed(periods=1000, replications=2), world).cost.mean
    cold, warm = (
        dctwin.replay(problem, layout, run.changed(periods=4, replications=100, warm_up=n), world) for n in (0, 12)
    )
    assert cold.cost.interval[0] > long
    assert warm.cost.mean == pytest.approx(long, abs=1.5 * warm.cost.half_width)
    assert warm.cost.mean < (long + cold.cost.mean) / 2
    assert "closing charge" in cold.warnings[-1]
    assert warm.totals()["units"] == cold.totals()["units"]


@pytest.mark.parametrize("dispatch", DISPATCHERS)
@pytest.mark.parametrize(
    ("demand", "events", "grows"),
    [
        (120, (), True),
        (90, (Trend(growth=0.03),), True),
        (90, (CapacityCut(factor=0.7, start=5),), True),
        (80, (), False),
        (80, (Seasonality(factors=(0.5,) * 4 + (1.5,) * 4),), False),
        (80, (Surge(factor=2, start=11, duration=6),), False),
        (80, (Outage(start=2, duration=2),), False),
    ],
)
def test_a_backlog_that_grows_without_end_is_named(dispatch, demand, events, grows):
    world = World(events, Operations(backorder_cost=0.1, max_wait=50))
    result = dctwin.replay(
        *single(demand=demand, kappa=0.05), Run(periods=16, replications=4, dispatch=dispatch), world
    )
    assert any("grows without end" in text for text in result.warnings) == grows


@settings(max_examples=12)
@given(
    st.integers(0, 999),
    st.sampled_from(
        [{"backorder_cost": 0.3, "max_wait": 4}, {"safety_stock": 1.5}, {"backorder_cost": 2, "safety_stock": 0.3}]
    ),
    st.sampled_from([(), (Outage(mean_uptime=4, mean_downtime=0.5),), (Surge(factor=1.3),)]),
)
def test_a_longer_run_does_not_reverse_a_clear_verdict(seed, operations, events):
    problem = random_problem(seed, 4, 4, kappa=0.3)
    world = World(events, Operations(orders=2, **operations))
    layouts = nearest_layout(problem, [0, 1, 2]), nearest_layout(problem, [[0, 1], [1, 2, 3], [0, 1, 2, 3]][seed % 3])
    short, long = (
        dctwin.compare(problem, *layouts, Run(periods=periods, replications=count, dispatch="greedy", seed=seed), world)
        for periods, count in ((5, 20), (60, 3))
    )
    assert short.verdict * long.verdict >= 0


def test_a_verdict_that_rests_on_the_closing_charge_is_withheld():
    """The cheaper layout ends a peak with a backlog that it would soon clear."""
    problem = dctwin.Problem.of(network([110, 110], [10, 100], [100], [[1, 1]]), gamma=50, kappa=0)
    world = World((Surge(factor=1.5, start=4, duration=1),), Operations(backorder_cost=0.1, max_wait=9))
    layouts = nearest_layout(problem, [0]), nearest_layout(problem)
    short, long = (dctwin.compare(problem, *layouts, GREEDY.changed(periods=n), world) for n in (5, 12))
    assert (short.differences["cost"].mean < 0, short.hinges_on_closing, short.verdict) == (True, True, 0)
    assert long.verdict == 1


def test_a_buffer_of_nothing_is_kept():
    problem, layout = single(capacity=200)
    world = World((), Operations(safety_stock=0.4, holding_cost=3))
    twin = dctwin.TwinEvaluator(problem, world, GREEDY)
    tuned = dctwin.solve(problem, dctwin.Search(iterations=1, tune_safety_stock=True), evaluator=twin)
    dctwin.save_layout("tuned.json", problem, tuned.layout)
    stored = dctwin.load_layout("tuned.json").layout
    assert stored == replace(layout, safety_stock={"s0": 0})
    costs = [dctwin.replay(problem, one, GREEDY, world).cost.mean for one in (stored, layout)]
    assert costs == pytest.approx([150, 150 + 80 * 3])
    assert np.isclose(tuned.assessment.cost.mean, 150)
