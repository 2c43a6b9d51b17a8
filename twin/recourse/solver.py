"""The seam behind which a period's demand is split at least cost."""

from typing import ClassVar

import numpy as np

from scenarios.base.arrays import Floats
from scenarios.base.registry import Registry
from scenarios.design.compiled import Feature, OpenNetwork, Part
from scenarios.uncertainty.sampling import Sample
from twin.recourse.outcomes import Outcomes


class Recourse(Part):
    """A solver of the recourse. The search, its moves and its bounds reach the recourse through this alone.

    One solver serves many networks, and from several threads at once, so it should keep no state. Failures reach it
    through `network.capacity_in`. One that also reads costs through `network.in_period` can add `RANDOM_COSTS`.

    Attributes:
        slowdown: roughly how many times slower than the flow kernel. The fastest that supports a problem is used,
            and samples shrink with it.
    """

    handles = frozenset({Feature.UNCERTAIN_DEMAND, Feature.REGULAR_LIMIT, Feature.STRICT, Feature.FAILURES})
    slowdown: ClassVar[float] = 100
    title: ClassVar[str] = "a plugin's solver"

    def solve(self, network: OpenNetwork, sample: Sample, start: Floats | None, flows: Floats | None) -> Outcomes:
        """Each period's least-cost allocation, with optimal capacity duals.

        `start` is a guess at those duals, which may be ignored. If `flows` is given, every period's shipments are
        added to it, whatever the period's weight; it is shaped like the network's `unit_cost`.
        """
        raise NotImplementedError

    def within(self, seconds: float) -> "Recourse":
        """The same solver, but raising `RunError` when a call takes longer, if it can do that."""
        return self

    def lower_bounds(self, network: OpenNetwork, sample: Sample, duals: Floats) -> Floats | None:
        """On each period's cost, given a guess at its duals, if those are much quicker to find than the costs."""
        return None

    def starting_duals(self, network: OpenNetwork, demand: Floats) -> Floats:
        """A good `start` for periods whose demand is near `demand`."""
        return np.zeros(len(network.sites))


recourse_solvers: Registry[type[Recourse]] = Registry("recourse solver")
