"""A sweep designs again for each combination of the values of some settings."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import product
from typing import Any, NamedTuple

from optimiser.feasibility import Unmet
from optimiser.params import Search
from optimiser.search.control.monitor import StopReason
from optimiser.solve import Result, solve
from optimiser.studies.relaxations import design_conflict
from scenarios.base.errors import Cancelled, InputError, nearest
from scenarios.design.extensions import Extension
from scenarios.design.objective import COST, PROFIT, Objective
from scenarios.design.problem import Problem
from scenarios.model.network import Network
from scenarios.model.settings import Settings, also_forced
from scenarios.model.terms import as_texts, pairs_in, with_size
from scenarios.uncertainty.demand import DemandModel
from scenarios.uncertainty.world import World
from twin.recourse.statistics import Estimate
from twin.runtime.checkpoint import Checkpoint
from twin.runtime.executors import Executor, Serial, Tick, run_tasks
from twin.simulation.setup import Setup
from twin.studies.measures import Replay, harm_in
from twin.studies.replay import replay_all
from twin.studies.run import Run
from twin.studies.twin_evaluator import TwinEvaluator

_NOT_SWEPT = (
    "force_open",
    "force_closed",
    "profit",
    "response",
    "price_steps",
    "current",
    "opening_cost",
    "closing_cost",
    "extension",
)
PARAMETERS = (*(name for name in Settings.model_fields if name not in _NOT_SWEPT), "sites", "safety_stock")
_SYNONYMS = {
    "R": "max_regular",
    "open": "sites",
    "number_of_sites": "sites",
    "demand_growth": "growth",
    "capacity": "capacity_factor",
    "freight": "freight_factor",
    "freight_rate": "freight_factor",
    "freight_rates": "freight_factor",
    "fixed_cost": "fixed_cost_factor",
    "fixed_costs": "fixed_cost_factor",
}
# What to do in place of sweeping these. A tariff is used up when the network is read.
_INSTEAD = {
    **dict.fromkeys(("rate", "road_factor", "inbound_rate"), "Vary freight-factor."),
    "extension": "Give each of some --cases its own `extension`.",
}
MAX_POINTS = 1_000
_UNKNOWN = Estimate(math.nan, math.nan)


class ServiceTarget(NamedTuple):
    """At least this share of the units is to ship within this distance."""

    distance: float
    share: float


def _swept_service(values: Mapping[str, Any]) -> ServiceTarget | None:
    levels = pairs_in(values.get("service") or ())
    return next((ServiceTarget(distance, share) for distance, share in levels.items()), None)


@dataclass(frozen=True)
class Point:
    """A point is one design of a sweep. Its fields are keys of the JSON output.

    Attributes:
        values: the value of each swept parameter, and under "case" the name of any case.
        saving: the value of the stochastic solution.
        open: the open sites. There are none where no layout keeps the rules.
        closing_cost: the twin's charge for stock and backlog at the end of a run, which is a part of `cost`.
        service: the share that ships within each service level's distance, the swept level first.
        changes: the settings that `values` stand for.
    """

    values: dict[str, Any]
    cost: Estimate
    saving: Estimate
    open: tuple[str, ...]
    tightness: float
    outsourced_share: float
    closing_cost: float = 0.0
    warnings: tuple[str, ...] = ()
    profit: Estimate | None = None
    service: tuple[float, ...] = ()
    mean_distance: float | None = None
    suppliers: tuple[str, ...] = ()
    sizes: dict[str, str] = field(default_factory=dict)
    price_steps: dict[str, float] = field(default_factory=dict)

    changes: dict[str, Any] = field(default_factory=dict)

    @property
    def label(self) -> str:
        """Return its values in words, such as "boom, kappa = 0.3"."""
        return ", ".join(str(value) if name == "case" else f"{name} = {value}" for name, value in self.values.items())

    @property
    def places(self) -> tuple[str, ...]:
        """Return the open sites, each with any size, and then the open suppliers."""
        return (*(with_size(site, self.sizes.get(site)) for site in self.open), *self.suppliers)

    @property
    def objective(self) -> Objective:
        return PROFIT if self.profit else COST

    @property
    def value(self) -> Estimate:
        """Return the objective's figure: expected cost, or expected profit."""
        return self.profit or self.cost

    @property
    def net_cost(self) -> Estimate:
        """Return cost less any revenue, of which less is better under either objective."""
        return -self.profit if self.profit else self.cost

    @property
    def swept_service(self) -> ServiceTarget | None:
        """Return the service level that the sweep set here, if it varies one."""
        return _swept_service(self.values)


