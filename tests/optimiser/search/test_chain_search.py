"""Designs and bounds for supply chains, against enumeration and the known cases."""

import csv
import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from chain_truth import layout_cost, optimum, random_spec
from hypothesis import given, settings
from hypothesis import strategies as st

import dctwin
from optimiser.search.sites.search import SiteSearch
from scenarios.io.frames import network_from_tables
from scenarios.uncertainty.sampling import stream
from twin.recourse.evaluator import fastest_recourse
from twin.runtime.stopping import Clock


@pytest.mark.parametrize("seed", range(12))
def test_search_exact_model_and_bound_against_enumeration(seed):
    spec = random_spec(seed, periods=1 + seed % 3, failures=seed % 4 == 3)
    problem, best = spec.problem(), optimum(spec)
    result, exact = dctwin.solve(problem), dctwin.solve_exact(problem, dctwin.Exact(warm_start=seed % 2 == 0))
    for found in (result, exact):
        assert found.assessment.cost.mean == pytest.approx(best, rel=1e-6)
        assert layout_cost(spec, found.layout) == pytest.approx(best, rel=1e-6)
    assert exact.status == "optimal"
    relaxed = optimum(random_spec(seed, periods=1 + seed % 3, failures=seed % 4 == 3, max_regular=3))
    assert relaxed * (1 - 1e-4) <= dctwin.certify(result.assessment, 5).lower_bound <= best * (1 + 1e-9)


@settings(max_examples=40)
@given(st.integers(0, 10**6), st.booleans())
def test_no_move_gains_more_than_its_bound(seed, failures):
    data = random_spec(seed, sites=4, customers=4, failures=failures).problem().compiled
    sample = data.sampler.every_case(np.arange(data.facility_count), 100)
    search = SiteSearch(fastest_recourse(data), sample, stream(seed), Clock())
    current = search.perturb(search.construct())
    change = search.move_matrix(current)
    for move in map(tuple, np.argwhere(np.isfinite(change))):
        sites = np.append(np.delete(current.sites, slice(move[0], move[0] + 1)), move[1])
        neighbour = search.solve(sites[sites < data.facility_count], current)
        assert data.allows(neighbour.sites)
        assert neighbour.bound - current.bound >= change[move] - 1e-6 * current.bound


@pytest.mark.parametrize("seed", [1])
def test_bounds_hold_under_continuous_demand_and_random_costs(seed):
    tables = random_spec(seed + 30, periods=1).tables()
    tables["sites"] = [(*row, 0.3 if at else "cost sd") for at, row in enumerate(tables["sites"])]
    problem = dctwin.Problem.of(network_from_tables(tables, "chain"), demand="gamma", kappa=0.5)
    result = dctwin.solve(problem, dctwin.Search(samples=400, iterations=2))
    rival = dctwin.solve_exact(problem, dctwin.Exact(scenarios=20, samples=400, warm_start=False)).assessment.cost
    assert result.assessment.cost.mean <= rival.interval[1] * 1.002
    assert dctwin.certify(result.assessment, 1).lower_bound <= rival.interval[1]


@pytest.mark.parametrize("case", ["suppliers", "sizes", "products", "hub", "everything", "williams19", "williams20"])
def test_the_shared_cases(run, shared, case):
    with (shared / "cases" / "answers.csv").open() as file:
        right = next(float(row["value"]) for row in csv.DictReader(file) if row["case"] == f"chain/{case}")
    folder = shared / "cases" / "chain" / case
    for command in (("exact", "--time-limit", 3), ("optimise",)):
        assert run.json(*command, folder)["expected_cost"] == pytest.approx(right, rel=1e-4)
    referee = [sys.executable, shared / "chain_referee.py", folder, "--layout", "best.json"]
    assert json.loads(subprocess.check_output(referee))["expected_cost"] == pytest.approx(right, rel=1e-4)
    assert json.loads(Path("best.json").read_text())["format_version"] == 2
    assert run.json("evaluate")["expected_cost"] == pytest.approx(right, rel=1e-4)
