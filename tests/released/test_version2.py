"""What commit 333036e offered and wrote. `surface2.json` and `version2` come from it, and must never be edited.

The stored networks have certain demand. Customer x wants 8 units and y 12. Site A reaches x at 1 a unit, and y at 2 but
from afar; site B is near y, at 3. In `chain` the units are tea and rice, and the farm supplies them at 1.5.
"""

import json
import pkgutil
import shutil
from pathlib import Path
from unittest.mock import patch

import pytest
from released_checks import check_flags, check_signature, missing_keys, no_task_repeated
from released_objects import handed_out
from served import arguments_of, served

import dctwin

HERE = Path(__file__).parent
SURFACE = json.loads((HERE / "surface2.json").read_text(encoding="utf-8"))
RUNS = json.loads((HERE / "version2" / "runs.json").read_text())
FINGERPRINTS = json.loads((HERE / "version2" / "fingerprints.json").read_text())

# 16 of the 20 units must be near, so B ships 8 of y's 12.
PLAIN_NEAR_COST = 20 + 8 * 1 + 8 * 3 + 4 * 2
CHAIN_NEAR_COST = PLAIN_NEAR_COST + 10 + 20 * 1.5
# Tea at twice its price sells 7 units, and rice at half 48. The farm is 1.5 units of rice short, and 44 must be near.
PRICED_COST = 30 + 53.5 * 1.5 + 19 * 1 + 25 * 3 + 9.5 * 2
PRICED_PROFIT = 7 * 24 + 46.5 * 10 - PRICED_COST
BOTH_SITES = {"x": ("A", "B"), "y": ("A", "B")}


@pytest.fixture(autouse=True)
def stored_files():
    shutil.copytree(HERE / "version2", ".", dirs_exist_ok=True)


def resuming(checkpoint):
    """Return the arguments that resume the run which wrote this checkpoint."""
    (command,) = [command for command in RUNS if command.split()[-1] == checkpoint]
    return [*command.split(), "--workers", 1, "--resume"]


def test_every_name_is_there_and_takes_the_calls_it_took():
    for name, signature in SURFACE["names"].items():
        found = pkgutil.resolve_name(name)
        assert name.split(".")[1] in dctwin.__all__
        if signature.strip("*. "):
            check_signature(found, signature, name)


def test_every_object_has_its_attributes_and_methods():
    objects = handed_out()
    assert set(SURFACE["members"]) <= set(objects)
    missing = []
    for kind, instance in objects.items():
        for member in SURFACE["members"][kind.removesuffix(" of a chain")].split(", "):
            name, is_method, signature = member.removesuffix(")").partition("(")
            if not hasattr(instance, name):
                missing.append(f"{kind}.{name}")
            elif is_method:
                check_signature(getattr(instance, name), signature, f"{kind}.{name}")
    assert missing == []


def test_every_flag_is_there():
    check_flags(SURFACE["flags"])


@pytest.mark.parametrize("case", SURFACE["json"])
def test_every_json_key_is_there(run, case):
    for command, keys in SURFACE["json"][case].items():
        assert missing_keys(run.json(*command.split()), keys) == [], command


def test_reproduce_prints_its_tables(run, shared):
    budgets = ("--time-limit", 0.1, "--exact-time-limit", 0.1, "--scenarios", 2, "--workers", 1)
    printed = run.json("reproduce", "--only", "cap41", "--data-dir", shared / "orlib", *budgets)
    assert missing_keys(printed, "table2|table3|table4|table5|table6") == []


@pytest.mark.parametrize("source", FINGERPRINTS)
def test_networks_keep_their_fingerprints(source):
    assert dctwin.load_network(source).fingerprint == FINGERPRINTS[source]


def test_a_layout_keeps_its_suppliers_sizes_and_service_level():
    stored = dctwin.load_layout("near.json")
    assert stored.layout == dctwin.Layout(("A", "B"), BOTH_SITES, suppliers=("Farm",), sizes={"A": "large"})
    assessment = dctwin.evaluate(stored.problem(), stored.layout)
    assert assessment.cost.mean == pytest.approx(CHAIN_NEAR_COST)
    assert assessment.levels[0].share.mean == pytest.approx(0.8)


def test_a_layout_without_a_chain_keeps_its_service_level(run):
    assert run.json("evaluate", "--layout", "plain-near.json")["expected_cost"] == pytest.approx(PLAIN_NEAR_COST)


def test_a_layout_keeps_its_price_steps(run):
    printed = run.json("evaluate", "--layout", "priced.json")
    assert printed["price_steps"] == {"tea": 2, "rice": 0.5}
    assert printed["expected_cost"] == pytest.approx(PRICED_COST)
    assert printed["expected_profit"] == pytest.approx(PRICED_PROFIT)


def test_a_layout_without_products_keeps_its_price_step(run):
    """Twice the price halves demand, and with it all costs but the fixed 20."""
    printed = run.json("evaluate", "--layout", "plain-priced.json", "--kappa", 0)
    assert printed["expected_profit"] == pytest.approx(10 * 24 - 20 - (PLAIN_NEAR_COST - 20) / 2)


