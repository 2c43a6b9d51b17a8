"""What the readers of tables say carries its location, choices and flags as data."""

import pickle

import pytest

import dctwin
from scenarios.base.location import Location
from scenarios.base.notes import Topic
from scenarios.io.tables.writer import write_tables

TABLES = {
    "sites": [("Site", "Capacity", "Fixed cost"), ("A", 10, 5), ("B", 20, 7)],
    "customers": [("Customer", "Demand"), ("x", 3), ("y", 4)],
    "lanes": [("Site", "Customer", "Cost"), ("A", "x", 1), ("A", "y", 2), ("B", "x", 3), ("B", "y", 4)],
}
UNLABELLED_LANES = {
    "sites": [("Site", "Capacity", "Fixed cost"), ("1", 10, 5), ("2", 20, 7)],
    "customers": [("Customer", "Demand"), ("1", 3), ("2", 4)],
    "lanes": [("", "1", "2"), ("1", 1, 2), ("2", 3, 4)],
}


def load(path, choice=None):
    return dctwin.load_network(path, options=dctwin.ReadOptions(mapping=choice.mapping if choice else {}))


def refusal(path, **tables):
    write_tables(path, TABLES | tables)
    with pytest.raises(dctwin.InputError) as caught:
        load(path)
    return caught.value


def test_each_fault_has_its_sheet_row_and_column(tmp_path):
    path = tmp_path / "network.xlsx"
    error = refusal(
        path,
        sites=[("Site", "Capacity", "Fixed cost"), ("A", 10, 5), ("B", -1, 7)],
        customers=[("Customer", "Demand"), ("x", -3), ("y", 4)],
    )
    assert {fault.location for fault in error.faults} == {
        Location(str(path), sheet="sites", row=3, column="Capacity"),
        Location(str(path), sheet="customers", row=2, column="Demand"),
    }


def test_each_choice_of_column_reads_that_column(tmp_path):
    error = refusal(
        tmp_path, sites=[("Site", "Capacity", "Capacity", "Fixed cost"), ("A", 10, 11, 5), ("B", 20, 21, 7)]
    )
    assert [load(tmp_path, choice).capacity.tolist() for choice in error.choices] == [[10, 20], [11, 21]]


def test_each_choice_of_direction_reads_the_matrix_that_way(tmp_path):
    error = refusal(tmp_path, **UNLABELLED_LANES)
    costs = {choice.mapping["lanes.site"]: load(tmp_path, choice).unit_cost.tolist() for choice in error.choices}
    assert costs == {"rows": [[1, 3], [2, 4]], "columns": [[1, 2], [3, 4]]}


def test_a_column_that_only_the_user_can_name_is_marked(tmp_path):
    [choice] = refusal(tmp_path, customers=[("Customer", "Colour"), ("x", "red"), ("y", "blue")]).choices
    assert choice.keys_to_name == ["customers.demand"]


def test_an_error_names_the_flag_that_settles_it(tmp_path):
    lanes = [("Site", "Customer", "Distance"), *TABLES["lanes"][1:]]
    assert refusal(tmp_path, lanes=lanes).flags == ("--rate",)


def test_a_note_offers_its_choice_even_after_pickling(tmp_path):
    write_tables(tmp_path, TABLES | {"sites": [("Site", "Bays", "Fixed cost"), ("A", 10, 5), ("B", 20, 7)]})
    notes = pickle.loads(pickle.dumps(load(tmp_path))).notes
    assert {note.topic for note in notes} == {Topic.READING}
    [choice] = [choice for note in notes for choice in note.choices]
    assert load(tmp_path, choice).capacity.tolist() == [10, 20]
