"""Reads the table of postcodes that --postcodes names: one with a header, or one of GeoNames' own files."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from scenarios.base.errors import InputError
from scenarios.io.archives import members
from scenarios.io.options import ReadOptions
from scenarios.io.places.areas import country_called
from scenarios.io.places.names import name_key
from scenarios.io.places.postcodes import ListedPostcode, PostcodeTable
from scenarios.io.tables.findings import Findings
from scenarios.io.tables.parsing.blocks import blocks_of
from scenarios.io.tables.parsing.coordinates import read_points
from scenarios.io.tables.parsing.table import Table
from scenarios.io.tables.sheets.geonames import geonames_postcodes, is_geonames, postcode_sheets


def read_postcodes(path: Path, options: ReadOptions, findings: Findings) -> PostcodeTable:
    """Read the postcodes in a file, folder or archive: those of all its GeoNames files, and of its first table."""
    rows = [row for member in members(path) if is_geonames(member) for row in geonames_postcodes(member)]
    for block in (block for sheet in postcode_sheets(path, options.encoding) for block in blocks_of(sheet)):
        table = Table(block, "customers", options.changed(mapping={}), findings)
        listed = list(_listed(table)) if block.rows else []
        if listed:
            return PostcodeTable(rows + listed)
    if rows:
        return PostcodeTable(rows)
    fix = "Give it columns for postcode, latitude and longitude, or use a file of GeoNames' postal codes."
    raise InputError(path, "it has no table of postcodes", fix)


def _listed(table: Table) -> Iterator[ListedPostcode]:
    """Yield a table's rows that have coordinates. Without a header that says so, its postcodes come first."""
    points = read_points(table)
    if points is None:
        return

    def texts(role: str) -> list[str]:
        return table.texts(table.roles[role], required=False) if role in table.roles else [""] * len(points)

    postcodes = table.texts(table.roles.get("postcode", 0), required=False)
    for postcode, country, point, region in zip(
        postcodes, texts("country"), points.tolist(), texts("region"), strict=True
    ):
        if not np.isnan(point[0]):
            yield ListedPostcode(postcode, country_called(country) or name_key(country), tuple(point), region)
