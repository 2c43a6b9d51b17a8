"""What the branch and bound asks of a Lagrangian relaxation."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from optimiser.bounds.nodes import DualSolution, Node
from optimiser.bounds.relaxations.volume import Aim
from scenarios.base.arrays import Floats, Ints
from scenarios.design.compiled import Compiled
from scenarios.design.features import Part
from scenarios.design.open_network import OpenNetwork
from scenarios.design.plan import Plan
from scenarios.uncertainty.sampling import Sample
from twin.recourse.evaluator import RecourseEvaluator
from twin.recourse.solver import Recourse
from twin.runtime.stopping import Clock


class NodeBound(NamedTuple):
    """This is a lower bound on a node's layouts.

    `facility_values` is each facility's fixed cost less its earnings at the best multipliers, if they are reported.
    """

    bound: float
    facility_values: Floats | None = None


class ReducedSample(NamedTuple):
    """This is a sample as a relaxation sees it, without any demand that every layout has to outsource."""

    sample: Sample
    unavoidable_cost: Floats  # of outsourcing that demand, in each scenario


class Relaxation(Part, ABC):
    """A relaxation bounds the mean cost on one sample of all the layouts in a node. It starts from a known plan.

    Attributes:
        data, sample: the problem and the sample, with their rows in `row_order`.
        row_order: the given problem's row at each of the relaxation's.
        weight: the probability of each scenario.
        plan_cost, plan_duals: the plan's mean cost on the sample, and its duals in each scenario.
        constant: the mean cost that every layout pays for what `reduced` takes out of the sample.
        beats_recourse: whether the dual can give more than the recourse does, once every facility is decided.
        first_multipliers: those that the plan's duals suggest. A subclass sets them.
    """

    first_multipliers: Floats

    def __init__(self, data: Compiled, recourse: Recourse, sample: Sample, plan: Plan) -> None:
        self.data = data
        self.recourse = recourse
        self.sample = sample
        self.row_order: Ints = np.arange(data.row_count)
        self.weight = sample.weights(plan.sites)
        outcomes = RecourseEvaluator(data, recourse).evaluate(plan, sample)
        self.plan_cost = float(data.fixed_cost[plan.sites].sum() + self.weight @ outcomes.cost)
        self.plan_duals = outcomes.dual
        self.constant = 0.0
        # Where a site is up only on average, the recourse shrinks its capacity, while the dual shrinks all it earns.
        self.beats_recourse = sample.availability is not None and bool(np.any(sample.availability % 1))

    @abstractmethod
    def ascend(self, node: Node, dual: DualSolution, aim: Aim, clock: Clock) -> NodeBound:
        """Run the volume algorithm from the multipliers in `dual`, fill in the rest of it, and return the bound."""

    def branching_rows(self, node: Node) -> int:
        """Return how many of the leading rows may have their regular sites decided by branching."""
        return 0

    def reduced(self, sample: Sample) -> ReducedSample:
        """Return a sample of the given problem as this relaxation sees it."""
        return ReducedSample(sample, np.zeros(len(sample)))

    def bound(self, node: Node, dual: DualSolution, aim: Aim, clock: Clock) -> NodeBound:
        """Return the best bound on a node that the dual or the recourse gives, and fill in `dual`."""
        if not node.is_decided:
            return self.ascend(node, dual, aim, clock)
        found = self.ascend(node, dual, aim, clock) if self.beats_recourse else NodeBound(0.0)
        return found._replace(bound=max(found.bound, self._recourse_bound(node, dual)))

    def network(self, node: Node) -> OpenNetwork:
        """Return the network of a node's open facilities, with every lane regular that the node has not ruled out."""
        sites = node.open_facilities
        if not node.lane_decisions:
            return self.data.open(sites)
        non_regular = node.non_regular_lanes(self.data.row_count, self.data.max_regular)
        return self.data.open(sites, np.ascontiguousarray(~non_regular[:, sites]))

    def _recourse_bound(self, node: Node, dual: DualSolution) -> float:
        """Return the mean cost of the network of a node whose facilities are all decided; infinite if it is illegal."""
        sites = node.open_facilities
        if not (node.least <= self.data.is_site[sites].sum() <= node.most and self.data.allows(sites)):
            return np.inf
        network = self.network(node)
        start = self.recourse.starting_duals(network, self.sample.demand.mean(axis=0))
        flows = np.zeros_like(network.unit_cost)
        cost = self.weight @ self.recourse.solve(network, self.sample, start, flows).cost
        dual.opening[sites] = 1
        dual.flow[:, sites] = flows[: len(dual.flow), :-1] / len(self.sample)
        return float(self.constant + network.fixed_cost + cost)
