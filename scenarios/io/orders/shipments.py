"""What a log says of each line besides units and place: its order, weight, size, freight, service and origin."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from scenarios.base.arrays import Bools, Floats, Ints


@dataclass(frozen=True)
class Labels:
    """A text for each line. `codes` gives each line's index into `names`, among which "" stands for none."""

    codes: Ints
    names: list[str]


@dataclass(frozen=True)
class Measure:
    """A number for each line, or NaN, in the file's own `unit`. That is None if the file states none."""

    values: Floats
    unit: str | None


@dataclass(frozen=True)
class Shipments:
    """The details of each line of an `OrderLog`. One that the log lacks is None.

    A weight or freight that the file gives for a whole order is shared equally among that order's lines, so the sum
    over any order is always right.

    Attributes:
        order: the number of each line's order, counted from 0. A line without an id is an order by itself.
        order_ids: the id of each line's order, as an Arrow column, since there may be millions.
        weight: of all the line's units together.
        size: the lengths of the sides of one unit or parcel, as lines by length, width and height.
        volume: of one unit or parcel.
        freight: what was paid for carrying the line.
        origin: those parts of the origin that are given, by "name", "city", "region", "country" and "postcode".
        origin_points: each line's latitude and longitude of origin.
        ordered, delivered: when each line was ordered, and when it arrived or NaT.
    """

    order: Ints | None = None
    order_ids: Any = None
    weight: Measure | None = None
    size: Measure | None = None
    volume: Measure | None = None
    freight: Measure | None = None
    service: Labels | None = None
    origin: Mapping[str, Labels] = field(default_factory=dict)
    origin_points: Floats | None = None
    ordered: NDArray[np.datetime64] | None = None
    delivered: NDArray[np.datetime64] | None = None

    def totals(self, lines: Bools | slice = slice(None)) -> dict[str, float]:
        """Return the weight and the freight of some lines, or of all, as far as the log has them."""
        measures = {"weight": self.weight, "freight": self.freight}
        return {role: float(np.nansum(measure.values[lines])) for role, measure in measures.items() if measure}

    def count_orders(self, lines: Bools | slice = slice(None)) -> int | None:
        """Return the number of orders to which some lines belong, or None if the log has no order ids."""
        return None if self.order is None else int(np.count_nonzero(np.bincount(self.order[lines])))
