"""The interface of recourse solvers, which split a scenario's demand among the open facilities at least cost."""

from typing import ClassVar

from scenarios.base.arrays import Floats
from scenarios.base.registry import Registry
from scenarios.design.features import ELASTIC_DEMAND, Feature, Part
from scenarios.design.open_network import OpenNetwork
from scenarios.uncertainty.sampling import Sample
from twin.recourse.outcomes import Outcomes


class Recourse(Part):
    """A solver of the recourse. The search, its moves and its bounds reach the recourse through this alone.

    One solver serves many networks, and from several threads at once, so it should keep no state. Failures reach it
    through `network.capacity_in`. One that also reads costs through `network.in_scenario` can add `RANDOM_COSTS`.
    Constraints, cost terms and profit reach it only as other costs and demand, so it need not know of them.

    Attributes:
        slowdown: roughly how many times slower it is than the flow kernel. The fastest solver that supports a problem
            is used, and samples shrink with its slowdown.
        title: what reports call it.
    """

    handles = frozenset({Feature.UNCERTAIN_DEMAND, Feature.REGULAR_LIMIT, Feature.STRICT, Feature.FAILURES})
    unaffected_by = ELASTIC_DEMAND | {
        Feature.PROFIT,
        Feature.FLOW_CONSTRAINTS,
        Feature.DESIGN_CONSTRAINTS,
        Feature.COST_TERMS,
    }
    slowdown: ClassVar[float] = 100
    title: ClassVar[str] = "a plugin's solver"

    def solve(self, network: OpenNetwork, sample: Sample, start: Floats | None, flows: Floats | None) -> Outcomes:
        """Return each scenario's least-cost allocation, with optimal duals.

        `start` is a guess at the duals, which may be ignored. If `flows` is given, every scenario's shipments are added
        to it, whatever the scenario's weight. It is shaped like the network's `unit_cost`, or its `blank_flows()`.
        """
        raise NotImplementedError

    def within(self, seconds: float) -> "Recourse":
        """Return the same solver, but raising `RunError` when a call takes longer, if it can do that."""
        return self

    def lower_bounds(self, network: OpenNetwork, sample: Sample, duals: Floats) -> Floats | None:
        """Return a bound on each scenario's cost from a guess at its duals, or None unless that is much quicker."""
        return None

    def starting_duals(self, network: OpenNetwork, demand: Floats) -> Floats:
        """Return a good `start` for scenarios whose demand is near `demand`."""
        return network.blank_duals()


recourse_solvers: Registry[type[Recourse]] = Registry("recourse solver")
