"""Results as files of tables or of graphs. The ending of a file's name chooses its format."""

from pathlib import Path

from dctwin.reports.content.listing import Column, Listing
from dctwin.reports.content.summary import Summary
from dctwin.reports.costing.flows import Flows
from scenarios.base.errors import InputError
from scenarios.io.files import check_writable
from scenarios.io.tables.writer import check_destination, is_workbook, write_csv, write_tables
from scenarios.model.network import Network

GRAPH_ENDINGS = (".geojson", ".graphml")


def check_export(path: Path, network: Network | None) -> None:
    """Refuse an export that cannot be written. `network` is None for a result that has no single layout."""
    ending = path.suffix.lower()
    if network is None and ending in GRAPH_ENDINGS:
        raise InputError(path, "this result has only tables", "Export .xlsx or .csv instead.")
    if network and ending == ".geojson" and not network.is_on_map:
        raise InputError(path, f"{network.name} has no coordinates", "Export .graphml instead.")
    if ending in (*GRAPH_ENDINGS, ".csv"):
        check_writable(path)
    else:
        check_destination(path)


def export(path: Path, summary: Summary, flows: Flows | None = None) -> None:
    """Write the flows to .geojson or .graphml, the first table to .csv, or all tables to .xlsx or a folder."""
    ending = path.suffix.lower()
    if flows is not None and ending in GRAPH_ENDINGS:
        from dctwin.reports.outputs.graphs import write_geojson, write_graphml  # NetworkX is slow to import

        write = write_geojson if ending == ".geojson" else write_graphml
        write(path, flows)
    elif ending == ".csv":
        write_csv(path, summary.listings[0].exported())
    else:
        listings = [_first_sheet(summary), *summary.listings]
        write_tables(path, {listing.name: listing.exported(formatted=is_workbook(path)) for listing in listings})


def _first_sheet(summary: Summary) -> Listing:
    """Gather all of a summary that is not a table."""
    rows = [
        ("Network", summary.title),
        ("Answer", summary.headline),
        *summary.figures.items(),
        *((fact.label, fact.text) for fact in (*summary.facts, *summary.method)),
        *(("Note", str(note)) for note in summary.notes),
    ]
    return Listing("summary", "", [Column("Item", "text"), Column("Value")], rows)
