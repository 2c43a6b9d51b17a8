"""Reading what a supply chain says of its places: suppliers, the sizes of sites, and assortments."""

from collections import Counter
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from scenarios.base.arrays import Bools, Floats, Ints
from scenarios.base.choices import either
from scenarios.base.errors import InputError, SeveralErrors
from scenarios.io.tables.detection.entities import Entities, take_capacity_from_output
from scenarios.io.tables.parsing.ids import Ids, repeats
from scenarios.io.tables.parsing.inactive import inactive_rows
from scenarios.io.tables.parsing.repeated import refuse_repeats
from scenarios.io.tables.parsing.table import NO_LIMIT, Table
from scenarios.io.tables.parsing.units import Converter
from scenarios.model.chain import Options
from scenarios.model.headings import plain
from scenarios.model.network import MAX_COST_SD
from scenarios.model.schema import NO, YES

_PER_PERIOD = ("capacity", "fixed_cost")
_LARGEST_SHARE = {"failure_probability": 1, "cost_sd": MAX_COST_SD}


def amounts(table: Table, role: str, blank: float, converter: Converter) -> Floats:
    """Return a column of figures about places, in common units. `blank` stands for an empty cell or absent column."""
    if not table.expects(role):
        return np.full(len(table.rows), blank)
    column = table.require(role)
    if role in _LARGEST_SHARE:
        return table.shares(column, blank, most=_LARGEST_SHARE[role])
    values = table.numbers(column, blank, words=NO_LIMIT if role == "capacity" else None)
    if role == "lead_time":
        return converter.duration(values, table, table.header[column])
    return converter.convert(values, table, table.header_with_units(column), per_period=role in _PER_PERIOD)


@dataclass(frozen=True)
class SupplierFigures:
    """The suppliers' columns. A lead time that is not given is NaN."""

    fixed_cost: Floats
    unit_cost: Floats
    failure_probability: Floats
    cost_sd: Floats
    capacity: Floats
    lead_time: Floats

    @classmethod
    def read(cls, suppliers: Entities | None, converter: Converter) -> "SupplierFigures":
        """Read them. Without suppliers, every array is empty."""
        blanks = dict.fromkeys(("fixed_cost", "unit_cost", "failure_probability", "cost_sd"), 0.0)
        blanks |= {"capacity": np.inf, "lead_time": np.nan}
        if suppliers is None:
            return cls(**{role: np.zeros(0) for role in blanks})
        table = suppliers.listing
        take_capacity_from_output(table)
        reads = (lambda role=role: amounts(table, role, blanks[role], converter) for role in blanks)
        figures = dict(zip(blanks, table.findings.all_of(*reads), strict=True))
        if "capacity" not in table.roles and "capacity" not in table.mapped and table.could_hold("capacity"):
            choices = table.choices("capacity", table.could_hold("capacity")[:3])
            advice = f"If one holds it, pass {either(choices)}."
            text = f"The suppliers have no capacity column, so they are unlimited. {advice}"
            table.findings.note(text, location=table.location, choices=choices)
        return cls(**figures)


