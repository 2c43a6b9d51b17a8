"""Finding the tables of lanes by the ids that they hold, and reading them."""

from dataclasses import dataclass
from itertools import permutations

import numpy as np

from scenarios.base.arrays import Floats
from scenarios.base.errors import InputError, some
from scenarios.io.tables.detection.entities import FOREIGN, Entities
from scenarios.io.tables.findings import choices, flag
from scenarios.io.tables.parsing.blocks import Block
from scenarios.io.tables.parsing.book import Book, Named
from scenarios.io.tables.parsing.matrices import MOSTLY, Ids, in_header, long_matrix, value_columns, wide_matrix
from scenarios.io.tables.parsing.table import Table
from scenarios.io.tables.parsing.totals import without_totals
from scenarios.io.tables.sheets.cells import Cell, as_text, is_value
from scenarios.model.headings import Fit, Units, vocabulary, words
from scenarios.model.schema import TABLES

KINDS = {"lanes": "cost", "distances": "distance"}
NOT_COSTS = FOREIGN | vocabulary("flow shipment allocation assignment time day hour emission co2 demand quantity")


@dataclass(frozen=True)
class Measure:
    """Customers by sites, infinite where there is no lane. `header` is the words that give its units."""

    values: Floats
    table: Table
    header: str


@dataclass(frozen=True)
class Wide:
    """`label` is the column that names the rows, if any does. `sites_down` is None where that cannot be told."""

    label: int | None
    values: list[int]
    sites_down: bool | None
    headed: bool = True

    @property
    def labels(self) -> list[int]:
        return [] if self.label is None else [self.label]


@dataclass(frozen=True)
class Long:
    """Each best pair of columns for the site and the customer."""

    pairs: list[tuple[int, int]]

    @property
    def labels(self) -> list[int]:
        return list(self.pairs[0])


