"""Tables found by what they hold, whatever they are called and however they are laid out."""

import gzip
import re
import shlex
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pytest
import xlsxwriter

import dctwin

SITES = "Site,Capacity,Fixed cost\nA,50,100\nB,70,200\n"
CUSTOMERS = "Customer,Demand\nx,10\ny,20\nz,30\n"
LANES = "Site,Customer,Cost\nA,x,1\nA,y,2\nA,z,3\nB,x,4\nB,y,5\nB,z,6\n"
RIGHT = [50, 70], [100, 200], [10, 20, 30], [[1, 4], [2, 5], [3, 6]]


def write(**tables):
    Path("net").mkdir(exist_ok=True)
    for name, text in {"sites": SITES, "customers": CUSTOMERS, "lanes": LANES, **tables}.items():
        if text is not None:
            Path("net", f"{name}.csv").write_text(text, encoding="utf-8")
    return "net"


def load(options=None, **tables):
    return dctwin.load_network(write(**tables), options=dctwin.ReadOptions(**options or {}))


def numbers(made):
    return tuple(values.tolist() for values in (made.capacity, made.fixed_cost, made.demand, made.unit_cost))


SHAPES = {
    "no telling names": {"sites": None, "customers": None, "lanes": None, "a": SITES, "b": CUSTOMERS, "c": LANES},
    "headers by their words": {
        "sites": SITES.replace("Site,Capacity,Fixed cost", "Warehouse Code,maxThroughputUnits,Site fixed charge (USD)"),
        "customers": CUSTOMERS.replace("Customer,Demand", "store_no,avg_weekly_demand"),
    },
    "lanes told by their ids": {"lanes": "to,from,cost\n" + LANES.split("\n", 1)[1]},
    "a table split by columns": {"sites": "id,capacity\nA,50\nB,70\n", "finance": "dc,rent\nB,200\nA,100\n"},
    "a column named by its file": {"sites": "id,capacity\nA,50\nB,70\n", "fixed_costs": "id,value\nB,200\nA,100\n"},
    "tables split by rows": {
        "customers": None,
        "stores_north": "id,demand\nx,10\n",
        "stores_south": "id,demand\ny,20\nz,30\n",
        "lanes": None,
        "rates_a": "from,to,cost\nA,x,1\nA,y,2\nA,z,3\n",
        "rates_b": "from,to,cost\nB,x,4\nB,y,5\nB,z,6\n",
    },
    "stacked": {"sites": None, "customers": None, "lanes": None, "data": f"{SITES}\nOur stores\n{CUSTOMERS}\n{LANES}"},
    "side by side": {
        "sites": None,
        "customers": None,
        "data": "Site,Capacity,Fixed cost,,Qty,Customer\nA,50,100,,10,x\nB,70,200,,20,y\n,,,,30,z\n",
    },
    "one table for both": {
        "sites": None,
        "customers": None,
        "nodes": "id,type,capacity,rent,demand\nA,DC,50,100,\nx,store,,,10\ny,store,,,20\nB,DC,70,200,\nz,store,,,30\n",
    },
    "no ids": {
        "sites": "capacity,fixed cost\n50,100\n70,200\n",
        "customers": "demand\n10\n20\n30\n",
        "lanes": "1,2,3\n4,5,6\n",
    },
    "margins": {
        "sites": None,
        "customers": None,
        "lanes": None,
        "table": "Site,x1,y1,z1,Capacity,Fixed cost\nA,1,2,3,50,100\nB,4,5,6,70,200\nDemand,10,20,30,,\n",
    },
    "lanes without a header": {"lanes": LANES.split("\n", 1)[1]},
    "lanes as pandas saves a series": {"lanes": ",,0\n" + LANES.split("\n", 1)[1]},
    "a site written once for its lanes": {"lanes": re.sub(r"[AB](,[yz])", r"\1", LANES)},
    "customers called x and y": {"lanes": None, "freight costs": ",x,y,z\nA,1,2,3\nB,4,5,6\n"},
    "units in a title": {"sites": "Fixed costs in $000\n\nSite,Capacity,Fixed cost\nA,50,0.1\nB,70,0.2\n"},
    "months of demand": {
        "sites": "Site,Annual capacity,Annual rent\nA,600,1200\nB,840,2400\n",
        "customers": "Customer,Jan,Feb\nx,5,15\ny,20,20\nz,60,0\n",
    },
    "pandas' own indexes": {
        "sites": ",Capacity,Fixed cost\n0,50,100\n1,70,200\n",
        "customers": ",Demand\n0,10\n1,20\n2,30\n",
        "lanes": ",0,1,2\n0,1,2,3\n1,4,5,6\n",
    },
    "a rate for each mile": {
        "lanes": LANES.replace("Cost", "Distance (m)"),
        "settings": "Setting,Value\nCost per mile,1609.344\n",
    },
    "an unrelated table": {"vehicles": "Vehicle,Capacity,Fixed cost\nVan,3,9\nLorry,24,30\n"},
    "totals": {
        "sites": SITES + "Total,120,300\n",
        "customers": "Customer,Demand\nx,10\ny,20\nNorth total,30\nz,30\n,60\n",
        "lanes": "Site,x,y,z,Total\nA,1,2,3,6\nB,4,5,6,15\nAverage,2.5,3.5,4.5,10.5\n",
    },
    "two header rows": {"sites": "Site,Max,Fixed\n,capacity,cost\nA,50,100\nB,70,200\n\nSource: the finance team\n"},
    "scales and periods": {
        "sites": "Site,Capacity (units/yr),Fixed cost (kEUR/week)\nA,2600,0.1\nB,3640,0.2\n",
        "customers": CUSTOMERS.replace("Demand", "Weekly demand"),
    },
    "a rate for each km": {"lanes": "Site,Customer,Cost per km,km\n" + re.sub(r"(\d)\n", r"0.\1,10\n", LANES[19:])},
}


