"""Best-first branch and bound on a Lagrangian relaxation: a lower bound that is valid whenever it is stopped."""

import heapq
import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from optimiser.bounds.nodes import CLOSED, FREE, OPEN, DualSolution, Lane, Node
from optimiser.bounds.relaxations.base import Relaxation
from optimiser.bounds.relaxations.volume import ITERATIONS, TARGET_FACTOR, Aim
from scenarios.base.arrays import Floats
from scenarios.base.progress import phase
from twin.recourse.statistics import share
from twin.runtime.stopping import Clock
from twin.runtime.threads import cores, in_threads

WORTH_REVISITING = 0.2  # a node is visited again, not split, while a visit gains this share of the gap that is left
FRACTIONAL = 0.1  # the distance from a whole number at which the averaged number of open sites is branched on
FACILITY_GAIN = 0.2  # branching on a facility is expected to close this share of the gap, times its fractional part
OUTSOURCED_SHARE = 0.2  # of the flow that loses its lane; most finds another way
LEAST_LANE_GAIN = 1e-6  # the share of cost for which a lane is worth branching on
NODES_PER_CORE = 3  # that are visited between checks of the clock


class Visit(NamedTuple):
    """This is the result of bounding a node and then pruning, keeping or splitting it."""

    nodes: list[Node]  # those that replace the visited one, the likeliest first
    pruned_bound: float  # the least bound of whatever the visit cut off
    opening: Floats  # the averaged y_j
    leaf: Node | None = None  # the visited node, if nothing is left to branch on


class LaneBranch(NamedTuple):
    """This is a lane to branch on, with an estimate of what that adds to the bound."""

    lane: Lane
    gain: float


