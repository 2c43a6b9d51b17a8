import numpy as np
import pytest
from scipy import stats
from truth import network

import dctwin
from scenarios.uncertainty.sampling import batch_plan, draw

MADE = network([1], [1], [40, 300, 0], [[1], [1], [1]], demand_sd=np.array([20, np.nan, 3]))


def sample(made=MADE, **settings):
    return draw(dctwin.Problem.of(made, **settings).demand, 20_000, 0).demand


@pytest.mark.parametrize(
    ("name", "truth"),
    [
        ("lognormal", stats.lognorm(np.sqrt(np.log(1.25)), scale=40 / np.sqrt(1.25))),
        ("gamma", stats.gamma(4, scale=10)),
        ("poisson", stats.poisson(40)),
        ("negative-binomial", stats.nbinom(40 / 9, 0.1)),
        ("bernoulli", stats.rv_discrete(values=([0, 50], [0.2, 0.8]))),
    ],
)
def test_models_follow_their_distributions(name, truth):
    demand = sample(demand=name)
    points = np.array([10.5, 30.5, 45.5, 70.5])
    np.testing.assert_allclose((demand[:, :1] <= points).mean(axis=0), truth.cdf(points), atol=2e-4)
    model = dctwin.Problem.of(MADE, demand=name).demand
    np.testing.assert_allclose(demand.mean(axis=0), model.mean, rtol=1e-3)
    np.testing.assert_allclose(demand.std(axis=0), model.sd, rtol=1e-2)


def test_kappa_overrides_own_sd_and_fills_its_gaps():
    assert dctwin.Problem.of(MADE).demand.sd.tolist() == [20, 60, 0]
    assert dctwin.Problem.of(MADE, kappa=0.1).demand.sd.tolist() == [4, 30, 0]


def test_correlation_holds_on_the_normal_scale():
    assert np.corrcoef(np.log(sample(correlation=0.6)[:, :2]).T)[0, 1] == pytest.approx(0.6, abs=0.02)


def test_bootstrap_keeps_periods_whole_and_equally_likely():
    history = np.array([[1.0, 2], [30, 40], [5, 0], [7, 7]])
    rows, counts = np.unique(
        sample(network([1], [1], [1, 1], [[1], [1]], history=history), demand="bootstrap"), return_counts=True, axis=0
    )
    assert sorted(history.tolist()) == rows.tolist()
    assert counts.tolist() == [5000] * 4


def test_batches_are_equal_and_differ():
    size, count = batch_plan(1000, len(MADE.customers), multiple=7)
    parts = [draw(dctwin.Problem.of(MADE).demand, size, 0, "any", batch) for batch in range(count)]
    assert {len(part) for part in parts} == {49}
    assert len({part.demand.tobytes() for part in parts}) == len(parts) == 21
