"""Service levels, profit, offers and price steps, against enumeration over one LP for all periods."""

import csv
import json
import math
import subprocess
import sys

import numpy as np
import pytest
from chain_truth import INF, open_sets, random_layout
from hypothesis import given, settings
from hypothesis import strategies as st
from selling_truth import layout_net_cost, least_net_cost, net_cost, random_shop

import dctwin


def close_to(value):
    return pytest.approx(value, rel=1e-5, abs=1e-4)


@pytest.mark.parametrize("seed", [0, 1, 2, 3, 4, 6, 7, 9, 11, 13, 47])
def test_search_exact_model_and_bound_against_enumeration(seed):
    shop = random_shop(seed, failures=seed == 4)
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
    assert exact.status == "optimal"
    assert exact.assessment.sign * exact.bound == close_to(least)
    assert dctwin.certify(found.assessment, 2).lower_bound <= least + 1e-4


@settings(max_examples=40)
@given(st.integers(0, 10**6), st.booleans(), st.booleans())
def test_any_layout_is_priced_as_the_lp_prices_it(seed, failures, by_highs):
    shop = random_shop(seed, failures=failures)
    problem, layout = shop.problem(), random_layout(shop.spec, seed)
    regular = dict(layout.regular)
    for customer in regular if shop.appeal else ():
        usable = list(shop.offers(customer, layout.open))
        regular[customer] = tuple(site for site in regular[customer] if site in usable) or tuple(usable[:1])
    steps = {
        name: shop.steps[(seed + at) % len(shop.steps)] for at, name in enumerate(shop.spec.products) if shop.steps
    }
    layout = dctwin.Layout(layout.open, regular, suppliers=layout.suppliers, sizes=layout.sizes, price_steps=steps)
    found = dctwin.evaluate(problem, layout, evaluator=dctwin.HighsEvaluator(problem) if by_highs else None)
    if all(regular.values()):
        kept = all(level.met for level in found.levels)
        assert (found.net_cost.mean if kept else INF) == close_to(layout_net_cost(shop, layout))
    assert sum(found.components.values()) == pytest.approx(found.cost.mean)
    assert min(found.components.values()) > -1e-6
    assert sum(found.shares.values()) == pytest.approx(1) or not problem.demand.mean.any()


@pytest.mark.parametrize("seed", range(4))
def test_the_best_share_in_the_refusal_can_be_had_and_no_more(seed):
    shop = random_shop(seed, ["service"], policy="reassign", max_open=1 + seed % 2)
    shop.service = {120: 1}
    with pytest.raises(dctwin.InputError, match="cannot be met") as refusal:
        dctwin.solve(shop.problem())
    best = float(str(refusal.value).partition("--service 120=")[2].partition(",")[0])
    for share, possible in ((best, True), (best + 2e-4, False)):
        shop.service, ones = {120: share}, dict.fromkeys(shop.spec.customers, 1)
        assert any(net_cost(shop, one, None, {}, ones) < INF for one in open_sets(shop.spec)) == possible


@pytest.mark.parametrize("rules", [{}, {"correlation": 0.5, "demand": "gamma"}, {"profit": True, "price": 9}])
def test_a_level_holds_on_fresh_samples_and_in_the_twin(rules):
    network = dctwin.generate(dctwin.Blueprint(sites=8, customers=30))
    free = dctwin.solve(dctwin.Problem.of(network, **rules), dctwin.Search(iterations=2, samples=400)).assessment
    target = sum(share.mean for edge, share in free.delivery.bands.items() if edge <= 250) + 0.02
    problem = dctwin.Problem.of(network, service={250: target}, **rules)
    result = dctwin.solve(problem, dctwin.Search(iterations=2, samples=400))
    assert result.assessment.net_cost.interval[1] > free.net_cost.interval[0]
    assert dctwin.evaluate(problem, result.layout, samples=2000, seed=5).levels[0].met
    for dispatch in ("priced", "batch"):
        run = dctwin.Run(replications=2, periods=13, dispatch=dispatch)
        assert dctwin.replay(problem, result.layout, run).delivery.levels[0].share.mean > target - 0.01


