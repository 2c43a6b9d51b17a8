import gc
import json
import os
import shutil
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings
from typer.testing import CliRunner

import cli

settings.register_profile(
    "quick", max_examples=60, derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("quick")
gc.set_threshold(cli.YOUNG_OBJECTS)
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # as the command line does

SHARED = Path(os.environ.get("DCTWIN_SHARED", Path(__file__).resolve().parents[2] / "shared"))


@pytest.fixture
def shared():
    if not (SHARED / "orlib").is_dir():
        reason = "needs the benchmark data: put it in ../shared or name it with DCTWIN_SHARED"
        (pytest.fail if os.environ.get("DCTWIN_REQUIRE_ALL") else pytest.skip)(reason)
    return SHARED


@pytest.fixture(scope="module")
def browser():
    from playwright.sync_api import sync_playwright

    path = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
    if path is None:
        (pytest.fail if os.environ.get("DCTWIN_REQUIRE_ALL") else pytest.skip)("needs Chromium on the PATH")
    quiet = ["--disable-quic", "--disable-background-networking", "--disable-component-update"]
    with sync_playwright() as playwright:
        chromium = playwright.chromium.launch(executable_path=path, args=quiet)
        yield chromium
        chromium.close()


@pytest.fixture(autouse=True)
def isolated(tmp_path, monkeypatch):
    """Each test runs in a folder of its own, with an empty cache, and cannot download."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("DCTWIN_CACHE", str(tmp_path / "cache"))
    monkeypatch.setenv("DCTWIN_ORLIB_URL", (tmp_path / "offline").as_uri())
    monkeypatch.delenv("DCTWIN_DATA", raising=False)


class Shell:
    def __call__(self, *args):
        result = CliRunner().invoke(cli.app, [str(arg) for arg in args], catch_exceptions=False)
        assert result.exit_code == 0, result.stderr
        return result

    def json(self, *args):
        return json.loads(self(*args, "--json").stdout)

    def error(self, *args):
        result = CliRunner().invoke(cli.app, [str(arg) for arg in args], catch_exceptions=False)
        assert result.exit_code == 2, result.output
        assert result.stdout == ""
        return result.stderr


@pytest.fixture
def run():
    return Shell()
