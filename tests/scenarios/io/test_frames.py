"""Labelled inputs are aligned by label."""

import pandas as pd
import pytest

import dctwin

SITES = pd.DataFrame({"capacity": [50, 70], "fixed_cost": [100, 200]}, index=["A", "B"])
DEMAND = pd.Series([10, 20, 30], index=["x", "y", "z"])
COSTS = pd.DataFrame([[1, 4], [2, 5], [3, 6]], index=DEMAND.index, columns=SITES.index)
SHUFFLED = COSTS.loc[["z", "x", "y"], ["B", "A"]]


@pytest.mark.parametrize(
    "lanes", [SHUFFLED, SHUFFLED.T, SHUFFLED.stack(), SHUFFLED.stack().rename("cost").reset_index()]
)
def test_a_network_from_frames(lanes):
    made = dctwin.network_from_frames(SITES, DEMAND, lanes, settings={"gamma": 9})
    assert (made.sites, made.customers, made.defaults["gamma"]) == (("A", "B"), ("x", "y", "z"), 9)
    assert (made.capacity.tolist(), made.unit_cost.tolist()) == ([50, 70], COSTS.to_numpy().tolist())


def network(**changes):
    fields = {"capacity": SITES.capacity[::-1], "fixed_cost": SITES.fixed_cost[::-1], "demand": DEMAND[::-1]}
    fields = {"sites": ("A", "B"), "customers": ("x", "y", "z"), "unit_cost": SHUFFLED, **fields, **changes}
    return dctwin.Network(name="n", **fields)


def test_the_constructor_aligns_by_label():
    made = network(demand_sd=DEMAND[::-1] / 10, history=pd.DataFrame({"z": [3], "y": [2], "x": [1]}))
    assert (made.capacity.tolist(), made.fixed_cost.tolist(), made.demand.tolist()) == (
        [50, 70],
        [100, 200],
        [10, 20, 30],
    )
    assert made.unit_cost.tolist() == network(unit_cost=SHUFFLED.T).unit_cost.tolist() == COSTS.to_numpy().tolist()
    assert made.demand_sd.tolist() == made.history[0].tolist() == [1, 2, 3]


def test_labels_that_do_not_fit_are_refused():
    with pytest.raises(dctwin.InputError, match="lacks the sites B"):
        network(unit_cost=SHUFFLED.rename(columns={"B": "C"}))
    with pytest.raises(dctwin.InputError, match="no site 'C'"):
        dctwin.network_from_frames(SITES, DEMAND, SHUFFLED.rename(columns={"B": "C"}))


def test_numbers_are_labels_too_once_a_frame_is_sorted():
    sites, demand, costs = SITES.reset_index(drop=True), pd.Series([10, 20, 30]), pd.DataFrame(COSTS.to_numpy())
    made = dctwin.network_from_frames(sites[::-1], demand, costs)
    assert (made.capacity.tolist(), made.unit_cost.tolist()) == ([70, 50], [[4, 1], [5, 2], [6, 3]])
    made = dctwin.network_from_frames(sites, demand.sort_values(ascending=False), costs)
    assert (made.demand.tolist(), made.unit_cost.tolist()) == ([30, 20, 10], [[3, 6], [2, 5], [1, 4]])
    assert network(unit_cost=SHUFFLED.rename(columns=str.lower)).unit_cost.tolist() == COSTS.to_numpy().tolist()
    with pytest.raises(dctwin.InputError, match="DataFrame"):
        dctwin.network_from_frames(sites, demand, costs.to_numpy())