class Tree:
    """This bounds the least mean cost of any layout on the sample of a relaxation.

    It branches on the number of open sites, on single facilities and, where the relaxation allows it, on the largest
    customers' regular sites. `tolerance` is the share of the incumbent's cost that it may leave unproved.

    A `true_cost` says that the sample stands for a dearer problem, in which the relaxation's plan costs that much.
    Unless the sample lists every case, branching on lanes is then left to whoever takes the leaves.

    Attributes:
        incumbent: the cost of the best layout that is known. At first it is that of the relaxation's plan on the
            sample, or `true_cost` if that is more.
        heap: the nodes that are still to be visited.
        leaves: a heap of the nodes with nothing left to branch on. They hold the bound back until they are taken away.
        pruned_bound: the least bound of all that has been cut off.
        root_values: each facility's fixed cost less its earnings before any branching, if the relaxation reports them.
        clock: one that expires may cut a long visit short.
    """

    def __init__(self, relaxation: Relaxation, tolerance: float, true_cost: float = 0.0) -> None:
        data = relaxation.data
        self.relaxation = relaxation
        self.data = data
        self.tolerance = tolerance
        self.clock = Clock()
        self.branches_on_lanes = relaxation.sample.exhaustive or not true_cost
        self.incumbent = max(true_cost, relaxation.plan_cost)
        self.pruned_bound = self.incumbent
        status = np.full(data.facility_count, CLOSED, dtype=np.int8)
        status[data.may_open] = FREE
        status[data.must_open] = OPEN
        self.heap = [Node(0.0, status, data.min_open, data.max_open, relaxation.first_multipliers)]
        self.leaves: list[Node] = []
        self.root_values: Floats | None = None
        self._root_multipliers = relaxation.first_multipliers

    @property
    def cutoff(self) -> float:
        """Return the bound at which a node is pruned."""
        return self.incumbent * (1 - self.tolerance)

    @property
    def bound(self) -> float:
        """Return the lower bound on all layouts, other than those of leaves that have been taken away."""
        weakest = [nodes[0].bound for nodes in (self.heap, self.leaves) if nodes]
        return min([self.pruned_bound, *weakest])

    @property
    def can_improve(self) -> bool:
        """Return whether the bound is held back by a node that can still be visited."""
        return bool(self.heap) and self.heap[0].bound <= self.bound and self.heap[0].bound < self.pruned_bound

    def improve(self, cost: float) -> None:
        """Take note of a layout that costs this much."""
        self.incumbent = min(self.incumbent, cost)
        self.pruned_bound = min(self.pruned_bound, cost)

    def take(self, visit: Visit) -> None:
        """Add the result of a visit to the tree."""
        self.pruned_bound = min(self.pruned_bound, visit.pruned_bound)
        for node in visit.nodes:
            heapq.heappush(self.heap, node)
        if visit.leaf:
            heapq.heappush(self.leaves, visit.leaf)

    def tighten(self, node: Node, iterations: int = ITERATIONS) -> tuple[float, DualSolution]:
        """Return the relaxation's bound on a node, and the dual solution that gives it."""
        flow_rows = self.relaxation.branching_rows(node) if self.branches_on_lanes else 0
        dual = DualSolution.starting_at(node, flow_rows)
        aim = Aim(self.incumbent * TARGET_FACTOR, self.cutoff, iterations)
        found = self.relaxation.bound(node, dual, aim, self.clock)
        is_root = node.multipliers is self._root_multipliers and not self.heap
        if is_root and found.facility_values is not None:
            self.root_values = np.where(node.status == CLOSED, self.incumbent, found.facility_values)
            self._root_multipliers = dual.multipliers
        return found.bound, dual

    def visit(self, node: Node) -> Visit:
        """Bound a node that has been taken off the heap, and say what replaces it. Visits may run at the same time."""
        bound, dual = self.tighten(node)
        if bound >= self.cutoff:
            return Visit([], bound, dual.opening)

        # Reduced-cost fixing: a facility keeps the dual's decision if the other one would be pruned.
        if_flipped = np.maximum(dual.if_open, dual.if_closed)
        is_fixed = if_flipped >= self.cutoff
        pruned_bound = float(if_flipped[is_fixed].min(initial=np.inf))
        dual_decision = np.where(dual.if_closed > 0, OPEN, CLOSED)
        status = np.where(is_fixed, dual_decision, node.status).astype(np.int8)

        is_still_rising = bound - node.bound > WORTH_REVISITING * (self.cutoff - bound)
        node = replace(node, bound=max(bound, node.bound), status=status, multipliers=dual.multipliers)
        if is_still_rising or (is_fixed.any() and node.is_decided):
            return Visit([node], pruned_bound, dual.opening)
        children = self._branch(node, dual)
        if not children:
            return Visit([], pruned_bound, dual.opening, leaf=node)
        return Visit([child for child in children if self._may_be_feasible(child)], pruned_bound, dual.opening)

    def _may_be_feasible(self, node: Node) -> bool:
        """Return whether each design constraint, taken alone, can still be met."""
        for constraint in self.data.side_constraints:
            fixed = constraint.value(node.open_facilities)
            free_weights = constraint.weight[node.status == FREE]
            least = fixed + free_weights.clip(max=0).sum()
            most = fixed + free_weights.clip(min=0).sum()
            if not constraint.admits_some(least, most):
                return False
        status = node.status[self.data.is_site]
        return bool((status == OPEN).sum() <= node.most and (status != CLOSED).sum() >= node.least)

    def _branch(self, node: Node, dual: DualSolution) -> list[Node]:
        """Return a node's children, or none if there is nothing to branch on.

        A fractional number of sites comes first. After that it is the most fractional facility or a lane, whichever
        promises more.
        """
        count = float(dual.opening[self.data.is_site].sum())
        if node.least < node.most and abs(count - round(count)) > FRACTIONAL:
            below = int(np.clip(count, node.least, node.most - 1))
            return [replace(node, least=below + 1), replace(node, most=below)]
        by_lane = self.lane_to_branch_on(node, dual.flow)
        if node.is_decided:
            return node.split_on_lane(by_lane.lane) if by_lane else []
        fractional_part = np.where(node.status == FREE, np.minimum(dual.opening, 1 - dual.opening), -1.0)
        facility = int(fractional_part.argmax())
        facility_gain = fractional_part[facility] * FACILITY_GAIN * (self.cutoff - node.bound)
        if by_lane and by_lane.gain > facility_gain:
            return node.split_on_lane(by_lane.lane)
        return [
            node.fixing(facility, OPEN, dual.if_open[facility]),
            node.fixing(facility, CLOSED, dual.if_closed[facility]),
        ]

    def lane_to_branch_on(self, node: Node, flow: Floats) -> LaneBranch | None:
        """Return the busiest undecided lane of the customer that gains most from using more than R sites, if any does.

        `flow` is the mean flow on each lane of the leading rows.
        """
        if not len(flow):
            return None
        data = self.data
        flow = np.where(node.status == CLOSED, 0.0, flow)
        regular_left = np.full(len(flow), data.max_regular)
        for decision in node.lane_decisions:
            flow[decision.row, decision.site] = 0.0
            regular_left[decision.row] -= decision.is_regular
        lane_cost = np.minimum(data.lane_cost[: len(flow)], data.gamma)
        extra_cost = OUTSOURCED_SHARE * (data.gamma - lane_cost)  # of a unit whose lane is no longer regular
        if data.reassigns:
            extra_cost = np.minimum(extra_cost, data.rho * lane_cost)
        rank_by_flow = np.argsort(np.argsort(-flow, axis=1), axis=1)
        is_surplus = (rank_by_flow >= regular_left[:, None]) & (regular_left > 0)[:, None]
        gain = np.where(is_surplus, flow * extra_cost, 0.0).sum(axis=1)
        row = int(gain.argmax())
        if gain[row] <= LEAST_LANE_GAIN * self.incumbent:
            return None
        return LaneBranch(Lane(row, int(flow[row].argmax())), float(gain[row]))


def visit_weakest(trees: list[Tree]) -> None:
    """Visit the nodes with the least bounds in each tree: one round, on all cores."""
    per_tree = math.ceil(NODES_PER_CORE * cores() / len(trees))
    owners: list[Tree] = []
    nodes: list[Node] = []
    for tree in trees:
        for _ in range(min(per_tree, len(tree.heap))):
            owners.append(tree)
            nodes.append(heapq.heappop(tree.heap))
    visits = in_threads(lambda index: owners[index].visit(nodes[index]), range(len(nodes)))
    for tree, visit in zip(owners, visits, strict=True):
        tree.take(visit)


def grow(trees: list[Tree], clock: Clock) -> None:
    """Visit the weakest nodes of all the trees until they are finished or time is up."""
    with phase() as shown:
        while not clock.expired:
            unfinished = [tree for tree in trees if tree.can_improve]
            if not unfinished:
                return
            visit_weakest(unfinished)
            gap = share(sum(tree.incumbent - tree.bound for tree in trees), sum(tree.incumbent for tree in trees))
            shown.detail = f"{gap:.2%} still open"
