"""Customers, demand and candidate sites from an order log."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from scenarios.base.arrays import Floats, Ints
from scenarios.base.errors import InputError, some
from scenarios.base.params import given
from scenarios.io.options import MAX_PROPOSAL_POINTS, Proposal, ReadOptions, Window
from scenarios.io.orders.order_log import OTHER, OrderLog
from scenarios.io.points import SiteList
from scenarios.io.tables.table import Table
from scenarios.io.tables.writer import Rows, columns_table
from scenarios.model.chain import check_chain_size
from scenarios.model.geography import great_circle_km
from scenarios.model.network import check_size

MAX_DISTANCES = 20_000_000  # between places and the options for proposed sites
PLACEHOLDER_RATE = 0.01
ROAD_FACTOR = 1.3
SAME_PLACE_KM, TODAYS_ROOM = 10, 1.5  # within which no site is proposed beside one of today's, and the least those hold
SPARE_CAPACITY = 4  # all placeholder capacities together, as a multiple of mean demand


@dataclass(frozen=True)
class Fit:
    """Tables that `load_network` reads, and what the user should know about them."""

    tables: dict[str, Rows]
    customers: int
    periods: int
    mean_demand: float
    notes: tuple[str, ...]
    left_out: Mapping[str, int]
    log_table: Table | None = None


def fit(log: OrderLog, window: Window, proposal: Proposal, options: ReadOptions, today: SiteList | None = None) -> Fit:
    wanted = bool(proposal.sites or today)
    notes = list(log.notes)
    used = np.unique(log.place)
    if log.points is not None and (wanted or not log.looked_up) and (unplaced := np.isnan(log.points[used, 0])).any():
        orders = np.isin(log.place, used[unplaced]).sum()
        names = [log.places[at] for at in used[unplaced]]
        notes.append(f"Left out {orders:,} orders from places that never have coordinates: {some(names)}.")
        if not len(used := used[~unplaced]):
            raise InputError(log.source, "none of its places has coordinates", "Fill them in, or remove their columns.")
    check_size(log.source, max(1, len(log.starts) // 100), len(used))
    column = np.full(len(log.places), len(used))
    column[used] = np.arange(len(used))
    products, kind = _products(log, proposal.products, notes)
    keys = column[log.place] * len(products) + kind
    present = np.flatnonzero(np.bincount(keys))
    owner, product = np.divmod(present[present < len(used) * len(products)], len(products))
    if proposal.products:
        check_chain_size(log.source, len(products), len(owner), 1)
    cells = log.time.astype(int) * (len(owner) + 1) + np.minimum(np.searchsorted(present, keys), len(owner))
    history = np.bincount(cells, log.quantity, len(log.starts) * (len(owner) + 1)).reshape(len(log.starts), -1)[:, :-1]
    names = [log.places[at] for at in used]
    mean = np.bincount(owner, history.mean(axis=0)).astype(float)
    labels = {
        "Customer": [names[i] for i in owner],
        **({"Product": [products[k] for k in product]} if proposal.products else {}),
    }
    columns = {**labels, "Demand": history.mean(axis=0).tolist(), "SD": history.std(axis=0).tolist()}
    settings: list[tuple[str, object]] = [("Setting", "Value"), ("period", window.period), ("demand", "bootstrap")]
    tables: dict[str, Rows] = {}
    if log.points is not None:
        points = log.points[used]
        columns |= {"Latitude": points[owner, 0].tolist(), "Longitude": points[owner, 1].tolist()}
        rate = PLACEHOLDER_RATE if options.rate is None else options.rate
        road_factor = options.road_factor or ROAD_FACTOR
        settings += [("rate", rate), ("road_factor", road_factor)]
        if options.rate is None:
            notes.append(f"The rate of {rate} per unit and km is a placeholder: set --rate.")
        if wanted:
            today = (today or SiteList.of_names([])).located(points, "--current")
            notes += today.notes
            tables["sites"] = _sites(names, points, mean, proposal, today, rate * road_factor, notes)
        if np.isnan(points).any():
            notes.append("Places that were not matched have empty coordinates: fill them in, or list the lanes.")
    elif wanted:
        raise InputError(
            log.source, "sites cannot be proposed without coordinates", "Add cities, coordinates or --postcodes."
        )
    if not wanted:
        notes.append("There is no sites table yet: add one, or have some proposed with --sites N.")
    tables["customers"] = [tuple(columns), *zip(*columns.values(), strict=True)]
    listed = history > 0
    listed[:, 0] |= ~listed.any(axis=1)  # a period without orders is part of the history too
    periods, places = (part.tolist() for part in np.nonzero(listed))
    named = (map(own.__getitem__, places) for own in labels.values())
    rows = zip(map(log.starts.__getitem__, periods), *named, history[listed].tolist(), strict=True)
    tables["history"] = [("Period", *labels, "Demand"), *rows]
    if proposal.products:
        tables["products"] = [("Product", "Volume", "Weight"), *((name, 1, 1) for name in products)]
    tables["settings"] = [*settings, *given(currency=options.currency, unit=options.unit).items()]
    return Fit(tables, len(names), len(history), float(mean.sum()), tuple(notes), log.left_out, log.table)


def _products(log: OrderLog, most: int, notes: list[str]) -> tuple[list[str], Ints | int]:
    """The best sellers and one for all the rest, and each order's index among them."""
    if log.product is None and most:
        raise InputError(log.source, "no column names products", 'Name one with --map "orders.product=HEADER".')
    if log.product is None or not most:
        notes += [] if log.product is None else ["All products count as one. To keep some apart, pass --products N."]
        return [""], 0
    names, index = np.unique([name.casefold() for name in log.products], return_index=True, return_inverse=True)[1:]
    units = np.bincount(index[log.product], log.quantity, len(names))
    ranked = [at for at in np.argsort(-units, kind="stable").tolist() if units[at]]
    named = [at for at in ranked if log.products[names[at]].casefold() not in ("", OTHER.casefold())]
    kept = named if len(named) == len(ranked) <= most else named[: most - 1]
    position = np.full(len(names), len(kept))
    position[kept] = np.arange(len(kept))
    if rest := len(ranked) - len(kept):
        notes.append(
            f"'{OTHER}' stands for {rest:,} products with {1 - units[kept].sum() / units.sum():.1%} of the units."
        )
    notes.append("Each product's volume and weight is 1: put real figures in the products table.")
    return [*(log.products[names[at]] for at in kept), *([OTHER] if rest else [])], position[index[log.product]]


