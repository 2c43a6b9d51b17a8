"""An edit is a change that the page can make. Each takes the present study and returns the next draft.

An edit's name is that of the page's action, and its arguments are what the page sends. `value` is a control's own.
"""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, Literal, TypeVar

from pydantic import ConfigDict, validate_call

from dctwin.jobs.mappings import mapping_detected
from dctwin.jobs.sketching import holds_log_in_several_tables, order_logs_in
from dctwin.web import forms, saved
from dctwin.web.draft import Candidate, Draft
from dctwin.web.forms import Entered
from dctwin.web.project import ACCEPTED, MAPPING_SUFFIX, copy_files, files_of, fresh_name, upload_folder
from dctwin.web.study import Study, listed
from scenarios.base.errors import InputError, nearest
from scenarios.base.params import given
from scenarios.base.progress import note
from scenarios.io.files import read_text
from scenarios.io.mapping.entries import entries_of, overridden
from scenarios.io.mapping_file import options_in_text
from scenarios.io.options import ReadOptions
from scenarios.io.tables.sheets.cells import tidy

F = TypeVar("F", bound=Callable[..., Any])
V = TypeVar("V")

EDITS: dict[str, Callable[..., Draft]] = {}
validated = validate_call(config=ConfigDict(arbitrary_types_allowed=True, allow_inf_nan=False))


def edit(function: F) -> F:
    """Offer the function to the page as an action, whose arguments are checked against its annotations."""
    EDITS[function.__name__] = validated(function)
    return function


def _without(entries: Mapping[str, V], key: str) -> dict[str, V]:
    return {other: value for other, value in entries.items() if other != key}


def starting_with(source: str) -> Draft:
    """Return a fresh draft of a network, or of an order log."""
    files = files_of(source)
    if len(files) > 1:
        return Draft(source=source, is_orders=holds_log_in_several_tables(Path(source)))
    return Draft(source=source, is_orders=bool(files and order_logs_in(files)))


def _reading_folder(draft: Draft, folder: Path, is_orders: bool | None = None) -> Draft:
    """Return the draft that reads the folder's files: as order logs if it has any, unless `is_orders` decides."""
    files = files_of(folder)
    if not files:
        raise InputError("The upload", "it has no files", "Choose some.")
    logs = files if holds_log_in_several_tables(folder) else order_logs_in(files)
    if is_orders is None:
        is_orders = bool(logs)
    to_read = logs if is_orders and logs else files
    source = to_read[0] if len(to_read) == 1 else folder
    return draft.changed(source=source.as_posix(), upload=folder.as_posix(), is_orders=is_orders)


@edit
def use_upload(study: Study, batch: str, keep: bool = False) -> Draft:
    """Read a batch of uploaded files.

    They join the present files with `keep`, or if there is one and it replaces a present one. The user's choices are
    kept as long as some file is the same or has the same name.
    """
    folder = upload_folder(batch)
    draft = study.draft
    mappings = _take_mappings(folder)
    if mappings and not files_of(folder):
        return draft.with_mapping_of(mappings[0])
    names = {file.name for file in files_of(folder)}
    present = draft.files or files_of(draft.source)
    replaces_some = any(file.name in names for file in present)
    if keep or (replaces_some and len(names) == 1):
        kept = [file for file in present if file.name not in names and file.suffix.lower() in ACCEPTED]
        copy_files(kept, folder)
    elif not replaces_some:
        if draft.places or draft.events or draft.form("model"):
            note("This is a new network, so the design and settings start afresh. Undo brings the others back.")
        draft = Draft()
    draft = _reading_folder(draft, folder)
    return draft.with_mapping_of(mappings[0]) if mappings else draft


def _take_mappings(folder: Path) -> list[ReadOptions]:
    """Take any mapping file out of a batch of uploads, and return what it says, since the draft keeps that itself."""
    files = [file for file in files_of(folder) if file.suffix.lower() == MAPPING_SUFFIX]
    if len(files) > 1:
        raise InputError("The upload", "it has several mappings", "Give one.")
    mappings = [options_in_text(read_text(file), file.name) for file in files]
    for file in files:
        file.unlink()
    return mappings


