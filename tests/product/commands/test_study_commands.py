from pathlib import Path

import openpyxl
import pytest
from matplotlib.figure import Figure
from served import FILES, folder_of

import dctwin
from scenarios.io.tables.writer import write_csv, write_tables

CITIES = [("Paris", "France", 5), ("Berlin", "Germany", 3), ("Madrid", "Spain", 4), ("Warsaw", "Poland", 1)]
QUICK = ("--periods", 4, "--replications", 2)


@pytest.fixture
def net():
    """Today costs 100 + 10 × 1 + 20 × 9, B alone 60 + 10 × 5 + 20 × 1, and both 190."""
    tables = {
        "sites": [
            ("Site", "Fixed cost (GBP)", "Closing cost", "Opening cost"),
            ("A, north", 100, 40, 0),
            ("B", 60, 0, 440),
        ],
        "customers": [("Customer", "Weekly demand (pallets)"), ("x", 10), ("y", 20)],
        "lanes": [
            ("Site", "Customer", "Cost"),
            ("A, north", "x", 1),
            ("A, north", "y", 9),
            ("B", "x", 5),
            ("B", "y", 1),
        ],
        "settings": [("Setting", "Value"), ("kappa", 0), ("gamma", 50)],
    }
    write_tables(Path("net"), tables)
    return "net"


def test_from_an_export_with_city_names_to_the_report_in_three_commands(run):
    days = [f"2025-03-{day:02}" for day in range(3, 31)]
    write_csv(
        Path("orders.csv"),
        [
            ("Created at", "Shipping City", "Shipping Country", "Quantity"),
            *((day, *city) for day in days for city in CITIES),
        ],
    )
    Path("today.txt").write_text("Warsaw\n")
    run(
        "fit",
        "orders.csv",
        "--current",
        "today.txt",
        "--sites",
        3,
        "--fixed-cost",
        50,
        "--currency",
        "EUR",
        "--out",
        "shop",
    )
    run("check", "shop")
    result = run.json("optimise", "shop", "--report", "shop.html")
    km = {"Paris": 1367, "Berlin": 517, "Madrid": 2290, "Warsaw": 0}
    assert result["current_cost"] == pytest.approx(
        50 + sum(7 * units * km[city] for city, _, units in CITIES) * 0.013, rel=0.005
    )
    assert result["current_saving"]["mean"] == pytest.approx(result["current_cost"] - result["expected_cost"])
    body = Path("shop.html").read_text(encoding="utf-8").partition("<body>")[2].partition("Appendix")[0]
    assert "That saves €" in body
    assert " a week" in body
    assert not [word for word in ("ρ", "γ", "κ", "ightness", "CVaR") if word in body.partition("What was assumed")[0]]


def test_each_way_to_name_today(run, net):
    run("optimise", net, "--force-closed", "B", "--out", "old.json")
    Path("sites.csv").write_text('Site,Current\n"A, north",yes\nB,no\n')
    for current in ("A, north", "a,north", "old.json", "sites.csv"):
        result = run.json("optimise", net, "--current", current)
        assert (result["current_cost"], result["expected_cost"], result["payback_periods"]) == (290, 130, 3)
    assert (result["sites_to_open"], result["sites_to_close"]) == (["B"], ["A, north"])
    assert [one["customer"] for one in result["customers_moved"]] == ["y", "x"]
    assert "That saves £160.00 a week" in run("exact", net, "--current", "A, north").stdout
    assert run.json("optimise", net, "--current", "A, north", "--max-changes", 1)["expected_cost"] == 190
    assert run.json("optimise", net, "--current", "A, north", "--profit", "--price", 20)["current_profit"] == 310
    assert "Did you mean 'Paris'" in run.error("optimise", "--current", "Berlin,Pariss")
    assert "--current" in run.error("optimise", net, "--max-changes", 1)


