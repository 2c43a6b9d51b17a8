"""This module loads the problem, layout, world and evaluator that a request names."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from dctwin.jobs import unused_options
from dctwin.jobs.requests import (
    EvaluateRequest,
    NetworkRequest,
    OptimiseRequest,
    ProblemRequest,
    ReplayRequest,
    StoredRequest,
    StressRequest,
    WorldOptions,
)
from dctwin.jobs.site_lists import is_layout_file, listed_layout, names_in
from optimiser.studies.today import allowing, with_todays_sizes
from scenarios.base.errors import InputError, nearest, some
from scenarios.base.params import given
from scenarios.base.progress import note
from scenarios.design.layout import Layout
from scenarios.design.problem import Problem
from scenarios.io.layout_file import StoredLayout, load_layout
from scenarios.io.network_reader import Reading
from scenarios.io.plugins import load_plugin
from scenarios.io.sources import read_source
from scenarios.io.world_file import load_world
from scenarios.model.settings import SCALES, Settings, also_forced
from scenarios.uncertainty.world import World
from twin.recourse.evaluator import Evaluator, RecourseEvaluator
from twin.recourse.solver import recourse_solvers
from twin.studies.run import Run
from twin.studies.twin_evaluator import TwinEvaluator

TWIN_EVALUATOR = "twin"

# The settings that describe demand and costs. Two layouts must share them if they are to be compared.
_MARKET_SETTINGS = {
    "demand",
    "kappa",
    "correlation",
    "rho",
    "gamma",
    "profit",
    "price",
    "response",
    "elasticity",
    "extension",
    *SCALES,
}


@dataclass(frozen=True)
class LoadedLayout:
    """A layout with the problem in which it is to be run, and the reading of that problem's network."""

    reading: Reading
    problem: Problem
    layout: Layout

    @property
    def has_buffers(self) -> bool:
        """Return whether the layout gives some site safety stock."""
        return any(self.layout.safety_stock.values())


def _overrides(request: ProblemRequest, base: Mapping[str, Any]) -> dict[str, Any]:
    """Return the `Settings` that the request changes in `base`."""
    values = request.settings.supplied
    if request.single_source:
        if values.get("max_regular", 1) != 1 or values.get("policy") == "reassign":
            raise InputError("--single-source", "it means R = 1 and no reassigning", "Drop --max-regular and --policy.")
        values = {"max_regular": 1, "policy": "outsource"} | values
    if "current" in values:
        values["current"] = names_in(values["current"], request.reading)
    return values | also_forced(base, request.settings.force_open, request.settings.force_closed)


def _load_plugins(request: ProblemRequest) -> None:
    for plugin in request.plugin:
        load_plugin(plugin)


def read_problem(request: NetworkRequest) -> tuple[Reading, Problem]:
    """Read the request's network, and return that reading with the problem under the request's settings."""
    reading = read_source(request.network, request.data_dir, request.reading)
    _load_plugins(request)
    problem = Problem.of(reading.network, **_overrides(request, reading.network.defaults))
    unused_options.check_reading(request.reading, reading, None)
    unused_options.check_problem(request, problem)
    return reading, problem


def load_problem(request: NetworkRequest) -> Problem:
    """Return the problem, ready to be designed, and pass its warnings on to the user."""
    _, problem = read_problem(request)
    note(*problem.warnings())
    return problem if problem.settings.max_changes is None else with_todays_sizes(problem)


def layout_named(request: EvaluateRequest | ReplayRequest | StressRequest) -> Path:
    """Return what the request names as its layout. With --current and no --layout, that is today's sites."""
    return Path("today") if request.settings.current and "layout" not in request.supplied else request.layout


def _with_listed_sites(reading: Reading, problem: Problem, listed: Path, request: StoredRequest) -> LoadedLayout:
    layout = listed_layout(problem, listed, request.reading, request.search_seed)
    return LoadedLayout(reading, allowing(problem, layout), layout)


def _read_listed(listed: Path, request: StoredRequest) -> LoadedLayout:
    """Do what `read_stored` does where sites are listed, so that the network must come from the request."""
    reading = read_source(request.network or "demo", request.data_dir, request.reading.changed(date_order=None))
    _load_plugins(request)
    problem = Problem.of(reading.network, **_overrides(request, reading.network.defaults))
    note(*problem.warnings())
    unused_options.check_problem(request, problem)
    unused_options.check_listed(request, problem)
    try:
        return _with_listed_sites(reading, problem, listed, request)
    except InputError as error:
        if request.network:
            raise
        fix = f"{error.fix} Your own network needs --network."
        flags = [*error.flags, "--network"]
        raise InputError(error.location, error.cause, fix, choices=error.choices, flags=flags) from None


