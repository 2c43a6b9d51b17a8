"""Results in Python: as DataFrames, and as a notebook's display."""

from importlib import import_module
from typing import Any

from dctwin.reports.outputs.pages import templates
from dctwin.reports.summaries.results import summarise, summarise_with_costing
from scenarios.base.errors import InputError


def frames(result: object) -> dict[str, Any]:
    """Return the tables that an export of the result has, as pandas DataFrames by name."""
    try:
        pandas = import_module("pandas")  # optional, and without type annotations
    except ImportError:
        raise InputError("frames", "pandas is not installed", "Run: pip install pandas") from None
    found = {}
    for listing in summarise_with_costing(result).listings:
        header, *rows = listing.exported()
        found[listing.name] = pandas.DataFrame(rows, columns=header)
    return found


def display(result: object) -> str:
    """Return the result's summary as a fragment of HTML."""
    return templates().get_template("notebook.html").render(summary=summarise(result))
