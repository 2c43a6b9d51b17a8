"""Reading a supply chain's lanes: those to sites, those from suppliers to customers, and those that name a product."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from enum import StrEnum
from functools import partial
from itertools import permutations
from typing import Literal, NamedTuple

import numpy as np

from scenarios.base.arrays import Floats, Ints
from scenarios.base.errors import InputError, SeveralErrors, nearest
from scenarios.io.chains.place_ids import place_ids
from scenarios.io.tables.detection.entities import Entities, is_row_number
from scenarios.io.tables.detection.lane_shapes import NOT_COSTS
from scenarios.io.tables.loading.lane_rows import cheapest_modes, cost_header, unit_costs
from scenarios.io.tables.loading.lanes import LaneReader
from scenarios.io.tables.loading.settings_table import Tariff
from scenarios.io.tables.parsing.blocks import Block
from scenarios.io.tables.parsing.book import Book
from scenarios.io.tables.parsing.ids import MOST_UNKNOWN, MOSTLY, Ids, repeats
from scenarios.io.tables.parsing.inactive import without_inactive
from scenarios.io.tables.parsing.meanings import could_hold, names_a_figure
from scenarios.io.tables.parsing.repeated import refuse_repeats
from scenarios.io.tables.parsing.table import Table
from scenarios.io.tables.parsing.totals import without_totals
from scenarios.io.tables.parsing.units import Converter, LaneValues, multiply_lanes
from scenarios.io.tables.sheets.cells import as_text
from scenarios.model.headings import Units, words
from scenarios.model.schema import TABLES

ANY_PRODUCT = -1  # in place of a product's index, for a lane that names none
_NOT_COSTS = NOT_COSTS - TABLES["suppliers"].hints
_ROLE_OF_LANE_ROLE = {"site": "from", "customer": "to"}


class Leg(StrEnum):
    """The part of the chain to which a lane belongs. Each value is the kind of table that lists such lanes."""

    INBOUND = "inbound"  # from a supplier or a site to a site
    DIRECT = "direct"  # from a supplier to a customer
    LAST = "lanes"  # from a site to a customer


@dataclass(frozen=True)
class LaneList:
    """The lanes of one leg that one table gives, with an entry for each in every array.

    Attributes:
        sender: its index among the sites and then the suppliers.
        receiver: the index of a site on the inbound leg, and otherwise of a customer.
        product: its index, or `ANY_PRODUCT`.
        distance, lead_time: NaN where they are not given.
    """

    table: Table
    sender: Ints
    receiver: Ints
    product: Ints
    cost: Floats
    distance: Floats
    lead_time: Floats


class _Routes(NamedTuple):
    """The sender, receiver and leg of each row of a table."""

    sender: Ints
    receiver: Ints
    leg: list[Leg]


class _UnknownId(NamedTuple):
    """The first cell with an id that is not known, what was expected there, and the ids that would have done."""

    row: int
    column: int
    expected: str
    valid: list[str]


class ChainLaneReader:
    """Takes from the book the tables that hold such lanes. The `tariff` prices those that have only a distance."""

    def __init__(
        self,
        book: Book,
        suppliers: Entities | None,
        sites: Entities,
        customers: Entities,
        products: Ids | None,
        converter: Converter,
        tariff: Tariff,
    ) -> None:
        self.book = book
        self.suppliers = suppliers
        self.sites = sites
        self.customers = customers
        self.products = products
        self.converter = converter
        self.tariff = tariff
        self._places = [*sites.keys, *(suppliers.keys if suppliers else ())]
        self._found: dict[Leg, list[LaneList]] = {leg: [] for leg in Leg}

    def read(self) -> dict[Leg, list[LaneList]]:
        """Return the lanes of each leg. Faults go to the book's findings."""
        if not (self.suppliers or self.products):
            return self._found
        book = self.book
        spoken_for = [book.chosen("history"), book.chosen("settings")]
        for block in [block for block in book.unread if block not in spoken_for]:
            mapped = [leg for leg in Leg if book.is_mapped(leg) and block in book.candidates(leg)]
            named = [leg for leg in Leg if book.is_named(block, leg)]
            declared = next(iter(mapped or named), None)
            is_switched_off = (declared is not None and book.is_switched_off(declared)) or (
                book.mapping.complete and not mapped
            )
            if not is_switched_off:
                book.findings.attempt(partial(self._read_block, block, declared))
        return self._found

    def _read_block(self, block: Block, declared: Leg | None) -> None:
        """Read the block if it holds such lanes. Refuse one that is `declared` to hold them, and does not."""
        if self._try_long(block, declared) or self._try_wide(block, declared):
            return
        if self.suppliers and declared in (Leg.INBOUND, Leg.DIRECT):
            ends = "a supplier or site, and a site" if declared == Leg.INBOUND else "a supplier and a customer"
            raise InputError(block.location, "its ids do not show where its lanes run", f"Give each row {ends}.")

    def _sender(self, text: str) -> int | None:
        """Return the index of an id among the sites and then the suppliers, or None if it is not known."""
        supplier = self.suppliers.ids.get(text) if self.suppliers else None
        return self.sites.ids.get(text) if supplier is None else len(self.sites.keys) + supplier

    # Tables with a row for each lane

    def _try_long(self, block: Block, declared: Leg | None) -> bool:
        """Read the block if it has a row for each lane, and more than plain lanes to customers. Say if it was read."""
        table = self.book.table(block, "direct" if declared == Leg.DIRECT else "inbound")
        if declared in (None, Leg.LAST):
            self._adopt_mapping_of_lanes(table)
        if not (self._find_ends(table, declared) and self._find_values(table, declared)):
            return False
        places = self._senders_in(table, declared)
        senders = map(places.get, table.texts(table.roles["from"], required=False))
        from_suppliers = any(sender is not None and sender >= len(self.sites.keys) for sender in senders)
        target = table.roles["to"]
        to_sites = self.customers.ids.share_of(table, target) < 1 and self.sites.ids.share_of(table, target) > 0
        looks_upstream = bool(self.suppliers) and (from_suppliers or to_sites)
        is_declared_upstream = bool(self.suppliers) and declared in (Leg.INBOUND, Leg.DIRECT)
        is_by_product = bool(self.products) and "product" in table.roles
        if not (is_by_product or looks_upstream or is_declared_upstream):
            return False
        ends = table.columns_of("from", "to")
        table = without_inactive(without_totals(table, ends, [*self._places, *self.customers.keys]))
        table = self.book.claim(cheapest_modes(table, table.columns_of("from", "to", "product")))
        table.form = "long"
        if table.rows:
            self._read_long(table, self._routes(table, places, declared, looks_upstream))
        return True

    def _senders_in(self, table: Table, declared: Leg | None) -> Ids:
        """Return the look-up for the table's senders. Its header or kind tells a supplier from a site."""
        usual = "suppliers" if declared in (Leg.INBOUND, Leg.DIRECT) else None
        if declared == Leg.LAST and any(self.book.is_named(block, "inbound") for block in self.book.blocks):
            usual = "sites"
        return place_ids(self.sites, self.suppliers, table, table.roles["from"], usual)

    def _adopt_mapping_of_lanes(self, table: Table) -> None:
        """Let what --map says of the columns of `lanes` hold for this reading of the block too."""
        as_lanes = self.book.table(table.block, "lanes")
        if self.book.is_declared(as_lanes):
            table.decisions = as_lanes.decisions
        for lane_role in as_lanes.mapped:
            role = _ROLE_OF_LANE_ROLE.get(lane_role, lane_role)
            table.roles.pop(role, None)
            if lane_role in as_lanes.roles:
                table.roles[role] = as_lanes.roles[lane_role]

    def _find_ends(self, table: Table, declared: Leg | None) -> bool:
        """Give the roles "from" and "to" to the columns that best hold senders and receivers. Say if two can."""
        if {"from", "to"} <= table.mapped.keys() and table.has_all("from", "to"):
            return True
        if self.book.mapping.complete:
            return False

        def is_receiver(text: str) -> bool:
            is_site = declared != Leg.DIRECT and text in self.sites.ids
            return is_site or (declared != Leg.INBOUND and text in self.customers.ids)

        def score(column: int, role: str, is_known: Callable[[str], bool]) -> float:
            texts = {as_text(cell) for cell in table.sample(column)}
            share = sum(map(is_known, texts)) / max(len(texts), 1)
            has_role = table.roles.get(role) == column
            if share < MOSTLY or (names_a_figure(table.header[column]) and table.is_numeric(column) and not has_role):
                return -np.inf
            return share + 1 / 4 if has_role else share - MOSTLY * is_row_number(table, column)

        figures = table.columns_of("cost", "distance", "lead_time", "product")
        columns = [column for column in range(len(table.header)) if column not in figures][:8]
        as_sender = {column: score(column, "from", lambda text: self._sender(text) is not None) for column in columns}
        as_receiver = {column: score(column, "to", is_receiver) for column in columns}
        scores = {(one, other): as_sender[one] + as_receiver[other] for one, other in permutations(columns, 2)}
        if max(scores.values(), default=-np.inf) == -np.inf:
            return False
        table.roles["from"], table.roles["to"] = max(scores, key=scores.__getitem__)
        return True

    def _find_values(self, table: Table, declared: Leg | None) -> bool:
        """Take a spare column for costs or distances, if no header names those. Say if the table may be of lanes."""
        if table.has_any("cost", "distance"):
            return True
        spare = [
            column
            for column in table.spare_numbers
            if table.header[column].isdigit()
            or could_hold("cost", table.header[column])
            or self.book.is_hinted(table.block, "distances")
        ]
        said = {*words(table.block.label), *(word for column in spare for word in words(table.header[column]))}
        if not declared and (len(spare) != 1 or said & _NOT_COSTS):
            return False
        if len(spare) == 1:
            table.roles["distance" if self.book.is_hinted(table.block, "distances") else "cost"] = spare[0]
        return True

    def _routes(self, table: Table, places: Ids, declared: Leg | None, looks_upstream: bool) -> _Routes:
        """Look up both ends of each row. A table that `looks_upstream` may mix lanes to sites and to customers."""
        source = table.roles["from"]
        target = table.roles["to"]
        said = set(words(table.header[target]))
        only_sites = declared == Leg.INBOUND or bool(declared is None and said & TABLES["sites"].hints)
        names_customers = declared == Leg.DIRECT or bool(said & TABLES["customers"].hints)
        only_customers = not only_sites and (names_customers or not looks_upstream)
        if only_sites:
            receiver_kind = "site"
            valid_receivers = list(self.sites.keys)
        elif only_customers:
            receiver_kind = "customer"
            valid_receivers = list(self.customers.keys)
        else:
            receiver_kind = "site or customer"
            valid_receivers = [*self.sites.keys, *self.customers.keys]
        senders = []
        receivers = []
        legs = []
        unknown: dict[str, _UnknownId] = {}
        for row, (origin, destination) in enumerate(zip(table.texts(source), table.texts(target), strict=True)):
            sender = places.get(origin)
            site = None if only_customers else self.sites.ids.get(destination)
            customer = None if only_sites else self.customers.ids.get(destination)
            if sender is None:
                unknown.setdefault(origin, _UnknownId(row, source, "supplier or site", self._places))
            elif site is None and customer is None:
                unknown.setdefault(destination, _UnknownId(row, target, receiver_kind, valid_receivers))
            elif site is not None and customer is not None:
                cause = f"'{destination}' is the id of both a site and a customer"
                fix = "Rename one, or list the lanes to sites in a table called inbound."
                raise InputError(table.at(row, target), cause, fix)
            else:
                leg_to_customer = Leg.LAST if sender < len(self.sites.keys) else Leg.DIRECT
                senders.append(sender)
                receivers.append(customer if site is None else site)
                legs.append(leg_to_customer if site is None else Leg.INBOUND)
        SeveralErrors.raise_any(
            [
                InputError(
                    table.at(one.row, one.column), f"there is no {one.expected} '{key}'", nearest(key, one.valid)
                )
                for key, one in list(unknown.items())[:MOST_UNKNOWN]
            ]
        )
        return _Routes(np.array(senders), np.array(receivers), legs)

    def _read_long(self, table: Table, routes: _Routes) -> None:
        """Read the table's figures, and file its rows under their legs."""
        product = self._products_of_rows(table)
        with table.gaps_uncounted():
            distance = self._optional_figure(table, "distance")
            lead_time = self._optional_figure(table, "lead_time")
        if "lead_time" in table.roles:
            lead_time = self.converter.duration(lead_time, table, table.header[table.roles["lead_time"]])
        identities = np.column_stack((routes.sender, routes.receiver, product))
        for leg in Leg:
            rows = np.flatnonzero(np.array(routes.leg) == leg)
            if not len(rows):
                continue
            _, lane_numbers = np.unique(identities[rows], axis=0, return_inverse=True)
            repeated = rows[repeats(lane_numbers.ravel())].tolist()
            causes = dict.fromkeys(repeated, "an earlier row has the same lane")
            refuse_repeats(table, table.columns_of("from", "to", "product"), causes)
            lanes = LaneList(
                table=table,
                sender=routes.sender[rows],
                receiver=routes.receiver[rows],
                product=product[rows],
                cost=self._costs(table, leg, distance)[rows],
                distance=distance[rows],
                lead_time=lead_time[rows],
            )
            self._found[leg].append(lanes)
        table.kind = routes.leg[0].value if len(set(routes.leg)) == 1 else Leg.LAST.value
        if table.kind == Leg.LAST:
            lane_roles = {role: lane_role for lane_role, role in _ROLE_OF_LANE_ROLE.items()}
            table.roles = {lane_roles.get(role, role): column for role, column in table.roles.items()}

    def _products_of_rows(self, table: Table) -> Ints:
        """Return the index of each row's product, or `ANY_PRODUCT` where it names none."""
        product = np.full(len(table.rows), ANY_PRODUCT)
        if "product" not in table.roles:
            return product
        column = table.roles["product"]
        if self.products:
            texts = table.texts(column, required=False)
            rows = [row for row, text in enumerate(texts) if text]
            product[rows] = self.products.find([texts[row] for row in rows], lambda at: table.at(rows[at], column))
        elif table.sample(column):
            raise InputError(table.location, "its lanes name products, but demand does not", "Give demand by product.")
        return product

    def _optional_figure(self, table: Table, role: str) -> Floats:
        if role not in table.roles:
            return np.full(len(table.rows), np.nan)
        column = table.roles[role]
        return self.converter.convert(table.numbers(column, np.nan), table, table.header[column])

    def _costs(self, table: Table, leg: Leg, distance: Floats) -> Floats:
        """Return each row's cost of a unit, which is infinite where it is not given."""
        lengths = np.nan_to_num(distance, nan=np.inf)
        if "cost" not in table.roles and "distance" in table.roles:
            return self._costs_by_rate(table, leg, lengths, table.header[table.roles["distance"]])
        column = table.require("cost")
        cost = LaneValues(unit_costs(table, column), table, cost_header(table, column))
        if "distance" not in table.roles:
            return self.converter.lane_cost(cost, None)
        return self.converter.lane_cost(cost, lengths, table.header[table.roles["distance"]])

    def _costs_by_rate(self, table: Table, leg: Leg, distance: Floats, header: str) -> Floats:
        length = Units.of(header).length
        rate = self.tariff.inbound_rate_for(length) if leg == Leg.INBOUND else self.tariff.rate_for(length)
        if rate is None:
            name = "inbound_rate" if leg == Leg.INBOUND else "rate"
            raise InputError(table.location, "it has distances but no costs", f"Give `{name}` in a settings table.")
        return multiply_lanes(distance, rate)

    # Matrices

    def _try_wide(self, block: Block, declared: Leg | None) -> bool:
        """Read the block if it is a matrix of suppliers and sites, or suppliers and customers. Say if it was read."""
        if not self.suppliers or declared == Leg.LAST:
            return False
        if not declared and _NOT_COSTS.intersection((*words(block.label), *words(block.title))):
            return False
        for leg, receivers in ((Leg.INBOUND, self.sites), (Leg.DIRECT, self.customers)):
            if declared not in (None, leg):
                continue
            read = LaneReader(self.book, self.suppliers, receivers).read_matrix(block, leg.value)
            if read:
                [(role, matrix)] = read.items()
                self._found[leg].append(self._lanes_of_matrix(leg, role, matrix))
                return True
        return False

    def _lanes_of_matrix(self, leg: Leg, role: str, matrix: LaneValues) -> LaneList:
        table = matrix.table
        table.kind = leg.value
        table.form = "wide"
        receiver, supplier = np.nonzero(np.isfinite(matrix.values))
        values = matrix.values[receiver, supplier]
        not_given = np.full(len(values), np.nan)
        if role == "cost":
            cost = self.converter.lane_cost(LaneValues(values, table, matrix.header), None)
        else:
            cost = self._costs_by_rate(table, leg, values, matrix.header)
        return LaneList(
            table=table,
            sender=len(self.sites.keys) + supplier,
            receiver=receiver,
            product=np.full(len(values), ANY_PRODUCT),
            cost=cost,
            distance=not_given if role == "cost" else values,
            lead_time=not_given,
        )


