"""Matches postcodes however they were typed, against a table that the user gives."""

import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from scenarios.base.arrays import Floats
from scenarios.io.places.address import Address
from scenarios.io.places.areas import Area, country_called, states_called
from scenarios.io.places.names import name_key
from scenarios.model.geography import great_circle_km

FIVE_DIGITS = ("US", "DE", "FR", "ES", "IT", "MX", "FI")  # where a postcode of four digits has lost a leading zero
MAX_SPREAD_KM = 500  # from the mean of a postcode's rows to the nearest, beyond which they are of different places

_BRITISH_SECTOR = re.compile(r"[A-Z]{1,2}\d[A-Z\d]? \d", re.IGNORECASE)


def postcode_key(text: str) -> str:
    """Return the form in which postcodes are compared.

    It has no spaces or case, nor the four further digits of a US code, nor the leading zeros that spreadsheets drop.
    """
    text = re.sub(r"^(\d{3,5})-\d{4}$", r"\1", text.strip().lstrip("'").removesuffix(".0"))
    return re.sub(r"[\s-]", "", text).upper().lstrip("0")


class ListedPostcode(NamedTuple):
    """A row of a table of postcodes. `country` is a two-letter code, or else the `name_key` of what is given."""

    postcode: str
    country: str
    point: tuple[float, float]
    region: str = ""


class PostcodeTable:
    """A user's own postcodes, or districts of them. One that is in several rows lies at their mean."""

    def __init__(self, rows: Iterable[ListedPostcode]) -> None:
        self.by_key: dict[str, list[ListedPostcode]] = defaultdict(list)
        self.districts: dict[str, list[ListedPostcode]] = defaultdict(list)
        self.longest: dict[str, int] = defaultdict(int)
        for row in rows:
            if row.postcode:
                written = _compact(row.postcode)
                if _BRITISH_SECTOR.fullmatch(row.postcode):  # its space tells `E1 4` from the district `E14`
                    self.districts[row.postcode.upper()].append(row)
                    continue
                self.by_key[postcode_key(row.postcode)].append(row)
                self.districts[written].append(row)
                self.longest[row.country] = max(self.longest[row.country], len(written))

    def rows_for(self, address: Address) -> list[ListedPostcode]:
        """Return the rows of an address's postcode in its country, or else those of its longest listed prefix."""
        if not address.postcode:
            return []
        rows = _in_own_country(self.by_key.get(postcode_key(address.postcode), []), address)
        for prefix in () if rows else _prefixes(address):
            rows = _in_own_country(self.districts.get(prefix, []), address)
            # Among whole postcodes, one that is a digit short has lost a zero, and is no district.
            rows = [row for row in rows if not self._lost_a_zero(row, address)]
            if rows:
                break
        return rows

    def points(self, addresses: Sequence[Address]) -> Floats:
        """Return the point of each address's postcode, or NaN if it is not listed or is in several places."""
        points = np.full((len(addresses), 2), np.nan)
        for at, address in enumerate(addresses):
            rows = self.rows_for(address)
            if rows:
                points[at] = [sum(axis) / len(rows) for axis in zip(*(row.point for row in rows), strict=True)]
            if len(rows) > 1:
                nearest_km = great_circle_km(np.array([row.point for row in rows]), points[[at]]).min()
                points[at] = np.nan if nearest_km > MAX_SPREAD_KM else points[at]
        return points

    def _lost_a_zero(self, row: ListedPostcode, address: Address) -> bool:
        length = len(_compact(address.postcode.split("-")[0]))
        return row.postcode.isdigit() and self.longest[row.country] >= length and len(row.postcode) >= length - 2


def _compact(text: str) -> str:
    return re.sub(r"[\s'-]|\.0$", "", text).upper()


def _prefixes(address: Address) -> list[str]:
    """Return the districts that a postcode may lie in, with the smallest first.

    A British postcode is cut only between its parts, since `E14 5AB` is not in the district `E1`.
    """
    code = _compact(address.postcode)
    british = re.fullmatch(r"((([A-Z]{1,2})\d\d?)[A-Z]?)(\d[A-Z]{2})?", code)
    if british:
        sector = [f"{british[1]} {british[4][0]}"] if british[4] else []
        return [*sector, british[1], british[2], british[3]]
    if code.isdigit() and len(code) == 4 and address.country_code in FIVE_DIGITS:
        code = code.zfill(5)
    return [code[:length] for length in range(len(code) - 1, 0, -1)]


def _in_own_country(rows: list[ListedPostcode], address: Address) -> list[ListedPostcode]:
    """Keep the rows that do not contradict an address's country or state. Keep none if they leave the country open."""
    states = states_called(address.region)
    rows = [row for row in rows if not _in_another_state(row, states)]
    country = address.country_code or name_key(address.country)
    territory = states[country].country if country in states else country
    own = [row for row in rows if country and row.country in (country, territory)]
    if own:
        return own
    if address.country_code:  # a name that is not recognised may be this country's in another language
        rows = [row for row in rows if not country_called(row.country)]
    elif len({row.country for row in rows}) > 1:
        rows = [row for row in rows if row.country in states]
    return rows if len({row.country for row in rows}) == 1 else []


def _in_another_state(row: ListedPostcode, states: dict[str, Area]) -> bool:
    """Return whether both a row and an address name a known state, and these differ."""
    listed = states_called(row.region)
    shared = listed.keys() & states.keys()
    return bool(shared) and all(listed[country] != states[country] for country in shared)
