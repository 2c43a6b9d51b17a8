"""The page's figures, against the commands that it shows and against closed forms."""

import csv
import io
import json
import re
import shutil
from html import unescape
from pathlib import Path

import openpyxl
import pytest
from served import CUSTOMERS, FILES, SITES, arguments_of, folder_of, served

import dctwin
from dctwin.web import runs

LANES = {
    "sites.csv": "Site,Capacity,Fixed cost\nA,10,5\nB,10,7\n",
    "customers.csv": "Customer,Demand\nx,6\ny,8\n",
    "lanes.csv": "Site,Customer,Cost\nA,x,1\nA,y,3\nB,x,4\nB,y,2\n",
    "settings.csv": "Setting,Value\nkappa,0\ngamma,20\n",
}
PLUGIN = """
import dctwin

@dctwin.extensions.register("levy")
def levy(view):
    yield dctwin.CostTerm("levy", "Levy", per_unit=2)

@dctwin.extensions.register("alone")
def alone(view):
    yield dctwin.DesignConstraint("One site", view.is_site, most=1)
"""


def agrees(client, run):
    """The first command under the map prints the tiles' figures."""
    assert "final" in client.text("tiles"), client.text("status")
    printed = " ".join(run(*arguments_of(client.commands()[0])).stdout.split())
    assert client.figures[0] in printed
    if "against today" in client.text("tiles") and client.figures[1] != "No change":
        assert client.figures[1].lstrip("+-") in printed
    return True


def test_clicks_give_the_closed_form_and_undo_goes_back(run):
    with served(folder_of(LANES)) as client:
        assert client.do("open_place", name="A").figures[0] == "103.00"  # 5 + 6 × 1 + 4 × 3 + 4 × 20
        client.do("take_as_today")
        client.ask("open_place", name="B")
        while "updating" in client.text("tiles"):
            client.ask()
        assert client.figures[:2] == ["34.00", "-69.00"]  # 12 + 6 × 1 + 8 × 2
        assert agrees(client.do(), run)
        assert client.do("undo").figures[:2] == ["103.00", "No change"]
        assert client.do("redo").figures[0] == "34.00"
        assert client.do("pin", name="A", value="closed").do("search").figures[0] == "111.00"  # 7 + 16 + 2 × 4 + 80
        assert "--force-closed A" in client.commands()[1]
        assert "lists its lanes" in client.ask("add_candidate", values={"name": "Paris"})["refused"][0]
        Path("../net/customers.csv").write_text("Customer,Demand\nx,1\ny,8\n")
        assert client.do().figures[0] == "27.00"


def test_a_plugins_extensions_are_offered_and_reach_every_figure(run, monkeypatch):
    monkeypatch.setattr(dctwin.extensions, "entries", {})
    Path("plugin.py").write_text(PLUGIN)
    with served(folder_of(LANES), plugins=["plugin.py"]) as client:
        client.do("open_place", name="A").do("take_as_today").do("open_place", name="B")
        assert client.set("model", extension=["levy"]).figures[:2] == ["62.00", "-61.00"]  # 34 + 2 × 14; 103 + 2 × 10
        assert "--plugin" in client.commands()[0]
        client.do("save", values={"name": "levied"}).set("model", extension=["levy", "alone"])
        assert "One site" in client.text("tiles")
        assert client.do("search").figures[0] == "123.00"
        Path("../plugin.py").write_text(PLUGIN.replace("per_unit=2", "per_unit=0.5"))
        assert client.do().figures[0] == "108.00"
        dctwin.extensions.entries.clear()
        assert "41.00" in run(*arguments_of(client.at("scenarios").commands("below")[0])).stdout
    dctwin.extensions.entries.clear()
    with served("net") as client:
        assert "unknown extension 'levy'" in client.do().text("status")
        assert '<option value="levy" selected>' in client.parts["side"]
        assert 'name="extension"' not in client.set("model", extension=[]).parts["side"]
        assert client.figures[0] == "103.00"


def test_a_replay_shows_each_period(run):
    with served(folder_of(LANES)) as client:
        client.do("search").set("run", periods="5", replications="2").at("stress").do("add_outage", name="B")
        client.do("run", kind="replay")
        costs = []
        for period in range(1, 6):
            client.ask(view={"period": period})
            costs.append(client.figures[0])
            view = client.parts["map"]
            down = period in (3, 4)
            assert [(place[0], place[4]) for place in view["places"]] == [
                ("A", "full" if down else "open"),
                ("B", "down" if down else "open"),
            ]
            assert sum(view["figures"][1][1]) == pytest.approx(4 if down else 0, abs=0.01)
        assert costs[:2] + costs[4:] == ["34.00"] * 3
        printed = run.json(*arguments_of(client.commands()[0]))["periods"]
        assert [one.partition(" ")[0] for one in costs] == [f"{one['cost']['mean']:.2f}" for one in printed]
        assert float(costs[2].partition(" ")[0]) >= 110  # 12 + 6 × 1 + 4 × 3 + 4 × 20
        client.do("run", kind="battery")
        assert run(*arguments_of(client.commands()[1])).stdout.splitlines()[0].removeprefix("net: ") in client.text(
            "under"
        )
        assert "The replay" not in client.do("remove_event", number=0).text("under")


