"""Measuring a scenario's shipments beyond their cost: how far they go, what is lost, and the problem's own measures.

A solver that is given `FlowCounters` fills in two arrays for each scenario:

- The *reading* has the units in each distance band on regular lanes, the same on other lanes, and then the five totals
  that are named below. Checkpoints of the twin store readings, so their order is fixed.
- The *measured* totals are measures by `CHANNELS`. A measure is any linear function of the flows to customers, such as
  the left side of a flow constraint or an added cost term.
"""

from typing import NamedTuple

import numpy as np

from scenarios.base.arrays import Bools, Floats, Ints
from scenarios.design.distance_bands import DistanceBands
from scenarios.design.pricing import Sales

# These count from the end of a reading: units outsourced, units lost, units times distance, and the revenue and
# the volume of the lost sales.
OUTSOURCED, LOST, LENGTH, LOST_VALUE, LOST_VOLUME = TOTALS = range(-5, 0)
ON_REGULAR, ON_NON_REGULAR, UNSHIPPED = CHANNELS = range(3)


class FlowCounters(NamedTuple):
    """The counters tell a solver how to count each lane of an open network. They are a tuple, which kernels can take.

    Attributes:
        slot: shaped like the network's `unit_cost`: the position in a reading to which the lane's units are added.
        value: shaped likewise: the lane's length, and in the last column the price of a unit of volume.
        units: the units of each row's product in a unit of volume.
        width: the length of a reading.
        measures: a coefficient for each measure, row and column.
    """

    slot: Ints
    value: Floats
    units: Floats
    width: int
    measures: Floats

    @classmethod
    def of(
        cls, bands: DistanceBands | None, sites: Ints, regular: Bools, units: Floats, sales: Sales, measures: Floats
    ) -> "FlowCounters":
        """Return the counters for some open facilities, given the `measures` of all facilities."""
        band_count = 1 + (len(bands.edges) if bands else 0)
        shape = (len(units), len(sites) + 1)
        slot = np.zeros(shape, np.int8)
        value = np.zeros(shape)
        if bands:
            value[:, :-1] = bands.length.take(sites, axis=1)
            slot[:] = bands.bands_of(value)
        slot[:, :-1] += np.int8(band_count) * ~regular
        slot[:, -1] = 2 * band_count + sales.lost
        value[:, -1] = sales.price
        return cls(slot, value, units, 2 * band_count + len(TOTALS), measures.take(np.append(sites, -1), axis=2))

    def take(self, rows: Ints | slice) -> "FlowCounters":
        """Return the counters for some of the rows."""
        measures = np.ascontiguousarray(self.measures[:, rows])
        return FlowCounters(self.slot[rows], self.value[rows], self.units[rows], self.width, measures)

    def read(self, rows: Ints, columns: Ints, volume: Floats) -> Floats:
        """Return the reading of one scenario, in which each of these lanes carries its `volume`."""
        slot = self.slot[rows, columns]
        value = self.value[rows, columns]
        units = volume * self.units[rows]
        shipped = slot < self.width + OUTSOURCED
        lost = slot == self.width + LOST
        reading = np.bincount(slot, units, self.width).astype(float)
        reading[LENGTH] = units[shipped] @ value[shipped]
        reading[LOST_VALUE] = volume[lost] @ value[lost]
        reading[LOST_VOLUME] = volume[lost].sum()
        return reading

    def measure(self, rows: Ints, columns: Ints, volume: Floats) -> Floats:
        """Return the measured totals of one scenario, in which each of these lanes carries its `volume`."""
        band_count = (self.width - len(TOTALS)) // 2
        channel = np.minimum(self.slot[rows, columns] // band_count, UNSHIPPED)
        return np.asarray((self.measures[:, rows, columns] * volume) @ (channel[:, None] == np.array(CHANNELS)))


NO_COUNTERS = FlowCounters(np.zeros((0, 0), np.int8), np.zeros((0, 0)), np.zeros(0), 0, np.zeros((0, 0, 0)))


def by_band(readings: Floats) -> Floats:
    """Return the units that ship in each distance band, along the last axis."""
    regular, other = np.split(readings[..., :OUTSOURCED], 2, axis=-1)
    return regular + other


def by_channel(readings: Floats) -> Floats:
    """Return the units in each of the `CHANNELS`, along the last axis."""
    regular, other = np.split(readings[..., :OUTSOURCED], 2, axis=-1)
    unshipped = readings[..., OUTSOURCED] + readings[..., LOST]
    return np.stack((regular.sum(axis=-1), other.sum(axis=-1), unshipped), axis=-1)


def all_units(readings: Floats) -> Floats:
    """Return the units of demand, whether they ship or not."""
    return np.asarray(readings[..., :LENGTH].sum(axis=-1))
