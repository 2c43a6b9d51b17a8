"""Locations, errors and notes carry data, and still read as plain text."""

import copy
import json
import pickle
import shlex

import pytest

from scenarios.base.choices import ANY_HEADER, MapChoice
from scenarios.base.errors import InputError, SeveralErrors
from scenarios.base.location import Location
from scenarios.base.notes import Note, Topic
from scenarios.base.progress import Watch, note

CELL = Location("data.xlsx", sheet="Sites").at_row(4).at_column("Capacity")
CHOICES = MapChoice.for_each("sites.capacity", ["Max", "Limit"])


def test_an_error_has_its_location_as_text_and_as_data():
    error = InputError.ambiguous(CELL, "it is unclear", CHOICES)
    assert error.where == "data.xlsx, sheet 'Sites', row 4, column 'Capacity'"
    assert error.fix == 'Choose with --map "sites.capacity=Max" or --map "sites.capacity=Limit".'
    assert (error.location.row, error.location.column) == (4, "Capacity")
    assert InputError("--rate", "it is negative").location == Location("--rate")


def test_errors_keep_their_data_through_pickling():
    one = InputError(CELL, "it is unclear", "Choose.", choices=CHOICES, flags=["--decimal"])
    for error in (one, SeveralErrors([one, one.moved_to(CELL.at_row(5))])):
        again = pickle.loads(pickle.dumps(error))
        assert (str(again), again.location, again.flags) == (str(error), CELL, ("--decimal",))
        assert [fault.choices for fault in again.faults] == [tuple(CHOICES)] * len(error.faults)


def test_only_a_few_faults_of_one_column_are_shown():
    faults = [InputError(CELL.at_row(row), "the cell is empty", "Fill it.") for row in range(2, 12)]
    other = InputError(CELL.at_column("Fixed cost"), "the cell is empty", "Fill it.")
    lines = str(SeveralErrors([*faults, other])).splitlines()
    assert lines == ["11 problems:", *(f"- {fault}" for fault in [*faults[:5], other]), "- and 5 more."]


@pytest.mark.parametrize("name", ["Max units", "Cost in $", 'Size 5"', "it's `odd`", "a=b", ""])
def test_a_choice_can_be_pasted_into_a_shell(name):
    choice = MapChoice({"lanes.cost": name, "lanes.site": ANY_HEADER})
    assert shlex.split(str(choice)) == ["--map", f"lanes.cost={name}", "--map", "lanes.site=HEADER"]
    assert choice.keys_to_name == ["lanes.site"]


def test_a_note_is_a_string_that_keeps_its_data():
    made = Note("A guess.", Topic.PLACEHOLDER, location=CELL, choices=CHOICES, flags=["--rate"])
    assert made == "A guess."
    assert json.dumps([made]) == '["A guess."]'
    for again in (pickle.loads(pickle.dumps(made)), copy.deepcopy(made), Note.of(made)):
        assert (again, again.topic, again.location, again.flags) == (made, Topic.PLACEHOLDER, CELL, ("--rate",))
        assert again.choices == tuple(CHOICES)


def test_a_watch_gives_every_note_a_topic():
    with Watch().active() as watch:
        note("Plain.", Note("Compiling.", Topic.PROGRESS), "Plain.")
    assert [one.topic for one in watch.notes] == [Topic.GENERAL, Topic.PROGRESS]
