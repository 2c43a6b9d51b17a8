"""This module renders the workspace as regions of HTML and layers of the map, and sends a page those that it lacks."""

from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any, Literal

from jinja2 import Environment
from pydantic import Field

from dctwin.reports.outputs.pages import templates
from dctwin.web import forms, saved, tables
from dctwin.web.draft import Draft, FoundLayout
from dctwin.web.project import ACCEPTED, digest
from dctwin.web.results import CommandRun, FinalDesign, Layer, LoadedNetwork, ShownDesign
from dctwin.web.runs import Chart, Replayed
from dctwin.web.study import Study
from dctwin.web.tasks import Task
from dctwin.web.workspace import Workspace
from scenarios.base.errors import InputError
from scenarios.base.params import Params
from scenarios.io import files
from scenarios.io.sources import DEMOS

DATA = Path(__file__).parent / "data"
REGIONS = ("status", "tiles", "side", "under", "below")  # each is an element of page.html, and a macro of a tab
LONGEST_WAIT = 0.25  # seconds for which an update waits for the next figures

# How far the figures that are shown can be trusted. Stale ones are those of an earlier design.
State = Literal["final", "estimate", "searching", "stale"]


class View(Params):
    """A view says what one page is looking at. The page sends it with every request.

    Attributes:
        find: the text by which the table of sites is filtered.
        event: the type of event whose form is shown.
        period: the period of a replay that is shown.
        charts: whether the charts are unfolded.
        polling: whether the page only asks because work is under way, so that the answer may wait for that work.
        known: the key of each region and layer that the page has.
    """

    tab: Literal["data", "design", "stress", "scenarios"] = "design"
    find: str = ""
    event: str = "outage"
    period: int = 1
    charts: bool = False
    polling: bool = False
    known: dict[str, str] = Field(default_factory=dict)

    @property
    def shows_charts(self) -> bool:
        return self.charts and self.tab == "design"


@dataclass(frozen=True)
class _Snapshot:
    """A snapshot is the workspace at one moment, for one view. Its fields are the templates' variables.

    Attributes:
        faults: those of the first step of the study that failed.
        progress: the task whose progress is shown, if any.
        period: the view's period, kept within the replay.
    """

    view: View
    study: Study
    draft: Draft
    sources: list[str]
    loaded: LoadedNetwork | None
    faults: list[InputError]
    shown: ShownDesign | None
    state: State
    final: FinalDesign | None
    found: FoundLayout | None
    job: Task[Any] | None
    progress: Task[Any] | None
    searching: bool
    charts: list[Chart] | None
    replayed: Replayed | None
    period: int
    battery: CommandRun | None
    compared: CommandRun | None
    notices: list[str]


@cache
def _templates() -> Environment:
    environment = templates(DATA)
    environment.globals |= {"forms": forms, "tables": tables, "saved": saved, "demos": DEMOS}
    return environment


def page(script: str) -> str:
    """Return the page with its regions empty. Its script asks for their content."""
    limits = {"accepted": ACCEPTED, "most": files.MAX_FILE_BYTES}
    return _templates().get_template("page.html").render(script=script, limits=limits, project=Path.cwd())


def update_for(workspace: Workspace, view: View) -> dict[str, Any]:
    """Return what a page needs to bring its view up to date, as data for JSON."""
    _wait_a_moment(workspace, view)
    with workspace.lock:
        tasks = _running_tasks(workspace, view)  # before the update too, so that no task can end unseen in between
        workspace.update_tasks()
        tasks += _running_tasks(workspace, view)
        snapshot = _snapshot(workspace, view, tasks)
    parts: dict[str, tuple[str, Any]] = {name: (digest(html), html) for name, html in _regions(snapshot).items()}
    parts |= {name: (layer.key, layer.data) for name, layer in _layers(snapshot).items()}
    job = snapshot.job
    loaded = snapshot.loaded
    return {
        "parts": {name: (key, content) for name, (key, content) in parts.items() if key != view.known.get(name)},
        "has_map": "map" in parts,
        "busy": bool(tasks),
        "at_fault": bool(snapshot.study.reading.faults),
        "can": {"undo": bool(workspace.earlier), "redo": bool(workspace.later)},
        "title": loaded.network.name if loaded else "",
        "pinned": list(snapshot.study.pins(loaded)) if loaded and view.tab == "design" else [],
        "on_globe": bool(loaded and loaded.positions.on_globe),
        "takes_candidates": bool(loaded and loaded.opened.takes_candidates),
        "download": job.result if job and job.kind == "download" else None,
    }


