"""What commit cd6d99f offered and wrote. `surface.json` and `version1` come from it, and must never be edited."""

import json
import pkgutil
import shutil
from contextlib import nullcontext
from pathlib import Path

import pytest
from released_checks import check_flags, check_signature, missing_keys, no_task_repeated

import dctwin

HERE = Path(__file__).parent
SURFACE = json.loads((HERE / "surface.json").read_text(encoding="utf-8"))
RUNS = json.loads((HERE / "version1" / "runs.json").read_text())


@pytest.fixture(autouse=True)
def stored_files():
    shutil.copytree(HERE / "version1", ".", dirs_exist_ok=True)


def test_every_name_is_there_and_takes_the_calls_it_took():
    for name, signature in SURFACE["names"].items():
        found = pkgutil.resolve_name(name)
        assert name.split(".")[1] in dctwin.__all__ or not name.startswith("dctwin.")
        if signature.strip("*. "):
            check_signature(found, signature, name)


def test_every_flag_is_there():
    check_flags(SURFACE["flags"])


def test_every_json_key_is_there(run):
    for command, keys in SURFACE["json"].items():
        assert missing_keys(run.json(*command.split()), keys) == [], command


def test_a_layout_opens_whole():
    stored = dctwin.load_layout("layout.json")
    problem = stored.problem()
    assert stored.layout == dctwin.Layout(("A", "B"), {"x": ("A",), "y": ("B",)}, {"A": 2.5})
    assert (problem.settings.policy, problem.settings.force_open) == ("outsource", ("A",))
    assert dctwin.evaluate(problem, stored.layout).cost.mean == 30 + 5 * 1.5 + 8 * 2 + 1 * 40


@pytest.mark.parametrize("name", ["init", "generated", "fitted"])
def test_written_networks_keep_their_fingerprints(name):
    stored = dctwin.load_layout(f"{name}.json")
    assert stored.problem().network.fingerprint == stored.fingerprint


def test_a_replay_checkpoint_gives_the_closed_form(run):
    flags = ("--periods", 2, "--replications", 2, "--dispatch", "batch", "--workers", 1, "--resume")
    with no_task_repeated("checkpoint"):
        result = run.json("replay", "--layout", "layout.json", "--checkpoint", "checkpoint", *flags)
    assert result["expected_cost"] == pytest.approx(30 + 5 * 1.5 + 8 * 2 + 1 * 40)


@pytest.mark.parametrize("command", RUNS, ids=lambda command: command.split()[-1])
def test_checkpoints_resume_without_repeating_a_task(run, command):
    # A single search goes on from its saved layout, and a search's plans are ranked afresh. Books are now closed.
    arguments = [*command.split(), "--workers", 1, "--resume"]
    is_sweep = command.startswith("sweep")
    searches_in_the_twin = "--evaluator twin" in command
    with nullcontext() if searches_in_the_twin else no_task_repeated(command.split()[-1]):
        printed = run.json(*arguments, *["--skip-regret"] * is_sweep)
    if is_sweep:
        assert run.json(*arguments)["points"] == printed["points"]
    if command.startswith("optimise"):
        layout = arguments[arguments.index("--out") + 1]
        now = run.json("evaluate", "--layout", layout)
        then = run.json("evaluate", "--layout", f"{layout}.bak")
        figures = ["expected_cost", "cvar"] if "cvar" in command else ["expected_cost"]
        assert sum(now[name] for name in figures) <= 1.001 * sum(then[name] for name in figures)
    else:
        closing_cost = printed.get("totals", {}).get("closing_cost", {}).get("mean", 0)
        assert printed["expected_cost"] - closing_cost == pytest.approx(RUNS[command], rel=1e-12)


@pytest.mark.parametrize("command", [one for one in RUNS if one.split()[-1] in ("orders", "stress")])
def test_old_replications_get_the_figures_of_new_ones(run, command):
    resumed = run.json(*command.split(), "--workers", 1, "--resume")
    fresh = run.json(*command.split()[:-2], "--workers", 1)
    for name in ("cost", "closing_cost", "hindsight_cost"):
        assert resumed["totals"][name]["mean"] == pytest.approx(fresh["totals"][name]["mean"])
