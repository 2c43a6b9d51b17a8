"""Printing. Results go to stdout; progress, warnings and errors to stderr. Users' text is never markup."""

import json
import re
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from rich import box
from rich.console import Console
from rich.status import Status
from rich.table import Table
from rich.text import Text

if TYPE_CHECKING:
    from dctwin.reports.summary import Summary
    from optimiser.search.stopping import Progress

MAX_ROWS = 60
LOG_EVERY = 5.0  # seconds between progress lines when stderr is not a terminal


def _console(stderr: bool) -> Console:
    console = Console(stderr=stderr, markup=False, emoji=False, highlight=False)
    if not console.is_terminal:
        console.width = max(console.width, 120)
    return console


def _text(content: str, style: str = "") -> Text:
    return Text(re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", content), style)


def say(message: str, style: str = "") -> None:
    _console(stderr=True).print(_text(message, style), soft_wrap=True)


def print_summary(summary: "Summary", as_json: bool) -> None:
    from dctwin.reports.summary import plain_data

    if as_json:
        sys.stdout.write(json.dumps(plain_data(summary.data), allow_nan=False) + "\n")
        return
    console = _console(stderr=False)
    console.print(_text(f"{summary.title}: {summary.headline}", "bold"), soft_wrap=True)
    facts = Table.grid(padding=(0, 2))
    for name, value in summary.facts:
        facts.add_row(_text(name, "cyan"), _text(value))
    if summary.facts:
        console.print("", facts)
    for table in summary.tables:
        if table.detail:
            continue
        grid = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
        for title, kind in table.columns:
            grid.add_column(_text(title), justify="left" if kind == "text" else "right", overflow="fold")
        for _, row in zip(range(MAX_ROWS), table.shown(), strict=False):
            grid.add_row(*map(_text, row))
        console.print(_text(""), _text(table.title, "bold"), grid, sep="\n")
        if len(table.rows) > MAX_ROWS:
            console.print(f"and {len(table.rows) - MAX_ROWS:,} more rows, which --json and the exports hold")
    for note in summary.notes:
        console.print(_text(note, "yellow"), soft_wrap=True)


class Live:
    """A status line on a terminal, and an occasional plain line elsewhere."""

    def __init__(self, status: Status | None) -> None:
        self.status, self.logged = status, time.monotonic()

    def show(self, message: str) -> None:
        if self.status is not None:
            self.status.update(_text(message))
        elif time.monotonic() - self.logged > LOG_EVERY:
            self.logged = time.monotonic()
            say(message)

    def searching(self, now: "Progress") -> None:
        best = f"{now.open_sites} sites, score {now.score:,.0f}"
        self.show(f"{now.stage}: iteration {now.iteration}, {now.seconds:.0f} s, best {best} (Ctrl-C keeps it)")

    def counting(self, done: int, total: int) -> None:
        self.show(f"{done:,} of {total:,} done")


@contextmanager
def live(message: str) -> Iterator[Live]:
    console = _console(stderr=True)
    if not console.is_terminal:
        yield Live(None)
        return
    with console.status(_text(message)) as status:
        yield Live(status)
