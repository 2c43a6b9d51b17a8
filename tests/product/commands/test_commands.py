import json
import os
import subprocess
import sys
from pathlib import Path
from typing import Annotated

import pytest

import dctwin
from dctwin.commands.options import options_of
from scenarios.base.params import about
from scenarios.model.settings import TableSettings

ROOT = Path(__file__).resolve().parents[3]
QUICK = ("--periods", 4, "--replications", 2)


@pytest.fixture
def designed(run):
    run("init")
    return run.json("optimise", "network.xlsx")


def test_the_demo_is_tight_enough_for_uncertainty_to_matter(run):
    result = run.json("optimise", "--iterations", 5)
    assert result["open"] != result["mean_demand_layout"]["open"]
    assert result["saving"]["mean"] > 5 * result["saving"]["half_width"]
    assert sum(result["components"].values()) == pytest.approx(result["expected_cost"])
    assert sum(result["shares"].values()) == pytest.approx(1)


def test_the_layout_file_is_all_that_later_commands_need(run, designed):
    assert run.json("evaluate")["expected_cost"] == designed["expected_cost"]
    replayed = run.json("replay", "--layout", "best.json", "--dispatch", "batch", *QUICK)
    assert replayed["expected_cost"] == pytest.approx(replayed["hindsight_cost"])
    assert len(replayed["periods"]) == 4


def test_a_bare_layout_works_with_network(run, designed):
    stored = json.loads(Path("best.json").read_text())
    Path("bare.json").write_text(json.dumps({key: stored[key] for key in ("format_version", "open", "regular")}))
    assert "--network" in run.error("evaluate", "--layout", "bare.json")
    found = run.json("evaluate", "--layout", "bare.json", "--network", "network.xlsx")
    assert found["expected_cost"] == designed["expected_cost"]


def test_the_previous_layout_is_kept(run, designed):
    before = Path("best.json").read_text()
    run("optimise", "network.xlsx", "--kappa", 0)
    assert Path("best.json.bak").read_text() == before != Path("best.json").read_text()


@pytest.mark.parametrize(
    ("args", "message"),
    [
        ("optimise cap142", "Did you mean"),
        ("optimise cap41", "Put cap41.txt"),
        ("optimise --out missing/best.json", "cannot be written"),
        ("optimise --report .", "is a folder"),
        ("optimise network.xlsx --export network.xlsx", "is an input"),
        ("optimise --export a.pdf", ".xlsx"),
        ("optimise --kappa nan", "kappa cannot be nan"),
        ("optimise --policy reasign", "Did you mean 'reassign'"),
        ("optimise --policy strict", "dctwin exact"),
        ("optimise --time-limit -1", "time_limit"),
        ("optimise --force-open Pariss", "Did you mean 'Paris'"),
        ("optimise --min-open 5 --max-open 4", "at least 5"),
        ("optimise --events e.toml", "--evaluator twin"),
        ("optimise --evaluator twin --tune-safety-stock", "--holding-cost"),
        ("optimise --resume", "--checkpoint"),
        ("optimise --demand bootstrap", "history"),
        ("evaluate --network demo", "another network"),
        ("evaluate --layout nothing.json", "cannot be read"),
        ("replay --dispatch gredy", "Did you mean 'greedy'"),
        ("replay --periods 0", "periods cannot be 0"),
        ("replay --plugin nothing.py", "not a Python file"),
        ("sweep --vary kapa=1", "Did you mean 'kappa'"),
        ("sweep --vary kappa=1,x", "kappa cannot be 'x'"),
        ("check --map sites.capacty=A", "Did you mean 'sites.capacity'"),
        ("init", "--overwrite"),
        ("generate --sites 4000 --customers 900000", "past the limit"),
    ],
)
def test_bad_input_is_refused_clearly(run, designed, args, message):
    assert message in run.error(*args.split())
    assert not Path("best.json.bak").exists()


def test_plugins_reach_worker_processes(run):
    run("optimise", "--iterations", 0, "--samples", 40, "--force-open", "Paris")
    flags = ["--plugin", ROOT / "examples/plugin.py", "--events", ROOT / "examples/strike.toml", "--replications", 2]
    flags += ["--dispatch", "roomiest", "--demand", "uniform"]
    serial = run.json("replay", *flags, "--workers", 1)
    assert serial["shocks"]["damage"]["mean"] > 0
    assert run.json("replay", *flags, "--workers", 2) == serial


def test_checkpoints_resume_from_the_command_line(run, designed):
    first = run.json("stress", *QUICK, "--checkpoint", "saved", "--workers", 1)
    assert run.json("stress", *QUICK, "--checkpoint", "saved", "--resume") == first
    assert "different run" in run.error("stress", *QUICK, "--checkpoint", "saved", "--resume", "--seed", 1)


def test_generated_tables_hold_the_generated_network(run):
    run("generate", "--sites", 5, "--customers", 30, "--seed", 3)
    made = dctwin.generate(dctwin.Blueprint(sites=5, customers=30, seed=3))
    assert run.json("check", "generated")["fingerprint"] == made.fingerprint


