"""Failure probabilities, cost SDs, scenario probabilities and holdouts, from the files to the figures."""

import json
from pathlib import Path

import openpyxl
import pytest

import dctwin
from scenarios.io.tables.writer import write_tables

SITES = "Site,Fixed cost,Capacity\nA,5,10\n"
LANES = "Site,Customer,Cost\nA,x,2\n"


def write(**tables):
    Path("net").mkdir(exist_ok=True)
    for name, text in {"sites": SITES, "customers": "Customer,Demand\nx,9\n", "lanes": LANES, **tables}.items():
        Path("net", f"{name}.csv").write_text(text)
    return "net"


@pytest.mark.parametrize(
    ("header", "cell"),
    [("failure probability", "0.05"), ("Failure Prob", "5%"), ("Probability of failure (%)", "5")],
)
def test_a_failure_probability_as_people_write_it(run, header, cell):
    write(sites=f"Site,Fixed cost,Capacity,{header}\nA,5,10,{cell}\n")
    found = run.json("optimise", "net", "--kappa", 0, "--gamma", 50)
    assert (found["expected_cost"], found["exact"]) == (pytest.approx(5 + 0.95 * 18 + 0.05 * 450), True)
    assert json.loads(Path("best.json").read_text())["format_version"] == 2


def test_a_worksheets_percentage_is_not_divided_twice():
    sites = [("Site", "Fixed cost", "Failure probability (%)"), ("A", 5, 0.05), ("B", 5, 0.5)]
    lanes = [("Site", "Customer", "Cost"), ("A", "x", 2)]
    write_tables(Path("n.xlsx"), {"sites": sites, "customers": [("Customer", "Demand"), ("x", 9)], "lanes": lanes})
    book = openpyxl.load_workbook("n.xlsx")
    book["sites"]["C2"].number_format = "0.0%"
    book.save("n.xlsx")
    assert dctwin.load_network("n.xlsx").failure_probability.tolist() == [0.05, 0.005]


@pytest.mark.parametrize(
    "history",
    [
        "Scenario,Probability,x\nlow,0.98,8\npeak,0.02,30\n",
        "Prob,Scenario,x\n98%,low,8\n2%,peak,30\n",
        "Scenario,Customer,Demand,Probability\nlow,x,8,0.98\npeak,x,30,0.02\n",
    ],
)
def test_scenarios_with_probabilities_cost_exactly_their_mean(run, history):
    found = run.json("optimise", write(history=history), "--gamma", 50)
    assert found["interval"] == pytest.approx([0.98 * 21 + 0.02 * 1025] * 2)
    shown = run("evaluate").stdout
    assert ("in-sample" in shown, "±" in shown) == (True, False)


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        (
            {"sites": "Site,Fixed cost,Failure probability\nB,1,0\nA,5,1.2\n"},
            "row 3, column 'Failure probability': 1.2 is not between 0 and 1",
        ),
        ({"sites": "Site,Fixed cost,Failure probability\nA,5,-0.1\n"}, "row 2, column 'Failure probability': -0.1"),
        ({"sites": "Site,Fixed cost,Cost SD\nA,5,-0.1\n"}, "row 2, column 'Cost SD': -0.1"),
        ({"history": "Scenario,Probability,x\na,70,8\nb,30,9\n"}, "row 2, column 'Probability': 70 is not between"),
        ({"sites": "Site,Fixed cost,Cost SD ($)\nA,5,2\n"}, "'Cost SD ($)' is in money"),
        ({"history": "Scenario,Probability,x\na,0.7,8\nb,0.2,9\n"}, "add up to 0.9"),
        ({"history": "Scenario,Probability,x\na,1,8\nb,,9\n"}, "row 3, column 'Probability': the cell is empty"),
        (
            {
                "customers": "Customer,Demand\nx,9\ny,1\n",
                "history": "Period,Customer,Demand,Probability\na,x,8,1\na,y,8,0.5\n",
            },
            "row 3, column 'Probability': 'a' has probability 1 in an earlier row",
        ),
    ],
)
def test_bad_probabilities_and_sds_are_refused_with_their_row(run, tables, message):
    assert message in run.error("check", write(**tables))


def test_a_layout_from_when_probabilities_were_ignored_still_opens():
    write(customers="Customer\nx\n", history="Period,Customer,Demand\na,x,8\nb,x,30\n")
    problem = dctwin.Problem.of(dctwin.load_network("net"))
    dctwin.save_layout("a.json", problem, dctwin.Layout(("A",), {"x": ("A",)}))
    write(customers="Customer\nx\n", history="Period,Customer,Demand,Probability\na,x,8,0.9\nb,x,30,0.1\n")
    assert dctwin.load_layout("a.json").problem().network.demand == pytest.approx([10.2])


@pytest.mark.parametrize(
    "labels",
    [
        ["2024-01-09", "2024-01-10", "2024-02-01", "2025-01-01"],
        ["W2", "W9", "W10", "W11"],
        ["28/01/2024", "01/02/2024", "13/02/2024", "01/01/2025"],
        ["Nov 2023", "Dec 2023", "Feb 2024", "Apr 2024"],
        ["Q3 2023", "Q4 2023", "Q1 2024", "Q2 2024"],
    ],
)
def test_a_holdout_takes_the_latest_periods_however_they_are_listed(run, labels):
    """Only the last period needs the spare site, so a design that has not seen it pays for outsourcing."""
    rows = [f"{labels[at]},{[8, 8, 9, 20][at]}\n" for at in (3, 1, 0, 2)]
    write(sites=SITES + "B,7,10\n", lanes=LANES + "B,x,2\n", history="Period,x\n" + "".join(rows))
    for command, *more in (("optimise", "net", "--certify"), ("exact", "net"), ("evaluate",)):
        found = run.json(command, *more, "--gamma", 50, "--holdout", 0.25)
        assert (found["expected_cost"], found["open"], found["holdout"]["first"]) == (5 + 20 + 500, ["A"], labels[3])
        assert found["holdout"].get("in_sample_cost", 5 + 50 / 3) == pytest.approx(5 + 50 / 3)
        assert "lower_bound" not in found
    assert run.json("optimise", "net", "--gamma", 50)["open"] == ["A", "B"]


def test_a_holdout_needs_a_history_to_split(run):
    assert "history" in run.error("optimise", write(), "--holdout", 0.3)
    write(history="Period,x\n1,8\n2,9\n")
    assert "leaves none" in run.error("optimise", "net", "--holdout", 0.1)
    assert "--demand bootstrap" in run.error("optimise", "net", "--holdout", 0.5, "--demand", "lognormal")
