"""Networks that are easily misread: each gives the numbers that it states, or stops and says how to go on."""

from pathlib import Path

import numpy as np
import openpyxl
import pytest

import dctwin
from scenarios.io.mapping.entries import entries_of
from scenarios.io.sources import read_source
from scenarios.io.tables.record import mapping_read

SITES = "Site,Capacity,Fixed cost;A,50,100;B,70,200"
CUSTOMERS = "Customer,Demand;p,10;q,20;r,30"
LANES = "Site,Customer,Cost;A,p,1;A,q,2;A,r,3;B,p,4;B,q,5;B,r,6"
MATRIX = ",p,q,r;A,1,2,3;B,4,5,6"
COSTS = [[1, 4], [2, 5], [3, 6]]
INBOUND = "From,To,Cost;Mill,A,1;Mill,B,2;Kiln,A,3;Kiln,B,4"
FROM_SUPPLIERS = [[1, 3], [2, 4]]
NUMBERED = "id,name,capacity,fixed cost;1,A,50,100;2,B,70,200"
TOWNS = {"sites": "Name,Demand;U,1;V,2;W,3", "customers": None, "lanes": None, "settings": "Setting,Value;rate,1"}
BETWEEN_TOWNS = [[0, 4, 5], [4, 0, 6], [5, 6, 0]]
PLACED = {
    "sites": "Site,x,y;A,0,0;B,0,8",
    "customers": "Customer,Demand,x,y;p,10,3,4;q,20,0,1;r,30,0,2",
    "lanes": None,
    "settings": "Setting,Value;rate,1",
}
FIGURES = {
    "demand": lambda made: made.rows.demand,
    "capacity": lambda made: made.capacity,
    "fixed": lambda made: made.fixed_cost,
    "costs": lambda made: made.unit_cost,
    "inbound": lambda made: made.chain.inbound[0][:, len(made.sites) :],
    "supply": lambda made: made.chain.options.capacity[len(made.sites) :],
    "sizes": lambda made: [made.chain.options.capacity, made.chain.options.fixed_cost],
    "closed": lambda made: [site in made.defaults["force_closed"] for site in made.sites],
}


def with_column(table, header, *cells):
    return ";".join(f"{row},{cell}" for row, cell in zip(table.split(";"), (header, *cells), strict=True))


def write(tables):
    Path("net").mkdir()
    for name, text in ({"sites": SITES, "customers": CUSTOMERS, "lanes": LANES} | tables).items():
        if text is not None:
            Path("net", f"{name}.csv").write_text(text.replace(";", "\n").replace("|", ";"))


def read(mapping=None):
    return read_source("net", None, dctwin.ReadOptions(mapping=mapping or {}))


def assert_figures(made, right):
    for name, values in right.items():
        assert np.array(FIGURES[name](made), dtype=float) == pytest.approx(np.array(values, dtype=float)), name