def read_stored(path: Path, request: StoredRequest) -> LoadedLayout:
    """Read a layout and its network. The caller checks the read options, since it may also read an order log."""
    if not is_layout_file(path):
        return _read_listed(path, request)
    file = load_layout(path)
    options = {name: value for name, value in request.reading.supplied.items() if name != "date_order"}
    reading = file.reading(request.network, request.data_dir, **options)
    _load_plugins(request)
    overrides = _overrides(request, {**reading.network.defaults, **file.settings})
    problem = file.problem(reading.network, allow_changed=request.allow_changed_network, **overrides)
    note(*problem.warnings())
    unused_options.check_problem(request, problem)
    if not request.takes_two_layouts:
        unused_options.check_stored(request, file, problem)
    return LoadedLayout(reading, problem, file.layout)


def load_stored(path: Path, request: StoredRequest) -> LoadedLayout:
    """Read a layout and its network, for a job that reads nothing else."""
    stored = read_stored(path, request)
    unused_options.check_reading(request.reading, stored.reading, None)
    return stored


def load_rival(path: Path, first: LoadedLayout, request: StoredRequest) -> LoadedLayout:
    """Read a second layout. It keeps its own policy, constraints and price steps, but meets the first one's market."""
    if not is_layout_file(path):
        return _with_listed_sites(first.reading, first.problem, path, request)
    file = load_layout(path)
    ours = first.problem.settings
    if file.settings.get("profit") and not (ours.profit or request.settings.profit):
        raise InputError(path, "it is for profit, and the first layout is for cost", "Name it first, or add --profit.")
    settings = dict(ours)
    if file.settings:
        _note_other_market(file, ours, request)
        settings |= {"service": (), "price_steps": ()}  # a file leaves these out when it has none
        settings |= file.settings
    settings |= ours.model_dump(include=_MARKET_SETTINGS)
    problem = replace(file, settings=settings).problem(
        first.problem.network, allow_changed=request.allow_changed_network, **_overrides(request, settings)
    )
    return LoadedLayout(first.reading, problem, file.layout)


def _note_other_market(file: StoredLayout, ours: Settings, request: StoredRequest) -> None:
    """Name the settings of a second layout that give way to the first one's, unless the user has set them for both."""
    theirs = Settings.parse(file.settings, file.path)
    unset = _MARKET_SETTINGS - request.settings.supplied.keys()
    differing = sorted(name.replace("_", " ") for name in unset if getattr(theirs, name) != getattr(ours, name))
    if differing:
        note(f"{file.path} is replayed under the other layout's {some(differing)}, and not under its own.")


def world_of(options: WorldOptions, run: Run, stocked: bool) -> World:
    """Return the twin's world. `stocked` says whether a layout has buffers of its own, or will be given some."""
    world = World() if options.events is None else load_world(options.events)
    world = replace(world, operations=world.operations.changed(**given(holding_cost=options.holding_cost)))
    unused_options.check_run(options, world, run, stocked)
    return world


def twin_options(options: WorldOptions, run: Run) -> dict[str, Any]:
    """Return the supplied options that only the twin uses."""
    return options.supplied | {name: value for name, value in run.supplied.items() if name != "seed"}


def evaluator_of(request: OptimiseRequest | EvaluateRequest, problem: Problem, stocked: bool) -> Evaluator:
    """Return the evaluator that --evaluator names, or else the fastest exact one."""
    name = request.evaluator
    if name == TWIN_EVALUATOR:
        return TwinEvaluator(problem, world_of(request.world, request.run, stocked), request.run)
    names = [*recourse_solvers.entries, TWIN_EVALUATOR]
    if name is not None and name not in names:
        raise InputError("--evaluator", f"unknown evaluator '{name}'", nearest(name, names))
    for_twin = list(twin_options(request.world, request.run))
    if for_twin:
        raise InputError(f"--{for_twin[0].replace('_', '-')}", "only the twin uses it", "Add --evaluator twin.")
    solver = None if name is None else recourse_solvers.find(name)()
    return RecourseEvaluator(problem.compiled, solver)
