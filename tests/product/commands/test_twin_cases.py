"""The shared cases of wrong figures from the twin, each with its right value."""

import shutil

import pytest

EVENTS = ("--events", "w.toml")


@pytest.fixture
def case(shared):
    return lambda name: shutil.copytree(
        shared / "cases" / "twin" / name, ".", dirs_exist_ok=True, copy_function=shutil.copyfile
    )


def test_backlog(run, case):
    case("backlog")
    compared = run.json("compare", "one.json", "two.json", "--network", "net", *EVENTS, "--replications", 2)
    assert compared["differences"]["cost"]["mean"] == pytest.approx(-2240, rel=0.05)
    assert "grows without end" in compared["first"]["warnings"][0]
    stressed = run.json("stress", "--layout", "two.json", "--network", "net", *EVENTS, "--periods", 6)
    assert all(one["damage"]["mean"] >= 100 * 45 for one in stressed["shocks"] if "down" in one["name"])


def test_stock(run, case):
    case("stock")
    flags = ("--holding-cost", 0.1, "--workers", 1, "--replications", 2)
    points = run.json("sweep", "net", "--vary", "safety-stock=0,1,6", *flags)["points"]
    assert all(1100 - 1e-6 <= one["cost"]["mean"] < 1160 for one in points)


def test_tune(run, case):
    case("tune")
    designed = run.json("optimise", "net", "--evaluator", "twin", *EVENTS, "--tune-safety-stock")
    assert designed["safety_stock"] == {"A": 0}
    assert run.json("evaluate", "--evaluator", "twin", *EVENTS)["expected_cost"] == pytest.approx(100, rel=0.01)


def test_batch(run, case):
    case("batch")
    run("optimise", "net")
    for events in ("late.toml", "cost.toml"):
        assert 100 <= run.json("replay", "--dispatch", "batch", "--events", events)["expected_cost"] < 125


def test_late(run, case):
    case("late")
    run("optimise", "net")
    for events in ("o1.0.toml", "o1.5.toml"):
        replayed = run.json("replay", "--events", events, "--replications", 2)
        assert (replayed["expected_cost"], replayed["hindsight_cost"]) == pytest.approx((800, 800))


def test_costshock(run, case):
    case("costshock")
    designed = run.json("optimise", "net", "--evaluator", "twin", *EVENTS, "--dispatch", "greedy")
    assert (designed["open"], designed["expected_cost"]) == (["E"], pytest.approx(240, rel=0.01))
    flags = ("--evaluator", "twin", "--dispatch", "batch", "--events", "paris.toml", "--iterations", 2)
    assert "Paris" not in run.json("optimise", "demo", *flags)["open"]
