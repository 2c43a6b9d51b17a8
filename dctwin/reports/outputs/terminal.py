"""Printing. Results go to stdout; progress, warnings and errors to stderr. Users' text is never markup."""

import json
import os
import re
import sys
import threading
import time
from collections.abc import Iterator, Sequence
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
    from dctwin.reports.content.listing import Listing
    from dctwin.reports.content.summary import Fact, Summary

MAX_ROWS = 60
PIPE_WIDTH = 120
REFRESH = 0.2  # seconds between looks at a job's progress
LOG_AFTER = 1.5  # seconds into a phase at which its first line is logged, when stderr is not a terminal
LOG_EVERY = 5.0  # seconds between its further lines


class _ErrorConsole(Console):
    def on_broken_pipe(self) -> None:
        """Carry on where Rich would exit: a job must outlive the reader of its progress, or lose its results."""


def _console(stderr: bool) -> Console:
    kind = _ErrorConsole if stderr else Console
    console = kind(stderr=stderr, markup=False, emoji=False, highlight=False)
    if not console.is_terminal:
        console.width = max(console.width, PIPE_WIDTH)
    return console


def _text(content: str, style: str = "") -> Text:
    """Wrap text so that neither Rich nor the terminal takes any of it for a command."""
    return Text(re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", content), style)


@contextmanager
def _until_hung_up() -> Iterator[None]:
    """Discard all that is meant for stderr once the terminal has gone, or Python would fail on it as it exits."""
    try:
        yield
    except OSError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stderr.fileno())


def say(message: str, style: str = "") -> None:
    """Print a message on stderr, in one of Rich's styles."""
    with _until_hung_up():
        _console(stderr=True).print(_text(message, style), soft_wrap=True)


def announce(line: str) -> None:
    """Print a line on stdout at once and unbroken, for a program that waits for it."""
    print(line, flush=True)


def _fact_grid(facts: "Sequence[Fact]") -> Table:
    grid = Table.grid(padding=(0, 2))
    for fact in facts:
        grid.add_row(_text(fact.label, "cyan"), _text(fact.text))
    return grid


def _print_listing(console: Console, listing: "Listing") -> None:
    grid = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for column in listing.columns:
        grid.add_column(_text(column.title), justify="left" if column.kind == "text" else "right", overflow="fold")
    for row in listing.shown(MAX_ROWS):
        grid.add_row(*map(_text, row))
    console.print(_text(""), _text(listing.title, "bold"), grid, sep="\n")
    if len(listing.rows) > MAX_ROWS:
        console.print(f"and {len(listing.rows) - MAX_ROWS:,} more rows, which --json and the exports hold")


def _print_json(summary: "Summary") -> None:
    from dctwin.reports.content.formatting import plain_data  # it loads NumPy, which an error message does not need

    sys.stdout.write(json.dumps(plain_data(summary.data), allow_nan=False) + "\n")
    sys.stdout.flush()


def print_summary(summary: "Summary", as_json: bool) -> None:
    """Print a summary on stdout: for a reader, or else its data as one line of JSON."""
    if as_json:
        _print_json(summary)
        return
    console = _console(stderr=False)
    console.print(_text(f"{summary.title}: {summary.headline}", "bold"), soft_wrap=True)
    if summary.facts:
        console.print("", _fact_grid(summary.facts))
    for listing in summary.shown_listings:
        _print_listing(console, listing)
    if summary.method:
        console.print(_text(""), _text("Method", "bold"), _fact_grid(summary.method), sep="\n")
    for note in summary.notes:
        console.print(_text(note, "yellow"), soft_wrap=True)


class Display:
    """Shows a job's notes and progress: a status line on a terminal, and an occasional plain line elsewhere."""

    def __init__(self) -> None:
        self.console = _console(stderr=True)
        self.started = time.monotonic()
        self.watch = Watch(self._note)

    def _note(self, text: str) -> None:
        with _until_hung_up():
            self.console.print(_text(f"Note: {text}", "yellow"), soft_wrap=True)

    def _status_line(self) -> Text:
        details = f"{time.monotonic() - self.started:.0f} s"
        if self.watch.stop.is_set():
            details += "; stopping"
        elif self.watch.keeping_best:
            details += "; Ctrl-C keeps the best"
        return _text(f"{self.watch.status or 'Working'} ({details})")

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
                spinner.update(text=self._status_line())
                live.refresh()

    def _log(self, done: threading.Event) -> None:
        logged_phase = None
        due = self.started + LOG_EVERY
        while not done.wait(REFRESH):
            outermost_phase = next(iter(self.watch.phases), None)
            if outermost_phase is not logged_phase:
                logged_phase = outermost_phase
                due = time.monotonic() + LOG_AFTER
            if time.monotonic() >= due:
                due = time.monotonic() + LOG_EVERY
                with _until_hung_up():
                    self.console.print(self._status_line(), soft_wrap=True)

    @contextmanager
    def running(self) -> Iterator[Watch]:
        """Show progress while the block runs, and yield the watch to which its work reports."""
        done = threading.Event()
        show_progress = self._animate if self.console.is_terminal else self._log
        thread = threading.Thread(target=show_progress, args=(done,), daemon=True)
        thread.start()
        try:
            with self.watch.active():
                yield self.watch
        finally:
            done.set()
            thread.join()
