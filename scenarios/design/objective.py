"""What a design is chosen for: least cost or most profit."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Objective:
    """An objective has a sense, and the words in which results speak of it.

    Attributes:
        name: what its figure is called in sentences and in JSON keys.
        sign: 1 if a lower figure is better, and −1 if a higher one is.
        counts_revenue: whether sales earn their price, so that a sale may be lost on purpose.
    """

    name: str
    sign: int
    counts_revenue: bool


COST = Objective("cost", sign=1, counts_revenue=False)
PROFIT = Objective("profit", sign=-1, counts_revenue=True)
