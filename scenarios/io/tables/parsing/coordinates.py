"""Reading coordinates, and catching those that are out of range, missing or swapped."""

import re
from collections.abc import Callable

import numpy as np

from scenarios.base.arrays import Floats
from scenarios.base.errors import InputError, SeveralErrors
from scenarios.io.options import ReadOptions
from scenarios.io.tables.findings import Findings
from scenarios.io.tables.parsing.table import Table
from scenarios.io.tables.sheets.cells import Cell, as_text
from scenarios.model.geography import great_circle_km, on_land

POLAR = 72  # degrees of latitude
FAR_KM = 2_500
CHECKED = 40  # points that are looked for on land

_BACKWARDS = r"\b(S|[Ss]outh)\b", r"\b(W|[Ww]est)\b"  # in the header of a latitude, and of a longitude
_DEGREES = re.compile(
    r"(?i)([NSEW])?\s*([-+]?\d{1,3}(?:[.,]\d+)?)\s*[°º]?\s*(?:(\d\d?(?:[.,]\d+)?)\s*['′’]\s*"
    r"(?:(\d\d?(?:[.,]\d+)?)\s*(?:\"|″|”|''))?)?\s*([NSEW])?"
)


def degrees(cell: Cell, compass: str) -> Cell:
    """`48.85° N` or `48°51'N` as a number. `compass` has this axis's positive and negative letters."""
    if not isinstance(cell, str) or not (found := _DEGREES.fullmatch(cell)):
        return cell
    letter = (found[1] or found[5] or "").upper()
    if not (letter or found[3]) or letter not in compass:
        return cell
    whole, minutes, seconds = (float((part or "0").replace(",", ".")) for part in found.group(2, 3, 4))
    return (abs(whole) + minutes / 60 + seconds / 3600) * (-1 if letter == compass[1] or found[2][0] == "-" else 1)


def split_point(cell: Cell) -> tuple[Cell, Cell]:
    """Of both coordinates in one cell: latitude first, except in `POINT (longitude latitude)`."""
    text = as_text(cell)
    if found := re.fullmatch(r"(?i)point ?\((\S+) (\S+)\)", text):
        return found[2], found[1]
    for separator in (r"\s*;\s*", r",\s+", r"(?<=[NS])\s+", ",", r"\s+"):
        if len(parts := re.split(separator, text.strip("()[] "))) == 2:
            return parts[0], parts[1]
    return cell, cell if not text else f"{text} (two numbers are needed)"


def read_points(table: Table) -> Floats | None:
    """(latitude, longitude) rows, NaN where a point is missing or at 0, 0; None if the table has no such columns."""
    if table.roles.keys() & {"latitude", "longitude"}:
        columns = table.require("latitude"), table.require("longitude")
        cells = [table.cells(column) for column in columns]
    elif "point" in table.roles:
        columns = table.roles["point"], table.roles["point"]
        cells = [list(part) for part in zip(*map(split_point, table.cells(columns[0])), strict=True)]
    else:
        return None

    def axis(at: int) -> Floats:
        gaps = table.gaps
        limit = (90, 180)[at]
        values = table.numbers(columns[at], np.nan, True, cells=[degrees(cell, ("NS", "EW")[at]) for cell in cells[at]])
        if re.search(_BACKWARDS[at], table.header[columns[at]]) and not np.any(values < 0):
            values = -values
        table.gaps = gaps
        fix = "Are latitude and longitude swapped?"
        causes = {row: f"{values[row]:g} is outside ±{limit} degrees" for row in np.flatnonzero(abs(values) > limit)}
        SeveralErrors.raise_any([InputError(table.at(int(row), columns[at]), why, fix) for row, why in causes.items()])
        return values

    points = np.column_stack(table.findings.all_of(lambda: axis(0), lambda: axis(1)))
    return without_null_island(points, table.options, table.findings)


def without_null_island(points: Floats, options: ReadOptions, findings: Findings) -> Floats:
    """0, 0 is what many programs write for a missing point."""
    null = np.asarray(~points.any(axis=1))
    if options.trust_coordinates and null.any():
        findings.needed.add("trust_coordinates")
        null[:] = False
    points[np.isnan(points).any(axis=1) | null] = np.nan
    return points


def check_not_swapped(
    points: Floats, others: Floats, where: Callable[[int], str], options: ReadOptions, findings: Findings
) -> None:
    """Refuse a point that is polar, or far from `others` but among them once it is swapped."""
    others = others[~np.isnan(others).any(axis=1)]
    if not len(others):
        return
    centre = np.median(others, axis=0)[None]
    radius = max(2 * float(np.quantile(great_circle_km(others, centre), 0.75, method="lower")), 500.0)
    as_given, swapped = (great_circle_km(np.nan_to_num(p), centre)[:, 0] for p in (points, points[:, ::-1]))
    stray = (as_given > max(FAR_KM, 2 * radius)) & (swapped < radius)
    polar = (np.abs(points[:, 0]) > POLAR) & (np.abs(points[:, 1]) < POLAR)
    rows = np.flatnonzero((stray | polar) & ~np.isnan(points).any(axis=1)).tolist()
    if rows and options.trust_coordinates:
        findings.needed.add("trust_coordinates")
        return
    causes = {row: f"latitude {points[row, 0]:g} and longitude {points[row, 1]:g} look swapped" for row in rows[:10]}
    fix = "Swap them, or pass --trust-coordinates if they are right."
    SeveralErrors.raise_any([InputError(where(row), cause, fix) for row, cause in causes.items()])


def note_if_at_sea(points: Floats, where: object, options: ReadOptions, findings: Findings) -> None:
    """Where all the points are swapped, none stands out, but the map does."""
    points = points[~np.isnan(points).any(axis=1)]
    points = points[:: -(-len(points) // CHECKED) or 1]
    if not len(points) or np.abs(points[:, 1]).max() > 90 or (ashore := on_land(points).mean()) > 0.5:
        return
    if on_land(points[:, ::-1]).mean() >= max(ashore + 0.4, 0.5):
        if options.trust_coordinates:
            findings.needed.add("trust_coordinates")
        else:
            findings.note(
                f"{where}: the points lie at sea, and would lie on land if latitude and longitude were swapped. "
                "Swap the two headers, or pass --trust-coordinates if they are right."
            )
