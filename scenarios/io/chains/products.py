"""Reading the products, and each customer's demand for them."""

from dataclasses import dataclass, replace

import numpy as np

from scenarios.base.arrays import Bools, Floats, Ints
from scenarios.base.choices import MapChoice
from scenarios.base.errors import InputError
from scenarios.io.chains.discovery import ChainTables
from scenarios.io.tables.detection.entities import Column, Entities, with_ids
from scenarios.io.tables.loading.figures import elasticities, standard_deviations
from scenarios.io.tables.loading.history import History, long_history
from scenarios.io.tables.parsing.book import Book
from scenarios.io.tables.parsing.ids import Ids, repeats
from scenarios.io.tables.parsing.inactive import inactive_rows
from scenarios.io.tables.parsing.repeated import refuse_repeats
from scenarios.io.tables.parsing.table import Table
from scenarios.io.tables.parsing.units import Converter
from scenarios.model.chain import check_chain_size

_IF_NOT_GIVEN = {
    "volume": 1.0,
    "weight": 1.0,
    "outsourcing_cost": np.nan,
    "holding_cost": np.nan,
    "price": np.nan,
    "elasticity": np.nan,
}


@dataclass(frozen=True)
class Products:
    """The products' ids and columns. A cost, price or elasticity is NaN where a product has none of its own."""

    ids: Ids
    volume: Floats
    weight: Floats
    outsourcing_cost: Floats
    holding_cost: Floats
    price: Floats
    elasticity: Floats


def read_products(book: Book, tables: ChainTables, converter: Converter) -> Products | None:
    """Return the products of their own table, or else those that demand names, or None if nothing names any."""
    if tables.products:
        return _read_product_table(book, book.claim(with_ids(tables.products)), converter)
    source = tables.product_demand or tables.history
    if source is None:
        return None
    names = tuple({text.casefold(): text for text in source.texts(source.roles["product"])}.values())
    check_chain_size(book.location, len(names), 1, 1)
    return Products(Ids("product", names), **{role: np.full(len(names), one) for role, one in _IF_NOT_GIVEN.items()})


def _read_product_table(book: Book, table: Table, converter: Converter) -> Products:
    names = table.ids(table.require("id"))
    check_chain_size(book.location, len(names), 1, 1)
    reads = (lambda role=role: _product_figure(table, role, converter) for role in _IF_NOT_GIVEN)
    figures = dict(zip(_IF_NOT_GIVEN, book.findings.all_of(*reads), strict=True))
    return Products(Ids("product", names), **figures)


def _product_figure(table: Table, role: str, converter: Converter) -> Floats:
    blank = _IF_NOT_GIVEN[role]
    if not table.expects(role):
        return np.full(len(table.rows), blank)
    column = table.require(role)
    if role == "elasticity":
        return elasticities(table, column)
    if role == "weight":
        return table.numbers(column, blank)
    if role == "volume":
        volume = table.numbers(column, blank)
        causes = dict.fromkeys(np.flatnonzero(volume == 0).tolist(), "a unit takes no room")
        table.refuse_cells(column, causes, "Give it a small volume.")
        return volume
    per_period = role == "holding_cost"
    if table.has_percentages(column):
        basis = "each unit and period" if per_period else "each unit"
        cause = f"'{table.header[column]}' is in per cent, but it should be money for {basis}"
        ignore = MapChoice.of(f"products.{role}", "")
        raise InputError(table.location, cause, f"Multiply it out, or pass {ignore}.", choices=[ignore])
    return converter.convert(table.numbers(column, blank), table, table.header[column], per_period)


@dataclass(frozen=True)
class ProductDemand:
    """An entry for each pair of a customer and a product that it buys, sorted by customer and then product.

    A cost, price, elasticity or SD is NaN where the pair has none of its own.

    Attributes:
        owner, product: the index of each pair's customer, and of its product.
        history: with a column for each pair.
    """

    owner: Ints
    product: Ints
    demand: Floats
    demand_sd: Floats | None
    outsourcing_cost: Floats
    price: Floats
    elasticity: Floats
    history: History | None


