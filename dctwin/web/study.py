"""A study is what follows from a draft, step by step: its network, a quick estimate, and the final figures."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

from dctwin.commands.invocation import Invocation
from dctwin.jobs.sketching import OpenedNetwork, Sketcher, open_network
from dctwin.reports.content.formatting import show
from dctwin.reports.content.summary import Kpi
from dctwin.reports.costing.flows import Flows
from dctwin.reports.graphics.scenes import scene_of
from dctwin.reports.summaries.kpis import design_kpis
from dctwin.web import forms
from dctwin.web.draft import ONE_OFF_COSTS, TODAY_SETTINGS, Draft, FoundLayout
from dctwin.web.project import WORK, Launch, digest, own_mapping, site_list, stamp
from dctwin.web.results import CommandRun, FinalDesign, Layer, LoadedNetwork, ShownDesign
from dctwin.web.tasks import Task, Tasks
from scenarios.base.errors import InputError
from scenarios.base.progress import Watch, check_cancelled, current_watch
from scenarios.io.benchmarks.orlib import instances
from scenarios.io.files import make_folder
from scenarios.model.terms import with_size

PAUSE = 0.6  # seconds without a further click, after which a design is refined
READING_WAIT = 5  # seconds for which an edit waits for the network
_SEARCH_RULES = ("min_open", "max_open", "max_changes")  # settings that sites chosen by hand need not keep


def listed(design: Mapping[str, str]) -> tuple[str, ...]:
    """Return a design's places as commands name them, each with any size."""
    return tuple(with_size(name, size) for name, size in design.items())