def test_a_layout_keeps_the_demand_that_its_offer_wins(run):
    # Each customer has only its near site, so it buys half as much again. A serves y too, at the surcharge.
    printed = run.json("evaluate", "--layout", "offer.json")
    assert printed["expected_profit"] == pytest.approx(30 * 12 - 20 - 12 * 1 - 18 * 2 * 1.2)


def test_a_layout_keeps_its_stock_levels(run):
    printed = run.json("replay", "--layout", "stocked.json", "--events", "inventory.toml", "--replications", 1)
    levels = {row["product"]: row["level"]["mean"] for row in printed["stock"]}
    assert levels == pytest.approx(json.loads(Path("stocked.json").read_text())["stock_levels"]["A"])


@pytest.mark.parametrize(
    ("checkpoint", "price_steps"), [("search", {"tea": 2, "rice": 0.5}), ("plain-search", {"": 2})]
)
def test_a_single_search_goes_on_from_its_saved_plan(run, checkpoint, price_steps):
    # The stored plan has its price steps as further sites.
    load = dctwin.Checkpoint.load
    loaded = {}

    def recording_load(self, name, kind=None):
        loaded[name] = load(self, name, kind)
        return loaded[name]

    arguments = resuming(checkpoint)
    layout = arguments[arguments.index("--out") + 1]
    with patch.object(dctwin.Checkpoint, "load", recording_load):
        printed = run.json(*arguments)
    assert loaded["search"] is not None
    assert printed["price_steps"] == price_steps
    assert dctwin.load_layout(layout).layout == dctwin.load_layout(f"{layout}.bak").layout


def test_finished_starts_give_their_sizes_and_price_steps(run):
    with no_task_repeated("starts"):
        printed = run.json(*resuming("starts"))
    assert dctwin.load_layout("starts.json").layout == dctwin.load_layout("priced.json").layout
    assert printed["expected_profit"] == pytest.approx(PRICED_PROFIT)


def test_a_finished_sweep_gives_its_points(run):
    with no_task_repeated("sweep"):
        points = run.json(*resuming("sweep"), "--skip-regret")["points"]
    for point, scale in zip(points, (1, 1.5), strict=True):
        cost = 30 + scale * (CHAIN_NEAR_COST - 30)
        assert point["cost"]["mean"] == pytest.approx(cost)
        assert point["profit"]["mean"] == pytest.approx(scale * (14 * 12 + 6 * 20) - cost)
        assert (point["suppliers"], point["sizes"]) == (["Farm"], {"A": "large"})
        assert point["service"] == pytest.approx([0.8])


@pytest.mark.parametrize("checkpoint", ["replay", "plain-replay", "inventory", "stress", "inventory-stress"])
def test_finished_replications_give_the_figures_that_they_gave(run, checkpoint):
    arguments = resuming(checkpoint)
    with no_task_repeated(checkpoint):
        printed = run.json(*arguments)
    now = {
        "totals": {name: total["mean"] for name, total in printed["totals"].items()},
        "shipped": {name: site["shipped"]["mean"] for name, site in printed.get("sites", {}).items()},
        "damage": {shock["name"]: shock["damage"]["mean"] for shock in printed["shocks"] or []},
        "stock": {f"{row['site']} {row['product']}": row["stock"]["mean"] for row in printed.get("stock", [])},
        "service": {str(level["distance"]): level["share"]["mean"] for level in printed.get("service", [])},
    }
    for group, figures in RUNS[" ".join(arguments[:-3])].items():
        assert {name: now[group][name] for name in figures} == pytest.approx(figures, abs=1e-6), group


def test_a_finished_replay_of_profit_gives_the_closed_form(run):
    """Hindsight is free of the service level, so there A ships all the 100 in volume that the farm has."""
    totals = run.json(*resuming("replay"))["totals"]
    assert totals["revenue"]["mean"] == pytest.approx(PRICED_PROFIT + PRICED_COST)
    assert totals["inbound_cost"]["mean"] == pytest.approx(53.5 * 1.5)
    assert totals["hindsight_profit"]["mean"] == pytest.approx(PRICED_PROFIT + 25 * (3 - 2))


def test_a_project_opens_with_its_design_and_its_scenario(run):
    cost = f"{CHAIN_NEAR_COST:.2f}"
    with served() as client:
        assert client.do().figures[:2] == [cost, "80.0%"]
        pricing, search = client.commands()
        assert "--layout work/layout-ba9d97bb2b96.json" in pricing
        assert search.startswith("dctwin optimise")

        listed = client.at("scenarios").text("below")
        assert all(text in listed for text in ("Near", cost, "A:large, B, Farm", "B down"))
        (command,) = client.commands("below")
        assert run.json(*arguments_of(command))["expected_cost"] == pytest.approx(CHAIN_NEAR_COST)

        client.at("design").set("model", growth="0.5")
        assert client.figures[0] != cost
        assert client.do("open_scenario", folder="near").figures[0] == cost
