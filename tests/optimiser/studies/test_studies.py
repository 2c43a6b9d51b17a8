import pytest
from truth import spare_site_problem

import dctwin
from dctwin import Goal, Search
from optimiser.studies.risk import check_limits, frontier


def test_an_impossible_limit_is_reported_as_unmet():
    goal = Goal(max_diverted=0.01)
    result = dctwin.solve(spare_site_problem(force_closed=["s1"]), goal=goal)
    assert [limit.met for limit in check_limits(goal, result.assessment)] == [False]


def test_the_frontier_trades_cost_for_risk():
    problem = spare_site_problem()
    designs = frontier(dctwin.solve(problem), Search(), dctwin.FlowEvaluator(problem))
    assert [one.plan.sites.tolist() for one in designs][:2] == [[0], [0, 1]]


def test_sweep_matches_closed_forms():
    points = dctwin.sweep(spare_site_problem(kappa=0), {"gamma": ["0.5", "12"], "policy": ["outsource"]})
    assert [(point.values["gamma"], point.cost.mean) for point in points] == [(0.5, 60 + 50), (12, 100 + 100)]
    world = dctwin.World(operations=dctwin.Operations(holding_cost=2))
    points = dctwin.sweep(spare_site_problem(kappa=0), {"safety_stock": [0, 0.1]}, world=world)
    assert [point.cost.mean for point in points] == pytest.approx([200, 200 + 2 * 11])
