"""Failures and random costs in the twin, against closed forms."""

import numpy as np
import pytest
from scipy import stats
from truth import nearest_layout, network

import dctwin
from twin.simulation.ledger import SiteFigure


@pytest.mark.parametrize("dispatch", ["greedy", "batch", "priced"])
def test_the_twin_has_the_sites_failures_and_cost_factors(dispatch):
    made = network([200, 200], [0, 0], [100], [[10, 10]], failure_probability=[0.2, 0.3], cost_sd=[0.5, 0.5])
    problem = dctwin.Problem.of(made, kappa=0, gamma=100)
    cheaper = 2 * stats.norm.cdf(-np.sqrt(np.log(1.25) / 2))  # the mean of the lower of two factors
    expected = 1000 * (0.56 * cheaper + 0.38) + 0.06 * 10_000
    world = dctwin.World(operations=dctwin.Operations(orders=2))
    run = dctwin.Run(periods=100, replications=20, dispatch=dispatch, waves=2)
    replay = dctwin.replay(problem, nearest_layout(problem), run, world)
    assert replay.cost.mean == pytest.approx(expected, abs=1.5 * replay.cost.half_width)
    assert replay.hindsight_cost.mean == pytest.approx(replay.cost.mean)
    assessed = dctwin.evaluate(problem, nearest_layout(problem)).cost
    assert assessed.mean == pytest.approx(expected, abs=1.5 * assessed.half_width)


def test_two_layouts_meet_the_same_failures():
    made = network([200] * 3, [0] * 3, [100], [[1, 2, 3]], failure_probability=[0, 0.5, 0.5])
    problem = dctwin.Problem.of(made, kappa=0, gamma=9)
    one = nearest_layout(problem, [0, 2])
    other = nearest_layout(problem, [1, 2])
    compared = dctwin.compare(problem, one, other, dctwin.Run(periods=30, replications=2, dispatch="greedy"))
    first, second = (side.ledger.sites[:, :, SiteFigure.CAPACITY, 1] for side in (compared.first, compared.second))
    np.testing.assert_array_equal(first, second)
    assert set(first.ravel()) == {0, 200}


def test_a_run_too_short_for_its_failures_says_so():
    problem = dctwin.Problem.of(network([9], [0], [1], [[1]], failure_probability=[0.001]))
    result = dctwin.replay(problem, nearest_layout(problem), dctwin.Run(periods=3, replications=2))
    assert "6 periods hold too few failures" in result.warnings[-1]
