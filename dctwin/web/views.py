"""The desk as the page shows it: regions of HTML and layers of the map, of which only the changed ones are sent."""

from functools import cache
from pathlib import Path
from typing import Any, Literal

from jinja2 import Environment
from pydantic import Field

from dctwin.reports.pages import templates
from dctwin.web import forms, saved, tables
from dctwin.web.desk import Desk
from dctwin.web.project import ACCEPTED, digest
from dctwin.web.results import Layer
from dctwin.web.tasks import Task
from scenarios.base.params import Params
from scenarios.io import files

DATA = Path(__file__).parent / "data"
REGIONS = ("status", "tiles", "side", "under", "below")
PATIENCE = 0.25  # seconds for which an answer waits for the next figures


class Sight(Params):
    """What a page is looking at, and the key of each part that it `has`."""

    tab: Literal["data", "design", "stress", "scenarios"] = "design"
    find: str = ""
    event: str = "outage"
    period: int = 1
    charts: bool = False
    patient: bool = False
    has: dict[str, str] = Field(default_factory=dict)


@cache
def _templates() -> Environment:
    environment = templates(DATA)
    environment.globals |= {"forms": forms, "tables": tables, "saved": saved}
    return environment


def page(script: str) -> str:
    limits = {"accepted": ACCEPTED, "most": files.MAX_FILE_BYTES}
    return _templates().get_template("page.html").render(script=script, limits=limits, project=Path.cwd())


def _under_way(desk: Desk, sight: Sight) -> list[Task[Any]]:
    wants_charts = sight.charts and sight.tab == "design" and not desk.searching and desk.study.refining.result
    tasks = [desk.job, *desk.study.started, desk.charts() if wants_charts else None]
    return [task for task in tasks if task and task.running]


def view(desk: Desk, sight: Sight) -> dict[str, Any]:
    with desk.lock:
        awaited = _under_way(desk, sight)[:1] if sight.patient else []
        awaited += [] if desk.searching or not desk.study.estimating.running else [desk.study.estimating]
    if awaited:
        awaited[-1].done.wait(PATIENCE)
    with desk.lock:
        running = _under_way(desk, sight)  # first, so that nothing can end unseen after the last look
        desk.attend()
        running = list(dict.fromkeys([*running, *_under_way(desk, sight)]))
        context = _context(desk, sight)
        context["running"] = [task for task in running if task.running]
    module = _templates().get_template(f"{sight.tab}.html").make_module(context)
    shared = _templates().get_template("status.html").make_module(context)
    html = {name: str(getattr(module, name, getattr(shared, name, str))()) for name in REGIONS}
    parts: dict[str, tuple[str, Any]] = {name: (digest(text), text) for name, text in html.items()}
    parts |= {name: (layer.key, layer.data) for name, layer in _layers(context, sight).items()}
    job = context["job"]
    loaded = context["loaded"]
    return {
        "parts": {name: part for name, part in parts.items() if part[0] != sight.has.get(name)},
        "has_map": "map" in parts,
        "busy": bool(running),
        "at_fault": bool(context["study"].reading.faults),
        "can": {"undo": bool(desk.earlier), "redo": bool(desk.later)},
        "title": loaded.network.name if loaded else "",
        "pinned": list(context["study"].pins(loaded)) if loaded and sight.tab == "design" else [],
        "on_globe": bool(loaded and loaded.ground.on_globe),
        "takes_candidates": bool(loaded and loaded.opened.takes_candidates),
        "download": job.result if job and context["job_kind"] == "download" else None,
    }


def _context(desk: Desk, sight: Sight) -> dict[str, Any]:
    study = desk.study
    searching = desk.searching
    final = None if searching else study.refining.result
    shown = final.shown if final else None if study.reading.faults else desk.shown
    state = "final" if final else "estimate" if shown is study.estimating.result else "stale"
    replayed = desk.finished("replay") if sight.tab == "stress" else None
    drawing = desk.charts() if sight.charts and sight.tab == "design" and final else None
    steps: list[Task[Any]] = [
        study.reading,
        study.preparing,
        study.estimating,
        *([] if searching else [study.refining]),
    ]
    return {
        "sight": sight,
        "study": study,
        "draft": study.draft,
        "sources": desk.sources,
        "loaded": study.reading.result,
        "faults": next((task.faults for task in steps if task.faults), []),
        "shown": shown,
        "state": ("searching" if desk.leading else "stale") if searching else state,
        "final": final,
        "found": final and study.found(final.shown),
        "job": desk.job,
        "job_kind": desk.job_kind,
        "searching": searching,
        "charts": drawing and drawing.result,
        "replayed": replayed,
        "period": replayed and min(max(sight.period, 1), len(replayed.frames)),
        "battery": desk.finished("battery"),
        "compared": desk.finished("comparison"),
        "notices": desk.notices,
    }


def _layers(context: dict[str, Any], sight: Sight) -> dict[str, Layer]:
    loaded = context["loaded"]
    shown = context["shown"]
    replayed = context["replayed"]
    if sight.tab == "scenarios":
        return {}
    if replayed:
        key = f"{replayed.key} {context['period']}"
        known = key == sight.has.get("map")
        data = {} if known else replayed.loaded.projection.view(replayed.frames.scene(context["period"]))
        return {"ground": replayed.loaded.base, "map": Layer(data, key)}
    if shown and (context["state"] != "stale" or not loaded or shown.loaded is loaded) and sight.tab != "data":
        return {"ground": shown.loaded.base, "map": shown.layer}
    return {"ground": loaded.base, "map": loaded.bare} if loaded else {}
