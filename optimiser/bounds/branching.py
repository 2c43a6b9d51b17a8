"""Best-first branch and bound on the Lagrangian dual: a lower bound that is valid whenever it is stopped."""

import heapq
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from optimiser.bounds.lagrangian import CLOSED, FREE, OPEN, Dual, Relaxation, Restriction, ascend
from optimiser.search.stopping import Clock
from scenarios.base.arrays import Bools, Floats, Ints
from scenarios.design.layout import Plan
from scenarios.design.problem import Problem
from scenarios.uncertainty.sampling import Sample
from twin.recourse.flow import FlowEvaluator, allocate, clearing_prices, cores, in_threads

ITERATIONS = 80  # of the volume algorithm, each time a node is visited
PROGRESS = 0.2  # a node is visited again, not split, while a visit closes this share of its gap
WATCHED = 12  # largest customers, whose limit of R regular sites is enforced by branching
WHOLE = 0.02  # distance from 0 or 1 within which an averaged y_j counts as decided


@dataclass(order=True)
class Node:
    bound: float
    status: Ints = field(compare=False)
    least: int = field(compare=False)
    most: int = field(compare=False)
    multiplier: Floats = field(compare=False)
    lanes: tuple[tuple[int, int, bool], ...] = field(compare=False, default=())  # customer, site, regular


class Visit(NamedTuple):
    nodes: list[Node]  # those that replace the visited one, likeliest first
    finished: float  # least bound of whatever the visit finished
    opening: Floats  # averaged y_j


