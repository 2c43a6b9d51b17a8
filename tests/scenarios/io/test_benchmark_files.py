import threading
from dataclasses import replace
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler
from pathlib import Path

import numpy as np
import pytest
from truth import published

import dctwin
from scenarios.io.benchmarks import orlib

TINY = "2 3\n10 5.\n20 7.\n2\n4 6\n4\n4 20\n5\n15 10\n"
CFL = (
    "[CFLP-PROBLEMFILE]\n\n[DEPOTS]\ncapacity fixcost varcost x y name\n10 5 0 1 1 A\n20 7 0 2 2 B\n\n[CUSTOMERS]\n"
    "demand x y name\n2 0 0 a\n4 0 0 b\n5 0 0 c\n\n[COSTMATRIX]\nc= any\n[MATRIX]\nDim 2 3\n4 4 15\n6 20 10\n"
)
PLC = "3 2\n2 4 5\n10 20\n5 7\n2 1 3\n3 5 2\n"
HOLMBERG = "2 3\n10 5\n20 7\n2 4 5\n4 4 15\n6 20 10\n"


@pytest.mark.parametrize(
    ("name", "text"),
    [("a.txt", TINY), ("a.cfl", CFL), ("a.plc", PLC), ("a", TINY), ("a", CFL), ("a", PLC)],
)
def test_formats_give_unit_costs(name, text):
    Path(name).write_text(text, encoding="utf-16", newline="\r\n")
    made = dctwin.load_network(name)
    assert (made.sites, made.customers) == (("1", "2"), ("1", "2", "3"))
    assert [made.capacity.tolist(), made.fixed_cost.tolist(), made.demand.tolist()] == [[10, 20], [5, 7], [2, 4, 5]]
    assert made.unit_cost.tolist() == [[2, 3], [1, 5], [3, 2]]


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("a.txt", TINY[:-6], "line 8: the file is truncated"),
        ("a.txt", TINY + "1", "too long"),
        ("a.txt", TINY.replace("4 6", "4 -6"), "line 5: '-6'"),
        ("a.txt", TINY.replace("20 7.", "nan 7"), "line 3: 'nan'"),
        ("a.txt", TINY.replace("15", "inf"), "line 9: 'inf'"),
        ("a.txt", "", "line 1"),
        ("a.txt", "90000 90000", "past the limit"),
        ("a.plc", PLC[:-4], "truncated"),
        ("a.cfl", CFL.replace("4 0 0 b", "x 0 0 b"), "line 11: 'x'"),
        ("a.cfl", CFL[:-6], "truncated"),
    ],
)
def test_bad_files_are_refused_by_line(name, text, message):
    Path(name).write_text(text)
    with pytest.raises(dctwin.InputError, match=f"{name}.*{message}"):
        dctwin.load_network(name)


def test_all_49_instances_load_with_the_papers_defaults(shared):
    rows = published(shared, "deterministic.csv")
    assert [row["instance"] for row in rows] == list(orlib.instances())
    for row in rows:
        made = dctwin.load_network(row["instance"], shared)
        assert made.defaults == {"max_regular": int(row["max_regular"]), "gamma": float(row["gamma"])}
    assert np.all(made.capacity == 7250)
    assert dctwin.load_network(shared / "orlib" / "cap41.txt").defaults["max_regular"] == 3


@pytest.fixture
def mirror(tmp_path, monkeypatch):
    """A loopback server, and a catalogue in which cap41 is the tiny network."""
    (served := tmp_path / "served").mkdir()
    digest = orlib._digest(np.array(TINY.split(), dtype=float))
    monkeypatch.setitem(orlib.instances(), "cap41", replace(orlib.instances()["cap41"], sha256=digest))
    with HTTPServer(("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=served)) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        monkeypatch.setenv("DCTWIN_ORLIB_URL", f"http://127.0.0.1:{server.server_port}")
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        yield served / "cap41.txt"
        server.shutdown()


def test_a_download_is_verified_by_its_numbers_and_cached(mirror):
    mirror.write_text(TINY.replace("5.", "5.000").replace("\n", "  \r\n"))
    assert dctwin.load_network("cap41").demand.tolist() == [2, 4, 5]
    mirror.unlink()
    assert dctwin.load_network("CAP41").name == "cap41"


@pytest.mark.parametrize("content", [TINY.replace("15", "16"), "<html>Sign in</html>", None])
def test_a_failed_download_says_which_file_to_put_where(mirror, content):
    if content:
        mirror.write_text(content)
    with pytest.raises(dctwin.InputError, match=r"Put cap41\.txt from the OR-Library in .*cache"):
        dctwin.load_network("cap41")
    assert not list(Path().glob("cache/*"))


def test_data_dir_comes_before_the_environment(mirror, monkeypatch):
    for folder, text in (("flag", TINY), ("environment", TINY.replace("15", "16"))):
        Path(folder).mkdir()
        Path(folder, "cap41.txt").write_text(text)
    monkeypatch.setenv("DCTWIN_DATA", "environment")
    assert dctwin.load_network("cap41", Path("flag")).name == "cap41"
    with pytest.raises(dctwin.InputError, match="not those of cap41"):
        dctwin.load_network("cap41")


def test_holmbergs_files_by_their_lines_or_by_asking():
    Path("a").write_text("2 4\n10 5\n20 7\n2 4 5 1\n4 4 15 8\n6 20 10 9\n")
    assert dctwin.load_network("a").unit_cost.tolist() == [[2, 3], [1, 5], [3, 2], [8, 9]]
    Path("a").write_text(HOLMBERG)
    with pytest.raises(dctwin.InputError, match="--format holmberg"):
        dctwin.load_network("a")
    made = dctwin.load_network("a", options=dctwin.ReadOptions(format="holmberg"))
    assert made.unit_cost.tolist() == [[2, 3], [1, 5], [3, 2]]


@pytest.mark.parametrize("text", ["2 3\n0 5\n0 7\n1\n2 3\n1\n1 5\n1\n3 2\n", "FILE: a\n2 3 0\n1 5 2 1 3\n2 7 3 5 2\n"])
def test_ufllibs_sites_are_unlimited(text):
    Path("a").write_text(text)
    made = dctwin.load_network("a")
    assert (made.capacity.tolist(), made.fixed_cost.tolist()) == ([np.inf, np.inf], [5, 7])
    assert (made.unit_cost * made.demand[:, None]).tolist() == [[2, 3], [1, 5], [3, 2]]
