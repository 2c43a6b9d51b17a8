"""All that the user has chosen on the page, and the flags and files that say the same to a command."""

import io
from pathlib import Path
from typing import Any

import tomli_w
from pydantic import Field

from dctwin.jobs.site_lists import is_file
from dctwin.web import forms
from dctwin.web.project import files_of, is_inside, kept
from scenarios.base.errors import InputError
from scenarios.base.params import Params
from scenarios.io.safe_csv import SafeWriter
from scenarios.io.sources import DEMO, is_built_in

OF_TODAY = ("max_changes", "opening_cost", "closing_cost")  # settings that need today's sites


class Candidate(Params):
    """`figures` are cells as they were typed, each with its column's header."""

    name: str
    point: tuple[float, float]
    on_globe: bool
    figures: tuple[tuple[str, str], ...] = ()


class Found(Params):
    """A layout file, which stands for the open sites while `basis` is theirs; and any search that found it."""

    layout: str
    basis: str
    command: str = ""
    headline: str = ""
    facts: tuple[tuple[str, str], ...] = ()
    notes: tuple[str, ...] = ()
    cut_short: bool = False


class Draft(Params):
    """Projects store this, so a new field needs a default.

    Attributes:
        upload: the folder that holds `source` or is it, if it was uploaded.
        forms: by form, the values that were entered.
        places: the open sites and suppliers; None for today's.
        pins: places that a search must open, or close.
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
    found: Found | None = None
    events: tuple[dict[str, Any], ...] = ()

    def check(self, given: str | None) -> None:
        """Refuse a stored one that names a file outside the project, or a flag that no form offers."""
        source = None if self.source == given or is_built_in(self.source) else self.source
        for path in filter(None, (source, self.upload, self.found.layout if self.found else None)):
            if not is_inside(path):
                raise InputError(path, "it lies outside the project", "Name it when you start `dctwin serve`.")
        for form in forms.FORMS:
            forms.check(form, self.form(form))

    def form(self, name: str, without: tuple[str, ...] = ()) -> dict[str, Any]:
        return {key: value for key, value in sorted(self.forms.get(name, {}).items()) if key not in without}

    @property
    def reading_form(self) -> str:
        return "orders" if self.is_orders else "reading"

    @property
    def files(self) -> list[Path]:
        return files_of(self.upload) if self.upload else []

    def reading_flags(self) -> dict[str, Any]:
        """A form can name no file but an uploaded one."""
        flags, uploaded = self.form(self.reading_form), {file.name: file.as_posix() for file in self.files}

        def file(name: str) -> str:
            if name not in uploaded:
                raise InputError(name, "no such file was uploaded", "Add it to the files.")
            return uploaded[name]

        if forms.UPLOADED in flags:
            flags[forms.UPLOADED] = file(flags[forms.UPLOADED])
        if "current" in flags:
            texts = [flags["current"]] if isinstance(flags["current"], str) else flags["current"]
            flags["current"] = [
                file(one) if one in uploaded or {*one} & {*"/\\"} or is_file(one) else one for one in texts
            ]
        return flags | {"mapping": [f"{key}={name}" for key, name in self.mapping.items()]}

    def added_file(self, folder: Path) -> str | None:
        if not self.added:
            return None
        columns = {"Site": [one.name for one in self.added]} | {
            title: [one.point[axis] for one in self.added]
            for axis, title in enumerate(("Latitude", "Longitude") if self.added[0].on_globe else "YX")
        }
        headers = dict.fromkeys(header for one in self.added for header, _ in one.figures)
        given = {header: [dict(one.figures).get(header) for one in self.added] for header in headers}
        writer = SafeWriter(text := io.StringIO())
        for row in ([*columns, *given], *zip(*columns.values(), *given.values(), strict=True)):
            writer.writerow(row)
        return kept(text.getvalue(), "added-sites.csv", folder)

    @property
    def world(self) -> dict[str, Any]:
        tables = {"operations": self.form("operations"), "inventory": self.form("inventory"), "event": self.events}
        return {name: table for name, table in tables.items() if table}

    def events_file(self, folder: Path) -> str | None:
        return kept(tomli_w.dumps(self.world), "events.toml", folder) if self.world else None
