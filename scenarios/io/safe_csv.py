"""CSV in which users' text stays text when a spreadsheet opens it."""

import csv
import math
from collections.abc import Iterable
from functools import lru_cache
from typing import IO

FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


@lru_cache(maxsize=1 << 16)
def guard(text: str) -> str:
    """Put an apostrophe before any text that a spreadsheet would run as a formula."""
    return "'" + text if text.lstrip("'").startswith(FORMULA_STARTS) else text


class SafeWriter:
    """A CSV writer that guards every text, and leaves the cell of a NaN empty."""

    def __init__(self, file: IO[str]) -> None:
        self.writer = csv.writer(file, lineterminator="\n")

    def writerow(self, row: Iterable[object]) -> None:
        self.writer.writerow(map(_cell, row))


def _cell(value: object) -> object:
    if isinstance(value, str):
        return guard(value)
    return "" if isinstance(value, float) and math.isnan(value) else value


def unguard(text: str) -> str:
    """Remove the apostrophe that `guard` added, and no other."""
    return text[1:] if text.startswith("'") and guard(text) != text else text
