"""Recognising a table of lanes by the ids that it holds, and telling how it is laid out."""

from dataclasses import dataclass
from itertools import permutations
from typing import NamedTuple

import numpy as np

from scenarios.io.tables.detection.entities import OTHER_SUBJECTS, Entities, is_row_number
from scenarios.io.tables.parsing.book import Book
from scenarios.io.tables.parsing.ids import MOSTLY, Ids
from scenarios.io.tables.parsing.matrices import value_columns
from scenarios.io.tables.parsing.meanings import names_a_figure
from scenarios.io.tables.parsing.table import Table
from scenarios.io.tables.sheets.cells import as_text, is_value
from scenarios.model.headings import Fit, vocabulary
from scenarios.model.schema import TABLES

VALUE_ROLES = {"lanes": "cost", "distances": "distance"}  # what each kind of table gives for a lane
NOT_COSTS = OTHER_SUBJECTS | vocabulary(
    "flow shipment allocation assignment time day hour emission co2 demand quantity"
)
DIRECTIONS = ("rows", "columns")  # what --map may say of where a matrix has its sites


@dataclass(frozen=True)
class Wide:
    """A matrix of sites and customers.

    Attributes:
        label: the column that names the rows, if any does.
        values: the columns of numbers.
        sites_down: whether each row is a site, and not a customer; None where that cannot be told.
        has_header: False if what was taken for a header is the first row of numbers.
    """

    label: int | None
    values: list[int]
    sites_down: bool | None
    has_header: bool = True

    @property
    def id_columns(self) -> list[int]:
        return [] if self.label is None else [self.label]


class Ends(NamedTuple):
    """The columns that hold each lane's site and customer."""

    site: int
    customer: int


@dataclass(frozen=True)
class Long:
    """A table with a row for each lane. `rivals` are other pairs of columns that fit as well as `ends`."""

    ends: Ends
    rivals: tuple[Ends, ...] = ()

    @property
    def id_columns(self) -> list[int]:
        return list(self.ends)


def _mapped_direction(table: Table) -> bool | None:
    """Return whether the mapping puts a matrix's sites in its rows, or None if it does not say."""
    stated = table.decisions.stated.decisions.get("sites_in")
    return stated == "rows" if stated else None