def test_a_list_of_sites_stands_for_a_layout(run, net):
    assert run.json("evaluate", "--network", net, "--sites", "A, north,B")["expected_cost"] == 190
    assert run.json("replay", "--network", net, "--current", "B", *QUICK)["expected_cost"] == pytest.approx(130)
    assert run.json("stress", "--network", net, "--layout", "B", *QUICK)["expected_cost"] == pytest.approx(130)
    run("optimise", net)
    assert run.json("compare", "A, north", "best.json", *QUICK)["differences"]["cost"]["mean"] == pytest.approx(-160)
    assert "--network" in run.error("evaluate", "--sites", "B")


def test_the_workbook_holds_formatted_numbers(run, net):
    why = run.json(
        "optimise", net, "--why", "--workers", 1, "--export", "a.xlsx", "--charts", "pictures", "--chart-format", "svg"
    )["why"]
    assert [(one["extra_cost"]["mean"], one["break_even_fixed_cost"]) for one in why] == [(60, 40), (160, 220)]
    book = openpyxl.load_workbook("a.xlsx")
    head, *rows = book["cost_to_serve"].iter_rows()
    costs = [row[[cell.value for cell in head].index("Cost")] for row in rows]
    assert [(cell.value, cell.number_format) for cell in costs] == [(70, "#,##0.00"), (60, "#,##0.00")]
    assert book["costs"]["C2"].number_format == "0.0%"
    assert dict(book["summary"].values)["Expected cost"] == 130
    assert "<svg" in Path("pictures/01-map.svg").read_text(encoding="utf-8")


def test_cases_side_by_side(run, net):
    Path("cases.toml").write_text('[base]\n["=boom"]\ngrowth = 9\n')
    result = run.json("sweep", net, "--cases", "cases.toml", "--workers", 1, "--report", "cases.html")
    assert [point["cost"]["mean"] for point in result["points"]] == [130, 460]
    assert result["always_open"] == ["B"]
    assert [(one["name"], one["regrets"]) for one in result["regret"]] == [("=boom", [60, 0]), ("base", [0, 300])]
    Path("cases.toml").write_text("[typo]\ngrowht = 1\n")
    assert "case 'typo'" in run.error("sweep", net, "--cases", "cases.toml")


def test_centres_are_named_and_serve_as_candidates(run):
    tables = {
        "sites": [("Site", "Fixed cost", "Lat", "Lon"), ("Oslo", 10, 59.9, 10.7)],
        "customers": [("Customer", "Demand", "Lat", "Lon"), ("a", 9, 40.4165, -3.7026), ("b", 5, 52.5244, 13.4105)],
        "settings": [("Setting", "Value"), ("rate", 0.01), ("kappa", 0)],
    }
    write_tables(Path("net"), tables)
    found = run.json("greenfield", "net", "--sites", 2, "--fixed-cost", 3, "--out", "centres.csv")
    assert [one["name"] for one in found["centres"]] == ["Madrid", "Berlin"]
    assert run.json("optimise", "net", "--add-sites", "centres.csv")["expected_cost"] == pytest.approx(6, abs=1e-3)
    assert run.json("evaluate")["open"] == ["Madrid", "Berlin"]


def test_results_in_python(net):
    problem = dctwin.Problem.of(dctwin.load_network(net), current="A, north", kappa=0.1)
    result = dctwin.solve(problem, dctwin.Search(samples=100))
    change, replay = (
        dctwin.against_today(result.assessment),
        dctwin.replay(problem, result.layout, dctwin.Run(periods=3, replications=2)),
    )
    study = dctwin.regret(problem, dctwin.sweep(problem, {"growth": [0, 1]}, dctwin.Search(samples=100)))
    for one in (result, change, replay, study, dctwin.explain(result.assessment)):
        assert "£" in one._repr_html_()
        assert all(len(frame.columns) > 1 for frame in one.frames().values())
    plots = [dctwin.plot_map, dctwin.plot_costs, dctwin.plot_utilisation, dctwin.plot_distribution]
    for plot, one in (*((plot, change) for plot in plots), (dctwin.plot_timeline, replay), (dctwin.plot_sweep, study)):
        axes = Figure().subplots()
        assert plot(one, axes) is axes
        assert axes.has_data()


def test_the_next_best_designs_are_named(run, net):
    run("optimise", net, "--why", "--workers", 1, "--export", "tables")
    assert Path("tables/next_best.csv").read_text(encoding="utf-8-sig").splitlines()[1].startswith('"open A, north",60')


