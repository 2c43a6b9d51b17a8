"""This module holds what the benchmarks share. Each script rewrites its page in docs/results."""

import csv
import json
import os
import platform
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import dctwin

ROOT = Path(__file__).resolve().parents[1]
SHARED = Path(os.environ.get("DCTWIN_SHARED", ROOT.parent / "shared")).resolve()

Row = Sequence[object]


class Measured(NamedTuple):
    """A finished process gave this output, in this wall-clock time and with this peak memory."""

    output: str
    seconds: float
    megabytes: float


class CommandRun(NamedTuple):
    """A finished command of dctwin printed this JSON, in this wall-clock time and with this peak memory."""

    printed: dict[str, Any]
    seconds: float
    megabytes: float


def csv_rows(path: Path) -> list[dict[str, str]]:
    with path.open() as file:
        return list(csv.DictReader(file))


def instance(name: str, **settings: Any) -> dctwin.Problem:
    return dctwin.Problem.of(dctwin.load_network(name, SHARED), **settings)


def reference_layout(name: str, policy: str) -> dctwin.Layout:
    return dctwin.load_layout(SHARED / "reference" / f"{name}-{policy}.json").layout


def measure(*command: object, **environment: str) -> Measured:
    """Run Python with these arguments in a scratch folder, and end the benchmark if it fails."""
    started = time.perf_counter()
    with tempfile.TemporaryDirectory() as scratch:
        env = os.environ | {"DCTWIN_DATA": str(SHARED)} | environment
        process = subprocess.Popen(
            [sys.executable, *map(str, command)], cwd=scratch, env=env, stdout=subprocess.PIPE, text=True
        )
        output = process.stdout.read() if process.stdout else ""
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"failed: {command}")
    return Measured(output, time.perf_counter() - started, usage.ru_maxrss / 1024)


def cli(*args: object, tree: Path = ROOT, **environment: str) -> CommandRun:
    """Run a command of the source tree `tree` with --json."""
    measured = measure(tree / "cli.py", *args, "--json", **environment)
    return CommandRun(json.loads(measured.output), measured.seconds, measured.megabytes)


def flags_of(settings: Mapping[str, object]) -> list[object]:
    """Return the flags that give these settings. A list repeats its flag, and True is the flag alone."""
    flags: list[object] = []
    for name, setting in settings.items():
        for value in setting if isinstance(setting, list) else [setting]:
            flags.append(f"--{name.replace('_', '-')}")
            if value is not True:
                flags.append(value)
    return flags


def generate(folder: Path, **counts: int) -> Path:
    """Write a random network with these numbers of sites, customers and so on, and return its folder."""
    measure(ROOT / "cli.py", "generate", *flags_of(counts), "--out", folder)
    return folder


def export_revision(revision: str, folder: Path) -> Path:
    """Write the source tree of a git revision to a new folder, and return that folder."""
    archive = subprocess.run(["git", "-C", ROOT, "archive", revision], stdout=subprocess.PIPE, check=False)
    if archive.returncode:
        raise SystemExit(f"git cannot export '{revision}'. Name a commit, branch or tag of this repository.")
    folder.mkdir()
    subprocess.run(["tar", "-x"], input=archive.stdout, cwd=folder, check=True)
    return folder


def best_of(repeats: int, work: Callable[[], object]) -> float:
    """Return the seconds of the fastest of several calls."""
    times = []
    for _ in range(repeats):
        started = time.perf_counter()
        work()
        times.append(time.perf_counter() - started)
    return min(times)


def percent_above(value: float, reference: float) -> float:
    return 100 * (value / reference - 1)


def table(header: Sequence[str], rows: Iterable[Row]) -> str:
    """Return a table in Markdown."""
    return "\n".join("| " + " | ".join(map(str, row)) + " |" for row in (header, ["---"] * len(header), *rows))


def publish(title: str, *blocks: str) -> None:
    """Print a page of these paragraphs and tables, and write it to docs/results under the running script's name."""
    script = Path(sys.argv[0])
    machine = f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}"
    text = "\n\n".join((f"# {title}", f"From `python benchmarks/{script.name}` ({machine}).", *blocks)) + "\n"
    (ROOT / "docs" / "results").mkdir(exist_ok=True)
    (ROOT / "docs" / "results" / f"{script.stem}.md").write_text(text, encoding="utf-8")
    print(text)
