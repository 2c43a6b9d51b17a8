"""Importance sampling of demand, with control variates.

Rare peaks decide much of a layout's cost, and a plain sample seldom holds one. Importance sampling draws some
scenarios from a *tilted* distribution, under which peaks are common, and weights them down to make up for it. The
weights come from the *likelihood ratio*: a scenario's density under tilting over its true density. Plain and tilted
scenarios are weighted as draws from the mixture of the two (the balance heuristic), so weights are bounded and
estimates unbiased.

A *control variate* is a measure of a scenario whose true mean is known, here to be 0. A sample in which it does not
average 0 is unrepresentative, and `calibrated` corrects the weights for that.

A *score* is a standard normal number, from which the copula in `demand` makes a customer's demand.
"""

from dataclasses import dataclass, replace
from enum import IntEnum
from typing import NamedTuple

import numpy as np
from scipy import special

from scenarios.base.arrays import Floats, Ints, gram
from scenarios.uncertainty.demand import DemandModel, Finite, Marginals, as_finite, latin_hypercube
from scenarios.uncertainty.sampling import draw_from


class Tilt(IntEnum):
    """The ways in which a scenario's scores are tilted."""

    TOTAL = 0  # total demand is raised
    SINGLE = 1  # one customer's demand is raised
    SPREAD = 2  # every score's variance is raised
    NONE = 3


TILT_SHARES = {Tilt.TOTAL: 0.4, Tilt.SINGLE: 0.25, Tilt.SPREAD: 0.2, Tilt.NONE: 0.15}  # of the tilted scenarios
TOTAL_SHIFTS = (1.5, 3.0, 4.5)  # standard deviations by which `Tilt.TOTAL` raises total demand
SINGLE_SHIFTS = (2.5, 4.5)  # standard deviations by which `Tilt.SINGLE` raises a customer's demand
MAX_SINGLE_CUSTOMERS = 64  # `Tilt.SINGLE` chooses among this many customers, those with the largest SD
ADDED_VARIANCE = 4.0  # `Tilt.SPREAD` adds this, over the square root of the number of scores, to their variance
MAX_ADDED_VARIANCE = 3.0
TABLE_TILT = 0.3  # a table's tilted rows follow this power of the probability of a row as severe
PLUGIN_POOL_FACTOR = 8  # a plugin's model is tilted among this many times as many of its own scenarios
PLUGIN_POOL_VALUES = 2_000_000  # and that pool holds at most this many demands

TOTAL_THRESHOLDS = (1.5, 0.5, 2.5, 1.0, 2.0, 3.0, -0.5)  # the total's score in excess of each is a control variate
CUSTOMER_THRESHOLDS = (0.8, 1.7, -0.2)  # likewise for a customer's score
CONTROLLED_CUSTOMERS = 6  # customers with control variates of their own, those with the largest SD
SCENARIOS_PER_CONTROL = 60  # with fewer, calibration would fit noise


@dataclass(frozen=True)
class ImportanceSample:
    """Scenarios of demand, the plain ones first and then the tilted ones.

    Attributes:
        demand: scenarios by customers.
        likelihood_ratio: each scenario's density under tilting over its true density, whichever way it was drawn.
        controls: scenarios by control variates, with the most informative control first.
    """

    demand: Floats
    likelihood_ratio: Floats
    controls: Floats


class Calibration(NamedTuple):
    """Calibrated probabilities of scenarios, and the regressors behind them: a column of ones, then the controls."""

    probability: Floats
    regressors: Floats


