import json
import shutil
from pathlib import Path

import pytest
from truth import nearest_layout, random_problem

import dctwin
from scenarios.io.files import replacing

PROBLEM = random_problem(0)


def test_a_layout_moves_with_its_network(run):
    Path("one").mkdir()
    run("init", "one/net")
    cost = run.json("optimise", "one/net", "--out", "one/best.json", "--rate", 0.03)["expected_cost"]
    shutil.move("one", "two")
    assert run.json("evaluate", "--layout", "two/best.json")["expected_cost"] == cost


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"open": ["s0"]}, "uses closed site"),
        ({"open": ["s0", "s1", "s22"]}, "no site 's22'. Did you mean 's2'"),
        ({"regular": {"zz": []}}, "no customer 'zz'"),
        ({"regular": {"c0": ["s0", "s1", "s2"]}}, "3 regular sites but R is 2"),
        ({"regular": 3}, "regular cannot be 3"),
        ({"format_version": 3}, "Upgrade"),
        ({"format_version": 2, "sizes": {"s0": "large"}}, "has no size 'large'"),
        ({"format_version": 2, "price_steps": {"": 1.2}}, "price step of 1.2 is not among"),
        ({"network": {"fingerprint": "0"}}, "for another network"),
        ({"settings": {"kappa": -1}}, "kappa cannot be -1"),
        ({"safety_stock": {"s0": -1}}, "safety_stock cannot be -1"),
    ],
)
def test_bad_layouts_are_refused(change, message):
    dctwin.save_layout("a.json", PROBLEM, nearest_layout(PROBLEM))
    Path("a.json").write_text(json.dumps(json.loads(Path("a.json").read_text()) | change))
    with pytest.raises(dctwin.InputError, match=f"a.json.*{message}"):
        dctwin.load_layout("a.json").problem(PROBLEM.network)


def test_a_failed_write_leaves_the_old_file():
    def fail_halfway():
        with replacing(Path("a.txt")) as scratch:
            scratch.write_text("new")
            raise KeyboardInterrupt

    Path("a.txt").write_text("old")
    with pytest.raises(KeyboardInterrupt):
        fail_halfway()
    assert [(path.name, path.read_text()) for path in Path().iterdir()] == [("a.txt", "old")]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            '[[event]]\nname="Peak"\ntype="surge"\nfactr=2',
            r"event 1 \(Peak\): unknown key 'factr'. Did you mean 'factor'",
        ),
        ('[[event]]\ntype="outtage"', "Did you mean 'outage'"),
        ('[[event]]\ntype="outage"\nsites="s11"', r"event 1 \(Outage\).*Did you mean 's1'"),
        ('[[event]]\ntype="outage"\nstart=40', "period 40.*last valid start is 26"),
        ('[[event]]\ntype="outage"\nstart=0', "start cannot be 0.*equal to 1"),
        ('[[event]]\ntype="outage"\nmean_uptime=3', "needs both"),
        ('[[event]]\ntype="surge"\nfactor=nan', "finite"),
        ('[[event]]\ntype="surge"\nfactor=true', "factor cannot be True"),
        ('[[event]]\ntype="seasonality"\nfactors=[1, -1]', "scales demand by -1"),
        ('[[events]]\ntype="outage"', "Did you mean 'event'"),
        ('[operations]\norder_count="poison"', "Did you mean 'poisson'"),
        ("", "no events"),
        ("periods = ", "not valid TOML"),
    ],
)
def test_bad_events_name_the_event_and_the_nearest_valid_value(text, message):
    Path("e.toml").write_text(text)
    with pytest.raises(dctwin.InputError, match=f"e.toml.*{message}"):
        dctwin.replay(PROBLEM, nearest_layout(PROBLEM), world=dctwin.load_world("e.toml"))


def test_accents_match_however_they_are_composed():
    Path("a.json").write_text('{"format_version": 1, "open": ["Ko\u0308ln"], "regular": {}}', encoding="utf-16")
    assert dctwin.load_layout("a.json").layout.open == ("K\u00f6ln",)
