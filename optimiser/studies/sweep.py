"""Designing again for each combination of some settings."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import product
from typing import Any

from optimiser.params import Search
from optimiser.promises import Unmet
from optimiser.solve import solve
from scenarios.base.errors import Cancelled, InputError, nearest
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
from twin.studies.measures import harm_in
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
)
PARAMETERS = (*(name for name in Settings.model_fields if name not in _NOT_SWEPT), "sites", "safety_stock")
_ALSO = {
    "R": "max_regular",
    "open": "sites",
    "number_of_sites": "sites",
    "demand_growth": "growth",
    "capacity": "capacity_factor",
}
_ALSO |= dict.fromkeys(("freight", "freight_rate", "freight_rates"), "freight_factor")
_ALSO |= dict.fromkeys(("fixed_cost", "fixed_costs"), "fixed_cost_factor")
MAX_POINTS = 1_000


@dataclass(frozen=True)
class Point:
    """One design of a sweep. `saving` is the value of the stochastic solution, and `closing_cost` a part of `cost`.

    `service` has the share that ships within each level's distance, the swept one first.
    Where no layout meets the levels, none is `open`. `changes` are the settings that its `values` stand for.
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
        return ", ".join(str(value) if name == "case" else f"{name} = {value}" for name, value in self.values.items())

    @property
    def places(self) -> tuple[str, ...]:
        return (*(with_size(site, self.sizes.get(site)) for site in self.open), *self.suppliers)

    @property
    def net_cost(self) -> Estimate:
        return -self.profit if self.profit else self.cost


def last_points(points: Sequence[Point]) -> list[float | None]:
    """What each percentage point of service costs, from the next lower share among points that are otherwise alike."""
    levels = [next(iter(pairs_in(point.values.get("service", ())).items()), (0.0, 0.0)) for point in points]
    found: list[float | None] = []
    for point, (distance, target) in zip(points, levels, strict=True):
        lower = [
            (share, other.net_cost.mean)
            for other, (far, share) in zip(points, levels, strict=True)
            if far == distance and share < target and other.open and point.open
            if other.values | {"service": ""} == point.values | {"service": ""}
        ]
        found.append((point.net_cost.mean - max(lower)[1]) / (100 * (target - max(lower)[0])) if lower else None)
    return found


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
    vary = {_parameter(name): values for name, values in vary.items()}
    for name in vary:
        if name not in PARAMETERS:
            fix = (
                "Vary freight-factor." if name in ("rate", "road_factor", "inbound_rate") else nearest(name, PARAMETERS)
            )
            raise InputError("--vary", f"'{name}' cannot be swept", fix)
    vary = {name: _levels(problem, values) if name == "service" else values for name, values in vary.items()}
    grid = [dict(zip(vary, values, strict=True)) for values in product(*vary.values())]
    if not (vary or cases) or not 1 <= len(grid) * len(cases or [0]) <= MAX_POINTS:
        raise InputError("--vary", f"give between 1 and {MAX_POINTS} combinations", "Try --vary kappa=0.1,0.2,0.3")
    named = {name: {_parameter(key): value for key, value in own.items()} for name, own in (cases or {}).items()}
    listed = [
        (({"case": name} if named else {}) | values, _changes(problem, own | values, values))
        for name, own in (named or {"": {}}).items()
        for values in grid
    ]
    points = designs_at(problem, listed, search, world, run, executor, tick, checkpoint, "Designs")
    if not any(point.open for point in points):
        raise Unmet("--vary", f"no design keeps the rules. At the first, {points[0].warnings[0]}")
    return points


def designs_at(
    problem: Problem,
    listed: Sequence[tuple[dict[str, Any], dict[str, Any]]],
    search: Search | None,
    world: World | None,
    run: Run | None,
    executor: Executor | None,
    tick: Tick | None,
    checkpoint: Checkpoint | None,
    title: str,
) -> list[Point]:
    """For each point's values and changes."""
    search = search or Search()
    if world is None and any("safety_stock" in changes for _, changes in listed):
        world = World()
    run = run or Run(seed=search.seed)
    cases = [_case(problem, *one, world) for one in listed]
    twin = None if world is None else TwinEvaluator(problem, world, run).template
    executor = checkpoint.around(executor or Serial()) if checkpoint else executor or Serial()
    designs = (
        run_tasks(title, executor, _design, _Study(problem.network, search, twin, run), cases, tick) if cases else ()
    )
    found = zip(cases, designs, listed, strict=True)
    return [Point(case.values, **vars(design), changes=changes) for case, design, (_, changes) in found]


def _parameter(name: str) -> str:
    name = name.strip().replace("-", "_").replace(" ", "_")
    return _ALSO.get(name, name)