@pytest.mark.parametrize(
    "settings",
    [
        {"kappa": "0.5", "policy": "outsource", "max_regular": "1"},
        {"service": "300=0.5", "growth": "0.1"},
        {"profit": True, "price": "6", "price_steps": "1, 1.2", "elasticity": "2", "opening_cost": "100"},
    ],
    ids=["single source", "service", "prices"],
)
def test_final_figures_are_those_of_the_commands(run, settings):
    with served(folder_of(FILES)) as client:
        client.do("mark_today", name="Lille", value=True).set("search", samples="200", seed="3", iterations="2").set(
            "model", **settings
        )
        assert agrees(client.do("add_candidate", values={"y": "44", "x": "6", "capacity": "60"}), run)
        assert agrees(client.do("search"), run)
        assert client.figures[0] in run(*arguments_of(client.commands()[1])).stdout


def test_a_chain_takes_sizes_and_suppliers(run):
    run("init", "chain.xlsx", "--chain")
    with served("chain.xlsx") as client:
        client.set("search", samples="40", iterations="1").do("search").do("take_as_today")
        before = client.figures[0]
        name, sizes = re.search(r'"Size of (.*?)".*?>(<option.*?)</select>', client.parts["side"], re.DOTALL).groups()
        other = re.search(r'<option value="([^"]*)">', sizes)[1]
        assert client.do("resize", name=name, value=other).figures[0] != before
        assert f"{name}:{other}" in client.commands()[0]
        assert agrees(client, run)
        client.set("inventory", fill_rate="0.9").set("operations", holding_cost="0.1").set(
            "run", periods="3", replications="2"
        )
        assert "at the end Backlog" in client.at("stress").do("run", kind="replay").text("tiles")


def test_faults_are_mended_and_doubts_settled():
    sites = "Site,Capacity 2024,Capacity 2025,Fixed cost,Latitude,Longitude\nParis,100,300,50,48.9,2.4\n"
    with served() as client:
        client.at("data").upload({"sites.csv": sites, "customers.csv": CUSTOMERS.replace("50,", "lots,")})
        assert "row 3" in client.text("under")
        offer = re.search('data-do="choose_mapping" data-arguments="(.*?)"', client.parts["under"])[1]
        client.do("choose_mapping", **json.loads(unescape(offer)), value=1).upload(
            {"customers.csv": CUSTOMERS}, keep=True
        )
        assert 'name="rate"' in client.parts["under"]
        assert "Capacity 300" in client.set("reading", rate="0.01").text("under")
        client.do("read_column", kind="sites", column="Capacity 2024", was="", value="capacity")
        assert "Capacity 100" in client.text("under")
        assert "point" in client.ask("set_value", form="reading", name="rate", value="0,01")["refused"][0]


def test_an_order_export_becomes_a_network(run):
    rows = [
        (f"2024-01-{day:02}", city, 2, *point)
        for day in range(1, 29)
        for city, point in {"A": (48, 2), "B": (45, 5)}.items()
    ]
    csv.writer(log := io.StringIO()).writerows([("Order date", "Customer", "Quantity", "Latitude", "Longitude"), *rows])
    with served() as client:
        client.at("data").upload({"export.csv": log.getvalue()})
        assert "mean demand of 28.00 a week" in client.text("under")
        assert "mean demand of 4.00 a day" in client.set("orders", period="day").text("under")
        assert agrees(client.at("design").do("search"), run)
        figure = client.figures[0]
        client.do("save", values={"name": "fitted"}).do("start_with", source="demo")
        assert client.do("open_scenario", folder="fitted").figures[0] == figure


