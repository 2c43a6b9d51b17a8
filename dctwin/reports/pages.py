"""Self-contained HTML reports, and their charts as files."""

import hashlib
import re
from base64 import b64encode
from collections.abc import Sequence
from pathlib import Path

from jinja2 import Environment, FileSystemLoader
from matplotlib.figure import Figure

from dctwin.reports import drawing, maps
from dctwin.reports.panels import Map, panels_of
from dctwin.reports.scenes import Scene
from dctwin.reports.summary import Summary
from dctwin.reports.wording import GLOSSARY
from scenarios.io.files import make_folder, write_text

WIDE = 8  # inches above which a chart takes a row of its own
DATA = Path(__file__).parent / "data"


def templates() -> Environment:
    return Environment(loader=FileSystemLoader(DATA), autoescape=True, trim_blocks=True)


def _scenes(chart: Map | Scene, products: Sequence[str]) -> dict[str, Scene]:
    return chart.scenes(products) if isinstance(chart, Map) else {"": chart}


def write_page(path: Path, summary: Summary, warnings: Sequence[str], products: Sequence[str], *shown: object) -> None:
    """The summary, with the charts that suit the results `shown`. Maps show only `products`, if any are named."""
    drawn, figures = [], []
    with drawing.style():
        for title, chart, in_appendix in panels_of(*shown):
            if isinstance(chart, Figure):
                figures.append((title, drawing.to_svg(chart, title), chart.get_figwidth() > WIDE, in_appendix))
            else:
                title = f"{title}: {products[0]}" if len(products) == 1 else title
                drawn.append((title, maps.page_data(_scenes(chart, products))))
    script = (DATA / "map.js").read_text(encoding="utf-8")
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
            script_hash=b64encode(hashlib.sha256(script.encode()).digest()).decode(),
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
