"""Reads addresses that are written in one cell, such as `1 Elm Rd, Tulsa, OK 74103` or `Torstr. 5, 10119 Berlin`.

An address is read from its end: country, postcode, state and city. Where that can be done in several ways, the first
reading whose city exists is taken.
"""

import re
from collections.abc import Iterator, Sequence
from functools import lru_cache

from scenarios.io.places import zip_codes
from scenarios.io.places.address import Address
from scenarios.io.places.areas import country_called, is_only_a_country, states_called
from scenarios.io.places.atlas import Atlas, atlas_of

MOST_WORDS = 4  # in the name of a town, state or country that no comma sets apart

_SEPARATOR = re.compile(r"\s*(?:[,;|\n]|<br ?/?>|\s[-–]\s|/(?=[A-Z]{2}\b))\s*")
_FORMS = (
    r"\d{5}-\d{3,4}|\d{4}-\d{3}|\d{2}-\d{3}|\d{3} \d{2,3}|\d{4} ?[A-Z]{2}(?= [A-Z'])|\d{4,9}"
    r"|[A-Z]\d[A-Z] ?\d[A-Z]\d|[A-Z]{1,2}\d[A-Z\d]? ?\d[A-Z]{2}"
)
_POSTCODE_LAST = re.compile(rf"(?:^|[ -])(?:(?:CEP|C\.?P\.?|PIN):? ?)?({_FORMS})$", re.IGNORECASE)
_POSTCODE_FIRST = re.compile(rf"(?:^|(?<=\d )|(?<=\d[a-z] ))(?:[A-Z]{{1,2}}-|C\.?P\.? ?)?({_FORMS}) (?=\D+$)")
_STREET_WORD = re.compile(
    r" (?:street|st|road|rd|avenue|ave|drive|dr|lane|ln|boulevard|blvd|way|court|ct|place|pl|pkwy|hwy)\b\.?", re.I
)


def parse_addresses(cells: Sequence[Address]) -> list[Address]:
    """Read addresses whose `city` holds the whole text. Their other parts, from other columns, are kept if given."""
    readings = [_readings(_without_street(cell.city)) for cell in cells]
    atlas = atlas_of({one.city for own in set(readings) for one in own})
    chosen: dict[tuple[tuple[Address, ...], str], Address] = {}
    parsed = []
    for cell, own in zip(cells, readings, strict=True):
        if (own, cell.country) not in chosen:
            existing = (one for one in own if _exists(one._replace(country=cell.country or one.country), atlas))
            chosen[own, cell.country] = next(existing, own[0])
        city, region, country, postcode = chosen[own, cell.country]
        parsed.append(Address(city, cell.region or region, cell.country or country, cell.postcode or postcode))
    return parsed


def _without_street(text: str) -> tuple[str, ...]:
    """Split an address into its parts, and drop a first one that is surely a street, so that neighbours are alike."""
    parts = [part for part in _SEPARATOR.split(text.strip(" .")) if part]
    is_street = len(parts) > 2 and re.search(r"\d", parts[0]) and len(parts[1]) > 3 and not re.search(r"\d", parts[1])
    return tuple(parts[1:] if is_street and not states_called(parts[1]) else parts)


def _exists(address: Address, atlas: Atlas) -> bool:
    """Return whether an address's city is a town in its country and in any state of that name."""
    country = address.country_code
    states = [area for code, area in states_called(address.region).items() if country in ("", code)]
    for town in atlas.called(address.city):
        if any(state.holds(town.area) for state in states) or (not states and country in ("", town.area.country)):
            return True
    code = zip_codes.zip_code(address.postcode) if country in ("", "US") else None
    return bool(code and code.serves(address.city))


@lru_cache(maxsize=100_000)
def _readings(written: tuple[str, ...]) -> tuple[Address, ...]:
    """Return the ways to read an address's parts, with the likeliest first."""
    parts = list(written)
    country = _take_country(parts)
    postcode = _take_postcode(parts)
    country = country or _take_country(parts)
    splits = list(_state_splits(parts, country_called(country)))
    splits.append((parts, ""))
    if len(parts) > 1:  # the last part may be a county, or a state that is not listed
        splits.append((parts[:-1], parts[-1]))
    found = [Address(city, state, country, postcode) for rest, state in splits for city in _cities(rest)]
    return tuple(found)


def _take_country(parts: list[str]) -> str:
    """Remove a country from the end of an address's parts, and return it; "" if there is none."""
    if not parts:
        return ""
    last = parts[-1]
    before = parts[-2] if len(parts) > 1 else ""
    # Two letters may be a state. They are a country after a state or a postcode, unless that is the town's, in Italy.
    follows_state = country_called(last) in states_called(before) or _POSTCODE_LAST.search(before)
    if is_only_a_country(last) or (country_called(last) and (follows_state or not states_called(last))):
        return parts.pop()
    after_postcode = re.fullmatch(r"(.*\d[A-Z]{0,2}) (\D+)", last)
    if after_postcode and (is_only_a_country(after_postcode[2]) or after_postcode[2] in ("US", "UK")):
        parts[-1] = after_postcode[1]
        return after_postcode[2]
    return ""


def _take_postcode(parts: list[str]) -> str:
    """Remove a postcode from the last of an address's parts, and return it; "" if there is none."""
    for at in reversed(range(max(len(parts) - 3, 0), len(parts))):
        part = parts[at]
        found = _POSTCODE_LAST.search(part)
        if not found and (at == len(parts) - 1 or not _STREET_WORD.search(part)):  # else it is a house's number
            found = _POSTCODE_FIRST.search(part)
        if found:
            pieces = (part[: found.start()].strip(" -"), part[found.end() :].strip())
            parts[at : at + 1] = filter(None, pieces)
            return found[1]
    return ""


def _state_splits(parts: list[str], country: str) -> Iterator[tuple[list[str], str]]:
    """Yield the parts before a state and that state, for each run of last words that names one."""
    words = parts[-1].split() if parts else []
    for start in range(max(len(words) - MOST_WORDS, 0), len(words)):
        name = " ".join(words[start:]).strip("()")
        states = states_called(name)
        if start and _STREET_WORD.fullmatch(f" {name}") and not name.isupper():  # "St" is no state, nor "Ct"
            continue
        if country in states or (states and not country):
            yield ([*parts[:-1], " ".join(words[:start])] if start else parts[:-1]), name


def _cities(parts: list[str]) -> list[str]:
    """Return what may be the city at the end of an address's parts, with the likeliest first."""
    last = parts[-1] if parts else ""
    if not re.search(r"\d", last):
        return [last]
    words = last.split()
    endings = [" ".join(words[start:]) for start in range(max(len(words) - MOST_WORDS, 0), len(words))]
    pieces = _STREET_WORD.split(re.sub(r"^.*\d\S*", "", last), maxsplit=1)
    after_street = pieces[1].strip() if len(pieces) > 1 else ""
    return [after_street, *endings]
