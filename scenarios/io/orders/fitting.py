"""Turns an order log into the tables of a network: customers, their demand history, and candidate sites."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from scenarios.base.arrays import Floats, Ints
from scenarios.base.errors import InputError, some
from scenarios.base.notes import Note, Topic
from scenarios.base.params import given
from scenarios.io.mapping.account import Account
from scenarios.io.mapping.decisions import stop_unless_confirmed
from scenarios.io.mapping.model import InputMapping
from scenarios.io.options import Proposal, ReadOptions, Window
from scenarios.io.orders.order_log import OTHER, OrderLog, no_product_column
from scenarios.io.orders.proposals import sites_table
from scenarios.io.orders.summary import account_of_lines, what_was_read
from scenarios.io.site_list import SiteList
from scenarios.io.tables.parsing.table import Table
from scenarios.io.tables.writer import Rows
from scenarios.model.chain import check_chain_size
from scenarios.model.network import check_size

PLACEHOLDER_RATE = 0.01  # per unit and km
ROAD_FACTOR = 1.3
PERIODS_PER_SITE = 100  # in the check of a network's size, this many periods of history count as one site's lanes
MOST_UNPLACED = 0.25  # the share of units whose places a look-up may fail to find, without a confirmation
_HOW_TO_PLACE = (
    "Check the spelling, or give states and countries, coordinates, or a table of postcodes with --postcodes."
)


@dataclass(frozen=True)
class Fit:
    """Tables that `load_network` reads, and what the user should know about them.

    Attributes:
        mean_demand: the units a period of all customers together.
        left_out, log_table, mapping: the log's `left_out`, `table` and `mapping`.
        account: the log's, in which the rows of places without coordinates are left out too.
    """

    tables: dict[str, Rows]
    customers: int
    periods: int
    mean_demand: float
    notes: tuple[str, ...]
    left_out: Mapping[str, int]
    log_table: Table | None = None
    account: Account = field(default_factory=Account)
    mapping: InputMapping = field(default_factory=InputMapping)


@dataclass(frozen=True)
class _Products:
    """The products that are kept apart, and each order's index among them, which is just 0 if there is one."""

    names: list[str]
    of_order: Ints | int


@dataclass(frozen=True)
class _History:
    """The `units` ordered, periods by rows. A row is a `customer` and a `product` that it has ordered."""

    customer: Ints
    product: Ints
    units: Floats


