"""Designs for a world, against the twin's own cost of every open set."""

from itertools import combinations

import numpy as np
import pytest
from truth import nearest_layout, network, random_problem

import dctwin
from dctwin import Operations, Run, Search, World
from scenarios.uncertainty.events import CapacityCut, CostShock, Outage, Seasonality, Surge

CHEAP = tuple(f"s{j}" for j in range(9))


def design(problem, world, run):
    return dctwin.solve(problem, Search(samples=8), evaluator=dctwin.TwinEvaluator(problem, world, run)).layout


@pytest.mark.parametrize(
    "event",
    [
        CostShock(sites=CHEAP, factor=5),
        CostShock(sites=CHEAP, customers=("c0",), factor=9),
        CostShock(sites=CHEAP, factor=20, start=2, duration=1),
        CapacityCut(sites=CHEAP, factor=0.01),
        Outage(sites=CHEAP, start=1.5, duration=2),
    ],
)
def test_sites_that_an_event_spoils_are_passed_over(event):
    made = network([1000] * 12, [300] * 12, [100, 10], [1 + np.arange(12) / 10] * 2)
    layout = design(dctwin.Problem.of(made, gamma=50, kappa=0), World((event,)), Run(periods=4, dispatch="greedy"))
    assert layout.open == ("s9",)


WORLDS = {
    "outsourcing dear at the peak": World(
        (Seasonality(factors=(1.6, 0.8, 0.8, 0.8)), CostShock(on="outsourcing", factor=12, duration=1))
    ),
    "outsourcing cheap": World((CostShock(on="outsourcing", factor=0.2),)),
    "cheap waiting": World((Seasonality(factors=(1.7, 0.3)),), Operations(backorder_cost=0.05, max_wait=2)),
    "dear stock": World((), Operations(safety_stock=1, holding_cost=4)),
    "sites dear in turn": World(
        (CostShock(sites=("s0", "s1"), factor=8, duration=2), CostShock(sites=("s2", "s3"), factor=8, start=3))
    ),
    "surge": World((Surge(factor=1.8, customers=("c0", "c1")),)),
}


@pytest.mark.parametrize(("seed", "name"), list(enumerate(WORLDS)))
def test_the_design_is_the_best_open_set_in_its_world(name, seed):
    problem, world = random_problem(seed % 2, 5, 5, kappa=0, max_regular=5), WORLDS[name]
    run = Run(periods=4, replications=1, dispatch="batch")

    def cost(layout):
        return dctwin.replay(problem, layout, run, world).ledger.cost.mean()

    every = [nearest_layout(problem, sites) for size in range(1, 6) for sites in combinations(range(5), size)]
    assert cost(design(problem, world, run)) <= 1.001 * min(map(cost, every))
