import numpy as np
import pytest
from truth import brute_force, layout_cost, nearest_layout, published, random_problem

import dctwin
from optimiser.bounds.branching import Tree, grow
from optimiser.mip.formulation import ExtensiveForm
from scenarios.design.layout import Plan
from scenarios.uncertainty.sampling import Sample
from twin.recourse.flow import FlowRecourse
from twin.runtime.stopping import Clock

VARIANTS = [{}, {"max_regular": 1}, {"min_open": 3}, {"force_open": ["s0"], "max_open": 2}, {"gamma": 6, "rho": 1}]


@pytest.mark.parametrize("policy", ["outsource", "reassign"])
@pytest.mark.parametrize("seed", range(15))
def test_tree_and_extensive_form_against_brute_force(seed, policy):
    """The tree starts from a poor layout, so that its bound cannot lean on a good incumbent."""
    problem = random_problem(seed, 4, 3, history=3, policy=policy, **VARIANTS[seed % 5])
    rows = problem.network.history
    optimum = brute_force(problem, rows)
    poor = Plan.of(problem, nearest_layout(problem, range(problem.min_open)))
    tree = Tree(problem.compiled, FlowRecourse(), Sample(rows), poor, 1e-6)
    grow([tree], Clock(60))
    assert optimum * (1 - 1e-4) <= tree.bound <= optimum * (1 + 1e-9)
    layout = ExtensiveForm(problem.compiled, rows).run(Clock()).plan.layout(problem)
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
