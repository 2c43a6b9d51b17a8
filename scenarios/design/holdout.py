"""Splitting a history in time, to design on its earlier periods and test on its later ones."""

from dataclasses import dataclass, replace

import numpy as np

from scenarios.base.arrays import Ints
from scenarios.base.errors import InputError
from scenarios.design.problem import Problem
from scenarios.uncertainty.demand import Finite


@dataclass(frozen=True)
class Holdout:
    """A holdout has a problem on each part of the history, and the names of the later periods."""

    earlier: Problem
    later: Problem
    held_out: tuple[str, ...]


def hold_out(problem: Problem, share: float) -> Holdout:
    """Set aside the last `share` of the periods: by their dates or numbers, or else as they are listed."""
    network = problem.network.rows
    history = network.history
    if history is None or not isinstance(problem.demand, Finite):
        fix = "Add a history table (`dctwin fit` writes one)." if history is None else "Use --demand bootstrap."
        raise InputError("--holdout", "demand does not come from a history of periods", fix)
    probability = network.history_probability
    in_order = np.array(network.history_order or range(len(history)))
    earlier_count = len(in_order) - round(share * len(in_order))
    if not 0 < earlier_count < len(in_order):
        cause = f"{share:g} of {len(in_order):,} periods leaves none to design on or none to test on"
        raise InputError("--holdout", cause, "Choose a share between 0 and 1 that splits them, such as 0.25.")
    earlier, later = np.split(in_order, [earlier_count])
    if probability is not None and not (probability[earlier].any() and probability[later].any()):
        cause = "all the periods on one side of the split have probability 0"
        raise InputError("--holdout", cause, "Choose another share.")

    def on(periods: Ints) -> Problem:
        demand = Finite.of(history[periods], None if probability is None else probability[periods])
        return replace(problem, demand=demand)

    labels = network.history_labels or tuple(str(period + 1) for period in range(len(history)))
    return Holdout(on(earlier), on(later), tuple(labels[period] for period in later))
