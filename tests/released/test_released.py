"""What commit cd6d99f offered and wrote. `surface.json` and `version1` come from it, and must never be edited."""

import inspect
import json
import pkgutil
import re
import shutil
from pathlib import Path

import pytest

import dctwin
from dctwin.commands.adapter import build
from dctwin.commands.catalogue import COMMANDS

HERE = Path(__file__).parent
SURFACE = json.loads((HERE / "surface.json").read_text(encoding="utf-8"))
RUNS = json.loads((HERE / "version1" / "runs.json").read_text())


@pytest.fixture(autouse=True)
def stored_files():
    shutil.copytree(HERE / "version1", ".", dirs_exist_ok=True)


def test_every_name_is_there_and_takes_the_calls_it_took():
    """In a signature, `*` marks a keyword-only parameter and `=` one with a default."""
    for name, signature in SURFACE["names"].items():
        found = pkgutil.resolve_name(name)
        assert name.split(".")[1] in dctwin.__all__ or not name.startswith("dctwin.")
        released = [word for word in signature.split() if word not in ("**", "...")]
        if not released:
            continue
        now = inspect.signature(found)
        now = now.replace(parameters=[p for p in now.parameters.values() if p.name != "self"])
        positional = [word.strip("=") for word in released if not word.startswith("*")]
        every = {word.strip("*="): word.strip("*=") for word in released}
        assert list(now.bind_partial(*positional).arguments.items()) == [(p, p) for p in positional], name
        now.bind(**every)
        now.bind(**{word.strip("*"): None for word in released if not word.endswith("=")})


def test_every_flag_is_there():
    commands = {command.name: build(command) for command in COMMANDS}
    for name, flags in SURFACE["flags"].items():
        assert set(flags.split()) <= {flag for parameter in commands[name].params for flag in parameter.opts}, name


def test_every_json_key_is_there(run):
    for command, keys in SURFACE["json"].items():
        printed = run.json(*command.split())
        for path in keys.split():
            value = printed
            for key in path.split("."):
                value = value[0] if isinstance(value, list) else value
                assert key in value, (command, path)
                value = value[key]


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


def test_a_replay_checkpoint_gives_the_closed_form(run, monkeypatch):
    monkeypatch.setattr("twin.studies.replay.simulate", None)
    flags = ("--periods", 2, "--replications", 2, "--dispatch", "batch", "--workers", 1, "--resume")
    result = run.json("replay", "--layout", "layout.json", "--checkpoint", "checkpoint", *flags)
    assert result["expected_cost"] == pytest.approx(30 + 5 * 1.5 + 8 * 2 + 1 * 40)


@pytest.mark.parametrize("command", RUNS, ids=lambda command: command.split()[-1])
def test_checkpoints_resume_without_repeating_a_task(run, monkeypatch, command):
    """A single search goes on from its saved layout, and a search's plans are ranked afresh. Books are now closed."""
    monkeypatch.setattr("twin.studies.replay.simulate", None)
    with monkeypatch.context() as patch:
        patch.setattr("optimiser.studies.sweep.solve", None)
        patch.setattr("optimiser.search.starts.run_start", None)
        swept = command.startswith("sweep")
        printed = run.json(*command.split(), "--workers", 1, "--resume", *["--skip-regret"] * swept)
    if swept:
        assert run.json(*command.split(), "--workers", 1, "--resume")["points"] == printed["points"]
    found = printed["expected_cost"] - printed.get("totals", {}).get("closing_cost", {}).get("mean", 0)
    if out := re.search(r"optimise .*--out (\S+)", command):
        now, then = (run.json("evaluate", "--layout", name) for name in (out[1], f"{out[1]}.bak"))
        figures = ["expected_cost", "cvar"] if "cvar" in command else ["expected_cost"]
        assert sum(now[name] for name in figures) <= 1.001 * sum(then[name] for name in figures)
    else:
        assert found == pytest.approx(RUNS[command], rel=1e-12)


@pytest.mark.parametrize("command", [one for one in RUNS if one.split()[-1] in ("orders", "stress")])
def test_old_replications_get_the_figures_of_new_ones(run, command):
    resumed = run.json(*command.split(), "--workers", 1, "--resume")
    fresh = run.json(*command.split()[:-2], "--workers", 1)
    for name in ("cost", "closing_cost", "hindsight_cost"):
        assert resumed["totals"][name]["mean"] == pytest.approx(fresh["totals"][name]["mean"])
