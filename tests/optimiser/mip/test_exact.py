import re
import subprocess
import sys

import highspy
import numpy as np
import pytest
from scipy import sparse
from truth import brute_force, layout_cost, nearest_layout, network, published, random_problem

import dctwin
from optimiser.mip.formulation import ExtensiveForm
from scenarios.design.plan import Plan
from scenarios.uncertainty.sampling import Sample
from twin.recourse.highs import Programme


@pytest.mark.parametrize("name", ["cap41", "cap63", "cap82"])
def test_exact_matches_published_optima(shared, name):
    row = next(row for row in published(shared, "deterministic.csv") if row["instance"] == name)
    for column, settings in (
        ("optimum_outsource", {"policy": "outsource"}),
        ("optimum_reassign", {}),
        ("classic_optimum", {"policy": "strict", "max_regular": 50}),
    ):
        result = dctwin.solve_exact(dctwin.Problem.of(dctwin.load_network(name, shared), kappa=0, **settings))
        assert result.status == "optimal"
        assert (result.objective, result.bound) == pytest.approx([float(row[column])] * 2, rel=1e-6)


@pytest.mark.parametrize(
    ("demand", "cause"),
    [
        ([9, 9, 9], "total demand reaches 27 but total capacity is 20"),
        ([1, 12, 1], "customer 'c1' needs up to 12 but its 1 largest sites hold 10"),
        ([6, 6, 6], "no choice of regular sites fits them all"),
    ],
)
def test_an_infeasible_strict_model_names_the_cause(demand, cause):
    problem = dctwin.Problem.of(
        network([10, 10], [1, 1], demand, np.ones((3, 2))), policy="strict", kappa=0, max_regular=1
    )
    with pytest.raises(dctwin.InputError, match=cause):
        dctwin.solve_exact(problem)


def test_strict_never_outsources_however_cheap_that_is():
    problem = dctwin.Problem.of(network([10, 10], [5, 7], [15], [[1, 2]]), policy="strict", kappa=0, gamma=0.1)
    result = dctwin.solve_exact(problem)
    assert result.objective == result.assessment.cost.mean == pytest.approx(12 + 10 + 10)


def test_a_model_that_will_not_fit_is_refused():
    problem = dctwin.Problem.of(dctwin.generate(dctwin.Blueprint(sites=100, customers=1000)))
    with pytest.raises(dctwin.InputError, match=r"GiB.*--scenarios"):
        dctwin.solve_exact(problem)


@pytest.mark.parametrize("settings", [{}, {"policy": "outsource"}, {"max_regular": 4}, {"max_regular": 1, "gamma": 7}])
def test_the_start_given_to_highs_is_complete_and_costs_what_the_layout_does(settings):
    problem = random_problem(2, 4, 6, history=5, **settings)
    layout, rows = nearest_layout(problem, [0, 1, 3]), problem.network.history
    model = ExtensiveForm(problem.compiled, Sample(rows))
    model.start_from(Plan.of(problem, layout), dctwin.FlowEvaluator(problem))
    values, lp = np.array(model.solver.getSolution().col_value), model.solver.getLp()
    assert values @ lp.col_cost_ == pytest.approx(layout_cost(problem, layout, rows))
    activity = sparse.csc_array((lp.a_matrix_.value_, lp.a_matrix_.index_, lp.a_matrix_.start_)) @ values
    np.testing.assert_allclose(activity, np.clip(activity, lp.row_lower_, lp.row_upper_), atol=1e-9)


@pytest.mark.parametrize(("units", "money"), [(1e-11, 1), (1e15, 1), (1, 1e-10), (1e9, 1e12)])
def test_the_optimum_does_not_depend_on_units_of_measure(units, money):
    plain = random_problem(3, kappa=0)
    made = plain.network
    scaled = network(
        made.capacity * units, made.fixed_cost * units * money, made.demand * units, made.unit_cost * money
    )
    result = dctwin.solve_exact(dctwin.Problem.of(scaled, kappa=0, gamma=25 * money), dctwin.Exact(warm_start=False))
    assert result.status == "optimal"
    assert result.bound / (units * money) == pytest.approx(brute_force(plain, [made.demand]))


@pytest.mark.parametrize("name", highspy.HighsModelStatus.__members__)
def test_each_status_is_named_and_only_a_proper_search_gives_a_bound(monkeypatch, name):
    monkeypatch.setattr(highspy.Highs, "getModelStatus", lambda _: highspy.HighsModelStatus.__members__[name])
    result = dctwin.solve_exact(random_problem(0, kappa=0))
    assert (result.status == "optimal", result.status == "time limit") == (name == "kOptimal", name == "kTimeLimit")
    searched = re.search("Optimal|Limit|Interrupt|Objective", name)
    assert result.bound == pytest.approx(result.objective if searched else 0)


def test_a_refused_model_or_option_is_an_error():
    bounds = np.zeros(1), np.ones(1)
    with pytest.raises(dctwin.RunError, match="load the model"):
        Programme(np.ones(1), np.array([[1e16]]), bounds, bounds)
    with pytest.raises(dctwin.RunError, match="set time_limit"):
        Programme(np.ones(1), np.ones((1, 1)), bounds, bounds).set(time_limit=-1.0)


def test_highs_works_after_the_program_has_used_it_with_more_threads():
    code = (
        "import highspy, dctwin as d; h = highspy.Highs(); h.silent(); h.setOptionValue('threads', 2); h.run();"
        "n = d.Network(sites='a', customers='b', capacity=[9], fixed_cost=[3], demand=[2], unit_cost=[[4]]);"
        "r = d.solve_exact(d.Problem.of(n, kappa=0), d.Exact(warm_start=False)); print(r.status, r.bound)"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).split() == ["optimal", "11.0"]
