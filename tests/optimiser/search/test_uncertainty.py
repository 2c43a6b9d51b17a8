"""Designs under peaks, correlation, failures, random costs and single sourcing."""

import csv
from itertools import combinations, product

import numpy as np
import pytest
from small_networks import KINDS, Truth, small_problem
from truth import brute_force, changed, layout_cost, network, random_problem, with_failures

import dctwin
from optimiser.search.control.monitor import Monitor
from optimiser.search.control.spec import SearchSpec
from optimiser.search.simils import SimILS
from scenarios.base.progress import Watch
from scenarios.uncertainty.sampling import stream
from twin.recourse.evaluator import RecourseEvaluator
from twin.runtime.stopping import Clock


@pytest.mark.parametrize("seed", range(2))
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
    hindsight, search = RecourseEvaluator(problem.compiled), dctwin.Search()
    monitor = Monitor("search", search, 15, Clock(), None, None, problem.compiled)
    return SearchSpec.of(hindsight.recourse, search, dctwin.Goal(), hindsight), monitor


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


def private_sites(customers, periods):
    """Each customer has two sites of its own, and needs the second in one period, in which the others order less."""
    history = np.full((periods, customers), 20.0) + stream(0).uniform(-1, 1, (periods, customers))
    for customer in range(customers):
        history[7 * customer] = 20 - 30 / (customers - 1)
        history[7 * customer, customer] = 50
    lanes = np.where(np.eye(customers).repeat(2, axis=1), 1.0, np.inf)
    made = network([30] * 2 * customers, [25] * 2 * customers, history.mean(axis=0), lanes, history=history)
    return dctwin.Problem.of(made, demand="bootstrap", gamma=10 * periods)


@pytest.mark.parametrize(("customers", "periods"), [(4, 3000), (8, 15_000)])
def test_local_peaks_that_leave_the_total_alone_open_the_second_sites(customers, periods):
    problem = private_sites(customers, periods)
    assert dctwin.solve(problem).assessment.cost.mean == pytest.approx(50 * customers + problem.demand.mean.sum())


def test_exact_models_a_whole_table_and_says_when_too_few_scenarios_mislead():
    problem, watch = private_sites(4, 365), Watch()
    assert dctwin.solve_exact(problem).objective == pytest.approx(200 + problem.demand.mean.sum())
    with watch.active():
        dctwin.solve_exact(problem, dctwin.Exact(scenarios=3))
    assert "more than the search's" in watch.notes[-1]


def test_intervals_cover_an_unlikely_local_peak_when_failures_cannot_be_listed():
    problem = private_sites(8, 2000)
    chance = np.where(np.arange(2000) == 0, 2e-5, (1 - 2e-5) / 1999)
    calm = changed(problem, history_probability=chance)
    sites = problem.network.sites[1:]
    layout = dctwin.Layout(
        sites, {f"c{i}": tuple(s for s in (f"s{2 * i}", f"s{2 * i + 1}") if s in sites) for i in range(8)}
    )
    exact, risky = dctwin.evaluate(calm, layout).cost.mean, changed(calm, failure_probability=[1e-12] * 16)
    found = [dctwin.evaluate(risky, layout, samples=2000, seed=seed).cost for seed in range(15)]
    assert sum(abs(one.mean - exact) <= one.half_width for one in found) >= 14


@pytest.mark.parametrize(
    "goal", [dctwin.Goal(objective="cvar"), dctwin.Goal(max_outsourcing=0.025)], ids=["cvar", "limit"]
)
@pytest.mark.parametrize("seed", range(24))
def test_risk_goals_match_enumeration_on_a_table(goal, seed):
    rng, limit = stream(seed), 1 + seed % 2
    history = rng.integers(0, 25, (4, 3)) * np.where(np.arange(12).reshape(4, 3) == 9 + seed % 3, 4, 1)
    more = {
        "history": history,
        "history_probability": [0.5, 0.3, 0.17, 0.03],
        "failure_probability": rng.choice([0, 0.02], 3),
    }
    made = network(rng.integers(25, 70, 3), rng.integers(10, 150, 3), history[0], rng.integers(1, 10, (3, 3)), **more)
    problem = dctwin.Problem.of(made, demand="scenarios", policy="outsource", max_regular=limit, gamma=25)

    def rank(found):
        if goal.objective == "cvar":
            return False, found.cost.mean + found.cvar()
        return found.periods_outsourcing.mean > 0.025, found.cost.mean

    layouts = [
        dctwin.Layout(opened, dict(zip(made.customers, regular, strict=True)))
        for size in (1, 2, 3)
        for opened in combinations(made.sites, size)
        for regular in product(combinations(opened, min(limit, size)), repeat=3)
    ]
    broken, best = min(rank(dctwin.evaluate(problem, layout)) for layout in layouts)
    assert broken or rank(dctwin.solve(problem, goal=goal).assessment) == (False, pytest.approx(best, rel=1e-3))
