"""Reading a supply chain's tables. The costs are worked out by hand."""

import json
from pathlib import Path

import pandas as pd
import pytest
from chain_truth import layout_cost, random_layout, random_spec
from hypothesis import given, settings
from hypothesis import strategies as st

import dctwin
from scenarios.io.tables.writer import write_tables

# Tea goes mill, east (1 + 2 + 1) and cups go kiln, east (2 + 1 × 3 + 1 × 3): 10 × 4 + 5 × 8 + 20 + 7 = 107.
TABLES = {
    "sites": [("Site", "Capacity", "Fixed cost"), ("east", 20, 20), ("west", 20, 90)],
    "customers": [("Customer", "Product", "Demand"), ("ann", "tea", 10), ("ann", "cups", 5)],
    "products": [("Product", "Volume", "Weight"), ("tea", 1, 1), ("cups", 2, 3)],
    "suppliers": [("Supplier", "Fixed cost", "Unit cost"), ("mill", 0, 1), ("kiln", 7, 2)],
    "assortment": [("Place", "Product"), ("mill", "tea"), ("kiln", "cups")],
    "inbound": [("From", "To", "Cost"), ("mill", "east", 2), ("kiln", "east", 1), ("mill", "west", 1)],
    "lanes": [("Site", "Customer", "Cost"), ("east", "ann", 1), ("west", "ann", 1)],
    "settings": [("Setting", "Value"), ("kappa", 0), ("gamma", 100)],
}
OFFERED = [("mill", "tea", "yes"), ("mill", "cups", "no"), ("kiln", "cups", "Y"), ("kiln", "tea", "N")]
MADE = [("mill", "tea", 0, 1), ("kiln", "cups", 7, 2), ("kiln", "tea", 7, 9)]
BY_HUB = [("mill", "h", 0.5), ("h", "east", 0.5)]
FACILITIES = [
    ("Id", "Type", "Capacity", "Fixed cost", "Unit cost"),
    ("east", "DC", 20, 20, None),
    ("west", "DC", 20, 90, None),
    ("mill", "Plant", 99, 0, 1),
    ("kiln", "Plant", 99, 7, 2),
]


def written(name="net", **changes):
    write_tables(Path(name), {kind: rows for kind, rows in (TABLES | changes).items() if rows})
    return name


def said(text):
    return " ".join(text.split())


@pytest.mark.parametrize("name", ["net", "net.xlsx"])
@pytest.mark.parametrize(
    ("changes", "cost"),
    [
        ({}, 107),
        ({"customers": [("Customer", "cups", "tea"), ("ann", 5, 10)]}, 107),
        ({"inbound": [("", "west", "east"), ("kiln", None, 1), ("mill", 1, 2)]}, 107),
        ({"inbound": [("DC", "Vendor", "Cost"), *((b, a, c) for a, b, c in TABLES["inbound"][1:])]}, 107),
        ({"inbound": None, "lanes": [*TABLES["inbound"], *TABLES["lanes"][1:]]}, 107),
        ({"suppliers": None, "plants": [("Plant", "Fixed cost", "Unit cost"), *TABLES["suppliers"][1:]]}, 107),
        ({"customers": [("Customer", "Tea demand", "Demand (cups)"), ("ann", 10, 5)]}, 107),
        ({"inbound": [("From", "To", "tea", "cups"), ("mill", "east", 2, None), ("kiln", "east", 9, 1)]}, 97),
        ({"assortment": [("Place", "Product", "Available"), *OFFERED]}, 107),
        ({"assortment": None, "suppliers": [("Supplier", "Product", "Fixed cost", "Unit cost"), *MADE]}, 107),
        ({"sites": None, "suppliers": None, "facilities": FACILITIES}, 107),
        ({"hubs": [("Hub", "Fixed cost"), ("h", 3)], "inbound": [*TABLES["inbound"], *BY_HUB]}, 100),
        ({"suppliers": None, "assortment": None, "inbound": None}, 45),
        ({"direct": [("Supplier", "Customer", "Product", "Cost"), ("kiln", "ann", "cups", 4)]}, 97),
        ({"sizes": [("Site", "Size", "Capacity", "Fixed cost"), ("east", "S", 19, 1), ("east", "L", 25, 15)]}, 102),
        ({"products": [("Product", "Weight", "Outsourcing cost"), ("tea", 1, None), ("cups", 3, 6)]}, 90),
        ({"assortment": [("Place", "Product", "Capacity"), ("mill", "tea", 9), ("kiln", "cups", None)]}, 203),
    ],
)
def test_forms_of_one_chain(name, changes, cost):
    problem = dctwin.Problem.of(dctwin.load_network(written(name, **changes)))
    assert dctwin.solve(problem).assessment.cost.mean == pytest.approx(cost)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"assortment": [("Place", "Product"), ("mill", "tea"), ("kiln", "tea")]}, ["No supplier", "cups"]),
        ({"inbound": TABLES["inbound"][:3]}, ["No goods can reach these sites", "west"]),
        (
            {"customers": [("Customer", "Demand"), ("ann", 5)]},
            ["products.csv is not used", "assortment.csv is not used"],
        ),
    ],
)
def test_notes(run, changes, words):
    output = said(run("check", written(**changes)).output)
    assert [word for word in words if word not in output] == []


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"suppliers": [*TABLES["suppliers"], ("east", 0, 1)]}, ["suppliers.csv, row 4", "both a supplier and a site"]),
        ({"inbound": [*TABLES["inbound"], ("mil", "west", 1)]}, ["row 5", "no supplier or site 'mil'", "mill"]),
        ({"inbound": [*TABLES["inbound"], ("mill", "east", 3)]}, ["row 5", "the same lane"]),
        ({"products": [("Product", "Holding cost (%)"), ("tea", 20), ("cups", 20)]}, ["per cent", "money"]),
        ({"inbound": None}, ["how the suppliers' goods reach the sites"]),
        ({"customers": [*TABLES["customers"], ("ann", "tee", 1)]}, ["row 4", "'tee'", "tea"]),
        ({"customers": [*TABLES["customers"], ("ann", "tea", 1)]}, ["row 4", "same customer and product"]),
        ({"products": [("Product", "Volume"), ("tea", 0), ("cups", 1)]}, ["row 2", "takes no room"]),
        ({"sizes": [("Site", "Size", "Capacity"), ("east", "S", 1), ("east", "S", 2)]}, ["row 3", "not told apart"]),
        ({"products": [("Product", "Volume"), *((f"p{k}", 1) for k in range(201))]}, ["201 products", "limit of 200"]),
    ],
)
def test_refusals(run, changes, words):
    message = said(run.error("check", written(**changes)))
    assert [word for word in words if word not in message] == []


