"""Real inventory against closed forms."""

import numpy as np
import pytest
from chain_truth import Spec
from scipy import stats

import dctwin

INF = np.inf
MEAN = 6
PATIENT = {"orders": 2, "max_wait": 10_000, "holding_cost": 1, "backorder_cost": 9}
LONG = dctwin.Run(periods=250, replications=12, dispatch="greedy")
UNITS = np.arange(200)


def one_site(**settings):
    network = dctwin.Network(
        sites=("A",), customers=("c",), capacity=[INF], fixed_cost=[0], demand=[MEAN], unit_cost=[[0]]
    )
    return dctwin.Problem.of(network, **{"demand": "poisson", "gamma": 40} | settings), dctwin.Layout(
        ("A",), {"c": ("A",)}
    )


def world(rules=(), operations=PATIENT, events=(), **inventory):
    inventory = dctwin.Inventory(rule=[dctwin.StockRule(**rule) for rule in rules], **inventory)
    return dctwin.World(events, dctwin.Operations(**operations), inventory=inventory)


def poisson(periods):
    return stats.poisson.pmf(UNITS, MEAN * periods)


def over(level, chances):
    return chances @ np.maximum(UNITS[: len(chances)] - level, 0)


def agrees(estimate, truth):
    return abs(estimate.mean - truth) <= 1.5 * estimate.half_width + 1e-9 and estimate.half_width <= 0.35 * truth + 0.01


@pytest.mark.parametrize(
    ("lead_time", "policy", "rule", "positions"),
    [
        (0, "base-stock", {"level": 8}, [8]),
        (2, "base-stock", {"level": 22}, [22]),
        (1, "rQ", {"reorder_point": 9, "quantity": 10}, 9 + (np.arange(200) + 0.5) / 20),
    ],
)
def test_one_site(lead_time, policy, rule, positions):
    """The position after a review, less the demand over the lead time and one period, is the stock at its end."""
    replay = dctwin.replay(*one_site(), LONG, world([rule], policy=policy, lead_time=lead_time))
    owed = np.mean([over(level, poisson(lead_time + 1)) for level in positions])
    owed_before = np.mean([over(level, poisson(lead_time)) for level in positions])
    held = np.mean(positions) - MEAN * (lead_time + 1) + owed
    totals = replay.totals()
    [stock] = replay.by_stock().values()
    assert agrees(totals["holding_cost"], held)
    assert agrees(totals["backorder_cost"], 9 * owed)
    assert agrees(stock["fill_rate"], 1 - (owed - owed_before) / MEAN)
    assert agrees(stock["turns"], MEAN / held)


def test_an_s_s_policy_against_its_markov_chain():
    low = 5
    high = 20
    states = np.arange(6, 21)
    moves = np.zeros((len(states), len(states)))
    for at, position in enumerate(states):
        np.add.at(moves[at], np.where(position - UNITS <= low, high, position - UNITS) - states[0], poisson(1))
    steady = np.linalg.matrix_power(moves, 999)[0]
    owed = steady @ [over(level, poisson(2)) for level in states]
    cost = steady @ states - 2 * MEAN + 10 * owed + 30 * steady @ [poisson(1)[level - low :].sum() for level in states]
    rules = [{"reorder_point": low, "level": high}]
    totals = dctwin.replay(*one_site(), LONG, world(rules, policy="sS", order_cost=30)).totals()
    assert sum(totals[f"{name}_cost"].mean for name in ("holding", "backorder", "inbound")) == pytest.approx(
        cost, rel=0.04
    )


def test_a_two_stage_serial_system():
    """What the hub owes the shop delays the shop's stock, as if it were further demand (Clark and Scarf)."""
    lanes = dict.fromkeys([("v", "hub", ""), ("hub", "shop", ""), ("shop", "c", "")], 0)
    options = {"": (INF, 0, 0)}
    rules = {"max_regular": 1, "rho": 0, "policy": "outsource", "demand": "poisson"}
    spec = Spec(
        {"p": (2, 1, 99)},
        ["hub", "shop"],
        {"v": 0},
        dict.fromkeys(("hub", "shop", "v"), options),
        lanes,
        {},
        [{("c", "p"): MEAN}],
        rules,
    )
    levels = [{"sites": "hub", "level": 11, "lead_time": 2}, {"sites": "shop", "level": 16, "lead_time": 1}]
    layout = dctwin.Layout(("hub", "shop"), {"c": ("shop",)}, suppliers=("v",))
    stock = dctwin.replay(spec.problem(), layout, LONG, world(levels)).by_stock()
    hub_owes = np.bincount(np.maximum(UNITS - 11, 0), poisson(2))
    exposed = np.convolve(hub_owes, poisson(2))[:200]
    assert agrees(stock["hub", "p"]["stock"], 11 - 2 * MEAN + over(11, poisson(2)))
    assert agrees(stock["shop", "p"]["owed"], over(16, exposed))
    assert agrees(stock["shop", "p"]["stock"], 16 - exposed @ UNITS + over(16, exposed))


