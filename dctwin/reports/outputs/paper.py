"""The paper's tables and figures as files."""

from pathlib import Path

from dctwin.reports.content.listing import Listing
from dctwin.reports.content.summary import Summary
from dctwin.reports.graphics import drawing
from dctwin.reports.graphics.paper import paper_figures
from optimiser.studies.reproduction import Reproduction
from scenarios.io.files import write_text
from scenarios.io.tables.writer import write_tables


def write_reproduction(done: Reproduction, summary: Summary, folder: Path) -> None:
    """Write the tables as CSV, the figures as PNG, and results.md with them all."""
    write_tables(folder, {table.name: table.exported() for table in summary.listings})
    lines = ["# The paper's results, regenerated", ""]
    lines += [f"{fact.label}: {fact.text}.\n" for fact in summary.facts]
    for table in summary.listings:
        lines += [f"## {table.title}", "", *_markdown_rows(table), ""]
    with drawing.style():
        for numbered in paper_figures(done):
            file = f"figure{numbered.number}.png"
            drawing.save(numbered.figure, folder / file)
            lines += [f"## Figure {numbered.number}: {numbered.title}", "", f"![{numbered.title}]({file})", ""]
    write_text(folder / "results.md", "\n".join(lines))


def _markdown_rows(table: Listing) -> list[str]:
    header = [column.title for column in table.columns]
    right_aligned = ["---:"] * len(header)
    return [f"| {' | '.join(row)} |" for row in (header, right_aligned, *table.shown())]
