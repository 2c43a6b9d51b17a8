"""A plugin's flow constraint and cost term, from the command line to the report, against a closed form.

One customer orders 100 units. From `road`, a unit costs 1 and emits 5; from `rail`, it costs 4 and emits 1. A levy
of 0.2 is paid on emissions, so the units cost 2 and 4.2. Each site costs 10. At most 300 may be emitted, so half of
the units go by rail: 20 + 50 × 1 + 50 × 4 + 60 of levy = 330. Rail alone would cost 430, and road alone breaks the cap.
"""

import json
from pathlib import Path

import openpyxl
import pytest

PLUGIN = """
import dctwin

@dctwin.extensions.register("carbon")
def carbon(view):
    emitted = [{"road": 5, "rail": 1}[site] for site in view.facilities]
    yield dctwin.CostTerm("levy", "Levy <on> emissions", per_unit=[0.2 * one for one in emitted])
    yield dctwin.FlowConstraint("Emissions <kg>", emitted, most=300, unshipped=5)
"""
LOADED = ("--plugin", "carbon.py")
COMPONENTS = {"fixed": 20, "regular": 250, "non_regular": 0, "outsourced": 0, "levy": 60}


@pytest.fixture(autouse=True)
def files():
    Path("carbon.py").write_text(PLUGIN)
    Path("net").mkdir()
    Path("net/sites.csv").write_text("site,capacity,fixed cost\nroad,500,10\nrail,500,10\n")
    Path("net/customers.csv").write_text("customer,demand,sd\nshop,100,0\n")
    Path("net/lanes.csv").write_text("site,customer,cost\nroad,shop,1\nrail,shop,4\n")


@pytest.mark.parametrize("command", ["optimise", "exact"])
def test_the_design_honours_both(run, command):
    assert run.json(command, "net", "--gamma", 50)["expected_cost"] == pytest.approx(110)
    found = run.json(command, "net", "--gamma", 50, *LOADED, "--extension", "carbon")
    assert sorted(found["open"]) == ["rail", "road"]
    assert found["expected_cost"] == pytest.approx(330)
    assert found["components"] == pytest.approx(COMPONENTS)


@pytest.mark.parametrize("dispatch", ["greedy", "priced", "batch"])
def test_the_twin_honours_both(run, dispatch):
    run("optimise", "net", "--gamma", 50, *LOADED, "--extension", "carbon")
    totals = run.json("replay", *LOADED, "--dispatch", dispatch, "--periods", 40, "--replications", 2)["totals"]
    assert totals["cost"]["mean"] == pytest.approx(330, rel=0.01)
    assert totals["levy_cost"]["mean"] == pytest.approx(60, rel=0.01)  # a fifth of the emissions


def test_the_reports_show_both_as_text(run):
    outputs = ("--report", "a.html", "--export", "a.xlsx")
    shown = run("optimise", "net", "--gamma", 50, *LOADED, "--extension", "carbon", *outputs).stdout
    page = Path("a.html").read_text(encoding="utf-8")
    cells = {cell for sheet in openpyxl.load_workbook("a.xlsx") for row in sheet.values for cell in row}
    for label in ("Levy <on> emissions", "Emissions <kg>"):
        assert label in shown
        assert label in cells
        assert label.replace("<", "&lt;").replace(">", "&gt;") in page


def test_a_layout_that_needs_the_plugin_is_never_used_without_it(run, monkeypatch):
    run("optimise", "net", "--gamma", 50, *LOADED, "--extension", "carbon")
    assert json.loads(Path("best.json").read_text())["format_version"] > 1
    monkeypatch.setattr("scenarios.design.extensions.extensions.entries", {})
    assert "--plugin" in run.error("replay")
