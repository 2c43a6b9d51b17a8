"""Best-first branch and bound on the Lagrangian dual: a lower bound that is valid whenever it is stopped."""

import heapq
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from optimiser.bounds.lagrangian import CLOSED, FREE, OPEN, Dual, Relaxation, Restriction, ascend
from scenarios.base.arrays import Bools, Floats, Ints
from scenarios.base.progress import phase
from scenarios.design.compiled import Compiled
from scenarios.design.features import TRANSPORTATION, Feature, Part
from scenarios.design.open_network import OpenNetwork
from scenarios.design.plan import Plan
from scenarios.uncertainty.sampling import Sample
from twin.recourse.evaluator import RecourseEvaluator
from twin.recourse.outcomes import Outcomes
from twin.recourse.solver import Recourse
from twin.recourse.statistics import share
from twin.runtime.stopping import Clock
from twin.runtime.threads import cores, in_threads

ITERATIONS = 80  # of the volume algorithm, each time a node is visited
PROGRESS = 0.2  # a node is visited again, not split, while a visit closes this share of its gap
WATCHED = 12  # largest customers, whose limit of R regular sites is enforced by branching
WATCHED_IF_SINGLE = 100
FRACTIONAL = 0.1  # distance from a whole number at which the averaged number of open sites is branched on
OVERSHOOT = 1.001  # the volume algorithm aims at this multiple of the incumbent
SITE_STAKE = 0.2  # share of a node's gap that branching on a wholly doubtful site is expected to close
OUTSOURCED_SHARE = 0.2  # of the flow that loses its lane; most finds another way
LEAST_STAKE = 1e-6  # share of cost for which a lane is worth branching on
MOST_WHOLE = 20_000_000  # periods times lanes up to which single sourcing is bounded by knapsacks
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
    finished: float  # least bound of whatever the visit cut off
    opening: Floats  # averaged y_j
    leaf: Node | None = None  # the visited node, if nothing is left to branch on


