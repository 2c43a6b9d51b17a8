import csv
import json
from pathlib import Path

import networkx as nx
import openpyxl
import pytest

import dctwin
from scenarios.io.tables.writer import write_tables

NAMES = ["<script>alert(1)</script>", "=1+1", "[red]", "</script>$a_b$ & :smile:"]
QUICK = ("--periods", 4, "--replications", 2)


@pytest.fixture
def designed(run):
    sites = [(name, 50, 10, "open", 48 + at, 2 + 2 * at) for at, name in enumerate(NAMES)]
    customers = [(f"@{at}", 40, 49 + at, 2 * at) for at in range(4)]
    tables = {
        "sites": [("Site", "Capacity", "Fixed cost", "Status", "Lat", "Lon"), *sites],
        "customers": [("Customer", "Demand", "Lat", "Lon"), *customers],
        "settings": [("Setting", "Value"), ("rate", 0.01), ("gamma", 50)],
    }
    write_tables(Path("net"), tables)
    assert dctwin.load_network("net").sites == tuple(NAMES)
    exports = [part for name in ("a.xlsx", "tables", "a.geojson", "a.graphml") for part in ("--export", name)]
    return run(
        "optimise",
        "net",
        "--report",
        "optimise.html",
        "--frontier",
        "--current",
        "=1+1",
        "--why",
        "--workers",
        1,
        "--samples",
        200,
        *exports,
    )


def column(path, name):
    with open(path, encoding="utf-8-sig") as file:
        return [row[name] for row in csv.DictReader(file)]


def test_names_stay_text_in_the_terminal_and_exports(run, designed):
    for output in (
        designed.stdout,
        run("stress", *QUICK).stdout,
        run("replay", *QUICK, "--order-log", "log.csv").stdout,
    ):
        assert all(name in output for name in NAMES)
    guarded = [NAMES[0], "'=1+1", *NAMES[2:]]
    assert column("tables/sites.csv", "Site") == guarded
    assert set(column("log.csv", "site")) - {""} == set(guarded)
    cells = [row[0] for row in openpyxl.load_workbook("a.xlsx")["sites"].iter_rows(min_row=2)]
    assert [(cell.value, cell.data_type) for cell in cells] == [(name, "s") for name in NAMES]
    for sheet in openpyxl.load_workbook("a.xlsx"):
        assert not [cell for row in sheet.iter_rows() for cell in row if cell.data_type == "f"]
    assert set(column("tables/why_open.csv", "Site")) == set(guarded)
    graph = nx.read_graphml("a.graphml")
    assert [data["name"] for _, data in graph.nodes(data=True) if data["kind"] == "site"] == NAMES
    assert graph.size(weight="flow") == pytest.approx(160, rel=0.01)
    first = json.loads(Path("a.geojson").read_text())["features"][0]
    assert (first["properties"]["name"], first["geometry"]["coordinates"]) == (NAMES[0], [2, 48])


def test_reports_render_offline_in_a_browser(run, designed, browser):
    Path("e.toml").write_text('[[event]]\nname="<b>Peak</b>"\ntype="surge"\nfactor=2\nstart=2\nduration=1')
    run("replay", *QUICK, "--events", "e.toml", "--report", "replay.html")
    run("stress", *QUICK, "--report", "stress.html")
    run("compare", "best.json", "best.json", *QUICK, "--report", "compare.html")
    Path("plain.txt").write_text("2 3\n10 5\n20 7\n2\n4 6\n4\n4 20\n15\n15 10\n")
    run("optimise", "plain.txt", "--out", "plain.json", "--report", "plain.html")
    run("sweep", "net", "--vary", "growth=0,0.1", "--samples", 40, "--workers", 1, "--report", "sweep.html")
    run("greenfield", "net", "--sites", 2, "--report", "greenfield.html")
    expected = {
        "sweep": [*NAMES, "regret"],
        "greenfield": ["Centres"],
        "optimise": [*NAMES, "Cost distribution", "Convergence", "Utilisation", "Why each site is open"],
        "replay": [*NAMES, "Timeline", "<b>Peak</b>"],
        "stress": [f"{name} down" for name in NAMES],
        "compare": [*NAMES, "no clear difference"],
        "plain": ["Sites and planned flows"],
    }
    page, requests, faults = browser.new_page(offline=True), [], []
    page.on("request", lambda request: requests.append(request.url))
    page.on("console", lambda message: faults.append(message.text))
    for event in ("pageerror", "dialog"):
        page.on(event, lambda fault: faults.append(fault))
    for name, words in expected.items():
        page.goto(Path(f"{name}.html").resolve().as_uri())
        for width in (390, 1366):
            page.set_viewport_size({"width": width, "height": 800})
            text = page.inner_text("body")
            assert [word for word in words if word not in text] == []
            assert page.locator("b, script:not([type])").count() == (name != "sweep")
            assert page.locator("svg, canvas").count() >= 1
            assert page.evaluate("document.documentElement.scrollWidth <= innerWidth"), name
    assert len(requests) == len(expected)
    assert "Redistribution and use in source and binary forms" in Path("optimise.html").read_text(encoding="utf-8")
    page.goto(Path("optimise.html").resolve().as_uri())
    use_the_map(page)
    assert faults == []


def use_the_map(page):
    def labels():
        return sorted(page.locator(".label.main").all_inner_texts())

    assert labels() == sorted(NAMES)
    page.get_by_role("button", name="Today").click()
    assert labels() == ["=1+1"]
    page.locator(".marks .mark.open").hover(force=True)
    assert "=1+1" in page.inner_text(".tip")
    assert "of its capacity" in page.inner_text(".tip")

    def spread():
        first, second = (page.locator(".marks .mark").nth(at).evaluate("mark => mark.style.left") for at in (0, 1))
        return float(first.removesuffix("%")) - float(second.removesuffix("%"))

    before = spread()
    page.locator(".frame").evaluate("frame => frame.focus()")
    page.keyboard.press("+")
    assert spread() == pytest.approx(before * 1.6, rel=1e-3)
