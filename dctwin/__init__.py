"""Design distribution networks under uncertain demand, and stress-test them in a digital twin.

The names in `__all__` are the supported interface. Each is imported on first use.
"""
# ruff: noqa: F405

from importlib import import_module
from typing import TYPE_CHECKING, Any

from dctwin._packages import check_not_hidden

if TYPE_CHECKING:
    from dctwin._api import *  # noqa: F403

__all__ = [
    "Assessment",
    "Blueprint",
    "Certificate",
    "Checkpoint",
    "Cluster",
    "DemandModel",
    "Dispatcher",
    "Effect",
    "Estimate",
    "Evaluator",
    "Event",
    "Exact",
    "ExactResult",
    "Feature",
    "Floor",
    "FlowEvaluator",
    "Goal",
    "HighsEvaluator",
    "InputError",
    "Inventory",
    "Layout",
    "Network",
    "OpenNetwork",
    "Operations",
    "Order",
    "Outcomes",
    "Plan",
    "Problem",
    "Processes",
    "Progress",
    "ReadOptions",
    "Recourse",
    "Replay",
    "Result",
    "Run",
    "RunError",
    "Sample",
    "Search",
    "Serial",
    "Settings",
    "StockRule",
    "TwinEvaluator",
    "World",
    "certify",
    "compare",
    "demand_models",
    "dispatchers",
    "evaluate",
    "event_types",
    "generate",
    "hold_out",
    "layout_graph",
    "load_layout",
    "load_network",
    "load_world",
    "network_from_frames",
    "recourse_solvers",
    "replay",
    "save_layout",
    "solve",
    "solve_exact",
    "stress",
    "sweep",
]

check_not_hidden()


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module 'dctwin' has no attribute '{name}'")
    return getattr(import_module("dctwin._api"), name)


def __dir__() -> list[str]:
    return __all__
