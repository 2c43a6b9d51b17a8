"""Compiles the hot loops with Numba, and caches them on disk.

A *kernel* is a compiled function that Python calls. A *step* is one that only kernels and other steps call.
"""

import hashlib
import inspect
import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from enum import Enum
from pathlib import Path
from types import ModuleType
from typing import Any, TypeVar

import numba
from numba.core import event
from numba.extending import is_jitted

from scenarios.base.notes import Note, Topic
from scenarios.base.progress import current_watch

F = TypeVar("F", bound=Callable[..., Any])

_INLINED = {
    "forceinline": True,
    "error_model": "numpy",
    "_nrt": False,
    "no_cpython_wrapper": True,
    "no_cfunc_wrapper": True,
}

uncached: list[str] = []  # kernels for which Numba found no folder to write to


def kernel(function: F) -> F:
    """Compile an entry point from Python. It is cached if possible, and releases the GIL so that threads run at once.

    Numba notices only changes to the kernel's own file. It names cache files after `__qualname__`, so a digest of
    whatever comes from other files goes there.
    """
    dependencies = [Path(__file__).read_bytes(), *_dependencies(function.__globals__, {function.__module__})]
    function.__qualname__ += "_" + hashlib.sha256(b"\0".join(dependencies)).hexdigest()[:10]
    try:
        return numba.njit(cache=True, nogil=True, error_model="numpy")(function)
    except RuntimeError:
        uncached.append(function.__name__)
        return numba.njit(nogil=True, error_model="numpy")(function)


def step(function: F) -> F:
    """Compile a named part of a kernel. It is inlined and cannot allocate, which spares it reference counting."""
    return numba.njit(**_INLINED)(function)


def summing_step(function: F) -> F:
    """Compile a step whose sums may be added up in any order, which lets them use vector instructions."""
    return numba.njit(fastmath={"reassoc", "nsz"}, **_INLINED)(function)


def _dependencies(names: Mapping[str, Any], seen: set[str]) -> Iterator[bytes]:
    """Yield what compilation would freeze of a module's names: constants, tuple layouts, and other files' steps."""
    for name, value in sorted(names.items()):
        if name.startswith("__"):
            continue
        if isinstance(value, int | float):
            yield f"{name}={value!r}".encode()
        elif isinstance(value, type) and issubclass(value, tuple | Enum):
            yield f"{name}={getattr(value, '_fields', None) or getattr(value, '__members__', None)}".encode()
        else:
            source = _source_of_steps(value)
            if source and source.__name__ not in seen:
                seen.add(source.__name__)
                yield Path(inspect.getfile(source)).read_bytes()
                yield from _dependencies(vars(source), seen)


def _source_of_steps(value: Any) -> ModuleType | None:
    """Return the module that defines a compiled function, or the value itself if it is a module of steps."""
    if is_jitted(value):
        return sys.modules[value.py_func.__module__]
    if isinstance(value, ModuleType) and any(vars(value).get(f.__name__) is f for f in (step, summing_step)):
        return value
    return None


@contextmanager
def announcing_compilation() -> Iterator[None]:
    """Leave a note if a kernel has to be compiled rather than loaded."""
    watch = current_watch()

    class Listener(event.Listener):
        """Hears when Numba starts to compile."""

        def on_start(self, _: object) -> None:
            if uncached:
                watch.note(
                    "No folder can hold the compiled kernels, so every run compiles them. "
                    "Name one with NUMBA_CACHE_DIR."
                )
            else:
                watch.note(
                    Note("Compiling the kernels. This happens once and takes about half a minute.", Topic.PROGRESS)
                )

        def on_end(self, _: object) -> None:
            """Do nothing, since only the start matters."""

    with event.install_listener("numba:compile", Listener()):
        yield
