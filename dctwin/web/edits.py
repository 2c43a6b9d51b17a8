"""Each change that the page can make, as the draft that follows from a study."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, Literal, TypeVar

from pydantic import ConfigDict, validate_call

from dctwin.jobs.sketching import order_logs_in
from dctwin.web import forms, saved
from dctwin.web.draft import Candidate, Draft
from dctwin.web.project import ACCEPTED, copy_files, files_of, fresh_name, upload_folder
from dctwin.web.study import Study, listed
from scenarios.base.errors import InputError, nearest
from scenarios.base.params import given
from scenarios.base.progress import note
from scenarios.io.tables.cells import tidy

F = TypeVar("F", bound=Callable[..., Any])
Entered = str | bool | list[str]

EDITS: dict[str, Callable[..., Draft]] = {}
checked = validate_call(config=ConfigDict(arbitrary_types_allowed=True, allow_inf_nan=False))


def edit(function: F) -> F:
    EDITS[function.__name__] = checked(function)
    return function


def starting_with(source: str) -> Draft:
    return Draft(source=source, is_orders=len(files := files_of(source)) == 1 and bool(order_logs_in(files)))


def _holding(draft: Draft, folder: Path, is_orders: bool | None = None) -> Draft:
    """With the folder's files: one or more order logs, or else a network."""
    if not (files := files_of(folder)):
        raise InputError("The upload", "it has no files", "Choose some.")
    logs = order_logs_in(files)
    is_orders = bool(logs) if is_orders is None else is_orders
    main = logs if is_orders and logs else files
    source = main[0] if len(main) == 1 else folder
    return draft.changed(source=source.as_posix(), upload=folder.as_posix(), is_orders=is_orders)


@edit
def use_upload(study: Study, batch: str, keep: bool = False) -> Draft:
    """With `keep`, or as a single file of a known name, they join the present files. A known name keeps the choices."""
    folder = upload_folder(batch)
    draft = study.draft
    names = {file.name for file in files_of(folder)}
    present = draft.files or files_of(draft.source)
    known = names & {file.name for file in present}
    if keep or (known and len(names) == 1):
        copy_files([file for file in present if file.name not in names and file.suffix.lower() in ACCEPTED], folder)
    elif not known:
        if draft.places or draft.events or draft.form("model"):
            note("This is a new network, so the design and settings start afresh. Undo brings the others back.")
        draft = Draft()
    return _holding(draft, folder)


@edit
def remove_file(study: Study, name: str) -> Draft:
    if not (rest := [file for file in study.draft.files if file.name != name]):
        return Draft()
    copy_files(rest, folder := upload_folder(fresh_name()))
    return _holding(study.draft, folder)


@edit
def read_as(study: Study, value: Literal["network", "orders"]) -> Draft:
    draft = study.draft.changed(mapping={}, is_orders=value == "orders")
    return _holding(draft, Path(draft.upload), draft.is_orders) if draft.upload else draft


@edit
def settle(study: Study, ways: list[dict[str, str]], value: int) -> Draft:
    """By one of the ways that a fault or a note offers."""
    return study.draft.changed(mapping=study.draft.mapping | (ways[value] if 0 <= value < len(ways) else {}))


@edit
def name_column(study: Study, key: str, value: str) -> Draft:
    return study.draft.changed(mapping=study.draft.mapping | {key: value.strip()})


@edit
def read_column(study: Study, kind: str, column: str, was: str, value: str) -> Draft:
    """As the role `value`, or not at all."""
    changes = {f"{kind}.{role}": name for role, name in ((was, ""), (value, column)) if role}
    return study.draft.changed(mapping=study.draft.mapping | changes)


@edit
def unsettle(study: Study, key: str) -> Draft:
    return study.draft.changed(mapping={own: name for own, name in study.draft.mapping.items() if own != key})


@edit
def set_value(study: Study, form: str, name: str, value: Entered) -> Draft:
    if form not in forms.FORMS:
        raise InputError("The page", f"it has no form '{form}'")
    forms.check(form, values := given(**study.draft.form(form) | {name: forms.typed(form, name, value)}))
    (draft := study.draft.changed(forms=study.draft.forms | {form: values})).reading_flags()
    return draft


def _design(study: Study, *names: str) -> dict[str, str]:
    loaded = study.loaded
    for name in names:
        if name not in loaded.opened.sizes:
            raise InputError(loaded.network.name, f"it has no site '{name}'", nearest(name, loaded.opened.sizes))
    return study.design(loaded, study.preparing.result, study.draft.places)


def _with_design(study: Study, design: Mapping[str, str], **changes: Any) -> Draft:
    return study.draft.changed(places=listed(dict(sorted(design.items()))), **changes)


