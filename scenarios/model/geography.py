"""Distances on the globe."""

import numpy as np

from scenarios.base.arrays import Floats

EARTH_RADIUS_KM = 6371.0088
BLOCK_PAIRS = 50_000  # worked on at once, which stays within the processor's cache


def great_circle_km(rows: Floats, columns: Floats) -> Floats:
    """Distance from each (latitude, longitude) of `rows` to each of `columns`."""
    here, there = unit_vectors(rows), unit_vectors(columns)
    half_chord, block = np.zeros((len(here), len(there))), 1 + BLOCK_PAIRS // max(len(there), 1)
    for first in range(0, len(here), block):
        for axis in range(3):
            half_chord[first : first + block] += (here[first : first + block, axis, None] - there[:, axis]) ** 2
    np.sqrt(half_chord, out=half_chord)
    half_chord *= 0.5
    distance = np.arcsin(np.minimum(half_chord, 1.0, out=half_chord), out=half_chord)
    distance *= 2 * EARTH_RADIUS_KM
    return distance


def unit_vectors(points: Floats) -> Floats:
    latitude, longitude = np.radians(points).T
    return np.column_stack(
        (np.cos(latitude) * np.cos(longitude), np.cos(latitude) * np.sin(longitude), np.sin(latitude))
    )
