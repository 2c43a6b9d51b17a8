"""Counting a period's shipments by how far they go, and its sales that are lost."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from scenarios.base.arrays import Bools, Floats, Ints

# A reading has the units of each band on regular lanes, the same on other lanes, and then these.
OUTSOURCED, LOST, LENGTH, LOST_VALUE, LOST_VOLUME = TOTALS = range(-5, 0)
ROUND = (1, 2.5, 5)
USUAL_EDGES = 4
SAMPLED_LANES = 100_000


@dataclass(frozen=True, eq=False)
class Reach:
    """`length` is that of each last leg, rows by columns. Band b ends at `edges[b]`, and the last has no end."""

    edges: Floats
    length: Floats

    @classmethod
    def of(cls, length: Floats, promised: Floats) -> "Reach":
        """Edges are the `promised` distances, and round numbers up to the middle one of all lanes."""
        lengths = length.ravel()[:: length.size // SAMPLED_LANES + 1]
        lengths = lengths[np.isfinite(lengths) & (lengths > 0)]
        middle = float(np.median(lengths)) if len(lengths) else 1.0
        series = np.outer(10.0 ** (np.floor(np.log10(middle)) + np.arange(-2, 1)), ROUND).ravel()
        return cls(np.union1d(series[series <= middle][-USUAL_EDGES:], promised), length)

    @cached_property
    def band(self) -> Ints:
        return self.bands_of(self.length)

    def bands_of(self, length: Floats) -> Ints:
        return np.searchsorted(self.edges, length).astype(np.int8)


class Meter(NamedTuple):
    """Of an open network, shaped like its `unit_cost`.

    Attributes:
        kind: the place in a reading where a lane's units go.
        value: a lane's length; in the last column, the price of a unit of volume.
        units: of each row, in a unit of volume.
    """

    kind: Ints
    value: Floats
    units: Floats
    width: int

    @classmethod
    def of(cls, reach: Reach | None, sites: Ints, regular: Bools, units: Floats, price: Floats, lost: Bools) -> "Meter":
        """`lost` are the rows whose sale is lost if it is not shipped."""
        bands = 1 + (len(reach.edges) if reach else 0)
        kind = np.zeros((len(units), len(sites) + 1), np.int8)
        value = np.zeros((len(units), len(sites) + 1))
        if reach:
            value[:, :-1] = reach.length.take(sites, axis=1)
            kind[:] = reach.bands_of(value)
        kind[:, :-1] += np.int8(bands) * ~regular
        kind[:, -1] = 2 * bands + lost
        value[:, -1] = price
        return cls(kind, value, units, 2 * bands + len(TOTALS))

    def take(self, rows: Ints | slice) -> "Meter":
        return Meter(self.kind[rows], self.value[rows], self.units[rows], self.width)

    def read(self, rows: Ints, columns: Ints, volume: Floats) -> Floats:
        """The reading of one period's flows."""
        kind = self.kind[rows, columns]
        value = self.value[rows, columns]
        units = volume * self.units[rows]
        reading = np.bincount(kind, units, self.width).astype(float)
        shipped = kind < self.width + OUTSOURCED
        lost = kind == self.width + LOST
        reading[LENGTH:] = units[shipped] @ value[shipped], volume[lost] @ value[lost], volume[lost].sum()
        return reading


NO_METER = Meter(np.zeros((0, 0), np.int8), np.zeros((0, 0)), np.zeros(0), 0)


def by_band(readings: Floats) -> Floats:
    """Units shipped in each band, along the last axis."""
    regular, other = np.split(readings[..., :OUTSOURCED], 2, axis=-1)
    return regular + other


def all_units(readings: Floats) -> Floats:
    return np.asarray(readings[..., :LENGTH].sum(axis=-1))
