import re
import threading
import time
from pathlib import Path

import pytest

import dctwin
from dctwin.jobs import design, simulate
from dctwin.jobs.requests import OptimiseRequest, ReplayRequest
from scenarios.base.errors import Cancelled
from scenarios.base.progress import Phase, Watch
from scenarios.io.tables.writer import write_tables


def once(watch, words, action):
    """Do `action` from another thread as soon as the job's status holds `words`."""

    def wait():
        while words not in watch.status:
            time.sleep(0.005)
        action()

    threading.Thread(target=wait, daemon=True).start()


def test_a_job_takes_plain_data_and_prints_nothing(run, capsys):
    run("init")
    request = OptimiseRequest.parse({"network": "network.xlsx", "settings": {"kappa": 0}, "certify_time": 1}, "form")
    watch = Watch()
    answer = design.optimise(request, watch)
    assert capsys.readouterr() == ("", "")
    assert dctwin.load_layout(answer.written[0]).layout == answer.result.layout
    assert answer.summary.data["expected_cost"] == run.json("exact", "network.xlsx", "--kappa", 0)["expected_cost"]
    assert "--certify-time has no effect" in watch.notes[0]
    with pytest.raises(dctwin.InputError, match=r"form: unknown key 'kapa'\. Did you mean 'kappa'"):
        OptimiseRequest.parse({"settings": {"kapa": 0}}, "form")


def test_a_job_is_stopped_from_another_thread(run):
    run("init")
    watch = Watch()
    once(watch, "Search: iteration", watch.stop.set)
    request = OptimiseRequest(network="network.xlsx", search=dctwin.Search(stall=10**9), certify=True)
    answer = design.optimise(request, watch)
    assert (answer.result.stop_reason, "lower_bound" in answer.summary.data) == ("interrupted", False)
    watch = Watch()
    once(watch, "Period", watch.stop.set)
    with pytest.raises(Cancelled):
        simulate.replay(ReplayRequest(run=dctwin.Run(periods=100_000, replications=1)), watch)


def test_every_long_phase_is_named(run, monkeypatch):
    titles, original = set(), Phase.__init__
    monkeypatch.setattr(Phase, "__init__", lambda self, title, *rest: titles.add(title) or original(self, title, *rest))
    run("init")
    run(
        "optimise", "network.xlsx", "--starts", 2, "--workers", 1, "--iterations", 1, "--certify", "--certify-time", 0.1
    )
    run("exact", "network.xlsx", "--scenarios", 2)
    expected = {"Reading network.xlsx", "Starts", "Bounding the optimum", "HiGHS", "Estimating the cost, periods"}
    assert expected <= titles


@pytest.mark.parametrize(
    ("command", "unused"),
    [
        (
            "optimise plain.txt --rate 2 --road-factor 2 --encoding cp1252 --map lanes=x",
            "--rate --road-factor --encoding --map",
        ),
        (
            "optimise net --rate 2 --decimal comma --trust-coordinates --data-dir .",
            "--rate --decimal --trust-coordinates --data-dir",
        ),
        ("optimise net --cvar-weight 0.2 --certify-time 5 --workers 2", "--cvar-weight --certify-time --workers"),
        ("optimise net --single-source --rho 1 --demand poisson --kappa 1", "--rho --kappa"),
        (
            "optimise net --kappa 0 --correlation 0.5 --samples 50 --objective cvar",
            "--correlation --samples --objective",
        ),
        ("exact net --kappa 0 --scenarios 5", "--scenarios"),
        (
            "evaluate --max-regular 3 --allow-changed-network --max-open 2",
            "--max-regular --allow-changed-network --max-open",
        ),
        ("replay --dispatch greedy --waves 3 --holding-cost 1 --periods 1", "--waves --holding-cost"),
        ("sweep net --vary kappa=0,0.1 --kappa 0.3 --workers 1", "--kappa"),
        ("fit orders.csv --period day --capacity 5 --date-order dmy --rate 1", "--capacity --date-order --rate"),
        ("optimise net --objective cvar --cvar-weight 0.2 --max-regular 1 --rho 1 --correlation 0.5", ""),
        ("replay --dispatch batch --waves 3 --periods 1 --kappa 0.5", ""),
        ("check demo --rate 0.1 --road-factor 1.5", ""),
    ],
)
def test_just_the_flags_without_effect_get_a_note(run, command, unused):
    tables = {
        "sites": [("Site", "Capacity", "Fixed cost"), ("A", 9, 1), ("B", 9, 2)],
        "customers": [("Customer", "Demand"), ("x", 5), ("y", 6)],
        "lanes": [("Site", "x", "y"), ("A", 1, 2), ("B", 2, 1)],
    }
    write_tables(Path("net"), tables)
    Path("plain.txt").write_text("1 1\n5 3\n2\n4\n")
    Path("orders.csv").write_text("Date,Customer\n2024-01-01,x\n2024-01-02,x\n")
    run("optimise", "net", "--iterations", 0)
    assert set(re.findall(r"Note: (--[\w-]+).* has no effect", run(*command.split()).stderr)) == set(unused.split())
