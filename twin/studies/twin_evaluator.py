"""The twin as an evaluator, so that the search can design for live dispatch and events."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from scenarios.design.compiled import Compiled
from scenarios.design.layout import Plan
from scenarios.design.problem import Problem
from scenarios.uncertainty.sampling import Sample
from scenarios.uncertainty.world import World
from twin.recourse.evaluator import Simulator
from twin.recourse.outcomes import (
    CARRYING,
    COST,
    DIVERTED,
    INBOUND_COST,
    OUTSOURCED_COST,
    OUTSOURCED_UNITS,
    OVERFLOW_COST,
    OVERFLOW_UNITS,
    TOTAL_DEMAND,
    Outcomes,
)
from twin.recourse.statistics import Estimate
from twin.runtime.executors import Executor, Serial
from twin.simulation.ledger import CARRYING_COSTS, Figure, Ledger, SiteFigure
from twin.simulation.setup import Setup
from twin.studies import caveats
from twin.studies.engines import outlook_of, simulate
from twin.studies.precision import Pilot
from twin.studies.run import Run

_COLUMNS = {
    OVERFLOW_UNITS: Figure.NON_REGULAR,
    OVERFLOW_COST: Figure.NON_REGULAR_COST,
    OUTSOURCED_UNITS: Figure.OUTSOURCED,
    OUTSOURCED_COST: Figure.OUTSOURCED_COST,
    DIVERTED: Figure.DIVERTED,
    TOTAL_DEMAND: Figure.ORDERED,
}


class TwinEvaluator(Simulator):
    """Replays each `horizon` rows of a sample as one replication of a world."""

    slowdown = 128
    reads_site_states = True

    def __init__(
        self, problem: Problem, world: World | None = None, run: Run | None = None, executor: Executor | None = None
    ) -> None:
        self.problem = problem = problem.given
        self.executor = executor
        self.world = world or World()
        self.run = run or Run()
        no_plan = Plan(np.arange(0), np.zeros((0, 0), dtype=bool))
        self.template = replace(self.run.setup(problem, no_plan, self.world), with_hindsight=False)
        self.horizon = self.template.periods
        self._outlook = outlook_of(problem, self.world, self.horizon)

    def shortened(self, periods: int) -> "TwinEvaluator":
        """The same evaluator with shorter replications, if nothing in its world links one period to the next."""
        if self.world.events or self.carries_over([]) or periods >= self.horizon:
            return self
        return TwinEvaluator(self.problem, self.world, self.run.changed(periods=periods), self.executor)

    def carries_over(self, plans: Sequence[Plan]) -> bool:
        own = [plan.stock for plan in plans if plan.stock is not None]
        world = self.world
        if plans and len(own) == len(plans):
            world = replace(world, operations=world.operations.changed(safety_stock=0))
        return world.carries_over or any(stock.any() for stock in own)

    def evaluate(self, plan: Plan, sample: Sample) -> Outcomes:
        """A replication's closing charge is spread over its periods, since it belongs to none of them."""
        setup = replace(self.template, plan=plan, seed=sample.seed)
        starts = range(0, len(sample), self.horizon)
        tasks = [(number, sample.take(slice(start, start + self.horizon))) for number, start in enumerate(starts)]
        ledgers = list((self.executor or Serial()).map(_replicate, setup, tasks))
        for figures, _ in ledgers:
            figures[:, Figure.CLOSING_COST] = figures[:, Figure.CLOSING_COST].mean()
        ledger = Ledger(*map(np.concatenate, zip(*ledgers, strict=True)))
        outcomes = Outcomes.blank(len(sample), len(setup.plan.sites))
        if self.problem.network.chain:
            outcomes = Outcomes.of_chain(len(sample), len(setup.plan.sites), 0)
            outcomes.totals[:, INBOUND_COST] = ledger.figures[:, Figure.INBOUND_COST]
        outcomes.totals[:, COST] = ledger.cost - ledger.figures[:, Figure.FIXED_COST]
        outcomes.totals[:, list(_COLUMNS)] = ledger.figures[:, list(_COLUMNS.values())]
        outcomes.load[:] = ledger.sites[:, SiteFigure.SHIPPED]
        revenue = ledger.figures[:, Figure.REVENUE] if self.problem.settings.profit else None
        if revenue is not None:
            outcomes.totals[:, COST] += self.problem.compiled.ceiling - revenue
            outcomes.totals[:, OUTSOURCED_UNITS] += ledger.figures[:, Figure.LOST]
        return replace(outcomes, carrying=ledger.figures[:, CARRYING_COSTS], readings=ledger.readings, revenue=revenue)

    def outlook(self, sample: Sample) -> Sample:
        return self._outlook.amounts(sample)

    @property
    def typical(self) -> Compiled:
        return self._outlook.data

    def stand_in(self, sample: Sample) -> Sample:
        return self._outlook.with_costs(self._outlook.smoothed(self.outlook(sample)))

    def review(self, plan: Plan, outcomes: Outcomes, seed: int) -> tuple[float, list[str]]:
        """Stratified periods vary less than a pilot's, so only its outsourcing, which they can miss, sets the limit."""
        setup = replace(self.template, plan=plan, seed=seed)
        replications = max(len(outcomes.cost) // self.horizon, 1)
        pilot = Pilot.of(setup, replications)
        warnings = caveats.too_short(setup, replications, int(np.count_nonzero(outcomes.outsourced_units)), pilot)
        carrying = np.zeros((1, len(CARRYING))) if outcomes.carrying is None else outcomes.carrying
        closing = Estimate.of(carrying[:: self.horizon, CARRYING.index("closing")])
        cost = plan.fixed_cost(self.problem.network) + float(outcomes.cost.mean())
        growing = caveats.growing_backlog(caveats.backlog_growth(setup))
        warnings += growing or caveats.large_closing(closing, cost, setup.warm_up > 0)
        return pilot.half_width(pilot.outsourced_cost, replications) if pilot else 0.0, warnings


def _replicate(setup: Setup, task: tuple[int, Sample]) -> Ledger:
    replication, sample = task
    return simulate(setup, replication, sample)
