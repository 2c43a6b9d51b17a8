"""The kernel that turns a period's orders so far into sampled futures, by Bayes' rule.

A customer with demand D has so far ordered S. The *growth* ln(D / S) depends only on how many orders it has placed and
on the time: it is zero if no order is left, and otherwise known by its mean and variance.
"""

import math
from typing import NamedTuple

import numpy as np

from scenarios.base.arrays import Floats, Ints
from twin.runtime.jit import kernel, step
from twin.simulation.forecast.beliefs import Beliefs

# The chance that no order is left; and otherwise the growth's moments, and the log of its gamma density's constant.
FINISHED, MEAN, VARIANCE, SCALE = GROWTH = range(4)
NARROW = 2.0  # times an atom's variance that the growth's must be for the atom to count as a point
SYMMETRIC = 50.0  # shape from which a gamma is taken as normal
FAR = 60.0  # squared standard deviations beyond which a density is zero
SPAN = 6.0  # standard deviations of a Poisson count that are summed over
LEAST = 1e-250  # the least that a state can count for
UNLIKELY = 1e-25  # the least that one customer can count for under a state


class Evidence(NamedTuple):
    """The evidence is what the period has shown so far.

    Attributes:
        orders, units: of each customer.
        growth: `GROWTH` for each number of orders.
        silence: the chance that a customer with demand has not ordered yet.
    """

    orders: Ints
    units: Floats
    growth: Floats
    silence: float


class RandomNumbers(NamedTuple):
    """Each future has a uniform number for its state, and a uniform and a normal one for each customer."""

    state: Floats
    atom: Floats
    size: Floats


@kernel
def fill_growth(
    fixed: int, expected: float, log_mean: Floats, log_variance: Floats, orders: Ints, growth: Floats
) -> None:
    """Fill in the rows of `growth` for each of `orders`.

    A customer places `fixed` orders in all; or, if that is 0, a Poisson number of which `expected` are still to come.
    The log of the size of n orders together has the n-th `log_mean` and `log_variance`.
    """
    growth[:, FINISHED] = -1.0
    low = max(int(expected - SPAN * math.sqrt(expected)), 0)
    high = int(expected + SPAN * math.sqrt(expected)) + 6
    for seen in orders:
        if seen and growth[seen, FINISHED] < 0:
            finished = going = mean = square = 0.0
            for left in range(fixed - seen, fixed - seen + 1) if fixed else range(low, high):
                chance = 1.0 if fixed else (seen + left) * _poisson(left, expected)
                if left <= 0:
                    finished += chance
                    continue
                total = min(seen + left, len(log_mean) - 1)
                rise = log_mean[total] - log_mean[seen]
                going += chance
                mean += chance * rise
                square += chance * (rise * rise + log_variance[seen] - log_variance[total])
            growth[seen, FINISHED] = finished / (finished + going)
            mean /= max(going, LEAST)
            variance = max(square / max(going, LEAST) - mean * mean, 0.0)
            growth[seen, MEAN] = mean
            growth[seen, VARIANCE] = variance
            shape = mean * mean / max(variance, LEAST)
            growth[seen, SCALE] = shape * math.log(mean / max(variance, LEAST)) - math.lgamma(shape)


@step
def _poisson(count: int, mean: float) -> float:
    return math.exp(count * math.log(max(mean, 1e-12)) - mean - math.lgamma(count + 1))


@kernel
def sample_futures(beliefs: Beliefs, evidence: Evidence, numbers: RandomNumbers, futures: Floats) -> None:
    """Fill `futures`, futures by customers, with the demand that is still to come."""
    customers, atoms = beliefs.log_size.shape
    likelihood = np.empty((customers, atoms))
    going = np.empty((customers, atoms))
    overall = np.empty(customers)
    posterior = beliefs.state_chance.copy()
    for i in range(customers):
        overall[i] = _weigh_atoms(beliefs, evidence, i, likelihood[i], going[i])
        top = 0.0
        for state in range(len(posterior)):
            in_state = _in_state(beliefs, state, likelihood[i], overall[i])
            posterior[state] *= beliefs.scale[i, state] * in_state + UNLIKELY
            top = max(top, posterior[state])
        for state in range(len(posterior)):
            posterior[state] = max(posterior[state] / top, LEAST)
    for state in range(1, len(posterior)):
        posterior[state] += posterior[state - 1]
    for future in range(len(futures)):
        state = 0
        while posterior[state] < numbers.state[future] * posterior[-1]:
            state += 1
        for i in range(customers):
            point = numbers.atom[future, i] * _in_state(beliefs, state, likelihood[i], overall[i])
            atom = _pick(beliefs, state, going[i], point)
            futures[future, i] = 0.0 if atom < 0 else _to_come(beliefs, evidence, i, atom, numbers.size[future, i])


