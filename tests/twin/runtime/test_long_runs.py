"""Signals, killed workers and real Dask processes. Every process here is started by its test."""

import json
import os
import re
import signal
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil
import pytest
from truth import random_problem

import dctwin
from scenarios.base.progress import Watch

ROOT = Path(__file__).resolve().parents[3]
ENDLESS = ("--stall", 10**9, "--samples", 200, "--json")


@contextmanager
def started(*command, **options):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True} | options
    with subprocess.Popen([sys.executable, *map(str, command)], start_new_session=True, **pipes) as process:
        try:
            yield process
        finally:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)


def read_until(process, pattern):
    for line in process.stderr:
        if found := re.search(pattern, line):
            return found
    pytest.fail(f"the process ended without printing {pattern}")


def assert_keeps_a_layout(process):
    output, errors = process.communicate(timeout=120)
    assert (process.returncode, "Traceback" in errors, "Warning" in errors) == (0, False, False), errors
    result = json.loads(output)
    assert result["stop_reason"] == "interrupted"
    assert list(dctwin.load_layout("best.json").layout.open) == result["open"]
    assert not Path("best.json.bak").exists()
    return result


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGHUP])
def test_a_signal_keeps_the_layout_even_when_it_comes_twice(run, number):
    run("init")
    with started(ROOT / "cli.py", "optimise", "network.xlsx", *ENDLESS) as process:
        read_until(process, "Search: iteration")
        process.send_signal(number)
        os.killpg(process.pid, number)
        assert_keeps_a_layout(process)


@pytest.mark.parametrize(("number", "workers"), [(signal.SIGINT, 2), (signal.SIGHUP, 2), (signal.SIGTERM, 1)])
def test_a_signal_keeps_the_best_of_unfinished_starts(run, number, workers):
    run("init")
    flags = ("--starts", 3, "--workers", workers, "--checkpoint", "saved")
    with started(ROOT / "cli.py", "optimise", "network.xlsx", *flags, *ENDLESS) as process:
        seen = int(read_until(process, r"Starts: 0 of 3 > Search: iteration (\d+)")[1])
        os.killpg(process.pid, number)
        assert assert_keeps_a_layout(process)["iterations"] >= seen
    assert [path.name for path in Path("saved").iterdir()] == ["checkpoint.json"]


def test_an_ended_replay_keeps_its_finished_replications(run):
    run("init")
    run("optimise", "network.xlsx")
    flags = ("--replications", 100_000, "--periods", 20, "--workers", 1)
    with started(ROOT / "cli.py", "replay", *flags) as process:
        seen = int(read_until(process, r"Replications: ([1-9]\d*) of")[1])
        process.terminate()
        folder = Path(read_until(process, r"--checkpoint (\S+) --resume")[1])
        assert process.wait(60) == 130
    assert len(list(folder.glob("job0-*"))) >= seen
    assert "Add --resume" in run.error("replay", *flags, "--checkpoint", folder)


DYING = """
import os, pathlib, signal, dctwin

@dctwin.dispatchers.register("dying")
class Dying(dctwin.dispatchers.find("greedy")):
    def __init__(self, floor, waves):
        super().__init__(floor, waves)
        mark, luck = pathlib.Path({mark!r}), str(floor.rng.random())
        try:
            with mark.open("x") as file:
                file.write(luck)
        except FileExistsError:
            if not ({again} and mark.read_text() == luck):
                return
        os.kill(os.getpid(), signal.SIGKILL)
"""


@pytest.mark.parametrize("again", [False, True])
def test_a_killed_worker_has_its_tasks_run_again(run, again):
    run("init")
    run("optimise", "network.xlsx")
    Path("dying.py").write_text(DYING.format(mark=str(Path("mark").resolve()), again=again))
    flags = ("replay", "--replications", 6, "--periods", 3)
    expected = run.json(*flags, "--dispatch", "greedy")["totals"]
    flags += ("--plugin", "dying.py", "--dispatch", "dying", "--workers", 2, "--json")
    with started(ROOT / "cli.py", *flags) as process:
        output, errors = process.communicate(timeout=120)
    assert "being done again" in errors
    assert "Traceback" not in errors
    if again:
        assert (process.returncode, "Error: A worker process died again" in errors) == (1, True)
        folder = Path(re.search(r"--checkpoint (\S+) --resume", errors)[1])
        assert len(list(folder.glob("job0-*"))) == 5
        Path("mark").write_text("spared")
        output = run(*flags, "--checkpoint", folder, "--resume").stdout
    assert json.loads(output)["totals"] == expected


