"""A demand model in the form in which a dispatcher can update it order by order.

Each customer's demand is one of its *atoms*: zero, or a narrow log-normal. Customers are independent given the period's
*state*, which stands for their common factor or for a row of their table, and which says how likely each atom is.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse, special

from scenarios.base.arrays import Floats, Ints, ranks
from scenarios.uncertainty.bands import stratified_rows
from scenarios.uncertainty.demand import DemandModel, Finite, Marginals, as_finite
from scenarios.uncertainty.sampling import SampleSize, draw, stream

SCORES = np.linspace(-3.6, 3.6, 25)  # normal scores of a customer's atoms
FACTORS = np.linspace(-3.2, 3.2, 17)  # of the common factor
LEAST_OWN = 0.02  # share of a score's variance that stays the customer's own
ROWS = SampleSize(60_000, 24, 400)  # of a table that become states
DRAWN = SampleSize(2_000_000, 100, 1_000)  # scenarios from which a plugin's model is learned
LEAST_WIDTH = 1e-3  # of an atom, in logs
DEPARTURE = 0.01  # the chance that a customer departs from its row of a table
DEPARTURE_FROM_FEW_ROWS = 0.3  # the same where only some of the rows are states
SURPRISE = 0.01  # chance of a period that the model does not describe, such as an unannounced surge ...
STRAY = 1e-4  # ... and of one such customer in any other
SURPRISE_VARIANCE = 0.01  # what those two add to a customer's own variance, in logs
STRAY_VARIANCE = 0.5
# The last atoms are for a surprise, for a stray customer, and for zero in a surprise.
SCALED, WIDE, NOTHING = range(-3, 0)


class Beliefs(NamedTuple):
    """The beliefs are a demand model as arrays, which are customers by atoms unless they say otherwise.

    State s has the `atom`s from `first[s]` to `first[s + 1]`, each with a `chance`.

    Attributes:
        log_size, variance: of the atom's logarithm; minus infinity for zero.
        odds: corrects an atom's chance for one customer.
        scale: customers by states: makes the corrected chances add up to 1.
        usual: each atom's chance over all states, which holds for the share `departure` of a state's customers.
    """

    log_size: Floats
    variance: Floats
    odds: Floats
    scale: Floats
    usual: Floats
    state_chance: Floats
    departure: Floats
    first: Ints
    atom: Ints
    chance: Floats


def beliefs_about(model: DemandModel) -> Beliefs:
    """Return a model as atoms and states. Those of a table are its rows, and a plugin's are learned from a sample."""
    table = as_finite(model)
    if table is not None:
        rows = stratified_rows(table, ROWS.scenarios(len(model.mean)), stream(0, "beliefs"))
        atoms = rows.rows.T
        departure = DEPARTURE if rows is table else DEPARTURE_FROM_FEW_ROWS
        return _assembled(model, atoms, np.zeros_like(atoms), np.eye(len(rows.rows)), rows.probability, departure)
    if isinstance(model, Marginals):
        atoms = model.at_scores(np.repeat(SCORES[:, None], len(model.mean), axis=1)).T
        correlation = model.correlation
    else:
        atoms, correlation = _learned(model)
    factors = FACTORS if correlation else np.zeros(1)
    edges = np.concatenate(([-np.inf], (SCORES[1:] + SCORES[:-1]) / 2, [np.inf]))
    own = np.sqrt(max(1 - correlation, LEAST_OWN))
    chance = np.diff(special.ndtr((edges - np.sqrt(correlation) * factors[:, None]) / own))
    state_chance = np.exp(-(factors**2) / 2)
    return _assembled(model, atoms, _spacing(atoms) ** 2 / 4, chance, state_chance / state_chance.sum(), 0.0)


def scenarios_of(model: DemandModel) -> Finite:
    """Return weighted scenarios that stand for the model."""
    count = ROWS.scenarios(len(model.mean))
    table = as_finite(model)
    if table is not None:
        return stratified_rows(table, count, stream(0, "beliefs"))
    return Finite.of(draw(model, count, 0, "beliefs").demand)


def _learned(model: DemandModel) -> tuple[Floats, float]:
    """Return each customer's quantiles at `SCORES`, and the mean correlation of the customers' scores."""
    demand = draw(model, DRAWN.scenarios(len(model.mean)), 0, "beliefs").demand
    shuffled = stream(0, "ties").random(demand.shape) * 1e-9 * model.mean
    scores = special.ndtri((ranks((demand + shuffled).T[model.sd > 0]) + 0.5) / len(demand))
    correlation = (len(scores) * scores.mean(axis=0).var() - 1) / max(len(scores) - 1, 1)
    return np.quantile(demand, special.ndtr(SCORES), axis=0, method="nearest").T, float(np.clip(correlation, 0, 1))


def _spacing(atoms: Floats) -> Floats:
    """Return the distance in logs from each atom to its neighbours that are not zero."""
    steps = np.where(atoms[:, :-1] > 0, np.diff(np.log(np.maximum(atoms, 1e-300))), 0.0)
    return np.maximum(np.pad(steps, ((0, 0), (1, 0))), np.pad(steps, ((0, 0), (0, 1)))).clip(max=1)


def _assembled(
    model: DemandModel, atoms: Floats, variance: Floats, chance: Floats, state_chance: Floats, departure: float
) -> Beliefs:
    """Add the atoms and the state for what the model does not describe. `chance` is states by atoms."""
    usual = state_chance @ chance
    mean = model.mean
    ones = np.ones(len(atoms))
    on_grid = atoms @ usual
    zero = (atoms == 0) @ usual
    # The grid rounds the chance of zero, so its odds are corrected to keep the mean.
    mean_ratio = np.divide(on_grid, mean, out=ones.copy(), where=mean > 0)
    zero_odds = ((mean_ratio - 1 + zero) / np.maximum(zero, 1e-300)).clip(0.2, 5)
    ordering = np.maximum((1 - zero) / (1 - zero + zero * zero_odds), 1e-9)  # the chance of any demand
    relative_sd = model.sd / np.where(mean > 0, mean, 1.0)
    own = np.log(np.maximum(ordering * (1 + relative_sd**2), 1))  # the variance in logs of a demand that is not zero
    variance = np.column_stack((variance, own + SURPRISE_VARIANCE, own + STRAY_VARIANCE, ones)) + LEAST_WIDTH**2
    with np.errstate(divide="ignore"):
        log_size = np.log(np.column_stack((atoms, mean / ordering, mean / ordering, 0 * ones))) - variance / 2
    odds = np.column_stack((np.where(atoms == 0, zero_odds[:, None], 1.0), ordering, ordering, 1 - ordering))
    chance = np.pad(np.where(chance > 1e-6, chance, 0.0) * (1 - departure), ((0, 1), (0, 3)))
    chance[:, WIDE] = STRAY
    chance[-1, [SCALED, NOTHING]] = 1
    states = sparse.csr_array(chance)
    usual = np.pad(usual, (0, 3))
    departures = np.append(np.full(len(state_chance), departure), 0)
    total_chance = (states @ odds.T).T + np.outer(np.einsum("ia,a->i", odds, usual), departures)
    return Beliefs(
        log_size=np.ascontiguousarray(log_size),
        variance=np.ascontiguousarray(variance),
        odds=np.ascontiguousarray(odds),
        scale=np.ascontiguousarray(1 / total_chance),
        usual=usual,
        state_chance=np.append(state_chance, SURPRISE),
        departure=departures,
        first=states.indptr.astype(np.int64),
        atom=states.indices.astype(np.int64),
        chance=states.data,
    )
