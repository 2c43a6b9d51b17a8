"""A network from pandas data frames, read by the same rules as a workbook's sheets."""

from collections.abc import Mapping
from typing import Any

from scenarios.io.options import ReadOptions
from scenarios.io.tables.book import Book
from scenarios.io.tables.cells import Sheet
from scenarios.io.tables.findings import Findings
from scenarios.io.tables.network_reader import read_network
from scenarios.io.tables.sheets import sheet_of_columns
from scenarios.model.labels import is_default_index
from scenarios.model.network import Network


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
) -> Network:
    """Each is a DataFrame or a Series, with its ids in a column or in its index. Everything is matched by label.

    Lanes, distances and history may be long, or a matrix either way round. `settings` is as a settings table.
    """
    frames = {"sites": sites, "customers": customers, "lanes": lanes, "distances": distances, "history": history}
    sheets = [_sheet(kind, frame) for kind, frame in frames.items() if frame is not None]
    if settings:
        columns = [list(settings), list(settings.values())]
        sheets.append(sheet_of_columns("settings", "settings", "settings", ["Setting", "Value"], columns))
    options = options or ReadOptions()
    named = {sheet.name: sheet.name for sheet in sheets}
    return read_network(Book(name, sheets, options.changed(mapping=named | options.mapping), Findings()), name).network


def _sheet(kind: str, frame: Any) -> Sheet:
    if frame.ndim == 1:
        frame = frame.to_frame(
            frame.name or {"customers": "demand", "lanes": "cost", "distances": "distance"}.get(kind)
        )
    levels = (
        [] if is_default_index(frame.index) else [frame.index.get_level_values(at) for at in range(frame.index.nlevels)]
    )
    columns = [*levels, *(frame.iloc[:, at] for at in range(frame.shape[1]))]
    header = [*(level.name for level in levels), *frame.columns.tolist()]
    if len(levels) == 1 and header[0] is None and kind in ("sites", "customers") and levels[0].dtype.kind not in "iu":
        header[0] = "id"
    values = [
        [None if gap else value for value, gap in zip(one.tolist(), one.isna().tolist(), strict=True)]
        for one in columns
    ]
    if kind in ("lanes", "distances"):
        values = [[None if value == float("inf") else value for value in one] for one in values]
    return sheet_of_columns(kind, kind, f"the {kind} frame", header, values)
