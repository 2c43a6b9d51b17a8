"""The long jobs that the user starts. Each runs a command."""

from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from dctwin.commands.invocation import Invocation
from dctwin.reports import charts, drawing, panels
from dctwin.reports.frames import Frames
from dctwin.reports.replays import summarise_comparison
from dctwin.reports.wording import Words
from dctwin.web.draft import OF_TODAY, Draft, Found
from dctwin.web.project import SCRATCH, WORK, digest, fresh_name, stamp
from dctwin.web.results import Final, Loaded, Ran
from dctwin.web.saved import Scenario
from dctwin.web.study import Study
from scenarios.base.errors import InputError
from scenarios.base.progress import current_watch
from scenarios.io.files import make_folder

TIMELINE_WIDTH = 5.2  # inches
NOTICEABLE = 1e-4  # share of cost
_OF_THE_SEARCH = ("Planning for uncertainty", "Uncertainty", "Limit met", "LIMIT NOT MET", "Search", "Objective")


def search(study: Study, before: Final | None) -> tuple[Draft, list[str]]:
    """The draft with the best design, and a warning if the one `before` was better."""
    loaded = study.reading.wait()
    sketcher = study.preparing.wait()
    draft = study.draft
    model = draft.form("model", OF_TODAY[1:])
    pins = {name: pin for name, pin in study.pins(loaded).items() if name in draft.pins}
    flags = loaded.flags | model | draft.form("search")
    flags["force_open"], flags["force_closed"] = ([name for name in pins if pins[name] == way] for way in (True, False))
    if "max_changes" in model or loaded.problem.settings.max_changes is not None:
        flags |= study.today_flag(loaded, sketcher, WORK)
    layout = (WORK / f"layout-{fresh_name()}.json").as_posix()
    ran = Ran.of(Invocation("optimise", flags), out=layout)
    places = ran.result.layout.places
    facts = [*ran.summary.facts, *ran.summary.method]
    found = Found(
        layout=layout,
        basis=study.basis(loaded, places),
        command=str(ran.command),
        headline=ran.summary.headline,
        facts=tuple(fact for fact in facts if fact[0] in _OF_THE_SEARCH or fact[0].endswith(" bound")),
        notes=tuple(text for text in ran.notes if text not in loaded.check.notes),
        cut_short=current_watch().stop.is_set() or "time_limit" in flags,
    )
    loss = ran.result.assessment.net_cost.mean - before.ran.result.net_cost.mean if before else 0.0
    words = Words.of(loaded.network)
    notices = []
    if before and loss > NOTICEABLE * abs(before.ran.result.net_cost.mean):
        why = "ended early" if found.cut_short else "keeps pins, rules and its objective, or missed it"
        notices.append(
            f"The design before was better by {words.money(loss)} {words.per}: the search {why}. Undo brings it back."
        )
    return draft.changed(places=sorted(places), found=found), notices


def _in_the_twin(command: str, study: Study, flags: dict[str, Any], *versions: object) -> Ran:
    """With a checkpoint, so that a stopped run resumes and a download need not repeat it."""
    call = Invocation(command, flags | {"events": study.draft.events_file(WORK)} | study.draft.form("run"))
    return Ran.of(call, checkpoint=SCRATCH / digest(study.twin_key, str(call), *versions), resume=True)


def _of_design(command: str, study: Study) -> Ran:
    final = study.final()
    return _in_the_twin(command, study, {"layout": final.layout, **final.shown.loaded.flags})


@dataclass(frozen=True)
class Replayed:
    """`span` is where the timeline has its first and its last period, as shares of its width."""

    ran: Ran
    loaded: Loaded
    frames: Frames
    timeline: str
    span: tuple[float, float]
    key: str = field(default_factory=fresh_name)


def replay(study: Study) -> Replayed:
    ran = _of_design("replay", study)
    loaded = study.reading.wait()
    frames = Frames(ran.result, loaded.ground)
    with drawing.style():
        figure = charts.timeline({"Replayed": ran.result}, width=TIMELINE_WIDTH)
        svg = drawing.to_svg(figure, "timeline")
        to_figure = figure.axes[0].transData + figure.transFigure.inverted()
        first, last = to_figure.transform([(1, 0), (len(frames), 0)])[:, 0].tolist()
    return Replayed(ran, loaded, frames, svg, (first, last))


def battery(study: Study) -> Ran:
    return _of_design("stress", study)


def compare(study: Study, first: Scenario, second: Scenario) -> Ran:
    """On the network of the one that has the other's candidates."""
    if first == second:
        raise InputError(first.name, "it is chosen twice", "Choose two scenarios.")
    pair = sorted((first, second), key=lambda one: -len(one.draft.added))
    if first.data != second.data or not {*pair[1].draft.added} <= {*pair[0].draft.added}:
        fix = "Open one, and save the other's sites from there."
        raise InputError(f"{first.name} and {second.name}", "they are for different networks", fix)
    flags: dict[str, Any] = {"first": pair[0].layout, "second": pair[1].layout, "data_dir": study.data_dir}
    flags["allow_changed_network"] = pair[0].draft.added != pair[1].draft.added
    ran = _in_the_twin("compare", study, flags, [stamp(one.layout) for one in pair])
    return replace(ran, summary=summarise_comparison(ran.result, (pair[0].name, pair[1].name)))


def written(ran: Ran, kind: str) -> Path:
    """The command's report or workbook."""
    make_folder(SCRATCH)
    path = SCRATCH / f"{fresh_name()}.{'html' if kind == 'report' else 'xlsx'}"
    ran.command.plus(**ran.unshown, **({"report": path} if kind == "report" else {"export": [path]})).run()
    return path


def design_charts(final: Final) -> list[tuple[str, str]]:
    with drawing.style():
        drawn = [one for one in panels.panels_of(final.ran.result) if not isinstance(one.chart, panels.Map)]
        return [(title, drawing.to_svg(chart, title)) for title, chart, _ in drawn]  # type: ignore[arg-type]
