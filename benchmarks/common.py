"""What the benchmarks share. Each script rewrites its page in docs/results."""

import csv
import json
import os
import platform
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import dctwin

ROOT = Path(__file__).resolve().parents[1]
SHARED = Path(os.environ.get("DCTWIN_SHARED", ROOT.parent / "shared")).resolve()


def reference_rows(name: str) -> list[dict[str, str]]:
    with (SHARED / "reference" / name).open() as file:
        return list(csv.DictReader(file))


def instance(name: str, **settings: Any) -> dctwin.Problem:
    return dctwin.Problem.of(dctwin.load_network(name, SHARED), **settings)


def reference_layout(name: str, policy: str) -> dctwin.Layout:
    return dctwin.load_layout(SHARED / "reference" / f"{name}-{policy}.json").layout


def measure(*command: object, **environment: str) -> tuple[str, float, float]:
    """A Python process's output, wall-clock seconds and peak memory in MB."""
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
    return output, time.perf_counter() - started, usage.ru_maxrss / 1024


def cli(*args: object, **environment: str) -> tuple[dict[str, Any], float, float]:
    output, seconds, memory = measure(ROOT / "cli.py", *args, "--json", **environment)
    return json.loads(output), seconds, memory


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    return "\n".join("| " + " | ".join(map(str, row)) + " |" for row in (header, ["---"] * len(header), *rows))


def publish(title: str, *blocks: str) -> None:
    script = Path(sys.argv[0])
    machine = f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}"
    text = "\n\n".join((f"# {title}", f"From `python benchmarks/{script.name}` ({machine}).", *blocks)) + "\n"
    (ROOT / "docs" / "results").mkdir(exist_ok=True)
    (ROOT / "docs" / "results" / f"{script.stem}.md").write_text(text, encoding="utf-8")
    print(text)