def last_points(points: Sequence[Point]) -> list[float | None]:
    """Return what a percentage point of service costs at each point, from the next lower share that was swept."""
    return [_marginal_cost_of_service(point, points) for point in points]


def _marginal_cost_of_service(point: Point, points: Sequence[Point]) -> float | None:
    target = point.swept_service
    if target is None or not point.open:
        return None
    cost_at_share: dict[float, float] = {}  # of the points that differ from this one only by a lower share
    for other in points:
        theirs = other.swept_service
        is_alike = other.values | {"service": ""} == point.values | {"service": ""}
        if other.open and is_alike and theirs and theirs.distance == target.distance and theirs.share < target.share:
            cost_at_share[theirs.share] = other.net_cost.mean
    if not cost_at_share:
        return None
    next_lower = max(cost_at_share)
    return (point.net_cost.mean - cost_at_share[next_lower]) / (100 * (target.share - next_lower))


@dataclass(frozen=True)
class Variation:
    """A variation is a point that is yet to be designed: its `values`, and their `changes` to the settings."""

    values: dict[str, Any]
    changes: dict[str, Any]


def sweep(
    problem: Problem,
    vary: Mapping[str, Sequence[Any]],
    search: Search | None = None,
    *,
    world: World | None = None,
    run: Run | None = None,
    executor: Executor | None = None,
    tick: Tick | None = None,
    checkpoint: Checkpoint | None = None,
    cases: Mapping[str, Mapping[str, Any]] | None = None,
) -> list[Point]:
    """Optimise at each combination of values, in each of any named `cases`, which may change any settings.

    Safety stock, a share of capacity, exists only in the twin: when it is varied or a `world` is given,
    every design is assessed by replaying it there.
    """
    problem = problem.given
    grid = _grid(problem, vary)
    point_count = len(grid) * (len(cases) if cases else 1)
    if not (vary or cases) or not 1 <= point_count <= MAX_POINTS:
        raise InputError("--vary", f"give between 1 and {MAX_POINTS} combinations", "Try --vary kappa=0.1,0.2,0.3")
    variations = []
    for name, case in (cases or {"": {}}).items():
        case_settings = {_parameter(key): value for key, value in case.items()}
        case_name = {"case": name} if cases else {}
        for values in grid:
            variations.append(Variation(case_name | values, _changes(problem, case_settings, values)))
    points = designs_at(
        "Designs",
        problem,
        variations,
        search,
        world=world,
        run=run,
        executor=executor,
        tick=tick,
        checkpoint=checkpoint,
    )
    if not any(point.open for point in points):
        raise Unmet("--vary", f"no design keeps the rules. At the first, {points[0].warnings[0]}")
    return points


def designs_at(
    title: str,
    problem: Problem,
    variations: Sequence[Variation],
    search: Search | None,
    *,
    world: World | None,
    run: Run | None,
    executor: Executor | None,
    checkpoint: Checkpoint | None,
    tick: Tick | None = None,
) -> list[Point]:
    """Design a layout for each variation of the problem, as the tasks of a phase with this title."""
    search = search or Search()
    run = run or Run(seed=search.seed)
    if world is None and any("safety_stock" in variation.changes for variation in variations):
        world = World()
    cases = [_case(problem, variation, world) for variation in variations]
    twin = None if world is None else TwinEvaluator(problem, world, run).template
    if not cases:
        return []
    executor = executor or Serial()
    if checkpoint:
        executor = checkpoint.around(executor)
    designs = run_tasks(title, executor, _design, _Study(problem.network, search, twin, run), cases, tick)
    return [
        Point(case.values, **vars(design), changes=variation.changes)
        for case, design, variation in zip(cases, designs, variations, strict=True)
    ]


