"""Cost terms and constraints from outside the package, against enumeration over one LP for all periods."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
from chain_truth import INF, random_layout
from hypothesis import given, settings
from hypothesis import strategies as st
from selling_truth import layout_net_cost, least_net_cost, random_extras, random_shop

import dctwin

MIXES = (["service"], ["profit"], ["steps"], ["response"], ["service", "profit"])


def close_to(value):
    return pytest.approx(value, rel=1e-5, abs=1e-4)


def extended_shop(seed, mixes=MIXES, **how):
    """A random chain with random extras. Every other one has no built-in feature beside them."""
    shop = random_shop(seed, mixes[seed // 2 % len(mixes)] if seed % 2 else ["service"], **how)
    shop.service = shop.service if seed % 2 else {}
    shop.extras = random_extras(shop.spec, seed)
    return shop


@pytest.mark.parametrize("seed", range(14))
def test_search_exact_model_and_bound_against_enumeration(seed):
    shop = extended_shop(seed, failures=seed % 7 == 4)
    problem, least, alone = shop.problem(), least_net_cost(shop), dctwin.Exact(warm_start=False)
    if least == INF:
        for attempt in (lambda: dctwin.solve(problem), lambda: dctwin.solve_exact(problem, alone)):
            with pytest.raises(dctwin.InputError):
                attempt()
        return
    found, exact = dctwin.solve(problem), dctwin.solve_exact(problem, alone)
    for result in (found, exact):
        assert result.assessment.net_cost.mean == close_to(least)
        assert layout_net_cost(shop, result.layout) == close_to(least)
        assert all(one.met for one in (*result.assessment.flow_results, *result.assessment.design_results))
    assert exact.assessment.sign * exact.bound == close_to(least)
    assert dctwin.certify(found.assessment, 2).lower_bound <= least + 1e-4


@settings(max_examples=50)
@given(st.integers(0, 10**6), st.booleans(), st.booleans())
def test_any_layout_is_priced_as_the_lp_prices_it(seed, failures, by_highs):
    shop = extended_shop(seed, [["service"], ["profit"]], failures=failures)
    shop.extras.site_rules = []
    problem, layout = shop.problem(), random_layout(shop.spec, seed)
    found = dctwin.evaluate(problem, layout, evaluator=dctwin.HighsEvaluator(problem) if by_highs else None)
    kept = all(result.met for result in found.flow_results)
    assert (found.net_cost.mean if kept else INF) == close_to(layout_net_cost(shop, layout))
    assert sum(found.components.values()) == pytest.approx(found.cost.mean)
    assert min(found.components.values()) > -1e-6


def two_sites(monkeypatch, parts, **figures):
    """One customer wants 10 units. They cost 1 from `near` and 3 from `far`, and both sites are open."""
    monkeypatch.setitem(dctwin.extensions.entries, "mine", parts)
    network = dctwin.Network(
        sites=("near", "far"),
        customers=("a",),
        capacity=[100, 100],
        fixed_cost=[5, 5],
        demand=[10],
        unit_cost=[[1, 3]],
        **figures,
    )
    return dctwin.Problem.of(network, kappa=0, gamma=1000, rho=1, force_open=["near", "far"], extension="mine")


def test_a_cost_term_takes_no_surcharge_and_has_its_own_component(monkeypatch):
    problem = two_sites(monkeypatch, lambda view: [dctwin.CostTerm("levy", per_unit=[9, 2], per_facility=[1, 2])])
    found = dctwin.evaluate(problem, dctwin.Layout(("near", "far"), {"a": ("near",)}))
    expected = {"fixed": 10, "regular": 0, "non_regular": 10 * 3 * 2, "outsourced": 0, "levy": 10 * 2 + 3}
    assert found.components == pytest.approx(expected)


def test_a_cost_term_takes_no_random_cost_factor(monkeypatch):
    problem = two_sites(monkeypatch, lambda view: [dctwin.CostTerm("levy", per_unit=[7, 900])], cost_sd=[0.3, 0])
    found = dctwin.solve(problem, dctwin.Search(iterations=1)).assessment
    assert found.components["levy"] == pytest.approx(70)
    assert found.sd == pytest.approx(10 * 0.3, rel=0.05)
    assert dctwin.solve_exact(problem, dctwin.Exact(scenarios=50)).objective == pytest.approx(10 + 10 + 70, rel=0.01)
    assert dctwin.certify(found, 1).lower_bound <= 90


def test_a_limit_out_of_reach_is_refused_with_one_that_holds(monkeypatch):
    def cap(most):
        return two_sites(monkeypatch, lambda view: [dctwin.FlowConstraint("CO₂", [5, 2], most=most, unshipped=9)])

    with pytest.raises(dctwin.InputError, match=r"cannot be met.* 20(\.00\d)? for 'CO₂'"):
        dctwin.solve(cap(15))
    assert dctwin.solve(cap(35)).assessment.cost.mean == pytest.approx(10 + 5 * 1 + 5 * 3)


@pytest.mark.parametrize(
    ("part", "words"),
    [
        (dctwin.CostTerm("levy", per_unit=[1, 2, 3]), r"wrong shape.*rows by facilities, which is \(1, 2\)"),
        (dctwin.CostTerm("levy", per_unit=[1, -2]), "negative"),
        (dctwin.CostTerm("levy", per_facility=[1, np.nan]), "not finite"),
        (dctwin.CostTerm("levy"), "has no cost"),
        (dctwin.CostTerm("fixed", per_unit=1), "already have a figure named 'fixed'"),
        (dctwin.FlowConstraint("cap", 1), "no usable limit"),
        (dctwin.FlowConstraint("cap", 1, least=2, most=1), "no usable limit"),
        (dctwin.DesignConstraint("budget", [1, 1], most=1), "no set of sites meets .* budget"),
        (dctwin.CostTerm("levy", per_unit=pd.Series({"far": 0, "near": 10})), "has labels"),
        ("levy", "it gave a str"),
    ],
)
def test_a_faulty_part_is_refused_with_its_cause(monkeypatch, part, words):
    with pytest.raises(dctwin.InputError, match=words):
        dctwin.solve(two_sites(monkeypatch, lambda view: [part]))


def test_an_extension_cannot_change_the_network(monkeypatch):
    def careless(view):
        view.fixed_cost[:] *= 2
        return []

    with pytest.raises(dctwin.InputError, match="read-only"):
        two_sites(monkeypatch, careless)


@pytest.mark.parametrize("seed", range(6))
def test_a_narrow_budget_whose_sets_are_several_moves_apart(monkeypatch, seed):
    rng = np.random.default_rng(seed)
    lanes, fixed_cost, spend = rng.uniform(1, 20, (4, 8)), rng.uniform(10, 60, 8), rng.integers(20, 100, 8)
    middle = spend[rng.permutation(8)[:3]].sum()
    monkeypatch.setitem(
        dctwin.extensions.entries,
        "band",
        lambda view: [dctwin.DesignConstraint("spend", spend, middle - 4, middle + 4)],
    )
    ids = {"sites": tuple("ABCDEFGH"), "customers": tuple("wxyz")}
    network = dctwin.Network(**ids, capacity=[np.inf] * 8, fixed_cost=fixed_cost, demand=[5] * 4, unit_cost=lanes)
    legal = [list(mask) for mask in product([False, True], repeat=8) if abs(spend @ mask - middle) <= 4]
    least = min(fixed_cost @ mask + 5 * lanes[:, mask].min(axis=1).sum() for mask in legal)
    found = dctwin.solve(dctwin.Problem.of(network, kappa=0.2, extension="band"), dctwin.Search(samples=200))
    assert found.assessment.cost.mean == pytest.approx(least, rel=0.003)


def test_a_problem_keeps_its_extension_where_the_plugin_is_not_loaded(monkeypatch):
    problem = two_sites(monkeypatch, lambda view: [dctwin.CostTerm("levy", per_facility=view.settings.rho)])
    monkeypatch.delitem(dctwin.extensions.entries, "mine")
    assert dctwin.solve(problem.changed(rho=4)).assessment.components["levy"] == 8
    with pytest.raises(dctwin.InputError, match=r"unknown extension 'mine'.*--plugin"):
        dctwin.Problem.of(problem.network, extension="mine")
