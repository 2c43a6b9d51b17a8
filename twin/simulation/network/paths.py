"""The supply paths along which goods reach the facility that delivers them."""

import numpy as np

from scenarios.base.arrays import Floats, Ints


class Paths:
    """This table numbers the paths that a replication meets, so that a shipment needs to record only a number.

    A *path* lists the facilities that goods leave, from the one that delivers them back to their source. Path j is
    facility j alone, so in a network of one echelon the paths are simply the sites. The next path is empty, and
    stands for not shipping. Longer ones are numbered as they are first used.

    Attributes:
        members: the facilities of each path.
        site: the facility that delivers on each path, or the number of facilities for the empty one.
        unshipped: the number of the empty path.
    """

    def __init__(self, facility_count: int) -> None:
        self.unshipped = facility_count
        self.members: list[tuple[int, ...]] = [*((facility,) for facility in range(facility_count)), ()]
        self.site = list(range(facility_count + 1))
        self._numbers = {members: number for number, members in enumerate(self.members)}
        self._table = np.arange(facility_count + 1)[:, None]

    def __len__(self) -> int:
        return len(self.members)

    def number(self, members: tuple[int, ...]) -> int:
        """Return the number of the path through these facilities."""
        if members not in self._numbers:
            self._numbers[members] = len(self.members)
            self.members.append(members)
            self.site.append(members[0])
        return self._numbers[members]

    def of_trees(self, parent: Ints) -> Ints:
        """Return products by facilities and, last, not shipping: the path that follows each facility's `parent`."""
        numbers = []
        for parents in parent.tolist():
            for facility in range(self.unshipped):
                members = [facility]
                while 0 <= parents[members[-1]] < self.unshipped:
                    members.append(parents[members[-1]])
                numbers.append(self.number(tuple(members)))
            numbers.append(self.unshipped)
        return np.reshape(numbers, (len(parent), -1))

    @property
    def table(self) -> Ints:
        """Return the members of each path as a row, filled up with the number of facilities."""
        if len(self._table) < len(self.members):
            self._table = np.full((len(self.members), max(map(len, self.members))), self.unshipped)
            for row, members in zip(self._table, self.members, strict=True):
                row[: len(members)] = members
        return self._table

    def lane_total(self, lane_values: Floats, product: Ints, path: Ints) -> Floats:
        """Return the sum along each path of an array of products by receiving by sending facilities."""
        members = self.table[path]
        total = np.zeros(len(path))
        for leg in range(1, members.shape[1]):
            has_leg = members[:, leg] < self.unshipped
            total[has_leg] += lane_values[product[has_leg], members[has_leg, leg - 1], members[has_leg, leg]]
        return total

    def leaving(self, volume: Floats) -> Floats:
        """Return the volume that leaves each facility, given that on each path."""
        return self._total_by_facility(self.table, volume)

    def received(self, volume: Floats) -> Floats:
        """Return the volume that each facility receives from another, given that on each path."""
        has_sender = self.table[:, 1:] < self.unshipped
        return self._total_by_facility(np.where(has_sender, self.table[:, :-1], self.unshipped), volume)

    def _total_by_facility(self, members: Ints, volume: Floats) -> Floats:
        totals = np.bincount(members.ravel(), volume.repeat(members.shape[1]), self.unshipped + 1)
        return np.asarray(totals[:-1], dtype=float)
