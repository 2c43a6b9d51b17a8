"""The one state that the server holds: the draft with its history, and the work under way."""

import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any, Literal

from dctwin.web import runs, saved
from dctwin.web.draft import Draft
from dctwin.web.edits import EDITS, checked, starting_with
from dctwin.web.project import fresh_name, stamp
from dctwin.web.results import Ran, Shown
from dctwin.web.study import Study
from dctwin.web.tasks import Task, Tasks
from scenarios.base.errors import InputError
from scenarios.base.progress import Watch
from scenarios.io.sources import DEMO, DEMOS

MOST_UNDONE, PARTING = 200, 5.0  # drafts that are remembered, and seconds that work gets to end with the server
ORDERS = ("undo", "redo", "start_with", "stop", "dismiss", "search", "run", "save", "compare", "download", "delete")


class Desk:
    """One `job` of the user's runs at a time, on the study from which it was started.

    Attributes:
        shown: the latest design to have figures, which stands until the next has.
        leading: the best so far of a search.
        notices: what the latest change has to say.
        downloads: files that jobs wrote, by a name that cannot be guessed, each with the name to save it under.
    """

    def __init__(self, given: str | None, data_dir: Path | None) -> None:
        self.given = given
        self.data_dir = data_dir
        self.tasks = Tasks()
        self.lock = threading.RLock()
        self.earlier: list[Draft] = []
        self.later: list[Draft] = []
        self.steps: dict[str, float] = {}
        with Watch().active() as watch:
            self.study = self._job_study = self._study_of(saved.last_draft(given) or starting_with(given or DEMO))
        self.notices = watch.notes
        self.job: Task[Any] | None = None
        self.job_kind = ""
        self.shown: Shown | None = None
        self.leading: Shown | None = None
        self.downloads: dict[str, tuple[Path, str]] = {}
        self._following: Task[Shown | None] | None = None
        self._drawing: Task[Any] | None = None
        self.attend()

    def _study_of(self, draft: Draft) -> Study:
        return Study(draft, self.tasks, self.data_dir, self.steps)

    @property
    def searching(self) -> bool:
        return self.job_kind == "search" and self.job is not None and self.job.running

    @property
    def sources(self) -> list[str]:
        return list(dict.fromkeys(filter(None, (self.given, *DEMOS))))

    def act(self, action: str, arguments: dict[str, Any]) -> None:
        self.attend()
        if action == "look":
            return
        if action in ORDERS:
            with self.lock:
                checked(getattr(self, action))(**arguments)
        elif action in EDITS:
            self._check_free_to_edit()
            study = self.study
            with Watch().active() as watch:
                draft = EDITS[action](study, **arguments)  # it may read files, so others can look meanwhile
            with self.lock:
                if self.study.draft is not study.draft:
                    raise InputError("The design", "it changed meanwhile", "Try again.")
                self._check_free_to_edit()
                self._take(draft)
                self.notices = watch.notes
        else:
            raise InputError("The page", f"it has no action '{action}'")
        self.attend()

    def _check_free_to_edit(self) -> None:
        if self.searching:
            raise InputError("The search", "it is still running", "Stop it first.")

    def _take(self, draft: Draft) -> None:
        if draft != (before := self.study.draft):
            self._turn_to(draft)
            self.earlier = [*self.earlier[-MOST_UNDONE:], before]
            self.later = []

    def _turn_to(self, draft: Draft) -> None:
        saved.keep_draft(draft, self.given)
        self.study = self._study_of(draft)
        self.notices = []
        if self.job and not self.job.running:
            self.dismiss()

    def attend(self) -> None:
        """Start what the draft needs, and drop what nothing needs any more."""
        with self.lock:
            draft = self.study.draft
            if stamp(draft.upload or draft.source) != self.study.stamp and not self.searching:
                self.study = self._study_of(draft)
            study = self.study
            running = self.job is not None and self.job.running
            step: Task[Any] = self._follow() if self.searching else study.refining
            wanted = [step, *study.started, self.job, self._drawing, *(self._job_study.started if running else ())]
            self.tasks.abandon_all_but(wanted)
            if not self.searching and not study.estimating.running:
                self.shown = final.shown if (final := study.refining.result) else study.estimating.result

    def _follow(self) -> Task[Any]:
        """The estimate of the search's best so far."""
        assert self.job is not None
        if self._following and self._following.running:
            return self._following
        self.leading = (self._following and self._following.result) or self.leading
        self.shown = self.leading or self.shown
        best = next((phase.best for phase in self.job.watch.phases[:1]), None)
        sketcher = self.study.preparing.result
        if best is not None and sketcher:
            self._following = self.study.sketching(tuple(sorted(sketcher.pad.places_of(best.sites))))
        return self._following or self.job

    def charts(self) -> Task[list[tuple[str, str]]]:
        study = self.study
        self._drawing = self.tasks.need("charts", study.final_key, "Drawing", lambda: runs.design_charts(study.final()))
        return self._drawing

    def undo(self) -> None:
        self._step(self.earlier, self.later)

    def redo(self) -> None:
        self._step(self.later, self.earlier)

    def _step(self, source: list[Draft], target: list[Draft]) -> None:
        self._check_free_to_edit()
        if source:
            before = self.study.draft
            self._turn_to(source[-1])
            source.pop()
            target.append(before)

    def start_with(self, source: str) -> None:
        self._check_free_to_edit()
        if source not in self.sources:
            raise InputError(source, "it is not on offer", "Upload it.")
        self._take(starting_with(source))

    def stop(self) -> None:
        """A search keeps its best."""
        if self.job:
            self.job.watch.stop.set() if self.searching else self.job.watch.abandon()

    def dismiss(self) -> None:
        self.notices = []
        if self.job and not self.job.running:
            self.job = None

    def _start(self, kind: str, key: str, title: str, work: Callable[[], Any]) -> Task[Any]:
        if self.job and self.job.running:
            raise InputError(self.job.title, "it is still running", "Wait for it, or stop it.")
        self.tasks.forget(kind, key)
        self.job_kind, self._job_study = kind, self.study
        self.job = self.tasks.need(kind, key, title, work)
        return self.job

    def search(self) -> None:
        before, study = self.study.refining.result, self._study_of(self.study.draft)  # which refines nothing meanwhile

        def work() -> None:
            draft, notices = runs.search(study, before)
            with self.lock:
                self._take(draft)
                self.notices = notices

        self._start("search", "", "Optimising", work)
        self.study = self._job_study = study
        self._following = None
        self.leading = None

    def run(self, kind: Literal["replay", "battery"]) -> None:
        study, title, work = (
            self.study,
            *{"replay": ("Replaying", runs.replay), "battery": ("Stress-testing", runs.battery)}[kind],
        )
        self._start(kind, study.twin_key, title, lambda: work(study))

    def finished(self, kind: str) -> Any:
        """For the present draft, if that has been run."""
        task = self.tasks.get(kind, self.study.world_key if kind == "comparison" else self.study.twin_key)
        return task and task.result

    def save(self, values: dict[str, str]) -> None:
        study = self.study
        name = saved.free_name(values.get("name", ""))
        self._start("save", "", f"Saving “{name}”", lambda: saved.save(study, name))

    def delete(self, folder: str) -> None:
        saved.delete(folder)
        self.tasks.forget("comparison", self.study.world_key)

    def compare(self, values: dict[str, str]) -> None:
        study = self.study
        pair = [saved.named(values.get(name, "")) for name in ("first", "second")]
        self._start("comparison", study.world_key, "Comparing", lambda: runs.compare(study, *pair))

    def download(
        self, subject: Literal["design", "replay", "battery", "comparison"], kind: Literal["report", "workbook"]
    ) -> None:
        study = self.study
        result = self.finished(subject)
        ran: Ran | None = result.ran if isinstance(result, runs.Replayed) else result
        if ran is None and subject != "design":
            raise InputError(f"The {subject}", "it has not been run for this design", "Run it first.")

        def work() -> str:
            path = runs.written(ran or study.final().ran, kind)
            name = fresh_name()
            self.downloads[name] = path, f"{subject}{path.suffix}"
            return name

        self._start("download", "", f"Writing the {kind}", work)

    def close(self) -> None:
        """A search still keeps its best."""
        self.stop()
        ending = self.tasks.abandon_all_but([self.job, *self._job_study.started])
        for task in (*filter(None, [self.job]), *ending):
            task.done.wait(PARTING)
        for task in self.tasks.abandon_all_but([]):
            task.done.wait(PARTING)
