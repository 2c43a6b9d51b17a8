"""Every command with service levels, profit, offers and prices. The figures are worked out by hand."""

import json
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from selling_truth import layout_net_cost, random_shop

import dctwin
from scenarios.io.tables.writer import write_tables

QUICK = ("--periods", 4, "--replications", 2)
LANES = [("near", "a", 5, 80), ("near", "b", 6, 200), ("far", "a", 1, 300), ("far", "b", 2, 700), ("far", "c", 30, 900)]
TABLES = {
    "sites": [("Site", "Fixed cost", "Capacity"), ("near", 100, 500), ("far", 50, 500)],
    "customers": [("Customer", "Demand", "Price"), ("a", 60, 10), ("b", 30, 10), ("c", 10, 10)],
    "lanes": [("Site", "Customer", "Cost", "Distance"), *LANES],
    "settings": [("Setting", "Value"), ("kappa", 0), ("gamma", 40)],
}


def written(**changes):
    write_tables(Path("net"), {kind: rows for kind, rows in (TABLES | changes).items() if rows})
    return "net"


def said(text):
    return " ".join(text.split())


def test_every_result_says_how_far_demand_travels(run):
    results = [
        run.json("optimise", written()),
        run.json("evaluate"),
        run.json("replay", *QUICK),
        run.json("exact", "net"),
    ]
    for found in [*results, run.json("stress", *QUICK), run.json("evaluate", "--evaluator", "highs")]:
        assert found["mean_distance"] == pytest.approx(0.6 * 300 + 0.3 * 700 + 0.1 * 900)
        bands = {one["up_to"]: one["share"]["mean"] for one in found["distance_bands"] if one["share"]["mean"]}
        assert bands == pytest.approx({None: 1})
    assert json.loads(Path("best.json").read_text())["format_version"] == 1
    assert "service" not in json.loads(Path("best.json").read_text())["settings"]


@pytest.mark.parametrize(
    "rows", [[("service", "100=30% 250=0,5")], [("Service level", "100=0.3"), ("service", "250=50%")]]
)
def test_levels_in_a_table_and_their_price(run, rows):
    found = run.json("optimise", written(settings=[*TABLES["settings"], *rows]))
    assert found["expected_cost"] == pytest.approx(150 + 60 + 60 + 300 + 50 * 4)
    assert [one["met"] for one in found["service"]] == [True, True]
    assert found["service"][1]["last_point"] == pytest.approx(4)
    assert json.loads(Path("best.json").read_text())["format_version"] == 2
    for dispatch in ("priced", "greedy", "batch"):
        live = run.json("replay", "--replications", 1, "--periods", 60, "--dispatch", dispatch)
        assert live["service"][1]["share"]["mean"] == pytest.approx(0.5, abs=0.01)


def test_a_sweep_gives_the_price_of_service(run):
    found = run.json("sweep", written(), "--vary", "service=250=0,0.5,0.6,0.95", "--workers", 1, "--plot", "a.png")
    assert [one["cost"]["mean"] for one in found["points"]] == pytest.approx([470, 770, 810, None])
    assert [one["last_point"] for one in found["points"]] == pytest.approx([None, 6, 4, None])
    assert "90% within 250" in found["points"][3]["warnings"][0]


def test_profit_names_who_is_not_worth_serving(run):
    found = run.json("optimise", written(), "--profit", "--certify", "--report", "a.html")
    assert (found["expected_profit"], found["expected_cost"], found["lost_revenue"]) == pytest.approx((730, 170, 100))
    assert (found["not_worth_serving"]["customers"], found["upper_bound"]) == (["c"], pytest.approx(730, abs=0.01))
    assert run.json("evaluate", "--gamma", 7)["expected_profit"] == pytest.approx(760)
    Path("dear.toml").write_text('[[event]]\ntype = "cost_shock"\non = "outsourcing"\nfactor = 2')
    live = run.json("replay", "--gamma", 7, *QUICK, "--events", "dear.toml", "--report", "b.html")
    assert (live["expected_profit"], live["totals"]["hindsight_profit"]["mean"]) == pytest.approx((730, 730))
    assert live["shocks"]["damage"]["mean"] == pytest.approx(4 * 30)
    worst = run.json("stress", *QUICK)["shocks"][0]
    assert (worst["name"], worst["damage"]["mean"]) == ("far down", pytest.approx(2 * 780))


