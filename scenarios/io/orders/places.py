"""Merges the places that a log's orders go to, and finds their centres."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from scenarios.base.arrays import Floats, Ints
from scenarios.base.errors import some
from scenarios.io.orders.order_log import fold_place
from scenarios.io.tables.findings import Findings
from scenarios.model.geography import EARTH_RADIUS_KM, unit_vectors

SCATTERED_KM = 150  # an order this far from its place's centre suggests that two towns share the name
NOWHERE = -1  # the place of a row that has none


class MergedNames(NamedTuple):
    """The position of each place's first spelling among some names, and each name's place or `NOWHERE`."""

    firsts: list[int]
    place: Ints


def merge_spellings(names: Sequence[str]) -> MergedNames:
    """Make one place of names that differ only in case, accents or punctuation. An empty name is no place."""
    first: dict[str, int] = {}
    folded = [fold_place(name) for name in names]
    for at, key in enumerate(folded):
        if key.strip(","):
            first.setdefault(key, at)
    index = {key: number for number, key in enumerate(first)}
    return MergedNames(list(first.values()), np.array([index.get(key, NOWHERE) for key in folded], dtype=np.int32))


def centres(place: Ints, points: Floats, weight: Floats, names: Sequence[str], findings: Findings) -> Floats:
    """Return the weighted mean on the sphere of each place's points, or NaN for a place that has none."""
    given = ~np.isnan(points[:, 0]) & (place != NOWHERE)
    place = place[given]
    vectors = unit_vectors(points[given])
    x, y, z = (np.bincount(place, axis * weight[given], len(names)) for axis in vectors.T)
    found = np.degrees([np.arctan2(z, np.hypot(x, y)), np.arctan2(y, x)]).T.round(6)
    found[np.bincount(place, minlength=len(names)) == 0] = np.nan
    vectors -= unit_vectors(found)[place]
    off_centre = np.sqrt(np.einsum("ij,ij->i", vectors, vectors)) * EARTH_RADIUS_KM
    scattered = np.unique(place[off_centre > SCATTERED_KM])
    if len(scattered):
        findings.note(
            f"These places have orders over {SCATTERED_KM} km from their centre; if namesakes were merged, "
            f"add a state column: {some([names[at] for at in scattered])}."
        )
    return found
