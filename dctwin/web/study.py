"""What follows from a draft, step by step: its network, a quick estimate of its design, and the final figures."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

from dctwin.commands.invocation import Invocation
from dctwin.jobs.sketching import OpenedNetwork, Sketcher, open_network
from dctwin.reports.flows import Flows
from dctwin.reports.glance import glance
from dctwin.reports.scenes import scene_of
from dctwin.reports.summary import show
from dctwin.web import forms
from dctwin.web.draft import OF_TODAY, Draft, Found
from dctwin.web.project import WORK, digest, site_list, stamp
from dctwin.web.results import Final, Layer, Loaded, Ran, Shown
from dctwin.web.tasks import Task, Tasks
from scenarios.base.errors import InputError
from scenarios.base.progress import Watch, check_cancelled, current_watch
from scenarios.io.benchmarks.orlib import instances
from scenarios.io.files import make_folder
from scenarios.model.terms import with_size

PAUSE = 0.6  # seconds without a further click, after which a design is refined
_OF_SEARCHES = ("min_open", "max_open", "max_changes")


def listed(design: Mapping[str, str]) -> tuple[str, ...]:
    """Places, each with any size."""
    return tuple(with_size(name, size) for name, size in design.items())


class Study:
    """Each step is a task that starts when it is first asked for, and waits for those before it."""

    def __init__(self, draft: Draft, tasks: Tasks, data_dir: Path | None, steps: dict[str, float]) -> None:
        """`steps` are the latest final design's price steps, which estimates use."""
        self.draft = draft
        self.tasks = tasks
        self.data_dir = data_dir
        self.steps = steps
        self.stamp = stamp(draft.upload or draft.source)
        self.data_key = digest(draft.source, self.stamp, draft.is_orders, draft.form(draft.reading_form), draft.mapping)
        self.network_key = digest(self.data_key, draft.added, draft.form("model", OF_TODAY))
        self.design_key = digest(self.network_key, draft.today, draft.places)
        self.final_key = digest(self.design_key, draft.found, self._one_off_costs, self._sampling)
        self.world_key = digest(draft.world, draft.form("run"))
        self.twin_key = digest(self.final_key, self.world_key)

    @property
    def started(self) -> list[Task[Any]]:
        return [task for task in list(vars(self).values()) if isinstance(task, Task)]

    @cached_property
    def fitting(self) -> Task[Ran]:
        return self.tasks.need("fit", self.data_key, "Reading the orders", self._fit)

    @cached_property
    def reading(self) -> Task[Loaded]:
        fitting = self.fitting if self.draft.is_orders else None
        return self.tasks.need(
            "network", self.network_key, "Reading", lambda: self._read(fitting.wait() if fitting else None)
        )

    @cached_property
    def preparing(self) -> Task[Sketcher]:
        reading = self.reading
        key = digest(self.network_key, self.draft.today)
        return self.tasks.need("sketcher", key, "Preparing", lambda: self._prepare(reading.wait()))

    @cached_property
    def estimating(self) -> Task[Shown | None]:
        return self.sketching(self.draft.places)

    def sketching(self, places: tuple[str, ...] | None) -> Task[Shown | None]:
        reading = self.reading
        preparing = self.preparing
        key = digest(self.network_key, self.draft.today, places, self._level)
        return self.tasks.need(
            "estimate", key, "Estimating", lambda: self._estimate(reading.wait(), preparing.wait(), places)
        )

    @cached_property
    def refining(self) -> Task[Final | None]:
        estimating = self.estimating
        preparing = self.preparing
        return self.tasks.need(
            "final", self.final_key, "Refining", lambda: self._refine(estimating.wait(), preparing.wait())
        )

    @property
    def loaded(self) -> Loaded:
        """For an edit, which cannot wait long."""
        if not (self.reading.done.wait(5) and self.reading.result):
            raise InputError("The network", "it has not been read", "Wait for that, or mend it under Data.")
        return self.reading.result

    def final(self) -> Final:
        """For another task."""
        if (final := self.refining.wait()) is None:
            raise InputError("The design", "no site is open", "Click some on the map, or optimise.")
        return final

    def today(self, loaded: Loaded) -> dict[str, str]:
        return loaded.opened.sized(self.draft.today or loaded.problem.settings.current)

    def design(self, loaded: Loaded, sketcher: Sketcher | None, places: Sequence[str] | None) -> dict[str, str]:
        """The open places with their sizes, of which the largest stands in for none. A chain needs suppliers."""
        if places is None:
            places = sketcher.today.places if sketcher and sketcher.today else listed(self.today(loaded))
        design = loaded.opened.sized(places)
        suppliers = loaded.network.suppliers
        if design.keys() <= {*suppliers}:
            return {}
        if design.keys().isdisjoint(suppliers):
            allowed = [name for name in suppliers if self.pins(loaded).get(name, True)]
            design |= dict.fromkeys(allowed or suppliers, "")
        return {name: size or "".join(loaded.opened.sizes[name][-1:]) for name, size in design.items()}

    def pins(self, loaded: Loaded) -> dict[str, bool]:
        """With those of the network's own table."""
        settings = loaded.problem.settings
        own = dict.fromkeys(loaded.opened.sized(settings.force_open), True) | dict.fromkeys(
            settings.force_closed, False
        )
        return own | {name: pin for name, pin in self.draft.pins.items() if name in loaded.opened.sizes}

    @staticmethod
    def basis(loaded: Loaded, places: Sequence[str]) -> str:
        """What a layout's regular sites were chosen for."""
        settings = {
            name: value for name, value in loaded.problem.settings.recorded().items() if name not in _OF_SEARCHES
        }
        return digest(loaded.network.fingerprint, settings, sorted(places))

    def found(self, shown: Shown) -> Found | None:
        found = self.draft.found
        holds = found and found.basis == self.basis(shown.loaded, shown.places) and Path(found.layout).exists()
        return found if holds else None

    @property
    def _one_off_costs(self) -> dict[str, Any]:
        return {name: self.draft.form("model").get(name) for name in ("opening_cost", "closing_cost")}

    @property
    def _sampling(self) -> dict[str, Any]:
        return {name: self.draft.form("search").get(name) for name in ("seed", "samples", "cvar_level")}

    @property
    def _level(self) -> float:
        return float(self._sampling["cvar_level"] or forms.options_in("search")["cvar_level"].declared.default)

    def today_flag(self, loaded: Loaded, sketcher: Sketcher, folder: Path) -> dict[str, Any]:
        if not sketcher.today or {*sketcher.today.places} == {*loaded.problem.settings.current}:
            return {}
        return {"current": [site_list(sketcher.today.places, "today.txt", folder)]}

    def pricing_flags(self, loaded: Loaded, sketcher: Sketcher, folder: Path) -> dict[str, Any]:
        """Those of `evaluate` that a layout file does not hold."""
        return self.today_flag(loaded, sketcher, folder) | self._one_off_costs | self._sampling

    def _fit(self) -> Ran:
        out = WORK / f"fitted-{self.data_key}" / Path(self.draft.source).name.partition(".")[0]
        make_folder(out.parent)
        flags = {"orders": self.draft.source, **self.draft.reading_flags(), "out": out.as_posix(), "overwrite": True}
        return Ran.of(Invocation("fit", flags))

    def opened_with(self, draft: Draft) -> OpenedNetwork:
        """The same data with other candidates, read at once."""
        with Watch().active():
            return open_network(self._check(draft, self.loaded.fit)[1].request()).result

    def _check(self, draft: Draft, fit: Ran | None) -> tuple[dict[str, Any], Invocation]:
        """With the flags that name the network."""
        flags = {"network": fit.command.values["out"]} if fit else {"network": draft.source, **draft.reading_flags()}
        flags["add_sites"] = draft.added_file(WORK)
        flags["data_dir"] = self.data_dir if draft.source.lower() in instances() else None
        return flags, Invocation("check", flags | draft.form("model", OF_TODAY))

    def _read(self, fit: Ran | None) -> Loaded:
        flags, command = self._check(self.draft, fit)
        return Loaded(flags, Ran.by(command, open_network(command.request())), fit)

    def _prepare(self, loaded: Loaded) -> Sketcher:
        today = self.today(loaded)
        return Sketcher.of(loaded.problem, listed(today) if today.keys() - {*loaded.network.suppliers} else ())

    def _estimate(self, loaded: Loaded, sketcher: Sketcher, places: Sequence[str] | None) -> Shown | None:
        if not (chosen := listed(self.design(loaded, sketcher, places))):
            return None
        assessment = sketcher.sketch(chosen, self.steps)
        today = sketcher.baseline
        against = (today.profit or today.cost).mean if today else None
        return self._shown(loaded, chosen, assessment, against, today and assessment.saving_over(today), self._level)

    def _shown(self, loaded: Loaded, places: tuple[str, ...], assessment: Any, *against: Any) -> Shown:
        today = self.preparing.wait().today
        scene = scene_of(Flows.of(assessment), (*today.open, *today.suppliers) if today else None, loaded.ground)
        uses = {name: show(use, "share") for name, use in assessment.utilisation.items() if use}
        return Shown(loaded, places, glance(assessment, *against), Layer(loaded.projection.view(scene)), uses)

    def _refine(self, estimate: Shown | None, sketcher: Sketcher) -> Final | None:
        if estimate is None:
            return None
        loaded = estimate.loaded
        places = estimate.places
        flags = loaded.flags | self.pricing_flags(loaded, sketcher, WORK)
        if found := self.found(estimate):
            layout = found.layout
            ran = Ran.of(Invocation("evaluate", {"layout": found.layout, **flags}))
        else:
            current_watch().stop.wait(PAUSE)
            check_cancelled()
            layout = (WORK / f"layout-{self.final_key}.json").as_posix()
            model = self.draft.form("model", _OF_SEARCHES)
            command = Invocation("evaluate", {"layout": site_list(places, "sites.txt", WORK), **model, **flags})
            ran = Ran.by(command, command.plus(out=layout).run())
        data = ran.summary.data
        against = data.get("current_profit", data.get("current_cost")), data.get("current_saving"), data["cvar_level"]
        if loaded.problem.settings.price_steps:
            self.steps.update(ran.result.plan.layout(ran.result.problem).price_steps)
        return Final(self._shown(loaded, places, ran.result, *against), ran, layout, self.basis(loaded, places))
