"""Under real inventory, sending each order first to a site that was stocked for it."""

import numpy as np

from twin.simulation.floor import Floor, Order
from twin.simulation.inventory.sizing import StockPlan

LEAST_PLANNED = 0.1  # the share of a row's flow below which a site takes only its overflow


class PlannedShares:
    """Stock is sized for the recourse's mean flows, so each row's orders are dealt out in the shares of those flows.

    Attributes:
        shares, due: for each row, by planned site: its share, and the volume by which it is behind that.
    """

    def __init__(self, floor: Floor, plan: StockPlan) -> None:
        self.floor = floor
        self.charge = plan.flows.capacity_charge.tolist()
        planned = np.where(plan.flows.serving >= LEAST_PLANNED, plan.flows.serving, 0.0)
        self.shares = [{site: share for site, share in enumerate(row) if share} for row in planned.tolist()]
        self.due = [dict.fromkeys(shares, 0.0) for shares in self.shares]

    def sites_for(self, order: Order) -> list[int]:
        """Return the sites to try: a planned one, and then all in order of their cost with a charge for capacity."""
        routes = self.floor.routes_of(order)
        cost = routes.cost[order.customer]
        charge = self.charge[order.product]
        sites = sorted(routes.by_cost[order.customer], key=lambda site: cost[site] + charge[site])
        planned = [site for site in sites if site in self.shares[order.customer]]
        multipliers = self.floor.sourcing.multipliers
        if order.waits or not planned or (multipliers and multipliers.excess.max() > 0):
            return sites  # while a flow constraint is behind, its multiplier decides
        first = planned[0] if len(planned) == 1 else self._furthest_behind(order, planned)
        return [first, *sites]

    def _furthest_behind(self, order: Order, planned: list[int]) -> int:
        """Return the planned site that is furthest behind its share, and count the order towards that."""
        shares = self.shares[order.customer]
        due = self.due[order.customer]
        total = sum(shares[site] for site in planned)
        for site in planned:
            due[site] += order.remaining * shares[site] / total
        furthest = max(planned, key=due.__getitem__)
        due[furthest] -= order.remaining
        return furthest
