"""Dispatchers decide who ships each order. The same three serve every network, and plugins may add others."""

from twin.simulation.dispatch.registry import Dispatcher, dispatchers

__all__ = ["Dispatcher", "dispatchers"]
