"""Merges the places that a log's orders go to, and puts them on the map."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from scenarios.base.arrays import Floats, Ints
from scenarios.base.errors import InputError, some
from scenarios.io.archives import members
from scenarios.io.options import ReadOptions
from scenarios.io.orders.order_log import fold_place
from scenarios.io.places.gazetteer import Address, look_up
from scenarios.io.places.postcodes import postcode_key
from scenarios.io.tables.findings import Findings
from scenarios.io.tables.parsing.blocks import blocks_of
from scenarios.io.tables.parsing.coordinates import read_points
from scenarios.io.tables.parsing.table import Table
from scenarios.io.tables.sheets.formats import sheets_of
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


def postcode_points(path: Path, options: ReadOptions, findings: Findings) -> dict[str, Floats]:
    """Read a table of postcodes, and return their points by `postcode_key`. One in several rows lies at their mean."""
    sheets = [sheet for member in members(path) for sheet in sheets_of(member, options.encoding) if sheet.rows]
    for block in (block for sheet in sheets for block in blocks_of(sheet)):
        table = Table(block, "customers", options.changed(mapping={}), findings)
        points = read_points(table) if block.rows else None
        if points is not None:
            postcodes = table.texts(table.roles.get("postcode", 0), required=False)
            keys = np.array([postcode_key(text) for text in postcodes])
            known = ~np.isnan(points[:, 0])
            distinct, index, counts = np.unique(keys[known], return_inverse=True, return_counts=True)
            means = np.column_stack([np.bincount(index, axis) / counts for axis in points[known].T])
            return dict(zip(distinct.tolist(), means, strict=True))
    raise InputError(path, "it has no table of postcodes", "Give it columns for postcode, latitude and longitude.")


def looked_up_points(addresses: Sequence[Address], demand: Floats, findings: Findings) -> Floats | None:
    """Look up the addresses that have demand. Return NaN for the others and the unknown, or None if all are so."""
    used = np.flatnonzero(demand)
    lookup = look_up([addresses[at] for at in used.tolist()])
    findings.notes += lookup.report(demand[used])
    points = np.full((len(addresses), 2), np.nan)
    points[used] = lookup.points
    return None if np.isnan(points).all() else points


def busiest_at_same_point(points: Floats, demand: Floats) -> Ints:
    """Return for each place the busiest one at its point, so that `Austin, TX` and `Austin, Texas` become one."""
    first: dict[tuple[float, ...], int] = {}
    index = np.arange(len(points))
    for at in np.argsort(-demand, kind="stable").tolist():
        if not np.isnan(points[at, 0]):
            index[at] = first.setdefault(tuple(points[at]), at)
    return index
