"""What a replication records: a row of figures for each period, and on request a flat log of shipments."""

from enum import IntEnum, auto
from typing import NamedTuple

import numpy as np

from scenarios.base.arrays import Floats


class Figure(IntEnum):
    """Columns of a period's record. Units are booked in the period in which they are ordered or shipped.

    Checkpoints store them in this order, so new ones go last.
    """

    ORDERS = 0
    ORDERED = auto()
    REGULAR = auto()
    NON_REGULAR = auto()
    OUTSOURCED = auto()
    FILLED = auto()  # shipped from a site without a backorder
    ON_TIME = auto()
    BACKLOG = auto()
    DIVERTED = auto()  # customers served outside their regular sites
    FIXED_COST = auto()
    REGULAR_COST = auto()
    NON_REGULAR_COST = auto()
    OUTSOURCED_COST = auto()
    HOLDING_COST = auto()
    BACKORDER_COST = auto()
    HINDSIGHT_COST = auto()
    CLOSING_COST = auto()  # in the last period: for what still waits, and for stock that was used and not replaced
    FURTHER_SITES = auto()  # from here to CLOSING: what each of the `CAUSES` costs above hindsight
    NON_REGULAR_LANES = auto()
    OUTSOURCING = auto()
    HOLDING = auto()
    WAITING = auto()
    CLOSING = auto()
    INBOUND_COST = auto()  # of a supply chain
    LOST = auto()  # this and the next two: under profit
    LOST_REVENUE = auto()
    REVENUE = auto()  # of the period's orders, less what is lost in it
    LENGTH = auto()  # units times distance. The units shipped in each band of distance follow, if lanes have lengths


CHANNEL_COSTS = {
    Figure.REGULAR: Figure.REGULAR_COST,
    Figure.NON_REGULAR: Figure.NON_REGULAR_COST,
    Figure.OUTSOURCED: Figure.OUTSOURCED_COST,
}
CARRYING_COSTS = [Figure.HOLDING_COST, Figure.BACKORDER_COST, Figure.CLOSING_COST]
COMPONENTS = [Figure.FIXED_COST, *CHANNEL_COSTS.values(), *CARRYING_COSTS, Figure.INBOUND_COST]
CAUSES = [figure for figure in Figure if Figure.FURTHER_SITES <= figure <= Figure.CLOSING]  # as `COMPONENTS[1:]`


class SiteFigure(IntEnum):
    """Layers of a period's record for each site."""

    CAPACITY = 0
    SHIPPED = auto()
    FROM_STOCK = auto()
    STOCK = auto()  # at the end of the period, before any refill
    HINDSIGHT_SHIPPED = auto()
    DISPATCH_COST = auto()  # above hindsight, of its stock and of the customers to whom it is the cheapest site


class StockFigure(IntEnum):
    """Further layers that a supply chain has for each product, in units."""

    SHIPPED = 0
    RECEIVED = auto()
    DEMANDED = auto()  # this and the rest: only with inventory. Of it as a first choice, by customers and sites
    FILLED = auto()  # the part of that which it shipped at once
    STOCK = auto()  # this and the rest: at the period's end
    OWED = auto()
    COMING = auto()


class Shipment(NamedTuple):
    """One row of the shipment log. An order that is split has several; `site` is empty unless a site shipped."""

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


class Ledger(NamedTuple):
    """`figures` is periods by `Figure`, and `sites` periods by `SiteFigure` by open sites.

    Ledgers of several replications are stacked along a new first axis.
    """

    figures: Floats
    sites: Floats

    @property
    def stock(self) -> Floats:
        """In a supply chain: periods by products by `StockFigure` by columns."""
        layers = self.sites[..., len(SiteFigure) :, :]
        return layers.reshape(
            *layers.shape[:-2], layers.shape[-2] // len(StockFigure), len(StockFigure), layers.shape[-1]
        )

    @property
    def readings(self) -> Floats:
        """As a meter gives them, but with all lanes as regular, and units for volume."""
        figures = self.figures
        bands = self.figures[..., len(Figure) :]
        bands = bands if bands.size else figures[..., [Figure.REGULAR]] + figures[..., [Figure.NON_REGULAR]]
        totals = [Figure.OUTSOURCED, Figure.LOST, Figure.LENGTH, Figure.LOST_REVENUE, Figure.LOST]
        return np.concatenate((bands, 0 * bands, figures[..., totals]), axis=-1)

    @property
    def cost(self) -> Floats:
        return self.figures[..., COMPONENTS].sum(axis=-1)

    @property
    def net_cost(self) -> Floats:
        """Less any revenue."""
        return self.cost - self.figures[..., Figure.REVENUE]

    @property
    def running_cost(self) -> Floats:
        """Without the closing charge."""
        return self.cost - self.figures[..., Figure.CLOSING_COST]
