"""Reading an order log, as shops export it."""

from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
from pyarrow import compute

from scenarios.base.arrays import Bools, Floats, Ints
from scenarios.base.errors import InputError, SeveralErrors, some
from scenarios.base.progress import phase
from scenarios.io.options import ReadOptions, Window
from scenarios.io.orders import moments as timing
from scenarios.io.orders.columns import Coded, LogFile
from scenarios.io.orders.order_log import OrderLog
from scenarios.io.orders.places import NOWHERE, centres, combinations, merged, postcode_points, same_town, stacked
from scenarios.io.orders.roles import PACKED, find_layout, no_place, quantity_columns
from scenarios.io.places.gazetteer import Address, look_up
from scenarios.io.places.postcodes import postcode_key
from scenarios.io.tables.cells import Row, as_text
from scenarios.io.tables.coordinates import check_not_swapped, degrees, halves, note_if_at_sea, without_null_island
from scenarios.io.tables.findings import Findings
from scenarios.io.tables.totals import names_a_summary
from scenarios.model.headings import Units, vocabulary, words
from scenarios.model.schema import NO_VALUE, TOTALS

OVERLAP = 0.05  # share of rows that files without order ids may have in common by chance
_SAYS = {
    "cancelled": vocabulary(
        "cancelled canceled cancel void voided failed trash draft rejected declined storniert cancelado annule"
    ),
    "returned": vocabulary("returned return returning refunded refund restocked"),
}
_NO = NO_VALUE | {"false", "no", "0", "n", "nat"}
_LEFT_OUT = {
    "cancelled": "are cancelled (--keep-cancelled counts them)",
    "returned": "are returns, or were returned or refunded",
    "placeless": "have no place to ship to",
    "repeated": "an earlier file has too",
    "stray": "have a date far from all the others (--from and --to set the span)",
}


def read_order_log(path: Path, window: Window, options: ReadOptions, locate: bool = False) -> OrderLog:
    """With `locate`, cities that come without coordinates are looked up."""
    with phase(f"Reading {path}"):
        return _Reader(path, window, options).read(locate)


