"""Allocating a whole wave of orders under flow constraints.

Between single orders the multipliers move a little at a time. A wave at the multipliers of its start would instead send
every tie one way, and swing them far past their level for the next. So a wave is allocated at the multipliers that it
leads to: an implicit step, found by bracketing, in which the two allocations of the bracket are mixed.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from scenarios.base.arrays import Floats, Ints
from twin.simulation.network.allocation import Allocation, Lines
from twin.simulation.network.multipliers import Multipliers

TRIAL_STEPS = (0.03, 0.3, 1.5)  # how far the trials move the logarithm of a multiplier, at most


class Trial(NamedTuple):
    """A trial is an allocation at some multipliers.

    Attributes:
        excess: what it would add to each limit's excess.
        assumed: the addition to the excess for which its multipliers stand.
    """

    allocation: Allocation
    excess: Floats
    assumed: Floats


def balanced(lines: Lines, rows: Ints, multipliers: Multipliers, solve: Callable[[Lines], Allocation]) -> Allocation:
    """Return the allocation of lines, which stand for these rows, at the multipliers that will hold after it."""

    def attempt(assumed: Floats) -> Trial:
        charge = multipliers.on_rows(rows, multipliers.values_after(assumed))
        allocation = solve(replace(lines, unit_cost=lines.unit_cost + charge))
        return Trial(allocation, multipliers.excess_of(rows, allocation.flows), assumed)

    too_little = attempt(np.zeros_like(multipliers.excess))
    moves_multiplier = multipliers.values_after(too_little.excess) != multipliers.values
    direction = too_little.excess * moves_multiplier
    whole_step = np.abs(direction).max() / multipliers.leeway
    if whole_step <= TRIAL_STEPS[0]:
        return too_little.allocation

    def shortfall(trial: Trial) -> float:
        """Return how much further along the direction the multipliers should move than the trial moved them."""
        return float(direction @ (trial.excess - trial.assumed))

    for step in [*(step for step in TRIAL_STEPS if step < whole_step), whole_step]:
        trial = attempt(direction * step / whole_step)
        if shortfall(trial) < 0:
            share = shortfall(too_little) / (shortfall(too_little) - shortfall(trial))
            return too_little.allocation.mixed_with(trial.allocation, share)
        too_little = trial
    return too_little.allocation
