"""Named scenarios. Each is a folder of ordinary files, and a note of how the page made them."""

import re
import shutil
from itertools import count
from pathlib import Path
from typing import TypeVar

from pydantic import ValidationError

from dctwin.commands.invocation import Invocation
from dctwin.web.draft import Draft, Found
from dctwin.web.forms import as_text, describe_event
from dctwin.web.project import SAVED, WORK, contents, copy_network, digest, fresh_name, is_inside, kept, upload_folder
from dctwin.web.study import Study
from scenarios.base.errors import InputError, some
from scenarios.base.params import Params
from scenarios.base.progress import note
from scenarios.io.files import backup_path, make_folder, read_text, write_text
from scenarios.io.sources import is_built_in
from scenarios.io.tables.cells import tidy

FORMAT = 1
NOTE = "scenario.json"
LAYOUT = "layout.json"
LONGEST_NAME = 80


class Stored(Params):
    format_version: int = FORMAT
    draft: Draft


class Scenario(Stored):
    """`figures` are those of `command`. `data` is the same for scenarios that differ only in added candidates."""

    name: str
    number: int
    command: str
    figures: tuple[tuple[str, str], ...]
    data: str
    folder: str = ""

    @property
    def layout(self) -> str:
        return (SAVED / self.folder / LAYOUT).as_posix()

    def working_copy(self) -> Draft:
        """A draft that outlives the scenario."""
        draft = self.draft
        folder = upload_folder(fresh_name())
        assert draft.found is not None
        found = draft.found.changed(layout=kept(read_text(Path(self.layout)), LAYOUT, WORK))
        if is_built_in(draft.source):
            return draft.changed(found=found)
        source = copy_network(draft.source, folder)
        return draft.changed(found=found, source=source, upload=source if Path(source).is_dir() else folder.as_posix())


S = TypeVar("S", bound=Stored)


def _read(kind: type[S], path: Path, given: str | None) -> S:
    try:
        stored = kind.model_validate_json(text := read_text(path))
    except ValidationError:
        later = re.search(rf'"format_version": *(?!{FORMAT}\b)\d', text)
        cause, fix = ("it is from a later release", "Upgrade dctwin.") if later else ("it is damaged", "Restore it.")
        raise InputError(path, cause, fix) from None
    if stored.format_version != FORMAT:
        raise InputError(path, "it is from a later release", "Upgrade dctwin.")
    stored.draft.check(given)
    return stored


def _draft_file(given: str | None) -> Path:
    return WORK / f"draft-{digest(given)}.json"


def last_draft(given: str | None) -> Draft | None:
    """Where the page was left when the server was last started with this network, or with none."""
    if not (path := _draft_file(given)).exists():
        return None
    try:
        return _read(Stored, path, given).draft
    except InputError as error:
        path.replace(backup_path(path))
        note(f"The page starts afresh. {error} It is kept as {backup_path(path)}.")
        return None


def keep_draft(draft: Draft, given: str | None) -> None:
    make_folder(WORK)
    write_text(_draft_file(given), Stored(draft=draft).model_dump_json())


def _check_exists(folder: str) -> None:
    if folder not in _folders():
        raise InputError(folder, "there is no such scenario")


def named(folder: str) -> Scenario:
    _check_exists(folder)
    return _scenario_in(folder)


def _scenario_in(folder: str) -> Scenario:
    scenario = _read(Scenario, SAVED / folder / NOTE, None).changed(folder=folder)
    if scenario.draft.found is None:
        raise InputError(SAVED / folder / NOTE, "it is damaged", "Restore it.")
    return scenario


def _folders() -> list[str]:
    return sorted(file.parent.name for file in SAVED.glob(f"*/{NOTE}") if is_inside(file))


def scenarios() -> tuple[list[Scenario], list[InputError]]:
    """In the order in which they were saved, and why any others cannot be read."""
    found = []
    faults = []
    for folder in _folders():
        try:
            found.append(_scenario_in(folder))
        except InputError as error:
            faults.append(error)
    return sorted(found, key=lambda one: one.number), faults


def free_name(name: str) -> str:
    if not 0 < len(name := tidy(name)) <= LONGEST_NAME:
        raise InputError("The scenario", "it needs a name", f"Give one of at most {LONGEST_NAME} characters.")
    if name in [one.name for one in scenarios()[0]]:
        raise InputError(name, "a scenario has this name already", "Choose another, or delete that one.")
    return name


def save(study: Study, name: str) -> None:
    study.final()
    stem = re.sub(r"[^a-z0-9]+", "-", name.lower()).strip("-") or "scenario"
    folders = (SAVED / (stem if number == 1 else f"{stem}-{number}") for number in count(1))
    make_folder(folder := next(one for one in folders if not one.exists()))
    try:
        write_text(folder / NOTE, _written(study, name, folder).model_dump_json(indent=1, exclude={"folder"}))
    except BaseException:
        shutil.rmtree(folder, ignore_errors=True)
        raise


def _written(study: Study, name: str, folder: Path) -> Scenario:
    final = study.final()
    draft = study.draft
    layout = (folder / LAYOUT).as_posix()
    loaded = final.shown.loaded
    source = copy_network(loaded.flags["network"], folder / "data")
    network = loaded.flags | {"network": source, "add_sites": draft.added_file(folder)}
    pricing = study.pricing_flags(loaded, study.preparing.wait(), folder)
    answer = Invocation("evaluate", {"layout": final.layout, **network, **pricing, "out": layout}).run()
    if answer.summary.data["expected_cost"] != final.ran.summary.data["expected_cost"]:
        raise InputError(loaded.flags["network"], "it changed while it was being saved", "Save again.")
    draft.events_file(folder)
    if draft.is_orders:  # it keeps the network that was fitted
        draft = draft.changed(is_orders=False, mapping={}, forms=draft.forms | {"reading": {}})
    found = Found(layout=layout, basis=final.basis)
    settings = [f"{key.replace('_', ' ')} {as_text(value)}" for key, value in draft.form("model").items()]
    figures = [
        *((tile.name, tile.value) for tile in final.shown.tiles),
        ("Network", loaded.network.name),
        ("Sites", str(len(final.ran.summary.data["open"]))),
        ("Open", some(final.shown.places, 40)),
        ("Rules", dict(final.ran.summary.method)["Rules"]),
        ("Settings", "; ".join(settings)),
        ("Events", "; ".join(map(describe_event, draft.events))),
    ]
    return Scenario(
        draft=draft.changed(source=source, upload=None, places=final.shown.places, found=found),
        name=name,
        number=1 + max((one.number for one in scenarios()[0]), default=0),
        command=str(Invocation("evaluate", {"layout": layout, "data_dir": network["data_dir"], **pricing})),
        figures=tuple(figures),
        data=digest(source if is_built_in(source) else contents(source), draft.reading_flags()),
    )


def delete(folder: str) -> None:
    _check_exists(folder)
    try:
        shutil.rmtree(SAVED / folder)
    except OSError as error:
        raise InputError(SAVED / folder, f"it cannot be deleted ({error.strerror})", "Close its files.") from None