def test_a_lost_start_does_not_lose_the_others():
    class LosesTheLast(dctwin.Serial):
        def map(self, task, shared, items):
            yield from super().map(task, shared, items[:-1])
            raise dctwin.RunError("A worker died.")

    problem, watch = random_problem(0), Watch()
    with watch.active():
        result = dctwin.solve(problem, dctwin.Search(starts=3, iterations=2), executor=LosesTheLast())
    assert result.layout == dctwin.solve(problem, dctwin.Search(starts=2, iterations=2)).layout
    assert "2 of 3 starts" in watch.notes[-1]


def test_workers_do_not_outlive_a_killed_parent(run):
    run("init")
    with started(ROOT / "cli.py", "optimise", "network.xlsx", "--starts", 2, "--workers", 2, *ENDLESS) as process:
        read_until(process, "Search: iteration")
        workers = [child for child in psutil.Process(process.pid).children() if "popen_loky" in str(child.cmdline())]
        process.kill()
        _, alive = psutil.wait_procs(workers, timeout=10)
        assert len(workers) == 2
        assert [child for child in alive if child.status() != psutil.STATUS_ZOMBIE] == []


def test_plugins_and_stops_reach_a_separately_started_cluster(run):
    Path("far").mkdir()
    far = {"cwd": "far", "env": os.environ | {"PYTHONPATH": str(ROOT)}, "stdout": None, "stderr": subprocess.DEVNULL}
    local = (
        "--host",
        "127.0.0.1",
        "--no-dashboard",
        "--dashboard-address",
        "127.0.0.1:0",
        "--scheduler-file",
        "at.json",
    )
    with (
        started("-m", "dask", "scheduler", "--port", 0, *local, **far) as scheduler,
        started("-m", "dask", "worker", "--nthreads", 2, "--no-nanny", *local, **far),
    ):
        run("init")
        run("optimise", "network.xlsx", "--out", "first.json")
        while not (Path("far/at.json").exists() and Path("far/at.json").read_text().rstrip().endswith("}")):
            assert scheduler.poll() is None
            time.sleep(0.1)
        cluster = ("--scheduler", json.loads(Path("far/at.json").read_text())["address"])
        Path("strike.toml").write_text('[[event]]\ntype = "strike"\nsites = ["Birmingham"]\nduration = 1')
        flags = ("--plugin", ROOT / "examples/plugin.py", "--demand", "uniform", "--dispatch", "roomiest")
        flags += ("--events", "strike.toml", "--periods", 3, "--replications", 2)
        for command in (
            ("replay", "--layout", "first.json"),
            ("sweep", "network.xlsx", "--vary", "rho=0,1", "--iterations", 1),
        ):
            assert run.json(*command, *flags, *cluster) == run.json(*command, *flags, "--workers", 1)
        with started(ROOT / "cli.py", "optimise", "network.xlsx", "--starts", 3, *cluster, *ENDLESS) as process:
            read_until(process, "Starts: 0 of 3")
            process.terminate()
            assert assert_keeps_a_layout(process)["iterations"] > 0


def test_a_closed_terminal_keeps_the_layout_and_is_no_failure(run):
    run("init")
    ours, theirs = os.openpty()
    with started(ROOT / "cli.py", "optimise", "network.xlsx", *ENDLESS, stdout=theirs, stderr=theirs) as process:
        os.close(theirs)
        seen = b""
        while b"Search: iteration" not in seen:
            seen += os.read(ours, 4096)
        os.close(ours)
        process.send_signal(signal.SIGHUP)
        assert process.wait(60) == 0
    assert "estimate" in json.loads(Path("best.json").read_text())
