"""The world as data: networks, layouts, demand, events and their file formats.

The supported names are those the `dctwin` package exports.
"""

__all__: list[str] = []
