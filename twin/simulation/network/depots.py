"""What is left of each facility's capacity and safety stock as time passes."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from scenarios.base.arrays import Floats
from twin.simulation.network.resources import Resources
from twin.simulation.network.timeline import Conditions


@dataclass(frozen=True)
class BufferState:
    """The state of the buffers between two periods. Each array has a column for each open facility.

    Attributes:
        stock: what the buffer holds.
        refills: a row for each period ahead: what reaches the buffer as that one closes.
        owed: all that was drawn from the buffer, less all that was set aside for it.
    """

    stock: Floats
    refills: Floats
    owed: Floats


class PeriodUse(NamedTuple):
    """What each facility had and used in a period: its capacity, the stock it drew, and the stock before any refill."""

    capacity: Floats
    from_stock: Floats
    stock: Floats


class Depots:
    """The depots keep a budget of each resource for the period, against which orders may be accepted ahead of pace.

    A cut takes away capacity in proportion to the time that it lasts. While it is on, a facility accepts orders as if
    it will last to the end of the period. A site's buffer adds to its capacity, and is drawn once that is spent.

    The lists have an entry for each resource, and are changed in place, since dispatchers may hold them.

    Attributes:
        available: what can still be accepted; zero while it is down.
        banked: for a resource that went down within the period, what it had left then.
        down_since: when it went down.
        shipped: what has been accepted in this period. A shipment moves volume here from `available` or `banked`.
        factor, share: the factor in force on each resource, and its expected time-average over the period.
        target: the size of each buffer under the conditions in force.
        stock, refills, owed: as in `BufferState`. The stock is that of the period's start, less what was released.
        version: counts the times that the budgets were set anew, or that `round_off` found one used up.
    """

    def __init__(self, resources: Resources, usual_buffers: Floats, opening: BufferState) -> None:
        self.resources = resources
        self.usual_buffers = usual_buffers
        self.target = usual_buffers
        self.stock = opening.stock
        self.refills = opening.refills
        self.owed = opening.owed
        self.available = [0.0] * len(resources)
        self.banked = [0.0] * len(resources)
        self.down_since = [0.0] * len(resources)
        self.shipped = [0.0] * len(resources)
        self.factor = np.zeros(len(resources))
        self.share = np.zeros(len(resources))
        self.version = 0
        self._facilities = slice(resources.facility_count)
        self._known_share: Floats | None = None

    @property
    def buffer_state(self) -> BufferState:
        return BufferState(self.stock, self.refills, self.owed)

    def open_period(self, conditions: Conditions, known_share: Floats | None = None) -> None:
        """Start a new budget. With a `known_share`, the period's cuts are taken off it at once, and none is banked."""
        count = len(self.resources)
        self.shipped[:] = [0.0] * count
        self.down_since[:] = [-np.inf] * count
        self.factor = np.zeros(count)
        self.share = np.zeros(count)
        self._known_share = known_share
        self.adjust(conditions, -np.inf, 1.0)

    def adjust(self, conditions: Conditions, now: float, time_left: float) -> None:
        """Change the budgets for conditions that hold from `now` on."""
        factor = self.resources.factors(conditions)
        goes_down = (factor == 0) & (self.factor > 0)
        self.down_since[:] = np.where(goes_down, now, self.down_since).tolist()
        if self._known_share is None:
            self.share = np.maximum(self.share + (factor - self.factor) * time_left, 0)
        else:
            self.share = self._known_share
        self.factor = factor
        self.target = conditions.buffers(self.usual_buffers)
        already_drawn = self._beyond(self.share)[self._facilities]
        self.stock = np.minimum(self.stock, self.target + already_drawn)
        self.offer_room()

    def offer_room(self) -> None:
        """Work out `available` and `banked` from the budgets and what has been shipped."""
        budget = self.resources.budgets(self.share)
        budget[self._facilities] += np.where(self.share[self._facilities] > 0, self.stock, 0.0)
        room = np.maximum(budget - self.shipped, 0)
        self.available[:] = np.where(self.factor > 0, room, 0.0).tolist()
        if self._known_share is None:
            self.banked[:] = np.where(self.factor > 0, 0.0, room).tolist()
        self.version += 1

    def round_off(self, resources: list[int], dust: float) -> None:
        """Treat those of the resources as used up that have no more than `dust` left."""
        for resource in resources:
            if self.available[resource] <= dust and self.banked[resource] <= dust:
                self.available[resource] = 0.0
                self.banked[resource] = 0.0
                self.version += 1

    def _beyond(self, share: Floats) -> Floats:
        """Return what has been accepted beyond this share of each resource."""
        return np.maximum(self.shipped - self.resources.budgets(share), 0)

    def overcommitted(self, time_left: float) -> Floats:
        """Return what has been accepted of each resource and could not be done this period if its cut ended now."""
        excess = self._beyond(self.share + np.maximum(1 - self.factor, 0) * time_left)
        excess[self._facilities] -= self.stock
        return np.maximum(excess, 0)

    def close_period(self) -> PeriodUse:
        """Draw the buffers for what was shipped beyond capacity, and set spare capacity aside to refill them."""
        capacity = self.resources.budgets(self.share)[self._facilities]
        shipped = self.shipped[self._facilities]
        drawn = np.minimum(np.maximum(shipped - capacity, 0), self.stock)
        left = np.minimum(self.stock - drawn, self.target)
        spare = np.maximum(capacity - shipped, 0)
        refill = np.clip(self.target - left - self.refills.sum(axis=0), 0, spare)
        coming = np.vstack((self.refills, refill))
        self.stock = left + coming[0]
        self.refills = coming[1:]
        self.owed = self.owed + drawn - refill
        return PeriodUse(capacity, drawn, left)
