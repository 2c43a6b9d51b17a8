"""GeoNames' files of postal codes, which are tab-separated and have no header."""

import re
from collections.abc import Iterator
from pathlib import Path

from scenarios.base.errors import InputError
from scenarios.base.location import Location
from scenarios.io.archives import Member, members
from scenarios.io.places.postcodes import ListedPostcode
from scenarios.io.tables.sheets.cells import Sheet
from scenarios.io.tables.sheets.formats import sheets_of

# The columns that are used, counted from 0. The others name the town and the smaller divisions.
COUNTRY = 0
POSTCODE = 1
STATE = 3
LATITUDE = 9
LONGITUDE = 10

_FIRST_LINE = re.compile(rb"(\xef\xbb\xbf)?[A-Z]{2}\t([^\t\n]*\t){8}-?[\d.]+\t-?[\d.]+(\t\d?)?\r?(\n|$)")


def is_geonames(member: Member) -> bool:
    """Return whether a file starts with a row in GeoNames' layout."""
    return bool(_FIRST_LINE.match(member.read(2_000)))


def geonames_postcodes(member: Member) -> Iterator[ListedPostcode]:
    """Yield the rows of such a file that have coordinates."""
    for number, line in enumerate(member.read().decode("utf-8-sig", errors="replace").split("\n"), 1):
        cells = line.rstrip("\r").split("\t")
        if len(cells) <= LONGITUDE or not cells[LATITUDE]:
            continue
        try:
            point = float(cells[LATITUDE]), float(cells[LONGITUDE])
        except ValueError:
            where = Location.of(member.where).at_row(number)
            raise InputError(where, "its coordinates are not numbers", "Fetch the file again.") from None
        yield ListedPostcode(cells[POSTCODE], cells[COUNTRY], point, cells[STATE])


def postcode_sheets(path: Path, encoding: str | None) -> list[Sheet]:
    """Return the sheets at the path of a table of postcodes, apart from GeoNames' files and their readme."""
    files = [member for member in members(path) if member.name.lower() != "readme.txt" and not is_geonames(member)]
    return [sheet for member in files for sheet in sheets_of(member, encoding) if sheet.rows]
