"""What every way of pricing a layout has in common."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from scenarios.base.arrays import Floats, Ints
from scenarios.design.layout import Plan
from scenarios.uncertainty.sampling import Sample
from twin.recourse import transport


@dataclass(frozen=True)
class Outcomes:
    """How each sampled period turned out. Fixed costs are not included.

    Attributes:
        totals: one row per period; read it through the properties.
        load: units shipped, periods by open sites.
        price: the value of one more unit of capacity, shaped like `load`; zero if the evaluator has no duals.
    """

    totals: Floats
    load: Floats
    price: Floats

    @classmethod
    def blank(cls, periods: int, sites: int) -> "Outcomes":
        shape = (periods, sites)
        return cls(np.zeros((periods, transport.TOTAL_DEMAND + 1)), np.zeros(shape), np.zeros(shape))

    @classmethod
    def joined(cls, parts: Sequence["Outcomes"]) -> "Outcomes":
        return cls(*(np.concatenate([getattr(p, name) for p in parts]) for name in ("totals", "load", "price")))

    def patched(self, rows: Ints, part: "Outcomes") -> "Outcomes":
        """A copy in which `rows` are replaced by `part`."""
        copy = Outcomes.joined([self])
        copy.totals[rows], copy.load[rows], copy.price[rows] = part.totals, part.load, part.price
        return copy

    @property
    def cost(self) -> Floats:
        return self.totals[:, transport.COST]

    @property
    def overflow_units(self) -> Floats:
        """Units shipped by non-regular sites."""
        return self.totals[:, transport.OVERFLOW_UNITS]

    @property
    def overflow_cost(self) -> Floats:
        return self.totals[:, transport.OVERFLOW_COST]

    @property
    def outsourced_units(self) -> Floats:
        return self.totals[:, transport.OUTSOURCED_UNITS]

    @property
    def outsourced_cost(self) -> Floats:
        return self.totals[:, transport.OUTSOURCED_COST]

    @property
    def diverted(self) -> Floats:
        """Customers with any demand served outside their regular sites."""
        return self.totals[:, transport.DIVERTED]

    @property
    def demand(self) -> Floats:
        return self.totals[:, transport.TOTAL_DEMAND]


class Evaluator(Protocol):
    """Prices a plan on sampled periods.

    Attributes:
        slowdown: roughly how many times slower than the flow kernel; sample sizes shrink with it.
        horizon: periods that belong together; sample sizes are multiples of it.
        exact_recourse: whether it solves the recourse model, whose bounds then hold for it.
    """

    slowdown: int
    horizon: int = 1
    exact_recourse: bool = True

    def evaluate(self, plan: Plan, sample: Sample) -> Outcomes: ...

    def outlook(self, sample: Sample) -> Sample:
        """The sample with the demand and capacity that this evaluator's world would give it."""
        return sample