@edit
def remove_file(study: Study, name: str) -> Draft:
    """Go on with a copy of the other files, so that undo finds the upload whole. Without any, go back to the demo."""
    others = [file for file in study.draft.files if file.name != name]
    if not others:
        return Draft()
    folder = upload_folder(fresh_name())
    copy_files(others, folder)
    return _reading_folder(study.draft, folder)


@edit
def read_as(study: Study, value: Literal["network", "orders"]) -> Draft:
    """Read the files as a network or as an order log, and forget the mapping of the other reading."""
    draft = study.draft.changed(mapping={}, is_orders=value == "orders")
    return _reading_folder(draft, Path(draft.upload), draft.is_orders) if draft.upload else draft


def _with_mapping(study: Study, entries: Mapping[str, str]) -> Draft:
    return study.draft.changed(mapping=overridden(study.draft.mapping, entries))


@edit
def choose_mapping(study: Study, mappings: list[dict[str, str]], value: int) -> Draft:
    """Take one of the --map choices that a fault or a note offers."""
    return _with_mapping(study, mappings[value] if 0 <= value < len(mappings) else {})


@edit
def name_column(study: Study, key: str, value: str) -> Draft:
    """Map a key, such as sites.capacity, to the header that the user typed."""
    return _with_mapping(study, {key: value.strip()})


@edit
def read_column(study: Study, kind: str, column: str, was: str, value: str) -> Draft:
    """Read a column in the role `value`, or not at all if that is empty. It gives up the role that it `was` read in."""
    entries = {}
    if was:
        entries[f"{kind}.{was}"] = ""
    if value:
        entries[f"{kind}.{value}"] = column
    return _with_mapping(study, entries)


@edit
def set_mapping(study: Study, value: str) -> Draft:
    """Replace the mapping by one that is written as a mapping file is."""
    return study.draft.with_mapping_of(options_in_text(value, "The mapping"))


@edit
def use_detected_mapping(study: Study) -> Draft:
    """Make a mapping of all that was detected, so that nothing is guessed from now on."""
    loaded = study.loaded
    detected = mapping_detected(loaded.fit.command.request() if loaded.fit else None, loaded.opened.reading)
    return study.draft.with_mapping_of(detected.options.changed(mapping=entries_of(detected.mapping)))


@edit
def forget_mapping(study: Study, key: str) -> Draft:
    return study.draft.changed(mapping=_without(study.draft.mapping, key))


@edit
def set_value(study: Study, form: str, name: str, value: Entered) -> Draft:
    """Set one field of a form, or clear it if the value is blank."""
    if form not in forms.FORMS:
        raise InputError("The page", f"it has no form '{form}'")
    values = given(**study.draft.form(form) | {name: forms.typed(form, name, value)})
    forms.check(form, values)
    draft = study.draft.changed(forms=study.draft.forms | {form: values})
    draft.reading_flags()  # this refuses a file that was not uploaded
    return draft


def _check_place(study: Study, name: str) -> None:
    loaded = study.loaded
    if name not in loaded.opened.sizes:
        raise InputError(loaded.network.name, f"it has no site '{name}'", nearest(name, loaded.opened.sizes))


def _design(study: Study) -> dict[str, str]:
    """Return the size of each place that is open now."""
    return study.design(study.loaded, study.draft.places)


def _with_design(study: Study, design: Mapping[str, str], **changes: Any) -> Draft:
    return study.draft.changed(places=listed(dict(sorted(design.items()))), **changes)


@edit
def open_place(study: Study, name: str, value: bool | None = None) -> Draft:
    """Open or close a place, or with no `value` switch it. A pin that says otherwise is removed."""
    _check_place(study, name)
    design = _design(study)
    suppliers = set(study.loaded.network.suppliers)
    opens = name not in design if value is None else value
    if name in suppliers and not design:
        raise InputError(name, "no site is open for it to supply", "Open a site first.")
    if not opens and design.keys() & suppliers == {name}:
        raise InputError(name, "it is the last supplier", "Open another first.")
    design = {name: ""} | design if opens else _without(design, name)
    pins = study.draft.pins
    if pins.get(name) != opens:
        pins = _without(pins, name)
    return _with_design(study, design, pins=pins)


@edit
def resize(study: Study, name: str, value: str) -> Draft:
    """Open a site in this size."""
    _check_place(study, name)
    return _with_design(study, _design(study) | {name: value})


