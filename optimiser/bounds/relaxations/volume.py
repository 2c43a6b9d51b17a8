"""The rules of the volume algorithm (Barahona and Anbil), by which every relaxation improves its multipliers.

It is a subgradient method that steps from the best multipliers so far, along a running average of the subgradients.
The same average of the subproblems' solutions approaches an optimal fractional design, which guides the branching.

These are plain functions of numbers, so that Python can call them and a kernel can compile them as steps.
"""

from typing import NamedTuple

# The step size is a share of the way to the target. It grows on success, and shrinks after several failures.
FIRST_STEP_SIZE = 0.2
LEAST_STEP_SIZE = 1e-4  # below which the algorithm stops
MOST_STEP_SIZE = 2.0
GROWTH = 1.25
SHRINKAGE = 0.66
FAILURES_PER_SHRINKAGE = 6
LEAST_GAP = 1e-3  # the way to the target is taken to be at least this share of the target
# The weight of the newest subgradient in the average lies between these.
LEAST_WEIGHT = 0.02
MOST_WEIGHT = 0.2
TARGET_FACTOR = 1.001  # the target is this multiple of the incumbent's cost
ITERATIONS = 80  # each time that a node is visited


class Aim(NamedTuple):
    """This says what one run of the algorithm steps towards, and when it stops."""

    target: float  # a little more than the bound can reach
    cutoff: float  # a bound that is high enough to prune the node
    iterations: int


def step_length(step_size: float, target: float, best_bound: float, squared_norm: float) -> float:
    """Return Polyak's step: the multiple of a direction with this squared norm by which the multipliers move."""
    gap = max(target - best_bound, LEAST_GAP * abs(target))
    return step_size * gap / max(squared_norm, 1e-300)


def averaging_weight(direction_squared: float, subgradient_squared: float, inner_product: float) -> float:
    """Return the weight on the newest subgradient that makes the new direction shortest, within the limits."""
    difference_squared = direction_squared + subgradient_squared - 2 * inner_product
    best = (direction_squared - inner_product) / max(difference_squared, 1e-300)
    return min(max(best, LEAST_WEIGHT), MOST_WEIGHT)


def size_after_success(step_size: float, inner_product: float) -> float:
    """Return the step size after a better bound. It grows if the new subgradient agrees with the direction."""
    return min(step_size * GROWTH, MOST_STEP_SIZE) if inner_product >= 0 else step_size


def size_after_failure(step_size: float, failures: int) -> float:
    """Return the step size after this many iterations in a row without a better bound."""
    return step_size * SHRINKAGE if failures % FAILURES_PER_SHRINKAGE == 0 else step_size
