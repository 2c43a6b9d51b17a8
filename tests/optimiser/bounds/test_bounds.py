from dataclasses import replace
from itertools import product

import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from small_networks import Truth, small_problem
from truth import brute_force, changed, layout_cost, nearest_layout, network, published, random_problem, with_failures

import dctwin
from optimiser.bounds.branching import Tree, grow
from optimiser.bounds.relaxations.chain import ChainRelaxation
from optimiser.bounds.relaxations.choice import relaxation_for
from optimiser.bounds.relaxations.knapsack import Knapsack, insert_item, solve_knapsack
from optimiser.bounds.relaxations.transport import TransportRelaxation
from optimiser.bounds.sourcing import SourcingBound
from optimiser.mip.formulation import ExtensiveForm
from scenarios.design.plan import Plan
from scenarios.uncertainty.demand import Finite
from scenarios.uncertainty.sampling import Sample, stream
from twin.recourse.solvers.flow import FlowRecourse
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
    tree = Tree(TransportRelaxation(problem.compiled, FlowRecourse(), Sample(rows), poor), 1e-6)
    grow([tree], Clock(60))
    assert optimum * (1 - 1e-4) <= tree.bound <= optimum * (1 + 1e-9)
    layout = ExtensiveForm(problem.compiled, Sample(rows)).run(Clock()).plan.layout(problem)
    assert layout_cost(problem, layout, rows) == pytest.approx(optimum, rel=1e-7)


@pytest.mark.parametrize("seed", range(5))
def test_the_fast_case_is_preferred_and_the_chain_relaxation_reaches_the_same_optimum(seed):
    """Every site may be regular, since the chain's relaxation leaves that limit out."""
    problem = random_problem(seed, 4, 3, history=3, **VARIANTS[seed] | {"max_regular": 4})
    rows = problem.network.history
    optimum = brute_force(problem, rows)
    poor = Plan.of(problem, nearest_layout(problem, range(problem.min_open)))
    assert relaxation_for(problem.compiled) is TransportRelaxation
    tree = Tree(ChainRelaxation(problem.compiled, FlowRecourse(), Sample(rows), poor), 1e-6)
    grow([tree], Clock(60))
    assert optimum * (1 - 1e-4) <= tree.bound <= optimum * (1 + 1e-9)


def test_a_table_gets_a_deterministic_certificate_of_its_true_gap():
    problem = random_problem(4, 3, 3, history=9, policy="outsource")
    rows = problem.network.history
    layout = nearest_layout(problem, [0, 1])
    optimum = brute_force(problem, rows)
    found = dctwin.certify(dctwin.evaluate(problem, layout))
    assert (found.kind, found.confidence) == ("deterministic", 1)
    assert found.lower_bound == pytest.approx(optimum, rel=1e-5)
    assert found.gap_percent == pytest.approx(100 * (layout_cost(problem, layout, rows) / optimum - 1), abs=1e-3)


@pytest.mark.parametrize("kind", ["heavy tail", "rare outsourcing", "random costs"])
def test_statistical_certificates_cover_the_truth_on_skewed_costs(kind):
    """The layout is poor, so that the bound cannot lean on it."""
    problem = small_problem(kind, 2)
    truth = Truth(problem)
    layout = nearest_layout(problem, [0, 1])
    true_gap = 100 * (truth.cost(layout) / truth.optimum - 1)
    found = [dctwin.certify(dctwin.evaluate(problem, layout, samples=400, seed=s), 0.2, s) for s in range(20)]
    assert np.mean([one.lower_bound <= truth.optimum and one.gap_percent >= true_gap for one in found]) >= 0.9
    patient = dctwin.certify(dctwin.evaluate(problem, layout), 4)
    assert patient.lower_bound > 0.95 * truth.optimum