@pytest.mark.parametrize(
    "inventory", [{}, {"review": 0, "policy": "rQ"}, {"review": 3, "lead_time": 2.5, "lead_time_cv": 0.2}]
)
def test_stock_is_sized_for_a_fill_rate(inventory):
    replay = dctwin.replay(
        *one_site(demand="gamma", kappa=0.5),
        LONG,
        world(operations=PATIENT | {"orders": 10}, fill_rate=0.9, **inventory),
    )
    assert replay.totals()["fill_rate"].mean == pytest.approx(0.9, abs=0.03)


def test_least_cost_is_the_newsvendors_level():
    [stock] = dctwin.replay(*one_site(demand="gamma", kappa=0.5), dctwin.Run(periods=1), world()).by_stock().values()
    assert stock["level"].mean == pytest.approx(stats.gamma.ppf(0.9, 8, scale=MEAN / 4), rel=0.01)


def test_tuning_meets_a_fill_rate_where_sales_are_lost():
    problem, _ = one_site(demand="gamma", kappa=0.5)
    lost = world(operations={"orders": 2}, fill_rate=0.8, lead_time=3)
    twin = dctwin.TwinEvaluator(problem, lost)
    layout = dctwin.solve(
        problem, dctwin.Search(tune_safety_stock=True, iterations=0, samples=2), evaluator=twin
    ).layout
    dctwin.save_layout("best.json", problem, layout)
    replay = dctwin.replay(problem, dctwin.load_layout("best.json").layout, LONG, lost)
    assert replay.totals()["fill_rate"].mean == pytest.approx(0.8, abs=0.02)


def test_a_delay_causes_stock_outs():
    late = (dctwin.event_types.find("lead_time")(extra=1),)
    replay = dctwin.replay(*one_site(), LONG, world([{"level": 18}], events=late))
    assert agrees(replay.totals()["backorder_cost"], 9 * over(18, poisson(3)))


def test_pooling_is_a_reason_for_fewer_sites():
    """Four sites save 0.3 a unit in freight, but hold twice the safety stock of one."""
    ids = {"sites": tuple("ABCD"), "customers": tuple("abcd"), "unit_cost": 1.4 - 0.4 * np.eye(4)}
    network = dctwin.Network(capacity=[INF] * 4, fixed_cost=[1] * 4, demand=[100] * 4, **ids)
    problem = dctwin.Problem.of(network, kappa=0.5, max_regular=1, policy="outsource")
    search = dctwin.Search(iterations=3, samples=52)
    assert len(dctwin.solve(problem, search).layout.open) == 4
    twin = dctwin.TwinEvaluator(problem, world(fill_rate=0.98, lead_time=2), dctwin.Run(dispatch="greedy"))
    assert len(dctwin.solve(problem, search, evaluator=twin).layout.open) == 1


def test_orders_go_where_stock_was_planned_for_them():
    """Only w reaches c and it has room for no more, so d must use v, though w is cheaper."""
    figures = {"capacity": [100, 1000], "fixed_cost": [0, 0], "demand": [100, 100], "unit_cost": [[1, INF], [1, 2]]}
    problem = dctwin.Problem.of(dctwin.Network(sites=("w", "v"), customers=("c", "d"), **figures), kappa=0, gamma=50)
    layout = dctwin.Layout(("w", "v"), {"c": ("w",), "d": ("w", "v")})
    stocked = world(operations={}, fill_rate=0.99)
    assert (
        dctwin.replay(problem, layout, dctwin.Run(periods=20, replications=1), stocked).totals()["fill_rate"].mean
        > 0.98
    )


def test_refills_that_overtake_each_other_need_less_stock():
    late = world(lead_time=8, lead_time_cv=0.5, fill_rate=0.9)
    fill = dctwin.replay(*one_site(), dctwin.Run(periods=400, replications=3), late).totals()["fill_rate"]
    assert fill.mean == pytest.approx(0.9, abs=0.05)


def test_a_rule_must_suit_its_policy():
    with pytest.raises(dctwin.InputError, match="reorder_point"):
        dctwin.Inventory.parse({"rule": [{"reorder_point": 3}]}, "file")
