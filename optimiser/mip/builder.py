"""Assembling a sparse linear programme from blocks of variables and constraints."""

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from scenarios.base.arrays import Floats, Ints
from twin.recourse.highs import Programme

PLAIN_MONEY = (1e-4, 1e9)  # the typical sizes of cost that HiGHS's tolerances suit as they are


def unit_for(values: Floats, plain: tuple[float, float]) -> float:
    """Return 1 if the values typically lie within `plain`, and otherwise the power of two that brings them near 1."""
    positive = values[values > 0]
    typical = float(np.median(positive)) if len(positive) else 1.0
    return 1.0 if plain[0] <= typical <= plain[1] else 2.0 ** round(math.log2(typical))


class Builder:
    """This collects a programme. Blocks of variables and constraints are arrays of their numbers, which broadcast.

    Every variable lies between 0 and 1.
    """

    def __init__(self) -> None:
        self._costs: list[Floats] = []
        self._limits: list[Floats] = []
        self._entries: list[list[Floats]] = []

    def variables(self, cost: Floats) -> Ints:
        """Add a variable for each entry of `cost`, and return their numbers in the same shape."""
        first = sum(block.size for block in self._costs)
        self._costs.append(cost.ravel())
        return first + np.arange(cost.size).reshape(cost.shape)

    def constraints(self, shape: tuple[int, ...], lower: ArrayLike, upper: ArrayLike) -> Ints:
        """Add constraints that have no terms yet, and return their numbers."""
        first = sum(len(block) for block in self._limits)
        self._limits.append(np.column_stack([np.broadcast_to(side, shape).ravel() for side in (lower, upper)]))
        return first + np.arange(len(self._limits[-1])).reshape(shape)

    def add(self, constraints: Ints, variables: Ints, coefficients: ArrayLike) -> None:
        """Add a term to the constraints. The three arguments are broadcast against each other."""
        self._entries.append([part.ravel() for part in np.broadcast_arrays(constraints, variables, coefficients)])

    def at_most(self, terms: list[Ints], limit: Ints, factor: ArrayLike = 1.0) -> None:
        """Require that the sum of the blocks in `terms` is at most `factor` times the variables `limit`."""
        constraints = self.constraints(terms[0].shape, -np.inf, 0.0)
        for term in terms:
            self.add(constraints, term, 1.0)
        self.add(constraints, limit, -np.asarray(factor))

    def load(self) -> tuple[Programme, float]:
        """Return the programme in HiGHS, and the money that one unit of its objective stands for."""
        cost = np.concatenate(self._costs)
        lower, upper = np.concatenate(self._limits).T
        constraints, variables, values = (np.concatenate(part) for part in zip(*self._entries, strict=True))
        matrix = sparse.coo_array((values, (constraints, variables)), shape=(len(lower), len(cost)))
        money_unit = unit_for(cost, PLAIN_MONEY)
        bounds = (np.zeros(len(cost)), np.ones(len(cost)))
        return Programme(cost / money_unit, matrix, (lower.copy(), upper.copy()), bounds), money_unit
