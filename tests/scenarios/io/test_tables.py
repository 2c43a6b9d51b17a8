from pathlib import Path

import numpy as np
import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

import dctwin
from scenarios.io.tables.sheets.numbers import parse_number

SITES = "Warehouse,Capacity,Fixed Cost ($/yr)\n007,1200.5,3000\nSão Paulo,800,2500.25\n"
CUSTOMERS = "Customer,Demand\n01,10\n1,20\nZoë,30\n"
LANES = "From,To,Cost\n007,01,1.5\n007,1,2\n007,Zoë,3\nSão Paulo,01,4\nSão Paulo,Zoë,6\n"
COSTS = [[1.5, 4], [2, np.inf], [3, 6]]
PLACED = {
    "sites": "Site,Fixed cost,Lat,Lng\nA,1,40,-100\n",
    "customers": "Customer,Demand,lat,lon\na,1,41,-100\nb,1,40,-90\nc,1,35,-95\nd,1,33,-84\ne,1,39,-77\n",
    "lanes": None,
}


def load(options=None, **tables):
    Path("net").mkdir(exist_ok=True)
    for name, content in {"sites": SITES, "customers": CUSTOMERS, "lanes": LANES, **tables}.items():
        if content is not None:
            Path("net", f"{name}.csv").write_bytes(content.encode() if isinstance(content, str) else content)
    return dctwin.load_network("net", options=dctwin.ReadOptions(**options or {}))


def assert_clean(made):
    assert (made.sites, made.customers) == (("007", "São Paulo"), ("01", "1", "Zoë"))
    assert (made.capacity.tolist(), made.fixed_cost.tolist()) == ([1200.5, 800], [3000, 2500.25])
    assert made.unit_cost.tolist() == COSTS


@pytest.mark.parametrize(
    "sites",
    [
        SITES,
        SITES.encode("utf-8-sig"),
        SITES.encode("utf-16"),
        SITES.encode("cp1252"),
        SITES.encode("utf-16-le"),
        SITES.replace("\n", "\r"),
        SITES.replace("800", "８００"),
        SITES.replace(",", "\t"),
        SITES.replace(",", ";").replace(".", ","),
        "sep=;\n" + SITES.replace(",", ";"),
        SITES.replace("1200.5", '"1,200.50"').replace("3000", '"$3,000"'),
        "Warehouse;Capacity;Fixed cost\n007;1.200,5;3.000\nSão Paulo;800;2\u00a0500,25 €\n",
        "Our sites, 2026\n\n" + SITES.replace("\n", "\n,,\n"),
        SITES.replace("Warehouse,Capacity", " WAREHOUSE , capacity_ "),
        SITES.replace("007", '"=""007"""').replace("ã", "a\u0303"),
    ],
)
def test_files_as_people_save_them(sites):
    assert_clean(load(sites=sites))


@pytest.mark.parametrize(
    "lanes",
    [
        ",01,1,Zoë\n007,1.5,2,3\nSão Paulo,4,,6\n",
        "Zoë,1,01,Site,Remarks\n3,2,1.5,007,new in 2026\n6,,4,São Paulo,\n",
        "Cost,SÃO PAULO,007\nZoë,6,3\n01,4,1.5\n1,-,2\n",
        "Freight 2026\nSite,01,1,Zoë,\n007,1.5,2,3,\nSão Paulo,4,n/a,6,\n",
    ],
)
def test_wide_lanes_in_either_orientation(lanes):
    assert_clean(load(lanes=lanes))


