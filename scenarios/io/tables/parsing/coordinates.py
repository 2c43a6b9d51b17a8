"""Reading coordinates, and catching those that are out of range, missing or swapped."""

import math
import re
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from scenarios.base.arrays import Floats
from scenarios.base.errors import InputError, SeveralErrors
from scenarios.base.location import Location
from scenarios.io.options import ReadOptions
from scenarios.io.tables.findings import Findings
from scenarios.io.tables.parsing.table import Table
from scenarios.io.tables.sheets.cells import Cell, as_text
from scenarios.model.geography import great_circle_km, on_land

POLAR = 72  # degrees of latitude beyond which nobody is served
FAR_KM = 2_500  # from the other points, beyond which a point may be swapped
CHECKED = 40  # points that are looked for on land
_TRUST_FLAG = ("--trust-coordinates",)


class _Axis(NamedTuple):
    """Latitude or longitude."""

    compass: str  # the letters of its positive and its negative direction
    limit: int  # in degrees
    reversed_by: str  # a pattern for a header which says that its numbers run in the negative direction


_LATITUDE = _Axis("NS", 90, r"\b(S|[Ss]outh)\b")
_LONGITUDE = _Axis("EW", 180, r"\b(W|[Ww]est)\b")
# Its groups are a compass letter, degrees, minutes, seconds, and a compass letter.
_DEGREES = re.compile(
    r"(?i)([NSEW])?\s*([-+]?\d{1,3}(?:[.,]\d+)?)\s*[°º]?\s*(?:(\d\d?(?:[.,]\d+)?)\s*['′’]\s*"
    r"(?:(\d\d?(?:[.,]\d+)?)\s*(?:\"|″|”|''))?)?\s*([NSEW])?"
)


def degrees(cell: Cell, compass: str) -> Cell:
    """Return `48.85° N` or `48°51'N` as a number, and any other cell unchanged.

    `compass` has the letters of this axis's positive and negative directions.
    """
    found = _DEGREES.fullmatch(cell) if isinstance(cell, str) else None
    if not found:
        return cell
    before, whole, minutes, seconds, after = found.groups("")
    letter = (before or after).upper()
    if not (letter or minutes) or letter not in compass:
        return cell

    def number(text: str) -> float:
        return float(text.replace(",", ".") or 0)

    size = abs(number(whole)) + number(minutes) / 60 + number(seconds) / 3600
    return -size if letter == compass[1] or whole.startswith("-") else size


def split_point(cell: Cell) -> tuple[Cell, Cell]:
    """Return the latitude and longitude in one cell. Latitude stands first, except in `POINT (longitude latitude)`."""
    text = as_text(cell)
    if found := re.fullmatch(r"(?i)point ?\((\S+) (\S+)\)", text):
        return found[2], found[1]
    for separator in (r"\s*;\s*", r",\s+", r"(?<=[NS])\s+", ",", r"\s+"):
        parts = re.split(separator, text.strip("()[] "))
        if len(parts) == 2:
            return parts[0], parts[1]
    return cell, cell if not text else f"{text} (two numbers are needed)"


def read_points(table: Table) -> Floats | None:
    """Return a (latitude, longitude) for each row, or None if the table has no such columns.

    A point that is missing, or lies at 0, 0, is NaN.
    """
    if table.roles.keys() & {"latitude", "longitude"}:
        latitude_column = table.require("latitude")
        longitude_column = table.require("longitude")
        latitudes = table.cells(latitude_column)
        longitudes = table.cells(longitude_column)
    elif "point" in table.roles:
        latitude_column = longitude_column = table.roles["point"]
        pairs = [split_point(cell) for cell in table.cells(latitude_column)]
        latitudes = [latitude for latitude, _ in pairs]
        longitudes = [longitude for _, longitude in pairs]
    else:
        return None
    axes = table.findings.all_of(
        lambda: _read_axis(table, latitude_column, latitudes, _LATITUDE),
        lambda: _read_axis(table, longitude_column, longitudes, _LONGITUDE),
    )
    return without_null_island(np.column_stack(axes), table.options, table.findings)


def _read_axis(table: Table, column: int, cells: list[Cell], axis: _Axis) -> Floats:
    with table.gaps_uncounted():
        values = table.numbers(column, np.nan, signed=True, cells=[degrees(cell, axis.compass) for cell in cells])
    if re.search(axis.reversed_by, table.header[column]) and not np.any(values < 0):
        values = -values
    outside = np.flatnonzero(abs(values) > axis.limit).tolist()
    causes = {row: f"{values[row]:g} is outside ±{axis.limit} degrees" for row in outside}
    table.refuse_cells(column, causes, "Are latitude and longitude swapped?")
    return values


def without_null_island(points: Floats, options: ReadOptions, findings: Findings) -> Floats:
    """Set incomplete points to NaN, and those at 0, 0, which is what many programs write for a missing point."""
    null = np.asarray(~points.any(axis=1))
    if options.trust_coordinates and null.any():
        findings.needed.add("trust_coordinates")
        null[:] = False
    points[np.isnan(points).any(axis=1) | null] = np.nan
    return points


def check_not_swapped(
    points: Floats, others: Floats, where: Callable[[int], object], options: ReadOptions, findings: Findings
) -> None:
    """Refuse a point that is polar, or far from `others` but among them once it is swapped."""
    others = others[~np.isnan(others).any(axis=1)]
    if not len(others):
        return
    centre = np.median(others, axis=0)[None]
    upper_quartile = float(np.quantile(great_circle_km(others, centre), 0.75, method="lower"))
    radius = max(2 * upper_quartile, 500.0)
    as_given = great_circle_km(np.nan_to_num(points), centre)[:, 0]
    swapped = great_circle_km(np.nan_to_num(points[:, ::-1]), centre)[:, 0]
    stray = (as_given > max(FAR_KM, 2 * radius)) & (swapped < radius)
    polar = (np.abs(points[:, 0]) > POLAR) & (np.abs(points[:, 1]) < POLAR)
    rows = np.flatnonzero((stray | polar) & ~np.isnan(points).any(axis=1)).tolist()
    if rows and options.trust_coordinates:
        findings.needed.add("trust_coordinates")
        return
    causes = {row: f"latitude {points[row, 0]:g} and longitude {points[row, 1]:g} look swapped" for row in rows[:10]}
    fix = "Swap them, or pass --trust-coordinates if they are right."
    SeveralErrors.raise_any([InputError(where(row), cause, fix, flags=_TRUST_FLAG) for row, cause in causes.items()])


def note_if_at_sea(points: Floats, where: object, options: ReadOptions, findings: Findings) -> None:
    """Note points that lie at sea and would lie on land if swapped. When all are swapped, only the map shows it."""
    points = points[~np.isnan(points).any(axis=1)]
    points = points[:: math.ceil(len(points) / CHECKED) or 1]
    if not len(points) or np.abs(points[:, 1]).max() > _LATITUDE.limit:
        return
    share_ashore = on_land(points).mean()
    if share_ashore > 0.5 or on_land(points[:, ::-1]).mean() < max(share_ashore + 0.4, 0.5):
        return
    if options.trust_coordinates:
        findings.needed.add("trust_coordinates")
        return
    findings.note_at(
        Location.of(where),
        "the points lie at sea, and would lie on land if latitude and longitude were swapped. "
        "Swap the two headers, or pass --trust-coordinates if they are right.",
        flags=_TRUST_FLAG,
    )
