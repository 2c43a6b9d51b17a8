"""An address, as far as it tells where a place is."""

import re
from typing import NamedTuple

from scenarios.io.places.areas import ALWAYS_WITH_STATE, country_called, is_only_a_country, states_called

# Forms of postcode that only one country has.
_OWN_POSTCODES = {
    "GB": re.compile(r"[A-Z]{1,2}\d[A-Z\d]? ?\d[A-Z]{2}", re.IGNORECASE),
    "CA": re.compile(r"[A-Z]\d[A-Z] ?\d[A-Z]\d", re.IGNORECASE),
    "BR": re.compile(r"\d{5}-\d{3}"),
}
_GAPS = frozenset({"null", "none", "nan", "n/a", "#n/a", "-", "--", "\\n", "unknown"})  # not "NA", which is Naples
_STATE_AFTER_SIGN = re.compile(r"([^,]{3,}?)(?: ?/ ?| - )([A-Za-z]{2})")
_STATE_AFTER_SPACE = re.compile(r"([^,]*[a-z][^,]*) (?!DC)([A-Z]{2,3})")  # "Reno DC" is a distribution centre


class Address(NamedTuple):
    """A city, a state, a country and a postcode, as they were written. Any of them may be empty."""

    city: str = ""
    region: str = ""
    country: str = ""
    postcode: str = ""

    @classmethod
    def of(cls, city: str = "", region: str = "", country: str = "", postcode: str = "") -> "Address":
        """Make an address from parts of which the city may hold others, as `Portland, OR` or `Lyon, France` do."""
        city, region, country, postcode = (_given(part) for part in (city, region, country, postcode))
        name, *rest = (part.strip() for part in _with_comma(city, region).split(","))
        if not rest:
            return cls(city, region, country, postcode)
        if region and not any(states_called(part) or country_called(part) for part in rest):
            return cls(city, region, country, postcode)  # a district and its city, of which either may be known
        if len(rest) > 1:
            return cls(name, region or rest[0], country or rest[-1], postcode)
        if is_only_a_country(rest[0]):
            return cls(name, region, country or rest[0], postcode)
        return cls(name, region or rest[0], country, postcode)

    @property
    def country_code(self) -> str:
        """Return the code of the country that it names, or else that its postcode's form shows, or else ""."""
        if self.country:
            return country_called(self.country)
        if not self.postcode or self.postcode.isdigit():
            return ""
        return next((code for code, form in _OWN_POSTCODES.items() if form.fullmatch(self.postcode)), "")

    def __str__(self) -> str:
        return ", ".join(filter(None, (self.city or self.postcode, self.region, self.country)))


def _given(part: str) -> str:
    return "" if part.casefold() in _GAPS else part


def _with_comma(city: str, region: str) -> str:
    """Put a comma before a state's abbreviation that follows a city in another way: `Lages - SC`, `Tulsa OK`."""
    found = _STATE_AFTER_SIGN.fullmatch(city)
    if found and states_called(found[2]):
        return f"{found[1]}, {found[2]}"
    found = None if region else _STATE_AFTER_SPACE.fullmatch(city)
    if found and not states_called(found[2]).keys().isdisjoint(ALWAYS_WITH_STATE):
        return f"{found[1]}, {found[2]}"
    return city
