"""Distances on the globe."""

import numpy as np

from scenarios.base.arrays import Floats

EARTH_RADIUS_KM = 6371.0088


def great_circle_km(rows: Floats, columns: Floats) -> Floats:
    """Distance from each (latitude, longitude) of `rows` to each of `columns`."""
    from scipy.spatial.distance import cdist

    half_chord = cdist(unit_vectors(rows), unit_vectors(columns))
    half_chord *= 0.5
    distance = np.arcsin(np.minimum(half_chord, 1.0, out=half_chord), out=half_chord)
    distance *= 2 * EARTH_RADIUS_KM
    return distance


def unit_vectors(points: Floats) -> Floats:
    latitude, longitude = np.radians(points).T
    return np.column_stack(
        (np.cos(latitude) * np.cos(longitude), np.cos(latitude) * np.sin(longitude), np.sin(latitude))
    )