@edit
def pin(study: Study, name: str, value: Literal["open", "closed", ""] | None = None) -> Draft:
    """Pin a place open or closed, and make it so, or free it. With no `value`, pin it as it is or else free it."""
    _check_place(study, name)
    design = _design(study)
    other_pins = _without(study.draft.pins, name)
    if value == "" or (value is None and name in study.draft.pins):
        return study.draft.changed(pins=other_pins)
    is_open = name in design
    pinned_open = is_open if value is None else value == "open"
    can_switch = bool(design) or name not in study.loaded.network.suppliers  # a supplier needs an open site
    draft = open_place(study, name, pinned_open) if pinned_open != is_open and can_switch else study.draft
    return draft.changed(pins=other_pins | {name: pinned_open})


@edit
def mark_today(study: Study, name: str, value: bool) -> Draft:
    """Say whether a place is open today. It is taken in the size that it has in the design."""
    _check_place(study, name)
    today = study.today(study.loaded)
    today = today | {name: _design(study).get(name, "")} if value else _without(today, name)
    if not today and study.loaded.problem.settings.current:
        raise InputError(name, "it is the last of today's sites, which the network's own table lists", "Mark another.")
    return study.draft.changed(today=listed(today))


@edit
def take_as_today(study: Study) -> Draft:
    design = _design(study)
    return _with_design(study, design, today=listed(design))


@edit
def back_to_today(study: Study) -> Draft:
    return _with_design(study, study.design(study.loaded, None))


@edit
def add_candidate(study: Study, values: dict[str, str]) -> Draft:
    """Add a site from the form's values and open it, if the network can be read with it."""
    loaded = study.loaded
    entered = {field: tidy(text) for field, text in values.items() if tidy(text)}
    coordinates = {axis: forms.number(float, entered[axis], "coordinate") for axis in ("y", "x") if axis in entered}
    typed_point = (coordinates["y"], coordinates["x"]) if len(coordinates) == 2 else None
    name, point = loaded.opened.candidate(entered.get("name", ""), typed_point)
    figures = [
        (loaded.opened.site_header(role), entered[role]) for role in ("capacity", "fixed_cost") if role in entered
    ]
    candidate = Candidate.parse(
        {"name": name, "point": point, "on_globe": loaded.positions.on_globe, "figures": figures}, "The candidate"
    )
    draft = _with_design(study, _design(study) | {name: ""}, added=(*study.draft.added, candidate))
    if name not in study.opened_with(draft).sizes:
        raise InputError(name, "a table's row of this name is not read as a site", "Choose another name.")
    return draft


@edit
def remove_candidate(study: Study, name: str) -> Draft:
    """Remove an added site from everything that names it, and drop any event that names no other site."""
    draft = study.draft

    def others(names: Sequence[str]) -> list[str]:
        return [other for other in names if other != name]

    events = []
    for event in draft.events:
        if "sites" not in event:
            events.append(event)
        elif others(event["sites"]):
            events.append(event | {"sites": others(event["sites"])})
    return draft.changed(
        added=[candidate for candidate in draft.added if candidate.name != name],
        places=None if draft.places is None else others(draft.places),
        today=others(draft.today),
        pins=_without(draft.pins, name),
        events=events,
    )


@edit
def add_event(study: Study, kind: str, values: dict[str, Entered]) -> Draft:
    if kind in forms.FORMS:
        raise InputError("The page", f"'{kind}' is no type of event")
    event = given(**{name: forms.typed(kind, name, value) for name, value in values.items()})
    forms.check(kind, event)
    return study.draft.changed(events=(*study.draft.events, {"type": kind, **event}))


@edit
def add_outage(study: Study, name: str) -> Draft:
    """Add an outage of one open place, at the times with which a new event is offered."""
    _check_place(study, name)
    if name not in _design(study):
        raise InputError(name, "it is not open, so an outage would change nothing", "Choose an open site.")
    field = "suppliers" if name in study.loaded.network.suppliers else "sites"
    return add_event(study, "outage", {**forms.EVENT_START, "name": f"{name} down", field: [name]})


@edit
def remove_event(study: Study, number: int) -> Draft:
    """Remove the event with this number, counted from 0."""
    return study.draft.changed(events=[event for index, event in enumerate(study.draft.events) if index != number])


@edit
def open_scenario(study: Study, folder: str) -> Draft:
    return saved.named(folder).working_copy()
