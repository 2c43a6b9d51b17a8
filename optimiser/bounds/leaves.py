"""Tightening a tree on bands of demand at its leaves, where the open sites are known and their true cost can be found.

The optimal layout lies under one leaf. So the least of the leaves' lower confidence limits is below the optimum
whenever the limits of that one leaf hold, however many other leaves there are. A leaf is sampled sequentially: in
stages of growing size, for as long as it holds the bound back.
"""

import heapq
import math
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from optimiser.bounds.branching import Tree, visit_weakest
from optimiser.bounds.nodes import Node
from optimiser.bounds.relaxations.base import ReducedSample
from scenarios.base.arrays import Floats
from scenarios.base.progress import phase
from scenarios.design.compiled import Compiled
from scenarios.design.open_network import OpenNetwork
from scenarios.uncertainty.sampler import TiltedBatch
from scenarios.uncertainty.sampling import MIN_BATCHES, Sample, batch_plan
from twin.recourse.estimation.evidence import EvidenceCollector
from twin.recourse.statistics import Estimate, share
from twin.runtime.stopping import Clock
from twin.runtime.threads import cores, in_threads

STAGE_SIZES = (300, 1_200, 5_000, 20_000)  # the plain scenarios of each stage
MOST_VALUES = 4_000_000  # scenarios times rows in one stage
EXACT_VALUES = 2_000_000  # scenarios times rows, up to which a leaf is evaluated on every case
SEQUENTIAL_WIDENING = 1.3  # of each stage's 95% interval, since the highest of several lower limits is used


@dataclass(order=True)
class Leaf:
    """This is a leaf of the tree, with what sampling has shown of it. Leaves are ordered by `bound`.

    Attributes:
        bound: a bound that holds with confidence, whereas `node.bound` holds for certain.
        stage: the stage whose sample it is evaluated on next.
        done: whether neither sampling nor branching can raise its bound any further.
    """

    bound: float
    node: Node = field(compare=False)
    stage: int = field(compare=False, default=0)
    done: bool = field(compare=False, default=False)


class _Batch(NamedTuple):
    """This is one batch of a stage's sample, as it was drawn and as the relaxation sees it."""

    drawn: TiltedBatch
    reduced: ReducedSample


class _Evaluation(NamedTuple):
    """This is a leaf's expected cost, and its mean flows as rows by open sites."""

    cost: Estimate
    mean_flows: Floats