@edit
def open_place(study: Study, name: str, value: bool | None = None) -> Draft:
    """Or close it; with no `value`, the opposite of what it is. A pin that says otherwise goes."""
    design = _design(study, name)
    suppliers = {*study.loaded.network.suppliers}
    value = name not in design if value is None else value
    if name in suppliers and not design:
        raise InputError(name, "no site is open for it to supply", "Open a site first.")
    if not value and design.keys() & suppliers == {name}:
        raise InputError(name, "it is the last supplier", "Open another first.")
    design = {name: ""} | design if value else {other: size for other, size in design.items() if other != name}
    pins = {other: pin for other, pin in study.draft.pins.items() if other != name or pin == value}
    return _with_design(study, design, pins=pins)


@edit
def resize(study: Study, name: str, value: str) -> Draft:
    return _with_design(study, _design(study, name) | {name: value})


@edit
def pin(study: Study, name: str, value: Literal["open", "closed", ""] | None = None) -> Draft:
    """With no `value`: as it is now, or free again if it is pinned."""
    design = _design(study, name)
    pins = dict(study.draft.pins)
    if value is None:
        value = "" if name in pins else "open" if name in design else "closed"
    pins.pop(name, None)
    if not value:
        return study.draft.changed(pins=pins)
    follows = (value == "open") != (name in design) and (design or name not in study.loaded.network.suppliers)
    draft = open_place(study, name, value == "open") if follows else study.draft
    return draft.changed(pins=pins | {name: value == "open"})


@edit
def mark_today(study: Study, name: str, value: bool) -> Draft:
    design = _design(study, name)
    today = study.today(study.loaded)
    today = today | {name: design.get(name, "")} if value else {one: size for one, size in today.items() if one != name}
    if not today and study.loaded.problem.settings.current:
        raise InputError(name, "it is the last of today's sites, which the network's own table lists", "Mark another.")
    return study.draft.changed(today=listed(today))


@edit
def take_as_today(study: Study) -> Draft:
    return _with_design(study, design := _design(study), today=listed(design))


@edit
def back_to_today(study: Study) -> Draft:
    return _with_design(study, study.design(study.loaded, study.preparing.result, None))


@edit
def add_candidate(study: Study, values: dict[str, str]) -> Draft:
    """It opens at once, if the network can be read with it."""
    loaded = study.loaded
    entered = {name: tidy(text) for name, text in values.items() if tidy(text)}
    point = [forms.number(float, entered[axis], "coordinate") for axis in "yx" if axis in entered]
    name, placed = loaded.opened.candidate(entered.get("name", ""), (point[0], point[1]) if len(point) == 2 else None)
    figures = [
        (loaded.opened.site_header(role), entered[role]) for role in ("capacity", "fixed_cost") if role in entered
    ]
    added = Candidate.parse(
        {"name": name, "point": placed, "on_globe": loaded.ground.on_globe, "figures": figures}, "The candidate"
    )
    draft = _with_design(study, _design(study) | {name: ""}, added=(*study.draft.added, added))
    if name not in study.opened_with(draft).sizes:
        raise InputError(name, "a table's row of this name is not read as a site", "Choose another name.")
    return draft


@edit
def remove_candidate(study: Study, name: str) -> Draft:
    """And any event that is only its own."""
    draft = study.draft

    def without(names: Sequence[str]) -> list[str]:
        return [one for one in names if one != name]

    events = [event | {"sites": without(event["sites"])} if "sites" in event else event for event in draft.events]
    return draft.changed(
        added=[one for one in draft.added if one.name != name],
        places=None if draft.places is None else without(draft.places),
        today=without(draft.today),
        pins={one: pin for one, pin in draft.pins.items() if one != name},
        events=[event for event in events if event.get("sites", True)],
    )


@edit
def add_event(study: Study, kind: str, values: dict[str, Entered]) -> Draft:
    if kind in forms.FORMS:
        raise InputError("The page", f"'{kind}' is no type of event")
    forms.check(kind, event := given(**{name: forms.typed(kind, name, value) for name, value in values.items()}))
    return study.draft.changed(events=(*study.draft.events, {"type": kind, **event}))


@edit
def knock_out(study: Study, name: str) -> Draft:
    if name not in _design(study, name):
        raise InputError(name, "it is not open, so an outage would change nothing", "Choose an open site.")
    places = "suppliers" if name in study.loaded.network.suppliers else "sites"
    return add_event(study, "outage", {**forms.EVENT_START, "name": f"{name} down", places: [name]})


@edit
def remove_event(study: Study, number: int) -> Draft:
    return study.draft.changed(events=[event for at, event in enumerate(study.draft.events) if at != number])


@edit
def open_scenario(study: Study, folder: str) -> Draft:
    return saved.named(folder).working_copy()
