"""Choosing and reading the tables that give the costs and distances of lanes from sites to customers."""

from collections.abc import Callable, Iterable
from functools import partial
from itertools import permutations
from typing import NamedTuple

import numpy as np

from scenarios.base.arrays import Floats
from scenarios.base.choices import MapChoice, either
from scenarios.base.errors import InputError, some
from scenarios.io.tables.detection.entities import Entities
from scenarios.io.tables.detection.lane_shapes import DIRECTIONS, NOT_COSTS, VALUE_ROLES, Ends, LaneShapes, Long, Wide
from scenarios.io.tables.detection.preferences import visible_if_any
from scenarios.io.tables.loading.lane_rows import cheapest_modes, cost_header, unit_costs
from scenarios.io.tables.loading.symmetry import is_half_either_way, with_both_ways
from scenarios.io.tables.parsing.blocks import Block
from scenarios.io.tables.parsing.book import Book
from scenarios.io.tables.parsing.inactive import without_inactive
from scenarios.io.tables.parsing.matrices import IdColumn, long_matrix, wide_matrix
from scenarios.io.tables.parsing.meanings import could_hold
from scenarios.io.tables.parsing.table import Table
from scenarios.io.tables.parsing.totals import without_totals
from scenarios.io.tables.parsing.units import LaneValues
from scenarios.io.tables.sheets.cells import as_text, is_value
from scenarios.model.headings import Fit, Units, words
from scenarios.model.schema import TABLES

LanesByRole = dict[str, LaneValues]  # under "cost" and "distance", as far as tables give those
_UNCLEAR = "it is not clear which are the sites and which the customers"


class _Candidate(NamedTuple):
    table: Table
    shape: Wide | Long


