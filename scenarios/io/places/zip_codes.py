"""The ZIP codes of the US and its territories, from the zipcodes package, which is loaded when one is first needed."""

import re
from collections import defaultdict
from collections.abc import Iterator
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from scenarios.io.places.areas import Area, states_called
from scenarios.io.places.names import name_key

COUNTRIES = frozenset({"US", "PR", "GU", "VI", "AS", "MP", "FM", "MH", "PW"})
MOST_SEARCHES = 500  # for single codes, after which it is quicker to index them all

# Spreadsheets drop up to two leading zeros, from a ZIP+4 without its hyphen too, and some programs add ".0".
_ZIP_CODE = re.compile(r"'?(\d{3,5})(?:[- ]\d{4}|-|\.0)?|'?(\d{3,5})\d{4}", re.ASCII)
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
    return _listed(digits.zfill(5)) if digits else None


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
def _listed(code: str) -> ZipCode | None:
    import zipcodes

    if _listed.cache_info().currsize >= MOST_SEARCHES:
        return _by_code().get(code)
    return next(_with_places(zipcodes.matching(code)), None)


@cache
def _by_code() -> dict[str, ZipCode]:
    import zipcodes

    return {one.code: one for one in _with_places(zipcodes.filter_by())}  # unlike list_all, this keeps no copy


def _with_places(records: list[dict[str, Any]]) -> Iterator[ZipCode]:
    """Yield the codes of the package's records, but not those of the armed forces or without coordinates."""
    for record in records:
        point = float(record["lat"] or 0), float(record["long"] or 0)
        if any(point) and record["zip_code_type"] != "MILITARY":
            cities = (record["city"], *record["acceptable_cities"], *record["unacceptable_cities"])
            yield ZipCode(record["zip_code"], record["state"], point, cities)


@cache
def _by_city() -> dict[str, list[ZipCode]]:
    by_city = defaultdict(list)
    for code in _by_code().values():
        by_city[name_key(code.cities[0])].append(code)
    return by_city
