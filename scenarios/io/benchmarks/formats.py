"""Reads the text formats of the facility-location literature.

As in their descriptions, m is the number of sites and n that of customers. A *whole-demand cost* is that of serving
all of a customer's demand from one site.
"""

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from scenarios.base.arrays import Floats
from scenarios.base.errors import InputError
from scenarios.base.location import Location
from scenarios.model.network import Network, check_size


def read_numbers(path: Path, text: str, first_line: int = 1) -> Floats:
    """Read numbers between white space, each finite and at least 0. `text` begins on the file's `first_line`."""
    try:
        numbers = np.array(text.split(), dtype=float)
        if np.all(np.isfinite(numbers) & (numbers >= 0)):
            return numbers
    except ValueError:
        pass
    line, word = next(
        (line, word)
        for line, content in enumerate(text.split("\n"), first_line)
        for word in content.split()
        if not _is_amount(word)
    )
    raise InputError(
        Location.of(path).at_line(line), f"'{word[:40]}' is not a finite number of at least 0", "Correct it."
    )


def _is_amount(word: str) -> bool:
    try:
        return 0 <= float(word) < np.inf
    except ValueError:
        return False


def _sizes(path: Path, numbers: Floats) -> tuple[int, int]:
    """Return the two sizes with which a file begins."""
    if len(numbers) < 2 or np.any(numbers[:2] % 1):
        cause = "the file does not start with two whole numbers"
        raise InputError(Location.of(path).at_line(1), cause, "Give its sizes.")
    return int(numbers[0]), int(numbers[1])


def check_count(path: Path, text: str, found: int, needed: int) -> None:
    """Refuse a file that has more or fewer numbers than its sizes call for."""
    if found != needed:
        last_line = text.rstrip().count("\n") + 1
        cause = "the file is truncated" if found < needed else "the file is too long"
        raise InputError(
            Location.of(path).at_line(last_line),
            f"{cause}: its sizes call for {needed:,} numbers and it has {found:,}",
            "Fetch or export it again, or name another format with --format.",
            flags=["--format"],
        )


def _numbered(path: Path, capacity: Floats, demand: Floats, *, fixed_cost: Floats, unit_cost: Floats) -> Network:
    """Make a network whose sites and customers are numbered from 1."""
    return Network(
        name=path.stem,
        sites=tuple(str(j + 1) for j in range(len(capacity))),
        customers=tuple(str(i + 1) for i in range(len(demand))),
        capacity=capacity,
        demand=demand,
        fixed_cost=fixed_cost,
        unit_cost=unit_cost,
    )


def _per_unit(whole_cost: Floats, demand: Floats) -> Floats:
    """Turn whole-demand costs, customers by sites, into costs of a unit."""
    return whole_cost / np.where(demand > 0, demand, 1.0)[:, None]


def orlib_numbers(path: Path, text: str, capacity: float | None) -> Floats:
    """Return the numbers of an OR-Library file, with `capacity` in place of the word that stands for it."""
    if "capacity" in text:
        if capacity is None:
            raise InputError(
                path,
                "the word 'capacity' stands for one of four numbers",
                f"Name the instance instead, as in: {path.stem}1 --data-dir {path.parent} (or pass --format ufllib)",
                flags=["--data-dir", "--format"],
            )
        text = text.replace("capacity", repr(capacity))
    numbers = read_numbers(path, text)
    m, n = _sizes(path, numbers)
    check_size(path, m, n)
    check_count(path, text, len(numbers), 2 + 2 * m + n * (m + 1))
    return numbers


def orlib_network(path: Path, numbers: Floats) -> Network:
    """Make a network from the numbers of an OR-Library file.

    They are m and n, each site's capacity and fixed cost, and each customer's demand and m whole-demand costs.
    """
    m, n = _sizes(path, numbers)
    sites = numbers[2 : 2 + 2 * m].reshape(m, 2)
    rows = numbers[2 + 2 * m :].reshape(n, m + 1)
    unit_cost = _per_unit(rows[:, 1:], rows[:, 0])
    return _numbered(path, sites[:, 0], rows[:, 0], fixed_cost=sites[:, 1], unit_cost=unit_cost)


def read_holmberg(path: Path, text: str) -> Network:
    """Read the format of Holmberg, Rönnqvist and Yuan.

    It has m and n, each site's capacity and fixed cost, the demands, and each site's n whole-demand costs.
    """
    numbers = orlib_numbers(path, text, None)
    m, n = _sizes(path, numbers)
    sites, demand, costs = np.split(numbers[2:], np.cumsum((2 * m, n)))
    return _numbered(
        path, sites[::2], demand, fixed_cost=sites[1::2], unit_cost=_per_unit(costs.reshape(m, n).T, demand)
    )


