"""What a replication records: a row of figures for each period, and on request a flat log of shipments."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, fields
from enum import IntEnum, auto
from typing import NamedTuple

import numpy as np

from scenarios.base.arrays import Floats
from scenarios.base.released import with_released_names


class Figure(IntEnum):
    """These are the columns of a period's record. Units are booked in the period in which they are ordered or shipped.

    Checkpoints store them in this order, so new ones go last.
    """

    ORDERS = 0
    ORDERED = auto()
    REGULAR = auto()
    NON_REGULAR = auto()
    OUTSOURCED = auto()
    FILLED = auto()  # units shipped from a facility without a backorder
    ON_TIME = auto()
    BACKLOG = auto()
    DIVERTED = auto()  # rows served outside their regular sites
    FIXED_COST = auto()
    REGULAR_COST = auto()
    NON_REGULAR_COST = auto()
    OUTSOURCED_COST = auto()
    HOLDING_COST = auto()
    BACKORDER_COST = auto()
    HINDSIGHT_COST = auto()  # under profit: the cost that would leave hindsight's profit from the run's revenue
    CLOSING_COST = auto()  # in the last period: for what still waits, and for stock that was used and not replaced
    FURTHER_SITES = auto()  # from here to CLOSING: what each of these `CAUSES` costs above hindsight
    NON_REGULAR_LANES = auto()
    OUTSOURCING = auto()
    HOLDING = auto()
    WAITING = auto()
    CLOSING = auto()
    INBOUND_COST = auto()
    LOST = auto()  # units whose sale is given up, under profit
    LOST_REVENUE = auto()
    REVENUE = auto()  # of the period's orders, less what is lost in the period
    LENGTH = auto()  # units times the distance of their last leg
    SUPPLY = auto()  # one more of the `CAUSES`: goods that did not reach their site by the cheapest path
    EXTENSION_COST = auto()  # all the cost terms that extensions add


# A shipment ends in one of these channels. Each has a figure for its units, and one for what they cost.
CHANNEL_COSTS = {
    Figure.REGULAR: Figure.REGULAR_COST,
    Figure.NON_REGULAR: Figure.NON_REGULAR_COST,
    Figure.OUTSOURCED: Figure.OUTSOURCED_COST,
    Figure.LOST: Figure.LOST_REVENUE,
}
OUTCOME_FIGURES = list(CHANNEL_COSTS)
# These costs come from carrying stock or orders from one period to the next. Each is a cause of dispatch cost.
CARRYING_CAUSES = {
    Figure.HOLDING_COST: Figure.HOLDING,
    Figure.BACKORDER_COST: Figure.WAITING,
    Figure.CLOSING_COST: Figure.CLOSING,
}
CARRYING_COSTS = list(CARRYING_CAUSES)
SHIPPING_CAUSES = [Figure.FURTHER_SITES, Figure.NON_REGULAR_LANES, Figure.OUTSOURCING]
CAUSES = [*SHIPPING_CAUSES, *CARRYING_CAUSES.values(), Figure.SUPPLY]
COMPONENTS = [
    Figure.FIXED_COST,
    Figure.REGULAR_COST,
    Figure.NON_REGULAR_COST,
    Figure.OUTSOURCED_COST,
    *CARRYING_COSTS,
    Figure.INBOUND_COST,
    Figure.EXTENSION_COST,
]


class SiteFigure(IntEnum):
    """These are the layers of a period's record for each open facility. Amounts are volumes."""

    CAPACITY = 0
    SHIPPED = auto()
    FROM_STOCK = auto()
    STOCK = auto()  # at the end of the period, before any refill; real inventory is counted in units
    HINDSIGHT_SHIPPED = auto()
    DISPATCH_COST = auto()  # above hindsight, of its buffer and of the rows to which it is the cheapest facility


class StockFigure(IntEnum):
    """A supply chain, or a network with real inventory, has these further layers for each product, in units."""

    SHIPPED = 0
    RECEIVED = auto()
    DEMANDED = auto()  # this and the rest only with inventory: what customers and sites asked of it first
    FILLED = auto()  # the part of that which it shipped at once
    STOCK = auto()  # this and the rest are taken at the period's end
    OWED = auto()
    COMING = auto()


class Shipment(NamedTuple):
    """One row of the shipment log. An order that is split has several. `site` is empty unless a facility shipped."""

    replication: int
    period: int
    order: int
    customer: str
    site: str
    channel: str
    quantity: float
    cost: float
    placed: float
    dispatched: float | None
    delivered: float | None


ShipmentLog = Callable[[Shipment], object]


def _absent() -> Floats:
    return np.zeros(0)


@with_released_names
@dataclass(frozen=True, eq=False)
class Ledger:
    """A ledger is the record of one replication. Those of several are stacked along a new first axis.

    Attributes:
        figures: periods by `Figure`.
        sites: periods by layers by open facilities. The layers are each `SiteFigure`, then any products' `StockFigure`.
        by_band: periods by bands of distance: the units shipped. There are no bands if lanes have no lengths.
        measured: periods by the problem's measures by the counters' channels. Older checkpoints lack these last two.
    """

    figures: Floats
    sites: Floats
    by_band: Floats = field(default_factory=_absent)
    measured: Floats = field(default_factory=_absent)

    @classmethod
    def joined(cls, ledgers: Sequence["Ledger"], join: Callable[[list[Floats]], Floats]) -> "Ledger":
        """Return several ledgers as one, by `np.stack` or `np.concatenate`."""
        return cls(*(join([getattr(ledger, part.name) for ledger in ledgers]) for part in fields(cls)))

    def mean_period(self) -> "Ledger":
        """Return, from stacked ledgers, the mean over the periods of each replication."""
        return Ledger(*(getattr(self, part.name).mean(axis=1) for part in fields(self)))

    @property
    def stock(self) -> Floats:
        """Return periods by products by `StockFigure` by open facilities, as a view of `sites`."""
        layers = self.sites[..., len(SiteFigure) :, :]
        *leading, layer_count, facility_count = layers.shape
        return layers.reshape(*leading, layer_count // len(StockFigure), len(StockFigure), facility_count)

    @property
    def readings(self) -> Floats:
        """Return the readings that counters would give, but with all lanes as regular, and units for volume."""
        figures = self.figures
        by_band = self.by_band
        if not by_band.size:
            by_band = figures[..., [Figure.REGULAR]] + figures[..., [Figure.NON_REGULAR]]
        totals = [Figure.OUTSOURCED, Figure.LOST, Figure.LENGTH, Figure.LOST_REVENUE, Figure.LOST]
        return np.concatenate((by_band, np.zeros_like(by_band), figures[..., totals]), axis=-1)

    @property
    def units(self) -> Floats:
        """Return the units that were shipped, outsourced or lost in each period."""
        return np.asarray(self.figures[..., OUTCOME_FIGURES].sum(axis=-1))

    @property
    def cost(self) -> Floats:
        return np.asarray(self.figures[..., COMPONENTS].sum(axis=-1))

    @property
    def net_cost(self) -> Floats:
        """Return each period's cost less any revenue."""
        return self.cost - self.figures[..., Figure.REVENUE]

    @property
    def running_cost(self) -> Floats:
        """Return each period's cost without the closing charge."""
        return self.cost - self.figures[..., Figure.CLOSING_COST]
