"""Importance sampling of demand: periods drawn from its tails, with how much likelier that made them.

Some periods of a draw are plain and the rest are *tilted*. A period's `ratio` is its density under tilting over its
true density, whichever way it was drawn. Weights made from the mixture of the two are bounded, and unbiased.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from scenarios.base.arrays import Floats, gram
from scenarios.uncertainty.demand import DemandModel, Finite, Marginals, as_finite, latin_hypercube
from scenarios.uncertainty.sampling import draw

TOTAL_SHIFTS = (1.5, 3.0, 4.5)  # standard deviations by which a tilted period's total demand is raised, or else ...
SINGLE_SHIFTS = (2.5, 4.5)  # ... that of one customer
TOTAL, SINGLE, SPREAD, UNCHANGED = range(4)
SHARES = (0.4, 0.25, 0.2, 0.15)  # of tilted periods that are of each of these kinds
SPREAD_BY, MOST_SPREAD = 4.0, 3.0  # a spread period's scores gain variance SPREAD_BY / √(their number), at most this
KNOTS = (1.5, 0.5, 2.5, 1.0, 2.0, 3.0, -0.5)  # how far the total's score exceeds each of these is a control
CONTROLLED, OWN_KNOTS = 6, (0.8, 1.7, -0.2)  # likewise for this many customers, those with the largest SD
PERIODS_A_CONTROL = 60
MOST_SINGLED = 64  # customers, those with the largest SD
POOL, POOL_VALUES = 8, 2_000_000  # a plugin's model is tilted among this many times as many of its own periods
TABLE_TILT = 0.3  # a table's tilted rows follow this power of the probability of a row as severe


@dataclass(frozen=True)
class Drawn:
    """The plain periods come first. `controls` are measures of them whose true mean is 0, the most telling first."""

    demand: Floats
    ratio: Floats
    controls: Floats


def calibrated(weight: Floats, controls: Floats) -> tuple[Floats, Floats]:
    """Probabilities near `weight` under which the leading `controls` have mean 0 (Deville and Särndal).

    Large weights take most of the change. Also returns the columns that were used, after one of ones.
    """
    weight = weight / weight.sum()
    size = np.sqrt(weight @ controls**2)
    columns = np.column_stack((np.ones(len(weight)), controls[:, size > 0] / size[size > 0]))
    columns = columns[:, : 1 + len(weight) // PERIODS_A_CONTROL]
    moments = gram(columns * weight[:, None])
    found = np.einsum("s,sk->k", weight, columns)
    for count in range(columns.shape[1], 1, -1):
        used = columns[:, :count]
        shift = np.linalg.lstsq(moments[:count, :count], np.eye(count)[0] - found[:count], rcond=1e-10)[0]
        if (adjusted := weight + weight**2 * np.einsum("sk,k->s", used, shift)).min() > 0:
            return adjusted / adjusted.sum(), used
    return weight, columns[:, :1]


def draw_with_tails(model: DemandModel, plain: int, tilted: int, rng: np.random.Generator) -> Drawn:
    if (finite := as_finite(model)) is not None:
        return _from_rows(finite, plain, tilted, rng)
    if isinstance(model, Marginals):
        return _from_scores(model, plain, tilted, rng)
    size = max(plain + tilted, min(POOL * (plain + tilted), POOL_VALUES // len(model.mean)))
    drawn = _from_rows(Finite.of(draw(model, size, int(rng.integers(2**62))).demand), plain, tilted, rng)
    return replace(drawn, controls=drawn.controls[:, :0])  # a plugin's stated mean is not relied on


def tail_emphasis(model: Finite) -> Floats:
    """Probabilities for the rows that favour the severe ones."""
    chance = np.empty(len(model.rows))
    from_top = model.by_severity[::-1]
    chance[from_top] = np.diff(model.probability[from_top].cumsum() ** TABLE_TILT, prepend=0)
    return chance / chance.sum()


def _from_rows(model: Finite, plain: int, tilted: int, rng: np.random.Generator) -> Drawn:
    chance = (tail_emphasis(model) + 1 / len(model.rows)) / 2
    levels = [latin_hypercube(rng, count, 1)[:, 0] for count in (plain, tilted)]
    rows = np.concatenate((model.row_at(levels[0]), Finite(model.rows, chance).row_at(levels[1])))
    surplus = (model.rows[rows] - model.mean).sum(axis=1, keepdims=True)
    return Drawn(model.rows[rows], chance[rows] / model.probability[rows], surplus)


def total_direction(model: Marginals) -> Floats:
    """The unit vector along which total demand grows fastest, among the independent scores: the common one last."""
    own = np.sqrt(1 - model.correlation) * model.sd
    common = np.sqrt(model.correlation) * model.sd.sum()
    direction = np.append(own, common) / model.sd.max()
    return direction / np.linalg.norm(direction)


def demand_at(model: Marginals, scores: Floats) -> Floats:
    """Demand at rows of independent scores."""
    own = np.sqrt(1 - model.correlation)
    common = np.sqrt(model.correlation)
    return model.at_scores(own * scores[:, :-1] + common * scores[:, -1:] if common else scores[:, :-1])


def _from_scores(model: Marginals, plain: int, tilted: int, rng: np.random.Generator) -> Drawn:
    direction = total_direction(model)
    varying = direction > 0
    singled = np.argsort(-model.sd, kind="stable")[: min(MOST_SINGLED, np.count_nonzero(model.sd))]
    chance = (model.sd[singled] / model.sd[singled].sum() + 1 / len(singled)) / 2
    variance = 1 + min(SPREAD_BY / np.sqrt(varying.sum()), MOST_SPREAD)

    scores = np.empty((plain + tilted, len(direction)))
    for part in (scores[:plain], scores[plain:]):
        special.ndtri(latin_hypercube(rng, *part.shape), out=part)
    tails = scores[plain:]
    (kinds, sizes, picks) = latin_hypercube(rng, tilted, 3).T
    kind = np.searchsorted(np.cumsum(SHARES[:-1]), kinds)
    tails[kind == TOTAL] += _pick(TOTAL_SHIFTS, sizes[kind == TOTAL])[:, None] * direction
    customer = singled[np.searchsorted(chance.cumsum()[:-1], picks[kind == SINGLE])]
    tails[kind == SINGLE, customer] += _pick(SINGLE_SHIFTS, sizes[kind == SINGLE])
    tails[np.ix_(kind == SPREAD, varying)] *= np.sqrt(variance)

    spread = np.einsum("si,si,i->s", scores, scores, varying) * (1 - 1 / variance) - varying.sum() * np.log(variance)
    ratio = (
        SHARES[TOTAL] * _shift_ratio(scores @ direction, TOTAL_SHIFTS)
        + SHARES[SINGLE] * _shift_ratio(scores[:, singled], SINGLE_SHIFTS) @ chance
        + SHARES[SPREAD] * np.exp(spread / 2)
        + SHARES[UNCHANGED]
    )
    demand = demand_at(model, scores)
    largest = singled[:CONTROLLED]
    own = np.sqrt(1 - model.correlation) * scores[:, largest] + np.sqrt(model.correlation) * scores[:, -1:]
    controls = [demand.sum(axis=1) - model.mean.sum(), _beyond(scores @ direction, KNOTS)]
    for customer, score in zip(largest, own.T, strict=True):
        controls += [demand[:, customer] - model.mean[customer], _beyond(score, OWN_KNOTS)]
    return Drawn(demand, ratio, np.column_stack(controls))


def _beyond(score: Floats, at: tuple[float, ...]) -> Floats:
    """How far a standard normal score exceeds each knot, less the mean of that."""
    knots = np.array(at)
    return (
        np.maximum(score[:, None] - knots, 0)
        - np.exp(-(knots**2) / 2) / np.sqrt(2 * np.pi)
        + knots * special.ndtr(-knots)
    )


def _pick(options: tuple[float, ...], levels: Floats) -> Floats:
    return np.array(options)[(levels * len(options)).astype(int)]


def _shift_ratio(scores: Floats, shifts: tuple[float, ...]) -> Floats:
    """The density of a standard normal score moved by one of `shifts`, over that of one left alone."""
    return np.asarray(sum(np.exp(shift * scores - shift**2 / 2) for shift in shifts)) / len(shifts)
