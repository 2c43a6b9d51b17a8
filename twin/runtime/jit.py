"""How kernels are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar

import numba

F = TypeVar("F", bound=Callable[..., Any])


def kernel(function: F) -> F:
    """An entry point from Python: cached on disk, and free of the GIL so that threads run in parallel."""
    return numba.njit(cache=True, nogil=True, error_model="numpy")(function)


def step(function: F) -> F:
    """A named part of a kernel. It is inlined and cannot allocate, which spares it reference counting."""
    return numba.njit(
        forceinline=True, error_model="numpy", _nrt=False, no_cpython_wrapper=True, no_cfunc_wrapper=True
    )(function)
