"""The manual's examples run, with smaller budgets."""

import re
import runpy
import shlex
import shutil
from pathlib import Path

import pytest

import dctwin
from dctwin.commands.catalogue import COMMANDS
from dctwin.commands.options import command_options
from dctwin.commands.reference import reference_page

ROOT = Path(__file__).resolve().parents[3]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
SMALL = {"--iterations": 2, "--samples": 104, "--replications": 2, "--certify-time": 0.5, "--periods": 4}


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)


@pytest.fixture(autouse=True)
def examples():
    shutil.copytree(ROOT / "examples", "examples")


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "sh")], ids=lambda page: page.name)
def test_documented_commands_run(page, run, request, monkeypatch):
    lines = "".join(blocks(page, "sh")).splitlines()
    if "cap124" in "".join(lines):
        monkeypatch.setenv("DCTWIN_DATA", str(request.getfixturevalue("shared")))
    commands = {command.name: command for command in COMMANDS}
    for line in lines:
        program, *args = shlex.split(re.sub(r".*python cli\.py", "dctwin", line), comments=True)
        if program == "python" and args[0].startswith("examples/"):
            runpy.run_path(args[0])
        elif program == "dctwin":
            flags = {flag for option in command_options(commands[args[0]]) for flag in option.names}
            twin = args[0] in ("replay", "stress", "compare") or "--evaluator" in args
            flags -= {"--periods"} if "--orders" in args or "--events" in args else set()
            flags -= set() if twin else {"--periods", "--replications"}
            args += ["--time-limit", 2] if args[0] == "optimise" and twin else []
            run(*args, *(part for flag, value in SMALL.items() if flag in flags for part in (flag, value)))
            written = [args[at + 1] for at, flag in enumerate(args) if flag in ("--out", "--report", "--plot")]
            assert all(Path(name).exists() for name in written)


def test_python_examples_run():
    examples = blocks(ROOT / "docs" / "api.md", "python")
    assert examples
    for code in examples:
        exec(code, {})


def test_the_guide_shows_the_shipped_plugins():
    shipped = [(ROOT / "examples" / name).read_text(encoding="utf-8") for name in ("plugin.py", "extension.py")]
    assert blocks(ROOT / "docs" / "extending.md", "python") == shipped


def test_event_examples_run(run):
    run("optimise", "--iterations", 0, "--samples", 40)
    Path("examples/manual.toml").write_text(blocks(ROOT / "docs" / "twin.md", "toml")[0])
    for name in ("manual", "cyber-monday", "dc-outage", "fuel-shock", "safety-stock"):
        result = run.json("replay", "--events", f"examples/{name}.toml", "--replications", 2, "--dispatch", "greedy")
        assert result["shocks"]["damage"]["mean"] > 0


def test_links_resolve_and_every_public_name_is_listed():
    for page in PAGES:
        for target in re.findall(r"\]\((?!https:)([^)#]+)", page.read_text(encoding="utf-8")):
            assert (page.parent / target).exists(), (page.name, target)
    api = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
    assert [name for name in dctwin.__all__ if f"`{name}`" not in api] == []


def test_the_reference_page_is_up_to_date():
    assert (ROOT / "docs" / "reference.md").read_text(encoding="utf-8") == reference_page()
