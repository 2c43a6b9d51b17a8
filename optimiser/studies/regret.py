"""This module finds which sites a sweep always opens, and what it costs to keep one design whatever happens."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from optimiser.params import Search
from optimiser.studies.sweep import Point, Variation, designs_at
from optimiser.studies.today import todays_places, with_sites
from scenarios.base.presenting import Presentable
from scenarios.design.problem import Problem
from scenarios.uncertainty.world import World
from twin.runtime.checkpoint import Checkpoint
from twin.runtime.executors import Executor
from twin.studies.run import Run

MOST_KEPT = 6  # designs, the commonest first
_RULES_ON_SITES = {"force_open", "force_closed", "min_open", "max_open", "max_changes"}

Places = tuple[str, ...]


@dataclass(frozen=True)
class Kept:
    """This is one design's places, kept at every point of a sweep with regular sets and prices chosen anew.

    `regrets` are what that costs more, or earns less, than each point's own design: infinite where it breaks a rule
    such as a service level, and NaN at a point that has no design.
    """

    name: str
    places: Places
    regrets: tuple[float, ...]

    @property
    def worst(self) -> float:
        """Return the greatest regret."""
        return max(regret for regret in self.regrets if not math.isnan(regret))


@dataclass(frozen=True, eq=False)
class WhatIf(Presentable):
    """This study holds a sweep's points, and its designs in order of their worst regret, least first."""

    problem: Problem
    points: Sequence[Point]
    kept: Sequence[Kept] = ()

    @property
    def counts(self) -> Counter[str]:
        """Return the number of designs that open each site and supplier."""
        return Counter(name for point in self.points for name in (*point.open, *point.suppliers))

    @property
    def always_open(self) -> list[str]:
        """Return the sites and suppliers that every design opens."""
        design_count = sum(bool(point.open) for point in self.points)
        return [name for name, count in self.counts.items() if count == design_count]


def regret(
    problem: Problem,
    points: Sequence[Point],
    search: Search | None = None,
    *,
    world: World | None = None,
    run: Run | None = None,
    executor: Executor | None = None,
    checkpoint: Checkpoint | None = None,
) -> WhatIf:
    """Keep each of a sweep's commonest designs at all its points, and today's sites too if the problem has them.

    `points` come from `sweep` with the same arguments.
    """
    problem = problem.given
    designs = _commonest_designs(points)
    if problem.settings.current:
        designs["today"] = todays_places(problem, search)

    # A design needs no search at a point that has none, or whose own design it is.
    trials = [
        (places, index)
        for places in dict.fromkeys(designs.values())
        for index, point in enumerate(points)
        if point.open and set(point.places) != set(places)
    ]
    variations = [
        Variation(points[index].values, points[index].changes | _settings_that_keep(problem, places))
        for places, index in trials
    ]
    title = "Keeping each design"
    found = designs_at(
        title, problem, variations, search, world=world, run=run, executor=executor, checkpoint=checkpoint
    )
    net_costs = {
        trial: point.net_cost.mean if point.open else math.inf for trial, point in zip(trials, found, strict=True)
    }

    def regret_at(places: Places, index: int) -> float:
        own = points[index].net_cost.mean
        return net_costs.get((places, index), own) - own

    kept = [
        Kept(name, places, tuple(regret_at(places, index) for index in range(len(points))))
        for name, places in designs.items()
    ]
    return WhatIf(problem, points, sorted(kept, key=lambda design: design.worst))


def _commonest_designs(points: Sequence[Point]) -> dict[str, Places]:
    """Return the places of the commonest designs, each under the label of the first point that has it."""
    counts = Counter(point.places for point in points if point.open)
    designs = {}
    for places, _ in counts.most_common(MOST_KEPT):
        first = next(point for point in points if point.places == places)
        designs[first.label] = places
    return designs


def _settings_that_keep(problem: Problem, places: Places) -> dict[str, object]:
    return with_sites(problem, places).settings.model_dump(include=_RULES_ON_SITES)
