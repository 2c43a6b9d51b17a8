"""How each scenario of a sample turns out under a plan."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from scenarios.base.arrays import Floats, Ints
from scenarios.base.released import with_released_names
from scenarios.design.counters import CHANNELS, FlowCounters
from scenarios.design.open_network import OpenNetwork

# These are the columns of `Outcomes.totals`. The costs in the others are parts of the first.
COLUMNS = range(8)
COST, OVERFLOW_UNITS, OVERFLOW_COST, OUTSOURCED_UNITS, OUTSOURCED_COST, DIVERTED, TOTAL_DEMAND, INBOUND_COST = COLUMNS
CARRYING = ("holding", "backorder", "closing")
TRACE = 1e-9  # the share of a row's demand below which a flow is not counted as service

_BY_SCENARIO = ("totals", "load", "price", "carrying", "readings", "revenue", "measured")


@with_released_names
@dataclass(frozen=True)
class Outcomes:
    """The outcomes say how each scenario turned out. Fixed costs are not included.

    Attributes:
        totals: a row for each scenario; read it through the properties.
        load: scenarios by open facilities: the volume that leaves.
        price: the released name of `dual`.
        carrying: under the twin, scenarios by `CARRYING`: the parts of `cost` that are not for shipping.
        readings, measured: each scenario's reading and measured totals, if the network has counters.
        revenue: each scenario's revenue, under profit and with counters.
        penalty: what a search adds to the mean cost for a constraint that is broken.
    """

    totals: Floats
    load: Floats
    price: Floats
    carrying: Floats | None = None
    readings: Floats | None = None
    revenue: Floats | None = None
    penalty: float = 0.0
    measured: Floats | None = None

    @classmethod
    def blank(cls, periods: int, sites: int, meter: FlowCounters | None = None, dual_blocks: int = 1) -> "Outcomes":
        """Return zeros for so many scenarios and open facilities. `meter` is the released name for counters."""
        outcomes = cls(
            totals=np.zeros((periods, len(COLUMNS))),
            load=np.zeros((periods, sites)),
            price=np.zeros((periods, dual_blocks * sites)),
        )
        if meter is not None:
            outcomes._make_room_for(meter)
        return outcomes

    @classmethod
    def blank_for(cls, network: OpenNetwork, scenarios: int) -> "Outcomes":
        """Return zeros for so many scenarios of an open network."""
        return cls.blank(scenarios, len(network.sites), network.counters, network.upstream.dual_blocks)

    def _make_room_for(self, counters: FlowCounters) -> tuple[Floats, Floats]:
        """Return the arrays that the counters fill, which are made if they are not there yet."""
        readings = self.readings
        measured = self.measured
        if readings is None or measured is None:
            readings = np.zeros((len(self.totals), counters.width))
            measured = np.zeros((len(self.totals), len(counters.measures), len(CHANNELS)))
            vars(self).update(readings=readings, measured=measured)
        return readings, measured

    @classmethod
    def joined(cls, parts: Sequence["Outcomes"]) -> "Outcomes":
        """Return the scenarios of all the parts, one after another."""
        names = [name for name in _BY_SCENARIO if all(getattr(part, name) is not None for part in parts)]
        arrays = {name: np.concatenate([getattr(part, name) for part in parts]) for name in names}
        return cls(**arrays, penalty=parts[0].penalty)

    @classmethod
    def blended(cls, parts: Sequence["Outcomes"], shares: Floats) -> "Outcomes":
        """Return the convex combination of several allocations of the same scenarios."""
        names = [name for name in _BY_SCENARIO if getattr(parts[0], name) is not None]
        arrays = {
            name: np.asarray(sum(share * getattr(part, name) for share, part in zip(shares, parts, strict=True)))
            for name in names
        }
        return cls(**arrays, penalty=parts[0].penalty)

    def take(self, rows: Ints | slice) -> "Outcomes":
        """Return some of the scenarios."""
        arrays = {name: getattr(self, name)[rows] for name in _BY_SCENARIO if getattr(self, name) is not None}
        return Outcomes(**arrays, penalty=self.penalty)

    def patched(self, rows: Ints, part: "Outcomes") -> "Outcomes":
        """Return a copy of the totals, loads and duals in which the scenarios at `rows` are replaced by `part`."""
        copy = Outcomes(self.totals.copy(), self.load.copy(), self.dual.copy(), penalty=part.penalty)
        copy.totals[rows] = part.totals
        copy.load[rows] = part.load
        copy.dual[rows] = part.dual
        return copy

    def record(self, period: int, network: OpenNetwork, demand: Floats, shipped: Floats, dual: Floats) -> None:
        """Fill in the scenario numbered `period` from its allocation, shaped like the network's `unit_cost`."""
        rows, columns = np.nonzero(shipped)
        self.record_flows(period, network, demand, rows, columns, shipped[rows, columns])
        self.load[period] = np.where(shipped > TRACE * demand[:, None], shipped, 0.0)[:, :-1].sum(axis=0)
        self.dual[period] = dual

    def record_flows(
        self, scenario: int, network: OpenNetwork, demand: Floats, rows: Ints, columns: Ints, volume: Floats
    ) -> None:
        """Fill in a scenario's totals and readings from the volume on each of these lanes to customers."""
        is_used = volume > TRACE * demand[rows]
        rows = rows[is_used]
        columns = columns[is_used]
        volume = volume[is_used]
        spent = volume * network.unit_cost[rows, columns]
        is_outsourced = columns == len(network.sites)
        is_overflow = ~is_outsourced & ~network.regular[rows, np.minimum(columns, len(network.sites) - 1)]
        totals = self.totals[scenario]
        totals[COST] = spent.sum()
        totals[TOTAL_DEMAND] = demand.sum()
        totals[OVERFLOW_UNITS] = volume @ is_overflow
        totals[OVERFLOW_COST] = spent @ is_overflow
        totals[OUTSOURCED_UNITS] = volume @ is_outsourced
        totals[OUTSOURCED_COST] = spent @ is_outsourced
        totals[DIVERTED] = len(np.unique(rows[is_overflow | is_outsourced]))
        if network.counters is not None:
            readings, measured = self._make_room_for(network.counters)
            readings[scenario] = network.counters.read(rows, columns, volume)
            measured[scenario] = network.counters.measure(rows, columns, volume)

    @property
    def dual(self) -> Floats:
        """Return each scenario's duals (see `OpenNetwork`): the worth of a unit of capacity. The twin's are 0."""
        return self.price

    @property
    def cost(self) -> Floats:
        return self.totals[:, COST]

    @property
    def inbound_cost(self) -> Floats:
        """Return the cost of the goods that reach the sites, with their way there."""
        return np.asarray(self.totals[:, INBOUND_COST:].sum(axis=1))  # a plugin's own totals may lack the column

    @property
    def overflow_units(self) -> Floats:
        """Return the volume that non-regular sites ship."""
        return self.totals[:, OVERFLOW_UNITS]

    @property
    def overflow_cost(self) -> Floats:
        return self.totals[:, OVERFLOW_COST]

    @property
    def outsourced_units(self) -> Floats:
        """Return the volume that is not shipped. Under profit, that includes the lost sales."""
        return self.totals[:, OUTSOURCED_UNITS]

    @property
    def outsourced_cost(self) -> Floats:
        return self.totals[:, OUTSOURCED_COST]

    @property
    def diverted(self) -> Floats:
        """Return the number of rows with any demand that is served outside their regular sites."""
        return self.totals[:, DIVERTED]

    @property
    def demand(self) -> Floats:
        return self.totals[:, TOTAL_DEMAND]
