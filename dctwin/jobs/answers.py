"""This module has what every job shares: its signature, its answer, and the files it writes."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import wraps
from pathlib import Path
from typing import Concatenate, Generic, TypeVar

from dctwin.jobs.requests import Request
from dctwin.reports.content.summary import Summary
from scenarios.base.progress import Watch, current_watch

R = TypeVar("R", bound=Request)
T = TypeVar("T")


@dataclass(frozen=True)
class Answer(Generic[T]):
    """An answer holds a job's result, its summary in words and tables, and the files that were written."""

    result: T
    summary: Summary | None
    written: tuple[Path, ...] = ()
    next_step: str = ""


def job(function: Callable[[R], Answer[T]]) -> Callable[Concatenate[R, ...], Answer[T]]:
    """Let `function` take a `Watch` too, through which its caller sees progress and notes, and can stop it."""

    @wraps(function)
    def run(request: R, watch: Watch | None = None) -> Answer[T]:
        with (watch or current_watch()).active():
            return function(request)

    return run


def paths(*optional: Path | None) -> tuple[Path, ...]:
    """Return those of the paths that are not None."""
    return tuple(path for path in optional if path)
