"""Showing results: terminal, plots, HTML and tables. Nothing else prints.

The supported names are those the `dctwin` package exports.
"""

__all__: list[str] = []
