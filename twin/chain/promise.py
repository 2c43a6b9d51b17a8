"""Keeping service levels in live dispatch."""

from functools import lru_cache

import numpy as np

from scenarios.base.arrays import Floats
from scenarios.design.compiled_trade import CompiledTrade
from scenarios.design.layout import Plan
from scenarios.design.problem import Problem
from scenarios.uncertainty.sampling import SampleSize
from twin.recourse.estimating import Estimating

CALIBRATION = SampleSize(20_000, 16, 128)
LEEWAY, LEEWAY_RANGE = 0.0015, (0.01, 0.04)  # share of a run's units, and its limits as shares of a period's
LEAST_TOLL = 0.1  # share of the usual toll by which one of 0 first rises


@lru_cache(maxsize=8)
def _planned_tolls(problem: Problem, plan: Plan) -> Floats:
    mix = Estimating(problem, size=CALIBRATION).mix_of(plan)
    assert mix is not None
    return mix.rates


class Promise:
    """Tolls start at the recourse's. Each `leeway` of near units that a level falls behind multiplies its toll by e,
    and each that it gets ahead divides it so. That shares out ties, and makes up for what live dispatch cannot foresee.
    """

    def __init__(self, problem: Problem, plan: Plan, periods: int) -> None:
        data = problem.compiled
        assert isinstance(data, CompiledTrade)
        assert data.service is not None
        assert data.reach is not None
        self.data = data
        self.service = data.service
        self.sites = plan.sites
        self.band = np.column_stack((data.reach.band[:, plan.sites], np.full(data.customer_count, -1)))
        self.least = LEAST_TOLL * data.service.usual_toll
        self.planned = _planned_tolls(problem, plan)
        self.leeway = float(np.clip(LEEWAY * periods, *LEEWAY_RANGE) * (data.demand.mean @ data.units)) or 1.0
        self.behind = np.zeros(len(self.planned))
        self.missed = data.service.far.T - (1 - data.service.target)

    @property
    def tolls(self) -> Floats:
        raised = (self.planned + self.least) * np.exp(np.minimum(self.behind / self.leeway, 50)) - self.least
        return np.minimum(np.maximum(raised, 0), self.service.most_toll)

    def on_row(self, row: int) -> Floats:
        """The toll on each of its options."""
        return np.asarray((self.tolls @ self.service.far)[self.band[row]] * self.data.units[row])

    def on_all(self) -> Floats:
        return self.data.toll(self.tolls, self.sites)

    def count(self, row: int, column: int, units: float) -> None:
        self.behind += units * self.missed[self.band[row, column]]