class LaneFinder:
    def __init__(self, book: Book, sites: Entities, customers: Entities) -> None:
        self.book = book
        self.entities = (sites, customers)
        self.sites = sites.ids
        self.customers = customers.ids
        self.found: dict[str, Measure] = {}

    def read_named(self) -> None:
        """The tables that are called lanes or distances, or that --map calls so."""
        for kind in KINDS:
            blocks = self.book.free(kind)
            mapped = kind in self.book.options.mapping
            tables = [self.book.table(b, kind) for b in blocks if mapped or self.book.named(b, kind) == Named.EXACTLY]
            shaped = [(table, shape) for table in tables if (shape := self._shape(table))]
            if mapped and tables and not shaped:
                raise self.unclear(tables[0])
            self._read_one_of(kind, shaped)

    def read_unnamed(self, has_tariff: bool) -> None:
        """What is still lacking, from any table with the right ids. A bare matrix does not override a tariff."""
        listing = [entities.tables[0].block for entities in self.entities]
        shaped: dict[str, list[tuple[Table, Wide | Long]]] = {kind: [] for kind in KINDS}
        for block in dict.fromkeys([*self.book.unread, *listing]):
            far = self.book.named(block, "distances") or Units.of(block.header[0]).length
            table = self.book.table(block, kind := "distances" if far else "lanes")
            for entities in self.entities:
                table.reserved_columns += [
                    c for one in entities.tables if one.block is block for r, c in one.roles.items() if r != "id"
                ]
            if block not in self.book.free(kind, [block]) or not (shape := self._shape(table, block in listing)):
                continue
            said = {*words(block.label), *words(block.title), *words(block.header[0])}
            hinted = self.book.named(block, kind) or (isinstance(shape, Long) and table.roles.keys() & KINDS.values())
            if isinstance(shape, Long):
                spare = [column for column in table.spare_numbers if column not in shape.labels]
                said |= set(words(table.header[spare[0]])) if len(spare) == 1 else NOT_COSTS
            if not hinted and (has_tariff or (said & NOT_COSTS and block not in listing)):
                continue
            gives = [role for role in KINDS.values() if role in table.roles] if isinstance(shape, Long) else []
            if (lacking := set(gives or [KINDS[kind]]) - self.found.keys()) and not (
                has_tariff and "distance" in self.found
            ):
                shaped["lanes" if "cost" in lacking else "distances"].append((table, shape))
        for kind, offers in shaped.items():
            if KINDS[kind] not in self.found:
                self._read_one_of(kind, offers)
                if offers:
                    self.book.findings.note(f"{offers[0][0].where} is taken as the {kind}, by the ids that it holds.")

    def matrix(self, block: Block) -> dict[str, Measure] | None:
        """If the block is a matrix of the two kinds of id."""
        table = self.book.table(block, "distances" if self.book.named(block, "distances") else "lanes")
        if not (shape := self._wide(table)):
            return None
        return self._read_wide(
            self.book.claim(without_totals(table, shape.labels, [*self.sites.ids, *self.customers.ids])), shape
        )

    def unclear(self, table: Table) -> InputError:
        ids = f"The sites are {some(self.sites.ids, 3)}, and the customers {some(self.customers.ids, 3)}."
        fix = f"{ids} List both in columns, or in a matrix. If it is not for lanes, pass {flag(table.kind, '')}."
        return InputError(table.where, "it is not clear which are the sites and which the customers", fix)

    def _read_one_of(self, kind: str, offers: list[tuple[Table, Wide | Long]]) -> None:
        """Long tables with the same header and no pair in common are parts of one."""
        if not offers:
            return
        table, shape = offers[0]
        if len(offers) > 1:
            alike = isinstance(shape, Long) and all(one.header == table.header for one, _ in offers)
            pairs = [tuple(row.cells[c] for c in shape.labels) for one, _ in offers if alike for row in one.rows]
            if not alike or len(set(pairs)) < len(pairs):
                labels = [one.block.label for one, _ in offers]
                cause = f"several tables could hold the {kind}: {some(labels)}"
                raise InputError(self.book.where, cause, f"Choose with {choices(kind, labels)}.")
            for one, _ in offers[1:]:
                self.book.unread.remove(one.block)
            table = table.take([row for one, _ in offers for row in one.rows])
        if isinstance(shape, Long) and self._is_lane(table.block.top.cells, shape):
            table.rows, table.header = [table.block.top, *table.rows], [""] * len(table.header)
            others = [column for column in table.unused if column not in shape.labels and table.is_numeric(column)]
            table.roles |= {KINDS[kind]: others[0]} if len(others) == 1 else {}
        for column, other in permutations(shape.labels, 2):
            table.fill_down(column, other)
        table = without_totals(table, shape.labels, [*self.sites.ids, *self.customers.ids])
        self.book.claim(table)
        read = self._read_long(table, shape) if isinstance(shape, Long) else self._read_wide(table, shape)
        for role, measure in read.items():
            if role in self.found and self.book.named(table.block, kind) == Named.EXACTLY:
                raise InputError(table.where, f"the lanes' {role} is given twice", "Keep one table of it.")
            self.found.setdefault(role, measure)

    def _is_lane(self, cells: list[Cell], shape: Long) -> bool:
        """Of the row that was taken for a header."""
        site, customer = (as_text(cells[column]) for column in shape.labels)
        rest = (cell for column, cell in enumerate(cells) if column not in shape.labels)
        return (
            self.sites.get(site) is not None and self.customers.get(customer) is not None and any(map(is_value, rest))
        )

    def _shape(self, table: Table, listing: bool = False) -> Wide | Long | None:
        """A table that is `listing` sites or customers can only have a matrix among its columns."""
        if {"site", "customer"} <= {role for role, name in table.mapped.items() if name not in ("rows", "columns")}:
            if table.roles.keys() >= {"site", "customer"} or (self.book.named(table.block, table.kind) and not listing):
                return Long([(table.require("site"), table.require("customer"))])
            if table.kind not in self.book.options.mapping:
                return None
        if (wide := self._wide(table)) or listing:
            return wide
        return (None if table.roles else self._bare(table)) or self._long(table)

    def _wide(self, table: Table) -> Wide | None:
        free = [column for column in range(len(table.header)) if column not in table.reserved_columns]
        others = [c for c in free if all(ids.get(table.header[c]) is None for ids in (self.sites, self.customers))]
        labels = others[:4] or free[:1]
        scores: dict[tuple[int, bool], float] = {}
        for sites_down, down, across in ((True, self.sites, self.customers), (False, self.customers, self.sites)):
            for label in labels:
                values = value_columns(table, across, [label, *table.reserved_columns])
                headed = across.count(table.header[column] for column in values) / max(len(values), 1)
                if (
                    headed >= MOSTLY
                    and (listed := down.share_of(table, label)) >= MOSTLY
                    and (others or not table.is_numeric(label))
                ):
                    fits = (len(values) == len(across.ids)) + (len(table.rows) == len(down.ids))
                    scores[label, sites_down] = headed + listed + fits / 8 - labels.index(label) / 64
        if not scores:
            return None
        label, sites_down = max(scores, key=scores.__getitem__)
        values = value_columns(table, self.customers if sites_down else self.sites, [label, *table.reserved_columns])
        tied = scores.get((label, not sites_down)) == scores[label, sites_down]
        return Wide(label, values, self._told_direction(table, label) if tied else sites_down)

    def _told_direction(self, table: Table, label: int | None) -> bool | None:
        if (told := table.mapped.get("site")) in ("rows", "columns"):
            return told == "rows"
        listed = [entities.kind for entities in self.entities if entities.tables[0].block is table.block]
        if len(listed) == 1:
            return listed == ["sites"]
        corner = "" if label is None else table.header[label].replace("\\", "/").split("/")[0]
        down = [role for role in ("site", "customer") if table.roles.get(role, -1) == label and role in table.mapped]
        down = down or [role for role in ("site", "customer") if TABLES["lanes"].columns[role].fit(corner)]
        return down == ["site"] if len(down) == 1 else None

    def _long(self, table: Table) -> Long | None:
        measures = [table.roles[role] for role in KINDS.values() if role in table.roles]
        columns = [column for column in range(len(table.header)) if column not in measures][:12]

        def score(role: str, ids: Ids, column: int) -> float:
            share = ids.share_of(table, column)
            headed = table.roles.get(role) == column
            if role in table.mapped:
                return 2.0 if headed else -np.inf
            exact = (
                headed and table.fits[role] == Fit.EXACT and self.book.named(table.block, table.kind) == Named.EXACTLY
            )
            covered = ids.count({as_text(cell) for cell in table.sample(column)}) / len(ids.ids)
            return share + headed / 4 + covered / 8 if share >= MOSTLY or exact else -np.inf

        site, customer = (
            {c: score(r, i, c) for c in columns} for r, i in (("site", self.sites), ("customer", self.customers))
        )
        scores = {(s, c): site[s] + customer[c] for s, c in permutations(columns, 2)}
        best = max(scores.values(), default=-np.inf)
        return Long([pair for pair, value in scores.items() if value == best]) if best > -np.inf else None

    def _bare(self, table: Table) -> Wide | None:
        """A matrix of the right size whose rows, and perhaps columns, have no names."""
        columns = list(range(len(table.header)))
        m = len(self.sites.ids)
        n = len(self.customers.ids)
        if not all(table.is_numeric(column) or not table.sample(column) for column in columns):
            return None
        shapes = []
        for sites_down, rows, across in ((True, m, self.customers), (False, n, self.sites)):
            named = across.count(table.header) == len(columns) == len(set(table.header))
            if len(columns) == len(across.ids) and len(table.rows) == rows and named:
                shapes.append(Wide(None, columns, sites_down))
            elif (
                len(columns) == len(across.ids)
                and len(table.rows) == rows - 1
                and all(map(is_value, table.block.top.cells))
            ):
                shapes.append(Wide(None, columns, sites_down, headed=False))
        if len(shapes) == 2:
            return Wide(None, columns, self._told_direction(table, None), shapes[0].headed)
        return shapes[0] if shapes else None

    def _read_long(self, table: Table, shape: Long) -> dict[str, Measure]:
        site, customer = shape.pairs[0]
        table.roles.pop("product", None)
        table.form, table.roles = "long", table.roles | {"site": site, "customer": customer}
        if not (roles := [role for role in KINDS.values() if role in table.roles or table.mapped.get(role)]):
            roles = [KINDS[table.kind]]
            spare = table.spare_numbers
            if len(spare) == 1 and not (NOT_COSTS | {"total"}).intersection(words(table.header[spare[0]])):
                table.roles[roles[0]] = spare[0]
                table.fits[roles[0]] = Fit.LIKELY
        ends = (self.customers, customer), (self.sites, site)
        read = {role: long_matrix(table, *ends, table.require(role), np.inf) for role in roles}
        rivals = [pair for pair in shape.pairs[1:] if self._differs(table, pair, (site, customer), read)]
        if rivals:
            ways = [
                f"{table.advice('site', [s])} {table.advice('customer', [c])}" for s, c in (shape.pairs[0], rivals[0])
            ]
            cause = "it is not clear which column has the sites and which the customers"
            raise InputError(table.where, cause, f"Choose with {' or '.join(ways)}.")
        return {role: Measure(values, table, table.described(table.roles[role])) for role, values in read.items()}

    def _differs(self, table: Table, pair: tuple[int, int], first: tuple[int, int], read: dict[str, Floats]) -> bool:
        """Whether another pair of columns gives other lanes. A code beside a name, or a symmetric table, does not."""
        i, j = (
            [ids.get(text) for text in table.texts(c)] for ids, c in ((self.customers, pair[1]), (self.sites, pair[0]))
        )
        if None in i or None in j:
            return False
        own = self.customers.in_column(table, first[1]), self.sites.in_column(table, first[0])
        return any(not np.array_equal(values[np.array(i), np.array(j)], values[own]) for values in read.values())

    def _read_wide(self, table: Table, shape: Wide) -> dict[str, Measure]:
        corner = "" if shape.label is None else table.header[shape.label]
        far = table.kind == "distances" or TABLES["lanes"].columns["distance"].fit(corner)
        role = "distance" if far else "cost"
        table.roles = {}
        table.reserved_columns = [*shape.labels, *shape.values]
        if not shape.headed:
            table.rows = [table.block.top, *table.rows]
        ways = [
            self._matrix(table, shape, down)
            for down in ((True, False) if shape.sites_down is None else (shape.sites_down,))
        ]
        if not np.array_equal(ways[0], ways[-1]):
            fix = f"Say where the sites are with {choices(f'{table.kind}.site', ['rows', 'columns'])}."
            raise InputError(table.where, "it is not clear which are the sites and which the customers", fix)
        table.form = f"wide, a row of {role}s for each {'customer' if shape.sites_down is False else 'site'}"
        return {role: Measure(ways[0], table, " ".join((corner, table.block.title, table.block.sheet.name)))}

    def _matrix(self, table: Table, shape: Wide, sites_down: bool) -> Floats:
        down, across = (self.sites, self.customers) if sites_down else (self.customers, self.sites)
        rows, columns = self.book.findings.all_of(
            lambda: np.arange(len(table.rows)) if shape.label is None else down.in_column(table, shape.label),
            lambda: in_header(table, shape.values, across) if shape.headed else np.arange(len(shape.values)),
        )
        matrix = wide_matrix(table, rows, len(down.ids), shape.values, columns, len(across.ids), np.inf)
        return matrix.T if sites_down else matrix