def test_added_sites_take_usual_figures_and_centres_follow_the_history(run):
    tables = {
        "sites": [("Site", "Fixed cost", "Lat", "Lon"), ("Berlin", 7, 59.9, 10.7)],
        "customers": [("Customer", "Demand", "Lat", "Lon"), ("a", 90, 40.4165, -3.7026), ("b", 5, 52.5244, 13.4105)],
        "history": [("Period", "a", "b"), (1, 0, 30), (2, 0, 40)],
        "settings": [("Setting", "Value"), ("rate", 0.01)],
    }
    write_tables(Path("net"), tables)
    run("greenfield", "net", "--sites", 1, "--out", "centres.csv")
    found = run.json("optimise", "net", "--add-sites", "centres.csv")
    assert (found["open"], found["expected_cost"]) == (["Berlin (new)"], pytest.approx(7, abs=1e-3))


def test_today_keeps_its_sizes_and_the_price_of_outsourcing(run):
    """Large suits today: 50 + 30. At a tenth of the demand small would cost 10 + 3."""
    tables = {
        "sites": [("Site", "Fixed cost", "Capacity"), ("A", 0, 0), ("B", 5, 25)],
        "sizes": [("Site", "Size", "Capacity", "Fixed cost"), ("A", "small", 5, 10), ("A", "large", 40, 50)],
        "customers": [("Customer", "Demand"), ("x", 30)],
        "lanes": [("Site", "Customer", "Cost"), ("A", "x", 1), ("B", "x", 2)],
        "settings": [("Setting", "Value"), ("kappa", 0)],
    }
    write_tables(Path("net"), tables)
    assert [
        run.json("optimise", "net", "--current", "A", "--max-changes", most)["expected_cost"] for most in (1, 2)
    ] == [80, 70]
    regret = run.json("sweep", "net", "--current", "A", "--vary", "growth=-0.9", "--workers", 1)["regret"]
    assert regret[-1]["regrets"] == [pytest.approx(53 - 11)]
    plain, dearer = (
        run.json("optimise", "net", *flags)["settings"]["gamma"] for flags in ((), ("--freight-factor", 3))
    )
    assert plain == dearer
    assert "assumed price" in run("optimise", "net", "--current", "B").stdout


def test_a_pasted_list_loses_its_markdown_fence(run, net):
    Path("today.csv").write_text("```csv\nSite,Capacity\nB,50\n```\n")
    assert run.json("optimise", net, "--current", "today.csv")["current_sites"] == ["B"]


def test_an_added_site_takes_the_median_where_its_cell_is_blank_and_moves_with_the_layout(run):
    folder_of(FILES)
    Path("more.csv").write_text("Site,Latitude,Longitude,Capacity,Fixed cost\nA,44,6,,7\nB,47,1,9,\n")
    found = run.json("check", "net", "--add-sites", "more.csv")
    assert (found["capacity"], found["fixed_cost"]) == (300 + 100 + 9, 120 + 7 + 40)
    listed = run.json("evaluate", "--network", "net", "--add-sites", "more.csv", "--sites", "A,B", "--out", "a.json")
    Path("moved").mkdir()
    for name in ("net", "more.csv", "a.json"):
        Path(name).rename(Path("moved", name))
    assert run.json("evaluate", "--layout", "moved/a.json")["expected_cost"] == listed["expected_cost"]


def test_listed_suppliers_are_not_imposed_on_today(run):
    tables = {
        "sites.csv": "Site,Capacity,Fixed cost\nA,10,1\n",
        "customers.csv": "Customer,Demand\nx,2\n",
        "lanes.csv": "Site,Customer,Cost\nA,x,1\n",
        "suppliers.csv": "Supplier,Capacity,Fixed cost\nCheap,10,1\nDear,10,50\n",
        "inbound.csv": "From,To,Cost\nCheap,A,1\nDear,A,1\n",
    }
    found = run.json("evaluate", "--network", folder_of(tables), "--sites", "A,Dear", "--current", "A", "--kappa", 0)
    assert (found["expected_cost"], found["current_cost"]) == pytest.approx((55, 6))
