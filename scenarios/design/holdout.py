"""Splitting a history in time, to design on its earlier periods and test on its later ones."""

from dataclasses import dataclass, replace

import numpy as np

from scenarios.base.errors import InputError
from scenarios.design.problem import Problem
from scenarios.uncertainty.demand import Finite


@dataclass(frozen=True)
class Holdout:
    """One problem on each part of the history, and the names of the later periods."""

    earlier: Problem
    later: Problem
    held_out: tuple[str, ...]


def hold_out(problem: Problem, share: float) -> Holdout:
    """Set aside the last `share` of the periods: by their dates or numbers, or else as they are listed."""
    network = problem.network.rows
    if network.history is None or not isinstance(problem.demand, Finite):
        fix = "Add a history table (`dctwin fit` writes one)." if network.history is None else "Use --demand bootstrap."
        raise InputError("--holdout", "demand does not come from a history of periods", fix)
    history = network.history
    chance = network.history_probability
    order = np.array(network.history_order or range(len(history)))
    kept = len(order) - round(share * len(order))
    parts = np.split(order, [kept])
    if not 0 < kept < len(order):
        cause = f"{share:g} of {len(order):,} periods leaves none to design on or none to test on"
        raise InputError("--holdout", cause, "Choose a share between 0 and 1 that splits them, such as 0.25.")
    if chance is not None and not all(chance[rows].any() for rows in parts):
        raise InputError(
            "--holdout", "all the periods on one side of the split have probability 0", "Choose another share."
        )
    earlier, later = (
        replace(problem, demand=Finite.of(history[rows], None if chance is None else chance[rows])) for rows in parts
    )
    labels = network.history_labels or tuple(str(row + 1) for row in range(len(history)))
    return Holdout(earlier, later, tuple(labels[row] for row in parts[1]))
