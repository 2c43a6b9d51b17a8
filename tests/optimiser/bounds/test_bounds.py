import numpy as np
import pytest
from scipy import sparse
from truth import brute_force, layout_cost, nearest_layout, network, published, random_problem

import dctwin
from optimiser.bounds.branching import Tree, grow
from optimiser.mip.formulation import ExtensiveForm
from optimiser.search.stopping import Clock
from scenarios.design.layout import Plan
from scenarios.uncertainty.sampling import Sample

VARIANTS = [{}, {"max_regular": 1}, {"min_open": 3}, {"force_open": ["s0"], "max_open": 2}, {"gamma": 6, "rho": 1}]


@pytest.mark.parametrize("policy", ["outsource", "reassign"])
@pytest.mark.parametrize("seed", range(15))
def test_tree_and_extensive_form_against_brute_force(seed, policy):
    """The tree starts from a poor layout, so that its bound cannot lean on a good incumbent."""
    problem = random_problem(seed, 4, 3, history=3, policy=policy, **VARIANTS[seed % 5])
    rows = problem.network.history
    optimum = brute_force(problem, rows)
    tree = Tree(problem, Sample(rows), Plan.of(problem, nearest_layout(problem, range(problem.min_open))), 1e-6)
    grow([tree], Clock(60))
    assert optimum * (1 - 1e-4) <= tree.bound <= optimum * (1 + 1e-9)
    layout = ExtensiveForm(problem, rows).run(Clock()).layout(problem)
    assert layout_cost(problem, layout, rows) == pytest.approx(optimum, rel=1e-7)


def test_statistical_certificates_cover_the_truth():
    problem = random_problem(4, 3, 3, history=9, policy="outsource")
    rows = problem.network.history
    optimum, layout = brute_force(problem, rows), nearest_layout(problem, [0, 1])
    true_gap = 100 * (layout_cost(problem, layout, rows) / optimum - 1)
    found = [dctwin.certify(dctwin.evaluate(problem, layout, samples=400, seed=s), 0.15, s) for s in range(60)]
    assert np.mean([one.lower_bound <= optimum and one.gap_percent >= true_gap for one in found]) >= 0.9
    patient = dctwin.certify(dctwin.evaluate(problem, layout), 30)
    assert patient.kind == "statistical"
    assert patient.gap_percent < true_gap + 2


@pytest.mark.parametrize("name", ["cap44", "cap114", "capb1", "capc4"])
def test_the_bound_never_passes_a_published_optimum(shared, name):
    row = next(row for row in published(shared, "deterministic.csv") if row["instance"] == name)
    problem = dctwin.Problem.of(dctwin.load_network(name, shared), kappa=0, max_regular=100)
    poor = dctwin.evaluate(problem, nearest_layout(problem, range(14)))
    bound = dctwin.certify(poor, 4).lower_bound
    assert 0.9 * float(row["classic_optimum"]) <= bound <= float(row["classic_optimum"]) + 0.01


@pytest.mark.parametrize("name", ["cap41", "cap63", "cap82", "cap114"])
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
    model = ExtensiveForm(problem, rows)
    model.start_from(Plan.of(problem, layout))
    values, lp = np.array(model.solver.getSolution().col_value), model.solver.getLp()
    assert values @ lp.col_cost_ == pytest.approx(layout_cost(problem, layout, rows))
    activity = sparse.csc_array((lp.a_matrix_.value_, lp.a_matrix_.index_, lp.a_matrix_.start_)) @ values
    np.testing.assert_allclose(activity, np.clip(activity, lp.row_lower_, lp.row_upper_), atol=1e-9)