def _sites(
    names: list[str], points: Floats, mean: Floats, proposal: Proposal, today: SiteList, rate: float, notes: list[str]
) -> Rows:
    """Today's, then those proposed. A figure that is not given is the median of today's, or else a placeholder."""
    chosen, haul = _medians(points, mean, proposal.sites, today.points)
    count = len(chosen) + len(today.names)
    spare = min(2.0, SPARE_CAPACITY / count)
    spare = max(spare, TODAYS_ROOM / len(today.names)) if today.names else spare
    placeholders = float(np.ceil(mean.sum() * spare)), float(f"{rate * haul / count * 2:.2g}")
    figures = []
    guessed = False
    for own, stated, placeholder in zip(
        (today.capacity, today.fixed_cost), (proposal.capacity, proposal.fixed_cost), placeholders, strict=True
    ):
        known = own[~np.isnan(own)]
        usual = stated if stated is not None else float(np.median(known)) if len(known) else placeholder
        guessed |= stated is None and len(known) < count
        figures.append([*np.where(np.isnan(own), usual, own).tolist(), *[usual] * len(chosen)])
    if guessed:
        notes.append(
            f"The last site has capacity {figures[0][-1]:g} and fixed cost {figures[1][-1]:g}. What you did not give, "
            "as with --capacity and --fixed-cost, is a placeholder: replace it with real figures."
        )
    ids = [*today.names, *(names[i] + " (new)" * (names[i] in today.names) for i in chosen)]
    marks = ["yes"] * len(today.names) + ["no"] * len(chosen) if today.names else None
    columns = {"Site": ids, "Capacity": figures[0], "Fixed cost": figures[1], "Current": marks}
    return columns_table(columns, np.vstack((today.points, points[chosen])))


def _medians(points: Floats, weight: Floats, count: int, existing: Floats) -> tuple[Ints, float]:
    """Greedy p-median among the busiest places, beside any that exist. Also the unit-km when each uses its nearest."""
    options = np.argsort(-weight, kind="stable")[: max(count, min(MAX_PROPOSAL_POINTS, MAX_DISTANCES // len(points)))]
    nearest = great_circle_km(points, existing).min(axis=1, initial=np.inf)
    options = options[nearest[options] > SAME_PLACE_KM]
    distance = great_circle_km(points, points[options])
    chosen: list[int] = []
    for _ in range(min(count, len(options))):
        haul = weight @ np.minimum(distance, nearest[:, None])
        haul[chosen] = np.inf
        chosen.append(int(haul.argmin()))
        nearest = np.minimum(nearest, distance[:, chosen[-1]])
    return options[chosen], float(weight @ nearest)
