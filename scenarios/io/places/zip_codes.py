"""The ZIP codes of the US and its territories, from the zipcodes package, which is loaded when one is first needed."""

import re
from collections import defaultdict
from functools import cache
from typing import NamedTuple

import numpy as np

from scenarios.io.places.areas import Area, states_called
from scenarios.io.places.names import name_key

COUNTRIES = frozenset({"US", "PR", "GU", "VI", "AS", "MP", "FM", "MH", "PW"})

# Spreadsheets drop up to two leading zeros, from a ZIP+4 without its hyphen too, and some programs add ".0".
_ZIP_CODE = re.compile(r"'?(\d{3,5})(?:[- ]\d{4}|-|\.0)?|'?(\d{3,5})\d{4}")
_FOREIGN_HEADER = re.compile(r"\b(plz|postleitzahl|cep|cap|cp|pin|pincode|(code|c[oó]digo) postal)\b", re.IGNORECASE)


class ZipCode(NamedTuple):
    """A ZIP code, or a district of all those that share their first three digits.

    Attributes:
        state: its state's abbreviation.
        cities: the name that the postal service prefers for it, and then the others that it is known by.
    """

    code: str
    state: str
    point: tuple[float, float]
    cities: tuple[str, ...]

    @property
    def area(self) -> Area:
        """Return its state or territory."""
        return states_called(self.state)["US"]

    def serves(self, city: str) -> bool:
        """Return whether it goes by this city's name."""
        return name_key(city) in map(name_key, self.cities)


def may_head_zip_codes(header: str) -> bool:
    """Return whether a header over postcodes is free of the words that other countries have for theirs."""
    return not _FOREIGN_HEADER.search(re.sub(r"[\W_]+", " ", header))


def zip_digits(text: str) -> str:
    """Return a ZIP code's digits as they are written, without the four of ZIP+4, or "" if the text is not like one."""
    found = _ZIP_CODE.fullmatch(text.strip())
    return found[1] or found[2] if found else ""


def zip_code(text: str) -> ZipCode | None:
    """Return the ZIP code that is written, if there is one and it has a place."""
    digits = zip_digits(text)
    return _by_code().get(digits.zfill(5)) if digits else None


def zip_district(text: str) -> ZipCode | None:
    """Return the district of the ZIP codes that start with three digits, which lies at their mean."""
    prefix = text.zfill(3)
    codes = [_by_code().get(f"{prefix}{ending:02}") for ending in range(100)]
    known = [code for code in codes if code]
    if not known:
        return None
    latitude, longitude = np.mean([code.point for code in known], axis=0).round(4).tolist()
    return ZipCode(prefix, known[len(known) // 2].state, (latitude, longitude), ())


def postal_town(city: str, area: Area) -> list[ZipCode]:
    """Return the ZIP codes in a state for which the postal service prefers this city's name."""
    return [code for code in _by_city().get(name_key(city), []) if area.holds(code.area)]


@cache
def _by_code() -> dict[str, ZipCode]:
    import zipcodes

    known = {}
    for listed in zipcodes.filter_by():  # unlike list_all, this keeps no copy
        point = float(listed["lat"] or 0), float(listed["long"] or 0)
        if any(point) and listed["zip_code_type"] != "MILITARY":
            cities = (listed["city"], *listed["acceptable_cities"], *listed["unacceptable_cities"])
            known[listed["zip_code"]] = ZipCode(listed["zip_code"], listed["state"], point, cities)
    return known


@cache
def _by_city() -> dict[str, list[ZipCode]]:
    by_city = defaultdict(list)
    for code in _by_code().values():
        by_city[name_key(code.cities[0])].append(code)
    return by_city
