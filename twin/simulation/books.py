"""The accounts of a replication. The run and its hindsight each keep a set, by the same rules."""

import numpy as np

from scenarios.base.arrays import Floats, Ints
from scenarios.design.compiled import OpenNetwork
from twin.simulation.ledger import CAUSES, CHANNEL_COSTS, COMPONENTS, Figure, Ledger, SiteFigure

CHANNELS = list(CHANNEL_COSTS)
_CAUSE_OF = {component: cause for cause, component in enumerate(COMPONENTS[1:])}


class Books:
    """A ledger, and its premiums: all that is paid beyond each order's cheapest option.

    Every order ends somewhere, so two sets of books on the same orders differ by their premiums alone.

    Attributes:
        home: each customer's cheapest site, to which its premiums are put down.
        premiums: periods by `CAUSES` by open sites.
    """

    def __init__(self, network: OpenNetwork, periods: int, bands: int = 0) -> None:
        sites = len(network.sites)
        self.regular = network.regular
        self.home = network.unit_cost[:, :-1].argmin(axis=1)
        self.ledger = Ledger(np.zeros((periods, len(Figure) + bands)), np.zeros((periods, len(SiteFigure), sites)))
        self.ledger.figures[:, Figure.FIXED_COST] = network.fixed_cost
        self.premiums = np.zeros((periods, len(CAUSES), sites))

    def ship(self, period: int, customer: Ints, site: Ints, units: Floats, rate: Floats, cheapest: Floats) -> Ints:
        """Book shipments, and return the position of each in `CHANNELS`. The site after the last is the outsourcer."""
        sites = self.regular.shape[1]
        figures = self.ledger.figures[period]
        channel = np.where(site == sites, 2, ~self.regular[customer, np.minimum(site, sites - 1)])
        figures[CHANNELS] += np.bincount(channel, units, len(CHANNELS))
        figures[list(CHANNEL_COSTS.values())] += np.bincount(channel, units * rate, len(CHANNELS))
        self.ledger.sites[period, SiteFigure.SHIPPED] += np.bincount(site, units, sites + 1)[:-1]
        premiums = np.bincount(channel * sites + self.home[customer], units * (rate - cheapest), len(CHANNELS) * sites)
        self.premiums[period, : len(CHANNELS)] += premiums.reshape(-1, sites)
        return channel

    def charge_sites(self, period: int, component: Figure, costs: Floats) -> None:
        self.ledger.figures[period, component] += costs.sum()
        self.premiums[period, _CAUSE_OF[component]] += costs

    def charge_customers(self, period: int, component: Figure, customer: Ints, costs: Floats) -> None:
        self.charge_sites(
            period, component, np.bincount(self.home[customer], costs, self.regular.shape[1]).astype(float)
        )

    def settle(self, customer: Ints, units: Floats, rate: Floats, cheapest: Floats) -> None:
        """Charge orders that still wait as the run ends. Negative `units` credit those that waited as it began."""
        self.charge_customers(-1, Figure.CLOSING_COST, customer, units * (rate - cheapest))
        self.ledger.figures[-1, Figure.CLOSING_COST] += units @ cheapest

    def beside(self, hindsight: "Books") -> Ledger:
        """The ledger, with what hindsight would have done and where the difference arises."""
        (figures, sites) = self.ledger
        above = self.premiums - hindsight.premiums
        figures[:, Figure.HINDSIGHT_COST] = hindsight.ledger.cost
        figures[:, CAUSES] = above.sum(axis=2)
        sites[:, SiteFigure.HINDSIGHT_SHIPPED] = hindsight.ledger.sites[:, SiteFigure.SHIPPED]
        sites[:, SiteFigure.DISPATCH_COST] = above.sum(axis=1)
        return self.ledger