def read_ufllib(path: Path, text: str) -> Network:
    """Read an uncapacitated instance of UflLib, in either of its formats.

    One is the OR-Library's, whose capacities then do not count. The other has a line `FILE:`, then `m n 0`, and each
    site's number, fixed cost and n costs. A customer without a demand has a demand of 1.
    """
    if text.lstrip().startswith("FILE"):
        numbers = read_numbers(path, text.lstrip().partition("\n")[2], 2)
        m, n = _sizes(path, numbers)
        check_size(path, m, n)
        check_count(path, text, len(numbers), 3 + m * (n + 2))
        rows = numbers[3:].reshape(m, n + 2)
        return _numbered(path, np.full(m, np.inf), np.ones(n), fixed_cost=rows[:, 1], unit_cost=rows[:, 2:].T)
    numbers = orlib_numbers(path, text, 0.0)
    m, _ = _sizes(path, numbers)
    capacity = numbers[2 : 2 + 2 * m : 2]  # these are views, through which `numbers` is changed
    demand = numbers[2 + 2 * m :: m + 1]
    capacity[:] = np.inf
    demand[demand == 0] = 1
    return orlib_network(path, numbers)


def read_plc(path: Path, text: str) -> Network:
    """Read the format of Avella and Boccia: n and m, demands, capacities, fixed costs, and each site's unit costs."""
    numbers = read_numbers(path, text)
    n, m = _sizes(path, numbers)
    check_size(path, m, n)
    if len(numbers) == 2 + m + 2 * n + m * n:  # the sizes are the other way round
        n, m = m, n
    check_count(path, text, len(numbers), 2 + n + 2 * m + m * n)
    demand, capacity, fixed_cost, costs = np.split(numbers[2:], np.cumsum((n, m, m)))
    return _numbered(path, capacity, demand, fixed_cost=fixed_cost, unit_cost=costs.reshape(m, n).T)


def read_delmaire(path: Path, text: str) -> Network:
    """Read the format of Delmaire, Díaz and Fernández.

    It has n and m, each customer's m whole-demand costs, the demands, the fixed costs and the capacities.
    """
    numbers = read_numbers(path, text)
    n, m = _sizes(path, numbers)
    check_size(path, m, n)
    check_count(path, text, len(numbers), 2 + n * m + n + 2 * m)
    costs, demand, fixed_cost, capacity = np.split(numbers[2:], np.cumsum((n * m, n, m)))
    return _numbered(path, capacity, demand, fixed_cost=fixed_cost, unit_cost=_per_unit(costs.reshape(n, m), demand))


def read_cfl(path: Path, text: str) -> Network:
    """Read the format of Klose and Görtz: [DEPOTS], [CUSTOMERS] and a [MATRIX] of whole-demand costs by site."""
    capacity, fixed_cost, handling = _cfl_rows(path, text, "DEPOTS", 3).T
    demand = _cfl_rows(path, text, "CUSTOMERS", 1)[:, 0]
    check_size(path, len(capacity), len(demand))
    matrix = _cfl_section(path, text, "MATRIX")
    costs = read_numbers(path, matrix.text, matrix.first_line)
    check_count(path, text, len(costs), len(capacity) * len(demand))
    unit_cost = _per_unit(costs.reshape(len(capacity), -1).T, demand) + handling
    return _numbered(path, capacity, demand, fixed_cost=fixed_cost, unit_cost=unit_cost)


class _Section(NamedTuple):
    """A section's text below its header line, and the line of the file on which that starts."""

    text: str
    first_line: int


def _cfl_section(path: Path, text: str, name: str) -> _Section:
    match = re.search(rf"^\[{name}\]\s*\n.*\n([^\[]*)", text, re.MULTILINE)
    if match is None:
        raise InputError(path, f"the [{name}] section is missing", "Fetch or export the file again.")
    return _Section(match[1], first_line=text.count("\n", 0, match.start(1)) + 1)


def _cfl_rows(path: Path, text: str, name: str, width: int) -> Floats:
    """Return the first `width` numbers of each line of a section."""
    section = _cfl_section(path, text, name)
    rows = []
    for line, content in enumerate(section.text.split("\n"), section.first_line):
        words = content.split()
        if words:
            if len(words) < width:
                raise InputError(Location.of(path).at_line(line), "the row is incomplete", f"Give {width} numbers.")
            rows.append(read_numbers(path, " ".join(words[:width]), line))
    return np.array(rows).reshape(-1, width)
