"""Tightening a banded tree at its leaves, where the open sites are known and their true cost can be found.

The optimal layout lies under one leaf. So the least of the leaves' lower confidence limits is below the optimum
whenever the limits of that one leaf hold, however many other leaves there are.
"""

import heapq
import math
from dataclasses import dataclass, field, replace

import numpy as np

from optimiser.bounds.branching import Node, Tree, split_on_lane, visit_weakest
from optimiser.bounds.lagrangian import OPEN
from scenarios.base.arrays import Floats
from scenarios.base.progress import phase
from scenarios.design.compiled import Compiled
from scenarios.uncertainty.sampler import TiltedBatch
from scenarios.uncertainty.sampling import MIN_BATCHES, Sample, batch_plan
from twin.recourse.estimation.evidence import EvidenceCollector
from twin.recourse.statistics import Estimate, share
from twin.runtime.stopping import Clock
from twin.runtime.threads import cores, in_threads

SIZES = (300, 1_200, 5_000, 20_000)  # plain periods of a leaf's first look, second look and so on
MOST_VALUES = 4_000_000  # periods times customers in one look
EXACT_VALUES = 2_000_000  # the same, up to which a leaf is evaluated on every case
LOOKS = 1.3  # widens each look's 95% interval, since the highest of several is used


@dataclass(order=True)
class Leaf:
    """`node.bound` holds for certain, and `bound` with confidence. `looks` is the number of sample sizes used."""

    bound: float
    node: Node = field(compare=False)
    looks: int = field(compare=False, default=0)
    done: bool = field(compare=False, default=False)


class Refinement:
    """Works on whatever holds the bound back: a node of the tree, or a leaf. `data` is the problem, not its bands."""

    def __init__(self, tree: Tree, data: Compiled, seed: int) -> None:
        self.tree = tree
        self.data = data
        self.seed = seed
        most = min(MOST_VALUES // data.row_count, SIZES[-1]) // math.ceil(tree.recourse.slowdown)
        self.sizes = sorted({min(size, max(most, 2 * MIN_BATCHES)) for size in SIZES})
        self.batches: dict[int, list[tuple[TiltedBatch, Sample, Floats]]] = {}
        self.leaves: list[Leaf] = []

    @property
    def certain_bound(self) -> float:
        return min([self.tree.bound, *(leaf.node.bound for leaf in self.leaves)])

    @property
    def likely_bound(self) -> float:
        return min([self.tree.bound, *(leaf.bound for leaf in self.leaves[:1])])

    def run(self, clock: Clock) -> None:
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
                    self._look_at([heapq.heappop(leaves) for _ in range(min(cores(), len(leaves)))])
                shown.detail = f"{1 - share(self.likely_bound, tree.incumbent):.2%} still open"

    def _look_at(self, leaves: list[Leaf]) -> None:
        for leaf in leaves:
            if leaf.looks not in self.batches and not leaf.done and not self._cases(leaf):
                size, count = batch_plan(self.sizes[leaf.looks], self.data.row_count)
                drawn = (
                    self.data.sampler.importance_batch(size, self.seed, "leaves", leaf.looks, k) for k in range(count)
                )
                self.batches[leaf.looks] = [(batch, *self.tree.adapted(batch.sample)) for batch in drawn]
        for successors in in_threads(self._look, leaves):
            for leaf in successors:
                heapq.heappush(self.leaves, leaf)

    def _cases(self, leaf: Leaf) -> Sample | None:
        return self.data.sampler.every_case(
            np.flatnonzero(leaf.node.status == OPEN), EXACT_VALUES // self.data.row_count
        )

    def _look(self, leaf: Leaf) -> list[Leaf]:
        """Evaluate a leaf. Split it on a lane if more is at stake there than the noise; else look longer next."""
        if leaf.done:
            return [leaf]
        tree = self.tree
        node = leaf.node
        network = self.tree.network(leaf.node)
        mean = self.data.demand.mean[tree.order]
        start = tree.recourse.starting_duals(network, mean)
        flows = np.zeros_like(network.unit_cost)

        def costs(sample: Sample, beyond_reach: Floats) -> Floats:
            return network.fixed_cost + beyond_reach + tree.recourse.solve(network, sample, start, flows).cost

        if cases := self._cases(leaf):
            cost = Estimate(float(cases.weights(network.sites) @ costs(*tree.adapted(cases))), 0.0)
            periods = len(cases)
            node = replace(node, bound=max(node.bound, cost.mean))
        else:
            tally = EvidenceCollector(self.data, replace(network, unit_cost=network.unit_cost[np.argsort(tree.order)]))
            for batch, _, _ in self.batches[leaf.looks]:
                tally.add(batch)
            every = np.concatenate([costs(sample, beyond) for _, sample, beyond in self.batches[leaf.looks]])
            cost = tally.evidence().estimate(every)
            periods = len(every)
        bound = max(leaf.bound, cost.mean - LOOKS * cost.half_width)
        flow = np.zeros((tree.watched(node), self.data.facility_count))
        flow[:, network.sites] = flows[: len(flow), :-1] / periods
        at_stake, lane = tree.overspread_lane(node, flow)
        last = cases is not None or leaf.looks + 1 == len(self.sizes)
        if lane and (last or at_stake > cost.half_width):
            return [Leaf(bound, child, leaf.looks) for child in split_on_lane(node, lane)]
        return [Leaf(bound, node, leaf.looks, done=True) if last else Leaf(bound, node, leaf.looks + 1)]
