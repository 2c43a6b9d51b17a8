"""Results as files, by the ending of their names."""

from dataclasses import replace
from pathlib import Path

from dctwin.reports.costing import costing_listings
from dctwin.reports.flows import Flows
from dctwin.reports.summary import Listing, Summary
from scenarios.base.errors import InputError
from scenarios.io.files import check_writable
from scenarios.io.tables.writer import check_destination, is_workbook, write_csv, write_tables
from scenarios.model.network import Network

HEADLINE_FIGURES = {
    "expected_cost": "Expected cost",
    "expected_profit": "Expected profit",
    "current_cost": "Expected cost today",
}


def check_export(path: Path, network: Network | None) -> None:
    suffix = path.suffix.lower()
    if network is None and suffix in (".geojson", ".graphml"):
        raise InputError(path, "this result has only tables", "Export .xlsx or .csv instead.")
    if network and suffix == ".geojson" and not network.is_on_map:
        raise InputError(path, f"{network.name} has no coordinates", "Export .graphml instead.")
    if suffix in (".geojson", ".graphml", ".csv"):
        check_writable(path)
    else:
        check_destination(path)


def with_costing(summary: Summary, flows: Flows, total: float | None) -> Summary:
    """With the flows by lane and the cost to serve. Without a `total`, they are only what the twin's layout plans."""
    more = costing_listings(flows, total)
    more = more if total is not None else [replace(one, name=f"planned_{one.name}") for one in more]
    return replace(summary, listings=[*summary.listings, *more])


def export(path: Path, summary: Summary, flows: Flows | None = None) -> None:
    """By the name's ending: .geojson, .graphml, .csv (the first table), .xlsx or a folder (all tables)."""
    suffix = path.suffix.lower()
    if flows is not None and suffix in (".geojson", ".graphml"):
        from dctwin.reports.graphs import write_geojson, write_graphml  # NetworkX is slow to import

        (write_geojson if suffix == ".geojson" else write_graphml)(path, flows)
    elif suffix == ".csv":
        write_csv(path, summary.listings[0].exported())
    else:
        figures = [(title, summary.data[key]) for key, title in HEADLINE_FIGURES.items() if key in summary.data]
        rows = [("Network", summary.title), ("Answer", summary.headline), *figures, *summary.facts, *summary.method]
        first = Listing(
            "summary", "", [("Item", "text"), ("Value", "amount")], [*rows, *(("Note", one) for one in summary.notes)]
        )
        write_tables(path, {table.name: table.exported(is_workbook(path)) for table in (first, *summary.listings)})
