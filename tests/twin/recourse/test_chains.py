"""Every solver of a supply chain's recourse against a plain LP."""

from dataclasses import replace

import numpy as np
import pytest
from chain_truth import layout_cost, opened_by, period_cost, random_layout, random_spec
from hypothesis import given, settings
from hypothesis import strategies as st

import dctwin
from scenarios.design.plan import Plan
from twin.recourse.evaluator import RecourseEvaluator, fastest_recourse
from twin.recourse.solvers import linear_programme

seeds = st.integers(0, 10**6)


def solvers(data):
    return [solver() for solver in dctwin.recourse_solvers.entries.values() if solver.supports(data)]


@settings(max_examples=150)
@given(seeds, st.booleans())
def test_each_solver_that_supports_a_chain_equals_the_lp(seed, failures):
    spec = random_spec(seed, sites=4, customers=5, failures=failures)
    problem, layout = spec.problem(), random_layout(spec, seed)
    truth = layout_cost(spec, layout)
    for solver in solvers(problem.compiled):
        assessed = dctwin.evaluate(problem, layout, evaluator=RecourseEvaluator(problem.compiled, solver))
        assert assessed.cost.mean == pytest.approx(truth, rel=1e-8), solver.title
        assert min(assessed.components.values()) > -1e-7


@given(seeds)
def test_random_costs_from_any_start_and_goods_are_conserved(seed):
    spec, rng = random_spec(seed, sites=4, customers=5), np.random.default_rng(seed)
    problem, layout = spec.problem(), random_layout(spec, seed)
    data, plan = problem.compiled, Plan.of(problem, layout)
    data = replace(data, risks=replace(data.risks, cost_sd=np.full(data.facility_count, 0.3)))
    sample = dctwin.Sample(data.demand.rows, cost_factor=rng.uniform(0.5, 2, (2, data.facility_count)))
    factors = [dict(zip(plan.site_ids(problem.network), row[plan.sites], strict=True)) for row in sample.cost_factor]
    truth = [
        period_cost(spec, opened_by(layout), layout.regular, *one) for one in zip(spec.periods, factors, strict=True)
    ]
    network = data.open(plan.sites, plan.regular)
    for solver in solvers(data):
        flows, start = network.blank_flows(), rng.choice([0.0, 3, 50], network.blank_duals().shape)
        outcomes = solver.solve(network, sample, start, flows)
        assert outcomes.cost == pytest.approx(truth, rel=1e-8)
        to_customers, inbound = network.split_flows(flows)
        inbound = inbound if len(inbound) else np.zeros(network.upstream.inbound_cost.shape)
        leaving = data.upstream.by_product(to_customers[:, :-1].T).T + inbound.sum(axis=1)
        assert to_customers.sum(axis=1) == pytest.approx(sample.demand.sum(axis=0))
        assert leaving.sum(axis=0) == pytest.approx(outcomes.load.sum(axis=0), abs=1e-7)
        assert inbound.sum(axis=2) == pytest.approx(np.where(network.upstream.is_source, 0, leaving), abs=1e-7)


@pytest.mark.parametrize(("products", "title"), [(1, "upstream"), (3, "HiGHS")])
def test_larger_chains_against_the_whole_lp(products, title, monkeypatch):
    network = dctwin.generate(dctwin.Blueprint(sites=12, customers=150, suppliers=4, products=products))
    data = dctwin.Problem.of(network, kappa=0.5, correlation=0.5).compiled
    assert title in fastest_recourse(data).title
    opened, sample = data.open(np.array([0, 3, 5, 8, 12, 13])), data.sampler.plain(12, 0)
    costs = []
    for lanes in (0, np.inf):
        monkeypatch.setattr(linear_programme, "ALL_SHIFTS", lanes)
        costs += [solver.solve(opened, sample, None, None).cost for solver in solvers(data)]
    assert np.array(costs) == pytest.approx(np.tile(costs[-1], (len(costs), 1)), rel=1e-8)


def test_a_plain_network_costs_the_same_as_a_chain():
    problem = dctwin.Problem.of(dctwin.generate(dctwin.Blueprint(sites=6, customers=20)))
    layout = dctwin.solve(problem, dctwin.Search(iterations=0, samples=2)).layout
    plain = dctwin.evaluate(problem, layout, samples=200)
    general = RecourseEvaluator(problem.compiled, dctwin.recourse_solvers.find("upstream")())
    chained = dctwin.evaluate(problem, layout, samples=200, evaluator=general)
    assert chained.components == pytest.approx(plain.components)


@given(seeds, st.booleans())
def test_quick_bounds_hold_at_any_duals_and_are_tight_at_the_best(seed, failures):
    spec, solver = random_spec(seed, sites=4, customers=5, failures=failures), dctwin.recourse_solvers.find("highs")()
    data, plan = spec.problem().compiled, Plan.of(spec.problem(), random_layout(spec, seed))
    network, sample = data.open(plan.sites, plan.regular), data.sampler.every_case(plan.sites, 100)
    outcomes = solver.solve(network, sample, None, None)
    assert solver.lower_bounds(network, sample, outcomes.dual) == pytest.approx(outcomes.cost, rel=1e-7, abs=1e-6)
    guess = np.random.default_rng(seed).choice([0.0, 2, 30], outcomes.dual.shape)
    assert np.all(solver.lower_bounds(network, sample, guess) <= outcomes.cost + 1e-6)