@pytest.mark.parametrize("shape", SHAPES)
def test_shapes(shape):
    for found, right in zip(numbers(load(**SHAPES[shape])), RIGHT, strict=True):
        assert np.array(found) == pytest.approx(np.array(right))


def test_planar_points_and_no_fixed_cost():
    made = load({"rate": 2}, sites="id,x,y\nA,0,0\n", customers="id,demand,x,y\nc,1,3,4\nd,1,-5,12\n", lanes=None)
    assert (made.unit_cost.tolist(), made.fixed_cost.tolist()) == ([[10], [26]], [0])
    assert "sites cost nothing to open" in " ".join(made.notes)


DOUBTS = {
    "two columns": {"sites": "Site,Capacity,Max capacity,Fixed cost\nA,50,5,100\nB,70,7,200\n"},
    "two columns of one name": {"customers": "Customer,Demand,Demand\nx,10,1\ny,20,2\nz,30,3\n"},
    "two tables": dict(lanes=None, **{"rates $ 2025": LANES, "rates 2026": LANES.replace("6", "9")}),
    "two lists": {"customers": None, "stores_a": CUSTOMERS, "stores_b": CUSTOMERS.replace("30", "9")},
    "a square matrix": {
        "sites": "id,fixed cost\n1,5\n2,6\n",
        "customers": "id,demand\n1,5\n2,6\n",
        "lanes": ",1,2\n1,1,2\n2,3,4\n",
    },
    "two ways round": {
        "sites": "id,fixed cost\n1,5\n2,6\n",
        "customers": "id,demand\n1,5\n2,6\n",
        "lanes": "a,b,cost\n1,1,1\n1,2,2\n2,1,3\n",
    },
    "money that may be the fixed cost": {"sites": "Site,Capacity,Budget\nA,50,100\nB,70,200\n"},
    "no demand": {"customers": "Customer,Alpha,Beta\nx,10,1\ny,20,2\nz,30,3\n"},
}


@pytest.mark.parametrize("doubt", DOUBTS)
def test_each_piece_of_advice_works_and_gives_its_own_reading(run, doubt):
    path = write(**DOUBTS[doubt])
    with pytest.raises(dctwin.InputError) as caught:
        dctwin.load_network(path)
    ways = re.findall(r"""(?:--map (?:"[^"]*"|'[^']*') ?)+""", str(caught.value))
    readings = {run.json("check", path, *shlex.split(way))["fingerprint"] for way in ways}
    assert len(readings) == len(ways) > 1


def test_figures_that_were_left_unused_are_named():
    notes = " ".join(load(sites=SITES.replace("Capacity", "Pallet slots")).notes)
    assert '--map "sites.capacity=Pallet slots"' in notes
    notes = " ".join(load(sites="id,fixed cost\nA,1\nB,2\n", limits="code,capacity\nP,5\nQ,7\n").notes)
    assert "limits.csv has a column 'capacity'" in notes


def test_all_problems_are_listed_at_once(run):
    write(sites=SITES.replace("50", "big"), customers=CUSTOMERS.replace("20", "-20"), lanes=LANES.replace("B,z", "B,w"))
    said = run.error("check", "net")
    assert all(words in said for words in ("3 problems", "'big'", "'-20'", "'w'"))


def test_formulas_without_results_are_refused():
    with xlsxwriter.Workbook("net.xlsx") as book:
        for name, text in (("sites", SITES), ("customers", CUSTOMERS.replace("20", "=B2*2")), ("lanes", LANES)):
            sheet = book.add_worksheet(name)
            for at, line in enumerate(text.splitlines()):
                sheet.write_row(at, 0, line.split(","))
    with pytest.raises(dctwin.InputError, match=r"sheet 'customers'.*cell B3 was never calculated"):
        dctwin.load_network("net.xlsx")


