from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from truth import layout_cost, nearest_layout, network, random_problem

import dctwin
from scenarios.design.plan import Plan
from scenarios.uncertainty.sampling import Sample, draw
from twin.recourse.statistics import cvar


@st.composite
def awkward_cases(draw):
    """Few distinct values, so that ties, zeros, missing lanes and lanes dearer than γ are all common."""
    m, n = draw(st.integers(1, 7)), draw(st.integers(1, 12))
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    units, money = (10.0 ** draw(st.sampled_from([-9, -3, 0, 0, 5, 12])) for _ in range(2))
    noise = draw(st.booleans())
    cost = (rng.choice([0, 1, 1, 2, 3, 7, np.inf], (n, m)) + noise * rng.random((n, m))) * money
    demand = rng.choice([0, 1, 2, 5], (6, n)) * (1 + noise * rng.random((6, n))) * units
    made = network(rng.choice([0, 1, 2, 4, 9, np.inf], m) * units, np.zeros(m), demand[0], cost)
    problem = dctwin.Problem.of(
        made,
        policy=draw(st.sampled_from(["outsource", "reassign"])),
        gamma=draw(st.sampled_from([0, 1, 2.5, 20, 1e4])) * money,
        rho=draw(st.sampled_from([0, 0.2, 1])),
    )
    return problem, Plan(np.arange(m), rng.random((n, m)) < 0.5), Sample(demand), units * money


@settings(max_examples=600)
@given(awkward_cases())
def test_flow_equals_highs(case):
    problem, plan, sample, scale = case
    flow, highs = (kind(problem).evaluate(plan, sample) for kind in (dctwin.FlowEvaluator, dctwin.HighsEvaluator))
    np.testing.assert_allclose(flow.cost, highs.cost, rtol=1e-8, atol=1e-8 * scale)
    np.testing.assert_allclose(flow.load.sum(axis=1) + flow.outsourced_units, sample.demand.sum(axis=1), rtol=1e-8)
    assert np.all(flow.load <= problem.network.capacity * (1 + 1e-12))


@settings(max_examples=300)
@given(awkward_cases())
def test_capacity_values_are_optimal_duals(case):
    problem, plan, sample, scale = case
    outcomes, table = dctwin.FlowEvaluator(problem).evaluate(plan, sample), plan.cost_table(problem)
    for demand, dual, cost in zip(sample.demand, outcomes.dual, outcomes.cost, strict=True):
        paid = (table + np.append(dual, 0)).min(axis=1)
        rent = dual @ np.minimum(problem.network.capacity, 2 * demand.sum())
        assert demand @ paid - rent == pytest.approx(cost, rel=1e-8, abs=1e-7 * scale)


@pytest.mark.parametrize("policy", ["outsource", "reassign"])
def test_flow_equals_a_plain_lp(policy):
    problem = random_problem(1, 5, 9, policy=policy, kappa=0.6)
    layout, sample = nearest_layout(problem, [0, 2, 3]), draw(problem.demand, 30, 0)
    plan = Plan.of(problem, layout)
    mean = dctwin.FlowEvaluator(problem).evaluate(plan, sample).cost.mean() + plan.fixed_cost(problem.network)
    assert mean == pytest.approx(layout_cost(problem, layout, sample.demand), rel=1e-10)


def test_a_large_network_agrees_with_highs_on_any_number_of_threads():
    problem = dctwin.Problem.of(dctwin.generate(dctwin.Blueprint(sites=12, customers=2500, open_share=1)))
    plan, sample = Plan.of(problem, nearest_layout(problem)), draw(problem.demand, 200, 0)
    one, two = (dctwin.FlowEvaluator(problem, threads).evaluate(plan, sample) for threads in (1, 2))
    np.testing.assert_array_equal(one.totals, two.totals)
    highs = dctwin.HighsEvaluator(problem).evaluate(plan, sample.take(slice(3)))
    np.testing.assert_allclose(one.totals[:3], highs.totals, rtol=1e-7)


