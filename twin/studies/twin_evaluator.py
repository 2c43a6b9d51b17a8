"""The twin as an evaluator, so that the search can design for live dispatch and events."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from scenarios.design.compiled import Compiled
from scenarios.design.plan import Plan
from scenarios.design.problem import Problem
from scenarios.uncertainty.sampling import Sample
from scenarios.uncertainty.world import World
from twin.recourse import outcomes as columns
from twin.recourse.evaluator import Simulator
from twin.recourse.outcomes import CARRYING, Outcomes
from twin.recourse.statistics import Estimate
from twin.runtime.executors import Executor, Serial
from twin.simulation.ledger import CARRYING_COSTS, Figure, Ledger, SiteFigure
from twin.simulation.replication import simulate
from twin.simulation.setup import Setup
from twin.studies import caveats
from twin.studies.precision import Pilot
from twin.studies.run import Run
from twin.studies.surrogate import Surrogate

_FIGURE_OF_COLUMN = {
    columns.OVERFLOW_UNITS: Figure.NON_REGULAR,
    columns.OVERFLOW_COST: Figure.NON_REGULAR_COST,
    columns.OUTSOURCED_UNITS: Figure.OUTSOURCED,
    columns.OUTSOURCED_COST: Figure.OUTSOURCED_COST,
    columns.DIVERTED: Figure.DIVERTED,
    columns.TOTAL_DEMAND: Figure.ORDERED,
    columns.INBOUND_COST: Figure.INBOUND_COST,
}


class TwinEvaluator(Simulator):
    """This evaluator replays each `horizon` scenarios of a sample as the periods of one replication of a world.

    Attributes:
        template: the setup of its runs, but for their plan and seed.
    """

    slowdown = 128
    reads_site_states = True

    def __init__(
        self, problem: Problem, world: World | None = None, run: Run | None = None, executor: Executor | None = None
    ) -> None:
        self.problem = problem.given
        self.executor = executor
        self.world = world or World()
        self.run = run or Run()
        no_plan = Plan(np.arange(0), np.zeros((0, 0), dtype=bool))
        self.template = replace(self.run.setup(self.problem, no_plan, self.world), with_hindsight=False)
        self.horizon = self.template.periods
        self._surrogate = Surrogate(self.problem, self.world, self.horizon)

    def shortened(self, periods: int) -> "TwinEvaluator":
        """Return the same evaluator with shorter replications, if nothing in its world links one period to the next."""
        if self.world.events or self.carries_over([]) or periods >= self.horizon:
            return self
        return TwinEvaluator(self.problem, self.world, self.run.changed(periods=periods), self.executor)

    def carries_over(self, plans: Sequence[Plan]) -> bool:
        own_buffers = [plan.stock for plan in plans if plan.stock is not None]
        world = self.world
        if plans and len(own_buffers) == len(plans):
            world = replace(world, operations=world.operations.changed(safety_stock=0))
        return world.carries_over or any(buffers.any() for buffers in own_buffers)

    def evaluate(self, plan: Plan, sample: Sample) -> Outcomes:
        """Return the plan's outcomes. A replication's closing charge is spread over its periods, as it is of none."""
        setup = replace(self.template, plan=plan, seed=sample.seed)
        starts = range(0, len(sample), self.horizon)
        tasks = [_Task(number, sample.take(slice(start, start + self.horizon))) for number, start in enumerate(starts)]
        ledgers = list((self.executor or Serial()).map(_replicate, setup, tasks))
        for ledger in ledgers:
            ledger.figures[:, Figure.CLOSING_COST] = ledger.figures[:, Figure.CLOSING_COST].mean()
        return self._as_outcomes(plan, Ledger.joined(ledgers, np.concatenate))

    def _as_outcomes(self, plan: Plan, ledger: Ledger) -> Outcomes:
        data = self.problem.compiled
        figures = ledger.figures
        outcomes = Outcomes.blank(len(figures), len(plan.sites), dual_blocks=data.upstream.dual_blocks)
        outcomes.totals[:, list(_FIGURE_OF_COLUMN)] = figures[:, list(_FIGURE_OF_COLUMN.values())]
        outcomes.totals[:, columns.OUTSOURCED_UNITS] += figures[:, Figure.LOST]
        shortfall_of_revenue = data.revenue_ceiling - figures[:, Figure.REVENUE]
        outcomes.totals[:, columns.COST] = ledger.cost - data.fixed_cost[plan.sites].sum() + shortfall_of_revenue
        outcomes.load[:] = ledger.sites[:, SiteFigure.SHIPPED]
        return replace(
            outcomes,
            carrying=figures[:, CARRYING_COSTS],
            readings=ledger.readings,
            measured=ledger.measured,
            revenue=figures[:, Figure.REVENUE] if data.objective.counts_revenue else None,
        )

    def outlook(self, sample: Sample) -> Sample:
        return self._surrogate.with_amounts(sample)

    @property
    def typical(self) -> Compiled:
        return self._surrogate.data

    @property
    def is_misjudged(self) -> bool:
        """Return whether there is real inventory, which the surrogate cannot show."""
        return self.world.inventory is not None

    def stand_in(self, sample: Sample) -> Sample:
        """Return the sample as the surrogate sees it. A world that adds nothing gives the very same object back."""
        return self._surrogate.with_costs(self._surrogate.smoothed(self.outlook(sample)))

    def review(self, plan: Plan, outcomes: Outcomes, seed: int) -> tuple[float, list[str]]:
        """Return the least half-width for the cost, and the warnings.

        Stratified scenarios vary less than a pilot's, so only its outsourcing, which they can miss, sets the limit.
        """
        setup = replace(self.template, plan=plan, seed=seed)
        replications = max(len(outcomes.cost) // self.horizon, 1)
        pilot = Pilot.of(setup, replications)
        warnings = caveats.too_short(setup, replications, int(np.count_nonzero(outcomes.outsourced_units)), pilot)
        carrying = np.zeros((1, len(CARRYING))) if outcomes.carrying is None else outcomes.carrying
        closing = Estimate.of(carrying[:: self.horizon, CARRYING.index("closing")])
        cost = setup.network.fixed_cost + float(outcomes.cost.mean())
        warnings += caveats.unclosed_books(caveats.backlog_growth(setup), closing, cost, setup.warm_up > 0)
        least_half_width = pilot.half_width(pilot.outsourced_cost, replications) if pilot else 0.0
        return least_half_width, warnings


class _Task(NamedTuple):
    replication: int
    sample: Sample


def _replicate(setup: Setup, task: _Task) -> Ledger:
    return simulate(setup, task.replication, task.sample)
