"""The multipliers by which live dispatch keeps to the flow constraints."""

from functools import lru_cache

import numpy as np

from scenarios.base.arrays import Floats, Ints
from scenarios.design.plan import Plan
from scenarios.design.problem import Problem
from scenarios.uncertainty.sampling import SampleSize
from twin.recourse.estimation.calibrated import CalibratedEvaluator

CALIBRATION = SampleSize(20_000, 16, 128)
LEEWAY = 0.0015  # as a share of a run's units
LEAST_LEEWAY = 0.01  # as a share of a period's units
MOST_LEEWAY = 0.04
FIRST_RISE = 0.1  # the share of a typical multiplier from which one of 0 starts to grow
MOST_EXPONENT = 50


@lru_cache(maxsize=8)
def _optimal_multipliers(problem: Problem, plan: Plan) -> Floats:
    """Return the multipliers at which the recourse meets the flow limits."""
    mix = CalibratedEvaluator(problem, size=CALIBRATION).mix_of(plan)
    return mix.optimal_multipliers if mix else np.zeros(0)


class Multipliers:
    """Each of the problem's flow limits has a multiplier, which starts at the recourse's and then follows the run.

    Whenever the run's usage gets one `leeway` ahead of its allowance, the multiplier grows by a factor of e, and it
    shrinks likewise when usage falls behind. That shares out ties, and makes up for what dispatch cannot foresee.

    Attributes:
        excess: how far the usage of each limit so far lies above its allowance.
        version: counts the changes of the multipliers.
    """

    def __init__(self, problem: Problem, plan: Plan, periods: int) -> None:
        data = problem.compiled
        self.limits = data.flow_limits
        self.periods = periods
        self.excess = np.zeros(len(self.limits))
        self.version = 0
        usage = self.limits.usage.take(np.append(plan.sites, -1), axis=2)
        self._usage = np.ascontiguousarray(usage.transpose(1, 0, 2))  # rows by limits by options
        self._units = data.units.tolist()
        self._mean_units = float(data.demand.mean @ data.units) or 1.0
        self.leeway = float(np.clip(LEEWAY * periods, LEAST_LEEWAY, MOST_LEEWAY)) * self._mean_units
        self._offset = FIRST_RISE * self.limits.typical_multiplier
        self._start = _optimal_multipliers(problem, plan) + self._offset
        self._values: Floats | None = None
        self._total_left = self.limits.constant * periods
        self._total_per_unit = np.zeros(len(self.limits))
        self._units_in_period = 0.0
        self._allowance = self.limits.allowance.T

    def open_period(self, period: int) -> None:
        """Share out what the run has left of each limit on a total, evenly over the units that are still expected."""
        self._total_left = self._total_left - self._total_per_unit * self._units_in_period
        self._total_per_unit = self._total_left / ((self.periods - period) * self._mean_units)
        self._units_in_period = 0.0
        self._allowance = self.limits.allowance.T + np.outer(self._units, self._total_per_unit)

    def count(self, row: int, option: int, volume: float) -> None:
        """Count a shipment, or with a negative volume take one back. The last option is not shipping."""
        self.excess += volume * (self._usage[row, :, option] - self._allowance[row])
        self._units_in_period += volume * self._units[row]
        self._values = None
        self.version += 1

    @property
    def values(self) -> Floats:
        """Return the multiplier of each limit as it stands."""
        if self._values is None:
            self._values = self._values_at(self.excess)
        return self._values

    def values_after(self, further_excess: Floats) -> Floats:
        """Return the multipliers that would hold if each limit's excess grew by so much."""
        return self._values_at(self.excess + further_excess)

    def _values_at(self, excess: Floats) -> Floats:
        growth = np.exp(np.minimum(excess / self.leeway, MOST_EXPONENT))
        return np.asarray(np.minimum(np.maximum(self._start * growth - self._offset, 0), self.limits.max_multiplier))

    def excess_of(self, rows: Ints, flows: Floats) -> Floats:
        """Return what flows, which are these rows by options, would add to each limit's excess."""
        used = np.einsum("rlo,ro->l", self._usage[rows], flows)
        return np.asarray(used - flows.sum(axis=1) @ self._allowance[rows])

    def on_row(self, row: int) -> Floats:
        """Return what the multipliers add to the cost of each option of a row."""
        return np.asarray(self.values.dot(self._usage[row]))

    def on_rows(self, rows: Ints | slice, values: Floats) -> Floats:
        """Return rows by options: what multipliers of these values add to each cost."""
        return np.asarray(values @ self._usage[rows])