def _changes(problem: Problem, given: dict[str, Any], swept: Mapping[str, Any]) -> dict[str, Any]:
    """A swept service level leaves those at other distances, and forced sites add to the problem's."""
    changes = dict(given)
    settings = problem.settings
    if "sites" in changes:
        changes["min_open"] = changes["max_open"] = changes.pop("sites")
    if "service" in swept:
        level = Settings.parse({"service": swept["service"]}, "--vary").service
        changes["service"] = as_texts(pairs_in(settings.service) | pairs_in(level))
    opened, closed = (
        [one] if isinstance(one := given.get(name, ()), str) else one for name in ("force_open", "force_closed")
    )
    if opened or closed:
        changes |= also_forced(dict(settings), opened, closed)
    return changes


@dataclass(frozen=True)
class _Study:
    """What all cases share. Names are looked up here and not in the workers, whose registries lack the plugins."""

    network: Network
    search: Search
    twin: Setup | None
    run: Run


@dataclass(frozen=True)
class _Case:
    values: dict[str, Any]
    settings: Settings
    demand: DemandModel
    world: World | None


@dataclass(frozen=True)
class _Design:
    """Checkpoints store these fields, in this order."""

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


def _levels(problem: Problem, values: Sequence[Any]) -> list[str]:
    """A bare share is for the distance named before it, or else for that of the problem's one service level."""
    distances = list(pairs_in(problem.settings.service))
    found = []
    for text in map(str, values):
        distances = [text.partition("=")[0]] if "=" in text else distances  # type: ignore[list-item]
        if len(distances) != 1:
            raise InputError("--vary", "a share of service needs its distance", "Write service=250=0.6,0.7,0.8")
        found.append(f"{distances[0]}={text.rpartition('=')[2]}")
    return found


def _case(problem: Problem, values: dict[str, Any], changes: dict[str, Any], world: World | None) -> _Case:
    settings = dict(changes)
    profit = problem.settings.profit
    try:
        if world is not None and "safety_stock" in settings:
            world = replace(world, operations=world.operations.changed(safety_stock=settings.pop("safety_stock")))
        problem = problem.changed(**settings)
    except InputError as error:
        raise InputError(
            f"case '{values['case']}'" if "case" in values else error.where, error.cause, error.fix
        ) from None
    if problem.settings.policy == "strict":
        raise InputError("--vary", "the search does not take the strict policy", "Use outsource and reassign.")
    if problem.settings.profit != profit:
        raise InputError(
            "--cases", "cases for profit and for cost cannot be compared", "Pass --profit for all or none."
        )
    parsed = dict(problem.settings) | ({"safety_stock": world.operations.safety_stock} if world else {})
    parsed |= {"sites": values.get("sites") and int(float(values["sites"])), "case": values.get("case")}
    parsed["service"] = next(iter(as_texts(pairs_in(values.get("service", ())))), None)
    return _Case({name: parsed[name] for name in values}, problem.settings, problem.demand, world)


def _design(study: _Study, case: _Case) -> _Design:
    problem = Problem.under(case.settings, study.network, case.demand)
    try:
        result = solve(problem, study.search)
    except Unmet as error:
        unknown = Estimate(math.nan, math.nan)
        return _Design(unknown, unknown, (), math.nan, math.nan, warnings=(f"{error.cause}.",))
    if result.stop_reason == "interrupted":
        raise Cancelled
    best = result.assessment
    layout = result.layout
    design = _Design(
        best.cost, result.saving, layout.open, best.tightness, best.shares["outsourced"], profit=best.profit
    )
    delivery = best.delivery
    if study.twin and case.world:
        setups = [
            replace(study.twin, problem=one.problem, plan=one.plan, world=case.world) for one in (best, result.baseline)
        ]
        ours, theirs = replay_all(setups, study.run, Serial())
        totals = ours.totals()
        saving = harm_in(theirs.difference_from(ours))
        delivery = ours.delivery
        outsourced = totals["outsourced_share"].mean
        closing = totals["closing_cost"].mean
        design = _Design(
            ours.cost, saving, layout.open, best.tightness, outsourced, closing, tuple(ours.warnings), ours.profit
        )
    if not all(level.met for level in result.baseline.levels):
        design = replace(design, saving=Estimate(math.nan, math.nan))
    if delivery and delivery.bands:
        swept = pairs_in(case.values.get("service") or ())
        shares = tuple(one.share.mean for one in sorted(delivery.levels, key=lambda one: one.distance not in swept))
        design = replace(design, service=shares, mean_distance=delivery.mean_distance.mean)
    return replace(design, suppliers=layout.suppliers, sizes=dict(layout.sizes), price_steps=dict(layout.price_steps))