def lane_matrix(
    found: Iterable[LaneList],
    figure: Literal["cost", "lead_time"],
    product: int,
    shape: tuple[int, int],
    missing: float,
) -> Floats:
    """Return a figure of the lanes for one product, or `ANY_PRODUCT`, as receivers by senders.

    A lane that two tables give is refused.
    """
    matrix = np.full(shape, missing)
    is_given = np.zeros(shape, dtype=bool)
    for lanes in found:
        rows = lanes.product == product
        cells = lanes.receiver[rows], lanes.sender[rows]
        if is_given[cells].any():
            raise InputError(lanes.table.location, "another table has some of its lanes too", "List each lane once.")
        matrix[cells] = getattr(lanes, figure)[rows]
        is_given[cells] = True
    return matrix


def distance_matrix(found: Iterable[LaneList], shape: tuple[int, int], missing: float) -> Floats:
    """Return the lanes' lengths as receivers by senders. A row gives its lane's length whatever product it names."""
    matrix = np.full(shape, missing)
    for lanes in found:
        rows = ~np.isnan(lanes.distance)
        matrix[lanes.receiver[rows], lanes.sender[rows]] = lanes.distance[rows]
    return matrix


def product_costs(found: Iterable[LaneList], general: Floats, product: int, weight: float) -> Floats:
    """Return a product's costs: its own where a lane names it, and elsewhere its weight times the `general` costs."""
    receiver_count, sender_count = general.shape
    own = lane_matrix(found, "cost", product, (receiver_count, sender_count), np.nan)
    return np.where(np.isnan(own), multiply_lanes(general, weight), own)
