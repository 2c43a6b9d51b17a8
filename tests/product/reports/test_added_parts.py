"""Cost terms and constraints from an extension, on a network small enough to solve by hand.

B must ship 10 units, and does so most cheaply to x. A ships the other 20 to x and all 20 to y. Delivery then costs
20 × 1 + 20 × 2 + 10 × 3 = 90, the sites 30, and the levy 40 × 0.5 + 10 × 0.25 + 2 × 4 = 30.5.
"""

import json
from html import escape
from pathlib import Path

import networkx as nx
import openpyxl
import pytest

import dctwin
from dctwin.reports.summaries.kpis import design_kpis
from scenarios.io.tables.writer import write_tables

LEVY = "=<b>Levy</b> [red] $a_b$"
FLOOR = "<i>B's floor</i> [bold]"
PLUGIN = f"""
import numpy as np
import dctwin

@dctwin.extensions.register("report-parts")
def parts(model):
    is_b = np.array(model.facilities) == "B"
    yield dctwin.CostTerm("levy", {LEVY!r}, per_facility=4, per_unit=np.where(is_b, 0.25, 0.5))
    yield dctwin.FlowConstraint({FLOOR!r}, is_b, least=10)
    yield dctwin.DesignConstraint("Staff", np.where(is_b, 7, 5), least=1, most=12)
"""
EXTENDED = ("--plugin", "parts.py", "--extension", "report-parts")


@pytest.fixture(autouse=True)
def network(isolated, monkeypatch):
    monkeypatch.setattr(dctwin.extensions, "entries", dict(dctwin.extensions.entries))
    Path("parts.py").write_text(PLUGIN)
    lanes = [("A", "x", 1), ("A", "y", 2), ("B", "x", 3), ("B", "y", 5)]
    tables = {
        "sites": [("Site", "Capacity", "Fixed cost"), ("A", 100, 10), ("B", 100, 20)],
        "customers": [("Customer", "Demand"), ("x", 30), ("y", 20)],
        "lanes": [("Site", "Customer", "Cost"), *lanes],
        "settings": [("Setting", "Value"), ("gamma", 50), ("kappa", 0)],
    }
    write_tables(Path("net"), tables)
    Path("both.json").write_text(layout({"x": ["A", "B"], "y": ["A"]}))
    Path("only-a.json").write_text(layout({"x": ["A"], "y": ["A"]}))


def layout(regular):
    return json.dumps({"format_version": 1, "open": regular["x"], "regular": regular})


def sheet(name):
    header, *rows = openpyxl.load_workbook("out.xlsx")[name].values
    return [dict(zip(header, row, strict=True)) for row in rows]


def evaluate(file):
    return "evaluate", "--layout", file, "--network", "net", *EXTENDED


def test_an_added_cost_term_has_its_own_label_and_the_parts_add_up(run):
    exports = ("--export", "out.xlsx", "--export", "out.graphml")
    printed = run(*evaluate("both.json"), *exports, "--report", "out.html").stdout
    assert LEVY in printed
    costs = {row["Component"]: row["Cost"] for row in sheet("costs")}
    assert (costs[LEVY], costs["Fixed costs"], sum(costs.values())) == pytest.approx((30.5, 30, 150.5))

    # Each site's 4 is shared out by the units that it ships.
    to_serve = sheet("cost_to_serve")
    assert [row[LEVY] for row in to_serve] == pytest.approx([10 + 2.5 + 2 + 4, 10 + 2])
    assert [row["Delivery"] for row in to_serve] == pytest.approx([50, 40])
    assert sum(row["Cost"] for row in to_serve) == pytest.approx(150.5)

    flows = sheet("flows")
    assert {row["From"]: row["Cost"] for row in flows if row["Leg"] == LEVY} == pytest.approx({"A": 24, "B": 6.5})
    assert sum(row["Cost"] for row in flows) == pytest.approx(150.5)
    assert nx.read_graphml("out.graphml")["site:B"]["customer:x"]["cost"] == pytest.approx(3.25)

    cells = [cell for table in openpyxl.load_workbook("out.xlsx") for row in table.iter_rows() for cell in row]
    assert not [cell for cell in cells if cell.data_type == "f"]
    page = Path("out.html").read_text(encoding="utf-8")
    assert page.count(escape(LEVY)) == 2  # in the listing and in the chart
    assert "<b>Levy" not in page
    assert "<i>B" not in page


@pytest.mark.parametrize(("file", "staff", "shipped"), [("both.json", 12, 10), ("only-a.json", 5, 0)])
def test_added_constraints_are_shown_with_their_values_and_limits(run, file, staff, shipped):
    met = shipped >= 10
    design, flow = run.json(*evaluate(file))["constraints"]
    assert (design["value"]["mean"], design["least"], design["most"], design["met"]) == (staff, 1, 12, True)
    assert (flow["label"], flow["least"], flow["most"], flow["met"]) == (FLOOR, 10, None, met)
    assert flow["value"]["mean"] == pytest.approx(shipped)
    printed = run(*evaluate(file), "--export", "out.xlsx").stdout
    assert FLOOR in printed
    assert (f"does not meet the limit on “{FLOOR}”" in printed) != met
    rows = {row["Constraint"]: row for row in sheet("constraints")}
    assert (rows[FLOOR]["Value"], rows[FLOOR]["Holds"]) == (pytest.approx(shipped), "yes" if met else "NO")


def test_python_results_show_the_added_parts():
    exec(PLUGIN, {})
    problem = dctwin.Problem.of(dctwin.load_network("net"), extension=["report-parts"])
    assessment = dctwin.evaluate(problem, dctwin.Layout(("A", "B"), {"x": ("A", "B"), "y": ("A",)}))
    frames = assessment.frames()
    assert frames["cost_to_serve"][LEVY].sum() == pytest.approx(30.5)
    assert frames["constraints"]["Constraint"].tolist() == ["Staff", FLOOR]
    assert escape(LEVY) in assessment._repr_html_()
    kpis = {kpi.name: kpi for kpi in design_kpis(assessment, None, None)}
    assert (kpis[FLOOR].value, kpis[FLOOR].detail) == ("10", "meets at least 10")


def test_the_twins_reports_show_the_added_parts(run):
    options = ("--network", "net", *EXTENDED, "--periods", 4, "--replications", 2, "--export", "out.xlsx")

    # With only A open, all 50 units ship from it whatever the dispatcher does: the levy is 50 × 0.5 + 4.
    printed = run("replay", "--layout", "only-a.json", *options, "--report", "out.html").stdout
    assert f"does not meet the limit on “{FLOOR}”" in printed
    totals = {row["Measure"]: row["Mean"] for row in sheet("totals")}
    assert (totals[LEVY], totals["Cost"]) == pytest.approx((29, 10 + 70 + 29))
    assert [row[LEVY] for row in sheet("periods")] == pytest.approx([29] * 4)
    assert Path("out.html").read_text(encoding="utf-8").count(escape(LEVY)) == 2

    run("stress", "--layout", "only-a.json", *options)
    assert {row[f"{FLOOR}, at worst"] for row in sheet("stress")} == {0}

    printed = run("compare", "only-a.json", "both.json", *options).stdout
    assert f"only-a.json: “{FLOOR}” is 0, against at least 10." in printed
    compared = {row["Measure"]: row for row in sheet("comparison")}
    assert compared[LEVY]["only-a.json"] == pytest.approx(29)
    assert (compared["Staff"]["only-a.json"], compared["Staff"]["both.json"]) == (5, 12)
