"""The cases of cases/input/README.md in the benchmark data."""

import numpy as np
import pytest

import dctwin


@pytest.fixture
def cases(shared):
    return shared / "cases" / "input"


@pytest.mark.parametrize(
    ("case", "cost"),
    [
        ("plc-without-suffix/t1", 225),
        ("holmberg-read-as-orlib/h1 --single-source --format holmberg", 319),
        ("ufllib-zero-capacity/u1", 281),
        ("uncalculated-formulas/values.xlsx --gamma 100", 6400),
        ("capacity-units/net", 130),
        ("no-fixed-cost/net --max-open 2", 99),
        ("table-split-over-files/net", 319),
        ("folder-of-workbooks/net", 319),
        ("no-id-columns/net.xlsx", 319),
        ("lane-headers-wrong-advice/net", 319),
        ("foreign-table-cannot-be-ignored/net", 319),
        ("foreign-table-cannot-be-ignored/net2", 319),
        ("one-table-for-both/net.xlsx", 225),
        ("planar-xy/net --rate 0.1", 336.71),
        ("demand-by-product/net", 319),
        ("size-options/net", 335),
        ("penalty-by-customer/net", 204),
    ],
)
def test_costs(run, cases, case, cost):
    path, *flags = case.split()
    assert run.json("optimise", cases / path, "--kappa", 0, *flags)["expected_cost"] == pytest.approx(cost, abs=0.005)


@pytest.mark.parametrize(
    ("command", "words"),
    [
        ("check holmberg-read-as-orlib/h1", "--format holmberg"),
        ("check uncalculated-formulas/formulas.xlsx", "never calculated"),
        ("check decimal-from-coords/de_thousands_point_coords", "--decimal comma"),
        ("exact radius-wrong-advice/net --kappa 0 --rate 0.1 --policy strict --max-distance 20", "distance"),
    ],
)
def test_refusals(run, cases, command, words):
    name, path, *flags = command.split()
    assert words in " ".join(run.error(name, cases / path, *flags).split())


@pytest.mark.parametrize(
    ("case", "words"),
    [("all-coordinates-swapped/net --rate 1", "lie at sea"), ("foreign-table-cannot-be-ignored/net", "parameters")],
)
def test_notes(run, cases, case, words):
    path, *flags = case.split()
    assert words in " ".join(run.json("check", cases / path, *flags)["warnings"])


def test_ordinary_sheets(cases):
    for path in (cases / "ordinary-sheets").iterdir():
        made = dctwin.load_network(path)
        count = len(made.sites)
        assert made.demand.tolist() == [1200, 340], path
        assert (made.capacity.tolist(), made.fixed_cost.tolist()) == ([1250, 2400][:count], [12000, 9000][:count]), path
    assert dctwin.load_network(cases / "ordinary-sheets" / "pct_csv").defaults["kappa"] == 0.3
    made = dctwin.load_network(cases / "side-by-side" / "n.xlsx", options=dctwin.ReadOptions(rate=1))
    assert (made.sites, made.customers) == (("A",), ("c", "d"))


def test_units_and_totals(cases):
    def load(name):
        return dctwin.load_network(cases / "header-units" / name)

    factors = {
        "scaled_MM": 1e6,
        "scaled_millions": 1e6,
        "scaled_kEUR": 1e3,
        "period_pa": 1 / 52,
        "period_yearly": 1 / 52,
    }
    for name, factor in factors.items():
        assert load(name).fixed_cost == pytest.approx(np.array([12000, 9000]) * factor)
    assert load("lane_perkm").unit_cost[0, 0] == pytest.approx(2.2)
    assert load("pct_sd.xlsx").demand_sd == pytest.approx([300, 102])
    totals = {path.name: dctwin.load_network(path).demand.sum() for path in (cases / "total-rows").iterdir()}
    assert totals == {"hist_totalrow": 13, "hist_long_total": 13, "total_Total_demand": 1540}


@pytest.mark.parametrize(
    ("case", "right"),
    [
        ("shop-export-headers/orders.csv", {"customers": 2, "mean_demand": 10}),
        ("buyer-city-not-destination/orders.csv", {"customers": 2, "mean_demand": 4}),
        ("half-converted-dates/orders.xlsx", {"periods": 4}),
        ("csv-multiline-cell/orders.csv", {"customers": 2, "mean_demand": 3}),
        ("shop-export-continuation-rows/orders.csv", {"mean_demand": 3}),
        ("returns-and-guest-orders/returns.csv", {"mean_demand": 5}),
        ("returns-and-guest-orders/guests.csv", {"mean_demand": 5}),
        ("xls-order-log/orders.xls", {"mean_demand": 3}),
    ],
)
def test_logs(run, cases, case, right):
    fitted = run.json("fit", cases / case, "--period", "day")
    assert {key: fitted[key] for key in right} == right


def test_logs_that_hold_the_same_orders(run, cases):
    def fitted(path, *flags):
        found = run.json("fit", cases / path, "--period", "day", "--overwrite", *flags)
        return found["customers"], found["periods"], found["mean_demand"]

    assert len({fitted(f"binary-logs/o.{ending}") for ending in ("zip", "xls", "csv.gz", "parquet")}) == 1
    base = fitted("weekday-dates/base.csv")
    assert fitted("weekday-dates/date_wk.csv") == fitted("weekday-dates/date_timefirst_dmy.csv") == base
    assert fitted("weekday-dates/date_yymmdd.csv") == base
    for name in ("date_1900", "date_typo_year"):
        assert fitted(f"stray-date/{name}.csv")[1:] == pytest.approx(base[1:], rel=0.1)


def test_places(run, cases):
    run("fit", cases / "cities-without-coordinates" / "orders.csv", "--period", "day", "--sites", 1)
    assert dctwin.load_network("fitted").site_points[0] == pytest.approx([43.61, -116.2], abs=0.05)
    run("fit", cases / "zero-coords" / "nullisland.csv", "--period", "day", "--sites", 1, "--overwrite")
    assert dctwin.load_network("fitted").customer_points.tolist() == [[50.63, 3.06], [47.22, -1.55]]
