"""The errors and notes of an order log carry their location, topic and remedies as data."""

from pathlib import Path

import pytest

from scenarios.base.errors import InputError
from scenarios.base.notes import Note, Topic
from scenarios.io.options import Proposal, ReadOptions, Window
from scenarios.io.orders.fitting import fit
from scenarios.io.orders.parts import HEAD_BYTES
from scenarios.io.orders.reader import read_order_log

DAILY = Window(period="day")


def read(header, rows):
    Path("log.csv").write_text("\n".join([header, *rows]) + "\n", encoding="utf-8")
    return read_order_log(Path("log.csv"), DAILY, ReadOptions())


@pytest.mark.parametrize("count", [20, HEAD_BYTES // 10], ids=["in memory", "streamed"])
def test_a_bad_quantity_is_located_at_its_first_row(count):
    rows = ["2024-01-01,Ann,2"] * count
    rows[7] = rows[12] = "2024-01-01,Ann,few"
    rows[-1] = "2024-01-01,Ann,many"
    with pytest.raises(InputError) as raised:
        read("Date,Customer,Qty", rows)
    located = [(fault.location.source, fault.location.row, fault.location.column) for fault in raised.value.faults]
    assert located == [("log.csv", 9, "Qty"), ("log.csv", count + 1, "Qty")]


def test_a_log_without_places_offers_its_columns_of_text():
    with pytest.raises(InputError) as raised:
        read("Date,Who,Qty", ["2024-01-01,Ann,2", "2024-01-02,Bob,1"])
    assert [choice.mapping for choice in raised.value.choices] == [{"orders.customer": "Who"}]


def test_placeholders_name_the_flags_that_replace_them():
    log = read("Date,Latitude,Longitude,Qty", ["2024-01-01,48.86,2.35,2", "2024-01-02,45.76,4.84,1"])

    def placeholder_flags(proposal, options):
        notes = map(Note.of, fit(log, DAILY, proposal, options).notes)
        return {flag for note in notes if note.topic is Topic.PLACEHOLDER for flag in note.flags}

    assert placeholder_flags(Proposal(sites=1), ReadOptions()) == {"--rate", "--capacity", "--fixed-cost"}
    assert placeholder_flags(Proposal(sites=1, capacity=5, fixed_cost=1), ReadOptions(rate=1)) == set()