class Refinement:
    """This works on whatever holds the bound back: a node of the tree, or a leaf.

    `data` is the real problem, not its bands. All leaves share each stage's sample.
    """

    def __init__(self, tree: Tree, data: Compiled, seed: int) -> None:
        self.tree = tree
        self.relaxation = tree.relaxation
        self.data = data
        self.seed = seed
        slowdown = math.ceil(self.relaxation.recourse.slowdown)
        affordable = min(MOST_VALUES // data.row_count, STAGE_SIZES[-1]) // slowdown
        largest = max(affordable, 2 * MIN_BATCHES)
        self.stage_sizes = sorted({min(size, largest) for size in STAGE_SIZES})
        self.batches: dict[int, list[_Batch]] = {}  # of the stages that have been drawn
        self.leaves: list[Leaf] = []  # a heap

    @property
    def certain_bound(self) -> float:
        """Return the bound that does not rest on sampling."""
        return min([self.tree.bound, *(leaf.node.bound for leaf in self.leaves)])

    @property
    def likely_bound(self) -> float:
        """Return the bound that holds with confidence."""
        return min(self.tree.bound, self.leaves[0].bound) if self.leaves else self.tree.bound

    def run(self, clock: Clock) -> None:
        """Raise the bound until it reaches the tree's cutoff, it can rise no further, or time is up."""
        tree = self.tree
        leaves = self.leaves
        with phase() as shown:
            while not clock.expired:
                while tree.leaves:
                    node = heapq.heappop(tree.leaves)
                    heapq.heappush(leaves, Leaf(node.bound, node))
                if self.likely_bound >= tree.cutoff:
                    return
                if not leaves or tree.bound < leaves[0].bound:
                    visit_weakest([tree])
                elif leaves[0].done:
                    return
                else:
                    self._refine_weakest()
                shown.detail = f"{1 - share(self.likely_bound, tree.incumbent):.2%} still open"

    def _refine_weakest(self) -> None:
        """Refine the leaves with the least bounds, one on each core."""
        weakest = [heapq.heappop(self.leaves) for _ in range(min(cores(), len(self.leaves)))]
        for leaf in weakest:
            if leaf.stage not in self.batches and not leaf.done and not self._every_case(leaf):
                self.batches[leaf.stage] = self._draw(leaf.stage)
        for successors in in_threads(self._refine, weakest):
            for leaf in successors:
                heapq.heappush(self.leaves, leaf)

    def _draw(self, stage: int) -> list[_Batch]:
        size, count = batch_plan(self.stage_sizes[stage], self.data.row_count)
        sampler = self.data.sampler
        drawn = (sampler.importance_batch(size, self.seed, "leaves", stage, number) for number in range(count))
        return [_Batch(batch, self.relaxation.reduced(batch.sample)) for batch in drawn]

    def _every_case(self, leaf: Leaf) -> Sample | None:
        return self.data.sampler.every_case(leaf.node.open_facilities, EXACT_VALUES // self.data.row_count)

    def _refine(self, leaf: Leaf) -> list[Leaf]:
        """Evaluate a leaf, and return what replaces it.

        It is split on a lane if that promises more than the sampling error, or if no stage is left. Otherwise it goes
        on to the next stage.
        """
        if leaf.done:
            return [leaf]
        node = leaf.node
        network = self.relaxation.network(node)
        cases = self._every_case(leaf)
        if cases:
            cost, mean_flows = self._evaluate_exactly(network, cases)
            node = replace(node, bound=max(node.bound, cost.mean))
        else:
            cost, mean_flows = self._evaluate_on(network, self.batches[leaf.stage])
        bound = max(leaf.bound, cost.mean - SEQUENTIAL_WIDENING * cost.half_width)

        flow = np.zeros((self.relaxation.branching_rows(node), self.data.facility_count))
        flow[:, network.sites] = mean_flows[: len(flow)]
        branch = self.tree.lane_to_branch_on(node, flow)
        is_last_stage = cases is not None or leaf.stage + 1 == len(self.stage_sizes)
        if branch and (is_last_stage or branch.gain > cost.half_width):
            return [Leaf(bound, child, leaf.stage) for child in node.split_on_lane(branch.lane)]
        if is_last_stage:
            return [Leaf(bound, node, leaf.stage, done=True)]
        return [Leaf(bound, node, leaf.stage + 1)]

    def _evaluate_exactly(self, network: OpenNetwork, cases: Sample) -> _Evaluation:
        costs, mean_flows = self._solve(network, [self.relaxation.reduced(cases)])
        return _Evaluation(Estimate(float(cases.weights(network.sites) @ costs), 0.0), mean_flows)

    def _evaluate_on(self, network: OpenNetwork, batches: list[_Batch]) -> _Evaluation:
        given_order = np.argsort(self.relaxation.row_order)
        collector = EvidenceCollector(self.data, replace(network, unit_cost=network.unit_cost[given_order]))
        for batch in batches:
            collector.add(batch.drawn)
        costs, mean_flows = self._solve(network, [batch.reduced for batch in batches])
        return _Evaluation(collector.evidence().estimate(costs), mean_flows)

    def _solve(self, network: OpenNetwork, samples: list[ReducedSample]) -> tuple[Floats, Floats]:
        """Return the whole cost of each scenario of the samples, and the unweighted mean of the flows to customers."""
        recourse = self.relaxation.recourse
        start = recourse.starting_duals(network, self.data.demand.mean[self.relaxation.row_order])
        flows = np.zeros_like(network.unit_cost)
        costs = []
        for reduced in samples:
            outcomes = recourse.solve(network, reduced.sample, start, flows)
            costs.append(network.fixed_cost + reduced.unavoidable_cost + outcomes.cost)
        all_costs = np.concatenate(costs)
        return all_costs, flows[:, :-1] / len(all_costs)
