import numpy as np
import pytest
from truth import network

import dctwin


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"distance": np.ones((2, 3))}, r"distance has shape \(2, 3\).*\(3, 2\): customers by sites"),
        ({"distance": -np.ones((3, 2))}, r"distance\[0, 0\] is -1"),
        ({"history": np.ones((3, 5))}, r"history has shape \(3, 5\).*\(periods, 3\)"),
        ({"history": np.ones(3)}, "history has shape"),
        ({"history": np.ones((0, 3))}, "history has shape"),
        ({"history": [[1, 2, 3], [1, 2]]}, "history is not a regular array"),
        ({"history": [[1, np.nan, 3]]}, r"history\[0, 1\] is nan"),
        ({"demand_sd": [1, 2]}, "demand_sd has shape"),
        ({"site_points": np.ones((3, 2))}, "site_points has shape"),
    ],
)
def test_arrays_of_the_wrong_shape_are_refused(given, message):
    with pytest.raises(dctwin.InputError, match=message):
        network([9, 9], [1, 1], [1, 2, 3], np.ones((3, 2)), **given)


def test_lists_serve_as_arrays():
    made = network([9], [1], [1, 2], [[1], [1]], history=[[1, 2], [3, 4]], distance=[[5], [50]])
    problem = dctwin.Problem.of(made, demand="scenarios", max_distance=10)
    assert (problem.demand.mean.tolist(), problem.lane_cost.tolist()) == ([2, 3], [[1], [np.inf]])
