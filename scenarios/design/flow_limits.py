"""Flow constraints in the one form that solvers work with, and the multipliers at which they are met.

A constraint with two limits becomes two inequalities. Each is scaled and shifted to read, in expectation,

    Σ usage · volume on each lane  ≤  Σ allowance · demand of each row  +  constant,      with usage ≥ 0.

Lagrangian relaxation charges a *multiplier* on the left side and credits it on the right. Since usage is never
negative, that only raises lane costs, and any solver of least cost still applies.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from scenarios.base.arrays import Bools, Floats, Ints
from scenarios.design.constraints import FlowConstraint

MET = 1e-6  # the share of demand by which a limit may be missed as rounding
MAX_MULTIPLIER = 20  # in multiples of the dearest way to meet a unit of demand
FINEST_USAGE = 1e-3  # the smallest difference in usage for which a multiplier will pay any price
SAMPLED_COEFFICIENTS = 100_000


@dataclass(frozen=True, eq=False)
class Mix:
    """The least costly way to meet the flow constraints is a convex combination of a few allocations.

    Attributes:
        multipliers: allocations by limits: those at which each allocation is the cheapest.
        shares: the weight of each allocation.
        optimal_multipliers: the optimal multiplier of each limit.
        shortfall: the share of demand by which each limit cannot be met.
    """

    multipliers: Floats
    shares: Floats
    optimal_multipliers: Floats
    shortfall: Floats


@dataclass(frozen=True, eq=False)
class FlowLimits:
    """The inequalities of all the flow constraints. The first five arrays have an entry for each inequality.

    Attributes:
        constraint: the index of its constraint, which is also that of its measure.
        scale: the factor on the constraint's coefficients. It is negative for a lower limit.
        shift: what is added to the scaled coefficients, on both sides, to make them all at least 0.
        bound_per_unit, constant: the scaled limit, as a figure for each unit of demand or for a period. One is 0.
        measures: constraints by rows by facilities and, last, not shipping: the coefficients for a unit of volume.
        units: the units of each row's product in a unit of volume.
        typical_multiplier: the size of a lane's cost, from which a search for the multiplier sets out.
        max_multiplier: a multiplier at which cost no longer matters.
    """

    constraint: Ints
    scale: Floats
    shift: Floats
    bound_per_unit: Floats
    constant: Floats
    measures: Floats
    units: Floats
    typical_multiplier: Floats
    max_multiplier: Floats

    @classmethod
    def of(
        cls,
        constraints: Sequence[FlowConstraint],
        measures: Floats,
        units: Floats,
        lane_cost: Floats,
        dearest_unit: float,
    ) -> "FlowLimits":
        """Return the inequalities, scaled so that a unit's usage lies between 0 and 1."""
        numbers = []
        scales = []
        shifts = []
        scaled_limits = []
        finest_differences = []
        for number, constraint in enumerate(constraints):
            values = _distinct_coefficients(constraint, np.isfinite(lane_cost))
            spread = float(values[-1] - values[0]) or 1.0
            for sign, limit in ((-1, constraint.least), (1, constraint.most)):
                if np.isfinite(limit):
                    scale = sign / spread
                    numbers.append(number)
                    scales.append(scale)
                    shifts.append(-(scale * values).min())
                    scaled_limits.append(scale * limit)
                    finest_differences.append(np.diff(values).min(initial=spread) / spread)
        as_mean = np.array([constraints[number].as_mean for number in numbers], dtype=bool)
        return cls(
            constraint=np.array(numbers, dtype=int),
            scale=np.array(scales),
            shift=np.array(shifts),
            bound_per_unit=np.where(as_mean, scaled_limits, 0.0),
            constant=np.where(as_mean, 0.0, scaled_limits),
            measures=measures,
            units=units,
            typical_multiplier=np.full(len(numbers), _typical_lane_cost(lane_cost, units) if numbers else 1.0),
            max_multiplier=MAX_MULTIPLIER * (dearest_unit or 1.0) / np.maximum(finest_differences, FINEST_USAGE),
        )

    def __len__(self) -> int:
        return len(self.constraint)

    @cached_property
    def usage(self) -> Floats:
        """Return inequalities by rows by facilities and, last, not shipping: what a unit of volume uses."""
        scaled = self.measures[self.constraint] * self.scale[:, None, None]
        return np.maximum(scaled + self.shift[:, None, None] * self.units[:, None], 0.0)

    @cached_property
    def allowance(self) -> Floats:
        """Return inequalities by rows: what a unit of volume of demand adds to the right side."""
        return np.outer(self.bound_per_unit + self.shift, self.units)

    def charge(self, multipliers: Floats, sites: Ints) -> Floats:
        """Return what the multipliers add to the cost of each lane from `sites` and, last, of not shipping."""
        columns = np.append(sites, -1)
        charge = np.zeros((len(self.units), len(columns)))
        for multiplier, usage in zip(multipliers, self.usage, strict=True):
            charge += multiplier * usage.take(columns, axis=1)
        return charge

    def used(self, measured: Floats, units: Floats) -> Floats:
        """Return each left side, from the measures' totals along the last axis and the units that they count."""
        return np.asarray(measured[..., self.constraint] * self.scale + np.multiply.outer(units, self.shift))

    def excess(self, measured: Floats, units: Floats) -> Floats:
        """Return each left side less its right side, from the measures' totals and all the units of demand."""
        allowed = np.multiply.outer(units, self.bound_per_unit) + self.constant
        return np.asarray(measured[..., self.constraint] * self.scale - allowed)

    def nearest_value(self, limit: int, shortfall: float, units: float, as_mean: bool) -> float:
        """Return the value of the constrained figure at which an inequality is missed by this share of `units`."""
        if as_mean:
            return float((self.bound_per_unit[limit] + shortfall) / self.scale[limit])
        return float((self.constant[limit] + shortfall * units) / self.scale[limit])


def _distinct_coefficients(constraint: FlowConstraint, usable: Bools) -> Floats:
    """Return, ascending, the extremes of a constraint's coefficients on usable lanes and a sample of the others."""
    values = np.append(constraint.coefficient[usable], constraint.unshipped).astype(float)
    sampled = values[:: len(values) // SAMPLED_COEFFICIENTS + 1]
    return np.unique(np.append(sampled, (values.min(), values.max())))


def _typical_lane_cost(lane_cost: Floats, units: Floats) -> float:
    """Return the median cost of a unit on each row's three cheapest lanes."""
    cheapest = np.sort(lane_cost / units[:, None], axis=1)[:, :3]
    paid = cheapest[np.isfinite(cheapest) & (cheapest > 0)]
    return float(np.median(paid)) if len(paid) else 1.0
