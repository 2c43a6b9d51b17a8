"""Self-contained HTML reports, and their charts as files."""

import hashlib
import re
from base64 import b64encode
from collections.abc import Sequence
from importlib.util import find_spec
from pathlib import Path

from jinja2 import Environment, FileSystemLoader
from matplotlib.figure import Figure

from dctwin.reports import drawing, maps
from dctwin.reports.panels import Map, panels_of
from dctwin.reports.scenes import Scene
from dctwin.reports.summary import Summary
from dctwin.reports.wording import GLOSSARY
from scenarios.base.errors import RunError
from scenarios.io.files import make_folder, write_text

WIDE = 8  # inches above which a chart takes a row of its own
DATA = Path(__file__).parent / "data"


def templates(*folders: Path) -> Environment:
    return Environment(loader=FileSystemLoader([*folders, DATA]), autoescape=True, trim_blocks=True)


def script_with_maps(*files: Path) -> str:
    """BokehJS from the installed package, under its licence text; then our map, and the `files` that use it."""
    spec = find_spec("bokeh")  # importing it would take a second
    if spec is None or spec.origin is None:
        raise RunError("Maps need the package bokeh. Install dctwin again.")
    library = Path(spec.origin).parent / "server" / "static" / "js"
    files = (library / "bokeh.min.js", library / "bokeh-api.min.js", DATA / "map.js", *files)
    return ";\n".join(file.read_text(encoding="utf-8") for file in files)


def script_source(script: str) -> str:
    """What lets this script run, and no other, under a content security policy."""
    return f"'sha256-{b64encode(hashlib.sha256(script.encode()).digest()).decode()}'" if script else "'none'"


def _scenes(chart: Map | Scene, products: Sequence[str]) -> dict[str, Scene]:
    return chart.scenes(products) if isinstance(chart, Map) else {"": chart}


def write_page(path: Path, summary: Summary, warnings: Sequence[str], products: Sequence[str], *shown: object) -> None:
    """The summary, with the charts that suit the results `shown`. Maps show only `products`, if any are named."""
    drawn = []
    figures = []
    with drawing.style():
        for title, chart, in_appendix in panels_of(*shown):
            if isinstance(chart, Figure):
                figures.append((title, drawing.to_svg(chart, title), chart.get_figwidth() > WIDE, in_appendix))
            else:
                title = f"{title}: {products[0]}" if len(products) == 1 else title
                drawn.append((title, maps.page_data(_scenes(chart, products))))
    script = script_with_maps(DATA / "report.js") if drawn else ""
    page = (
        templates()
        .get_template("report.html")
        .render(
            summary=summary,
            maps=drawn,
            figures=figures,
            warnings=warnings,
            glossary=GLOSSARY if "Rules" in dict(summary.method) else (),
            script=script,
            script_source=script_source(script),
        )
    )
    write_text(path, page)


def write_charts(folder: Path, ending: str, products: Sequence[str], *shown: object) -> None:
    """A file for each chart of the page and each view of its maps, numbered in the page's order."""
    make_folder(folder)
    with drawing.style():
        figures: list[tuple[str, Figure]] = []
        for title, chart, _ in panels_of(*shown):
            if isinstance(chart, Figure):
                figures.append((title, chart))
            else:
                scenes = _scenes(chart, products)
                figures += [
                    (f"map {name}" if len(scenes) > 1 else "map", maps.picture(one)) for name, one in scenes.items()
                ]
        for number, (title, figure) in enumerate(figures, 1):
            name = re.sub(r"\W+", "-", title.lower())[:60].strip("-")
            drawing.save(figure, folder / f"{number:02}-{name}.{ending}")
