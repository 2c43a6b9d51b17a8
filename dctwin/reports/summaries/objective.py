"""The figures by which every summary states its objective.

Cost is always given. Where the objective is cost itself, its entries fall on those of cost, so they appear once.
"""

from scenarios.design.objective import COST, Objective
from twin.recourse.statistics import Estimate


def expected_values(objective: Objective, cost: float, value: float) -> dict[str, float]:
    """Return the expected cost and the objective's expected `value`, under their JSON keys."""
    return {COST.key: cost, objective.key: value}


def expected_values_with_intervals(objective: Objective, cost: Estimate, value: Estimate) -> dict[str, object]:
    """Return the same as `expected_values`, and the interval of each."""
    return {
        COST.key: cost.mean,
        COST.interval_key: cost.interval,
        objective.key: value.mean,
        objective.interval_key: value.interval,
    }


def headline_figures(objective: Objective, cost: float, value: float) -> dict[str, float]:
    """Return the same as `expected_values`, under labels for `Summary.figures`."""
    return {f"Expected {COST.name}": cost, f"Expected {objective.name}": value}
