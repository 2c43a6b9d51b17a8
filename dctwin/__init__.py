"""Design distribution networks under uncertain demand, and stress-test them in a digital twin.

The names in `__all__` are the supported interface. Each is imported on first use.
"""
# ruff: noqa: F405

from importlib import import_module
from typing import TYPE_CHECKING, Any

from dctwin._packages import check_not_hidden

if TYPE_CHECKING:
    from dctwin._api import *  # noqa: F403
    from dctwin.reports.outputs.plots import (
        plot_costs,
        plot_distribution,
        plot_map,
        plot_sweep,
        plot_timeline,
        plot_utilisation,
        save_report,
    )

__all__ = [
    "Assessment",
    "Blueprint",
    "Certificate",
    "Change",
    "Checkpoint",
    "Cluster",
    "CostTerm",
    "DemandModel",
    "DemandPoints",
    "DesignConstraint",
    "Dispatcher",
    "Effect",
    "Estimate",
    "Evaluator",
    "Event",
    "Exact",
    "ExactResult",
    "Explanation",
    "Feature",
    "Floor",
    "FlowConstraint",
    "FlowEvaluator",
    "Goal",
    "Greenfield",
    "HighsEvaluator",
    "InputError",
    "Inventory",
    "Layout",
    "ModelView",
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
    "WhatIf",
    "World",
    "against_today",
    "certify",
    "compare",
    "demand_models",
    "dispatchers",
    "evaluate",
    "event_types",
    "explain",
    "extensions",
    "generate",
    "greenfield",
    "hold_out",
    "layout_for",
    "layout_graph",
    "load_cases",
    "load_demand",
    "load_layout",
    "load_network",
    "load_world",
    "network_from_frames",
    "plot_costs",
    "plot_distribution",
    "plot_map",
    "plot_sweep",
    "plot_timeline",
    "plot_utilisation",
    "recourse_solvers",
    "regret",
    "replay",
    "save_layout",
    "save_report",
    "solve",
    "solve_exact",
    "stress",
    "sweep",
    "write_mapping",
]

check_not_hidden()

from dctwin.reports import presenter  # noqa: E402 (it imports a package that the check above is for)

presenter.register()


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module 'dctwin' has no attribute '{name}'")
    draws = name.startswith("plot_") or name == "save_report"  # Matplotlib is slow to import
    return getattr(import_module("dctwin.reports.outputs.plots" if draws else "dctwin._api"), name)


def __dir__() -> list[str]:
    return __all__