def fit(log: OrderLog, window: Window, proposal: Proposal, options: ReadOptions, today: SiteList | None = None) -> Fit:
    """Make a customer of each of the log's places, and list today's sites and those that `proposal` asks for."""
    has_sites = bool(proposal.sites or today)
    notes = list(log.notes)
    places = _usable_places(log, has_sites, options, notes)
    is_used = np.isin(log.place, places, kind="table")
    account = account_of_lines(log, is_used)
    notes += what_was_read(log, account, is_used)
    check_size(log.source, max(1, len(log.starts) // PERIODS_PER_SITE), len(places))
    products = _group_products(log, proposal.products, notes)
    history = _history(log, places, products, check_rows=bool(proposal.products))

    names = [log.places[at] for at in places]
    row_demand = history.units.mean(axis=0)
    customer_demand = np.bincount(history.customer, row_demand).astype(float)
    labels = {"Customer": [names[at] for at in history.customer]}
    if proposal.products:
        labels["Product"] = [products.names[at] for at in history.product]
    columns = {**labels, "Demand": row_demand.tolist(), "SD": history.units.std(axis=0).tolist()}
    settings: dict[str, object] = {"period": window.period, "demand": "bootstrap"}
    tables: dict[str, Rows] = {}

    if log.points is not None:
        points = log.points[places]
        columns["Latitude"] = points[history.customer, 0].tolist()
        columns["Longitude"] = points[history.customer, 1].tolist()
        rate = PLACEHOLDER_RATE if options.rate is None else options.rate
        road_factor = options.road_factor or ROAD_FACTOR
        settings |= {"rate": rate, "road_factor": road_factor}
        if options.rate is None:
            text = f"The rate of {rate} per unit and km is a placeholder: set --rate."
            notes.append(Note(text, Topic.PLACEHOLDER, flags=["--rate"]))
        if has_sites:
            today = (today or SiteList.of_names([])).located(points, "--current")
            notes += today.notes
            tables["sites"] = sites_table(names, points, customer_demand, proposal, today, rate * road_factor, notes)
        if np.isnan(points).any():
            notes.append("Places that were not matched have empty coordinates: fill them in, or list the lanes.")
    elif has_sites and log.lookup_failure:
        raise unplaced_error(log)
    elif has_sites:
        fix = "Add cities, coordinates or --postcodes."
        raise InputError(log.source, "sites cannot be proposed without coordinates", fix, flags=["--postcodes"])
    if not has_sites:
        text = "There is no sites table yet: add one, or have some proposed with --sites N."
        notes.append(Note(text, flags=["--sites"]))

    tables["customers"] = [tuple(columns), *zip(*columns.values(), strict=True)]
    tables["history"] = _history_table(history.units, log.starts, labels)
    if proposal.products:
        tables["products"] = [("Product", "Volume", "Weight"), *((name, 1, 1) for name in products.names)]
    settings |= given(currency=options.currency, unit=options.unit)
    tables["settings"] = [("Setting", "Value"), *settings.items()]
    return Fit(
        tables=tables,
        customers=len(names),
        periods=len(log.starts),
        mean_demand=float(customer_demand.sum()),
        notes=tuple(notes),
        left_out=log.left_out,
        log_table=log.table,
        account=account,
        mapping=log.mapping,
    )


def _usable_places(log: OrderLog, has_sites: bool, options: ReadOptions, notes: list[str]) -> Ints:
    """Return the places that have orders, without those that lack coordinates where others have them.

    A city that the gazetteer did not find is kept for the user to fill in, unless sites are to be placed now.
    """
    places = np.flatnonzero(np.bincount(log.place))
    if log.points is None or (log.looked_up and not has_sites):
        return places
    unlocated = np.isnan(log.points[places, 0])
    if unlocated.all() and log.lookup_failure:
        raise unplaced_error(log)
    if unlocated.all():
        raise InputError(log.source, "none of its places has coordinates", "Fill them in, or remove their columns.")
    if unlocated.any():
        is_left_out = np.isin(log.place, places[unlocated])
        orders = log.counted(is_left_out)
        names = [log.places[at] for at in places[unlocated]]
        share = log.quantity[is_left_out].sum() / log.quantity.sum()
        if log.looked_up and share > MOST_UNPLACED:
            cause = f"{share:.0%} of its units would be left out, since their places were not found: {some(names)}"
            stop_unless_confirmed(options.mapping, "unplaced-orders", log.source, cause, _HOW_TO_PLACE)
        notes.append(f"Left out {orders} from places that never have coordinates: {some(names)}.")
    return places[~unlocated]


def unplaced_error(log: OrderLog) -> InputError:
    """Return the error for a log of which no place was found."""
    return InputError(log.source, f"none of its places was found: {log.lookup_failure}", _HOW_TO_PLACE)


def _group_products(log: OrderLog, most: int, notes: list[str]) -> _Products:
    """Keep the best sellers apart and merge the rest into `OTHER`, to leave `most` products. 0 merges them all."""
    if not most:
        if log.product is not None:
            text = "All products count as one. To keep some apart, pass --products N."
            notes.append(Note(text, flags=["--products"]))
        return _Products([""], 0)
    if log.product is None:
        raise no_product_column(log.source, "no column names products")
    # Names that differ only in case are one product, which keeps its first spelling.
    folded = [name.casefold() for name in log.products]
    _, first_spellings, product_of_spelling = np.unique(folded, return_index=True, return_inverse=True)
    names = [log.products[at] for at in first_spellings]
    product = product_of_spelling[log.product]
    units = np.bincount(product, log.quantity, len(names))

    sold = [at for at in np.argsort(-units, kind="stable").tolist() if units[at]]
    named = [at for at in sold if names[at].casefold() not in ("", OTHER.casefold())]
    kept = named if len(named) == len(sold) <= most else named[: most - 1]
    group = np.full(len(names), len(kept))
    group[kept] = np.arange(len(kept))
    group_names = [names[at] for at in kept]
    merged_count = len(sold) - len(kept)
    if merged_count:
        group_names.append(OTHER)
        merged_share = 1 - units[kept].sum() / units.sum()
        notes.append(f"'{OTHER}' stands for {merged_count:,} products with {merged_share:.1%} of the units.")
    notes.append("Each product's volume and weight is 1: put real figures in the products table.")
    return _Products(group_names, group[product])


def _history(log: OrderLog, places: Ints, products: _Products, check_rows: bool) -> _History:
    """Add up the orders from `places` by period, place and product. `check_rows` refuses more than a chain can hold."""
    product_count = len(products.names)
    customer_of_place = np.full(len(log.places), len(places))  # the other places go to one extra customer
    customer_of_place[places] = np.arange(len(places))
    pair_of_order = customer_of_place[log.place] * product_count + products.of_order
    pairs = np.flatnonzero(np.bincount(pair_of_order))
    customer, product = np.divmod(pairs[pairs < len(places) * product_count], product_count)
    row_count = len(customer)
    if check_rows:
        check_chain_size(log.source, product_count, row_count, 1)

    width = row_count + 1  # with one last column for the extra customer, which is then dropped
    row_of_pair = np.minimum(np.searchsorted(pairs, np.arange(pairs[-1] + 1)), row_count)
    row_of_order = row_of_pair[pair_of_order]
    cell_of_order = log.time.astype(int) * width + row_of_order
    units = np.bincount(cell_of_order, log.quantity, len(log.starts) * width).reshape(-1, width)
    return _History(customer, product, units[:, :-1].astype(float, copy=False))


def _history_table(units: Floats, period_names: tuple[str, ...], labels: dict[str, list[str]]) -> Rows:
    """Return a long table of the demands that are not 0. `labels` holds the columns that name each row."""
    listed = units > 0
    listed[:, 0] |= ~listed.any(axis=1)  # a period without orders is part of the history too
    periods, rows = (indices.tolist() for indices in np.nonzero(listed))
    period_column = [period_names[period] for period in periods]
    label_columns = [[label[row] for row in rows] for label in labels.values()]
    return [("Period", *labels, "Demand"), *zip(period_column, *label_columns, units[listed].tolist(), strict=True)]
