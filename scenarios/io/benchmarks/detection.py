"""Telling benchmark formats apart. Three of them hold equally many numbers, so only their lines can tell."""

from collections.abc import Callable
from itertools import accumulate, pairwise
from pathlib import Path

import numpy as np

from scenarios.base.errors import InputError
from scenarios.io.archives import Member
from scenarios.io.benchmarks.formats import read_cfl, read_holmberg, read_plc, read_ufllib
from scenarios.io.benchmarks.orlib import instances, read_orlib
from scenarios.io.benchmarks.two_echelon import count_of, read_two_echelon, sizes_of
from scenarios.io.files import decode
from scenarios.model.network import Network

READERS: dict[str, Callable[[Path, str], Network]] = {
    "orlib": read_orlib,
    "holmberg": read_holmberg,
    "ufllib": read_ufllib,
    "plc": read_plc,
    "cfl": read_cfl,
    "two-echelon": read_two_echelon,
}


def read_benchmark(member: Member, format: str | None) -> Network:
    text = decode(member.read(), member.where)[0]
    path = Path(member.where).with_name(member.name)
    return READERS[format or _format(path, text)](path, text)


def _format(path: Path, text: str) -> str:
    if path.suffix.lower() in (".plc", ".cfl"):
        return path.suffix.lower()[1:]
    if "[DEPOTS]" in text or text.lstrip().startswith("FILE"):
        return "cfl" if "[DEPOTS]" in text else "ufllib"
    words = text.split()
    ends = list(accumulate(filter(None, (len(line.split()) for line in text.split("\n")))))
    if (sizes := sizes_of(text)) and abs(len(words) - ends[0] - count_of(*sizes)) < max(len(words) / 10, 1):
        return "two-echelon"
    if len(words) < 2 or not (words[0].isdigit() and words[1].isdigit()) or "capacity" in text:
        return "orlib"  # which names any fault
    records = dict(_records(int(words[0]), int(words[1]), len(words)))
    if not records or (path.stem.lower() in instances() and "orlib" in records):
        return "orlib"
    grades = {name: max(_grade(sizes, ends) for sizes in ways) for name, ways in records.items()}
    if "orlib" not in grades and grades["plc"] < 2:
        return "orlib"
    best = [name for name, grade in grades.items() if grade == max(grades.values())]
    if "orlib" in best and not any(word.strip("0.") for word in words[2 : 2 + 2 * int(words[0]) : 2]):
        return "ufllib"
    if len(best) > 1 and not _all_alike(path, text, best):
        cause = "its numbers could be laid out in several ways"
        raise InputError(path, cause, f"Say which with {' or '.join(f'--format {name}' for name in best)}.")
    return best[0]


def _records(first: int, second: int, count: int) -> list[tuple[str, list[list[int]]]]:
    """For each format that has `count` numbers at these sizes: the ways in which they fall into records."""
    found = []
    m = first
    n = second
    if count == 2 + 2 * m + n + m * n:
        start = [2, *[2] * m]
        found += [("orlib", [[*start, *[m + 1] * n], [*start, *[1, m] * n]]), ("holmberg", [[*start, *[n] * (m + 1)]])]
    ways = [
        [2, n, m, m, *costs]
        for n, m in ((first, second), (second, first))
        if count == 2 + 2 * m + n + m * n
        for costs in ([n] * m, [n * m])
    ]
    return [*found, ("plc", ways)] if ways else found


def _grade(sizes: list[int], ends: list[int]) -> int:
    """1 if every record ends a line, and 2 if each is also wrapped evenly, on lines that are full but for its last."""
    bounds = list(accumulate(sizes))
    if not set(bounds) <= set(ends):
        return 0
    lengths = np.diff(ends, prepend=0)
    last = np.searchsorted(ends, [0, *bounds], side="right")
    lines = (lengths[start:end] for start, end in pairwise(last))
    return 1 + all(one.max() == one[0] == one[: max(len(one) - 1, 1)].min() for one in lines)


def _all_alike(path: Path, text: str, formats: list[str]) -> bool:
    return len({READERS[name](path, text).fingerprint for name in formats}) == 1
