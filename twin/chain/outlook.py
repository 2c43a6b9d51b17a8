"""A world as a supply chain's recourse can see it."""

import sys
from dataclasses import dataclass, replace

import numpy as np

from scenarios.design.compiled import Compiled
from scenarios.design.problem import Problem
from scenarios.uncertainty.sampling import Sample
from scenarios.uncertainty.world import World
from twin.chain.conditions import ChainTimeline


@dataclass(frozen=True, eq=False)
class ChainOutlook:
    """Each `horizon` rows of a sample are one replication of the world. After `variety` of them, the events repeat.

    It shows the events' demand and capacity. Their costs, and all of inventory, are seen by the twin alone.
    """

    problem: Problem
    world: World
    horizon: int
    variety: int = sys.maxsize

    @property
    def data(self) -> Compiled:
        return self.problem.compiled

    def amounts(self, sample: Sample) -> Sample:
        network = self.problem.as_chain.network
        firsts = np.arange(0, len(sample), self.horizon)
        columns = len(network.options.place)
        demand = np.zeros_like(sample.demand)
        share = np.zeros((len(sample), columns))
        variety = min(self.variety if self.world.random else 1, len(firsts))
        for replication in range(variety):
            effects = self.world.effects(network, self.horizon, sample.seed, replication)
            timeline = ChainTimeline(effects, network, np.arange(columns), self.horizon)
            for period in range(self.horizon):
                rows = firsts[replication::variety] + period
                rows = rows[rows < len(sample)]
                for start, end, conditions in timeline.spans(period):
                    demand[rows] += (end - start) * conditions.demand * sample.demand[rows]
                    share[rows] += (end - start) * conditions.capacity
        if np.allclose(share, 1):
            return replace(sample, demand=demand)
        share = np.pad(share, ((0, 0), (0, self.data.site_count - columns)), constant_values=1)
        return replace(
            sample, demand=demand, availability=share if sample.availability is None else share * sample.availability
        )

    def smoothed(self, sample: Sample) -> Sample:
        return sample

    def with_costs(self, sample: Sample, moving: bool = True) -> Sample:
        return sample
