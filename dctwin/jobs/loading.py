"""From a request to the problem, layout, world and evaluator that it names."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from dctwin.jobs import idle
from dctwin.jobs.requests import (
    CompareRequest,
    EvaluateRequest,
    NetworkRequest,
    OptimiseRequest,
    ProblemRequest,
    ReplayRequest,
    StoredRequest,
    StressRequest,
    TwinRequest,
    WorldOptions,
)
from dctwin.jobs.site_lists import is_layout_file, listed_layout, names_in
from optimiser.studies.today import with_todays_sizes
from scenarios.base.errors import InputError, nearest, some
from scenarios.base.params import given
from scenarios.base.progress import note
from scenarios.design.layout import Layout
from scenarios.design.problem import Problem
from scenarios.io.layout_file import load_layout
from scenarios.io.plugins import load_plugin
from scenarios.io.sources import read_source
from scenarios.io.tables.network_reader import Reading
from scenarios.io.world_file import load_world
from scenarios.model.settings import SCALES, Settings, also_forced
from scenarios.uncertainty.world import World
from twin.recourse.evaluator import Evaluator, RecourseEvaluator
from twin.recourse.solver import recourse_solvers
from twin.studies.run import Run
from twin.studies.twin_evaluator import TwinEvaluator

TWIN_EVALUATOR = "twin"
_SHARED_BY_RIVALS = {
    "demand",
    "kappa",
    "correlation",
    "rho",
    "gamma",
    "profit",
    "price",
    "response",
    "elasticity",
    *SCALES,
}


def _overrides(request: ProblemRequest, base: Mapping[str, Any]) -> dict[str, Any]:
    """The `Settings` that the request changes in `base`."""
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
    reading = read_source(request.network, request.data_dir, request.reading)
    _load_plugins(request)
    problem = Problem.of(reading.network, **_overrides(request, reading.network.defaults))
    idle.check_reading(request.reading, reading, None)
    idle.check_problem(request, problem)
    return reading, problem


def load_problem(request: NetworkRequest) -> Problem:
    _, problem = read_problem(request)
    note(*problem.warnings())
    return problem if problem.settings.max_changes is None else with_todays_sizes(problem)


def layout_named(request: EvaluateRequest | ReplayRequest | StressRequest) -> Path:
    """--current alone stands for the layout."""
    return Path("today") if request.settings.current and "layout" not in request.supplied else request.layout


def seed_of(request: StoredRequest) -> int:
    return request.run.seed if isinstance(request, TwinRequest) else getattr(request, "seed", 0)


def _read_listed(listed: Path, request: StoredRequest) -> tuple[Reading, Problem, Layout]:
    reading = read_source(request.network or "demo", request.data_dir, request.reading.changed(date_order=None))
    _load_plugins(request)
    problem = Problem.of(reading.network, **_overrides(request, reading.network.defaults))
    note(*problem.warnings())
    idle.check_problem(request, problem)
    idle.idle(request.settings.supplied, "min_open max_open max_changes", "the sites are listed")
    for name in ("force_open", "force_closed"):
        if any(place not in problem.network.suppliers for place in getattr(request.settings, name)):
            idle.idle(request.settings.supplied, name, "the sites are listed")
    try:
        return reading, *listed_layout(problem, listed, request.reading, seed_of(request))
    except InputError as error:
        if request.network:
            raise
        raise InputError(error.where, error.cause, f"{error.fix} Your own network needs --network.") from None


def read_stored(path: Path, request: StoredRequest) -> tuple[Reading, Problem, Layout]:
    if not is_layout_file(path):
        return _read_listed(path, request)
    file = load_layout(path)
    options = {name: value for name, value in request.reading.supplied.items() if name != "date_order"}
    reading = file.reading(request.network, request.data_dir, **options)
    _load_plugins(request)
    values = _overrides(request, {**reading.network.defaults, **file.settings})
    problem = file.problem(reading.network, allow_changed=request.allow_changed_network, **values)
    note(*problem.warnings())
    idle.check_problem(request, problem)
    if not isinstance(request, CompareRequest):  # there a flag may be for the other layout
        idle.check_stored(request, file, problem)
    return reading, problem, file.layout


def load_stored(path: Path, request: StoredRequest) -> tuple[Problem, Layout]:
    reading, problem, layout = read_stored(path, request)
    idle.check_reading(request.reading, reading, None)
    return problem, layout


def load_rival(path: Path, first: Problem, request: StoredRequest) -> tuple[Problem, Layout]:
    """A second layout keeps its own policy, constraints and price steps, but meets the first one's market and costs."""
    if not is_layout_file(path):
        return listed_layout(first, path, request.reading, seed_of(request))
    file = load_layout(path)
    if bool(file.settings.get("profit")) > (first.settings.profit or request.settings.profit):
        raise InputError(path, "it is for profit, and the first layout is for cost", "Name it first, or add --profit.")
    own = {"service": (), "price_steps": ()} if file.settings else {}
    if file.settings:
        theirs = Settings.parse(file.settings, path)
        differing = [name for name in _SHARED_BY_RIVALS if getattr(theirs, name) != getattr(first.settings, name)]
        if differing := sorted(name.replace("_", " ") for name in differing if name not in request.settings.supplied):
            note(f"{path} is replayed under the other layout's {some(differing)}, and not under its own.")
    settings = {**dict(first.settings), **own, **file.settings} | first.settings.model_dump(include=_SHARED_BY_RIVALS)
    file = replace(file, settings=settings)
    values = _overrides(request, settings)
    return file.problem(first.network, allow_changed=request.allow_changed_network, **values), file.layout


def world_of(options: WorldOptions, run: Run, stocked: bool) -> World:
    world = World() if options.events is None else load_world(options.events)
    world = replace(world, operations=world.operations.changed(**given(holding_cost=options.holding_cost)))
    idle.check_run(options, world, run, stocked)
    return world


def twin_options(options: WorldOptions, run: Run) -> dict[str, Any]:
    """What was supplied that only the twin uses."""
    return options.supplied | {name: value for name, value in run.supplied.items() if name != "seed"}


def evaluator_of(request: OptimiseRequest | EvaluateRequest, problem: Problem, stocked: bool) -> Evaluator:
    name = request.evaluator
    names = [*recourse_solvers.entries, TWIN_EVALUATOR]
    if name == TWIN_EVALUATOR:
        return TwinEvaluator(problem, world_of(request.world, request.run, stocked), request.run)
    if name is not None and name not in names:
        raise InputError("--evaluator", f"unknown evaluator '{name}'", nearest(name, names))
    if used := list(twin_options(request.world, request.run)):
        raise InputError(f"--{used[0].replace('_', '-')}", "only the twin uses it", "Add --evaluator twin.")
    return RecourseEvaluator(problem.compiled, None if name is None else recourse_solvers.find(name)())
