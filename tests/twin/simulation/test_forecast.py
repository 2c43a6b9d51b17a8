"""Futures against the truth: sampled periods that began as the observed one did."""

from types import SimpleNamespace

import numpy as np
import pytest
from truth import nearest_layout, network, random_problem
from twin_worlds import single

import dctwin
from dctwin import Operations, Run, World
from scenarios.uncertainty.events import SafetyStockChange, Seasonality, Surge
from scenarios.uncertainty.orders import split_demand
from twin.simulation.forecast.futures import forecast_for

NOISY = Operations(order_count="poisson", order_size_cv=1)


def forecast(problem, operations, count=4000, real=False):
    rng = np.random.default_rng(0)
    return forecast_for(
        SimpleNamespace(problem=problem, operations=operations, rng=rng, orders_are_real=real, time_left=0.8), count
    )


def customers(count, history=None, **settings):
    made = network([1], [1], [100] * count, [[1]] * count, **({} if history is None else {"history": history}))
    return dctwin.Problem.of(made, **settings)


@pytest.mark.parametrize(("operations", "silence"), [(Operations(orders=3), 0.7**3), (NOISY, 0.7 * np.exp(-2.7))])
def test_silence_makes_a_zero_likelier(operations, silence):
    futures = forecast(customers(1, demand="bernoulli", kappa=1), operations).futures(0.7)
    assert futures.mean() == pytest.approx(200 * silence / (1 + silence), rel=0.05)


def test_one_of_equal_orders_reveals_the_rest():
    seen = forecast(customers(1, kappa=1), Operations())
    seen.observe(0, 37)
    assert seen.futures(0.9) == pytest.approx(9 * 37)


def test_others_orders_reveal_the_common_factor():
    """With a known factor z, a log-normal's mean is d exp(σ √ρ z − σ² ρ / 2)."""
    sigma = np.sqrt(np.log(1.25))
    own = np.random.default_rng(1).standard_normal(400)
    seen = forecast(customers(401, kappa=0.5, correlation=0.5), Operations(), 400)
    for i, score in enumerate(np.sqrt(0.5) * (1.2 + (own - own.mean()) / own.std())):
        seen.observe(i, 10 * np.exp(sigma * score - sigma**2 / 2))
    assert seen.futures(0.9)[:, -1].mean() == pytest.approx(
        100 * np.exp(sigma * 0.5**0.5 * 1.2 - sigma**2 / 4), rel=0.03
    )


def test_orders_reveal_the_row_of_a_table():
    seen = forecast(customers(2, [[50, 400], [100, 10], [100, 20], [150, 0]], demand="scenarios"), Operations())
    seen.observe(0, 5)
    assert seen.futures(0.99).mean(axis=0) == pytest.approx([45, 400], rel=0.05)


class Uniform:
    def __init__(self, made, settings):
        self.mean = made.demand
        self.sd = made.demand / 3**0.5

    def sample(self, rng, count):
        return self.mean * rng.uniform(0, 2, (count, len(self.mean)))


@pytest.mark.parametrize("passed", [0.2, 0.85])
@pytest.mark.parametrize(
    "operations", [NOISY, Operations(orders=3, order_size_cv=0.5), Operations(order_count="poisson")]
)
@pytest.mark.parametrize("demand", ["lognormal", "gamma", "bernoulli", "negative-binomial", "uniform"])
def test_futures_are_unbiased_and_cover_what_comes(monkeypatch, demand, operations, passed):
    monkeypatch.setitem(dctwin.demand_models.entries, "uniform", Uniform)
    problem = customers(1500, demand=demand, kappa=0.8)
    rng = np.random.default_rng(2)
    orders = split_demand(problem.demand.sample(rng, 1)[0], operations, rng)
    seen = forecast(problem, operations, 60)
    early = orders.time < passed
    for customer, units in zip(orders.customer[early], orders.quantity[early], strict=True):
        seen.observe(customer, units)
    futures = seen.futures(1 - passed)
    came = np.bincount(orders.customer[~early], orders.quantity[~early], 1500)
    assert futures.mean() == pytest.approx(came.mean(), rel=0.1)
    assert np.mean(came > 1.01 * np.quantile(futures, 0.9, axis=0)) < 0.16
    assert np.mean((futures.mean(axis=0) - came) ** 2) < came.var()