def test_options_settle_what_is_ambiguous():
    assert_clean(load({"encoding": "mac_roman"}, sites=SITES.encode("mac_roman")))
    assert_clean(load({"mapping": {"sites.capacity": "Max pallets"}}, sites=SITES.replace("Capacity", "Max pallets")))
    for mark, value in (("point", 1.25), ("comma", 1250)):
        assert load({"decimal": mark}, customers="Customer;Demand\n01;1.250\n1;2\nZoë;3\n").demand[0] == value


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"sites": SITES.encode("mac_roman")}, r"sites.csv, line 3.*--encoding"),
        ({"customers": CUSTOMERS.replace("20", '"2,000"')}, r"row 3, column 'Demand'.*ambiguous.*--decimal"),
        ({"customers": CUSTOMERS.replace("20", "2,000")}, "row 3: there are more cells than headers"),
        ({"customers": CUSTOMERS.replace("20", "-2")}, "row 3.*'-2' is not a number of at least 0"),
        ({"customers": CUSTOMERS.replace("20", "1e999")}, "row 3.*not a number"),
        ({"customers": CUSTOMERS.replace("20", "")}, "row 3.*empty"),
        ({"customers": CUSTOMERS + "01,5\n"}, "row 5.*'01' already stands in row 2"),
        ({"sites": SITES.replace("Fixed Cost", "Money")}, "no column for the fixed cost.*--map"),
        ({"sites": SITES.replace("800", "")}, "row 3.*empty"),
        ({"lanes": LANES + "Sao Paolo,1,2\n"}, "row 7.*no site 'Sao Paolo'. Did you mean 'São Paulo'"),
        ({"lanes": LANES + "007,01,2\n"}, "row 7.*already paired"),
        ({"lanes": "Site,01,Zoey\n007,1,2\n"}, "no customer 'Zoey'"),
        ({"customers": CUSTOMERS.replace("20", "(20)")}, "row 3.*not a number of at least 0"),
        ({"lanes": None}, "nothing says what shipping costs"),
        ({"settings": "Setting,Value\ngama,3\n"}, "row 2.*Did you mean 'gamma'"),
        (PLACED, "--rate"),
        (PLACED | {"sites": "Site,Fixed cost,Lat,Lng\nA,1,-100,40\n"}, "row 2.*outside ±90"),
        (PLACED | {"customers": PLACED["customers"] + "f,1,-71,42\n"}, "row 7.*look swapped"),
    ],
)
def test_bad_tables_name_row_cause_and_fix(tables, message):
    with pytest.raises(dctwin.InputError, match=message):
        load(**tables)


def test_coordinates_rate_handling_status_and_settings():
    sites = "Site,Capacity,Fixed cost,Handling,Status,Lat,Lng\nA,unlimited,1,2,Open,40,-100\nB,5,1,,closed,40,-90\n"
    settings = "Setting,Value\nRate,0.1\nroad factor,1.5\npolicy,Outsource\nmax_regular,1\n"
    made = load(**PLACED | {"sites": sites, "settings": settings})
    assert made.unit_cost[0, 0] == pytest.approx(2 + 0.1 * 1.5 * 111.195, rel=1e-5)  # one degree of latitude
    problem = dctwin.Problem.of(made)
    assert (problem.must_open.tolist(), problem.may_open.tolist()) == ([True, False], [True, False])
    assert (problem.settings.policy, problem.settings.max_regular, made.capacity[0]) == ("outsource", 1, np.inf)


def test_distances_and_scenarios():
    made = load({"rate": 2}, lanes=LANES.replace("Cost", "km"), scenarios="Scenario,1,Zoë\nlow,1,2\nhigh,3,4\n")
    assert (made.unit_cost / 2).tolist() == made.distance.tolist() == COSTS
    assert dctwin.Problem.of(made).demand.mean.tolist() == [0, 2, 3]


def test_unreachable_customers_and_short_capacity_are_reported():
    problem = dctwin.Problem.of(load(customers=CUSTOMERS.replace("30", "900")), force_closed=["007"])
    text = " ".join(problem.warnings())
    assert "outsourced: 1." in text
    assert "capacity 800, which cannot cover mean demand 930" in text
    assert "γ = " in text


def test_a_workbook_keeps_leading_zeros_and_refuses_uncalculated_formulas():
    book = openpyxl.Workbook()
    for name, rows in {
        "DCs": [("Our DCs",), ("DC", "Fixed cost"), (7, 10)],
        "Demand": [("Customer", "Demand"), (12.0, 5)],
        "Freight": [("DC", 12), ("007", 2.5)],
    }.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book["DCs"]["A3"].number_format = "000"
    book.save("net.xlsx")
    made = dctwin.load_network("net.xlsx")
    assert (made.sites, made.customers, made.unit_cost.tolist()) == (("007",), ("12",), [[2.5]])
    book["Freight"]["B2"] = "=1+1"
    book.save("net.xlsx")
    with pytest.raises(dctwin.InputError, match=r"sheet 'Freight', row 2.*'=1\+1' in cell B2 was never"):
        dctwin.load_network("net.xlsx")


@given(st.integers(0, 10**12), st.sampled_from(["", ",", " ", "'"]))
def test_any_grouping_reads_back(cents, group):
    text = f"{cents / 100:,.2f}".replace(",", group)
    assert (
        parse_number(text, "point") == parse_number(text.translate(str.maketrans(".,", ",.")), "comma") == cents / 100
    )


def test_costs_that_look_like_ids_are_not_taken_for_the_header():
    made = load(
        sites="Site,Fixed cost\n1,5\n2,5\n",
        customers="Customer,Demand\n1,1\n2,1\n3,1\n",
        lanes=",1,2,3\n1,3,1,2\n2,2,3,3\n",
    )
    assert made.unit_cost.tolist() == [[3, 2], [1, 3], [2, 3]]


def test_missing_values_are_counted():
    assert "1 empty or n/a cells were read as no lane" in load(lanes=LANES + "São Paulo,1,#N/A\n").notes[-1]
