"""Which layout: SimILS, exact models, bounds and studies.

The supported names are those the `dctwin` package exports.
"""

__all__: list[str] = []