class Tree(Part):
    """Bounds the least mean cost of any layout on one sample.

    It branches on the number of open sites, on single sites, and on the largest customers' regular sites.

    Attributes:
        incumbent: the cost of the given plan on the sample, or `ceiling` if that is more. A ceiling says that the
            sample stands for a dearer problem. Lanes are then left to whoever takes the leaves.
        leaves: the finished nodes in which every site is decided. They hold the bound back until they are taken away.
    """

    handles = TRANSPORTATION | {Feature.STRICT}

    root_values: Floats | None = None  # each facility's fixed cost less its earnings before any branching, if known

    def __init__(
        self, data: Compiled, recourse: Recourse, sample: Sample, plan: Plan, tolerance: float, ceiling: float = 0.0
    ) -> None:
        self.recourse = recourse
        self.tolerance = tolerance
        self.clock = Clock()  # one that expires may cut a long visit short
        self.splits_lanes = sample.exhaustive or not ceiling
        self.weight = weight = sample.weights(plan.sites)
        outcomes = RecourseEvaluator(data, recourse).evaluate(plan, sample)
        self.incumbent = max(ceiling, float(data.fixed_cost[plan.sites].sum() + weight @ outcomes.cost))
        self.on_average = sample.availability is not None and bool(np.any(sample.availability % 1))
        status = np.where(data.must_open, OPEN, np.where(data.may_open, FREE, CLOSED)).astype(np.int8)
        self.heap = [Node(0.0, status, data.min_open, data.max_open, self._relax(data, sample, plan, outcomes))]
        self.settled = self.incumbent  # least bound among the parts that were cut off
        self.leaves: list[Node] = []

    def _relax(self, data: Compiled, sample: Sample, plan: Plan, outcomes: Outcomes) -> Floats:
        """Set up the relaxation, and return the multipliers that the plan's duals suggest."""
        ones = np.ones((len(sample), data.facility_count))
        weight = self.weight
        availability, factor = (ones if given is None else given for given in (sample.availability, sample.cost_factor))
        self.order = np.argsort(-(weight @ sample.demand), kind="stable")  # the watched customers lead
        self.lanes = data.lane_cost[self.order]
        self.data = replace(data, lane_cost=self.lanes)  # with its customers in that order
        self.sample, beyond_reach = self.adapted(sample)
        self.constant = float(weight @ beyond_reach)
        capacity = np.minimum(data.capacity, sample.demand.sum(axis=1).max())
        lane_site = np.argsort(self.lanes, axis=1, kind="stable")
        self.relaxation = Relaxation(
            self.sample.demand,
            weight,
            availability,
            factor,
            factor.min(axis=1),
            lane_site.astype(np.int32),
            np.take_along_axis(self.lanes, lane_site, axis=1),
            capacity,
            data.fixed_cost,
            data.gamma,
            1 + data.rho if data.reassigns else np.inf,
            data.max_regular == 1 and not data.reassigns and sample.demand.size * data.facility_count <= MOST_WHOLE,
        )
        charges = np.where(availability[:, plan.sites] > 0, outcomes.dual, np.inf)
        open_lanes = self.lanes[:, plan.sites]
        factors = factor[:, plan.sites]
        paid = np.array([(open_lanes * by + charge).min(axis=1) for by, charge in zip(factors, charges, strict=True)])
        return np.asarray(paid.clip(max=data.gamma))

    def adapted(self, sample: Sample) -> tuple[Sample, Floats]:
        """A sample in the tree's order, less what R sites cannot hold; and each period's cost of outsourcing that."""
        data = self.data
        demand = sample.demand[:, self.order]
        reach = np.inf if data.reassigns else np.sort(data.capacity)[::-1][: data.max_regular].sum()
        within = np.ascontiguousarray(np.minimum(demand, reach))
        return replace(sample, demand=within), data.gamma * (demand - within).sum(axis=1)

    def network(self, node: Node) -> OpenNetwork:
        """A leaf's open sites, with every lane regular that it has not ruled out."""
        sites = np.flatnonzero(node.status == OPEN)
        return self.data.open(sites, np.ascontiguousarray(~self._irregular(node)[:, sites]) if node.lanes else None)

    def watched(self, node: Node) -> int:
        most = WATCHED if self.data.max_regular > 1 else WATCHED_IF_SINGLE
        return min(most, len(self.lanes)) if self.data.max_regular < node.most else 0

    def improve(self, cost: float) -> None:
        """Take note of a layout that costs this much."""
        self.incumbent, self.settled = min(self.incumbent, cost), min(self.settled, cost)

    def take(self, visit: Visit) -> None:
        self.settled = min(self.settled, visit.finished)
        for node in visit.nodes:
            heapq.heappush(self.heap, node)
        if visit.leaf:
            heapq.heappush(self.leaves, visit.leaf)

    @property
    def cutoff(self) -> float:
        return self.incumbent * (1 - self.tolerance)

    @property
    def bound(self) -> float:
        return min([self.settled, *(nodes[0].bound for nodes in (self.heap, self.leaves) if nodes)])

    @property
    def growing(self) -> bool:
        """Whether a node that can still be visited holds the bound back."""
        return bool(self.heap) and self.heap[0].bound <= self.bound and self.heap[0].bound < self.settled

    def tighten(self, node: Node, iterations: int = ITERATIONS) -> tuple[float, Dual]:
        """Run the volume algorithm from the node's multipliers."""
        m = len(node.status)
        dual = Dual(
            node.multiplier.copy(),
            np.zeros(m),
            np.zeros(m),
            np.zeros(m),
            np.zeros((self.watched(node) if self.splits_lanes else 0, m)),
        )
        if FREE not in node.status and not (self.on_average or self.relaxation.whole):
            return self._solve_leaf(node, dual), dual
        restriction = Restriction(node.status, node.least, node.most, self._irregular(node))
        target = self.incumbent * OVERSHOOT - self.constant
        cutoff = self.cutoff - self.constant
        bound = ascend(self.relaxation, restriction, dual, target, cutoff, iterations) + self.constant
        for flipped in (dual.if_open, dual.if_closed):
            flipped[flipped > 0] += self.constant
        if FREE not in node.status:
            bound = max(bound, self._solve_leaf(node, dual))
        return bound, dual

    def _solve_leaf(self, node: Node, dual: Dual) -> float:
        """With every site decided, the recourse gives the optimum of the dual without its refinements."""
        network = self.network(node)
        demand = self.sample.demand
        sites = network.sites
        if not node.least <= self.data.is_site[sites].sum() <= node.most or not self.data.meets_side_constraints(sites):
            return np.inf
        start = self.recourse.starting_duals(network, demand.mean(axis=0))
        flows = np.zeros_like(network.unit_cost)
        cost = self.weight @ self.recourse.solve(network, self.sample, start, flows).cost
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
            return Visit(list(filter(self._possible, children)), finished, dual.opening)
        return Visit([], finished, dual.opening, node)

    def _possible(self, node: Node) -> bool:
        for constraint in self.data.side_constraints:
            decided = constraint.value(np.flatnonzero(node.status == OPEN))
            undecided = constraint.weight[node.status == FREE]
            if not constraint.admits_some(decided + undecided.clip(max=0).sum(), decided + undecided.clip(min=0).sum()):
                return False
        status = node.status[self.data.is_site]
        return bool((status == OPEN).sum() <= node.most and (status != CLOSED).sum() >= node.least)

    def _split(self, node: Node, dual: Dual) -> list[Node]:
        count = float(dual.opening[self.data.is_site].sum())
        if node.least < node.most and abs(count - round(count)) > FRACTIONAL:
            below = int(np.clip(count, node.least, node.most - 1))
            return [replace(node, least=below + 1), replace(node, most=below)]
        free = node.status == FREE
        doubt = np.where(free, np.minimum(dual.opening, 1 - dual.opening), -1.0)
        j = int(doubt.argmax())
        at_stake, lane = self.overspread_lane(node, dual.flow)
        if lane is not None and (not free[j] or at_stake > doubt[j] * SITE_STAKE * (self.cutoff - node.bound)):
            return split_on_lane(node, lane)
        if not free[j]:
            return []
        return [
            replace(node, status=_with(node.status, j, value), bound=max(node.bound, bound))
            for value, bound in ((OPEN, dual.if_open[j]), (CLOSED, dual.if_closed[j]))
        ]

    def overspread_lane(self, node: Node, flow: Floats) -> tuple[float, tuple[int, int] | None]:
        """The busiest undecided lane of the customer that gains most from having over R regular sites."""
        if not len(flow):
            return 0.0, None
        flow = np.where(node.status == CLOSED, 0.0, flow)
        slots = np.full(len(flow), self.data.max_regular)
        for i, j, regular in node.lanes:
            flow[i, j] = 0.0
            slots[i] = slots[i] - regular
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


def split_on_lane(node: Node, lane: tuple[int, int]) -> list[Node]:
    return [
        replace(node, lanes=(*node.lanes, (*lane, True)), status=_with(node.status, lane[1], OPEN)),
        replace(node, lanes=(*node.lanes, (*lane, False))),
    ]


def _with(status: Ints, site: int, value: int) -> Ints:
    changed = status.copy()
    changed[site] = value
    return changed


def visit_weakest(trees: list[Tree]) -> None:
    """One round of visits, on all cores."""
    each = -(-NODES_EACH * cores() // len(trees))
    work = [(tree, heapq.heappop(tree.heap)) for tree in trees for _ in range(min(each, len(tree.heap)))]
    for (tree, _), visit in zip(work, in_threads(lambda job: job[0].visit(job[1]), work), strict=True):
        tree.take(visit)


def grow(trees: list[Tree], clock: Clock) -> None:
    """Visit the weakest nodes of all the trees until they are finished or time is up."""
    with phase() as shown:
        while not clock.expired and (live := [tree for tree in trees if tree.growing]):
            visit_weakest(live)
            left = share(sum(tree.incumbent - tree.bound for tree in trees), sum(tree.incumbent for tree in trees))
            shown.detail = f"{left:.2%} still open"