SIZES = [[20, 50, 30, 70], [60, 100, 90, 200]]
READ = {
    "numbered products": ({"customers": "Store,SKU A,SKU B;p,4,6;q,20,0;r,1,29"}, {"demand": [4, 6, 20, 0, 1, 29]}),
    "demand of numbered products": (
        {"customers": "Store,demand_product_1,demand_product_2;p,4,6;q,20,0;r,1,29"},
        {"demand": [4, 6, 20, 0, 1, 29]},
    ),
    "years": (
        {"customers": "Customer,Year,Demand;p,2030,5;p,2031,15;q,2030,20;q,2031,20;r,2030,0;r,2031,60"},
        {"demand": [10, 20, 30]},
    ),
    "half a list": (TOWNS | {"distances": "From,To,km;U,V,4;W,U,5;V,W,6"}, {"costs": BETWEEN_TOWNS}),
    "half a matrix": (TOWNS | {"distances": ",U,V,W;U,0,,;V,4,0,;W,5,6,0"}, {"costs": BETWEEN_TOWNS}),
    "half a matrix of zeros": (TOWNS | {"distances": ",U,V,W;U,0,4,5;V,0,0,6;W,0,0,0"}, {"costs": BETWEEN_TOWNS}),
    "no diagonal": (TOWNS | {"distances": ",U,V,W;U,-,4,5;V,4,-,6;W,5,6,-"}, {"costs": BETWEEN_TOWNS}),
    "row numbers beside the ends": (
        {"sites": NUMBERED, "suppliers": "id,name;1,Mill;2,Kiln", "routes": "no,a,b,cost;1,Kiln,A,3;2,Kiln,B,4"},
        {"inbound": [[np.inf, 3], [np.inf, 4]]},
    ),
    "numbers told by headers": (
        {
            "sites": NUMBERED,
            "suppliers": "id,capacity;1,90;2,80",
            "inbound": "supplier_id,site_id,cost;1,1,1;1,2,2;2,1,3;2,2,4",
            "lanes": LANES.replace(";A", ";1").replace(";B", ";2"),
        },
        {"inbound": FROM_SUPPLIERS, "costs": COSTS},
    ),
    "suppliers only in their lanes": ({"inbound": INBOUND}, {"inbound": FROM_SUPPLIERS}),
    "suppliers only across a matrix": ({"trunk costs": "DC,Mill,Kiln;A,1,3;B,2,4"}, {"inbound": FROM_SUPPLIERS}),
    "a bare list of factories": ({"factories": "name;Mill;Kiln", "inbound": INBOUND}, {"inbound": FROM_SUPPLIERS}),
    "sites only in a matrix": ({"sites": None, "lanes": MATRIX}, {"costs": COSTS}),
    "sites only in a list": ({"sites": None}, {"costs": COSTS}),
    "sites that produce": (
        {"sites": None, "works": "Sources,Production;A,50;B,70", "lanes": MATRIX},
        {"capacity": [50, 70]},
    ),
    "one flat table": (
        {
            "sites": None,
            "customers": None,
            "lanes": with_column(with_column(LANES, "Demand", 10, 20, 30, 10, 20, 30), "Rent", 7, 7, 7, 9, 9, 9),
        },
        {"costs": COSTS, "demand": [10, 20, 30], "fixed": [7, 9]},
    ),
    "demand on the lanes": (
        {"customers": "Customer,Pop;r,1;q,1;p,1", "lanes": with_column(LANES, "Demand", 10, 20, 30, 10, 20, 30)},
        {"demand": [30, 20, 10]},
    ),
    "truckloads": (
        {"lanes": with_column(LANES.replace("Cost", "Cost/truck"), "Truck capacity", 2, 2, 2, 4, 4, 4)},
        {"costs": [[0.5, 1], [1, 1.25], [1.5, 1.5]]},
    ),
    "modes": (
        {"lanes": with_column(LANES, "Mode", *["road"] * 6) + ";A,p,9,rail;B,r,2,rail"},
        {"costs": [[1, 4], [2, 5], [3, 2]]},
    ),
    "sizes in two tables": (
        {"sites": None, "capacity": ",Low,High;A,20,50;B,30,70", "fixed costs": ",Low,High;B,90,200;A,60,100"},
        {"sizes": SIZES},
    ),
    "sizes in one table": (
        {"sites": "Site,Small capacity,Large capacity,fixed_cost_small,fixed_cost_large;A,20,50,60,100;B,30,70,90,200"},
        {"sizes": SIZES},
    ),
    "a total of sizes": (
        {"sizes": "Site,Size,Capacity,Fixed cost;A,S,20,60;A,L,50,100;B,S,30,90;B,L,70,200;Total,,170,450"},
        {"sizes": SIZES},
    ),
    "a size that is off": (
        {"sizes": "Site,Size,Capacity,Fixed cost,Available;A,S,20,60,no;A,L,55,100,yes;B,S,30,90,no"},
        {"sizes": [[55, 30], [100, 90]], "closed": [False, True]},
    ),
    "a site that is off": ({"sites": with_column(SITES, "is_active", "TRUE", "FALSE")}, {"closed": [False, True]}),
    "an inactive site": ({"sites": with_column(SITES, "Status", "Inactive", "Active")}, {"closed": [True, False]}),
    "a customer that is off": (
        {"customers": with_column(CUSTOMERS, "Status", "live", "inactive", "")},
        {"demand": [10, 0, 30]},
    ),
    "a lane that is off": (
        {"lanes": with_column(LANES, "Blocked", 1, 0, 0, 0, 0, 0)},
        {"costs": [[np.inf, 4], [2, 5], [3, 6]]},
    ),
    "an inbound lane that is off": (
        {"suppliers": "Supplier;Mill;Kiln", "inbound": with_column(INBOUND, "Available", "Y", "N", "Y", "Y")},
        {"inbound": [[1, 3], [np.inf, 4]]},
    ),
    "a product and a row that are off": (
        {
            "products": "Product,Volume,Discontinued;tea,1,no;cups,1,yes",
            "customers": "Customer,Product,Demand,Active;p,tea,1,0;p,cups,2,1;q,tea,3,1;r,tea,4,1",
        },
        {"demand": [0, 0, 3, 4]},
    ),
    "a truck's capacity": ({"sites": "Site,Truck capacity,Fixed cost;A,5,1;B,7,2"}, {"capacity": [np.inf] * 2}),
    "a depot's vans": (
        {"sites": "Site,Fixed cost;A,1;B,2", "resources": "Van id,Depot,Capacity;V1,A,40;V2,B,40"},
        {"capacity": [np.inf] * 2},
    ),
    "a cost of supply": (
        {"suppliers": "Supplier,Supply cost ($/unit);Mill,50;Kiln,60", "inbound": INBOUND},
        {"supply": [np.inf] * 2},
    ),
    "an operating cost for each unit": ({"sites": "Site,Operating cost per unit;A,1;B,2"}, {"fixed": [0, 0]}),
    "facilities that have only a demand": ({"customers": None, "facilities": CUSTOMERS}, {"demand": [10, 20, 30]}),
    "a holding cost": ({"sites": "Site,Capacity,Holding cost;A,50,1;B,70,2"}, {"fixed": [0, 0]}),
    "millions of rupiah": ({"sites": "Site,fixed_cost_million_idr;A,1;B,2"}, {"fixed": [1e6, 2e6]}),
    "types in the first column": (
        {"sites": None, "customers": None, "nodes": "Type,Id,Demand;DC,A,;DC,B,;Store,p,10;Store,q,20;Store,r,30"},
        {"costs": COSTS},
    ),
    "a rate for a mile on inbound lanes": (
        {
            "suppliers": "Supplier;Mill;Kiln",
            "inbound": INBOUND.replace("Cost", "km"),
            "settings": "Setting,Value;Cost per mile,1.609344",
        },
        {"inbound": FROM_SUPPLIERS},
    ),
    "a rate for a mile from coordinates": (
        PLACED | {"suppliers": "Supplier,x,y;Mill,3,4", "settings": "Setting,Value;Cost per mile,1.609344"},
        {"inbound": [[5], [5]], "costs": [[5, 5], [1, 7], [2, 6]]},
    ),
    "a table of locations": (
        PLACED
        | {
            "sites": "Site,Location;A,here;B,there",
            "customers": "Customer,Location,Orders;p,here,1;q,there,1;r,there,1",
            "locations": "Name,Lat,Lon;there,49,8;here,48,8",
        },
        {"costs": np.array([[0, 1], [1, 0], [1, 0]]) * np.radians(6371.0088)},
    ),
    "periodic demand": (
        {"customers": "Customer,Kind;" + ";".join(f"{key},PeriodicDemand[period::5|quantity::40]" for key in "pqr")},
        {"demand": [8, 8, 8]},
    ),
    "a template that is short on purpose": ({"sites": "Site,Capacity,Fixed cost;A,5,1;B,7,2"}, {"capacity": [5, 7]}),
}


