"""Lists of sites and suppliers as people write them, such as today's."""

import re
from collections.abc import Iterable, Mapping

from scenarios.base.errors import InputError, nearest, some
from scenarios.model.network import Network
from scenarios.model.terms import with_size

MOST_PARTS = 4  # of an id that holds commas


def place_and_size(network: Network, name: str) -> tuple[str, str | None]:
    """Return the place and any size in `Paris`, `Paris:large` or `Paris (large)`."""
    sized = re.fullmatch(r"(.+?)\s*(?::\s*([^:]+)|\(([^()]+)\))", name)
    if name in network.site_index or not sized or sized[1] not in network.site_index:
        return name, None
    return sized[1], sized[2] or sized[3]


def places_in(network: Network, texts: Iterable[str], where: object) -> tuple[str, ...]:
    """Return the sites and suppliers that the texts name, each with any size.

    A text may list several between commas, and an id may hold commas itself. The longest id that fits is taken.
    """
    spellings = _spellings(network)
    known = {_normalised(spelling): name for spelling, name in spellings.items()} | spellings
    found: list[str] = []
    for text in texts:
        parts = [text] if text in known else [part for part in re.split(r"[,;\n]", text) if part.strip()]
        while parts:
            name, part_count = _leading_name(parts, known)
            if name is None:
                kind = "site or supplier" if network.suppliers else "site"
                unknown = parts[0].strip()
                fix = nearest(unknown, dict.fromkeys(spellings.values()))
                raise InputError(where, f"{network.name} has no {kind} '{unknown}'", fix)
            found.append(name)
            parts = parts[part_count:]
    names = tuple(dict.fromkeys(found))
    places = [place_and_size(network, name)[0] for name in names]
    if twice := [place for at, place in enumerate(places) if place in places[:at]]:
        raise InputError(where, f"listed in two sizes: {some(twice)}", "Keep one.")
    if places and not any(place in network.site_index for place in places):
        raise InputError(where, "it lists only suppliers", "Add the sites.")
    return names


def _spellings(network: Network) -> dict[str, str]:
    """Return each way to write a place, with or without a size, and the name that it stands for."""
    spellings = {}
    for place, size in network.options.index:
        spellings[with_size(place, size)] = with_size(place, size)
        if size:
            spellings[f"{place} ({size})"] = with_size(place, size)
    return spellings | {place: place for place in network.options.names}


def _normalised(text: str) -> str:
    """Return the text in lower case, and without spaces around its punctuation."""
    return re.sub(r"\s*([,;:])\s*", r"\1", text.strip()).casefold()


def _leading_name(parts: list[str], known: Mapping[str, str]) -> tuple[str | None, int]:
    """Return the name that most of the first parts spell together, and how many parts that takes."""
    for count in range(min(len(parts), MOST_PARTS), 0, -1):
        text = ",".join(parts[:count]).strip()
        if name := known.get(text, known.get(_normalised(text))):
            return name, count
    return None, 0
