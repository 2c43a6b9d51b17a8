"""The open sites' capacity and safety stock through a period."""

from collections import deque

import numpy as np

from scenarios.base.arrays import Floats
from twin.simulation.timeline import Conditions, scaled


class Depots:
    """Capacity is a budget for the period; the buffer is drawn once it is spent.

    A cut takes away capacity in proportion to the time it lasts. While it is on, a site plans as if it will
    last to the end of the period.

    Attributes:
        available: what each site can ship now. The floor takes shipments off this list and nothing else;
            `_settle` attributes them to capacity and stock when the difference matters.
    """

    def __init__(self, capacity: Floats, buffer: Floats, refill_time: int, conditions: Conditions) -> None:
        self.capacity, self.buffer = capacity, buffer
        self.stock = self.target = buffer * conditions.stock_factor + conditions.stock_extra
        self.refills = deque(np.zeros_like(buffer) for _ in range(refill_time))
        self.available = [0.0] * len(capacity)
        self.shipped = [0.0] * len(capacity)
        self.factor = self.share = self.room = self.used = self.drawn = np.zeros_like(buffer)

    def open_period(self, conditions: Conditions) -> None:
        self.shipped[:] = [0.0] * len(self.capacity)
        self.factor = self.share = self.room = self.used = self.drawn = np.zeros_like(self.buffer)
        self.adjust(conditions, 1.0)

    def adjust(self, conditions: Conditions, time_left: float) -> None:
        self._settle()
        self.share = np.maximum(self.share + (conditions.capacity - self.factor) * time_left, 0)
        self.factor = conditions.capacity
        self.target = self.buffer * conditions.stock_factor + conditions.stock_extra
        self.stock = np.minimum(self.stock, self.target)
        self.room = np.maximum(scaled(self.capacity, self.share) - self.used, 0)
        self.available[:] = np.where(self.factor > 0, self.room + self.stock, 0.0).tolist()

    def _settle(self) -> None:
        new = np.maximum(np.array(self.shipped) - self.used - self.drawn, 0)
        from_stock = np.clip(new - self.room, 0, self.stock)
        self.used, self.room = self.used + new - from_stock, np.maximum(self.room - new, 0)
        self.drawn, self.stock = self.drawn + from_stock, self.stock - from_stock

    def close_period(self) -> Floats:
        """Set spare capacity aside for the buffers, and return the period's `SiteFigure` rows."""
        self._settle()
        capacity = np.maximum(scaled(self.capacity, self.share), self.used)
        record = np.array([capacity, self.shipped, self.drawn, self.stock])
        missing = self.target - self.stock - sum(self.refills)
        self.refills.append(np.clip(missing, 0, np.where(self.factor > 0, self.room, 0.0)))
        self.stock = self.stock + self.refills.popleft()
        return record
