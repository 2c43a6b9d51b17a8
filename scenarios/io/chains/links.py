"""A supply chain's lanes: to sites, from suppliers to customers, and those that name a product."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from enum import StrEnum
from functools import partial
from itertools import permutations
from typing import Any

import numpy as np

from scenarios.base.arrays import Floats, Ints
from scenarios.base.errors import InputError, SeveralErrors, nearest
from scenarios.io.tables.detection.entities import Entities
from scenarios.io.tables.loading.lanes import NOT_COSTS, LaneFinder, Measure
from scenarios.io.tables.parsing.blocks import Block
from scenarios.io.tables.parsing.book import Book, Named
from scenarios.io.tables.parsing.matrices import MOSTLY, Ids, repeats
from scenarios.io.tables.parsing.table import Table
from scenarios.io.tables.parsing.totals import without_totals
from scenarios.io.tables.parsing.units import Converter, product
from scenarios.io.tables.sheets.cells import as_text
from scenarios.model.headings import words
from scenarios.model.schema import TABLES

ANY_PRODUCT = -1


class Leg(StrEnum):
    INBOUND = "inbound"
    DIRECT = "direct"
    LAST = "lanes"


@dataclass(frozen=True)
class Links:
    """Lanes from one table. Senders are places, and receivers are sites on an inbound leg and otherwise customers."""

    table: Table
    sender: Ints
    receiver: Ints
    product: Ints
    cost: Floats
    distance: Floats
    lead_time: Floats


class LinkReader:
    """Takes from the book the tables that hold such lanes. `rates` are for those that give only distances."""

    def __init__(
        self,
        book: Book,
        places: tuple[Entities | None, Entities, Entities],
        products: Ids | None,
        converter: Converter,
        rates: Mapping[Leg, float | None],
    ) -> None:
        self.book = book
        self.products = products
        self.converter = converter
        self.rates = rates
        self.suppliers, self.sites, self.customers = places
        self.found: dict[Leg, list[Links]] = defaultdict(list)

    def read(self) -> dict[Leg, list[Links]]:
        mapping = self.book.options.mapping
        others = [self.book.chosen(kind) for kind in ("history", "settings")]
        for block in [block for block in self.book.unread if block not in others]:
            told = [leg for leg in Leg if self.book.chosen(leg) is block]
            told = told or [leg for leg in Leg if self.book.named(block, leg) == Named.EXACTLY]
            leg = told[0] if told else None
            if not (leg and mapping.get(leg) == ""):
                self.book.findings.attempt(partial(self._read, block, leg))
        return self.found

    def _read(self, block: Block, leg: Leg | None) -> None:
        if (
            not (self._long(block, leg) or self._wide(block, leg))
            and self.suppliers
            and leg in (Leg.INBOUND, Leg.DIRECT)
        ):
            ends = "a supplier or site, and a site" if leg == Leg.INBOUND else "a supplier and a customer"
            raise InputError(block.where, "its ids do not show where its lanes run", f"Give each row {ends}.")

    def _sender(self, text: str) -> int | None:
        supplier = self.suppliers.ids.get(text) if self.suppliers else None
        return self.sites.ids.get(text) if supplier is None else len(self.sites.keys) + supplier

    def _ends(self, table: Table, leg: Leg | None) -> tuple[int, int] | None:
        """The columns of senders and receivers."""
        if table.mapped.keys() >= {"from", "to"} and table.roles.keys() >= {"from", "to"}:
            return table.roles["from"], table.roles["to"]
        figures = [table.roles.get(role) for role in ("cost", "distance", "lead_time", "product")]
        columns = [column for column in range(len(table.header)) if column not in figures][:8]
        receivers = [
            ids for ids, never in ((self.sites.ids, Leg.DIRECT), (self.customers.ids, Leg.INBOUND)) if leg != never
        ]

        def known(column: int, sending: bool) -> float:
            texts = {as_text(cell) for cell in table.sample(column)}
            finds = [self._sender] if sending else [ids.get for ids in receivers]
            share = sum(any(find(text) is not None for find in finds) for text in texts) / max(len(texts), 1)
            return share + (table.roles.get("from" if sending else "to") == column) / 4 if share >= MOSTLY else -np.inf

        sending, receiving = ({c: known(c, way) for c in columns} for way in (True, False))
        scores = {(a, b): sending[a] + receiving[b] for a, b in permutations(columns, 2)}
        return max(scores, key=scores.__getitem__) if max(scores.values(), default=-np.inf) > -np.inf else None

    def _long(self, block: Block, leg: Leg | None) -> bool:
        table = self.book.table(block, "direct" if leg == Leg.DIRECT else "inbound")
        as_lanes = self.book.table(block, "lanes")
        for role in as_lanes.mapped if leg in (None, Leg.LAST) else ():
            table.roles.pop(own := {"site": "from", "customer": "to"}.get(role, role), None)
            table.roles |= {own: as_lanes.roles[role]} if role in as_lanes.roles else {}
        if not (ends := self._ends(table, leg)):
            return False
        table.roles |= {"from": ends[0], "to": ends[1]}
        if not table.roles.keys() & {"cost", "distance"}:
            said = {*words(block.label), *(word for c in table.spare_numbers for word in words(table.header[c]))}
            if not leg and (len(table.spare_numbers) != 1 or said & (NOT_COSTS - TABLES["suppliers"].hints)):
                return False
            table.roles |= {
                "distance" if self.book.named(block, "distances") else "cost": c for c in table.spare_numbers[:1]
            }
        senders = [self._sender(as_text(cell)) for cell in table.cells(ends[0])]
        supplied = any(one is not None and one >= len(self.sites.keys) for one in senders)
        to_sites = self.customers.ids.share_of(table, ends[1]) < 1 and self.sites.ids.share_of(table, ends[1]) > 0
        by_product = bool(self.products and "product" in table.roles)
        if not (by_product or (self.suppliers and (supplied or to_sites or leg in (Leg.INBOUND, Leg.DIRECT)))):
            return False
        known = [*self.sites.keys, *self.customers.keys, *(self.suppliers.keys if self.suppliers else ())]
        table = self.book.claim(without_totals(table, list(ends), known))
        table.form = "long"
        self._split(table, leg, bool(self.suppliers) and (supplied or to_sites))
        return True

    def _split(self, table: Table, told: Leg | None, mixed: bool) -> None:
        sender, receiver, legs = self._route(table, told, mixed)
        kinds = np.full(len(table.rows), ANY_PRODUCT)
        if self.products and (column := table.roles.get("product")) is not None:
            named = [row for row, cell in enumerate(table.cells(column)) if cell != ""]
            texts = table.texts(column, required=False)
            kinds[named] = self.products.find(
                [texts[row] for row in named], lambda at: table.at(named[at], table.roles["product"])
            )
        elif (column := table.roles.get("product")) is not None and table.sample(column):
            raise InputError(table.where, "its lanes name products, but demand does not", "Give demand by product.")
        gaps = table.gaps
        unknown = np.full(len(table.rows), np.nan)
        lengths = table.roles.get("distance")
        distance, lead_time = (
            unknown if at is None else self.converter.plain(table.numbers(at, np.nan), table, table.header[at])
            for at in (lengths, table.roles.get("lead_time"))
        )
        table.gaps = gaps
        if "lead_time" in table.roles:
            lead_time = self.converter.duration(lead_time, table, table.header[table.roles["lead_time"]])
        for leg in Leg:
            rows = np.flatnonzero(np.array(legs) == leg)
            keys = np.unique(np.column_stack((sender, receiver, kinds))[rows], axis=0, return_inverse=True)[1].ravel()
            cause = "an earlier row has the same lane"
            fix = "Keep one row."
            SeveralErrors.raise_any([InputError(table.rows[rows[at]].location, cause, fix) for at in repeats(keys)])
            if len(rows):
                figures: Any = sender, receiver, kinds, self._costs(table, leg, distance), distance, lead_time
                self.found[leg].append(Links(table, *(values[rows] for values in figures)))
        table.kind = legs[0].value if len(set(legs)) == 1 else Leg.LAST.value

    def _route(self, table: Table, told: Leg | None, mixed: bool) -> tuple[Ints, Ints, list[Leg]]:
        """Each row's sender, receiver and leg."""
        (source, target) = (table.roles[end] for end in ("from", "to"))
        sites = self.sites
        customers = self.customers
        said = set(words(table.header[target]))
        to_site = told == Leg.INBOUND or bool(told is None and said & TABLES["sites"].hints)
        to_customer = not to_site and (told == Leg.DIRECT or not mixed or bool(said & TABLES["customers"].hints))
        senders = []
        receivers = []
        legs = []
        faults: dict[str, tuple[int, int, str, list[str]]] = {}
        for row, (origin, end) in enumerate(zip(table.texts(source), table.texts(target), strict=True)):
            site = None if to_customer else sites.ids.get(end)
            customer = None if to_site else customers.ids.get(end)
            if (sender := self._sender(origin)) is None:
                known = [*sites.keys, *(self.suppliers.keys if self.suppliers else ())]
                faults.setdefault(origin, (row, source, f"there is no supplier or site '{origin}'", known))
            elif site is None and customer is None:
                kind = "site" if to_site else "customer" if to_customer else "site or customer"
                known = [*(() if to_customer else sites.keys), *(() if to_site else customers.keys)]
                faults.setdefault(end, (row, target, f"there is no {kind} '{end}'", known))
            elif site is not None and customer is not None:
                cause = f"'{end}' is the id of both a site and a customer"
                fix = "Rename one, or list the lanes to sites in a table called inbound."
                raise InputError(table.at(row, target), cause, fix)
            else:
                senders.append(sender)
                receivers.append(customer if site is None else site)
                legs.append(Leg.INBOUND if site is not None else Leg.LAST if sender < len(sites.keys) else Leg.DIRECT)
        shown = list(faults.items())[:20]
        SeveralErrors.raise_any(
            [InputError(table.at(r, c), why, nearest(text, ids)) for text, (r, c, why, ids) in shown]
        )
        return np.array(senders), np.array(receivers), legs

    def _costs(self, table: Table, leg: Leg, distance: Floats) -> Floats:
        if "cost" not in table.roles and "distance" in table.roles:
            return self._by_distance(table, leg, np.nan_to_num(distance, nan=np.inf))
        column = table.require("cost")
        lengths = table.roles.get("distance")
        cost = Measure(table.numbers(column, blank=np.inf), table, table.described(column))
        if lengths is None:
            return self.converter.lane_cost(cost, None, "km")
        return self.converter.lane_cost(cost, np.nan_to_num(distance, nan=np.inf), table.header[lengths])

    def _by_distance(self, table: Table, leg: Leg, distance: Floats) -> Floats:
        if (rate := self.rates[leg]) is None:
            name = "inbound_rate" if leg == Leg.INBOUND else "rate"
            raise InputError(table.where, "it has distances but no costs", f"Give `{name}` in a settings table.")
        return product(distance, rate)

    def _wide(self, block: Block, told: Leg | None) -> bool:
        """A matrix of suppliers and sites, or of suppliers and customers."""
        said = {*words(block.label), *words(block.title)}
        if not self.suppliers or told == Leg.LAST or (not told and said & (NOT_COSTS - TABLES["suppliers"].hints)):
            return False
        for leg, ends in ((Leg.INBOUND, self.sites), (Leg.DIRECT, self.customers)):
            if told in (None, leg) and (read := LaneFinder(self.book, self.suppliers, ends).matrix(block)):
                [(role, measure)] = read.items()
                receiver, supplier = np.nonzero(np.isfinite(measure.values))
                values = measure.values[receiver, supplier]
                unknown = np.full(len(receiver), np.nan)
                table = measure.table
                table.kind = leg.value
                table.form = "wide"
                if role == "cost":
                    cost = self.converter.lane_cost(Measure(values, table, measure.header), None, "km")
                    distance = unknown
                else:
                    cost = self._by_distance(table, leg, values)
                    distance = values
                senders = len(self.sites.keys) + supplier
                kinds = np.full(len(receiver), ANY_PRODUCT)
                self.found[leg].append(Links(table, senders, receiver, kinds, cost, distance, unknown))
                return True
        return False


def spread(found: list[Links], shape: tuple[int, int], name: str, missing: float, product: int | None = None) -> Floats:
    """One of the lanes' figures as receivers by senders: of those for `product`, or of all that have it."""
    matrix = np.full(shape, missing)
    given = np.zeros(shape, dtype=bool)
    for links in found:
        values = getattr(links, name)
        rows = ~np.isnan(values) if product is None else links.product == product
        at = links.receiver[rows], links.sender[rows]
        if product is not None and given[at].any():
            raise InputError(links.table.where, "another table has some of its lanes too", "List each lane once.")
        matrix[at] = values[rows]
        given[at] = True
    return matrix


def by_product(found: list[Links], base: Floats, weight: float, k: int) -> Floats:
    """A lane that names no product costs `weight` times its `base`; one that names product k is taken as it stands."""
    own = spread(found, (len(base), base.shape[1]), "cost", np.nan, k)
    return np.where(np.isnan(own), product(base, weight), own)
