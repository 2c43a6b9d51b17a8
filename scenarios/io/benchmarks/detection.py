"""Tells benchmark formats apart.

Four of them hold equally many numbers, so only their line breaks can tell. Each format divides the numbers into
*records*, such as one site's figures or one customer's costs, and a file normally starts each record on a new line.
"""

from collections.abc import Callable
from enum import IntEnum
from itertools import accumulate, pairwise
from pathlib import Path

import numpy as np

from scenarios.base.arrays import Floats
from scenarios.base.errors import InputError
from scenarios.io.archives import Member
from scenarios.io.benchmarks.formats import read_cfl, read_delmaire, read_holmberg, read_numbers, read_plc, read_ufllib
from scenarios.io.benchmarks.orlib import instances, read_orlib
from scenarios.io.benchmarks.two_echelon import Sizes, read_two_echelon
from scenarios.io.files import decode
from scenarios.model.network import Network

READERS: dict[str, Callable[[Path, str], Network]] = {
    "orlib": read_orlib,
    "holmberg": read_holmberg,
    "ufllib": read_ufllib,
    "plc": read_plc,
    "delmaire": read_delmaire,
    "cfl": read_cfl,
    "two-echelon": read_two_echelon,
}
CLEARLY_NARROWER = 0.5  # share of the spread at a file's start, below which that at its end shows that costs come first


class LineFit(IntEnum):
    """How well a file's line breaks agree with a format's records. Higher is better."""

    NONE = 0
    RECORDS_END_LINES = 1
    EVENLY_WRAPPED = 2  # and each record's lines are equally long, but for a shorter last one


def read_benchmark(member: Member, format: str | None) -> Network:
    """Read a benchmark file in `format`, or in the format that it is found to have."""
    text = decode(member.read(), member.where).text.replace("\x1a", "")  # DOS ended its files with that character
    path = Path(member.where).with_name(member.name)
    name = format or _detect_format(path, text)
    network = READERS[name](path, text)
    is_guess = format is None and name in ("plc", "holmberg", "delmaire") and path.suffix.lower() != ".plc"
    if is_guess and network.capacity.sum() < network.demand.sum() / 2:
        cause = f"in the format {name}, most of its demand would have no capacity, so it may be in another"
        raise InputError(path, cause, f"If that is its format, pass --format {name}.", flags=["--format"])
    return network


def _detect_format(path: Path, text: str) -> str:
    """Return the name of a file's format. A file that fits none is "orlib", whose reader then names the fault."""
    if path.suffix.lower() in (".plc", ".cfl"):
        return path.suffix.lower()[1:]
    if "[DEPOTS]" in text:
        return "cfl"
    if text.lstrip().startswith("FILE"):
        return "ufllib"
    words = text.split()
    line_ends = list(accumulate(filter(None, (len(line.split()) for line in text.split("\n")))))  # counted in words
    sizes = Sizes.of(text)
    if sizes and abs(len(words) - line_ends[0] - sizes.number_count) < max(len(words) / 10, 1):
        return "two-echelon"
    if len(words) < 2 or not (words[0].isdigit() and words[1].isdigit()) or "capacity" in text:
        return "orlib"
    return _format_by_lines(path, text, words, line_ends)


def _format_by_lines(path: Path, text: str, words: list[str], line_ends: list[int]) -> str:
    """Choose among the formats that begin with two sizes and then hold only numbers."""
    first_size = int(words[0])
    divisions = _divisions_into_records(first_size, int(words[1]), len(words))
    if not divisions or (path.stem.lower() in instances() and "orlib" in divisions):
        return "orlib"
    fits = {name: max(_line_fit(lengths, line_ends) for lengths in ways) for name, ways in divisions.items()}
    if "delmaire" in fits:
        fit = fits.pop("delmaire")
        fits_best = fit > max(fits.values())
        if fits_best or (fit == max(fits.values()) and _has_costs_first(read_numbers(path, text))):
            return "delmaire"
    if "orlib" not in fits and fits["plc"] < LineFit.EVENLY_WRAPPED:
        return "orlib"
    best = [name for name, fit in fits.items() if fit == max(fits.values())]
    capacities = words[2 : 2 + 2 * first_size : 2]
    if "orlib" in best and not any(word.strip("0.") for word in capacities):  # all are 0
        return "ufllib"
    if len(best) > 1 and not _all_alike(path, text, best):
        fix = f"Say which with {' or '.join(f'--format {name}' for name in best)}."
        raise InputError(path, "its numbers could be laid out in several ways", fix, flags=["--format"])
    return best[0]


def _divisions_into_records(first_size: int, second_size: int, count: int) -> dict[str, list[list[int]]]:
    """Return, for each format that has `count` numbers at these sizes, the lengths that its records may have."""

    def has_count(sites: int, customers: int) -> bool:
        return count == 2 + 2 * sites + customers + sites * customers

    divisions: dict[str, list[list[int]]] = {}
    sites = first_size
    customers = second_size
    if has_count(sites, customers):
        sizes_and_sites = [2] * (1 + sites)
        demand_beside_costs = sizes_and_sites + [1 + sites] * customers
        demand_above_costs = sizes_and_sites + [1, sites] * customers
        divisions["orlib"] = [demand_beside_costs, demand_above_costs]
        divisions["holmberg"] = [sizes_and_sites + [customers] * (1 + sites)]
    for customers, sites in ((first_size, second_size), (second_size, first_size)):
        if has_count(sites, customers):
            before_costs = [2, customers, sites, sites]
            costs_by_site = before_costs + [customers] * sites
            costs_in_one_run = [*before_costs, customers * sites]
            divisions.setdefault("plc", []).extend((costs_by_site, costs_in_one_run))
    customers = first_size
    sites = second_size
    if has_count(sites, customers):
        after_costs = [customers, sites, sites]
        divisions["delmaire"] = [[2, *[sites] * customers, *after_costs], [2, customers * sites, *after_costs]]
    return divisions


def _has_costs_first(numbers: Floats) -> bool:
    """Return whether demands, fixed costs and capacities stand after the costs, as each is alike within itself."""
    customers = int(numbers[0])
    sites = int(numbers[1])
    logs = np.log1p(numbers[2:])
    count = customers + 2 * sites

    def spread(figures: Floats) -> float:
        """Return the share of the figures' variance that is left within the three parts."""
        parts = np.split(figures, [customers, customers + sites])
        within = sum(part.var() * len(part) for part in parts)
        return float(within / (figures.var() * count)) if np.ptp(figures) else 1.0

    return spread(logs[-count:]) < CLEARLY_NARROWER * spread(logs[:count])


def _line_fit(record_lengths: list[int], line_ends: list[int]) -> LineFit:
    record_ends = list(accumulate(record_lengths))
    if not set(record_ends) <= set(line_ends):
        return LineFit.NONE
    line_lengths = np.diff(line_ends, prepend=0)
    first_lines = np.searchsorted(line_ends, [0, *record_ends], side="right")
    for first, end in pairwise(first_lines):
        lines = line_lengths[first:end]
        if np.any(lines[:-1] != lines[0]) or lines[-1] > lines[0]:
            return LineFit.RECORDS_END_LINES
    return LineFit.EVENLY_WRAPPED


def _all_alike(path: Path, text: str, formats: list[str]) -> bool:
    """Tell whether the file gives the same network in each of the formats."""
    return len({READERS[name](path, text).fingerprint for name in formats}) == 1
