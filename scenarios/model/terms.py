"""Reads and writes the short forms that people type: `250=0.75`, `+10%`, `0.8 1 1.2` and `site:size`."""

import re
from collections.abc import Iterable, Mapping
from typing import Any

_PAIR = re.compile(r"(-?[\d.]+(?:e\+?\d+)?) *[=:] *(-?\d*[.,]?\d+(?:e-\d+)?) *(%?)", re.IGNORECASE)
_COMMA_IN_DISTANCE = re.compile(r"(^|[ ;])\d+,\d+ *[=:]")  # 1,000=0.9 could be read in two ways


def _texts(value: Any) -> list[str]:
    """Return a setting's value as texts, whether it was given as one, as several or as a mapping."""
    if isinstance(value, Mapping):
        return [f"{key}={item}" for key, item in value.items()]
    if isinstance(value, Iterable) and not isinstance(value, str):
        return [str(item) for item in value]
    return [str(value)]


def pairs_in(value: Any) -> dict[float, float]:
    """Read texts like `250=0.75` or `250=75%`, or a mapping, as a figure for each distance, in ascending order."""
    found: dict[float, float] = {}
    for text in _texts(value):
        left_over = _PAIR.sub("", text).strip(" ,;|")
        if left_over or not _PAIR.search(text) or _COMMA_IN_DISTANCE.search(text):
            raise ValueError("Write a distance in the lanes' own unit, an equals sign and a number, such as 250=0.75")
        for distance, figure, percent in _PAIR.findall(text):
            if float(distance) < 0 or float(distance) in found:
                raise ValueError("Give each distance once, and none below 0")
            found[float(distance)] = float(figure.replace(",", ".")) / (100 if percent else 1)
    return dict(sorted(found.items()))


def as_texts(pairs: Mapping[float, float]) -> tuple[str, ...]:
    """Write pairs in the form that `pairs_in` reads."""
    return tuple(f"{distance:.12g}={figure:.12g}" for distance, figure in pairs.items())


def share_in(text: str) -> float:
    """Read a number such as `0.75` or `75%`."""
    return float(text.removesuffix("%")) / (100 if text.endswith("%") else 1)


def factor_in(text: str) -> float:
    """Read a factor. With a sign, a percentage is a change: +10% is 1.1, as 110% is."""
    is_change = text.endswith("%") and text.startswith(("+", "-"))
    return round(share_in(text) + (1 if is_change else 0), 12)


def numbers_in(value: Any) -> tuple[float, ...]:
    """Read a list of factors, and return each once, in ascending order.

    Where spaces or semicolons part the numbers, a lone comma is a decimal mark.
    """
    found = set()
    for text in _texts(value):
        parts = [part.strip(",") for part in re.split(r"[\s;|]+", text.strip())]
        for part in parts:
            has_decimal_comma = len(parts) > 1 and part.count(",") == 1 and "." not in part
            numbers = [part.replace(",", ".")] if has_decimal_comma else part.split(",")
            for number in numbers:
                try:
                    found.add(factor_in(number))
                except ValueError:
                    raise ValueError("Write numbers, such as 0.8 1 1.2") from None
    return tuple(sorted(found))


def with_size(place: str, size: str | None) -> str:
    """Return a place's id as lists of sites give it: `place:size`, or the id alone if it has no size."""
    return f"{place}:{size}" if size else place
