"""Printing. Results go to stdout; progress, warnings and errors to stderr. Users' text is never markup."""

import json
import os
import re
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from rich import box
from rich.console import Console
from rich.live import Live
from rich.spinner import Spinner
from rich.table import Table
from rich.text import Text

from scenarios.base.progress import Watch

if TYPE_CHECKING:
    from dctwin.reports.summary import Summary

MAX_ROWS = 60
PIPE_WIDTH = 120
REFRESH = 0.2  # seconds between looks at a job's progress
LOG_AFTER, LOG_EVERY = 1.5, 5.0  # seconds into a phase, and between its lines, when stderr is not a terminal


class _Errors(Console):
    def on_broken_pipe(self) -> None:
        """Rich would exit. A job must outlive the reader of its progress, or its results would be lost."""


def _console(stderr: bool) -> Console:
    console = (_Errors if stderr else Console)(stderr=stderr, markup=False, emoji=False, highlight=False)
    if not console.is_terminal:
        console.width = max(console.width, PIPE_WIDTH)
    return console


def _text(content: str, style: str = "") -> Text:
    return Text(re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", content), style)


@contextmanager
def _until_hung_up() -> Iterator[None]:
    """Once the terminal has gone, so does whatever is meant for stderr. Python would fail on it as it exits."""
    try:
        yield
    except OSError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stderr.fileno())


def say(message: str, style: str = "") -> None:
    with _until_hung_up():
        _console(stderr=True).print(_text(message, style), soft_wrap=True)


def announce(line: str) -> None:
    """On stdout, at once and unbroken."""
    print(line, flush=True)


def _pairs(facts: list[tuple[str, str]]) -> Table:
    grid = Table.grid(padding=(0, 2))
    for name, value in facts:
        grid.add_row(_text(name, "cyan"), _text(value))
    return grid


def print_summary(summary: "Summary", as_json: bool) -> None:
    from dctwin.reports.summary import plain_data

    if as_json:
        sys.stdout.write(json.dumps(plain_data(summary.data), allow_nan=False) + "\n")
        sys.stdout.flush()
        return
    console = _console(stderr=False)
    console.print(_text(f"{summary.title}: {summary.headline}", "bold"), soft_wrap=True)
    if summary.facts:
        console.print("", _pairs(summary.facts))
    for listing in summary.listings:
        if listing.detail or not listing.rows:
            continue
        grid = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
        for title, kind in listing.columns:
            grid.add_column(_text(title), justify="left" if kind == "text" else "right", overflow="fold")
        for row in listing.shown(MAX_ROWS):
            grid.add_row(*map(_text, row))
        console.print(_text(""), _text(listing.title, "bold"), grid, sep="\n")
        if len(listing.rows) > MAX_ROWS:
            console.print(f"and {len(listing.rows) - MAX_ROWS:,} more rows, which --json and the exports hold")
    if summary.method:
        console.print(_text(""), _text("Method", "bold"), _pairs(summary.method), sep="\n")
    for remark in summary.notes:
        console.print(_text(remark, "yellow"), soft_wrap=True)


class Display:
    """Shows a job's notes and progress: a status line on a terminal, and an occasional plain line elsewhere."""

    def __init__(self) -> None:
        self.console = _console(stderr=True)
        self.started = time.monotonic()
        self.watch = Watch(self._note)

    def _note(self, text: str) -> None:
        with _until_hung_up():
            self.console.print(_text(f"Note: {text}", "yellow"), soft_wrap=True)

    def _line(self) -> Text:
        hint = "stopping" if self.watch.stop.is_set() else "Ctrl-C keeps the best" if self.watch.keeping_best else ""
        timing = "; ".join(filter(None, (f"{time.monotonic() - self.started:.0f} s", hint)))
        return _text(f"{self.watch.status or 'Working'} ({timing})")

    def _animate(self, done: threading.Event) -> None:
        spinner = Spinner("dots")
        live = Live(
            spinner,
            console=self.console,
            auto_refresh=False,
            transient=True,
            redirect_stdout=False,
            redirect_stderr=False,
        )
        with _until_hung_up(), live:
            while not done.wait(REFRESH):
                spinner.update(text=self._line())
                live.refresh()

    def _log(self, done: threading.Event) -> None:
        shown = None
        due = self.started + LOG_EVERY
        while not done.wait(REFRESH):
            if (outermost := next(iter(self.watch.phases), None)) is not shown:
                shown = outermost
                due = time.monotonic() + LOG_AFTER
            if time.monotonic() >= due:
                due = time.monotonic() + LOG_EVERY
                with _until_hung_up():
                    self.console.print(self._line(), soft_wrap=True)

    @contextmanager
    def running(self) -> Iterator[Watch]:
        done = threading.Event()
        thread = threading.Thread(
            target=self._animate if self.console.is_terminal else self._log, args=(done,), daemon=True
        )
        thread.start()
        try:
            with self.watch.active():
                yield self.watch
        finally:
            done.set()
            thread.join()
