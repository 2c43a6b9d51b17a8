import os
import signal
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from truth import brute_force, changed, layout_cost, network, published, random_problem, recourse, spare_site_problem

import dctwin
from dctwin import Goal, Search
from optimiser.search.grouping import Grouping
from optimiser.search.regular.search import RegularSearch
from optimiser.search.sites.search import SiteSearch
from optimiser.studies.risk import check_limits
from scenarios.design.plan import Plan
from scenarios.uncertainty.events import Outage, Surge
from scenarios.uncertainty.sampling import stream
from twin.recourse.evaluator import fastest_recourse
from twin.runtime.stopping import Clock

POLICIES = ["outsource", "reassign"]
CONSTRAINTS = [{}, {"force_open": ["s1"], "force_closed": ["s0"]}, {"max_open": 1}, {"min_open": 4}, {"max_regular": 1}]


@pytest.mark.parametrize("policy", POLICIES)
@pytest.mark.parametrize("seed", range(10))
def test_search_and_exact_model_match_brute_force_at_certain_demand(seed, policy):
    problem = random_problem(seed, policy=policy, kappa=0, **CONSTRAINTS[seed % 5])
    rows = [problem.network.demand]
    optimum = brute_force(problem, rows)
    for layout in (dctwin.solve(problem).layout, dctwin.solve_exact(problem, dctwin.Exact(warm_start=False)).layout):
        layout.check(problem)
        assert layout_cost(problem, layout, rows) == pytest.approx(optimum, rel=1e-7)


@pytest.mark.parametrize("policy", POLICIES)
@pytest.mark.parametrize("seed", range(5))
def test_search_matches_brute_force_under_uncertainty(seed, policy):
    problem = random_problem(seed, 4, 3, history=4, policy=policy, **CONSTRAINTS[seed])
    rows = problem.network.history
    assert layout_cost(problem, dctwin.solve(problem).layout, rows) == pytest.approx(brute_force(problem, rows))


def awkward_sample(problem, count, seed):
    """Weighted periods with failures and cost factors."""
    rng = stream(seed)
    risky = changed(problem, failure_probability=rng.choice([0, 0.3], 5), cost_sd=rng.choice([0, 0.6], 5))
    return risky, replace(risky.compiled.sampler.plain(count, seed), weight=rng.dirichlet(np.ones(count)))


@given(st.integers(0, 999), st.integers(1, 3))
def test_no_site_move_gains_more_than_its_bound(seed, periods):
    problem, sample = awkward_sample(random_problem(seed, 5, 7), periods, seed)
    search = SiteSearch(fastest_recourse(problem.compiled), sample, stream(seed), Clock())
    current = search.solve(np.array([0, 2, 3]))
    change = search.move_matrix(current)
    states = sample.demand, sample.weight, sample.availability, sample.cost_factor
    assert current.bound == pytest.approx(recourse(problem, [0, 2, 3], [[0, 2, 3]] * 7, *states))
    for row, site in np.argwhere(np.isfinite(change))[seed % 3 :: 3]:
        opened = [j for at, j in enumerate(current.sites) if at != row] + ([site] if site < 5 else [])
        assert recourse(problem, opened, [opened] * 7, *states) >= current.bound + change[row, site] - 1e-7


@given(st.integers(0, 999), st.sampled_from(POLICIES))
def test_a_swap_costs_what_a_full_solve_says_and_gains_no_more_than_promised(seed, policy):
    problem, sample = awkward_sample(random_problem(seed, 5, 7, policy=policy, kappa=0.5), 80, seed)
    search = RegularSearch(fastest_recourse(problem.compiled), Goal(), Plan.relaxed(7, np.arange(5)), sample, Clock())
    state = search.state(stream(seed).random((7, 5)).argsort(axis=1) < 2)
    for promise, swap in search.swaps(state, 5):
        moved = search.attempt(state, [swap], force=True)
        np.testing.assert_allclose(moved.outcomes.cost, search.state(moved.regular).outcomes.cost, rtol=1e-9)
        assert state.score - moved.score <= promise + 1e-9


@pytest.mark.parametrize("evaluator", ["flow", "highs", "twin"])
def test_each_evaluator_buys_spare_capacity_when_it_pays(evaluator):
    problem = spare_site_problem(gamma=100)
    made = {"flow": dctwin.FlowEvaluator, "highs": dctwin.HighsEvaluator, "twin": dctwin.TwinEvaluator}[evaluator]
    result = dctwin.solve(problem, Search(iterations=3, samples=520), evaluator=made(problem))
    assert result.layout.open == ("s0", "s1")
    assert result.baseline.plan.sites.tolist() == [0]
    assert result.saving.interval[0] > 0


def test_the_paper_variant_finds_the_deterministic_optimum():
    problem = random_problem(2, kappa=0, max_regular=4)
    result = dctwin.solve(problem, Search(variant="paper", iterations=5))
    assert result.assessment.cost.mean == pytest.approx(brute_force(problem, [problem.network.demand]))


