"""Quick estimates, against a plain LP and enumeration."""

from dataclasses import replace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from truth import brute_force, layout_cost, random_problem

from optimiser.studies.sketch import Sketchpad

SITES = ("s0", "s1", "s2", "s3")


@settings(max_examples=12)
@given(st.integers(0, 999), st.sets(st.sampled_from(SITES), min_size=1), st.sampled_from(["outsource", "reassign"]))
def test_a_sketch_is_the_true_cost_of_a_layout_with_those_sites(seed, sites, policy):
    problem = random_problem(seed, customers=3, history=3, max_regular=1 + seed % 2, policy=policy)
    sketch = Sketchpad(problem.changed(force_closed=["s0"], max_open=1)).assess(list(sites))
    layout, rows = sketch.plan.layout(sketch.problem), problem.network.history
    assert set(layout.open) == sites
    layout.check(problem)
    assert sketch.cost.mean == pytest.approx(layout_cost(problem, layout, rows))
    exactly = problem.settings.changed(force_open=sorted(sites), force_closed=sorted({*SITES} - sites))
    assert sketch.cost.mean >= brute_force(replace(problem, settings=exactly), rows) * (1 - 1e-9)
