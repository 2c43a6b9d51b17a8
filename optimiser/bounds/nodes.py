"""The nodes of the branch and bound, and what a relaxation reports about one."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from scenarios.base.arrays import Bools, Floats, Ints

# A node gives each facility one of these statuses.
FREE = -1
CLOSED = 0
OPEN = 1


class Lane(NamedTuple):
    """A lane joins a row, numbered in the relaxation's order, to a site."""

    row: int
    site: int


class LaneDecision(NamedTuple):
    """This is a branching decision that a site is, or is not, regular for a row."""

    row: int
    site: int
    is_regular: bool


@dataclass(order=True)
class Node:
    """A node is the set of layouts that agree with some branching decisions. Nodes are ordered by their bounds.

    Attributes:
        bound: a lower bound on the cost of all those layouts.
        status: FREE, CLOSED or OPEN for each facility.
        least, most: the limits on the number of open sites.
        multipliers: those from which the volume algorithm starts at this node.
    """

    bound: float
    status: Ints = field(compare=False)
    least: int = field(compare=False)
    most: int = field(compare=False)
    multipliers: Floats = field(compare=False)
    lane_decisions: tuple[LaneDecision, ...] = field(compare=False, default=())

    @property
    def open_facilities(self) -> Ints:
        """Return the facilities that the node fixes open."""
        return np.flatnonzero(self.status == OPEN)

    @property
    def is_decided(self) -> bool:
        """Return whether every facility is fixed open or closed."""
        return FREE not in self.status

    def fixing(self, facility: int, status: int, bound: float = 0.0) -> "Node":
        """Return the child in which a facility has this status. `bound` may be one that is known for the child."""
        changed = self.status.copy()
        changed[facility] = status
        return replace(self, status=changed, bound=max(self.bound, bound))

    def split_on_lane(self, lane: Lane) -> list["Node"]:
        """Return the child in which the lane is regular, so that its site is open, and the one in which it is not."""
        regular = LaneDecision(lane.row, lane.site, is_regular=True)
        not_regular = LaneDecision(lane.row, lane.site, is_regular=False)
        return [
            replace(self.fixing(lane.site, OPEN), lane_decisions=(*self.lane_decisions, regular)),
            replace(self, lane_decisions=(*self.lane_decisions, not_regular)),
        ]

    def non_regular_lanes(self, row_count: int, max_regular: int) -> Bools:
        """Return rows by facilities: the lanes that cannot be regular. It is empty if no lane has been decided."""
        if not self.lane_decisions:
            return np.zeros((0, 0), dtype=bool)
        regular_count = np.zeros(row_count, dtype=int)
        for decision in self.lane_decisions:
            regular_count[decision.row] += decision.is_regular
        non_regular = np.zeros((row_count, len(self.status)), dtype=bool)
        non_regular[regular_count >= max_regular] = True
        for decision in self.lane_decisions:
            non_regular[decision.row, decision.site] = not decision.is_regular
        return non_regular


class DualSolution(NamedTuple):
    """A relaxation fills in these arrays as it bounds a node.

    `if_open` and `if_closed` serve reduced-cost fixing. Of a free facility's two entries, only that for the decision
    which the dual did not take is above 0.
    """

    multipliers: Floats  # the best that were found
    if_open: Floats  # a bound on the node's layouts in which each facility is open
    if_closed: Floats  # and on those in which it is closed
    opening: Floats  # y_j, averaged over the iterations
    flow: Floats  # the mean flow on each lane of the leading rows, averaged likewise

    @classmethod
    def starting_at(cls, node: Node, flow_rows: int) -> "DualSolution":
        """Return the node's multipliers with all else 0, and room for the flows of this many rows."""
        count = len(node.status)
        return cls(
            multipliers=node.multipliers.copy(),
            if_open=np.zeros(count),
            if_closed=np.zeros(count),
            opening=np.zeros(count),
            flow=np.zeros((flow_rows, count)),
        )
