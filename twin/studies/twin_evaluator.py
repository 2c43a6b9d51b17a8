"""The twin as an evaluator, so that the search can design for live dispatch and events."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from scenarios.design.layout import Plan
from scenarios.design.problem import Problem
from scenarios.uncertainty.sampling import Sample
from scenarios.uncertainty.world import World
from twin.recourse.evaluator import Evaluator
from twin.recourse.outcomes import (
    COST,
    DIVERTED,
    OUTSOURCED_COST,
    OUTSOURCED_UNITS,
    OVERFLOW_COST,
    OVERFLOW_UNITS,
    TOTAL_DEMAND,
    Outcomes,
)
from twin.runtime.executors import Executor, Serial
from twin.simulation.ledger import Figure, Ledger, SiteFigure
from twin.simulation.replication import Setup, Simulation
from twin.simulation.timeline import Timeline, scaled
from twin.studies.run import Run

_COLUMNS = {
    OVERFLOW_UNITS: Figure.NON_REGULAR,
    OVERFLOW_COST: Figure.NON_REGULAR_COST,
    OUTSOURCED_UNITS: Figure.OUTSOURCED,
    OUTSOURCED_COST: Figure.OUTSOURCED_COST,
    DIVERTED: Figure.DIVERTED,
    TOTAL_DEMAND: Figure.ORDERED,
}


class TwinEvaluator(Evaluator):
    """Replays each `horizon` rows of a sample as one replication of a world."""

    slowdown, exact_recourse, reads_site_states = 128, False, True

    def __init__(
        self, problem: Problem, world: World | None = None, run: Run | None = None, executor: Executor | None = None
    ) -> None:
        self.problem, self.executor = problem, executor
        self.world, self.run = world or World(), run or Run()
        no_plan = Plan(np.arange(0), np.zeros((0, 0), dtype=bool))
        self.template = self.run.setup(problem, no_plan, self.world)
        self.horizon = self.template.periods

    def shortened(self, periods: int) -> "TwinEvaluator":
        """The same evaluator with shorter replications, if nothing in its world links one period to the next."""
        operations = self.world.operations
        linked = self.world.events or operations.safety_stock or operations.backorder_cost is not None
        if linked or periods >= self.horizon:
            return self
        return TwinEvaluator(self.problem, self.world, self.run.changed(periods=periods), self.executor)

    def _replications(self, sample: Sample) -> Iterator[tuple[int, slice]]:
        return enumerate(slice(start, start + self.horizon) for start in range(0, len(sample), self.horizon))

    def evaluate(self, plan: Plan, sample: Sample) -> Outcomes:
        setup = replace(self.template, plan=plan, seed=sample.seed)
        tasks = [(replication, sample.take(rows)) for replication, rows in self._replications(sample)]
        ledgers = list((self.executor or Serial()).map(_replicate, setup, tasks))
        outcomes = Outcomes.blank(len(sample), len(plan.sites))
        figures = np.concatenate([ledger.figures for ledger in ledgers])[: len(sample)]
        cost = np.concatenate([ledger.cost for ledger in ledgers])[: len(sample)]
        outcomes.totals[:, COST] = cost - figures[:, Figure.FIXED_COST]
        outcomes.totals[:, list(_COLUMNS)] = figures[:, list(_COLUMNS.values())]
        outcomes.load[:] = np.concatenate([ledger.sites[:, SiteFigure.SHIPPED] for ledger in ledgers])[: len(sample)]
        return outcomes

    def outlook(self, sample: Sample) -> Sample:
        """Each period's demand and capacity, scaled by the time-average of the events' factors."""
        if not self.world.events:
            return sample
        network = self.problem.network
        demand, share = np.zeros_like(sample.demand), np.zeros((len(sample), len(network.sites)))
        for replication, rows in self._replications(sample):
            effects = self.world.effects(network, self.horizon, sample.seed, replication)
            timeline = Timeline(effects, network, np.arange(len(network.sites)), self.horizon)
            for period, row in enumerate(range(len(sample))[rows]):
                for start, end, conditions in timeline.spans(period):
                    demand[row] += (end - start) * conditions.demand * sample.demand[row]
                    share[row] += (end - start) * conditions.capacity
        return replace(sample, demand=demand, capacity=scaled(network.capacity, share))


def _replicate(setup: Setup, task: tuple[int, Sample]) -> Ledger:
    replication, sample = task
    return Simulation(setup, replication, states=sample).run(setup.arrivals(replication, sample.demand))
