"""The Typer commands. Each imports its machinery on use, so that --help stays quick.

The supported names are those the `dctwin` package exports.
"""

__all__: list[str] = []
