"""The open sites' capacity and safety stock through time."""

import numpy as np

from scenarios.base.arrays import Floats
from twin.simulation.timeline import Conditions, scaled


class Depots:
    """Capacity is a budget for the period, which a site may accept orders against ahead of its pace.

    A cut takes away capacity in proportion to the time it lasts. While it is on, a site accepts orders as if it
    will last to the end of the period. The buffer is drawn once the budget is spent.

    Attributes:
        available: what each site can still accept; zero while it is down.
        banked: for a site that went down within the period, what it had left then.
        down_since: when it went down.
        shipped: what it has accepted in this period. The floor moves units here from `available` or `banked`.
        stock: as the period opened, less what has been released since.
        refills: a row for each period ahead: what reaches the buffers as that one closes.
        owed: all that was drawn from the buffers, less all that was set aside for them.
    """

    def __init__(self, capacity: Floats, buffer: Floats, stock: Floats, refills: Floats, owed: Floats) -> None:
        sites = len(capacity)
        self.capacity = capacity
        self.buffer = buffer
        self.target = buffer
        self.stock = stock
        self.refills = refills
        self.owed = owed
        self.available, self.banked, self.down_since, self.shipped = ([0.0] * sites for _ in range(4))
        self.factor = self.share = np.zeros(sites)

    def open_period(self, conditions: Conditions) -> None:
        self.shipped[:], self.down_since[:] = [0.0] * len(self.capacity), [-np.inf] * len(self.capacity)
        self.factor = self.share = np.zeros_like(self.buffer)
        self.adjust(conditions, -np.inf, 1.0)

    def adjust(self, conditions: Conditions, now: float, time_left: float) -> None:
        self.down_since[:] = np.where((conditions.capacity == 0) & (self.factor > 0), now, self.down_since).tolist()
        self.share = np.maximum(self.share + (conditions.capacity - self.factor) * time_left, 0)
        self.factor, self.target = conditions.capacity, conditions.buffers(self.buffer)
        self.stock = np.minimum(self.stock, self.target + self._beyond(self.share))
        self.offer_room()

    def offer_room(self) -> None:
        budget = scaled(self.capacity, self.share) + np.where(self.share > 0, self.stock, 0.0)
        room = np.maximum(budget - self.shipped, 0)
        self.available[:] = np.where(self.factor > 0, room, 0.0).tolist()
        self.banked[:] = np.where(self.factor > 0, 0.0, room).tolist()

    def _beyond(self, share: Floats) -> Floats:
        """What has been accepted beyond this share of capacity."""
        return np.maximum(self.shipped - scaled(self.capacity, share), 0)

    def overcommitted(self, time_left: float) -> Floats:
        """What each site has accepted and could not do in this period, even if its cut ended now."""
        return np.maximum(self._beyond(self.share + np.maximum(1 - self.factor, 0) * time_left) - self.stock, 0)

    def close_period(self) -> tuple[Floats, Floats, Floats]:
        """Set spare capacity aside for the buffers. Returns capacity, stock drawn, and stock before the refill."""
        capacity = scaled(self.capacity, self.share)
        drawn = np.minimum(self._beyond(self.share), self.stock)
        left = np.minimum(self.stock - drawn, self.target)
        spare = np.maximum(capacity - self.shipped, 0)
        refill = np.clip(self.target - left - self.refills.sum(axis=0), 0, spare)
        coming = np.vstack((self.refills, refill))
        self.stock, self.refills, self.owed = left + coming[0], coming[1:], self.owed + drawn - refill
        return capacity, drawn, left
