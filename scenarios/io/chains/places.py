"""Suppliers, sizes and assortments."""

from dataclasses import dataclass

import numpy as np

from scenarios.base.arrays import Floats, Ints
from scenarios.base.errors import InputError, SeveralErrors
from scenarios.io.tables.detection.entities import Entities
from scenarios.io.tables.parsing.matrices import Ids, repeats
from scenarios.io.tables.parsing.table import Table
from scenarios.io.tables.parsing.units import Converter
from scenarios.model.chain import Options
from scenarios.model.headings import plain
from scenarios.model.network import MAX_COST_SD
from scenarios.model.schema import NO, UNLIMITED, YES

_PER_PERIOD = ("capacity", "fixed_cost")


def amounts(table: Table, role: str, blank: float, converter: Converter) -> Floats:
    """`blank` also stands for a column that is not there."""
    if role not in table.roles and not table.mapped.get(role):
        return np.full(len(table.rows), blank)
    column = table.require(role)
    words = dict.fromkeys(UNLIMITED, np.inf) if role == "capacity" else None
    if role in ("failure_probability", "cost_sd"):
        return table.shares(column, blank, 1 if role == "failure_probability" else MAX_COST_SD)
    values = table.numbers(column, blank, words=words)
    if role == "lead_time":
        return converter.duration(values, table, table.header[column])
    return converter.plain(values, table, table.described(column), a_period=role in _PER_PERIOD)


def supplier_figures(suppliers: Entities, converter: Converter) -> dict[str, Floats]:
    table = suppliers.tables[0]
    blanks = dict.fromkeys(("fixed_cost", "unit_cost", "failure_probability", "cost_sd"), 0.0)
    blanks |= {"capacity": np.inf, "lead_time": np.nan}
    reads = (lambda role=role: amounts(table, role, blanks[role], converter) for role in blanks)
    figures = dict(zip(blanks, table.findings.all_of(*reads), strict=True))
    if "capacity" not in table.roles and "capacity" not in table.mapped and table.spare_numbers:
        how = table.advice("capacity", table.spare_numbers[:3])
        table.findings.note(
            f"The suppliers have no capacity column, so they are unlimited. If one holds it, pass {how}."
        )
    return figures


def check_distinct(suppliers: Entities, sites: Entities) -> None:
    clashes = [(row, key) for row, key in enumerate(suppliers.keys) if sites.ids.get(key) is not None]
    cause = "is the id of both a supplier and a site"
    fix = "Rename one, in its lanes too."
    SeveralErrors.raise_any(
        [InputError(suppliers.tables[0].rows[row].location, f"'{key}' {cause}", fix) for row, key in clashes]
    )


@dataclass(frozen=True)
class Sizes:
    """Figures are NaN where the site's own apply."""

    site: Ints
    names: list[str]
    capacity: Floats
    fixed_cost: Floats
    handling: Floats

    @classmethod
    def of(cls, table: Table, sites: Ids, converter: Converter) -> "Sizes":
        """Without a column of sites, every site may have every size."""
        column = table.require("size")
        count = len(table.rows)
        names = table.texts(column, required=False)
        figures = [amounts(table, role, np.nan, converter) for role in (*_PER_PERIOD, "handling_cost")]
        if "site" in table.roles:
            site = sites.in_column(table, table.roles["site"])
            rows = np.arange(count)
        else:
            site, rows = np.divmod(np.arange(len(sites.ids) * count), count)
        pairs = [(j, names[row]) for j, row in zip(site.tolist(), rows.tolist(), strict=True)]
        doubled = [
            at
            for at, pair in enumerate(pairs)
            if pairs.index(pair) < at or (not pair[1] and (site == pair[0]).sum() > 1)
        ]
        fix = "Give each of a site's sizes its own name."
        SeveralErrors.raise_any(
            [InputError(table.at(rows[at], column), "the size is not told apart", fix) for at in doubled]
        )
        return cls(site, [names[row] for row in rows], *(values[rows] for values in figures))

    def applied_to(self, options: Options) -> Options:
        """Of one for each place."""
        plain = np.setdiff1d(options.place, self.site)
        place = np.append(self.site, plain)
        order = np.argsort(place, kind="stable")
        place = place[order]
        names = [*self.names, *[""] * len(plain)]

        def merged(name: str) -> Floats:
            own = np.append(getattr(self, name), np.full(len(plain), np.nan))[order]
            return np.where(np.isnan(own), getattr(options, name)[place], own)

        return Options(
            place=place,
            names=tuple(options.names[at] for at in place),
            sizes=tuple(names[at] for at in order),
            is_site=options.is_site[place],
            **{name: merged(name) for name in (*_PER_PERIOD, "handling")},
        )


def read_assortment(
    table: Table, places: Ids, products: Ids, usual: Floats, converter: Converter
) -> tuple[Floats, Floats]:
    """Each product's unit cost and limit at each place, given the places' `usual` unit costs."""
    place, product, limit, cost = table.findings.all_of(
        lambda: places.in_column(table, table.require("place")),
        lambda: products.in_column(table, table.require("product")),
        lambda: amounts(table, "capacity", np.inf, converter),
        lambda: amounts(table, "unit_cost", np.nan, converter),
    )
    table.gaps = 0  # an empty cell is the usual way to say so
    cause = "an earlier row has the same place and product"
    doubled = repeats(place * len(products.ids) + product)
    SeveralErrors.raise_any([InputError(table.rows[row].location, cause, "Keep one row.") for row in doubled])
    unit_cost = np.tile(usual, (len(products.ids), 1))
    limits = np.full((len(products.ids), len(usual)), np.inf)
    unit_cost[:, place] = np.inf
    unit_cost[product, place] = np.where(np.isnan(cost), usual[place], cost)
    limits[product, place] = limit
    if (column := table.roles.get("available")) is not None:
        said = [plain(text) for text in table.texts(column, required=False)]
        unclear = [row for row, word in enumerate(said) if word not in YES + NO]
        SeveralErrors.raise_any(
            [InputError(table.at(row, column), "it is neither yes nor no", "Write one.") for row in unclear]
        )
        withheld = np.isin(said, NO)
        unit_cost[product[withheld], place[withheld]] = np.inf
    return unit_cost, limits
