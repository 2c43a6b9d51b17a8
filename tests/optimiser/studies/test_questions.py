"""Today, why, what if and greenfield, against enumeration and closed forms."""

from dataclasses import replace

import chain_truth
import numpy as np
import pytest
import selling_truth
from hypothesis import given, settings
from hypothesis import strategies as st
from truth import brute_force, changed, layout_cost, random_problem

import dctwin

SITES, SEARCH = ("s0", "s1", "s2", "s3"), dctwin.Search(iterations=15)


def best(problem, **rules):
    return brute_force(replace(problem, settings=problem.settings.changed(**rules)), problem.network.history)


def exactly(problem, sites):
    return best(problem, force_open=sites, force_closed=[site for site in SITES if site not in sites])


def small(seed, **rules):
    return random_problem(seed, customers=3, history=3, max_regular=1 + seed % 2, **rules)


@settings(max_examples=8)
@given(st.integers(0, 999), st.sets(st.sampled_from(SITES), min_size=1), st.integers(0, 2))
def test_today_and_the_best_design_within_some_changes(seed, today, most):
    problem = small(seed, current=sorted(today), max_changes=most, opening_cost=30, closing_cost=7)
    sets = [{site for at, site in enumerate(SITES) if bits >> at & 1} for bits in range(1, 16)]
    least = min(exactly(problem, sorted(one)) for one in sets if len(one ^ today) <= most)
    change = dctwin.against_today(dctwin.solve(problem, SEARCH).assessment)
    assert change.today.cost.mean == pytest.approx(exactly(problem, sorted(today)))
    assert change.proposal.cost.mean == pytest.approx(least)
    assert dctwin.solve_exact(problem).objective == pytest.approx(least)
    assert dctwin.certify(change.proposal, time_limit=1).lower_bound <= least * (1 + 1e-9)
    assert change.saving.mean == pytest.approx(change.today.cost.mean - least, abs=1e-7)
    assert change.one_off_cost == 30 * len(change.to_open) + 7 * len(change.to_close)
    assert len(change.to_open + change.to_close) <= most


@pytest.mark.parametrize("seed", range(3))
def test_each_reason_is_the_forced_optimum(seed):
    problem = small(seed)
    result, least, made = dctwin.solve(problem, SEARCH), best(problem), problem.network
    explanation = dctwin.explain(result.assessment, SEARCH)
    for at, one in enumerate(explanation.reasons):
        forced = best(problem, **{"force_closed" if one.is_open else "force_open": [one.place]})
        assert one.otherwise.extra.mean == pytest.approx(forced - least, abs=1e-7)
        if one.break_even >= 0:
            tied = changed(problem, fixed_cost=np.where(np.arange(4) == at, one.break_even, made.fixed_cost))
            assert best(tied, force_open=[one.place]) == pytest.approx(best(tied, force_closed=[one.place]))
        if one.is_open:
            larger = changed(problem, capacity=made.capacity * np.where(np.arange(4) == at, 1.1, 1))
            assert one.more_capacity.mean == pytest.approx(
                least - layout_cost(larger, result.layout, made.history), abs=1e-7
            )
    assert explanation.next_best[0].extra == min(
        (one.otherwise.extra for one in explanation.reasons), key=lambda one: one.mean
    )


def test_sampled_figures_equal_those_of_the_forced_runs():
    problem, search = (
        random_problem(4, customers=8, kappa=0.4, current=["s1", "s2"]),
        SEARCH.changed(samples=400, seed=3),
    )
    result = dctwin.solve(problem, search)

    def cost(**rules):
        return dctwin.solve(problem.changed(**rules), search).assessment.cost.mean

    assert dctwin.against_today(result.assessment, search).today.cost.mean == pytest.approx(
        cost(force_open=["s1", "s2"], force_closed=["s0", "s3"])
    )
    for one in dctwin.explain(result.assessment, search).reasons:
        forced = cost(**{"force_closed" if one.is_open else "force_open": [one.place]})
        assert one.otherwise.extra.mean == pytest.approx(forced - result.assessment.cost.mean)


