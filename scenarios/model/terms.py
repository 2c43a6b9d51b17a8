"""Settings that hold several numbers, and sites with sizes, as people write them."""

import re
from collections.abc import Iterable, Mapping
from typing import Any

_PAIR = re.compile(r"(-?[\d.]+(?:e\+?\d+)?) *[=:] *(-?\d*[.,]?\d+(?:e-\d+)?) *(%?)", re.IGNORECASE)


def _texts(value: Any) -> list[str]:
    if isinstance(value, Mapping):
        return [f"{key}={item}" for key, item in value.items()]
    return [str(item) for item in value] if isinstance(value, Iterable) and not isinstance(value, str) else [str(value)]


def pairs_in(value: Any) -> dict[float, float]:
    """Distances, ascending, each with its figure: from texts like `250=0.75` or `250=75%`, or from a mapping."""
    found: dict[float, float] = {}
    for text in _texts(value):
        if _PAIR.sub("", text).strip(" ,;|") or not _PAIR.search(text) or re.search(r"(^|[ ;])\d+,\d+ *[=:]", text):
            raise ValueError("Write a distance in the lanes' own unit, an equals sign and a number, such as 250=0.75")
        for distance, figure, percent in _PAIR.findall(text):
            if float(distance) < 0 or float(distance) in found:
                raise ValueError("Give each distance once, and none below 0")
            found[float(distance)] = float(figure.replace(",", ".")) / (100 if percent else 1)
    return dict(sorted(found.items()))


def as_texts(pairs: Mapping[float, float]) -> tuple[str, ...]:
    return tuple(f"{distance:.12g}={figure:.12g}" for distance, figure in pairs.items())


def share_in(text: str) -> float:
    return float(text.removesuffix("%")) / (100 if text.endswith("%") else 1)


def factor_in(text: str) -> float:
    """With a sign, per cent is a change: +10% is 1.1, as 110% is."""
    return round(share_in(text) + (text.endswith("%") and text.startswith(("+", "-"))), 12)


def numbers_in(value: Any) -> tuple[float, ...]:
    """Ascending, each once. Between spaces or semicolons, a lone comma is a decimal mark."""
    found = set()
    for text in _texts(value):
        parts = [part.strip(",") for part in re.split(r"[\s;|]+", text.strip())]
        for part in parts:
            decimal = len(parts) > 1 and part.count(",") == 1 and "." not in part
            for word in [part.replace(",", ".")] if decimal else part.split(","):
                try:
                    found.add(factor_in(word))
                except ValueError:
                    raise ValueError("Write numbers, such as 0.8 1 1.2") from None
    return tuple(sorted(found))


def with_size(place: str, size: str | None) -> str:
    """As a list of sites names it."""
    return f"{place}:{size}" if size else place