@pytest.mark.parametrize("seed", range(12))
def test_every_bound_holds_with_weights_failures_and_cost_factors(seed):
    rng = stream(seed)
    settings = {"policy": "outsource", "max_regular": 1} if seed % 2 else VARIANTS[seed % 5]
    problem = changed(random_problem(seed, 4, 3, **settings), failure_probability=[0.3] * 4, cost_sd=[0.5] * 4)
    data = problem.compiled
    poor = Plan.of(problem, nearest_layout(problem, range(problem.min_open)))
    sample = replace(data.sampler.plain(3, seed), weight=rng.dirichlet(np.ones(3)))
    states = {"weight": sample.weight, "up": sample.availability, "factor": sample.cost_factor}
    optimum = brute_force(problem, sample.demand, **states)
    tree = Tree(TransportRelaxation(data, FlowRecourse(), sample, poor), 1e-6)
    grow([tree], Clock(60))
    assert optimum * (1 - 1e-4) <= tree.bound <= optimum * (1 + 1e-9)
    layout = ExtensiveForm(data, sample).run(Clock()).plan.layout(problem)
    assert layout_cost(problem, layout, sample.demand, **states) == pytest.approx(optimum, rel=1e-7)
    if SourcingBound.applies_to(data):
        dual = SourcingBound(data, FlowRecourse(), sample, poor)
        dual.tighten(Clock())
        assert 0 < dual.bound <= optimum * (1 + 1e-9)


@pytest.mark.parametrize("seed", range(6))
def test_sites_that_are_there_on_average_give_a_valid_bound(seed):
    problem = changed(random_problem(seed, 3, 3, kappa=0, **VARIANTS[seed % 2]), failure_probability=[0.1, 0.4, 0.2])
    optimum = brute_force(problem, **with_failures(problem, [problem.network.demand]))
    data = problem.compiled
    sample = data.sampler.with_all_failure_states(Finite.of(data.demand.mean[None]), np.arange(seed % 2))
    plan = Plan.of(problem, nearest_layout(problem))
    tree = Tree(TransportRelaxation(data, FlowRecourse(), sample, plan), 1e-6, true_cost=2 * optimum)
    grow([tree], Clock(60))
    assert 0.7 * optimum <= tree.bound <= optimum * (1 + 1e-9)


@given(st.integers(0, 9999))
def test_the_knapsack_matches_enumeration(seed):
    rng = stream(seed)
    profit = rng.choice([1, 2, 2.5, 3], 7)
    units = rng.integers(0, 9, 7).astype(float)
    room = float(rng.integers(25))
    best = max(pick @ (profit * units) for pick in map(np.array, product((0, 1), repeat=7)) if pick @ units <= room)
    assert knapsack_value(profit, units, room) == pytest.approx(best)


@numba.njit
def knapsack_value(profit, units, room):
    sack = Knapsack(np.empty(7), np.empty(7), np.empty(7, np.int64), np.empty(7, np.bool_), np.empty(7, np.bool_))
    for item in range(7):
        insert_item(sack, item, profit[item], units[item], item)
    return solve_knapsack(sack, 7, room)


def test_the_bound_knows_that_customers_are_whole():
    """Two sites hold the 18 units if they are split, but a third is needed to take customers of 6 whole."""
    made = network([9] * 3, [100] * 3, [6] * 3, np.ones((3, 3)))
    problem = dctwin.Problem.of(made, kappa=0, max_regular=1, policy="outsource", gamma=1e4)
    plan = Plan(np.arange(3), np.eye(3) > 0)
    tree = Tree(TransportRelaxation(problem.compiled, FlowRecourse(), Sample(made.demand[None]), plan), 1e-6)
    assert 300 < tree.tighten(tree.heap[0], 500)[0] <= 318 + 1e-6


@pytest.mark.parametrize("name", ["cap44", "cap114", "capb1", "capc4"])
def test_the_bound_never_passes_a_published_optimum(shared, name):
    row = next(row for row in published(shared, "deterministic.csv") if row["instance"] == name)
    problem = dctwin.Problem.of(dctwin.load_network(name, shared), kappa=0, max_regular=100)
    poor = dctwin.evaluate(problem, nearest_layout(problem, range(14)))
    bound = dctwin.certify(poor, 4).lower_bound
    assert 0.9 * float(row["classic_optimum"]) <= bound <= float(row["classic_optimum"]) + 0.01


def test_the_bound_knows_that_single_sourcing_cannot_pool_risk():
    """Each customer fills a site of its own on average. Their peaks alternate, so shared sites would never overflow."""
    made = network([10, 10], [1, 1], [10, 10], [[1, 2], [2, 1]], history=[[15, 5], [5, 15]])
    problem = dctwin.Problem.of(made, demand="scenarios", max_regular=1, policy="outsource", gamma=3)
    dual = SourcingBound(problem.compiled, FlowRecourse(), Sample(made.history), Plan(np.arange(2), np.eye(2) > 0))
    dual.tighten(Clock())
    pooled = 2 + 15 + 5 * 2
    single = 2 + 15 + 5 * 3
    assert pooled + 3 < dual.bound <= single + 1e-9
