"""Branch and bound for a supply chain, and the choice of a tree."""

import numpy as np

from optimiser.bounds.branching import ITERATIONS, OVERSHOOT, Node, Tree
from optimiser.bounds.chain_dual import ChainDual
from optimiser.bounds.lagrangian import CLOSED, FREE, OPEN, Dual
from scenarios.base.arrays import Floats
from scenarios.design.compiled import Compiled
from scenarios.design.features import SUPPLY_CHAIN, Feature, HasFeatures, first_supporting
from scenarios.design.plan import Plan
from scenarios.uncertainty.sampling import Sample
from twin.recourse.kernels.supply import Supply
from twin.recourse.outcomes import Outcomes


class ChainTree(Tree):
    """It branches on places and on the number of sites, but not on regular sites, so its bound is that without R."""

    handles = Tree.handles | SUPPLY_CHAIN | {Feature.COST_TERMS}

    @classmethod
    def unhandled(cls, data: HasFeatures) -> frozenset[Feature]:
        """Rule out cost terms with random costs too, since the dual applies a cost factor to a lane's whole cost."""
        together = frozenset({Feature.COST_TERMS, Feature.RANDOM_COSTS})
        return super().unhandled(data) | (together if together <= data.features else frozenset())

    def _relax(self, data: Compiled, sample: Sample, plan: Plan, outcomes: Outcomes) -> Floats:
        self.data = data
        self.sample = sample
        self.order = np.arange(data.row_count)
        self.constant = 0.0
        self.dual = ChainDual(data, sample, self.weight)
        market = self.dual.market
        sites = plan.sites
        charge = np.where(market.up[:, None, sites] > 0, data.open(sites).charges(outcomes.dual), np.inf)
        leaving = Supply.of(data.upstream.among(sites), charge, market.factor[:, sites]).price
        prices = []
        for price, factor in zip(leaving, market.factor[:, sites], strict=True):
            paid = (data.lane_cost[:, sites] * factor + price[data.product]).min(axis=1)
            prices.append(
                np.append(paid, (data.upstream.inbound_cost[:, :, sites] * factor + price[:, None]).min(axis=2))
            )
        self._root: Floats = np.minimum(prices, self.dual.ceiling)
        return self._root

    def adapted(self, sample: Sample) -> tuple[Sample, Floats]:
        return sample, np.zeros(len(sample))

    def watched(self, node: Node) -> int:
        return 0

    def tighten(self, node: Node, iterations: int = ITERATIONS) -> tuple[float, Dual]:
        m = len(node.status)
        bound = 0.0
        dual = Dual(node.multiplier.copy(), np.zeros(m), np.zeros(m), np.zeros(m), np.zeros((0, m)))
        if FREE in node.status or self.on_average:
            goal = (self.incumbent * OVERSHOOT, self.cutoff)
            limits = (node.least, node.most)
            bound = self.dual.ascend(node.status, limits, dual, goal, iterations, self.clock)
            if node.multiplier is self._root and bound < np.inf and not self.heap:
                self.root_values = np.where(node.status == CLOSED, self.incumbent, self.dual.values)
                self._root = dual.multiplier
        if FREE not in node.status:
            legal = self.data.allows(np.flatnonzero(node.status == OPEN))
            bound = max(bound, self._solve_leaf(node, dual)) if legal else np.inf
        return bound, dual


def tree_for(data: Compiled) -> type[Tree]:
    return first_supporting("the certificate", [Tree, ChainTree], data)