@settings(max_examples=12)
@given(st.integers(0, 10**6), st.booleans())
def test_a_cleaned_copy_means_the_same(run, tmp_path_factory, seed, failures):
    spec, folder = random_spec(seed, failures=failures), tmp_path_factory.mktemp("copy")
    write_tables(folder / "net", spec.tables())
    run("check", folder / "net", "--out", folder / "clean.xlsx")
    problem, layout = dctwin.Problem.of(dctwin.load_network(folder / "clean.xlsx")), random_layout(spec, seed)
    assert dctwin.evaluate(problem, layout).cost.mean == pytest.approx(layout_cost(spec, layout))


def test_lead_times_by_product(run):
    lanes = [
        ("From", "To", "Product", "Cost", "Lead time"),
        ("mill", "east", "tea", 2, 5),
        ("mill", "east", None, 2, 3),
    ]
    run("check", written(inbound=lanes), "--out", "clean")
    for name in ("net", "clean"):
        assert dctwin.load_network(name).chain.lead_time[:, 0, 2].tolist() == [5, 3]


def test_frames():
    frames = {kind: pd.DataFrame(rows[1:], columns=rows[0]) for kind, rows in TABLES.items() if kind != "settings"}
    problem = dctwin.Problem.of(dctwin.network_from_frames(**frames), kappa=0, gamma=100)
    assert dctwin.solve(problem).assessment.cost.mean == pytest.approx(107)


@pytest.mark.parametrize(
    ("text", "cost"),
    [
        ("2 2 1\n10\n6 5\n20 50\n1 9\n2 9\n10 3\n10 1\n1\n9\n", 5 + 50 + 3 + 6 * 1 + 4 * 2 + 10),
        ("1 2 1 2\n4 6\n9 9 5\n1 1\n2 2\n9 0 3\n0 9 4\n1\n1\n5\n5\n", 5 + 3 + 4 + 4 * (1 + 1) + 6 * (2 + 5)),
    ],
)
def test_two_echelon_files(run, text, cost):
    Path("t.txt").write_text(text)
    assert run.json("optimise", "t.txt")["expected_cost"] == pytest.approx(cost)


def test_a_layout_from_before_chains_keeps_its_network(run):
    """The first release passed over the suppliers, and its layouts bear the fingerprint of what it read."""
    plain = {"customers": [("Customer", "Demand"), ("ann", 15)], "products": None, "assortment": None}
    run("optimise", written(**plain, suppliers=None, inbound=None))
    assert json.loads(Path("best.json").read_text())["format_version"] == 1
    written(**plain)
    result = run("evaluate", "--json")
    assert json.loads(result.stdout)["expected_cost"] == pytest.approx(35)
    assert "predates any suppliers" in said(result.stderr)
    assert run.json("optimise", "net")["expected_cost"] == pytest.approx(20 + 15 * 4)
