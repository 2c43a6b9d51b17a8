"""What a layout costs: recourse evaluators, the SimPy model, dispatch and statistics.

The supported names are those the `dctwin` package exports.
"""

__all__: list[str] = []