def test_points_that_are_all_swapped_or_at_zero():
    sites, customers = "id,lat,lon\nA,2.35,48.85\n", "id,demand,lat,lon\nx,1,3.06,50.63\ny,1,-1.55,47.22\n"
    assert "lie at sea" in " ".join(load({"rate": 1}, sites=sites, customers=customers, lanes=None).notes)
    tables = {"sites": "id,lat,lon\nA,0,1\n", "customers": "id,demand,lat,lon\nx,1,0,0\ny,1,0,2\n", "lanes": None}
    with pytest.raises(dctwin.InputError, match=r"row 2.*'x' has no coordinates"):
        load({"rate": 1}, **tables)
    assert load({"rate": 1, "trust_coordinates": True}, **tables).unit_cost == pytest.approx(111.2, abs=0.1)


@pytest.mark.parametrize("out", ["fitted", "fitted.xlsx"])
def test_places_that_are_called_like_totals_or_headers_are_kept(run, out):
    names = ["Kiln", "Total Wine", "Average", "Demand", "Capacity", "Customer", "All"]
    rows = (f"2024-01-0{day},{name},2,{45 + at / 3},{at}\n" for day in (1, 2) for at, name in enumerate(names))
    Path("log.csv").write_text("date,customer,qty,lat,lon\n" + "".join(rows))
    run("fit", "log.csv", "--period", "day", "--sites", len(names), "--out", out)
    made = dctwin.load_network(out)
    assert list(made.customers) == names
    assert sorted(made.sites) == sorted(names)
    assert made.history.tolist() == [[2] * len(names)] * 2


@pytest.mark.parametrize("out", ["clean", "clean.xlsx"])
@pytest.mark.parametrize("shape", ["stacked", "margins", "scales and periods", "a rate for each km", "no ids"])
def test_the_cleaned_network_is_the_same_network(run, shape, out):
    checked = run.json("check", write(**SHAPES[shape]), "--out", out, "--gamma", 77)
    again = dctwin.load_network(out)
    assert (again.fingerprint, again.defaults["gamma"], again.notes) == (checked["fingerprint"], 77, ())


def test_the_cleaned_network_keeps_text_as_text(run):
    hostile = {"sites": SITES, "lanes": LANES}
    write(**{name: text.replace("\nA,", "\n=1+1,").replace("\nB,", "\n@x,") for name, text in hostile.items()})
    run("check", "net", "--out", "clean.xlsx")
    run("check", "net", "--out", "clean")
    assert {cell.data_type for sheet in openpyxl.load_workbook("clean.xlsx") for row in sheet for cell in row} <= {
        "s",
        "n",
    }
    assert "\n'=1+1," in Path("clean/sites.csv").read_text(encoding="utf-8-sig")
    assert dctwin.load_network("clean").sites == dctwin.load_network("clean.xlsx").sites == ("=1+1", "@x")


@pytest.mark.parametrize(
    ("header", "factor"),
    [
        ("Capacity (kt)", 1e3),
        ("Capacity (M)", 1e6),
        ("Capacity (hundreds)", 100),
        ("Capacity (10^3 units)", 1e3),
        ("capacity_10k", 1e4),
        ("Capacity (per 4 weeks)", 1 / 4),
        ("Capacity (last 12 months)", 1 / 52),
        ("Semi-annual capacity", 2 / 52),
        ("Capacity (bi-weekly)", 1 / 2),
        ("CapacityPCM", 12 / 52),
        ("Capacity FY24", 1 / 52),
        ("fixed_cost_musd", 1e6),
        ("Fixed cost (cents)", 0.01),
        ("Fixed cost (€ Mrd over 5 years)", 1e9 / 260),
    ],
)
def test_units(header, factor):
    made = load(sites=f"Site,{header}\nA,50\nB,70\n", customers=CUSTOMERS.replace("Demand", "demand_pw"))
    assert (made.capacity if "apacity" in header else made.fixed_cost) == pytest.approx([50 * factor, 70 * factor])


def test_units_that_cannot_be_converted_are_named():
    for header, words in (("Cost per truckload", "for each unit"), ("Cost (öre)", "not converted for 'öre'")):
        assert words in " ".join(load(lanes=LANES.replace("Cost", header)).notes)
    with pytest.raises(dctwin.InputError, match="working hours"):
        load(sites=SITES.replace("Capacity", "Capacity (units/hour)"), customers=CUSTOMERS.replace("D", "Daily d"))


def test_degrees_west():
    sites, customers = "id,Lat (N),Long (W)\nA,41.88,87.63\n", "id,demand,lat,lon\nx,1,40.71,-74.01\n"
    assert load({"rate": 1}, sites=sites, customers=customers, lanes=None).unit_cost == pytest.approx(1145, rel=0.01)


def test_a_gzipped_table_in_a_zip():
    with zipfile.ZipFile("net.zip", "w") as archive:
        for name, text in (("sites", SITES), ("customers", CUSTOMERS), ("lanes", LANES)):
            archive.writestr(f"{name}.csv.gz", gzip.compress(text.encode()))
    assert numbers(dctwin.load_network("net.zip")) == RIGHT