@pytest.mark.parametrize("case", READ)
def test_it_is_read_as_stated_and_again_by_its_own_mapping(case):
    tables, right = READ[case]
    write(tables)
    reading = read()
    assert_figures(reading.network, right)
    assert_figures(read(entries_of(mapping_read(reading.book))).network, right)


OVERRULED = {
    "half a list": (
        {"distances.both_ways": "no"},
        {"costs": [[np.inf, np.inf, 5], [4, np.inf, np.inf], [np.inf, 6, np.inf]]},
    ),
    "a lane that is off": ({"lanes.active": ""}, {"costs": COSTS}),
    "truckloads": ({"lanes.vehicle_load": ""}, {"costs": COSTS}),
}


@pytest.mark.parametrize("case", OVERRULED)
def test_the_mapping_overrules_a_guess(case):
    mapping, right = OVERRULED[case]
    write(READ[case][0])
    assert_figures(read(mapping).network, right)


KG_AND_TONNES = {
    "customers": CUSTOMERS.replace("Demand", "Demand (kg)"),
    "lanes": LANES.replace("Cost", "Cost per tonne"),
}
WITH_HUBS = {
    "suppliers": "Supplier,Capacity;Mill,100;Kiln,100",
    "inbound": INBOUND + ";Mill,G,1;Mill,H,1;G,A,1;H,A,1",
}
STOPS = [
    ("dropped-demand", {"customers": "Customer,Demand A,Demand B;p,4,6;q,20,0;r,1,29"}),
    ("dropped-demand", {"customers": "Customer;p;q;r", "needs": CUSTOMERS + ";s,5"}),
    ("dropped-demand", {"new stores": "Customer,Demand;s,5;t,6"}),
    ("few-lanes", PLACED | {"special rates": "From,To,Cost;A,p,1;B,q,1"}),
    ("no-lanes", {"lanes": "Site,Customer,Cost;A,p,1;B,p,4"}),
    ("short-capacity", {"sites": None, "depots": "Depot,Capacity (pallets);A,5;B,7"}),
    ("short-capacity", {"vendors": "Vendor,Supply;Mill,5;Kiln,6", "inbound": INBOUND}),
    ("unused-costs", {"lanes": with_column(LANES, "Toll", 1, 1, 1, 2, 2, 2)}),
    ("unused-costs", {"suppliers": "Supplier,Cost;Mill,50;Kiln,60", "inbound": INBOUND}),
    ("unused-costs", {"Sheet4": INBOUND}),
    ("unused-costs", {"surcharges": "Customer,Fee;p,1;q,2"}),
    (
        "cost-per-vehicle",
        {"customers": CUSTOMERS.replace("Demand", "Demand (kg)"), "lanes": LANES.replace("Cost", "Cost per truck")},
    ),
    ("mixed-weights", KG_AND_TONNES),
    ("unused-costs", WITH_HUBS | {"hubs": "Hub,Capacity,Handling cost,Energy cost;G,500,1,9;H,500,1,8"}),
]


