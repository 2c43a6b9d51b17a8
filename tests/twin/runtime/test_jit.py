import os
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[3]
KERNEL = """
from twin.runtime.jit import kernel
from steps import OFFSET, scaled

@kernel
def result(x):
    return scaled(x) + OFFSET
"""
STEPS = """
from twin.runtime.jit import step
import inner
from constants import OFFSET

@step
def scaled(x):
    return inner.factor() * x
"""
INNER = "from twin.runtime.jit import step\n\n@step\ndef factor():\n    return {}\n"


def result_and_cache_hits(before=""):
    code = f"{before}\nfrom kernels import result; print(result(10), sum(result.stats.cache_hits.values()))"
    env = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"}
    env |= {"PYTHONPATH": str(ROOT), "XDG_CACHE_HOME": str(Path("user cache").resolve())}
    return tuple(map(int, subprocess.check_output([sys.executable, "-B", "-c", code], env=env).split()))


@pytest.fixture(autouse=True)
def sources():
    for name, text in {"kernels": KERNEL, "steps": STEPS, "inner": INNER.format(2), "constants": "OFFSET = 1"}.items():
        Path(f"{name}.py").write_text(text)


def test_a_change_in_another_file_leaves_no_stale_kernel():
    assert [result_and_cache_hits(), result_and_cache_hits()] == [(21, 0), (21, 1)]
    Path("inner.py").write_text(INNER.format(3))
    assert result_and_cache_hits() == (31, 0)
    Path("constants.py").write_text("OFFSET = 5")
    assert result_and_cache_hits() == (35, 0)


def test_kernels_run_with_no_folder_to_cache_them_in():
    """Files in the folders' places stop even the superuser."""
    Path("__pycache__").touch()
    Path("user cache").touch()
    assert result_and_cache_hits() == (21, 0)
