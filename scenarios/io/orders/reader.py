"""Reads an order log, as shops export it."""

from datetime import date
from pathlib import Path

import numpy as np

from scenarios.base.arrays import Bools, Floats, Ints
from scenarios.base.errors import InputError, SeveralErrors, some
from scenarios.base.location import Location
from scenarios.base.notes import Note, Topic
from scenarios.base.progress import phase
from scenarios.io.options import ReadOptions, Window
from scenarios.io.orders.columns import LogFile
from scenarios.io.orders.destinations import place_centres, read_coordinates, read_places
from scenarios.io.orders.details import read_shipments
from scenarios.io.orders.exclusions import Exclusion, counts_of, excluded_rows
from scenarios.io.orders.lines import OrderLines
from scenarios.io.orders.locating import Located, locate_places
from scenarios.io.orders.moments import Moments, in_periods, period_edges, too_little
from scenarios.io.orders.order_log import OrderLog
from scenarios.io.orders.own_points import check_points_near_cities
from scenarios.io.orders.parts import IrregularText
from scenarios.io.orders.plausibility import check_quantities, check_span, check_undated
from scenarios.io.orders.record import Tally, account_of, mapping_used
from scenarios.io.orders.roles import find_columns
from scenarios.io.tables.findings import Findings

MAX_EMPTY_CELLS = 5  # reported of one column


def read_order_log(path: Path, window: Window, options: ReadOptions, locate: bool = False) -> OrderLog:
    """Read the orders that fall in whole periods of `window`. With `locate`, look up cities that lack coordinates."""
    with phase(f"Reading {path}"):
        return _read(_open(path, options), window, locate)


def _open(path: Path, options: ReadOptions) -> OrderLines:
    """Read the columns that are needed. Start again whenever a long file turns out to need reading row by row."""
    irregular: set[str] = set()
    while True:
        try:
            file = LogFile(path, options, Findings(), irregular)
            return OrderLines(file, find_columns(file.table))
        except IrregularText as found:
            irregular.add(found.where)


def _read(lines: OrderLines, window: Window, locate: bool) -> OrderLog:
    path = lines.file.path
    findings = lines.file.findings
    table = lines.table

    # Read every row.
    moment, quantity, coordinates = findings.all_of(lines.moments, lines.quantities, lambda: read_coordinates(lines))
    check_points_near_cities(table, lines.columns.destination)
    places = read_places(lines, coordinates)
    place = places.of_row

    # Choose the rows that count.
    excluded = excluded_rows(lines, moment, quantity, place, window)
    kept = ~np.any(list(excluded.values()), axis=0)
    _check_no_cell_is_empty(lines, kept, moment, quantity, window)
    check_undated(lines, excluded[Exclusion.NO_PLACE], moment, quantity)
    if not kept.any():
        counts = ", ".join(f"{rows.sum():,} {reason}" for reason, rows in excluded.items() if rows.any())
        raise InputError(path, f"none of its rows can be used: {counts}", "Check the columns of places and status.")
    covered = moment[~np.isnat(moment) & ~excluded[Exclusion.OUTLYING_DATE]]
    edges = period_edges(path, covered.min(), covered.max(), window)
    rows = _rows_in_periods(lines.file, kept & (quantity > 0), moment, edges, window)
    check_span(lines, rows, moment)
    check_quantities(lines, rows, quantity)
    billed = int((lines.uses_billing & kept).sum())
    if billed:
        findings.note(f"{billed:,} rows have no shipping address, so they go to their billing address.")
    product = lines.products if "product" in table.roles else None
    shipments = read_shipments(lines, rows, moment, quantity)
    account = account_of(lines.file, _tally(excluded, rows, quantity), shipments)
    lines.release(list(lines.raw))

    # Put the places on the map.
    points = None if coordinates is None else place_centres(lines, places, coordinates)
    located = Located(places.names, points, place[rows])
    if locate:
        located = locate_places(places, rows, quantity[rows], points, findings)

    if table.ignored:
        ignored = f"{path}: ignored columns: {some(table.ignored)}."
        findings.notes.insert(0, Note(ignored, Topic.READING, location=Location.of(path)))
    return OrderLog(
        source=str(path),
        starts=tuple(map(str, edges[:-1])),
        time=in_periods(moment[rows], edges),
        place=located.of_order,
        quantity=quantity[rows],
        places=tuple(located.names),
        points=located.points,
        notes=tuple(findings.notes),
        needed=frozenset(findings.needed),
        product=None if product is None else product.codes[rows],
        products=() if product is None else tuple(product.values),
        looked_up=locate and points is None and bool(places.addresses),
        lookup_failure=located.failure,
        left_out=counts_of(excluded),
        table=table,
        shipments=shipments,
        account=account,
        mapping=mapping_used(lines.file),
    )


def _tally(excluded: dict[Exclusion, Bools], rows: Ints, quantity: Floats) -> Tally:
    """Count the `rows` in use and their units, and each other row under the first reason that applies to it."""
    is_counted = np.zeros(len(quantity), dtype=bool)
    is_counted[rows] = True
    has_units = quantity > 0
    units_left_out = float(quantity[has_units & ~is_counted].sum())
    reasons = {reason.value: marked for reason, marked in excluded.items()}
    left_out = {}
    for reason, marked in (reasons | {"without units": ~has_units, "outside the periods": has_units}).items():
        if count := int(np.count_nonzero(marked & ~is_counted)):
            left_out[reason] = count
            is_counted |= marked
    return Tally(len(rows), float(quantity[rows].sum()), left_out, units_left_out)


def _check_no_cell_is_empty(lines: OrderLines, kept: Bools, moment: Moments, quantity: Floats, window: Window) -> None:
    """Refuse kept rows that lack a date or a quantity."""
    empty_cells = {lines.columns.date: np.isnat(moment)}
    if lines.columns.quantities and not window.keep_cancelled:  # some shops blank a cancelled order's quantity
        empty_cells[lines.columns.quantities[0]] = np.isnan(quantity)
    faults = [
        InputError(lines.file.at(row, column), "the cell is empty", "Fill it, or delete the row.")
        for column, is_empty in empty_cells.items()
        for row in np.flatnonzero(is_empty & kept)[:MAX_EMPTY_CELLS].tolist()
    ]
    SeveralErrors.raise_any(faults)


def _rows_in_periods(file: LogFile, kept: Bools, moment: Moments, edges: Moments, window: Window) -> Ints:
    """Return the kept rows that lie between the first and last of the periods' `edges`, in time order."""
    inside = np.flatnonzero(kept & (moment >= edges[0]) & (moment < edges[-1]))
    if not len(inside):
        cause = f"no order falls between {edges[0]} and {edges[-1]}"
        day = moment[kept].astype("datetime64[D]")
        in_window = (day >= np.datetime64(window.first_day or date.min)) & (
            day <= np.datetime64(window.last_day or date.max)
        )
        raise too_little(file.path, cause, window, days_would_do=bool(in_window.any()))
    outside = int(kept.sum()) - len(inside)
    if outside:
        span = f"{len(edges) - 1} whole {window.period}s from {edges[0]} to {edges[-1] - 1}"
        file.findings.note(f"{outside:,} rows fall outside the {span}.")
    return inside[np.argsort(moment[inside], kind="stable")]