@pytest.mark.parametrize(("stop", "tables"), STOPS)
def test_an_implausible_reading_stops_until_it_is_confirmed(stop, tables):
    write(tables)
    with pytest.raises(dctwin.InputError, match=f"confirm.{stop}=yes"):
        read()
    read({f"confirm.{stop}": "yes"})


def test_a_mapping_brings_weights_to_one_unit():
    write(KG_AND_TONNES)
    made = read({"customers.demand.scale": "0.001", "customers.demand.unit": "tonnes"}).network
    assert_figures(made, {"demand": [0.01, 0.02, 0.03], "costs": COSTS})


@pytest.mark.parametrize(
    ("sites", "hubs", "closed"),
    [
        (SITES, "Hub,Capacity,Active;G,500,0;H,500,1", {"G"}),
        (with_column(SITES, "Active", "x", ""), "Hub,Capacity;G,500;H,500", {"B"}),
        (with_column(SITES, "Active", "no", "yes"), "Hub,Capacity,Excluded;G,500,no;H,500,yes", {"A", "H"}),
        (with_column(SITES, "Excluded", 0, 0), "Hub,Capacity,Available;G,500,0;H,500,1", {"G"}),
    ],
)
def test_sites_and_hubs_keep_their_own_marks(sites, hubs, closed):
    write(WITH_HUBS | {"sites": sites, "hubs": hubs})
    assert set(read().network.defaults["force_closed"]) == closed


