"""Best-first branch and bound on the Lagrangian dual: a lower bound that is valid whenever it is stopped."""

import heapq
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from optimiser.bounds.lagrangian import CLOSED, FREE, OPEN, Dual, Relaxation, Restriction, ascend
from scenarios.base.arrays import Bools, Floats, Ints
from scenarios.base.progress import phase
from scenarios.design.compiled import Compiled, Feature, Part
from scenarios.design.layout import Plan
from scenarios.uncertainty.sampling import Sample
from twin.recourse.evaluator import RecourseEvaluator
from twin.recourse.solver import Recourse
from twin.recourse.statistics import share
from twin.runtime.stopping import Clock
from twin.runtime.threads import cores, in_threads

ITERATIONS = 80  # of the volume algorithm, each time a node is visited
PROGRESS = 0.2  # a node is visited again, not split, while a visit closes this share of its gap
WATCHED = 12  # largest customers, whose limit of R regular sites is enforced by branching
FRACTIONAL = 0.1  # distance from a whole number at which the averaged number of open sites is branched on
OVERSHOOT = 1.001  # the volume algorithm aims at this multiple of the incumbent
SITE_STAKE = 0.2  # share of a node's gap that branching on a wholly doubtful site is expected to close
OUTSOURCED_SHARE = 0.2  # of the flow that loses its lane; most finds another way
LEAST_STAKE = 1e-6  # share of cost for which a lane is worth branching on
NODES_EACH = 3  # visited on each core between looks at the clock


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


