"""Self-contained HTML reports, and their charts as files."""

import hashlib
import re
from base64 import b64encode
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from jinja2 import Environment, FileSystemLoader
from matplotlib.figure import Figure

from dctwin.reports.content.summary import Summary
from dctwin.reports.content.wording import GLOSSARY
from dctwin.reports.graphics import drawing, maps
from dctwin.reports.graphics.panels import Panels, panels_of
from dctwin.reports.graphics.projection import page_data
from dctwin.reports.summaries.rules import RULES_KEY
from scenarios.base.errors import RunError
from scenarios.io.files import make_folder, write_text

WIDE = 8  # inches above which a chart takes a row of its own
DATA = Path(__file__).parent / "data"


@dataclass(frozen=True)
class _PageMap:
    title: str
    data: dict[str, Any]


@dataclass(frozen=True)
class _PageChart:
    title: str
    svg: str
    is_wide: bool
    in_appendix: bool


def templates(*folders: Path) -> Environment:
    """Return the reports' templates and those in `folders`. They escape all text."""
    return Environment(loader=FileSystemLoader([*folders, DATA]), autoescape=True, trim_blocks=True)


def script_with_maps(*files: Path) -> str:
    """Join into one script BokehJS with its licence text, our map, and the `files` that use that."""
    spec = find_spec("bokeh")  # importing it would take a second
    if spec is None or spec.origin is None:
        raise RunError("Maps need the package bokeh. Install dctwin again.")
    library = Path(spec.origin).parent / "server" / "static" / "js"
    files = (library / "bokeh.min.js", library / "bokeh-api.min.js", DATA / "map.js", *files)
    return ";\n".join(file.read_text(encoding="utf-8") for file in files)


def script_source(script: str) -> str:
    """Return the source of a content security policy that lets this script run, and no other."""
    if not script:
        return "'none'"
    digest = hashlib.sha256(script.encode()).digest()
    return f"'sha256-{b64encode(digest).decode()}'"


def write_page(path: Path, summary: Summary, warnings: Sequence[str], products: Sequence[str], *shown: object) -> None:
    """Write the summary with the panels of the results `shown`. Maps show only `products`, if any are named."""
    with drawing.style():
        panels = panels_of(*shown)
        charts = [
            _PageChart(
                title=chart.title,
                svg=drawing.to_svg(chart.figure, chart.title),
                is_wide=chart.figure.get_figwidth() > WIDE,
                in_appendix=chart.in_appendix,
            )
            for chart in panels.charts
        ]
    suffix = f": {products[0]}" if len(products) == 1 else ""
    page_maps = [_PageMap(panel.title + suffix, page_data(panel.scenes(products))) for panel in panels.maps]
    javascript = script_with_maps(DATA / "report.js") if page_maps else ""
    template = templates().get_template("report.html")
    page = template.render(
        summary=summary,
        maps=page_maps,
        charts=charts,
        warnings=warnings,
        glossary=GLOSSARY if summary.has_fact(RULES_KEY) else (),
        script=javascript,
        script_source=script_source(javascript),
    )
    write_text(path, page)


def write_charts(folder: Path, ending: str, products: Sequence[str], *shown: object) -> None:
    """Write a file for each view of the page's maps and for each of its charts, numbered in the page's order."""
    make_folder(folder)
    with drawing.style():
        for number, (title, figure) in enumerate(_titled_figures(panels_of(*shown), products), 1):
            name = re.sub(r"\W+", "-", title.lower())[:60].strip("-")
            drawing.save(figure, folder / f"{number:02}-{name}.{ending}")


def _titled_figures(panels: Panels, products: Sequence[str]) -> Iterator[tuple[str, Figure]]:
    for panel in panels.maps:
        scenes = panel.scenes(products)
        for view, scene in scenes.items():
            yield f"map {view}" if len(scenes) > 1 else "map", maps.picture(scene)
    for chart in panels.charts:
        yield chart.title, chart.figure
