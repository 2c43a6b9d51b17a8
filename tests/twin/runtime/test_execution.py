import os
import signal
import socket
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from distributed import Client, LocalCluster
from truth import nearest_layout, random_problem

import dctwin
from scenarios.uncertainty.events import Outage
from twin.runtime.checkpoint import Checkpoint

PROBLEM = random_problem(5, 6, 12, kappa=0.4)
LAYOUT = nearest_layout(PROBLEM, [0, 2, 3, 5])
WORLD = dctwin.World((Outage(mean_uptime=5, mean_downtime=1),))
RUN = dctwin.Run(periods=4, replications=6)


@pytest.fixture(scope="module")
def cluster():
    with LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None) as local:
        yield local


def everything(executor):
    replay = dctwin.replay(PROBLEM, LAYOUT, RUN, WORLD, order_log=Path("log.csv"), executor=executor)
    result = dctwin.solve(PROBLEM, dctwin.Search(starts=3, iterations=3, samples=100), executor=executor)
    stress = dctwin.stress(PROBLEM, LAYOUT, RUN.changed(replications=2), executor=executor)
    points = dctwin.sweep(PROBLEM, {"rho": [0, 1]}, dctwin.Search(iterations=2, samples=100), executor=executor)
    damages = [(one.name, one.damage) for one in stress.impacts]
    return replay.ledger.figures.tolist(), Path("log.csv").read_text(), result.layout, damages, points


def test_results_are_the_same_serially_locally_and_on_a_cluster(cluster):
    serial = everything(dctwin.Serial())
    assert everything(dctwin.Processes(2)) == serial
    assert everything(dctwin.Cluster(cluster.scheduler_address)) == serial


def test_killing_a_worker_changes_nothing(cluster):
    run = dctwin.Run(periods=26, replications=40)
    with Client(cluster, set_as_default=False) as client:
        victim = next(iter(client.run(os.getpid).values()))
    killed = []

    def kill_early(done, total):
        if done == 2:
            os.kill(victim, signal.SIGKILL)
            killed.append(victim)

    executor = dctwin.Cluster(cluster.scheduler_address)
    survived = dctwin.replay(PROBLEM, LAYOUT, run, WORLD, executor=executor, tick=kill_early)
    assert killed
    np.testing.assert_array_equal(survived.ledger.figures, dctwin.replay(PROBLEM, LAYOUT, run, WORLD).ledger.figures)


class Counting(dctwin.Serial):
    def map(self, task, shared, items):
        self.items = list(items)
        return super().map(task, shared, items)


def test_a_run_resumes_with_only_the_unfinished_tasks(tmp_path):
    def interrupt(done, total):
        if done == 4:
            raise KeyboardInterrupt

    first = Checkpoint(tmp_path / "saved", "run", resume=False).around(dctwin.Serial())
    with pytest.raises(KeyboardInterrupt):
        dctwin.replay(PROBLEM, LAYOUT, RUN, executor=first, tick=interrupt)
    counting = Counting()
    resumed = dctwin.replay(PROBLEM, LAYOUT, RUN, executor=Checkpoint(tmp_path / "saved", "run", True).around(counting))
    assert len(counting.items) == 2
    np.testing.assert_array_equal(resumed.ledger.sites, dctwin.replay(PROBLEM, LAYOUT, RUN).ledger.sites)
    with pytest.raises(dctwin.InputError, match="different run"):
        Checkpoint(tmp_path / "saved", "another", resume=True)
    with pytest.raises(dctwin.InputError, match="--resume"):
        Checkpoint(tmp_path / "saved", "run", resume=False)


@pytest.mark.parametrize("starts", [1, 2])
def test_a_resumed_search_keeps_what_it_had_found(tmp_path, starts):
    search = dctwin.Search(iterations=8, starts=starts)
    first = dctwin.solve(PROBLEM, search, checkpoint=Checkpoint(tmp_path / "saved", "run", False))
    again = dctwin.solve(PROBLEM, search.changed(iterations=0), checkpoint=Checkpoint(tmp_path / "saved", "run", True))
    assert again.assessment.cost.mean == pytest.approx(first.assessment.cost.mean, rel=1e-3)
    assert again.layout.open == first.layout.open


def test_abandoning_local_workers_is_quiet_and_they_can_be_used_again():
    code = (
        "import dctwin, operator, time; pool = dctwin.Processes(2)\n"
        "results = pool.map(lambda _, seconds: time.sleep(seconds), None, [0] + [600] * 9)\n"
        "next(results); results.close(); print(list(pool.map(operator.add, 1, [1, 2])))"
    )
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, timeout=120)
    assert (done.stdout, done.stderr) == ("[2, 3]\n", "")


def test_a_missing_scheduler_is_a_clear_error():
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        nowhere = dctwin.Cluster(f"tcp://127.0.0.1:{unused.getsockname()[1]}", timeout=0.5)
        with pytest.raises(dctwin.InputError, match="no scheduler answers"):
            dctwin.replay(PROBLEM, LAYOUT, RUN, executor=nowhere)
