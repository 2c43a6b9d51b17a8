"""Every command on a supply chain."""

import csv
import json
from pathlib import Path

import networkx as nx
import openpyxl
import pytest
from chain_truth import cost, layout_cost, open_sets, optimum, random_spec
from served import folder_of

import dctwin
from scenarios.io.tables.writer import write_tables

QUICK = ("--periods", 4, "--replications", 2)
NAMES = ["<script>alert(1)</script>", "=1+1", "[red]"]


def rows_of(path):
    with open(path, encoding="utf-8-sig") as file:
        return list(csv.DictReader(file))


@pytest.fixture
def spec():
    found = next(
        one for seed in range(99) if len((one := random_spec(seed, periods=4)).products) == len(one.suppliers) == 2
    )
    write_tables(Path("net"), found.tables())
    return found


def test_a_sweep_finds_each_optimum(run, spec):
    found = run.json("sweep", "net", "--vary", "max-regular=1,2", "--workers", 1, "--out", "sweep.csv")
    for limit, row in zip((1, 2), found["points"], strict=True):
        spec.settings["max_regular"] = limit
        assert row["cost"]["mean"] == pytest.approx(optimum(spec))


def test_the_worst_period_can_be_the_goal(run, spec):
    spec.settings["max_regular"] = 3
    run(
        "optimise",
        "net",
        "--max-regular",
        3,
        "--objective",
        "cvar",
        "--cvar-level",
        0.75,
        "--cvar-weight",
        1,
        "--frontier",
    )
    layout, periods = dctwin.load_layout("best.json").layout, spec.periods

    def worst(price, design):
        return max(price(type(spec)(**vars(spec) | {"periods": [one]}), design) for one in periods)

    assert worst(layout_cost, layout) == pytest.approx(min(worst(cost, one) for one in open_sets(spec)))


def test_a_holdout_is_the_cost_on_the_last_period(run, spec):
    found = run.json("optimise", "net", "--holdout", 0.25)
    spec.periods = spec.periods[-1:]
    assert found["expected_cost"] == pytest.approx(layout_cost(spec, dctwin.load_layout("best.json").layout))


def test_exported_flows_add_up_to_the_cost(run, spec):
    found = run.json("optimise", "net", "--export", "all")
    layout = dctwin.load_layout("best.json").layout
    fixed = sum(spec.options[place][layout.sizes.get(place, "")][1] for place in (*layout.open, *layout.suppliers))
    lanes = rows_of("all/flows.csv")
    assert sum(float(row["Cost"]) for row in lanes if row["Leg"] == "fixed cost") == fixed
    assert sum(float(row["Cost"]) for row in lanes) == pytest.approx(found["expected_cost"], rel=1e-5)
    run("evaluate", "--product", "red", "--export", "red")
    assert rows_of("red/flows.csv") == [row for row in lanes if row["Product"] == "red"]
    assert "red" in run.error("evaluate", "--product", "rad", "--export", "red")


def test_templates_and_generated_chains_run(run):
    run("init", "a.xlsx", "--chain")
    run("generate", "--sites", 4, "--customers", 9, "--suppliers", 2, "--products", 3, "--sizes", 2, "--out", "b")
    for name in ("a.xlsx", "b"):
        found = run.json("optimise", name, "--iterations", 1, "--samples", 200, "--out", f"{name}.json")
        stored = json.loads(Path(f"{name}.json").read_text())
        assert stored["format_version"] == 2
        assert stored["suppliers"] == found["suppliers"] != []
    chain = dctwin.load_network("b").chain
    assert (len(chain.suppliers), len(chain.products), len(chain.options.place)) == (2, 3, 10)
    assert run.json("compare", "b.json", "b.json", *QUICK)["differences"]["cost"]["mean"] == 0


def test_fit_by_product_groups_the_tail_and_a_replay_follows_it(run):
    sold = {"tea": 6, "cups": 4, "jam": 1, "figs": 2}
    lines = [f"2024-01-0{day},Lyon,45.76,4.84,{name},{units}" for day in (1, 2, 3) for name, units in sold.items()]
    Path("log.csv").write_text("\n".join(["date,city,lat,lon,sku,quantity", *lines]))
    run("fit", "log.csv", "--period", "day", "--products", 3, "--sites", 1, "--capacity", 50, "--out", "net")
    chain = dctwin.load_network("net").chain
    assert chain.products[:2] == ("tea", "cups")
    assert chain.rows.demand.tolist() == [6, 4, 3]
    run("optimise", "net")
    Path("drop.toml").write_text('[[event]]\ntype = "outage"\nproducts = "cups"')
    found = run.json("replay", "--orders", "log.csv", "--events", "drop.toml")
    assert found["totals"]["fill_rate"]["mean"] == pytest.approx(9 / 13)


def test_names_stay_text(run):
    supplier, product, size = NAMES
    tables = {
        "sites": [("Site", "Lat", "Lon"), ("a", 48, 2)],
        "sizes": [("Size", "Capacity", "Fixed cost"), (size, 90, 5), ("b", 1, 5)],
        "suppliers": [("Supplier", "Lat", "Lon"), (supplier, 50, 4)],
        "customers": [("Customer", "Product", "Demand", "Lat", "Lon"), ("c", product, 9, 49, 3), ("c", "d", 9, 49, 3)],
        "settings": [("Setting", "Value"), ("rate", 0.01), ("gamma", 50)],
    }
    write_tables(Path("net"), tables)
    output = run("optimise", "net", "--report", "a.html", "--export", "a.xlsx", "--export", "a.graphml").stdout
    Path("stock.toml").write_text("[inventory]")
    output += run("replay", *QUICK, "--events", "stock.toml", "--report", "b.html", "--export", "b").stdout
    assert all(name in output for name in NAMES)
    for page in ("a.html", "b.html"):
        assert supplier not in Path(page).read_text(encoding="utf-8")
    cells = [cell for sheet in openpyxl.load_workbook("a.xlsx") for row in sheet.iter_rows() for cell in row]
    assert {cell.data_type for cell in cells if cell.value == product} == {"s"}
    assert {row["Product"] for row in rows_of("b/stock.csv")} == {f"'{product}", "d"}
    assert supplier in {data["name"] for _, data in nx.read_graphml("a.graphml").nodes(data=True)}


def test_the_best_chain_may_hold_less_than_demand(run):
    """Closing S2 and shrinking A pay only together."""
    tables = {
        "customers.csv": "id,product,demand\nc1,Tea,30\nc1,Mug,10\nc2,Tea,40\nc2,Mug,5\n",
        "inbound.csv": "from,to,cost\nS1,A,1\nS1,B,2\nS1,C,3\nS2,A,2\nS2,B,1\nS2,C,1\n",
        "lanes.csv": "site,customer,cost\nA,c1,1\nA,c2,6\nB,c1,5\nB,c2,1\nC,c1,3\nC,c2,3\n",
        "products.csv": "id,volume,weight\nTea,1,1\nMug,2,1\n",
        "sites.csv": "id,fixed cost,capacity\nA,100,100\nB,150,100\nC,120,100\n",
        "sizes.csv": "site,size,fixed cost,capacity\nA,small,60,40\nA,large,130,200\nB,small,70,50\nB,large,160,200\n",
        "suppliers.csv": "id,fixed cost,capacity,unit cost\nS1,50,80,1\nS2,200,500,2\n",
    }
    flags = folder_of(tables), "--kappa", 0, "--gamma", 30, "--rho", 0
    assert run.json("optimise", *flags)["expected_cost"] == pytest.approx(run.json("exact", *flags)["lower_bound"])
