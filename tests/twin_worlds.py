"""Small layouts and random worlds for the twin."""

import csv
from pathlib import Path

from hypothesis import strategies as st
from truth import nearest_layout, network, random_problem

import dctwin
from dctwin import Operations, Run, World
from scenarios.uncertainty.events import CapacityCut, CostShock, Outage, SafetyStockChange, Seasonality, Surge, Trend
from twin.simulation.ledger import SiteFigure

PROBLEM = random_problem(3, 4, 6, kappa=0.5)
LAYOUT = nearest_layout(PROBLEM, [0, 1, 3])
DISPATCHERS = ["greedy", "batch", "priced"]


def logged(run, world=None, problem=PROBLEM, layout=LAYOUT, **more):
    result = dctwin.replay(problem, layout, run, world, order_log=Path("log.csv"), **more)
    with open("log.csv", encoding="utf-8") as file:
        return result, list(csv.DictReader(file))


def single(capacity=100, demand=100, **settings):
    problem = dctwin.Problem.of(network([capacity], [50], [demand], [[1]]), **{"gamma": 10, "kappa": 0, **settings})
    return problem, nearest_layout(problem)


def series(world, periods, figure, **more):
    result = dctwin.replay(*single(**more), Run(periods=periods, replications=1, dispatch="greedy"), world)
    ledger = result.ledger
    return (ledger.sites[0, :, figure, 0] if isinstance(figure, SiteFigure) else ledger.figures[0, :, figure]).tolist()


timing = st.one_of(
    st.fixed_dictionaries(
        {"start": st.sampled_from([1, 2, 2.5, 4.25, 5.99]), "duration": st.sampled_from([None, 0.5, 2])}
    ),
    st.just({"mean_uptime": 1.5, "mean_downtime": 0.7}),
)
kinds = st.sampled_from(
    [
        (Outage, {"sites": ("s0",)}),
        (Outage, {}),
        (CapacityCut, {"sites": ("s1", "s2"), "factor": 0.4}),
        (Surge, {"factor": 2.0, "customers": ("c1", "c4")}),
        (Surge, {"factor": 0.0, "announced": True}),
        (Seasonality, {"factors": (0.5, 1.5)}),
        (Trend, {"growth": 0.1}),
        (CostShock, {"factor": 3, "factor_sd": 1, "sites": ("s3",)}),
        (CostShock, {"factor": 0.2, "on": "outsourcing"}),
        (CostShock, {"factor": 0.3, "sites": ("s0",), "customers": ("c2",)}),
        (SafetyStockChange, {"factor": 0}),
        (SafetyStockChange, {"factor": 0.5, "units": 4}),
    ]
)
worlds = st.builds(
    World,
    st.lists(st.builds(lambda kind, when: kind[0](**kind[1], **when), kinds, timing), max_size=4).map(tuple),
    st.builds(
        lambda waiting, **more: Operations(**waiting, **more),
        st.sampled_from([{}, {"backorder_cost": 2}, {"backorder_cost": 0.3, "max_wait": 3}, {"backorder_cost": 0}]),
        orders=st.sampled_from([1, 4]),
        order_count=st.sampled_from(["fixed", "poisson"]),
        order_size_cv=st.sampled_from([0, 1]),
        splittable=st.booleans(),
        safety_stock=st.sampled_from([0, 0.3]),
        refill_time=st.sampled_from([0, 2]),
        holding_cost=st.just(0.5),
    ),
)
runs = st.builds(
    Run,
    periods=st.just(6),
    replications=st.just(1),
    dispatch=st.sampled_from(DISPATCHERS),
    waves=st.sampled_from([1, 3]),
    seed=st.integers(0, 99),
    warm_up=st.sampled_from([0, 0, 2]),
)
