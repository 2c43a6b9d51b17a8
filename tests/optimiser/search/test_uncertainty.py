"""Designs under peaks, correlation, failures, random costs and single sourcing."""

import csv

import numpy as np
import pytest
from small_networks import KINDS, Truth, small_problem
from truth import brute_force, changed, layout_cost, network, random_problem, with_failures

import dctwin
from optimiser.search.judge import Brief
from optimiser.search.monitor import Monitor
from optimiser.search.parts import Parts
from optimiser.search.simils import SimILS
from scenarios.uncertainty.sampling import stream
from twin.runtime.stopping import Clock


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("kind", KINDS)
def test_design_bound_and_interval_against_enumeration(kind, seed):
    problem = small_problem(kind, seed)
    truth, result = Truth(problem), dctwin.solve(problem, dctwin.Search(seed=seed))
    cost, estimate = truth.cost(result.layout), result.assessment.cost
    assert cost <= truth.optimum * 1.001
    assert estimate.mean == pytest.approx(
        cost, abs=1.5 * estimate.half_width + (1e-9 if result.assessment.exact else 2e-5) * cost
    )
    assert dctwin.certify(result.assessment, 0.3, seed).lower_bound <= truth.optimum * (1 + 2e-5)


@pytest.mark.parametrize("seed", range(4))
def test_failures_and_probabilities_against_a_plain_lp(seed):
    problem = random_problem(seed, 3, 3, history=2, policy=["outsource", "reassign"][seed % 2], gamma=80)
    problem = changed(problem, failure_probability=[0.02, 0.3, [0, 1][seed // 2]], history_probability=[0.97, 0.03])
    cases = with_failures(problem, problem.network.history, [0.97, 0.03])
    optimum = brute_force(problem, **cases)
    designed, exact = dctwin.solve(problem), dctwin.solve_exact(problem, dctwin.Exact(warm_start=False))
    for result in (designed, exact):
        assert layout_cost(problem, result.layout, **cases) == pytest.approx(optimum)
        assert (result.assessment.cost.mean, result.assessment.cost.half_width) == (pytest.approx(optimum), 0)
    assert (exact.every_case, exact.bound) == (True, pytest.approx(optimum))
    assert dctwin.certify(designed.assessment).lower_bound == pytest.approx(optimum, rel=1e-5)


@pytest.mark.parametrize("customers", [3, 900])
def test_one_peak_in_thousands_of_periods_opens_the_spare_site(customers):
    """The peak costs 999 × 200 / 4000 = 50 a period without the spare site, which costs 30."""
    history = np.full((4000, customers), 100 / customers) * stream(0).uniform(0.9, 1.1, (4000, 1))
    history[1234] = 400 / customers
    made = network([200, 200], [10, 30], history.mean(axis=0), np.ones((customers, 2)), history=history)
    problem = dctwin.Problem.of(made, demand="bootstrap", gamma=1000)
    for result in (dctwin.solve(problem), dctwin.solve_exact(problem, dctwin.Exact(scenarios=20))):
        assert result.assessment.cost.mean == pytest.approx(40 + history.sum(axis=1).mean())


def test_the_twin_evaluator_buys_a_second_site_against_failures():
    made = network([200, 200], [10, 30], [100], [[1, 1]], failure_probability=[0.1, 0.1])
    problem = dctwin.Problem.of(made, kappa=0, gamma=20)
    result = dctwin.solve(problem, dctwin.Search(iterations=2, samples=1040), evaluator=dctwin.TwinEvaluator(problem))
    assert result.layout.open == ("s0", "s1")
    assert result.assessment.cost.mean == pytest.approx(40 + 99 + 20, abs=2 * result.assessment.cost.half_width)


def test_parts_that_would_ignore_the_sites_states_are_refused():
    class Old(dctwin.Evaluator):
        slowdown = 1

    problem = changed(random_problem(0), cost_sd=[0.3] * 4)
    with pytest.raises(dctwin.InputError, match="Old would ignore"):
        dctwin.solve(problem, evaluator=Old())
    with pytest.raises(dctwin.InputError, match="cannot handle random lane costs"):
        dctwin.solve(problem, recourse=dctwin.Recourse())


@pytest.mark.parametrize("seed", range(4))
def test_single_sourcing_matches_the_exact_model_where_packing_is_tight(seed):
    problem = random_problem(seed, 6, 16, kappa=0, max_regular=1, policy="outsource", gamma=1000)
    exact = dctwin.solve_exact(problem, dctwin.Exact(warm_start=False))
    plans = SimILS(*first_stage(problem)).run(polish=False)
    assert layout_cost(problem, plans[0].layout(problem), [problem.network.demand]) == pytest.approx(
        exact.objective, rel=1e-3
    )


def first_stage(problem):
    parts, search = Parts.choose(problem.compiled), dctwin.Search()
    return Brief(parts, search, dctwin.Goal(), parts.hindsight), Monitor("search", search, 15, Clock(), None, None)


@pytest.mark.parametrize(
    "case", ["uncertainty/peak", "uncertainty/costs", "uncertainty/failures49", "single-source/small"]
)
def test_the_shared_cases(run, shared, case):
    with (shared / "cases" / "answers.csv").open() as file:
        answer = next(float(row["value"]) for row in csv.DictReader(file) if row["case"] == case)
    flags = ["--kappa", 0, "--single-source"] if case.startswith("single") else []
    found = run.json("optimise", shared / "cases" / case, *flags, "--certify", "--certify-time", 1)
    assert found["interval"][0] * (1 - 1e-5) <= answer <= found["interval"][1] * (1 + 1e-5)
    assert found["lower_bound"] <= answer * (1 + 1e-5)
    assert run.json("evaluate")["expected_cost"] == pytest.approx(found["expected_cost"], rel=1e-12)
