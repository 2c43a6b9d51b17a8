"""The two kinds of constraint that can be added to the model: on the open facilities, and on expected flow."""

import math
from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np

from scenarios.base.arrays import Ints

ROUNDING = 1e-9  # the share of a limit by which a sum of weights may pass it


@dataclass(frozen=True, eq=False)
class DesignConstraint:
    """The weights of the open facilities must add up to between `least` and `most`.

    Attributes:
        name: what results call it.
        weight: an array with a number for each facility.
        offset: a constant that is added to the weights.
        built_in: whether it is the limit on sites or on changes, which results mention only if it is broken.
    """

    name: str
    weight: Any
    least: float = -math.inf
    most: float = math.inf
    offset: float = field(default=0.0, kw_only=True)
    built_in: bool = field(default=False, kw_only=True)

    @property
    def label(self) -> str:
        return self.name

    def value(self, sites: Ints) -> float:
        """Return the figure that is limited, when these facilities are open."""
        return self.offset + float(self.weight[sites].sum())

    def admits(self, value: Any) -> Any:
        """Return whether a value lies within the limits. An array of values gives an array of answers."""
        return self.admits_some(value, value)

    def violation(self, value: Any) -> Any:
        """Return how far a value lies outside the limits, in multiples of the greatest weight."""
        outside = np.maximum(self.least - value, value - self.most)
        return np.where(self.admits(value), 0.0, outside / (np.abs(self.weight).max() or 1.0))

    def admits_some(self, lowest: Any, highest: Any) -> Any:
        """Return whether any value between `lowest` and `highest` lies within the limits."""
        high_enough = highest >= self.least - ROUNDING * (1 + abs(self.least))
        low_enough = lowest <= self.most + ROUNDING * (1 + abs(self.most))
        return high_enough & low_enough


@dataclass(frozen=True, eq=False)
class FlowConstraint:
    """A weighted sum of the expected units on the lanes to customers must lie between `least` and `most`.

    It binds the expectation over all scenarios, not each scenario on its own, and its limits do not depend on which
    facilities are open.

    Attributes:
        name: what results call it.
        coefficient: an array of rows by facilities: what a unit on that lane adds to the sum.
        unshipped: an array of rows: what a unit adds if it is outsourced or lost.
        as_mean: whether the limits are on the sum divided by all units of demand, as those of a share or a mean are.
            Otherwise they are on the sum in a period.
    """

    name: str
    coefficient: Any
    least: float = -math.inf
    most: float = math.inf
    unshipped: Any = field(default=0.0, kw_only=True)
    as_mean: bool = field(default=False, kw_only=True)

    is_service_level: ClassVar[bool] = False

    @property
    def label(self) -> str:
        return self.name

    def describe(self, value: float) -> str:
        """Return the words for a value of the limited figure."""
        return f"{value:,.6g} for '{self.name}'"

    def request(self, value: float) -> str:
        """Return the words or flag with which a user would ask for this value instead."""
        return f"a limit of {self.describe(value)}"


@dataclass(frozen=True, eq=False)
class ServiceLevel(FlowConstraint):
    """At least a share of all units must ship over lanes no longer than `distance`. Results have words for it."""

    distance: float = field(kw_only=True)

    is_service_level: ClassVar[bool] = True

    def describe(self, value: float) -> str:
        return f"{100 * value:g}% within {self.distance:,g}"

    def request(self, value: float) -> str:
        return f"--service {self.distance:g}={value:g}"
