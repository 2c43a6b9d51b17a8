"""Bands and tilted samples against closed forms and large plain samples."""

import numpy as np
import pytest
from scipy import stats
from truth import network

import dctwin
from scenarios.uncertainty.bands import band_means, stratified, stratified_rows, table_band_means
from scenarios.uncertainty.demand import Finite, Fixed
from scenarios.uncertainty.sampler import Sampler
from scenarios.uncertainty.sampling import stream
from scenarios.uncertainty.sites import SiteRisks
from scenarios.uncertainty.tails import importance_sample

MODELS = ["lognormal", "gamma", "poisson", "negative-binomial", "bernoulli"]


def model_of(name, correlation=0.0, demand=(40, 12, 25, 0)):
    made = network([1], [1], demand, np.ones((len(demand), 1)))
    return dctwin.Problem.of(made, demand=name, kappa=0.8, correlation=correlation).demand


def excess(scenarios, mix, level):
    return scenarios.probability @ np.maximum(scenarios.rows @ mix - level, 0)


@pytest.mark.parametrize("correlation", [0, 0.6, 1])
@pytest.mark.parametrize("name", MODELS)
def test_bands_keep_the_mean_and_never_exceed_a_convex_cost(name, correlation):
    model = model_of(name, correlation)
    bands = band_means(model, 12)
    real = Finite.of(model.sample(stream(1), 300_000))
    np.testing.assert_allclose(bands.mean, model.mean, rtol=1e-9)
    for mix in (np.ones(4), np.eye(4)[0], np.array([0, 1, 0.5, 0])):
        for level in np.quantile(real.rows @ mix, [0.3, 0.7, 0.95]):
            assert excess(bands, mix, level) <= excess(real, mix, level) * 1.02 + 1e-9
    level = model.mean.sum()
    assert excess(bands, np.ones(4), level) >= 0.6 * excess(real, np.ones(4), level)


@pytest.mark.parametrize("correlation", [0, 0.5])
def test_tilted_weights_give_a_tail_probability_of_one_in_a_million(correlation):
    model = model_of("lognormal", correlation)
    sigma = np.sqrt(np.log(1.64))
    drawn = importance_sample(model, 20_000, 20_000, stream(0))
    weight = 1 / (20_000 * (1 + drawn.likelihood_ratio))
    assert weight.sum() == pytest.approx(1, abs=0.01)
    np.testing.assert_allclose(weight @ drawn.controls / (weight @ np.abs(drawn.controls)), 0, atol=0.08)
    beyond = drawn.demand[:, 0] > 40 * np.exp(sigma * stats.norm.isf(1e-6) - sigma**2 / 2)
    assert weight @ beyond == pytest.approx(1e-6, rel=0.15)


def test_one_scenario_from_each_band_is_unbiased():
    for model in (model_of("lognormal", 0.5), Finite.of(stream(0).lognormal(3, 1, (500, 4)), stream(1).random(500))):
        real = model if isinstance(model, Finite) else Finite.of(model.sample(stream(1), 400_000))
        found = [excess(stratified(model, 12, stream(seed)), np.ones(4), 200) for seed in range(1500)]
        assert np.mean(found) == pytest.approx(excess(real, np.ones(4), 200), rel=0.04)


def test_a_lone_peak_has_a_band_of_its_own():
    rows = stream(0).uniform(90, 110, (5000, 1))
    rows[77] = 400
    bands = table_band_means(Finite.of(rows), 8)
    assert (bands.rows[-1, 0], bands.probability[-1]) == pytest.approx((400, 1 / 5000))


def test_tilted_failures_get_their_true_probabilities():
    risks = SiteRisks(np.array([0.01, 0.02, 0.5, *[0.1] * 30]), np.zeros(33))
    sites = np.array([0, 1, 2])
    sample = Sampler(Fixed(np.ones(1)), risks).with_site_states(Finite.of(np.ones((1, 1))), 20_000, stream(0))
    down = sample.availability[:, sites] == 0
    np.testing.assert_allclose(sample.weights(sites) @ down, [0.01, 0.02, 0.5], rtol=0.01)
    assert sample.weights(sites) @ down.all(axis=1) == pytest.approx(1e-4, rel=0.1)


def test_the_least_cost_factor_is_rounded_down():
    factors = np.exp(np.sqrt(np.log(1.25)) * stream(0).standard_normal((400_000, 3)) - np.log(1.25) / 2)
    found = SiteRisks(np.zeros(3), np.full(3, 0.5)).least_cost_factor(np.arange(3))
    assert found == pytest.approx(factors.min(axis=1).clip(max=1).mean(), abs=2e-3)


@pytest.mark.parametrize("seed", range(5))
def test_a_short_sample_of_a_sparse_table_holds_its_peak(seed):
    rows = stream(0).poisson(0.02, (700, 500)).astype(float)
    rows[300] = stream(1).poisson(0.2, 500)
    table = Finite.of(rows)
    short = stratified_rows(table, 24, stream(seed))
    at = short.rows.sum(axis=1).argmax()
    assert (short.rows[at].sum(), short.probability[at]) == (rows[300].sum(), pytest.approx(1 / 700))
