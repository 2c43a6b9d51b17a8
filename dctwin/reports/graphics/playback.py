"""A replay, period by period: the map of its first replication, and the figures of all."""

from functools import cached_property

import numpy as np

from dctwin.reports.content.formatting import show
from dctwin.reports.content.summary import Kpi
from dctwin.reports.content.wording import Words
from dctwin.reports.costing.flows import busiest_senders
from dctwin.reports.graphics.positions import Positions
from dctwin.reports.graphics.scenes import Lanes, Place, Scene, State, outbound_kinds
from scenarios.base.arrays import Floats
from twin.recourse.statistics import Estimate
from twin.simulation.ledger import SiteFigure
from twin.studies.measures import Replay
from twin.studies.shipment_trace import first_replication

FULL = 0.995  # share of its capacity from which a site counts as full


class Playback:
    """Gives the KPIs and the scene of any period of a replay. Periods count from 1."""

    def __init__(self, replay: Replay, positions: Positions) -> None:
        self.replay = replay
        self.positions = positions
        self.network = replay.setup.problem.network
        self.words = Words.of(self.network)
        self.shipments = first_replication(replay)  # for each period, rows of customer, facility and units
        self.busiest_lane = max(float(units.max(initial=0)) for _, _, units in map(np.transpose, self.shipments))

    def __len__(self) -> int:
        return len(self.shipments)

    @cached_property
    def _by_period(self) -> dict[str, tuple[Floats, Floats]]:
        return self.replay.by_period()

    def _estimate(self, measure: str, period: int) -> Estimate:
        means, half_widths = self._by_period[measure]
        return Estimate(float(means[period - 1]), float(half_widths[period - 1]))

    def kpis(self, period: int) -> list[Kpi]:
        """Return a period's main figures, as means over all replications."""
        objective = self.replay.setup.problem.objective
        value = self.words.money(self._estimate(objective.name, period))
        holds_stock = self.replay.totals()["stock"].mean
        return [
            Kpi(objective.title, value, f"in {self.words.one_period} {period}"),
            Kpi("Fill rate", show(self._estimate("fill_rate", period), "share"), "shipped at once by a site"),
            Kpi("Stock", show(self._estimate("stock", period)), "at the end" if holds_stock else "none is held"),
            Kpi("Backlog", show(self._estimate("backlog", period)), "waiting at the end"),
        ]

    def scene(self, period: int) -> Scene:
        """Return the map of what the first replication shipped in a period."""
        network = self.network
        setup = self.replay.setup
        customers, facilities, amounts = self.shipments[period - 1].T
        units = np.zeros((len(network.customers), len(setup.plan.sites) + 1))  # the last column is not shipped
        units[customers.astype(int), facilities.astype(int)] = amounts
        shipped = units[:, :-1]
        points = self.positions.places[network.options.place[setup.plan.sites]]
        regular = setup.plan.regular[setup.problem.compiled.first_rows]
        kinds = outbound_kinds(network.options.is_site[setup.plan.sites], regular)
        return Scene(
            on_globe=self.positions.on_globe,
            to_scale=self.positions.to_scale,
            places=self._places(period, points, shipped.sum(axis=0)),
            lanes=Lanes.between(points, self.positions.customers, shipped, kinds, self.busiest_lane),
            customer_names=network.customers,
            customer_points=self.positions.customers,
            main_place=busiest_senders(shipped),
            customer_figures={
                self.words.units.capitalize(): units.sum(axis=1),
                "Of those outsourced or lost": units[:, -1],
            },
        )

    def _places(self, period: int, points: Floats, delivered: Floats) -> list[Place]:
        places = []
        for facility, name in enumerate(self.replay.setup.plan.site_ids(self.network)):
            figures = self.replay.ledger.sites[0, period - 1, :, facility].tolist()
            capacity = figures[SiteFigure.CAPACITY]
            used = figures[SiteFigure.SHIPPED] - figures[SiteFigure.FROM_STOCK]
            details = [f"Ships {show(float(delivered[facility]))} {self.words.units} to customers"]
            if 0 < capacity < np.inf:
                details.append(f"Uses {show(used / capacity, 'share')} of its capacity")
            if figures[SiteFigure.STOCK]:
                details.append(f"Stock {show(figures[SiteFigure.STOCK])}")
            x, y = points[facility].tolist()
            places.append(Place(name, x, y, name in self.network.site_index, _state(used, capacity), tuple(details)))
        return places


def _state(used: float, capacity: float) -> State:
    if capacity <= 0:
        return State.DOWN
    return State.FULL if used >= FULL * capacity else State.OPEN