def test_an_unannounced_surge_is_learned_even_where_demand_is_certain():
    seen = forecast(customers(300, kappa=0), NOISY, 50)
    rng = np.random.default_rng(3)
    orders = split_demand(np.full(300, 170.0), NOISY, rng)
    for customer, units in zip(orders.customer[orders.time < 0.3], orders.quantity[orders.time < 0.3], strict=True):
        seen.observe(customer, units)
    assert seen.futures(0.7).sum(axis=1).mean() == pytest.approx(orders.quantity[orders.time >= 0.3].sum(), rel=0.08)


def test_real_orders_tell_a_busy_day_from_a_quiet_one():
    seen = forecast(customers(2, [[20, 20]] * 9 + [[200, 100]], demand="bootstrap"), Operations(), 200, real=True)
    for _ in range(75):
        seen.observe(0, 1)
    assert seen.futures(0.75).mean(axis=0) == pytest.approx([150, 75], rel=0.06)


@pytest.mark.parametrize(
    "world", [World(), World((), NOISY), World((Surge(factor=1.4, start=3),), NOISY.changed(backorder_cost=1))]
)
@pytest.mark.parametrize(
    "settings", [{"demand": "bernoulli", "kappa": 1}, {"kappa": 0.6, "correlation": 0.6}, {"history": 30}]
)
def test_priced_is_no_worse_than_greedy(settings, world):
    problem = random_problem(5, 4, 12, **settings)
    priced, greedy = (
        dctwin.replay(problem, nearest_layout(problem), Run(dispatch=name, periods=10, replications=4), world)
        for name in ("priced", "greedy")
    )
    assert priced.cost.mean < 1.005 * greedy.cost.mean


@pytest.mark.parametrize("kappa", [0.5, 1, 2])
def test_many_customers_with_zeros_do_not_look_like_a_surprise(kappa):
    """Whoever has ordered has its whole size, d (1 + κ²), to complete."""
    problem = customers(400, demand="bernoulli", kappa=kappa)
    rng = np.random.default_rng(4)
    orders = split_demand(problem.demand.sample(rng, 1)[0], NOISY, rng)
    seen = forecast(problem, NOISY, 16)
    for customer, units in zip(orders.customer[orders.time < 0.3], orders.quantity[orders.time < 0.3], strict=True):
        seen.observe(customer, units)
    so_far = np.array(seen.units)
    totals = (so_far + seen.futures(0.7))[:, so_far > 0]
    assert np.isclose(totals, 100 * (1 + kappa**2), rtol=0.01).mean() > 0.99


@pytest.mark.parametrize("kappa", [0, 0.3])
@pytest.mark.parametrize("operations", [Operations(backorder_cost=1, max_wait=5), Operations(safety_stock=1)])
@pytest.mark.parametrize(
    "events",
    [
        (),
        (Seasonality(factors=(1.5, 1.4, 0.5, 0.4)),),
        (Surge(factor=1.8, start=3, duration=1, announced=True),),
        (SafetyStockChange(units=500, start=11),),
    ],
)
def test_priced_uses_backorders_and_stock_before_it_outsources(kappa, operations, events):
    case = single(demand=85, kappa=kappa, gamma=50)
    world = World(events, operations)
    priced, greedy = (
        dctwin.replay(*case, Run(dispatch=name, periods=12, replications=3), world).ledger.cost.mean()
        for name in ("priced", "greedy")
    )
    assert priced <= 1.005 * greedy
