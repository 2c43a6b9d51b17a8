"""Reading coordinates, and catching those that are out of range or swapped."""

import numpy as np

from scenarios.base.arrays import Floats
from scenarios.base.errors import InputError
from scenarios.io.tables.table import Table
from scenarios.model.geography import great_circle_km

POLAR = 72  # degrees of latitude
FAR_KM = 2_500


def read_points(table: Table, blank: float | None = None) -> Floats | None:
    """(latitude, longitude) rows, or None if the table has no such columns."""
    if not table.roles.keys() & {"latitude", "longitude"}:
        return None
    columns = table.require("latitude"), table.require("longitude")
    points = np.column_stack([table.numbers(column, blank, signed=True) for column in columns])
    for axis, limit in enumerate((90, 180)):
        if len(outside := np.flatnonzero(np.abs(points[:, axis]) > limit)):
            cause = f"{points[outside[0], axis]:g} is outside ±{limit} degrees"
            raise InputError(table.at(outside[0], columns[axis]), cause, "Are latitude and longitude swapped?")
    return points


def check_not_swapped(table: Table, points: Floats, others: Floats) -> None:
    """Refuse a point that is polar, or far from `others` but among them once it is swapped."""
    others = others[~np.isnan(others).any(axis=1)]
    if not len(others):
        return
    centre = np.median(others, axis=0)[None]
    radius = max(2 * float(np.quantile(great_circle_km(others, centre), 0.75, method="lower")), 500.0)
    as_given, swapped = (great_circle_km(np.nan_to_num(p), centre)[:, 0] for p in (points, points[:, ::-1]))
    stray = (as_given > max(FAR_KM, 2 * radius)) & (swapped < radius)
    polar = (np.abs(points[:, 0]) > POLAR) & (np.abs(points[:, 1]) < POLAR)
    rows = np.flatnonzero((stray | polar) & ~np.isnan(points).any(axis=1))
    if len(rows) and table.options.trust_coordinates:
        table.needed.add("trust_coordinates")
    elif len(rows):
        raise InputError(
            table.at(rows[0], table.roles["latitude"]),
            f"latitude {points[rows[0], 0]:g} and longitude {points[rows[0], 1]:g} look swapped",
            "Swap them, or pass --trust-coordinates if they are right.",
        )
