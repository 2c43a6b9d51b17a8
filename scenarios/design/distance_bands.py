"""The bands of distance in which results count the units that ship."""

from dataclasses import dataclass

import numpy as np

from scenarios.base.arrays import Floats, Ints

ROUND_NUMBERS = (1, 2.5, 5)  # times powers of ten
ROUND_EDGES = 4
SAMPLED_LANES = 100_000


@dataclass(frozen=True, eq=False)
class DistanceBands:
    """The lanes to customers are sorted into bands by their length.

    Attributes:
        edges: the distance at which each band ends. One more band follows, which has no end.
        length: rows by facilities: the length of each lane.
    """

    edges: Floats
    length: Floats

    @classmethod
    def of(cls, length: Floats, promised: Floats) -> "DistanceBands":
        """Return bands that end at the `promised` distances, and at a few round numbers up to the median lane."""
        lengths = length.ravel()[:: length.size // SAMPLED_LANES + 1]
        lengths = lengths[np.isfinite(lengths) & (lengths > 0)]
        median = float(np.median(lengths)) if len(lengths) else 1.0
        powers_of_ten = 10.0 ** (np.floor(np.log10(median)) + np.arange(-2, 1))
        round_numbers = np.outer(powers_of_ten, ROUND_NUMBERS).ravel()
        return cls(np.union1d(round_numbers[round_numbers <= median][-ROUND_EDGES:], promised), length)

    def bands_of(self, length: Floats) -> Ints:
        """Return the number of the band that holds each length."""
        return np.searchsorted(self.edges, length).astype(np.int8)