def read_product_demand(
    book: Book, tables: ChainTables, customers: Entities, products: Ids, converter: Converter
) -> ProductDemand:
    """Read demand from its table and its history. A pair that only the history has gets its mean."""
    product_count = len(products.ids)

    def pair_codes(table: Table | None, customer_role: str) -> Ints:
        """Return a number for each row's customer and product, which sorts by customer first."""
        if table is None:
            return np.zeros(0, int)
        book.claim(table)
        customer, product = book.findings.all_of(
            lambda: customers.ids.in_column(table, table.roles[customer_role]),
            lambda: products.in_column(table, table.roles["product"]),
        )
        return np.asarray(customer * product_count + product)

    stated_codes = pair_codes(tables.product_demand, "id")
    history_codes = pair_codes(tables.history, "customer")
    codes = np.union1d(stated_codes, history_codes)
    without_demand = np.setdiff1d(np.arange(len(customers.keys)), codes // product_count)
    codes = np.union1d(codes, without_demand * product_count)  # every customer needs a pair, so these get the first
    check_chain_size(book.location, product_count, len(codes), 1)
    history = (
        long_history(tables.history, np.searchsorted(codes, history_codes), len(codes)) if tables.history else None
    )
    from_history = ProductDemand(
        owner=codes // product_count,
        product=codes % product_count,
        demand=history.mean if history else np.zeros(len(codes)),
        demand_sd=None,
        outsourcing_cost=np.full(len(codes), np.nan),
        price=np.full(len(codes), np.nan),
        elasticity=np.full(len(codes), np.nan),
        history=history,
    )
    is_off = customers.is_off[from_history.owner]
    if tables.products:
        is_off |= inactive_rows(_claimed(book, tables.products))[from_history.product]
    table = tables.product_demand
    if table is None:
        return _without_demand(from_history, is_off)
    repeated = dict.fromkeys(repeats(stated_codes), "an earlier row has the same customer and product")
    refuse_repeats(table, table.columns_of("id", "product"), repeated)
    positions = np.searchsorted(codes, stated_codes)
    is_off[positions] |= inactive_rows(table)
    return _without_demand(_with_stated_figures(from_history, table, positions, converter), is_off)


def _claimed(book: Book, table: Table) -> Table:
    """Return the table as it was read, which is without its totals."""
    return next(one for one in book.tables if one.block is table.block and one.kind == table.kind)


def _without_demand(pairs: ProductDemand, is_off: Bools) -> ProductDemand:
    """Return `pairs` with no demand, now or in the past, for those that are off."""
    if pairs.history:
        pairs.history.demand[:, is_off] = 0.0
    demand_sd = None if pairs.demand_sd is None else np.where(is_off, 0.0, pairs.demand_sd)
    return replace(pairs, demand=np.where(is_off, 0.0, pairs.demand), demand_sd=demand_sd)


def _with_stated_figures(pairs: ProductDemand, table: Table, positions: Ints, converter: Converter) -> ProductDemand:
    """Return `pairs` with the figures of the table, whose rows belong at `positions`."""

    def money(column: int) -> Floats:
        return converter.convert(table.numbers(column, np.nan), table, table.header[column])

    demand = pairs.demand.copy()
    outsourcing_cost = pairs.outsourcing_cost.copy()
    price = pairs.price.copy()
    elasticity = pairs.elasticity.copy()
    demand_sd = None
    if "demand" in table.roles:
        column = table.require("demand")
        stated = table.numbers(column)
        demand[positions] = converter.convert(stated, table, table.header_with_units(column), per_period=True)
    if "outsourcing_cost" in table.roles:
        outsourcing_cost[positions] = money(table.roles["outsourcing_cost"])
    if "price" in table.roles:
        price[positions] = money(table.require("price"))
    if "elasticity" in table.roles:
        elasticity[positions] = elasticities(table, table.require("elasticity"))
    if sd_columns := table.columns_of("sd", "cv"):
        demand_sd = np.full(len(demand), np.nan)
        demand_sd[positions] = standard_deviations(Column(table, sd_columns[0]), table, converter, demand[positions])
    return replace(
        pairs, demand=demand, demand_sd=demand_sd, outsourcing_cost=outsourcing_cost, price=price, elasticity=elasticity
    )