class Tree(Part):
    """Bounds the least mean cost of any layout on one sample.

    It branches on the number of open sites, on single sites, and on the largest customers' regular sites.

    Attributes:
        incumbent: the cost of the given plan on the sample.
    """

    handles = frozenset({Feature.UNCERTAIN_DEMAND, Feature.REGULAR_LIMIT, Feature.STRICT})

    def __init__(self, data: Compiled, recourse: Recourse, sample: Sample, plan: Plan, tolerance: float) -> None:
        self.recourse = recourse
        outcomes = RecourseEvaluator(data, recourse).evaluate(plan, sample)
        self.incumbent = float(data.fixed_cost[plan.sites].sum()) + float(outcomes.cost.mean())
        self.tolerance = tolerance
        order = np.argsort(-sample.demand.mean(axis=0), kind="stable")  # the watched customers lead
        demand, self.lanes = sample.demand[:, order], data.lane_cost[order]
        capacity = np.minimum(data.capacity, demand.sum(axis=1).max())
        within_reach = demand
        if not data.reassigns:  # what R sites cannot hold is outsourced under any layout
            within_reach = np.minimum(demand, np.sort(capacity)[::-1][: data.max_regular].sum())
        self.constant = data.gamma * float((demand - within_reach).sum(axis=1).mean())
        lane_site = np.argsort(self.lanes, axis=1, kind="stable")
        self.data = replace(data, lane_cost=self.lanes, capacity=capacity)  # with its customers in that order
        self.relaxation = Relaxation(
            np.ascontiguousarray(within_reach),
            lane_site.astype(np.int32),
            np.take_along_axis(self.lanes, lane_site, axis=1),
            capacity,
            data.fixed_cost,
            data.gamma,
            1 + data.rho if data.reassigns else np.inf,
        )
        open_lanes = self.lanes[:, plan.sites]
        paid = np.array([(open_lanes + dual).min(axis=1).clip(max=data.gamma) for dual in outcomes.dual])
        status = np.where(data.must_open, OPEN, np.where(data.may_open, FREE, CLOSED)).astype(np.int8)
        self.heap = [Node(0.0, status, data.min_open, data.max_open, paid)]
        self.settled = self.incumbent  # least bound among the parts that are finished

    def improve(self, cost: float) -> None:
        """Take note of a layout that costs this much."""
        self.incumbent, self.settled = min(self.incumbent, cost), min(self.settled, cost)

    def take(self, visit: Visit) -> None:
        self.settled = min(self.settled, visit.finished)
        for node in visit.nodes:
            heapq.heappush(self.heap, node)

    @property
    def cutoff(self) -> float:
        return self.incumbent * (1 - self.tolerance)

    @property
    def bound(self) -> float:
        return min(self.settled, self.heap[0].bound) if self.heap else self.settled

    def tighten(self, node: Node, iterations: int = ITERATIONS) -> tuple[float, Dual]:
        """Run the volume algorithm from the node's multipliers."""
        m = len(node.status)
        watched = min(WATCHED, len(self.lanes)) if self.data.max_regular < node.most else 0
        dual = Dual(node.multiplier.copy(), np.zeros(m), np.zeros(m), np.zeros(m), np.zeros((watched, m)))
        if FREE not in node.status:
            return self._solve_leaf(node, dual), dual
        restriction = Restriction(node.status, node.least, node.most, self._irregular(node))
        target, cutoff = self.incumbent * OVERSHOOT - self.constant, self.cutoff - self.constant
        bound = ascend(self.relaxation, restriction, dual, target, cutoff, iterations) + self.constant
        for flipped in (dual.if_open, dual.if_closed):
            flipped[flipped > 0] += self.constant
        return bound, dual

    def _solve_leaf(self, node: Node, dual: Dual) -> float:
        """With every site decided, the recourse gives the dual's optimum outright."""
        sites, demand = np.flatnonzero(node.status == OPEN), self.relaxation.demand
        if not node.least <= len(sites) <= node.most:
            return np.inf
        network = self.data.open(sites, np.ascontiguousarray(~self._irregular(node)[:, sites]) if node.lanes else None)
        start, flows = self.recourse.starting_duals(network, demand.mean(axis=0)), np.zeros_like(network.unit_cost)
        cost = self.recourse.solve(network, Sample(demand), start, flows).cost.mean()
        dual.opening[sites], dual.flow[:, sites] = 1, flows[: len(dual.flow), :-1] / len(demand)
        return float(self.constant + network.fixed_cost + cost)

    def _irregular(self, node: Node) -> Bools:
        irregular = np.zeros(self.lanes.shape if node.lanes else (0, 0), dtype=bool)
        for i in {i for i, _, _ in node.lanes}:
            chosen = [j for customer, j, regular in node.lanes if customer == i and regular]
            irregular[i] = len(chosen) >= self.data.max_regular
            irregular[i, chosen] = False
        for i, j, regular in node.lanes:
            irregular[i, j] = not regular
        return irregular

    def visit(self, node: Node) -> Visit:
        bound, dual = self.tighten(node)
        if bound >= self.cutoff:
            return Visit([], bound, dual.opening)
        flipped = np.maximum(dual.if_open, dual.if_closed)
        decided = flipped >= self.cutoff
        finished = float(flipped[decided].min(initial=np.inf))
        status = np.where(decided, np.where(dual.if_closed > 0, OPEN, CLOSED), node.status).astype(np.int8)
        gain = bound - node.bound
        node = replace(node, bound=max(bound, node.bound), status=status, multiplier=dual.multiplier)
        if (decided.any() and FREE not in status) or gain > PROGRESS * (self.cutoff - bound):
            return Visit([node], finished, dual.opening)
        if children := self._split(node, dual):
            return Visit(list(filter(_possible, children)), finished, dual.opening)
        return Visit([], min(finished, node.bound), dual.opening)

    def _split(self, node: Node, dual: Dual) -> list[Node]:
        count = float(dual.opening.sum())
        if node.least < node.most and abs(count - round(count)) > FRACTIONAL:
            below = int(np.clip(count, node.least, node.most - 1))
            return [replace(node, least=below + 1), replace(node, most=below)]
        free = node.status == FREE
        doubt = np.where(free, np.minimum(dual.opening, 1 - dual.opening), -1.0)
        j = int(doubt.argmax())
        at_stake, lane = self._overspread_lane(node, dual)
        if lane is not None and (not free[j] or at_stake > doubt[j] * SITE_STAKE * (self.cutoff - node.bound)):
            return [
                replace(node, lanes=(*node.lanes, (*lane, True)), status=_with(node.status, lane[1], OPEN)),
                replace(node, lanes=(*node.lanes, (*lane, False))),
            ]
        if not free[j]:
            return []
        return [
            replace(node, status=_with(node.status, j, value), bound=max(node.bound, bound))
            for value, bound in ((OPEN, dual.if_open[j]), (CLOSED, dual.if_closed[j]))
        ]

    def _overspread_lane(self, node: Node, dual: Dual) -> tuple[float, tuple[int, int] | None]:
        """The busiest undecided lane of the customer that gains most from having over R regular sites."""
        if not len(dual.flow):
            return 0.0, None
        flow = np.where(node.status == CLOSED, 0.0, dual.flow)
        slots = np.full(len(flow), self.data.max_regular)
        for i, j, regular in node.lanes:
            flow[i, j], slots[i] = 0.0, slots[i] - regular
        lanes = np.minimum(self.lanes[: len(flow)], self.data.gamma)
        premium = OUTSOURCED_SHARE * (self.data.gamma - lanes)
        if self.data.reassigns:
            premium = np.minimum(premium, self.data.rho * lanes)
        beyond = np.argsort(np.argsort(-flow, axis=1), axis=1) >= slots[:, None]
        at_stake = np.where(beyond & (slots > 0)[:, None], flow * premium, 0.0).sum(axis=1)
        i = int(at_stake.argmax())
        if at_stake[i] <= LEAST_STAKE * self.incumbent:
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
    with phase() as shown:
        while not clock.expired and (live := [one for one in trees if one.heap and one.heap[0].bound < one.settled]):
            each = -(-NODES_EACH * cores() // len(live))
            work = [(tree, heapq.heappop(tree.heap)) for tree in live for _ in range(min(each, len(tree.heap)))]
            for (tree, _), visit in zip(work, in_threads(lambda job: job[0].visit(job[1]), work), strict=True):
                tree.take(visit)
            left = share(sum(tree.incumbent - tree.bound for tree in trees), sum(tree.incumbent for tree in trees))
            shown.detail = f"{left:.2%} still open"