def test_tolls_take_no_part_in_random_costs():
    """Half of demand must come from the dear near site. It is best sent when that site's costs are low."""
    network = dctwin.Network(
        sites=("near", "far"),
        customers=("c",),
        capacity=[np.inf] * 2,
        fixed_cost=[0, 0],
        demand=[100],
        unit_cost=[[10, 1]],
        distance=[[1, 9]],
        cost_sd=[0.5, 0],
    )
    problem = dctwin.Problem.of(network, kappa=0, gamma=99, service="5=0.5")
    sigma, layout = np.sqrt(np.log(1.25)), dctwin.Layout(network.sites, {"c": network.sites})
    lower_half = 0.5 * (1 + math.erf(-sigma / np.sqrt(2)))
    for evaluator in (None, dctwin.HighsEvaluator(problem)):
        found = dctwin.evaluate(problem, layout, samples=2000, evaluator=evaluator)
        assert found.cost.mean == pytest.approx(1000 * lower_half + 50, rel=0.01)
    assert dctwin.certify(found, 1).lower_bound <= 1000 * lower_half + 50


@pytest.mark.parametrize("price", [0, 3, 30])
def test_risk_and_gaps_turn_round(price):
    """One site that is open whatever happens, so profit is below 0 at the first two prices."""
    history, figures = [[10], [20], [30], [60]], {"capacity": [40], "fixed_cost": [50], "unit_cost": [[2]]}
    network = dctwin.Network(sites=("s",), customers=("c",), demand=[30], history=history, **figures)
    problem = dctwin.Problem.of(network, demand="scenarios", profit=True, price=price)
    profits = np.minimum(np.ravel(history), 40) * max(price - 2, 0) - 50
    found = dctwin.solve(problem).assessment
    assert (found.profit.mean, found.cvar(0.75), found.quantile(0.99)) == pytest.approx(
        (profits.mean(), profits[0], profits[-1])
    )
    assert found.revenue.mean - found.cost.mean == pytest.approx(profits.mean())
    certificate = dctwin.certify(found, 1)
    assert (-certificate.lower_bound, certificate.gap_percent) == pytest.approx((profits.mean(), 0), abs=1e-2)


def test_the_worst_period_of_profit_can_be_the_goal():
    """The large site earns more on average, and loses more in a quiet period."""
    history, figures = [[10], [100]], {"capacity": [10, 100], "fixed_cost": [10, 200], "unit_cost": [[1, 1]]}
    network = dctwin.Network(sites=("small", "large"), customers=("c",), demand=[55], history=history, **figures)
    problem = dctwin.Problem.of(network, demand="scenarios", profit=True, price=11, max_open=1)
    goals = dctwin.Goal(), dctwin.Goal(objective="cvar", cvar_level=0.5, cvar_weight=1)
    found = [dctwin.solve(problem, goal=goal) for goal in goals]
    assert [(one.layout.open, one.assessment.cvar(0.5)) for one in found] == [(("large",), -100), (("small",), 90)]


@pytest.mark.parametrize("case", ["service", "profit", "response", "prices", "everything"])
def test_the_shared_cases(run, shared, case):
    """The search runs first, so that none of the exact model's time goes on compiling kernels for its warm start."""
    with (shared / "cases" / "answers.csv").open() as file:
        row = next(row for row in csv.DictReader(file) if row["case"] == f"commerce/{case}")
    folder, right = shared / "cases" / "commerce" / case, pytest.approx(float(row["value"]), rel=1e-5)
    referee = [sys.executable, shared / "chain_referee.py", folder, "--layout", "best.json"]
    for command in (["optimise"], ["exact", "--time-limit", 12]):
        assert run.json(*command, folder)[row["figure"]] == right
        assert json.loads(subprocess.check_output(referee))[row["figure"]] == right
    assert run.json("evaluate")[row["figure"]] == right
