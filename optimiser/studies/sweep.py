"""Designing again for each combination of some settings."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

from optimiser.params import Search
from optimiser.solve import solve
from scenarios.base.errors import Cancelled, InputError, nearest
from scenarios.design.problem import Problem
from scenarios.model.network import Network
from scenarios.model.settings import Settings
from scenarios.uncertainty.demand import DemandModel
from scenarios.uncertainty.world import World
from twin.recourse.statistics import Estimate
from twin.runtime.checkpoint import Checkpoint
from twin.runtime.executors import Executor, Serial, Tick, run_tasks
from twin.simulation.setup import Setup
from twin.studies.replay import replay_all
from twin.studies.run import Run
from twin.studies.twin_evaluator import TwinEvaluator

PARAMETERS = ("max_regular", "kappa", "rho", "gamma", "policy", "safety_stock")
MAX_POINTS = 1_000


@dataclass(frozen=True)
class Point:
    """One design of a sweep. `saving` is the value of the stochastic solution, and `closing_cost` a part of `cost`."""

    values: dict[str, Any]
    cost: Estimate
    saving: Estimate
    open: tuple[str, ...]
    tightness: float
    outsourced_share: float
    closing_cost: float = 0.0
    warnings: tuple[str, ...] = ()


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
    return [Point(case.values, **vars(design)) for case, design in zip(cases, designs, strict=True)]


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


def _case(problem: Problem, values: dict[str, Any], world: World | None) -> _Case:
    settings = dict(values)
    if world is not None and "safety_stock" in settings:
        world = replace(world, operations=world.operations.changed(safety_stock=settings.pop("safety_stock")))
    problem = problem.changed(**settings)
    if problem.settings.policy == "strict":
        raise InputError("--vary", "the search does not take the strict policy", "Use outsource and reassign.")
    parsed = dict(problem.settings) | ({"safety_stock": world.operations.safety_stock} if world else {})
    return _Case({name: parsed[name] for name in values}, problem.settings, problem.demand, world)


def _design(study: _Study, case: _Case) -> _Design:
    problem = Problem.of(study.network, case.demand, **dict(case.settings))
    result = solve(problem, study.search)
    if result.stop_reason == "interrupted":
        raise Cancelled
    best = result.assessment
    if not (study.twin and case.world):
        return _Design(best.cost, result.saving, result.layout.open, best.tightness, best.shares["outsourced"])
    setups = [replace(study.twin, problem=problem, plan=one.plan, world=case.world) for one in (best, result.baseline)]
    ours, theirs = replay_all(setups, study.run, Serial())
    totals, saving = ours.totals(), theirs.difference_from(ours)["cost"]
    outsourced, closing = totals["outsourced_share"].mean, totals["closing_cost"].mean
    return _Design(
        totals["cost"], saving, result.layout.open, best.tightness, outsourced, closing, tuple(ours.warnings)
    )
