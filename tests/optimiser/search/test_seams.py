"""Solvers of one's own, the choice among parts, and time limits under slow evaluators."""

import time

import numpy as np
import pytest
from scipy.optimize import linprog
from truth import brute_force, layout_cost, random_problem

import dctwin
from scenarios.base.progress import Watch
from scenarios.design.features import Feature
from scenarios.uncertainty.sampling import SampleSize
from twin.recourse.evaluator import RecourseEvaluator, fastest_recourse
from twin.recourse.solvers import flow
from twin.recourse.solvers.flow import FlowRecourse


class PlainLP(dctwin.Recourse):
    """Each period as an LP of its own."""

    def solve(self, network, sample, start, flows):
        (n, nodes), allowed = network.unit_cost.shape, np.isfinite(network.unit_cost)
        outcomes = dctwin.Outcomes.blank(len(sample), nodes - 1)
        for period, (demand, capacity) in enumerate(zip(sample.demand, network.capacity_in(sample), strict=True)):
            solved = linprog(
                np.where(allowed, network.unit_cost, 0).ravel(),
                A_ub=np.tile(np.eye(nodes)[:-1], n),
                b_ub=capacity,
                A_eq=np.repeat(np.eye(n), nodes, axis=1),
                b_eq=demand,
                bounds=[(0, None if usable else 0) for usable in allowed.ravel()],
            )
            outcomes.record(period, network, demand, solved.x.reshape(n, nodes), -solved.ineqlin.marginals)
            if flows is not None:
                flows += solved.x.reshape(n, nodes)
        return outcomes


@pytest.fixture
def no_flow_kernel(monkeypatch):
    """Every use of the kernel goes through this one name."""
    monkeypatch.setattr(flow, "solve_scenarios", None)
    for name, size in (("search.screening.SHORT", 8), ("search.screening.LONG", 8), ("search.ranking.RANKING", 8)):
        monkeypatch.setattr(f"optimiser.{name}", SampleSize(0, size, size))
    monkeypatch.setattr("optimiser.search.control.scorer.LEAST_SCENARIOS", 8)


@pytest.mark.parametrize(("variant", "tolerance"), [("dctwin", 1e-6), ("paper", 0.01)])
@pytest.mark.parametrize("settings", [{"history": 4}, {"kappa": 0, "max_regular": 1, "policy": "outsource"}])
def test_a_solver_of_ones_own_drives_the_whole_search(no_flow_kernel, settings, variant, tolerance):
    problem = random_problem(3, 4, 3, **settings)
    rows = [problem.network.demand] if problem.certain else problem.network.history
    search = dctwin.Search(iterations=3, samples=8, variant=variant, starts=2 if problem.certain else 1)
    layout = dctwin.solve(problem, search, recourse=PlainLP()).layout
    assert layout_cost(problem, layout, rows) == pytest.approx(brute_force(problem, rows), rel=tolerance)


def test_a_registered_solver_serves_exact_and_certificates_too(no_flow_kernel, monkeypatch):
    monkeypatch.setitem(dctwin.recourse_solvers.entries, "plain", type("Quick", (PlainLP,), {"slowdown": 0.5}))
    problem = random_problem(1, kappa=0)
    optimum, result = brute_force(problem, [problem.network.demand]), dctwin.solve_exact(problem)
    assert result.assessment.cost.mean == pytest.approx(optimum)
    assert dctwin.certify(result.assessment).lower_bound == pytest.approx(optimum, rel=1e-4)


def test_the_fastest_solver_that_supports_a_problem_is_chosen(monkeypatch):
    class OnlyCertain(PlainLP):
        handles = frozenset({Feature.REGULAR_LIMIT})
        slowdown = 0.5

    monkeypatch.setitem(dctwin.recourse_solvers.entries, "plain", PlainLP)
    monkeypatch.setitem(dctwin.recourse_solvers.entries, "only certain", OnlyCertain)
    assert type(fastest_recourse(random_problem(0, kappa=0).compiled).solver) is OnlyCertain
    assert type(fastest_recourse(random_problem(0).compiled).solver) is FlowRecourse
    with pytest.raises(dctwin.InputError, match="OnlyCertain cannot handle uncertain demand"):
        dctwin.solve(random_problem(0), recourse=OnlyCertain())


class Sleepy(dctwin.FlowEvaluator):
    """Adds up the time it sleeps. A busy machine can only make that less."""

    slept = 0.0

    def evaluate(self, plan, sample):
        self.slept += 0.002 * len(sample)
        time.sleep(0.002 * len(sample))
        return super().evaluate(plan, sample)


def test_a_slow_evaluator_gets_fewer_samples_and_a_wider_interval():
    problem, watch = random_problem(0, 6, 10), Watch()
    evaluator = Sleepy(problem)
    evaluator.slowdown = 16
    with watch.active():
        result = dctwin.solve(problem, dctwin.Search(time_limit=2, stall=10**6), evaluator=evaluator)
    assert evaluator.slept < 2
    assert any("interval is wider" in text for text in watch.notes)
    full = dctwin.evaluate(problem, result.layout).cost
    assert full.half_width < result.assessment.cost.half_width
    assert abs(result.assessment.cost.mean - full.mean) < 3 * result.assessment.cost.half_width


def test_a_solver_that_is_too_slow_for_the_limit_gives_way_to_the_kernel():
    class Stuck(dctwin.Recourse):
        def solve(self, network, sample, start, flows):
            raise dctwin.RunError("out of time")

    problem, watch = random_problem(0), Watch()
    with watch.active():
        result = dctwin.solve(
            problem, dctwin.Search(time_limit=30), evaluator=RecourseEvaluator(problem.compiled, Stuck())
        )
    assert "too slow for the time limit" in watch.notes[0]
    assert result.layout == dctwin.solve(problem).layout
