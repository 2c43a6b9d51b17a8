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
from scenarios.model.settings import Settings
from scenarios.model.terms import pairs_in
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

_NOT_SWEPT = ("force_open", "force_closed", "profit", "response", "price_steps")
PARAMETERS = (*(name for name in Settings.model_fields if name not in _NOT_SWEPT), "safety_stock")
MAX_POINTS = 1_000


@dataclass(frozen=True)
class Point:
    """One design of a sweep. `saving` is the value of the stochastic solution, and `closing_cost` a part of `cost`.

    `service` has the share that ships within each level's distance, the swept one first.
    Where no layout meets the levels, none is `open`.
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
    mean_distance: float = math.nan
    suppliers: tuple[str, ...] = ()
    sizes: dict[str, str] = field(default_factory=dict)
    price_steps: dict[str, float] = field(default_factory=dict)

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
) -> list[Point]:
    """Optimise at each combination of values.

    Safety stock, a share of capacity, exists only in the twin: when it is varied or a `world` is given,
    every design is assessed by replaying it there.
    """
    search = search or Search()
    for name in vary:
        if name not in PARAMETERS:
            raise InputError("--vary", f"'{name}' cannot be swept", nearest(name, PARAMETERS))
    problem = problem.given
    vary = {name: _levels(problem, values) if name == "service" else values for name, values in vary.items()}
    grid = [dict(zip(vary, values, strict=True)) for values in product(*vary.values())]
    if not vary or not 1 <= len(grid) <= MAX_POINTS:
        raise InputError("--vary", f"give between 1 and {MAX_POINTS} combinations", "Try --vary kappa=0.1,0.2,0.3")
    if world is None and "safety_stock" in vary:
        world = World()
    run = run or Run(seed=search.seed)
    cases = [_case(problem, values, world) for values in grid]
    twin = None if world is None else TwinEvaluator(problem, world, run).template
    executor = checkpoint.around(executor or Serial()) if checkpoint else executor or Serial()
    designs = run_tasks("Designs", executor, _design, _Study(problem.network, search, twin, run), cases, tick)
    points = [Point(case.values, **vars(design)) for case, design in zip(cases, designs, strict=True)]
    if not any(point.open for point in points):
        raise Unmet("--vary", f"no design keeps the rules. At the first, {points[0].warnings[0]}")
    return points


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
    mean_distance: float = math.nan
    suppliers: tuple[str, ...] = ()
    sizes: dict[str, str] = field(default_factory=dict)
    price_steps: dict[str, float] = field(default_factory=dict)


def _levels(problem: Problem, values: Sequence[Any]) -> list[str]:
    """A bare share is for the distance named before it, or else for that of the problem's one service level."""
    distances, found = list(pairs_in(problem.settings.service)), []
    for text in map(str, values):
        distances = [text.partition("=")[0]] if "=" in text else distances  # type: ignore[list-item]
        if len(distances) != 1:
            raise InputError("--vary", "a share of service needs its distance", "Write service=250=0.6,0.7,0.8")
        found.append(f"{distances[0]}={text.rpartition('=')[2]}")
    return found


def _case(problem: Problem, values: dict[str, Any], world: World | None) -> _Case:
    settings = dict(values)
    if world is not None and "safety_stock" in settings:
        world = replace(world, operations=world.operations.changed(safety_stock=settings.pop("safety_stock")))
    if "service" in settings:  # the levels at other distances stay
        level = Settings.parse({"service": settings["service"]}, "--vary").service
        settings["service"], values = (
            pairs_in(problem.settings.service) | pairs_in(level),
            values | {"service": level[0]},
        )
    problem = problem.changed(**settings)
    if problem.settings.policy == "strict":
        raise InputError("--vary", "the search does not take the strict policy", "Use outsource and reassign.")
    parsed = dict(problem.settings) | ({"safety_stock": world.operations.safety_stock} if world else {})
    parsed["service"] = values.get("service")
    return _Case({name: parsed[name] for name in values}, problem.settings, problem.demand, world)


def _design(study: _Study, case: _Case) -> _Design:
    problem = Problem.of(study.network, case.demand, **dict(case.settings))
    try:
        result = solve(problem, study.search)
    except Unmet as error:
        unknown = Estimate(math.nan, math.nan)
        return _Design(unknown, unknown, (), math.nan, math.nan, warnings=(f"{error.cause}.",))
    if result.stop_reason == "interrupted":
        raise Cancelled
    best, layout = result.assessment, result.layout
    design = _Design(
        best.cost, result.saving, layout.open, best.tightness, best.shares["outsourced"], profit=best.profit
    )
    delivery = best.delivery
    if study.twin and case.world:
        setups = [
            replace(study.twin, problem=one.problem, plan=one.plan, world=case.world) for one in (best, result.baseline)
        ]
        ours, theirs = replay_all(setups, study.run, Serial())
        totals, saving, delivery = ours.totals(), harm_in(theirs.difference_from(ours)), ours.delivery
        outsourced, closing = totals["outsourced_share"].mean, totals["closing_cost"].mean
        design = _Design(
            ours.cost, saving, layout.open, best.tightness, outsourced, closing, tuple(ours.warnings), ours.profit
        )
    if not all(level.met for level in result.baseline.levels):
        design = replace(design, saving=Estimate(math.nan, math.nan))
    if delivery and delivery.bands:
        swept = pairs_in(case.values.get("service", ()))
        shares = tuple(one.share.mean for one in sorted(delivery.levels, key=lambda one: one.distance not in swept))
        design = replace(design, service=shares, mean_distance=delivery.mean_distance.mean)
    return replace(design, suppliers=layout.suppliers, sizes=dict(layout.sizes), price_steps=dict(layout.price_steps))
