"""These are the long jobs that the user starts. Each runs a command."""

from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple

from dctwin.commands.invocation import Invocation
from dctwin.reports.content.wording import Words
from dctwin.reports.graphics import drawing
from dctwin.reports.graphics.panels import panels_of
from dctwin.reports.graphics.playback import Playback
from dctwin.reports.graphics.timeline import timeline
from dctwin.reports.summaries.comparison import summarise_comparison
from dctwin.web.draft import ONE_OFF_COSTS, Draft, FoundLayout
from dctwin.web.project import SCRATCH, WORK, digest, fresh_name, stamp
from dctwin.web.results import CommandRun, FinalDesign, LoadedNetwork
from dctwin.web.saved import SavedScenario
from dctwin.web.study import Study
from scenarios.base.errors import InputError
from scenarios.base.progress import current_watch
from scenarios.io.files import make_folder

TIMELINE_WIDTH = 5.2  # inches
NOTICEABLE = 1e-4  # share of cost by which a search's design must be worse than the one before for a notice


def search(study: Study, before: FinalDesign | None) -> tuple[Draft, list[str]]:
    """Run `optimise`. Return the draft with its design, and a notice if the design `before` was better."""
    loaded = study.reading.wait()
    flags = _search_flags(study, loaded)
    layout = (WORK / f"layout-{fresh_name()}.json").as_posix()
    ran = CommandRun.of(Invocation("optimise", flags), out=layout)
    places = ran.result.layout.places
    found = FoundLayout(
        layout=layout,
        basis=study.basis(loaded, places),
        command=str(ran.command),
        headline=ran.summary.headline,
        facts=tuple((fact.label, fact.text) for fact in ran.summary.search_facts),
        notes=tuple(note for note in ran.notes if note not in loaded.check.notes),
        cut_short=current_watch().stop.is_set() or "time_limit" in flags,
    )
    notices = _notices_of_loss(before, ran, found.cut_short) if before else []
    return study.draft.changed(places=sorted(places), found=found), notices


def _search_flags(study: Study, loaded: LoadedNetwork) -> dict[str, Any]:
    """Return the flags of `optimise`. They name today's sites only for a limit on changes, as `evaluate` follows."""
    draft = study.draft
    sketcher = study.preparing.wait()
    model = draft.form("model", without=ONE_OFF_COSTS)
    flags = loaded.flags | model | draft.form("search")
    users_pins = {name: pin for name, pin in study.pins(loaded).items() if name in draft.pins}
    flags["force_open"] = [name for name, is_open in users_pins.items() if is_open]
    flags["force_closed"] = [name for name, is_open in users_pins.items() if not is_open]
    if "max_changes" in model or loaded.problem.settings.max_changes is not None:
        flags |= study.today_flag(loaded, sketcher, WORK)
    return flags


def _notices_of_loss(before: FinalDesign, searched: CommandRun, cut_short: bool) -> list[str]:
    net_cost_before = before.ran.result.net_cost.mean
    assessment = searched.result.assessment
    loss = assessment.net_cost.mean - net_cost_before
    if loss <= NOTICEABLE * abs(net_cost_before):
        return []
    words = Words.of(assessment.problem.network)
    why = "ended early" if cut_short else "keeps pins, rules and its objective, or missed it"
    return [f"The design before was better by {words.money(loss)} {words.per}: the search {why}. Undo brings it back."]


def _run_in_twin(command: str, study: Study, flags: dict[str, Any], *file_stamps: object) -> CommandRun:
    """Run a command of the twin with a checkpoint, so that a stopped run resumes and a download need not repeat it."""
    invocation = Invocation(command, flags | {"events": study.draft.events_file(WORK)} | study.draft.form("run"))
    checkpoint = SCRATCH / digest(study.twin_key, str(invocation), *file_stamps)
    return CommandRun.of(invocation, checkpoint=checkpoint, resume=True)


def _run_design_in_twin(command: str, study: Study) -> CommandRun:
    final = study.final()
    return _run_in_twin(command, study, {"layout": final.layout, **final.shown.loaded.flags})


@dataclass(frozen=True)
class Replayed:
    """This is a replay with a frame of the map for each period.

    Attributes:
        timeline: its chart by period, as SVG.
        left, right: where that chart has its first and its last period, as shares of its width.
    """

    ran: CommandRun
    loaded: LoadedNetwork
    playback: Playback
    timeline: str
    left: float
    right: float
    key: str = field(default_factory=fresh_name)

    def position_of(self, period: int) -> float:
        """Return where the timeline has this period, counted from 1, as a share of its width."""
        return self.left + (self.right - self.left) * (period - 1) / max(len(self.playback) - 1, 1)


def replay(study: Study) -> Replayed:
    ran = _run_design_in_twin("replay", study)
    loaded = study.reading.wait()
    playback = Playback(ran.result, loaded.positions)
    with drawing.style():
        figure = timeline({"Replayed": ran.result}, width=TIMELINE_WIDTH)
        svg = drawing.to_svg(figure, "timeline")
        data_to_figure = figure.axes[0].transData + figure.transFigure.inverted()
        left, right = data_to_figure.transform([(1, 0), (len(playback), 0)])[:, 0].tolist()
    return Replayed(ran, loaded, playback, svg, left, right)


def battery(study: Study) -> CommandRun:
    """Run `stress`, which ranks the standard battery of shocks."""
    return _run_design_in_twin("stress", study)


def compare(study: Study, first: SavedScenario, second: SavedScenario) -> CommandRun:
    """Compare two saved scenarios, on the network of the one that has all the other's added candidates."""
    if first == second:
        raise InputError(first.name, "it is chosen twice", "Choose two scenarios.")
    wider, narrower = sorted((first, second), key=lambda scenario: -len(scenario.draft.added))
    if first.data != second.data or not set(narrower.draft.added) <= set(wider.draft.added):
        fix = "Open one, and save the other's sites from there."
        raise InputError(f"{first.name} and {second.name}", "they are for different networks", fix)
    flags = {
        "first": wider.layout,
        "second": narrower.layout,
        "data_dir": study.launch.data_dir,
        "plugin": list(study.launch.plugins),
        "allow_changed_network": wider.draft.added != narrower.draft.added,
    }
    ran = _run_in_twin("compare", study, flags, stamp(wider.layout), stamp(narrower.layout))
    return replace(ran, summary=summarise_comparison(ran.result, (wider.name, narrower.name)))


def write_download(ran: CommandRun, kind: str) -> Path:
    """Run a command again to write its report or its workbook, and return the file."""
    make_folder(SCRATCH)
    command = ran.command.plus(**ran.hidden_flags)
    if kind == "report":
        path = SCRATCH / f"{fresh_name()}.html"
        command.plus(report=path).run()
    else:
        path = SCRATCH / f"{fresh_name()}.xlsx"
        command.plus(export=[path]).run()
    return path


class Chart(NamedTuple):
    """This is a chart that has been drawn for the page."""

    title: str
    svg: str


def design_charts(final: FinalDesign) -> list[Chart]:
    """Draw the charts of the design's report. The page has a map of its own."""
    with drawing.style():
        charts = panels_of(final.ran.result).charts
        return [Chart(chart.title, drawing.to_svg(chart.figure, chart.title)) for chart in charts]
