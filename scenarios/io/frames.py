"""Reads a network from pandas data frames, by the same rules as a workbook's sheets."""

from collections.abc import Mapping
from typing import Any

from scenarios.base.errors import InputError, nearest
from scenarios.io.mapping_file import with_mapping_file
from scenarios.io.network_reader import read_network
from scenarios.io.options import ReadOptions
from scenarios.io.tables.findings import Findings
from scenarios.io.tables.parsing.book import Book
from scenarios.io.tables.sheets.cells import Sheet
from scenarios.io.tables.sheets.formats import sheet_of_columns
from scenarios.io.tables.writer import Rows
from scenarios.model.labels import is_default_index
from scenarios.model.network import Network
from scenarios.model.schema import CHAIN_TABLES, TABLES


def network_from_frames(
    sites: Any,
    customers: Any,
    lanes: Any = None,
    *,
    distances: Any = None,
    history: Any = None,
    settings: Mapping[str, Any] | None = None,
    options: ReadOptions | None = None,
    name: str = "network",
    **chain: Any,
) -> Network:
    """Make a network from tables in memory, matching everything by label.

    Each table is a DataFrame or a Series, with its ids in a column or in its index.

    Lanes, distances and history may be long, or a matrix either way round. `settings` is as a settings table.
    A supply chain adds any of `suppliers`, `inbound`, `direct`, `products`, `assortment` and `sizes`, and demand
    that responds to distance a `response`.
    """
    frames = {"sites": sites, "customers": customers, "lanes": lanes, "distances": distances, "history": history}
    for kind in chain.keys() - {*CHAIN_TABLES, "response"}:
        raise InputError("network_from_frames", f"there is no table '{kind}'", nearest(kind, CHAIN_TABLES))
    frames = {kind: _as_frame(kind, frame) for kind, frame in (frames | chain).items() if frame is not None}
    by_number = any(_is_reordered(kind, frames[kind]) for kind in ("sites", "customers"))
    sheets = [_sheet(kind, frame, by_number) for kind, frame in frames.items()]
    if settings:
        columns = [list(settings), list(settings.values())]
        sheets.append(sheet_of_columns("settings", "settings", "settings", ["Setting", "Value"], columns))
    options = options or ReadOptions()
    named = {sheet.name: sheet.name for sheet in sheets}
    if options.mapping_file:
        options = with_mapping_file(options.mapping_file, options).options
    return read_network(Book(name, sheets, options.changed(mapping=named | options.mapping), Findings()), name).network


def network_from_tables(tables: Mapping[str, Rows], name: str) -> Network:
    """Make a network from tables that are lists of rows, each with its header first."""
    sheets = []
    for kind, (header, *rows) in tables.items():
        sheets.append(sheet_of_columns(kind, kind, kind, list(header), [list(one) for one in zip(*rows, strict=True)]))
    return read_network(Book(name, sheets, ReadOptions(), Findings()), name).network


def _as_frame(kind: str, frame: Any) -> Any:
    """Return a DataFrame as it is, and a Series as a DataFrame with the column that this kind of table needs."""
    if not hasattr(frame, "iloc"):
        raise InputError(kind, f"it is a {type(frame).__name__}", "Give a DataFrame or Series, or use dctwin.Network.")
    unnamed = {"customers": "demand", "lanes": "cost", "distances": "distance"}.get(kind)
    return frame.to_frame(frame.name or unnamed) if frame.ndim == 1 else frame


def _has_ids(kind: str, frame: Any) -> bool:
    """Tell whether one of a frame's columns holds ids, going by its name or by its holding words."""
    named = TABLES[kind].columns.get("id") or TABLES["lanes"].columns["site"]
    return any(named.fit(str(name)) or dtype.kind not in "iufb" for name, dtype in frame.dtypes.items())


def _is_reordered(kind: str, frame: Any) -> bool:
    """Tell whether a frame's rows are known only by numbers that do not simply count them."""
    return frame.index.dtype.kind in "iu" and not is_default_index(frame.index) and not _has_ids(kind, frame)


def _sheet(kind: str, frame: Any, by_number: bool) -> Sheet:
    """Turn a frame into a sheet, with its index as the first columns if that holds labels.

    `by_number` says that another frame's rows are known by their numbers, and so then are these if they lack ids.
    """
    labelled = not is_default_index(frame.index) or (by_number and not _has_ids(kind, frame))
    levels = [frame.index.get_level_values(at) for at in range(frame.index.nlevels)] if labelled else []
    columns = [*levels, *(frame.iloc[:, at] for at in range(frame.shape[1]))]
    header = [*(level.name for level in levels), *frame.columns.tolist()]
    if len(levels) == 1 and header[0] is None and "id" in TABLES[kind].columns:
        header[0] = "id" if levels[0].dtype.kind not in "iu" or not _has_ids(kind, frame) else "row"
    values = [
        [None if gap else value for value, gap in zip(one.tolist(), one.isna().tolist(), strict=True)]
        for one in columns
    ]
    if kind in ("lanes", "distances", "inbound", "direct"):
        values = [[None if value == float("inf") else value for value in one] for one in values]
    return sheet_of_columns(kind, kind, f"the {kind} frame", header, values)