ASKED = {
    "parts of the demand": (STOPS[0][1], {"demand": [10, 20, 30]}),
    "a toll": (STOPS[7][1], {"costs": [[2, 6], [3, 7], [4, 8]]}),
    "an unnamed table of inbound lanes": ({"Sheet4": INBOUND}, {"inbound": FROM_SUPPLIERS}),
    "a few special rates": (STOPS[3][1], {"costs": [[5, 5], [1, 7], [2, 6]]}),
    "a lone matrix": ({"sites": None, "customers": None, "lanes": MATRIX}, {"costs": COSTS, "demand": [1, 1, 1]}),
    "a lone list": ({"sites": None, "customers": None}, {"costs": COSTS, "demand": [1, 1, 1]}),
    "no header": ({"customers": "p,10;q,20;r,30"}, {"demand": [10, 20, 30]}),
    "half a table of costs": (TOWNS | {"lanes": "From,To,Cost;U,V,4;W,U,5;V,W,6"}, {"costs": BETWEEN_TOWNS}),
    "two tables of one figure": (
        {"sites": "Site,Capacity;A,50;B,70", "offer 1": "Site,Rent;A,1;B,2", "offer 2": "Site,Rent;A,3;B,4"},
        {"fixed": [1, 2]},
    ),
    "rates of two years": (
        {"lanes": with_column(LANES, "Year", *[2030] * 6) + ";A,p,9,2031;A,q,9,2031;A,r,9,2031"},
        {"costs": COSTS},
    ),
    "modes that take days": (
        {"lanes": "Site,Customer,Mode,Cost,Days;A,p,air,9,1;A,p,sea,1,9;A,q,sea,2,9;B,r,air,6,1"},
        {"costs": [[1, np.inf], [2, np.inf], [np.inf, 6]]},
    ),
}


@pytest.mark.parametrize("case", ASKED)
def test_the_first_offer_gives_the_stated_numbers(case):
    tables, right = ASKED[case]
    write(tables)
    with pytest.raises(dctwin.InputError) as caught:
        read()
    assert_figures(read(caught.value.choices[0].mapping).network, right)


@pytest.mark.parametrize("text", ["", "Site,Capacity,Fixed cost"])
def test_an_empty_table_of_sites_is_not_made_up_from_the_lanes(text):
    write({"sites": text})
    with pytest.raises(dctwin.InputError, match=r"no data|no table of sites"):
        read()


def test_only_columns_that_could_be_demand_are_offered():
    write({"customers": "Customer,Icon,Zip,Spend ($),People;p,7,101,5,10;q,7,102,5,20;r,7,103,5,30"})
    with pytest.raises(dctwin.InputError) as caught:
        read()
    assert [choice.mapping for choice in caught.value.choices] == [{"customers.demand": "People"}]


def test_a_visible_sheet_wins_over_a_hidden_one():
    book = openpyxl.Workbook()
    sheets = {"sites": SITES.replace("50", "55"), "lanes": LANES.replace("6", "9")}
    for name, text in (sheets | {"DC list": SITES, "customers": CUSTOMERS, "Freight 2026": LANES}).items():
        sheet = book.create_sheet(name)
        sheet.sheet_state = "hidden" if name in sheets else "visible"
        for row in text.split(";"):
            sheet.append(row.split(","))
    book.save("net.xlsx")
    assert_figures(dctwin.load_network("net.xlsx"), {"capacity": [50, 70], "costs": COSTS})


def test_costs_before_demands_in_lines_of_ten():
    rng = np.random.default_rng(1)
    whole_costs = rng.integers(1, 99, (20, 10))
    demand, fixed_cost, capacity = rng.integers(10, 30, 20), rng.integers(900, 3000, 10), rng.integers(90, 300, 10)
    lines = np.concatenate([whole_costs.ravel(), demand, fixed_cost, capacity]).reshape(-1, 10)
    np.savetxt("p1.txt", lines, fmt="%d", header="20 10", comments="")
    right = {"demand": demand, "fixed": fixed_cost, "capacity": capacity, "costs": whole_costs / demand[:, None]}
    assert_figures(dctwin.load_network("p1.txt"), right)