def _parameter(name: str) -> str:
    """Return the name of the parameter that a user's spelling stands for."""
    name = name.strip().replace("-", "_").replace(" ", "_")
    return _SYNONYMS.get(name, name)


def _grid(problem: Problem, vary: Mapping[str, Sequence[Any]]) -> list[dict[str, Any]]:
    """Return every combination of the values, keyed by the parameters' own names."""
    axes = {_parameter(name): values for name, values in vary.items()}
    for name in axes:
        if name not in PARAMETERS:
            fix = _INSTEAD.get(name) or nearest(name, PARAMETERS)
            raise InputError("--vary", f"'{name}' cannot be swept", fix)
    if "service" in axes:
        axes["service"] = _with_distances(problem, axes["service"])
    return [dict(zip(axes, values, strict=True)) for values in product(*axes.values())]


def _with_distances(problem: Problem, values: Sequence[Any]) -> list[str]:
    """Write each service level as DISTANCE=SHARE.

    A bare share is for the distance that was named before it, or else for that of the problem's one service level.
    """
    distances = list(map(str, pairs_in(problem.settings.service)))
    levels = []
    for text in map(str, values):
        if "=" in text:
            distances = [text.partition("=")[0]]
        if len(distances) != 1:
            raise InputError("--vary", "a share of service needs its distance", "Write service=250=0.6,0.7,0.8")
        levels.append(f"{distances[0]}={text.rpartition('=')[2]}")
    return levels


def _changes(problem: Problem, case: dict[str, Any], swept: dict[str, Any]) -> dict[str, Any]:
    """Return the settings that a case and a combination of swept values change.

    A swept service level leaves those at other distances, and forced sites add to the problem's.
    """
    changes = case | swept
    settings = problem.settings
    if "sites" in changes:
        changes["min_open"] = changes["max_open"] = changes.pop("sites")
    if "service" in swept:
        level = Settings.parse({"service": swept["service"]}, "--vary").service
        changes["service"] = as_texts(pairs_in(settings.service) | pairs_in(level))
    opened = _as_names(changes.get("force_open", ()))
    closed = _as_names(changes.get("force_closed", ()))
    if opened or closed:
        changes |= also_forced(dict(settings), opened, closed)
    return changes


def _as_names(names: str | Sequence[str]) -> Sequence[str]:
    return [names] if isinstance(names, str) else names


@dataclass(frozen=True)
class _Study:
    """This is what all the tasks share."""

    network: Network
    search: Search
    twin: Setup | None
    run: Run


@dataclass(frozen=True)
class _Case:
    """This is one task: a variation whose values have been validated and parsed.

    Its demand model and extensions are looked up beforehand, since the workers' registries lack the plugins.
    """

    values: dict[str, Any]
    settings: Settings
    demand: DemandModel
    extensions: Mapping[str, Extension]
    world: World | None


@dataclass(frozen=True)
class _Design:
    """This is what a task finds of a `Point`. Checkpoints store these fields, in this order."""

    cost: Estimate
    saving: Estimate
    open: tuple[str, ...]
    tightness: float
    outsourced_share: float
    closing_cost: float = 0.0
    warnings: tuple[str, ...] = ()
    profit: Estimate | None = None
    service: tuple[float, ...] = ()
    mean_distance: float | None = None
    suppliers: tuple[str, ...] = ()
    sizes: dict[str, str] = field(default_factory=dict)
    price_steps: dict[str, float] = field(default_factory=dict)