def calibrated(weight: Floats, controls: Floats) -> Calibration:
    """Find probabilities near `weight` under which the leading control variates average 0.

    This is the calibration estimator of Deville and Särndal. Large weights take most of the change. Controls are
    dropped from the end until every probability is positive.
    """
    weight = weight / weight.sum()
    scale = np.sqrt(weight @ controls**2)
    regressors = np.column_stack((np.ones(len(weight)), controls[:, scale > 0] / scale[scale > 0]))
    regressors = regressors[:, : 1 + len(weight) // SCENARIOS_PER_CONTROL]
    moments = gram(regressors * weight[:, None])
    sample_means = np.einsum("s,sk->k", weight, regressors)
    for count in range(regressors.shape[1], 1, -1):
        used = regressors[:, :count]
        true_means = np.eye(count)[0]
        multipliers = np.linalg.lstsq(moments[:count, :count], true_means - sample_means[:count], rcond=1e-10)[0]
        adjusted = weight + weight**2 * np.einsum("sk,k->s", used, multipliers)
        if adjusted.min() > 0:
            return Calibration(adjusted / adjusted.sum(), used)
    return Calibration(weight, regressors[:, :1])


def importance_sample(model: DemandModel, plain: int, tilted: int, rng: np.random.Generator) -> ImportanceSample:
    """Draw `plain` scenarios from the model, and then `tilted` ones that favour its upper tail."""
    table = as_finite(model)
    if table is not None:
        return _from_table(table, plain, tilted, rng)
    if isinstance(model, Marginals):
        return _from_scores(model, plain, tilted, rng)
    # A plugin's model can only be sampled, so a pool of its scenarios serves as a table.
    count = plain + tilted
    pool_size = max(count, min(PLUGIN_POOL_FACTOR * count, PLUGIN_POOL_VALUES // len(model.mean)))
    sample = _from_table(Finite.of(draw_from(model, pool_size, rng)), plain, tilted, rng)
    return replace(sample, controls=sample.controls[:, :0])  # its stated mean is not relied on


def tilted_probabilities(table: Finite) -> Floats:
    """Return probabilities for a table's rows that favour the severe ones."""
    probability = np.empty(len(table.rows))
    severest_first = table.by_severity[::-1]
    probability[severest_first] = np.diff(table.probability[severest_first].cumsum() ** TABLE_TILT, prepend=0)
    return probability / probability.sum()


def total_direction(model: Marginals) -> Floats:
    """Return the unit vector along which total demand grows fastest.

    It has an entry for each independent score: one for each customer, and then the factor that they share.
    """
    own = np.sqrt(1 - model.correlation) * model.sd
    common = np.sqrt(model.correlation) * model.sd.sum()
    direction = np.append(own, common) / model.sd.max()
    return direction / np.linalg.norm(direction)


def demand_at(model: Marginals, scores: Floats) -> Floats:
    """Return the demand at rows of independent scores, which are laid out as in `total_direction`."""
    if not model.correlation:
        return model.at_scores(scores[:, :-1])
    return model.at_scores(_correlated(model, scores[:, :-1], scores[:, -1:]))


def _correlated(model: Marginals, own: Floats, common: Floats) -> Floats:
    """Mix customers' independent scores with the common one, as the model's copula does."""
    return np.sqrt(1 - model.correlation) * own + np.sqrt(model.correlation) * common


def _from_table(table: Finite, plain: int, tilted: int, rng: np.random.Generator) -> ImportanceSample:
    """Draw rows of a table. The one control variate is total demand less its mean."""
    tilted_table = Finite(table.rows, (tilted_probabilities(table) + 1 / len(table.rows)) / 2)
    plain_rows = table.row_at(latin_hypercube(rng, plain, 1)[:, 0])
    tilted_rows = tilted_table.row_at(latin_hypercube(rng, tilted, 1)[:, 0])
    rows = np.concatenate((plain_rows, tilted_rows))
    surplus = (table.rows[rows] - table.mean).sum(axis=1, keepdims=True)
    return ImportanceSample(table.rows[rows], tilted_table.probability[rows] / table.probability[rows], surplus)


def _from_scores(model: Marginals, plain: int, tilted: int, rng: np.random.Generator) -> ImportanceSample:
    """Draw independent scores, tilt the later ones, and turn all into demand."""
    tilting = _ScoreTilting(model)
    scores = np.empty((plain + tilted, len(tilting.direction)))
    for part in (scores[:plain], scores[plain:]):
        special.ndtri(latin_hypercube(rng, *part.shape), out=part)
    tilting.apply(scores[plain:], rng)
    likelihood_ratio = tilting.likelihood_ratio(scores)
    demand = demand_at(model, scores)

    controls = [demand.sum(axis=1) - model.mean.sum(), _centred_excess(scores @ tilting.direction, TOTAL_THRESHOLDS)]
    controlled = tilting.customers[:CONTROLLED_CUSTOMERS]
    customer_scores = _correlated(model, scores[:, controlled], scores[:, -1:])
    for customer, score in zip(controlled, customer_scores.T, strict=True):
        controls += [demand[:, customer] - model.mean[customer], _centred_excess(score, CUSTOMER_THRESHOLDS)]
    return ImportanceSample(demand, likelihood_ratio, np.column_stack(controls))


class _ScoreTilting:
    """The tilted distribution of a model's independent scores, which is a mixture of the kinds of `Tilt`.

    Attributes:
        direction: along which `Tilt.TOTAL` shifts the scores.
        customers, customer_probability: whom `Tilt.SINGLE` may raise, largest SD first, and how likely each is.
        varying, variance: the scores that bear on demand, and their variance under `Tilt.SPREAD`.
    """

    def __init__(self, model: Marginals) -> None:
        self.direction = total_direction(model)
        customer_count = min(MAX_SINGLE_CUSTOMERS, np.count_nonzero(model.sd))
        self.customers: Ints = np.argsort(-model.sd, kind="stable")[:customer_count]
        sd = model.sd[self.customers]
        self.customer_probability = (sd / sd.sum() + 1 / len(sd)) / 2
        self.varying = self.direction > 0
        self.variance = 1 + min(ADDED_VARIANCE / np.sqrt(self.varying.sum()), MAX_ADDED_VARIANCE)

    def apply(self, scores: Floats, rng: np.random.Generator) -> None:
        """Tilt each row of `scores` in place, by a kind of tilt that is drawn for it."""
        kind_levels, shift_levels, customer_levels = latin_hypercube(rng, len(scores), 3).T
        kind = np.searchsorted(np.cumsum([TILT_SHARES[tilt] for tilt in Tilt])[:-1], kind_levels)

        total = kind == Tilt.TOTAL
        scores[total] += _choose(TOTAL_SHIFTS, shift_levels[total])[:, None] * self.direction

        single = kind == Tilt.SINGLE
        chosen = np.searchsorted(self.customer_probability.cumsum()[:-1], customer_levels[single])
        scores[single, self.customers[chosen]] += _choose(SINGLE_SHIFTS, shift_levels[single])

        scores[np.ix_(kind == Tilt.SPREAD, self.varying)] *= np.sqrt(self.variance)

    def likelihood_ratio(self, scores: Floats) -> Floats:
        """Return each row's density under the mixture of tilts over its standard normal density."""
        total_ratio = _shift_ratio(scores @ self.direction, TOTAL_SHIFTS)
        single_ratios = _shift_ratio(scores[:, self.customers], SINGLE_SHIFTS)
        sum_of_squares = np.einsum("si,si,i->s", scores, scores, self.varying)
        log_spread_ratio = (sum_of_squares * (1 - 1 / self.variance) - self.varying.sum() * np.log(self.variance)) / 2
        return np.asarray(
            TILT_SHARES[Tilt.TOTAL] * total_ratio
            + TILT_SHARES[Tilt.SINGLE] * single_ratios @ self.customer_probability
            + TILT_SHARES[Tilt.SPREAD] * np.exp(log_spread_ratio)
            + TILT_SHARES[Tilt.NONE]
        )


def _centred_excess(score: Floats, thresholds: tuple[float, ...]) -> Floats:
    """Return how far each score exceeds each threshold, less the mean of that (the standard normal loss function)."""
    threshold = np.array(thresholds)
    excess = np.maximum(score[:, None] - threshold, 0)
    density = np.exp(-(threshold**2) / 2) / np.sqrt(2 * np.pi)
    return excess - density + threshold * special.ndtr(-threshold)


def _choose(options: tuple[float, ...], levels: Floats) -> Floats:
    """Turn uniform numbers into equally likely choices among `options`."""
    return np.array(options)[(levels * len(options)).astype(int)]


def _shift_ratio(scores: Floats, shifts: tuple[float, ...]) -> Floats:
    """Return the density of a standard normal score that is moved by one of `shifts`, over that of one left alone."""
    return np.asarray(sum(np.exp(shift * scores - shift**2 / 2) for shift in shifts)) / len(shifts)