@dataclass(frozen=True)
class Sizes:
    """An entry for each size of each site that has sizes. A figure is NaN where the site's own applies.

    Attributes:
        closed: the sites all of whose sizes are marked as off. Other sizes that are off have no entry.
    """

    site: Ints
    names: list[str]
    capacity: Floats
    fixed_cost: Floats
    handling: Floats
    closed: list[str]

    @classmethod
    def read(cls, table: Table, sites: Ids, converter: Converter) -> "Sizes":
        """Read them. Without a column of sites, every site may have every size."""
        name_column = table.require("size")
        row_count = len(table.rows)
        names_by_row = table.texts(name_column, required=False)
        capacity = amounts(table, "capacity", np.nan, converter)
        fixed_cost = amounts(table, "fixed_cost", np.nan, converter)
        handling = amounts(table, "handling_cost", np.nan, converter)
        if "site" in table.roles:
            site = sites.in_column(table, table.roles["site"])
            rows = np.arange(row_count)
        else:
            site = np.repeat(np.arange(len(sites.ids)), row_count)
            rows = np.tile(np.arange(row_count), len(sites.ids))
        is_on = ~inactive_rows(table)[rows]
        is_closed = ~np.isin(site, site[is_on])
        closed = [sites.ids[at] for at in np.unique(site[is_closed])]
        site = site[is_on | is_closed]
        rows = rows[is_on | is_closed]
        names = [names_by_row[row] for row in rows]
        fix = "Give each of a site's sizes its own name."
        unclear = (table.at(rows[at], name_column) for at in _not_told_apart(site.tolist(), names))
        SeveralErrors.raise_any([InputError(location, "the size is not told apart", fix) for location in unclear])
        return cls(site, names, capacity[rows], fixed_cost[rows], handling[rows], closed)

    def sites_giving(self, figure: Floats, site_count: int) -> Bools:
        """Mark the sites all of whose sizes give a `figure`, which is one of these arrays."""
        gives = np.zeros(site_count, dtype=bool)
        gives[self.site] = True
        gives[self.site[np.isnan(figure)]] = False
        return gives

    def applied_to(self, options: Options) -> Options:
        """Return `options`, which has one for each place, with one for each size of the sites that have sizes."""
        unsized = np.setdiff1d(options.place, self.site)
        unsorted_place = np.append(self.site, unsized)
        order = np.argsort(unsorted_place, kind="stable")
        place = unsorted_place[order]
        names = [*self.names, *[""] * len(unsized)]

        def merged(of_sizes: Floats, of_places: Floats) -> Floats:
            own = np.append(of_sizes, np.full(len(unsized), np.nan))[order]
            return np.where(np.isnan(own), of_places[place], own)

        return Options(
            place=place,
            names=tuple(options.names[at] for at in place),
            sizes=tuple(names[at] for at in order),
            is_site=options.is_site[place],
            capacity=merged(self.capacity, options.capacity),
            fixed_cost=merged(self.fixed_cost, options.fixed_cost),
            handling=merged(self.handling, options.handling),
        )


def _not_told_apart(sites: list[int], names: list[str]) -> list[int]:
    """Return the positions of the sizes that repeat a name at their site, or have none although it has several."""
    size_count = Counter(sites)
    seen = set()
    found = []
    for at, (site, name) in enumerate(zip(sites, names, strict=True)):
        if (site, name) in seen or (not name and size_count[site] > 1):
            found.append(at)
        seen.add((site, name))
    return found


class Assortment(NamedTuple):
    """Products by places: a unit's cost, which is infinite where the place lacks the product, and the most units."""

    unit_cost: Floats
    limit: Floats


def read_assortment(table: Table, places: Ids, products: Ids, own_cost: Floats, converter: Converter) -> Assortment:
    """Read which products each place handles. One that is not listed handles all, at its `own_cost` for a unit."""
    with table.gaps_uncounted():
        place, product, limit, cost = table.findings.all_of(
            lambda: places.in_column(table, table.require("place")),
            lambda: products.in_column(table, table.require("product")),
            lambda: amounts(table, "capacity", np.inf, converter),
            lambda: amounts(table, "unit_cost", np.nan, converter),
        )
    repeated = repeats(place * len(products.ids) + product)
    causes = dict.fromkeys(repeated, "an earlier row has the same place and product")
    refuse_repeats(table, table.columns_of("place", "product"), causes)
    unit_cost = np.tile(own_cost, (len(products.ids), 1))
    unit_cost[:, place] = np.inf
    unit_cost[product, place] = np.where(np.isnan(cost), own_cost[place], cost)
    limits = np.full(unit_cost.shape, np.inf)
    limits[product, place] = limit
    if "available" in table.roles:
        column = table.roles["available"]
        answers = [plain(text) for text in table.texts(column, required=False)]
        unclear = [row for row, answer in enumerate(answers) if answer not in YES + NO]
        table.refuse_cells(column, dict.fromkeys(unclear, "it is neither yes nor no"), "Write one.")
        unavailable = np.isin(answers, NO)
        unit_cost[product[unavailable], place[unavailable]] = np.inf
    is_off = inactive_rows(table)
    unit_cost[product[is_off], place[is_off]] = np.inf
    return Assortment(unit_cost, limits)
