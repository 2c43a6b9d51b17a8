"""How sampled periods turned out under a layout."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from scenarios.base.arrays import Floats, Ints
from scenarios.design.compiled import OpenNetwork
from scenarios.design.meter import Meter

COST, OVERFLOW_UNITS, OVERFLOW_COST, OUTSOURCED_UNITS, OUTSOURCED_COST, DIVERTED, TOTAL_DEMAND = COLUMNS = range(7)
INBOUND_COST = len(COLUMNS)  # a further column, which only a supply chain has
CARRYING = ("holding", "backorder", "closing")
_BY_PERIOD = ("totals", "load", "price", "carrying", "readings", "revenue")
TRACE = 1e-9  # share of a customer's demand below which a flow is not counted as service


@dataclass(frozen=True)
class Outcomes:
    """How each sampled period turned out. Fixed costs are not included.

    Attributes:
        totals: one row per period; read it through the properties.
        load: units shipped, periods by open sites.
        price: the released name of `dual`.
        carrying: under the twin, periods by `CARRYING`: the parts of `cost` that are not for shipping.
        readings: periods by the figures of the network's meter, if it has one.
        revenue: under profit, where it was metered.
        penalty: what a search adds to the mean cost for a rule that is broken.
    """

    totals: Floats
    load: Floats
    price: Floats
    carrying: Floats | None = None
    readings: Floats | None = None
    revenue: Floats | None = None
    penalty: float = 0.0

    @classmethod
    def blank(cls, periods: int, sites: int, meter: Meter | None = None) -> "Outcomes":
        shape = (periods, sites)
        readings = None if meter is None else np.zeros((periods, meter.width))
        return cls(np.zeros((periods, len(COLUMNS))), np.zeros(shape), np.zeros(shape), None, readings)

    @classmethod
    def of_chain(cls, periods: int, sites: int, products: int, meter: Meter | None = None) -> "Outcomes":
        totals = np.zeros((periods, INBOUND_COST + 1))
        duals = np.zeros((periods, sites, 1 + products))
        readings = None if meter is None else np.zeros((periods, meter.width))
        return cls(totals, np.zeros((periods, sites)), duals, None, readings)

    @classmethod
    def joined(cls, parts: Sequence["Outcomes"]) -> "Outcomes":
        names = [name for name in _BY_PERIOD if all(getattr(part, name) is not None for part in parts)]
        arrays = {name: np.concatenate([getattr(part, name) for part in parts]) for name in names}
        return cls(**arrays, penalty=parts[0].penalty)

    def take(self, rows: Ints | slice) -> "Outcomes":
        arrays = {name: values[rows] for name in _BY_PERIOD if (values := getattr(self, name)) is not None}
        return Outcomes(**arrays, penalty=self.penalty)

    def patched(self, rows: Ints, part: "Outcomes") -> "Outcomes":
        """A copy of the totals, loads and duals in which `rows` are replaced by `part`."""
        copy = Outcomes(self.totals.copy(), self.load.copy(), self.dual.copy(), penalty=part.penalty)
        copy.totals[rows] = part.totals
        copy.load[rows] = part.load
        copy.dual[rows] = part.dual
        return copy

    def record(self, period: int, network: OpenNetwork, demand: Floats, shipped: Floats, dual: Floats) -> None:
        """Fill in a period from its allocation. `shipped` is units, shaped like the network's `unit_cost`."""
        shipped = np.where(shipped > TRACE * demand[:, None], shipped, 0.0)
        spent = shipped * np.where(shipped > 0, network.unit_cost, 0.0)
        overflow = np.where(network.regular, 0.0, shipped[:, :-1])
        outsourced = shipped[:, -1]
        totals = self.totals[period]
        totals[COST] = spent.sum()
        totals[TOTAL_DEMAND] = demand.sum()
        totals[OVERFLOW_UNITS] = overflow.sum()
        totals[OVERFLOW_COST] = spent[:, :-1][~network.regular].sum()
        totals[OUTSOURCED_UNITS] = outsourced.sum()
        totals[OUTSOURCED_COST] = spent[:, -1].sum()
        totals[DIVERTED] = np.count_nonzero(overflow.sum(axis=1) + outsourced)
        self.load[period] = shipped[:, :-1].sum(axis=0)
        self.dual[period] = dual
        if network.meter is not None and self.readings is not None:
            rows, columns = np.nonzero(shipped)
            self.readings[period] = network.meter.read(rows, columns, shipped[rows, columns])

    @property
    def dual(self) -> Floats:
        """The value of one more unit of capacity, shaped like `load`; zero under the twin."""
        return self.price

    @property
    def cost(self) -> Floats:
        return self.totals[:, COST]

    @property
    def inbound_cost(self) -> Floats | None:
        """In a supply chain: of the goods that reach the sites, with their way there."""
        return self.totals[:, INBOUND_COST] if self.totals.shape[1] > INBOUND_COST else None

    @property
    def overflow_units(self) -> Floats:
        """Units shipped by non-regular sites."""
        return self.totals[:, OVERFLOW_UNITS]

    @property
    def overflow_cost(self) -> Floats:
        return self.totals[:, OVERFLOW_COST]

    @property
    def outsourced_units(self) -> Floats:
        return self.totals[:, OUTSOURCED_UNITS]

    @property
    def outsourced_cost(self) -> Floats:
        return self.totals[:, OUTSOURCED_COST]

    @property
    def diverted(self) -> Floats:
        """Customers with any demand served outside their regular sites."""
        return self.totals[:, DIVERTED]

    @property
    def demand(self) -> Floats:
        return self.totals[:, TOTAL_DEMAND]