def test_a_real_workbook_gives_its_published_optima(run, shared):
    workbook = shared / "real" / "us_southeast.xlsx"
    for command in ("optimise", "exact"):
        for flags, optimum in ((["--max-regular", 7], 534_326.50), (["--single-source"], 538_046.65)):
            assert run.json(command, workbook, "--kappa", 0, *flags)["expected_cost"] == pytest.approx(
                optimum, abs=0.005
            )


def test_the_referee_accepts_a_certified_design(run, shared):
    found = run.json("optimise", "cap124", "--data-dir", shared, "--certify", "--certify-time", 3)
    referee = [
        sys.executable,
        shared / "referee.py",
        "cap124",
        "best.json",
        "--policy",
        "reassign",
        "--samples",
        "3000",
    ]
    verdict = json.loads(subprocess.check_output(referee))
    assert verdict["gap_percent"] <= 0.03
    assert found["expected_cost"] == pytest.approx(verdict["mean"], rel=3e-4)
    assert (
        found["lower_bound"] <= found["expected_cost"] <= found["lower_bound"] * (1 + found["gap_percent"] / 100) + 1e-6
    )


def test_reproduce_sets_our_figures_beside_the_papers_and_resumes(run, shared):
    flags = ["--only", "cap41", "--only", "cap44", "--time-limit", 0.5, "--exact-time-limit", 0.5, "--scenarios", 3]
    tables = run.json("reproduce", *flags, "--data-dir", shared, "--workers", 1)
    assert tables["table2"][1][1] == pytest.approx(tables["table2"][1][2], rel=1e-3)
    assert {path.name for path in Path("reproduction").glob("*.png")} == {"figure2.png", "figure3.png", "figure4.png"}
    assert run.json("reproduce", *flags, "--data-dir", shared, "--workers", 1) == tables


def test_help_imports_no_machinery():
    code = "import sys, cli; print([name for name in ('numpy', 'numba', 'pydantic') if name in sys.modules])"
    assert subprocess.check_output([sys.executable, "-c", code], cwd=ROOT, text=True).strip() == "[]"


def test_the_public_names_are_those_that_exist():
    from dctwin import _api

    assert {name for name in vars(_api) if not name.startswith("_")} <= set(dctwin.__all__)
    assert all(getattr(dctwin, name) is not None for name in dctwin.__all__)


@pytest.mark.parametrize(
    ("text", "flags", "cost"),
    [
        ("1 1\n5 3\n2\n4\n", [], 7),
        ("2 2\n5 3\n5 4\n0\n1 1\n0\n1 1\n", [], 3),
        ("2 1\n0 3\n0 4\n2\n1 1\n", ["--gamma", 10, "--format", "orlib"], 23),
        ("2 2\n9 0\n9 0\n1\n0 0\n1\n0 0\n", [], 0),
        ("2 1\n9 3\n9 4\n2\n1 1\n", ["--gamma", 0], 3),
    ],
    ids=["one site", "no demand", "no capacity", "no costs", "free outsourcing"],
)
def test_degenerate_networks_go_through_every_command(run, text, flags, cost):
    Path("net.txt").write_text(text)
    for command, *more in (("exact", "--scenarios", 3), ("optimise", "--certify", "--frontier", "--report", "a.html")):
        assert run.json(command, "net.txt", *flags, *more)["expected_cost"] == pytest.approx(cost, rel=1e-3)
    for command in (["replay"], ["stress"], ["compare", "best.json", "best.json"]):
        assert run.json(*command, *QUICK, "--report", "a.html")["expected_cost"] == pytest.approx(cost, rel=0.2)


def test_help_has_examples_and_sections_with_the_everyday_flags_first(run):
    text = run("optimise", "--help").stdout
    places = [text.index(part) for part in ("Examples:", "Everyday:", "\n  --time-limit", "Model:", "\n  --scheduler")]
    assert places == sorted(places)
    code = (
        "import sys, cli, dctwin.commands.adapter; print([name for name in ('numpy', 'numba') if name in sys.modules])"
    )
    assert subprocess.check_output([sys.executable, "-c", code], cwd=ROOT, text=True).strip() == "[]"


def test_a_new_setting_gets_its_flag_and_table_row_from_one_declaration():
    class Wider(TableSettings):
        night_shift: Annotated[float, about("Share of capacity added at night.", le=1)] = 0.5

    option = list(options_of(Wider))[-1]
    assert (option.names, option.help, option.default) == (
        ("--night-shift",),
        "Share of capacity added at night.",
        "0.5",
    )
    assert "night_shift" in Wider.rows()


@pytest.mark.parametrize("hider", ["scenarios.py", "twin.py", "optimiser/__init__.py"])
def test_a_users_module_that_hides_ours_is_named(hider):
    Path(hider).parent.mkdir(exist_ok=True)
    Path(hider).touch()
    Path("study.py").write_text("import dctwin")
    env = os.environ | {"PYTHONPATH": str(ROOT)}
    error = subprocess.run([sys.executable, "study.py"], env=env, capture_output=True, text=True).stderr.splitlines()[
        -1
    ]
    assert f"{Path(hider.split('/')[0]).resolve()} hides" in error
    assert "Rename it" in error


def test_a_users_data_folder_hides_nothing():
    Path("scenarios").mkdir()
    env = os.environ | {"PYTHONPATH": str(ROOT)}
    assert subprocess.check_output([sys.executable, "-c", "import dctwin; print(dctwin.Run().seed)"], env=env) == b"0\n"
