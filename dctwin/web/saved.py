"""This module stores the page's latest draft, and the scenarios that the user saves by name.

A saved scenario is a folder of ordinary files, with a manifest that says how the page made them.
"""

import re
import shutil
from pathlib import Path
from typing import TypeVar

from pydantic import ConfigDict, ValidationError

from dctwin.commands.invocation import Invocation
from dctwin.web.draft import Draft, FoundLayout
from dctwin.web.forms import as_text, describe_event
from dctwin.web.project import (
    SAVED,
    WORK,
    content_hashes,
    copy_network,
    digest,
    fresh_name,
    is_inside,
    upload_folder,
    write_for_command,
)
from dctwin.web.results import FinalDesign
from dctwin.web.study import Study
from scenarios.base.errors import InputError, some
from scenarios.base.params import Params
from scenarios.base.progress import note
from scenarios.io.files import backup_path, make_folder, read_text, write_text
from scenarios.io.sources import is_built_in
from scenarios.io.tables.sheets.cells import tidy

FORMAT = 1
MANIFEST = "scenario.json"
LAYOUT = "layout.json"
LONGEST_NAME = 80

# The headings of the `figures` that describe a saved scenario and do not measure it. Projects store them.
DESCRIBING_ROWS = ("Network", "Sites", "Open", "Rules", "Settings", "Events")


class StoredDraft(Params):
    """This is a draft as a project stores it."""

    format_version: int = FORMAT
    draft: Draft


class SavedScenario(StoredDraft):
    """This is the manifest of a saved scenario.

    Attributes:
        number: its place in the order of saving.
        figures: pairs of a heading and a text, as `command` gave them when it was saved.
        data: a digest of its network, which is the same for scenarios that differ only in added candidates.
        folder: the name of its folder, which is not stored.
    """

    name: str
    number: int
    command: str
    figures: tuple[tuple[str, str], ...]
    data: str
    folder: str = ""

    @property
    def layout(self) -> str:
        """Return the path of its layout file."""
        return (SAVED / self.folder / LAYOUT).as_posix()

    def working_copy(self) -> Draft:
        """Return its draft on copies of its files, so that the draft outlives the scenario."""
        draft = self.draft
        folder = upload_folder(fresh_name())
        if draft.found is None:
            raise _damaged(SAVED / self.folder / MANIFEST)
        found = draft.found.changed(layout=write_for_command(read_text(Path(self.layout)), LAYOUT, WORK))
        if is_built_in(draft.source):
            return draft.changed(found=found)
        source = copy_network(draft.source, folder)
        return draft.changed(found=found, source=source, upload=source if Path(source).is_dir() else folder.as_posix())


S = TypeVar("S", bound=StoredDraft)


class _Version(Params):
    """This is all that can be read of a file whose format may be a later one."""

    model_config = ConfigDict(extra="ignore")

    format_version: int = FORMAT


def _damaged(path: Path) -> InputError:
    return InputError(path, "it is damaged", "Restore it.")


def _read(kind: type[S], path: Path, given: str | None) -> S:
    """Read and check a stored draft or a manifest. `given` is the network that the server was started with."""
    text = read_text(path)
    try:
        if _Version.model_validate_json(text).format_version != FORMAT:
            raise InputError(path, "it is from a later release", "Upgrade dctwin.")
        stored = kind.model_validate_json(text)
    except ValidationError:
        raise _damaged(path) from None
    stored.draft.check(given)
    return stored


def _draft_file(given: str | None) -> Path:
    return WORK / f"draft-{digest(given)}.json"


def last_draft(given: str | None) -> Draft | None:
    """Return the draft at which the page was left when the server was last started with this network, or with none."""
    path = _draft_file(given)
    if not path.exists():
        return None
    try:
        return _read(StoredDraft, path, given).draft
    except InputError as error:
        path.replace(backup_path(path))
        note(f"The page starts afresh. {error} It is kept as {backup_path(path)}.")
        return None


def keep_draft(draft: Draft, given: str | None) -> None:
    make_folder(WORK)
    write_text(_draft_file(given), StoredDraft(draft=draft).model_dump_json())


def _check_exists(folder: str) -> None:
    if folder not in _folders():
        raise InputError(folder, "there is no such scenario")


def named(folder: str) -> SavedScenario:
    """Return the scenario in the folder of this name, which comes from the page and so is checked."""
    _check_exists(folder)
    return _scenario_in(folder)


def _scenario_in(folder: str) -> SavedScenario:
    scenario = _read(SavedScenario, SAVED / folder / MANIFEST, None).changed(folder=folder)
    if scenario.draft.found is None:
        raise _damaged(SAVED / folder / MANIFEST)
    return scenario