def test_assessment_and_its_interval_match_the_newsvendor_formula():
    problem = dctwin.Problem.of(network([110], [500], [100], [[2]]), gamma=10, kappa=0.3)
    sigma = np.sqrt(np.log(1.09))
    d1 = (np.log(100 / 110) + sigma**2 / 2) / sigma
    shortfall = 100 * stats.norm.cdf(d1) - 110 * stats.norm.cdf(d1 - sigma)
    exact, layout = 500 + 2 * 100 + 8 * shortfall, nearest_layout(problem)
    found = dctwin.evaluate(problem, layout)
    assert found.cost.mean == pytest.approx(exact, rel=5e-4)
    assert found.components["outsourced"] == pytest.approx(10 * shortfall, rel=5e-3)
    assert found.periods_outsourcing.mean == pytest.approx(stats.norm.cdf(d1 - sigma), abs=0.003)
    assert found.quantile(0.5) == pytest.approx(500 + 200 / np.sqrt(1.09), rel=1e-3)
    assert found.utilisation["s0"] == pytest.approx((100 - shortfall) / 110, rel=1e-3)
    assert found.tightness == 100 / 110
    intervals = [dctwin.evaluate(problem, layout, samples=400, seed=seed).cost.interval for seed in range(200)]
    assert np.mean([low <= exact <= high for low, high in intervals]) >= 0.93
    assert np.median([high - low for low, high in intervals]) < 8 * np.std([low + high for low, high in intervals]) / 2


def test_cvar_is_the_mean_of_the_tail():
    assert cvar(np.arange(1.0, 101), 0.9) == pytest.approx(95.5)
    assert cvar(np.array([0.0, 10]), 0.25) == pytest.approx(10 * 0.5 / 0.75)


@settings(max_examples=200)
@given(awkward_cases())
def test_flow_equals_highs_under_failures_and_cost_factors(case):
    problem, plan, sample, scale = case
    rng, shape = np.random.default_rng(len(plan.regular)), (len(sample), len(plan.sites))
    sample = replace(sample, availability=rng.choice([0.0, 1, 1], shape), cost_factor=rng.lognormal(0, 0.7, shape))
    flow, highs = (kind(problem).evaluate(plan, sample) for kind in (dctwin.FlowEvaluator, dctwin.HighsEvaluator))
    np.testing.assert_allclose(flow.cost, highs.cost, rtol=1e-8, atol=1e-8 * scale)
    assert not flow.load[sample.availability == 0].any()


@pytest.mark.parametrize("capacity", [160, 220, 300])
def test_intervals_cover_when_outsourcing_is_rare_and_dear(capacity):
    """It happens in one period of 150, 35,000 and 130 million."""
    problem = dctwin.Problem.of(network([capacity], [500], [100], [[2]]), gamma=1e5, kappa=0.2)
    sigma = np.sqrt(np.log(1.04))
    d1 = (np.log(100 / capacity) + sigma**2 / 2) / sigma
    exact = 700 + (1e5 - 2) * (100 * stats.norm.cdf(d1) - capacity * stats.norm.cdf(d1 - sigma))
    found = [dctwin.evaluate(problem, nearest_layout(problem), samples=1000, seed=seed).cost for seed in range(100)]
    assert np.mean([abs(one.mean - exact) <= one.half_width for one in found]) >= 0.93


def test_a_table_is_evaluated_exactly_with_its_probabilities():
    made = network([10], [5], [9], [[2]], history=[[8], [10], [30], [99]], history_probability=[0.6, 0.38, 0.02, 0])
    problem = dctwin.Problem.of(made, demand="scenarios", gamma=50)
    found = dctwin.evaluate(problem, nearest_layout(problem))
    assert (found.exact, found.cost.half_width, found.cost.mean) == (
        True,
        0,
        pytest.approx(0.6 * 21 + 0.38 * 25 + 20.5),
    )
    assert (found.quantile(0.6), found.quantile(0.61), found.quantile(0.99)) == (21, 25, 1025)
    assert found.cvar(0.95) == pytest.approx(0.4 * 1025 + 0.6 * 25)
    assert found.periods_outsourcing.mean == pytest.approx(0.02)


def test_the_listed_costs_stay_a_plain_sample():
    problem = dctwin.Problem.of(network([110], [500], [100], [[2]]), gamma=10, kappa=0.3)
    found = dctwin.evaluate(problem, nearest_layout(problem), samples=4000)
    assert (len(found.costs), found.costs.mean()) == (4000, pytest.approx(found.cost.mean, rel=2e-3))
