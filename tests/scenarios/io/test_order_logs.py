from datetime import datetime
from pathlib import Path

import pytest

import dctwin
from scenarios.io.options import Window
from scenarios.io.orders.reader import read_order_log

MOMENTS = [datetime(2024, 1, 1, 6), datetime(2024, 1, 2, 18), datetime(2024, 1, 14, 12)]
LOG = """Order date,City,State,Qty,Lat,Lon
2024-01-01,Portland,OR,2,45.5,-122.7
2024-01-02,PORTLAND,or,3,,
2024-01-03,Portland,ME,1,43.7,-70.3
2024-01-04,Nowhere,ME,9,,
2024-01-21,Portland,ME,5,43.7,-70.3
2024-01-22,Salem,OR,4,44.9,-123.0
2024-01-28,Portland,ME,1,43.7,-70.3
"""


def times(dates, **options):
    Path("log.csv").write_text("Date;Customer\n" + "".join(f"{date};a\n" for date in dates))
    return read_order_log(Path("log.csv"), Window(period="day"), dctwin.ReadOptions(**options)).time.tolist()


@pytest.mark.parametrize(
    "spelling",
    ["%Y-%m-%dT%H:%M:%SZ", "%d/%m/%Y %H:%M", "%m/%d/%y %I:%M %p", "%d.%m.%Y %H:%M", "%d-%b-%Y %H:%M", "%Y/%m/%d %H:%M"],
)
def test_date_spellings(spelling):
    assert times([moment.strftime(spelling) for moment in MOMENTS]) == [0.25, 1.75, 13.5]


def test_spreadsheet_serial_dates():
    assert times([45292.25, 45293.75]) == [0.25, 1.75]


def test_ambiguous_and_broken_dates_are_refused():
    with pytest.raises(dctwin.InputError, match=r"row 3.*--date-order"):
        times(["01/01/2024", "01/02/2024"])
    assert times(["01/01/2024", "01/02/2024"], date_order="dmy") == [0, 31]
    for broken in ("01/14/2024", "March", "soon"):
        with pytest.raises(dctwin.InputError, match=r"row 3.*not a date"):
            times(["13/01/2024", broken])


def test_fit_then_replay_the_real_orders(run):
    Path("log.csv").write_text(LOG)
    flags = ("--sites", 2, "--capacity", 100, "--fixed-cost", 0, "--rate", 1)
    notes = " ".join(run.json("fit", "log.csv", "--to", "2024-01-21", *flags)["notes"])
    assert "2 of the file's 7 rows have no coordinates" in notes
    assert "Left out 1 order from places that never have coordinates: Nowhere, ME" in notes
    made = dctwin.load_network("fitted")
    assert made.customers == ("Portland, OR", "Portland, ME")
    assert made.history.tolist() == [[5, 1], [0, 0], [0, 5]]
    run("optimise", "fitted")
    replayed = run.json("replay", "--orders", "log.csv", "--from", "2024-01-22")
    assert replayed["totals"]["units"]["mean"] == 5
    assert {site: one["shipped"]["mean"] for site, one in replayed["sites"].items()} == {
        "Portland, OR": 4,
        "Portland, ME": 1,
    }


def test_olist_orders(run, shared):
    orders = shared / "real" / "olist_orders.csv"
    fitted = run.json("fit", orders, "--from", "2017-01-01", "--to", "2017-12-31", "--sites", 8)
    assert fitted["periods"] == 52
    assert "61 of the file's 10,000 rows have no coordinates." in fitted["notes"]
    customers = dctwin.load_network("fitted").customers
    assert len({name.split(",")[0] for name in customers}) < len(customers)
    run("optimise", "fitted", "--iterations", 3, "--samples", 200)
    replayed = run.json("replay", "--orders", orders, "--from", "2018-01-01", "--to", "2018-03-25")
    rows = [line for line in orders.read_text().splitlines() if "2018-01-01" <= line[:10] <= "2018-03-25"]
    rows = [line for line in rows if ",canceled," not in line]
    placed = sum(not line.endswith(",,") for line in rows)
    assert placed <= round(12 * replayed["totals"]["orders"]["mean"]) <= len(rows)


def test_namesakes_without_a_state_column_are_pointed_out(run):
    Path("log.csv").write_text(LOG.replace("State", "Remark"))
    assert "add a state column: Portland." in " ".join(run.json("fit", "log.csv")["notes"])