class LaneReader:
    """Reads the lanes between some sites and customers.

    Attributes:
        found: what has been read so far, starting with what was `known` from elsewhere.
    """

    def __init__(self, book: Book, sites: Entities, customers: Entities, known: LanesByRole | None = None) -> None:
        self.book = book
        self.entities = (sites, customers)
        self.sites = sites.ids
        self.customers = customers.ids
        self.shapes = LaneShapes(book, sites, customers)
        self.found = dict(known or {})

    def read_declared(self) -> None:
        """Read the tables that are called lanes or distances, or that --map calls so."""
        for kind in VALUE_ROLES:
            blocks = self.book.candidates(kind)
            is_mapped = self.book.is_mapped(kind)
            tables = [self.book.table(block, kind) for block in blocks if is_mapped or self.book.is_named(block, kind)]
            candidates = [_Candidate(table, shape) for table in tables if (shape := self._declared_shape(table))]
            if not is_mapped and self._has_visible_table(kind):
                candidates = [one for one in candidates if not one.table.block.sheet.is_hidden]
            if candidates:
                self._read_one_of(kind, candidates)
            elif is_mapped and any(table.block in self.book.unread for table in tables):
                raise self._unclear(tables[0])

    def _declared_shape(self, table: Table) -> Wide | Long | None:
        """Return the shape of a table that is declared to hold lanes, and that nothing else has read as such."""
        if any(other.block is table.block and other.kind in VALUE_ROLES for other in self.book.tables):
            return None
        self._reserve_columns_of_listings(table)
        return self.shapes.of(table)

    def _reserve_columns_of_listings(self, table: Table) -> None:
        """Keep out of a matrix the columns that the same block has as a table of sites or customers."""
        same_block = [own for entities in self.entities for own in entities.tables if own.block is table.block]
        table.reserved_columns = [column for own in same_block for role, column in own.roles.items() if role != "id"]

    def _has_visible_table(self, kind: str) -> bool:
        """Return whether some sheets are hidden, and one that is not is named for this kind and has its shape."""
        blocks = self.book.candidates(kind)
        visible = [block for block in blocks if not block.sheet.is_hidden]
        hinted = (self.book.table(block, kind) for block in visible if self.book.is_hinted(block, kind))
        return len(visible) < len(blocks) and any(map(self.shapes.of, hinted))

    def read_undeclared(self, has_tariff: bool) -> None:
        """Read what is still lacking from any table with the right ids.

        `has_tariff` says that a rate and distances can give the costs. Then a table must say that it is for lanes.
        """
        listings = [one.listing.block for one in self.entities if "ids" not in one.listing.decisions.made]
        candidates: dict[str, list[_Candidate]] = {kind: [] for kind in VALUE_ROLES}
        for block in dict.fromkeys([*self.book.unread, *listings]):
            candidate = self._undeclared_candidate(block, block in listings, has_tariff)
            if candidate is None or (has_tariff and "distance" in self.found):
                continue
            lacking = _roles_given(candidate) - self.found.keys()
            if lacking:
                candidates["lanes" if "cost" in lacking else "distances"].append(candidate)
        for kind, role in VALUE_ROLES.items():
            if candidates[kind] and role not in self.found:
                likely = visible_if_any(candidates[kind], lambda candidate: candidate.table.block)
                self._read_one_of(kind, likely)
                location = likely[0].table.location
                text = f"{location} is taken as the {kind}, by the ids that it holds."
                self.book.findings.note(text, location=location)

    def unread_declared(self) -> list[InputError]:
        """Return a fault for each table called lanes or distances that was not understood, while costs are lacking."""
        for kind, role in VALUE_ROLES.items():
            blocks = [] if role in self.found else self.book.candidates(kind)
            named = [block for block in blocks if block in self.book.unread and self.book.is_named(block, kind)]
            if named and "cost" not in self.found:
                return [self._unclear(self.book.table(block, kind)) for block in named]
        return []

    def read_matrix(self, block: Block, kind: str) -> LanesByRole | None:
        """Read the block, as the mapping has it for this kind, if it is a matrix of the two kinds of id."""
        table = self.book.table(block, "distances" if self.book.is_hinted(block, "distances") else "lanes")
        table.decisions = block.decisions_as(kind, self.book.options.mapping)
        shape = self.shapes.wide(table)
        return self._read_wide(self._claim(table, shape), shape) if shape else None

    def _undeclared_candidate(self, block: Block, is_listing: bool, has_tariff: bool) -> _Candidate | None:
        """Return the block with its shape, if it holds lanes and nothing says that its numbers are something else."""
        has_distances = self.book.is_hinted(block, "distances") or Units.of(block.header[0]).length
        kind = "distances" if has_distances else "lanes"
        table = self.book.table(block, kind)
        self._reserve_columns_of_listings(table)
        if block not in self.book.candidates(kind, among=[block]):
            return None
        shape = self.shapes.of(table, is_listing)
        if shape is None:
            return None
        is_hinted = self.book.is_hinted(block, kind)
        said = {*words(block.label), *words(block.title), *words(block.header[0])}
        is_something_else = bool(said & NOT_COSTS)
        if isinstance(shape, Long):
            is_hinted = is_hinted or table.has_any(*VALUE_ROLES.values())
            spare = [column for column in table.spare_numbers if column not in shape.ends]
            could_be_cost = len(spare) == 1 and _could_be_value(table.header[spare[0]], VALUE_ROLES[kind])
            is_something_else = is_something_else or not could_be_cost
        if not is_hinted and (has_tariff or (is_something_else and not is_listing)):
            return None
        return _Candidate(table, shape)

    def _unclear(self, table: Table) -> InputError:
        skip = MapChoice.of(table.kind, "")
        fix = (
            f"The sites are {some(self.sites.ids, 3)}, and the customers {some(self.customers.ids, 3)}. "
            f"List both in columns, or in a matrix. If it is not for lanes, pass {skip}."
        )
        return InputError(table.location, _UNCLEAR, fix, choices=[skip])

    def _read_one_of(self, kind: str, candidates: list[_Candidate]) -> None:
        """Read the one candidate, or several that are parts of one table, into `found`."""
        table, shape = candidates[0]
        if len(candidates) > 1:
            table = self._stacked(kind, [candidate.table for candidate in candidates], shape)
        if isinstance(shape, Long):
            self._restore_first_lane(table, shape.ends, kind)
            for column, other in permutations(shape.ends):
                table.fill_down(column, other)
            for role in ("product", "lead_time"):  # only a supply chain's lanes have these
                table.roles.pop(role, None)
            table.roles |= {"site": shape.ends.site, "customer": shape.ends.customer}
            table = self.book.claim(cheapest_modes(without_inactive(self._without_totals(table, shape)), shape.ends))
            read = self._read_long(table, shape)
        else:
            table = self._claim(table, shape)
            read = self._read_wide(table, shape)
        for role, values in read.items():
            if role in self.found and self.book.is_named(table.block, kind):
                raise InputError(table.location, f"the lanes' {role} is given twice", "Keep one table of it.")
            self.found.setdefault(role, with_both_ways(values, role, *self.entities))

    def _claim(self, table: Table, shape: Wide | Long) -> Table:
        return self.book.claim(self._without_totals(table, shape))

    def _without_totals(self, table: Table, shape: Wide | Long) -> Table:
        return without_totals(table, shape.id_columns, [*self.sites.ids, *self.customers.ids])

    def _stacked(self, kind: str, tables: list[Table], shape: Wide | Long) -> Table:
        """Return as one the long tables that have the same header and no lane in common. Refuse any others."""
        if isinstance(shape, Wide) or any(table.header != tables[0].header for table in tables):
            raise self.book.ambiguity(kind, tables)
        rows = [row for table in tables for row in table.rows]
        lanes = {(row.cells[shape.ends.site], row.cells[shape.ends.customer]) for row in rows}
        if len(lanes) < len(rows):
            raise self.book.ambiguity(kind, tables)
        return tables[0].stacked_on(tables[1:], self.book.unread)

    def _restore_first_lane(self, table: Table, ends: Ends, kind: str) -> None:
        """Turn the row that was taken for a header back into data, if it is a lane."""
        cells = table.block.top.cells
        has_ids = as_text(cells[ends.site]) in self.sites and as_text(cells[ends.customer]) in self.customers
        if not (has_ids and any(is_value(cell) for column, cell in enumerate(cells) if column not in ends)):
            return
        table.rows = [table.block.top, *table.rows]
        table.header = [""] * len(table.header)
        numeric = [column for column in table.unused if column not in ends and table.is_numeric(column)]
        if len(numeric) == 1:
            table.roles[VALUE_ROLES[kind]] = numeric[0]

    def _read_long(self, table: Table, shape: Long) -> LanesByRole:
        table.form = "long"
        roles = [role for role in VALUE_ROLES.values() if table.expects(role)]
        if not roles:
            roles = [VALUE_ROLES[table.kind]]
            _guess_value_column(table, roles[0])
        customers = IdColumn(self.customers, shape.ends.customer)
        sites = IdColumn(self.sites, shape.ends.site)
        matrices = {}
        for role in roles:
            column = table.require(role)
            read_values = (
                partial(unit_costs, table, column) if role == "cost" else partial(table.numbers, column, np.inf)
            )
            matrices[role] = long_matrix(table, customers, sites, column, read_values)
        rivals = [rival for rival in shape.rivals if self._reads_otherwise(table, rival, shape.ends, matrices.values())]
        if rivals:
            cause = "it is not clear which column has the sites and which the customers"
            raise InputError.ambiguous(table.location, cause, [_choice(table, shape.ends), _choice(table, rivals[0])])
        headers: dict[str, Callable[[int], str]] = {
            "cost": partial(cost_header, table),
            "distance": table.header_with_units,
        }
        return {role: LaneValues(values, table, headers[role](table.roles[role])) for role, values in matrices.items()}

    def _reads_otherwise(self, table: Table, rival: Ends, chosen: Ends, matrices: Iterable[Floats]) -> bool:
        """Return whether a rival pair of columns gives other lanes. A name beside a code does not, nor symmetry."""
        rival_customers = [self.customers.get(text) for text in table.texts(rival.customer)]
        rival_sites = [self.sites.get(text) for text in table.texts(rival.site)]
        if None in rival_customers or None in rival_sites:
            return False
        rival_lanes = np.array(rival_customers), np.array(rival_sites)
        chosen_lanes = self.customers.in_column(table, chosen.customer), self.sites.in_column(table, chosen.site)
        return any(not np.array_equal(values[rival_lanes], values[chosen_lanes]) for values in matrices)

    def _read_wide(self, table: Table, shape: Wide) -> LanesByRole:
        """Read a matrix. If its direction is not known, it must give the same lanes either way."""
        corner = "" if shape.label is None else table.header[shape.label]
        has_distances = table.kind == "distances" or TABLES["lanes"].columns["distance"].fit(corner)
        role = table.decisions.stated.decisions.get("values") or ("distance" if has_distances else "cost")
        table.roles = {}
        table.reserved_columns = [*shape.id_columns, *shape.values]
        if not shape.has_header:
            table.rows = [table.block.top, *table.rows]
        sites_down = shape.sites_down is not False
        matrix = self._matrix(table, shape, sites_down)
        if shape.sites_down is None and self._direction_matters(table, shape, role, matrix):
            key = "site" if table.decisions.stated.kind in VALUE_ROLES else "sites_in"
            choices = [table.decisions.choice(key, direction) for direction in DIRECTIONS]
            fix = f"Say where the sites are with {either(choices)}."
            raise InputError(table.location, _UNCLEAR, fix, choices=choices)
        table.decisions.made |= {"values": role, "sites_in": "rows" if sites_down else "columns"}
        table.form = f"wide, a row of {role}s for each {'site' if sites_down else 'customer'}"
        return {role: LaneValues(matrix, table, " ".join((corner, table.block.title, table.block.sheet.name)))}

    def _direction_matters(self, table: Table, shape: Wide, role: str, matrix: Floats) -> bool:
        """Return whether the matrix gives other lanes with its sites across. Half a table of distances does not."""
        reverse = self._matrix(table, shape, sites_down=False)
        is_between_towns = role == "distance" and not any(map(str.isdigit, self.sites.ids))
        return not (np.array_equal(matrix, reverse) or (is_between_towns and is_half_either_way(matrix, reverse)))

    def _matrix(self, table: Table, shape: Wide, sites_down: bool) -> Floats:
        """Return the table's numbers as customers by sites. Rows or columns without ids are taken in order."""
        down, across = self.shapes.down_and_across(sites_down)
        rows, columns = self.book.findings.all_of(
            lambda: np.arange(len(table.rows)) if shape.label is None else down.in_column(table, shape.label),
            lambda: across.in_header(table, shape.values) if shape.has_header else np.arange(len(shape.values)),
        )
        size = (len(down.ids), len(across.ids))
        matrix = wide_matrix(table, shape.values, rows=rows, columns=columns, shape=size, missing=np.inf)
        return matrix.T if sites_down else matrix


def _roles_given(candidate: _Candidate) -> set[str]:
    """Return which of "cost" and "distance" it gives: as a long table's headers say, or else as its kind does."""
    table = candidate.table
    by_header = table.roles.keys() & VALUE_ROLES.values() if isinstance(candidate.shape, Long) else set()
    return by_header or {VALUE_ROLES[table.kind]}


def _could_be_value(header: str, role: str) -> bool:
    """Return whether a header that does not name the lanes' cost or distance might still head it."""
    return NOT_COSTS.isdisjoint(words(header)) and (header.isdigit() or could_hold(role, header))


def _guess_value_column(table: Table, role: str) -> None:
    """Give the role to the table's only spare column of numbers, unless its header says that it is something else."""
    spare = [column for column in table.spare_numbers if _could_be_value(table.header[column], role)]
    if len(spare) == 1 and "total" not in words(table.header[spare[0]]) and role not in table.mapped:
        table.roles[role] = spare[0]
        table.fits[role] = Fit.LIKELY


def _choice(table: Table, ends: Ends) -> MapChoice:
    kind = table.kind
    return MapChoice({f"{kind}.site": table.name_of(ends.site), f"{kind}.customer": table.name_of(ends.customer)})
