"""The places that a log's orders go to."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pyarrow as pa

from scenarios.base.arrays import Floats, Ints
from scenarios.base.errors import InputError, some
from scenarios.io.archives import members
from scenarios.io.options import ReadOptions
from scenarios.io.orders.columns import Coded
from scenarios.io.orders.order_log import fold_place
from scenarios.io.places.postcodes import postcode_key
from scenarios.io.tables.blocks import blocks_of
from scenarios.io.tables.coordinates import read_points
from scenarios.io.tables.findings import Findings
from scenarios.io.tables.sheets import sheets_of
from scenarios.io.tables.table import Table
from scenarios.model.geography import EARTH_RADIUS_KM, unit_vectors

SCATTERED_KM = 150
NOWHERE = -1


def combinations(columns: Sequence[Ints]) -> tuple[Ints, Ints]:
    """Each row's index among the distinct combinations of these codes, and the first row of each of those."""
    codes = columns[0]
    for at, column in enumerate(columns):
        key = codes if not at else codes.astype(np.int64) * (int(column.max()) + 1) + column
        codes = pa.array(key).dictionary_encode().indices.to_numpy()
    return codes, np.flatnonzero(np.diff(np.maximum.accumulate(codes), prepend=-1))


def merged(names: Sequence[str]) -> tuple[list[int], Ints]:
    """Of names that are spelt in several ways, the first of each; and each name's index among those. "" is nowhere."""
    first: dict[str, int] = {}
    folded = [fold_place(name) for name in names]
    for at, key in enumerate(folded):
        if key.strip(","):
            first.setdefault(key, at)
    index = {key: number for number, key in enumerate(first)}
    return list(first.values()), np.array([index.get(key, NOWHERE) for key in folded], dtype=np.int32)


def stacked(first: Coded, second: Coded | None, use_second: np.ndarray) -> Coded:
    """The second column's cells in the rows that use it, or empty ones if there is none."""
    codes = len(first.values) + (0 if second is None else second.codes)
    return Coded(np.where(use_second, codes, first.codes), [*first.values, *(second.values if second else [""])])


def centres(place: Ints, points: Floats, weight: Floats, names: Sequence[str], findings: Findings) -> Floats:
    """Of each place, from its distinct points with their numbers of orders; NaN where it has none."""
    given = ~np.isnan(points[:, 0]) & (place != NOWHERE)
    place = place[given]
    vectors = unit_vectors(points[given])
    x, y, z = (np.bincount(place, axis * weight[given], len(names)) for axis in vectors.T)
    found = np.degrees([np.arctan2(z, np.hypot(x, y)), np.arctan2(y, x)]).T.round(6)
    found[np.bincount(place, minlength=len(names)) == 0] = np.nan
    vectors -= unit_vectors(found)[place]
    off_centre = np.sqrt(np.einsum("ij,ij->i", vectors, vectors)) * EARTH_RADIUS_KM
    if len(scattered := np.unique(place[off_centre > SCATTERED_KM])):
        findings.note(
            f"These places have orders over {SCATTERED_KM} km from their centre; if namesakes were merged, "
            f"add a state column: {some([names[at] for at in scattered])}."
        )
    return found


def postcode_points(path: Path, options: ReadOptions, findings: Findings) -> dict[str, Floats]:
    """By `postcode_key`. A postcode in several rows lies at their mean."""
    sheets = [sheet for member in members(path) for sheet in sheets_of(member, options.encoding) if sheet.rows]
    for block in (block for sheet in sheets for block in blocks_of(sheet)):
        table = Table(block, "customers", options.changed(mapping={}), findings)
        if block.rows and (points := read_points(table)) is not None:
            keys = np.array([postcode_key(text) for text in table.texts(table.roles.get("postcode", 0), False)])
            known = ~np.isnan(points[:, 0])
            distinct, index, counts = np.unique(keys[known], return_inverse=True, return_counts=True)
            means = np.column_stack([np.bincount(index, axis) / counts for axis in points[known].T])
            return dict(zip(distinct.tolist(), means, strict=True))
    raise InputError(path, "it has no table of postcodes", "Give it columns for postcode, latitude and longitude.")


def same_town(points: Floats, demand: Floats) -> Ints:
    """For each place that was looked up, the busiest at its point: `Austin, TX` and `Austin, Texas` are one."""
    first: dict[tuple[float, ...], int] = {}
    index = np.arange(len(points))
    for at in np.argsort(-demand, kind="stable").tolist():
        if not np.isnan(points[at, 0]):
            index[at] = first.setdefault(tuple(points[at]), at)
    return index
