"""What the server refuses. Every request goes to a server that the test starts."""

import gzip
import json
import signal
import socket
import subprocess
import sys
from pathlib import Path

import psutil
import pytest
from served import FILES, Client, folder_of, served

import cli
from scenarios.io import files

BATCH = "0123456789ab"


@pytest.fixture
def client():
    with served(folder_of(FILES)) as started:
        yield started.do()


def test_only_its_own_page_is_answered(client):
    own = f"127.0.0.1:{client.port}"
    asked = json.dumps({"action": "open_place", "arguments": {"name": "Paris"}})
    for method, path in (("GET", "/"), ("POST", "/act"), ("PUT", "/upload"), ("GET", "/download"), ("GET", "/other")):
        for token in (None, "", client.token[:-1], "é"):
            assert client.request(method, path, asked, token=token)[0] == 403
        for host in ("shop.example", f"shop.example:{client.port}", "127.0.0.1:1", f"{own}.shop.example", "127.0.0.1"):
            assert client.request(method, path, asked, {"Host": host})[0] == 403
        for origin in ("http://shop.example", "null", "http://127.0.0.1:1", f"https://{own}", f"http://{own}.example"):
            assert client.request(method, path, asked, {"Origin": origin})[0] == 403
    assert "No site is open" in client.do().text("tiles")
    assert client.request("POST", "/act", asked, {"Origin": f"http://{own}"})[0] == 200
    assert client.request("GET", "/", None, {"Host": f"localhost:{client.port}"})[0] == 200


def test_names_cannot_leave_the_project(client, tmp_path):
    (tmp_path / "secret.csv").write_text("Site\nParis\n")
    before = {path for path in tmp_path.rglob("*") if path.is_file() and "project" not in path.parts}
    for name in (
        "../x.csv",
        "..",
        "a/../../x.csv",
        "..\\x.csv",
        str(tmp_path / "x.csv"),
        ".x.csv",
        "x\0.csv",
        "",
        "x.py",
    ):
        assert client.request("PUT", "/upload", b"1", batch=BATCH, name=name)[0] == 400
    assert client.request("PUT", "/upload", b"1", batch="../..", name="x.csv")[0] == 400
    assert client.request("GET", "/download", file="../secret.csv")[0] == 404
    for action, arguments in (
        ("use_upload", {"batch": ".."}),
        ("open_scenario", {"folder": ".."}),
        ("delete", {"folder": "../.."}),
        ("start_with", {"source": "../secret.csv"}),
        *(("set_value", {"form": "model", "name": name, "value": "../secret.csv"}) for name in ("current", "plugin")),
        *(
            ("set_value", {"form": "reading", "name": name, "value": "../secret.csv"})
            for name in ("add_sites", "postcodes")
        ),
        ("set_value", {"form": "search", "name": "scheduler", "value": "x"}),
    ):
        assert client.ask(action, **arguments)["refused"]
    client.do("read_as", value="orders")
    for name in ("current", "postcodes"):
        assert (
            "no such file was uploaded"
            in client.ask("set_value", form="orders", name=name, value="../secret.csv")["refused"][0]
        )
    client.do("undo")
    client.do("open_place", name="Paris").do("save", values={"name": "../../up"})
    assert Path("saved/up/layout.json").exists()
    assert {path for path in tmp_path.rglob("*") if path.is_file() and "project" not in path.parts} == before


def test_a_stored_scenario_cannot_name_other_files_or_flags(client):
    client.do("open_place", name="Paris").do("save", values={"name": "a"})
    note = Path("saved/a/scenario.json")
    stored = json.loads(note.read_text())
    for change, cause in (
        ({"source": "../net"}, "outside the project"),
        ({"forms": {"model": {"plugin": ["x.py"]}}}, "plugin"),
    ):
        note.write_text(json.dumps(stored | {"draft": stored["draft"] | change}))
        assert cause in client.ask("open_scenario", folder="a")["refused"][0]
        assert cause in client.at("scenarios").text("below")
    note.write_text(json.dumps(stored | {"format_version": 2}))
    assert "later release" in client.do().text("below")


def test_uploads_obey_the_size_limits(client, monkeypatch):
    declared = {"Content-Length": str(files.MAX_FILE_BYTES + 1)}
    assert client.request("PUT", "/upload", b"", declared, batch=BATCH, name="a.csv")[0] == 413
    monkeypatch.setattr(files, "MAX_FILE_BYTES", 1000)
    assert client.request("PUT", "/upload", iter([b"x" * 600, b"x" * 600]), batch=BATCH, name="a.csv")[0] == 413
    assert client.request("PUT", "/upload", b"x" * 600, batch=BATCH, name="a.csv")[0] == 200
    assert client.request("PUT", "/upload", b"x" * 600, batch=BATCH, name="b.csv")[0] == 413
    assert [path.name for path in Path("uploads", BATCH, "network").iterdir()] == ["a.csv"]
    client.upload({"sites.csv.gz": gzip.compress(b"1,2\n" * 1000)})
    assert "the limit" in client.at("data").text("under")


def test_what_the_page_never_sends_is_a_bad_request(client):
    for body in (
        b"{",
        b"[]",
        b'{"action": "open_place"}',
        b'{"action": "undo", "arguments": {"x": 1}}',
        b'{"view": 1}',
    ):
        assert client.request("POST", "/act", body)[0] == 400
    assert client.ask("close")["refused"]
    assert client.do().view["title"] == "net"


def test_the_command_prints_its_address_listens_on_loopback_and_ends_on_ctrl_c():
    command = [sys.executable, cli.__file__, "serve", folder_of(FILES), "--no-browser"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as process:
        try:
            client = Client(process.stdout.readline().strip())
            assert client.request("GET", "/")[0] == 200
            listening = [one.laddr for one in psutil.Process(process.pid).net_connections() if one.status == "LISTEN"]
            assert listening == [("127.0.0.1", client.port)]
        finally:
            process.send_signal(signal.SIGINT)
        assert process.wait(30) == 0
        assert "Traceback" not in process.stderr.read()


def test_bad_arguments_are_named(run):
    assert "no such file" in run.error("serve", "missing.xlsx")
    with socket.create_server(("127.0.0.1", 0)) as taken:
        assert "--port" in run.error("serve", "--port", taken.getsockname()[1])
    Path("file").touch()
    assert "cannot be written" in run.error("serve", "--project", "file")
