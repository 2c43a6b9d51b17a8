"""A draft is all that the user has chosen on the page. It gives the flags and files that say the same to a command."""

import io
from pathlib import Path
from typing import Any

import tomli_w
from pydantic import Field

from dctwin.jobs.site_lists import is_file
from dctwin.web import forms
from dctwin.web.project import files_of, is_inside, write_for_command
from scenarios.base.errors import InputError
from scenarios.base.params import Params
from scenarios.io.mapping.account import Account
from scenarios.io.mapping.entries import mapping_of
from scenarios.io.mapping.toml_form import mapping_text
from scenarios.io.mapping_file import KEPT_OPTIONS, kept_options
from scenarios.io.options import ReadOptions
from scenarios.io.safe_csv import SafeWriter
from scenarios.io.sources import DEMO, is_built_in

ONE_OFF_COSTS = ("opening_cost", "closing_cost")
TODAY_SETTINGS = ("max_changes", *ONE_OFF_COSTS)  # those that need today's sites


class Candidate(Params):
    """A candidate is a site that the user added. `figures` pair a column's header with a cell as it was typed."""

    name: str
    point: tuple[float, float]
    on_globe: bool
    figures: tuple[tuple[str, str], ...] = ()


class FoundLayout(Params):
    """This is a layout file that the page keeps, and what any search that found it had to say.

    Attributes:
        basis: the `Study.basis` for which it was made. It stands for the open sites only while theirs is the same.
        cut_short: whether the search ended by the clock, so that repeating it may find another layout.
    """

    layout: str
    basis: str
    command: str = ""
    headline: str = ""
    facts: tuple[tuple[str, str], ...] = ()
    notes: tuple[str, ...] = ()
    cut_short: bool = False


class Draft(Params):
    """A draft is immutable. Projects store it under these keys, so a new field needs a default.

    Attributes:
        source: the network or order log, as a command names it.
        upload: the folder that holds `source` or is it, if it was uploaded.
        mapping: the mapping, as the entries of --map.
        forms: by form, the values that were entered.
        places: the open sites and suppliers; None for today's.
        pins: places that a search must open (True) or close (False).
        today: today's places, unless the network's own are meant.
    """

    source: str = DEMO
    upload: str | None = None
    is_orders: bool = False
    mapping: dict[str, str] = Field(default_factory=dict)
    forms: dict[str, dict[str, Any]] = Field(
        default_factory=lambda: {"orders": {"sites": 8}, "run": {"replications": 8}}
    )
    added: tuple[Candidate, ...] = ()
    places: tuple[str, ...] | None = None
    pins: dict[str, bool] = Field(default_factory=dict)
    today: tuple[str, ...] = ()
    found: FoundLayout | None = None
    events: tuple[dict[str, Any], ...] = ()

    def check(self, given: str | None) -> None:
        """Refuse a stored draft that names a flag that no form offers, or a file outside the project.

        The network that the server was `given` may lie anywhere.
        """
        source = None if self.source == given or is_built_in(self.source) else self.source
        for path in filter(None, (source, self.upload, self.found.layout if self.found else None)):
            if not is_inside(path):
                raise InputError(path, "it lies outside the project", "Name it when you start `dctwin serve`.")
        for form in forms.FORMS:
            forms.check(form, self.form(form))

    def form(self, name: str, without: tuple[str, ...] = ()) -> dict[str, Any]:
        """Return the values that were entered in a form, except the named ones."""
        return {key: value for key, value in sorted(self.forms.get(name, {}).items()) if key not in without}

    @property
    def reading_form(self) -> str:
        """Return the name of the form that says how the source is read."""
        return "orders" if self.is_orders else "reading"

    @property
    def files(self) -> list[Path]:
        """Return the uploaded files."""
        return files_of(self.upload) if self.upload else []

    def reading_flags(self) -> dict[str, Any]:
        """Return the flags that say how the source is read. They can name no file but an uploaded one."""
        flags = self.form(self.reading_form)
        uploaded = {file.name: file.as_posix() for file in self.files}

        def is_path(text: str) -> bool:
            return text in uploaded or "/" in text or "\\" in text or is_file(text)

        def path_of(name: str) -> str:
            if name not in uploaded:
                raise InputError(name, "no such file was uploaded", "Add it to the files.")
            return uploaded[name]

        if forms.UPLOADED in flags:
            flags[forms.UPLOADED] = path_of(flags[forms.UPLOADED])
        if "current" in flags:
            texts = [flags["current"]] if isinstance(flags["current"], str) else flags["current"]
            flags["current"] = [path_of(text) if is_path(text) else text for text in texts]
        return flags | {"mapping": [f"{key}={name}" for key, name in self.mapping.items()]}

    @property
    def mapping_text(self) -> str:
        """Return the mapping, with the reading options that it can keep, as the text of a mapping file."""
        options = {name: value for name, value in self.form(self.reading_form).items() if name in KEPT_OPTIONS}
        try:
            return mapping_text(mapping_of(self.mapping), options, Account(), title="")
        except InputError:  # the entries contradict each other, and the user needs to see them to mend that
            return tomli_w.dumps(options | self.mapping)

    def with_mapping_of(self, options: ReadOptions) -> "Draft":
        """Return the draft with the mapping, and the reading options that a mapping can keep, of `options`."""
        name = self.reading_form
        offered = {key: value for key, value in kept_options(options).items() if key in forms.options_in(name)}
        form = self.form(name, without=KEPT_OPTIONS) | offered
        return self.changed(mapping=options.mapping, forms=self.forms | {name: form})

    def added_file(self, folder: Path) -> str | None:
        """Write any candidates into the folder as a table for --add-sites, and return its path."""
        if not self.added:
            return None
        axes = ("Latitude", "Longitude") if self.added[0].on_globe else ("Y", "X")
        headers = dict.fromkeys(header for candidate in self.added for header, _ in candidate.figures)
        text = io.StringIO()
        writer = SafeWriter(text)
        writer.writerow(["Site", *axes, *headers])
        for candidate in self.added:
            figures = dict(candidate.figures)
            writer.writerow([candidate.name, *candidate.point, *map(figures.get, headers)])
        return write_for_command(text.getvalue(), "added-sites.csv", folder)

    @property
    def world(self) -> dict[str, Any]:
        """Return the tables of the events file, without the empty ones."""
        tables = {"operations": self.form("operations"), "inventory": self.form("inventory"), "event": self.events}
        return {name: table for name, table in tables.items() if table}

    def events_file(self, folder: Path) -> str | None:
        """Write the events file into the folder if there is need of one, and return its path."""
        return write_for_command(tomli_w.dumps(self.world), "events.toml", folder) if self.world else None