def test_the_twin_draws_the_layouts_demand_and_the_richer_layout_wins(run):
    """Near alone offers a and b 2, and c needs a lane from far."""
    written(response=[("Up to (km)", "Factor"), (250, "200%"), ("unlimited", 0.5)])
    flags = "--profit", "--price-steps", "1,2", "--elasticity", 0.5
    found, units = run.json("optimise", "net", *flags), [120 / 2**0.5, 60 / 2**0.5, 5 / 2**0.5]
    right = units[0] * (20 - 1.2) + units[1] * (20 - 2.4) - 150
    assert (found["expected_profit"], found["price_steps"]) == (pytest.approx(right), {"": 2})
    live = run.json("replay", *QUICK)
    assert (live["expected_profit"], live["totals"]["units"]["mean"]) == pytest.approx((right, sum(units)))
    assert run.json("evaluate", "--evaluator", "twin", "--periods", 2, "--samples", 8)[
        "expected_profit"
    ] == pytest.approx(right)
    run("optimise", "net", *flags, "--force-closed", "near", "--out", "far.json")
    assert "best.json earns" in said(run("compare", "far.json", "best.json", *QUICK, "--report", "a.html").stdout)
    twin = run.json("optimise", "net", *flags, "--evaluator", "twin", "--periods", 2, "--iterations", 1, "--samples", 8)
    assert twin["expected_profit"] == pytest.approx(right)


@pytest.mark.parametrize(
    ("changes", "flags", "words"),
    [
        ({"lanes": [row[:3] for row in TABLES["lanes"]]}, "--service 9=0.5", "needs distances"),
        ({"lanes": [row[:3] for row in TABLES["lanes"]]}, "--profit --response 9=2", "needs distances"),
        ({"customers": [row[:2] for row in TABLES["customers"]]}, "--profit", "profit needs prices"),
        ({"customers": [*TABLES["customers"][:3], ("c", 10, None)]}, "--profit", "these have none: c"),
        ({}, "--profit --price-steps 0.9,1", "need an elasticity"),
        ({}, "--price-steps 0.9,1", "Add --profit"),
        ({}, "--service 250=75", "between 0 and 1"),
        ({}, "--service 250mi=0.75", "own unit"),
        ({}, "--service 0.75", "250=0.75"),
        ({}, "--service 250=0.95", "the best share is 90% within 250"),
        ({}, "--service 250=0.7 --variant paper", "cannot handle"),
    ],
)
def test_refusals(run, changes, flags, words):
    assert words in said(run.error("optimise", written(**changes), *flags.split()))
    assert not Path("best.json").exists()


def test_what_only_profit_uses_gets_a_note(run):
    assert "Only --profit uses prices" in said(run("optimise", written()).stderr)


@settings(max_examples=8)
@given(st.integers(0, 10**6))
def test_a_cleaned_copy_and_a_batch_replay_earn_the_same(run, tmp_path_factory, seed):
    shop, folder = random_shop(seed, ["response", "steps"], periods=1), tmp_path_factory.mktemp("copy")
    write_tables(folder / "net", shop.tables())
    run("check", folder / "net", "--out", folder / "clean.xlsx")
    problem = dctwin.Problem.of(dctwin.load_network(folder / "clean.xlsx"), max_open=3)
    layout = dctwin.solve(problem, dctwin.Search(iterations=0)).layout
    replay = dctwin.replay(problem, layout, dctwin.Run(periods=1, replications=1, dispatch="batch"))
    assert -replay.profit.mean == pytest.approx(layout_net_cost(shop, layout), abs=1e-5)


def test_held_out_periods_get_the_earlier_ones_tolls(run):
    """a is near to the cheap site and b is not. They trade places in the last period."""
    lanes = [TABLES["lanes"][0], ("far", "a", 1, 80), ("far", "b", 1, 700), ("near", "b", 5, 80)]
    history = [("Period", "a", "b"), (1, 90, 10), (2, 90, 10), (3, 90, 10), (4, 10, 90)]
    written(lanes=lanes, history=history, customers=[("Customer",), ("a",), ("b",)], settings=None)
    found = run.json("optimise", "net", "--service", "250=0.8", "--min-open", 2, "--holdout", 0.25)
    assert (found["expected_cost"], found["service"][0]["share"]["mean"]) == pytest.approx((250, 0.1))
    assert not found["service"][0]["met"]


def test_steps_as_changes():
    assert dctwin.Settings(price_steps="-10%, 100%, +20%").price_steps == (0.9, 1, 1.2)