def _case(problem: Problem, variation: Variation, world: World | None) -> _Case:
    """Return the task for a variation, or refuse it before any design is made."""
    changes = dict(variation.changes)
    try:
        if world is not None and "safety_stock" in changes:
            world = replace(world, operations=world.operations.changed(safety_stock=changes.pop("safety_stock")))
        varied = problem.changed(**changes)
    except InputError as error:
        where = f"case '{variation.values['case']}'" if "case" in variation.values else error.location
        raise error.moved_to(where) from None
    if varied.settings.policy == "strict":
        raise InputError("--vary", "the search does not take the strict policy", "Use outsource and reassign.")
    if varied.objective != problem.objective:
        cause = "cases for profit and for cost cannot be compared"
        raise InputError("--cases", cause, "Pass --profit for all or none.")
    values = {name: _parsed(name, value, varied.settings, world) for name, value in variation.values.items()}
    return _Case(values, varied.settings, varied.demand, varied.additions.functions, world)


def _parsed(name: str, typed: Any, settings: Settings, world: World | None) -> Any:
    """Return a swept value as the settings or the world took it, such as 0.2 for "20%"."""
    if name == "case":
        return typed
    if name == "sites":
        return int(float(typed))
    if name == "service":
        return as_texts(pairs_in(typed))[0]
    if name == "safety_stock" and world:
        return world.operations.safety_stock
    return getattr(settings, name)


def _no_design(reason: InputError) -> _Design:
    return _Design(_UNKNOWN, _UNKNOWN, (), math.nan, math.nan, warnings=(f"{reason.cause}.",))


def _design(study: _Study, case: _Case) -> _Design:
    """Design one case, and assess it in the twin if the study has one."""
    problem = Problem.under(case.settings, study.network, case.demand, case.extensions)
    if conflict := design_conflict(problem):
        return _no_design(conflict)
    try:
        result = solve(problem, study.search)
    except Unmet as error:
        return _no_design(error)
    if result.stop_reason == StopReason.INTERRUPTED:
        raise Cancelled
    best = result.assessment
    layout = result.layout
    design = _Design(
        cost=best.cost,
        saving=result.saving,
        open=layout.open,
        tightness=best.tightness,
        outsourced_share=best.shares["outsourced"],
        profit=best.profit,
        suppliers=layout.suppliers,
        sizes=dict(layout.sizes),
        price_steps=dict(layout.price_steps),
    )
    delivery = best.delivery
    if study.twin and case.world:
        replay, baseline = _replays(result, replace(study.twin, world=case.world), study.run)
        design = _with_figures_of(replay, baseline, design)
        delivery = replay.delivery
    if not all(constraint.met for constraint in result.baseline.flow_results):  # then it is no yardstick
        design = replace(design, saving=_UNKNOWN)
    if delivery and delivery.bands:
        swept = _swept_service(case.values)
        swept_first = sorted(delivery.levels, key=lambda level: swept is None or level.distance != swept.distance)
        shares = tuple(level.share.mean for level in swept_first)
        design = replace(design, service=shares, mean_distance=delivery.mean_distance.mean)
    return design


def _replays(result: Result, template: Setup, run: Run) -> Sequence[Replay]:
    """Replay the design and then the layout for mean demand, on common random numbers."""
    setups = [
        replace(template, problem=assessed.problem, plan=assessed.plan)
        for assessed in (result.assessment, result.baseline)
    ]
    return replay_all(setups, run, Serial())


def _with_figures_of(replay: Replay, baseline: Replay, design: _Design) -> _Design:
    """Return the design with the twin's figures in place of the recourse model's."""
    totals = replay.totals()
    return replace(
        design,
        cost=replay.cost,
        saving=harm_in(baseline.difference_from(replay)),
        outsourced_share=totals["outsourced_share"].mean,
        closing_cost=totals["closing_cost"].mean,
        warnings=tuple(replay.warnings),
        profit=replay.profit,
    )