class LaneShapes:
    """Tells the shape of tables whose lanes run between these sites and customers."""

    def __init__(self, book: Book, sites: Entities, customers: Entities) -> None:
        self.book = book
        self.entities = (sites, customers)
        self.sites = sites.ids
        self.customers = customers.ids

    def of(self, table: Table, is_listing: bool = False) -> Wide | Long | None:
        """Return the table's shape, or None if it holds no such lanes.

        A table that `is_listing` the sites or the customers can only have a matrix among its columns.
        """
        mapped_columns = {role for role, name in table.mapped.items() if name and name not in DIRECTIONS}
        if {"site", "customer"} <= mapped_columns:
            if table.has_all("site", "customer") or (self.book.is_hinted(table.block, table.kind) and not is_listing):
                return Long(Ends(table.require("site"), table.require("customer")))
            if not self.book.is_mapped(table.kind):
                return None
        wide = self.wide(table)
        if wide or is_listing:
            return wide
        unlabelled = None if table.roles else self._unlabelled_matrix(table)
        return unlabelled or self._long(table)

    def wide(self, table: Table) -> Wide | None:
        """Return the shape of a matrix that has one kind of id in a column, and the other in its header."""
        free = [column for column in range(len(table.header)) if column not in table.reserved_columns]
        not_ids = [c for c in free if table.header[c] not in self.sites and table.header[c] not in self.customers]
        labels = not_ids[:4] or [column for column in free[:1] if not table.is_numeric(column)]
        scores: dict[tuple[int, bool], float] = {}
        stated = _mapped_direction(table)
        for sites_down in (True, False) if stated is None else (stated,):
            for position, label in enumerate(labels):
                score = self._matrix_score(table, label, sites_down)
                if score is not None:
                    scores[label, sites_down] = score - position / 64  # the leftmost wins a tie
        if not scores:
            return None
        label, sites_down = max(scores, key=scores.__getitem__)
        across = self.customers if sites_down else self.sites
        values = value_columns(table, across, [label, *table.reserved_columns])
        is_tied = scores.get((label, not sites_down)) == scores[label, sites_down]
        return Wide(label, values, self._stated_direction(table, label) if is_tied else sites_down)

    def down_and_across(self, sites_down: bool) -> tuple[Ids, Ids]:
        """Return the ids of a matrix's rows, and those of its columns."""
        return (self.sites, self.customers) if sites_down else (self.customers, self.sites)

    def _matrix_score(self, table: Table, label: int, sites_down: bool) -> float | None:
        """Return how well the ids and size fit a matrix whose rows the column `label` names, or None if too badly."""
        down, across = self.down_and_across(sites_down)
        values = value_columns(table, across, [label, *table.reserved_columns])
        known_across = across.count(table.header[column] for column in values) / max(len(values), 1)
        if known_across < MOSTLY:
            return None
        known_down = down.share_of(table, label)
        if known_down < MOSTLY:
            return None
        sides_of_right_length = (len(values) == len(across.ids)) + (len(table.rows) == len(down.ids))
        return known_across + known_down + sides_of_right_length / 8

    def _stated_direction(self, table: Table, label: int | None) -> bool | None:
        """Return whether the rows are sites, as --map, the table's other use or its corner says. None if none does."""
        if (stated := _mapped_direction(table)) is not None:
            return stated
        if table.mapped.get("site") in DIRECTIONS:
            return table.mapped["site"] == "rows"
        listed = [entities.kind for entities in self.entities if entities.listing.block is table.block]
        if len(listed) == 1:
            return listed == ["sites"]
        if label is None:
            return None
        ends = ("site", "customer")
        corner = table.header[label].replace("\\", "/").split("/")[0]  # in "Site \ Customer", the rows come first
        by_mapping = [role for role in ends if role in table.mapped and table.roles.get(role) == label]
        down = by_mapping or [role for role in ends if TABLES["lanes"].columns[role].fit(corner)]
        return down == ["site"] if len(down) == 1 else None

    def _unlabelled_matrix(self, table: Table) -> Wide | None:
        """Return the shape of a matrix of the right size whose rows, and perhaps columns, have no names."""
        columns = list(range(len(table.header)))
        if not all(table.is_numeric(column) or not table.sample(column) for column in columns):
            return None
        shapes = []
        for sites_down in (True, False):
            down, across = self.down_and_across(sites_down)
            if len(columns) != len(across.ids):
                continue
            is_headed_by_ids = across.count(table.header) == len(columns) == len(set(table.header))
            if len(table.rows) == len(down.ids) and is_headed_by_ids:
                shapes.append(Wide(None, columns, sites_down))
            elif len(table.rows) == len(down.ids) - 1 and all(map(is_value, table.block.top.cells)):
                shapes.append(Wide(None, columns, sites_down, has_header=False))
        if len(shapes) == 2:
            return Wide(None, columns, self._stated_direction(table, None), shapes[0].has_header)
        return shapes[0] if shapes else None

    def _long(self, table: Table) -> Long | None:
        values = table.columns_of(*VALUE_ROLES.values())
        columns = [column for column in range(len(table.header)) if column not in values][:12]
        as_site = {column: self._end_score(table, column, "site", self.sites) for column in columns}
        as_customer = {column: self._end_score(table, column, "customer", self.customers) for column in columns}
        scores = {Ends(one, other): as_site[one] + as_customer[other] for one, other in permutations(columns, 2)}
        best = max(scores.values(), default=-np.inf)
        if best == -np.inf:
            return None
        first, *rivals = (ends for ends, score in scores.items() if score == best)
        return Long(first, tuple(rivals))

    def _end_score(self, table: Table, column: int, role: str, ids: Ids) -> float:
        """Return how well the column serves as one end of the lanes, or minus infinity if it cannot.

        Its share of known ids counts most, then its header, and then the share of all ids that it covers.
        """
        has_role = table.roles.get(role) == column
        if role in table.mapped:
            return 2.0 if has_role else -np.inf
        share = ids.share_of(table, column)
        is_named_so = has_role and table.fits[role] == Fit.EXACT and self.book.is_named(table.block, table.kind)
        if share < MOSTLY and not is_named_so:
            return -np.inf
        if not has_role and names_a_figure(table.header[column]) and table.is_numeric(column):
            return -np.inf
        if not has_role and is_row_number(table, column):
            share -= MOSTLY
        covered = ids.count({as_text(cell) for cell in table.sample(column)}) / len(ids.ids)
        return share + has_role / 4 + covered / 8
