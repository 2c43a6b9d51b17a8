"""Where a library does not do what one would assume."""

from dataclasses import replace
from datetime import date
from pathlib import Path

import matplotlib
import networkx as nx
import openpyxl
import pytest
from truth import nearest_layout, random_problem

import dctwin
from scenarios.io.options import Window
from scenarios.io.orders.reader import read_order_log
from scenarios.io.tables.writer import write_tables


def days(cells, **options):
    Path("o.csv").write_text("Date,City\n" + "".join(f"{cell},Oslo\n" for cell in cells))
    return read_order_log(Path("o.csv"), Window(period="day"), dctwin.ReadOptions(**options)).starts


@pytest.mark.parametrize("form", ["Thu {}/02/2024", "10:30 {}/02/2024", "{} 02 2024", "{}.02.24 10:30"])
def test_the_order_of_day_and_month_holds_wherever_the_date_stands(form):
    assert days([form.format("01"), form.format("13")])[0] == "2024-02-01"
    assert days([form.format("01")], date_order="dmy") == ("2024-02-01",)
    with pytest.raises(dctwin.InputError, match="--date-order"):
        days([form.format("01")])


@pytest.mark.parametrize("cell", ["240105", "Tue Jan 2024", "10:" + "9" * 40])
def test_dates_that_would_be_guessed_are_refused(cell):
    with pytest.raises(dctwin.InputError, match=r"row 2.*is not a date"):
        days([cell])


def test_a_day_of_the_window_is_never_unix_time():
    assert Window(first_day="20240105").first_day == date(2024, 1, 5)
    with pytest.raises(dctwin.InputError, match="2024-01-31"):
        Window.parse({"first_day": "0"}, "options")


def test_excels_escaped_line_break_is_a_space():
    write_tables(Path("o.xlsx"), {"orders": [("Date", "City"), ("2024-01-01", "Paris_x000D_\nNord")]})
    assert read_order_log(Path("o.xlsx"), Window(period="day"), dctwin.ReadOptions()).places == ("Paris Nord",)


def test_exports_open_whatever_characters_the_names_have(run):
    tables = {"sites": [("Site", "Fixed cost"), ("A\uffff", 1)], "customers": [("Customer", "Demand"), ("x", 1)]}
    write_tables(Path("n\x07t"), tables | {"lanes": [("Site", "Customer", "Cost"), ("A\uffff", "x", 1)]})
    run("optimise", "n\x07t", "--export", "a.xlsx", "--export", "a.graphml")
    assert openpyxl.load_workbook("a.xlsx")["sites"]["A2"].value == "A\ufffd"
    assert "capacity" not in nx.read_graphml("a.graphml").nodes["site:A\ufffd"]


def test_the_users_matplotlib_settings_do_not_reach_reports(run):
    run("init")
    with matplotlib.rc_context({"text.usetex": True, "axes.formatter.use_mathtext": True}):
        run("optimise", "network.xlsx", "--report", "a.html")
    assert "mathdefault" not in Path("a.html").read_text(encoding="utf-8")


def test_a_layout_is_saved_whatever_its_networks_path():
    problem = random_problem(0)
    problem = dctwin.Problem.of(replace(problem.network, source=str(Path("caf\udce9").resolve())))
    dctwin.save_layout("a.json", problem, nearest_layout(problem))
    assert dctwin.load_layout("a.json").source == "./caf\udce9"


@pytest.mark.parametrize(
    ("load", "text"),
    [
        (dctwin.load_layout, "[" * 5000),
        (dctwin.load_layout, '{"format_version": 1, "open": [], "regular": {}, "safety_stock": {"A": true}}'),
        (dctwin.load_world, "periods = " + "9" * 5001),
        (dctwin.load_world, '[[event]]\ntype = "seasonality"\nfactors = [true, false]'),
    ],
    ids=["nesting", "true stock", "digits", "true factors"],
)
def test_odd_files_are_input_errors(load, text):
    Path("odd").write_text(text)
    with pytest.raises(dctwin.InputError, match="odd"):
        load("odd")