def test_scenarios_are_ordinary_files_that_survive_a_restart_and_a_move(run):
    odd = {"sites.csv": SITES.replace("Lyon", '"../a, b.csv"').replace("Lille", "=1+1")}
    with served(folder_of(FILES | odd)) as client:
        client.do("open_place", name="../a, b.csv").do("take_as_today").do("open_place", name="=1+1")
        figures = [client.do("save", values={"name": "First"}).figures[0]]
        client.do("add_candidate", values={"name": "South", "y": "44", "x": "6"}).do("add_outage", name="South")
        figures.append(client.do("save", values={"name": "<b>Second"}).figures[0])
        assert "already" in client.ask("save", values={"name": "First"})["refused"][0]
    shutil.rmtree("net")
    shutil.rmtree("project/work")
    Path("moved").mkdir()
    shutil.move("project", "moved")
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir("moved")
        with served() as client:
            assert all(text in client.at("scenarios").text("below") for text in (*figures, "<b>Second", "South down"))
            for figure, command in zip(figures, client.commands("below"), strict=True):
                assert figure in run(*arguments_of(command)).stdout
            run(
                "replay",
                "--layout",
                "saved/b-second/layout.json",
                "--events",
                "saved/b-second/events.toml",
                "--replications",
                2,
            )
            assert client.do("open_scenario", folder="b-second").figures[0] == figures[1]
            client.set("run", periods="5", replications="2").do(
                "compare", values={"first": "first", "second": "b-second"}
            )
            said = run(*arguments_of(client.commands("below")[2])).stdout.splitlines()[0].removeprefix("net: ")
            said = said.replace("saved/first/layout.json", "First").replace("saved/b-second/layout.json", "<b>Second")
            assert said in client.text("below")
            client.do("delete", folder="b-second").do("download", subject="design", kind="workbook")
            book = openpyxl.load_workbook(
                io.BytesIO(client.request("GET", "/download", file=client.view["download"])[1])
            )
            assert {"=1+1", "South"} <= {cell.value for cell in book["sites"]["A"]}


def test_a_failed_job_shows_its_cause_and_the_server_goes_on(monkeypatch):
    with served(folder_of(FILES)) as client:
        assert "no site is open" in client.do("run", kind="battery").text("status")
        client.set("model", service="1=0.9")
        assert "Optimising failed" in client.do("search").text("status")
        monkeypatch.setattr(runs, "search", lambda *_: 1 / 0)
        assert "ZeroDivisionError" in client.do("search").text("status")
        assert "MISSES" in client.do("open_place", name="Paris").text("tiles")
        assert "failed" not in client.text("status")


def test_mended_files_and_restarts_keep_the_study():
    with served(folder_of(LANES)) as client:
        client.do("open_place", name="A").do("open_place", name="B").do("save", values={"name": "both"})
        assert client.do("open_scenario", folder="both").set("model", growth="0.25").figures[0] == "39.50"
    with served() as client:
        assert client.do("open_place", name="Paris").view["title"] == "demo"
    with served("net") as client:
        assert client.do().figures[0] == "39.50"  # 12 + 1.25 × 22
        assert client.upload({"customers.csv": "Customer,Demand\nx,4\ny,8\n"}).figures[0] == "37.00"
        client.upload({name: text.replace("B,", "C,") for name, text in LANES.items()})
        assert "no longer has B, of the design" in client.text("side")
        assert "start afresh" in client.upload({"cap.txt": "1 1\n10 5\n2\n4\n"}).text("status")


def test_a_comparison_is_only_for_its_own_events_and_names_what_it_overrides():
    with served(folder_of(LANES)) as client:
        client.do("open_place", name="A").do("save", values={"name": "a"})
        client.set("model", capacity_factor="0.5").do("save", values={"name": "b"}).set("run", periods="3")
        client.at("scenarios").do("compare", values={"first": "a", "second": "b"})
        assert "under the other layout's capacity factor" in client.text("below")
        assert "The comparison" not in client.do("add_outage", name="A").text("below")


def test_candidates_in_a_plane_take_the_tables_units_and_leave_other_costs_alone():
    tables = {
        "sites.csv": "Site,Capacity,Fixed cost (kEUR),X,Y\nP,8,1,0,3\nQ,20,3,9,9\nR,20,2,9,8\n",
        "customers.csv": "Customer,Demand,X,Y\nc,10,4,0\n",
        "settings.csv": "Setting,Value\nrate,1\nkappa,0\n",
    }
    with served(folder_of(tables)) as client:
        alone = client.do("open_place", name="P").figures[0]
        (_, *p), (_, *q) = (place[:3] for place in client.parts["map"]["places"][:2])
        assert (q[0] - p[0]) / (q[1] - p[1]) == pytest.approx(9 / 6, rel=1e-3)
        client.do(
            "add_candidate", values={"name": "N", "x": "4", "y": "1", "capacity": "unlimited", "fixed_cost": "0.5"}
        )
        assert client.figures[0] == "€1,510.00"
        assert client.do("add_candidate", values={"name": "Far", "x": "900", "y": "0"}).figures[0] == "€3,510.00"
        assert client.do("open_place", name="N").do("open_place", name="Far").figures[0] == alone
        for values in ({"name": "Total"}, {"capacity": "-1"}, {"fixed_cost": "much"}):
            assert client.ask("add_candidate", values={"x": "1", "y": "1", **values})["refused"]
        client.do("open_place", name="N").do("add_outage", name="N").do("remove_candidate", name="N")
        assert "a calm run" in client.at("stress").text("side")
        assert "was better" not in client.at("design").do("search").text("status")
        assert "was better by" in client.set("model", min_open="2").do("search").text("status")
