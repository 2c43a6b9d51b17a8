"""Designing again for each combination of some settings."""

from collections.abc import Mapping, Sequence
from dataclasses import astuple, dataclass, replace
from itertools import product
from typing import Any

from optimiser.search.params import Search
from optimiser.solve import solve
from scenarios.base.errors import InputError, nearest
from scenarios.design.problem import Problem
from scenarios.uncertainty.world import World
from twin.recourse.statistics import Estimate
from twin.runtime.executors import Executor, Serial
from twin.studies.replay import Run, Tick, replay_all

PARAMETERS = ("max_regular", "kappa", "rho", "gamma", "policy", "safety_stock")
MAX_POINTS = 1_000


@dataclass(frozen=True)
class Point:
    """One design of a sweep. `saving` is the value of the stochastic solution."""

    values: dict[str, Any]
    cost: Estimate
    saving: Estimate
    open: tuple[str, ...]
    tightness: float
    outsourced_share: float


def sweep(
    problem: Problem,
    vary: Mapping[str, Sequence[Any]],
    search: Search | None = None,
    *,
    world: World | None = None,
    run: Run | None = None,
    executor: Executor | None = None,
    tick: Tick | None = None,
) -> list[Point]:
    """Optimise at each combination of values.

    Safety stock, a share of capacity, exists only in the twin: when it is varied or a `world` is given,
    every design is priced by replaying it there.
    """
    search = search or Search()
    for name in vary:
        if name not in PARAMETERS:
            raise InputError("--vary", f"'{name}' cannot be swept", nearest(name, PARAMETERS))
    grid = [dict(zip(vary, values, strict=True)) for values in product(*vary.values())]
    if not vary or not 1 <= len(grid) <= MAX_POINTS:
        raise InputError("--vary", f"give between 1 and {MAX_POINTS} combinations", "Try --vary kappa=0.1,0.2,0.3")
    if world is None and "safety_stock" in vary:
        world = World()
    study = _Study(problem, search, world, run or Run(seed=search.seed))
    grid = [study.validated(values) for values in grid]
    points = []
    for values, (cost, saving, opened, *rest) in zip(
        grid, (executor or Serial()).map(_design, study, grid), strict=True
    ):
        points.append(Point(values, Estimate(*cost), Estimate(*saving), tuple(opened), *rest))
        if tick:
            tick(len(points), len(grid))
    return points


@dataclass(frozen=True)
class _Study:
    problem: Problem
    search: Search
    world: World | None
    run: Run

    def at(self, values: dict[str, Any]) -> tuple[Problem, World | None]:
        settings, world = dict(values), self.world
        if world is not None and "safety_stock" in settings:
            world = replace(world, operations=world.operations.changed(safety_stock=settings.pop("safety_stock")))
        return self.problem.changed(**settings), world

    def validated(self, values: dict[str, Any]) -> dict[str, Any]:
        problem, world = self.at(values)
        if problem.settings.policy == "strict":
            raise InputError("--vary", "the search does not take the strict policy", "Use outsource and reassign.")
        parsed = dict(problem.settings) | ({"safety_stock": world.operations.safety_stock} if world else {})
        return {name: parsed[name] for name in values}


def _design(study: _Study, values: dict[str, Any]) -> tuple[Any, ...]:
    problem, world = study.at(values)
    result = solve(problem, study.search)
    if result.stop_reason == "interrupted":
        raise KeyboardInterrupt
    best = result.assessment
    cost, saving, outsourced = best.cost, result.saving, best.shares["outsourced"]
    if world is not None:
        setups = [study.run.setup(problem, one.plan, world) for one in (best, result.baseline)]
        ours, theirs = replay_all(setups, study.run, Serial(), None)
        cost, saving = ours.cost, theirs.difference_from(ours)["cost"]
        outsourced = ours.totals()["outsourced_share"].mean
    return astuple(cost), astuple(saving), result.layout.open, best.tightness, outsourced
