"""The studies under an extension's cost term and constraints, against a plain LP for every set of sites."""

import math
from itertools import combinations

import numpy as np
import pytest
from scipy.optimize import linprog

import dctwin
from optimiser.studies.risk import frontier
from optimiser.studies.sketch import Sketchpad

SITES = "ABCD"
CAPACITY = np.array([20.0, 14, 20, 30])
FIXED_COST = np.array([10.0, 12, 30, 5])
DEMAND = np.array([10.0, 8])
LANE_COST = np.array([[1.0, 3, 4, 1], [2, 2, 3, 1.5]])
GAMMA = 25
LEVY = np.array([0.5, 0, 0.25, 0])  # on each unit
RENT = np.array([0.0, 4, 1, 2])
EMISSION = np.array([5.0, 1, 0.5, 4])  # of a unit; an outsourced one emits as much as the worst
MOST_EMISSION = 40
STAFF = np.array([1.0, 2, 2, 4])
MOST_STAFF = 3
SEARCH = dctwin.Search(iterations=5)
ALL_SETS = ["".join(sites) for count in range(1, 5) for sites in combinations(SITES, count)]


def rules(view):
    yield dctwin.CostTerm("levy", "Levy", per_facility=RENT, per_unit=LEVY)
    yield dctwin.FlowConstraint("emission", EMISSION, most=MOST_EMISSION, unshipped=EMISSION.max())
    yield dctwin.DesignConstraint("staff", STAFF, most=MOST_STAFF)


def problem_with(**settings):
    """The extension is then taken out of the registry, which is how a worker process finds it."""
    network = dctwin.Network(
        name="rules",
        sites=tuple(SITES),
        customers=("x", "y"),
        capacity=CAPACITY,
        fixed_cost=FIXED_COST,
        demand=DEMAND,
        unit_cost=LANE_COST,
    )
    with pytest.MonkeyPatch.context() as patch:
        patch.setitem(dctwin.extensions.entries, "rules", rules)
        return dctwin.Problem.of(network, kappa=0, gamma=GAMMA, max_regular=4, extension=["rules"], **settings)


def cost(sites, growth=0.0, limits_emission=True, limits_staff=True, capacity=CAPACITY):
    is_open = np.array([site in sites for site in SITES])
    if limits_staff and STAFF[is_open].sum() > MOST_STAFF:
        return math.inf
    solved = linprog(
        np.column_stack((LANE_COST + LEVY, [GAMMA, GAMMA])).ravel(),
        A_ub=[*np.tile(np.eye(5)[:4], 2), np.tile([*EMISSION, EMISSION.max()], 2)],
        b_ub=[*(capacity * is_open), MOST_EMISSION if limits_emission else 1e9],
        A_eq=np.repeat(np.eye(2), 5, axis=1),
        b_eq=DEMAND * (1 + growth),
    )
    return (FIXED_COST + RENT)[is_open].sum() + solved.fun if solved.success else math.inf


def least(among=ALL_SETS, growth=0.0):
    return min(cost(sites, growth) for sites in among)


@pytest.fixture(scope="module")
def result():
    return dctwin.solve(problem_with(), SEARCH)


@pytest.mark.parametrize(
    ("today", "lifted"), [("AC", []), ("A", ["emission"]), ("BD", ["staff"]), ("AD", ["staff", "emission"])]
)
def test_today_pays_the_cost_term_and_keeps_the_constraints_that_it_can(today, lifted):
    change = dctwin.against_today(dctwin.solve(problem_with(current=list(today)), SEARCH).assessment)
    assert change.lifted == lifted
    truth = cost(today, limits_emission="emission" not in lifted, limits_staff=False)
    assert change.today.cost.mean == pytest.approx(truth, rel=1e-5)
    assert change.saving.mean == pytest.approx(truth - least(), abs=1e-3)


def test_each_reason_is_the_forced_optimum_or_has_no_design(result):
    for reason in dctwin.explain(result.assessment, SEARCH).reasons:
        forced = least([sites for sites in ALL_SETS if (reason.place in sites) != reason.is_open])
        extra = reason.otherwise.extra.mean if reason.otherwise else math.inf
        assert extra == pytest.approx(forced - least(), abs=1e-3)
        if reason.is_open:
            larger = CAPACITY * [1.1 if site == reason.place else 1 for site in SITES]
            saving = least() - cost(result.layout.open, capacity=larger)
            assert reason.more_capacity.mean == pytest.approx(saving, abs=1e-3)


def test_a_sweep_and_its_regret_keep_the_rules():
    problem = problem_with(current=["D"])
    growths = [-0.6, 0, 0.1]
    points = dctwin.sweep(problem, {"growth": growths}, SEARCH)
    assert [point.cost.mean for point in points] == pytest.approx([least(growth=g) for g in growths], rel=1e-5)
    study = dctwin.regret(problem, points, SEARCH)
    assert len(study.kept) > 2
    for kept in study.kept:
        assert kept.regrets == pytest.approx([cost(kept.places, g) - least(growth=g) for g in growths], abs=1e-3)
    two, three = dctwin.sweep(problem, {"sites": [2, 3]}, SEARCH)
    assert two.cost.mean == pytest.approx(least([sites for sites in ALL_SETS if len(sites) == 2]), rel=1e-5)
    assert not three.open
    assert "staff" in three.warnings[0]


def test_the_frontier_has_only_designs_that_keep_the_rules(result):
    designs = frontier(result, SEARCH, dctwin.FlowEvaluator(result.assessment.problem))
    assert [design.cost.mean for design in designs] == pytest.approx([least()], rel=1e-5)


@pytest.mark.parametrize("sites", ["AB", "BD", "A"])
def test_a_sketch_pays_the_cost_term_and_says_which_constraint_it_breaks(sites):
    sketch = Sketchpad(problem_with()).assess(list(sites))
    truth = cost(sites, limits_staff=False)
    assert [result.met for result in sketch.flow_results] == [truth < math.inf]
    assert all(result.met for result in sketch.design_results) == (sites != "BD")
    if truth < math.inf:
        assert sketch.cost.mean == pytest.approx(truth, rel=1e-5)
