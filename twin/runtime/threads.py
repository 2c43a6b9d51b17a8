"""Threads for kernels, which release the GIL."""

import os
import threading
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import TypeVar

import numba

T = TypeVar("T")
R = TypeVar("R")

_THREAD_NAME = "dctwin-kernel"


def cores() -> int:
    """Return the number of cores that this process may use; NUMBA_NUM_THREADS lowers it."""
    return int(numba.config.NUMBA_NUM_THREADS)


@cache
def _thread_pool(process_id: int) -> ThreadPoolExecutor:
    """Return a process's pool. Each has its own, since threads do not survive a fork."""
    return ThreadPoolExecutor(cores(), thread_name_prefix=_THREAD_NAME)


def in_threads(function: Callable[[T], R], items: Iterable[T]) -> list[R]:
    """Map a function that releases the GIL. A call from one of these threads stays in that thread."""
    if threading.current_thread().name.startswith(_THREAD_NAME):
        return list(map(function, items))
    return list(_thread_pool(os.getpid()).map(function, items))
