"""The relaxation of the fast case, in which each scenario is a transportation problem.

This module prepares the arrays. `transport_dual` states the dual, and has the kernel that raises it.
"""

from dataclasses import replace

import numpy as np

from optimiser.bounds.nodes import DualSolution, Node
from optimiser.bounds.relaxations.base import NodeBound, ReducedSample, Relaxation
from optimiser.bounds.relaxations.transport_dual import Restriction, TransportArrays, ascend
from optimiser.bounds.relaxations.volume import Aim
from scenarios.base.arrays import Floats, Ints
from scenarios.design.compiled import Compiled
from scenarios.design.features import TRANSPORTATION, Feature
from scenarios.design.plan import Plan
from scenarios.uncertainty.sampling import Sample
from twin.recourse.solver import Recourse
from twin.runtime.stopping import Clock

# The limit of R regular sites is enforced by branching for this many of the largest customers.
BRANCHING_ROWS = 12
BRANCHING_ROWS_IF_SINGLE = 100
MOST_FOR_KNAPSACKS = 20_000_000  # scenarios times lanes, up to which single sourcing is bounded by 0-1 knapsacks


class TransportRelaxation(Relaxation):
    """This relaxes each scenario's demand constraints. Its rows are the customers, with the largest first."""

    handles = TRANSPORTATION | {Feature.STRICT}

    def __init__(self, data: Compiled, recourse: Recourse, sample: Sample, plan: Plan) -> None:
        super().__init__(data, recourse, sample, plan)
        self.row_order = np.argsort(-(self.weight @ sample.demand), kind="stable")
        self.data = replace(data, lane_cost=data.lane_cost[self.row_order])
        self.sample, unavoidable_cost = self.reduced(sample)
        self.constant = float(self.weight @ unavoidable_cost)
        self.arrays = self._arrays(peak_demand=sample.demand.sum(axis=1).max())
        self.beats_recourse |= self.arrays.whole_customers
        self.first_multipliers = self._prices_paid(plan.sites)

    def _arrays(self, peak_demand: float) -> TransportArrays:
        data = self.data
        sample = self.sample
        ones = np.ones((len(sample), data.facility_count))
        factor = ones if sample.cost_factor is None else sample.cost_factor
        cheapest_first = np.argsort(data.lane_cost, axis=1, kind="stable")
        is_single_sourcing = data.max_regular == 1 and not data.reassigns
        return TransportArrays(
            demand=sample.demand,
            weight=self.weight,
            availability=ones if sample.availability is None else sample.availability,
            factor=factor,
            least_factor=factor.min(axis=1),
            lane_site=cheapest_first.astype(np.int32),
            lane_cost=np.take_along_axis(data.lane_cost, cheapest_first, axis=1),
            capacity=np.minimum(data.capacity, peak_demand),
            fixed_cost=data.fixed_cost,
            gamma=data.gamma,
            surcharge=1 + data.rho if data.reassigns else np.inf,
            whole_customers=is_single_sourcing and sample.demand.size * data.facility_count <= MOST_FOR_KNAPSACKS,
        )

    def _prices_paid(self, sites: Ints) -> Floats:
        """Return scenarios by customers: the least that a unit costs from the plan's sites, with their duals added."""
        charges = np.where(self.arrays.availability[:, sites] > 0, self.plan_duals, np.inf)
        factors = self.arrays.factor[:, sites]
        lane_cost = self.data.lane_cost[:, sites]
        paid = [(lane_cost * factor + charge).min(axis=1) for factor, charge in zip(factors, charges, strict=True)]
        return np.array(paid).clip(max=self.data.gamma)

    def reduced(self, sample: Sample) -> ReducedSample:
        """Return the sample in `row_order`. Without reassignment, no customer keeps more than R sites can hold."""
        data = self.data
        demand = sample.demand[:, self.row_order]
        largest_capacities = np.sort(data.capacity)[::-1][: data.max_regular]
        most_served = np.inf if data.reassigns else largest_capacities.sum()
        servable = np.ascontiguousarray(np.minimum(demand, most_served))
        return ReducedSample(replace(sample, demand=servable), data.gamma * (demand - servable).sum(axis=1))

    def branching_rows(self, node: Node) -> int:
        if self.data.max_regular >= node.most:
            return 0
        most = BRANCHING_ROWS if self.data.max_regular > 1 else BRANCHING_ROWS_IF_SINGLE
        return min(most, self.data.row_count)

    def ascend(self, node: Node, dual: DualSolution, aim: Aim, clock: Clock) -> NodeBound:
        """Run the volume algorithm as one call of the kernel, which is too quick to need the clock."""
        non_regular = node.non_regular_lanes(self.data.row_count, self.data.max_regular)
        restriction = Restriction(node.status, node.least, node.most, non_regular)
        target = aim.target - self.constant
        cutoff = aim.cutoff - self.constant
        bound = ascend(self.arrays, restriction, dual, target, cutoff, aim.iterations)
        for if_flipped in (dual.if_open, dual.if_closed):
            if_flipped[if_flipped > 0] += self.constant
        return NodeBound(bound + self.constant)
