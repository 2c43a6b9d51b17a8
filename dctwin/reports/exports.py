"""Results as files, by the ending of their names."""

from collections.abc import Sequence
from pathlib import Path

from dctwin.reports.flows import Flows
from dctwin.reports.summary import Summary
from scenarios.base.errors import InputError
from scenarios.design.layout import Plan
from scenarios.design.problem import Problem
from scenarios.io.files import check_writable
from scenarios.io.tables.writer import check_destination, write_csv, write_tables
from scenarios.model.network import Network


def check_export(path: Path, network: Network) -> None:
    suffix = path.suffix.lower()
    if suffix == ".geojson" and not network.is_on_map:
        raise InputError(path, f"{network.name} has no coordinates", "Export .graphml instead.")
    if suffix in (".geojson", ".graphml", ".csv"):
        check_writable(path)
    else:
        check_destination(path)


def export(path: Path, summary: Summary, problem: Problem, plan: Plan | None, products: Sequence[str] = ()) -> None:
    """By the name's ending: .geojson, .graphml, .csv (the first table), .xlsx or a folder (all tables)."""
    suffix = path.suffix.lower()
    if plan is not None and suffix in (".geojson", ".graphml"):
        from dctwin.reports.graphs import write_geojson, write_graphml  # NetworkX is slow to import

        (write_geojson if suffix == ".geojson" else write_graphml)(path, Flows.of(problem, plan, products))
    elif suffix == ".csv":
        write_csv(path, summary.listings[0].exported())
    else:
        facts = [("Item", "Value"), ("Network", summary.title), ("Answer", summary.headline), *summary.facts]
        write_tables(path, {"summary": facts, **{table.name: table.exported() for table in summary.listings}})
