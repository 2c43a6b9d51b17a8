"""The same numbers in any shape."""

import tempfile

import pytest
import shapes
from hypothesis import given, settings
from hypothesis import strategies as st

KINDS = {"network": (shapes.write_network, shapes.read_network), "log": (shapes.write_log, shapes.read_log)}


def outcome(kind, seed):
    with tempfile.TemporaryDirectory() as folder:
        return shapes.outcome(*KINDS[kind], seed, folder)


@pytest.mark.parametrize("kind", KINDS)
@settings(max_examples=200)
@given(seed=st.integers(0, 2**32))
def test_reading_gives_the_same_numbers_or_a_refusal(kind, seed):
    assert outcome(kind, seed) != "wrong"


@pytest.mark.parametrize("kind", KINDS)
def test_refusals_are_rare(kind):
    assert sum(outcome(kind, seed) == "right" for seed in range(100)) >= 90