class Study:
    """Each step of a study is a task that starts when it is first asked for, and waits for the steps before it.

    A task is kept under a key that digests all that it depends on, so the next draft's study reuses those that its
    change does not touch. A *design* here is a mapping from each open place to its size, which is empty for none.

    Attributes:
        price_steps: those of the latest final design. Estimates use them, and all studies share them.
        stamp, plugin_stamps: the state of the network's files and of the plugins when the study was made.
    """

    def __init__(self, draft: Draft, tasks: Tasks, launch: Launch, price_steps: dict[str, float]) -> None:
        self.draft = draft
        self.tasks = tasks
        self.launch = launch
        self.price_steps = price_steps
        self.stamp = stamp(draft.upload or draft.source)
        self.plugin_stamps = launch.plugin_stamps()
        self.data_key = digest(draft.source, self.stamp, draft.is_orders, draft.form(draft.reading_form), draft.mapping)
        model = draft.form("model", without=TODAY_SETTINGS)
        self.network_key = digest(self.data_key, self.plugin_stamps, draft.added, model)
        self.design_key = digest(self.network_key, draft.today, draft.places)
        self.final_key = digest(self.design_key, draft.found, self._one_off_costs, self._sampling)
        self.world_key = digest(draft.world, draft.form("run"), self.plugin_stamps)
        self.twin_key = digest(self.final_key, self.world_key)

    @property
    def files_changed(self) -> bool:
        """Return whether the network's files or a plugin have changed since the study was made."""
        network_changed = stamp(self.draft.upload or self.draft.source) != self.stamp
        return network_changed or self.launch.plugin_stamps() != self.plugin_stamps

    @property
    def own_mapping(self) -> Path | None:
        """Return the mapping file that lies with the draft's source, if there is one."""
        return own_mapping(self.draft.source)

    @property
    def started(self) -> list[Task[Any]]:
        """Return the steps that have been asked for, in order. Asking for one caches it as an attribute."""
        steps = ("fitting", "reading", "preparing", "estimating", "refining")
        return [vars(self)[step] for step in steps if step in vars(self)]

    @cached_property
    def fitting(self) -> Task[CommandRun]:
        """Return the task that makes a network of the order log."""
        return self.tasks.need("fit", self.data_key, "Reading the orders", self._fit)

    @cached_property
    def reading(self) -> Task[LoadedNetwork]:
        """Return the task that reads the network."""
        fitting = self.fitting if self.draft.is_orders else None
        return self.tasks.need(
            "network", self.network_key, "Reading", lambda: self._read(fitting.wait() if fitting else None)
        )

    @cached_property
    def preparing(self) -> Task[Sketcher]:
        """Return the task that gets ready for quick estimates, and makes that of today's sites."""
        reading = self.reading
        key = digest(self.network_key, self.draft.today)
        return self.tasks.need("sketcher", key, "Preparing", lambda: self._prepare(reading.wait()))

    @cached_property
    def estimating(self) -> Task[ShownDesign | None]:
        """Return the task that makes a quick estimate of the draft's design."""
        return self.sketching(self.draft.places)

    def sketching(self, places: tuple[str, ...] | None) -> Task[ShownDesign | None]:
        """Return the task that makes a quick estimate of these places, or of today's. Without a site it has none."""
        reading = self.reading
        preparing = self.preparing
        key = digest(self.network_key, self.draft.today, places, self._cvar_level)
        return self.tasks.need(
            "estimate", key, "Estimating", lambda: self._estimate(reading.wait(), preparing.wait(), places)
        )

    @cached_property
    def refining(self) -> Task[FinalDesign | None]:
        """Return the task that runs `evaluate` for the final figures."""
        estimating = self.estimating
        preparing = self.preparing
        return self.tasks.need(
            "final", self.final_key, "Refining", lambda: self._refine(estimating.wait(), preparing.wait())
        )

    @property
    def loaded(self) -> LoadedNetwork:
        """Return the network for an edit, which cannot wait long for it."""
        if not (self.reading.done.wait(READING_WAIT) and self.reading.result):
            raise InputError("The network", "it has not been read", "Wait for that, or mend it under Data.")
        return self.reading.result

    def final(self) -> FinalDesign:
        """Wait, in another task, for the final figures."""
        final = self.refining.wait()
        if final is None:
            raise InputError("The design", "no site is open", "Click some on the map, or optimise.")
        return final

    def today(self, loaded: LoadedNetwork) -> dict[str, str]:
        """Return today's design: the one that the user marked, or else the network's own."""
        return loaded.opened.sized(self.draft.today or loaded.problem.settings.current)

    def design(self, loaded: LoadedNetwork, places: Sequence[str] | None) -> dict[str, str]:
        """Return the design that opens these places, or today's if they are None.

        A site without a size gets its largest, and a design without suppliers gets all that are not pinned closed.
        """
        if places is None:
            sketcher = self.preparing.result
            places = sketcher.today.places if sketcher and sketcher.today else listed(self.today(loaded))
        design = loaded.opened.sized(places)
        suppliers = loaded.network.suppliers
        if design.keys() <= set(suppliers):
            return {}
        if design.keys().isdisjoint(suppliers):
            pins = self.pins(loaded)
            allowed = [name for name in suppliers if pins.get(name, True)]
            design |= dict.fromkeys(allowed or suppliers, "")
        return {name: size or loaded.opened.largest_size(name) for name, size in design.items()}

    def pins(self, loaded: LoadedNetwork) -> dict[str, bool]:
        """Return whether each pinned place must be open. The user's pins win over those of the network's table."""
        settings = loaded.problem.settings
        pins = dict.fromkeys(loaded.opened.sized(settings.force_open), True)
        pins |= dict.fromkeys(settings.force_closed, False)
        return pins | {name: pin for name, pin in self.draft.pins.items() if name in loaded.opened.sizes}

    @staticmethod
    def basis(loaded: LoadedNetwork, places: Sequence[str]) -> str:
        """Return a digest of all that a layout's regular sites were chosen for. Projects store it."""
        recorded = loaded.problem.settings.recorded()
        settings = {name: value for name, value in recorded.items() if name not in _SEARCH_RULES}
        return digest(loaded.network.fingerprint, settings, sorted(places))

    def found(self, shown: ShownDesign) -> FoundLayout | None:
        """Return the draft's layout file, if it is still there and was made for the design that is shown."""
        found = self.draft.found
        if found and found.basis == self.basis(shown.loaded, shown.places) and Path(found.layout).exists():
            return found
        return None

    @property
    def _one_off_costs(self) -> dict[str, Any]:
        return {name: self.draft.form("model").get(name) for name in ONE_OFF_COSTS}

    @property
    def _sampling(self) -> dict[str, Any]:
        return {name: self.draft.form("search").get(name) for name in ("seed", "samples", "cvar_level")}

    @property
    def _cvar_level(self) -> float:
        return float(self._sampling["cvar_level"] or forms.options_in("search")["cvar_level"].declared.default)

    def today_flag(self, loaded: LoadedNetwork, sketcher: Sketcher, folder: Path) -> dict[str, Any]:
        """Return --current, unless the network says the same itself. A long list goes into a file in the folder."""
        if not sketcher.today or set(sketcher.today.places) == set(loaded.problem.settings.current):
            return {}
        return {"current": [site_list(sketcher.today.places, "today.txt", folder)]}

    def evaluation_flags(self, loaded: LoadedNetwork, sketcher: Sketcher, folder: Path) -> dict[str, Any]:
        """Return the flags of `evaluate` that a layout file does not hold."""
        return self.today_flag(loaded, sketcher, folder) | self._one_off_costs | self._sampling

    def opened_with(self, draft: Draft) -> OpenedNetwork:
        """Read the same data at once, with the candidates of another draft."""
        with Watch().active():
            check = _check_command(draft, self._network_flags(draft, self.loaded.fit))
            return open_network(check.request()).result

    def _network_flags(self, draft: Draft, fit: CommandRun | None) -> dict[str, Any]:
        flags = {"network": fit.command.values["out"]} if fit else {"network": draft.source, **draft.reading_flags()}
        flags["add_sites"] = draft.added_file(WORK)
        flags["data_dir"] = self.launch.data_dir if draft.source.lower() in instances() else None
        flags["plugin"] = list(self.launch.plugins)
        return flags

    def _fit(self) -> CommandRun:
        out = WORK / f"fitted-{self.data_key}" / Path(self.draft.source).name.partition(".")[0]
        make_folder(out.parent)
        flags = {"orders": self.draft.source, **self.draft.reading_flags(), "out": out.as_posix(), "overwrite": True}
        return CommandRun.of(Invocation("fit", flags))

    def _read(self, fit: CommandRun | None) -> LoadedNetwork:
        flags = self._network_flags(self.draft, fit)
        check = _check_command(self.draft, flags)
        return LoadedNetwork(flags, CommandRun.from_answer(check, open_network(check.request())), fit)

    def _prepare(self, loaded: LoadedNetwork) -> Sketcher:
        today = self.today(loaded)
        has_a_site = today.keys() - set(loaded.network.suppliers)
        return Sketcher.of(loaded.problem, listed(today) if has_a_site else ())

    def _estimate(self, loaded: LoadedNetwork, sketcher: Sketcher, places: Sequence[str] | None) -> ShownDesign | None:
        chosen = listed(self.design(loaded, places))
        if not chosen:
            return None
        assessment = sketcher.sketch(chosen, self.price_steps)
        today = sketcher.baseline
        if today:
            kpis = design_kpis(assessment, today.value.mean, assessment.saving_over(today), self._cvar_level)
        else:
            kpis = design_kpis(assessment, None, None, self._cvar_level)
        return _shown(loaded, sketcher, chosen, assessment, kpis)

    def _refine(self, estimate: ShownDesign | None, sketcher: Sketcher) -> FinalDesign | None:
        """Evaluate the draft's layout file if it has one for this design, and otherwise the list of its sites."""
        if estimate is None:
            return None
        loaded = estimate.loaded
        places = estimate.places
        flags = loaded.flags | self.evaluation_flags(loaded, sketcher, WORK)
        if found := self.found(estimate):
            layout = found.layout
            ran = CommandRun.of(Invocation("evaluate", {"layout": layout, **flags}))
        else:
            current_watch().stop.wait(PAUSE)
            check_cancelled()
            layout = (WORK / f"layout-{self.final_key}.json").as_posix()
            model = self.draft.form("model", without=_SEARCH_RULES)
            command = Invocation("evaluate", {"layout": site_list(places, "sites.txt", WORK), **model, **flags})
            ran = CommandRun.from_answer(command, command.plus(out=layout).run())
        assessment = ran.result
        if loaded.problem.settings.price_steps:
            self.price_steps.update(assessment.plan.layout(assessment.problem).price_steps)
        figures = ran.summary.data
        today_value = figures.get(loaded.problem.objective.today_key)
        kpis = design_kpis(assessment, today_value, figures.get("current_saving"), figures["cvar_level"])
        shown = _shown(loaded, sketcher, places, assessment, kpis)
        return FinalDesign(shown, ran, layout, self.basis(loaded, places))


def _check_command(draft: Draft, network_flags: dict[str, Any]) -> Invocation:
    return Invocation("check", network_flags | draft.form("model", without=TODAY_SETTINGS))


def _shown(
    loaded: LoadedNetwork, sketcher: Sketcher, places: tuple[str, ...], assessment: Any, kpis: list[Kpi]
) -> ShownDesign:
    """Draw an assessed design on the map, with its changes from today's."""
    today = sketcher.today
    scene = scene_of(Flows.of(assessment), (*today.open, *today.suppliers) if today else None, loaded.positions)
    utilisation = {name: show(share, "share") for name, share in assessment.utilisation.items() if share}
    return ShownDesign(loaded, places, kpis, Layer(loaded.projection.view(scene)), utilisation)