def _folders() -> list[str]:
    return sorted(file.parent.name for file in SAVED.glob(f"*/{MANIFEST}") if is_inside(file))


def scenarios() -> tuple[list[SavedScenario], list[InputError]]:
    """Return the scenarios in the order in which they were saved, and why any others cannot be read."""
    found = []
    faults = []
    for folder in _folders():
        try:
            found.append(_scenario_in(folder))
        except InputError as error:
            faults.append(error)
    return sorted(found, key=lambda scenario: scenario.number), faults


def free_name(name: str) -> str:
    """Return the tidied name of a new scenario, or refuse it."""
    name = tidy(name)
    if not 0 < len(name) <= LONGEST_NAME:
        raise InputError("The scenario", "it needs a name", f"Give one of at most {LONGEST_NAME} characters.")
    saved, _ = scenarios()
    if any(scenario.name == name for scenario in saved):
        raise InputError(name, "a scenario has this name already", "Choose another, or delete that one.")
    return name


def save(study: Study, name: str) -> None:
    """Save the study's design as a scenario. If that fails, nothing of it is left."""
    final = study.final()
    folder = _free_folder(name)
    make_folder(folder)
    try:
        manifest = _write_files(study, final, name, folder)
        write_text(folder / MANIFEST, manifest.model_dump_json(indent=1, exclude={"folder"}))
    except BaseException:
        shutil.rmtree(folder, ignore_errors=True)
        raise


def _free_folder(name: str) -> Path:
    stem = re.sub(r"[^a-z0-9]+", "-", name.lower()).strip("-") or "scenario"
    folder = SAVED / stem
    number = 1
    while folder.exists():
        number += 1
        folder = SAVED / f"{stem}-{number}"
    return folder


def _write_files(study: Study, final: FinalDesign, name: str, folder: Path) -> SavedScenario:
    """Write the network, layout and events into the folder, and return their manifest.

    The layout is written by evaluating it on the copy of the network, which also shows that the copy is true.
    """
    draft = study.draft
    loaded = final.shown.loaded
    layout = (folder / LAYOUT).as_posix()
    source = copy_network(loaded.flags["network"], folder / "data")
    network_flags = loaded.flags | {"network": source, "add_sites": draft.added_file(folder)}
    evaluation_flags = study.evaluation_flags(loaded, study.preparing.wait(), folder)
    answer = Invocation("evaluate", {"layout": final.layout, **network_flags, **evaluation_flags, "out": layout}).run()
    if answer.result.cost.mean != final.ran.result.cost.mean:
        raise InputError(loaded.flags["network"], "it changed while it was being saved", "Save again.")
    draft.events_file(folder)
    if draft.is_orders:  # the scenario keeps the network that was fitted, and not the order log
        draft = draft.changed(is_orders=False, mapping={}, forms=draft.forms | {"reading": {}})
    found = FoundLayout(layout=layout, basis=final.basis)
    not_in_layout = {flag: network_flags[flag] for flag in ("data_dir", "plugin")} | evaluation_flags
    earlier, _ = scenarios()
    return SavedScenario(
        draft=draft.changed(source=source, upload=None, places=final.shown.places, found=found),
        name=name,
        number=1 + max((scenario.number for scenario in earlier), default=0),
        command=str(Invocation("evaluate", {"layout": layout, **not_in_layout})),
        figures=_figures(draft, final),
        data=digest(source if is_built_in(source) else content_hashes(source), draft.reading_flags()),
    )


def _figures(draft: Draft, final: FinalDesign) -> tuple[tuple[str, str], ...]:
    """Return the design's KPIs and then its DESCRIBING_ROWS, each as a heading and a text."""
    settings = [f"{name.replace('_', ' ')} {as_text(value)}" for name, value in draft.form("model").items()]
    return (
        *((kpi.name, kpi.value) for kpi in final.shown.kpis),
        ("Network", final.shown.loaded.network.name),
        ("Sites", str(len(final.ran.summary.data["open"]))),
        ("Open", some(final.shown.places, 40)),
        ("Rules", final.ran.summary.fact("rules").text),
        ("Settings", "; ".join(settings)),
        ("Events", "; ".join(map(describe_event, draft.events))),
    )


def delete(folder: str) -> None:
    _check_exists(folder)
    try:
        shutil.rmtree(SAVED / folder)
    except OSError as error:
        raise InputError(SAVED / folder, f"it cannot be deleted ({error.strerror})", "Close its files.") from None
