import numpy as np
import pytest
from scipy import special
from twin_worlds import single

import dctwin
from dctwin import Operations, Run, World
from scenarios.uncertainty.events import Outage

ONE_ORDER = World((), Operations(orders=1))


def expected_cost(capacity, kappa, gamma):
    sigma = np.sqrt(np.log1p(kappa**2))
    score = (np.log(100 / capacity) + sigma**2 / 2) / sigma
    return 150 + (gamma - 1) * (100 * special.ndtr(score) - capacity * special.ndtr(score - sigma))


@pytest.mark.parametrize(("capacity", "short"), [(110, False), (170, True)])
def test_intervals_cover_also_where_outsourcing_is_rare(capacity, short):
    case = single(capacity, kappa=0.2, gamma=3000)
    truth = expected_cost(capacity, 0.2, 3000)
    results = [
        dctwin.replay(*case, Run(periods=10, replications=10, dispatch="greedy", seed=seed), ONE_ORDER)
        for seed in range(60)
    ]
    assert np.mean([abs(one.cost.mean - truth) <= one.cost.half_width for one in results]) >= 0.92
    assert all(bool(one.too_short) == short for one in results)
    if not short:
        assert np.mean([one.cost.half_width for one in results]) < 3 * np.std([one.cost.mean for one in results])


def test_a_rare_event_is_named():
    world = World((Outage(name="Fire", mean_uptime=400, mean_downtime=3),))
    result = dctwin.replay(*single(), Run(periods=10, replications=4, dispatch="greedy"), world)
    assert any("too short" in text and "Fire" in text for text in result.warnings)


def test_a_certain_run_has_no_doubt():
    result = dctwin.replay(*single(capacity=80), Run(periods=2, replications=2))
    assert (result.cost.mean, result.cost.half_width, result.warnings) == (pytest.approx(330), pytest.approx(0), [])


def test_a_brief_event_that_no_order_met_still_widens_the_interval():
    world = World((Outage(start=1.5, duration=0.01),), Operations(orders=1))
    for seed in range(10):
        result = dctwin.replay(*single(np.inf), Run(periods=1, dispatch="greedy", seed=seed), world)
        assert abs(result.cost.mean - (150 + 0.01 * 900)) <= result.cost.half_width
        assert "brief" in result.too_short[-1]