@pytest.mark.parametrize("goal", [Goal(objective="cvar", cvar_weight=1), Goal(max_outsourcing=0.05)])
def test_caring_about_risk_opens_the_spare_site(goal):
    problem = spare_site_problem()
    assert dctwin.solve(problem).layout.open == ("s0",)
    result = dctwin.solve(problem, goal=goal)
    assert result.layout.open == ("s0", "s1")
    assert all(limit.met for limit in check_limits(goal, result.assessment))


def test_a_design_for_outages_beats_the_nominal_one_on_held_out_replications():
    problem, world = spare_site_problem(gamma=20, kappa=0.05), dctwin.World((Outage(mean_uptime=8, mean_downtime=2),))
    twin = dctwin.TwinEvaluator(problem, world)
    nominal, robust = dctwin.solve(problem), dctwin.solve(problem, Search(iterations=3, samples=52), evaluator=twin)
    held_out = dctwin.compare(problem, nominal.layout, robust.layout, dctwin.Run(seed=99, replications=10), world)
    assert held_out.differences["cost"].interval[1] < 0


@pytest.mark.parametrize(("holding_cost", "least", "most"), [(0.1, 35, 90), (5, 0, 0)])
def test_stock_is_sized_to_the_peak_unless_it_is_too_dear(holding_cost, least, most):
    problem = spare_site_problem(kappa=0, force_closed=["s1"])
    world = dctwin.World((Surge(factor=1.5, start=2, duration=1),), dctwin.Operations(holding_cost=holding_cost), 12)
    search = Search(iterations=0, tune_safety_stock=True, samples=24)
    layout = dctwin.solve(problem, search, evaluator=dctwin.TwinEvaluator(problem, world)).layout
    assert least <= layout.safety_stock.get("s0", 0) <= most  # the peak exceeds capacity by 40


def test_lanes_beyond_the_greatest_distance_are_never_used():
    made = network([np.inf] * 2, [1, 500], [10, 10], [[1, 1], [1, 1]], distance=np.array([[5, 50], [50, 5]]))
    problem = dctwin.Problem.of(made, max_distance=10, gamma=100, kappa=0)
    for result in (dctwin.solve(problem), dctwin.solve_exact(problem)):
        assert result.layout.regular == {"c0": ("s0",), "c1": ("s1",)}
    alone = dctwin.replay(problem, dctwin.Layout(("s0",), {"c0": ("s0",)}), dctwin.Run(periods=1, replications=1))
    assert alone.cost.mean == pytest.approx(1 + 10 + 1000)


def test_ctrl_c_keeps_the_best_so_far():
    def interrupt(progress):
        if progress.stage == "search" and progress.iteration == 2:
            signal.raise_signal(signal.SIGINT)

    problem = random_problem(0, 8, 20)
    result = dctwin.solve(problem, Search(stall=10**6), observer=interrupt)
    assert (result.stop_reason, result.iterations) == ("interrupted", 2)
    result.layout.check(problem)


def test_the_layout_does_not_depend_on_the_number_of_cores():
    code = (
        "import dctwin as d; p = d.Problem.of(d.generate(d.Blueprint(sites=60, customers=900, open_share=0.6)));"
        "r = d.solve(p, d.Search(iterations=1, samples=40)); print(r.layout, r.assessment.cost)"
    )
    one, two = (
        subprocess.check_output([sys.executable, "-c", code], env=os.environ | {"NUMBA_NUM_THREADS": threads})
        for threads in "12"
    )
    assert one == two


def test_grouping_customers_stays_close_to_the_bound():
    problem = dctwin.Problem.of(dctwin.generate(dctwin.Blueprint(sites=15, customers=3500, open_share=0.3)))
    coarse = Grouping.of(problem.compiled, stream(0))
    assert coarse.demand.mean.sum() == pytest.approx(problem.demand.mean.sum())
    result = dctwin.solve(problem, Search(iterations=10, samples=200))
    result.layout.check(problem)
    assert dctwin.certify(result.assessment, 20).gap_percent < 0.5


def test_published_deterministic_optima_are_found(shared):
    for row in published(shared, "deterministic.csv")[::4]:
        problem = dctwin.Problem.of(dctwin.load_network(row["instance"], shared), kappa=0)
        best_known = float(row["optimum_reassign"] or row["paper_outsource"])
        assert float(row["classic_optimum"]) - 0.01 <= dctwin.solve(problem).assessment.cost.mean <= best_known * 1.0001


@pytest.mark.parametrize(("name", "optimum"), [("T200x100_10_1.cfl", 13997.38), ("i300_6.plc", 11251.19)])
def test_large_formats_reach_their_best_known_costs(shared, name, optimum):
    problem = dctwin.Problem.of(dctwin.load_network(shared / "large" / name), kappa=0, max_regular=999, gamma=1e5)
    assert optimum - 0.01 <= dctwin.solve(problem, Search(iterations=60)).assessment.cost.mean <= optimum * 1.003
