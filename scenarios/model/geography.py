"""Distances on the globe, and where it has land."""

from pathlib import Path

import numpy as np

from scenarios.base.arrays import Bools, Floats

EARTH_RADIUS_KM = 6371.0088
STEPS_PER_DEGREE = 50  # in land.npz
COAST = 0.15  # degrees from the shore within which a point still counts as on land
BLOCK_PAIRS = 50_000  # worked on at once, which stays within the processor's cache


def great_circle_km(rows: Floats, columns: Floats) -> Floats:
    """Return the distance from each (latitude, longitude) of `rows` to each of `columns`.

    It comes from the chord between the two points. The table may be large, so it is worked on in place.
    """
    here = unit_vectors(rows)
    there = unit_vectors(columns)
    half_chord = np.zeros((len(here), len(there)))
    block = 1 + BLOCK_PAIRS // max(len(there), 1)
    for first in range(0, len(here), block):
        for axis in range(3):
            half_chord[first : first + block] += (here[first : first + block, axis, None] - there[:, axis]) ** 2
    np.sqrt(half_chord, out=half_chord)
    half_chord *= 0.5
    distance = np.arcsin(np.minimum(half_chord, 1.0, out=half_chord), out=half_chord)
    distance *= 2 * EARTH_RADIUS_KM
    return distance


def unit_vectors(points: Floats) -> Floats:
    """Return each (latitude, longitude) as a point (x, y, z) on the unit sphere."""
    latitude, longitude = np.radians(points).T
    return np.column_stack(
        (np.cos(latitude) * np.cos(longitude), np.cos(latitude) * np.sin(longitude), np.sin(latitude))
    )


def land_rings() -> list[Floats]:
    """Return Natural Earth's 1:50m countries, which are in the public domain, as rings of (longitude, latitude)."""
    with np.load(Path(__file__).parent / "land.npz") as land:
        return np.split(land["steps"].cumsum(axis=0) / STEPS_PER_DEGREE, land["ends"][:-1])


def on_land(points: Floats) -> Bools:
    """Tell whether each (latitude, longitude) lies within a country, or next to one as a port may.

    This is ray casting: a point is inside if a line due east from it crosses an odd number of borders.
    """
    rings = land_rings()
    start = np.concatenate(rings)
    end = np.concatenate([np.roll(ring, -1, axis=0) for ring in rings])
    found = []
    for y, x in points.tolist():
        edges = np.flatnonzero((start[:, 1] > y) != (end[:, 1] > y))  # those that span the point's latitude
        x0, y0 = start[edges].T
        x1, y1 = end[edges].T
        crossings = x0 + (y - y0) * (x1 - x0) / (y1 - y0)
        is_inside = np.count_nonzero(crossings > x) % 2 == 1
        found.append(is_inside or np.any(np.abs(crossings - x) < COAST))
    return np.array(found, dtype=bool)
