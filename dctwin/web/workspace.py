"""The workspace is the one state that the server holds: the draft with its history, and the work under way."""

import threading
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

from dctwin.web import runs, saved
from dctwin.web.draft import Draft
from dctwin.web.edits import EDITS, starting_with, validated
from dctwin.web.project import Launch, fresh_name
from dctwin.web.results import CommandRun, ShownDesign
from dctwin.web.study import Study
from dctwin.web.tasks import Task, Tasks
from scenarios.base.errors import InputError
from scenarios.base.progress import Watch
from scenarios.io.sources import DEMO, DEMOS

MOST_UNDONE = 200  # drafts that are remembered
CLOSING_SECONDS = 5.0  # that each task gets to end when the server does

# The actions that are methods of the workspace. The others are in `EDITS`.
METHODS = ("undo", "redo", "start_with", "stop", "dismiss", "search", "run", "save", "compare", "download", "delete")


@dataclass(frozen=True)
class Download:
    """This is a file that a job wrote, with the name under which the browser is to save it."""

    path: Path
    filename: str


class Workspace:
    """The workspace carries out the page's actions. It runs one job of the user's at a time.

    Attributes:
        study: what follows from the present draft.
        earlier, later: the drafts that undo and redo lead to, the nearest last.
        price_steps: those of the latest final design, which estimates use.
        job: the latest job that the user started, until it is dismissed.
        shown: the latest design to have figures, which stands until the next has.
        best_so_far: the design that leads a running search.
        notices: what the latest change has to say.
        downloads: files that jobs wrote, each under a name that cannot be guessed.
    """

    def __init__(self, launch: Launch) -> None:
        self.launch = launch
        self.tasks = Tasks()
        self.lock = threading.RLock()
        self.earlier: list[Draft] = []
        self.later: list[Draft] = []
        self.price_steps: dict[str, float] = {}
        with Watch().active() as watch:
            draft = saved.last_draft(launch.network) or starting_with(launch.network or DEMO)
        self.study = self._study_of(draft)
        self.notices: list[str] = list(watch.notes)
        self.job: Task[Any] | None = None
        self.shown: ShownDesign | None = None
        self.best_so_far: ShownDesign | None = None
        self.downloads: dict[str, Download] = {}
        self._job_study = self.study  # the study from which the job was started, and whose tasks it needs
        self._estimating_best: Task[ShownDesign | None] | None = None
        self._drawing: Task[Any] | None = None
        self.update_tasks()

    def _study_of(self, draft: Draft) -> Study:
        return Study(draft, self.tasks, self.launch, self.price_steps)

    @property
    def running_job(self) -> Task[Any] | None:
        return self.job if self.job and self.job.running else None

    @property
    def running_search(self) -> Task[Any] | None:
        job = self.running_job
        return job if job and job.kind == "search" else None

    @property
    def searching(self) -> bool:
        return self.running_search is not None

    @property
    def sources(self) -> list[str]:
        """Return the networks with which the page can start again: any that the server was given, and the demos."""
        return list(dict.fromkeys(filter(None, (self.launch.network, *DEMOS))))

    def act(self, action: str, arguments: dict[str, Any]) -> None:
        """Carry out an action of the page. The action "look" changes nothing."""
        self.update_tasks()
        if action == "look":
            return
        if action in METHODS:
            with self.lock:
                validated(getattr(self, action))(**arguments)
        elif action in EDITS:
            self._edit(EDITS[action], arguments)
        else:
            raise InputError("The page", f"it has no action '{action}'")
        self.update_tasks()

    def _edit(self, edit: Callable[..., Draft], arguments: dict[str, Any]) -> None:
        """Apply an edit. It may read files, so it runs outside the lock and other requests can look meanwhile."""
        self._check_free_to_edit()
        study = self.study
        with Watch().active() as watch:
            draft = edit(study, **arguments)
        with self.lock:
            if self.study.draft is not study.draft:
                raise InputError("The design", "it changed meanwhile", "Try again.")
            self._check_free_to_edit()
            self._commit(draft)
            self.notices = list(watch.notes)

    def _check_free_to_edit(self) -> None:
        if self.searching:
            raise InputError("The search", "it is still running", "Stop it first.")

    def _commit(self, draft: Draft) -> None:
        """Make the draft the present one, as a step that can be undone."""
        before = self.study.draft
        if draft != before:
            self._switch_to(draft)
            self.earlier = [*self.earlier[-MOST_UNDONE:], before]
            self.later = []

    def _switch_to(self, draft: Draft) -> None:
        saved.keep_draft(draft, self.launch.network)
        self.study = self._study_of(draft)
        self.dismiss()

    def update_tasks(self) -> None:
        """Start the tasks that the draft needs, abandon those that nothing needs, and take up finished figures."""
        with self.lock:
            search = self.running_search
            if self.study.files_changed and not search:
                self.study = self._study_of(self.study.draft)
            study = self.study
            figures: Task[Any] = self._follow(search) if search else study.refining
            wanted = [figures, *study.started, self.job, self._drawing]
            if self.running_job:
                wanted += self._job_study.started
            self.tasks.abandon_all_but(wanted)
            if not search and not study.estimating.running:
                final = study.refining.result
                self.shown = final.shown if final else study.estimating.result

    def _follow(self, search: Task[Any]) -> Task[Any]:
        """Show the latest estimate of the search's best design, and return the task that makes the next."""
        estimating = self._estimating_best
        if estimating and estimating.running:
            return estimating
        if estimating and estimating.result:
            self.best_so_far = estimating.result
        self.shown = self.best_so_far or self.shown
        phases = list(search.watch.phases)
        best = phases[0].best if phases else None
        sketcher = self.study.preparing.result
        if best is not None and sketcher:
            places = tuple(sorted(sketcher.pad.places_of(best.sites)))
            self._estimating_best = self.study.sketching(places)
        return self._estimating_best or search

    def charts(self) -> Task[list[runs.Chart]]:
        """Return the task that draws the final design's charts, and start it if need be."""
        study = self.study
        self._drawing = self.tasks.need("charts", study.final_key, "Drawing", lambda: runs.design_charts(study.final()))
        return self._drawing

    def undo(self) -> None:
        self._step(self.earlier, self.later)

    def redo(self) -> None:
        self._step(self.later, self.earlier)

    def _step(self, source: list[Draft], target: list[Draft]) -> None:
        """Switch to the last draft of one history, and put the present one on the other."""
        self._check_free_to_edit()
        if source:
            before = self.study.draft
            self._switch_to(source[-1])
            source.pop()
            target.append(before)

    def start_with(self, source: str) -> None:
        """Start afresh with one of the `sources`."""
        self._check_free_to_edit()
        if source not in self.sources:
            raise InputError(source, "it is not on offer", "Upload it.")
        self._commit(starting_with(source))

    def stop(self) -> None:
        """Stop the job. A search keeps its best design, and any other job is abandoned."""
        if self.job and self.searching:
            self.job.watch.stop.set()
        elif self.job:
            self.job.watch.abandon()

    def dismiss(self) -> None:
        """Clear the notices, and forget a job that has ended."""
        self.notices = []
        self.job = self.running_job

    def _start(self, kind: str, key: str, title: str, work: Callable[[], Any]) -> None:
        """Start a job, even if the same one has run before."""
        if other := self.running_job:
            raise InputError(other.title, "it is still running", "Wait for it, or stop it.")
        self.tasks.forget(kind, key)
        self._job_study = self.study
        self.job = self.tasks.need(kind, key, title, work)

    def search(self) -> None:
        """Start a search, whose best design becomes the next draft."""
        before = self.study.refining.result
        study = self._study_of(self.study.draft)  # a new one has started no task, so nothing is refined meanwhile

        def work() -> None:
            draft, notices = runs.search(study, before)
            with self.lock:
                self._commit(draft)
                self.notices = notices

        self._start("search", "", "Optimising", work)
        self.study = self._job_study = study
        self._estimating_best = None
        self.best_so_far = None

    def run(self, kind: Literal["replay", "battery"]) -> None:
        """Start a replay of the design in the twin, or the standard battery of shocks."""
        study = self.study
        if kind == "replay":
            self._start(kind, study.twin_key, "Replaying", lambda: runs.replay(study))
        else:
            self._start(kind, study.twin_key, "Stress-testing", lambda: runs.battery(study))

    def finished(self, kind: str) -> Any:
        """Return the result of the replay, battery or comparison, if it has been run for the present draft."""
        key = self.study.world_key if kind == "comparison" else self.study.twin_key
        task = self.tasks.get(kind, key)
        return task and task.result

    def save(self, values: dict[str, str]) -> None:
        """Start saving the design as a scenario, under the name in the form's values."""
        study = self.study
        name = saved.free_name(values.get("name", ""))
        self._start("save", "", f"Saving “{name}”", lambda: saved.save(study, name))

    def delete(self, folder: str) -> None:
        """Delete a saved scenario, and forget the comparison, which may be of it."""
        saved.delete(folder)
        self.tasks.forget("comparison", self.study.world_key)

    def compare(self, values: dict[str, str]) -> None:
        """Start comparing the two saved scenarios that the form's values name."""
        study = self.study
        first = saved.named(values.get("first", ""))
        second = saved.named(values.get("second", ""))
        self._start("comparison", study.world_key, "Comparing", lambda: runs.compare(study, first, second))

    def download(
        self, subject: Literal["design", "replay", "battery", "comparison"], kind: Literal["report", "workbook"]
    ) -> None:
        """Start writing a result's report or workbook. The job's result is the file's name among the `downloads`."""
        study = self.study
        result = self.finished(subject)
        if result is None and subject != "design":
            raise InputError(f"The {subject}", "it has not been run for this design", "Run it first.")
        ran: CommandRun | None = result.ran if subject == "replay" else result

        def work() -> str:
            path = runs.write_download(ran or study.final().ran, kind)
            name = fresh_name()
            self.downloads[name] = Download(path, f"{subject}{path.suffix}")
            return name

        self._start("download", "", f"Writing the {kind}", work)

    def close(self) -> None:
        """End all work. The job and the tasks that it needs go last, so that a search still keeps its best."""
        self.stop()
        abandoned = self.tasks.abandon_all_but([self.job, *self._job_study.started])
        if self.job:
            self.job.done.wait(CLOSING_SECONDS)
        for task in (*abandoned, *self.tasks.abandon_all_but([])):
            task.done.wait(CLOSING_SECONDS)
