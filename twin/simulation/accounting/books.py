"""The accounts of a replication. The run and its hindsight each keep a set, by the same rules."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from scenarios.base.arrays import Bools, Floats, Ints
from scenarios.design import counters
from scenarios.uncertainty.orders import Arrivals
from twin.simulation.ledger import (
    CARRYING_CAUSES,
    CAUSES,
    CHANNEL_COSTS,
    OUTCOME_FIGURES,
    SHIPPING_CAUSES,
    Figure,
    Ledger,
    SiteFigure,
    StockFigure,
)
from twin.simulation.network.costs import CostTable
from twin.simulation.orders.sample_path import SamplePath

OUTSOURCED = OUTCOME_FIGURES.index(Figure.OUTSOURCED)
LOST = OUTCOME_FIGURES.index(Figure.LOST)
_UNIT_COLUMNS = np.array(OUTCOME_FIGURES)
_COST_COLUMNS = np.array(list(CHANNEL_COSTS.values()))


class Shipments(NamedTuple):
    """Many shipments with their costs for a unit of volume. Each array has an entry for each shipment.

    Attributes:
        option: the facility that delivers, or the number of facilities if none does.
        last_leg: the cost of the lane to the customer, or of not shipping.
        premium: what the option costs, with its cheapest supply, beyond the row's cheapest option.
        inbound, detour: what the goods cost on their path, and how much of that is beyond their cheapest path.
        is_lost: whether the sale is lost if it is not shipped.
    """

    row: Ints
    path: Ints
    option: Ints
    volume: Floats
    last_leg: Floats
    premium: Floats
    inbound: Floats
    detour: Floats
    is_lost: Bools

    @classmethod
    def at_costs(cls, costs: CostTable, row: Ints, path: Ints, volume: Floats) -> "Shipments":
        """Return shipments that all pay the costs of one table."""
        costs = costs.all_open
        network = costs.network
        option = costs.paths.table[:, 0][path]
        cell = row * costs.unit_cost.shape[1] + option  # one index is much faster to look up than two
        premium = costs.unit_cost.take(cell) - costs.cheapest[row]
        inbound = detour = np.zeros(len(row))
        if costs.paths.table.shape[1] > 1:
            inbound = costs.paths.lane_total(network.upstream.inbound_cost, network.upstream.product[row], path)
            detour = costs.detours(row, path)
        last_leg = network.unit_cost.take(cell)
        return cls(row, path, option, volume, last_leg, premium, inbound, detour, costs.is_lost[row])

    @classmethod
    def at_own_costs(
        cls, tables: Sequence[CostTable], table_of: Ints, row: Ints, path: Ints, volume: Floats
    ) -> "Shipments":
        """Return shipments that each pay the costs of the table whose index is `table_of`."""
        if len(tables) == 1:
            return cls.at_costs(tables[0], row, path, volume)
        by_table = np.argsort(table_of, kind="stable")
        groups = np.split(by_table, np.searchsorted(table_of[by_table], np.arange(1, len(tables))))
        parts = [cls.at_costs(costs, row[at], path[at], volume[at]) for costs, at in zip(tables, groups, strict=True)]
        return cls(*map(np.concatenate, zip(*parts, strict=True))).take(np.argsort(by_table))

    def take(self, chosen: Ints | Bools) -> "Shipments":
        return Shipments._make(values[chosen] for values in self)


class Books:
    """A set of books is a ledger and its *premiums*: all that is paid beyond each order's cheapest option.

    Every order ends somewhere, so two sets of books on the same orders differ by their premiums alone.

    Attributes:
        home: each row's cheapest facility, to which its premiums are put down.
        premiums: periods by `CAUSES` by open facilities.
    """

    def __init__(self, sample_path: SamplePath) -> None:
        setup = sample_path.setup
        periods = sample_path.length
        self.data = setup.problem.compiled
        self.network = sample_path.network
        self.paths = sample_path.paths
        self.facility_count = len(self.network.sites)
        self.home = sample_path.baseline_costs.unit_cost[:, :-1].argmin(axis=1)
        self.premiums = np.zeros((periods, len(CAUSES), self.facility_count))
        self.ledger = Ledger(
            figures=np.zeros((periods, len(Figure))),
            sites=np.zeros((periods, setup.site_layers, self.facility_count)),
            by_band=np.zeros((periods, setup.band_count)),
            measured=np.zeros((periods, len(self.data.measures), len(counters.CHANNELS))),
        )
        self._product_layers = self.ledger.stock
        own_fixed_cost = setup.plan.fixed_cost(setup.problem.network)
        self.ledger.figures[:, Figure.FIXED_COST] = own_fixed_cost
        self.ledger.figures[:, Figure.EXTENSION_COST] = self.network.fixed_cost - own_fixed_cost
        self._lane_channel = np.column_stack((~self.network.regular, np.full(self.data.row_count, OUTSOURCED)))

    def enter_orders(self, period: int, orders: Arrivals) -> None:
        """Enter orders as placed. Each earns its price now, and gives it back if its sale is lost."""
        figures = self.ledger.figures[period]
        figures[Figure.ORDERS] += np.count_nonzero(orders.quantity)
        figures[Figure.ORDERED] += (orders.quantity * self.data.units[orders.customer]).sum()
        figures[Figure.REVENUE] += orders.quantity.dot(self.network.sales.price[orders.customer])

    def enter_shipments(self, period: int, shipments: Shipments) -> Ints:
        """Enter the units, costs and premiums of shipments, and return the position of each in `OUTCOME_FIGURES`."""
        figures = self.ledger.figures[period]
        row = shipments.row
        volume = shipments.volume
        lane_channel = self._lane_channel[row, shipments.option]
        channel = lane_channel
        if self.network.sales.may_lose:
            channel = np.where(shipments.is_lost & (lane_channel == OUTSOURCED), LOST, lane_channel)
        last_leg = shipments.last_leg
        if self.network.flat_cost is not None:
            flat_cost = self.network.flat_cost[row, shipments.option]
            figures[Figure.EXTENSION_COST] += volume @ flat_cost
            last_leg = last_leg - flat_cost
        figures[_UNIT_COLUMNS] += np.bincount(channel, volume * self.data.units[row], len(OUTCOME_FIGURES))
        cost = np.bincount(channel, volume * last_leg, len(OUTCOME_FIGURES))
        figures[_COST_COLUMNS] += cost
        figures[Figure.REVENUE] -= cost[LOST]
        by_path = np.bincount(shipments.path, volume, len(self.paths)).astype(float)
        self.ledger.sites[period, SiteFigure.SHIPPED] += self.paths.leaving(by_path)

        home = self.home[row]
        cells = len(SHIPPING_CAUSES) * self.facility_count
        premiums = np.bincount(lane_channel * self.facility_count + home, volume * shipments.premium, cells)
        self.premiums[period, : len(SHIPPING_CAUSES)] += premiums.reshape(-1, self.facility_count)
        if self.network.upstream.has_lanes:
            figures[Figure.INBOUND_COST] += volume @ shipments.inbound
            detours = np.bincount(home, volume * shipments.detour, self.facility_count)
            self.premiums[period, CAUSES.index(Figure.SUPPLY)] += detours
        return channel

    def enter_measures(self, period: int, shipments: Shipments, units: Floats) -> None:
        """Enter what shipments of so many units add to the distances, the measures and each product's flows."""
        ledger = self.ledger
        row = shipments.row
        bands = self.data.distance_bands
        if bands:
            shipped = shipments.option < self.facility_count
            length = bands.length[row[shipped], self.network.sites[shipments.option[shipped]]]
            ledger.figures[period, Figure.LENGTH] += (units[shipped] * length).sum()
            ledger.by_band[period] += np.bincount(bands.bands_of(length), units[shipped], ledger.by_band.shape[1])
        for number, measure in enumerate(self.data.measures):
            totals = ledger.measured[period, number]
            coefficient = measure[row, np.append(self.network.sites, -1)[shipments.option]]
            totals += np.bincount(
                self._lane_channel[row, shipments.option], shipments.volume * coefficient, len(totals)
            )
        for product, layers in enumerate(self._product_layers[period]):
            own = self.data.product[row] == product
            by_path = np.bincount(shipments.path[own], units[own], len(self.paths)).astype(float)
            layers[StockFigure.SHIPPED] += self.paths.leaving(by_path)
            layers[StockFigure.RECEIVED] += self.paths.received(by_path)

    def charge_facilities(self, period: int, component: Figure, costs: Floats) -> None:
        """Enter one of the carrying costs, given for each open facility."""
        self.ledger.figures[period, component] += costs.sum()
        self.premiums[period, CAUSES.index(CARRYING_CAUSES[component])] += costs

    def charge_rows(self, period: int, component: Figure, rows: Ints, costs: Floats) -> None:
        """Enter one of the carrying costs, given for each of some rows."""
        self.charge_facilities(
            period, component, np.bincount(self.home[rows], costs, self.facility_count).astype(float)
        )

    def charge_backlog(self, rows: Ints, volume: Floats, rate: Floats, cheapest: Floats) -> None:
        """Charge orders that still wait as the run ends. A negative volume credits those that waited as it began."""
        self.charge_rows(-1, Figure.CLOSING_COST, rows, volume * (rate - cheapest))
        self.ledger.figures[-1, Figure.CLOSING_COST] += volume @ cheapest

    def compare_with(self, hindsight: "Books") -> None:
        """Enter what hindsight would have done, and where the difference arises."""
        figures = self.ledger.figures
        sites = self.ledger.sites
        above = self.premiums - hindsight.premiums
        further_lost_revenue = hindsight.ledger.figures[:, Figure.LOST_REVENUE] - figures[:, Figure.LOST_REVENUE]
        figures[:, Figure.HINDSIGHT_COST] = hindsight.ledger.cost + further_lost_revenue
        figures[:, CAUSES] = above.sum(axis=2)
        sites[:, SiteFigure.HINDSIGHT_SHIPPED] = hindsight.ledger.sites[:, SiteFigure.SHIPPED]
        sites[:, SiteFigure.DISPATCH_COST] = above.sum(axis=1)

    def leave_out_hindsight(self) -> None:
        """Mark every figure that rests on hindsight as unknown."""
        self.ledger.figures[:, [Figure.HINDSIGHT_COST, *CAUSES]] = np.nan
        self.ledger.sites[:, [SiteFigure.HINDSIGHT_SHIPPED, SiteFigure.DISPATCH_COST]] = np.nan
