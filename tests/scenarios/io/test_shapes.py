"""The same numbers in any shape."""

import random
import tempfile
from functools import partial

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


def outcome_among_unrelated(seed, rename=None):
    """The outcome of a random network among unrelated tables, which `rename` may then name and order otherwise."""

    def alter(*network):
        tables = shapes.with_unrelated(random.Random(seed), *network)
        return rename(tables) if rename else tables

    with tempfile.TemporaryDirectory() as folder:
        return shapes.outcome(partial(shapes.write_network, alter=alter), shapes.read_network, seed, folder)


@pytest.fixture
def without_advice(monkeypatch):
    """A refusal comes at once, and not after other readings have been tried."""
    monkeypatch.setattr("scenarios.io.sources.with_tried_advice", lambda read, options: read(options, None))


@pytest.mark.usefixtures("without_advice")
def test_unrelated_tables_and_columns_change_nothing_or_stop():
    outcomes = [outcome_among_unrelated(seed) for seed in range(60)]
    assert [seed for seed, one in enumerate(outcomes) if one == "wrong"] == []
    assert outcomes.count("right") >= 36


@pytest.mark.usefixtures("without_advice")
@pytest.mark.parametrize("seed", range(100, 120))
def test_the_order_of_sheets_and_files_changes_nothing(seed):
    def numbered(tables, step):
        return {f"{10 + at} {name}": rows for at, (name, rows) in enumerate(list(tables.items())[::step])}

    forwards = outcome_among_unrelated(seed, partial(numbered, step=1))
    backwards = outcome_among_unrelated(seed, partial(numbered, step=-1))
    assert forwards == backwards != "wrong"
