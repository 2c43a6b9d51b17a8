from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from run_truth import least_cost
from truth import changed, nearest_layout, network
from twin_worlds import DISPATCHERS, LAYOUT, PROBLEM, logged, runs, worlds

import dctwin
from dctwin import Operations, Run, World
from scenarios.uncertainty.events import CapacityCut, CostShock, Outage, Surge
from scenarios.uncertainty.orders import Arrivals

problems = st.sampled_from([PROBLEM, PROBLEM.changed(policy="outsource"), PROBLEM.changed(demand="bernoulli", gamma=9)])
failing = changed(PROBLEM, failure_probability=np.full(4, 0.2), cost_sd=np.full(4, 0.4))


@given(problems, worlds, runs)
def test_hindsight_is_the_optimum_of_an_lp_over_all_periods(problem, world, run):
    result, log = logged(run.changed(dispatch="greedy", warm_up=0), world, problem)
    assert result.hindsight_cost.mean == pytest.approx(least_cost(problem, LAYOUT, world, 6, run.seed, log), rel=1e-6)


@settings(max_examples=40)
@given(problems | st.just(failing), worlds, runs)
def test_hindsight_is_one_floor_for_all_dispatchers(problem, world, run):
    results = [dctwin.replay(problem, LAYOUT, run.changed(dispatch=name), world) for name in DISPATCHERS]
    assert len({one.hindsight_cost.mean for one in results}) == 1
    assert all(one.cost.mean >= one.hindsight_cost.mean - 1e-6 for one in results)


harms = st.sampled_from(
    [
        (Outage, {"sites": ("s1",)}),
        (CapacityCut, {"factor": 0.8}),
        (CostShock, {"factor": 1.5, "sites": ("s0",)}),
        (CostShock, {"factor": 3, "on": "outsourcing"}),
    ]
)


@given(worlds, runs, harms, st.sampled_from([1.3, 3, 6.5, 6.99]), st.sampled_from([None, 0.01, 1]))
def test_less_capacity_or_a_higher_price_never_lowers_hindsight(world, run, harm, start, duration):
    worse = replace(world, events=(*world.events, harm[0](**harm[1], start=start, duration=duration)))
    run = run.changed(dispatch="greedy")
    before, after = (dctwin.replay(PROBLEM, LAYOUT, run, one).hindsight_cost.mean for one in (world, worse))
    assert after >= before - 1e-6


@pytest.mark.parametrize("scale", [1e-6, 1e7])
def test_the_programme_does_not_mind_the_size_of_units(scale):
    made = PROBLEM.network
    world = World((Surge(factor=2, start=2, duration=1),), Operations(backorder_cost=1, safety_stock=0.1))
    scaled = changed(
        PROBLEM, demand=made.demand * scale, capacity=made.capacity * scale, fixed_cost=made.fixed_cost * scale
    )
    run = Run(periods=5, replications=1, dispatch="greedy")
    usual, other = (dctwin.replay(one, LAYOUT, run, world).hindsight_cost.mean for one in (PROBLEM, scaled))
    assert other == pytest.approx(scale * usual, rel=1e-6)


@pytest.mark.parametrize("dispatch", DISPATCHERS)
@pytest.mark.parametrize(("capacity", "demand", "cost"), [(np.inf, 100, 150), (100, 0, 50), (0, 100, 1050)])
def test_unlimited_idle_and_useless_sites(dispatch, capacity, demand, cost):
    made = network([capacity, 1], [50, 0], [demand, 1e-9], [[1, 99], [1, 1]])
    problem = dctwin.Problem.of(made, gamma=10, kappa=0)
    world = World((), Operations(backorder_cost=0, safety_stock=1))
    result = dctwin.replay(problem, nearest_layout(problem), Run(periods=3, replications=1, dispatch=dispatch), world)
    assert (result.cost.mean, result.hindsight_cost.mean) == pytest.approx((cost, cost))


def test_dispatch_cost_is_put_down_to_its_cause_site_and_period():
    """In period 2, the first order takes the only site that the second could have used."""
    made = network([10, 10], [0, 0], [10, 10], [[1, 2], [3, np.inf]])
    problem = dctwin.Problem.of(made, gamma=50, kappa=0)
    layout = dctwin.Layout(("s0", "s1"), {"c0": ("s0", "s1"), "c1": ("s0",)})
    orders = [Arrivals(np.array([0.2, 0.6]), np.array(who), np.full(2, 10.0)) for who in ([1, 0], [0, 1])]
    result = dctwin.replay(problem, layout, Run(replications=1, dispatch="greedy"), orders=orders)
    assert result.by_period()["dispatch_cost"][0] == pytest.approx([0, 470 - 10])
    causes = {name: one.mean for name, one in result.by_cause().items() if one.mean}
    assert causes == pytest.approx({"further_sites": -10 / 2, "outsourcing": 470 / 2})
    sites = result.by_site()
    assert [sites[site]["dispatch_cost"].mean for site in layout.open] == pytest.approx([230, 0])
    assert (sites["s1"]["shipped"].mean, sites["s1"]["hindsight_shipped"].mean) == pytest.approx((5, 10))