def _running_tasks(workspace: Workspace, view: View) -> list[Task[Any]]:
    """Return the running tasks whose results the view will show, the user's job first."""
    tasks = [workspace.job, *workspace.study.started]
    if view.shows_charts and not workspace.searching and workspace.study.refining.result:
        tasks.append(workspace.charts())
    return [task for task in tasks if task and task.running]


def _wait_a_moment(workspace: Workspace, view: View) -> None:
    """Wait a moment for a quick estimate, so that a click is answered with figures, or for the work being polled."""
    with workspace.lock:
        polled = _running_tasks(workspace, view) if view.polling else []
        awaited = polled[0] if polled else None
        if not workspace.searching and workspace.study.estimating.running:
            awaited = workspace.study.estimating
    if awaited:
        awaited.done.wait(LONGEST_WAIT)


def _snapshot(workspace: Workspace, view: View, tasks: list[Task[Any]]) -> _Snapshot:
    study = workspace.study
    searching = workspace.searching
    steps: list[Task[Any]] = [study.reading, study.preparing, study.estimating]
    final = None
    if not searching:
        steps.append(study.refining)
        final = study.refining.result
    shown = None if study.reading.faults else workspace.shown
    state: State = "stale"
    if final:
        shown = final.shown
        state = "final"
    elif searching and workspace.best_so_far:
        state = "searching"
    elif not searching and shown is study.estimating.result:
        state = "estimate"
    replayed = workspace.finished("replay") if view.tab == "stress" else None
    return _Snapshot(
        view=view,
        study=study,
        draft=study.draft,
        sources=workspace.sources,
        loaded=study.reading.result,
        faults=next((step.faults for step in steps if step.faults), []),
        shown=shown,
        state=state,
        final=final,
        found=study.found(final.shown) if final else None,
        job=workspace.job,
        progress=_task_to_announce(tasks, has_figures=shown is not None),
        searching=searching,
        charts=workspace.charts().result if view.shows_charts and final else None,
        replayed=replayed,
        period=min(max(view.period, 1), len(replayed.playback)) if replayed else 1,
        battery=workspace.finished("battery"),
        compared=workspace.finished("comparison"),
        notices=workspace.notices,
    )


def _task_to_announce(tasks: list[Task[Any]], has_figures: bool) -> Task[Any] | None:
    """Return the first task that still runs, unless the badge on the figures already says what it is doing."""
    task = next((task for task in tasks if task.running), None)
    if task and (task.kind == "final" or (task.kind == "estimate" and has_figures)):
        return None
    return task


def _regions(snapshot: _Snapshot) -> dict[str, str]:
    """Render each region with the tab's macro of that name, or else with the shared one. Without either it is empty."""
    own = _templates().get_template(f"{snapshot.view.tab}.html").make_module(vars(snapshot))
    shared = _templates().get_template("status.html").make_module(vars(snapshot))
    regions = {}
    for name in REGIONS:
        macro = getattr(own, name, None) or getattr(shared, name, None)
        regions[name] = str(macro()) if macro else ""
    return regions


def _layers(snapshot: _Snapshot) -> dict[str, Layer]:
    """Return the map's two layers: the ground, and on it a period of the replay, the design, or the bare network."""
    view = snapshot.view
    loaded = snapshot.loaded
    shown = snapshot.shown
    replayed = snapshot.replayed
    if view.tab == "scenarios":
        return {}
    if replayed:
        key = f"{replayed.key} {snapshot.period}"
        is_known = key == view.known.get("map")
        data = {} if is_known else replayed.loaded.projection.view(replayed.playback.scene(snapshot.period))
        return {"ground": replayed.loaded.base, "map": Layer(data, key)}
    if shown and view.tab != "data":
        is_of_another_network = snapshot.state == "stale" and loaded and shown.loaded is not loaded
        if not is_of_another_network:
            return {"ground": shown.loaded.base, "map": shown.layer}
    return {"ground": loaded.base, "map": loaded.bare} if loaded else {}
