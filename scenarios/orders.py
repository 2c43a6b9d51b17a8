"""The released import path of what `replay(orders=...)` needs."""

from scenarios.uncertainty.orders import Arrivals

__all__ = ["Arrivals"]
