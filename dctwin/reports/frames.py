"""A replay, period by period: the map of its first run, and the figures of all."""

from functools import cached_property

import numpy as np

from dctwin.reports.glance import Tile
from dctwin.reports.scenes import OVERFLOW, REGULAR, SUPPLIED, Ground, Place, Scene, lanes_between
from dctwin.reports.summary import show
from dctwin.reports.wording import Words
from scenarios.base.arrays import Floats
from twin.recourse.statistics import Estimate
from twin.simulation.ledger import SiteFigure
from twin.studies.footage import first_run
from twin.studies.measures import Replay

FULL = 0.995  # share of its capacity from which a site counts as full


class Frames:
    """Periods count from 1."""

    def __init__(self, replay: Replay, ground: Ground) -> None:
        self.replay = replay
        self.ground = ground
        self.shipments = first_run(replay)
        self.network = replay.setup.problem.network
        self.words = Words.of(replay.setup.problem.network)
        self.busiest = max(float(one[:, 2].max(initial=0)) for one in self.shipments)

    def __len__(self) -> int:
        return len(self.shipments)

    @cached_property
    def _series(self) -> dict[str, tuple[Floats, Floats]]:
        return self.replay.by_period()

    def tiles(self, period: int) -> list[Tile]:
        at = {
            name: Estimate(float(mean[period - 1]), float(width[period - 1]))
            for name, (mean, width) in self._series.items()
        }
        aim = "profit" if "profit" in at else "cost"
        words = self.words
        stock = "at the end" if self._series["stock"][0].any() else "none is held"
        return [
            Tile(aim.capitalize(), words.money(at[aim]), f"in {words.periods.removesuffix('s')} {period}"),
            Tile("Fill rate", show(at["fill_rate"], "share"), "shipped at once by a site"),
            Tile("Stock", show(at["stock"]), stock),
            Tile("Backlog", show(at["backlog"]), "waiting at the end"),
        ]

    def scene(self, period: int) -> Scene:
        network = self.network
        plan = self.replay.setup.plan
        words = self.words
        rows = self.shipments[period - 1]
        units = np.zeros((len(network.customers), len(plan.sites) + 1))
        units[rows[:, 0].astype(int), rows[:, 1].astype(int)] = rows[:, 2]
        is_site = network.options.is_site[plan.sites]
        points = self.ground.places[network.options.place[plan.sites]]
        places = []
        for at, name in enumerate(plan.site_ids(network)):
            own = self.replay.ledger.sites[0, period - 1, :, at].tolist()
            room = own[SiteFigure.CAPACITY]
            used = own[SiteFigure.SHIPPED] - own[SiteFigure.FROM_STOCK]
            details = [f"Ships {show(float(units[:, at].sum()))} {words.units} to customers"]
            details += [f"Uses {show(used / room, 'share')} of its capacity"] if 0 < room < np.inf else []
            details += [f"Stock {show(own[SiteFigure.STOCK])}"] if own[SiteFigure.STOCK] else []
            state = "down" if room <= 0 else "full" if used >= FULL * room else "open"
            places.append(Place(name, points[at, 0], points[at, 1], bool(is_site[at]), state, tuple(details)))
        regular = plan.regular[network.chain.first_rows] if network.chain else plan.regular
        kinds = np.where(is_site, np.where(regular, REGULAR, OVERFLOW), SUPPLIED)
        shipped = units[:, :-1]
        return Scene(
            self.ground.on_globe,
            places,
            network.customers,
            self.ground.customers,
            units.sum(axis=1),
            np.where(shipped.any(axis=1), shipped.argmax(axis=1), -1),
            lanes_between(points, self.ground.customers, shipped, kinds, self.busiest),
            {words.units.capitalize(): units.sum(axis=1), "Of those outsourced or lost": units[:, -1]},
        )