@pytest.mark.parametrize("seed", range(3))
def test_today_and_changes_in_a_chain(seed):
    spec = chain_truth.random_spec(seed, max_regular=3)
    sets = list(chain_truth.open_sets(spec))
    sites = {site: size for site, size in sets[7 * seed % len(sets)].items() if site in spec.sites}

    def changes(opened):
        return sum(opened.get(site) != sites.get(site) for site in spec.sites)

    costs = [(changes(one), chain_truth.cost(spec, one)) for one in sets if changes(one) <= 1]
    problem = spec.problem(current=[f"{site}:{size}" if size else site for site, size in sites.items()], max_changes=1)
    change = dctwin.against_today(dctwin.solve(problem, SEARCH).assessment)
    assert change.today.cost.mean == pytest.approx(min(cost for count, cost in costs if not count))
    assert change.proposal.cost.mean == pytest.approx(min(cost for _, cost in costs))


@pytest.mark.parametrize("seed", range(4))
def test_every_sheet_adds_up_to_the_headline(seed):
    shop = selling_truth.random_shop(seed, ["response", "steps"] if seed % 2 else ["profit"], failures=seed > 1)
    for problem in (shop.problem(), shop.spec.problem(demand="lognormal", kappa=0.4), random_problem(seed)):
        assessment = dctwin.solve(problem, dctwin.Search(iterations=0, samples=200)).assessment
        frames = assessment.frames()
        for name in frames.keys() & {"costs", "flows", "cost_to_serve", "products"}:
            assert frames[name]["Cost"].sum() == pytest.approx(assessment.cost.mean)
        assert not frames["cost_to_serve"]["Customer"].str.contains("Random|Live").any()
        if assessment.profit:
            assert frames["cost_to_serve"]["Profit"].sum() == pytest.approx(assessment.profit.mean)


def test_a_sweep_scales_the_network_and_prices_the_regret():
    problem = small(1, current=["s0"])
    made = problem.network
    cases = {"base": {}, "boom": {"growth": "60%", "freight": 2}, "lean": {"fixed_cost": 4, "capacity": 1.5}}
    truths = [
        problem,
        changed(problem, demand=made.demand * 1.6, history=made.history * 1.6, unit_cost=made.unit_cost * 2),
        changed(problem, fixed_cost=made.fixed_cost * 4, capacity=made.capacity * 1.5),
    ]
    points = dctwin.sweep(problem, {}, SEARCH, cases=cases)
    assert [point.cost.mean for point in points] == pytest.approx([best(one) for one in truths])
    study = dctwin.regret(problem, points, SEARCH)
    assert "today" in [one.name for one in study.kept]
    for kept in study.kept:
        assert kept.regrets == pytest.approx([exactly(one, kept.places) - best(one) for one in truths], abs=1e-7)
    assert set(study.always_open) == set.intersection(*(set(point.open) for point in points))
    counted = dctwin.sweep(problem, {"sites": [1, 3]}, SEARCH)
    assert [point.cost.mean for point in counted] == pytest.approx(
        [best(problem, min_open=n, max_open=n) for n in (1, 3)]
    )


def test_one_centre_is_the_fermat_point_or_the_heaviest_customer():
    corners = [(0, 0), (1, 0), (0.5, 0.75**0.5)]
    even, heavy = (
        dctwin.greenfield(dctwin.DemandPoints(tuple("abc"), corners, weight, False), 1)
        for weight in ([1, 1, 1], [1, 5, 1])
    )
    assert (even.weighted_distance, heavy.weighted_distance) == pytest.approx((3**0.5, 2), rel=1e-6)


def test_a_centre_may_lie_on_the_date_line():
    found = dctwin.greenfield(
        dctwin.DemandPoints(tuple("abcd"), [(-17, 179), (-17, -179), (-19, 179), (-19, -179)], [1] * 4), 1
    )
    assert abs(found.points[0, 1]) == pytest.approx(180, abs=0.01)


@pytest.mark.parametrize(("count", "published"), [(3, 551062.88), (5, 209068.79), (8, 147050.79)])
def test_p654(shared, count, published):
    found = dctwin.greenfield(dctwin.load_demand(shared / "large" / "p654.txt"), count)
    assert found.weighted_distance == pytest.approx(published, rel=1e-4)
