"""The look that all figures share, and turning them into files or inline SVG."""

import io
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, cast

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.style import context
from matplotlib.ticker import FuncFormatter

from scenarios.base.errors import InputError
from scenarios.io.files import check_writable, replacing

BLUE, ORANGE, GREEN, GREY, INK = "#2563a8", "#d9722b", "#2e8b6a", "#8a94a0", "#1d2733"
PURPLE, RED = "#7a4fa3", "#c0392b"
SERIES = (BLUE, ORANGE, GREEN, GREY)
AMOUNTS = FuncFormatter(lambda value, _: f"{value:,.10g}")
FORMATS = (".png", ".svg", ".pdf")
_settings_held = threading.RLock()  # Matplotlib has one set of settings for all threads


@contextmanager
def style() -> Iterator[None]:
    """Draw and save inside this. The user's own Matplotlib settings do not apply, and `$` starts no formula."""
    settings: dict[Any, Any] = {
        "text.parse_math": False,
        "svg.fonttype": "none",
        "svg.hashsalt": "dctwin",
        "font.size": 9.5,
        "axes.spines.top": False,
        "axes.spines.right": False,
        "axes.edgecolor": GREY,
        "axes.formatter.useoffset": False,
        "legend.frameon": False,
    }
    with _settings_held, context(["default", settings]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph|constrained_layout")  # the viewer's fonts draw SVG text
        yield


def canvas(width: float = 5.6, height: float = 3.2, axes: Axes | None = None) -> tuple[Figure, Axes]:
    """A new one, or the caller's `axes`."""
    if axes is not None:
        return cast(Figure, axes.figure), axes
    figure = Figure(figsize=(width, height), layout="constrained")
    return figure, figure.subplots()


def to_svg(figure: Figure, key: str) -> str:
    """Its ids follow from `key`, since one that is hidden cannot lend its clipping to another on the page."""
    buffer = io.StringIO()
    salt = dict[Any, Any]({"svg.hashsalt": key})
    with context(salt):
        figure.savefig(buffer, format="svg", metadata=dict.fromkeys(("Date", "Creator", "Format", "Type")))
    return buffer.getvalue()[buffer.getvalue().index("<svg") :]


def check_image_path(path: Path) -> None:
    if path.suffix.lower() not in FORMATS:
        raise InputError(path, "this is not a known image format", f"End the name in {', '.join(FORMATS)}.")
    check_writable(path)


def save(figure: Figure, path: Path) -> None:
    with replacing(path) as scratch:
        figure.savefig(scratch, dpi=130)
