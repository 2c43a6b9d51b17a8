"""Reads a list of sites on its own, such as those that are open today."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from scenarios.base.arrays import Floats
from scenarios.base.errors import InputError
from scenarios.io.chains.places import amounts
from scenarios.io.files import read_text
from scenarios.io.options import ReadOptions
from scenarios.io.places.address import Address
from scenarios.io.places.gazetteer import look_up
from scenarios.io.tables.detection.discovery import find_listing
from scenarios.io.tables.detection.entities import Entities, with_ids
from scenarios.io.tables.loading.figures import current_sites
from scenarios.io.tables.loading.positions import addresses_of
from scenarios.io.tables.parsing.book import Book
from scenarios.io.tables.parsing.coordinates import read_points
from scenarios.io.tables.parsing.roles import POINT_ROLES
from scenarios.io.tables.parsing.units import Converter
from scenarios.io.tables.sheets.cells import as_text
from scenarios.model.headings import Units


@dataclass(frozen=True)
class SiteList:
    """Sites with their addresses. Their points, capacities and fixed costs are NaN where they are not given."""

    names: tuple[str, ...]
    addresses: list[Address]
    points: Floats
    capacity: Floats
    fixed_cost: Floats
    notes: tuple[str, ...] = ()

    @classmethod
    def of_names(cls, names: list[str]) -> "SiteList":
        """Make a list of sites that are known only by the names of their cities."""
        names = list(dict.fromkeys(name.strip() for name in names if name.strip()))
        blank = np.full(len(names), np.nan)
        return cls(tuple(names), list(map(Address.of, names)), np.column_stack((blank, blank)), blank, blank)

    def located(self, near: Floats, where: object) -> "SiteList":
        """Return the list with its missing points looked up by city, preferring towns `near` these points."""
        points = self.points.copy()
        notes = self.notes
        lacking = np.flatnonzero(np.isnan(points[:, 0]))
        if len(lacking):
            found = look_up([self.addresses[at] for at in lacking], near)
            points[lacking] = found.points
            notes = (*notes, *found.report(np.ones(len(lacking))))
        unknown = np.flatnonzero(np.isnan(points[:, 0]))
        if len(unknown):
            fix = "Give a file of sites with its city, state and country, or its latitude and longitude."
            raise InputError(where, f"'{self.names[unknown[0]]}' is not a known city", fix)
        return replace(self, points=points, notes=notes)


def read_site_list(path: Path, options: ReadOptions, period: str | None = None) -> SiteList:
    """Read a file with a name on each line, or a table of sites, whose figures are then converted to `period`.

    If the table has a column that marks today's sites, only those are kept.
    """
    if path.suffix.lower() in (".txt", ""):
        return SiteList.of_names(read_text(path).splitlines())
    book = Book.at(path, ReadOptions(encoding=options.encoding, decimal=options.decimal))
    if not book.blocks:
        raise InputError(path, "it lists no sites", "Give each a row.")
    table = find_listing(book, "sites") or book.table(book.blocks[0], "sites")
    if not table.roles:  # it has no header, so its first row is a name too
        return SiteList.of_names([as_text(row.cells[0]) for row in (table.block.top, *table.rows)])
    sites = Entities(book, with_ids(table))
    converter = Converter(book.findings, Units(period=period))
    table = sites.listing
    points = read_points(table) if table.roles.keys() & POINT_ROLES else None
    capacity = amounts(table, "capacity", np.nan, converter)
    fixed_cost = amounts(table, "fixed_cost", np.nan, converter)
    book.findings.stop_if_faulty()
    if points is None:
        points = np.full((len(sites.keys), 2), np.nan)
    marked = current_sites(sites, set()) if "current" in table.roles else sites.keys
    kept = [at for at, name in enumerate(sites.keys) if name in marked]
    addresses = addresses_of(sites)
    return SiteList(
        names=tuple(sites.keys[at] for at in kept),
        addresses=[addresses[at] for at in kept],
        points=points[kept],
        capacity=capacity[kept],
        fixed_cost=fixed_cost[kept],
        notes=tuple(book.findings.notes),
    )
