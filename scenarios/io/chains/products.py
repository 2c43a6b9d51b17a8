"""Products, and each customer's demand for them."""

from dataclasses import dataclass, replace

import numpy as np

from scenarios.base.arrays import Floats, Ints
from scenarios.base.errors import InputError, SeveralErrors
from scenarios.io.chains.discovery import ChainTables
from scenarios.io.tables.detection.entities import Entities, with_ids
from scenarios.io.tables.findings import flag
from scenarios.io.tables.loading.figures import elasticities, spread_in
from scenarios.io.tables.loading.history import History, long_history
from scenarios.io.tables.parsing.book import Book
from scenarios.io.tables.parsing.matrices import Ids, repeats
from scenarios.io.tables.parsing.table import Table
from scenarios.io.tables.parsing.units import Converter
from scenarios.model.chain import check_chain_size


@dataclass(frozen=True)
class Products:
    """Costs are NaN where a product has none of its own."""

    ids: Ids
    volume: Floats
    weight: Floats
    outsourcing_cost: Floats
    holding_cost: Floats
    price: Floats
    elasticity: Floats


def read_products(book: Book, aside: ChainTables, converter: Converter) -> Products | None:
    """Those of their table, or else those that demand names."""
    if aside.products:
        table = book.claim(with_ids(aside.products))
        names = table.ids(table.require("id"))
    elif source := aside.product_demand or aside.history:
        table = None
        names = tuple({text.casefold(): text for text in source.texts(source.roles["product"])}.values())
    else:
        return None
    check_chain_size(book.where, len(names), 1, 1)

    def figures(role: str, blank: float) -> Floats:
        if table is None or not (role in table.roles or table.mapped.get(role)):
            return np.full(len(names), blank)
        if role == "elasticity":
            return elasticities(table, table.require(role))
        if role not in ("volume", "weight") and table.has_percentages(column := table.require(role)):
            cause = f"'{table.header[column]}' is in per cent, but it should be money for each unit"
            period = " and period" if role == "holding_cost" else ""
            raise InputError(table.where, cause + period, f"Multiply it out, or pass {flag(f'products.{role}', '')}.")
        values = table.numbers(column := table.require(role), blank)
        if role == "volume":
            cause = "a unit takes no room"
            fix = "Give it a small volume."
            SeveralErrors.raise_any(
                [InputError(table.at(row, column), cause, fix) for row in np.flatnonzero(values == 0).tolist()]
            )
        if role in ("volume", "weight"):
            return values
        return converter.plain(values, table, table.header[column], a_period=role == "holding_cost")

    blanks = {"volume": 1.0, "weight": 1.0, "outsourcing_cost": np.nan, "holding_cost": np.nan}
    blanks |= {"price": np.nan, "elasticity": np.nan}
    reads = (lambda role=role: figures(role, blanks[role]) for role in blanks)
    return Products(Ids("product", names), *book.findings.all_of(*reads))


@dataclass(frozen=True)
class ProductDemand:
    """A row for each customer and product, in that order."""

    owner: Ints
    product: Ints
    demand: Floats
    demand_sd: Floats | None
    outsourcing_cost: Floats
    history: History | None
    price: Floats
    elasticity: Floats


def read_product_demand(
    book: Book, aside: ChainTables, customers: Entities, products: Ids, converter: Converter
) -> ProductDemand:
    """A pair that only the history has gets its mean."""
    count = len(products.ids)
    stated = aside.product_demand
    past = aside.history

    def pairs(table: Table, key: str) -> Ints:
        book.claim(table)
        ends = (customers.ids, table.roles[key]), (products, table.roles["product"])
        owner, product = book.findings.all_of(*(lambda end=end: end[0].in_column(table, end[1]) for end in ends))
        return np.asarray(owner * count + product)

    listed, seen = (
        np.zeros(0, int) if one is None else pairs(one, key) for one, key in ((stated, "id"), (past, "customer"))
    )
    keys = np.union1d(listed, seen)
    keys = np.union1d(keys, count * np.setdiff1d(np.arange(len(customers.keys)), keys // count))  # each has a row
    check_chain_size(book.where, count, len(keys), 1)
    history = None if past is None else long_history(past, np.searchsorted(keys, seen), len(keys))
    nothing = np.full(len(keys), np.nan)
    wants = ProductDemand(
        keys // count,
        keys % count,
        history.mean if history else np.zeros(len(keys)),
        None,
        nothing,
        history,
        nothing.copy(),
        nothing.copy(),
    )
    if stated is None:
        return wants
    cause = "an earlier row has the same customer and product"
    fix = "Merge the rows."
    SeveralErrors.raise_any([InputError(stated.rows[row].location, cause, fix) for row in repeats(listed)])
    rows = np.searchsorted(keys, listed)
    demand = wants.demand.copy()
    spread = nothing.copy()
    own = nothing.copy()
    if "demand" in stated.roles:
        column = stated.require("demand")
        demand[rows] = converter.plain(stated.numbers(column), stated, stated.described(column), a_period=True)
    if (column := stated.roles.get("outsourcing_cost", -1)) >= 0:
        own[rows] = converter.plain(stated.numbers(column, np.nan), stated, stated.header[column])
    if "price" in stated.roles:
        column = stated.require("price")
        wants.price[rows] = converter.plain(stated.numbers(column, np.nan), stated, stated.header[column])
    if "elasticity" in stated.roles:
        wants.elasticity[rows] = elasticities(stated, stated.require("elasticity"))
    if (column := stated.roles.get("sd", stated.roles.get("cv", -1))) >= 0:
        spread[rows] = spread_in(stated, column, stated, converter, demand[rows])
    return replace(wants, demand=demand, demand_sd=spread if column >= 0 else None, outsourcing_cost=own)