class Tree:
    """Bounds the least mean cost of any layout on one sample.

    It branches on the number of open sites, on single sites, and on the largest customers' regular sites.

    Attributes:
        incumbent: the cost of the given plan on the sample.
    """

    def __init__(self, problem: Problem, sample: Sample, plan: Plan, tolerance: float) -> None:
        self.problem, network = problem, problem.network
        outcomes = FlowEvaluator(problem).evaluate(plan, sample)
        self.incumbent = plan.fixed_cost(network) + float(outcomes.cost.mean())
        self.tolerance = tolerance
        self.order = np.argsort(-sample.demand.mean(axis=0), kind="stable")  # the watched customers lead
        demand, self.lanes = sample.demand[:, self.order], problem.lane_cost[self.order]
        capacity = np.minimum(network.capacity, demand.sum(axis=1).max())
        within_reach = demand
        if not problem.reassigns:  # what R sites cannot hold is outsourced under any layout
            within_reach = np.minimum(demand, np.sort(capacity)[::-1][: problem.settings.max_regular].sum())
        self.constant = problem.gamma * float((demand - within_reach).sum(axis=1).mean())
        lane_site = np.argsort(self.lanes, axis=1, kind="stable")
        self.data = Relaxation(
            np.ascontiguousarray(within_reach),
            lane_site.astype(np.int32),
            np.take_along_axis(self.lanes, lane_site, axis=1),
            capacity,
            network.fixed_cost,
            float(problem.gamma),
            1 + problem.settings.rho if problem.reassigns else np.inf,
        )
        open_lanes = self.lanes[:, plan.sites]
        paid = np.array([(open_lanes + price).min(axis=1).clip(max=problem.gamma) for price in outcomes.price])
        status = np.where(problem.must_open, OPEN, np.where(problem.may_open, FREE, CLOSED)).astype(np.int8)
        self.heap = [Node(0.0, status, problem.min_open, problem.max_open, paid)]
        self.settled = self.incumbent  # least bound among the parts that are finished

    def improve(self, cost: float) -> None:
        """Take note of a layout that costs this much."""
        self.incumbent, self.settled = min(self.incumbent, cost), min(self.settled, cost)

    @property
    def cutoff(self) -> float:
        return self.incumbent * (1 - self.tolerance)

    @property
    def bound(self) -> float:
        return min(self.settled, self.heap[0].bound) if self.heap else self.settled

    def tighten(self, node: Node, iterations: int = ITERATIONS) -> tuple[float, Dual]:
        """Run the volume algorithm from the node's multipliers."""
        m = len(node.status)
        watched = min(WATCHED, len(self.lanes)) if self.problem.settings.max_regular < node.most else 0
        dual = Dual(node.multiplier.copy(), np.zeros(m), np.zeros(m), np.zeros((watched, m)))
        if FREE not in node.status:
            return self._solve_leaf(node, dual), dual
        restriction = Restriction(node.status, node.least, node.most, self._irregular(node))
        target, cutoff = self.incumbent * 1.001 - self.constant, self.cutoff - self.constant
        bound = ascend(self.data, restriction, dual, target, cutoff, iterations) + self.constant
        dual.flipped[:] += np.sign(dual.flipped) * self.constant
        return bound, dual

    def _solve_leaf(self, node: Node, dual: Dual) -> float:
        """With every site decided, the flow kernel gives the dual's optimum outright."""
        sites, demand = np.flatnonzero(node.status == OPEN), self.data.demand
        if not node.least <= len(sites) <= node.most:
            return np.inf
        regular = ~self._irregular(node)[:, sites] if node.lanes else np.ones((len(self.lanes), len(sites)), dtype=bool)
        table = Plan(sites, regular).cost_table(replace(self.problem, lane_cost=self.lanes))
        capacity, flows = self.data.capacity[sites], np.zeros_like(table)
        start = clearing_prices(table, demand.mean(axis=0), capacity)
        cost = allocate(table, demand, capacity[None], start, flows=flows).cost.mean()
        dual.opening[sites], dual.flow[:, sites] = 1, flows[: len(dual.flow), :-1] / len(demand)
        return float(self.constant + self.data.fixed_cost[sites].sum() + cost)

    def _irregular(self, node: Node) -> Bools:
        irregular = np.zeros(self.lanes.shape if node.lanes else (0, 0), dtype=bool)
        for i in {i for i, _, _ in node.lanes}:
            chosen = [j for customer, j, regular in node.lanes if customer == i and regular]
            irregular[i] = len(chosen) >= self.problem.settings.max_regular
            irregular[i, chosen] = False
        for i, j, regular in node.lanes:
            irregular[i, j] = not regular
        return irregular

    def visit(self, node: Node) -> Visit:
        bound, dual = self.tighten(node)
        if bound >= self.cutoff:
            return Visit([], bound, dual.opening)
        decided = np.abs(dual.flipped) >= self.cutoff
        finished = float(np.abs(dual.flipped[decided]).min(initial=np.inf))
        status = np.where(decided, np.where(dual.flipped < 0, OPEN, CLOSED), node.status).astype(np.int8)
        gain = bound - node.bound
        node = replace(node, bound=max(bound, node.bound), status=status, multiplier=dual.multiplier)
        if (decided.any() and FREE not in status) or gain > PROGRESS * (self.cutoff - bound):
            return Visit([node], finished, dual.opening)
        if children := self._split(node, dual):
            return Visit(list(filter(_possible, children)), finished, dual.opening)
        return Visit([], min(finished, node.bound), dual.opening)

    def _split(self, node: Node, dual: Dual) -> list[Node]:
        count = float(dual.opening.sum())
        if node.least < node.most and abs(count - round(count)) > 5 * WHOLE:
            below = int(np.clip(count, node.least, node.most - 1))
            return [replace(node, least=below + 1), replace(node, most=below)]
        free = node.status == FREE
        doubt = np.where(free, np.minimum(dual.opening, 1 - dual.opening), -1.0)
        j = int(doubt.argmax())
        at_stake, lane = self._overspread_lane(node, dual)
        if lane is not None and (not free[j] or at_stake > doubt[j] * 0.2 * (self.cutoff - node.bound)):
            return [
                replace(node, lanes=(*node.lanes, (*lane, True)), status=_with(node.status, lane[1], OPEN)),
                replace(node, lanes=(*node.lanes, (*lane, False))),
            ]
        if not free[j]:
            return []
        return [
            replace(node, status=_with(node.status, j, value), bound=max(node.bound, sign * dual.flipped[j]))
            for value, sign in ((OPEN, 1), (CLOSED, -1))
        ]

    def _overspread_lane(self, node: Node, dual: Dual) -> tuple[float, tuple[int, int] | None]:
        """The busiest undecided lane of the customer that gains most from having over R regular sites."""
        if not len(dual.flow):
            return 0.0, None
        flow = np.where(node.status == CLOSED, 0.0, dual.flow)
        slots = np.full(len(flow), self.problem.settings.max_regular)
        for i, j, regular in node.lanes:
            flow[i, j], slots[i] = 0.0, slots[i] - regular
        lanes = np.minimum(self.lanes[: len(flow)], self.problem.gamma)
        premium = 0.2 * (self.problem.gamma - lanes)  # most flow finds another way than outsourcing
        if self.problem.reassigns:
            premium = np.minimum(premium, self.problem.settings.rho * lanes)
        beyond = np.argsort(np.argsort(-flow, axis=1), axis=1) >= slots[:, None]
        at_stake = (flow * premium * beyond).sum(axis=1) * (slots > 0)
        i = int(at_stake.argmax())
        if at_stake[i] <= 1e-6 * self.incumbent:
            return 0.0, None
        return float(at_stake[i]), (i, int(flow[i].argmax()))


def _with(status: Ints, site: int, value: int) -> Ints:
    changed = status.copy()
    changed[site] = value
    return changed


def _possible(node: Node) -> bool:
    return bool((node.status == OPEN).sum() <= node.most and (node.status != CLOSED).sum() >= node.least)


def grow(trees: list[Tree], clock: Clock) -> None:
    """Visit the weakest nodes of all the trees, on all cores, until they are finished or time is up."""
    while not clock.expired and (live := [tree for tree in trees if tree.heap and tree.heap[0].bound < tree.settled]):
        each = -(-3 * cores() // len(live))
        work = [(tree, heapq.heappop(tree.heap)) for tree in live for _ in range(min(each, len(tree.heap)))]
        visits = in_threads(lambda job: job[0].visit(job[1]), work)
        for (tree, _), (nodes, finished, _) in zip(work, visits, strict=True):
            tree.settled = min(tree.settled, finished)
            for node in nodes:
                heapq.heappush(tree.heap, node)
