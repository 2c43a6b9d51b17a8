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

BLUE = "#2563a8"
ORANGE = "#d9722b"
GREEN = "#2e8b6a"
GREY = "#8a94a0"
INK = "#1d2733"
PURPLE = "#7a4fa3"
RED = "#c0392b"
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
    """Return a new figure of this size in inches with its axes, or else the caller's `axes` with their figure."""
    if axes is not None:
        return cast(Figure, axes.figure), axes
    figure = Figure(figsize=(width, height), layout="constrained")
    return figure, figure.subplots()


def to_svg(figure: Figure, key: str) -> str:
    """Return a figure as an SVG element for a page.

    Its ids follow from `key`, which must differ between the figures of a page: with equal ids, a figure that is
    hidden would take away the clipping of another.
    """
    buffer = io.StringIO()
    salt = dict[Any, Any]({"svg.hashsalt": key})
    with context(salt):
        figure.savefig(buffer, format="svg", metadata=dict.fromkeys(("Date", "Creator", "Format", "Type")))
    document = buffer.getvalue()
    return document[document.index("<svg") :]


def check_image_path(path: Path) -> None:
    """Refuse a picture's path if its format is unknown or it cannot be written."""
    if path.suffix.lower() not in FORMATS:
        raise InputError(path, "this is not a known image format", f"End the name in {', '.join(FORMATS)}.")
    check_writable(path)


def save(figure: Figure, path: Path) -> None:
    """Write a figure in the format that the path's ending names."""
    with replacing(path) as scratch:
        figure.savefig(scratch, dpi=130)
