"""How far demand travels, what is lost, and whether the constraints hold."""

from collections.abc import Callable
from dataclasses import dataclass
from math import isnan

import numpy as np

from scenarios.base.arrays import Floats, Ints
from scenarios.design import counters
from scenarios.design.compiled import Compiled
from scenarios.design.constraints import DesignConstraint, FlowConstraint
from scenarios.design.flow_limits import MET, Mix
from scenarios.design.problem import Problem
from scenarios.model.terms import pairs_in
from twin.recourse.statistics import Estimate

CALIBRATION_WIDENING = 1.7  # widens a constrained figure's interval, since its multipliers come from a sample too

Estimator = Callable[[Floats], Estimate]  # gives the mean of a figure that each scenario has


def _widened(value: Estimate, calibrated: bool) -> Estimate:
    return value.no_surer_than(value.half_width * CALIBRATION_WIDENING) if calibrated else value


def _reaches(value: Estimate, least: float, most: float, rounding: float) -> bool:
    """Return whether a value's interval reaches the limits."""
    leeway = rounding + (0.0 if isnan(value.half_width) else value.half_width)
    return bool(least - leeway <= value.mean <= most + leeway)


@dataclass(frozen=True)
class Level:
    """A service level has a `target`, and the `share` of units that really ships within its distance."""

    distance: float
    target: float
    share: Estimate

    @property
    def met(self) -> bool:
        """Return whether the share's interval reaches the target."""
        return _reaches(self.share, self.target, np.inf, MET)


@dataclass(frozen=True)
class FlowResult:
    """A flow constraint has this `value` under a plan. It is `met` if the value's interval reaches its limits."""

    constraint: FlowConstraint
    value: Estimate
    met: bool


@dataclass(frozen=True)
class DesignResult:
    """A design constraint has this `value` under a plan."""

    constraint: DesignConstraint
    value: float
    met: bool


def design_results(data: Compiled, sites: Ints) -> list[DesignResult]:
    """Return the value of each design constraint when these facilities are open."""
    values = ((constraint, constraint.value(sites)) for constraint in data.design_constraints)
    return [DesignResult(constraint, value, bool(constraint.admits(value))) for constraint, value in values]


def flow_results(
    data: Compiled, measured: Floats, units: Floats, estimate: Estimator, calibrated: bool = False
) -> list[FlowResult]:
    """Return the value of each flow constraint, from each scenario's total of each measure and its units of demand.

    The intervals are widened if the multipliers were `calibrated` on another sample.
    """
    limits = data.flow_limits
    results = []
    for number, constraint in enumerate(data.flow_constraints):
        total = measured[:, number]
        value = ratio(total, units, estimate) if constraint.as_mean else estimate(total)
        value = _widened(value, calibrated)
        spread = 1 / np.abs(limits.scale[limits.constraint == number][0])
        rounding = MET * spread * (1 if constraint.as_mean else estimate(units).mean)
        results.append(FlowResult(constraint, value, _reaches(value, constraint.least, constraint.most, rounding)))
    return results


def ratio(part: Floats, whole: Floats, estimate: Estimator) -> Estimate:
    """Return the ratio of two means, with its interval by the delta method. It is 0 if the whole is."""
    mean_whole = estimate(whole).mean
    if not mean_whole > 0:
        return Estimate(0.0, 0.0)
    value = estimate(part).mean / mean_whole
    return Estimate(value, estimate(part - value * whole).half_width / mean_whole)


@dataclass(frozen=True, eq=False)
class Delivery:
    """This gives the figures that follow from the counters' `readings`. Its shares are of all units of demand."""

    problem: Problem
    readings: Floats
    estimate: Estimator
    mix: Mix | None = None

    def _share(self, units: Floats) -> Estimate:
        return ratio(units, counters.all_units(self.readings), self.estimate)

    @property
    def _edges(self) -> list[float]:
        bands = self.problem.distance_bands
        return [] if bands is None else [*bands.edges.tolist(), np.inf]

    @property
    def bands(self) -> dict[float, Estimate]:
        """Return each band's share by the distance at which it ends. There are none if distances are not known."""
        by_band = counters.by_band(self.readings)
        return {edge: self._share(by_band[:, band]) for band, edge in enumerate(self._edges)}

    @property
    def units(self) -> float:
        """Return the mean units of demand."""
        return self.estimate(counters.all_units(self.readings)).mean

    @property
    def mean_distance(self) -> Estimate:
        """Return the mean length of the last leg of the units that ship."""
        return ratio(self.readings[:, counters.LENGTH], counters.by_band(self.readings).sum(axis=1), self.estimate)

    @property
    def lost(self) -> Estimate:
        """Return the share of units whose sale is lost."""
        return self._share(self.readings[:, counters.LOST])

    @property
    def lost_revenue(self) -> float:
        return self.estimate(self.readings[:, counters.LOST_VALUE]).mean

    @property
    def levels(self) -> list[Level]:
        """Return each service level with the share that ships within its distance."""
        by_band = counters.by_band(self.readings)
        levels = []
        for distance, target in pairs_in(self.problem.settings.service).items():
            share = self._share(by_band[:, : self._edges.index(distance) + 1].sum(axis=1))
            levels.append(Level(distance, target, _widened(share, self.mix is not None)))
        return levels