class _Reader:
    def __init__(self, path: Path, window: Window, options: ReadOptions) -> None:
        self.path = path
        self.window = window
        self.options = options
        self.findings = Findings()
        self.file = LogFile(path, options, self.findings)
        self.table = table = self.file.table
        self.layout = find_layout(table)
        self.date, self.quantity = self.findings.all_of(lambda: table.require("date"), lambda: quantity_columns(table))
        table.matrix += self.quantity
        self.address = self.layout.addresses[0] if self.layout.addresses else {}
        self.placing = self._placing_roles()
        wanted = [
            self.date,
            *self.quantity,
            *self.layout.columns,
            *map(table.roles.get, ("order", "product", *self.placing)),
        ]
        self.raw = self.file.read(list(dict.fromkeys(column for column in wanted if column is not None)))
        self.count = len(self.raw[self.date])
        self.source = self._first_lines()
        self.billed = np.zeros(self.count, dtype=bool)
        if len(self.layout.addresses) > 1 and "city" in self.address:
            self.billed = self._column(self.address["city"]).where(lambda text: not text)

    def _placing_roles(self) -> list[str]:
        """A place is a city within its region and country; failing that a customer id or postcode; else a point."""
        roles = self.table.roles
        mapped = self.table.mapped
        if self.options.postcodes:
            self.table.require("postcode")
            self.findings.needed.add("postcodes")
        if mapped.get("customer"):
            self.table.require("customer")
            return ["customer"]
        if "city" in roles:
            return [role for role in ("city", "region", "country") if role in roles]
        guests = "customer" in roles and {"0", "", "guest"} & {
            as_text(c).lower() for c in self.table.cells(roles["customer"])
        }
        if guests == {"0"} and "postcode" not in roles:
            self.findings.note("Customer 0 counts as one customer, though some shops give that number to all guests.")
        for role in ("postcode", "customer") if self.options.postcodes or guests else ("customer", "postcode"):
            if role in roles:
                return [role]
        if not roles.keys() & {"latitude", "longitude", "point"}:
            raise no_place(self.table)
        return []

    def _first_lines(self) -> Ints | None:
        """For each row, the one that holds its order's address, date and status: itself, unless it has no address."""
        columns = [
            one[role] for one in self.layout.addresses for role in ("city", "postcode", "latitude") if role in one
        ]
        columns = columns or [self.table.roles[role] for role in self.placing]
        if (order := self.table.roles.get("order")) is None or not columns:
            return None
        bare = np.all(
            [compute.equal(compute.utf8_trim_whitespace(self.raw[c]), "").to_numpy() for c in columns], axis=0
        )
        if not bare.any():
            return None
        encoded = compute.dictionary_encode(self.raw[order]).combine_chunks()
        orders = encoded.indices.to_numpy()
        rows = np.arange(self.count)
        first = np.full(len(encoded.dictionary), -1)
        first[orders[::-1]] = rows[::-1]
        first[orders[~bare][::-1]] = rows[~bare][::-1]
        return np.where(bare & compute.not_equal(self.raw[order], "").to_numpy(), first[orders], rows)

    def _column(self, column: int, of_order: bool = True) -> Coded:
        """An empty cell of an order's later line takes that of its first, if it is `of_order` and not of the line."""
        coded = Coded.of(self.raw[column])
        if self.source is None or not of_order:
            return coded
        return Coded(np.where(coded.where(lambda text: not text), coded.codes[self.source], coded.codes), coded.values)

    def _part(self, role: str) -> Coded:
        """Of the destination; in rows without one, of the billing address."""
        first = self._column(self.table.roles[role])
        if len(self.layout.addresses) < 2 or role not in self.address:
            return first
        other = self.layout.addresses[1].get(role)
        return stacked(first, None if other is None else self._column(other), self.billed)

    def _numbers(self, coded: Coded, column: int, cells: list[Any] | None = None) -> Floats:
        """Of each distinct value, by the rules for any table; NaN where it is missing."""
        header = self.table.header[column]
        blank = [""] * len(self.table.header)
        cells = ["" if text == header else text for text in coded.values] if cells is None else cells
        rows = [Row(0, [*blank[:column], cell, *blank[column + 1 :]], f"\0{code}\0") for code, cell in enumerate(cells)]
        table = self.table.take(rows)
        table.usual_mark = self.table.usual_mark or (None if self.table.block.sheet.delimiter else "point")
        try:
            return table.numbers(column, np.nan, signed=True)
        except InputError as error:
            faults = (error.errors if isinstance(error, SeveralErrors) else [error])[:10]
            rows_at = [coded.first_row(int(fault.where.split("\0")[1])) for fault in faults]
            SeveralErrors.raise_any(
                [
                    InputError(self.file.at(row, column), one.cause, one.fix)
                    for row, one in zip(rows_at, faults, strict=True)
                ]
            )
            raise

    def read(self, locate: bool) -> OrderLog:
        findings = self.findings
        moment, quantity, points = findings.all_of(self._moments, self._quantities, self._points)
        names, addresses, place = self._places(points)
        place[compute.equal(self.raw[self.date], self.table.header[self.date]).to_numpy()] = (
            NOWHERE  # a repeated header
        )
        reasons = self._reasons(moment, quantity, place)
        kept = ~np.any(list(reasons.values()), axis=0)
        self._check_complete(kept, moment, quantity)
        covered = moment[~np.isnat(moment) & ~reasons["stray"]]
        if not kept.any():
            counts = ", ".join(f"{rows.sum():,} {reason}" for reason, rows in reasons.items() if rows.any())
            raise InputError(
                self.path, f"none of its rows can be used: {counts}", "Check the columns of places and status."
            )
        edges = timing.period_edges(self.path, covered.min(), covered.max(), self.window)
        inside = self._inside(kept & (quantity > 0), moment, edges)
        if billed := int((self.billed & kept).sum()):
            findings.note(f"{billed:,} rows have no shipping address, so they go to their billing address.")
        product = self._column(self.table.roles["product"], False) if "product" in self.table.roles else None
        self.raw.clear()
        pa.default_memory_pool().release_unused()
        demand = np.bincount(place[inside], quantity[inside], len(names)).astype(float)
        found = None if points is None else self._centres(place, points, names)
        looked_up = locate and found is None and bool(addresses)
        if looked_up:
            found = self._looked_up(addresses, demand)
            place = place if found is None else same_town(found, demand)[place]
        if ignored := self.table.ignored:
            findings.notes.insert(0, f"{self.path}: ignored columns: {some(ignored)}.")
        return OrderLog(
            source=str(self.path),
            starts=tuple(map(str, edges[:-1])),
            time=np.interp(
                moment[inside].astype(float), edges.astype("datetime64[s]").astype(float), np.arange(len(edges))
            ),
            place=place[inside],
            quantity=quantity[inside],
            places=tuple(names),
            points=found,
            notes=tuple(findings.notes),
            needed=frozenset(findings.needed),
            product=None if product is None else product.codes[inside],
            products=() if product is None else tuple(product.values),
            left_out={reason: int(rows.sum()) for reason, rows in reasons.items()},
            looked_up=looked_up,
            table=self.table,
        )

    def _moments(self) -> Any:
        header = self.table.header[self.date]
        order = self.options.date_order
        found = timing.read_moments(
            self.raw[self.date], header, lambda row: self.file.at(row, self.date), order, self.findings
        )
        return found if self.source is None else np.where(np.isnat(found), found[self.source], found)

    def _quantities(self) -> Floats:
        if not self.quantity:
            return np.ones(self.count)
        first, *more = map(self._quantity, self.quantity)
        return first + np.nansum(more, axis=0) if more else first

    def _quantity(self, column: int) -> Floats:
        coded = self._column(column, of_order=False)
        header = self.table.header[column]
        cells = [
            "" if text == header else found[1] if (found := PACKED.search(text)) else text for text in coded.values
        ]
        return (self._numbers(coded, column, cells) * Units.of(header).scale)[coded.codes]

    def _points(self) -> tuple[Ints, Floats] | None:
        """Each row's index among the distinct points, and those."""
        roles = self.table.roles
        if self.options.postcodes and not roles.keys() & {"latitude", "point"}:
            known = postcode_points(self.options.postcodes, self.options, self.findings)
            coded = self._part("postcode")
            return coded.codes, np.array([known.get(postcode_key(text), (np.nan, np.nan)) for text in coded.values])
        if not roles.keys() & {"latitude", "longitude", "point"}:
            return None
        both = "latitude" not in roles and "longitude" not in roles
        axes = []
        for at, role in enumerate(("latitude", "longitude")):
            axes.append(self._axis("point" if both else role, at))
        for role in roles.keys() & {"latitude", "longitude"}:
            self.raw.pop(roles[role], None)
        pa.default_memory_pool().release_unused()
        codes, rows = combinations([codes for codes, _ in axes])
        points = np.column_stack([values[own[rows]] for own, values in axes])
        points = without_null_island(points, self.options, self.findings)
        for at in np.flatnonzero((np.abs(points) > (90, 180)).any(axis=1)).tolist():
            if names_a_summary(self.raw[self.date][int(rows[at])].as_py()):
                points[at] = np.nan
                continue
            cause = f"{points[at, 0]:g}, {points[at, 1]:g} is outside ±90 and ±180 degrees"
            raise InputError(self.file.at(int(rows[at])), cause, "Are latitude and longitude swapped?")
        check_not_swapped(points, points, lambda at: self.file.at(int(rows[at])), self.options, self.findings)
        note_if_at_sea(points, self.path, self.options, self.findings)
        return codes, points

    def _axis(self, role: str, axis: int) -> tuple[Ints, Floats]:
        """Each row's index among the distinct degrees, and those. Plain numbers never become Python's strings."""
        column = self.table.require(role)
        if self.source is None and len(self.layout.addresses) < 2:
            with suppress(pa.ArrowInvalid):
                texts = compute.if_else(compute.equal(self.raw[column], ""), "nan", self.raw[column])
                encoded = compute.dictionary_encode(compute.cast(texts, pa.float64())).combine_chunks()
                return encoded.indices.to_numpy(), encoded.dictionary.to_numpy()
        coded = self._part(role)
        return coded.codes, self._degrees(coded, column, axis, role == "point")

    def _degrees(self, coded: Coded, column: int, axis: int, both: bool) -> Floats:
        texts = ["" if text == self.table.header[column] else text for text in coded.values]
        try:
            return np.array([float(text or "nan") for text in texts])
        except ValueError:
            cells = [degrees(halves(text)[axis] if both else text, ("NS", "EW")[axis]) for text in texts]
            return self._numbers(coded, column, cells)

    def _places(self, points: tuple[Ints, Floats] | None) -> tuple[list[str], list[Address], Ints]:
        """Their names, their addresses if they are cities, and each row's index among them."""
        if not self.placing:
            assert points is not None
            codes = points[0]
            spelt = ["" if np.isnan(lat) else f"{lat:.2f}, {lon:.2f}" for lat, lon in points[1].tolist()]
            firsts, index = merged(spelt)
            return [spelt[at] for at in firsts], [], index[codes]
        parts = {role: self._part(role) for role in self.placing}
        codes, rows = combinations([coded.codes for coded in parts.values()])
        texts = {role: [coded.values[code] for code in coded.codes[rows].tolist()] for role, coded in parts.items()}
        absent = (NO_VALUE - {"x"}) | {"guest"}
        spelt = [
            ", ".join(filter(None, row)) if row[0].casefold() not in absent and not _is_total(row[0]) else ""
            for row in zip(*texts.values(), strict=True)
        ]
        firsts, index = merged(spelt)
        addresses = [Address.of(**{role: one[at] for role, one in texts.items()}) for at in firsts if "city" in texts]
        return [spelt[at] for at in firsts], addresses, index[codes]

    def _reasons(self, moment: Any, quantity: Floats, place: Ints) -> dict[str, Bools]:
        """The rows that are left out, each under its first reason."""
        found = {"cancelled": np.zeros(self.count, dtype=bool), "returned": quantity < 0, "placeless": place == NOWHERE}
        for column in self.layout.statuses:
            coded = self._column(column)
            for reason, saying in _SAYS.items():
                found[reason] |= coded.where(partial(_says, saying))
        for column, reason in self.layout.stamps.items():
            found[reason] |= self._column(column).where(lambda text: text.casefold() not in _NO)
        if self.layout.shipped is not None:
            found["placeless"] |= self._column(self.layout.shipped, False).where(
                lambda text: text.casefold() == "false"
            )
        found["repeated"] = self.file.repeated(list(self.raw.values()))
        if "order" not in self.table.roles and found["repeated"].mean() > OVERLAP:
            self.findings.note(f"{found['repeated'].sum():,} rows are like rows of an earlier file. All are counted.")
        found["repeated"] &= "order" in self.table.roles
        dated = ~np.isnat(moment)
        found["stray"] = np.zeros(self.count, dtype=bool)
        if dated.any():
            found["stray"][dated] = timing.strays(moment[dated].astype("datetime64[D]").astype(int), self.window)
        if self.window.keep_cancelled and found["cancelled"].any():
            self.findings.needed.add("keep_cancelled")
            found["returned"] &= ~found["cancelled"] | (quantity < 0)  # a cancelled order is refunded too
            found["cancelled"][:] = False
        taken = np.zeros(self.count, dtype=bool)
        for reason, rows in found.items():
            rows &= ~taken | (reason == "stray")
            taken |= rows
            if rows.any():
                self._note_left_out(reason, np.flatnonzero(rows), moment)
        return found

    def _note_left_out(self, reason: str, rows: Ints, moment: Any) -> None:
        which = (
            f" The first is {self.file.at(int(rows[0]))}: {moment[rows[0]].astype('datetime64[D]')}."
            if reason == "stray"
            else ""
        )
        self.findings.note(f"Left out {len(rows):,} of {self.count:,} rows that {_LEFT_OUT[reason]}.{which}")

    def _check_complete(self, kept: Bools, moment: Any, quantity: Floats) -> None:
        gaps = [(self.date, np.isnat(moment)), *((column, np.isnan(quantity)) for column in self.quantity[:1])]
        if self.window.keep_cancelled:  # some shops blank a cancelled order's quantity
            gaps = gaps[:1]
        rows = [(row, column) for column, empty in gaps for row in np.flatnonzero(empty & kept)[:5].tolist()]
        SeveralErrors.raise_any(
            [InputError(self.file.at(*at), "the cell is empty", "Fill it, or delete the row.") for at in rows]
        )

    def _inside(self, kept: Bools, moment: Any, edges: Any) -> Ints:
        """The rows within whole periods, in time order."""
        inside = np.flatnonzero(kept & (moment >= edges[0]) & (moment < edges[-1]))
        if not len(inside):
            raise InputError(self.path, f"no order falls between {edges[0]} and {edges[-1]}", "Change --from and --to.")
        if outside := int(kept.sum()) - len(inside):
            span = f"{len(edges) - 1} whole {self.window.period}s from {edges[0]} to {edges[-1] - 1}"
            self.findings.note(f"{outside:,} rows fall outside the {span}.")
        return inside[np.argsort(moment[inside], kind="stable")]

    def _centres(self, place: Ints, points: tuple[Ints, Floats], names: list[str]) -> Floats:
        codes, distinct = points
        if missing := int(np.isnan(distinct[:, 0])[codes].sum()):
            self.findings.note(f"{missing:,} of the file's {self.count:,} rows have no coordinates.")
        pair, rows = combinations([place + 1, codes])
        return centres(place[rows], distinct[codes[rows]], np.bincount(pair).astype(float), names, self.findings)

    def _looked_up(self, addresses: list[Address], demand: Floats) -> Floats | None:
        used = np.flatnonzero(demand)
        found = look_up([addresses[at] for at in used])
        points = np.full((len(addresses), 2), np.nan)
        self.findings.notes += found.report(demand[used])
        points[used] = found.points
        return None if np.isnan(points).all() else points


def _is_total(place: str) -> bool:
    return names_a_summary(place) and bool(TOTALS.intersection(words(place)))


def _says(saying: frozenset[str], status: str) -> bool:
    """An order that is partly refunded, or whose return is only asked for, was still delivered in part."""
    said = set(words(status))
    return bool(said & saying) and not said & {"partially", "partial", "partly", "not", "no", "requested", "denied"}
