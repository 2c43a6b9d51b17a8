"""Which sites a sweep always wants, and what it costs to keep one design whatever happens."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from optimiser.params import Search
from optimiser.studies.sweep import Point, designs_at
from optimiser.studies.today import todays_places, with_sites
from scenarios.base.presenting import Presentable
from scenarios.design.problem import Problem
from scenarios.uncertainty.world import World
from twin.runtime.checkpoint import Checkpoint
from twin.runtime.executors import Executor
from twin.studies.run import Run

MOST_KEPT = 6  # designs, the commonest first


@dataclass(frozen=True)
class Kept:
    """One design's places, with their regular sets and prices chosen anew at each point.

    `regrets` are what that costs more, or earns less, than each point's own design: infinite where it misses a service
    level, and NaN at a point that has no design.
    """

    name: str
    places: tuple[str, ...]
    regrets: tuple[float, ...]

    @property
    def worst(self) -> float:
        return max(one for one in self.regrets if not math.isnan(one))


@dataclass(frozen=True, eq=False)
class WhatIf(Presentable):
    """A sweep's points, and its designs by their worst regret, least first."""

    problem: Problem
    points: Sequence[Point]
    kept: Sequence[Kept] = ()

    @property
    def counts(self) -> Counter[str]:
        """In how many designs each site and supplier is."""
        return Counter(name for point in self.points for name in (*point.open, *point.suppliers))

    @property
    def always_open(self) -> list[str]:
        return [name for name, count in self.counts.items() if count == sum(bool(point.open) for point in self.points)]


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
    """For the points of `sweep` with the same arguments. Today's sites are kept too, if the problem has them."""
    problem = problem.given
    common = Counter(point.places for point in points if point.open).most_common(MOST_KEPT)
    designs = {next(point.label for point in points if point.places == places): places for places, _ in common}
    designs |= {"today": todays_places(problem, search)} if problem.settings.current else {}
    wanted = [
        (places, at)
        for places in dict.fromkeys(designs.values())
        for at, point in enumerate(points)
        if point.open and set(point.places) != set(places)
    ]
    cases = [(points[at].values, points[at].changes | _holding(problem, places)) for places, at in wanted]
    found = designs_at(problem, cases, search, world, run, executor, None, checkpoint, "Keeping each design")
    costs = {key: one.net_cost.mean if one.open else math.inf for key, one in zip(wanted, found, strict=True)}
    kept = [
        Kept(
            name,
            places,
            tuple(costs.get((places, at), one.net_cost.mean) - one.net_cost.mean for at, one in enumerate(points)),
        )
        for name, places in designs.items()
    ]
    return WhatIf(problem, points, sorted(kept, key=lambda one: one.worst))


def _holding(problem: Problem, places: tuple[str, ...]) -> dict[str, object]:
    names = {"force_open", "force_closed", "min_open", "max_open", "max_changes"}
    return with_sites(problem, places).settings.model_dump(include=names)