@step
def _density(distance: float, variance: float) -> float:
    """Return the density of a normal distribution at a distance from its mean."""
    far = distance * distance / variance
    return math.exp(-far / 2) / math.sqrt(2 * math.pi * variance) if far < FAR else 0.0


@step
def _growth_density(growth: Floats, rise: float, variance: float) -> float:
    """Return the density of the growth that reaches an atom. A narrow atom sees the growth's own, skewed, shape."""
    if rise * growth[VARIANCE] + growth[MEAN] * variance <= 0:  # the atom lies below what has been ordered
        return 0.0
    if growth[VARIANCE] <= NARROW * variance or growth[MEAN] ** 2 >= SYMMETRIC * growth[VARIANCE]:
        return _density(rise - growth[MEAN], variance + growth[VARIANCE])
    rate = growth[MEAN] / growth[VARIANCE]
    rise = max(rise, math.sqrt(variance) / 2)
    return math.exp(growth[SCALE] + (rate * growth[MEAN] - 1) * math.log(rise) - rate * rise)


@step
def _weigh_atoms(beliefs: Beliefs, evidence: Evidence, i: int, likelihood: Floats, going: Floats) -> float:
    """Fill in each atom's likelihood, and the part of it in which more is to come. Return that over all states."""
    seen = evidence.orders[i]
    overall = 0.0
    log_units = math.log(evidence.units[i]) if seen else 0.0
    growth = evidence.growth[seen]
    for atom in range(len(likelihood)):
        rise = beliefs.log_size[i, atom] - log_units
        variance = beliefs.variance[i, atom]
        if rise == -np.inf:
            ended = 0.0 if seen else 1.0
            more = 0.0
        elif not seen:
            ended = 0.0
            more = evidence.silence
        else:
            ended = growth[FINISHED] * _density(rise, variance)
            more = (1 - growth[FINISHED]) * _growth_density(growth, rise, variance)
        likelihood[atom] = (ended + more) * beliefs.odds[i, atom]
        going[atom] = more * beliefs.odds[i, atom]
        overall += beliefs.usual[atom] * likelihood[atom]
    return overall


@step
def _in_state(beliefs: Beliefs, state: int, likelihood: Floats, overall: float) -> float:
    """Return the likelihood of one customer's orders in a state."""
    total = beliefs.departure[state] * overall
    for at in range(beliefs.first[state], beliefs.first[state + 1]):
        total += beliefs.chance[at] * likelihood[beliefs.atom[at]]
    return total


@step
def _pick(beliefs: Beliefs, state: int, going: Floats, point: float) -> int:
    """Return the atom at this point of the state's cumulative likelihood, or -1 if nothing is to come there."""
    for at in range(beliefs.first[state], beliefs.first[state + 1]):
        point -= beliefs.chance[at] * going[beliefs.atom[at]]
        if point < 0:
            return beliefs.atom[at]
    for atom in range(len(going) if beliefs.departure[state] else 0):
        point -= beliefs.departure[state] * beliefs.usual[atom] * going[atom]
        if point < 0:
            return atom
    return -1


@step
def _to_come(beliefs: Beliefs, evidence: Evidence, i: int, atom: int, score: float) -> float:
    """Return the rest of a customer's demand at a normal score, given its atom and what it has ordered."""
    log_size = beliefs.log_size[i, atom]
    variance = beliefs.variance[i, atom]
    if not evidence.orders[i]:
        return math.exp(log_size + math.sqrt(variance) * score)
    growth = evidence.growth[evidence.orders[i]]
    units = evidence.units[i]
    trust = variance / (variance + growth[VARIANCE])
    rise = max(trust * growth[MEAN] + (1 - trust) * (log_size - math.log(units)), 1e-12)
    spread = math.sqrt(trust * growth[VARIANCE]) / (3 * rise)  # a gamma, after Wilson and Hilferty, stays above zero
    return units * math.expm1(rise * max(1 - spread * spread + spread * score, 0.0) ** 3)
